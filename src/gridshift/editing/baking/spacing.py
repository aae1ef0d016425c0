"""Chooses into how many parts to divide each mesh of a sub-grid that is baked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Floats, Lattice
from gridshift.core.result import Status
from gridshift.editing.baking.shift_field import (
    ShiftField,
    applied_shifts,
    random_points_in_area,
    shift_lengths_in_mm,
)

_TARGET_ERROR_MM = 0.85  # under 1 mm, with room for what the trial points miss
_MAX_SHARE_OVER_TARGET = 0.002  # of the area, if no spacing meets the target everywhere
_MIN_IMPROVEMENT = 1.25  # the factor by which a finer spacing must do better to be chosen
MAX_SCOPE_MISMATCH = 0.01  # the share of the area where only the input or the result has a value
_RANDOM_POINTS, _MAX_PROBE_POINTS = 20_000, 300_000
_ROUND_FACTORS = (1, 2, 3, 4, 5, 6, 8, 9, 12, 15, 20, 25, 30, 45, 60, 75, 120, 225, 300, 675, 900)


class _SpacingErrors(NamedTuple):
    """A spacing's scope mismatch, share over the target and largest error, compared in turn."""

    scope_mismatch: float  # the share of the area where only the input or the result has a value
    share_over_target: float  # the share of the area with an error above the target
    max_mm: float


def subdivide_lattice(lattice: Lattice, across: int, up: int) -> Lattice:
    """Return a lattice over the same area, with each mesh divided into `across` by `up` parts."""
    return lattice._replace(
        lon_step=lattice.lon_step / across,
        lat_step=lattice.lat_step / up,
        rows=(lattice.rows - 1) * up + 1,
        columns=(lattice.columns - 1) * across + 1,
    )


def candidate_subdivisions(most: int, *, jumps_mid_mesh: bool) -> list[int]:
    """Return the round numbers of parts, up to `most`, into which a mesh may be divided.

    If the shifts jump halfway across a mesh, only odd numbers qualify. A node on the jump would
    have all of it for its error, whereas a mesh across it has half.
    """
    return [
        factor for factor in _ROUND_FACTORS if factor <= most and (factor % 2 or not jumps_mid_mesh)
    ]


def choose_mesh_subdivision(field: ShiftField, lattice: Lattice, factors: Sequence[int]) -> int:
    """Return the first subdivision of a lattice that meets the targets for error and scope.

    If none does, return the first that is nearly as good as the best.
    """
    if len(factors) == 1:
        return factors[0]
    points = np.concatenate(
        [
            random_points_in_area(lattice.bounds, _RANDOM_POINTS),
            _thinned_error_test_points(field, lattice),
        ],
        axis=1,
    )
    wanted = field.shifts(*points)
    trials = {}
    for factor in factors:
        trial = trials[factor] = _baking_errors_on_lattice(
            field, subdivide_lattice(lattice, factor, factor), points, wanted
        )
        if trial.max_mm <= _TARGET_ERROR_MM and trial.scope_mismatch <= MAX_SCOPE_MISMATCH:
            return factor
    for index, aim in enumerate(
        _SpacingErrors(MAX_SCOPE_MISMATCH, _MAX_SHARE_OVER_TARGET, _TARGET_ERROR_MM)
    ):
        limit = max(aim, _MIN_IMPROVEMENT * min(trial[index] for trial in trials.values()))
        trials = {factor: trial for factor, trial in trials.items() if trial[index] <= limit}
    return min(trials)


def _thinned_error_test_points(field: ShiftField, lattice: Lattice) -> Floats:
    """Return the field's probe points inside a lattice, thinned evenly if there are very many."""
    west, south, east, north = lattice.bounds
    random, share, kept = np.random.default_rng(0), 1.0, np.empty((2, 0))
    for lon, lat in field.error_test_points(lattice.bounds):
        lon = west + (lon - west) % 360
        chosen = (lon <= east) & (south <= lat) & (lat <= north) & (random.random(lon.size) < share)
        kept = np.concatenate([kept, [lon[chosen], lat[chosen]]], axis=1)
        while kept.shape[1] > _MAX_PROBE_POINTS:
            share, kept = share / 2, kept[:, random.random(kept.shape[1]) < 0.5]
    return kept


def _baking_errors_on_lattice(
    field: ShiftField, lattice: Lattice, points: Floats, wanted: Floats
) -> _SpacingErrors:
    """Return the errors that baking on this lattice would leave at the points.

    Only the four nodes around each point are computed.
    """
    origin, step = np.array(lattice.bounds[:2])[:, None], np.array(lattice.step)[:, None]
    place = (points - origin) / step
    column, row = np.clip(np.floor(place), 0, [[lattice.columns - 2], [lattice.rows - 2]])
    corners = np.array([[column + east, row + north] for east in (0, 1) for north in (0, 1)])
    numbers, order = np.unique(corners[:, 1] * lattice.columns + corners[:, 0], return_inverse=True)
    lon, lat = origin + np.array(np.divmod(numbers, lattice.columns)[::-1]) * step
    moved, order = field.forward(lon, lat), order.reshape(4, -1)
    shifts, beyond = applied_shifts(moved, lon, lat), moved.status == Status.OUTSIDE
    if not field.is_vertical:
        shifts[:, beyond] = field.extrapolated_shifts(lon[beyond], lat[beyond], max(lattice.step))
    got = np.sum(np.prod(1 - np.abs(place - corners), axis=1) * shifts[:, order], axis=1)
    mm = np.nan_to_num(shift_lengths_in_mm(got - wanted, points[1]).max(axis=0))
    has_value = ~np.isnan(wanted[0, :_RANDOM_POINTS])
    gets_value = (~np.isnan(got[0]) & moved.ok[order].any(axis=0))[:_RANDOM_POINTS]
    count = max(int(has_value.sum()), 1)
    share_over_target, scope_mismatch = (
        np.sum(mm[:_RANDOM_POINTS] > _TARGET_ERROR_MM),
        np.sum(has_value != gets_value),
    )
    return _SpacingErrors(
        float(scope_mismatch / count), float(share_over_target / count), float(mm.max())
    )
