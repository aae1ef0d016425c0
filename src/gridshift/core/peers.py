"""Which sub-grid wins where several overlap, and which peers (children of one parent) overlap."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from gridshift.core.lattice import BORDER_TOLERANCE, Lattice
from gridshift.core.subgrid import SubGrid


def mesh_area(lattice: Lattice) -> float:
    """Return a mesh's area in square degrees, rounded so that noise cannot reorder sub-grids."""
    return float(f"{lattice.step[0] * lattice.step[1]:.9e}")


def sort_subgrids_by_precedence(subgrids: Sequence[SubGrid]) -> list[SubGrid]:
    """Sort sub-grids as a point tries them: by priority, deepest, finest, then in file order."""
    return sorted(
        subgrids,
        key=lambda sub: (-_priority_with_inheritance(sub), -sub.depth, mesh_area(sub.lattice)),
    )


def _priority_with_inheritance(sub: SubGrid) -> int:
    """Return a sub-grid's priority, at least its parent's, or an added child would go unused."""
    return max(sub.priority, _priority_with_inheritance(sub.parent)) if sub.parent else sub.priority


def overlapping_sibling_subgrids(
    subgrids: Sequence[SubGrid],
) -> Iterator[tuple[SubGrid, Iterator[SubGrid], int]]:
    """Yield each sub-grid that overlaps siblings further north, with those and their count."""
    families = defaultdict(list)
    for sub in subgrids:
        families[sub.parent].append(sub)
    for peers in families.values():
        peers.sort(key=lambda sub: sub.bounds[1])
        west, south, east, north = np.array([sub.bounds for sub in peers]).T
        for n, sub in enumerate(peers[:-1]):
            rest = slice(n + 1, int(np.searchsorted(south, north[n] - BORDER_TOLERANCE)))
            apart = np.abs(((west[rest] + east[rest] - west[n] - east[n]) / 2 + 180) % 360 - 180)
            depth = (east[rest] - west[rest] + east[n] - west[n]) / 2 - apart
            if (hits := np.flatnonzero(depth > BORDER_TOLERANCE)).size:
                yield sub, map(peers.__getitem__, hits + n + 1), hits.size
