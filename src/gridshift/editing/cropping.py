"""`crop`: cuts a grid down to an extent."""

from __future__ import annotations

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from gridshift.core.grid import Grid, height_layers, require_grids
from gridshift.core.grid_copies import map_subgrids
from gridshift.core.lattice import (
    BORDER_TOLERANCE,
    Bounds,
    Window,
    as_extent,
    contains,
    describe_bounds,
    intersection,
    rows_and_columns_covering,
    union_bounds,
)
from gridshift.core.peers import sort_subgrids_by_precedence
from gridshift.core.subgrid import Channel, HeightLayer, SubGrid, copy_columns_with_wraparound
from gridshift.errors import ArgumentError, warn


def crop(grid: Grid, extent: Sequence[float]) -> Grid:
    """Return the part of a grid that covers an extent.

    Each edge moves outward to a grid line, for a child to one of its parent's. Sub-grids that are
    not needed are dropped. Every point in the result gets its shift from the same sub-grid as in
    the whole grid.

    Args:
        grid: The grid to cut.
        extent: West, south, east and north in degrees. West may exceed east, to cross 180.

    Returns:
        A Grid that shares its nodes with `grid`.

    Raises:
        ArgumentError: The extent has no area, or misses the grid.

    Examples:
        >>> part = gridshift.crop(gridshift.open("examples/demo.gsa"), (11.1, 51.1, 11.9, 51.6))
        >>> part.bounds, [sub.name for sub in part.subgrids]
        ((11.0, 51.0, 12.0, 51.75), ['DEMO'])
    """
    return crop_and_track_subgrids(grid, extent)[0]


def crop_and_track_subgrids(
    grid: Grid, extent: Sequence[float], *, exact_beyond_extent: bool = True
) -> tuple[Grid, list[SubGrid]]:
    """Return a cropped grid, and the original sub-grid from which each of its own was cut.

    Without `exact_beyond_extent` it cuts as Esri's programs do. The result then agrees with the
    whole grid inside the extent, but perhaps not in the margin up to the next grid lines.
    """
    require_grids(grid)
    area, originals = as_extent(extent), grid.subgrids
    if any(sub.period for sub in grid.subgrids):
        grid = map_subgrids(grid, lambda sub: _join_across_longitude_seam(sub, area))
    windows = _subgrid_windows_over_area(grid, area)
    if exact_beyond_extent:
        _widen_windows_for_precedence(grid, area, windows)
    cropped = map_subgrids(
        grid, lambda sub: crop_subgrid_to_window(sub, windows[sub]) if sub in windows else None
    )
    if not cropped.subgrids:
        swapped = intersection(grid.bounds, (area[1], area[0], area[3], area[2]))
        hint = (
            ("; it would overlap the grid with longitudes and latitudes swapped") if swapped else ""
        )
        raise ArgumentError(
            f"{grid.name}: the extent ({describe_bounds(area)}) misses the grid "
            f"({describe_bounds(grid.bounds)}){hint}"
        )
    if area[2] - area[0] < 360 and not contains(area, intersection(grid.bounds, area) or area):
        warn(
            f"{grid.name}: the extent runs east from {area[0]:g} round the globe and meets the "
            "grid at both ends, so its whole width is kept"
        )
    heights = tuple(_cropped_height_layers(grid.heights, cropped.bounds))
    if not (heights or any(sub.height for sub in cropped.subgrids)):
        # With no layer left, heights would pass through unshifted instead of being OUTSIDE.
        heights = tuple(height_layers(grid))
    pairs = zip(originals, grid.subgrids, strict=True)
    kept_originals = [original for original, sub in pairs if _subgrid_survives_crop(sub, windows)]
    return dataclasses.replace(cropped, heights=heights), kept_originals


def esri_crop_loses_precedence(grid: Grid, extent: Sequence[float]) -> bool:
    """True if a crop as Esri's programs make it would differ from the whole beyond the extent."""
    area = as_extent(extent)
    windows = _subgrid_windows_over_area(grid, area)
    covering = dict(windows)
    _widen_windows_for_precedence(grid, area, covering)
    return covering != windows


def _subgrid_survives_crop(sub: SubGrid | None, windows: dict[SubGrid, Window]) -> bool:
    """True if the crop keeps some nodes of a sub-grid, and of each of its ancestors."""
    return sub is None or (sub in windows and _subgrid_survives_crop(sub.parent, windows))


