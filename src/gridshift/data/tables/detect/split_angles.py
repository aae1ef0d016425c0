"""Finds the cells that make up one coordinate: minutes, seconds, a hemisphere, a unit."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.headings import PointColumns
from gridshift.data.tables.detect.reading import ColumnDetectionContext, PointColumnGroups
from gridshift.data.tables.syntax import units
from gridshift.data.tables.syntax.angles import (
    CELL_JOINT,
    AngleWithNotation,
    PackedAngle,
    axis_of_hemisphere,
    read_angle,
)
from gridshift.data.tables.syntax.cells import CellGroup
from gridshift.data.tables.syntax.numbers import is_whole_number
from gridshift.data.tables.syntax.table import TableSample
from gridshift.data.tables.syntax.values import looks_like_coordinate
from gridshift.errors import ArgumentError

_WHOLE_PART = re.compile(r"(?:[NSEW] ?)?[-+−–]?[0-9]{1,3} ?[°º˚d'′’m]?", re.IGNORECASE)
_MAXIMUM = naming.word_set("max maximum")
_SIXTIETHS = re.compile(r"[0-5]?[0-9](?:[.,][0-9]*)?(?![0-9]).{0,4}")


class AngleColumnGrouping(NamedTuple):
    """The cells of each point, and the table with a name for each of those cells."""

    table: TableSample
    points: list[PointColumnGroups]
    cells_per_angle: int  # 1 for degrees alone, up to 3 for degrees, minutes and seconds


def group_adjacent_dms_columns(
    table: TableSample,
    places: Sequence[PointColumns],
    parts: int,
    contexts: Sequence[ColumnDetectionContext],
    *,
    counts_cells: bool,
) -> AngleColumnGrouping | None:
    """Return each point's columns with an angle in `parts` of them; None if rows do not fit.

    Without `counts_cells`, `places` count coordinates, so a long angle moves those after it.
    """
    in_degrees = [context.crs.is_degrees for context in contexts]
    is_angle = {
        n: own and n != at.height
        for at, own in zip(places, in_degrees, strict=True)
        for n in at.positions
    }
    groups: dict[int | None, CellGroup] = {None: ()}
    offset = 0
    for place in sorted(is_angle):
        start = place + offset
        if not is_angle[place]:
            has_unit = table.most_cells_pass(start + 1, units.is_unit_name)
            groups[place] = (start, start + 1) if has_unit else (start,)
        elif table.most_cells_pass(start, axis_of_hemisphere):
            groups[place] = (*range(start + 1, start + 1 + parts), start)
        else:
            has_hemisphere = table.most_cells_pass(start + parts, axis_of_hemisphere)
            groups[place] = tuple(range(start, start + parts + int(has_hemisphere)))
        if (
            any(table.most_cells_pass(n, axis_of_hemisphere) for n in groups[place][:parts])
            and is_angle[place]
        ):
            return None
        if not counts_cells:
            offset += len(groups[place]) - 1
    points = [PointColumnGroups(*(groups[n] for n in at)) for at in places]
    cells = [cell for point in points for cell in point.cells]
    if len(set(cells)) < len(cells):
        return None
    angular = itertools.compress(points, in_degrees)
    if parts > 1 and not all(_xy_use_same_dms_symbols(table, point) for point in angular):
        return None
    points = [_without_lone_hemisphere(table, point) for point in points]
    if not counts_cells and table.has_header and not has_heading_for_each_column(table):
        table = _with_heading_for_each_column(table, groups)
    return AngleColumnGrouping(table, points, parts)


def has_heading_for_each_column(table: TableSample) -> bool:
    """True if the header has a name for every cell, not one for all the cells of an angle."""
    parts = [name for name in table.names if len(name) > 1 and naming.angle_part_in_heading(name)]
    return len(table.names) >= table.usual_width or len(parts) > 1


def _without_lone_hemisphere(table: TableSample, point: PointColumnGroups) -> PointColumnGroups:
    """Drop a letter that only the second angle has after it, as it may be any code."""
    first, last = sorted(point[:2], key=max)
    ends_in_letter = last[-1] > last[0] and table.most_cells_pass(last[-1], axis_of_hemisphere)
    if not ends_in_letter or axes_of_hemisphere_letters(table, first):
        return point
    return (
        PointColumnGroups(last[:-1], first)
        if last is point.x
        else PointColumnGroups(first, last[:-1])
    )


def _with_heading_for_each_column(
    table: TableSample, groups: Mapping[int | None, CellGroup]
) -> TableSample:
    def pad_labels_to_columns(labels: list[str]) -> list[str]:
        cells = []
        for place, label in enumerate(labels):
            group = groups.get(place, (0,))
            cells += [label if cell == group[0] else "" for cell in sorted(group)]
        return cells

    return dataclasses.replace(
        table, names=pad_labels_to_columns(table.names), units=pad_labels_to_columns(table.units)
    )


def _sample_angles_in_columns(table: TableSample, group: CellGroup) -> list[AngleWithNotation]:
    """Return the angles that these columns hold in the first rows, if most rows hold one."""
    rows = table.rows[:20]
    texts = [CELL_JOINT.join(row[n] for n in group) for row in rows if len(row) > max(group)]
    read = (read_angle(text, "angle", ".") for text in texts)
    unpacked = (own.unpacked if isinstance(own, PackedAngle) else own for own in read)
    angles = [own for own in unpacked if isinstance(own, AngleWithNotation)]
    numbered = sum(len(row) > group[0] and bool(re.search(r"\d", row[group[0]])) for row in rows)
    return angles if 2 * len(angles) > numbered else []


def axes_of_hemisphere_letters(table: TableSample, group: CellGroup) -> set[str | None]:
    """Return the axes, "lon" or "lat", of the hemisphere letters that a coordinate has."""
    if len(group) > 1 and table.most_cells_pass(group[-1], axis_of_hemisphere):
        return set(map(axis_of_hemisphere, table.column(group[-1]))) - {None}
    return {
        axis_of_hemisphere(own.hemisphere)
        for own in _sample_angles_in_columns(table, group)
        if own.hemisphere
    }


def _dms_symbols_of(angle: AngleWithNotation) -> str:
    match = angle.match
    between = (match["after_degrees"], match["after_minutes"], angle.unit)
    return "|".join((text or "").strip() for text in between).strip("|")


def _xy_use_same_dms_symbols(table: TableSample, point: PointColumnGroups) -> bool:
    xs, ys = _sample_angles_in_columns(table, point.x), _sample_angles_in_columns(table, point.y)
    if not (xs and ys):
        return False
    symbols = _dms_symbols_of(xs[0])
    # In "52° 13°" the second number has the sign of degrees, so it is no minutes.
    return symbols == _dms_symbols_of(ys[0]) and len(re.findall("[°º˚]", symbols)) < 2


def _has_symbols_or_hemispheres(table: TableSample, point: PointColumnGroups) -> bool:
    """True if symbols or letters show where both angles start and end."""
    has_hemispheres = all(axes_of_hemisphere_letters(table, group) for group in point[:2])
    return has_hemispheres or all(
        any(map(_dms_symbols_of, _sample_angles_in_columns(table, group))) for group in point[:2]
    )


def group_columns_by_values(
    table: TableSample,
    places: Sequence[PointColumns],
    contexts: Sequence[ColumnDetectionContext],
    *,
    counts_cells: bool,
    is_stated: bool,
) -> AngleColumnGrouping:
    """Return each point's columns, judging by the values whether an angle takes 1, 2 or 3.

    Raises an ArgumentError if the rows leave that open. `is_stated` says that a layout or a header
    gives the number of columns, so that more numbers than that need an explanation.
    """
    group = partial(
        group_adjacent_dms_columns, table, places, contexts=contexts, counts_cells=counts_cells
    )
    plain = group(1) or AngleColumnGrouping(
        table, [one_column_per_coordinate(at) for at in places], 1
    )
    lead = next((n for n, context in enumerate(contexts) if context.crs.is_degrees), None)
    if lead is None or contexts[lead].angles:
        return plain
    for split in filter(None, map(group, (3, 2))):
        point, unsplit, parts = split.points[lead], plain.points[lead], split.cells_per_angle
        if _has_symbols_or_hemispheres(table, point):
            return split
        has_decimals = all(
            table.most_cells_pass(own[parts - 1], lambda c: not is_whole_number(c))
            for own in point[:2]
        )
        cells = (cell for n in (*point.x, *point.y) for cell in table.column(n))
        is_padded = any(re.fullmatch("0[0-9].*", cell) for cell in cells)
        if (parts == 3 and (has_decimals or is_padded)) or (is_stated and has_decimals):
            return split
        hits, unsplit_hits = (
            contexts[lead].score(table, p).on_grid_count for p in (point, unsplit)
        )
        is_likely = is_stated or is_padded or (has_decimals and len(table.rows) > 2)
        if hits and (is_likely or not unsplit_hits):
            return split
        if has_decimals or parts == 3 or hits >= max(unsplit_hits, 3):
            named = "degrees and minutes" if parts == 2 else "degrees, minutes and seconds"
            raise ArgumentError(
                f"{table.quote_row()} could be {named} in separate cells; if so, give `layout=` "
                "with one letter for each angle, or else "
                f'`columns="{unsplit.x[0] + 1},{unsplit.y[0] + 1}"`'
            )
    return plain


def one_column_per_coordinate(at: PointColumns) -> PointColumnGroups:
    """Return the point whose coordinates each take only the one column given."""
    return PointColumnGroups((at.x,), (at.y,), () if at.height is None else (at.height,))


def group_columns_by_headings(
    table: TableSample, at: PointColumns, context: ColumnDetectionContext
) -> PointColumnGroups:
    """Return the point with the further cells that the header's names give to each coordinate."""
    point = one_column_per_coordinate(at)
    if not context.crs.is_degrees:
        return PointColumnGroups(*(_add_unit_column(table, group) for group in point))
    groups = {"lon": point.x, "lat": point.y}
    for part in ("minutes", "seconds"):
        found = {
            axis: _minutes_or_seconds_column(table, group, axis, part)
            for axis, group in groups.items()
        }
        is_named = any(
            naming.axis_in_heading(table.name(n)) for n in found.values() if n is not None
        )
        if None in found.values() and not is_named:
            break
        groups |= {axis: (*groups[axis], n) for axis, n in found.items() if n is not None}
    if max(map(len, groups.values())) == 1 and not context.angles:
        # Whatever their names, two sets of degrees, minutes and seconds are no coincidence.
        by_values = group_adjacent_dms_columns(table, [at], 3, [context], counts_cells=True)
        if by_values:
            groups = {"lon": by_values.points[0].x, "lat": by_values.points[0].y}
    hemispheres = _hemisphere_columns(table, groups)
    x, y = ((*groups[axis], *hemispheres.get(axis, ())) for axis in ("lon", "lat"))
    return PointColumnGroups(x, y, _add_unit_column(table, point.height))


