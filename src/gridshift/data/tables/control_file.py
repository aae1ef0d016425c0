"""Reads a table of control points."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gridshift.core.lattice import Booleans, Floats
from gridshift.crs.parsing import ParsedCrs
from gridshift.data.file_types import WORKBOOK, file_type_by_name
from gridshift.data.options import Options
from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.checks import TableInputType, run_table_checks
from gridshift.data.tables.detect.choosing import complete_column_guess, describe_columns
from gridshift.data.tables.detect.columns import (
    ColumnGuess,
    columns_from_options,
    make_header_and_row_tests,
)
from gridshift.data.tables.detect.header import HeaderAndRowTests
from gridshift.data.tables.detect.headings import PointColumns, find_xy_by_headings, xy_heading_type
from gridshift.data.tables.detect.heights import height_type_of_heading
from gridshift.data.tables.detect.reading import ColumnDetectionContext, TableReading
from gridshift.data.tables.detect.stated_units import units_in_column
from gridshift.data.tables.rewrite.aligned import FixedWidthCells
from gridshift.data.tables.rewrite.delimited import (
    SWALLOWED_ROW_WARNING,
    RowCellLimit,
    find_row_with_runaway_quote,
)
from gridshift.data.tables.rewrite.text_table import TextRows
from gridshift.data.tables.syntax import units
from gridshift.data.tables.syntax.angles import Axis
from gridshift.data.tables.syntax.cells import CellGroup, Cells, DelimitedCells
from gridshift.data.tables.syntax.table import TableSample
from gridshift.data.tables.syntax.values import CoordinateReader, unit_after_number
from gridshift.data.tables.workbooks.finding import describe_sheet, find_table, read_data_rows
from gridshift.data.tables.workbooks.package import open_workbook
from gridshift.errors import (
    ArgumentError,
    FormatError,
    file_errors,
    prefixing_messages,
    quoted,
    warn,
)
from gridshift.io.decoding import TextChunks

_ENDS = {"source": naming.SOURCE, "target": naming.TARGET}
_IDS = naming.word_set("id name point pointid pointname pointno station punkt nr")
_SD = naming.word_set("sd std stddev sigma standarddeviation")


class _ControlPointRows(NamedTuple):
    """A chunk of a control file's rows, with their line numbers and which ones are misaligned."""

    cells: Cells
    misfits: Booleans
    line_of: Callable[[int], int]


