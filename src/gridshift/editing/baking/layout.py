"""Where the nodes of a baked grid lie."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.authoring import as_spacing, axes_over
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
from gridshift.core.peers import by_precedence, mesh_area
from gridshift.core.subgrid import SubGrid, with_seam_column
from gridshift.editing.baking.shift_field import ShiftField, scatter
from gridshift.editing.baking.spacing import best_factor, divided, round_factors
from gridshift.editing.cropping import crop_with_originals
from gridshift.errors import ArgumentError, warn
from gridshift.limits import MAX_BAKED_NODES, MAX_DECODED_NODES

Spacing = float | Sequence[float]
Factors = tuple[int, int]  # by which the steps of longitude and latitude are divided


class Plan(NamedTuple):
    """For each sub-grid of `model`, the lattice that takes its place and what to sample on it."""

    model: Grid
    lattices: dict[SubGrid, Lattice]
    routes: dict[SubGrid, ShiftField]


def plan(route: ShiftField, spacing: Spacing | None, extent: Sequence[float] | None) -> Plan:
    """Follows the grid with the most sub-grids, or else the finest, as seen from the start."""
    grids = [step.grid for step in route.steps]
    number = min(range(len(grids)), key=lambda n: (-len(grids[n].subgrids), _mesh(grids[n])))
    whole = map_subgrids(grids[number], with_seam_column)
    bounds = [map_subgrids(grid, with_seam_column).bounds for grid in grids]
    given = [] if extent is None else [as_extent(extent)]
    points = scatter(_shared(route, [*bounds, *given]), 20_000)
    # In whole seconds, so that a shift of a few metres leaves the bounds as they are.
    offsets = [np.round(route.offset(n, *points) * SECONDS_PER_DEGREE) for n in range(len(grids))]
    seen = [_moved(each, offset) for each, offset in zip(bounds, offsets, strict=True)]
    area = _shared(route, [*seen, *given])
    own_area = _moved(area, -offsets[number])
    model, sources = crop_with_originals(whole, own_area)
    routes = {
        sub: route.through(number, source)
        for sub, source in zip(model.subgrids, sources, strict=True)
    }
    coarse = {sub: _displaced(sub.lattice, offsets[number]) for sub in model.subgrids}
    if min(min(lattice.shape) for lattice in coarse.values()) < 2:
        raise ArgumentError(f"{whole.name}: a sub-grid of one row or column has no area to bake")
    steps = None if spacing is None else as_spacing(spacing)
    tops = [sub for sub in model.subgrids if sub.parent is None]
    if steps and not all(_dividing(sub, steps) for sub in tops):
        if len(model.subgrids) > 1:
            warn(f"{whole.name}: the spacing does not divide its own, so its sub-grids are merged")
        return _one_lattice(route, model, area, steps)
    factors = _factors(Plan(model, coarse, routes), steps)
    lattices = {sub: divided(coarse[sub], *factors[sub]) for sub in model.subgrids}
    if (nodes := sum(math.prod(each.shape) for each in lattices.values())) > MAX_DECODED_NODES:
        raise ArgumentError(
            f"the spacing gives {nodes:,} nodes, over {MAX_DECODED_NODES:,}; is it in seconds?"
        )
    return Plan(model, lattices, routes)


def _mesh(grid: Grid) -> float:
    return min(mesh_area(sub.lattice) for sub in grid.subgrids)


def _shared(route: ShiftField, areas: Sequence[Bounds]) -> Bounds:
    shared, *others = sorted(areas, key=lambda area: area[2] - area[0])
    for area in others:
        if (part := intersection(shared, area)) is None:
            names = " and ".join(step.grid.name for step in route.steps)
            raise ArgumentError(
                f"{names}: there is nothing to bake, as {describe_bounds(shared)} does not meet "
                f"{describe_bounds(area)}"
            )
        shared = part
    return shared


def _moved(bounds: Bounds, seconds: Floats) -> Bounds:
    west, south, east, north = map(float, np.add(bounds, np.tile(seconds, 2) / SECONDS_PER_DEGREE))
    return west, max(south, -90), east, min(north, 90)


def _displaced(lattice: Lattice, seconds: Floats) -> Lattice:
    """Then its lines run close to those along which the route bends."""
    lattice = lattice.in_seconds()
    edges = map(float, np.add(lattice[:4], np.tile(seconds, 2)))
    return Lattice._make((*edges, *lattice[4:]))


def _whole(ratio: float) -> int | None:
    return round(ratio) if round(ratio) >= 1 and abs(ratio - round(ratio)) < 1e-6 * ratio else None


def _dividing(sub: SubGrid, steps: tuple[float, float]) -> Factors | None:
    across, up = (
        _whole(own * SECONDS_PER_DEGREE / step) for own, step in zip(sub.step, steps, strict=True)
    )
    return (across, up) if across and up else None


def _one_lattice(route: ShiftField, model: Grid, area: Bounds, steps: tuple[float, float]) -> Plan:
    lons, lats = axes_over(area, steps)
    lattice = Lattice.from_origin(
        area[0],
        area[1],
        steps[0] / SECONDS_PER_DEGREE,
        steps[1] / SECONDS_PER_DEGREE,
        lats.size,
        lons.size,
    ).in_seconds()
    if problem := lattice.problem():
        raise ArgumentError(f"with that spacing, {problem}")
    top = next(sub for sub in model.subgrids if sub.parent is None)
    return Plan(dataclasses.replace(model, subgrids=(top,)), {top: lattice}, {top: route})


def _factors(coarse: Plan, steps: tuple[float, float] | None) -> dict[SubGrid, Factors]:
    most = max(math.isqrt(MAX_BAKED_NODES // node_count(coarse.model)), 1)
    factors: dict[SubGrid, Factors] = {}
    for sub in reversed(by_precedence(coarse.model.subgrids)):
        least = _least_factors(sub, factors)
        if steps:
            factors[sub] = least if sub.parent else _dividing(sub, steps) or least
            continue
        # Of overlapping peers the finest wins, so one that won must stay the finer.
        rivals = [
            factors[peer][0]
            for peer in factors
            if peer.parent is sub.parent and intersects(peer.bounds, sub.bounds)
            if intersection(peer.bounds, sub.bounds)
        ]
        unit, floor = math.lcm(*least), max(rivals, default=1)
        seams = coarse.routes[sub].has_seams(coarse.model)
        fitting = [n for n in round_factors(most, seams=seams) if n % unit == 0 and n >= floor]
        factor = best_factor(
            coarse.routes[sub], coarse.lattices[sub], fitting or [unit * math.ceil(floor / unit)]
        )
        factors[sub] = factor, factor
    return factors


def _least_factors(sub: SubGrid, factors: dict[SubGrid, Factors]) -> Factors:
    """With these or their multiples, its steps still divide those of its parent."""
    if sub.parent is None:
        return 1, 1
    across, up = (
        factor // math.gcd(factor, _whole(outer / inner) or 1)
        for factor, outer, inner in zip(factors[sub.parent], sub.parent.step, sub.step, strict=True)
    )
    return across, up
