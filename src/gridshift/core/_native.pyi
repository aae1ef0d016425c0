from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gridshift.core._native_geometry import *  # noqa: F403
from gridshift.core._native_text import *  # noqa: F403

_Floats: TypeAlias = NDArray[np.floating[Any]]  # float64
# West, south and the two steps in degrees; node arrays as (rows, columns, 4) bytes, shifts then
# accuracies; the two shifts' scales; what means no data, or NaN; whether it is top-level; whether
# 0/0 may be filler; the largest value that is data; the columns round the world, or 0.
Layer: TypeAlias = tuple[
    float,
    float,
    float,
    float,
    Sequence[NDArray[np.uint8]],
    float,
    float,
    float,
    bool,
    bool,
    float,
    int,
]

class Kernel:
    """Layers come in order of precedence. Directions: forward, inverse, inverse in one step."""

    def __init__(
        self,
        horizontal: Sequence[Layer],
        swapped: bool,
        vertical: Sequence[Layer],
        vertical_swapped: bool,
        heights_at_target: bool,
        twins: Sequence[int],  # for each vertical layer, the horizontal one on its lattice, or -1
        is_filler: Callable[[int], bool],  # asked of a layer once a point meets a zero in it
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
    ) -> None: ...
    def point(
        self,
        direction: int,
        method: int,
        taper: bool,
        keep: bool,
        lon: float,
        lat: float,
        height: float | None,
    ) -> tuple[float, float, float | None, int]: ...
    def locate(self, lon: _Floats, lat: _Floats, layer: NDArray[np.int32]) -> None: ...

class Polynomials:
    """A raster of square cells from a corner, each with its tile's number or a negative one."""

    def __init__(
        self, west: float, south: float, cell: float, cells: NDArray[np.int32], tiles: _Floats, /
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
        """A point without a tile is copied, and marked in `declined`. Returns how many are."""

    def point(self, x: float, y: float, /) -> tuple[float, float] | None: ...

def use_avx2(wanted: bool, /) -> bool:
    """Switch between the two builds of the block path. Returns whether AVX2 is now in use."""
