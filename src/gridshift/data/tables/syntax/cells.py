"""Access to the cells of a chunk of rows, by column and row."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from gridshift.core import _native
from gridshift.core.lattice import Booleans, Floats
from gridshift.data.tables.syntax.numbers import PLAIN_NUMBER
from gridshift.io.decoding import decode_utf8_or_cp1252

ANY_WIDTH = 1 << 20  # more cells than a line can hold
_WITH_COMMA = re.compile(r"[-+]?[0-9]{1,20}(?:,[0-9]+)?")

# The cells of one coordinate: its number or degrees, minutes and seconds, then a letter or unit.
CellGroup = tuple[int, ...]


class CellTexts(Protocol):
    """The texts in a chunk of rows. A `position` is a column of the table, from 0."""

    count: int  # of rows

    def text(self, position: int, row: int) -> str:
        """Return the text of one cell."""

    def distinct(self, position: int) -> list[int]:
        """Return the rows in which each different text of a column first appears."""


class Cells(CellTexts, Protocol):
    """The cells of a chunk of rows, as texts and as numbers."""

    def numbers(self, position: int) -> Floats:
        """Return a column's values, with NaN where a cell is not a plain, finite number."""

    def filled(self, position: int) -> Booleans:
        """Return whether each cell of a column holds anything."""

    def encoded(self, position: int, row: int, text: str) -> bytes:
        """Return a new text for a cell as bytes, quoted and encoded as the old one is."""


class CellsWithLineNumbers(Cells, Protocol):
    """The cells of a chunk of a text file, which knows the line of each row."""

    line_count: int

    def line(self, row: int) -> int:
        """Return how many lines of the chunk come before the row."""


class DelimitedCells:
    """The cells of a chunk of delimited text, split by `_native.Rows`."""

    def __init__(
        self,
        text: bytes,
        delimiter: str,
        columns: Sequence[int],
        mark: str,
        width: int = ANY_WIDTH,
        free_text: int = -1,
    ) -> None:
        self.rows = _native.Rows(text, delimiter, columns, width, mark, free_text)
        self.count, self.line_count = self.rows.counts.size, self.rows.lines
        self._slots = {position: slot for slot, position in enumerate(columns)}

    def numbers(self, position: int) -> Floats:
        numbers: Floats = self.rows.values[self._slots[position]]
        return numbers

    def filled(self, position: int) -> Booleans:
        filled: Booleans = self.rows.filled[self._slots[position]]
        return filled

    def text(self, position: int, row: int) -> str:
        return decode_utf8_or_cp1252(self.rows.cell(self._slots[position], row)).replace('""', '"')

    def encoded(self, position: int, row: int, text: str) -> bytes:
        old = self.rows.cell(self._slots[position], row)
        if b'""' in old:  # the seconds mark, doubled inside quotes
            text = text.replace('"', '""')
        try:
            old.decode()
        except UnicodeDecodeError:
            return text.encode("cp1252", "replace")
        return text.encode()

    def distinct(self, position: int) -> list[int]:
        return self.rows.distinct(self._slots[position])

    def line(self, row: int) -> int:
        return self.rows.line(row)


class StringCells:
    """The cells of rows that are lists of strings already."""

    def __init__(self, rows: Sequence[Sequence[str]], mark: str) -> None:
        self.rows, self.count = rows, len(rows)
        self._plain = PLAIN_NUMBER if mark == "." else _WITH_COMMA

    def _column_texts(self, position: int) -> list[str]:
        return [row[position] if position < len(row) else "" for row in self.rows]

    def numbers(self, position: int) -> Floats:
        is_plain, cells = self._plain.fullmatch, self._column_texts(position)
        return np.array([float(c.replace(",", ".")) if is_plain(c) else math.nan for c in cells])

    def filled(self, position: int) -> Booleans:
        return np.array([bool(cell) for cell in self._column_texts(position)], bool)

    def text(self, position: int, row: int) -> str:
        return self.rows[row][position] if position < len(self.rows[row]) else ""

    def encoded(self, position: int, row: int, text: str) -> bytes:
        return text.encode()

    def distinct(self, position: int) -> list[int]:
        firsts: dict[str, int] = {}
        for row, cell in enumerate(self._column_texts(position)):
            firsts.setdefault(cell, row)
        return list(firsts.values())
