"""Fits polynomials of degree 7 to a map of the plane, on squares, in the kernel's layout.

All arithmetic is element by element. A matrix product would round by the processor and by the
number of squares, and a point's result must depend on neither.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from gridshift.core.lattice import Floats

PlaneMap: TypeAlias = Callable[[Floats, Floats], tuple[Floats, Floats]]

TILE_SIZE = 88  # numbers; see native/tiles/tiles.hpp
# A fit reaches beyond its square, so that the edge of a domain cannot slip in between two checks.
_REACH = 1.0625
_COUNT = 8
# cos(k pi / 16) from k = 0 to 8, written out as libraries differ in the last digit.
_QUARTER = (
    1.0, 0.9807852804032304, 0.9238795325112867, 0.8314696123025452, 0.7071067811865476,
    0.5555702330196022, 0.3826834323650898, 0.19509032201612828, 0.0,
)  # fmt: skip
_HALF = np.array([*_QUARTER, *(-value for value in _QUARTER[-2::-1])])
_COSINES = np.concatenate([_HALF, _HALF[-2:0:-1]])
_NODES, _CHECKS = _HALF[1::2], _HALF[::2]  # Chebyshev's zeros, and the extremes between them
_DEGREES = np.arange(_COUNT)
_TO_CHEBYSHEV = _COSINES[np.outer(_DEGREES, 2 * _DEGREES + 1) % 32] * (2 / _COUNT)
_TO_CHEBYSHEV[0] /= 2
_TO_POWERS = np.zeros((_COUNT, _COUNT))  # a column for each Chebyshev polynomial
_TO_POWERS[0, 0] = _TO_POWERS[1, 1] = 1
for _degree in range(2, _COUNT):
    _TO_POWERS[:, _degree] = 2 * np.roll(_TO_POWERS[:, _degree - 1], 1) - _TO_POWERS[:, _degree - 2]
_AT_CHECKS = np.vander(_CHECKS, _COUNT, increasing=True)
_IS_KEPT = _DEGREES[:, None] // 2 * 2 + _DEGREES < _COUNT  # by the powers of v and of u


def fit(function: PlaneMap, x: Floats, y: Floats, side: float) -> tuple[Floats, Floats]:
    """A tile for the square around each centre, and its largest error; NaN if `function` fails."""
    half = side / 2 * _REACH
    with np.errstate(invalid="ignore", over="ignore"):
        values = _sampled(function, x, y, half * _NODES)
        origin = values[_COUNT // 2, _COUNT // 2]
        chebyshev = _both_ways(_TO_CHEBYSHEV, values - origin) * _IS_KEPT[..., None, None]
        powers = _both_ways(_TO_POWERS, chebyshev)
        errors = _both_ways(_AT_CHECKS, powers) + origin - _sampled(function, x, y, half * _CHECKS)
    tiles = np.zeros((TILE_SIZE, x.size))
    tiles[0], tiles[1], tiles[2:4], tiles[4] = x, y, origin, 1 / half
    tiles[5] = 0.9999 / (_REACH * _REACH)  # just inside the square, squared
    terms = [powers[v : v + 2, u] for v in range(0, _COUNT, 2) for u in range(_COUNT - v)]
    tiles[8:] = np.reshape(terms, (-1, x.size))
    return tiles.T, np.abs(errors).max(axis=(0, 1, 2))


def _sampled(function: PlaneMap, x: Floats, y: Floats, offsets: Floats) -> Floats:
    """By row, column, output and square."""
    shape = offsets.size, offsets.size, x.size
    across, up = x + offsets[:, None], y + offsets[:, None, None]
    outputs = function(*(np.broadcast_to(axis, shape).ravel() for axis in (across, up)))
    return np.stack([output.reshape(shape) for output in outputs], axis=2)


def _both_ways(matrix: Floats, values: Floats) -> Floats:
    """Applies the matrix to each of the first two axes."""
    for _ in range(2):
        total = np.zeros((len(matrix), *values.shape[1:]))
        for column, row in zip(matrix.T, values, strict=True):
            total += column[:, None, None, None] * row
        values = total.swapaxes(0, 1)
    return values
