"""Finds sub-grids by name, and rearranges a grid's tree of parents and children."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from gridshift.core.grid import Grid
from gridshift.core.lattice import Lattice
from gridshift.core.subgrid import SubGrid
from gridshift.errors import ArgumentError, quoted
from gridshift.limits import MAX_DEPTH

Parents: TypeAlias = dict[SubGrid, SubGrid | None]  # each sub-grid's parent, in file order


def parent_by_subgrid(grid: Grid) -> Parents:
    """Return a dictionary from each sub-grid of a grid to its parent."""
    return {sub: sub.parent for sub in grid.subgrids}


def subgrid_and_ancestors(sub: SubGrid | None) -> Iterator[SubGrid]:
    """Yield a sub-grid, then its parent, and so on up to the top level."""
    while sub is not None:
        yield sub
        sub = sub.parent


def find_subgrids_by_name(grid: Grid, names: str | Iterable[str]) -> list[SubGrid]:
    """Return the sub-grid for each name, or raise an ArgumentError if there is not exactly one.

    An exact match comes first, then a match in any case, then a sub-grid's number from 0.
    """
    found = []
    for name in map(str, [names] if isinstance(names, str | int) else names):
        matches = (
            [sub for sub in grid.subgrids if sub.name == name]
            or [sub for sub in grid.subgrids if sub.name.casefold() == name.strip().casefold()]
            or [sub for number, sub in enumerate(grid.subgrids) if str(number) == name]
        )
        if not matches:
            some = ", ".join(quoted(sub.name) for sub in grid.subgrids[:20])
            more = " and more" if len(grid.subgrids) > 20 else ""
            raise ArgumentError(
                f"{grid.name}: it has no sub-grid {quoted(name)}; it has {some}{more}"
            )
        if len(matches) > 1:
            numbers = ", ".join(str(grid.subgrids.index(sub)) for sub in matches[:20])
            raise ArgumentError(
                f"{grid.name}: {len(matches)} sub-grids are named {quoted(name)}; give one of "
                f"their numbers, {numbers}"
            )
        found += matches
    return found


def with_subgrid_tree(grid: Grid, parents: Parents) -> Grid:
    """Return the grid with copies of these sub-grids, under these parents, in place of its own."""
    made: dict[SubGrid, SubGrid] = {}

    def copy_under_new_parent(sub: SubGrid, depth: int) -> SubGrid:
        if sub not in made:
            above = parents[sub]
            parent = (
                copy_under_new_parent(above, depth + 1) if above and depth < MAX_DEPTH else None
            )
            if depth >= MAX_DEPTH or (parent and parent.depth + 1 >= MAX_DEPTH):
                raise ArgumentError(f"{grid.name}: sub-grids nest at most {MAX_DEPTH} deep")
            lattice = (
                _wrap_longitudes_to_parent(sub.lattice, parent.lattice) if parent else sub.lattice
            )
            made[sub] = dataclasses.replace(sub, parent=parent, lattice=lattice)
        return made[sub]

    subgrids = tuple(copy_under_new_parent(sub, 0) for sub in parents)
    names = {None, *(sub.name for sub in subgrids)}
    findings = tuple(found for found in grid.origin.findings if found.subgrid in names)
    origin = grid.origin._replace(findings=findings)
    return dataclasses.replace(grid, subgrids=subgrids, origin=origin)


def _wrap_longitudes_to_parent(child: Lattice, parent: Lattice) -> Lattice:
    """Move a child by multiples of 360 degrees onto its parent, as other software expects it."""
    centres = [(each.west + each.east) / 2 / each.units_per_degree for each in (child, parent)]
    turns = 360 * child.units_per_degree * math.floor((centres[0] - centres[1] + 180) / 360)
    return child._replace(west=child.west - turns, east=child.east - turns) if turns else child
