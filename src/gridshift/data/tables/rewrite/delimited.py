"""Rewrites rows with a delimiter or blanks between cells, and finds those whose cells slipped."""

from __future__ import annotations

import itertools
import re
from collections import Counter

import numpy as np

from gridshift.core.lattice import Booleans, Floats, Integers
from gridshift.data.job import Job
from gridshift.data.tables.detect.label_columns import CrsLabelColumns
from gridshift.data.tables.detect.reading import TableReading
from gridshift.data.tables.rewrite.edits import RewrittenChunk
from gridshift.data.tables.rewrite.rows import RowShifter
from gridshift.data.tables.rewrite.table_job import TableJob
from gridshift.data.tables.syntax.cells import ANY_WIDTH, DelimitedCells
from gridshift.data.tables.syntax.dialects import Dialect, SplitLine, count_numbers, split_line
from gridshift.data.tables.syntax.numbers import is_plain_number, is_whole_number
from gridshift.data.tables.syntax.table import BLANKS
from gridshift.data.tables.syntax.values import CoordinateReader, looks_like_coordinate
from gridshift.errors import FormatError, prefixing_messages
from gridshift.io.decoding import decode_utf8_or_cp1252

SWALLOWED_ROW_WARNING = (
    "a quoted cell runs on over what looks like another row, which is not read; if the quotes are "
    "ditto marks, remove them"
)
_ROWS_TO_TRUST_LENGTHS = 20  # among as many, a lone row of its length is a slip
_OFFSETS = (-2, -1, 1, 2, 3)  # by which lost or surplus cells may have moved the coordinates
_LEADING_HASH = re.compile(rb"(^|[\r\n])([ \t]*)#")
# How much closer to the first rows other cells must be, in an odd row and in one without a value.
_CLOSER_IF_ODD, _CLOSER_IF_FAILED = 3, 100


class DelimitedRewriter:
    """A rewriter of chunks of delimited text, which any thread may use."""

    def __init__(self, table_job: TableJob, dialect: Dialect, labels: CrsLabelColumns) -> None:
        self._table_job, self._dialect, reading = table_job, dialect, table_job.reading
        with prefixing_messages(table_job.job.name):
            self._width = RowCellLimit(reading, bool(table_job.added), table_job.result_columns)
        self._finder = _MisalignedRowFinder(reading, table_job.job) if reading.points else None
        watched = self._finder.columns if self._finder else []
        self._shifter = RowShifter(table_job, self._width.cells, labels, watched)

    def shift(self, text: bytes) -> RewrittenChunk:
        """Return a chunk of whole rows with its coordinates shifted."""
        reading, shifter, finder = self._table_job.reading, self._shifter, self._finder
        delimiter, mark, width = reading.table.delimiter, reading.decimal_mark, self._width
        cells = DelimitedCells(text, delimiter, shifter.columns, mark, width.cells, width.free_text)
        given, misfits = shifter.read(cells), width.has_too_many_cells(cells)
        point = [column.values for column in given.points[0][:2]] if finder else []
        if finder:
            misfits[finder.find_misaligned_rows(cells, *point)] = True
        edits = shifter.shift(cells, given, misfits)
        if (
            finder
            and (
                more := finder.misaligned_among_failed(edits.failed & ~misfits, cells, *point)
            ).size
        ):
            misfits[more] = True
            edits = shifter.shift(cells, given, misfits)
        drops = self._table_job.job.options.on_error == "drop"
        dropped = edits.failed if drops else np.zeros(cells.count, bool)
        new = cells.rows.rewrite(edits.values, edits.decimals, edits.actions, edits.texts, dropped)
        return RewrittenChunk(text, new, cells, edits, find_row_with_runaway_quote(cells, reading))

    def head(self, head: bytes) -> bytes:
        """Return the text before the first row, with the new names and units."""
        table_job, table = self._table_job, self._table_job.reading.table
        header, stated = self._dialect.header, self._dialect.unit_row
        if stated:
            head = _replace_header_labels(head, stated, table.units, table_job.units, "")
        if header:
            added = "".join(table.delimiter + name for name in table_job.added)
            head = _replace_header_labels(head, header, table.names, table_job.names, added)
        return head


def _replace_header_labels(
    head: bytes, row: SplitLine, old: list[str], new: list[str], added: str
) -> bytes:
    raw = head[row.start : row.end_of_cells]
    if old != new:
        text, at = decode_utf8_or_cp1252(raw), 0
        codec = "utf-8" if text.encode() == raw else "cp1252"
        for before, after in zip(old, new, strict=True):
            # As bytes, since the line's other names may be in any code page.
            words = map(re.escape, before.encode(codec, "replace").split())
            written = re.compile(rb"\s+".join(words).replace(b'"', b'""?'))
            if found := written.search(raw, at):
                label = found[0] if after == before else after.encode(codec, "replace")
                raw = raw[: found.start()] + label + raw[found.end() :]
                at = found.start() + len(label)
    return head[: row.start] + raw + added.encode() + head[row.end_of_cells :]


