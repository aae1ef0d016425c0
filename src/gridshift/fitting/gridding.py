"""Samples a fitted model as a grid, and chooses its extent, spacing, children and scope."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from gridshift.core.authoring import as_lon_lat_spacing, node_axes_over_extent
from gridshift.core.datum import metres_per_degree, shifts_in_metres, wrap_longitude
from gridshift.core.grid import Grid
from gridshift.core.lattice import (
    SECONDS_PER_DEGREE,
    Booleans,
    Bounds,
    Floats,
    as_extent,
    contains,
    describe_bounds,
    intersection,
    row_slices,
    rows_and_columns_covering,
)
from gridshift.core.subgrid import SubGrid, meshes_with_any_corner
from gridshift.errors import ArgumentError, warn
from gridshift.fitting.model import HEIGHT, FittedModel

_ROUND_SECONDS = (
    *(3600, 1800, 900, 600, 300, 180, 120, 60, 45, 30, 20, 15, 10, 5, 3, 2, 1),
    *(0.5, 0.25, 0.1, 0.05, 0.02, 0.01),
)
_ROUND_DEGREES = (1, 0.5, 0.25, 0.1, 0.05, 1 / 60, 1 / 120, 1 / 360, 1 / 720, 1 / 3600)
_MAX_GRIDDING_SHARE = 0.06  # of the model's own error; this adds 0.2% to the total
_MAX_DEFAULT_NODES = 4_000_000
_PROBES = 400


class PointCoverage:
    """The area that control points support: around each, twice as far as its fifth neighbour."""

    def __init__(self, model: FittedModel) -> None:
        kept, plane = ~model.rejected, model.plane
        lon, lat = model.controls.lon[kept], model.controls.lat[kept]
        self._plane, self.lon, self.lat = plane, plane.lon + wrap_longitude(lon - plane.lon), lat
        self._min_margin = model.min_reach_metres
        points = plane.project(lon, lat)
        reaches = 2 * KDTree(points).query(points, [min(6, len(points))])[0][:, 0]
        # Chance gaps between points must not become holes, nor one far point cover everything.
        self.reach = max(float(np.quantile(reaches, 0.75)), self._min_margin, 1.0)
        levels = np.ceil(2 * np.log2(np.clip(reaches / self.reach, 1, 16)) - 0.5)
        self._trees = [
            (self.reach * 2 ** (n / 2), KDTree(points[levels == n])) for n in np.unique(levels)
        ]

    def padded_bounds(self) -> Bounds:
        """Return the bounds of the control points, with a margin."""
        per_lon, per_lat = metres_per_degree(self._plane.lat)
        size = max(float(np.ptp(self.lon) * per_lon), float(np.ptp(self.lat) * per_lat))
        margin = max(min(self.reach, size / 10), self._min_margin)
        lon, lat = (float(margin / per) for per in (per_lon, per_lat))
        south, north = max(self.lat.min() - lat, -90), min(self.lat.max() + lat, 90)
        return self.lon.min() - lon, south, self.lon.max() + lon, north

    def meshes_near_control_points(self, sub: SubGrid) -> Booleans:
        """Flag the meshes of a sub-grid that have a corner within reach of a control point."""
        near = np.zeros(sub.shape, bool)
        mesh = float(
            np.linalg.norm(shifts_in_metres(np.array(sub.step), np.array(self._plane.lat)))
        )
        for rows in row_slices(*sub.shape):
            nodes = self._plane.project(*np.meshgrid(sub.lons, sub.lats[rows]))
            for reach, tree in self._trees:
                # At least a mesh, so that a control point's own mesh is always inside.
                far = ~near[rows]
                near[rows][far] = np.isfinite(
                    tree.query(nodes[far], distance_upper_bound=max(reach, mesh))[0]
                )
        return meshes_with_any_corner(near)


def sample_model(
    model: FittedModel,
    coverage: PointCoverage,
    bounds: Bounds,
    extent: Bounds | None,
    spacing: float | Sequence[float] | None,
    children: Sequence[Sequence[float]],
) -> Grid:
    """Return the model sampled on a top-level lattice and its children, without datums or scope.

    `bounds` is the area to cover if the user gave no `extent`. The grid is a horizontal one, also
    for a model of heights, whose accuracies then stand for both axes.
    """
    bounds = extent or bounds
    # The coarsest first, so that a finer one inside it becomes its child.
    children = sorted(children, key=lambda child: -child[4])
    if spacing is None:
        spacing = _default_spacing(model, coverage, bounds)
        if children and children[0][4] > 0:
            spacing = children[0][4] * max(math.floor(spacing / children[0][4] + 1e-9), 2)
    lons, lats = node_axes_over_extent(extent or _round_extent_outward(bounds, spacing), spacing)
    shifts, errors = _evaluate_model_at_nodes(model, lons, lats)
    if model.components == HEIGHT:
        # The nodes cannot show what a base has between them.
        steps = np.array([as_lon_lat_spacing(spacing)])
        (lost,) = _gridding_errors(model, coverage, steps, (lons[0], lats[0]))
        errors = np.hypot(errors, lost)
        if lost > max(_model_error(model) / 2, 1e-3):
            warn(
                f"a spacing of {steps.max():g} seconds is too coarse, and adds an error of "
                f"{lost * 1000:.1f} mm; give a finer one, or leave it to the default"
            )
    grid = _grid_from_node_shifts(model, lons, lats, shifts, errors, name="FIT")
    for child in children:
        grid = _with_finer_subgrid(grid, model, child)
    return grid


def _model_error(model: FittedModel) -> float:
    """Return the RMS in metres of the cross-validated residuals, or 0 if there are none."""
    return math.sqrt(np.nansum(model.surface.residuals**2, axis=1).mean())


def _default_spacing(model: FittedModel, coverage: PointCoverage, bounds: Bounds) -> float:
    """Return the coarsest round spacing, in seconds, at which interpolation adds little error."""
    width, height = (
        (bounds[2] - bounds[0]) * SECONDS_PER_DEGREE,
        (bounds[3] - bounds[1]) * SECONDS_PER_DEGREE,
    )
    choices = [
        s
        for s in _ROUND_SECONDS
        if s * 8 <= max(width, height) and width * height / s**2 <= _MAX_DEFAULT_NODES
    ]
    if not choices:
        return _ROUND_SECONDS[-1]
    errors = _gridding_errors(model, coverage, np.column_stack([choices, choices]), (0, 0))
    enough = errors <= max(_MAX_GRIDDING_SHARE * _model_error(model), model.negligible_metres)
    if not enough.any():
        warn(
            f"the default spacing stops at {choices[-1]:g} seconds, which adds an error of "
            f"{errors[-1] * 1000:.1f} mm; give a finer spacing, or add a child sub-grid"
        )
    return choices[int(np.argmax(enough)) if enough.any() else -1]


def _gridding_errors(
    model: FittedModel, coverage: PointCoverage, steps_seconds: Floats, node: tuple[float, float]
) -> Floats:
    """Return the RMS error, in metres, that interpolation adds near the control points.

    There is one for each row of (count, 2) spacings, on the lattice that has a node at `node`.
    """
    random = np.random.default_rng(0)
    at = random.integers(coverage.lon.size, size=_PROBES)
    probes = np.column_stack([coverage.lon[at], coverage.lat[at]])
    probes += (
        random.normal(size=(_PROBES, 2))
        * coverage.reach
        / 8
        / shifts_in_metres(np.ones(2), probes[:, 1])
    )
    # The true meshes, as a lattice on the lines of a base grid loses nothing of it.
    steps = steps_seconds[:, None, None] / SECONDS_PER_DEGREE
    part = (probes - node) / steps % 1
    corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])[:, None]
    places = np.vstack([probes[None], (probes + steps * (corners - part)).reshape(-1, _PROBES, 2)])
    shifts = model(places[..., 0], np.clip(places[..., 1], -90, 90))[0]
    weights = np.where(corners, part, 1 - part).prod(axis=-1)[..., None]
    blended = (shifts[1:].reshape(len(steps), 4, _PROBES, 3) * weights).sum(axis=1)
    squares = (model.in_metres(blended - shifts[0], probes[:, 1]) ** 2).sum(axis=-1)
    # Meshes that reach beyond a base are lost, which no spacing that loses many can be worth.
    lost = np.isnan(squares) & ~np.isnan(shifts[0, :, model.components]).any(axis=-1)
    errors: Floats = np.sqrt(np.nan_to_num(squares).mean(axis=-1))
    return np.where(lost.mean(axis=-1) > 0.02, np.maximum(errors, _model_error(model) / 4), errors)


def _round_extent_outward(bounds: Bounds, spacing: float | Sequence[float]) -> Bounds:
    """Return bounds moved outward to round parts of a degree that are multiples of the spacing."""
    edges = []
    for low, high, step in zip(bounds[:2], bounds[2:], as_lon_lat_spacing(spacing), strict=True):
        fitting = (
            u
            for u in _ROUND_DEGREES
            if u * 16 <= high - low and abs(math.remainder(u * SECONDS_PER_DEGREE, step)) < 1e-9
        )
        unit = next(fitting, step / SECONDS_PER_DEGREE)
        edges.append((math.floor(low / unit) * unit, math.ceil(high / unit) * unit))
    (west, east), (south, north) = edges
    return west, max(south, -90), east, min(north, 90)


def _with_finer_subgrid(grid: Grid, model: FittedModel, child: Sequence[float]) -> Grid:
    """Return the grid with a finer sub-grid added, given as west, south, east, north, spacing.

    The child's edges move outward to its parent's lines, and take the parent's values.
    """
    area, (wanted, _) = as_extent(child[:4]), as_lon_lat_spacing(child[4])
    holders = [sub for sub in grid.subgrids if contains(sub.bounds, area)]
    if not holders:
        raise ArgumentError(
            f"the child ({describe_bounds(area)}) is not inside the grid "
            f"({describe_bounds(grid.bounds)})"
        )
    parent = max(holders, key=lambda sub: sub.depth)
    lines = parent.lattice.window(
        *rows_and_columns_covering(parent.lattice, intersection(parent.bounds, area) or area)
    )
    if any(
        sub.parent is parent and intersection(sub.bounds, lines.bounds) for sub in grid.subgrids
    ):
        raise ArgumentError(
            f"the child ({describe_bounds(area)}) overlaps another, once both are aligned to their "
            "parent's grid lines"
        )
    coarse = np.array(parent.step) * SECONDS_PER_DEGREE
    parts = np.ceil(coarse / wanted - 1e-6)
    if parts.max() < 2:
        raise ArgumentError(
            f"a child's spacing of {wanted:g} seconds is not finer than its parent's "
            f"{coarse.max():g}"
        )
    if not np.allclose(coarse / parts, wanted):
        warn(
            f"a child's spacing of {wanted:g} seconds becomes {(coarse / parts).min():.6g}, to "
            "divide its parent's"
        )
    lons, lats = node_axes_over_extent(lines.bounds, list(coarse / parts))
    shifts, errors = _evaluate_model_at_nodes(model, lons, lats)

    lon, lat = np.meshgrid(lons, lats)
    moved = grid.forward(lon, lat, 0.0)
    inherited = np.stack([wrap_longitude(moved.lon - lon), moved.lat - lat, moved[2]], axis=-1)
    # From the parent's values on the border to the model's own one parent mesh further in.
    inward = [
        np.minimum(np.arange(n), np.arange(n)[::-1]) / part
        for n, part in zip(lon.shape, parts[::-1], strict=True)
    ]
    own = np.minimum(np.minimum.outer(*inward), 1)[..., None]
    return _grid_from_node_shifts(
        model,
        lons,
        lats,
        np.where(own < 1, own * shifts + (1 - own) * inherited, shifts),
        errors,
        name=f"CHILD{len(grid.subgrids)}",
        add_to=grid,
    )


def _evaluate_model_at_nodes(
    model: FittedModel, lons: Floats, lats: Floats
) -> tuple[Floats, Floats]:
    """Return the model's shifts and standard errors at each node of these two axes."""
    bands = [
        model(*np.meshgrid(lons, lats[rows])) for rows in row_slices(lats.size, lons.size, 1 << 21)
    ]
    return np.vstack([band[0] for band in bands]), np.vstack([band[1] for band in bands])


