"""The patching of Parquet: only the columns with coordinates are decoded and written again."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.errors import (
    FileError,
    GridShiftError,
    file_errors,
    require_extra,
    translating_library_errors,
)
from gridshift.io.safe_writing import folder_for_temporary_files, writing
from gridshift.progress import progress_bar

require_extra("parquet", "Parquet", "pyarrow")
import pyarrow as pa  # noqa: E402

from gridshift.data.parquet.chunks import ParquetOutput  # noqa: E402
from gridshift.data.parquet.coordinates import CoordinateEditor  # noqa: E402
from gridshift.data.parquet.editors import ColumnEditor  # noqa: E402
from gridshift.data.parquet.footer import Footer, read_footer  # noqa: E402
from gridshift.data.parquet.geometries import GeometryEditor  # noqa: E402
from gridshift.data.parquet.library_metadata import LibraryMetadata  # noqa: E402
from gridshift.data.parquet.patching import RowGroupPatcher  # noqa: E402
from gridshift.data.parquet.spec import RowGroup  # noqa: E402
from gridshift.data.parquet.unshifted import warn_of_unshifted_coordinates  # noqa: E402


class _OpenParquet(NamedTuple):
    """An input file whose coordinate columns have been found."""

    file: BinaryIO
    footer: Footer
    metadata: LibraryMetadata
    editor: ColumnEditor
    patcher: RowGroupPatcher


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    """Write a shifted copy of a Parquet file, and return the count of its points."""
    with (
        writing(target) as new,
        _open_parquet_input(request, source, folder_for_temporary_files(target)) as old,
    ):
        output, rows = ParquetOutput(old.file, new), _count_rows(old.footer)
        with progress_bar(rows, " rows", wanted=progress) as advance:
            old.patcher.write(output, advance)
        old.editor.finish()
        if _count_rows(old.footer) < rows:
            old.metadata.set_row_count(_count_rows(old.footer))
        old.metadata.finish()
        output.finish(old.footer)
    return old.editor.summary


def preview(request: Request, source: str, target: str) -> Preview | None:
    """Return the first points of a Parquet file, shifted, or None if it has none."""
    with _open_parquet_input(request, source, None) as old:
        return old.patcher.preview()


@contextlib.contextmanager
def _open_parquet_input(request: Request, source: str, spool: str | None) -> Iterator[_OpenParquet]:
    """Open the file and find its coordinates. New columns will wait in the folder `spool`."""
    with _translating_parquet_errors(source), contextlib.ExitStack() as stack:
        with file_errors(source, "read it"):
            file = stack.enter_context(open(source, "rb"))
        if not file.seekable():
            raise FileError(f"{source}: cannot read it: Parquet needs a file, not a stream")
        footer, options = Footer(read_footer(file)), request.options
        metadata = LibraryMetadata(footer)
        editor: ColumnEditor | None = GeometryEditor.find(request, source, footer, metadata)
        editor = editor or CoordinateEditor(request, source, footer, metadata)
        warn_of_unshifted_coordinates(source, footer, metadata, editor.positions)
        range_index = metadata.store_range_index() if options.on_error == "drop" else None
        arrow_file = stack.enter_context(pa.OSFile(source))
        patcher = RowGroupPatcher(arrow_file, footer, editor, range_index, spool, options.threads)
        yield _OpenParquet(file, footer, metadata, editor, patcher)


def _count_rows(footer: Footer) -> int:
    return sum(group[RowGroup.ROWS] for group in footer.groups)


@contextlib.contextmanager
def _translating_parquet_errors(source: str) -> Iterator[None]:
    """Turn pyarrow's and the footer's errors into FormatErrors that name the input."""
    with translating_library_errors(source, pa.ArrowException, ValueError):
        try:
            yield
        except OSError as error:
            if error.errno is None and not isinstance(error, GridShiftError):
                raise ValueError(error) from error  # pyarrow's way to say that a page is damaged
            raise
