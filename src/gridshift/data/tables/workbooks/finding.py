"""Finds the sheet that holds the points, and its header."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator
from typing import NamedTuple

from gridshift.data.tables.cells import Listed
from gridshift.data.tables.dialect import MOST_LEADING_LINES, Finder, detect
from gridshift.data.tables.lines import number_at, point_among
from gridshift.data.tables.table import SAMPLE_ROWS, Reading, Table
from gridshift.data.tables.workbooks.package import Package, Sheet
from gridshift.data.tables.workbooks.sheets import (
    Cell,
    Row,
    Stretch,
    letters_of,
    place_of,
    stretches,
)
from gridshift.errors import ArgumentError, FormatError, GridShiftError, quoted, warn


class Found(NamedTuple):
    sheet: Sheet
    table: Table
    header: int  # as all here, a row's number; 0 if there is none
    units: int
    first: int  # of the data
    point_above: int | None  # among the titles


def find_table(package: Package, wanted: str | None, finder: Finder) -> Found | None:
    """None if the sheet, or every sheet, is empty."""
    sheets = package.sheets
    if wanted is not None:
        sheets = [sheet for sheet in sheets if sheet.name.casefold() == wanted.casefold()]
        if not sheets:
            raise ArgumentError(
                f"{package.name}: it has no sheet {quoted(wanted)}, but {_listed(package.sheets)}"
            )
    found: list[Found] = []
    doubts, errors = [], []
    for sheet in sheets:
        text = _head_as_text(package, sheet)
        try:
            found += filter(None, [_table_in(text, package, sheet, finder)])
        except ArgumentError as error:  # its names are those of coordinates, but unclear
            doubts.append((sheet, error))
        except GridShiftError as error:
            errors.append(error)
    named = [each for each in found if finder.in_header(each.table.names) is not None]
    likely = [*(each.sheet for each in named), *(sheet for sheet, _ in doubts)]
    if len(likely := likely or [each.sheet for each in found]) > 1:
        raise ArgumentError(
            f"{package.name}: the sheets {_listed(likely)} could each hold the points; name one "
            "with --sheet, and run again on the result for the next"
        )
    if doubts or (errors and not found):
        raise doubts[0][1] if doubts else errors[0]
    if not found:
        return None
    chosen = (named or found)[0]
    if chosen.point_above:
        warn(
            f"{name_of(package, chosen.sheet)}: row {chosen.point_above} looks like a point, but "
            "is taken for a title and left as it is"
        )
    return chosen


def name_of(package: Package, sheet: Sheet) -> str:
    return f"{package.name}, sheet {quoted(sheet.name)}"


def _listed(sheets: list[Sheet]) -> str:
    return ", ".join(quoted(sheet.name) for sheet in sheets[:10]) or "none"


def _head_as_text(package: Package, sheet: Sheet) -> bytes:
    """With tabs, and a line for each row, so that the rules for text can find the header."""
    lines: list[str] = []
    number = count = 0
    for stretch in stretches(package, sheet):
        for row in stretch.rows:
            if cells := row.texts():
                cells = [re.sub(r"[\x00-\x1f]", " ", c[:1000]).replace('"', '""') for c in cells]
                lines += "\n" * (row.number - number - 1), '"', '"\t"'.join(cells), '"\n'
                number, count = row.number, count + 1
            if count >= MOST_LEADING_LINES + SAMPLE_ROWS:
                return "".join(lines).encode()
    return "".join(lines).encode()


def _table_in(text: bytes, package: Package, sheet: Sheet, finder: Finder) -> Found | None:
    dialect = detect(text, name_of(package, sheet), finder, "\t", is_all=True)
    if dialect is None:
        return None
    header, stated = (
        number_at(text, row.start) if row else 0 for row in (dialect.header, dialect.units)
    )
    above = point_among(text[: dialect.header.start if dialect.header else dialect.start])
    table = dataclasses.replace(dialect.table, is_sheet=True)
    return Found(sheet, table, header, stated, number_at(text, dialect.start), above)


class SheetRows(Listed):
    def __init__(self, rows: list[Row], mark: str) -> None:
        super().__init__([row.texts(mark) for row in rows], mark)
        self.in_sheet = rows

    def number(self, row: int) -> int:
        return self.in_sheet[row].number


def rows_of(
    package: Package, found: Found, reading: Reading, *, takes_formulas: bool
) -> Iterator[tuple[Stretch, SheetRows]]:
    """Each stretch of the XML, with the rows of data in it."""
    positions = set(reading.cells)

    def fault_of(cell: Cell, is_coordinate: bool) -> str | None:
        if cell.formula is not None and not takes_formulas:
            with package.reading(found.sheet.part):
                if is_coordinate or _spills(cell.formula, positions, found.first):
                    return "computes a coordinate by a formula; paste its column as values"
        is_date = cell.is_number and cell.attributes.get("s") in package.date_styles
        if is_coordinate and is_date and cell.text:
            return "is a time or a date, which counts days; write the angle as a number or as text"
        return None

    for stretch in stretches(package, found.sheet):
        for row in stretch.rows:
            for column, cell in row.cells.items():
                if fault := fault_of(cell, column in positions and row.number >= found.first):
                    address = f"{letters_of(column)}{row.number}"
                    raise FormatError(f"{name_of(package, found.sheet)}: {address} {fault}")
        rows = [row for row in stretch.rows if row.number >= found.first and _is_data(row)]
        yield stretch, SheetRows(rows, reading.mark)


def _is_data(row: Row) -> bool:
    first = next((cell.text.strip() for cell in row.cells.values() if cell.text.strip()), "")
    return bool(first) and not first.startswith("# ")


def _spills(formula: dict[str, str], positions: set[int], first: int) -> bool:
    """An array formula stands in one cell, and fills a range."""
    if formula.get("t") not in ("array", "dataTable") or "ref" not in formula:
        return False
    corners = [place_of(corner) for corner in formula["ref"].split(":")]
    (left, _), (right, bottom) = corners[0], corners[-1]
    return bottom >= first and any(left <= position <= right for position in positions)
