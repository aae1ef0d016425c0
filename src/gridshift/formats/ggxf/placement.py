"""The positions of a GGXF grid's nodes, and the precedence among grids that overlap."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gridshift.core.grid import Grid
from gridshift.core.grid_copies import map_subgrids
from gridshift.core.lattice import Floats, Lattice
from gridshift.core.peers import overlapping_sibling_subgrids, sort_subgrids_by_precedence
from gridshift.core.subgrid import SubGrid
from gridshift.errors import FormatError, quoted
from gridshift.formats.ggxf.attributes import AttributeRecord
from gridshift.formats.ggxf.crs import GgxfCrs
from gridshift.formats.grid_output import overlap_ranked_differently, subgrids_overlap


class AxisSpacing(NamedTuple):
    """The first value and the step of longitude or latitude, along a GGXF grid's i or j index."""

    dimension: int  # 0 for i, 1 for j
    start: float  # degrees
    step: float  # degrees, negative to the west or south


class NodePlacement(NamedTuple):
    """The mapping from a GGXF grid's node indices, i and j, to longitude and latitude."""

    shape: tuple[int, int]  # the counts of i and j
    lon: AxisSpacing
    lat: AxisSpacing
    ggxf_crs: GgxfCrs

    @property
    def lattice(self) -> Lattice:
        """The lattice of the nodes, in degrees from the south-west."""
        columns, rows = self.shape[self.lon.dimension], self.shape[self.lat.dimension]
        west = self.lon.start + min(self.lon.step, 0) * (columns - 1)
        south = self.lat.start + min(self.lat.step, 0) * (rows - 1)
        steps = abs(self.lon.step), abs(self.lat.step)
        return Lattice.from_origin(west, south, *steps, rows, columns)

    def as_rows_from_south_west(self, values: Floats) -> Floats:
        """Return a view of values that are indexed by i and j, as rows from the south-west."""
        values = values if self.lat.dimension == 0 else values.T
        return values[:: 1 if self.lat.step > 0 else -1, :: 1 if self.lon.step > 0 else -1]


def read_node_placement(record: AttributeRecord, ggxf_crs: GgxfCrs) -> NodePlacement:
    """Return where a grid's nodes lie, from its counts and affineCoeffs. Rotation is refused."""
    if "kNodeCount" in record:
        raise record.error("it has a third dimension, which gridshift does not apply")
    shape = record.whole_number("iNodeCount"), record.whole_number("jNodeCount")
    coefficients = record.numbers("affineCoeffs", 6)
    spacings = {}
    for axis, (start, *steps) in zip(
        ggxf_crs.axes, (coefficients[:3], coefficients[3:]), strict=False
    ):
        if all(steps):
            raise record.error("its lattice is rotated or sheared, which gridshift does not apply")
        index = 0 if steps[0] else 1
        spacings[axis.role] = AxisSpacing(
            index, axis.origin + start * axis.scale, steps[index] * axis.scale
        )
    if set(spacings) != {"lon", "lat"} or spacings["lon"].dimension == spacings["lat"].dimension:
        raise record.error("its affineCoeffs do not span an area")
    placement = NodePlacement(shape, spacings["lon"], spacings["lat"], ggxf_crs)
    if problem := placement.lattice.problem():
        raise record.error(problem)
    return placement


def subgrids_in_ggxf_search_order(
    subgrids: Sequence[SubGrid], priorities: Mapping[SubGrid, int]
) -> list[SubGrid]:
    """Return the sub-grids in the order in which the GGXF standard tries them for a point.

    Siblings go by priority, each after its own children and before the children of the next.
    """
    children = defaultdict(list)
    for sub in sorted(
        sort_subgrids_by_precedence(subgrids), key=lambda sub: -priorities.get(sub, 0)
    ):
        children[sub.parent].append(sub)

    def descendants_children_first(parent: SubGrid | None) -> list[SubGrid]:
        return [
            each
            for child in children[parent]
            for each in (*descendants_children_first(child), child)
        ]

    return descendants_children_first(None)


def with_subgrid_priorities(grid: Grid, stated: Mapping[SubGrid, int]) -> Grid:
    """Return the grid, with priorities set where GGXF would pick another sub-grid than we do.

    Our own rule picks the deepest and finest. Siblings that overlap without distinct priorities are
    refused.
    """
    has_overlaps = False
    for sub, peers, _ in overlapping_sibling_subgrids(grid.subgrids):
        for peer in (peer for peer in peers if subgrids_overlap(sub, peer)):
            has_overlaps = True
            if sub not in stated or peer not in stated or stated[sub] == stated[peer]:
                raise FormatError(
                    f"{grid.name}: the grids {quoted(sub.name)} and {quoted(peer.name)} overlap, "
                    "so each needs a gridPriority of its own"
                )
    order = subgrids_in_ggxf_search_order(grid.subgrids, stated)
    if not (
        has_overlaps
        and overlap_ranked_differently(order, sort_subgrids_by_precedence(grid.subgrids))
    ):
        return grid
    ranks = {sub: rank for rank, sub in enumerate(reversed(order))}
    return map_subgrids(grid, lambda sub: dataclasses.replace(sub, priority=ranks[sub]))
