"""`compare`: measures how far the shifts of two grids differ."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gridshift.analysis.sampling import pixel_centres, sample_height_shifts, sample_shifts_in_metres
from gridshift.core.datum import wrap_longitude
from gridshift.core.grid import Grid, require_grids
from gridshift.core.lattice import (
    Bounds,
    Floats,
    describe_bounds,
    intersection,
    row_slices,
    rows_and_columns_covering,
)
from gridshift.errors import ArgumentError

_PIXELS_ON_LONGER_SIDE = 1000
_DifferenceFunction = Callable[[Grid, Grid, Floats, Floats], Floats]


class Comparison(NamedTuple):
    """The differences between two grids, as `compare` returns them.

    Attributes:
        max_mm: The largest horizontal difference, or for vertical grids the largest in height.
        rms_mm: The root mean square of that difference, weighted by area.
        lon, lat: The place of the largest difference, in degrees.
        height_max_mm, height_rms_mm: The same figures for heights. They are None unless both
            grids shift heights.

    Examples:
        >>> grid = gridshift.open("examples/demo.gsa")
        >>> same = gridshift.compare(grid, grid)
        >>> same.max_mm, same.rms_mm, same.height_max_mm
        (0.0, 0.0, None)
    """

    max_mm: float
    rms_mm: float
    lon: float
    lat: float
    height_max_mm: float | None = None
    height_rms_mm: float | None = None


def compare(first: Grid, second: Grid) -> Comparison:
    """Measure the difference between two grids' forward shifts, where both have values.

    The maximum is sought at every node of both grids, and on a fine raster.

    Args:
        first, second: Two grids of the same kind.

    Returns:
        A Comparison, with the largest difference, its place, and the RMS by area.

    Raises:
        ArgumentError: The grids are of different kinds, or have no valid area in common.

    Examples:
        >>> grid = gridshift.open("examples/demo.gsa")
        >>> difference = gridshift.compare(grid, gridshift.edit(grid, drop="BERLIN"))
        >>> round(difference.max_mm, 1), round(difference.lon, 2), round(difference.lat, 2)
        (1.1, 13.67, 52.58)
    """
    require_grids(first, second)
    if first.kind != second.kind:
        raise ArgumentError(
            f"{first.name} is a {first.kind} grid, but {second.name} is a {second.kind} one"
        )
    area = shared_bounds(first, second)
    found = _difference_statistics(first, second, area, shift_difference_mm)
    if found is None:
        raise ArgumentError(
            f"{first.name} and {second.name} have no place where both have values, so they cannot "
            "be compared"
        )
    if first.kind != "horizontal":
        return Comparison(*found, *found[:2])
    both_3d = first.has_heights and second.has_heights
    heights = (
        _difference_statistics(first, second, area, _height_difference_mm) if both_3d else None
    )
    return Comparison(*found, *(heights[:2] if heights else (None, None)))


def shared_bounds(first: Grid, second: Grid) -> Bounds:
    """Return the rectangle that both grids cover, or raise an ArgumentError if there is none."""
    area = intersection(first.bounds, second.bounds)
    if area is None:
        raise ArgumentError(
            f"{first.name} ({describe_bounds(first.bounds)}) and {second.name} "
            f"({describe_bounds(second.bounds)}) do not overlap"
        )
    return area


def shift_difference_mm(first: Grid, second: Grid, lon: Floats, lat: Floats) -> Floats:
    """Return the millimetres between two grids' shifts at these points; NaN if one has none."""
    difference = sample_shifts_in_metres(first, lon, lat) - sample_shifts_in_metres(
        second, lon, lat
    )
    mm: Floats = 1000 * np.linalg.norm(difference, axis=-1)
    return mm


def _height_difference_mm(first: Grid, second: Grid, lon: Floats, lat: Floats) -> Floats:
    return 1000 * np.abs(
        sample_height_shifts(first, lon, lat) - sample_height_shifts(second, lon, lat)
    )


def _points_to_compare(first: Grid, second: Grid, area: Bounds) -> Iterator[tuple[Floats, Floats]]:
    """Yield a raster over the area, and then the nodes that either grid has in it."""
    yield pixel_centres(area, _PIXELS_ON_LONGER_SIDE)
    lattices = [sub.lattice for sub in first.subgrids + second.subgrids]
    lattices += [layer.lattice for layer in first.heights + second.heights]
    for lattice in dict.fromkeys(lattices):
        if part := intersection(lattice.bounds, area):
            shared = lattice.window(*rows_and_columns_covering(lattice, part))
            for rows in row_slices(*shared.shape):
                yield shared.lons[None, :], shared.lats[rows, None]


def _difference_statistics(
    first: Grid, second: Grid, area: Bounds, difference: _DifferenceFunction
) -> tuple[float, float, float, float] | None:
    """Return the maximum, the RMS and the maximum's lon and lat; None if no point has a value."""
    worst, rms = None, None
    for lon, lat in _points_to_compare(first, second, area):
        mm = difference(first, second, lon, lat)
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
