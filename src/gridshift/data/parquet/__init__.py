"""Patches Parquet: only the columns with coordinates are decoded and written again."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.errors import FileError, GridShiftError, file_errors, library_errors, require_extra
from gridshift.io.safe_writing import writing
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
from gridshift.io.safe_writing import spool_folder  # noqa: E402


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    with writing(target) as new, contextlib.ExitStack() as stack:
        stack.enter_context(_parquet_errors(source))
        with file_errors(source, "read it"):
            old = stack.enter_context(open(source, "rb"))
        if not old.seekable():
            raise FileError(f"{source}: cannot read it: Parquet needs a file, not a stream")
        footer = Footer(read_footer(old))
        metadata, rows = LibraryMetadata(footer), _count_rows(footer)
        editor: ColumnEditor | None = GeometryEditor.find(request, source, footer, metadata)
        editor = editor or CoordinateEditor(request, source, footer, metadata)
        range_index = metadata.store_range_index() if request.options.on_error == "drop" else None
        output = ParquetOutput(old, new)
        with pa.OSFile(source) as file, progress_bar(rows, " rows", wanted=progress) as advance:
            threads = request.options.threads
            RowGroupPatcher(
                file, output, footer, editor, range_index, spool_folder(target), threads
            ).run(advance)
        editor.finish()
        if _count_rows(footer) < rows:
            metadata.set_row_count(_count_rows(footer))
        metadata.finish()
        output.finish(footer)
    return editor.summary


def _count_rows(footer: Footer) -> int:
    return sum(group[RowGroup.ROWS] for group in footer.groups)


@contextlib.contextmanager
def _parquet_errors(source: str) -> Iterator[None]:
    with library_errors(source, pa.ArrowException, ValueError):
        try:
            yield
        except OSError as error:
            if error.errno is None and not isinstance(error, GridShiftError):
                raise ValueError(error) from error  # pyarrow's way to say that a page is damaged
            raise
