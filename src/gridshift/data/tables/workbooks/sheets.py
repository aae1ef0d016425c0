"""Parses a sheet's XML into rows, and notes where in it each cell stands."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator
from typing import NamedTuple

from gridshift.data.tables.workbooks.package import (
    Sheet,
    Workbook,
    make_safe_xml_parser,
    strip_xml_namespace,
    unescape_control_characters,
)
from gridshift.errors import FormatError
from gridshift.limits import MAX_WORKBOOK_PART_BYTES

MOST_COLUMNS, _MOST_ROWS = 16_384, 1_048_576
_REFERENCE = re.compile(r"\$?([A-Z]{1,3})\$?([0-9]*)")
_TAG = re.compile(rb"""<(?:[^"'>]|"[^"]*"|'[^']*')*+>""")


@dataclasses.dataclass(slots=True)
class SheetCell:
    """A cell of a worksheet: its value as text, and where its element stands in the XML."""

    start: int  # as all places here, in bytes from the start of the XML
    attributes: dict[str, str]
    end: int = 0
    text: str = ""
    formula: dict[str, str] | None = None  # its attributes
    formula_text: str = ""  # which only the first of the cells that share a formula has

    @property
    def is_number(self) -> bool:
        return self.attributes.get("t", "n") == "n"


@dataclasses.dataclass(slots=True)
class SheetRow:
    """A row of a worksheet: its number from 1, where it starts in the XML, and its cells."""

    number: int
    start: int
    prefix: str  # of its tag, with the colon
    cells: dict[int, SheetCell]  # by column, from 0

    def texts(self, mark: str = ".") -> list[str]:
        """Return the cells up to the last filled one, with this decimal mark in numbers."""
        filled = {
            n: text.replace(".", mark) if cell.is_number else text
            for n, cell in self.cells.items()
            if (text := cell.text.strip())
        }
        return [filled.get(n, "") for n in range(max(filled, default=-1) + 1)]


class SheetChunk(NamedTuple):
    """A part of a sheet's XML, with its offset and the whole rows that it holds."""

    start: int
    xml: bytes
    rows: list[SheetRow]


def column_letters(column: int) -> str:
    """Return Excel's letters for a column that is counted from 0."""
    rest, last = divmod(column, 26)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + last)


def parse_cell_address(reference: str) -> tuple[int, int]:
    """Return the column from 0 and the row's number, or 0, of an address like `B7`."""
    found = _REFERENCE.fullmatch(reference)
    if found is None:
        raise ValueError(f"{reference[:20]!r} is not the address of a cell")
    column = 0
    for letter in found[1]:
        column = column * 26 + ord(letter) - ord("A") + 1
    return column - 1, int(found[2] or 0)


def end_of_xml_tag(xml: bytes | bytearray, start: int) -> int:
    """Return the offset just after the XML tag that opens at `start`."""
    found = _TAG.match(xml, start)
    if found is None:
        raise ValueError("its XML is not in UTF-8")
    return found.end()


def read_sheet_chunks(workbook: Workbook, sheet: Sheet) -> Iterator[SheetChunk]:
    """Yield all of a sheet's XML in order, in chunks that end between rows."""
    walker = _SheetParser(workbook.texts)
    for block in workbook.read_blocks(sheet.part):
        with workbook.reading(sheet.part):
            chunk = walker.feed(block)
        if len(walker.xml) > MAX_WORKBOOK_PART_BYTES:
            raise FormatError(
                f"{workbook.name}: one of its rows is larger than the limit of 256 MiB"
            )
        yield chunk
    with workbook.reading(sheet.part):
        chunk = walker.feed(b"")
    yield chunk


class _SheetParser:
    """An incremental parser of a sheet's XML, which hands on its whole rows."""

    def __init__(self, shared: list[str]) -> None:
        self.xml = bytearray()  # what has not been handed on
        self._shared, self._start, self._rows_end = shared, 0, 0
        self._rows: list[SheetRow] = []
        self._row: SheetRow | None = None
        self._open_cell: SheetCell | None = None
        self._number, self._column = 0, -1
        self._in_data = self._in_text = self._in_formula = self._in_phonetic = False
        self._parser = parser = make_safe_xml_parser()
        parser.StartElementHandler, parser.EndElementHandler = (
            self._on_element_start,
            self._on_element_end,
        )
        parser.CharacterDataHandler = self._on_character_data

    def feed(self, block: bytes) -> SheetChunk:
        """Parse a block, and return the rows that it completes. An empty block is the end."""
        self.xml += block
        self._parser.Parse(block, not block)
        size = self._rows_end - self._start if block else len(self.xml)
        chunk = SheetChunk(self._start, bytes(self.xml[:size]), self._rows)
        del self.xml[:size]
        self._start, self._rows = self._start + size, []
        return chunk

    def _on_element_start(self, tag: str, attributes: dict[str, str]) -> None:
        name = strip_xml_namespace(tag)
        if self._open_cell:
            self._in_phonetic |= name == "rPh"
            self._in_text = name in ("v", "t") and not self._in_phonetic
            self._in_formula = name == "f"
            if name == "f":
                self._open_cell.formula = attributes
        elif name == "c" and self._row:
            column = (
                parse_cell_address(attributes["r"])[0] if "r" in attributes else self._column + 1
            )
            if not self._column < column < MOST_COLUMNS:
                raise ValueError(f"the cells of row {self._number} are out of order")
            self._open_cell = self._row.cells[column] = SheetCell(
                self._parser.CurrentByteIndex, attributes
            )
            self._column = column
        elif name == "row" and self._in_data:
            number = int(attributes.get("r", self._number + 1))
            if self._row or not self._number < number <= _MOST_ROWS:
                raise ValueError(f"the row after row {self._number} is out of order")
            self._number, self._column = number, -1
            self._row = SheetRow(number, self._parser.CurrentByteIndex, tag[:-3], {})
        elif name == "sheetData":
            self._in_data = True

    def _on_character_data(self, text: str) -> None:
        if self._in_text and self._open_cell:
            self._open_cell.text += text
        elif self._in_formula and self._open_cell:
            self._open_cell.formula_text += text

    def _on_element_end(self, tag: str) -> None:
        name, self._in_text, self._in_formula = strip_xml_namespace(tag), False, False
        if name == "c" and self._open_cell:
            self._open_cell.end = self._element_end_offset(self._open_cell.start)
            self._open_cell.text, self._open_cell = self._cell_value_as_text(self._open_cell), None
        elif name == "rPh":
            self._in_phonetic = False
        elif name == "row" and self._row and not self._open_cell:
            self._rows.append(self._row)
            self._rows_end, self._row = self._element_end_offset(self._row.start), None
        elif name == "sheetData":
            self._in_data = False

    def _element_end_offset(self, start: int) -> int:
        """Return the end of the element that opened at `start` and is closing now."""
        end = end_of_xml_tag(self.xml, start - self._start)
        if self.xml[end - 2] != ord("/"):
            end = end_of_xml_tag(self.xml, self._parser.CurrentByteIndex - self._start)
        return self._start + end

    def _cell_value_as_text(self, cell: SheetCell) -> str:
        cell_type = cell.attributes.get("t", "n")
        if not cell.text:
            return ""
        if cell_type == "n":  # 52.3 is stored as 52.299999999999997
            return repr(float(cell.text)).removesuffix(".0")
        if cell_type == "b":
            return "FALSE" if cell.text == "0" else "TRUE"
        text = self._shared[abs(int(cell.text))] if cell_type == "s" else cell.text
        return unescape_control_characters(text) if "_x" in text else text