class _ControlPointReader:
    """A reader that collects the source and target coordinates in a file of control points."""

    def __init__(
        self, crss: list[ParsedCrs], options: Options, table: TableSample, name: str
    ) -> None:
        self.name, self.options = name, options
        with prefixing_messages(name):
            guess = columns_from_options(table, options) or _guess_columns_from_headings(
                table.names
            )
            if guess is None:
                raise FormatError(_missing_columns_message(table.names or table.rows[0]))
            if len(guess.points) != 2 or guess.geometries:
                raise ArgumentError(
                    "control points need a source and then a target: give `columns=` twice, or a "
                    'layout such as `layout="PNENE"`'
                )
            self.in_degrees = {
                end
                for end, at, crs in zip(_ENDS, guess.points, crss, strict=True)
                if crs.is_projected and _has_lon_lat_headings(table, at, guess)
            }
            self._crss = [
                ParsedCrs() if end in self.in_degrees else crs
                for end, crs in zip(_ENDS, crss, strict=True)
            ]
            contexts = [
                ColumnDetectionContext(own, None, options.angles, options.decimal)
                for own in self._crss
            ]
            self.reading = reading = complete_column_guess(table, guess, contexts, options)
        run_table_checks(reading, TableInputType.CONTROLS, name, options, None)
        with prefixing_messages(name):
            self._id_and_sd = _id_and_std_dev_columns(reading, options.layout)
        self.columns = sorted({*reading.cells, *self._id_and_sd.values()})
        self._parts: dict[str, list[Any]] = {}
        self.columns_taken = [
            f"{end} {describe_columns(reading._replace(points=[point]), crs)}"
            for end, point, crs in zip(_ENDS, reading.points, self._crss, strict=True)
        ]

    def add(self, rows: _ControlPointRows) -> None:
        cells, reading = rows.cells, self.reading
        if rows.misfits.any():
            place = self._describe_file_and_row(rows, int(np.argmax(rows.misfits)))
            raise FormatError(
                f"{place}: this row's cells do not match those of the first row, so its columns "
                "are uncertain"
            )
        found: dict[str, Any] = {}
        for end, point, crs in zip(_ENDS, reading.points, self._crss, strict=True):
            reader = CoordinateReader(crs, reading.decimal_mark, self.options.angles)
            for key, group, axis in zip(("x", "y"), point, reader.axes, strict=False):
                found[f"{end}_{key}"] = self._read_coordinate_column(
                    rows, f"{end}_{key}", group, reader, axis
                )
            if point.height:
                metres = crs.heights.metres or 1.0
                found[f"{end}_height"] = self._read_length_column(
                    rows, f"{end}_height", point.height, metres
                )
        if "sd" in self._id_and_sd:
            found["sd"] = self._read_length_column(rows, "sd", (self._id_and_sd["sd"],), 1.0)
        if "ids" in self._id_and_sd:
            ids = [cells.text(self._id_and_sd["ids"], row) for row in range(cells.count)]
            found["ids"] = np.array(ids, object)
        for key, values in found.items():
            self._parts.setdefault(key, []).append(values)

    def _read_coordinate_column(
        self,
        rows: _ControlPointRows,
        key: str,
        group: CellGroup,
        reader: CoordinateReader,
        axis: Axis,
    ) -> Floats:
        column = reader.read(rows.cells, group, axis)
        bad = ~np.isfinite(column.values)
        for row, notation in () if self.options.trust_crs else column.notations.items():
            bad[row] |= not reader.unit_matches_crs(notation)
        self._refuse_bad_rows(rows, bad, key, group, column.ambiguous)
        return column.values.copy()

    def _read_length_column(
        self, rows: _ControlPointRows, key: str, group: CellGroup, metres: float
    ) -> Floats:
        """Return a column in units of `metres`, whatever it states. Empty cells are NaN."""
        reader = CoordinateReader(ParsedCrs(), self.reading.decimal_mark)
        column = reader.read(rows.cells, group, "length")
        self._refuse_bad_rows(rows, np.isinf(column.values), key, group, column.ambiguous)
        stated = units_in_column(self.reading.table, group)
        sizes = np.full(rows.cells.count, stated[0][1].size if stated else metres)
        for row, notation in column.notations.items():
            if unit := unit_after_number(notation):
                sizes[row] = unit.size
        return column.values * (sizes / metres)

    def _refuse_bad_rows(
        self,
        rows: _ControlPointRows,
        bad: Booleans,
        key: str,
        group: CellGroup,
        ambiguous: dict[int, str],
    ) -> None:
        if bad.any():
            row = int(np.argmax(bad))
            cell = " ".join(rows.cells.text(position, row) for position in group)
            cause = ambiguous.get(row) or f"expected a number for {key}, found {quoted(cell)}"
            raise FormatError(f"{self._describe_file_and_row(rows, row)}: {cause}")

    def _describe_file_and_row(self, rows: _ControlPointRows, row: int) -> str:
        unit = "row" if self.reading.table.is_sheet else "line"
        return f"{self.name}: {unit} {rows.line_of(row)}"

    def arrays_by_keyword(self) -> dict[str, Any]:
        return {key: np.concatenate(parts) for key, parts in self._parts.items()}


_MakeReader = Callable[[TableSample, str], _ControlPointReader]


def read_control_points(
    name: str, crss: list[ParsedCrs], options: Options
) -> tuple[dict[str, Any], set[str], list[str]]:
    """Return a file's arrays for `gridshift.fit`, which ends are in degrees, and columns used."""
    finder = make_header_and_row_tests(options, _coordinate_column_indices)
    if not (options.columns or options.layout):
        finder = HeaderAndRowTests(finder.in_header, lambda cells: None, _missing_columns_message)
    make_reader = partial(_ControlPointReader, crss, options)
    read = (
        _read_controls_from_sheet
        if file_type_by_name(name) == WORKBOOK
        else _read_controls_from_text
    )
    controls = read(name, finder, make_reader, options)
    if controls is None or not (arrays := controls.arrays_by_keyword()):
        raise FormatError(f"{name}: it holds no control points")
    return arrays, controls.in_degrees, controls.columns_taken


def _read_controls_from_sheet(
    name: str, finder: HeaderAndRowTests, make_reader: _MakeReader, options: Options
) -> _ControlPointReader | None:
    with open_workbook(name) as book:
        found = find_table(book, options.sheet, finder)
        if found is None:
            return None
        controls = make_reader(found.table, describe_sheet(book, found.sheet))
        for _, cells in read_data_rows(book, found, controls.reading, allows_formulas=True):
            controls.add(_ControlPointRows(cells, np.zeros(cells.count, bool), cells.number))
    return controls


