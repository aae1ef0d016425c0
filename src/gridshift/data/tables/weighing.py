"""Weighs the readings of a table against the evidence, and gives the one that stands.

The options, the names or the defaults make a claim. It stands unless the rows bear out a rival
reading at least as well, or the table's own statements contradict it. A doubt is an ArgumentError
that names the option which settles it.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from gridshift.data.options import Options
from gridshift.data.tables import columns, evidence, grouping, statements
from gridshift.data.tables.cells import Listed
from gridshift.data.tables.claims import Claim
from gridshift.data.tables.columns import Columns
from gridshift.data.tables.evidence import Ground, Support
from gridshift.data.tables.grouping import Grouping
from gridshift.data.tables.notation import looks_like_coordinate
from gridshift.data.tables.table import BLANKS, SAMPLE_ROWS, Field, Point, Reading, Table
from gridshift.errors import ArgumentError, warn

_MOST_LEADING_CELLS = 4  # a number, a code or a date before the coordinates
_HIGHEST_GROUND = 30_000  # in feet, so in metres too
_SPLIT_DECIMALS = re.compile(r"-?\d+,\d+,-?\d+,\d+(,.*)?")


def weigh(table: Table, claim: Claim, grounds: list[Ground], options: Options) -> Reading:
    """`grounds` has one for each of the claim's points."""
    if not claim.places:
        return Reading(table, [], claim.geometries, ".", claim.basis)
    ground = grounds[0]
    is_unnamed = claim.basis == "default" or (
        claim.basis == "names" and not table.has_header and len(table.names) < table.usual_count
    )
    sided = _by_hemispheres(table, ground) if is_unnamed and not options.order else None
    if sided:
        reading = Reading(
            table, sided.points, [], ground.mark_of(table, sided.points), "hemispheres"
        )
    else:
        table, points, parts = _grouped(table, claim, grounds)
        if is_unnamed:
            _weigh_leading_cells(table, points[0], ground)
            if table.delimiter == "," and parts < 3 and not options.delimiter:
                _weigh_decimal_commas(table)
        elif table.delimiter == BLANKS and claim.basis == "names":
            _weigh_displaced_headings(table, points[0], ground)
        in_lengths = [p for p, own in zip(points, grounds, strict=True) if own.system.is_projected]
        lead = grounds[points.index(in_lengths[0])] if in_lengths else ground
        mark = lead.mark_of(table, in_lengths or points)
        reading = Reading(table, points, claim.geometries, mark, claim.basis)
    if len(set(reading.cells)) < len(reading.cells):
        raise ArgumentError("one column would have to serve two purposes; check --columns")
    for point, own in zip(reading.points, grounds, strict=True):
        support = own.measure(reading.table, point)
        statements.check(reading, point, own, support, trusts_crs=options.trust_crs)
        _weigh_order(reading, point, own, support, is_stated=bool(options.order))
    return reading


def _grouped(table: Table, claim: Claim, grounds: list[Ground]) -> Grouping:
    # Between blanks, one heading may stand over all the words of an angle.
    has_more_words = table.delimiter == BLANKS and not grouping.names_each_cell(table)
    if table.names and claim.basis != "layout" and not has_more_words:
        points = [
            grouping.by_names(table, at, ground, is_chosen=claim.basis == "columns")
            for at, ground in zip(claim.places, grounds, strict=True)
        ]
        return Grouping(table, points, 1)
    counts_cells = claim.basis == "columns" and not table.has_header
    is_stated = claim.basis != "default"
    return grouping.choose(
        table, claim.places, grounds, pushes=not counts_cells, is_stated=is_stated
    )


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


def _by_hemispheres(table: Table, ground: Ground) -> Grouping | None:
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


