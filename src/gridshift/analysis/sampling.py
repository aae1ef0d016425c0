"""Samples a grid's shifts at chosen points, for comparing and drawing."""

from __future__ import annotations

import math

import numpy as np

from gridshift.core.datum import shifts_in_metres, wrap_longitude
from gridshift.core.grid import Grid
from gridshift.core.lattice import Bounds, Floats
from gridshift.core.result import Result


def aspect_ratio(bounds: Bounds) -> float:
    """Return an area's width divided by its height, on the ground at its middle latitude."""
    west, south, east, north = bounds
    return (east - west) * math.cos(math.radians((south + north) / 2)) / max(north - south, 1e-9)


def pixel_centres(bounds: Bounds, longer_side: int) -> tuple[Floats, Floats]:
    """Return the centres of nearly square pixels that cover an area.

    `longer_side` is a count of pixels. Longitudes have the shape (1, columns), latitudes (rows, 1).
    """
    west, south, east, north = bounds
    aspect = max(aspect_ratio(bounds), 1e-9)
    columns, rows = (max(round(longer_side * min(share, 1)), 2) for share in (aspect, 1 / aspect))
    lons = west + (np.arange(columns) + 0.5) * (east - west) / columns
    lats = south + (np.arange(rows) + 0.5) * (north - south) / rows
    return lons[None, :], lats[:, None]


def displacement_in_degrees(moved: Result, lon: Floats, lat: Floats) -> Floats:
    """Return how far points were moved from `lon` and `lat`, as (..., 2) degrees east and north."""
    return np.stack([wrap_longitude(moved.lon - lon), moved.lat - lat], axis=-1)


def sample_shifts_in_metres(grid: Grid, lon: Floats, lat: Floats) -> Floats:
    """Return a grid's shifts at these points in metres, or NaN where it has no value.

    The shape is (..., 2), east and north, or for a vertical grid (..., 1), up.
    """
    if grid.kind != "horizontal":
        return sample_height_shifts(grid, lon, lat)[..., None]
    return shifts_in_metres(displacement_in_degrees(grid.forward(lon, lat), lon, lat), lat)


def sample_height_shifts(grid: Grid, lon: Floats, lat: Floats) -> Floats:
    """Return the metres that a grid adds to heights at these points."""
    return grid.forward(lon, lat, 0.0)[2]
