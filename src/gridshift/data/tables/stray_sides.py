"""Columns of hemisphere letters that a reading does not take, though they may give it its signs."""

from __future__ import annotations

from collections.abc import Iterable

from gridshift.data.tables import columns, grouping
from gridshift.data.tables import names as naming
from gridshift.data.tables.notation import axis_of, is_negative
from gridshift.data.tables.table import Field, Point, Table
from gridshift.errors import ArgumentError, quoted

_EITHER = "either"
_OF_OTHER_THINGS = naming.vocabulary("wind aspect exposure exposition facing heading course travel")


def find(table: Table, point: Point, taken: Iterable[int]) -> dict[int, str]:
    """The axis of each such column, by its position. `point` is in degrees."""
    others = sorted(set(range(max(table.usual_count, len(table.names)))) - set(taken))
    lettered = {n: axis for n in others if (axis := _axis_in(table, n))}
    fields, cells = {"lon": point.x, "lat": point.y}, (*point.x, *point.y)
    is_pair = len(set(lettered.values())) == 2
    found = {}
    for position, axis in lettered.items():
        name = table.name(position)
        distance = min(abs(position - cell) for cell in cells)
        is_named = grouping.axis_named(name) == axis or naming.says(name, naming.SIDES)
        is_close = distance <= 2 and columns.part_of_angle(name) == "hemisphere"
        is_beside = distance == 1 and table.mostly(position, lambda cell: len(cell) == 1)
        if (is_pair or is_named or is_close or is_beside) and not _has_signs(table, fields[axis]):
            found[position] = axis
    for position in others:  # whose first rows are blank
        name = table.name(position)
        if columns.part_of_angle(name) == "hemisphere" and not table.column(position):
            axis = grouping.axis_named(name) or axis_of(name[:1])
            if axis and not _has_signs(table, fields[axis]):
                found[position] = axis
            elif not axis and naming.says(name, naming.SIDES):
                found[position] = _EITHER
    return found


def _axis_in(table: Table, position: int) -> str | None:
    """None for the letters of both axes, as of a wind, or for codes among which are others."""
    if naming.says(table.name(position), _OF_OTHER_THINGS):
        return None
    axes = {axis_of(cell) for cell in table.column(position)}
    if naming.says(table.name(position), naming.SIDES):
        axes.discard(None)
    return axes.pop() if len(axes) == 1 else None


def _has_signs(table: Table, field: Field) -> bool:
    has_minus = any(cell.startswith(("-", "−", "–")) for cell in table.column(field[0]))
    return has_minus or bool(grouping.sides_of(table, field))


def require_positive(table: Table, position: int, axis: str, texts: Iterable[str]) -> None:
    for text in texts:
        if (own := axis_of(text)) and axis in (own, _EITHER) and is_negative(text):
            if not table.names:
                advice = "give both angles theirs"
            elif table.is_typed:
                advice = "give the angles signs"
            else:
                advice = f"name it {own}_hemisphere, and fill it in every row"
            raise ArgumentError(
                f"{table.title(position)} says {quoted(text)}, and could hold hemisphere letters; "
                f"if so, {advice}, or else give --angles decimal"
            )
