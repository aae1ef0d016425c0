"""Columns of hemisphere letters that a reading does not take, though they may give it its signs."""

from __future__ import annotations

from collections.abc import Iterable

from gridshift.data.tables import names as naming
from gridshift.data.tables.columns import part_of_angle
from gridshift.data.tables.grouping import axis_named, hemisphere_axes
from gridshift.data.tables.notation import hemisphere_axis, is_south_or_west
from gridshift.data.tables.table import CellGroup, PointCells, TableSample
from gridshift.errors import ArgumentError, quoted

_EITHER_AXIS = "either"
_OTHER_DIRECTIONS = naming.vocabulary(
    "wind aspect exposure exposition facing heading course travel"
)


def stray_hemisphere_columns(
    table: TableSample, point: PointCells, taken: Iterable[int]
) -> dict[int, str]:
    """The axis of each such column, by its position. `point` is in degrees."""
    others = sorted(set(range(max(table.usual_width, len(table.names)))) - set(taken))
    lettered = {n: axis for n in others if (axis := _axis_of_letters(table, n))}
    groups, cells = {"lon": point.x, "lat": point.y}, (*point.x, *point.y)
    is_pair = len(set(lettered.values())) == 2
    found = {}
    for position, axis in lettered.items():
        name = table.name(position)
        distance = min(abs(position - cell) for cell in cells)
        is_named = axis_named(name) == axis or naming.mentions(name, naming.ONLY_HEMISPHERE)
        is_close = distance <= 2 and part_of_angle(name) == "hemisphere"
        is_beside = distance == 1 and table.mostly(position, lambda cell: len(cell) == 1)
        if (is_pair or is_named or is_close or is_beside) and not _has_signs(table, groups[axis]):
            found[position] = axis
    for position in others:  # whose first rows are blank
        name = table.name(position)
        if part_of_angle(name) == "hemisphere" and not table.column(position):
            axis = axis_named(name) or hemisphere_axis(name[:1])
            if axis and not _has_signs(table, groups[axis]):
                found[position] = axis
            elif not axis and naming.mentions(name, naming.ONLY_HEMISPHERE):
                found[position] = _EITHER_AXIS
    return found


def _axis_of_letters(table: TableSample, position: int) -> str | None:
    """None for the letters of both axes, as of a wind, or for codes among which are others."""
    if naming.mentions(table.name(position), _OTHER_DIRECTIONS):
        return None
    axes = {hemisphere_axis(cell) for cell in table.column(position)}
    if naming.mentions(table.name(position), naming.ONLY_HEMISPHERE):
        axes.discard(None)
    return axes.pop() if len(axes) == 1 else None


def _has_signs(table: TableSample, group: CellGroup) -> bool:
    has_minus = any(cell.startswith(("-", "−", "–")) for cell in table.column(group[0]))
    return has_minus or bool(hemisphere_axes(table, group))


def require_north_or_east(
    table: TableSample, position: int, axis: str, texts: Iterable[str]
) -> None:
    for text in texts:
        if (
            (own := hemisphere_axis(text))
            and axis in (own, _EITHER_AXIS)
            and is_south_or_west(text)
        ):
            if not table.names:
                advice = "give both angles theirs"
            elif table.is_typed:
                advice = "give the angles signs"
            else:
                advice = f"name it {own}_hemisphere, and fill it in every row"
            raise ArgumentError(
                f"{table.describe_column(position)} says {quoted(text)}, and could hold hemisphere "
                f"letters; if so, {advice}, or else give --angles decimal"
            )
