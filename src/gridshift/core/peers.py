"""Sub-grids with the same parent, and which of them wins where they overlap."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from gridshift.core.lattice import BORDER_TOLERANCE, Lattice
from gridshift.core.subgrid import SubGrid


def mesh_area(lattice: Lattice) -> float:
    """Rounded, so that noise in the steps does not outrank the file's order."""
    return float(f"{lattice.step[0] * lattice.step[1]:.9e}")


def by_precedence(subgrids: Sequence[SubGrid]) -> list[SubGrid]:
    """By priority, then deepest first, then finest, then in the file's order."""
    return sorted(subgrids, key=lambda sub: (-_priority(sub), -sub.depth, mesh_area(sub.lattice)))


def _priority(sub: SubGrid) -> int:
    """At least its parent's, or a child that is added later would never be used."""
    return max(sub.priority, _priority(sub.parent)) if sub.parent else sub.priority


def overlapping_peers(
    subgrids: Sequence[SubGrid],
) -> Iterator[tuple[SubGrid, Iterator[SubGrid], int]]:
    """Each sub-grid that overlaps peers further north, with those peers and their number."""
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
