"""The types of the C++ extension, which is built from native/."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gridshift.core._native_geometry import *  # noqa: F403
from gridshift.core._native_text import *  # noqa: F403

_Floats: TypeAlias = NDArray[np.floating[Any]]  # float64
# One sub-grid, or one lattice of height shifts, as the kernel takes it.
Layer: TypeAlias = tuple[
    float,  # west, in degrees
    float,  # south
    float,  # step in longitude
    float,  # step in latitude
    Sequence[NDArray[np.uint8]],  # shifts and then accuracies, each as (rows, columns, 4) bytes
    float,  # the scale of the first shift
    float,  # the scale of the second shift
    float,  # the value that means no data, or NaN
    bool,  # whether it is top-level
    bool,  # whether a node of 0/0 may be filler
    float,  # the largest value that is data
    int,  # the columns in 360 degrees if it wraps round the world, or else 0
]

class Kernel:
    """The compiled code that shifts points through one grid, reading its nodes in place.

    Args:
        horizontal: The sub-grids of horizontal shifts. Where they overlap, the earlier one wins.
        swapped: Whether their nodes are in the other byte order than this machine's.
        vertical: The lattices of height shifts, in order of precedence too.
        vertical_swapped: Whether their nodes are in the other byte order.
        heights_at_target: Whether height shifts are read at the target position, not the source.
        twins: For each of `vertical`, the index of the sub-grid whose scope it shares, or -1.
        is_filler: Tells whether the zeros of the sub-grid with this index are filler. It is called
            when a point first meets a zero there.
    """

    def __init__(
        self,
        horizontal: Sequence[Layer],
        swapped: bool,
        vertical: Sequence[Layer],
        vertical_swapped: bool,
        heights_at_target: bool,
        twins: Sequence[int],
        is_filler: Callable[[int], bool],
        /,
    ) -> None: ...
    def arrays(
        self,
        direction: int,
        method: int,
        taper: bool,
        keep: bool,
        threads: int,
        inputs: Sequence[_Floats],
        outputs: Sequence[_Floats],
        status: NDArray[np.uint8],
        accuracies: Sequence[_Floats],
    ) -> None:
        """Shift arrays of points into `outputs`, and fill `status` and any `accuracies`.

        `direction` is 0 for forward, 1 for inverse and 2 for inverse in one step. `method` is an
        index into METHODS. With `keep`, a point without a value keeps its input instead of becoming
        NaN.
        """
    def point(
        self,
        direction: int,
        method: int,
        taper: bool,
        keep: bool,
        lon: float,
        lat: float,
        height: float | None,
    ) -> tuple[float, float, float | None, int]:
        """Shift one point, and return its longitude, latitude, height and status."""
    def locate(self, lon: _Floats, lat: _Floats, layer: NDArray[np.int32]) -> None:
        """Fill `layer` with the index of the sub-grid in use at each point, or -1 for none."""

class Polynomials:
    """The compiled code that evaluates the polynomial tiles of a map of the plane.

    `cells` is a raster that starts at the corner (`west`, `south`). Each cell holds the row of
    `tiles` that covers it, or a negative number if none does.
    """

    def __init__(
        self,
        west: float,
        south: float,
        cell_width: float,
        cell_height: float,
        cells: NDArray[np.int32],
        tiles: _Floats,
        /,
    ) -> None: ...
    def arrays(
        self,
        x: _Floats,
        y: _Floats,
        out_x: _Floats,
        out_y: _Floats,
        declined: NDArray[np.uint8],
        threads: int,
    ) -> int:
        """Map arrays of points, and return how many of them have no tile.

        Such a point is copied, and `declined` gets its cell's number without the sign. The other
        points get 0 there.
        """

    def point(self, x: float, y: float, /) -> tuple[float, float, int]:
        """Map one point likewise, and return its x, y and `declined`."""

def use_avx2(wanted: bool, /) -> bool:
    """Choose the AVX2 code or the portable code, and return whether AVX2 is now in use."""
