"""The order in which a point tries the routes. A new rule for ranking goes into `rank_of`.

The rules are those by which PROJ picks an operation for a point, so that both give one result.
docs/routes.md lists where gridshift departs from them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from gridshift.core.lattice import WORLD, Bounds
from gridshift.crs.registry_operations import superseded_accuracies
from gridshift.operations.search import names
from gridshift.operations.search.route import Route

# PROJ lets no smaller area displace these among routes of equal accuracy: NADCON5 comes before
# the older grids of single states, and Australia's null transformations before their rivals.
_PREFERRED = {
    *(f"NAD83 to NAD83(HARN) ({number})" for number in (47, 48, 49, 50)),
    "GDA94 to WGS 84 (1)",
    "GDA2020 to WGS 84 (2)",
}


class RankedBox(NamedTuple):
    """A route with one box of its area of use."""

    route: Route
    box: Bounds
    yields_to: tuple[Route, ...]  # these come first wherever their areas hold a point


def ranked_boxes(routes: Sequence[Route], superseded: Sequence[Route]) -> list[RankedBox]:
    """Return the boxes of routes in the order in which a point tries them.

    `routes` are in the order of PROJ's own list.
    """
    boxes = [
        RankedBox(route, box, tuple(routes[:number]) if _is_offshore(route) else ())
        for number, route in enumerate((*routes, *superseded))
        for box in _boxes_of(route)
    ]
    return sorted(boxes, key=lambda each: rank_of(each.route, each.box, each.route in superseded))


def rank_of(route: Route, box: Bounds, is_superseded: bool) -> tuple[float, ...]:
    """Return a key that sorts the better route first. `box` is a box of its area of use.

    Where the keys are equal, the order of PROJ's own list decides.
    """
    accuracies = [accuracy_of(route), *(_successors_accuracies(route) if is_superseded else ())]
    return (
        max(accuracies),
        is_superseded,
        not is_preferred(route),
        not route.area,
        spherical_area_of(box),
    )


def accuracy_of(route: Route) -> float:
    """Return the accuracy that a route states, in metres. It is infinite if it states none."""
    return math.inf if route.accuracy is None else route.accuracy


def is_preferred(route: Route) -> bool:
    """True if PROJ prefers the route to all others of its accuracy."""
    return any(operation in route.name for operation in _PREFERRED)


def _is_offshore(route: Route) -> bool:
    """True for a route at sea. Its box takes in much land, so it never displaces an earlier one."""
    return "- offshore" in route.area


def _boxes_of(route: Route) -> Sequence[Bounds]:
    """Return a route's area of use. One across 180 is cut in two, which are ranked apart."""
    west, south, east, north = route.bounds or WORLD
    if east <= 180:
        return [(west, south, east, north)]
    return [(west, south, 180, north), (-180, south, east - 360, north)]


def spherical_area_of(box: Bounds) -> float:
    """Return a measure of the area that a box covers on a sphere."""
    west, south, east, north = box
    return (east - west) * (math.sin(math.radians(north)) - math.sin(math.radians(south)))


def _successors_accuracies(route: Route) -> list[float]:
    successors = superseded_accuracies()
    operations = map(names.without_inverse, names.operations_in(route.name))
    return [successors[operation] for operation in operations if operation in successors]