def _read_controls_from_text(
    name: str, finder: HeaderAndRowTests, make_reader: _MakeReader, options: Options
) -> _ControlPointReader | None:
    if options.sheet is not None:
        raise ArgumentError(f"{name}: `sheet=` applies to workbooks, and this is text")
    with file_errors(name, "read it"), open(name, "rb") as file:
        chunks = iter(TextChunks(file, name, options.encoding))
        text = TextRows(chunks, name, finder, options.delimiter)
        if text.dialect is None:
            return None
        controls = make_reader(text.dialect.table, name)
        for rows in _control_rows_in_text(text, controls):
            controls.add(rows)
    return controls


def _control_rows_in_text(
    text: TextRows, controls: _ControlPointReader
) -> Iterator[_ControlPointRows]:
    reading, dialect = controls.reading, text.dialect
    with prefixing_messages(text.name):
        width = RowCellLimit(reading, False, [])
    cells: FixedWidthCells | DelimitedCells
    for chunk in text.chunks_of_whole_rows():
        if dialect and dialect.columns:
            cells = FixedWidthCells(chunk, dialect, reading.decimal_mark)
            misfits = cells.find_misaligned_rows(reading)
        else:
            delimiter = reading.table.delimiter
            cells = DelimitedCells(
                chunk, delimiter, controls.columns, reading.decimal_mark, width.cells
            )
            misfits = width.has_too_many_cells(cells)
            if (row := find_row_with_runaway_quote(cells, reading)) is not None:
                warn(f"{text.name}: line {text.line_of(cells, row)}: {SWALLOWED_ROW_WARNING}")
        yield _ControlPointRows(cells, misfits, partial(text.line_of, cells))
        text.lines_read += cells.line_count
    text.require_quotes_closed()


def _source_or_target_headings(names: list[str], end: str) -> list[str]:
    """Return the names that say source, or target, without that word; others become empty."""
    words = [naming.main_words_in_heading(name) for name in names]
    rests = [[word for word in own if word not in _ENDS[end]] for own in words]
    return [
        " ".join(rest) if len(rest) < len(own) else ""
        for rest, own in zip(rests, words, strict=True)
    ]


def _guess_columns_from_headings(names: list[str]) -> ColumnGuess | None:
    points = []
    for end in _ENDS:
        own = _source_or_target_headings(names, end)
        found = find_xy_by_headings(own, projected=False)
        if found is None:
            return None
        heights = [
            n
            for n, name in enumerate(own)
            if height_type_of_heading(name) in ("ellipsoidal", "any")
        ]
        heights = [n for n in heights if not naming.heading_mentions(names[n], naming.ABOVE_SEA)]
        if len(heights) > 1:
            raise ArgumentError(
                f"{quoted(names[heights[0]])} and {quoted(names[heights[1]])} could each be "
                f"{end}_height; rename one"
            )
        points.append(found._replace(height=heights[0] if heights else None))
    return ColumnGuess(points, [], "names")


def _coordinate_column_indices(names: list[str]) -> list[int] | None:
    guess = _guess_columns_from_headings(names)
    return [n for at in guess.points for n in at.positions[:2]] if guess else None


def _has_lon_lat_headings(table: TableSample, at: PointColumns, guess: ColumnGuess) -> bool:
    return guess.basis != "layout" and xy_heading_type(table.names, at.x, at.y) == "geographic"


def _id_and_std_dev_columns(reading: TableReading, layout: str | None) -> dict[str, int]:
    """Return the columns of the ids and the standard deviations, where there are any."""
    names, found = reading.table.names, {}
    for key, known in (("ids", _IDS), ("sd", _SD)):
        plain = [
            "".join(w for w in naming.main_words_in_heading(name) if not units.is_unit_name(w))
            for name in names
        ]
        matches = [n for n, name in enumerate(plain) if name in known and n not in reading.cells]
        if key == "sd" and len(matches) > 1:
            raise ArgumentError(
                f"{quoted(names[matches[0]])} and {quoted(names[matches[1]])} could each be sd; "
                "rename one"
            )
        if matches:
            found[key] = matches[0]
    if layout and "P" in layout:
        # An angle before it may take several cells for its one letter.
        position = layout.index("P")
        for group in sorted((f for point in reading.points for f in point if f), key=min):
            if min(group) < position:
                position += len(group) - 1
        found["ids"] = position
    return found


def _missing_columns_message(names: list[str]) -> str:
    return (
        "a header must name the columns source_lon, source_lat, target_lon and target_lat (or "
        f"source_x and so on), but this line has {quoted(' '.join(names))}; or give `layout=`, or "
        "`columns=` twice"
    )
