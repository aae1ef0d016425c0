"""Measures the error of a baked grid against the grids that it was made from."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from gridshift.core.datum import wrap_longitude
from gridshift.core.grid import Grid
from gridshift.core.lattice import Booleans, Floats
from gridshift.core.result import Status
from gridshift.editing.baking.shift_field import (
    ShiftField,
    applied_shifts,
    random_points_in_area,
    shift_lengths_in_mm,
)
from gridshift.editing.baking.spacing import MAX_SCOPE_MISMATCH
from gridshift.errors import ArgumentError, warn
from gridshift.operations.steps import GridStep

_RANDOM_POINTS = 200_000
_SEARCH_STARTS, _SEARCH_ROUNDS = 2000, 40
# In degrees. The gap that a jump in the shifts leaves in an inverse may be only centimetres wide.
_LAST_SEARCH_RADIUS = 1e-7
# Ridges of error run along grid lines, so most moves of the search are along one axis.
_SEARCH_AXES = np.array([(1, 0), (0, 1), (1, 0), (0, 1), (1, 1)])[..., None]
_SEARCH_ALLOWANCE = 1.02  # a factor, as the search comes near a peak but does not reach its top
# A factor where an inverse has no exact solution: the error there is too erratic for the search.
_INEXACT_ALLOWANCE = 1.2
_FLOAT32_ROUNDING = 2e-7  # the share of a shift that PROJ and others lose in converting to radians


class Bake(NamedTuple):
    """A baked grid and its error against the input, as `bake` returns them.

    Attributes:
        grid: The new forward, bilinear Grid.
        max_mm: The largest horizontal error, or for a vertical grid the largest in height.
        rms_mm: The root mean square of that error, weighted by area.
        lon, lat: The place of the largest error, in degrees.
        height_max_mm, height_rms_mm: The same figures for heights. They are None if the grid has
            no heights.

    Examples:
        >>> grid = gridshift.open("examples/demo.gsa", extent=(11, 51, 12, 52))
        >>> baked = gridshift.bake(grid, inverse=True, spacing_seconds=300)
        >>> baked.rms_mm < baked.max_mm < 1, baked.height_max_mm
        (True, None)
    """

    grid: Grid
    max_mm: float
    rms_mm: float
    lon: float
    lat: float
    height_max_mm: float | None = None
    height_rms_mm: float | None = None


def measure_baking_error(field: ShiftField, grid: Grid) -> Bake:
    """Return a baked grid with its largest and RMS error against the field that it replaces.

    The error is sampled wherever either bends or jumps, and a local search from the worst of those
    points finds the maximum.
    """
    baked = ShiftField((GridStep(grid),), None, field.heights)

    def errors_in_mm_at(points: Floats) -> Floats:
        moved = field.forward(*points)
        mm = shift_lengths_in_mm(baked.shifts(*points) - applied_shifts(moved, *points), points[1])
        return np.where(moved.status == Status.INEXACT, _INEXACT_ALLOWANCE * mm, mm)

    spread = random_points_in_area(grid.bounds, _RANDOM_POINTS)
    wanted, got = field.shifts(*spread), baked.shifts(*spread)
    probes = itertools.chain(
        [spread], field.error_test_points(grid.bounds), baked.error_test_points(grid.bounds)
    )
    starts = _points_of_largest_error(probes, errors_in_mm_at)
    if not starts[0].size:
        raise ArgumentError(
            f"{grid.name}: there is no place where both it and the input have values"
        )
    _warn_of_scope_mismatch(grid, ~np.isnan(wanted[0]), ~np.isnan(got[0]))
    mm = shift_lengths_in_mm(got - wanted, spread[1])
    if np.isnan(mm).all():  # the valid area is so small that it fell through
        mm = errors_in_mm_at(starts[0])
    rms = np.sqrt(np.nanmean(mm**2, axis=1))
    rounding = _FLOAT32_ROUNDING * np.nan_to_num(shift_lengths_in_mm(wanted, spread[1])).max(axis=1)
    reach = max(max(sub.step) for sub in grid.subgrids)

    def error_statistics(component: int) -> tuple[float, float, float, float]:
        """Return the maximum, RMS, lon and lat of the horizontal (0) or height (1) error."""
        peak, lon, lat = _search_for_largest_error(
            starts[component], lambda points: errors_in_mm_at(points)[component], reach
        )
        return (
            float(peak * _SEARCH_ALLOWANCE + rounding[component]),
            float(rms[component]),
            lon,
            lat,
        )

    if field.is_vertical:
        return Bake(grid, *(heights := error_statistics(1)), *heights[:2])
    return Bake(
        grid, *error_statistics(0), *(error_statistics(1)[:2] if field.heights else (None, None))
    )


def _points_of_largest_error(
    point_groups: Iterable[Floats], errors: Callable[[Floats], Floats]
) -> list[Floats]:
    """Return the (2, count) points with the largest horizontal errors, then those in height."""
    worst = [np.empty((3, 0)), np.empty((3, 0))]
    for points in point_groups:
        for component, mm in enumerate(errors(points)):
            both = np.concatenate(
                [worst[component], np.vstack([points, mm])[:, ~np.isnan(mm)]], axis=1
            )
            if both.shape[1] > _SEARCH_STARTS:
                both = both[:, np.argpartition(both[2], -_SEARCH_STARTS)[-_SEARCH_STARTS:]]
            worst[component] = both
    return [each[:2] for each in worst]


def _search_for_largest_error(
    points: Floats, error: Callable[[Floats], Floats], reach: float
) -> tuple[float, float, float]:
    """Return the largest error that a random search finds near the points, and its lon and lat."""
    random, best = np.random.default_rng(0), error(points)
    for radius in np.geomspace(reach, _LAST_SEARCH_RADIUS, _SEARCH_ROUNDS):
        for axes in _SEARCH_AXES:
            tried = points + axes * random.uniform(-radius, radius, points.shape)
            found = error(tried)
            better = found > best
            points, best = np.where(better, tried, points), np.where(better, found, best)
    top = int(np.argmax(best))
    return float(best[top]), float(wrap_longitude(points[0])[top]), float(points[1, top])


def _warn_of_scope_mismatch(grid: Grid, wanted: Booleans, got: Booleans) -> None:
    """Warn if the baked grid has values over noticeably less or more area than its input."""
    area = max(int(wanted.sum()), 1)
    if (lost := np.count_nonzero(wanted & ~got) / area) > 2 * MAX_SCOPE_MISMATCH:
        warn(f"{grid.name}: along its scope's edge, {lost:.0%} of the input's area is left out")
    if (gained := np.count_nonzero(got & ~wanted) / area) > 2 * MAX_SCOPE_MISMATCH:
        warn(
            f"{grid.name}: its last meshes extrapolate over {gained:.0%} more than the input's area"
        )
