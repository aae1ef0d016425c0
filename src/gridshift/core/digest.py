"""The bytes that identify a grid by its content, for `resume` and for the report of a run."""

from __future__ import annotations

from collections.abc import Iterator

from gridshift.core.grid import Grid, height_layers
from gridshift.core.lattice import Lattice, row_slices
from gridshift.core.subgrid import Channel


def bytes_for_digest(grid: Grid) -> Iterator[bytes]:
    """Yield all that decides where a grid takes a point, as pieces to be hashed."""
    yield repr((grid.kind, grid.method, grid.source, grid.target)).encode()
    for sub in grid.subgrids:
        yield repr((sub.depth, sub.no_data, sub.excludes_filler)).encode()
    yield repr([channel.scale for _, channel in _channels(grid)]).encode()
    yield from bytes_of_nodes(grid)


def bytes_of_nodes(grid: Grid) -> Iterator[bytes]:
    """Yield a grid's lattices and stored values, which no option of `open` but `extent` changes."""
    for lattice, (values, _) in _channels(grid):
        yield repr(lattice).encode()
        yield from (values[rows].astype("<f4").tobytes() for rows in row_slices(*lattice.shape))


def _channels(grid: Grid) -> Iterator[tuple[Lattice, Channel]]:
    yield from height_layers(grid)
    for sub in grid.subgrids:
        accuracies = [Channel(values, 1.0) for values in sub.accuracy or ()]
        yield from ((sub.lattice, each) for each in (*(sub.horizontal or ()), *accuracies))
