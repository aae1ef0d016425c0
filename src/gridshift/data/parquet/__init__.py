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

from gridshift.data.parquet.chunks import Output  # noqa: E402
from gridshift.data.parquet.coordinates import Coordinates  # noqa: E402
from gridshift.data.parquet.editors import Editor  # noqa: E402
from gridshift.data.parquet.footer import Footer, read_footer  # noqa: E402
from gridshift.data.parquet.geometries import Geometries  # noqa: E402
from gridshift.data.parquet.notes import Notes  # noqa: E402
from gridshift.data.parquet.patching import Patcher  # noqa: E402
from gridshift.data.parquet.spec import Group  # noqa: E402
from gridshift.io.safe_writing import spool_folder  # noqa: E402


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    with writing(target) as new, contextlib.ExitStack() as stack:
        stack.enter_context(_blaming(source))
        with file_errors(source, "read it"):
            old = stack.enter_context(open(source, "rb"))
        if not old.seekable():
            raise FileError(f"{source}: cannot read it: Parquet needs a file, not a stream")
        footer = Footer(read_footer(old))
        notes, rows = Notes(footer), _rows(footer)
        editor: Editor | None = Geometries.of(request, source, footer, notes)
        editor = editor or Coordinates(request, source, footer, notes)
        labels = notes.store_row_labels() if request.options.on_error == "drop" else None
        output = Output(old, new)
        with pa.OSFile(source) as file, progress_bar(rows, " rows", wanted=progress) as advance:
            threads = request.options.threads
            Patcher(file, output, footer, editor, labels, spool_folder(target), threads).run(
                advance
            )
        editor.finish()
        if _rows(footer) < rows:
            notes.recount(_rows(footer))
        notes.finish()
        output.finish(footer)
    return editor.summary


def _rows(footer: Footer) -> int:
    return sum(group[Group.ROWS] for group in footer.groups)


@contextlib.contextmanager
def _blaming(source: str) -> Iterator[None]:
    with library_errors(source, pa.ArrowException, ValueError):
        try:
            yield
        except OSError as error:
            if error.errno is None and not isinstance(error, GridShiftError):
                raise ValueError(error) from error  # pyarrow's way to say that a page is damaged
            raise
