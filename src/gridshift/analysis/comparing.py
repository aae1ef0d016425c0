"""How far two grids disagree."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gridshift.analysis.sampling import height_metres, raster, shift_metres
from gridshift.core.datum import wrap_longitude
from gridshift.core.grid import Grid, require_grids
from gridshift.core.lattice import (
    Bounds,
    Floats,
    describe_bounds,
    intersection,
    row_bands,
    window_over,
)
from gridshift.errors import ArgumentError

_RASTER_SIDE = 1000
Measure = Callable[[Grid, Grid, Floats, Floats], Floats]


class Comparison(NamedTuple):
    """Horizontal differences, and where the largest is. Heights are None unless both have them.

    For vertical grids all the figures are of heights.
    """

    max_mm: float
    rms_mm: float
    lon: float
    lat: float
    height_max_mm: float | None = None
    height_rms_mm: float | None = None


def compare(first: Grid, second: Grid) -> Comparison:
    """The difference between two grids' forward shifts, over the area where both are valid.

    The maximum is sought at every node of both and on a fine raster. The RMS is by area.
    """
    require_grids(first, second)
    if first.kind != second.kind:
        raise ArgumentError(
            f"{first.name} is a {first.kind} grid, but {second.name} is a {second.kind} one"
        )
    area = shared_bounds(first, second)
    found = _summary(first, second, area, difference_mm)
    if found is None:
        raise ArgumentError(f"{first.name} and {second.name} are nowhere both valid")
    if first.kind != "horizontal":
        return Comparison(*found, *found[:2])
    both_3d = first.has_heights and second.has_heights
    heights = _summary(first, second, area, _height_mm) if both_3d else None
    return Comparison(*found, *(heights[:2] if heights else (None, None)))


def shared_bounds(first: Grid, second: Grid) -> Bounds:
    area = intersection(first.bounds, second.bounds)
    if area is None:
        raise ArgumentError(
            f"{first.name} ({describe_bounds(first.bounds)}) and {second.name} "
            f"({describe_bounds(second.bounds)}) do not overlap"
        )
    return area


def difference_mm(first: Grid, second: Grid, lon: Floats, lat: Floats) -> Floats:
    difference = shift_metres(first, lon, lat) - shift_metres(second, lon, lat)
    mm: Floats = 1000 * np.linalg.norm(difference, axis=-1)
    return mm


def _height_mm(first: Grid, second: Grid, lon: Floats, lat: Floats) -> Floats:
    return 1000 * np.abs(height_metres(first, lon, lat) - height_metres(second, lon, lat))


def _places(first: Grid, second: Grid, area: Bounds) -> Iterator[tuple[Floats, Floats]]:
    yield raster(area, _RASTER_SIDE)
    lattices = [sub.lattice for sub in first.subgrids + second.subgrids]
    lattices += [layer.lattice for layer in first.heights + second.heights]
    for lattice in dict.fromkeys(lattices):
        if part := intersection(lattice.bounds, area):
            shared = lattice.window(*window_over(lattice, part))
            for rows in row_bands(*shared.shape):
                yield shared.lons[None, :], shared.lats[rows, None]


def _summary(
    first: Grid, second: Grid, area: Bounds, measure: Measure
) -> tuple[float, float, float, float] | None:
    worst, rms = None, None
    for lon, lat in _places(first, second, area):
        mm = measure(first, second, lon, lat)
        known = ~np.isnan(mm)
        if not known.any():
            continue
        if rms is None:  # from the raster, unless the valid area is so small that it fell through
            weights = np.broadcast_to(np.cos(np.radians(lat)), mm.shape)[known]
            rms = float(np.sqrt(np.average(mm[known] ** 2, weights=weights)))
        row, column = np.unravel_index(np.nanargmax(mm), mm.shape)
        if worst is None or mm[row, column] > worst[0]:
            worst = (
                float(mm[row, column]),
                float(wrap_longitude(lon)[0, column]),
                float(lat[row, 0]),
            )
    return None if worst is None or rms is None else (worst[0], rms, worst[1], worst[2])
