"""Works out from its first lines how a table or a list of points is written."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from gridshift.core import _native
from gridshift.data.tables.notation import decimal_mark_in, is_absent, looks_like_coordinate
from gridshift.errors import ArgumentError, FormatError, quoted
from gridshift.formats.decoding import as_text, count_lines, line_at

BLANKS = " "  # as a delimiter: any run of spaces and tabs
MOST_LEADING_LINES = 100
_DELIMITERS = ("\t", ";", "|", ",", BLANKS)
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": BLANKS, "comma": ",", "semicolon": ";"}
_SAMPLE_ROWS = 200
_SEP_LINE = re.compile(rb'"?sep=([^\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[]?(-|°[NE]?|deg(rees?)?(_\w+)?|dd|grad|gon|m|met(re|er)s?|ft|feet)[)\]]?", re.IGNORECASE
)
_NOT_TEXT = (
    (b"PK\x03\x04", "this is a workbook or another zip archive; save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "this is an Excel workbook; save the sheet as CSV"),
    (b"\x1f\x8b", "this is a gzip archive; unpack it, or pipe it in through zcat"),
)

Found = TypeVar("Found")


class Row(NamedTuple):
    cells: list[str]
    start: int
    end_of_cells: int
    next: int


class Dialect(NamedTuple, Generic[Found]):
    delimiter: str
    columns: Found
    header: Row | None  # None for plain text, even if a comment names its columns
    start: int  # of the first row of data
    sample: list[list[str]]  # the first rows of data


class Finder(NamedTuple, Generic[Found]):
    """What the caller looks for. Each gives None for a row that is not it."""

    in_header: Callable[[list[str]], Found | None]
    in_data: Callable[[list[str]], Found | None]
    not_found: Callable[[list[str]], str]


def as_delimiter(given: str) -> str:
    delimiter = _DELIMITER_NAMES.get(given, given)
    if (
        len(delimiter) != 1
        or not delimiter.isascii()
        or delimiter.isalnum()
        or delimiter in '"\r\n.\0'
    ):
        raise ArgumentError(f"a delimiter is one character, or tab or space, not {given!r}")
    return delimiter


def detect(
    head: bytes, name: str, finder: Finder[Found], delimiter: str | None, *, is_all: bool
) -> Dialect[Found] | None:
    """None if more lines are needed or, when `head` is all there is, if it has no rows."""
    _refuse_binary(head, name)
    offset = 0
    delimiters: Sequence[str] = _DELIMITERS
    if stated := _SEP_LINE.match(head):
        offset, delimiters = stated.end(), (as_delimiter(as_text(stated[1])),)
    if delimiter is not None:
        delimiters = (as_delimiter(delimiter),)

    titles: list[int] = []
    comment = None
    for start, line in _lines(head, offset):
        if line.startswith(b"#") and line[1:2] not in (b",", b";", b"|"):  # else a column named #
            comment = head.index(b"#", start) + 1
            continue
        try:
            dialect = _starting_at(head, start, delimiters, finder, comment, titles)
        except ArgumentError as error:
            raise ArgumentError(f"{name}: line {count_lines(head[:start]) + 1}: {error}") from None
        if dialect:
            # Until numbers follow, what passes for a header may yet turn out to be a title.
            settled = dialect.header is None or len(dialect.sample) >= MOST_LEADING_LINES
            return dialect if is_all or settled or any(map(_has_numbers, dialect.sample)) else None
        titles.append(start)
        if len(titles) >= MOST_LEADING_LINES:
            break
    if not titles or not (is_all or len(titles) >= MOST_LEADING_LINES):
        return None
    rows = (_split(head, start, each) for start in titles[:10] for each in delimiters[:4])
    widest = max(rows, key=lambda row: len(row.cells))
    widest = widest if len(widest.cells) > 1 else _split(head, titles[0], delimiters[-1])
    raise FormatError(
        f"{name}: line {count_lines(head[: widest.start]) + 1}: {finder.not_found(widest.cells)}"
    )


def _refuse_binary(head: bytes, name: str) -> None:
    for signature, cause in _NOT_TEXT:
        if head.startswith(signature):
            raise FormatError(f"{name}: {cause}")
    if head[:1024].count(0) > 2:  # one may stray into a cell
        raise FormatError(f"{name}: this is not text, nor a kind of file that gridshift transforms")


def _lines(head: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """Where each line with some content starts, and that line without its leading blanks."""
    while offset < len(head):
        raw, following = line_at(head, offset)
        line = raw.lstrip()
        if line.strip(b' \t,;|"\x1a'):
            yield offset, line
        offset = following


def _split(head: bytes, start: int, delimiter: str) -> Row:
    cells, end, following = _native.split_row(head, start, delimiter)
    return Row([as_text(cell).replace('""', '"').strip() for cell in cells], start, end, following)


def _sample(head: bytes, start: int, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    while 0 <= start < len(head) and len(rows) < _SAMPLE_ROWS:
        row = _split(head, start, delimiter)
        if any(row.cells) and not row.cells[0].startswith("#"):
            rows.append(row.cells)
        start = row.next
    return rows


def _starting_at(
    head: bytes,
    start: int,
    delimiters: Sequence[str],
    finder: Finder[Found],
    comment: int | None,
    titles: list[int],
) -> Dialect[Found] | None:
    """The dialect, if the line at `start` is the header or the first point."""
    rows = {each: _split(head, start, each) for each in delimiters}
    rows = {each: row for each, row in rows.items() if len(row.cells) > 1 and row.next >= 0}
    for delimiter, row in rows.items():
        if _is_header(row.cells, delimiter) and (found := finder.in_header(row.cells)) is not None:
            first = _after_units(head, row.next, delimiter)
            sample = _sample(head, first, delimiter)
            if not (sample and _is_title(row.cells, sample, delimiter, finder)):
                return Dialect(delimiter, found, row, first, sample)

    # "42,5 19,5" has decimal commas, so blanks are tried before the comma.
    for delimiter in sorted(rows, key=lambda each: each == ","):
        cells = rows[delimiter].cells
        if comment is not None:
            names = _split(head, comment, delimiter).cells
            if len(names) != len(cells):  # then only its first two words can be names
                names = [*names[:2], "height"]
            if _has_numbers(cells) and (found := finder.in_header(names)) is not None:
                return Dialect(delimiter, found, None, start, _sample(head, start, delimiter))
        if (found := finder.in_data(cells)) is not None:
            above = _split(head, titles[-1], delimiter) if titles else None
            if above and sum(map(bool, above.cells)) == len(cells):  # a header, with other names
                raise ArgumentError(f"the line above is a header: {finder.not_found(above.cells)}")
            return Dialect(delimiter, found, None, start, _sample(head, start, delimiter))
    return None


def _after_units(head: bytes, start: int, delimiter: str) -> int:
    """Where the data start, past a row of units under the header if there is one."""
    row = _split(head, start, delimiter)
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in row.cells)
    return row.next if units >= 2 and row.next >= 0 and not _has_numbers(row.cells) else start


def _is_header(cells: list[str], delimiter: str) -> bool:
    """Whether these could be names. In a table, some may be years or other whole numbers."""
    numbers = list(filter(looks_like_coordinate, cells))
    if delimiter == BLANKS:
        return not numbers and not any(re.search("[;|,]", cell) for cell in cells)
    return all(map(str.isdigit, numbers))


def _is_title(
    cells: list[str], sample: list[list[str]], delimiter: str, finder: Finder[Found]
) -> bool:
    """For a line such as "Points by lat, lon", which would pass for a header."""
    wordy = list(itertools.takewhile(lambda below: not _has_numbers(below), sample))
    if delimiter == BLANKS:
        return bool(wordy) or len(cells) > len(sample[0]) + 1
    lacks_cells = len(wordy) == len(sample) and all(len(below) < 2 for below in wordy)
    return lacks_cells or any(
        below != cells
        and _is_header(below, delimiter)
        and all(below)
        and finder.in_header(below) is not None
        for below in wordy
    )


def _has_numbers(cells: list[str]) -> bool:
    return sum(map(looks_like_coordinate, cells)) >= 2


def decimal_mark(dialect: Dialect[Found], positions: Sequence[int], *, are_angles: bool) -> str:
    """From the coordinates in the sample, or else from what is usual with the delimiter."""
    cells = [row[n] for row in dialect.sample for n in positions if n < len(row)]
    cells = [cell for cell in cells if not is_absent(cell) and looks_like_coordinate(cell)]
    if marks := [mark for cell in cells if (mark := decimal_mark_in(cell, is_angle=are_angles))]:
        return max(".,", key=marks.count)
    for cell in cells:
        if "," in cell or ("." in cell and dialect.delimiter == ";"):
            raise ArgumentError(
                f"{quoted(cell)} could have decimals or thousands; give the decimal mark with "
                "--decimal"
            )
    has_points = any(
        re.fullmatch(r"-?[0-9]+\.[0-9]+", cell) for row in dialect.sample for cell in row
    )
    return "," if dialect.delimiter == ";" and not has_points else "."
