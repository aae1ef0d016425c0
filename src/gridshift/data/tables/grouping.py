"""Finds the cells that make up one coordinate: minutes, seconds, a hemisphere, a unit."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gridshift.data.tables import columns, evidence, units
from gridshift.data.tables import names as naming
from gridshift.data.tables.columns import Columns
from gridshift.data.tables.evidence import Ground
from gridshift.data.tables.notation import (
    JOINT,
    Angle,
    axis_of,
    looks_like_coordinate,
    read_angle,
)
from gridshift.data.tables.table import Field, Point, Table
from gridshift.errors import ArgumentError

_WHOLE_PART = re.compile(r"(?:[NSEW] ?)?[-+−–]?[0-9]{1,3} ?[°º˚d'′’m]?", re.IGNORECASE)
_MAXIMUM = naming.vocabulary("max maximum")
_SIXTIETHS = re.compile(r"[0-5]?[0-9](?:[.,][0-9]*)?(?![0-9]).{0,4}")


class Grouping(NamedTuple):
    table: Table
    points: list[Point]
    parts: int  # 1 for degrees in one cell, up to 3 for degrees, minutes and seconds


def in_a_row(
    table: Table, places: Sequence[Columns], parts: int, grounds: Sequence[Ground], *, pushes: bool
) -> Grouping | None:
    """With each angle in `parts` cells from its place on. None if the rows do not read so.

    Args:
        pushes: Places count coordinates, not cells, so a long one moves those after it.
    """
    in_degrees = [ground.system.is_degrees for ground in grounds]
    is_angle = {
        n: own and n != at.height
        for at, own in zip(places, in_degrees, strict=True)
        for n in at.positions
    }
    fields: dict[int | None, Field] = {None: ()}
    offset = 0
    for place in sorted(is_angle):
        start = place + offset
        if not is_angle[place]:
            fields[place] = (
                (start, start + 1) if table.mostly(start + 1, units.is_unit) else (start,)
            )
        elif table.mostly(start, axis_of):
            fields[place] = (*range(start + 1, start + 1 + parts), start)
        else:
            has_side = table.mostly(start + parts, axis_of)
            fields[place] = tuple(range(start, start + parts + int(has_side)))
        if any(table.mostly(n, axis_of) for n in fields[place][:parts]) and is_angle[place]:
            return None
        if pushes:
            offset += len(fields[place]) - 1
    points = [Point(*(fields[n] for n in at)) for at in places]
    cells = [cell for point in points for cell in point.cells]
    if len(set(cells)) < len(cells):
        return None
    if parts > 1 and not all(
        _is_alike(table, point) for point in itertools.compress(points, in_degrees)
    ):
        return None
    points = [_without_lone_side(table, point) for point in points]
    if pushes and table.has_header and not names_each_cell(table):
        table = _with_a_name_for_each_cell(table, fields)
    return Grouping(table, points, parts)


def names_each_cell(table: Table) -> bool:
    parts = [name for name in table.names if len(name) > 1 and columns.part_of_angle(name)]
    return len(table.names) >= table.usual_count or len(parts) > 1


def _without_lone_side(table: Table, point: Point) -> Point:
    """If only the second angle has a letter after it, that may be anyone's code."""
    first, last = sorted(point[:2], key=max)
    if last[-1] <= last[0] or not table.mostly(last[-1], axis_of) or sides_of(table, first):
        return point
    return Point(last[:-1], first) if last is point.x else Point(first, last[:-1])


def _with_a_name_for_each_cell(table: Table, fields: Mapping[int | None, Field]) -> Table:
    def spread(labels: list[str]) -> list[str]:
        cells = []
        for place, label in enumerate(labels):
            field = fields.get(place, (0,))
            cells += [label if cell == field[0] else "" for cell in sorted(field)]
        return cells

    return dataclasses.replace(table, names=spread(table.names), units=spread(table.units))


def angles_of(table: Table, field: Field) -> list[Angle]:
    """Those of the rows that read as such, if most do."""
    texts = [JOINT.join(row[n] for n in field) for row in table.rows[:20] if len(row) > max(field)]
    angles = [a for text in texts if isinstance(a := read_angle(text, "angle", "."), Angle)]
    numbered = sum(
        len(row) > field[0] and bool(re.search(r"\d", row[field[0]])) for row in table.rows[:20]
    )
    return angles if 2 * len(angles) > numbered else []


def sides_of(table: Table, field: Field) -> set[str | None]:
    """The axes that its hemispheres are of."""
    if len(field) > 1 and table.mostly(field[-1], axis_of):
        return set(map(axis_of, table.column(field[-1]))) - {None}
    return {axis_of(angle.side) for angle in angles_of(table, field) if angle.side}


def _symbols(angle: Angle) -> str:
    form = angle.form
    between = (form["after_degrees"], form["after_minutes"], angle.unit)
    return "|".join((text or "").strip() for text in between).strip("|")


def _is_alike(table: Table, point: Point) -> bool:
    xs, ys = angles_of(table, point.x), angles_of(table, point.y)
    if not (xs and ys):
        return False
    symbols = _symbols(xs[0])
    # In "52° 13°" the second number has the sign of degrees, so it is no minutes.
    return symbols == _symbols(ys[0]) and len(re.findall("[°º˚]", symbols)) < 2


def is_marked(table: Table, point: Point) -> bool:
    """Whether signs or hemispheres show where its angles start and end."""
    has_sides = all(sides_of(table, field) for field in point[:2])
    return has_sides or all(any(map(_symbols, angles_of(table, field))) for field in point[:2])


