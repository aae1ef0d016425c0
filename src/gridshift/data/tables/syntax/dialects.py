"""Splits the lines at the start of a text into cells, at a delimiter or by their alignment.

`head` is always those first bytes of the text, and `start`, `at` and `offset` are places in it.
"""

from __future__ import annotations

import bisect
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core import _native
from gridshift.data.tables.syntax import units, wkt
from gridshift.data.tables.syntax.table import BLANKS, SAMPLE_ROWS, TableSample
from gridshift.data.tables.syntax.values import looks_like_coordinate
from gridshift.errors import ArgumentError
from gridshift.io.decoding import count_lines, decode_utf8_or_cp1252, line_at_offset

DELIMITERS = ("\t", ";", "|", ",", BLANKS)
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": BLANKS, "comma": ",", "semicolon": ";"}

_WORD = re.compile(r"[^\s\x1a]+", re.ASCII)
_STRAY_SHARE = 0.05  # of the rows may reach into the gap between two columns
_WIDEST = 2000  # characters


def parse_delimiter_option(given: str) -> str:
    """Return the character that the user's delimiter, such as `tab`, stands for."""
    delimiter = _DELIMITER_NAMES.get(given, given)
    if (
        len(delimiter) != 1
        or not delimiter.isascii()
        or delimiter.isalnum()
        or delimiter in '"\r\n.\0'
    ):
        raise ArgumentError(f"a delimiter is one character, or tab or space, not {given!r}")
    return delimiter


class CharSpan(NamedTuple):
    """A range of character positions in a line; `end` is just after the last."""

    start: int
    end: int


def is_ruled_line(line: str) -> bool:
    """True if the line is a ruling of dashes or the like, as under a header."""
    return bool(re.fullmatch(r"[-=_~*─═\s|+:,;]+", line) and re.search(r"[-=_~*─═]{3}", line))


def _word_spans(line: str) -> list[CharSpan]:
    return [CharSpan(*word.span()) for word in _WORD.finditer(line)]


def find_aligned_columns(header: str, rule: str, rows: Sequence[str]) -> list[CharSpan] | None:
    """Return the span of each column of a report, or None if its lines are not aligned."""
    lines = [header, *rows]
    width = max(map(len, lines))
    padded = sum("  " in line.rstrip() for line in lines)
    if not rows or width > _WIDEST or 2 * padded < len(lines) or any("\t" in x for x in lines):
        return None
    if len(segments := _word_spans(rule)) > 1:
        return segments
    in_rows = np.zeros(width)
    for row in rows:
        for start, end in _word_spans(row):
            in_rows[start:end] += 1
    has_data = in_rows > _STRAY_SHARE * len(rows)
    marks = (
        "x" if used or letter.strip() else " "
        for used, letter in zip(has_data, header.ljust(width), strict=True)
    )
    blocks = _word_spans("".join(marks))
    headings = [header[start:end].strip() for start, end in blocks]
    is_whole = [
        bool(heading and not heading.startswith(("(", "[")) and in_rows[start:end].any())
        for heading, (start, end) in zip(headings, blocks, strict=True)
    ]
    return _merge_incomplete_columns(blocks, is_whole) if header else blocks


def _merge_incomplete_columns(blocks: list[CharSpan], is_whole: list[bool]) -> list[CharSpan]:
    """Join a heading without cells, or cells without one, to a neighbour one blank away."""
    columns: list[CharSpan] = []
    was_whole = False
    for block, whole in zip(blocks, is_whole, strict=True):
        if columns and block.start - columns[-1].end == 1 and not (whole and was_whole):
            columns[-1], was_whole = CharSpan(columns[-1].start, block.end), whole or was_whole
        else:
            columns.append(block)
            was_whole = whole
    return columns


def cell_spans(line: str, columns: Sequence[CharSpan]) -> list[CharSpan | None] | None:
    """Return where each column's cell is in a line, or None if the words ignore the columns."""
    words = _word_spans(line)
    cells: list[CharSpan | None] = [None] * len(columns)
    for word in words:
        n = max(bisect.bisect_left(columns, (word.end,)) - 1, 0)  # the last to start before its end
        if n and columns[n - 1].end > word.start:
            return list(words) if len(words) == len(columns) else None
        if word.start >= columns[n].end and n + 1 < len(columns):  # in a gap
            left = cells[n]
            if word.start - (left or columns[n]).end > columns[n + 1].start - word.end:
                n += 1
        so_far = cells[n]
        cells[n] = CharSpan(so_far.start, word.end) if so_far else word
    return cells


