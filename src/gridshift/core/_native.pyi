from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
# West, south and the two steps in degrees; node arrays as (rows, columns, 4) bytes, shifts then
# accuracies; the two shifts' scales; whether -99/-99 is a mark; whether it is top-level.
_Layer: TypeAlias = tuple[
    float, float, float, float, Sequence[NDArray[np.uint8]], float, float, bool, bool
]

class Kernel:
    """Layers come in order of precedence. Directions: forward, inverse, inverse in one step."""

    def __init__(
        self,
        horizontal: Sequence[_Layer],
        swapped: bool,
        vertical: Sequence[_Layer],
        vertical_swapped: bool,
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

def use_avx2(wanted: bool, /) -> bool:
    """Switch between the two builds of the block path. Returns whether AVX2 is now in use."""

def read_nodes(
    text: bytes, offset: int, nodes: NDArray[np.float32], fewest: int
) -> tuple[int, int, int]:
    """Fill `nodes` from lines of all its columns, or of `fewest` and then zeros.

    Skips blank lines and comments, and stops before any other line. Returns the offset reached,
    the lines passed and the rows filled.
    """

def read_points(
    text: bytes, offset: int, points: _Floats, commas_split: bool
) -> tuple[int, int, int]:
    """As read_nodes, but two finite numbers suffice, and words beyond the columns are ignored."""

def write_nodes(nodes: NDArray[np.float32], /) -> bytes:
    """A line for each row, in the fewest digits that restore each value."""

def write_points(points: _Floats, separator: bytes, /) -> bytes:
    """A line for each row, as %.16g."""