class RowCellLimit:
    """The number of cells that a row may have.

    Attributes:
        cells: The number in the header. Added cells come after them.
        free_text: The column that may take further words between blanks, or -1.
        is_strict: True if a longer row would be misread.
    """

    def __init__(self, reading: TableReading, adds_cells: bool, own_names: list[str]) -> None:
        """Measure a table. `own_names` are the columns that the job adds or updates."""
        table, last = reading.table, max(reading.cells)
        is_blanks = table.delimiter == BLANKS
        self.cells, self.free_text = ANY_WIDTH, -1
        if table.has_header:
            self.cells = len(table.names)
            tail = max(n for n, name in enumerate(table.names) if name not in own_names)
            if is_blanks and tail > last and not table.most_cells_pass(tail, looks_like_coordinate):
                self.free_text = tail
        elif adds_cells and not is_blanks:
            self.cells = max([*map(len, table.rows), last + 1])
        # Between blanks, further words are a remark, unless they could have displaced a number.
        self.is_strict = not (is_blanks and (self.free_text >= 0 or last < len(reading.cells)))
        overlong = [n for n, row in enumerate(table.rows) if any(row[self.cells :])]
        if self.is_strict and overlong and 2 * len(overlong) >= len(table.rows):
            raise FormatError(
                f"line {table.lines[overlong[0]]}: this row has more than the {self.cells} cells "
                "of the first, so its columns are uncertain; quote cells that contain the "
                "delimiter, or give `delimiter=`"
            )

    def has_too_many_cells(self, cells: DelimitedCells) -> Booleans:
        """Return whether each row has too many cells to be read safely."""
        return cells.rows.counts > (self.cells if self.is_strict else ANY_WIDTH)


