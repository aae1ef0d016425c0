"""Rewrites rows whose cells stand under their headings, so that they still do."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Booleans
from gridshift.data.tables import aligned, lines
from gridshift.data.tables.aligned import Span
from gridshift.data.tables.cells import Listed
from gridshift.data.tables.edits import Piece
from gridshift.data.tables.lines import Dialect
from gridshift.data.tables.notation import is_absent, looks_like_coordinate
from gridshift.data.tables.planning import Plan
from gridshift.data.tables.shifting import Shifter
from gridshift.data.tables.table import Reading

_GAP = 2  # before an added column
_ADDED_WIDTH = 12


class Line(NamedTuple):
    text: str
    end: bytes
    codec: str
    cells: list[Span | None] | None  # None if its words do not keep to the columns


def _as_line(raw: bytes, columns: Sequence[Span]) -> Line:
    body = raw.rstrip(b"\r\n")
    text, codec = aligned.decoded(body)
    return Line(text, raw[len(body) :], codec, aligned.cut(text, columns))


class Placed(Listed):
    """The rows of some lines. Blank lines, comments, rules and repeated headers are no rows."""

    def __init__(self, text: bytes, dialect: Dialect, mark: str) -> None:
        table, rows = dialect.table, []
        self.lines = [_as_line(raw, dialect.columns) for raw in text.splitlines(keepends=True)]
        self.line_count = len(self.lines)
        self.places: list[int] = []  # of the rows among the lines
        for place, line in enumerate(self.lines):
            cells, start = aligned.texts_of(line.text, line.cells or ()), line.text.strip()[:2]
            is_comment = start[:1] == "#" and not (start[1:].strip() and lines.has_numbers(cells))
            if not start.strip("\x1a") or is_comment or aligned.is_rule(line.text):
                continue
            if line.cells is None or cells not in (table.names, table.units):
                self.places.append(place)
                rows.append(cells)
        super().__init__(rows, mark)
        self._table = table

    def line(self, row: int) -> int:
        return self.places[row]

    def misfits(self, reading: Reading) -> Booleans:
        """A second number in a cell would pass for minutes, and a footer is no row at all."""
        positions = [field[0] for point in reading.points for field in point[:2]]
        most = {n: max(map(_count_words, self._table.column(n)), default=1) for n in positions}
        misfits = [
            not row
            or any(
                _count_words(row[n]) > most[n] or _is_text(row[n])
                for n in positions
                if n < len(row)
            )
            for row in self.rows
        ]
        return np.array(misfits, bool)


def _is_text(cell: str) -> bool:
    return not (is_absent(cell) or looks_like_coordinate(cell))


def _count_words(cell: str) -> int:
    return len(cell.split())


class AlignedText:
    """Its first rows settle how much each column widens, so give it the chunks in order."""

    def __init__(self, plan: Plan, dialect: Dialect, watched: list[int]) -> None:
        self._plan, self._dialect, self._columns = plan, dialect, dialect.columns
        self._shifter = Shifter(plan, len(self._columns), watched)
        self._growth = [0] * len(self._columns)
        self._is_left = [True] * len(self._columns)
        self._end = 0  # of the longest line, once it has grown

    def shift(self, text: bytes) -> Piece:
        reading, shifter = self._plan.reading, self._shifter
        cells = Placed(text, self._dialect, reading.mark)
        edits = shifter.shift(cells, shifter.read(cells), cells.misfits(reading))
        news = [
            {
                n: new
                for n in shifter.columns
                if (new := edits.text(n, row, reading.mark)) is not None
            }
            for row in range(cells.count)
        ]
        if not self._end:
            self._settle(cells, news)
        rows, parts = dict(zip(cells.places, news, strict=True)), []
        is_dropped = edits.failed & (self._plan.job.options.on_error == "drop")
        dropped = {cells.places[row] for row in np.flatnonzero(is_dropped)}
        for place, line in enumerate(cells.lines):
            if place not in dropped:
                parts.append(
                    self._written(line, rows[place]) if place in rows else self._other(line)
                )
        return Piece(text, b"".join(parts), cells, edits)

    def head(self, head: bytes) -> bytes:
        return b"".join(self._other(_as_line(raw, self._columns)) for raw in head.splitlines(True))

    def _settle(self, cells: Placed, news: list[dict[int, str]]) -> None:
        plan = self._plan
        lines = [cells.lines[place] for place in cells.places]
        for n, column in enumerate(self._columns):
            texts = (
                [new[n] for new in news if n in new] + plan.names[n : n + 1] + plan.units[n : n + 1]
            )
            self._growth[n] = max(max(map(len, texts), default=0) - (column.end - column.start), 0)
            spans = [span for line in lines if line.cells and (span := line.cells[n])]
            heading = "".join(self._dialect.table.names[n : n + 1])
            is_ragged = any(span.end != column.end for span in spans) or (
                self._dialect.heading.startswith(heading, column.start)
                and 0 < len(heading) < column.end - column.start
            )
            self._is_left[n] = is_ragged and all(span.start == column.start for span in spans)
        longest = [len(line.text.rstrip()) for line in lines if line.cells]
        self._end = max([*longest, self._columns[-1].end]) + sum(self._growth)

    def _other(self, line: Line) -> bytes:
        """A line that is no row."""
        plan, table = self._plan, self._dialect.table
        cells = aligned.texts_of(line.text, line.cells or ())
        if aligned.is_rule(line.text):
            return self._rule(line)
        if cells and cells == table.names:
            return self._written(line, dict(enumerate([*plan.names, *plan.added])))
        if cells and cells == table.units:
            return self._written(line, dict(enumerate(plan.units)))
        return line.text.encode(line.codec) + line.end

    def _written(self, line: Line, new: dict[int, str]) -> bytes:
        text, copied, grown = "", 0, 0
        for n, span in enumerate(line.cells or ()):
            column, growth = self._columns[n], self._growth[n]
            old = line.text[span.start : span.end] if span else ""
            if span:
                text += line.text[copied : span.start].strip(" ")  # such as a form feed
                copied = span.end
            if cell := new.get(n, old):
                start = (span or column).start + grown
                if not self._is_left[n]:
                    start = (
                        (column if cell != old else span or column).end + grown + growth - len(cell)
                    )
                text = _at(text, start, cell)
            grown += growth
        text += line.text[copied:]
        for k, n in enumerate(sorted(n for n in new if n >= len(self._columns))):
            text = _at(text.rstrip(), self._end + _GAP + k * (_ADDED_WIDTH + _GAP), new[n])
        return text.encode(line.codec, "replace") + line.end

    def _rule(self, line: Line) -> bytes:
        text = line.text
        for column, growth in reversed(list(zip(self._columns, self._growth, strict=True))):
            text = (
                text[: column.end] + text[column.end - 1 : column.end] * growth + text[column.end :]
            )
        if added := self._plan.added:
            stroke = text.rstrip()[-1]
            between = stroke if len(text.split()) == 1 else " "
            text = text.rstrip().ljust(self._end, between)
            text += (between * _GAP + stroke * _ADDED_WIDTH) * len(added)
        return text.encode(line.codec) + line.end


def _at(text: str, start: int, cell: str) -> str:
    """With at least one blank before the cell."""
    return text.ljust(max(start, len(text) + 1 if text.strip() else 0)) + cell
