"""Tells a table's rows from the other lines of a report: further sections, footers and totals."""

from __future__ import annotations

import dataclasses
import enum
import itertools
import re
from collections.abc import Sequence

from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.crs_lines import crs_in_title
from gridshift.data.tables.detect.reading import TableReading
from gridshift.data.tables.syntax.dialects import has_two_numbers, is_ruled_line
from gridshift.data.tables.syntax.numbers import is_missing_value
from gridshift.data.tables.syntax.table import ALIGNED, BLANKS, TableSample
from gridshift.data.tables.syntax.values import looks_like_coordinate
from gridshift.errors import FormatError, quoted, warn

TOTAL_LABEL = r"(?i:(?:grand |sub)?totals?|totale|sum|summe|gesamt|somme|suma)"
_UNIT_OR_HEIGHTS = re.compile(
    r"(?i)[\w ]*(?:units?|einheit(?:en)?|\w+ datum|h(?:ö|oe)hensystem) *[:=]"
)
_PAGE_NUMBER = re.compile(r"(?i)\b(?:page|seite|p[aá]gina|blatt)\W+\d")
_MOST_LINES = 20  # before and after a break, by which it is judged

Line = list[str]  # its cells


class LineRole(enum.Enum):
    """What a line below a table's header is."""

    ROW = enum.auto()  # or a blank line or comment among the rows
    HEADING = enum.auto()  # the table's own header, units or rule again
    OTHER_SECTION = enum.auto()  # or a title or footer
    TOTAL = enum.auto()


def _is_separator(line: Line) -> bool:
    return not any(line) or is_ruled_line(" ".join(line))


def _letters_and_digits(text: str) -> str:
    return re.sub(r"\W", "", text)


def _is_header_of(line: Line, row: Line, delimiter: str) -> bool:
    """True if a line could name the columns of a row: it has a different word for each."""
    names = naming.join_multiword_headings(line) if delimiter == BLANKS else line
    words = {name for name in names if not (is_missing_value(name) or looks_like_coordinate(name))}
    return len(words) == sum(map(bool, names)) >= max(sum(map(bool, row)), 2)


def first_section_of(table: TableSample) -> TableSample:
    """Return a sample without the rows from the next section on, if that has other columns."""
    start = 0  # of the lines without numbers before the row that is looked at
    for index, row in enumerate(table.rows):
        if not has_two_numbers(row):
            continue
        texts = [line for line in table.rows[start:index] if not _is_separator(line)]
        is_apart = table.lines[index] - table.lines[start - 1] > 2
        if (
            start
            and texts
            and is_apart
            and " ".join(texts[0]) != " ".join(table.names)
            and (
                _is_header_of(texts[-1], row, table.delimiter)
                or len(row) != len(table.rows[start - 1])
            )
        ):
            return dataclasses.replace(table, rows=table.rows[:start], lines=table.lines[:start])
        start = index + 1
    return table