def _add_unit_column(table: TableSample, group: CellGroup) -> CellGroup:
    if (
        group
        and not table.name(group[0] + 1)
        and table.most_cells_pass(group[0] + 1, units.is_unit_name)
    ):
        return (group[0], group[0] + 1)
    return group


def _minutes_or_seconds_column(
    table: TableSample, group: CellGroup, axis: str, part: str
) -> int | None:
    if len(group) != {"minutes": 1, "seconds": 2}[part]:
        return None
    if table.rows and not table.most_cells_pass(group[-1], _WHOLE_PART.fullmatch):
        return None
    if part == "minutes" and _has_max_heading_for_axis(table, axis):
        return None
    following = group[-1] + 1
    name = table.name(following)
    stated = table.units[following] if following < len(table.units) else ""
    is_named = part in (naming.angle_part_in_heading(name), naming.angle_part_in_heading(stated))
    has_no_own_name = name in ("", table.name(group[0])) or name.startswith("Unnamed")
    is_part = is_named or (
        has_no_own_name and table.most_cells_pass(following, _SIXTIETHS.fullmatch)
    )
    if is_part and naming.axis_in_heading(name) in (None, axis):
        return following
    named = [
        n
        for n, name in enumerate(table.names)
        if naming.angle_part_in_heading(name) == part and naming.axis_in_heading(name) == axis
    ]
    return named[0] if len(named) == 1 else None


