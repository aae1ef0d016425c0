"""How far a baked grid is from its route."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from gridshift.core.datum import wrap_longitude
from gridshift.core.grid import Grid
from gridshift.core.lattice import Booleans, Floats
from gridshift.core.result import Status
from gridshift.editing.baking.shift_field import ShiftField, millimetres, scatter, shifts_of
from gridshift.editing.baking.spacing import MOST_MISFIT
from gridshift.errors import ArgumentError, warn
from gridshift.operations.steps import GridStep

_SCATTERED = 200_000
_CLIMBERS, _ROUNDS = 2000, 40
_FINEST = 1e-7  # degrees; the gap that a step leaves in an inverse may be some centimetres wide
# Ridges run along the lines of lattices, so most moves are along one axis.
_MOVES = np.array([(1, 0), (0, 1), (1, 0), (0, 1), (1, 1)])[..., None]
_UNSEEN = 1.02  # for a peak that the search comes near but does not top
_IN_GAP = 1.2  # where an inverse has no source, the closest point varies too erratically to climb
_FLOAT32 = 2e-7  # of a shift, which PROJ and others round on the way to radians


class Bake(NamedTuple):
    """A baked grid, its horizontal error against the route, and where that is largest.

    Heights are None if it has none. For a vertical grid all the figures are of heights.
    """

    grid: Grid
    max_mm: float
    rms_mm: float
    lon: float
    lat: float
    height_max_mm: float | None = None
    height_rms_mm: float | None = None


def measure_error(route: ShiftField, grid: Grid) -> Bake:
    """Looks wherever either bends or jumps, and then climbs from the worst of those places."""
    baked = ShiftField((GridStep(grid),), None, route.heights)

    def errors(points: Floats) -> Floats:
        moved = route.moved(*points)
        mm = millimetres(baked.shifts(*points) - shifts_of(moved, *points), points[1])
        return np.where(moved.status == Status.INEXACT, _IN_GAP * mm, mm)

    spread = scatter(grid.bounds, _SCATTERED)
    wanted, got = route.shifts(*spread), baked.shifts(*spread)
    marks = itertools.chain([spread], route.creases(grid.bounds), baked.creases(grid.bounds))
    starts = _worst_of(marks, errors)
    if not starts[0].size:
        raise ArgumentError(
            f"{grid.name}: there is no place where both it and the route have values"
        )
    _warn_of_misfit(grid, ~np.isnan(wanted[0]), ~np.isnan(got[0]))
    mm = millimetres(got - wanted, spread[1])
    if np.isnan(mm).all():  # the valid area is so small that it fell through
        mm = errors(starts[0])
    rms = np.sqrt(np.nanmean(mm**2, axis=1))
    rounding = _FLOAT32 * np.nan_to_num(millimetres(wanted, spread[1])).max(axis=1)
    reach = max(max(sub.step) for sub in grid.subgrids)

    def figures(kind: int) -> tuple[float, float, float, float]:
        peak, lon, lat = _climb(starts[kind], lambda points: errors(points)[kind], reach)
        return float(peak * _UNSEEN + rounding[kind]), float(rms[kind]), lon, lat

    if route.is_vertical:
        return Bake(grid, *(heights := figures(1)), *heights[:2])
    return Bake(grid, *figures(0), *(figures(1)[:2] if route.heights else (None, None)))


def _worst_of(batches: Iterable[Floats], errors: Callable[[Floats], Floats]) -> list[Floats]:
    """(2, count) points with the largest horizontal errors, and with the largest in height."""
    worst = [np.empty((3, 0)), np.empty((3, 0))]
    for points in batches:
        for kind, mm in enumerate(errors(points)):
            both = np.concatenate([worst[kind], np.vstack([points, mm])[:, ~np.isnan(mm)]], axis=1)
            if both.shape[1] > _CLIMBERS:
                both = both[:, np.argpartition(both[2], -_CLIMBERS)[-_CLIMBERS:]]
            worst[kind] = both
    return [each[:2] for each in worst]


def _climb(
    points: Floats, error: Callable[[Floats], Floats], reach: float
) -> tuple[float, float, float]:
    """The highest error near the points, and its place."""
    random, best = np.random.default_rng(0), error(points)
    for radius in np.geomspace(reach, _FINEST, _ROUNDS):
        for axes in _MOVES:
            tried = points + axes * random.uniform(-radius, radius, points.shape)
            found = error(tried)
            better = found > best
            points, best = np.where(better, tried, points), np.where(better, found, best)
    top = int(np.argmax(best))
    return float(best[top]), float(wrap_longitude(points[0])[top]), float(points[1, top])


def _warn_of_misfit(grid: Grid, wanted: Booleans, got: Booleans) -> None:
    area = max(int(wanted.sum()), 1)
    if (lost := np.count_nonzero(wanted & ~got) / area) > 2 * MOST_MISFIT:
        warn(f"{grid.name}: along its scope's edge, {lost:.0%} of the route's area is left out")
    if (gained := np.count_nonzero(got & ~wanted) / area) > 2 * MOST_MISFIT:
        warn(
            f"{grid.name}: its last meshes extrapolate over {gained:.0%} more than the route's area"
        )
