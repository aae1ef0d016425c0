"""`gridshift.open`."""

from __future__ import annotations

from collections.abc import Sequence

from gridshift.core.grid import FillerRule, Grid, in_memory, node_count, with_filler
from gridshift.formats import detection
from gridshift.formats.header import refuse_unusable
from gridshift.formats.source import GridSource, Source, is_large


def open(
    source: GridSource,
    *,
    extent: Sequence[float] | None = None,
    lazy: bool | None = None,
    filler: FillerRule = "exclude",
) -> Grid:
    """Open an NTv2, GEOCON, NADCON5, NADCON or GeoTIFF grid. The content tells the format.

    Args:
        source: A path, bytes or a binary file. A bare name that is not in the working folder is
            looked up, ignoring case, in GRIDSHIFT_DATA, PROJ_DATA and PROJ's own folders.
        extent: West, south, east, north: keep only that part, as `crop` does.
        lazy: True maps a binary file instead of reading it. None does so above 32 MiB.
        filler: Where shifts of 0/0 only fill the rectangle, "exclude" gives points no value, and
            "shift" takes the zeros as they stand.
    """
    return with_filler(open_grid(source, extent, lazy), filler)


def open_grid(
    given: GridSource, extent: Sequence[float] | None, lazy: bool | None, *, repair: bool = False
) -> Grid:
    # For an extent the file is always mapped, so that only the part needed is ever read.
    source = Source(given, lazy=lazy if extent is None else True)
    grid = detection.read(source)
    refuse_unusable(source.name, grid.origin.findings, repair=repair)
    if extent is None:
        return grid
    from gridshift.editing.cropping import crop

    grid = crop(grid, extent)
    if lazy is None:
        lazy = is_large(node_count(grid) * 16)
    return grid if lazy else in_memory(grid)
