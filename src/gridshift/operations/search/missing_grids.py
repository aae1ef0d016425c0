"""Works out which of the missing grids some points need, and words the error that says so."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.datum import wrap_longitude
from gridshift.core.lattice import WORLD, Booleans, Floats, intersection
from gridshift.crs.parsing import common_area
from gridshift.errors import MissingFileError
from gridshift.operations.search.areas import in_box
from gridshift.operations.search.prepared import PreparedRoute, how_to_get
from gridshift.operations.search.ranked_routes import RankedRoutes
from gridshift.operations.search.route import GridFile

_MOST_NAMED = 6  # grids in a message; a route through NADCON5 may need as many
_SAMPLE = 200  # points, besides one for each route. The others show when the run is repeated.
_PLACES_PER_SIDE = 30


class Reservation(NamedTuple):
    """Points that a route would serve, if its grid were installed or did not exclude them."""

    route: PreparedRoute
    points: Booleans


class GridNeed(NamedTuple):
    """The missing files of one route, and the places at which they would be used."""

    files: tuple[GridFile, ...]
    accuracy: float  # the route's, in metres
    lon: Floats
    lat: Floats

    @property
    def is_published(self) -> bool:
        """True if PROJ publishes all of the files."""
        return all(file.url for file in self.files)


class MissingGridError(MissingFileError):
    """The error for points whose route lacks a grid. `needs` are the choices, the best first."""

    needs: Sequence[GridNeed] = ()

    @property
    def published_names(self) -> list[str]:
        """The names of the files that a download would fetch, as far as the registry tells."""
        return file_names(best_needs([need for need in self.needs if need.is_published]))


def best_needs(
    needs: Sequence[GridNeed], covered: Callable[[GridNeed], Booleans] | None = None
) -> list[GridNeed]:
    """Return the needs that are the first for some place. `covered` may rule out places."""
    served: set[tuple[float, float]] = set()
    chosen = []
    for need in needs:
        at = covered(need) if covered else slice(None)
        if places := set(zip(need.lon[at], need.lat[at], strict=True)) - served:
            chosen.append(need)
            served |= places
    return chosen


def file_names(needs: Sequence[GridNeed]) -> list[str]:
    """Return the names of the needs' files, each once."""
    return list(dict.fromkeys(file.name for need in needs for file in need.files))


def missing_grids_error(
    ranked: RankedRoutes,
    missing: Sequence[Reservation],
    places: tuple[Floats, Floats],
    stand_ins: Sequence[PreparedRoute],
) -> MissingGridError:
    """Return the error for points whose routes lack grids, with the ways out as its advice.

    `places` are the longitudes and latitudes that the reservations refer to. `stand_ins` are lesser
    routes that would serve all of the points between them, if there are such.
    """
    if all(each.route.route.obstacle for each in missing):  # then no download would help
        why = missing[0].route.why_it_cannot_run()
        return MissingGridError(f"no route serves these points: {why}")
    needs = list(_needs_of(ranked, missing, places, skip_abroad=bool(stand_ins)))
    # A grid that can be fetched is named before a better one that only its agency has.
    named = best_needs(sorted(needs, key=lambda need: not need.is_published))
    worst = max(stand_ins, key=lambda route: route.accuracy, default=None)
    problems = [each.route.why_it_cannot_run() for each in missing if each.route.runnable.problem]
    error = MissingGridError(problems[0] if problems else _cause(named, worst))
    error.needs = needs
    for is_published in (True, False):
        if files := [f for need in named if need.is_published == is_published for f in need.files]:
            way = how_to_get(files)
            error.advice += (f"{way[0].upper()}{way[1:]}.",)
    if worst and worst.accuracy < math.inf:
        option = f"`accept_accuracy={worst.accuracy:g}`"
        error.advice += (f"To go on with {worst.accuracy:g} m, give {option}.",)
    elif worst:
        error.advice += (f'To go on all the same, give `route="{worst.route.name}"`.',)
    return error


def error_for_area(ranked: RankedRoutes, at: tuple[float, float] | None) -> MissingGridError | None:
    """Return the error that points at one place, or all over the CRSs' area, would meet first.

    A grid counts as needed wherever it would be preferred. The result is None if none is.
    """
    lon, lat = _places_all_over(ranked) if at is None else np.array([at], float).T
    lon = wrap_longitude(lon)
    routes = [route for route in ranked.routes if in_box(route.box, lon, lat).any()]
    if not any(route.route.can_run for route in routes):
        routes += [route for route in ranked.fallbacks if in_box(route.box, lon, lat).any()]
    usable = [route for route in routes if route.route.can_run]
    missing = []
    for route in routes:
        points = in_box(route.box, lon, lat) & (not route.route.can_run)
        for other in usable if points.any() else ():
            if not (route.outranks(other) or route in ranked.favoured_over(other)):
                points &= ~in_box(other.box, lon, lat)
        if points.any():
            missing.append(Reservation(route, points))
    widest = sorted(usable, key=lambda route: -in_box(route.box, lon, lat).sum())[:1]
    return missing_grids_error(ranked, missing, (lon, lat), widest) if missing else None


def _places_all_over(ranked: RankedRoutes) -> Floats:
    """Return the longitudes and latitudes of a lattice over the CRSs' area, and in each route's."""
    area = common_area(ranked.search.source.crs, ranked.search.target.crs) or WORLD
    inner = np.linspace(area[:2], area[2:], _PLACES_PER_SIDE + 2)[1:-1]
    lattice = np.reshape(np.meshgrid(*inner.T), (2, -1))
    boxes = (intersection(route.box, area) or route.box for route in ranked.routes)
    centres = [((west + east) / 2, (south + north) / 2) for west, south, east, north in boxes]
    return np.hstack([lattice, np.reshape(centres, (-1, 2)).T])


def _needs_of(
    ranked: RankedRoutes,
    missing: Sequence[Reservation],
    places: tuple[Floats, Floats],
    *,
    skip_abroad: bool,
) -> Iterator[GridNeed]:
    """Yield the choices for a sample of the points, in the order in which they would be used."""
    waiting = np.flatnonzero(np.logical_or.reduce([each.points for each in missing]))
    firsts = [int(np.argmax(each.points)) for each in missing]
    sample = np.union1d(waiting[:: waiting.size // _SAMPLE + 1], firsts)
    lon, lat = wrap_longitude(places[0][sample]), places[1][sample]
    for first, points in missing:
        for route in (*ranked.favoured_over(first), first):
            if not route.missing_files:
                continue
            at = points[sample] & in_box(route.box, lon, lat)
            if skip_abroad and at.any():
                at &= ~route.is_for_another_country(lon, lat)
            if at.any():
                yield GridNeed(route.missing_files, route.accuracy, lon[at], lat[at])


def _cause(named: Sequence[GridNeed], stand_in: PreparedRoute | None) -> str:
    """Return the sentence that says which grids are missing, and what they gain."""
    without = "these points have no route"
    if stand_in:
        without = f"the best route is {stand_in.route.name}, {_good_to(stand_in.accuracy)}"
    if not named:
        return f"the registry's grids near these points are for another country, so {without}"
    names = file_names(named)
    listed = ", ".join(names[:_MOST_NAMED])
    listed += f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    missing, them = (f"grids {listed} are", "them") if names[1:] else (f"grid {listed} is", "it")
    accuracy = _good_to(max(need.accuracy for need in named))
    return (
        f"the {missing} not installed. With {them} the result is {accuracy}; without {them} "
        f"{without}"
    )


def _good_to(accuracy: float) -> str:
    return "of unknown accuracy" if accuracy == math.inf else f"good to {accuracy:g} m"
