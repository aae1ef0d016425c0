"""The routes of one search in the order in which points try them, with their areas and rivals."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import WORLD, Bounds, intersection
from gridshift.crs.parsing import common_area
from gridshift.errors import ArgumentError
from gridshift.operations.search import ranking, rivals
from gridshift.operations.search.areas import envelope_of, tests_areas_in_map_units
from gridshift.operations.search.candidates import find_fallbacks
from gridshift.operations.search.prepared import PreparedRoute, RouteSearch

_SMOOTH_SAMPLE = 9  # points a side, of an area in which two routes without grids are compared


class RouteArea(NamedTuple):
    """A route with one box of its area of use, as a rectangle in the source CRS."""

    route: PreparedRoute
    envelope: Bounds
    yields_to: tuple[Bounds, ...]  # the envelopes in which another route comes first


class RankedRoutes:
    """The routes of a search, in the order in which a point tries them."""

    def __init__(self, search: RouteSearch) -> None:
        self.search = search
        found = search.candidates
        self._boxes = ranking.ranked_boxes(found.routes, found.superseded)
        self._prepared = {each.route: PreparedRoute(each.route, search) for each in self._boxes}
        self.routes = list(self._prepared.values())
        self._rivals: dict[PreparedRoute, list[rivals.Rival]] = {}

    @functools.cached_property
    def areas(self) -> list[RouteArea]:
        """The areas of the routes that could run, given their grids."""
        boxes = [each for each in self._boxes if not each.route.obstacle]
        envelopes = [(each.route, envelope_of(each.box, self.search.source.crs)) for each in boxes]
        return [
            RouteArea(
                self._prepared[route],
                envelope,
                tuple(
                    own for other, own in envelopes if other in each.yields_to and other.installed
                ),
            )
            for each, (route, envelope) in zip(boxes, envelopes, strict=True)
        ]

    @functools.cached_property
    def fallbacks(self) -> list[PreparedRoute]:
        """Further routes for points that none of `routes` serves. They take another search."""
        search = self.search
        if search.options.route is not None or not self.routes:
            return []
        routes = {each.route.name: each for each in self.routes}
        area = common_area(search.source.crs, search.target.crs)  # they serve no other points
        for found in find_fallbacks(search.candidates, search.installed, near=area):
            for each in RankedRoutes(dataclasses.replace(search, candidates=found)).routes:
                if not each.route.obstacle:
                    routes.setdefault(each.route.name, each)
        further = [each for each in routes.values() if each not in self.routes]
        return sorted(further, key=lambda each: ranking.accuracy_of(each.route))

    @functools.cached_property
    def edges(self) -> tuple[list[float], list[float]]:
        """Each x, and each y, from which on `routes_at` may give other routes, in rising order."""
        boxes = [WORLD, *(area.envelope for area in self.areas)]
        x_edges, y_edges = (
            sorted(
                edge
                for box in boxes
                for edge in (float(box[axis]), math.nextafter(box[axis + 2], math.inf))
            )
            for axis in (0, 1)
        )
        return x_edges, y_edges

    def routes_at(self, x: float, y: float) -> list[PreparedRoute]:
        """Return the routes that a point would try first, if its coordinates tell that at once."""
        crs = self.search.source.crs
        if not (tests_areas_in_map_units(crs) or (crs.is_greenwich_degrees and abs(x) <= 180)):
            return []
        return [
            route
            for route, (west, south, east, north), yields_to in self.areas
            if west <= x <= east and south <= y <= north
            if not any(w <= x <= e and s <= y <= n for w, s, e, n in yields_to)
        ]

    def rivals_of(self, route: PreparedRoute) -> list[rivals.Rival]:
        """Return the routes of equal rank that may disagree with this one somewhere."""
        if route not in self._rivals:
            peers = self.routes if route in self.routes else self.fallbacks
            later = peers[peers.index(route) + 1 :]
            crss = self.search.source.crs, self.search.target.crs
            found = rivals.rivals_of(route, later, crss)
            self._rivals[route] = [r for r in found if self._may_disagree(route, r.route)]
        return self._rivals[route]

    def favoured_over(self, route: PreparedRoute) -> list[PreparedRoute]:
        """Return the rivals of a route that the CRSs' own areas prefer to it."""
        return [rival.route for rival in self.rivals_of(route) if rival.is_favoured]

    def _may_disagree(self, first: PreparedRoute, second: PreparedRoute) -> bool:
        """False if two routes are so smooth that a few points show them to agree everywhere."""
        source = self.search.source.crs
        if first.has_grids or second.has_grids or source.is_geocentric:
            return True
        west, south, east, north = intersection(first.box, second.box) or first.box
        lon, lat = np.linspace((west, south), (east, north), _SMOOTH_SAMPLE).T
        x, y = source.from_degrees(*(axis.ravel() for axis in np.meshgrid(lon, lat)))
        axes = 2 if self.search.candidates.source.heights.ellipsoidal is None else 3
        try:
            ours, theirs = (
                route.as_one_step.transform(x, y, np.zeros_like(x))[:axes]
                for route in (first, second)
            )
        except ArgumentError:  # PROJ cannot run one of them
            return False
        metres = rivals.metres_between(ours, theirs, self.search.target.crs)
        return bool(rivals.disagree(1.1 * metres, first).any())  # with room for what lies between