def choose(
    table: Table,
    places: Sequence[Columns],
    grounds: Sequence[Ground],
    *,
    pushes: bool,
    is_stated: bool,
) -> Grouping:
    """The number of cells to an angle that the rows bear out.

    Args:
        is_stated: A layout or a header says how many columns there are, so more numbers than that
            need an explanation.
    """
    plain = in_a_row(table, places, 1, grounds, pushes=pushes)
    plain = plain or Grouping(table, [as_point(at) for at in places], 1)
    lead = next((n for n, ground in enumerate(grounds) if ground.system.is_degrees), None)
    if lead is None or grounds[lead].angles:
        return plain
    ground = grounds[lead]
    splits = [in_a_row(table, places, parts, grounds, pushes=pushes) for parts in (3, 2)]
    for split in filter(None, splits):
        point = split.points[lead]
        if is_marked(table, point):
            return split
        ours, theirs = ground.measure(table, point), ground.measure(table, plain.points[lead])
        is_measured = all(
            table.mostly(field[split.parts - 1], lambda cell: not evidence.is_whole(cell))
            for field in point[:2]
        )
        is_padded = any(
            re.fullmatch("0[0-9].*", cell) for n in (*point.x, *point.y) for cell in table.column(n)
        )
        if split.parts == 3 and (is_measured or is_padded):
            return split
        is_telling = is_stated or is_padded or (is_measured and len(table.rows) > 2)
        if (ours.hits and (is_telling or not theirs.hits)) or (is_stated and is_measured):
            return split
        if is_measured or split.parts == 3 or ours.hits >= max(theirs.hits, 3):
            first = plain.points[lead]
            parts = "degrees and minutes" if split.parts == 2 else "degrees, minutes and seconds"
            raise ArgumentError(
                f"{table.shown()} could be {parts} in separate cells; if so, give --layout with "
                f"one letter for each angle, or else --columns {first.x[0] + 1},{first.y[0] + 1}"
            )
    return plain


def as_point(at: Columns) -> Point:
    return Point((at.x,), (at.y,), () if at.height is None else (at.height,))


def by_names(table: Table, at: Columns, ground: Ground) -> Point:
    """With the cells that a header gives to its two angles."""
    point = as_point(at)
    if not ground.system.is_degrees:
        return Point(*(_with_unit(table, field) for field in point))
    fields = {"lon": point.x, "lat": point.y}
    for part in ("minutes", "seconds"):
        found = {axis: _next_part(table, field, axis, part) for axis, field in fields.items()}
        is_named = any(axis_named(table.name(n)) for n in found.values() if n is not None)
        if None in found.values() and not is_named:
            break
        fields |= {axis: (*fields[axis], n) for axis, n in found.items() if n is not None}
    sides = _sides(table, fields)
    x, y = ((*fields[axis], *sides.get(axis, ())) for axis in ("lon", "lat"))
    return Point(x, y, _with_unit(table, point.height))


def _with_unit(table: Table, field: Field) -> Field:
    if field and not table.name(field[0] + 1) and table.mostly(field[0] + 1, units.is_unit):
        return (field[0], field[0] + 1)
    return field


def axis_named(name: str) -> str | None:
    return (
        "lon" if naming.says(name, naming.LON) else "lat" if naming.says(name, naming.LAT) else None
    )


def _next_part(table: Table, field: Field, axis: str, part: str) -> int | None:
    if len(field) != {"minutes": 1, "seconds": 2}[part]:
        return None
    if table.rows and not table.mostly(field[-1], _WHOLE_PART.fullmatch):
        return None
    if part == "minutes" and _has_maximum(table, axis):
        return None
    following = field[-1] + 1
    name = table.name(following)
    stated = table.units[following] if following < len(table.units) else ""
    if axis_named(name) in (None, axis) and (
        part in (columns.part_of_angle(name), columns.part_of_angle(stated))
        or (
            (not name or name == table.name(field[0]) or name.startswith("Unnamed"))
            and table.mostly(following, _SIXTIETHS.fullmatch)
        )
    ):
        return following
    named = [
        n
        for n, name in enumerate(table.names)
        if columns.part_of_angle(name) == part and axis_named(name) == axis
    ]
    return named[0] if len(named) == 1 else None


def _has_maximum(table: Table, axis: str) -> bool:
    """Beside `lat_max`, `lat_min` is a minimum."""
    return any(axis_named(name) == axis and naming.says(name, _MAXIMUM) for name in table.names)


def _sides(table: Table, fields: dict[str, Field]) -> dict[str, Field]:
    taken = [cell for field in fields.values() for cell in field]
    others = [n for n in range(max(table.usual_count, len(table.names))) if n not in taken]
    named: dict[str, Field] = {}
    close: dict[str, Field] = {}
    for axis, field in fields.items():
        if sides_of(table, field):
            continue
        for n in sorted(others, key=lambda n: abs(n - field[-1] - 0.25)):
            name = table.name(n)
            is_named = columns.part_of_angle(name) == "hemisphere"
            if not table.mostly(n, lambda cell, axis=axis: axis_of(cell) == axis):  # type: ignore[misc]
                if is_named and axis_named(name) == axis and table.mostly(n, _is_sign):
                    raise ArgumentError(f"{table.title(n)} must hold N, S, E or W")
            elif axis_named(name) == axis or naming.says(name, naming.SIDES):
                named.setdefault(axis, (n,))
            elif {*map(axis_of, table.column(n))} != {axis}:
                continue
            elif min(taken) - 1 <= n <= max(taken) + 2 and (is_named or len(name) < 3):
                close.setdefault(axis, (n,))
    return close | named if len({*named, *close}) == 2 else named


def _is_sign(cell: str) -> bool:
    return len(cell) <= 2 and not looks_like_coordinate(cell)
