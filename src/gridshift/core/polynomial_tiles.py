"""A fast substitute for a slow, smooth map of the plane, such as a projection.

The plane is cut into tiles, each with its own polynomials. A tile is fitted when a point
first lands in it. One that fails its check is split, and in the end left to the map itself. The
tiles' places are fixed, so other points never change a point's result.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridshift.core import _native
from gridshift.core.lattice import Bounds, Codes, Floats
from gridshift.core.polynomials import TILE_SIZE, PlaneMap, fit_tiles
from gridshift.core.result import Status
from gridshift.core.shifting import PointFunction, Position

TOLERANCE_METRES = 1e-7  # at the checks, so that a route of several tiled steps keeps a micrometre
TOLERANCE_DEGREES = TOLERANCE_METRES / 111_700
_MAX_SPLITS = 3
_CELLS_ACROSS = 1 << _MAX_SPLITS  # cells along the side of a tile that is not split
_MAX_TILES = 500  # before any split. It bounds the memory, and what scattered points can cost.
# A split divides a smooth map's error by 256, but not that of noise or a kink. A tile whose error
# fell by less than this is not split again.
_MIN_SPLIT_GAIN = 16
# What a cell without a tile holds. `_UNTRIED - n` is a cell whose tile after n splits is untried.
_GIVEN_UP, _UNTRIED = -1, -2


class _FittedTiles(NamedTuple):
    """The tiles fitted so far, and a lookup raster whose cells say which tile covers them.

    It is never changed, only replaced. So threads need no lock, and at worst fit a tile twice.
    """

    cells: NDArray[np.int32]  # the row of `tiles` that covers each cell, or a negative number
    errors: Floats  # of the last tile that failed in each cell
    tiles: Floats
    native: _native.Polynomials


class TileLayout(NamedTuple):
    """Where the tiles lie before any split, in the unit of the map's inputs."""

    west: float = 0.0
    south: float = 0.0
    width: float = 1.0  # of one tile
    height: float = 1.0
    columns: int = 0
    rows: int = 0


NO_TILES = TileLayout()


def squares_over(window: Bounds, side: float) -> TileLayout:
    """Return the layout of the squares that cover a window, or NO_TILES if it is too large."""
    if not all(map(math.isfinite, window)):
        return NO_TILES
    west, south, east, north = (math.floor(edge / side) for edge in window)
    layout = TileLayout(west * side, south * side, side, side, east - west + 1, north - south + 1)
    return layout if layout.columns * layout.rows <= _MAX_TILES else NO_TILES


def bands_over(window: Bounds, height: float) -> TileLayout:
    """Return a layout of tiles as wide as the window, for a map that is linear in x."""
    if not all(map(math.isfinite, window)):
        return NO_TILES
    west, south, east, north = window
    return TileLayout(west, south, east - west, height, 1, math.ceil((north - south) / height))


