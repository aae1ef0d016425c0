"""`gridshift.open`."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from gridshift.core.grid import FillerRule, Grid, GridKind, node_count
from gridshift.core.grid_copies import in_memory, with_filler
from gridshift.crs.vertical_grids import HeightUnit, with_kind_and_unit
from gridshift.formats import detection
from gridshift.formats.header import require_usable
from gridshift.io.grid_input import GridInput, GridSource, is_worth_mapping


def open(
    source: GridSource,
    *,
    extent: Sequence[float] | None = None,
    lazy: bool | None = None,
    filler: FillerRule = "exclude",
    kind: GridKind | None = None,
    unit: HeightUnit | None = None,
) -> Grid:
    """Open a grid file. The content tells the format.

    Args:
        source: A path, bytes or a binary file. A bare name that is not in the working folder is
            looked up, ignoring case, in GRIDSHIFT_DATA, PROJ_DATA and PROJ's own folders.
        extent: West, south, east, north: keep only that part, as `crop` does.
        lazy: True maps a binary file instead of reading it. None does so above 32 MiB.
        filler: Where shifts of 0/0 only fill the rectangle, "exclude" gives points no value, and
            "shift" takes the zeros as they stand.
        kind, unit: Of a vertical grid, where neither the file nor the registry tells them. They
            also overrule those. "geoid" is subtracted from heights, and "vertical" added.
    """
    whole = with_kind_and_unit(read_unchecked(source, extent, lazy, kind), kind, unit)
    return with_filler(check_and_crop(whole, extent, lazy), filler)


def read_unchecked(
    given: GridSource, extent: Sequence[float] | None, lazy: bool | None, kind: GridKind | None
) -> Grid:
    """The grid, however broken. Of a GeoTIFF it may be only the part around `extent`."""
    # For an extent the file is always mapped, so that only the part needed is ever read.
    mapped = lazy if extent is None else True
    source = GridInput(given, lazy=mapped, kind=kind, extent=extent)
    grid = detection.read(source)
    if extent is not None and grid.origin.format == "GeoTIFF":
        from gridshift.analysis.nesting_rules import child_alignment

        # A child off its parent's lines may have to be kept beyond the part that was decoded.
        if any(child_alignment(grid)):
            source.extent = None
            return detection.read(source)
    return grid


def check_and_crop(
    grid: Grid, extent: Sequence[float] | None, lazy: bool | None, *, repair: bool = False
) -> Grid:
    require_usable(grid.name, grid.origin.findings, repair=repair)
    if extent is None:
        return grid
    from gridshift.editing.cropping import crop

    grid = crop(grid, extent)
    if lazy is None:
        lazy = is_worth_mapping(node_count(grid) * 16)
    return grid if lazy else in_memory(grid)


def lazy_for_rewriting(source: str, target: str | None) -> bool | None:
    """For a command that may write over its input: Windows cannot replace a mapped file."""
    if sys.platform != "win32" or target is None:
        return None
    from gridshift.io.safe_writing import is_same_file

    return False if is_same_file(source, target) else None
