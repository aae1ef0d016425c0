"""The lines at the head of a text, and what each looks like."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gridshift.core import _native
from gridshift.data.tables import aligned, units, wkt
from gridshift.data.tables.notation import looks_like_coordinate
from gridshift.data.tables.table import SAMPLE_ROWS, Table
from gridshift.formats.decoding import as_text, count_lines, line_at


class Row(NamedTuple):
    cells: list[str]
    start: int
    end_of_cells: int
    next: int  # -1 if a quote is left open


def with_content(head: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """Where each line with some content starts, and that line without its leading blanks."""
    while offset < len(head):
        raw, following = line_at(head, offset)
        line = raw.lstrip()
        if line.strip(b' \t,;|"\x1a'):
            yield offset, line
        offset = following


def split(head: bytes, start: int, delimiter: str) -> Row:
    cells, end, following = _native.split_row(head, start, delimiter)
    return Row([as_text(cell).replace('""', '"').strip() for cell in cells], start, end, following)


def number_at(head: bytes, offset: int) -> int:
    return count_lines(head[:offset]) + 1


def text_at(head: bytes, start: int) -> str:
    return aligned.decoded(line_at(head, start)[0])[0]


def sample(
    head: bytes,
    start: int,
    delimiter: str,
    names: Sequence[str] = (),
    stated_units: Sequence[str] = (),
    *,
    has_header: bool = False,
) -> Table:
    table = Table([], [], delimiter, list(names), list(stated_units), has_header)
    line = number_at(head, start)
    while 0 <= start < len(head) and len(table.rows) < SAMPLE_ROWS:
        row = split(head, start, delimiter)
        is_comment = bool(row.cells) and row.cells[0].startswith("#")
        # As in "#12;42.5;19.5", a point may have such a name.
        if is_comment and has_header and re.fullmatch(r"#\w+", row.cells[0]):
            is_comment = not has_numbers(row.cells[1:])
        following = line_at(head, start)[1] if is_comment else row.next
        if any(row.cells) and not is_comment and following >= 0:
            table.rows.append(row.cells)
            table.lines.append(line)
        line += count_lines(head[start:following])
        start = following
    return table


def texts_of_rows(head: bytes, start: int, table: Table) -> list[str]:
    """The lines that the rows of `table` came from, the first of them at or after `start`."""
    texts, line = [], number_at(head, start)
    for wanted in table.lines:
        for _ in range(wanted - line):
            start = line_at(head, start)[1]
        texts.append(text_at(head, start))
        line = wanted
    return texts


def under_header(head: bytes, start: int, delimiter: str) -> tuple[int, Row | None, str]:
    """Where the data start, past any row of units and any rule, and those two."""
    stated, rule = None, ""
    for at, _ in with_content(head, start):
        row = split(head, at, delimiter)
        if is_rule(head, at) and not rule:
            rule = text_at(head, at)
        elif are_units(row.cells) and row.next >= 0 and not stated:
            stated = row
        else:
            break
        start = row.next
    return start, stated, rule


def is_rule(head: bytes, start: int) -> bool:
    return aligned.is_rule(text_at(head, start))


def are_units(cells: list[str]) -> bool:
    stated = (
        cell.strip("()[]") == "-" or units.is_unit(cell) or units.is_sexagesimal(cell)
        for cell in cells
    )
    return sum(stated) >= 2 and not has_numbers(cells)


def count_numbers(cells: list[str]) -> int:
    return sum(2 if wkt.is_geometry(cell) else looks_like_coordinate(cell) for cell in cells)


def has_numbers(cells: list[str]) -> bool:
    return count_numbers(cells) >= 2


def point_among(titles: bytes) -> int | None:
    """The number of the first line that holds two numbers like coordinates."""
    for number, line in enumerate(map(as_text, titles.splitlines()), 1):
        numbers = re.findall(r"(?<![\w.:/-])-?(?:\d+\.\d+|\d{5,})(?![\d.:/-])", line)
        if len(numbers) >= 2 and not line.lstrip().startswith("#"):
            return number
    return None
