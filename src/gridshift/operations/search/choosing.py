"""The step that gives each point the most accurate of the registry's routes that it can take."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from gridshift.core.grid import FillerRule, Grid
from gridshift.core.lattice import Booleans, Bounds, contains, intersects
from gridshift.core.result import LAST_WITH_VALUE, Status
from gridshift.core.shifting import FORWARD, INVERSE, Batch, Direction, RouteUsage, ShiftOptions
from gridshift.crs.parsing import ParsedCrs
from gridshift.errors import ArgumentError, MissingFileError
from gridshift.operations.search.installed import InstalledGrids
from gridshift.operations.search.prepared import PreparedRoute, Search
from gridshift.operations.search.routes import SearchCrs, find_routes, search_crss
from gridshift.operations.steps import Position, Step, in_direction, run_steps, run_steps_on_one

_MOST_NAMED = 3  # routes in a message


@dataclasses.dataclass(frozen=True)
class RouteChooser:
    ends: tuple[SearchCrs, SearchCrs]  # in the order of travel
    routes: tuple[PreparedRoute, ...]  # the most accurate first
    direction: Direction = FORWARD

    def apply(self, batch: Batch) -> RouteUsage:
        return _Assignment(self, batch).run()

    def apply_to_one(self, place: Position, options: ShiftOptions) -> Position | None:
        """Only where the point's first route serves it, and there is nothing more to say."""
        spot, is_outranked = (place[0], place[1], place[0], place[1]), False
        for route in self.routes:
            if route.candidate.bounds and not contains(route.candidate.bounds, spot, 0):
                continue
            ways, remarks, _ = route.ready
            if (
                ways
                and options.warned_topics >= set(remarks)
                and (route.has_grids or not is_outranked)
            ):
                return run_steps_on_one(in_direction(ways[0], self.direction), place, options)
            if ways or "better" not in options.warned_topics:
                break
            is_outranked = True
        return None

    def reversed(self, inverse: Direction) -> RouteChooser:
        return RouteChooser(self.ends[::-1], self.routes, self.direction.reversed(inverse))

    def describe(self) -> str:
        lines = ["for each point the first of these that serves it:"]
        for route in self.routes:
            candidate = route.candidate
            state = "" if candidate.installed else " (not installed)"
            state = f" (needs {candidate.obstacle})" if candidate.obstacle else state
            lines.append(
                f"{'' if self.direction == FORWARD else 'the inverse of '}{route.title}{state}"
            )
        return "\n       ".join(lines)

    def open_all_grids(self) -> dict[str, Grid]:
        """Return the installed grids of all routes, by their paths."""
        return {path: grid for route in self.routes for path, grid in route.open_grids().items()}

    def require_a_route(self) -> None:
        """Refuse at once if no point anywhere could have a value."""
        for route in self.routes:
            is_outdone = not route.has_grids and any(
                other.has_grids
                and other.accuracy < route.accuracy
                and contains(other.bounds, route.bounds)
                for other in self.routes
            )
            if route.candidate.installed and not (route.candidate.obstacle or is_outdone):
                return
        if self.routes:
            raise _missing([route for route in self.routes if route.has_grids] or self.routes)


def find_chooser(
    source: ParsedCrs,
    target: ParsedCrs,
    *,
    nadcon5_inverse: Direction = INVERSE,
    filler: FillerRule = "exclude",
    only_grids: Mapping[str, Grid] | None = None,
) -> RouteChooser:
    """Without routes if the two ends are the same."""
    start, end = search_crss(source, target)
    if start.crs == end.crs or _differ_only_in_unit(start, end):
        return RouteChooser((start, end), ())
    installed = InstalledGrids(only_grids)
    search = Search(start, end, nadcon5_inverse, filler, installed.opened)
    routes = tuple(PreparedRoute(route, search) for route in find_routes(start, end, installed))
    if not routes:
        raise ArgumentError(
            f"the registry has no route from {start.crs.name} to {end.crs.name} but a ballpark "
            "one; if you have a grid for it, name that"
        )
    return RouteChooser((start, end), routes)


def _differ_only_in_unit(start: SearchCrs, end: SearchCrs) -> bool:
    return start.heights.surface == end.heights.surface and start.crs.to_2d() == end.crs.to_2d()


def _beyond(route: PreparedRoute) -> str:
    return (
        f"some points are on the grid of {route.candidate.name} but outside its area of use, so "
        f"its datums and accuracy may not hold for them; it is for {route.candidate.area[:80]}"
    )


def _missing(routes: Sequence[PreparedRoute]) -> MissingFileError:
    more = (
        f"; gridshift routes lists {len(routes) - _MOST_NAMED} more" if routes[_MOST_NAMED:] else ""
    )
    lacks = "; or ".join(route.lack() for route in routes[:_MOST_NAMED])
    return MissingFileError(f"no installed grid serves these points: {lacks}{more}")


