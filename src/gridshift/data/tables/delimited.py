"""Rewrites rows whose cells a delimiter or blanks part."""

from __future__ import annotations

import numpy as np

from gridshift.data.tables import shapes
from gridshift.data.tables.cells import Split
from gridshift.data.tables.edits import Piece
from gridshift.data.tables.lines import Dialect, Row
from gridshift.data.tables.planning import Plan
from gridshift.data.tables.shifting import Shifter
from gridshift.errors import prefixed_with
from gridshift.io.decoding import as_text


class DelimitedText:
    """Safe from any thread."""

    def __init__(self, plan: Plan, dialect: Dialect, watched: list[int]) -> None:
        self._plan, self._dialect, self._table = plan, dialect, plan.reading.table
        with prefixed_with(plan.job.name):
            self._width = shapes.Width(plan.reading, bool(plan.added), plan.written_columns)
        self._shape = shape = shapes.Shape(plan) if plan.reading.points else None
        self._shifter = Shifter(plan, self._width.cells, watched + (shape.columns if shape else []))

    def shift(self, text: bytes) -> Piece:
        reading, width, shifter, shape = self._plan.reading, self._width, self._shifter, self._shape
        cells = Split(
            text, self._table.delimiter, shifter.columns, reading.mark, width.cells, width.free_text
        )
        given, misfits = shifter.read(cells), width.overlong(cells)
        point = [column.values for column in given.points[0][:2]] if shape else []
        if shape:
            misfits[shape.misfits(cells, *point)] = True
        edits = shifter.shift(cells, given, misfits)
        if shape and (more := shape.misfits_among(edits.failed & ~misfits, cells, *point)).size:
            misfits[more] = True
            edits = shifter.shift(cells, given, misfits)
        drops = self._plan.job.options.on_error == "drop"
        dropped = edits.failed if drops else np.zeros(cells.count, bool)
        new = cells.rows.rewrite(edits.values, edits.decimals, edits.actions, edits.texts, dropped)
        return Piece(text, new, cells, edits, shapes.swallowing(cells, reading))

    def head(self, head: bytes) -> bytes:
        """The text before the rows, with the new names and units."""
        plan, table = self._plan, self._table
        header, stated = self._dialect.header, self._dialect.units
        if stated:
            head = _with_labels(head, stated, table.units, plan.units, "")
        if header:
            added = "".join(table.delimiter + name for name in plan.added)
            head = _with_labels(head, header, table.names, plan.names, added)
        return head


def _with_labels(head: bytes, row: Row, old: list[str], new: list[str], added: str) -> bytes:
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
