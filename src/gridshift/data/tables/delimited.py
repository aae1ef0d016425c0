"""Rewrites rows whose cells a delimiter or blanks part."""

from __future__ import annotations

import numpy as np

from gridshift.data.tables.cells import DelimitedCells
from gridshift.data.tables.edits import RewrittenChunk
from gridshift.data.tables.lines import Dialect, SplitLine
from gridshift.data.tables.planning import TableJob
from gridshift.data.tables.shapes import MisfitFinder, RowWidth, find_swallowing_quote
from gridshift.data.tables.shifting import RowShifter
from gridshift.errors import prefixed_with
from gridshift.io.decoding import as_text


class DelimitedRewriter:
    """Safe from any thread."""

    def __init__(self, table_job: TableJob, dialect: Dialect, watched: list[int]) -> None:
        self._table_job, self._dialect, self._table = table_job, dialect, table_job.reading.table
        with prefixed_with(table_job.job.name):
            self._width = RowWidth(
                table_job.reading, bool(table_job.added), table_job.written_columns
            )
        self._misfit_finder = misfit_finder = (
            MisfitFinder(table_job) if table_job.reading.points else None
        )
        self._shifter = RowShifter(
            table_job, self._width.cells, watched + (misfit_finder.columns if misfit_finder else [])
        )

    def shift(self, text: bytes) -> RewrittenChunk:
        reading, width, shifter, misfit_finder = (
            self._table_job.reading,
            self._width,
            self._shifter,
            self._misfit_finder,
        )
        cells = DelimitedCells(
            text,
            self._table.delimiter,
            shifter.columns,
            reading.decimal_mark,
            width.cells,
            width.free_text,
        )
        given, misfits = shifter.read(cells), width.overlong(cells)
        point = [column.values for column in given.points[0][:2]] if misfit_finder else []
        if misfit_finder:
            misfits[misfit_finder.misfits(cells, *point)] = True
        edits = shifter.shift(cells, given, misfits)
        if (
            misfit_finder
            and (more := misfit_finder.misfits_among(edits.failed & ~misfits, cells, *point)).size
        ):
            misfits[more] = True
            edits = shifter.shift(cells, given, misfits)
        drops = self._table_job.job.options.on_error == "drop"
        dropped = edits.failed if drops else np.zeros(cells.count, bool)
        new = cells.rows.rewrite(edits.values, edits.decimals, edits.actions, edits.texts, dropped)
        return RewrittenChunk(text, new, cells, edits, find_swallowing_quote(cells, reading))

    def head(self, head: bytes) -> bytes:
        """The text before the rows, with the new names and units."""
        table_job, table = self._table_job, self._table
        header, stated = self._dialect.header, self._dialect.units
        if stated:
            head = _with_labels(head, stated, table.units, table_job.units, "")
        if header:
            added = "".join(table.delimiter + name for name in table_job.added)
            head = _with_labels(head, header, table.names, table_job.names, added)
        return head


def _with_labels(head: bytes, row: SplitLine, old: list[str], new: list[str], added: str) -> bytes:
    raw = head[row.start : row.end_of_cells]
    if old != new:
        text, at = as_text(raw), 0
        codec = "utf-8" if text.encode() == raw else "cp1252"
        for before, after in zip(old, new, strict=True):
            # As bytes, since the line's other names may be in any code page.
            found = raw.find(before.encode(codec, "replace"), at)
            if found >= 0:
                end = found + len(before.encode(codec, "replace"))
                label = after.encode(codec, "replace")
                raw, at = raw[:found] + label + raw[end:], found + len(label)
    return head[: row.start] + raw + added.encode() + head[row.end_of_cells :]