class _Assignment:
    """One batch on its way through the routes."""

    def __init__(self, choice: RouteChooser, batch: Batch) -> None:
        self.choice, self.batch, self.usage = choice, batch, RouteUsage(Counter(), {})
        self.lon, self.lat = batch.inputs[:2]
        self.pending: Booleans = np.isfinite(self.lon) & (np.abs(self.lat) <= 90)
        if len(batch.inputs) > 2:
            self.pending &= np.isfinite(batch.inputs[2])
        batch.status[:] = Status.OUTSIDE
        batch.status[~self.pending] = Status.INVALID
        self.extent: Bounds = (
            float(np.fmin.reduce(self.lon, initial=math.inf)),
            float(np.fmin.reduce(self.lat, initial=math.inf)),
            float(np.fmax.reduce(self.lon, initial=-math.inf)),
            float(np.fmax.reduce(self.lat, initial=-math.inf)),
        )

    def run(self) -> RouteUsage:
        claims: list[
            tuple[PreparedRoute, Booleans]
        ] = []  # routes with grids, and the points in their areas
        for route in self.choice.routes:
            here = self._pending_in(route)
            if here is None:
                continue
            if route.has_grids:
                claims.append((route, here))
            else:  # parameters never stand in for a better grid
                for other, claimed in claims:
                    if other.accuracy < route.accuracy:
                        here &= ~claimed
            self._attempt(route, here)
        lacking = [(route, points) for route, points in claims if not route.ready.ways]
        if not self.batch.is_probe:
            self._tell_of_better(lacking)
        if self.pending.any():
            self._finish(lacking)
        failed = self.batch.status > LAST_WITH_VALUE
        for values in (
            (*self.batch.outputs, *self.batch.accuracies.values()) if failed.any() else ()
        ):
            values[failed] = np.nan
        return self.usage

    def _pending_in(self, route: PreparedRoute) -> Booleans | None:
        bounds, (west, _, east, _) = route.candidate.bounds, self.extent
        if not self.pending.any():
            return None
        if bounds and east - west < 180:  # most batches lie wholly inside an area, or outside it
            if not intersects(bounds, self.extent):
                return None
            if contains(bounds, self.extent, 0):
                return self.pending.copy()
        here = self.pending & route.holds(self.lon, self.lat)
        return here if here.any() else None

    def _finish(self, lacking: list[tuple[PreparedRoute, Booleans]]) -> None:
        # An installed grid that excludes a point has served it.
        unserved = self.pending & (self.batch.status != Status.EXCLUDED)
        wanted = [(route, points & unserved) for route, points in lacking]
        if wanted := [(route, points) for route, points in wanted if points.any()]:
            if not self.batch.is_probe:
                raise _missing([route for route, _ in wanted])
            for _, points in wanted:  # they do lie where such points should
                self.batch.status[points], self.pending[points] = Status.OK, False
                for output, given in zip(self.batch.outputs, self.batch.inputs, strict=True):
                    output[points] = given[points]
        # A grid mostly reaches beyond the area that the registry states, as to the sea.
        for route in self.choice.routes:
            if route.has_grids and self.pending.any() and route.is_only_grids:
                beyond = self.pending & ~route.holds(self.lon, self.lat)
                self._attempt(route, beyond, is_beyond=True)

    def _attempt(self, route: PreparedRoute, here: Booleans, *, is_beyond: bool = False) -> None:
        for way in route.ready.ways if here.any() else ():
            solved = self._run(in_direction(way, self.choice.direction), here & self.pending)
            if solved and not self.batch.is_probe:
                title, remarks = route.title, route.ready.remarks
                if is_beyond:
                    title += ", outside its area of use"
                    remarks = [*remarks, _beyond(route)]
                self.usage.counts[title] += solved
                for remark in remarks:
                    self.usage.warnings[remark] = remark

    def _run(self, steps: Sequence[Step], here: Booleans) -> int:
        batch = self.batch
        at = slice(None) if here.all() else np.flatnonzero(here)
        given = [values[at] for values in batch.inputs]
        count = given[0].size
        part = batch._replace(
            inputs=given,
            outputs=[np.empty(count) for _ in given],
            status=np.empty(count, np.uint8),
            accuracies={name: np.empty(count) for name in batch.accuracies},
        )
        run_steps(steps, part)
        solved = part.status <= LAST_WITH_VALUE
        if not (is_whole := bool(solved.all())):
            # Of two failures, any other says more than OUTSIDE.
            np.maximum(batch.status[at], part.status, out=part.status, where=~solved)
        batch.status[at], self.pending[at] = part.status, ~solved
        for output, moved in zip(
            (*batch.outputs, *batch.accuracies.values()),
            (*part.outputs, *part.accuracies.values()),
            strict=True,
        ):
            output[at] = moved if is_whole else np.where(solved, moved, output[at])
        return int(np.count_nonzero(solved))

    def _tell_of_better(self, lacking: list[tuple[PreparedRoute, Booleans]]) -> None:
        """Routes come by rank, so one that claimed a point outranks the one that served it."""
        for route, points in lacking:
            if (points & ~self.pending).any():
                message = f"for these points a better route exists: {route.lack()}"
                self.usage.warnings["better"] = message
                return
