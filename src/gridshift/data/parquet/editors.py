"""What the two ways of having coordinates in Parquet, columns and geometries, have in common."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from gridshift.core.lattice import Booleans
from gridshift.data.parquet.thrift import ThriftStruct
from gridshift.data.preview import Preview
from gridshift.data.summary import Summary

Arrays = dict[int, Any]  # pyarrow's, by the position of their column


class EditedRows(NamedTuple):
    arrays: Arrays
    dropped: Booleans
    record: Callable[[], None]  # counts the points, in the file's order, or raises at a failure
    preview: Callable[[], Preview | None]  # a dry run calls it in place of `record`


class ColumnEditor(Protocol):
    """It has changed the footer's schema as it needs."""

    positions: list[int]  # of the old columns that it reads, and may replace
    summary: Summary

    def edit(self, arrays: Arrays, before: int) -> EditedRows:
        """Safe from any thread. `before` is the number of rows in earlier batches."""

    def end_group(self, old_chunks: list[ThriftStruct], new_chunks: list[ThriftStruct]) -> None: ...

    def finish(self) -> None: ...