class TiledMap:
    """A map of the plane that is computed from polynomial tiles wherever they are accurate.

    Args:
        function: The exact map, from which tiles are fitted, and which serves where there are none.
        layout: The places that may get tiles.
        tolerance: The largest error that a tile may have, in the unit of the outputs.
    """

    def __init__(self, function: PlaneMap, layout: TileLayout, tolerance: float) -> None:
        self._function, self._layout, self._tolerance = function, layout, tolerance
        self._corner = layout.west, layout.south
        self._cell_sides = layout.width / _CELLS_ACROSS, layout.height / _CELLS_ACROSS
        shape = layout.rows * _CELLS_ACROSS, layout.columns * _CELLS_ACROSS
        self._tiling = self._assemble_fitted_tiles(
            np.full(shape, _UNTRIED, np.int32), np.full(shape, np.nan), np.empty((0, TILE_SIZE))
        )

    def __reduce__(self) -> tuple[object, ...]:
        return TiledMap, (self._function, self._layout, self._tolerance)

    def point_function(self, exact: PointFunction) -> PointFunction:
        """Return the map for one point. `exact` serves it where there will be no tile."""

        def shift(x: float, y: float, z: float | None) -> Position | None:
            x, y, declined = self._tiling.native.point(x, y)
            if not declined:
                return x, y, z
            return exact(x, y, z) if declined == -_GIVEN_UP else None  # `apply` fits the tile

        return shift

    def apply(
        self, inputs: list[Floats], outputs: list[Floats], status: Codes, threads: int
    ) -> None:
        """Map arrays of points into `outputs`. A point without a value is NaN and INVALID."""
        tiling, (out_x, out_y) = self._tiling, outputs[:2]
        if not tiling.cells.size:
            out_x[:], out_y[:], status[:] = self._apply_exact_function(inputs[0], inputs[1])
            return
        # A sample shows most of the tiles that are needed, and spares the rest a second pass.
        if not len(tiling.tiles) and status.size > 4096:
            tiling = self._fit_missing_tiles(
                tiling, *(values[:: status.size >> 11] for values in inputs[:2])
            )
        # Until the end, the status of a point without a tile is its cell's number without the sign.
        if not tiling.native.arrays(inputs[0], inputs[1], out_x, out_y, status, threads):
            return
        if (at := np.flatnonzero(status >= -_UNTRIED)).size:
            x, y, left = out_x[at], out_y[at], status[at]
            self._fit_missing_tiles(tiling, x, y).native.arrays(x, y, x, y, left, 1)
            out_x[at], out_y[at], status[at] = x, y, left
        if (at := np.flatnonzero(status != 0)).size:
            out_x[at], out_y[at], status[at] = self._apply_exact_function(out_x[at], out_y[at])

    def _apply_exact_function(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Codes]:
        is_given = np.isfinite(x) & np.isfinite(y)  # to PROJ, an infinite northing is a pole
        x, y = self._function(x, y)
        lost = ~(is_given & np.isfinite(x) & np.isfinite(y))
        x[lost] = y[lost] = np.nan
        return x, y, lost * np.uint8(Status.INVALID)

    def _assemble_fitted_tiles(
        self, cells: NDArray[np.int32], errors: Floats, tiles: Floats
    ) -> _FittedTiles:
        native = _native.Polynomials(*self._corner, *self._cell_sides, cells, tiles)
        return _FittedTiles(cells, errors, tiles, native)

    def _fit_missing_tiles(self, tiling: _FittedTiles, x: Floats, y: Floats) -> _FittedTiles:
        """Fit the untried tiles in which these points lie, and return the new tiling."""
        rows, columns = self._tile_lookup_indices(tiling, x, y)
        found = tiling.cells[rows, columns]
        if not (found <= _UNTRIED).any():
            return tiling
        cells, errors, tiles = tiling.cells.copy(), tiling.errors.copy(), tiling.tiles
        corner, cell_sides = np.reshape([self._corner, self._cell_sides], (2, 2, 1))
        for level in range(_MAX_SPLITS + 1):
            waiting, across = cells[rows, columns] == _UNTRIED - level, _CELLS_ACROSS >> level
            if not waiting.any():
                continue
            is_corner = np.zeros(cells.shape, bool)
            is_corner[rows[waiting] // across * across, columns[waiting] // across * across] = True
            corners = np.array(np.nonzero(is_corner.T))  # columns, then rows
            centres = corner + (corners + across / 2) * cell_sides
            new, worst = fit_tiles(self._function, centres, across * cell_sides)
            passes = worst <= self._tolerance
            is_stuck = worst * _MIN_SPLIT_GAIN > errors[corners[1], corners[0]]
            numbers = np.where(is_stuck | (level == _MAX_SPLITS), _GIVEN_UP, _UNTRIED - level - 1)
            numbers[passes] = len(tiles) + np.arange(np.count_nonzero(passes))
            tiles = np.ascontiguousarray(np.concatenate([tiles, new[passes]]))
            for (column, row), number, error in zip(corners.T, numbers, worst, strict=True):
                square = np.s_[row : row + across, column : column + across]
                cells[square], errors[square] = number, error
        self._tiling = tiling = self._assemble_fitted_tiles(cells, errors, tiles)
        return tiling

    def _tile_lookup_indices(
        self, tiling: _FittedTiles, x: Floats, y: Floats
    ) -> tuple[NDArray[np.intp], ...]:
        """Return the points' rows and columns in the tile lookup raster, rounded as in the C++."""
        rows, columns = tiling.cells.shape
        with np.errstate(over="ignore"):
            across, up = (
                (values - edge) * (1 / side)
                for values, edge, side in zip((x, y), self._corner, self._cell_sides, strict=True)
            )
        inside = (across >= 0) & (across < columns) & (up >= 0) & (up < rows)
        is_used = np.zeros((rows, columns), bool)
        is_used[up[inside].astype(np.intp), across[inside].astype(np.intp)] = True
        return np.nonzero(is_used)