class SectionFinder:
    """A follower of the lines below a table's header, which must be given in order.

    A section starts where words stand apart from the rows, by a blank line, a rule or a title, and
    either name other columns or precede numbers that are no points. It ends where the table's own
    header comes again. `name` is the file's or the sheet's, for messages.
    """

    def __init__(self, reading: TableReading, name: str) -> None:
        self._name, self._has_warned = name, False
        self._own_titles = set(map(_letters_and_digits, reading.table.titles))
        self._new_titles: list[tuple[str, str]] = []  # since the last row, each with its place
        self._table, self._point, self._context = (
            reading.table,
            reading.points[0],
            reading.contexts[0],
        )
        self._named = {n: reading.table.name(n) for n in reading.cells}
        self._is_outside = False
        self._last_words: list[Line] = []  # with which the lines so far ended

    @property
    def is_among_rows(self) -> bool:
        """True if the last line so far was a row of the table."""
        return not (self._is_outside or self._last_words or self._new_titles)

    def roles(self, lines: Sequence[Line], numbers: Sequence[int]) -> list[LineRole]:
        """Return the role of each of the next lines, which have these numbers in the file.

        It warns of numbers that stay, and of rows under a new title. It raises a FormatError if
        that title names another CRS.
        """
        carried, roles = len(self._last_words), list[LineRole]()
        runs = [
            (has_numbers, list(run))
            for has_numbers, run in itertools.groupby(
                [*self._last_words, *lines], self._has_numbers
            )
        ]
        for (has_numbers, run), (_, following) in itertools.pairwise([*runs, (True, [])]):
            if has_numbers:
                roles += map(self._role_of_numbers, run)
            else:
                roles += self._roles_of_words(run, following[:_MOST_LINES])
            self._last_words = [] if has_numbers else run[-_MOST_LINES:]
        for line, number, role in zip(lines, numbers, roles[carried:], strict=True):
            if role == LineRole.OTHER_SECTION and not _is_separator(line):
                self._note_other_line(line, number)
            elif role == LineRole.ROW and self._new_titles and has_two_numbers(line):
                self._check_new_titles()
        return roles[carried:]

    def _note_other_line(self, line: Line, number: int) -> None:
        place = f"{self._name}: {'row' if self._table.is_sheet else 'line'} {number}"
        text = (self._table.delimiter or " ").join(filter(None, line))
        if _letters_and_digits(text) in self._own_titles or _PAGE_NUMBER.search(text):
            return
        if has_two_numbers(line) and not crs_in_title(text):
            self._new_titles.clear()
            self._warn_once(
                f"{place} is in another section, which is left as it is; if that holds points, "
                "give it a file of its own"
            )
            return
        self._new_titles.append((place, text))
        if crs_in_title(text) or _UNIT_OR_HEIGHTS.match(text):
            self._warn_once(
                f"{place} says {quoted(text)}, which is not checked, and stays as it is"
            )

    def _check_new_titles(self) -> None:
        titles, self._new_titles = self._new_titles, []
        for place, text in titles:
            if crs_in_title(text):
                raise FormatError(
                    f"{place} says {quoted(text)}, so the rows after it may be in another CRS than "
                    "those before; give them a file of their own"
                )
        place, text = titles[0]
        self._warn_once(f"{place}: the rows under {quoted(text)} are shifted like those before it")

    def _warn_once(self, message: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warn(message)

    def _has_numbers(self, line: Line) -> bool:
        return has_two_numbers(line) and not self._is_own_header(line)

    def _is_own_header(self, line: Line) -> bool:
        if self._table.delimiter == BLANKS:  # where one name may stand over several cells
            return " ".join(line).split()[: len(self._words)] == self._words
        return all(line[n : n + 1] == [name] for n, name in self._named.items() if name)

    @property
    def _words(self) -> list[str]:
        return " ".join(self._table.names[: max(self._named) + 1]).split()

    def _role_of_numbers(self, line: Line) -> LineRole:
        if self._is_outside:
            return LineRole.OTHER_SECTION
        return LineRole.TOTAL if self._is_total(line) else LineRole.ROW

    def _is_total(self, line: Line) -> bool:
        label = next(filter(None, line), "")
        return bool(re.fullmatch(f"{TOTAL_LABEL}:?", label)) and not self._has_point([line])

    def _has_point(self, rows: list[Line]) -> bool:
        sample = dataclasses.replace(self._table, rows=rows)
        return self._context.score(sample, self._point).in_area_count > 0

    def _is_row_without_point(self, line: Line) -> bool:
        """True if a line has a name and a row's cells, with those of x and y empty."""
        is_delimited = self._table.delimiter not in (BLANKS, ALIGNED)
        is_whole = self._table.is_sheet or len(line) > self._point.span.start
        is_empty = all(map(is_missing_value, line[self._point.span.start : self._point.span.stop]))
        has_more = is_delimited or sum(map(bool, line)) > 1
        return (
            is_whole and is_empty and has_more and not (_is_separator(line) or self._is_total(line))
        )

    def _roles_of_words(self, run: list[Line], following: list[Line]) -> list[LineRole]:
        """Return the roles of lines without numbers, given the rows that come after them."""
        rows = (
            [] if self._is_outside else list(itertools.takewhile(self._is_row_without_point, run))
        )
        roles, rest = [LineRole.ROW] * len(rows), run[len(rows) :]
        headers = [n for n, line in enumerate(rest) if self._is_own_header(line)]
        # Under a title, the same headings may stand over other numbers, such as the points' errors.
        has_title = headers and not all(map(_is_separator, rest[: headers[-1]]))
        if has_title and following and not self._has_point(following):
            self._is_outside = True
        elif headers:
            self._is_outside, after = False, rest[headers[-1] + 1 :]
            headings = 1 + len(list(itertools.takewhile(self._is_under_header, after)))
            roles += [LineRole.OTHER_SECTION] * headers[-1] + [LineRole.HEADING] * headings
            return roles + self._roles_of_words(after[headings - 1 :], following)
        if self._is_outside or self._starts_section(rest, following):
            self._is_outside |= bool(following)
            return roles + [LineRole.OTHER_SECTION] * len(rest)
        return roles + [LineRole.TOTAL if self._is_total(line) else LineRole.ROW for line in rest]

    def _is_under_header(self, line: Line) -> bool:
        units = " ".join(self._table.units).split()
        return _is_separator(line) or " ".join(line).split() == units

    def _starts_section(self, run: list[Line], following: list[Line]) -> bool:
        texts = [line for line in run if not _is_separator(line)]
        has_title = len(texts) > 1 and sum(map(bool, texts[-2])) == 1
        if not texts or not (len(texts) < len(run) or has_title):
            return False
        if self._is_row_without_point(texts[-1]):
            return False
        if not following or _is_header_of(texts[-1], following[0], self._table.delimiter):
            return True
        return not self._has_point(following)
