"""Tells which points lie in an area of use."""

from __future__ import annotations

import functools
import math

import numpy as np

from gridshift.core.datum import wrap_longitude
from gridshift.core.lattice import WORLD, Booleans, Bounds, Floats
from gridshift.core.shifting import Batch
from gridshift.crs.parsing import ParsedCrs
from gridshift.operations.projection import Projection, projection_steps
from gridshift.operations.steps import run_steps

_POINTS_PER_SIDE = 21  # as many as PROJ projects, so that the rectangles are the same
_EVERYWHERE = (-math.inf, -math.inf, math.inf, math.inf)


def tests_areas_in_map_units(crs: ParsedCrs) -> bool:
    """True if areas are tested on the CRS's own x and y, as PROJ does for a projected CRS."""
    return crs.is_projected and not crs.is_geocentric


def envelope_of(box: Bounds, crs: ParsedCrs) -> Bounds:
    """Return the rectangle around a box of degrees on a CRS's map, or else the box itself."""
    if not tests_areas_in_map_units(crs):
        return box
    if box == WORLD:
        return _EVERYWHERE
    west, south, east, north = box
    lons, lats = np.linspace((west, south), (east, north), _POINTS_PER_SIDE).T
    sides = [
        np.broadcast_arrays(*side)
        for side in ((lons, south), (lons, north), (west, lats), (east, lats))
    ]
    x, y = crs.from_degrees(*np.hstack(sides))
    x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
    return (
        x.min(initial=math.inf),
        y.min(initial=math.inf),
        x.max(initial=-math.inf),
        y.max(initial=-math.inf),
    )


def in_box(box: Bounds, lon: Floats, lat: Floats) -> Booleans:
    """Return which points lie in a box of degrees. Longitudes may be in any turn."""
    west, south, east, north = box
    inside: Booleans = (lon >= west) & (lon <= east)
    if east > 180 or (np.abs(lon) > 180).any():
        with np.errstate(invalid="ignore"):
            inside |= np.abs(wrap_longitude(lon - (west + east) / 2)) <= (east - west) / 2
    return inside & (lat >= south) & (lat <= north)


class PointLocator:
    """Tells which points of a batch lie in an area, and unprojects them only if it has to."""

    def __init__(self, batch: Batch, projection: Projection) -> None:
        self._batch, self._projection = batch, projection
        self._is_on_a_map = tests_areas_in_map_units(projection.crs)
        self._x, self._y = batch.inputs[:2] if self._is_on_a_map else self.degrees
        self._extent: Bounds = (
            np.fmin.reduce(self._x, initial=math.inf),
            np.fmin.reduce(self._y, initial=math.inf),
            np.fmax.reduce(self._x, initial=-math.inf),
            np.fmax.reduce(self._y, initial=-math.inf),
        )

    @functools.cached_property
    def degrees(self) -> tuple[Floats, Floats]:
        """The longitudes from Greenwich and the latitudes. They are NaN where there are none."""
        batch = self._batch
        if steps := projection_steps(self._projection, to_degrees=True):
            outputs: list[Floats] = [np.empty_like(values) for values in batch.inputs]
            status = np.empty_like(batch.status)
            run_steps(steps, batch._replace(outputs=outputs, status=status, accuracies={}))
            return outputs[0], outputs[1]
        return batch.inputs[0], batch.inputs[1]

    def are_all_in(self, envelope: Bounds) -> bool:
        """True if a rectangle from `envelope_of` holds every point but those that are NaN."""
        (west, south, east, north), (left, bottom, right, top) = envelope, self._extent
        return west <= left and right <= east and south <= bottom and top <= north

    def are_all_beside(self, envelope: Bounds) -> bool:
        """True if the points' extent misses a rectangle. Longitudes count as they are written."""
        (west, south, east, north), (left, bottom, right, top) = envelope, self._extent
        return top < south or bottom > north or right < west or left > east

    def in_envelope(self, envelope: Bounds, among: Booleans) -> Booleans | None:
        """Return which of some points lie in a rectangle from `envelope_of`, or None if none do."""
        (west, south, east, north), (left, _, right, _) = envelope, self._extent
        # Most batches lie wholly inside an area, or wholly outside it.
        if self.are_all_in(envelope):
            inside = among.copy()
        elif self.are_all_beside(envelope) and (self._is_on_a_map or -180 <= left <= right <= 180):
            return None
        elif not self._is_on_a_map:
            inside = among & in_box(envelope, self._x, self._y)
        else:
            x, y = self._x, self._y
            inside = among & (x >= west) & (x <= east) & (y >= south) & (y <= north)
        return inside if inside.any() else None

    def in_box(self, box: Bounds, among: Booleans) -> Booleans:
        """Return which of some points lie in a box of degrees."""
        return among & in_box(box, *self.degrees)
