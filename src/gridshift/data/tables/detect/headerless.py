"""Other ways to read a list without a header, whose first cell may be a point's id."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator

import numpy as np

from gridshift.data.tables.detect.columns import columns_of_layout
from gridshift.data.tables.detect.headings import PointColumns
from gridshift.data.tables.detect.reading import (
    Basis,
    ColumnDetectionContext,
    ColumnFitScore,
    PointColumnGroups,
)
from gridshift.data.tables.detect.split_angles import (
    axes_of_hemisphere_letters,
    group_adjacent_dms_columns,
    group_columns_by_values,
)
from gridshift.data.tables.syntax.cells import CellGroup, StringCells
from gridshift.data.tables.syntax.numbers import is_whole_number
from gridshift.data.tables.syntax.table import (
    TableSample,
    has_decimals_or_minutes,
    has_only_whole_numbers,
    median_absolute_value,
)
from gridshift.data.tables.syntax.values import looks_like_coordinate
from gridshift.errors import ArgumentError

_MOST_LEADING_CELLS = 4  # a number, a code or a date before the coordinates
_HIGHEST_TERRAIN = 30_000  # in feet, so in metres too


def columns_are_unlabelled(table: TableSample, basis: Basis) -> bool:
    """True if no option, header or comment says what each of the columns holds."""
    has_short_comment = not table.has_header and len(table.names) < table.usual_width
    return basis == "default" or (basis == "names" and has_short_comment)


def _candidate_point_columns(
    table: TableSample, context: ColumnDetectionContext, first: int
) -> Iterator[PointColumnGroups]:
    """Yield each way to read a point that starts in column `first` or a few further on."""
    for start in range(first, min(first + _MOST_LEADING_CELLS, table.usual_width - 1)):
        at = [PointColumns(start + 1, start, start + 2)]
        for parts in (3, 2, 1) if context.crs.is_degrees and not context.angles else (1,):
            if parts * 2 > table.usual_width - start:
                continue
            if found := group_adjacent_dms_columns(table, at, parts, [context], counts_cells=False):
                yield from (found.points[0], found.points[0].swapped())


def find_columns_by_hemispheres(
    table: TableSample, context: ColumnDetectionContext
) -> PointColumnGroups | None:
    """Return the point that letters such as N and W mark in the rows, or None."""
    has_letters = any(re.search("[NSEWnsew]", cell) for row in table.rows[:3] for cell in row)
    if not (context.crs.is_degrees and has_letters):
        return None
    found = [
        each
        for each in _candidate_point_columns(table, context, 0)
        if [axes_of_hemisphere_letters(table, group) for group in each[:2]] == [{"lon"}, {"lat"}]
        and 2 * context.score(table, each).readable.sum() >= len(table.rows)
    ]
    if not _column_could_be_point_id(table, 0):  # then letters further on are someone's codes
        found = [each for each in found if each.span.start == 0]
    # Minutes and their letter make an angle too, but one that leaves the degrees unexplained.
    cells = [{*each.x, *each.y} for each in found]
    found = [
        each for each, own in zip(found, cells, strict=True) if not any(own < c for c in cells)
    ]
    # In "35 N 52.5 E 13.4" the letters could belong to the numbers before them, or after.
    if len(found) > 1 and has_only_whole_numbers(table, 0):
        most = max(context.score(table, each).on_grid_count for each in found)
        found = [each for each in found if context.score(table, each).on_grid_count == most]
        if len(found) > 1:
            layouts = " or ".join(
                layout_option_for_columns(table, each, context) for each in found[:2]
            )
            raise ArgumentError(
                f"{table.quote_row()}: it is unclear which numbers its hemisphere letters belong "
                f"to; give {layouts}"
            )
    return found[0] if found else None


def _column_could_be_point_id(table: TableSample, position: int) -> bool:
    return not table.most_cells_pass(position, re.compile(r"\d[.,°']").search)


def leading_id_message(
    table: TableSample,
    point: PointColumnGroups,
    score: ColumnFitScore,
    context: ColumnDetectionContext,
) -> str | None:
    """Return an error message if a headerless table seems to start with point ids, or None."""
    first = point.span.start
    if score.in_area_count and not _column_could_be_point_id(table, first):
        return None
    candidates = _candidate_point_columns(table, context, first + 1)
    rivals = [(each, context.score(table, each)) for each in candidates]
    rivals.sort(
        key=lambda r: (
            r[1].in_area_count > 0,
            _are_all_places(r[1], context),
            r[1].in_area_count,
            x_and_y_have_fractions(table, r[0]),
            r[1].on_grid_count,
        ),
        reverse=True,
    )
    is_numeric = table.most_cells_pass(first, looks_like_coordinate)
    is_unread = 2 * score.readable.sum() < len(table.rows) and not is_numeric
    for rival, rival_score in rivals:
        reason = _reason_to_prefer_columns(table, point, score, rival, rival_score, context)
        if is_unread and table.column(first) and rival_score.readable.any():
            reason = "it does not start with a coordinate"
        if reason:
            likely = _layouts_that_fit(table, rival, rivals, context)
            otherwise = f"; if it does not, give {layout_option_for_columns(table, point, context)}"
            return (
                f"{table.quote_row()} seems to start with a point's name or number, as {reason}; "
                f"give {likely}, or `columns=`{'' if is_unread else otherwise}"
            )
    if is_unread and table.column(first) and not score.readable.any():
        return f"{table.quote_row()} does not hold two coordinates; give `layout=` or `columns=`"
    return None


def _are_all_places(score: ColumnFitScore, context: ColumnDetectionContext) -> bool:
    """True if no row is made impossible by a latitude beyond a pole, or a longitude beyond 360."""
    is_impossible = (np.abs(score.y) > 90) | (np.abs(score.x) > 360)
    return not (context.crs.is_degrees and is_impossible.any())


def _layouts_that_fit(
    table: TableSample,
    best: PointColumnGroups,
    rivals: list[tuple[PointColumnGroups, ColumnFitScore]],
    context: ColumnDetectionContext,
) -> str:
    """Return the option for the best columns, and for others that the sample bears out as well.

    Those are the same columns swapped, and earlier ones, which may only reach beyond the grid.
    """
    most = context.score(table, best).in_area_count
    fitting = [
        each
        for each, score in rivals
        if each != best
        and _are_all_places(score, context)
        and (
            score.in_area_count == most
            if each == best.swapped()
            else each.span.start < best.span.start
            and score.in_area_count
            and x_and_y_have_fractions(table, each)
        )
    ]
    in_order = sorted([best, *fitting[:2]], key=lambda each: each.span.start)
    return " or ".join(layout_option_for_columns(table, each, context) for each in in_order)


def _reason_to_prefer_columns(
    table: TableSample,
    point: PointColumnGroups,
    score: ColumnFitScore,
    rival: PointColumnGroups,
    rival_score: ColumnFitScore,
    context: ColumnDetectionContext,
) -> str | None:
    """Return why the `rival` columns are likelier the coordinates than `point` is, or None."""
    if not rival_score.on_grid_count or rival_score.in_area_count < score.in_area_count:
        return None
    first, second = sorted(point[:2], key=min)
    if _looks_like_date_or_time(table, first) and not _looks_like_date_or_time(table, second):
        return "that is written like a time or a date"
    is_number = has_only_whole_numbers(table, min(first))
    after = point.span.stop
    is_too_high = (
        after in (*rival.x, *rival.y) and median_absolute_value(table, after) > _HIGHEST_TERRAIN
    )
    if is_number and 2 * score.on_grid_count < rival_score.on_grid_count:
        return "only the numbers after it are on the grid"
    if (is_number or is_too_high) and 2 * score.in_area_count < rival_score.in_area_count:
        return f"only the numbers after it are in the area of {context.crs.name}"
    if not is_number or len(first) > 1:
        return None
    is_next = rival.span.start == min(second)
    if is_too_high and is_next and not find_second_point_in_row(table, point, context):
        return "its third number cannot be a height"
    numbers = list(filter(is_whole_number, table.column(min(first))))
    if not all(map(str.isdigit, numbers)):
        return None
    is_fine = x_and_y_have_fractions(table, rival)
    if is_fine and (context.crs.is_projected or _look_like_point_ids(table, numbers, rival)):
        return "that is a whole number beside decimals"
    if context.crs.is_projected:  # near its origin, any three numbers are a point
        sizes = [median_absolute_value(table, n) for n in (min(first), rival.x[0], rival.y[0])]
        steps = set(np.diff(StringCells([[number] for number in numbers], ".").numbers(0)))
        if steps == {1} or sizes[0] < min(sizes[1:]) or 10 * sizes[0] < max(sizes[1:]) < 1e5:
            return "that is small or counts up, and the numbers after it make a point too"
    return None


def x_and_y_have_fractions(table: TableSample, point: PointColumnGroups) -> bool:
    """True if x and y both have decimals or minutes, and are written alike."""
    is_alike = _looks_like_date_or_time(table, point.x) == _looks_like_date_or_time(table, point.y)
    return is_alike and all(has_decimals_or_minutes(table, group) for group in point[:2])


def _looks_like_date_or_time(table: TableSample, group: CellGroup) -> bool:
    return table.most_cells_pass(group[0], re.compile(r"\d[-:]\d").search)


def _look_like_point_ids(table: TableSample, numbers: list[str], rival: PointColumnGroups) -> bool:
    """True if whole numbers vary from row to row, or precede very precise coordinates.

    A latitude may be whole and a height have decimals, but not so often, or so many.
    """
    if len(numbers) > 1 and 2 * len(set(numbers)) > len(numbers) + 1:
        return True
    return all(
        len(group) > 1
        or table.most_cells_pass(group[0], lambda cell: re.search(r"[.,]\d{5}|[°:]", cell))
        for group in rival[:2]
    )


def find_second_point_in_row(
    table: TableSample, point: PointColumnGroups, context: ColumnDetectionContext
) -> PointColumnGroups | None:
    """Return further columns that hold a point close to the first, as a line's end is."""
    width = len(point.span)
    for offset in range(width, min(width + 3, table.usual_width - point.span[-1])):
        other = point.offset_by_columns(offset)
        score, rival_score = context.score(table, point), context.score(table, other)
        reach = np.minimum(np.hypot(score.x, score.y) / 10, 1e5 if context.crs.is_projected else 1)
        distance = np.hypot(score.x - rival_score.x, score.y - rival_score.y)
        if 2 * (rival_score.on_grid & (distance < reach)).sum() > len(table.rows):
            return other
    return None


def columns_option_for(point: PointColumnGroups) -> str:
    """Return the `columns` option that takes these columns, as a message names it."""
    return f'`columns="{",".join(str(group[0] + 1) for group in point if group)}"`'


def layout_option_for_columns(
    table: TableSample, point: PointColumnGroups, context: ColumnDetectionContext
) -> str:
    """Return the `layout` option that takes these columns, as a message names it.

    It is tried on the sample. If it would take other cells, the `columns` option is returned.
    """
    first, end = point.span.start, point.span.stop
    layout = "P".ljust(first, "_") if first else ""
    layout += "EN" if min(point.x) < min(point.y) else "NE"
    if (
        table.most_cells_pass(end, looks_like_coordinate)
        and median_absolute_value(table, end) < _HIGHEST_TERRAIN
    ):
        layout, end = layout + "Z", end + 1
    if end < table.usual_width:
        layout += "D"
    with contextlib.suppress(ArgumentError):
        places = columns_of_layout(layout)
        tried = group_columns_by_values(
            table, places, [context], counts_cells=False, is_stated=True
        )
        if tried.points[0][:2] == point[:2]:
            return f'`layout="{layout}"`'
    return columns_option_for(point)
