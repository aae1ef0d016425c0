"""Works out from its first lines where a table starts, and how its cells are separated."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.crs_lines import names_only_crs
from gridshift.data.tables.detect.exports import export_with_headings, export_without_header
from gridshift.data.tables.detect.other_formats import refuse_non_table_formats
from gridshift.data.tables.detect.sections import first_section_of
from gridshift.data.tables.syntax import wkt
from gridshift.data.tables.syntax.dialects import (
    DELIMITERS,
    Dialect,
    SplitLine,
    cell_spans,
    count_numbers,
    find_aligned_columns,
    has_two_numbers,
    is_ruled_line_at,
    is_unit_row,
    line_number_at,
    line_text_at,
    non_empty_lines,
    parse_delimiter_option,
    read_first_rows,
    skip_unit_row_and_ruled_line,
    split_by_each_delimiter,
    split_line,
    texts_at_spans,
    words_under_headings,
)
from gridshift.data.tables.syntax.table import ALIGNED, BLANKS, TableSample
from gridshift.data.tables.syntax.values import looks_like_coordinate
from gridshift.errors import ArgumentError, FormatError
from gridshift.io.decoding import decode_utf8_or_cp1252, line_at_offset

MOST_LEADING_LINES = 100
_SURE_COORDINATE_WORDS = naming.LON | naming.LAT | {"easting", "northing"}
_SEP_LINE = re.compile(rb'"?sep=([^\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_SETTING = re.compile(rb"[A-Za-z][A-Za-z ]* = -?\d")  # as in "false easting = 500000.0 m"
_LABELLED_NUMBER = re.compile(r"[^\W\d]+(?:[=: ]*-?(?:\d+[.,]\d\d+|\d{6,})|[=:] ?-?\d+[.,]\d)")


class HeaderAndRowTests(NamedTuple):
    """The caller's tests for whether a line is the header or a row of its table.

    `in_header` and `in_data` return the columns of the coordinates, or None for another line.
    `not_found` words the error for the cells of the likeliest header.
    """

    in_header: Callable[[list[str]], list[int] | None]
    in_data: Callable[[list[str]], list[int] | None]
    not_found: Callable[[list[str]], str]
    is_stated: bool = False  # the options give the columns, whatever their names


def detect_dialect(
    head: bytes, name: str, finder: HeaderAndRowTests, delimiter: str | None, *, is_all: bool
) -> Dialect | None:
    """Return the dialect of the table in `head`, the first bytes of the file `name`.

    None means that more lines are needed or, with `is_all`, that the text has no rows.
    """
    refuse_non_table_formats(head, name)
    offset = 0
    delimiters: Sequence[str] = DELIMITERS
    if stated := _SEP_LINE.match(head):
        offset, delimiters = (
            stated.end(),
            (parse_delimiter_option(decode_utf8_or_cp1252(stated[1])),),
        )
    if delimiter is not None:
        delimiters = (parse_delimiter_option(delimiter),)
    search = _TableStartSearch(head, finder, delimiters)
    try:
        dialect = _dialect_of_export(head, delimiters) or search.find_header_or_data_row(offset)
        is_over = is_all or len(search.titles) >= MOST_LEADING_LINES
        if dialect is None and is_over:
            dialect = search.find_first_numeric_rows()
    except ArgumentError as error:
        raise ArgumentError(f"{name}: line {line_number_at(head, search.at)}: {error}") from None
    if dialect:
        # Until numbers follow, what passes for a header may yet turn out to be a title.
        rows = dialect.table.rows
        settled = dialect.header is None or len(rows) >= MOST_LEADING_LINES
        if not (is_all or settled or any(map(has_two_numbers, rows))):
            return None
        above = head[: dialect.header.start if dialect.header else dialect.start]
        titles = [decode_utf8_or_cp1252(line) for line in above.splitlines()]
        return dialect._replace(table=dataclasses.replace(dialect.table, titles=titles))
    if not (search.titles and is_over):
        return None
    splits = (split_line(head, at, each) for at in search.titles[:10] for each in delimiters[:4])
    widest = max(splits, key=lambda row: len(row.cells))
    if len(widest.cells) < 2:
        widest = split_line(head, search.titles[0], delimiters[-1])
    raise FormatError(
        f"{name}: line {line_number_at(head, widest.start)}: {finder.not_found(widest.cells)}"
    )


def _dialect_of_export(head: bytes, delimiters: Sequence[str]) -> Dialect | None:
    """Return the dialect of a known export that has no header, with names for its columns."""
    found = export_without_header(head)
    if found is None or found[0].delimiter not in delimiters:
        return None
    export, start = found
    return Dialect(read_first_rows(head, start, export.delimiter, export.headings), start)


class _TableStartSearch:
    """A search down the first lines of a text for its header or its first row of data."""

    def __init__(self, head: bytes, finder: HeaderAndRowTests, delimiters: Sequence[str]) -> None:
        self.head, self.finder, self.delimiters = head, finder, delimiters
        self.titles: list[int] = []  # where the lines start that are neither header nor point
        self.at = 0
        self._comment: int | None = None

    def find_header_or_data_row(self, offset: int) -> Dialect | None:
        """Return the dialect at the first line that is a header or a point, or None."""
        for at, line in non_empty_lines(self.head, offset):
            self.at = at
            if line.startswith(b"#") and line[1:2] not in (b",", b";", b"|"):  # or a name is #
                if line.strip(b"# \t"):
                    self._comment = self.head.index(b"#", self.at) + 1
            elif names_only_crs(line_text_at(self.head, at)) or _SETTING.match(line):
                continue
            elif dialect := self._try_line_as_header() or self._try_line_as_data_row():
                return dialect
            else:
                self.titles.append(self.at)
                if len(self.titles) >= MOST_LEADING_LINES:
                    break
        return None

    def find_first_numeric_rows(self) -> Dialect | None:
        """Return the dialect at the first lines with numbers, in whichever columns."""
        for n, at in enumerate(self.titles):
            self.at = at
            splits = dict(split_by_each_delimiter(self.head, self.at, self.delimiters))
            delimiter = max(splits, key=lambda d: count_numbers(splits[d].cells), default="")
            both = (split_line(self.head, start, delimiter) for start in self.titles[n : n + 2])
            if delimiter and all(has_two_numbers(row.cells) for row in both):
                return self._dialect_from_data_row(splits[delimiter], delimiter, [])
        return None

    def _try_line_as_header(self) -> Dialect | None:
        for delimiter, row in split_by_each_delimiter(self.head, self.at, self.delimiters):
            if delimiter == BLANKS and (dialect := self._try_line_as_aligned_header(row)):
                return dialect
            names = naming.join_multiword_headings(row.cells) if delimiter == BLANKS else row.cells
            if _could_be_header(names, delimiter) and self.finder.in_header(names) is not None:
                dialect = self._dialect_from_header(row, delimiter)
                table = dialect.table
                stands_apart = table.lines[:1] > [line_number_at(self.head, dialect.start)]
                is_prose = stands_apart and self._line_is_sentence(names)
                if not (table.rows and (is_prose or self._header_is_only_title(table))):
                    return dialect
        return None

    def _try_line_as_data_row(self) -> Dialect | None:
        # "42,5 19,5" has decimal commas, so blanks are tried before the comma.
        splits = split_by_each_delimiter(self.head, self.at, self.delimiters)
        for delimiter, row in sorted(splits, key=lambda split: split[0] == ","):
            if self._comment is not None and has_two_numbers(row.cells):
                names = self._names_in_comment(self._comment, delimiter, len(row.cells))
                if self.finder.in_header(names) is not None:
                    return Dialect(
                        read_first_rows(self.head, row.start, delimiter, names), row.start
                    )
            if (positions := self.finder.in_data(row.cells)) is not None:
                return self._dialect_from_data_row(row, delimiter, positions)
        return None

    def _names_in_comment(self, start: int, delimiter: str, width: int) -> list[str]:
        """Return the names that a comment gives to the columns of a row of `width` cells."""
        for each in DELIMITERS:  # an export's may have another delimiter than its rows
            if export_with_headings(names := split_line(self.head, start, each).cells).points:
                return names
        names = split_line(self.head, start, delimiter).cells
        if delimiter == BLANKS:
            names = naming.join_multiword_headings(names)
        return names if len(names) == width else names[:2]  # as only those two can be names

    def _dialect_from_data_row(
        self, row: SplitLine, delimiter: str, positions: list[int]
    ) -> Dialect:
        """Return the dialect for a row of data. Lines above it may be rows too, or a header."""
        start, titles = row.start, [at for at in self.titles if at < row.start]
        if any(map(wkt.looks_like_wkt, row.cells)):  # the rows before it may have none
            splits = (split_line(self.head, at, delimiter) for at in titles)
            for header in splits:
                if len(header.cells) == len(row.cells) and all(header.cells):
                    return self._dialect_from_header(header, delimiter)
        for at in reversed(titles):
            above = split_line(self.head, at, delimiter)
            names = (
                naming.join_multiword_headings(above.cells) if delimiter == BLANKS else above.cells
            )
            if is_ruled_line_at(self.head, at) or is_unit_row(above.cells):
                continue
            if not has_two_numbers(above.cells):
                is_full = sum(map(bool, names)) >= sum(map(bool, row.cells))
                if is_full and len(names) == len(row.cells) and not self._line_is_sentence(names):
                    return self._dialect_from_header(above, delimiter)
                break
            if len(above.cells) != len(row.cells) and not _line_above_has_coordinates(above, row):
                break
            start, row = at, above
        plain = Dialect(read_first_rows(self.head, start, delimiter), start)
        if delimiter != BLANKS or len(set(map(len, plain.table.rows))) < 2:
            return plain
        aligned = _reread_as_fixed_width(self.head, plain, "", "")
        if aligned and _fixed_width_reads_better(aligned.table, plain.table, positions):
            return aligned
        return plain

    def _dialect_from_header(self, header: SplitLine, delimiter: str) -> Dialect:
        start, units, _ = skip_unit_row_and_ruled_line(self.head, header.next, delimiter)
        names = (
            naming.join_multiword_headings(header.cells) if delimiter == BLANKS else header.cells
        )
        stated = _align_units_with_headings(units.cells, names, delimiter) if units else []
        if units and delimiter == BLANKS and "" in stated:
            above, below = (line_text_at(self.head, row.start) for row in (header, units))
            stated = words_under_headings(above, names, below, list(filter(None, stated))) or stated
        table = read_first_rows(self.head, start, delimiter, names, stated, has_header=True)
        return Dialect(first_section_of(table), start, header, units)

    def _try_line_as_aligned_header(self, header: SplitLine) -> Dialect | None:
        """Return an aligned dialect, if splitting at blanks would misplace cells."""
        start, _, rule = skip_unit_row_and_ruled_line(self.head, header.next, BLANKS)
        if has_two_numbers(header.cells) and not rule:
            return None
        first = next(non_empty_lines(self.head, start), (start, b""))[0]
        if not has_two_numbers(split_line(self.head, first, BLANKS).cells):
            return None
        plain = self._dialect_from_header(header, BLANKS)
        aligned = _reread_as_fixed_width(
            self.head, plain, line_text_at(self.head, header.start), rule
        )
        positions = self.finder.in_header(aligned.table.names) if aligned else None
        if aligned is None or positions is None or self._line_is_sentence(aligned.table.names):
            return None
        table = aligned.table
        if not _columns_hold_coordinates(table, positions):
            return None
        words = len(header.cells)
        if rule or words > len(plain.table.names) or {*map(len, plain.table.rows)} != {words}:
            return aligned
        is_better = all(table.names) and _fixed_width_reads_better(table, plain.table, positions)
        return aligned if is_better else None

    def _line_is_sentence(self, names: list[str]) -> bool:
        """True if a line is a sentence. Where options give the columns, any other may be names."""
        is_long = any(len(name.split()) > 4 for name in names)
        has_axis = naming.columns_containing_words(names, _SURE_COORDINATE_WORDS)
        return self.finder.is_stated and is_long and not has_axis

    def _header_is_only_title(self, table: TableSample) -> bool:
        """True if the supposed header is only a title, such as "Points by lat, lon"."""
        wordy = list(itertools.takewhile(lambda below: not has_two_numbers(below), table.rows))
        if table.delimiter == BLANKS:
            row = table.rows[0]
            # The first rows may lack a height and a remark, but then have the named coordinates.
            is_named = not self.finder.is_stated and self.finder.in_header(table.names[: len(row)])
            return bool(wordy) or (len(table.names) > len(row) + 1 and not is_named)
        lacks_cells = len(wordy) == len(table.rows) and all(len(below) < 2 for below in wordy)
        return lacks_cells or any(
            below != table.names
            and _could_be_header(below, table.delimiter)
            and all(below)
            and self.finder.in_header(below) is not None
            for below in wordy
        )


def _line_above_has_coordinates(above: SplitLine, row: SplitLine) -> bool:
    places = [n for n, cell in enumerate(row.cells) if re.search(r"\d[.,]\d|\d{5}", cell)][:2]
    return len(places) == 2 and all(
        n < len(above.cells) and looks_like_coordinate(above.cells[n]) for n in places
    )


def _align_units_with_headings(units: list[str], names: list[str], delimiter: str) -> list[str]:
    if delimiter == BLANKS:  # the empty cells before the first one cannot be seen
        units = naming.join_multiword_headings(units, brackets_trail=False)
        first = min(naming.columns_named_by_words(names, naming.AXES), default=0)
        units = [""] * min(first, len(names) - len(units)) + units
    return [*units, *[""] * len(names)][: len(names)]


def _could_be_header(cells: list[str], delimiter: str) -> bool:
    """True if the cells could be names. With a delimiter, some may be whole numbers like years."""
    if sum(bool(_LABELLED_NUMBER.fullmatch(cell)) for cell in cells) > 1:
        return False
    if any(map(wkt.looks_like_wkt, cells)):
        return False
    numbers = list(filter(looks_like_coordinate, cells))
    if delimiter == BLANKS:
        return not numbers and not any(re.search("[;|,]", cell) for cell in cells)
    return all(map(str.isdigit, numbers))


def _reread_as_fixed_width(head: bytes, plain: Dialect, header: str, rule: str) -> Dialect | None:
    """Return a table that was split at blanks as an aligned one, or None if it is not."""
    texts = _source_lines_of_rows(head, plain.start, plain.table)
    rows = plain.table.rows
    numbered = [text for text, row in zip(texts, rows, strict=True) if has_two_numbers(row)]
    columns = find_aligned_columns(header, rule, numbered)
    if not columns or len(columns) < 2:
        return None

    def split_at_column_spans(line: str) -> list[str]:
        return texts_at_spans(line, cell_spans(line, columns) or [None] * len(columns))

    units = (
        split_at_column_spans(line_text_at(head, plain.unit_row.start)) if plain.unit_row else []
    )
    names = split_at_column_spans(header) if header else []
    table = TableSample(
        list(map(split_at_column_spans, texts)),
        plain.table.lines,
        ALIGNED,
        names,
        units,
        bool(header),
    )
    return plain._replace(table=table, columns=columns, heading=header)


def _source_lines_of_rows(head: bytes, start: int, table: TableSample) -> list[str]:
    """Return the lines that the table's rows came from, the first at or after `start`."""
    texts, line = [], line_number_at(head, start)
    for wanted in table.lines:
        for _ in range(wanted - line):
            start = line_at_offset(head, start)[1]
        texts.append(line_text_at(head, start))
        line = wanted
    return texts


def _columns_hold_coordinates(table: TableSample, positions: list[int]) -> bool:
    if any(re.search(r"\w  +\w", name) for name in table.names[: max(positions) + 2]):
        return False
    numbered = dataclasses.replace(table, rows=list(filter(has_two_numbers, table.rows)))
    for position in positions:
        # Headings that ran together show that the lines only happen to have gaps in common.
        is_one = len(naming.join_multiword_headings(table.name(position).split())) == 1
        if not (is_one or numbered.most_cells_pass(position, lambda cell: " " not in cell)):
            return False
        if not numbered.most_cells_pass(position, looks_like_coordinate):
            return False
    return 2 * len(numbered.rows) >= len(table.rows)


def _fixed_width_reads_better(
    aligned: TableSample, plain: TableSample, positions: list[int]
) -> bool:
    """True if the aligned table has coordinates where the split one has other cells."""
    differing = [
        by_place[n]
        for by_place, by_count in zip(aligned.rows, plain.rows, strict=True)
        for n in positions
        if n < len(by_place) and any(by_place) and by_place[n : n + 1] != by_count[n : n + 1]
    ]
    return bool(differing) and all(" " not in c and looks_like_coordinate(c) for c in differing)