def _weigh_leading_cells(table: Table, point: Point, ground: Ground) -> None:
    """Against readings in which the first cell is a point's number."""
    first = min(*point.x, *point.y)
    ours = ground.measure(table, point)
    could_be_name = not table.mostly(first, lambda cell: re.search(r"\d[.,°']", cell))
    if not could_be_name and ours.at_home:
        return
    rivals = [
        (each.points[0], ground.measure(table, each.points[0]))
        for each in _readings_after_leading_cells(table, ground, first + 1)
    ]
    rivals.sort(key=lambda r: (r[1].at_home, _is_fine(table, r[0]), r[1].hits), reverse=True)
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
    if _is_fine(table, rival) and (
        ground.system.is_projected or _is_telling(table, numbers, rival)
    ):
        return "that is a whole number beside decimals"
    if ground.system.is_projected:  # near its origin, any three numbers are a point
        sizes = [evidence.typical_size(table, n) for n in (min(first), rival.x[0], rival.y[0])]
        steps = set(np.diff(Listed([[number] for number in numbers], ".").numbers(0)))
        if steps == {1} or sizes[0] < min(sizes[1:]) or 10 * sizes[0] < max(sizes[1:]) < 1e5:
            return "that is small or counts up, and the numbers after it make a point too"
    return None


def _is_fine(table: Table, point: Point) -> bool:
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
        other = Point(*(tuple(cell + offset for cell in field) for field in point[:2]))
        ours, theirs = ground.measure(table, point), ground.measure(table, other)
        reach = np.minimum(np.hypot(ours.x, ours.y) / 10, 1e5 if ground.system.is_projected else 1)
        is_close = theirs.on_grid & (np.hypot(ours.x - theirs.x, ours.y - theirs.y) < reach)
        if 2 * is_close.sum() > len(table.rows):
            return other
    return None


def _weigh_decimal_commas(table: Table) -> None:
    if table.rows and _SPLIT_DECIMALS.fullmatch(",".join(table.rows[0])):
        raise ArgumentError(
            f"{table.shown()} could have decimal commas; if its commas only separate, give "
            "--delimiter ,"
        )


def _weigh_displaced_headings(table: Table, point: Point, ground: Ground) -> None:
    """Between blanks, a heading or a name of two words moves all that follows it."""
    ours = ground.measure(table, point)
    if 2 * ours.at_home > len(table.rows):
        return
    for offset in (-1, 1, -2, 2):
        rival = Point(*(tuple(cell + offset for cell in field) for field in point[:2]))
        if min(rival.cells) < 0:
            continue
        theirs = ground.measure(table, rival)
        is_finer = _is_fine(table, rival)
        if 2 * theirs.at_home > len(table.rows) and (is_finer or ground.system.is_projected):
            raise ArgumentError(
                f"{table.shown()}: its coordinates seem not to stand under their headings; give "
                f"--layout {layout_of(table, rival)}, or {layout_of(table, point)} if they do"
            )


def _weigh_order(
    reading: Reading, point: Point, ground: Ground, ours: Support, *, is_stated: bool
) -> None:
    """If all points miss the grid, they get no value and a hint. Others would get a wrong one."""
    table, readable = reading.table, int(ours.readable.sum())
    if ours.at_home == readable or ground.probe is None:
        return
    theirs = ground.support_of(ours.y, ours.x)
    at = Columns(point.x[0], point.y[0])
    is_named = max(at.positions) < len(table.names) and columns.kind_of(table.names, at) not in (
        None,
        "plain",
    )
    if is_named:  # it takes more to speak against "Northing" than against "y"
        ours = ground._replace(margin=1.0).support_of(ours.x, ours.y)
    cause = f"the points lie outside the area of {ground.system.name}"
    if 2 * ours.at_home < ours.hits < 2 * theirs.at_home:
        cause += ", but inside it with their two coordinates swapped"
    elif (
        ours.hits or len(table.rows) >= SAMPLE_ROWS
    ) and 1.25 * ours.hits < theirs.at_home == readable:
        cause = "some points miss the grid, but all are on it with their two coordinates swapped"
    else:
        if reading.basis == "layout" and 2 * ours.at_home < ours.hits:
            warn(f"{cause}; check --layout and --from-crs")
        return
    if is_stated or reading.basis in ("columns", "layout"):
        warn(cause)
    elif table.has_header:
        x, y = point.x[0] + 1, point.y[0] + 1
        raise ArgumentError(f"{cause}; give --columns {y},{x}, or {x},{y} to keep the order")
    else:
        swapped, kept = (layout_of(table, each) for each in (point.swapped(), point))
        raise ArgumentError(f"{cause}; give --layout {swapped}, or {kept} to keep the order")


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
