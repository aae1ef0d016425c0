"""The first rows of a table, from text or from a sheet, and what a reading of them is."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from gridshift.data.tables.syntax.cells import CellGroup, StringCells
from gridshift.data.tables.syntax.numbers import decimal_mark_in, is_absent, is_whole
from gridshift.data.tables.syntax.values import looks_like_coordinate
from gridshift.errors import ArgumentError, quoted

BLANKS = " "  # as a delimiter: any run of spaces and tabs
ALIGNED = ""  # as a delimiter: none, since each cell stands under its heading
SAMPLE_ROWS = 200
_CELLS_TO_JUDGE_BY = 50  # of a column, for what kind of cells it holds


@dataclasses.dataclass(frozen=True)
class TableSample:
    rows: list[list[str]]
    lines: list[int]  # of the rows, from 1
    delimiter: str
    names: list[str] = dataclasses.field(default_factory=list)
    units: list[str] = dataclasses.field(default_factory=list)  # one for each name, or none
    has_header: bool = False  # names may also come from a comment
    is_sheet: bool = False
    is_typed: bool = False  # of Parquet or a dataframe, whose coordinates can only be numbers
    titles: list[str] = dataclasses.field(default_factory=list)  # the lines above it
    # Returns all texts of a column, where the whole table is in memory, as a partition is.
    all_texts: Callable[[int], list[str]] | None = None

    @functools.cached_property
    def usual_width(self) -> int:
        """Of the cells in a row."""
        counts = Counter(map(len, self.rows))
        if not counts or (self.has_header and len(self.names) in counts):
            return len(self.names)
        return counts.most_common(1)[0][0]

    def column(self, position: int) -> list[str]:
        """Its cells that hold something."""
        if position not in self._columns:
            cells = (row[position] for row in self.rows if 0 <= position < len(row))
            self._columns[position] = [cell for cell in cells if not is_absent(cell)]
        return self._columns[position]

    @functools.cached_property
    def _columns(self) -> dict[int, list[str]]:
        return {}

    def known_texts(self, position: int) -> list[str]:
        """Return a column's texts in all rows if those are in memory, or else in the first ones."""
        return self.all_texts(position) if self.all_texts else self.column(position)

    def mostly(self, position: int, holds: Callable[[str], object]) -> bool:
        """A footer or a slip of the pen does not change what a column is."""
        cells = self.column(position)[:_CELLS_TO_JUDGE_BY]
        return 2 * sum(bool(holds(cell)) for cell in cells) > len(cells)

    def name(self, position: int) -> str:
        return self.names[position] if position < len(self.names) else ""

    def label(self, position: int) -> str:
        """Return a column's name, followed by its cell in any row of units."""
        return " ".join([self.name(position), *self.units[position : position + 1]])

    def describe_column(self, position: int) -> str:
        """For a message."""
        name = self.name(position)
        return quoted(name) if name else f"column {position + 1}"

    def quote_row(self, row: int = 0) -> str:
        delimiter = "  " if self.delimiter in (ALIGNED, "\t") else self.delimiter
        return f"{self.describe_row(row)}: {quoted(delimiter.join(self.rows[row]))}"

    def describe_row(self, row: int) -> str:
        return f"{'row' if self.is_sheet or self.is_typed else 'line'} {self.lines[row]}"

    def decimal_mark(self, positions: Sequence[int], *, are_angles: bool) -> str:
        """From the coordinates, or else from what is usual with the delimiter."""
        cells = [c for n in positions for c in self.column(n) if looks_like_coordinate(c)]
        if marks := [mark for c in cells if (mark := decimal_mark_in(c, is_angle=are_angles))]:
            return max(".,", key=marks.count)
        for cell in cells:
            if "," in cell or ("." in cell and self.delimiter == ";"):
                raise ArgumentError(
                    f"{quoted(cell)} could have decimals or thousands; give the decimal mark with "
                    "--decimal"
                )
        if self.delimiter not in (";", "\t"):
            return "."
        others = [c for row in self.rows for c in row if re.fullmatch(r"-?\d+[.,]\d+", c)]
        if any("." in cell for cell in others):
            return "."
        has_commas = any(decimal_mark_in(cell, is_angle=False) for cell in others)
        return "," if has_commas or self.delimiter == ";" else "."


def all_whole(table: TableSample, position: int) -> bool:
    numbers = list(filter(looks_like_coordinate, table.column(position)))
    return bool(numbers) and all(map(is_whole, numbers))


def has_fractions(table: TableSample, group: CellGroup) -> bool:
    """Or minutes: anything finer than a whole number."""
    return len(group) > 1 or table.mostly(group[0], lambda cell: not is_whole(cell))


def typical_size(table: TableSample, position: int) -> float:
    """0 for a column without numbers."""
    sizes = [np.abs(StringCells(table.rows, mark).numbers(position)) for mark in ".,"]
    numbers = np.sort(np.fmax(*sizes))
    count = int(np.isfinite(numbers).sum())
    return float(numbers[count // 2]) if count else 0.0
