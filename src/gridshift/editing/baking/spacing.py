"""Chooses how finely to divide each mesh of a sub-grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Floats, Lattice
from gridshift.core.result import Status
from gridshift.editing.baking.shift_field import ShiftField, millimetres, scatter, shifts_of

_AIM_MM = 0.85  # under 1 mm, with room for what the trial points miss
_MOST_ROUGH = 0.002  # the share of the area that may miss it, where not all can meet it
_WORTH_IT = 1.25  # a finer spacing must do at least so much better
MOST_MISFIT = 0.01  # the share of the area where only the route or only the grid has a value
_SCATTERED, _MOST_CREASES = 20_000, 300_000
_ROUND_FACTORS = (1, 2, 3, 4, 5, 6, 8, 9, 12, 15, 20, 25, 30, 45, 60, 75, 120, 225, 300, 675, 900)


class _Trial(NamedTuple):
    """In the order of their weight."""

    misfit: float
    rough: float
    max_mm: float


def divided(lattice: Lattice, across: int, up: int) -> Lattice:
    return lattice._replace(
        lon_step=lattice.lon_step / across,
        lat_step=lattice.lat_step / up,
        rows=(lattice.rows - 1) * up + 1,
        columns=(lattice.columns - 1) * across + 1,
    )


def round_factors(most: int, *, seams: bool) -> list[int]:
    """A node on a seam would have the whole jump for its error, and a mesh across it half."""
    return [factor for factor in _ROUND_FACTORS if factor <= most and (factor % 2 or not seams)]


def best_factor(route: ShiftField, lattice: Lattice, factors: Sequence[int]) -> int:
    """The first that meets the aim. If none does, the first that is nearly as good as any."""
    if len(factors) == 1:
        return factors[0]
    points = np.concatenate([scatter(lattice.bounds, _SCATTERED), _creases(route, lattice)], axis=1)
    wanted = route.shifts(*points)
    trials = {}
    for factor in factors:
        trial = trials[factor] = _try(route, divided(lattice, factor, factor), points, wanted)
        if trial.max_mm <= _AIM_MM and trial.misfit <= MOST_MISFIT:
            return factor
    for index, aim in enumerate(_Trial(MOST_MISFIT, _MOST_ROUGH, _AIM_MM)):
        limit = max(aim, _WORTH_IT * min(trial[index] for trial in trials.values()))
        trials = {factor: trial for factor, trial in trials.items() if trial[index] <= limit}
    return min(trials)


def _creases(route: ShiftField, lattice: Lattice) -> Floats:
    """Those on the lattice; of very many, an even share."""
    west, south, east, north = lattice.bounds
    random, share, kept = np.random.default_rng(0), 1.0, np.empty((2, 0))
    for lon, lat in route.creases(lattice.bounds):
        lon = west + (lon - west) % 360
        chosen = (lon <= east) & (south <= lat) & (lat <= north) & (random.random(lon.size) < share)
        kept = np.concatenate([kept, [lon[chosen], lat[chosen]]], axis=1)
        while kept.shape[1] > _MOST_CREASES:
            share, kept = share / 2, kept[:, random.random(kept.shape[1]) < 0.5]
    return kept


def _try(route: ShiftField, lattice: Lattice, points: Floats, wanted: Floats) -> _Trial:
    """Interpolates from the four nodes around each point, without making the other nodes."""
    origin, step = np.array(lattice.bounds[:2])[:, None], np.array(lattice.step)[:, None]
    place = (points - origin) / step
    column, row = np.clip(np.floor(place), 0, [[lattice.columns - 2], [lattice.rows - 2]])
    corners = np.array([[column + east, row + north] for east in (0, 1) for north in (0, 1)])
    numbers, order = np.unique(corners[:, 1] * lattice.columns + corners[:, 0], return_inverse=True)
    lon, lat = origin + np.array(np.divmod(numbers, lattice.columns)[::-1]) * step
    moved, order = route.moved(lon, lat), order.reshape(4, -1)
    shifts, beyond = shifts_of(moved, lon, lat), moved.status == Status.OUTSIDE
    if not route.is_vertical:
        shifts[:, beyond] = route.continued(lon[beyond], lat[beyond], max(lattice.step))
    got = np.sum(np.prod(1 - np.abs(place - corners), axis=1) * shifts[:, order], axis=1)
    mm = np.nan_to_num(millimetres(got - wanted, points[1]).max(axis=0))
    has_value = ~np.isnan(wanted[0, :_SCATTERED])
    gets_value = (~np.isnan(got[0]) & moved.ok[order].any(axis=0))[:_SCATTERED]
    count = max(int(has_value.sum()), 1)
    rough, misfit = np.sum(mm[:_SCATTERED] > _AIM_MM), np.sum(has_value != gets_value)
    return _Trial(float(misfit / count), float(rough / count), float(mm.max()))
