"""Rivals to the default reading of a list without a header, whose first cell may be a name."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from gridshift.data.tables import evidence, grouping
from gridshift.data.tables.cells import Listed
from gridshift.data.tables.columns import Columns
from gridshift.data.tables.evidence import Ground, Support
from gridshift.data.tables.grouping import Grouping
from gridshift.data.tables.notation import looks_like_coordinate
from gridshift.data.tables.table import Field, Point, Table
from gridshift.errors import ArgumentError

_MOST_LEADING_CELLS = 4  # a number, a code or a date before the coordinates
_HIGHEST_GROUND = 30_000  # in feet, so in metres too


def _readings_after_leading_cells(table: Table, ground: Ground, first: int) -> Iterator[Grouping]:
    for start in range(first, min(first + _MOST_LEADING_CELLS, table.usual_count - 1)):
        for parts in (3, 2, 1) if ground.system.is_degrees and not ground.angles else (1,):
            if parts * 2 > table.usual_count - start:
                continue
            places = [Columns(start + 1, start, start + 2)]
            try:
                found = grouping.in_a_row(table, places, parts, [ground], pushes=True)
            except ArgumentError:  # a reading that is in doubt itself is no rival
                continue
            if found:
                yield found
                yield found._replace(points=[found.points[0].swapped()])


def by_hemispheres(table: Table, ground: Ground) -> Grouping | None:
    """N and W name a column as well as a header does."""
    has_letters = any(re.search("[NSEWnsew]", cell) for row in table.rows[:3] for cell in row)
    if not (ground.system.is_degrees and has_letters):
        return None
    found = [
        each
        for each in _readings_after_leading_cells(table, ground, 0)
        if [grouping.sides_of(table, field) for field in each.points[0][:2]] == [{"lon"}, {"lat"}]
        and 2 * ground.measure(table, each.points[0]).readable.sum() >= len(table.rows)
    ]
    if not _could_be_name(table, 0):  # then letters further on are someone's codes
        found = [each for each in found if min(*each.points[0].x, *each.points[0].y) == 0]
    # Minutes and their letter make an angle too, but one that leaves the degrees unexplained.
    cells = [{*each.points[0].x, *each.points[0].y} for each in found]
    found = [
        each for each, own in zip(found, cells, strict=True) if not any(own < c for c in cells)
    ]
    # In "35 N 52.5 E 13.4" the letters could belong to the numbers before them, or after.
    if len(found) > 1 and evidence.all_whole(table, 0):
        most = max(ground.measure(table, each.points[0]).hits for each in found)
        found = [each for each in found if ground.measure(table, each.points[0]).hits == most]
        if len(found) > 1:
            layouts = " or ".join(layout_of(table, each.points[0]) for each in found[:2])
            raise ArgumentError(
                f"{table.shown()}: its letters could go with other numbers; give --layout {layouts}"
            )
    return found[0] if found else None


def _could_be_name(table: Table, position: int) -> bool:
    return not table.mostly(position, re.compile(r"\d[.,°']").search)


def weigh_leading_cells(table: Table, point: Point, ground: Ground) -> None:
    """Against readings in which the first cell is a point's number."""
    first = min(*point.x, *point.y)
    ours = ground.measure(table, point)
    if ours.at_home and not _could_be_name(table, first):
        return
    rivals = [
        (each.points[0], ground.measure(table, each.points[0]))
        for each in _readings_after_leading_cells(table, ground, first + 1)
    ]
    rivals.sort(key=lambda r: (r[1].at_home, is_fine(table, r[0]), r[1].hits), reverse=True)
    is_unread = 2 * ours.readable.sum() < len(table.rows) and not table.mostly(
        first, looks_like_coordinate
    )
    for rival, theirs in rivals:
        reason = _for_leading_cells(table, point, ours, rival, theirs, ground)
        if is_unread and table.column(first) and theirs.readable.any():
            reason = "it does not start with a coordinate"
        if reason:
            likely = layout_of(table, rival)
            if ground.measure(table, rival.swapped()).at_home == theirs.at_home:
                likely += f" or {layout_of(table, rival.swapped())}"
            otherwise = (
                "" if is_unread else f"; if it does not, give --layout {layout_of(table, point)}"
            )
            raise ArgumentError(
                f"{table.shown()} seems to start with a point's name or number, as {reason}; give "
                f"--layout {likely}, or --columns{otherwise}"
            )
    if is_unread and table.column(first) and not ours.readable.any():
        raise ArgumentError(f"{table.shown()} holds no two coordinates; give --layout or --columns")


