"""The step between a CRS's own x and y and degrees from Greenwich, on one datum."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Bounds, unwrap_bounds, wrapped_near
from gridshift.core.polynomial_tiles import (
    NO_TILES,
    TOLERANCE_DEGREES,
    TOLERANCE_METRES,
    TiledMap,
    TileLayout,
    bands_over,
    squares_over,
)
from gridshift.core.shifting import (
    FORWARD,
    INVERSE,
    Batch,
    Direction,
    PointFunction,
    Position,
    ShiftOptions,
)
from gridshift.crs.parsing import ParsedCrs
from gridshift.operations.proj_step import ProjStep
from gridshift.operations.steps import Step, copy_heights

_TILE_DEGREES, _TILE_METRES = 3.0, 320_000.0
_MARGIN_DEGREES = 1.5
# PROJ's names for the steps that are tested to be smooth. An iteration that stops at a threshold
# leaves narrow bands that differ by several micrometres, which a tile's check may miss. So does the
# polyconic's snap to the equator.
_SMOOTH = {
    *("pipeline", "axisswap", "unitconvert", "aea", "aeqd", "bonne", "cea", "col_urban", "eqc"),
    *("eqdc", "eqearth", "krovak", "laea", "lcc", "merc", "mill", "mod_krovak", "moll", "nzmg"),
    *("omerc", "sinu", "somerc", "sterea", "tmerc", "utm", "webmerc"),
}
_SMOOTH_FROM_DEGREES = _SMOOTH | {"cass", "labrd", "stere"}
# In these x is linear in the longitude, so one tile can reach round the world, and a CRS of any
# size needs few. Its fit must stop short of 180 degrees, where x jumps.
_CYLINDRICAL = {"cea", "eqc", "merc", "mill", "webmerc"}
_BANDS_WINDOW = (-179.8, -85.5, 179.8, 85.5)


class Projection:
    """The map projection of a CRS, both ways, with tiles where most points will lie.

    That is on the named grids if there are any, or else in the area of a datum or of a CRS.

    Args:
        crs: The CRS whose projection this is.
        ends: The source and the target CRS of the plan.
        grid_areas: The bounds of the plan's named grids.
    """

    def __init__(
        self, crs: ParsedCrs, ends: Sequence[ParsedCrs], grid_areas: Sequence[Bounds]
    ) -> None:
        self.crs, self._ends, self._grid_areas = crs, ends, grid_areas

    @functools.cached_property
    def tiles_from_degrees(self) -> TiledMap:
        layout = self._layout(_SMOOTH_FROM_DEGREES, _TILE_DEGREES, lambda window: window)
        return TiledMap(self.crs.from_degrees, layout, TOLERANCE_METRES / self.crs.unit)

    @functools.cached_property
    def tiles_to_degrees(self) -> TiledMap:
        layout = self._layout(_SMOOTH, _TILE_METRES / self.crs.unit, self._window_on_map)
        return TiledMap(self.crs.to_degrees, layout, TOLERANCE_DEGREES)

    def _layout(
        self, smooth: set[str], side: float, to_inputs: Callable[[Bounds], Bounds]
    ) -> TileLayout:
        """Return squares around the first area that is small enough, or else any bands."""
        unproject = self.crs.unproject
        methods = set(re.findall(r"proj=(\w+)", unproject.definition)) if unproject else set()
        if not methods or not methods <= smooth:
            return NO_TILES
        ellipsoid = self.crs.horizontal and self.crs.horizontal.ellipsoid
        if "tmerc" in methods and ellipsoid and not ellipsoid.inverse_flattening:
            return NO_TILES  # on a sphere, PROJ's is noisy near the equator
        for window in map(_with_margin, self._areas()):
            is_small = squares_over(window, _TILE_DEGREES) != NO_TILES
            if is_small and (layout := squares_over(to_inputs(window), side)) != NO_TILES:
                return layout
        return bands_over(to_inputs(_BANDS_WINDOW), side) if methods & _CYLINDRICAL else NO_TILES

    def _areas(self) -> Iterator[Bounds]:
        yield from self._grid_areas
        crss = [] if self._grid_areas else [end.horizontal for end in self._ends if end.horizontal]
        datums = (crs.geodetic_crs or crs for crs in crss)
        yield from (unwrap_bounds(*area.bounds) for crs in datums if (area := crs.area_of_use))
        yield from (end.area_of_use for end in self._ends if end.area_of_use)

    def _window_on_map(self, window: Bounds) -> Bounds:
        lon, lat = np.meshgrid(*np.linspace(window[:2], window[2:], 5).T)
        x, y = self.crs.from_degrees(lon.ravel(), lat.ravel())
        return x.min(), y.min(), x.max(), y.max()


def _with_margin(area: Bounds) -> Bounds:
    west, south, east, north = wrapped_near(area, (0, 0, 0, 0))
    return (
        max(west - _MARGIN_DEGREES, -180),
        max(south - _MARGIN_DEGREES, -90),
        min(east + _MARGIN_DEGREES, 180),
        min(north + _MARGIN_DEGREES, 90),
    )


class ProjectionStep(NamedTuple):
    """Takes x and y to degrees from Greenwich on the same datum, or back."""

    projection: Projection
    to_degrees: bool

    @property
    def _tiles(self) -> TiledMap:
        projection = self.projection
        return projection.tiles_to_degrees if self.to_degrees else projection.tiles_from_degrees

    def apply(self, batch: Batch) -> None:
        self._tiles.apply(batch.inputs, batch.outputs, batch.status, batch.threads)
        copy_heights(batch, 1.0)

    def point_function(self, options: ShiftOptions) -> PointFunction:
        crs = self.projection.crs
        project = crs.to_degrees if self.to_degrees else crs.from_degrees

        def exact(x: float, y: float, z: float | None) -> Position | None:
            x, y = map(float, project(x, y))  # type: ignore[arg-type]  # it takes numbers too
            return (x, y, z) if math.isfinite(x + y) else None

        return self._tiles.point_function(exact)

    def reversed(self, inverse: Direction) -> ProjectionStep:
        return self._replace(to_degrees=not self.to_degrees)

    def describe(self) -> str:
        name = self.projection.crs.name
        return f"from {name} to degrees" if self.to_degrees else f"from degrees to {name}"


def projections_for(
    source: ParsedCrs, target: ParsedCrs, grid_areas: Sequence[Bounds] = ()
) -> tuple[Projection, Projection]:
    """Return the projections of a plan's two CRSs. `grid_areas` are those of its named grids."""
    ends = source, target
    return Projection(source, ends, grid_areas), Projection(target, ends, grid_areas)


def projection_steps(projection: Projection, *, to_degrees: bool) -> tuple[Step, ...]:
    """Return the step between a CRS's coordinates and degrees from Greenwich, if one is needed."""
    crs = projection.crs
    if crs.is_geocentric and crs.unproject:
        description = f"between {crs.name} and degrees with ellipsoidal heights"
        return (ProjStep(crs.unproject, description, direction=FORWARD if to_degrees else INVERSE),)
    return () if crs.is_greenwich_degrees else (ProjectionStep(projection, to_degrees),)
