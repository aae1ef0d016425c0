"""Weighs the readings of a table against the evidence, and gives the one that stands.

The options, the names or the defaults make a claim. It stands unless the rows bear out a rival
reading at least as well, or the table's own statements contradict it. A doubt is an ArgumentError
that names the option which settles it.
"""

from __future__ import annotations

import re

from gridshift.data.options import Options
from gridshift.data.tables.bare_lists import (
    group_by_hemispheres,
    has_fine_coordinates,
    layout_for,
    require_no_leading_id,
)
from gridshift.data.tables.claims import ColumnGuess
from gridshift.data.tables.columns import PointColumns, pair_type
from gridshift.data.tables.evidence import DetectionContext, Score
from gridshift.data.tables.grouping import (
    CellGrouping,
    group_by_names,
    group_by_rows,
    names_each_cell,
)
from gridshift.data.tables.statements import check_statements
from gridshift.data.tables.stray_sides import require_north_or_east, stray_hemisphere_columns
from gridshift.data.tables.table import BLANKS, SAMPLE_ROWS, PointCells, TableReading, TableSample
from gridshift.errors import ArgumentError, warn

_SPLIT_DECIMALS = re.compile(r"-?\d+,\d+,-?\d+,\d+(,.*)?")


def choose_columns(
    table: TableSample, guess: ColumnGuess, contexts: list[DetectionContext], options: Options
) -> TableReading:
    """`grounds` has one for each of the claim's points."""
    if not guess.places:
        return TableReading(table, [], guess.geometries, ".", guess.basis)
    context = contexts[0]
    is_unnamed = guess.basis == "default" or (
        guess.basis == "names" and not table.has_header and len(table.names) < table.usual_width
    )
    sided = group_by_hemispheres(table, context) if is_unnamed and not options.order else None
    if sided:
        reading = TableReading(
            table, sided.points, [], context.decimal_mark(table, sided.points), "hemispheres"
        )
    else:
        table, points, parts = _group_cells(table, guess, contexts)
        if is_unnamed:
            require_no_leading_id(table, points[0], context)
            if table.delimiter == "," and parts < 3 and not options.delimiter:
                _weigh_decimal_commas(table)
        elif table.delimiter == BLANKS and guess.basis == "names":
            _weigh_displaced_headings(table, points[0], context)
        in_lengths = [p for p, own in zip(points, contexts, strict=True) if own.crs.is_projected]
        lead = contexts[points.index(in_lengths[0])] if in_lengths else context
        mark = lead.decimal_mark(table, in_lengths or points)
        reading = TableReading(table, points, guess.geometries, mark, guess.basis)
    if len(set(reading.cells)) < len(reading.cells):
        raise ArgumentError("one column would have to serve two purposes; check --columns")
    for point, own in zip(reading.points, contexts, strict=True):
        check_point(reading, point, own, options)
    return reading


def check_point(
    reading: TableReading, point: PointCells, context: DetectionContext, options: Options
) -> None:
    table = reading.table
    score = context.score(table, point)
    check_statements(reading, point, context, score, trusts_crs=options.trust_crs)
    # In a typed table `Labels` does this, for every row.
    if context.crs.is_degrees and context.angles != "decimal" and not table.is_typed:
        for n, axis in stray_hemisphere_columns(table, point, reading.cells).items():
            require_north_or_east(table, n, axis, table.column(n))
    _weigh_order(reading, point, context, score, is_stated=bool(options.order))


def _group_cells(
    table: TableSample, guess: ColumnGuess, contexts: list[DetectionContext]
) -> CellGrouping:
    # Between blanks, one heading may stand over all the words of an angle.
    has_more_words = table.delimiter == BLANKS and not names_each_cell(table)
    if table.names and guess.basis != "layout" and not has_more_words:
        points = [
            group_by_names(table, at, context)
            for at, context in zip(guess.places, contexts, strict=True)
        ]
        return CellGrouping(table, points, 1)
    counts_cells = guess.basis == "columns" and not table.has_header
    is_stated = guess.basis != "default"
    return group_by_rows(
        table, guess.places, contexts, counts_coordinates=not counts_cells, is_stated=is_stated
    )


def _weigh_decimal_commas(table: TableSample) -> None:
    if table.rows and _SPLIT_DECIMALS.fullmatch(",".join(table.rows[0])):
        raise ArgumentError(
            f"{table.quote_row()} could have decimal commas; if its commas only separate, give "
            "--delimiter ,"
        )


def _weigh_displaced_headings(
    table: TableSample, point: PointCells, context: DetectionContext
) -> None:
    """Between blanks, a heading or a name of two words moves all that follows it."""
    score = context.score(table, point)
    if 2 * score.in_area_count > len(table.rows):
        return
    for offset in (-1, 1, -2, 2):
        rival = point.moved_by(offset)
        if min(rival.cells) < 0:
            continue
        rival_score = context.score(table, rival)
        is_finer = has_fine_coordinates(table, rival)
        if 2 * rival_score.in_area_count > len(table.rows) and (
            is_finer or context.crs.is_projected
        ):
            raise ArgumentError(
                f"{table.quote_row()}: its coordinates seem not to stand under their headings; "
                f"give --layout {layout_for(table, rival)}, or {layout_for(table, point)} if they "
                "do"
            )


def _weigh_order(
    reading: TableReading,
    point: PointCells,
    context: DetectionContext,
    score: Score,
    *,
    is_stated: bool,
) -> None:
    """If all points miss the grid, they get no value and a hint. Others would get a wrong one."""
    table, readable = reading.table, int(score.readable.sum())
    if score.in_area_count == readable or context.probe is None:
        return
    rival_score = context.score_values(score.y, score.x)
    # It takes more to speak against "Northing" than against "y".
    if pair_type(table.names, PointColumns(point.x[0], point.y[0])) not in (None, "plain"):
        score = context._replace(margin=1.0).score_values(score.x, score.y)
    cause = f"the points lie outside the area of {context.crs.name}"
    could_hit = score.on_grid_count or len(table.rows) >= SAMPLE_ROWS  # as later rows might
    if 2 * score.in_area_count < score.on_grid_count < 2 * rival_score.in_area_count:
        cause += ", but inside it with their two coordinates swapped"
    elif could_hit and 1.25 * score.on_grid_count < rival_score.in_area_count == readable:
        cause = "some points miss the grid, but all are on it with their two coordinates swapped"
    else:
        if reading.basis == "layout" and 2 * score.in_area_count < score.on_grid_count:
            warn(f"{cause}; check --layout and --from-crs")
        return
    if is_stated or reading.basis in ("columns", "layout"):
        warn(cause)
    elif table.has_header:
        x, y = point.x[0] + 1, point.y[0] + 1
        raise ArgumentError(f"{cause}; give --columns {y},{x}, or {x},{y} to keep the order")
    else:
        swapped, kept = (layout_for(table, each) for each in (point.swapped(), point))
        raise ArgumentError(f"{cause}; give --layout {swapped}, or {kept} to keep the order")
