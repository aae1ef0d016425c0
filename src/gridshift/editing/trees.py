"""Finds sub-grids by name, and hangs them under other parents."""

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

Parents: TypeAlias = dict[SubGrid, SubGrid | None]  # in the order of the grid to be


def parents_in(grid: Grid) -> Parents:
    return {sub: sub.parent for sub in grid.subgrids}


def lineage(sub: SubGrid | None) -> Iterator[SubGrid]:
    """The sub-grid, its parent, and so on."""
    while sub is not None:
        yield sub
        sub = sub.parent


def named(grid: Grid, names: str | Iterable[str]) -> list[SubGrid]:
    """By name, in any case unless the exact one is there, or else by number."""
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
            raise ArgumentError(f"{grid.name}: it has no sub-grid {quoted(name)}, but {some}{more}")
        if len(matches) > 1:
            numbers = ", ".join(str(grid.subgrids.index(sub)) for sub in matches[:20])
            raise ArgumentError(
                f"{grid.name}: {len(matches)} sub-grids are named {quoted(name)}; give one of "
                f"their numbers, {numbers}"
            )
        found += matches
    return found


def with_parents(grid: Grid, parents: Parents) -> Grid:
    """The grid with copies of these sub-grids in place of its own."""
    made: dict[SubGrid, SubGrid] = {}

    def make(sub: SubGrid, depth: int) -> SubGrid:
        if sub not in made:
            above = parents[sub]
            parent = make(above, depth + 1) if above and depth < MAX_DEPTH else None
            if depth >= MAX_DEPTH or (parent and parent.depth + 1 >= MAX_DEPTH):
                raise ArgumentError(f"{grid.name}: sub-grids nest at most {MAX_DEPTH} deep")
            lattice = _in_turn_of(sub.lattice, parent.lattice) if parent else sub.lattice
            made[sub] = dataclasses.replace(sub, parent=parent, lattice=lattice)
        return made[sub]

    subgrids = tuple(make(sub, 0) for sub in parents)
    names = {None, *(sub.name for sub in subgrids)}
    findings = tuple(found for found in grid.origin.findings if found.subgrid in names)
    origin = grid.origin._replace(findings=findings)
    return dataclasses.replace(grid, subgrids=subgrids, origin=origin)


def _in_turn_of(child: Lattice, parent: Lattice) -> Lattice:
    """Other software expects a child in its parent's turn of longitude."""
    centres = [(each.west + each.east) / 2 / each.units_per_degree for each in (child, parent)]
    turns = 360 * child.units_per_degree * math.floor((centres[0] - centres[1] + 180) / 360)
    return child._replace(west=child.west - turns, east=child.east - turns) if turns else child
