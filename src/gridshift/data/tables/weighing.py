"""Weighs the readings of a table against the evidence, and gives the one that stands.

The options, the names or the defaults make a claim. It stands unless the rows bear out a rival
reading at least as well, or the table's own statements contradict it. A doubt is an ArgumentError
that names the option which settles it.
"""

from __future__ import annotations

import re

from gridshift.data.options import Options
from gridshift.data.tables import bare_lists, columns, grouping, statements, stray_sides
from gridshift.data.tables.bare_lists import layout_of
from gridshift.data.tables.claims import Claim
from gridshift.data.tables.columns import Columns
from gridshift.data.tables.evidence import Ground, Support
from gridshift.data.tables.grouping import Grouping
from gridshift.data.tables.table import BLANKS, SAMPLE_ROWS, Point, Reading, Table
from gridshift.errors import ArgumentError, warn

_SPLIT_DECIMALS = re.compile(r"-?\d+,\d+,-?\d+,\d+(,.*)?")


def weigh(table: Table, claim: Claim, grounds: list[Ground], options: Options) -> Reading:
    """`grounds` has one for each of the claim's points."""
    if not claim.places:
        return Reading(table, [], claim.geometries, ".", claim.basis)
    ground = grounds[0]
    is_unnamed = claim.basis == "default" or (
        claim.basis == "names" and not table.has_header and len(table.names) < table.usual_count
    )
    sided = bare_lists.by_hemispheres(table, ground) if is_unnamed and not options.order else None
    if sided:
        reading = Reading(
            table, sided.points, [], ground.mark_of(table, sided.points), "hemispheres"
        )
    else:
        table, points, parts = _grouped(table, claim, grounds)
        if is_unnamed:
            bare_lists.weigh_leading_cells(table, points[0], ground)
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
        check_point(reading, point, own, options)
    return reading


def check_point(reading: Reading, point: Point, ground: Ground, options: Options) -> None:
    table = reading.table
    support = ground.measure(table, point)
    statements.check(reading, point, ground, support, trusts_crs=options.trust_crs)
    # In a typed table `Labels` does this, for every row.
    if ground.system.is_degrees and ground.angles != "decimal" and not table.is_typed:
        for n, axis in stray_sides.find(table, point, reading.cells).items():
            stray_sides.require_positive(table, n, axis, table.column(n))
    _weigh_order(reading, point, ground, support, is_stated=bool(options.order))


def _grouped(table: Table, claim: Claim, grounds: list[Ground]) -> Grouping:
    # Between blanks, one heading may stand over all the words of an angle.
    has_more_words = table.delimiter == BLANKS and not grouping.names_each_cell(table)
    if table.names and claim.basis != "layout" and not has_more_words:
        points = [
            grouping.by_names(table, at, ground)
            for at, ground in zip(claim.places, grounds, strict=True)
        ]
        return Grouping(table, points, 1)
    counts_cells = claim.basis == "columns" and not table.has_header
    is_stated = claim.basis != "default"
    return grouping.choose(
        table, claim.places, grounds, pushes=not counts_cells, is_stated=is_stated
    )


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
        rival = point.moved_by(offset)
        if min(rival.cells) < 0:
            continue
        theirs = ground.measure(table, rival)
        is_finer = bare_lists.is_fine(table, rival)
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
    # It takes more to speak against "Northing" than against "y".
    if columns.kind_of(table.names, Columns(point.x[0], point.y[0])) not in (None, "plain"):
        ours = ground._replace(margin=1.0).support_of(ours.x, ours.y)
    cause = f"the points lie outside the area of {ground.system.name}"
    could_hit = ours.hits or len(table.rows) >= SAMPLE_ROWS  # as later rows might
    if 2 * ours.at_home < ours.hits < 2 * theirs.at_home:
        cause += ", but inside it with their two coordinates swapped"
    elif could_hit and 1.25 * ours.hits < theirs.at_home == readable:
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
