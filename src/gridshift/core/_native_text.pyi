"""The types of the part of `_native` that native/text builds. This is no module of its own."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gridshift.core.lattice import Floats

def read_nodes(
    text: bytes, offset: int, nodes: NDArray[np.float32], fewest: int
) -> tuple[int, int, int]:
    """Fill the rows of `nodes` from lines of numbers, starting at `offset` in the text.

    A line has a number for every column, or only `fewest`, and then the rest are zero. Blank lines
    and comments are skipped, and reading stops before any other line. Return the offset reached,
    the lines passed and the rows filled.
    """

def read_points(text: bytes, offset: int, points: Floats) -> tuple[int, int, int]:
    """Fill the rows of `points` from lines of coordinates, starting at `offset` in the text.

    A line needs two finite numbers. A missing height is zero, and words beyond the columns are
    ignored. It skips, stops and returns as `read_nodes` does.
    """

def write_nodes(nodes: NDArray[np.float32], /) -> bytes:
    """Return a line of text for each node, with the fewest digits that restore each value."""

def write_points(points: Floats, separator: bytes, /) -> bytes:
    """Return a line of text for each point, with its numbers formatted as %.16g."""

class Rows:
    """A chunk of delimited text, split into rows, with the wanted cells of each row parsed.

    Blank lines and comments are not among the rows. Reading stops before a row whose quote is still
    open at the end of the text.

    Args:
        text: The chunk, in an ASCII-compatible encoding.
        delimiter: What separates cells. A space stands for any run of blanks.
        columns: The positions of the wanted cells, rising. Those from `width` on are new columns,
            which `rewrite` inserts after the first `width` cells.
        width: The number of columns that the table has.
        point: The decimal mark.
        free_text: The column that takes the surplus cells of a longer row, or -1 for none.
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
        """The numbers in the wanted cells, as (columns, rows). NaN is any other content.

        Only plain, finite numbers are read.
        """
    @property
    def filled(self) -> NDArray[np.bool_]:
        """Whether each wanted cell holds anything, as (columns, rows)."""
    @property
    def consumed(self) -> int:
        """The number of bytes of the text that were read."""
    @property
    def lines(self) -> int:
        """The number of lines that were read, with blank lines and comments."""
    @property
    def counts(self) -> NDArray[np.int32]:
        """The number of cells in each row, less any empty ones at its end beyond `width`."""
    @property
    def spanning(self) -> list[int]:
        """The indices of the rows that have a line break in a quoted cell."""
    def distinct(self, column: int) -> list[int]:
        """Return the index of the first row with each different text in the column."""
    def select(self, rows: Sequence[int]) -> bytes:
        """Return the text of the rows with these indices."""
    def cell(self, column: int, row: int) -> bytes:
        """Return a cell's text without its blanks and quotes. `column` indexes `columns`."""
    def line(self, row: int) -> int:
        """Return the number of lines in the text before the row."""
    def rewrite(
        self,
        values: Sequence[Floats],
        decimals: Sequence[int],
        actions: NDArray[np.int32],
        texts: Sequence[bytes],
        dropped: NDArray[np.bool_],
    ) -> bytes:
        """Return the text with its wanted cells edited, and without the `dropped` rows.

        `actions` has a number for each cell: -1 keeps it, -2 prints its entry of `values`, and any
        other puts the entry of `texts` with that index in its place.
        """

def split_row(text: bytes, offset: int, delimiter: str) -> tuple[list[bytes], int, int]:
    """Split the row at `offset` into cells.

    Return the cells, the offset at which they end, and the offset of the next row, which is -1 if
    the text ends inside a quote.
    """
