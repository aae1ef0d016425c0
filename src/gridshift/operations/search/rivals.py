"""Settles between routes of equal rank that hold the same point, and give different results.

Areas of use are boxes, so those of neighbours overlap. PROJ then takes the smaller box, which puts
Fresno in Nevada. The areas of the user's own CRSs often tell better.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.datum import metres_per_degree, wrap_longitude
from gridshift.core.lattice import Booleans, Floats, contains, intersects
from gridshift.crs.parsing import ParsedCrs
from gridshift.operations.search import ranking
from gridshift.operations.search.prepared import PreparedRoute

_LEAST_DISAGREEMENT_METRES = 0.01  # for routes that state an accuracy of 0
_PLACE = re.compile(r"[A-Z][\w'-]*(?: [A-Z][\w'-]*)*")


class Rival(NamedTuple):
    """A later route of the same accuracy, whose area overlaps that of the route that PROJ takes."""

    route: PreparedRoute
    is_favoured: bool  # by the CRSs' areas; False if they favour neither


def rivals_of(
    first: PreparedRoute, later: Sequence[PreparedRoute], crss: Sequence[ParsedCrs]
) -> list[Rival]:
    """Return the rivals of a route, but for those over which the CRSs' areas favour it."""
    if first.accuracy == math.inf or ranking.is_preferred(first.route):
        return []
    rivals = []
    for other in later:
        is_equal = other.accuracy == first.accuracy and not other.is_superseded
        if is_equal and not other.route.obstacle and intersects(other.box, first.box):
            favoured = _favoured_by_name(first, other, crss) or _favoured_by_box(first, other, crss)
            if favoured is other or (favoured is None and other.route.installed):
                rivals.append(Rival(other, favoured is other))
    return sorted(rivals, key=lambda rival: not rival.is_favoured)


def metres_between(first: Sequence[Floats], second: Sequence[Floats], crs: ParsedCrs) -> Floats:
    """Return the distances between two routes' results, which are in `crs` and metres upward."""
    east, north, *up = (a - b for a, b in zip(first, second, strict=True))
    if crs.is_projected:
        east, north = east * crs.unit, north * crs.unit
    else:
        along, across = metres_per_degree(first[1] * crs.degrees_per_unit)
        east = wrap_longitude(east * crs.degrees_per_unit) * along
        north = north * crs.degrees_per_unit * across
    metres: Floats = np.linalg.norm([east, north, *up], axis=0)
    return metres


def disagree(metres: Floats, route: PreparedRoute) -> Booleans:
    """Return where two routes of this one's accuracy differ by more than both state together."""
    return metres > max(2 * route.accuracy, _LEAST_DISAGREEMENT_METRES)


def disagreement_warning(first: PreparedRoute, rival: PreparedRoute, metres: float) -> str:
    """Return the warning for points that `first` has served, though `rival` might be right."""

    def title_with_area(route: PreparedRoute) -> str:
        return f"{route.title}, for {route.area_name}"

    codes = [code for code in rival.route.codes if code not in first.route.codes]
    argument = codes[0] if len(codes) == 1 else rival.route.name
    return (
        f"two routes of equal rank differ by {metres:.2g} m at some points. These took "
        f"{title_with_area(first)}. The other is {title_with_area(rival)}. Name the right one, "
        f'as in `route="{argument}"`'
    )


def missing_rival_warning(first: PreparedRoute, rival: PreparedRoute) -> str:
    """Return the warning for points that `first` has served, as the likelier route lacks a grid."""
    return (
        f"some points took {first.title}, for {first.area_name}, but the CRS is for the area of "
        f"another route: {rival.why_it_cannot_run()}"
    )


def _favoured_by_name(
    first: PreparedRoute, second: PreparedRoute, crss: Sequence[ParsedCrs]
) -> PreparedRoute | None:
    """Return the route whose area alone names the country or state that a CRS is for."""
    regions = set().union(*map(_place_names_of, crss))
    ours, theirs = (set(_PLACE.findall(each.route.area)) for each in (first, second))
    if not (ours and theirs):
        return None
    return _route_that_alone_qualifies(
        first, bool(regions & ours - theirs), second, bool(regions & theirs - ours)
    )


def _place_names_of(crs: ParsedCrs) -> set[str]:
    """Return the places at the head of a CRS's area, as "United States - California - ..." has.

    What follows them lists counties, or only some of the countries in a zone.
    """
    head = crs.area_name.split(" - ")[:2]
    return {place for part in head if ";" not in part for place in _PLACE.findall(part)}


def _favoured_by_box(
    first: PreparedRoute, second: PreparedRoute, crss: Sequence[ParsedCrs]
) -> PreparedRoute | None:
    """Return the route whose box alone holds that of a CRS, unless it also holds the other's."""
    areas = [area for crs in crss if (area := crs.area_of_use)]
    first_holds, second_holds = (any(contains(r.box, a) for a in areas) for r in (first, second))
    if second_holds and not first_holds and contains(second.box, first.box):
        return None  # the first is then for a part of the same place, not for a neighbour
    return _route_that_alone_qualifies(first, first_holds, second, second_holds)


def _route_that_alone_qualifies(
    first: PreparedRoute, for_first: bool, second: PreparedRoute, for_second: bool
) -> PreparedRoute | None:
    return None if for_first == for_second else first if for_first else second
