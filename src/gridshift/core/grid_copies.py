"""Changed copies of a grid: with other sub-grids, without heights, or with nodes of its own."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Callable

from gridshift.core.grid import FILLER_RULES, FillerRule, Grid
from gridshift.core.subgrid import HeightLayer, SubGrid, with_interleaved_node_values
from gridshift.errors import check_choice


def map_subgrids(grid: Grid, change: Callable[[SubGrid], SubGrid | None]) -> Grid:
    """Return a grid with each sub-grid changed. None drops a sub-grid with those under it."""
    changed: dict[SubGrid | None, SubGrid | None] = {None: None}
    for sub in sorted(grid.subgrids, key=lambda sub: sub.depth):
        new = change(sub) if sub.parent in changed else None
        if new is not None:
            changed[sub] = dataclasses.replace(new, parent=changed[sub.parent])
    kept = (changed.get(sub) for sub in grid.subgrids)
    return dataclasses.replace(grid, subgrids=tuple(sub for sub in kept if sub is not None))


def attach_heights_to_subgrids(grid: Grid) -> Grid:
    """Return a grid in which each height layer belongs to the sub-grid with its lattice, if any.

    This is for formats that store all heights apart from the horizontal shifts.
    """
    if not grid.heights:
        return grid
    waiting = defaultdict(list)
    for sub in reversed(grid.subgrids):
        if sub.height is None:
            waiting[sub.lattice].append(sub)
    owned, apart = {}, []
    for layer in grid.heights:
        if waiting[layer.lattice]:
            owned[waiting[layer.lattice].pop()] = layer.shift
        else:
            apart.append(layer)
    linked = map_subgrids(grid, lambda s: dataclasses.replace(s, height=owned.get(s, s.height)))
    return dataclasses.replace(linked, heights=tuple(apart))


def without_heights(grid: Grid) -> Grid:
    """Return a horizontal grid without its height shifts."""
    horizontal = map_subgrids(grid, lambda sub: dataclasses.replace(sub, height=None))
    return dataclasses.replace(horizontal, heights=())


def with_filler(grid: Grid, rule: FillerRule) -> Grid:
    """Return a grid that excludes its zero filler, or applies it, as `rule` says."""
    check_choice("filler", rule, FILLER_RULES)
    excludes = rule == "exclude"
    if all(sub.excludes_filler == excludes for sub in grid.subgrids):
        return grid
    return map_subgrids(grid, lambda sub: dataclasses.replace(sub, excludes_filler=excludes))


def copy_grid_into_memory(grid: Grid) -> Grid:
    """Return a grid with nodes of its own, independent of any file or larger grid."""
    heights = tuple(HeightLayer(lattice, shift.copied()) for lattice, shift in grid.heights)

    def copy_nodes(sub: SubGrid) -> SubGrid:
        copy = dataclasses.replace(
            with_interleaved_node_values(sub), filler=sub.filler.decided_for(sub)
        )
        if sub.horizontal and sub.height:
            return dataclasses.replace(copy, height=sub.height.copied())
        return copy

    return dataclasses.replace(map_subgrids(grid, copy_nodes), heights=heights)