def _subgrid_windows_over_area(grid: Grid, area: Bounds) -> dict[SubGrid, Window]:
    """Return the rows and columns to keep of each sub-grid that meets the area."""
    windows: dict[SubGrid, Window] = {}
    kept_children: dict[SubGrid | None, list[Bounds]] = defaultdict(list)
    for sub in sorted(grid.subgrids, key=lambda sub: -sub.depth):
        if needed := intersection(sub.bounds, area):
            # A child that is off its parent's lines could otherwise stick out of it.
            windows[sub] = _window_aligned_to_parent(
                sub, union_bounds([needed, *kept_children[sub]])
            )
            kept_children[sub.parent].append(sub.lattice.window(*windows[sub]).bounds)
    return windows


def _window_aligned_to_parent(sub: SubGrid, needed: Bounds) -> Window:
    """Return the rows and columns of a sub-grid that cover `needed`, out to its parent's lines."""
    if sub.parent and (on_parent := intersection(sub.parent.bounds, needed)):
        lines = sub.parent.lattice.window(*rows_and_columns_covering(sub.parent.lattice, on_parent))
        needed = union_bounds([needed, lines.bounds])
    return rows_and_columns_covering(sub.lattice, intersection(sub.bounds, needed) or needed)


def _widen_windows_for_precedence(grid: Grid, area: Bounds, windows: dict[SubGrid, Window]) -> None:
    """Widen each sub-grid's crop until it covers all that is kept of the sub-grids it outranks.

    Otherwise a point just beyond the area could get its shift from another sub-grid than before.
    """
    order = sort_subgrids_by_precedence(grid.subgrids)
    waiting = [sub for sub in order if _subgrid_survives_crop(sub, windows)]
    while waiting:
        sub = waiting.pop()
        kept = sub.lattice.window(*windows[sub]).bounds
        if contains(area, kept):
            continue
        parents = [sub.parent] if sub.parent else []  # it must still hold its child
        for other in order[: order.index(sub)] + parents:
            if needed := intersection(other.bounds, kept):
                window = _window_aligned_to_parent(other, needed)
                window = _union_of_windows(window, windows.get(other, window))
                if window != windows.get(other):
                    windows[other] = window
                    waiting.append(other)


def _union_of_windows(first: Window, second: Window) -> Window:
    rows, columns = (
        slice(min(a.start, b.start), max(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )
    return rows, columns


def _join_across_longitude_seam(sub: SubGrid, area: Bounds) -> SubGrid:
    """Return a global sub-grid's nodes over the area in one piece, if the area crosses its seam.

    Any other sub-grid is returned as it is.
    """
    (west, south, east, north), step = sub.bounds, sub.step[0]
    start, width = (area[0] - west + BORDER_TOLERANCE) % 360 - BORDER_TOLERANCE, area[2] - area[0]
    if not sub.period or west + start + width <= east + BORDER_TOLERANCE or width >= 360:
        return sub
    part = west, max(south, area[1]), east, min(north, area[3])
    rows = crop_subgrid_to_window(
        sub, (rows_and_columns_covering(sub.lattice, part)[0], slice(None))
    )
    first, last = (
        math.floor((start + BORDER_TOLERANCE) / step),
        math.ceil((start + width - BORDER_TOLERANCE) / step),
    )
    return copy_columns_with_wraparound(rows, first, min(last, first + sub.period))


def _crop_channel_to_window(channel: Channel, window: Window) -> Channel:
    return Channel(channel.values[window], channel.scale)


def crop_subgrid_to_window(sub: SubGrid, window: Window) -> SubGrid:
    """Return the sub-grid that consists of these rows and columns. No nodes are copied."""
    return dataclasses.replace(
        sub,
        lattice=sub.lattice.window(*window),
        horizontal=sub.horizontal
        and (
            _crop_channel_to_window(sub.lon_shift, window),
            _crop_channel_to_window(sub.lat_shift, window),
        ),
        height=sub.height and _crop_channel_to_window(sub.height, window),
        accuracy=sub.accuracy and tuple(values[window] for values in sub.accuracy),
    )


def _cropped_height_layers(layers: Sequence[HeightLayer], kept: Bounds) -> Iterator[HeightLayer]:
    for lattice, shift in layers:
        margin = np.multiply(lattice.step * 2, (-1, -1, 1, 1))  # for wide stencils
        west, south, east, north = kept + margin
        if part := intersection(lattice.bounds, (west, south, east, north)):
            window = rows_and_columns_covering(lattice, part)
            yield HeightLayer(lattice.window(*window), _crop_channel_to_window(shift, window))
