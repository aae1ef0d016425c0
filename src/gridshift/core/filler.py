"""Tells shifts of 0/0 that only fill a grid's rectangle from those that are real."""

from __future__ import annotations

import dataclasses

import numpy as np

from gridshift.core.datum import in_metres
from gridshift.core.grid import Grid
from gridshift.core.lattice import Flags, Floats, Integers, row_bands
from gridshift.core.subgrid import SubGrid, any_mesh

_CLIFF_METRES = 0.02
_CLIFF_RATIO = 10  # to the change from one real node to the next
_MOST_SAMPLES = 20_000


def unmarked_filler(grid: Grid) -> dict[SubGrid, Flags]:
    """The filler nodes that points can still reach, for each sub-grid that has any."""
    found = {}
    for sub in sorted(grid.subgrids, key=lambda sub: sub.depth):
        zeros = _zeros(sub)
        if zeros is None:
            continue
        if zeros.all():
            is_filler = (
                sub.parent in found or _parent_shifts_here(sub) or _changes_ellipsoid(grid, sub)
            )
        else:
            is_filler = _ends_in_cliff(sub, zeros)
        if is_filler and (reached := zeros & any_mesh(sub.valid)).any():
            found[sub] = reached
    return found


def _zeros(sub: SubGrid) -> Flags | None:
    zeros = None
    for rows in row_bands(*sub.shape):
        band = sub.lon_shift.values[rows] == 0
        if band.any() and (band := band & (sub.lat_shift.values[rows] == 0)).any():
            zeros = np.zeros(sub.shape, bool) if zeros is None else zeros
            zeros[rows] = band
    return zeros


def _ends_in_cliff(sub: SubGrid, zeros: Flags) -> bool:
    """A real field comes down to zero at its usual slope. Beside filler it drops at once."""
    real = ~zeros & sub.has_shift()

    def metres(rows: Integers, columns: Integers) -> Floats:
        shifts = [
            c.values[rows, columns] * np.float64(c.scale) for c in (sub.lon_shift, sub.lat_shift)
        ]
        return in_metres(np.stack(shifts, axis=-1), sub.lats[rows])

    drops, slopes = [], []
    for axis in (0, 1):
        z, r = np.moveaxis(zeros, axis, 0), np.moveaxis(real, axis, 0)
        # A zero and two real nodes in a line, in either order.
        for found, inward in ((z[:-2] & r[1:-1] & r[2:], 1), (r[:-2] & r[1:-1] & z[2:], -1)):
            along, across = (at[:: at.size // _MOST_SAMPLES + 1] for at in np.nonzero(found))
            first, second = (
                metres(*((n, across) if axis == 0 else (across, n)))
                for n in (along + 1, along + 1 + inward)
            )
            drops.append(np.linalg.norm(first, axis=-1))
            slopes.append(np.linalg.norm(second - first, axis=-1))
    drop, slope = np.concatenate(drops), np.concatenate(slopes)
    cliffs = (drop > _CLIFF_METRES) & (drop > _CLIFF_RATIO * slope)
    return bool(cliffs.size and cliffs.mean() > 0.5)


def _changes_ellipsoid(grid: Grid, sub: SubGrid) -> bool:
    """Then no real shift is zero throughout, as it is in a crop of nothing but filler."""
    axes = grid.source.semi_major, grid.target.semi_major
    return bool(sub.parent is None and axes[0] and axes[1] and abs(axes[0] - axes[1]) > 1)


def _parent_shifts_here(sub: SubGrid) -> bool:
    if sub.parent is None:
        return False
    west, south, east, north = sub.bounds
    centre = np.array([(west + east) / 2, (south + north) / 2])
    moved = Grid((dataclasses.replace(sub.parent, parent=None),)).forward(*centre)
    return bool(
        np.linalg.norm(in_metres(tuple(moved) - centre, centre[1])) > _CLIFF_RATIO * _CLIFF_METRES
    )
