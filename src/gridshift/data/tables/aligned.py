"""Tables whose cells are known by the place where they stand, as in a printed report."""

from __future__ import annotations

import bisect
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_WORD = re.compile(r"[^\s\x1a]+", re.ASCII)
_STRAY_SHARE = 0.05  # of the rows may reach into the gap between two columns
_WIDEST = 2000  # characters


class CharSpan(NamedTuple):
    start: int
    end: int


def is_rule(line: str) -> bool:
    return bool(re.fullmatch(r"[-=_~*─═\s|+:,;]+", line) and re.search(r"[-=_~*─═]{3}", line))


def _word_spans(line: str) -> list[CharSpan]:
    return [CharSpan(*word.span()) for word in _WORD.finditer(line)]


def find_aligned_columns(header: str, rule: str, rows: Sequence[str]) -> list[CharSpan] | None:
    """The stretches that blanks part in every line. None if the lines are not padded to places."""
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
    return _join_close_blocks(blocks, is_whole) if header else blocks


def _join_close_blocks(blocks: list[CharSpan], is_whole: list[bool]) -> list[CharSpan]:
    """A word with no cells under it, or cells with none above, go with their close neighbour."""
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
    """Where each cell is. None if the line's words are in no way one column's or another's."""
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
    return [line[cell.start : cell.end] if cell else "" for cell in cells]


def decode_line(line: bytes) -> tuple[str, str]:
    """With its codec. Each character of it takes one place."""
    try:
        return line.decode(), "utf-8"
    except UnicodeDecodeError:
        return line.decode("latin-1"), "latin-1"
