"""The interface that the editors of coordinate columns and of geometry columns share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import pyarrow as pa

from gridshift.core.lattice import Booleans
from gridshift.data.parquet.thrift import ThriftStruct
from gridshift.data.preview import Preview
from gridshift.data.summary import Summary

Arrays = dict[int, Any]  # pyarrow's arrays, by the position of their column


def with_list_values(lists: Any, values: Any) -> Any:
    """Return an Arrow array of lists with other values, and the same lengths and nulls."""
    arrow_type = pa.list_(lists.type.value_field.with_type(values.type))
    return pa.Array.from_buffers(
        arrow_type, len(lists), lists.buffers()[:2], offset=lists.offset, children=[values]
    )


class EditedRows(NamedTuple):
    """A batch of Parquet rows after the shift: the new columns, and which rows to drop."""

    arrays: Arrays
    dropped: Booleans
    record: Callable[[], None]  # counts the points, in the file's order, or raises at a failure
    preview: Callable[[], Preview | None]  # a dry run calls it in place of `record`


class ColumnEditor(Protocol):
    """An object that shifts the coordinates in batches of Parquet rows.

    Its constructor has made any change that it needs in the footer's schema.
    """

    positions: list[int]  # of the old columns that it reads, and may replace
    summary: Summary

    def edit(self, arrays: Arrays, rows_before: int) -> EditedRows:
        """Return a batch with its coordinates shifted. Any thread may call it."""

    def end_group(self, old_chunks: list[ThriftStruct], new_chunks: list[ThriftStruct]) -> None:
        """Complete the metadata of a row group's new column chunks, such as their statistics."""

    def finish(self) -> None:
        """Put the output's CRS and extent into the footer, where it has a place for them."""