def _has_max_heading_for_axis(table: TableSample, axis: str) -> bool:
    """True if there is a name like `lat_max`, beside which `lat_min` is a minimum."""
    return any(
        naming.axis_in_heading(name) == axis and naming.heading_mentions(name, _MAXIMUM)
        for name in table.names
    )


def _hemisphere_columns(table: TableSample, groups: dict[str, CellGroup]) -> dict[str, CellGroup]:
    taken = [cell for group in groups.values() for cell in group]
    others = [n for n in range(max(table.usual_width, len(table.names))) if n not in taken]
    named: dict[str, CellGroup] = {}
    close: dict[str, CellGroup] = {}
    for axis, group in groups.items():
        if axes_of_hemisphere_letters(table, group):
            continue
        for n in sorted(others, key=lambda n: abs(n - group[-1] - 0.25)):
            name = table.name(n)
            is_named = naming.angle_part_in_heading(name) == "hemisphere"
            if not table.most_cells_pass(
                n,
                lambda cell, axis=axis: axis_of_hemisphere(cell) == axis,  # type: ignore[misc]
            ):
                if (
                    is_named
                    and naming.axis_in_heading(name) == axis
                    and table.most_cells_pass(n, _is_short_non_number)
                ):
                    raise ArgumentError(f"{table.describe_column(n)} must hold N, S, E or W")
            elif naming.axis_in_heading(name) == axis or naming.heading_mentions(
                name, naming.ONLY_HEMISPHERE
            ):
                named.setdefault(axis, (n,))
            elif {*map(axis_of_hemisphere, table.column(n))} != {axis}:
                continue
            elif min(taken) - 1 <= n <= max(taken) + 2 and (is_named or len(name) < 3):
                close.setdefault(axis, (n,))
    return close | named if len({*named, *close}) == 2 else named


def _is_short_non_number(cell: str) -> bool:
    return len(cell) <= 2 and not looks_like_coordinate(cell)