def texts_at_spans(line: str, cells: Sequence[CharSpan | None]) -> list[str]:
    """Return the text in each span of a line, and an empty string where there is none."""
    return [line[cell.start : cell.end] if cell else "" for cell in cells]


def decode_line(line: bytes) -> tuple[str, str]:
    """Return a line as text in which each character takes one place, and its codec."""
    try:
        return line.decode(), "utf-8"
    except UnicodeDecodeError:
        return line.decode("latin-1"), "latin-1"


class SplitLine(NamedTuple):
    """The cells of one line, with the byte offsets of the line in the text."""

    cells: list[str]
    start: int
    end_of_cells: int
    next: int  # the start of the next row, or -1 if a quote is left open


class Dialect(NamedTuple):
    """How a text table is laid out: its sample, and where its header and data stand."""

    table: TableSample
    start: int  # of the first row of data
    header: SplitLine | None = None
    unit_row: SplitLine | None = None
    columns: Sequence[CharSpan] = ()  # if the table's delimiter is BY_PLACE
    heading: str = ""  # then, the header as it stands


def non_empty_lines(head: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """Yield the offset of each line that holds something, and the line without its indent."""
    while offset < len(head):
        raw, following = line_at_offset(head, offset)
        line = raw.lstrip()
        if line.strip(b' \t,;|"\x1a'):
            yield offset, line
        offset = following


def split_line(head: bytes, start: int, delimiter: str) -> SplitLine:
    """Return the cells of the line at `start`, unquoted and stripped."""
    cells, end, following = _native.split_row(head, start, delimiter)
    return SplitLine(
        [decode_utf8_or_cp1252(cell).replace('""', '"').strip() for cell in cells],
        start,
        end,
        following,
    )


def split_by_each_delimiter(
    head: bytes, at: int, delimiters: Sequence[str]
) -> Iterator[tuple[str, SplitLine]]:
    """Yield each delimiter that could separate the cells of a line, with those cells."""
    rows = {each: split_line(head, at, each) for each in delimiters}
    rows = {each: row for each, row in rows.items() if row.next >= 0}
    # A lone column of geometries shows its delimiter only by not quoting their commas.
    for delimiter in (",", "\t"):
        row = rows.get(delimiter)
        if row and len(row.cells) == 1:
            both = [row.cells, split_line(head, row.next, delimiter).cells]
            if any(
                len(cells) == 1 and wkt.looks_like_wkt(cells[0]) and wkt.read_geometry(cells[0])
                for cells in both
            ):
                yield delimiter, row
                return
    line = line_text_at(head, at)
    if line.count(";") == line.upper().count("SRID=") and len(rows) > 1:  # as in extended WKT
        rows.pop(";", None)
    # Commas and blanks also occur within numbers, so they separate cells only if nothing else does.
    for delimiter, row in rows.items():
        if delimiter not in (",", BLANKS) and len(row.cells) > 1 and has_two_numbers(row.cells):
            yield delimiter, row
            return
    if BLANKS in rows and "," in rows and _commas_are_delimiters(rows[BLANKS], rows[","]):
        del rows[BLANKS]
    for delimiter, row in rows.items():
        # Between blanks a # starts a remark, but a heading may be "Point #".
        if len(row.cells) > 1 or (delimiter == BLANKS and " # " in line):
            yield delimiter, row


def _commas_are_delimiters(by_blanks: SplitLine, by_commas: SplitLine) -> bool:
    """True if commas separate cells, as in `52 30 N,13 24 E` but not in `52,5 13,4`."""
    words = [word for word in by_blanks.cells if re.search(r'[\d"],|,\d|,$', word)]
    decimals = [word for word in words if looks_like_coordinate(word) and not word.endswith(",")]
    return len(decimals) < min(len(words), 2) and has_two_numbers(by_commas.cells)


def line_number_at(head: bytes, offset: int) -> int:
    """Return the number, from 1, of the line that starts at `offset`."""
    return count_lines(head[:offset]) + 1


def line_text_at(head: bytes, start: int) -> str:
    """Return the line that starts at `start`, decoded."""
    return decode_line(line_at_offset(head, start)[0])[0]


def read_first_rows(
    head: bytes,
    start: int,
    delimiter: str,
    names: Sequence[str] = (),
    stated_units: Sequence[str] = (),
    *,
    has_header: bool = False,
) -> TableSample:
    """Return the first rows from `start` on, without comments and empty lines."""
    table = TableSample([], [], delimiter, list(names), list(stated_units), has_header)
    line = line_number_at(head, start)
    while 0 <= start < len(head) and len(table.rows) < SAMPLE_ROWS:
        row = split_line(head, start, delimiter)
        is_comment = bool(row.cells) and row.cells[0].startswith("#")
        # As in "#12;42.5;19.5", a point may have such a name.
        if is_comment and has_header and re.fullmatch(r"#\w+", row.cells[0]):
            is_comment = not has_two_numbers(row.cells[1:])
        following = line_at_offset(head, start)[1] if is_comment else row.next
        if any(row.cells) and not is_comment and following >= 0:
            table.rows.append(row.cells)
            table.lines.append(line)
        line += count_lines(head[start:following])
        start = following
    return table


def skip_unit_row_and_ruled_line(
    head: bytes, start: int, delimiter: str
) -> tuple[int, SplitLine | None, str]:
    """Return where the data start after a header, and any row of units and rule between."""
    stated, rule = None, ""
    for at, _ in non_empty_lines(head, start):
        row = split_line(head, at, delimiter)
        if is_ruled_line_at(head, at) and not rule:
            rule = line_text_at(head, at)
        elif is_unit_row(row.cells) and row.next >= 0 and not stated:
            stated = row
        else:
            break
        start = row.next
    return start, stated, rule


def is_ruled_line_at(head: bytes, start: int) -> bool:
    """True if the line at `start` is a ruling of dashes or the like."""
    return is_ruled_line(line_text_at(head, start))


def is_unit_row(cells: list[str]) -> bool:
    """True if the cells give the units of columns, as in `m, m, deg`, or their formats."""
    if len(cells) > 2 and all(re.fullmatch(r"\d+[sdn]", cell) for cell in cells):  # USGS's RDB
        return True
    stated = (
        cell.strip("()[]") == "-" or units.is_unit_name(cell) or units.is_dms_label(cell)
        for cell in cells
    )
    return sum(stated) >= 2 and not has_two_numbers(cells)


def words_under_headings(
    header: str, names: Sequence[str], line: str, words: Sequence[str]
) -> list[str] | None:
    """Return, for each name in a header, the word of a line that stands under it, if any does.

    None means that the words do not each stand under a name of their own.
    """

    def spans(text: str, parts: Sequence[str]) -> list[tuple[int, int]]:
        groups = r"\s*".join("(" + r"\s+".join(map(re.escape, p.split())) + ")" for p in parts)
        found = re.search(groups, text)
        return [found.span(n + 1) for n in range(len(parts))] if found else []

    columns, under = spans(header, names), {}
    for word, (start, end) in zip(words, spans(line, words), strict=False):
        above = [n for n, (first, last) in enumerate(columns) if first < end and start < last]
        if len(above) == 1:
            under[above[0]] = word
    return [under.get(n, "") for n in range(len(names))] if len(under) == len(words) else None


def count_numbers(cells: list[str]) -> int:
    """Return how many cells look like coordinates. A geometry counts as two."""
    return sum(2 if wkt.looks_like_wkt(cell) else looks_like_coordinate(cell) for cell in cells)


def has_two_numbers(cells: list[str]) -> bool:
    """True if the cells hold enough numbers to be a point."""
    return count_numbers(cells) >= 2


def find_point_above_table(titles: bytes) -> int | None:
    """Return the number of the first line with two numbers like coordinates, or None."""
    for number, line in enumerate(map(decode_utf8_or_cp1252, titles.splitlines()), 1):
        numbers = re.findall(r"(?<![\w.:/-])-?(?:\d+\.\d+|\d{5,})(?![\d.:/-])", line)
        if len(numbers) >= 2 and not re.match(
            r"\s*(?:#|.*\+proj=|.*[A-Z]\[|[A-Za-z ]+ = )", line
        ):  # a comment, or a CRS
            return number
    return None
