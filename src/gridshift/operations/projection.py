"""The step between a CRS's own x and y and degrees from Greenwich, on one datum."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Bounds, unwrap_bounds, wrapped_near
from gridshift.core.polynomial_tiles import TiledMap, count_tiles
from gridshift.core.result import Status
from gridshift.core.shifting import FORWARD, INVERSE, Batch, Direction, ShiftOptions
from gridshift.crs.parsing import ParsedCrs
from gridshift.operations.proj_step import ProjStep
from gridshift.operations.steps import Position, Step, copy_heights

_TILE_DEGREES, _TILE_METRES = 3.0, 320_000.0
_TOLERANCE_METRES = 1e-7  # at the checks, so that a route with two projections keeps a micrometre
_METRES_PER_DEGREE = 111_700.0  # at most
_MARGIN_DEGREES = 1.5
_NOWHERE = (math.nan,) * 4
# PROJ's names for the steps that are tested to be smooth. An iteration that stops at a threshold
# leaves narrow bands that differ by several micrometres, which a tile's check may miss. So does the
# polyconic's snap to the equator.
_SMOOTH = {
    *("pipeline", "axisswap", "unitconvert", "aea", "aeqd", "bonne", "cea", "col_urban", "eqc"),
    *("eqdc", "eqearth", "krovak", "laea", "lcc", "merc", "mill", "mod_krovak", "moll", "nzmg"),
    *("omerc", "sinu", "somerc", "sterea", "tmerc", "utm", "webmerc"),
}
_SMOOTH_FROM_DEGREES = _SMOOTH | {"cass", "labrd", "stere"}


def _tiled_window(areas: Iterable[Bounds]) -> Bounds:
    """Return the window in which tiles are fitted: around the first area that is small enough."""
    for area in areas:
        west, south, east, north = wrapped_near(area, (0, 0, 0, 0))
        window = (
            max(west - _MARGIN_DEGREES, -180),
            max(south - _MARGIN_DEGREES, -90),
            min(east + _MARGIN_DEGREES, 180),
            min(north + _MARGIN_DEGREES, 90),
        )
        if any(count_tiles(window, _TILE_DEGREES)):
            return window
    return _NOWHERE


class Projection:
    """The map projection of a CRS, both ways. Within `window`, tiles stand in for pyproj."""

    def __init__(self, crs: ParsedCrs, window: Bounds) -> None:
        self.crs, self._window = crs, window

    def _window_if_smooth(self, smooth: set[str]) -> Bounds:
        unproject = self.crs.unproject
        names = set(re.findall(r"proj=(\w+)", unproject.definition)) if unproject else set()
        ellipsoid = self.crs.horizontal and self.crs.horizontal.ellipsoid
        if "tmerc" in names and ellipsoid and not ellipsoid.inverse_flattening:
            return _NOWHERE  # on a sphere, PROJ's is noisy near the equator
        return self._window if names and names <= smooth else _NOWHERE

    @functools.cached_property
    def tiles_from_degrees(self) -> TiledMap:
        window = self._window_if_smooth(_SMOOTH_FROM_DEGREES)
        tolerance = _TOLERANCE_METRES / self.crs.unit
        return TiledMap(self.crs.from_degrees, window, _TILE_DEGREES, tolerance)

    @functools.cached_property
    def tiles_to_degrees(self) -> TiledMap:
        west, south, east, north = self._window_if_smooth(_SMOOTH)
        lon, lat = np.meshgrid(np.linspace(west, east, 5), np.linspace(south, north, 5))
        x, y = self.crs.from_degrees(lon.ravel(), lat.ravel())
        plane = x.min(), y.min(), x.max(), y.max()
        side, tolerance = _TILE_METRES / self.crs.unit, _TOLERANCE_METRES / _METRES_PER_DEGREE
        return TiledMap(self.crs.to_degrees, plane, side, tolerance)


class ProjectionStep(NamedTuple):
    """Takes x and y to degrees from Greenwich on the same datum, or back."""

    projection: Projection
    to_degrees: bool

    @property
    def _tiles(self) -> TiledMap:
        projection = self.projection
        return projection.tiles_to_degrees if self.to_degrees else projection.tiles_from_degrees

    def apply(self, batch: Batch) -> None:
        if self._tiles.apply(batch.inputs, batch.outputs, batch.status, batch.threads):
            np.multiply(batch.status, np.uint8(Status.INVALID), out=batch.status)
        copy_heights(batch, 1.0)

    def apply_to_one(self, position: Position, options: ShiftOptions) -> Position | None:
        moved = self._tiles.point(position[0], position[1])
        return moved and (*moved, position[2])

    def reversed(self, inverse: Direction) -> ProjectionStep:
        return self._replace(to_degrees=not self.to_degrees)

    def describe(self) -> str:
        name = self.projection.crs.name
        return f"from {name} to degrees" if self.to_degrees else f"from degrees to {name}"


def projections_for(
    source: ParsedCrs, target: ParsedCrs, grid_areas: Sequence[Bounds] = ()
) -> tuple[Projection, Projection]:
    """Return the projections of two CRSs, with tiles where most points will lie.

    That is on the named grids if there are any, or else in the area of a datum or of a CRS.
    """

    def areas() -> Iterator[Bounds]:
        yield from grid_areas
        crss = [crs for crs in (source.horizontal, target.horizontal) if crs]
        datums = [] if grid_areas else [crs.geodetic_crs or crs for crs in crss]
        yield from (
            unwrap_bounds(*area.bounds) for c in (*datums, *crss) if (area := c.area_of_use)
        )

    is_needed = source.is_projected or target.is_projected
    window = _tiled_window(areas()) if is_needed else _NOWHERE
    return Projection(source, window), Projection(target, window)


def projection_steps(projection: Projection, *, to_degrees: bool) -> tuple[Step, ...]:
    """Return the step between a CRS's coordinates and degrees from Greenwich, if one is needed."""
    crs = projection.crs
    if crs.is_geocentric and crs.unproject:
        description = f"between {crs.name} and degrees with ellipsoidal heights"
        return (ProjStep(crs.unproject, description, direction=FORWARD if to_degrees else INVERSE),)
    return () if crs.is_greenwich_degrees else (ProjectionStep(projection, to_degrees),)
