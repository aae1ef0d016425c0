"""The sample of a table's first rows, on which all decisions about the table rest."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from gridshift.data.tables.syntax.cells import CellGroup, StringCells
from gridshift.data.tables.syntax.numbers import decimal_mark_in, is_missing_value, is_whole_number
from gridshift.data.tables.syntax.values import looks_like_coordinate
from gridshift.errors import ArgumentError, quoted

BLANKS = " "  # as a delimiter: any run of spaces and tabs
ALIGNED = ""  # as a delimiter: none, since each cell stands under its heading
SAMPLE_ROWS = 200
_CELLS_TO_JUDGE_BY = 50  # of a column, to judge what it holds


@dataclasses.dataclass(frozen=True)
class TableSample:
    """A table's names, titles and first rows, as strings. A `position` is a column, from 0."""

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
        """The number of cells that a row normally has."""
        counts = Counter(map(len, self.rows))
        if not counts or (self.has_header and len(self.names) in counts):
            return len(self.names)
        return counts.most_common(1)[0][0]

    def column(self, position: int) -> list[str]:
        """Return the cells of a column, without those that are empty or say so."""
        if position not in self._column_cache:
            cells = (row[position] for row in self.rows if 0 <= position < len(row))
            self._column_cache[position] = [cell for cell in cells if not is_missing_value(cell)]
        return self._column_cache[position]

    @functools.cached_property
    def _column_cache(self) -> dict[int, list[str]]:
        return {}

    def available_column_texts(self, position: int) -> list[str]:
        """Return a column's texts in all rows if those are in memory, or else in the first ones."""
        return self.all_texts(position) if self.all_texts else self.column(position)

    def most_cells_pass(self, position: int, test: Callable[[str], object]) -> bool:
        """True if over half of a column's first cells pass a test, whatever a footer says."""
        cells = self.column(position)[:_CELLS_TO_JUDGE_BY]
        return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)

    def name(self, position: int) -> str:
        """Return a column's name, or an empty string if it has none."""
        return self.names[position] if position < len(self.names) else ""

    def label(self, position: int) -> str:
        """Return a column's name, followed by its cell in any row of units."""
        return " ".join([self.name(position), *self.units[position : position + 1]])

    def describe_column(self, position: int) -> str:
        """Return a column's quoted name, or else its number, for a message."""
        name = self.name(position)
        return quoted(name) if name else f"column {position + 1}"

    def quote_row(self, row: int = 0) -> str:
        """Return a row's number and its quoted text, for a message."""
        delimiter = "  " if self.delimiter in (ALIGNED, "\t") else self.delimiter
        return f"{self.describe_row(row)}: {quoted(delimiter.join(self.rows[row]))}"

    def describe_row(self, row: int) -> str:
        """Return "line 7" or "row 7" for a row of the sample, for a message."""
        return f"{'row' if self.is_sheet or self.is_typed else 'line'} {self.lines[row]}"

    def decimal_mark(self, positions: Sequence[int], *, are_angles: bool) -> str:
        """Return the decimal mark of these columns, or the usual one for the delimiter.

        Raises an ArgumentError if their marks could all separate thousands instead.
        """
        cells = [c for n in positions for c in self.column(n) if looks_like_coordinate(c)]
        if marks := [mark for c in cells if (mark := decimal_mark_in(c, is_angle=are_angles))]:
            return max(".,", key=marks.count)
        for cell in cells:
            if "," in cell or ("." in cell and self.delimiter == ";"):
                raise ArgumentError(
                    f"{quoted(cell)} could have decimals or thousands; give the decimal mark, as "
                    '`decimal="."` or `decimal=","`'
                )
        if self.delimiter not in (";", "\t"):
            return "."
        others = [c for row in self.rows for c in row if re.fullmatch(r"-?\d+[.,]\d+", c)]
        if any("." in cell for cell in others):
            return "."
        has_commas = any(decimal_mark_in(cell, is_angle=False) for cell in others)
        return "," if has_commas or self.delimiter == ";" else "."


def has_only_whole_numbers(table: TableSample, position: int) -> bool:
    """True if a column has numbers, and none of them has decimals."""
    numbers = list(filter(looks_like_coordinate, table.column(position)))
    return bool(numbers) and all(map(is_whole_number, numbers))


def has_decimals_or_minutes(table: TableSample, group: CellGroup) -> bool:
    """True if a coordinate mostly has decimals or minutes, not only whole numbers."""
    return len(group) > 1 or table.most_cells_pass(group[0], lambda cell: not is_whole_number(cell))


def median_absolute_value(table: TableSample, position: int) -> float:
    """Return the median absolute value in a column, or 0 if it has no numbers."""
    sizes = [np.abs(StringCells(table.rows, mark).numbers(position)) for mark in ".,"]
    numbers = np.sort(np.fmax(*sizes))
    count = int(np.isfinite(numbers).sum())
    return float(numbers[count // 2]) if count else 0.0
