"""The bytes that identify a grid by its content, so that `resume` can tell if it has changed."""

from __future__ import annotations

from collections.abc import Iterator

from gridshift.core.grid import Grid, height_layers
from gridshift.core.lattice import row_slices
from gridshift.core.subgrid import Channel


def bytes_for_digest(grid: Grid) -> Iterator[bytes]:
    """Yield all that decides where a grid takes a point, as pieces to be hashed."""
    yield repr((grid.kind, grid.method, grid.source, grid.target)).encode()
    layers = [(layer.lattice, [layer.shift]) for layer in height_layers(grid)]
    for sub in grid.subgrids:
        yield repr((sub.depth, sub.no_data, sub.excludes_filler)).encode()
        accuracies = [Channel(values, 1.0) for values in sub.accuracy or ()]
        layers.append((sub.lattice, [*(sub.horizontal or ()), *accuracies]))
    for lattice, channels in layers:
        for values, scale in channels:
            yield repr((lattice, scale)).encode()
            yield from (values[rows].astype("<f4").tobytes() for rows in row_slices(*lattice.shape))