def _for_leading_cells(
    table: Table, point: Point, ours: Support, rival: Point, theirs: Support, ground: Ground
) -> str | None:
    """What speaks for the rival, if anything does."""
    if not theirs.hits or theirs.at_home < ours.at_home:
        return None
    first, second = sorted(point[:2], key=min)
    if _is_clock(table, first) and not _is_clock(table, second):
        return "that is written like a time or a date"
    is_number = evidence.all_whole(table, min(first))
    after = max(*point.x, *point.y) + 1
    is_too_high = (
        after in (*rival.x, *rival.y) and evidence.typical_size(table, after) > _HIGHEST_GROUND
    )
    if is_number and 2 * ours.hits < theirs.hits:
        return "only the numbers after it are on the grid"
    if (is_number or is_too_high) and 2 * ours.at_home < theirs.at_home:
        return f"only the numbers after it are in the area of {ground.system.name}"
    if not is_number or len(first) > 1:
        return None
    if (
        is_too_high
        and min(*rival.x, *rival.y) == min(second)
        and not second_pair(table, point, ground)
    ):
        return "its third number cannot be a height"
    numbers = list(filter(evidence.is_whole, table.column(min(first))))
    if not all(map(str.isdigit, numbers)):
        return None
    if is_fine(table, rival) and (ground.system.is_projected or _is_telling(table, numbers, rival)):
        return "that is a whole number beside decimals"
    if ground.system.is_projected:  # near its origin, any three numbers are a point
        sizes = [evidence.typical_size(table, n) for n in (min(first), rival.x[0], rival.y[0])]
        steps = set(np.diff(Listed([[number] for number in numbers], ".").numbers(0)))
        if steps == {1} or sizes[0] < min(sizes[1:]) or 10 * sizes[0] < max(sizes[1:]) < 1e5:
            return "that is small or counts up, and the numbers after it make a point too"
    return None


def is_fine(table: Table, point: Point) -> bool:
    is_alike = _is_clock(table, point.x) == _is_clock(table, point.y)
    return is_alike and all(evidence.has_fractions(table, field) for field in point[:2])


def _is_clock(table: Table, field: Field) -> bool:
    return table.mostly(field[0], re.compile(r"\d[-:]\d").search)


def _is_telling(table: Table, numbers: list[str], rival: Point) -> bool:
    """A latitude may be whole and a height have decimals, but not in row after row, or so many."""
    if len(numbers) > 1 and 2 * len(set(numbers)) > len(numbers) + 1:
        return True
    return all(
        len(field) > 1 or table.mostly(field[0], lambda cell: re.search(r"[.,]\d{5}|[°:]", cell))
        for field in rival[:2]
    )


def second_pair(table: Table, point: Point, ground: Ground) -> Point | None:
    """Further cells that read as a point close to the first, as the other end of a line does."""
    width = max(*point.x, *point.y) + 1 - min(*point.x, *point.y)
    for offset in range(width, min(width + 3, table.usual_count - max(*point.x, *point.y))):
        other = point.moved_by(offset)
        ours, theirs = ground.measure(table, point), ground.measure(table, other)
        reach = np.minimum(np.hypot(ours.x, ours.y) / 10, 1e5 if ground.system.is_projected else 1)
        is_close = theirs.on_grid & (np.hypot(ours.x - theirs.x, ours.y - theirs.y) < reach)
        if 2 * is_close.sum() > len(table.rows):
            return other
    return None


def layout_of(table: Table, point: Point) -> str:
    """The --layout that gives this reading."""
    first, end = min(*point.x, *point.y), max(*point.x, *point.y) + 1
    layout = "P".ljust(first, "_") if first else ""
    layout += "EN" if min(point.x) < min(point.y) else "NE"
    if (
        table.mostly(end, looks_like_coordinate)
        and evidence.typical_size(table, end) < _HIGHEST_GROUND
    ):
        layout, end = layout + "Z", end + 1
    return layout + "D" if end < table.usual_count else layout
