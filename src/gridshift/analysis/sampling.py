"""A grid's shifts in metres at chosen places, for comparing and drawing."""

from __future__ import annotations

import math

import numpy as np

from gridshift.core.datum import shifts_in_metres, wrap_longitude
from gridshift.core.grid import Grid
from gridshift.core.lattice import Bounds, Floats
from gridshift.core.result import Result


def aspect_of(bounds: Bounds) -> float:
    """Width over height on the ground, at the middle latitude."""
    west, south, east, north = bounds
    return (east - west) * math.cos(math.radians((south + north) / 2)) / max(north - south, 1e-9)


def raster(bounds: Bounds, longer_side: int) -> tuple[Floats, Floats]:
    """Longitudes (1, columns) and latitudes (rows, 1) of the centres of nearly square cells."""
    west, south, east, north = bounds
    aspect = max(aspect_of(bounds), 1e-9)
    columns, rows = (max(round(longer_side * min(share, 1)), 2) for share in (aspect, 1 / aspect))
    lons = west + (np.arange(columns) + 0.5) * (east - west) / columns
    lats = south + (np.arange(rows) + 0.5) * (north - south) / rows
    return lons[None, :], lats[:, None]


def degrees_moved(moved: Result, lon: Floats, lat: Floats) -> Floats:
    return np.stack([wrap_longitude(moved.lon - lon), moved.lat - lat], axis=-1)


def shift_metres(grid: Grid, lon: Floats, lat: Floats) -> Floats:
    """(..., 2) east and north, or for a vertical grid (..., 1) up; NaN where it has no value."""
    if grid.kind != "horizontal":
        return height_metres(grid, lon, lat)[..., None]
    return shifts_in_metres(degrees_moved(grid.forward(lon, lat), lon, lat), lat)


def height_metres(grid: Grid, lon: Floats, lat: Floats) -> Floats:
    return grid.forward(lon, lat, 0.0)[2]
