"""Finds the sheet that holds the points, and reads its rows of data."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator
from typing import NamedTuple

from gridshift.data.tables.detect.header import (
    MOST_LEADING_LINES,
    HeaderAndRowTests,
    detect_dialect,
)
from gridshift.data.tables.detect.reading import TableReading
from gridshift.data.tables.detect.sections import LineRole, SectionFinder
from gridshift.data.tables.syntax.cells import StringCells
from gridshift.data.tables.syntax.dialects import (
    find_point_above_table,
    line_number_at,
)
from gridshift.data.tables.syntax.table import SAMPLE_ROWS, TableSample
from gridshift.data.tables.syntax.values import looks_like_coordinate
from gridshift.data.tables.workbooks.package import Sheet, Workbook
from gridshift.data.tables.workbooks.sheets import (
    SheetCell,
    SheetChunk,
    SheetRow,
    column_letters,
    parse_cell_address,
    read_sheet_chunks,
)
from gridshift.errors import ArgumentError, FormatError, GridShiftError, quoted, warn

_FORMULA_FAULT = (
    "computes a coordinate by a formula; paste its column as values, or give `append=True`"
)
# A function of several rows of this sheet, as SUM(C2:C9) and SUBTOTAL(109,Marks[Length]) are.
_AGGREGATE = re.compile(
    r"(?i)\b(?:SUM|SUBTOTAL|AGGREGATE|AVERAGE|MEDIAN|MIN|MAX|COUNTA?|STDEV[.PS]*)\((?:\d+,)*"
    r"(?:\$?([A-Z]+)\$?\d+:\$?\1\$?\d+|\w*\[[^@#\[][^]]*\])\)"
)


class SheetTable(NamedTuple):
    """The table on a worksheet: its sample, and the rows of its header, units and data."""

    sheet: Sheet
    table: TableSample
    header: int  # as all here, a row's number; 0 if there is none
    units: int
    first: int  # of the data
    point_above: int | None  # among the titles


def find_table(
    workbook: Workbook, wanted: str | None, finder: HeaderAndRowTests
) -> SheetTable | None:
    """Return the table on the sheet `wanted`, or on the only likely one; None if all are empty."""
    sheets = workbook.sheets
    if wanted is not None:
        sheets = [sheet for sheet in sheets if sheet.name.casefold() == wanted.casefold()]
        if not sheets:
            raise ArgumentError(
                f"{workbook.name}: it has no sheet {quoted(wanted)}; give `sheet=` one of "
                f"{_quote_sheet_names(workbook.sheets)}"
            )
    found: list[SheetTable] = []
    doubts, errors = [], []
    for sheet in sheets:
        text = _first_rows_as_tsv(workbook, sheet)
        try:
            found += filter(None, [_detect_table_in_tsv(text, workbook, sheet, finder)])
        except ArgumentError as error:  # its names are those of coordinates, but unclear
            doubts.append((sheet, error))
        except GridShiftError as error:
            errors.append(error)
    named = [each for each in found if finder.in_header(each.table.names) is not None]
    likely = [*(each.sheet for each in named), *(sheet for sheet, _ in doubts)]
    if len(likely := likely or [each.sheet for each in found]) > 1:
        doubt = ArgumentError(
            f"{workbook.name}: the sheets {_quote_sheet_names(likely)} could each hold the points; "
            "name one with `sheet=`, and run again on the result for the next"
        )
        doubt.choices = tuple(("sheet", sheet.name) for sheet in likely)
        raise doubt
    if doubts or (errors and not found):
        raise doubts[0][1] if doubts else errors[0]
    if not found:
        return None
    chosen = (named or found)[0]
    if chosen.point_above:
        warn(
            f"{describe_sheet(workbook, chosen.sheet)}: row {chosen.point_above} looks like a "
            "point, but is taken for a title and left as it is"
        )
    return chosen


def describe_sheet(workbook: Workbook, sheet: Sheet) -> str:
    """Return the names of the workbook and the sheet, for a message."""
    return f"{workbook.name}, sheet {quoted(sheet.name)}"


def _quote_sheet_names(sheets: list[Sheet]) -> str:
    return ", ".join(quoted(sheet.name) for sheet in sheets[:10]) or "none"


def _first_rows_as_tsv(workbook: Workbook, sheet: Sheet) -> bytes:
    """Return a sheet's first rows as lines with tabs, in which to find the header as in text."""
    lines: list[str] = []
    number = count = 0
    for chunk in read_sheet_chunks(workbook, sheet):
        for row in chunk.rows:
            if cells := row.texts():
                cells = [re.sub(r"[\x00-\x1f]", " ", c[:1000]).replace('"', '""') for c in cells]
                lines += "\n" * (row.number - number - 1), '"', '"\t"'.join(cells), '"\n'
                number, count = row.number, count + 1
            if count >= MOST_LEADING_LINES + SAMPLE_ROWS:
                return "".join(lines).encode()
    return "".join(lines).encode()


