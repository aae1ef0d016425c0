"""Reads the first rows of a table by their places, and judges whether they are meant so."""

from __future__ import annotations

import dataclasses
import re

from gridshift.data.tables import names as naming
from gridshift.data.tables.aligned import cell_spans, find_aligned_columns, texts_at_spans
from gridshift.data.tables.lines import Dialect, has_two_numbers, line_number_at, line_text_at
from gridshift.data.tables.notation import looks_like_coordinate
from gridshift.data.tables.table import ALIGNED, TableSample
from gridshift.io.decoding import line_at


def read_as_aligned(head: bytes, plain: Dialect, header: str, rule: str) -> Dialect | None:
    """`plain` is the same table, split at blanks. None if its lines are not aligned."""
    texts = _texts_of_rows(head, plain.start, plain.table)
    rows = plain.table.rows
    numbered = [text for text, row in zip(texts, rows, strict=True) if has_two_numbers(row)]
    columns = find_aligned_columns(header, rule, numbered)
    if not columns or len(columns) < 2:
        return None

    def cells_of(line: str) -> list[str]:
        return texts_at_spans(line, cell_spans(line, columns) or [None] * len(columns))

    units = cells_of(line_text_at(head, plain.units.start)) if plain.units else []
    names = cells_of(header) if header else []
    table = TableSample(
        list(map(cells_of, texts)), plain.table.lines, ALIGNED, names, units, bool(header)
    )
    return plain._replace(table=table, columns=columns, heading=header)


def _texts_of_rows(head: bytes, start: int, table: TableSample) -> list[str]:
    """The lines that the rows of `table` came from, the first of them at or after `start`."""
    texts, line = [], line_number_at(head, start)
    for wanted in table.lines:
        for _ in range(wanted - line):
            start = line_at(head, start)[1]
        texts.append(line_text_at(head, start))
        line = wanted
    return texts


def holds_coordinates(table: TableSample, positions: list[int]) -> bool:
    if any(re.search(r"\w  +\w", name) for name in table.names[: max(positions) + 2]):
        return False
    numbered = dataclasses.replace(table, rows=list(filter(has_two_numbers, table.rows)))
    for position in positions:
        # Headings that ran together show that the lines only happen to have gaps in common.
        is_one = len(naming.join_headings(table.name(position).split())) == 1
        if not (is_one or numbered.mostly(position, lambda cell: " " not in cell)):
            return False
        if not numbered.mostly(position, looks_like_coordinate):
            return False
    return 2 * len(numbered.rows) >= len(table.rows)


def alignment_finds_numbers(placed: TableSample, plain: TableSample, positions: list[int]) -> bool:
    """Whether their places find numbers where counting words finds something else."""
    differing = [
        aligned[n]
        for aligned, by_count in zip(placed.rows, plain.rows, strict=True)
        for n in positions
        if n < len(aligned) and any(aligned) and aligned[n : n + 1] != by_count[n : n + 1]
    ]
    return bool(differing) and all(" " not in c and looks_like_coordinate(c) for c in differing)
