"""Stands in for a slow, smooth map of the plane, such as a projection, with tiled polynomials.

A tile is fitted when a point first lands in it. One that fails its check is split, and in the end
left to the map itself. The tiles' places are fixed, so other points never change a point's result.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridshift.core import _native
from gridshift.core.lattice import Booleans, Bounds, Codes, Floats
from gridshift.core.polynomials import TILE_SIZE, PlaneMap, fit

_SPLITS = 3
_CELLS_ACROSS = 1 << _SPLITS  # a tile that is not split
_MOST_TILES = 300  # before any split. It bounds the memory, and what scattered points can cost.
_LEAST_GAIN = 16  # A split divides a smooth map's error by 256. Noise and kinks it leaves.
# What a cell without a tile holds. The numbers below these mean untried after so many splits.
_GIVEN_UP, _UNTRIED = -1, -2


class _State(NamedTuple):
    """Never changed, only replaced. So threads need no lock, and at worst fit a tile twice."""

    cells: NDArray[np.int32]
    errors: Floats  # of the last tile that failed in each cell
    tiles: Floats
    native: _native.Polynomials


def count_tiles(window: Bounds, side: float) -> tuple[int, int]:
    """Rows and columns; none if the window is too large."""
    if not all(map(math.isfinite, window)):
        return 0, 0
    west, south, east, north = (math.floor(edge / side) for edge in window)
    rows, columns = north - south + 1, east - west + 1
    return (rows, columns) if rows * columns <= _MOST_TILES else (0, 0)


class TiledMap:
    def __init__(self, function: PlaneMap, window: Bounds, side: float, tolerance: float) -> None:
        """Beyond `window` there are no tiles. `tolerance` is in the unit of the outputs."""
        self._function, self._window = function, window
        self._side, self._tolerance, self._cell = side, tolerance, side / _CELLS_ACROSS
        rows, columns = count_tiles(window, side)
        self._corner = [math.floor(edge / side) * side if rows else 0.0 for edge in window[:2]]
        cells = np.full((rows * _CELLS_ACROSS, columns * _CELLS_ACROSS), _UNTRIED, np.int32)
        self._state = self._with(cells, np.full(cells.shape, np.nan), np.empty((0, TILE_SIZE)))

    def __reduce__(self) -> tuple[object, ...]:
        return TiledMap, (self._function, self._window, self._side, self._tolerance)

    def point(self, x: float, y: float) -> tuple[float, float] | None:
        """None if no tile is ready there."""
        return self._state.native.point(x, y)

    def apply(
        self, inputs: list[Floats], outputs: list[Floats], failed: Codes, threads: int
    ) -> bool:
        """`failed` becomes 1 where a point has become NaN, and else 0. Returns whether any has."""
        state, (out_x, out_y) = self._state, outputs[:2]
        if not state.cells.size:
            out_x[:], out_y[:], failed[:] = self._exactly(inputs[0], inputs[1])
            return bool(failed.any())
        # A sample shows most of the tiles that are needed, and spares the rest a second pass.
        if not len(state.tiles) and failed.size > 4096:
            state = self._fitted(state, *(values[:: failed.size >> 11] for values in inputs[:2]))
        if not state.native.arrays(inputs[0], inputs[1], out_x, out_y, failed, threads):
            return False
        if (at := np.flatnonzero(failed >= -_UNTRIED)).size:
            x, y, left = out_x[at], out_y[at], failed[at]
            self._fitted(state, x, y).native.arrays(x, y, x, y, left, 1)
            out_x[at], out_y[at], failed[at] = x, y, left
        at = np.flatnonzero(failed != 0)
        out_x[at], out_y[at], failed[at] = self._exactly(out_x[at], out_y[at])
        return bool(failed.any())

    def _exactly(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Booleans]:
        x, y = self._function(x, y)
        lost = ~(np.isfinite(x) & np.isfinite(y))
        x[lost] = y[lost] = np.nan
        return x, y, lost

    def _with(self, cells: NDArray[np.int32], errors: Floats, tiles: Floats) -> _State:
        west, south = self._corner
        return _State(
            cells, errors, tiles, _native.Polynomials(west, south, self._cell, cells, tiles)
        )

    def _fitted(self, state: _State, x: Floats, y: Floats) -> _State:
        """With the tiles of these points."""
        rows, columns = self._cells_of(state, x, y)
        found = state.cells[rows, columns]
        if not (found <= _UNTRIED).any():
            return state
        cells, errors, tiles = state.cells.copy(), state.errors.copy(), state.tiles
        for level in range(_SPLITS + 1):
            waiting, across = cells[rows, columns] == _UNTRIED - level, _CELLS_ACROSS >> level
            if not waiting.any():
                continue
            is_corner = np.zeros(cells.shape, bool)
            is_corner[rows[waiting] // across * across, columns[waiting] // across * across] = True
            corners = np.array(np.nonzero(is_corner.T))  # columns, then rows
            x, y = np.reshape(self._corner, (2, 1)) + (corners + across / 2) * self._cell
            new, worst = fit(self._function, x, y, across * self._cell)
            passes = worst <= self._tolerance
            is_stuck = worst * _LEAST_GAIN > errors[corners[1], corners[0]]
            numbers = np.where(is_stuck | (level == _SPLITS), _GIVEN_UP, _UNTRIED - level - 1)
            numbers[passes] = len(tiles) + np.arange(np.count_nonzero(passes))
            tiles = np.ascontiguousarray(np.concatenate([tiles, new[passes]]))
            for (column, row), number, error in zip(corners.T, numbers, worst, strict=True):
                square = np.s_[row : row + across, column : column + across]
                cells[square], errors[square] = number, error
        self._state = state = self._with(cells, errors, tiles)
        return state

    def _cells_of(self, state: _State, x: Floats, y: Floats) -> tuple[NDArray[np.intp], ...]:
        """The row and column of each cell that holds a point, worked out as in the kernel."""
        rows, columns = state.cells.shape
        with np.errstate(over="ignore"):
            across, up = (
                (v - edge) * (1 / self._cell) for v, edge in zip((x, y), self._corner, strict=True)
            )
        inside = (across >= 0) & (across < columns) & (up >= 0) & (up < rows)
        is_used = np.zeros((rows, columns), bool)
        is_used[up[inside].astype(np.intp), across[inside].astype(np.intp)] = True
        return np.nonzero(is_used)
