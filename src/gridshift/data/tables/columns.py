"""Finds the coordinate columns among a table's names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from gridshift.crs.parsing import ParsedCrs
from gridshift.data.tables import names as naming
from gridshift.errors import ArgumentError, quoted

_AXIS_OR_END = naming.LON | naming.LAT | naming.SOURCE | naming.TARGET
_IN_DEGREES, _IN_PLANE = "longitude and latitude", "easting and northing"
_HOW_TO_NAME = (
    "name them with --columns LON,LAT[,HEIGHT], by header or by number from 1, or with --layout"
)


class PointColumns(NamedTuple):
    """Positions from 0. x is longitude or easting."""

    x: int
    y: int
    height: int | None = None

    @property
    def positions(self) -> list[int]:
        return [position for position in self if position is not None]


def find_named_pair(names: Sequence[str], *, projected: bool) -> PointColumns | None:
    """None if these are not the names of a table of points."""
    order = ["geographic", "plain", "projected"]
    for pair_name in reversed(order) if projected else order:
        xs, ys = (
            _columns_of_axis(names, known, pair_name) for known in naming.AXIS_PAIRS[pair_name]
        )
        if not xs or not ys or xs == ys:
            continue
        for role, found in (("x or longitude", xs), ("y or latitude", ys)):
            if len(found) > 1:
                rivals = " and ".join(quoted(names[n]) for n in found[:4])
                raise ArgumentError(
                    f"the columns {rivals} could each be the {role}; {_HOW_TO_NAME}; --columns may "
                    "be repeated"
                )
        return PointColumns(xs[0], ys[0])
    return None


def _columns_of_axis(names: Sequence[str], known: frozenset[str], pair_name: str) -> list[int]:
    found = naming.columns_matching(names, known)
    if pair_name != "geographic":
        return found
    return [n for n in found if not part_of_angle(names[n])] or found


def part_of_angle(name: str) -> str | None:
    """ "minutes", "seconds" or "hemisphere", for names such as `lat_m`, `sec` and `N/S`."""
    words = [word for word in naming.all_words_of(name) if word not in _AXIS_OR_END]
    rest = "".join(words) or name.strip("() ")[-1:]
    if rest in naming.MINUTES or rest in ("'", "′"):
        return "minutes"
    if rest in naming.SECONDS or rest in ('"', "″"):
        return "seconds"
    return (
        "hemisphere"
        if words and (rest in naming.HEMISPHERE or set(words) <= naming.HEMISPHERE)
        else None
    )


def pair_type(names: Sequence[str], columns: PointColumns) -> str | None:
    """The key of PAIRS that the two names are of."""
    if max(columns.x, columns.y) >= len(names):
        return None
    for pair_name, (xs, ys) in naming.AXIS_PAIRS.items():
        if naming.columns_matching([names[columns.x]], xs) and naming.columns_matching(
            [names[columns.y]], ys
        ):
            return pair_name
    return None


def other_named_pairs(names: Sequence[str], taken: Sequence[int]) -> list[PointColumns]:
    """Columns beside those taken whose names say that they are coordinates too."""
    rest = ["" if n in taken else name for n, name in enumerate(names)]
    pairs = []
    for pair_name, pair in naming.AXIS_PAIRS.items():
        xs, ys = (_columns_of_axis(rest, known, pair_name) for known in pair)
        pairs += [PointColumns(x, y) for x, y in zip(xs, ys, strict=False) if x != y]
    return pairs


def find_wanted_columns(names: Sequence[str], wanted: Sequence[str | int]) -> list[int] | None:
    """The columns that the user gave by name or by number from 1. None if one is not there."""
    folded = [name.strip().casefold() for name in names]
    found = []
    for column in map(str, wanted):
        matches = [n for n, name in enumerate(names) if name == column]
        matches = matches or [n for n, name in enumerate(folded) if name == column.casefold()]
        if is_column_number(column) and (not matches or all(map(is_column_number, wanted))):
            matches = [int(column) - 1] if 0 < int(column) <= len(names) else []
        if len(matches) > 1:
            raise ArgumentError(
                f"{len(matches)} columns are named {quoted(column)}; give its number from 1"
            )
        if not matches:
            return None
        found.append(matches[0])
    if len(set(found)) < len(found):
        raise ArgumentError("--columns names one column twice")
    return found


def is_column_number(column: str | int) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,6}", str(column)))


def not_found_message(names: Sequence[str], wanted: Sequence[Sequence[str | int]]) -> str:
    asked = ", ".join(str(column) for group in wanted for column in group)
    what = f"the columns {asked}" if wanted else "coordinate columns"
    listed = ", ".join(quoted(name, 24) for name in names[:12])
    if len(names) > 12:
        listed += ", ..."
    return f"cannot find {what} among {listed}; {_HOW_TO_NAME}"


def remarks_on_axes(
    names: Sequence[str], columns: PointColumns, source: ParsedCrs, target: ParsedCrs
) -> list[str]:
    named = {"geographic": _IN_DEGREES, "projected": _IN_PLANE}.get(pair_type(names, columns) or "")
    if named is None or _describe_axes(target) in (
        named,
        _describe_axes(source),
    ):
        return []
    return [f"the coordinate columns keep their names, but now hold {_describe_axes(target)}"]


def _describe_axes(crs: ParsedCrs) -> str:
    if not (crs.is_projected and crs.horizontal):
        return _IN_DEGREES
    directions = [axis.direction for axis in crs.horizontal.axis_info]
    return (
        "{}ing and {}ing".format(*directions) if {*directions} == {"south", "west"} else _IN_PLANE
    )


def left_behind(names: Sequence[str], other: PointColumns) -> str:
    x, y = (quoted(names[n]) if names else n + 1 for n in other.positions)
    return (
        f"the columns {x} and {y} are left as they are, in the old datum; --columns may be "
        "repeated for coordinates in one CRS"
    )


def geometries_left_behind(title: str) -> str:
    return f"the geometries in {title} are left as they are, in the old datum"


def require_crs_if_projected(
    names: Sequence[str], columns: PointColumns, source: ParsedCrs
) -> None:
    if source.crs is None and pair_type(names, columns) == "projected":
        raise ArgumentError(
            f"{quoted(names[columns.x])} and {quoted(names[columns.y])} are projected coordinates; "
            "name their CRS with --from-crs and the output's with --to-crs or, if they are "
            "degrees, name the columns with --columns"
        )
