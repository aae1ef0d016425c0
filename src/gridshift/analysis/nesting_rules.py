"""The validation rules for how sub-grids lie within and beside each other."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from gridshift.core.findings import Finding, finding
from gridshift.core.grid import Grid
from gridshift.core.lattice import contains, describe_bounds, wrapped_near
from gridshift.core.peers import overlapping_sibling_subgrids
from gridshift.core.subgrid import SubGrid

_TOLERANCE = 1e-3  # of the child's mesh
_EDGES = ("west", "south", "east", "north")


def children_with_parents(grid: Grid) -> Iterator[tuple[SubGrid, SubGrid]]:
    """Yield each sub-grid that has a parent, together with that parent."""
    return ((sub, sub.parent) for sub in grid.subgrids if sub.parent)


def check_children_inside_parents(grid: Grid) -> Iterator[Finding]:
    """Yield a finding for each child that reaches beyond its parent."""
    for child, parent in children_with_parents(grid):
        if not contains(parent.bounds, child.bounds, _TOLERANCE * min(child.step)):
            message = (
                f"it covers {describe_bounds(child.bounds)}, which is not inside its parent "
                f'"{parent.name}" ({describe_bounds(parent.bounds)})'
            )
            edges = dict(zip(_EDGES, child.bounds, strict=True))
            yield finding("child-outside", message, child.name, **edges)


def check_child_alignment(grid: Grid) -> Iterator[Finding]:
    """Yield a finding for each child with an edge that is not on a grid line of its parent."""
    for child, parent in children_with_parents(grid):
        faults, numbers = [], {}
        for index, edge in enumerate(wrapped_near(child.bounds, parent.bounds)):
            origin, step = parent.bounds[index % 2], parent.step[index % 2]
            line = origin + round((edge - origin) / step) * step
            if abs(edge - line) > _TOLERANCE * min(child.step[index % 2], step):
                faults.append(f"{_EDGES[index]} {edge:.8g} (nearest line {line:.8g})")
                numbers[_EDGES[index]] = edge
        if faults:
            message = f'edges are off the lines of its parent "{parent.name}": {", ".join(faults)}'
            yield finding("child-alignment", message, child.name, **numbers)


def check_child_spacing(grid: Grid) -> Iterator[Finding]:
    """Yield a finding for each axis on which a child's spacing does not divide its parent's."""
    for child, parent in children_with_parents(grid):
        for axis, own, parents in zip(
            ("longitude", "latitude"), child.step, parent.step, strict=True
        ):
            if abs(parents / own - max(round(parents / own), 1)) > _TOLERANCE:
                message = (
                    f"its {axis} step of {own * 3600:.8g} seconds does not divide the "
                    f'{parents * 3600:.8g} of its parent "{parent.name}"'
                )
                yield finding("child-step", message, child.name, ratio=parents / own)


def check_sibling_overlaps(grid: Grid) -> Iterator[Finding]:
    """Yield a finding for each sub-grid that overlaps others with the same parent, or with none."""
    for sub, peers, count in overlapping_sibling_subgrids(grid.subgrids):
        names = ", ".join(f'"{peer.name}"' for peer in itertools.islice(peers, 5))
        more = f" and {count - 5} more" if count > 5 else ""
        relation = "sibling" if sub.parent else "top-level"
        message = (
            f"it overlaps the {relation} {'sub-grids' if count > 1 else 'sub-grid'} {names}{more}"
        )
        yield finding("overlap", message, sub.name, count=count)


# `validate` runs these in order. The package's docstring says how to add one.
RULES = (
    check_children_inside_parents,
    check_child_alignment,
    check_child_spacing,
    check_sibling_overlaps,
)
