"""Gives each point of a batch its route, and shifts it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gridshift.core.lattice import Booleans
from gridshift.core.result import LAST_WITH_VALUE, Status
from gridshift.core.shifting import Batch, RouteUsage
from gridshift.crs.parsing import common_area
from gridshift.operations.search import rivals
from gridshift.operations.search.areas import PointLocator, in_box
from gridshift.operations.search.missing_grids import Reservation, missing_grids_error
from gridshift.operations.search.prepared import PreparedRoute
from gridshift.operations.search.ranked_routes import RankedRoutes
from gridshift.operations.steps import Step, run_steps, run_steps_on_part

# The topics of the warnings that are given once, whichever routes they name.
BETTER_ROUTE, RIVAL_ROUTES = "better route", "rival routes"
_ABROAD_SAMPLE = 50
_RIVAL_SAMPLE = 1000  # points of a batch on which two routes are compared for a warning


class Assignment:
    """One batch on its way through the routes."""

    def __init__(self, ranked: RankedRoutes, batch: Batch) -> None:
        # Several routes may read a point, so its result must not overwrite it.
        pairs = zip(batch.inputs, batch.outputs, strict=True)
        batch = batch._replace(inputs=[old.copy() if old is new else old for old, new in pairs])
        self._ranked, self._batch = ranked, batch
        self._usage = RouteUsage(Counter(), {})
        self._locator = PointLocator(batch, ranked.search.source)
        self._missing: list[Reservation] = []  # by routes that lack a grid
        self._excluding: list[Reservation] = []  # by routes whose grids exclude the points
        self._held_back: list[Reservation] = []  # by routes that may not stand in for those
        self._outdone: list[Reservation] = []  # by routes that lack a grid, of points now served
        self._stand_ins: list[PreparedRoute] = []  # the routes that served those

    def run(self) -> RouteUsage:
        """Write the batch's outputs. Raise a FileError if a point needs a missing grid."""
        if not self._serve_all_by_one_route():
            self._serve_each_by_its_route()
        return self._usage

    def _serve_all_by_one_route(self) -> bool:
        """Shift the batch if its extent alone shows one undisputed route. True if that served all.

        A route with grids is left out, as it often fails some points, and the work would be lost.
        """
        batch, locator = self._batch, self._locator
        near = (area for area in self._ranked.areas if not locator.are_all_beside(area.envelope))
        area = next(near, None)
        if area is None or area.yields_to or not locator.are_all_in(area.envelope):
            return False
        route = area.route
        if route.has_grids or route.is_superseded or not route.runnable.alternatives:
            return False
        if batch.is_probe or self._ranked.rivals_of(route):
            return False
        run_steps(route.runnable.alternatives[0], batch)
        if batch.status.any() or not all(np.isfinite(z).all() for z in batch.inputs[2:]):
            return False
        self._count_served_points(route, batch.status.size)
        return True

    def _serve_each_by_its_route(self) -> None:
        batch = self._batch
        self._pending: Booleans = np.isfinite(batch.inputs[0])
        for values in batch.inputs[1:]:
            self._pending &= np.isfinite(values)
        batch.status[:] = Status.OUTSIDE
        batch.status[~self._pending] = Status.INVALID
        for route, envelope, yields_to in self._ranked.areas:
            if not self._pending.any():
                break
            if (points := self._locator.in_envelope(envelope, self._pending)) is not None:
                for other in yields_to:
                    if (taken := self._locator.in_envelope(other, points)) is not None:
                        points &= ~taken
                self._try_route(route, points)
        if self._pending.any():
            self._serve_remaining_points()
        if self._outdone:
            places = self._locator.degrees
            error = missing_grids_error(self._ranked, self._outdone, places, self._stand_ins)
            if error.published_names:
                raise error
        if batch.status.any():
            failed = batch.status > LAST_WITH_VALUE
            for values in (*batch.outputs, *batch.accuracies.values()):
                values[failed] = np.nan

    def _serve_remaining_points(self) -> None:
        """Deal with the points that no route has served within its rectangle on the map."""
        lon, lat = self._locator.degrees
        is_invalid = self._pending & ~(np.isfinite(lon) & (np.abs(lat) <= 90))
        self._batch.status[is_invalid], self._pending[is_invalid] = Status.INVALID, False
        routes = [route for route in self._ranked.routes if not route.route.obstacle]
        # The rectangle of a large area can miss a part of it, and an offshore route has yielded.
        for route in routes:
            self._try_route(route, self._locator.in_box(route.box, self._pending))
        in_crs_area = np.zeros_like(self._pending)
        if area := common_area(self._ranked.search.source.crs, self._ranked.search.target.crs):
            in_crs_area = self._locator.in_box(area, self._pending)
        if in_crs_area.any():
            for route in self._ranked.fallbacks:
                self._try_route(route, self._locator.in_box(route.box, self._pending & in_crs_area))
        for route in self._ranked.routes:
            if route.route.obstacle and route.has_grids:  # the error will say what is wrong
                self._try_route(route, self._locator.in_box(route.box, self._pending))
        self._stop_for_missing_grids()
        for route in routes:
            if (points := self._pending & in_crs_area).any() and route.shifts_nothing:
                self._try_route(route, points, is_beyond_area=True)
        # A grid mostly reaches beyond the area that the registry states, as out to sea.
        for route in routes:
            if route.has_grids and self._pending.any() and route.runnable.alternatives:
                beyond = self._pending & ~in_box(route.box, lon, lat)
                beyond &= route.may_serve_beyond_its_area(lon, lat)
                self._try_route(route, beyond, is_beyond_area=True)

    def _try_route(
        self, route: PreparedRoute, points: Booleans, *, is_beyond_area: bool = False
    ) -> None:
        """Let a route serve those of some pending points that no better route has reserved."""
        if not points.any():
            return
        if not route.runnable.alternatives:
            self._missing.append(Reservation(route, points))
            return
        better = [each for each in (*self._missing, *self._excluding) if each.route.outranks(route)]
        if better and not route.may_replace_better_route:
            reserved = np.logical_or.reduce(
                [self._reserved_points_in_area(each) for each in better]
            )
            self._held_back.append(Reservation(route, points & reserved))
            points = points & ~reserved
        for steps in route.runnable.alternatives:
            if (waiting := points & self._pending).any():
                self._shift_points(steps, waiting)
        if route.has_grids and (excluded := points & (self._batch.status == Status.EXCLUDED)).any():
            self._excluding.append(Reservation(route, excluded))
        served = points & ~self._pending
        if served.any() and not self._batch.is_probe:
            if not is_beyond_area:
                self._compare_with_rival_routes(route, served)
            count = int(np.count_nonzero(served))
            self._count_served_points(route, count, is_beyond_area=is_beyond_area)
            self._warn_of_better_route(route, served, better)
            if self._ranked.search.options.stops_for_better_grids:
                self._note_better_routes(route, served, better)

    def _note_better_routes(
        self, route: PreparedRoute, served: Booleans, better: Sequence[Reservation]
    ) -> None:
        """Record the routes that would have taken points from this one, given their grids."""
        for other in (*(each.route for each in better), *self._ranked.favoured_over(route)):
            if other.missing_files and (points := self._locator.in_box(other.box, served)).any():
                self._outdone.append(Reservation(other, points))
                self._stand_ins.append(route)

    def _reserved_points_in_area(self, reservation: Reservation) -> Booleans:
        """Return the reserved points that lie in the route's area, not only in its envelope."""
        return self._locator.in_box(reservation.route.box, reservation.points)

    def _shift_points(self, steps: Sequence[Step], points: Booleans) -> None:
        batch, at = self._batch, slice(None) if points.all() else np.flatnonzero(points)
        if isinstance(at, slice):  # one route serves all, and writes straight into the outputs
            part = batch._replace(status=np.empty_like(batch.status))
            run_steps(steps, part)
        else:
            part = run_steps_on_part(steps, batch, at)
        failed = part.status > LAST_WITH_VALUE
        if failed.any():
            # Of two failures, any other says more than OUTSIDE.
            np.maximum(batch.status[at], part.status, out=part.status, where=failed)
        self._pending[at] = failed
        self._store_results(part, at)

    def _store_results(self, part: Batch, at: slice | NDArray[np.intp]) -> None:
        batch = self._batch
        batch.status[at] = part.status
        for whole, values in zip(
            (*batch.outputs, *batch.accuracies.values()),
            (*part.outputs, *part.accuracies.values()),
            strict=True,
        ):
            whole[at] = values

    def _compare_with_rival_routes(self, route: PreparedRoute, served: Booleans) -> None:
        """Where a route of equal rank disagrees, hand it the points or warn. Update `served`."""
        batch, target = self._batch, self._ranked.search.target.crs
        for rival, is_favoured in self._ranked.rivals_of(route):
            if not is_favoured and self._has_warned(RIVAL_ROUTES):
                continue
            at = np.flatnonzero(self._locator.in_box(rival.box, served))
            if at.size and not rival.runnable.alternatives:
                self._usage.warnings[RIVAL_ROUTES] = rivals.missing_rival_warning(route, rival)
            at = at if is_favoured else at[:: at.size // _RIVAL_SAMPLE + 1]
            for steps in rival.runnable.alternatives if at.size else ():
                theirs = run_steps_on_part(steps, batch, at).outputs
                metres = rivals.metres_between([ours[at] for ours in batch.outputs], theirs, target)
                disputed = at[rivals.disagree(metres, route)]
                if disputed.size and is_favoured:
                    self._store_results(run_steps_on_part(steps, batch, disputed), disputed)
                    served[disputed] = False
                    self._count_served_points(rival, disputed.size)
                elif disputed.size:
                    warning = rivals.disagreement_warning(route, rival, float(np.nanmax(metres)))
                    self._usage.warnings[RIVAL_ROUTES] = warning

    def _count_served_points(
        self, route: PreparedRoute, count: int, *, is_beyond_area: bool = False
    ) -> None:
        if not count:
            return
        warnings = list(route.runnable.warnings)
        if is_beyond_area and route.has_grids:
            warnings.append(
                f"some points are on the grid of {route.route.name} but outside its area of use, "
                f"so its datums and accuracy may not hold for them; that area is {route.area_name}"
            )
        self._usage.counts[route.title + ", outside its area of use" * is_beyond_area] += count
        self._usage.warnings.update(zip(warnings, warnings, strict=True))

    def _warn_of_better_route(
        self, route: PreparedRoute, served: Booleans, better: Sequence[Reservation]
    ) -> None:
        if self._has_warned(BETTER_ROUTE):
            return
        for reservation in sorted(better, key=lambda each: self._order_of_mention(each.route)):
            is_missing = not reservation.route.runnable.alternatives
            if route.has_grids and not is_missing:  # one grid simply takes over from another
                continue
            points = served & self._reserved_points_in_area(reservation)
            is_accepted = is_missing and not route.has_grids
            if points.any() and not (is_accepted and self._are_abroad(reservation.route, points)):
                self._usage.warnings[BETTER_ROUTE] = self._better_route_warning(
                    route, reservation.route
                )
                return
        if route.is_superseded and served.any():
            self._usage.warnings[BETTER_ROUTE] = f"the registry has superseded {route.title}"

    def _order_of_mention(self, route: PreparedRoute) -> tuple[bool, bool]:
        """Return a key that puts a grid that can be fetched first, and a neighbour's last."""
        return not route.can_be_fetched, bool(self._ranked.favoured_over(route))

    def _are_abroad(self, route: PreparedRoute, points: Booleans) -> bool:
        """True if a sample of some points is all in another country than a route's."""
        at = np.flatnonzero(points)
        lon, lat = (axis[at[:: at.size // _ABROAD_SAMPLE + 1]] for axis in self._locator.degrees)
        return bool(route.is_for_another_country(lon, lat).all())

    def _better_route_warning(self, route: PreparedRoute, better: PreparedRoute) -> str:
        is_missing = not better.runnable.alternatives
        why = better.why_it_cannot_run() if is_missing else f"{better.title} excludes them"
        if self._ranked.search.options.accept_accuracy is None:
            return f"for these points a better route exists: {why}"
        return f"as `accept_accuracy=` allows, some points take {route.title}, since {why}"

    def _has_warned(self, topic: str) -> bool:
        return topic in self._usage.warnings or topic in self._batch.warned_topics

    def _stop_for_missing_grids(self) -> None:
        batch = self._batch
        # An installed grid that excludes a point has had its say.
        unserved = self._pending & (batch.status != Status.EXCLUDED)
        wanted = [
            Reservation(each.route, points)
            for each in self._missing
            if (points := unserved & self._reserved_points_in_area(each)).any()
        ]
        if not wanted:
            return
        waiting = np.logical_or.reduce([each.points for each in wanted])
        if batch.is_probe:  # they do lie where such points should
            batch.status[waiting], self._pending[waiting] = Status.OK, False
            for output, given in zip(batch.outputs, batch.inputs, strict=True):
                output[waiting] = given[waiting]
            return
        stand_ins = []
        for route, points in self._held_back:
            if (points & waiting).any():
                stand_ins.append(route)
                waiting &= ~points
        stand_ins = [] if waiting.any() else stand_ins  # or accepting them would not be enough
        raise missing_grids_error(self._ranked, wanted, self._locator.degrees, stand_ins)
