"""Rewrites rows whose cells stand under their headings, so that they still do."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Booleans
from gridshift.data.tables.detect.label_columns import CrsLabelColumns
from gridshift.data.tables.detect.reading import TableReading
from gridshift.data.tables.rewrite.edits import RewrittenChunk
from gridshift.data.tables.rewrite.rows import RowShifter
from gridshift.data.tables.rewrite.table_job import TableJob
from gridshift.data.tables.syntax.cells import StringCells
from gridshift.data.tables.syntax.dialects import (
    CharSpan,
    Dialect,
    cell_spans,
    decode_line,
    has_two_numbers,
    is_ruled_line,
    texts_at_spans,
)
from gridshift.data.tables.syntax.numbers import is_missing_value
from gridshift.data.tables.syntax.values import looks_like_coordinate

_GAP = 2  # before an added column
_RESULT_WIDTH, _COORDINATE_WIDTH = 12, 15  # the least of an added column


class _AlignedLine(NamedTuple):
    """A decoded line of an aligned report, with the span of each cell."""

    text: str
    end: bytes
    codec: str
    cells: list[CharSpan | None] | None  # None if its words do not keep to the columns


def _parse_aligned_line(raw: bytes, columns: Sequence[CharSpan]) -> _AlignedLine:
    body = raw.rstrip(b"\r\n")
    text, codec = decode_line(body)
    return _AlignedLine(text, raw[len(body) :], codec, cell_spans(text, columns))


class FixedWidthCells(StringCells):
    """The cells of a chunk of an aligned report, without comments, rules or repeated headers."""

    def __init__(self, text: bytes, dialect: Dialect, mark: str) -> None:
        table, rows = dialect.table, []
        self.lines = [
            _parse_aligned_line(raw, dialect.columns) for raw in text.splitlines(keepends=True)
        ]
        self.line_count = len(self.lines)
        self.places: list[int] = []  # of the rows among the lines
        for place, line in enumerate(self.lines):
            cells, start = texts_at_spans(line.text, line.cells or ()), line.text.strip()[:2]
            is_comment = start[:1] == "#" and not (start[1:].strip() and has_two_numbers(cells))
            if not start.strip("\x1a") or is_comment or is_ruled_line(line.text):
                continue
            if line.cells is None or cells not in (table.names, table.units):
                self.places.append(place)
                rows.append(cells)
        super().__init__(rows, mark)
        self._table = table

    def line(self, row: int) -> int:
        return self.places[row]

    def find_misaligned_rows(self, reading: TableReading) -> Booleans:
        """Return whether each row is a footer, or has a number that would pass for minutes."""
        positions = [group[0] for point in reading.points for group in point[:2]]
        most = {n: max(map(_count_words, self._table.column(n)), default=1) for n in positions}
        misfits = [
            not row
            or any(
                _count_words(row[n]) > most[n] or _is_non_numeric_text(row[n])
                for n in positions
                if n < len(row)
            )
            for row in self.rows
        ]
        return np.array(misfits, bool)


def _is_non_numeric_text(cell: str) -> bool:
    return not (is_missing_value(cell) or looks_like_coordinate(cell))


def _count_words(cell: str) -> int:
    return len(cell.split())


class FixedWidthRewriter:
    """A rewriter of aligned reports. The first chunk sets the widths, so give them in order."""

    def __init__(self, table_job: TableJob, dialect: Dialect, labels: CrsLabelColumns) -> None:
        self._table_job, self._dialect, self._columns = table_job, dialect, dialect.columns
        self._shifter = RowShifter(table_job, len(self._columns), labels)
        self._growth = [0] * len(self._columns)
        self._is_left = [True] * len(self._columns)
        self._added_widths = [_RESULT_WIDTH] * len(table_job.added)
        for n, column in enumerate(table_job.appended):
            self._added_widths[n] = max(len(column.name), _COORDINATE_WIDTH)
        self._end = 0  # of the longest line, once it has grown

    def shift(self, text: bytes) -> RewrittenChunk:
        """Return a chunk of whole lines with its coordinates shifted."""
        reading, shifter = self._table_job.reading, self._shifter
        cells = FixedWidthCells(text, self._dialect, reading.decimal_mark)
        edits = shifter.shift(cells, shifter.read(cells), cells.find_misaligned_rows(reading))
        news = [
            {
                n: new
                for n in shifter.columns
                if (new := edits.text(n, row, reading.decimal_mark)) is not None
            }
            for row in range(cells.count)
        ]
        if not self._end:
            self._set_column_widths(cells, news)
        rows, parts = dict(zip(cells.places, news, strict=True)), []
        is_dropped = edits.failed & (self._table_job.job.options.on_error == "drop")
        dropped = {cells.places[row] for row in np.flatnonzero(is_dropped)}
        for place, line in enumerate(cells.lines):
            if place not in dropped:
                parts.append(
                    self._format_line(line, rows[place])
                    if place in rows
                    else self._format_non_data_line(line)
                )
        return RewrittenChunk(text, b"".join(parts), cells, edits)

    def head(self, head: bytes) -> bytes:
        """Return the text before the first row, with the header widened as the rows are."""
        return b"".join(
            self._format_non_data_line(_parse_aligned_line(raw, self._columns))
            for raw in head.splitlines(True)
        )

    def _set_column_widths(self, cells: FixedWidthCells, news: list[dict[int, str]]) -> None:
        table_job = self._table_job
        lines = [cells.lines[place] for place in cells.places]
        for n, column in enumerate(self._columns):
            texts = (
                [new[n] for new in news if n in new]
                + table_job.names[n : n + 1]
                + table_job.units[n : n + 1]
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

    def _format_non_data_line(self, line: _AlignedLine) -> bytes:
        """Return a line that is no row; a header or a rule is widened."""
        table_job, table = self._table_job, self._dialect.table
        cells = texts_at_spans(line.text, line.cells or ())
        if is_ruled_line(line.text):
            return self._widen_ruled_line(line)
        if cells and cells == table.names:
            return self._format_line(line, dict(enumerate([*table_job.names, *table_job.added])))
        if cells and cells == table.units:
            return self._format_line(line, dict(enumerate(table_job.units)))
        return line.text.encode(line.codec) + line.end

    def _format_line(self, line: _AlignedLine, new: dict[int, str]) -> bytes:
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
                text = _append_cell_at_position(text, start, cell)
            grown += growth
        text += line.text[copied:]
        start = self._end + _GAP
        for n, width in enumerate(self._added_widths, len(self._columns)):
            if n in new:
                text = _append_cell_at_position(text.rstrip(), start, new[n])
            start += width + _GAP
        return text.encode(line.codec, "replace") + line.end

    def _widen_ruled_line(self, line: _AlignedLine) -> bytes:
        text = line.text
        for column, growth in reversed(list(zip(self._columns, self._growth, strict=True))):
            text = (
                text[: column.end] + text[column.end - 1 : column.end] * growth + text[column.end :]
            )
        if self._added_widths:
            stroke = text.rstrip()[-1]
            between = stroke if len(text.split()) == 1 else " "
            text = text.rstrip().ljust(self._end, between)
            text += "".join(between * _GAP + stroke * width for width in self._added_widths)
        return text.encode(line.codec) + line.end


def _append_cell_at_position(text: str, start: int, cell: str) -> str:
    """Return the text with a cell added at column `start`, or at least one blank further on."""
    return text.ljust(max(start, len(text) + 1 if text.strip() else 0)) + cell
