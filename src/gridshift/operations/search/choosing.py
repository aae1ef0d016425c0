"""The step that takes each point along the route that PROJ would choose for it."""

from __future__ import annotations

import dataclasses
from bisect import bisect
from collections.abc import Mapping, Sequence, Set
from typing import Any

from gridshift.core.grid import Grid
from gridshift.core.lattice import contains
from gridshift.core.shifting import (
    ONE_STEP,
    Batch,
    Direction,
    PointFunction,
    Position,
    RouteUsage,
    ShiftOptions,
)
from gridshift.crs.identity import datum_of_crs, have_same_datum
from gridshift.crs.parsing import ParsedCrs
from gridshift.errors import ArgumentError
from gridshift.operations.pipelines import parse_pipeline, pipeline_text, reversed_pipeline
from gridshift.operations.projection import projections_for
from gridshift.operations.search import names
from gridshift.operations.search.assignment import (
    BETTER_ROUTE,
    RIVAL_ROUTES,
    Assignment,
)
from gridshift.operations.search.candidates import crss_to_search, find_candidates
from gridshift.operations.search.installed import InstalledGrids
from gridshift.operations.search.missing_grids import error_for_area
from gridshift.operations.search.options import RouteOptions
from gridshift.operations.search.prepared import PreparedRoute, RouteSearch
from gridshift.operations.search.proj_operations import Candidates
from gridshift.operations.search.ranked_routes import RankedRoutes
from gridshift.operations.search.route import Route
from gridshift.operations.steps import Step, point_function_of


class RouteChooser:
    """Takes points from the x and y of one CRS to those of another, with heights in metres upward.

    It has no routes if the two CRSs differ only in their projections and units.
    """

    def __init__(self, search: RouteSearch) -> None:
        self.search = search
        self.ranked = RankedRoutes(search)

    def __reduce__(self) -> tuple[Any, ...]:
        """Go to a worker with the files, so that it need not find them, and cannot find others."""
        search = dataclasses.replace(self.search, installed=InstalledGrids({}))
        return _unpickle_chooser, (search, self.files_to_pickle())

    def apply(self, batch: Batch) -> RouteUsage:
        return Assignment(self.ranked, batch).run()

    def point_function(self, options: ShiftOptions) -> PointFunction:
        # The edges of the routes' areas cut the plane into cells, each with one choice.
        x_edges, y_edges = self.ranked.edges
        by_cell: dict[tuple[int, int], PointFunction | None] = {}

        def shift(x: float, y: float, z: float | None) -> Position | None:
            cell = bisect(x_edges, x), bisect(y_edges, y)
            if cell not in by_cell:
                steps = self._undisputed_steps(self.ranked.routes_at(x, y), options.warned_topics)
                by_cell[cell] = None if steps is None else point_function_of(steps, options)
            function = by_cell[cell]
            return function(x, y, z) if function else None

        return shift

    def _undisputed_steps(
        self, routes: Sequence[PreparedRoute], warned: Set[str]
    ) -> Sequence[Step] | None:
        """Return the steps of the first route that can run, unless it needs a check or warns."""
        route = next((each for each in routes if each.runnable.alternatives), None)
        if route is None or not all(warning in warned for warning in route.runnable.warnings):
            return None
        missing = routes[: routes.index(route)]
        needs_stand_in = route.is_superseded or any(each.outranks(route) for each in missing)
        if needs_stand_in and not (route.may_replace_better_route and BETTER_ROUTE in warned):
            return None
        is_disputed = any(
            rival.route in routes and (rival.is_favoured or RIVAL_ROUTES not in warned)
            for rival in self.ranked.rivals_of(route)
        )
        return None if is_disputed else route.runnable.alternatives[0]

    def reversed(self, inverse: Direction) -> RouteChooser:
        search, found = self.search, self.search.candidates
        options = search.options
        if inverse is ONE_STEP:
            options = dataclasses.replace(options, nadcon5_inverse=ONE_STEP)
        found = found._replace(source=found.target, target=found.source)
        return RouteChooser(
            dataclasses.replace(
                search,
                source=search.target,
                target=search.source,
                candidates=found.with_each_route(_reversed_route),
                options=options,
            )
        )

    def describe(self) -> str:
        lines = ["for each point the first of these that serves it:"]
        for each in self.ranked.routes:
            state = "" if each.route.installed else " (not installed)"
            state = f" (needs {each.route.obstacle})" if each.route.obstacle else state
            lines.append(each.title + state)
        return "\n       ".join(lines)

    def files_to_pickle(self) -> dict[str, Grid | bytes]:
        """Return the installed files of all routes, by path."""
        routes = *self.ranked.routes, *self.ranked.fallbacks
        return {path: file for route in routes for path, file in route.files_to_pickle().items()}

    def require_a_route(self) -> None:
        """Raise a FileError if no point anywhere could have a value."""
        ranked = self.ranked
        if not ranked.routes or _can_serve_a_point(ranked.routes):
            return
        if not _can_serve_a_point([*ranked.routes, *ranked.fallbacks]) and (
            error := error_for_area(ranked, None)
        ):
            raise error

    def adapted_to_file(
        self, source: ParsedCrs, target: ParsedCrs, epoch: float | None
    ) -> RouteChooser:
        """Return a chooser with the same files and options, for what a file adds to its CRSs.

        That is what its heights are, and its epoch if the options have none.
        """
        search, options = self.search, self.search.options
        if options.epoch is None and epoch is not None:
            options = dataclasses.replace(options, epoch=epoch)
        old = crss_to_search(search.source.crs, search.target.crs)
        if [end.crs for end in crss_to_search(source, target)] != [end.crs for end in old]:
            return find_chooser(source, target, options, search.installed)
        if options == search.options:
            return self
        return RouteChooser(dataclasses.replace(search, options=options))


