"""Cuts a chunk of a text table into its rows and the passages that are copied as they are."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from gridshift.data.tables.detect.crs_lines import crs_in_title
from gridshift.data.tables.detect.sections import (
    OTHER_SECTION_WARNING,
    TOTAL_LABEL,
    LineRole,
    SectionFinder,
)
from gridshift.data.tables.detect.stated_crs import statements_in_titles
from gridshift.data.tables.rewrite.table_job import TableJob
from gridshift.data.tables.syntax.dialects import (
    Dialect,
    cell_spans,
    decode_line,
    find_point_above_table,
    split_line,
    texts_at_spans,
)
from gridshift.data.tables.syntax.table import BLANKS
from gridshift.errors import FormatError, quoted
from gridshift.io.decoding import decode_utf8_or_cp1252, line_at_offset

# Without one of these, a chunk is spared the slow walk over its lines.
_SIGN_OF_A_BREAK = (
    r"[\r\n](?:(?![ \t,;]*+(?:[\r\n]|\Z))[^\d\r\n]++(?!\d)"  # words without a digit
    r"|(?<=\n)[ \t,;]*+\r?\n(?![^\r\n]*?\d[.,]\d)[^\r\n]"  # a blank line, and one without decimals
    rf'|"?{TOTAL_LABEL})'
).encode()


class Passage(NamedTuple):
    """Whole lines of a text that have one role."""

    text: bytes
    role: LineRole


class PassageCopier:
    """A copier of the lines that are no rows. What repeats the head changes as the head does."""

    def __init__(self, table_job: TableJob) -> None:
        self._job = table_job.job
        self._own_crss = {
            each.text: each.text for each in statements_in_titles(table_job.reading.table)
        }
        self._own_crss |= dict(table_job.titles.values())
        self._other_crs: str | None = None  # the place and the words of a line that names one

    def copy(self, passage: Passage, first: int, head: bytes, new_head: bytes) -> Passage:
        """Return a passage for the output, and warn of its numbers. `first` is its line."""
        changed = dict(zip(head.splitlines(), new_head.splitlines(), strict=True))
        lines = passage.text.splitlines(keepends=True)
        for index, line in enumerate(lines):
            old = line.rstrip(b"\r\n")
            text, place = decode_utf8_or_cp1252(old), f"{self._job.name}: line {first + index}"
            if passage.role == LineRole.HEADING:
                lines[index] = changed.get(old, old) + line[len(old) :]
            elif stated := crs_in_title(text):
                if stated.text not in self._own_crss:
                    self._other_crs = f"{place} says {quoted(stated.text)}"
                elif stated.is_whole and not find_point_above_table(b"".join(lines[index:])):
                    # It heads more of the table, not numbers that stay in the old CRS.
                    lines[index] = with_text_replaced(
                        line, stated.text, self._own_crss[stated.text]
                    )
            elif (
                passage.role == LineRole.OTHER_SECTION
                and old not in changed
                and find_point_above_table(old)
            ):
                self._job.warn_once("other section", f"{place} {OTHER_SECTION_WARNING}")
        return passage._replace(text=b"".join(lines))

    def require_rows_in_same_crs(self) -> None:
        """Raise a FormatError if a line before further rows has named a CRS of its own."""
        if self._other_crs:
            raise FormatError(
                f"{self._other_crs}, so the rows after it may be in another CRS than those before; "
                "give them a file of their own"
            )


def with_text_replaced(line: bytes, old: str, new: str) -> bytes:
    """Return a line with the last place of a text replaced, in the line's own encoding."""
    codec = "utf-8" if old.encode() in line else "cp1252"
    before, _, after = line.rpartition(old.encode(codec, "replace"))
    return before + new.encode(codec, "replace") + after


def split_into_passages(text: bytes, dialect: Dialect, finder: SectionFinder) -> list[Passage]:
    """Return the passages of the next chunk of whole rows."""
    longest_name = max(dialect.table.names, key=len)  # of a header that may have digits
    has_name = (
        bool(re.search(r"\d", "".join(dialect.table.names))) and longest_name.encode() in text
    )
    may_break = has_name or re.search(_SIGN_OF_A_BREAK, b"\n" + text)
    if finder.is_among_rows and not may_break:
        return [Passage(text, LineRole.ROW)]
    lines = list(_lines_with_cells(text, dialect))
    roles = finder.roles([cells for _, cells in lines])
    if dialect.columns:  # whose rewriter widens a repeated header as it does the rows
        roles = [LineRole.ROW if role == LineRole.HEADING else role for role in roles]
    passages = itertools.groupby(zip(roles, lines, strict=True), key=lambda pair: pair[0])
    return [Passage(b"".join(raw for _, (raw, _) in own), role) for role, own in passages]


def _lines_with_cells(text: bytes, dialect: Dialect) -> Iterator[tuple[bytes, list[str]]]:
    """Yield each line, or row with line breaks in its cells, and its cells. A comment has none."""
    at = 0
    while at < len(text):
        raw, following = line_at_offset(text, at)
        line = decode_line(raw)[0]
        if line.lstrip().startswith("#") and not re.match(r"\s*#\w", line):
            cells = []
        elif dialect.columns and (spans := cell_spans(line, dialect.columns)):
            cells = texts_at_spans(line, spans)
        else:
            row = split_line(text, at, dialect.table.delimiter or BLANKS)
            is_own_line = row.next < 0 or line.lstrip().startswith("#")  # whose quotes mean nothing
            cells, following = row.cells, following if is_own_line else row.next
        yield text[at:following], cells
        at = following