def _grid_from_node_shifts(
    model: FittedModel, lons: Floats, lats: Floats, shifts: Floats, errors: Floats, **naming: Any
) -> Grid:
    """Return a Grid of these shifts, whose accuracies include the error of interpolation."""
    # Between nodes, interpolation misses an eighth of the second difference at the most.
    metres = model.in_metres(shifts, lats[:, None])
    variance = errors**2
    for axis in (0, 1):
        if metres.shape[axis] > 2:
            padding = [(n == axis, n == axis) for n in range(3)]
            bends = np.nan_to_num(np.diff(metres, 2, axis=axis))
            variance += np.pad(bends / 11, np.array(padding, int), mode="edge") ** 2
    accuracy = np.sqrt(variance).clip(1e-4)  # zero would mean unknown
    has_heights = model.components == HEIGHT or not np.isnan(shifts[..., 2]).all()
    return Grid.from_arrays(
        lons,
        lats,
        shifts[..., 0] * SECONDS_PER_DEGREE,
        shifts[..., 1] * SECONDS_PER_DEGREE,
        unit="seconds",
        height_shift=shifts[..., 2] if has_heights else None,
        lon_accuracy=accuracy[..., 0],
        lat_accuracy=accuracy[..., -1],
        filler="shift" if model.components == HEIGHT else "exclude",
        **naming,
    )
