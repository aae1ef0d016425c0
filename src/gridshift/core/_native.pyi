from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.floating[Any]]  # float64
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
        heights_at_target: bool,
        twins: Sequence[int],  # for each vertical layer, the horizontal one on its lattice, or -1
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

def read_points(text: bytes, offset: int, points: _Floats) -> tuple[int, int, int]:
    """As read_nodes, but two finite numbers suffice, and words beyond the columns are ignored."""

def write_nodes(nodes: NDArray[np.float32], /) -> bytes:
    """A line for each row, in the fewest digits that restore each value."""

def write_points(points: _Floats, separator: bytes, /) -> bytes:
    """A line for each row, as %.16g."""

class Rows:
    """Some cells of the rows of a table. Blank rows and comments are not among the rows.

    A space as `delimiter` stands for any run of blanks. `columns` must rise; those from `width`
    on are new ones, which `rewrite` inserts after the first `width` cells. Reading stops before
    a row whose quote is still open at the end of `text`.
    """

    def __init__(
        self, text: bytes, delimiter: str, columns: Sequence[int], width: int, point: str
    ) -> None: ...
    @property
    def values(self) -> _Floats:
        """(columns, rows); NaN where a cell is not a plain, finite number."""
    @property
    def filled(self) -> NDArray[np.bool_]:
        """(columns, rows); whether a cell holds anything."""
    @property
    def consumed(self) -> int: ...
    @property
    def lines(self) -> int: ...
    @property
    def first_overlong(self) -> int:
        """The first row with text beyond `width` cells, or -1."""
    def cell(self, column: int, row: int) -> bytes:
        """Without the blanks and quotes around it. `column` counts within `columns`."""
    def line(self, row: int) -> int:
        """How many lines come before the row."""
    def rewrite(
        self,
        values: Sequence[_Floats],
        decimals: Sequence[int],
        actions: NDArray[np.int32],
        texts: Sequence[bytes],
        dropped: NDArray[np.bool_],
    ) -> bytes:
        """The text again. Actions: -1 keeps a cell, -2 prints its value, others index `texts`."""

def split_row(text: bytes, offset: int, delimiter: str) -> tuple[list[bytes], int, int]:
    """One row's cells, where they end, and where the next row starts (-1 in an open quote)."""
