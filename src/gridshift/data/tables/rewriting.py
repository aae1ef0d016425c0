"""Transforms text and tables, changing nothing but the coordinates."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

import numpy as np

from gridshift.data.job import Job, Preview
from gridshift.data.overlap import in_order
from gridshift.data.tables import lines
from gridshift.data.tables.claims import finder_of_points
from gridshift.data.tables.delimited import DelimitedText
from gridshift.data.tables.labels import Labels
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


class TextPreview(Preview):
    """Also tells how the text is written, and has its first lines before and after."""

    def __init__(self, preview: Preview, form: str, before: list[str], after: list[str]) -> None:
        super().__init__(preview.job, preview.chunk)
        self.form, self.before, self.after = form, before, after


def transform_table(
    text: TextChunks,
    chunks: Iterator[bytes],
    output: BinaryIO,
    planner: Planner,
    advance: Advance,
    *,
    from_pipe: bool,
) -> Job:
    name, options, restore = planner.job.name, planner.job.options, text.encoding.restore
    finder = finder_of_points(options, planner.job.plan.source)
    source = TextTable(chunks, name, finder, options.delimiter, from_pipe=from_pipe)
    if (dialect := source.dialect) is None:
        output.write(text.encoding.mark + restore(source.head))
        return planner.as_it_is()
    plan = planner.plan(dialect.table)
    if line := lines.point_among(source.head[: dialect.header.start if dialect.header else None]):
        warn(f"{name}: line {line} looks like a point, but is taken for a title and left as it is")
    labels = Labels(plan.reading, plan.job)
    form = (AlignedText if dialect.columns else DelimitedText)(plan, dialect, labels.columns)
    # Reading ahead in a pipe would hold back the answer to a line that is already there.
    threads = 1 if from_pipe or dialect.columns else options.threads
    # Once it has freed a block this large, glibc keeps the memory of one chunk for the next.
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)
    is_started = has_swallowed = False
    for piece in in_order(form.shift, source.whole_rows(), threads):
        line_of = partial(source.line_of, piece.cells)
        labels.check(piece.cells, line_of, "line")
        if piece.swallowing is not None and not has_swallowed:
            has_swallowed = True
            warn(f"{name}: line {line_of(piece.swallowing)}: {SWALLOWS}")
        try:
            piece.edits.record(plan.job, line_of, "line")
        except Preview as preview:
            skipped = count_lines(source.head[: dialect.header.start if dialect.header else None])
            shown = slice(skipped, count_lines(source.head) + SHOWN_ROWS)
            before, after = (
                [as_text(line) for line in whole.splitlines()[shown]]
                for whole in (source.head + piece.given, form.head(source.head) + piece.text)
            )
            raise TextPreview(preview, _form_of(plan, text, skipped + 1), before, after) from None
        if not is_started:
            is_started = True
            output.write(text.encoding.mark + restore(form.head(source.head)))
        output.write(restore(piece.text))
        output.flush()
        source.lines_read += piece.cells.line_count
        advance(text.take_progress())
    source.require_end()
    if not is_started:
        output.write(text.encoding.mark + restore(form.head(source.head)))
    return plan.job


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
