"""Chooses the sub-grids of a baked grid, and where their nodes lie."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.authoring import as_lon_lat_spacing, node_axes_over_extent
from gridshift.core.grid import Grid, node_count
from gridshift.core.grid_copies import map_subgrids
from gridshift.core.lattice import (
    SECONDS_PER_DEGREE,
    Bounds,
    Floats,
    Lattice,
    as_extent,
    describe_bounds,
    intersection,
    intersects,
)
from gridshift.core.peers import mesh_area, sort_subgrids_by_precedence
from gridshift.core.subgrid import SubGrid, with_first_column_repeated
from gridshift.editing.baking.shift_field import ShiftField, random_points_in_area
from gridshift.editing.baking.spacing import (
    candidate_subdivisions,
    choose_mesh_subdivision,
    subdivide_lattice,
)
from gridshift.editing.cropping import crop_and_track_subgrids
from gridshift.errors import ArgumentError, warn
from gridshift.limits import MAX_BAKED_NODES, MAX_DECODED_NODES

Spacing = float | Sequence[float]
Factors = tuple[int, int]  # the parts into which a mesh is divided, in longitude and in latitude


class NodeLayout(NamedTuple):
    """The lattices of a grid that is about to be baked, and the shifts to sample on each.

    Attributes:
        template: The input grid, cropped, whose tree of sub-grids the baked grid copies.
        lattices: For each sub-grid of the template, the lattice that takes its place.
        fields: For each sub-grid of the template, the shifts to sample on that lattice.
    """

    template: Grid
    lattices: dict[SubGrid, Lattice]
    fields: dict[SubGrid, ShiftField]


def choose_output_lattices(
    field: ShiftField, spacing: Spacing | None, extent: Sequence[float] | None
) -> NodeLayout:
    """Return the lattices on which to bake a field of shifts.

    They copy the input grid with the most sub-grids, or else the finest, moved to where that grid
    lies in the coordinates of the source datum.
    """
    grids = [step.grid for step in field.steps]
    number = min(
        range(len(grids)), key=lambda n: (-len(grids[n].subgrids), _finest_mesh_area(grids[n]))
    )
    whole = map_subgrids(grids[number], with_first_column_repeated)
    bounds = [map_subgrids(grid, with_first_column_repeated).bounds for grid in grids]
    given = [] if extent is None else [as_extent(extent)]
    points = random_points_in_area(_require_common_area(field, [*bounds, *given]), 20_000)
    # In whole seconds, so that a shift of a few metres leaves the bounds as they are.
    offsets = [
        np.round(field.grid_offset_in_source_datum(n, *points) * SECONDS_PER_DEGREE)
        for n in range(len(grids))
    ]
    offset_bounds = [
        _move_bounds_by_seconds(each, offset) for each, offset in zip(bounds, offsets, strict=True)
    ]
    area = _require_common_area(field, [*offset_bounds, *given])
    own_area = _move_bounds_by_seconds(area, -offsets[number])
    template, originals = crop_and_track_subgrids(whole, own_area)
    fields = {
        sub: field.with_only_subgrid(number, original)
        for sub, original in zip(template.subgrids, originals, strict=True)
    }
    # Offset like this, the new grid lines run close to those along which the field bends.
    coarse = {
        sub: _move_lattice_by_seconds(sub.lattice, offsets[number]) for sub in template.subgrids
    }
    if min(min(lattice.shape) for lattice in coarse.values()) < 2:
        raise ArgumentError(f"{whole.name}: a sub-grid of one row or column has no area to bake")
    seconds = None if spacing is None else as_lon_lat_spacing(spacing)
    tops = [sub for sub in template.subgrids if sub.parent is None]
    if seconds and not all(_subdivisions_for_spacing(sub, seconds) for sub in tops):
        if len(template.subgrids) > 1:
            warn(
                f"{whole.name}: the new spacing does not divide the grid's spacing, so its "
                "sub-grids are merged"
            )
        return _single_lattice_layout(field, template, area, seconds)
    factors = _choose_mesh_subdivisions(NodeLayout(template, coarse, fields), seconds)
    lattices = {sub: subdivide_lattice(coarse[sub], *factors[sub]) for sub in template.subgrids}
    if (nodes := sum(math.prod(each.shape) for each in lattices.values())) > MAX_DECODED_NODES:
        raise ArgumentError(
            f"the spacing gives {nodes:,} nodes, over {MAX_DECODED_NODES:,}; is it in seconds?"
        )
    return NodeLayout(template, lattices, fields)


def _finest_mesh_area(grid: Grid) -> float:
    return min(mesh_area(sub.lattice) for sub in grid.subgrids)


def _require_common_area(field: ShiftField, areas: Sequence[Bounds]) -> Bounds:
    """Return the intersection of the areas, or raise an ArgumentError if it is empty."""
    shared, *others = sorted(areas, key=lambda area: area[2] - area[0])
    for area in others:
        if (part := intersection(shared, area)) is None:
            names = " and ".join(step.grid.name for step in field.steps)
            raise ArgumentError(
                f"{names}: there is nothing to bake, as {describe_bounds(shared)} does not meet "
                f"{describe_bounds(area)}"
            )
        shared = part
    return shared


def _move_bounds_by_seconds(bounds: Bounds, seconds: Floats) -> Bounds:
    west, south, east, north = map(float, np.add(bounds, np.tile(seconds, 2) / SECONDS_PER_DEGREE))
    return west, max(south, -90), east, min(north, 90)


def _move_lattice_by_seconds(lattice: Lattice, seconds: Floats) -> Lattice:
    lattice = lattice.in_seconds()
    edges = map(float, np.add(lattice[:4], np.tile(seconds, 2)))
    return Lattice._make((*edges, *lattice[4:]))


def _as_whole_number(ratio: float) -> int | None:
    """Return the positive whole number that a ratio equals within rounding, or None."""
    return round(ratio) if round(ratio) >= 1 and abs(ratio - round(ratio)) < 1e-6 * ratio else None


def _subdivisions_for_spacing(sub: SubGrid, seconds: tuple[float, float]) -> Factors | None:
    """Return the parts into which a spacing in seconds divides a mesh, or None if not whole."""
    across, up = (
        _as_whole_number(own * SECONDS_PER_DEGREE / step)
        for own, step in zip(sub.step, seconds, strict=True)
    )
    return (across, up) if across and up else None


def _single_lattice_layout(
    field: ShiftField, template: Grid, area: Bounds, seconds: tuple[float, float]
) -> NodeLayout:
    """Return a layout that merges all sub-grids into one lattice of that spacing in seconds."""
    lons, lats = node_axes_over_extent(area, seconds)
    lattice = Lattice.from_origin(
        area[0],
        area[1],
        seconds[0] / SECONDS_PER_DEGREE,
        seconds[1] / SECONDS_PER_DEGREE,
        lats.size,
        lons.size,
    ).in_seconds()
    if problem := lattice.problem():
        raise ArgumentError(f"with that spacing, {problem}")
    top = next(sub for sub in template.subgrids if sub.parent is None)
    return NodeLayout(dataclasses.replace(template, subgrids=(top,)), {top: lattice}, {top: field})


def _choose_mesh_subdivisions(
    coarse: NodeLayout, spacing: tuple[float, float] | None
) -> dict[SubGrid, Factors]:
    """Return, for each sub-grid, into how many parts to divide its meshes along each axis."""
    most = max(math.isqrt(MAX_BAKED_NODES // node_count(coarse.template)), 1)
    factors: dict[SubGrid, Factors] = {}
    for sub in reversed(sort_subgrids_by_precedence(coarse.template.subgrids)):
        least = _least_nesting_subdivisions(sub, factors)
        if spacing:
            factors[sub] = least if sub.parent else _subdivisions_for_spacing(sub, spacing) or least
            continue
        # Of overlapping peers the finest wins, so one that won must stay the finer.
        peer_factors = [
            factors[peer][0]
            for peer in factors
            if peer.parent is sub.parent and intersects(peer.bounds, sub.bounds)
            if intersection(peer.bounds, sub.bounds)
        ]
        unit, floor = math.lcm(*least), max(peer_factors, default=1)
        jumps_mid_mesh = coarse.fields[sub].jumps_mid_mesh(coarse.template)
        candidates = [
            n
            for n in candidate_subdivisions(most, jumps_mid_mesh=jumps_mid_mesh)
            if n % unit == 0 and n >= floor
        ]
        factor = choose_mesh_subdivision(
            coarse.fields[sub], coarse.lattices[sub], candidates or [unit * math.ceil(floor / unit)]
        )
        factors[sub] = factor, factor
    return factors


def _least_nesting_subdivisions(sub: SubGrid, factors: dict[SubGrid, Factors]) -> Factors:
    """Return the least subdivision at which a child's spacing still divides its parent's new one.

    Its multiples do so too.
    """
    if sub.parent is None:
        return 1, 1
    across, up = (
        factor // math.gcd(factor, _as_whole_number(outer / inner) or 1)
        for factor, outer, inner in zip(factors[sub.parent], sub.parent.step, sub.step, strict=True)
    )
    return across, up
