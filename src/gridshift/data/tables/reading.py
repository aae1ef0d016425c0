"""The reading half of tables, which `transform` and `fit` share."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Generic

import numpy as np

from gridshift.core import _native
from gridshift.core.lattice import Floats
from gridshift.data.tables import dialect as dialects
from gridshift.data.tables.dialect import Finder, Found
from gridshift.data.tables.notation import (
    Angle,
    Length,
    Unclear,
    is_absent,
    read_angle,
    read_length,
)
from gridshift.errors import ArgumentError, FormatError, quoted
from gridshift.formats.decoding import TextChunks, as_text, count_lines
from gridshift.limits import MAX_LINE_BYTES

ANY_WIDTH = 1 << 20  # more cells than a line can hold
Forms = dict[int, Angle | Length]  # by row: the cells that are no plain numbers


class RowProblem(Exception):
    """Raised where the chunk's place in the file is not known: `line` counts within it."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(line, cause)
        self.line, self.cause = line, cause


class TableReader(Generic[Found]):
    """`dialect` is None if there are no rows. `head` is the text before the first one."""

    def __init__(
        self, chunks: Iterator[bytes], name: str, finder: Finder[Found], delimiter: str | None
    ) -> None:
        self.name, self._chunks = name, chunks
        head, self.dialect = b"", None
        for chunk in itertools.chain(chunks, [b""]):
            head += chunk
            is_all = not chunk or len(head) > 4 * MAX_LINE_BYTES
            self.dialect = dialects.detect(head, name, finder, delimiter, is_all=is_all)
            if self.dialect or not chunk:
                break
            if is_all:
                raise FormatError(f"{name}: there are no points in its first 4 MiB")
        start = self.dialect.start if self.dialect else len(head)
        self.head, self._rest = head[:start], head[start:]
        self.lines_read = count_lines(self.head)  # the caller adds those of each chunk

    def decimal_mark(
        self, stated: str | None, positions: Sequence[int], *, are_angles: bool
    ) -> str:
        if stated or self.dialect is None:
            return stated or "."
        try:
            return dialects.decimal_mark(self.dialect, positions, are_angles=are_angles)
        except ArgumentError as error:
            raise ArgumentError(f"{self.name}: {error}") from None

    def whole_rows(self) -> Iterator[bytes]:
        """Chunks that never end inside a quoted cell."""
        carried = b""
        for chunk in filter(None, itertools.chain([self._rest], self._chunks)):
            text = carried + chunk
            end = len(text)
            if self.dialect and b'"' in text:
                end = _native.Rows(text, self.dialect.delimiter, [], ANY_WIDTH, ".").consumed
            carried = text[end:]
            if end:
                yield text[:end]
            if len(carried) > MAX_LINE_BYTES:
                break
        if carried:
            raise RowProblem(0, "a quote opens in this row and is not closed within 1 MiB")

    def line_of(self, rows: _native.Rows, row: int) -> int:
        return self.lines_read + rows.line(row) + 1

    def error(self, problem: RowProblem) -> FormatError:
        return FormatError(
            f"{self.name}: line {self.lines_read + problem.line + 1}: {problem.cause}"
        )


def cell_text(rows: _native.Rows, column: int, row: int) -> str:
    return as_text(rows.cell(column, row)).replace('""', '"')


def read_column(
    rows: _native.Rows, column: int, axis: str, point: str, *, words_are_absent: bool = False
) -> tuple[Floats, Forms]:
    """A column's numbers: NaN for an absent one, infinity for one that cannot be read.

    `axis` is "lon" or "lat" for angles, else "length".
    """
    values, forms = rows.values[column], {}
    unread = np.isnan(values)
    for row in np.flatnonzero(unread & rows.filled[column]).tolist() if unread.any() else ():
        cell = cell_text(rows, column, row)
        try:
            form = read_length(cell, point) if axis == "length" else read_angle(cell, axis, point)
        except Unclear as unclear:
            raise RowProblem(rows.line(row), f"{quoted(cell)}: {unclear}") from None
        if form:
            values[row], forms[row] = form.value, form
        elif not (is_absent(cell) or (words_are_absent and cell.lstrip()[0].isalpha())):
            values[row] = np.inf
    return values, forms


def refuse_overlong(rows: _native.Rows, width: int) -> None:
    if (overlong := np.flatnonzero(rows.counts > width)).size:
        raise RowProblem(
            rows.line(int(overlong[0])),
            f"this row has more than the {width} cells of the first, so its columns are uncertain; "
            "quote cells that contain the delimiter, or give --delimiter",
        )


def text_chunks(stream: object, name: str, encoding: str | None) -> TextChunks:
    if not hasattr(stream, "read") or hasattr(stream, "encoding"):
        raise ArgumentError(f"{name}: give a path or a binary file")
    return TextChunks(stream, name, encoding)  # type: ignore[arg-type]
