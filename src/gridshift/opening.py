"""`gridshift.open`: reads a grid file, checks it, and crops it if asked."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from gridshift.core.grid import FillerRule, Grid, GridKind, node_count
from gridshift.core.grid_copies import copy_grid_into_memory, with_filler
from gridshift.crs.vertical_grids import HeightUnit, resolve_kind_and_unit
from gridshift.errors import FormatError
from gridshift.formats import detection
from gridshift.formats.header import require_usable
from gridshift.io.grid_input import GridInput, GridSource, is_worth_memory_mapping


def open(
    source: GridSource,
    *,
    extent: Sequence[float] | None = None,
    lazy: bool | None = None,
    filler: FillerRule = "exclude",
    kind: GridKind | None = None,
    unit: HeightUnit | None = None,
) -> Grid:
    """Open a grid file. Its format is recognised from its content.

    Args:
        source: A path, bytes or a binary file. A bare name that is not in the working folder is
            looked up, ignoring case, in GRIDSHIFT_DATA, PROJ_DATA and PROJ's own folders.
        extent: The part to keep, as for `crop`: west, south, east and north in degrees.
        lazy: True maps a binary file into memory instead of reading it. None does so above 32 MiB.
        filler: What to do where shifts of 0/0 only fill the rectangle. "exclude" gives points
            there no value, and "shift" applies the zeros.
        kind: What a vertical grid holds: a "geoid" is subtracted from heights, and a "vertical"
            offset is added. It is needed if neither the file nor the registry says, and overrules
            both. Offsets that the registry is known to subtract are negated in any case.
        unit: The unit of a vertical grid's values. It is needed, and overrules, as `kind` does.

    Returns:
        The Grid.

    Raises:
        FileError: The file is missing or cannot be read.
        FormatError: The file is no grid, or is too damaged to use. `validate` lists its faults.
        ArgumentError: The extent misses the grid, or `kind` or `unit` is needed.
        MissingExtraError: The format needs an optional dependency that is not installed.

    Examples:
        >>> grid = gridshift.open("examples/demo.gsa")
        >>> lon, lat = grid.forward(13.4, 52.5)
        >>> round(lon, 6), round(lat, 6)
        (13.398258, 52.498595)
        >>> gridshift.open("examples/demo.gsa", extent=(11, 51, 12, 52)).bounds
        (11.0, 51.0, 12.0, 52.0)
    """
    whole = resolve_kind_and_unit(read_grid_unchecked(source, extent, lazy, kind), kind, unit)
    if whole.kind == "vertical":
        from gridshift.crs import offset_signs  # most runs start without the registry

        whole = offset_signs.with_additive_offsets(whole, kind_is_given=kind is not None)
    return with_filler(check_and_crop_grid(whole, extent, lazy), filler)


def read_grid_unchecked(
    given: GridSource, extent: Sequence[float] | None, lazy: bool | None, kind: GridKind | None
) -> Grid:
    """Return the grid in a file, even if it has findings that make it unusable.

    Of a GeoTIFF, only the part around `extent` may have been decoded.
    """
    # For an extent the file is always mapped, so that only the part needed is ever read.
    mapped = lazy if extent is None else True
    source = GridInput(given, lazy=mapped, kind=kind, extent=extent)
    try:
        grid = detection.read(source)
    except FormatError as error:
        from gridshift.crs.model_files import (
            add_usage_advice_to_error,  # most runs start without the registry
        )

        add_usage_advice_to_error(error)
        raise
    if extent is not None and grid.origin.format == "GeoTIFF":
        from gridshift.analysis.nesting_rules import check_child_alignment

        # A child off its parent's lines may have to be kept beyond the part that was decoded.
        if any(check_child_alignment(grid)):
            source.extent = None
            return detection.read(source)
    return grid


def check_and_crop_grid(
    grid: Grid, extent: Sequence[float] | None, lazy: bool | None, *, repair: bool = False
) -> Grid:
    """Raise a FormatError if a grid's findings make it unusable, or else crop it to any extent.

    `repair` accepts the faults that the reader was able to mend.
    """
    require_usable(grid.name, grid.origin.findings, repair=repair)
    if extent is None:
        return grid
    from gridshift.editing.cropping import crop

    grid = crop(grid, extent)
    if lazy is None:
        lazy = is_worth_memory_mapping(node_count(grid) * 16)
    return grid if lazy else copy_grid_into_memory(grid)


def lazy_option_for_rewriting(source: str, target: str | None) -> bool | None:
    """Return the `lazy` argument with which to open `source`, when `target` will be written.

    It is False if they are one file on Windows, which cannot replace a mapped file; else None.
    """
    if sys.platform != "win32" or target is None:
        return None
    from gridshift.io.safe_writing import is_same_file

    return False if is_same_file(source, target) else None
