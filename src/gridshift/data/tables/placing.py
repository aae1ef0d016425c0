"""Reads the first rows of a table by their places, and judges whether they are meant so."""

from __future__ import annotations

import dataclasses
import re

from gridshift.data.tables import aligned, lines
from gridshift.data.tables import names as naming
from gridshift.data.tables.lines import Dialect, has_numbers
from gridshift.data.tables.notation import looks_like_coordinate
from gridshift.data.tables.table import BY_PLACE, Table
from gridshift.io.decoding import line_at


def by_place(head: bytes, plain: Dialect, header: str, rule: str) -> Dialect | None:
    """`plain` is the same table, split at blanks. None if its lines are not aligned."""
    texts = _texts_of_rows(head, plain.start, plain.table)
    rows = plain.table.rows
    numbered = [text for text, row in zip(texts, rows, strict=True) if has_numbers(row)]
    columns = aligned.find_columns(header, rule, numbered)
    if not columns or len(columns) < 2:
        return None

    def cells_of(line: str) -> list[str]:
        return aligned.texts_of(line, aligned.cut(line, columns) or [None] * len(columns))

    units = cells_of(lines.text_at(head, plain.units.start)) if plain.units else []
    names = cells_of(header) if header else []
    table = Table(
        list(map(cells_of, texts)), plain.table.lines, BY_PLACE, names, units, bool(header)
    )
    return plain._replace(table=table, columns=columns, heading=header)


def _texts_of_rows(head: bytes, start: int, table: Table) -> list[str]:
    """The lines that the rows of `table` came from, the first of them at or after `start`."""
    texts, line = [], lines.number_at(head, start)
    for wanted in table.lines:
        for _ in range(wanted - line):
            start = line_at(head, start)[1]
        texts.append(lines.text_at(head, start))
        line = wanted
    return texts


def holds_coordinates(table: Table, positions: list[int]) -> bool:
    if any(re.search(r"\w  +\w", name) for name in table.names[: max(positions) + 2]):
        return False
    numbered = dataclasses.replace(table, rows=list(filter(has_numbers, table.rows)))
    for position in positions:
        # Headings that ran together show that the lines only happen to have gaps in common.
        is_one = len(naming.as_headings(table.name(position).split())) == 1
        if not (is_one or numbered.mostly(position, lambda cell: " " not in cell)):
            return False
        if not numbered.mostly(position, looks_like_coordinate):
            return False
    return 2 * len(numbered.rows) >= len(table.rows)


def mends(placed: Table, plain: Table, positions: list[int]) -> bool:
    """Whether their places find numbers where counting words finds something else."""
    differing = [
        by_place[n]
        for by_place, by_count in zip(placed.rows, plain.rows, strict=True)
        for n in positions
        if n < len(by_place) and any(by_place) and by_place[n : n + 1] != by_count[n : n + 1]
    ]
    return bool(differing) and all(" " not in c and looks_like_coordinate(c) for c in differing)
