"""The making of sub-grids from users' arrays and functions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridshift.core.datum import wrap_longitude
from gridshift.core.inputs import as_floats
from gridshift.core.lattice import (
    SECONDS_PER_DEGREE,
    UNITS_PER_DEGREE,
    Floats,
    Lattice,
    Nodes,
    as_extent,
    contains,
    row_slices,
)
from gridshift.core.subgrid import MARK, Channel, SubGrid, with_interleaved_node_values
from gridshift.errors import ArgumentError, check_choice
from gridshift.limits import MAX_DECODED_NODES, MAX_DEPTH, MAX_SUBGRIDS

_LARGEST_SHIFT_DEGREES = 3  # even a change to the Paris meridian is smaller


def subgrid_from_arrays(
    others: Sequence[SubGrid],
    axes: tuple[Any, Any],
    shifts: tuple[Any, Any, Any],
    accuracies: tuple[Any, Any],
    unit: str,
    name: str | None,
) -> SubGrid:
    """Check the arguments of `Grid.from_arrays`, and return the sub-grid that they describe.

    Its parent is the deepest of `others` that contains it.
    """
    check_choice("unit", unit, UNITS_PER_DEGREE)
    (lons, lon_order), (lats, lat_order) = (
        _sort_axis_ascending(axes[0], "lons"),
        _sort_axis_ascending(axes[1], "lats"),
    )
    steps = (lons[-1] - lons[0]) / (lons.size - 1), (lats[-1] - lats[0]) / (lats.size - 1)
    edges = map(float, (lons[0], lats[0], lons[-1], lats[-1], *steps))
    lattice = Lattice._make((*edges, lats.size, lons.size, 1.0)).in_seconds()
    if problem := lattice.problem():
        raise ArgumentError(problem)

    def as_node_array(values: Any, label: str) -> Nodes:
        array = as_floats(values, label)
        if array.shape not in ((), lattice.shape):
            raise ArgumentError(
                f"{label} must have the shape (len(lats), len(lons)) = {lattice.shape}, "
                f"not {array.shape}"
            )
        with np.errstate(over="ignore"):
            turned = np.broadcast_to(array, lattice.shape)[::lat_order, ::lon_order]
            return turned.astype(np.float32, order="C")

    if (accuracies[0] is None) != (accuracies[1] is None):
        raise ArgumentError("give both lon_accuracy and lat_accuracy, or neither")
    containing = [sub for sub in others if contains(sub.bounds, lattice.bounds)]
    parent = max(containing, key=lambda sub: sub.depth, default=None)
    if len(others) >= MAX_SUBGRIDS or (parent and parent.depth + 1 >= MAX_DEPTH):
        raise ArgumentError(f"a grid holds at most {MAX_SUBGRIDS:,} sub-grids, {MAX_DEPTH} deep")
    if parent:  # other software expects a child in its parent's turn of longitude
        apart = (
            lattice.west / SECONDS_PER_DEGREE
            - parent.lattice.west / parent.lattice.units_per_degree
        )
        turns = 360 * SECONDS_PER_DEGREE * math.floor((apart + 1e-6) / 360)
        lattice = lattice._replace(west=lattice.west - turns, east=lattice.east - turns)
    scale = 1 / UNITS_PER_DEGREE[unit]
    sub = SubGrid(
        str(name or f"GRID{len(others) or ''}"),
        lattice,
        (
            Channel(as_node_array(shifts[0], "lon_shift"), scale),
            Channel(as_node_array(shifts[1], "lat_shift"), scale),
        ),
        None if shifts[2] is None else Channel(as_node_array(shifts[2], "height_shift"), 1.0),
        None
        if accuracies[0] is None
        else (
            as_node_array(accuracies[0], "lon_accuracy"),
            as_node_array(accuracies[1], "lat_accuracy"),
        ),
        parent,
        no_data=MARK,
    )
    return with_interleaved_node_values(sub)


def _sort_axis_ascending(values: Any, name: str) -> tuple[Floats, int]:
    """Return evenly spaced positions in rising order, with -1 if they were given falling, or 1."""
    axis = as_floats(values, name)
    if axis.ndim != 1 or axis.size < 2 or not np.isfinite(axis).all():
        raise ArgumentError(f"{name} must be a row of at least two finite numbers")
    if name == "lons" and np.abs(np.diff(axis)).min() < 180:
        axis = np.unwrap(axis, period=360)  # 179, 180, -179
    order = 1 if axis[-1] > axis[0] else -1
    axis = axis[::order]
    even, step = np.linspace(axis[0], axis[-1], axis.size, retstep=True)
    if not np.abs(axis - even).max() < 1e-3 * step:
        raise ArgumentError(f"{name} must be evenly spaced")
    return axis, order


def as_lon_lat_spacing(spacing_seconds: float | Sequence[float]) -> tuple[float, float]:
    """Return the spacings of longitude and latitude, from one positive number or two."""
    steps = as_floats(spacing_seconds, "the spacing").ravel()
    if steps.size not in (1, 2) or not ((steps > 0) & np.isfinite(steps)).all():
        raise ArgumentError(f"a spacing is one or two positive numbers, not {spacing_seconds!r}")
    return float(steps[0]), float(steps[-1])


def node_axes_over_extent(
    extent: Sequence[float], spacing_seconds: float | Sequence[float]
) -> tuple[Floats, Floats]:
    """Return the longitudes and latitudes of nodes that cover an extent at this spacing."""
    west, south, east, north = as_extent(extent)
    lon_step, lat_step = as_lon_lat_spacing(spacing_seconds)
    columns = (east - west) * SECONDS_PER_DEGREE / lon_step + 1
    rows = (north - south) * SECONDS_PER_DEGREE / lat_step + 1
    if rows * columns > MAX_DECODED_NODES:
        raise ArgumentError(
            f"a spacing of {lon_step:g} by {lat_step:g} seconds gives {rows * columns:,.0f} nodes, "
            f"more than {MAX_DECODED_NODES:,}; is it in seconds?"
        )
    return (
        (west * SECONDS_PER_DEGREE + lon_step * np.arange(max(math.ceil(columns - 1e-6), 2)))
        / SECONDS_PER_DEGREE,
        (south * SECONDS_PER_DEGREE + lat_step * np.arange(max(math.ceil(rows - 1e-6), 2)))
        / SECONDS_PER_DEGREE,
    )


def sample_shifts(
    function: Any, extent: Sequence[float], spacing_seconds: float | Sequence[float], heights: bool
) -> tuple[Floats, Floats, Nodes]:
    """Sample a transformation, and return the longitudes, the latitudes and the shifts.

    The shifts are (2 or 3, rows, columns): seconds east, seconds north and perhaps metres up.
    """
    function = getattr(function, "transform", function)
    if not callable(function):
        raise ArgumentError(f"give a function of lon and lat, not {type(function).__name__}")
    lons, lats = node_axes_over_extent(extent, spacing_seconds)
    shifts = np.empty((2 + heights, lats.size, lons.size), np.float32)
    for band in row_slices(lats.size, lons.size):
        lon, lat = (axis.ravel() for axis in np.meshgrid(wrap_longitude(lons), lats[band]))
        given = [lon, lat, np.zeros_like(lon)][: len(shifts)]
        returned = function(*(array.copy() for array in given))
        moved = as_floats(list(returned) if np.iterable(returned) else [], "the function's result")[
            : len(given)
        ]
        if moved.shape != np.shape(given):
            raise ArgumentError(f"the function must return {len(given)} arrays like its arguments")
        difference = np.where(np.isfinite(moved).all(axis=0), moved - given, np.nan)
        difference[0] = wrap_longitude(difference[0])
        too_far = (np.abs(difference[:2]) > _LARGEST_SHIFT_DEGREES).any(axis=0)
        if too_far.any():
            at = int(np.argmax(too_far))
            raise ArgumentError(
                f"the function takes ({lon[at]:g}, {lat[at]:g}) to ({moved[0, at]:g}, "
                f"{moved[1, at]:g}), which is too far for a datum shift; it must return longitude "
                "and latitude in degrees"
            )
        difference[:2] *= SECONDS_PER_DEGREE
        shifts[:, band] = difference.reshape(len(shifts), -1, lons.size)
    _refuse_latitude_first(function)
    return lons, lats, shifts


def _refuse_latitude_first(function: Any) -> None:
    """Raise an ArgumentError for a pyproj Transformer that takes latitude first.

    It would give plausible shifts, but for another place on the globe.
    """
    transformer = getattr(function, "__self__", None)
    crs, definition = (getattr(transformer, name, None) for name in ("source_crs", "definition"))
    north_first = crs is not None and crs.axis_info and crs.axis_info[0].direction == "north"
    if north_first or str(definition).startswith("proj=pipeline step proj=axisswap order=2,1"):
        raise ArgumentError(
            "pyproj's Transformer takes latitude first; make it with always_xy=True"
        )