def find_chooser(
    source: ParsedCrs,
    target: ParsedCrs,
    options: RouteOptions,
    installed: InstalledGrids | None = None,
) -> RouteChooser:
    """Search for the routes between two CRSs. Raise an ArgumentError if all are ballparks."""
    installed = installed or InstalledGrids()
    ends = crss_to_search(source, target)
    has_one_datum = have_same_datum(source, target)
    is_geocentric = source.is_geocentric or target.is_geocentric
    moves_points = is_geocentric or not (has_one_datum and source.projects_like(target))
    without_routes = RouteChooser(
        RouteSearch(
            *projections_for(source, target),
            Candidates(*ends, ()),
            installed,
            options,
            moves_points,
        )
    )
    # Even on one datum the registry may have an operation between two projected CRSs.
    may_need_none = has_one_datum and _need_no_vertical_grid(*ends) and options.route is None
    if may_need_none and not (source.is_projected and target.is_projected and moves_points):
        return without_routes
    found = find_candidates(*ends, installed, options.route)
    chooser = RouteChooser(dataclasses.replace(without_routes.search, candidates=found))
    routes = chooser.ranked.routes
    if may_need_none and all(route.shifts_nothing for route in routes):
        return without_routes
    if not routes:
        raise _ballpark_error(source, target)
    return chooser


def _can_serve_a_point(routes: Sequence[PreparedRoute]) -> bool:
    """True if a route can run, and not all of its area is reserved for a missing grid."""
    missing = [each for each in routes if not (each.route.installed or each.route.obstacle)]
    return any(
        each.may_replace_better_route
        or not any(other.outranks(each) and contains(other.box, each.box) for other in missing)
        for each in routes
        if each.route.can_run
    )


def _need_no_vertical_grid(source: ParsedCrs, target: ParsedCrs) -> bool:
    """True if two CRSs from `crss_to_search` have no heights, or both have ellipsoidal ones."""
    return source.heights.ellipsoidal is not False and target.heights.ellipsoidal is not False


def _ballpark_error(source: ParsedCrs, target: ParsedCrs) -> ArgumentError:
    for crs in (source, target):
        datum = datum_of_crs(crs.horizontal)
        if not ((datum and datum.matches) or crs.datum_parameters):
            return ArgumentError(
                f"{crs.name} names no datum that the registry knows, so any route would be a "
                "ballpark; give an EPSG code, or name a grid"
            )
    return ArgumentError(
        f"the registry has no route from {source.name} to {target.name} but a ballpark one; if "
        "you have a grid for it, name that"
    )


def _reversed_route(route: Route) -> Route:
    steps = reversed_pipeline(parse_pipeline(route.pipeline))
    return route._replace(name=names.reversed_name(route.name), pipeline=pipeline_text(steps))


def _unpickle_chooser(search: RouteSearch, files: Mapping[str, Grid | bytes]) -> RouteChooser:
    """Return the chooser of a pickled search. Only the files that came with it are installed."""
    installed = InstalledGrids(files)

    def with_pickled_paths(route: Route) -> Route:
        paths = [tuple(path for path in file.paths if path in files) for file in route.grids]
        grids = (file._replace(paths=own) for file, own in zip(route.grids, paths, strict=True))
        return route._replace(grids=tuple(grids))

    candidates = search.candidates.with_each_route(with_pickled_paths)
    return RouteChooser(dataclasses.replace(search, candidates=candidates, installed=installed))
