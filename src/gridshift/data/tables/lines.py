"""The lines at the head of a text, and what each looks like."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gridshift.core import _native
from gridshift.data.tables import units, wkt
from gridshift.data.tables.aligned import CharSpan, decode_line, is_rule
from gridshift.data.tables.notation import looks_like_coordinate
from gridshift.data.tables.table import BLANKS, SAMPLE_ROWS, TableSample
from gridshift.io.decoding import as_text, count_lines, line_at


class SplitLine(NamedTuple):
    cells: list[str]
    start: int
    end_of_cells: int
    next: int  # -1 if a quote is left open


class Dialect(NamedTuple):
    table: TableSample
    start: int  # of the first row of data
    header: SplitLine | None = None
    units: SplitLine | None = None
    columns: Sequence[CharSpan] = ()  # if the table's delimiter is BY_PLACE
    heading: str = ""  # then, the header as it stands


def content_lines(head: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """Where each line with some content starts, and that line without its leading blanks."""
    while offset < len(head):
        raw, following = line_at(head, offset)
        line = raw.lstrip()
        if line.strip(b' \t,;|"\x1a'):
            yield offset, line
        offset = following


def split_line(head: bytes, start: int, delimiter: str) -> SplitLine:
    cells, end, following = _native.split_row(head, start, delimiter)
    return SplitLine(
        [as_text(cell).replace('""', '"').strip() for cell in cells], start, end, following
    )


def possible_splits(
    head: bytes, at: int, delimiters: Sequence[str]
) -> Iterator[tuple[str, SplitLine]]:
    """The ways in which a line could be parted into cells."""
    rows = {each: split_line(head, at, each) for each in delimiters}
    rows = {each: row for each, row in rows.items() if row.next >= 0}
    # A lone column of geometries shows its delimiter only by not quoting their commas.
    for delimiter in (",", "\t"):
        row = rows.get(delimiter)
        if row and len(row.cells) == 1:
            both = [row.cells, split_line(head, row.next, delimiter).cells]
            if any(
                len(cells) == 1 and wkt.is_geometry(cells[0]) and wkt.read_geometry(cells[0])
                for cells in both
            ):
                yield delimiter, row
                return
    line = line_text_at(head, at)
    if line.count(";") == line.upper().count("SRID=") and len(rows) > 1:  # as in extended WKT
        rows.pop(";", None)
    # Commas and blanks also occur within numbers, so they part cells only if nothing else does.
    for delimiter, row in rows.items():
        if delimiter not in (",", BLANKS) and len(row.cells) > 1 and has_two_numbers(row.cells):
            yield delimiter, row
            return
    if BLANKS in rows and "," in rows and _has_commas_between(rows[BLANKS], rows[","]):
        del rows[BLANKS]
    for delimiter, row in rows.items():
        # Between blanks a # starts a remark, but a heading may be "Point #".
        if len(row.cells) > 1 or (delimiter == BLANKS and " # " in line):
            yield delimiter, row


def _has_commas_between(by_blanks: SplitLine, by_commas: SplitLine) -> bool:
    """As "52 30 N,13 24 E" and "52, 13" have, but not "52,5 13,4"."""
    words = [word for word in by_blanks.cells if re.search(r'[\d"],|,\d|,$', word)]
    decimals = [word for word in words if looks_like_coordinate(word) and not word.endswith(",")]
    return len(decimals) < min(len(words), 2) and has_two_numbers(by_commas.cells)


def line_number_at(head: bytes, offset: int) -> int:
    return count_lines(head[:offset]) + 1


def line_text_at(head: bytes, start: int) -> str:
    return decode_line(line_at(head, start)[0])[0]


def read_sample(
    head: bytes,
    start: int,
    delimiter: str,
    names: Sequence[str] = (),
    stated_units: Sequence[str] = (),
    *,
    has_header: bool = False,
) -> TableSample:
    table = TableSample([], [], delimiter, list(names), list(stated_units), has_header)
    line = line_number_at(head, start)
    while 0 <= start < len(head) and len(table.rows) < SAMPLE_ROWS:
        row = split_line(head, start, delimiter)
        is_comment = bool(row.cells) and row.cells[0].startswith("#")
        # As in "#12;42.5;19.5", a point may have such a name.
        if is_comment and has_header and re.fullmatch(r"#\w+", row.cells[0]):
            is_comment = not has_two_numbers(row.cells[1:])
        following = line_at(head, start)[1] if is_comment else row.next
        if any(row.cells) and not is_comment and following >= 0:
            table.rows.append(row.cells)
            table.lines.append(line)
        line += count_lines(head[start:following])
        start = following
    return table


def skip_units_and_rule(
    head: bytes, start: int, delimiter: str
) -> tuple[int, SplitLine | None, str]:
    """Where the data start, past any row of units and any rule, and those two."""
    stated, rule = None, ""
    for at, _ in content_lines(head, start):
        row = split_line(head, at, delimiter)
        if is_rule_at(head, at) and not rule:
            rule = line_text_at(head, at)
        elif is_unit_row(row.cells) and row.next >= 0 and not stated:
            stated = row
        else:
            break
        start = row.next
    return start, stated, rule


def is_rule_at(head: bytes, start: int) -> bool:
    return is_rule(line_text_at(head, start))


def is_unit_row(cells: list[str]) -> bool:
    stated = (
        cell.strip("()[]") == "-" or units.is_unit(cell) or units.is_sexagesimal(cell)
        for cell in cells
    )
    return sum(stated) >= 2 and not has_two_numbers(cells)


def count_numbers(cells: list[str]) -> int:
    return sum(2 if wkt.is_geometry(cell) else looks_like_coordinate(cell) for cell in cells)


def has_two_numbers(cells: list[str]) -> bool:
    return count_numbers(cells) >= 2


def find_point_in_titles(titles: bytes) -> int | None:
    """The number of the first line that holds two numbers like coordinates."""
    for number, line in enumerate(map(as_text, titles.splitlines()), 1):
        numbers = re.findall(r"(?<![\w.:/-])-?(?:\d+\.\d+|\d{5,})(?![\d.:/-])", line)
        if len(numbers) >= 2 and not line.lstrip().startswith("#"):
            return number
    return None
