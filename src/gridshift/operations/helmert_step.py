"""The step for a Helmert transformation or the like, for which tiles stand in."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.core.polynomial_tiles import TOLERANCE_DEGREES, TiledMap, TileLayout
from gridshift.core.shifting import Batch, Direction, PointFunction, ShiftOptions
from gridshift.operations.pipelines import PipelineStep
from gridshift.operations.proj_step import ProjStep

_SMOOTH = {
    *("cart", "helmert", "molobadekas", "molodensky", "geogoffset", "longlat"),
    *("affine", "axisswap", "unitconvert", "push", "pop", "set", "noop"),
}
# A shift of datum bends far less than a projection, so large tiles do, and one layout serves all
# routes. Their fits stop short of 180 degrees, where longitudes jump, and of the poles.
_SIDE_DEGREES = 11.9
_LAYOUT = TileLayout(-15 * _SIDE_DEGREES, -6 * _SIDE_DEGREES, _SIDE_DEGREES, _SIDE_DEGREES, 30, 12)


def is_smooth_in_degrees(steps: Sequence[PipelineStep]) -> bool:
    """True if some of PROJ's steps lead from angles to angles by parameters alone."""
    to_geocentric = ["inv" not in step for step in steps if step["proj"] == "cart"]
    comes_back = to_geocentric == [True, False] * (len(to_geocentric) // 2)
    return comes_back and {step["proj"] for step in steps} <= _SMOOTH


class HelmertStep:
    """Runs steps of PROJ's that are smooth in degrees. Points without heights take tiles."""

    def __init__(self, exact: ProjStep) -> None:
        self._exact = exact

    @functools.cached_property
    def _tiles(self) -> TiledMap:
        return TiledMap(self._on_ellipsoid, _LAYOUT, TOLERANCE_DEGREES)

    def _on_ellipsoid(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        lon, lat, _ = self._exact.transform(lon, lat, np.zeros_like(lon))
        return lon, lat

    def apply(self, batch: Batch) -> None:
        if len(batch.inputs) > 2:
            self._exact.apply(batch)
            return
        self._tiles.apply(batch.inputs, batch.outputs, batch.status, batch.threads)
        for accuracies in batch.accuracies.values():
            accuracies[:] = np.nan

    def point_function(self, options: ShiftOptions) -> PointFunction:
        by_proj = self._exact.point_function(options)
        by_tiles = self._tiles.point_function(by_proj)
        return lambda x, y, z: by_tiles(x, y, z) if z is None else by_proj(x, y, z)

    def reversed(self, inverse: Direction) -> HelmertStep:
        return HelmertStep(self._exact.reversed(inverse))

    def describe(self) -> str:
        return self._exact.describe()
