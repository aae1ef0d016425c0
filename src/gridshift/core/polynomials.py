"""The fitting of polynomials of degree 7 to a map of the plane, on rectangular tiles.

All arithmetic is element by element. A matrix product would round differently with the processor
and with the number of tiles, and a point's result must depend on neither.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from gridshift.core.lattice import Floats

PlaneMap: TypeAlias = Callable[[Floats, Floats], tuple[Floats, Floats]]

TILE_SIZE = 88  # float64 values in one Tile of native/tiles/tiles.hpp
# A fit reaches beyond its tile by this share of the shorter side, so that the edge of a domain
# cannot slip in between two checks.
_FIT_MARGIN = 1 / 32
_SAMPLES = 8  # along each side of a tile, which is one more than the degree
# cos(k pi / 16) from k = 0 to 8, written out as libraries differ in the last digit.
_QUARTER_TURN = (
    1.0, 0.9807852804032304, 0.9238795325112867, 0.8314696123025452, 0.7071067811865476,
    0.5555702330196022, 0.3826834323650898, 0.19509032201612828, 0.0,
)  # fmt: skip
_HALF_TURN = np.array([*_QUARTER_TURN, *(-value for value in _QUARTER_TURN[-2::-1])])
_COSINES = np.concatenate([_HALF_TURN, _HALF_TURN[-2:0:-1]])
# A fit is made at Chebyshev's zeros, and checked at the extremes between them.
_FIT_POINTS, _CHECK_POINTS = _HALF_TURN[1::2], _HALF_TURN[::2]
_DEGREES = np.arange(_SAMPLES)
_TO_CHEBYSHEV = _COSINES[np.outer(_DEGREES, 2 * _DEGREES + 1) % 32] * (2 / _SAMPLES)
_TO_CHEBYSHEV[0] /= 2
_TO_POWERS = np.zeros((_SAMPLES, _SAMPLES))  # a column for each Chebyshev polynomial
_TO_POWERS[0, 0] = _TO_POWERS[1, 1] = 1
for _degree in range(2, _SAMPLES):
    _TO_POWERS[:, _degree] = 2 * np.roll(_TO_POWERS[:, _degree - 1], 1) - _TO_POWERS[:, _degree - 2]
_AT_CHECKS = np.vander(_CHECK_POINTS, _SAMPLES, increasing=True)
# The terms that a tile has, by the power of v and then of u.
_IS_KEPT = _DEGREES[:, None] // 2 * 2 + _DEGREES < _SAMPLES


def fit_tiles(function: PlaneMap, centres: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """Fit a tile to `function` around each centre. Both arrays have a row for x and one for y.

    Return the tiles, one a row in the native layout, and the largest error of each. The error is
    NaN where `function` has no value.
    """
    reach = sides / 2 + sides.min() * _FIT_MARGIN
    with np.errstate(invalid="ignore", over="ignore"):
        values = _sample_function_on_tiles(function, centres, reach * _FIT_POINTS)
        origin = values[_SAMPLES // 2, _SAMPLES // 2]
        chebyshev = (
            _apply_matrix_along_both_axes(_TO_CHEBYSHEV, values - origin)
            * _IS_KEPT[..., None, None]
        )
        powers = _apply_matrix_along_both_axes(_TO_POWERS, chebyshev)
        errors = (
            _apply_matrix_along_both_axes(_AT_CHECKS, powers)
            + origin
            - _sample_function_on_tiles(function, centres, reach * _CHECK_POINTS)
        )
    tiles = np.empty((TILE_SIZE, centres.shape[1]))
    tiles[0:2], tiles[2:4], tiles[4:6] = centres, origin, 1 / reach
    tiles[6:8] = 0.9999 * (sides / 2 / reach) ** 2  # just inside the tile, squared
    terms = [powers[v : v + 2, u] for v in range(0, _SAMPLES, 2) for u in range(_SAMPLES - v)]
    tiles[8:] = np.reshape(terms, (-1, centres.shape[1]))
    return tiles.T, np.abs(errors).max(axis=(0, 1, 2))


def _sample_function_on_tiles(function: PlaneMap, centres: Floats, offsets: Floats) -> Floats:
    """Return the function's values on a lattice in each tile, by row, column, output and tile."""
    shape = offsets.shape[1], offsets.shape[1], centres.shape[1]
    across, up = centres[0] + offsets[0, :, None], centres[1] + offsets[1, :, None, None]
    outputs = function(*(np.broadcast_to(axis, shape).ravel() for axis in (across, up)))
    return np.stack([output.reshape(shape) for output in outputs], axis=2)


def _apply_matrix_along_both_axes(matrix: Floats, values: Floats) -> Floats:
    """Return `values` with the matrix applied along each of its first two axes."""
    for _ in range(2):
        total = np.zeros((len(matrix), *values.shape[1:]))
        for column, row in zip(matrix.T, values, strict=True):
            total += column[:, None, None, None] * row
        values = total.swapaxes(0, 1)
    return values
