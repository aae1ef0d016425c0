"""The changes to the cells of a chunk of rows."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Booleans, Floats, Integers
from gridshift.core.result import LAST_WITH_VALUE, Status
from gridshift.data.job import Job, ShiftedPoints
from gridshift.data.tables.syntax.cells import Cells, CellsWithLineNumbers

KEEP, PRINT = -1, -2  # the actions of Rows.rewrite that are not a text's index
_STATUS_TEXTS = [status.name.encode() for status in Status]
MISSING, EMPTY, DASH = range(len(Status), len(Status) + 3)


class CellEdits:
    """The changes to some columns of a chunk of rows, in the terms of `_native.Rows.rewrite`.

    Each cell has an action: KEEP it, PRINT its column's new value, or the index of one of `texts`.
    """

    def __init__(self, columns: list[int], count: int, missing: bytes) -> None:
        self.slots = {position: slot for slot, position in enumerate(columns)}
        self.actions = np.full((len(columns), count), KEEP, np.int32)
        self.values: list[Floats] = [np.empty(count)] * len(columns)
        self.decimals = [0] * len(columns)
        self.texts = [*_STATUS_TEXTS, missing, b"", b"-"]
        self.status = np.zeros(count, np.uint8)  # the worst of each row's points
        self._chunks: list[tuple[ShiftedPoints, Integers | None]] = []

    @property
    def failed(self) -> Booleans:
        return self.status > LAST_WITH_VALUE

    def edit_actions_for_column(self, position: int) -> Integers:
        """Return the actions for a column, as a view that may be changed."""
        actions: Integers = self.actions[self.slots[position]]
        return actions

    def set_numbers(self, position: int, values: Floats, decimals: int) -> None:
        """Set the new numbers for all cells of a column."""
        slot = self.slots[position]
        self.actions[slot], self.values[slot], self.decimals[slot] = PRINT, values, decimals

    def set_text(self, cells: Cells, position: int, row: int, text: str) -> None:
        """Set the new text for one cell."""
        self.actions[self.slots[position], row] = len(self.texts)
        self.texts.append(cells.encoded(position, row, text))

    def text(self, position: int, row: int, mark: str) -> str | None:
        """Return the new text of a cell with this decimal mark, or None if it is kept."""
        slot = self.slots[position]
        action = int(self.actions[slot, row])
        if action == PRINT:
            return f"{self.values[slot][row]:z.{self.decimals[slot]}f}".replace(".", mark)
        return None if action == KEEP else self.texts[action].decode()

    def add(self, shifted: ShiftedPoints, rows: Integers | None) -> None:
        """Count shifted points in the rows' statuses. `rows` is None if each row has one."""
        self._chunks.append((shifted, rows))
        if rows is None:
            np.maximum(self.status, shifted.moved.status, out=self.status)
        else:
            np.maximum.at(self.status, rows, shifted.moved.status)

    def accuracies(self, which: int) -> Floats:
        """Return, for each row, the worst of its points in one column of accuracies."""
        worst = np.full(self.status.size, np.nan)
        for shifted, rows in self._chunks:
            if rows is None:
                np.fmax(worst, shifted.accuracies[which], out=worst)
            else:
                np.fmax.at(worst, rows, shifted.accuracies[which])
        return worst

    def first_shifted_points(self) -> ShiftedPoints | None:
        """Return the points of the first coordinate columns that hold any."""
        return next((points for points, _ in self._chunks if points.summary.total), None)

    def record(self, job: Job, line_of: Callable[[int], object], unit: str) -> None:
        """Count the points in the job's summary. `line_of` numbers a row in `unit`s."""
        for shifted, rows in self._chunks:
            place = line_of if rows is None else lambda n, rows=rows: line_of(int(rows[n]))
            job.record(shifted, place, job.options.on_error or "nan", unit)


class RewrittenChunk(NamedTuple):
    """A chunk of a text table as it was given and as it is written, with its changes."""

    given: bytes
    text: bytes
    cells: CellsWithLineNumbers
    edits: CellEdits
    swallowing_row: int | None = None  # a row whose quotes seem to hold another row
