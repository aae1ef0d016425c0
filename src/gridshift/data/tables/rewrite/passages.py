"""Cuts a chunk of a text table into its rows and the passages that are copied as they are."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from gridshift.data.tables.detect.sections import (
    TOTAL_LABEL,
    LineRole,
    SectionFinder,
)
from gridshift.data.tables.syntax.dialects import (
    Dialect,
    cell_spans,
    decode_line,
    find_point_above_table,
    is_ruled_line,
    split_line,
    texts_at_spans,
)
from gridshift.data.tables.syntax.table import BLANKS
from gridshift.io.decoding import count_lines, line_at_offset

# Without one of these, a chunk is spared the slow walk over its lines.
_SIGN_OF_A_BREAK = (
    r'\n(?=[\s,;]|[^\d\n]*+(?!\d)|"?[GgSsTt])'  # which most lines fail at once
    r"(?:(?![ \t,;]*+(?:[\r\n]|\Z))[^\d\n]++(?!\d)"  # words without a digit
    r"|[ \t,;]*+\r?\n(?![^\n]*?\d[.,]\d)[^\r\n]"  # a blank line, and one without decimals
    rf'|"?{TOTAL_LABEL})'
).encode()


class Passage(NamedTuple):
    """Whole lines of a text that have one role."""

    text: bytes
    role: LineRole


def with_new_head(passage: Passage, head: bytes, new_head: bytes) -> Passage:
    """Return a passage in which the lines that repeat the head are changed as the head is."""
    changed = dict(zip(head.splitlines(), new_head.splitlines(), strict=True))
    lines = passage.text.splitlines(keepends=True)
    for index in reversed(range(len(lines))):
        old = lines[index].rstrip(b"\r\n")
        if old not in changed and find_point_above_table(old):
            break  # the lines before it are those of numbers that stay as they are
        if passage.role == LineRole.HEADING or not is_ruled_line(decode_line(old)[0]):
            lines[index] = changed.get(old, old) + lines[index][len(old) :]
    return passage._replace(text=b"".join(lines))


def with_text_replaced(line: bytes, old: str, new: str) -> bytes:
    """Return a line with the last place of a text replaced, in the line's own encoding."""
    codec = "utf-8" if old.encode() in line else "cp1252"
    before, _, after = line.rpartition(old.encode(codec, "replace"))
    return before + new.encode(codec, "replace") + after


def split_into_passages(
    text: bytes, dialect: Dialect, finder: SectionFinder, first: int
) -> list[Passage]:
    """Return the passages of the next chunk of whole rows, which starts in line `first`."""
    longest_name = max(dialect.table.names, key=len)  # of a header that may have digits
    has_name = (
        bool(re.search(r"\d", "".join(dialect.table.names))) and longest_name.encode() in text
    )
    with_feeds = text if b"\n" in text else text.replace(b"\r", b"\n")
    may_break = has_name or re.search(_SIGN_OF_A_BREAK, b"\n" + with_feeds)
    if finder.is_among_rows and not may_break:
        return [Passage(text, LineRole.ROW)]
    lines = list(_lines_with_cells(text, dialect))
    numbers = itertools.accumulate((count_lines(raw) for raw, _ in lines[:-1]), initial=first)
    roles = finder.roles([cells for _, cells in lines], list(numbers))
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
