"""Transforms text and tables, changing nothing but the coordinates."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

import numpy as np

from gridshift.data import job as job_module
from gridshift.data.overlap import in_order
from gridshift.data.preview import Preview, TextSample
from gridshift.data.tables import lines
from gridshift.data.tables.delimited import DelimitedText
from gridshift.data.tables.edits import Piece
from gridshift.data.tables.labels import Labels
from gridshift.data.tables.lines import Dialect
from gridshift.data.tables.planning import Plan, Planner
from gridshift.data.tables.reports import AlignedText
from gridshift.data.tables.shapes import SWALLOWS
from gridshift.data.tables.stream import TextTable
from gridshift.data.tables.table import BLANKS
from gridshift.errors import warn
from gridshift.io.decoding import TextChunks, as_text, count_lines
from gridshift.progress import Advance

SHOWN_ROWS = 5
_LARGE_BLOCK_BYTES = 24 << 20
_PARTED = {BLANKS: "blanks", "\t": "tabs", ",": "commas", ";": "semicolons", "|": "bars"}


class TextPreview(job_module.Preview):
    """Carries a text's Preview to a caller that still expects an exception."""

    def __init__(self, preview: Preview, text: TextSample) -> None:
        super().__init__(preview.job, preview.points)
        self.form, self.before, self.after = text


class TableRewriter:
    """A text table whose coordinate columns are chosen, ready to be written or previewed."""

    def __init__(
        self, text: TextChunks, source: TextTable, dialect: Dialect, planner: Planner
    ) -> None:
        self._text, self._source = text, source
        self._plan = plan = planner.plan(dialect.table)
        self.job = plan.job
        self._titles = source.head[: dialect.header.start if dialect.header else None]
        if line := lines.point_among(self._titles):
            warn(
                f"{self.job.name}: line {line} looks like a point, but is taken for a title and "
                "left as it is"
            )
        self._labels = Labels(plan.reading, plan.job)
        form = AlignedText if dialect.columns else DelimitedText
        self._form = form(plan, dialect, self._labels.columns)
        # Reading ahead in a pipe would hold back the answer to a line that is already there.
        self._threads = 1 if source.from_pipe or dialect.columns else self.job.options.threads

    def write(self, output: BinaryIO, advance: Advance) -> None:
        """Write the whole table, and count its points in the job's summary."""
        encoding, source = self._text.encoding, self._source
        # Once it has freed a block this large, glibc keeps the memory of one chunk for the next.
        np.empty(_LARGE_BLOCK_BYTES, np.uint8)
        is_started = False
        for piece in self._shifted_chunks():
            piece.edits.record(self.job, partial(source.line_of, piece.cells), "line")
            if not is_started:  # only now, as the first rows settle the widths of aligned columns
                is_started = True
                output.write(encoding.mark + encoding.restore(self._form.head(source.head)))
            output.write(encoding.restore(piece.text))
            output.flush()
            advance(self._text.take_progress())
        if not is_started:
            output.write(encoding.mark + encoding.restore(self._form.head(source.head)))

    def preview(self) -> Preview | None:
        """Return the first points and lines before and after, or None if there is no point."""
        head, skipped = self._source.head, count_lines(self._titles)
        shown = slice(skipped, count_lines(head) + SHOWN_ROWS)
        for piece in self._shifted_chunks():
            if points := piece.edits.first_points():
                before, after = (
                    [as_text(line) for line in whole.splitlines()[shown]]
                    for whole in (head + piece.given, self._form.head(head) + piece.text)
                )
                form = _form_of(self._plan, self._text, skipped + 1)
                return Preview(self.job, points, TextSample(form, before, after))
        return None

    def _shifted_chunks(self) -> Iterator[Piece]:
        source, has_swallowed = self._source, False
        for piece in in_order(self._form.shift, source.whole_rows(), self._threads):
            line_of = partial(source.line_of, piece.cells)
            self._labels.check(piece.cells, line_of, "line")
            if piece.swallowing is not None and not has_swallowed:
                has_swallowed = True
                warn(f"{self.job.name}: line {line_of(piece.swallowing)}: {SWALLOWS}")
            yield piece
            source.lines_read += piece.cells.line_count
        source.require_end()


def _form_of(plan: Plan, text: TextChunks, line: int) -> str:
    delimiter = plan.reading.table.delimiter
    parts = [
        f"{text.encoding.codec} text" if text.encoding.codec else "text",
        f"cells between {_PARTED.get(delimiter, repr(delimiter))}"
        if delimiter
        else "aligned cells",
        "decimal commas" if plan.reading.mark == "," else "decimal points",
        f"a header in line {line}" if plan.reading.table.has_header else "no header",
    ]
    return f"{parts[0]} with {parts[1]}, {parts[2]} and {parts[3]}"
