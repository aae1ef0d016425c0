"""The part of `_native` that native/text builds. This is no module of its own."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gridshift.core.lattice import Floats

def read_nodes(
    text: bytes, offset: int, nodes: NDArray[np.float32], fewest: int
) -> tuple[int, int, int]:
    """Fill `nodes` from lines of all its columns, or of `fewest` and then zeros.

    Skips blank lines and comments, and stops before any other line. Returns the offset reached,
    the lines passed and the rows filled.
    """

def read_points(text: bytes, offset: int, points: Floats) -> tuple[int, int, int]:
    """As read_nodes, but two finite numbers suffice, and words beyond the columns are ignored."""

def write_nodes(nodes: NDArray[np.float32], /) -> bytes:
    """A line for each row, in the fewest digits that restore each value."""

def write_points(points: Floats, separator: bytes, /) -> bytes:
    """A line for each row, as %.16g."""

class Rows:
    """Some cells of the rows of a table. Blank rows and comments are not among the rows.

    A space as `delimiter` stands for any run of blanks. `columns` must rise; those from `width`
    on are new ones, which `rewrite` inserts after the first `width` cells. Reading stops before
    a row whose quote is still open at the end of `text`. In a row with more than `width` cells,
    the column `free_text` takes the surplus.
    """

    def __init__(
        self,
        text: bytes,
        delimiter: str,
        columns: Sequence[int],
        width: int,
        point: str,
        free_text: int = -1,
    ) -> None: ...
    @property
    def values(self) -> Floats:
        """(columns, rows); NaN where a cell is not a plain, finite number."""
    @property
    def filled(self) -> NDArray[np.bool_]:
        """(columns, rows); whether a cell holds anything."""
    @property
    def consumed(self) -> int: ...
    @property
    def lines(self) -> int: ...
    @property
    def counts(self) -> NDArray[np.int32]:
        """Each row's cells, less any empty ones at its end beyond `width`."""
    @property
    def spanning(self) -> list[int]:
        """The rows with a line break in a quoted cell."""
    def distinct(self, column: int) -> list[int]:
        """The rows in which a text stands in the column for the first time."""
    def select(self, rows: Sequence[int]) -> bytes:
        """The text of these rows."""
    def cell(self, column: int, row: int) -> bytes:
        """Without the blanks and quotes around it. `column` counts within `columns`."""
    def line(self, row: int) -> int:
        """How many lines come before the row."""
    def rewrite(
        self,
        values: Sequence[Floats],
        decimals: Sequence[int],
        actions: NDArray[np.int32],
        texts: Sequence[bytes],
        dropped: NDArray[np.bool_],
    ) -> bytes:
        """The text again. Actions: -1 keeps a cell, -2 prints its value, others index `texts`."""

def split_row(text: bytes, offset: int, delimiter: str) -> tuple[list[bytes], int, int]:
    """One row's cells, where they end, and where the next row starts (-1 in an open quote)."""
