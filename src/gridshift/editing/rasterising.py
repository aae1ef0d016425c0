"""Finds the meshes that a polygon touches, in a time proportional to the length of its outline."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from gridshift.core.lattice import BORDER_TOLERANCE, Booleans, Floats, Integers, Lattice, row_slices

_CROSSINGS_AT_ONCE = 1 << 20


def meshes_touched_by_polygons(lattice: Lattice, edges: Floats) -> Booleans:
    """Flag each mesh of a lattice whose centre is inside a polygon, or that an edge of it meets.

    `edges` has rows of lon, lat, lon, lat, with the polygon on the same side of every edge.
    """
    (west, south, east, _), (lon_step, lat_step) = lattice.bounds, lattice.step
    touched = np.zeros((lattice.rows - 1, lattice.columns - 1), bool)
    if not (edges.size and touched.size):
        return touched
    y = (edges[:, 1::2] - south) / lat_step
    low, high = y.min(axis=1), y.max(axis=1)
    slack = BORDER_TOLERANCE / lon_step, BORDER_TOLERANCE / lat_step
    first_turn = math.ceil((west - BORDER_TOLERANCE - edges[:, ::2].max()) / 360)
    for turn in range(
        first_turn, math.floor((east + BORDER_TOLERANCE - edges[:, ::2].min()) / 360) + 1
    ):
        for rows in row_slices(*touched.shape, nodes=1 << 21):
            near = (high >= rows.start - 1) & (low <= rows.stop + 1)
            x = (edges[near, ::2] + 360 * turn - west) / lon_step
            band = touched[rows]
            band |= _mesh_centres_inside_polygons(x, y[near] - rows.start, band.shape)
            band |= _meshes_met_by_edges(x, y[near] - rows.start, band.shape, slack)
    return touched


def _pair_edges_with_mesh_rows(
    first: Floats, last: Floats, rows: int
) -> Iterator[tuple[Integers, Integers]]:
    """Yield arrays that pair each edge with its rows from `first` to `last`, in limited groups."""
    start = np.clip(first, 0, rows).astype(np.intp)
    counts = np.maximum(np.clip(last + 1, 0, rows).astype(np.intp) - start, 0)
    cuts = np.searchsorted(counts.cumsum(), np.arange(0, counts.sum(), _CROSSINGS_AT_ONCE)[1:])
    for group in np.split(np.arange(counts.size), cuts):
        some = counts[group]
        edge = np.repeat(group, some)
        yield edge, start[edge] + np.arange(edge.size) - np.repeat(some.cumsum() - some, some)


def _add_to_row_running_sums(
    increments: Integers, row: Integers, column: Floats, amount: Integers | int
) -> None:
    """Raise the running sum of each given row by `amount`, from `column` onward."""
    width = increments.shape[1]
    at = row * width + np.clip(column, 0, width - 1).astype(np.intp)
    np.add.at(increments.reshape(-1), at, np.asarray(amount, increments.dtype))


def _mesh_centres_inside_polygons(x: Floats, y: Floats, shape: tuple[int, ...]) -> Booleans:
    """Flag the meshes whose centres are inside the edges. `x` and `y` are (edges, 2) in meshes.

    The winding number decides, so that overlapping parts do not cancel.
    """
    increments = np.zeros((shape[0], shape[1] + 1), np.int32)
    first, last = np.ceil(y.min(axis=1) - 0.5), np.ceil(y.max(axis=1) - 0.5) - 1
    for edge, row in _pair_edges_with_mesh_rows(first, last, shape[0]):
        (x0, x1), (y0, y1) = x[edge].T, y[edge].T
        crossing = x0 + (row + 0.5 - y0) / (y1 - y0) * (x1 - x0)
        _add_to_row_running_sums(increments, row, np.ceil(crossing - 0.5), np.where(y1 > y0, 1, -1))
    inside: Booleans = increments.cumsum(axis=1, dtype=np.int32)[:, :-1] != 0
    return inside


def _meshes_met_by_edges(
    x: Floats, y: Floats, shape: tuple[int, ...], slack: tuple[float, float]
) -> Booleans:
    """Flag the meshes that an edge crosses or comes within `slack` of. All units are meshes."""
    increments = np.zeros((shape[0], shape[1] + 1), np.int32)
    first, last = np.floor(y.min(axis=1) - slack[1]), np.floor(y.max(axis=1) + slack[1])
    for edge, row in _pair_edges_with_mesh_rows(first, last, shape[0]):
        (x0, x1), (y0, y1) = x[edge].T, y[edge].T
        # Where the edge enters and leaves the row; a level edge lies in it from end to end.
        level = y0 == y1
        rise = np.where(level, 1, y1 - y0)
        ends = [
            x0 + np.where(level, end, np.clip((line - y0) / rise, 0, 1)) * (x1 - x0)
            for end, line in enumerate((row - slack[1], row + 1 + slack[1]))
        ]
        _add_to_row_running_sums(increments, row, np.floor(np.minimum(*ends) - slack[0]), 1)
        _add_to_row_running_sums(increments, row, np.floor(np.maximum(*ends) + slack[0]) + 1, -1)
    met: Booleans = increments.cumsum(axis=1, dtype=np.int32)[:, :-1] > 0
    return met