class _MisalignedRowFinder:
    """A finder of rows that gained or lost a cell, and so have other numbers for coordinates."""

    def __init__(self, reading: TableReading, job: Job) -> None:
        self._table, self._point = table, point = reading.table, reading.points[0]
        crs = job.plan.source
        self._reader = CoordinateReader(crs, reading.decimal_mark, job.options.angles)
        score = reading.contexts[0].score(table, point)
        usual = score.readable & (np.array([len(row) for row in table.rows]) == table.usual_width)
        typical = next((rows for rows in (usual & score.on_grid, usual) if rows.any()), None)
        self._box = None
        if typical is not None:
            self._box = [(v[typical].min(), v[typical].max()) for v in (score.x, score.y)]
        self._box_size = sum(high - low for low, high in self._box or ())
        widths_in_area = Counter(map(len, itertools.compress(table.rows, score.in_area)))
        least = 1 if len(table.rows) < _ROWS_TO_TRUST_LENGTHS else 2
        self._known_widths = [count for count, rows in widths_in_area.items() if rows >= least]
        self._most_numbers = max(
            (count_numbers(row) for row in table.rows[:20] if len(row) == table.usual_width),
            default=0,
        )
        self._has_fractions = all(
            len(group) == 1
            and not any(map(is_whole_number, self._column_in_usual_width_rows(group[0])))
            for group in point[:2]
        )
        # Where words follow the numbers, the place of the first shows that none was lost or gained.
        after = range(point.span.stop, table.usual_width)
        words = next((n for n in after if table.most_cells_pass(n, _is_non_numeric)), None)
        self.columns = [] if words is None else [words - 1, words]
        self._has_description = words is not None and table.delimiter == BLANKS
        self._far = 5e5 / crs.unit if crs.is_projected else 5.0

    def _column_in_usual_width_rows(self, position: int) -> list[str]:
        count = self._table.usual_width
        return [row[position] for row in self._table.rows if position < len(row) == count]

    def find_misaligned_rows(self, cells: DelimitedCells, x: Floats, y: Floats) -> Integers:
        """Return the rows with an unusual number of cells whose coordinates seem displaced."""
        counts = cells.rows.counts
        odd = np.flatnonzero(counts != self._table.usual_width)
        odd = self._rows_with_first_word_moved(cells, odd)
        if self._box is None or not odd.size:
            return odd[:0]
        x, y, distance = x[odd], y[odd], self._distance_from_sample_bounds(x[odd], y[odd])
        is_far = distance > max(self._far, 10 * self._box_size)
        is_misfit = is_far & ~np.isin(counts[odd], self._known_widths)
        is_misfit |= np.isin(
            odd, self._rows_nearer_in_other_columns(cells, odd, distance, _CLOSER_IF_ODD)
        )
        if self._has_fractions:
            for n in np.flatnonzero((x == np.floor(x)) | (y == np.floor(y))).tolist():
                is_misfit[n] |= self._has_extra_leading_integer(cells, int(odd[n]))
        misfits: Integers = odd[is_misfit]
        return misfits

    def misaligned_among_failed(
        self, failed: Booleans, cells: DelimitedCells, x: Floats, y: Floats
    ) -> Integers:
        """Return the failed rows that lost a number, but gained a word of description."""
        rows = self._rows_with_first_word_moved(cells, np.flatnonzero(failed))
        if self._box is None or not self._has_description:
            return rows[:0]
        distance = self._distance_from_sample_bounds(x[rows], y[rows])
        return self._rows_nearer_in_other_columns(cells, rows, distance, _CLOSER_IF_FAILED)

    def _rows_with_first_word_moved(self, cells: DelimitedCells, rows: Integers) -> Integers:
        """Return those of the rows whose first word is not in its usual column."""
        if not (self.columns and rows.size):
            return rows
        before, words = self.columns
        is_word = cells.filled(words) & np.isnan(cells.numbers(words))
        is_number = ~np.isnan(cells.numbers(before)) | (before in self._point.cells)
        unanchored: Integers = rows[~(is_word & is_number)[rows]]
        return unanchored

    def _distance_from_sample_bounds(self, x: Floats, y: Floats) -> Floats:
        """Return each point's distance from the box round the first rows, or NaN."""
        gaps = [
            np.where(np.isfinite(v), np.abs(v - v.clip(low, high)), np.nan)
            for v, (low, high) in zip((x, y), self._box or (), strict=True)
        ]
        distance: Floats = np.maximum(*gaps)
        return distance

    def _rows_nearer_in_other_columns(
        self, cells: DelimitedCells, rows: Integers, distance: Floats, closer: int
    ) -> Integers:
        """Return the outliers that lie `closer` times nearer if read from other columns."""
        is_remote = distance > max(self._far / 10, self._box_size / 2)
        rows, distance = rows[is_remote], distance[is_remote]
        if not rows.size:
            return rows
        point, reader = self._point, self._reader
        text = _LEADING_HASH.sub(rb"\1\2_", cells.rows.select(rows.tolist()))
        columns = range(max(point.cells) + max(_OFFSETS) + 1)
        wide = DelimitedCells(text, self._table.delimiter, columns, reader.mark)
        is_displaced = np.zeros(rows.size, bool)
        surplus = cells.rows.counts[rows] - self._table.usual_width
        for offset in _OFFSETS:
            groups = point.offset_by_columns(offset)[:2]
            if min(map(min, groups)) < 0 or wide.count != rows.size:
                continue
            if len(point.x) == 1 and self._table.most_cells_pass(point.x[0], is_plain_number):
                x, y = (wide.numbers(group[0]) for group in groups)
            else:
                x, y = (
                    reader.read(wide, *own).values for own in zip(groups, reader.axes, strict=True)
                )
            is_closer = self._distance_from_sample_bounds(x, y) < distance / closer
            if not self._has_description:
                is_closer &= np.sign(surplus) == np.sign(offset)
            if offset > 0 and point.span.start == 0:  # what came before them is a name
                is_closer &= ~(wide.numbers(0) % 1 > 0)
            is_displaced |= is_closer
        return rows[is_displaced]

    def _has_extra_leading_integer(self, cells: DelimitedCells, row: int) -> bool:
        """True if a row has an extra whole number, as `52 52.6 13.5` among `52.5 13.4`."""
        own = split_line(cells.rows.select([row]), 0, self._table.delimiter).cells
        has_whole = any(is_whole_number(cells.text(group[0], row)) for group in self._point[:2])
        after = own[self._point.span.stop :]
        has_decimals = any(looks_like_coordinate(c) and not is_whole_number(c) for c in after)
        return has_whole and has_decimals and count_numbers(own) > self._most_numbers


def _is_non_numeric(cell: str) -> bool:
    return not looks_like_coordinate(cell)


def find_row_with_runaway_quote(cells: DelimitedCells, reading: TableReading) -> int | None:
    """Return the first row whose quote, such as a ditto mark, runs on over another row."""
    table = reading.table
    delimiter = table.delimiter.encode()
    starts = [group[0] for group in reading.points[0][:2]] if reading.points else []
    for row in cells.rows.spanning if starts else ():
        like_rows = 0
        for line in cells.rows.select([row]).splitlines():
            if line.count(delimiter) + 1 >= max(table.usual_width, max(starts) + 1):
                # Its own quotes may be in order, or the one that is not.
                splits = (
                    split_line(own, 0, table.delimiter).cells
                    for own in (line, line.replace(b'"', b""), line + b'"')
                )
                like_rows += any(
                    len(own) > max(starts) and all(looks_like_coordinate(own[n]) for n in starts)
                    for own in splits
                )
        if like_rows > 1:
            return row
    return None
