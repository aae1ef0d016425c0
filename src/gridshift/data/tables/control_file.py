"""Reads a table of control points."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gridshift.core.lattice import Booleans, Floats
from gridshift.crs.parsing import HeightSystem, ParsedCrs
from gridshift.data.file_types import WORKBOOK, file_type_by_name
from gridshift.data.options import Options
from gridshift.data.tables.control_columns import (
    ControlColumns,
    ControlTable,
    column_of_layout_letter,
    id_and_sd_columns,
)
from gridshift.data.tables.detect.checks import TableInputType, run_table_checks
from gridshift.data.tables.detect.choosing import complete_column_guess, describe_columns
from gridshift.data.tables.detect.columns import ColumnGuess
from gridshift.data.tables.detect.header import HeaderAndRowTests
from gridshift.data.tables.detect.headings import xy_heading_type
from gridshift.data.tables.detect.reading import (
    ColumnDetectionContext,
    PointColumnGroups,
    TableReading,
)
from gridshift.data.tables.detect.stated_units import units_in_column, units_in_titles
from gridshift.data.tables.rewrite.aligned import FixedWidthCells
from gridshift.data.tables.rewrite.delimited import (
    SWALLOWED_ROW_WARNING,
    RowCellLimit,
    find_row_with_runaway_quote,
)
from gridshift.data.tables.rewrite.text_table import TextRows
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


class ControlFile(NamedTuple):
    """What was read from a table of control points."""

    arrays: dict[str, Any]  # by the keywords of `gridshift.fit`
    in_degrees: set[str]  # the ends that are in degrees, though their CRS is projected
    columns_taken: list[str]  # a line for each end


class _ControlPointRows(NamedTuple):
    """A chunk of a control file's rows, with their line numbers and which ones are misaligned."""

    cells: Cells
    misfits: Booleans
    line_of: Callable[[int], int]


class _ControlPointReader:
    """A reader that collects the source and target coordinates in a file of control points."""

    def __init__(self, wanted: ControlTable, table: TableSample, name: str) -> None:
        self.name, self.options = name, wanted.options
        with prefixing_messages(name):
            found = wanted.find_columns(table)
            self.in_degrees = {
                end
                for end, at in found.points.items()
                if wanted.crss[end].is_projected
                and found.basis != "layout"
                and xy_heading_type(table.names, at.x, at.y) == "geographic"
            }
            self._crss = {
                end: ParsedCrs() if end in self.in_degrees else wanted.crss[end]
                for end in found.points
            }
            reading = self._complete_columns(table, found)
        if found.points:
            run_table_checks(reading, TableInputType.CONTROLS, name, self.options, None)
        self._points = dict(zip(found.points, reading.points, strict=True))
        self._heights = {end: point.height for end, point in self._points.items() if point.height}
        self.columns_taken = [
            f"{end} {describe_columns(reading._replace(points=[point]), self._crss[end])}"
            for end, point in self._points.items()
        ]
        if (column := found.target_height) is not None:
            column = column_of_layout_letter(reading, column) if self.options.layout else column
            self._heights["target"] = height = (column,)
            self.columns_taken.append(f"target height in {reading.table.describe_column(column)}")
            # The readers of rows know only whole points.
            stand_in = PointColumnGroups(height, height, height)
            reading = reading._replace(points=[*reading.points, stand_in])
        systems = {end: crs.heights for end, crs in wanted.crss.items()}
        if wanted.only_heights or found.target_height is not None:
            systems = wanted.heights or systems
        elif self.in_degrees:  # `fit` then gets their datum, whose heights are metres
            systems |= dict.fromkeys(self.in_degrees, HeightSystem())
        self._metres = {end: system.metres or 1.0 for end, system in systems.items()}
        self.reading = reading
        with prefixing_messages(name):
            self._id_and_sd = id_and_sd_columns(reading, self.options.layout)
        self.columns = sorted({*reading.cells, *self._id_and_sd.values()})
        self._parts: dict[str, list[Any]] = {}

    def _complete_columns(self, table: TableSample, found: ControlColumns) -> TableReading:
        """Return the reading of the table's positions, with the further cells of any angles."""
        options = self.options
        if not found.points:
            heights = [found.target_height or 0]
            mark = options.decimal or table.decimal_mark(heights, are_angles=False)
            return TableReading(table, [], [], found.basis, decimal_mark=mark)
        contexts = [
            ColumnDetectionContext(crs, None, options.angles, options.decimal)
            for crs in self._crss.values()
        ]
        guess = ColumnGuess(list(found.points.values()), [], found.basis)
        return complete_column_guess(table, guess, contexts, options)

    def add(self, rows: _ControlPointRows) -> None:
        cells, reading = rows.cells, self.reading
        if rows.misfits.any():
            place = self._describe_file_and_row(rows, int(np.argmax(rows.misfits)))
            raise FormatError(
                f"{place}: this row's cells do not match those of the first row, so its columns "
                "are uncertain"
            )
        found: dict[str, Any] = {}
        for end, point in self._points.items():
            reader = CoordinateReader(self._crss[end], reading.decimal_mark, self.options.angles)
            for key, group, axis in zip(("x", "y"), point, reader.axes, strict=False):
                found[f"{end}_{key}"] = self._read_coordinate_column(
                    rows, f"{end}_{key}", group, reader, axis
                )
        for end, group in self._heights.items():
            key = f"{end}_height"
            found[key] = self._read_length_column(rows, key, group, self._metres[end])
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
        if not stated and key != "sd":
            stated = units_in_titles(self.reading.table, "heights")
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


def read_control_points(name: str, wanted: ControlTable) -> ControlFile:
    """Read a table of the source's points, of the target's, or of both."""
    finder, make_reader = wanted.header_and_row_tests(), partial(_ControlPointReader, wanted)
    read = (
        _read_controls_from_sheet
        if file_type_by_name(name) == WORKBOOK
        else _read_controls_from_text
    )
    controls = read(name, finder, make_reader, wanted.options)
    if controls is None or not (arrays := controls.arrays_by_keyword()):
        raise FormatError(f"{name}: it holds no control points")
    return ControlFile(arrays, controls.in_degrees, controls.columns_taken)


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