def _detect_table_in_tsv(
    text: bytes, workbook: Workbook, sheet: Sheet, finder: HeaderAndRowTests
) -> SheetTable | None:
    dialect = detect_dialect(text, describe_sheet(workbook, sheet), finder, "\t", is_all=True)
    if dialect is None:
        return None
    header, stated = (
        line_number_at(text, row.start) if row else 0 for row in (dialect.header, dialect.unit_row)
    )
    above = find_point_above_table(
        text[: dialect.header.start if dialect.header else dialect.start]
    )
    table = dataclasses.replace(dialect.table, is_sheet=True)
    return SheetTable(sheet, table, header, stated, line_number_at(text, dialect.start), above)


class SheetCells(StringCells):
    """The cells of some rows of a worksheet, as strings."""

    def __init__(self, rows: list[SheetRow], mark: str) -> None:
        super().__init__([row.texts(mark) for row in rows], mark)
        self.sheet_rows = rows

    def number(self, row: int) -> int:
        """Return the number that Excel shows for one of these rows."""
        return self.sheet_rows[row].number


def read_data_rows(
    workbook: Workbook, found: SheetTable, reading: TableReading, *, allows_formulas: bool
) -> Iterator[tuple[SheetChunk, SheetCells]]:
    """Yield each chunk of the sheet's XML, with the rows of data in it.

    Raises a FormatError for a coordinate that is a date, or a formula where none is allowed.
    """
    positions = set(reading.cells)

    def reason_to_refuse_cell(cell: SheetCell, is_coordinate: bool) -> str | None:
        if cell.formula is not None and not allows_formulas:
            with workbook.reading(found.sheet.part):
                if is_coordinate or _array_formula_covers_points(
                    cell.formula, positions, found.first
                ):
                    return _FORMULA_FAULT
        is_date = cell.is_number and cell.attributes.get("s") in workbook.date_styles
        if is_coordinate and is_date and cell.text:
            return "is a time or a date, which counts days; write the angle as a number or as text"
        return None

    place = describe_sheet(workbook, found.sheet)
    sieve = _RowSieve(found, reading, place)
    for chunk in read_sheet_chunks(workbook, found.sheet):
        rows = sieve.rows_of_data(chunk.rows)
        numbers = {row.number for row in rows}
        for row in chunk.rows:
            is_point = row.number in numbers
            for column, cell in row.cells.items():
                if fault := reason_to_refuse_cell(cell, is_point and column in positions):
                    raise FormatError(f"{place}: {column_letters(column)}{row.number} {fault}")
        yield chunk, SheetCells(rows, reading.decimal_mark)


class _RowSieve:
    """A filter of a sheet's rows, which passes neither totals nor those of another section."""

    def __init__(self, found: SheetTable, reading: TableReading, name: str) -> None:
        self._reading, self._next = reading, found.first
        self._sections = SectionFinder(reading, name) if found.header and reading.points else None

    def rows_of_data(self, rows: list[SheetRow]) -> list[SheetRow]:
        """Return those of the next rows that are points."""
        rows = [row for row in rows if row.number >= self._next and _is_data_row(row)]
        rows = [row for row in rows if not self._sums_up_rows(row)]
        if self._sections is None:
            return rows
        lines: dict[int, list[str]] = {}
        for row in rows:
            if row.number > self._next:
                lines[self._next] = []  # for all the empty rows before it
            lines[row.number], self._next = row.texts(self._reading.decimal_mark), row.number + 1
        roles = dict(
            zip(lines, self._sections.roles(list(lines.values()), list(lines)), strict=True)
        )
        return [row for row in rows if roles[row.number] == LineRole.ROW]

    def _sums_up_rows(self, row: SheetRow) -> bool:
        """True if a formula in a row totals or averages others, and no coordinate is typed in."""
        if not any(
            cell.formula_text and _AGGREGATE.search(cell.formula_text)
            for cell in row.cells.values()
        ):
            return False
        cells = list(filter(None, map(row.cells.get, self._reading.cells)))
        if any(cell.formula is None and looks_like_coordinate(cell.text) for cell in cells):
            return False
        # A formula without a text shares that of the cell to its left, or else of one above.
        computed = [cell.formula_text for cell in cells if cell.formula is not None]
        texts = list(filter(None, computed))
        return not computed or (bool(texts) and all(map(_AGGREGATE.search, texts)))


def _is_data_row(row: SheetRow) -> bool:
    first = next((cell.text.strip() for cell in row.cells.values() if cell.text.strip()), "")
    return bool(first) and not first.startswith("# ")


def _array_formula_covers_points(formula: dict[str, str], positions: set[int], first: int) -> bool:
    """True if an array formula, which stands in one cell, fills any coordinate's cell."""
    if formula.get("t") not in ("array", "dataTable") or "ref" not in formula:
        return False
    corners = [parse_cell_address(corner) for corner in formula["ref"].split(":")]
    (left, _), (right, bottom) = corners[0], corners[-1]
    return bottom >= first and any(left <= position <= right for position in positions)
