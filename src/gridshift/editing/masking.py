"""Writes validity scopes into a grid."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from gridshift.core.grid import Grid, require_grids
from gridshift.core.grid_copies import map_subgrids
from gridshift.core.lattice import Booleans, describe_bounds
from gridshift.core.subgrid import (
    MARK,
    SHIFT_MARK_WARNING,
    SubGrid,
    any_corner,
    any_mesh,
    interleaved,
    with_seam_column,
)
from gridshift.errors import ArgumentError, check_choice, warn
from gridshift.io.grid_input import PathLike

Mark = Literal["accuracy", "shift"]


class _Geometry(Protocol):
    @property
    def __geo_interface__(self) -> object: ...


# A file, a shapely geometry or several, or a GeoPandas object.
Boundary: TypeAlias = "PathLike | _Geometry | Iterable[_Geometry]"


def mask(
    grid: Grid,
    polygon: Boundary | None = None,
    *,
    zeros: bool = False,
    mark: Mark = "accuracy",
    where: str | None = None,
    layer: str | None = None,
    buffer: float = 0.0,
) -> Grid:
    """Limit a grid's validity scope. A scope that it has already stays in force.

    Args:
        polygon: A shapely geometry in degrees, or the path of a Shapefile, zipped Shapefile,
            GeoPackage or GeoJSON file. Meshes that do not touch it are excluded.
        zeros: Mark every mesh with a corner of zero filler, for software that knows only marks.
        mark: "accuracy" leaves all shifts as they are, so other software works as before.
            "shift" overwrites the nodes whose meshes are all excluded, as is always done in a
            vertical grid.
        where, layer: Choose the file's features by an SQL condition, and its layer.
        buffer: Metres by which to grow the polygon, or to shrink it if negative.
    """
    require_grids(grid)
    check_choice("mark", mark, ("accuracy", "shift"))
    if polygon is None and (not zeros or where or layer or buffer):
        raise ArgumentError("give a polygon, or zeros=True without where, layer and buffer")
    if grid.kind != "horizontal":  # its formats know no marks, only nodes without data
        grid, mark = map_subgrids(grid, with_seam_column), "shift"
    masked = grid
    if zeros:
        masked = _with_filler_marked(grid, mark)
        if masked is grid:
            warn(f"{grid.name}: found no zero filler to mask")
    if polygon is not None:
        masked = _within(masked, polygon, mark, where, layer, buffer)
    if mark == "shift" and masked is not grid and grid.kind == "horizontal":
        warn(SHIFT_MARK_WARNING)
    return masked


def _with_filler_marked(grid: Grid, mark: str) -> Grid:
    """The same grid object if it has no filler."""
    filler = {sub: nodes for sub in grid.subgrids if (nodes := sub.reachable_filler()) is not None}
    if not filler:
        return grid
    return restricted(grid, lambda sub: ~any_corner(filler[sub]) if sub in filler else None, mark)


def _within(
    grid: Grid, polygon: Any, mark: str, where: str | None, layer: str | None, buffer: float
) -> Grid:
    from gridshift.editing import polygons
    from gridshift.editing.rasterising import touched_meshes

    area = polygons.read(polygon, where, layer)
    edges = polygons.edges(polygons.buffered(area, buffer, grid.bounds) if buffer else area)
    touched = {sub: touched_meshes(sub.lattice, edges) for sub in grid.subgrids}
    if not any(meshes.any() and (meshes & sub.valid).any() for sub, meshes in touched.items()):
        raise ArgumentError(
            f"{grid.name}: the polygon ({describe_bounds(polygons.bounds(area))}) misses the valid "
            f"part of the grid ({describe_bounds(grid.bounds)})"
        )
    return restricted(grid, touched.get, mark)


def restricted(grid: Grid, kept: Callable[[SubGrid], Booleans | None], mark: str) -> Grid:
    """Marks the meshes that `kept` leaves out. It gives None for a sub-grid that stays whole."""

    def marked(sub: SubGrid) -> SubGrid:
        meshes = kept(sub)
        if meshes is None or meshes.all():
            return sub
        copy = interleaved(sub, with_accuracy=mark == "accuracy")
        if mark == "accuracy":
            for values in copy.accuracy or ():
                np.copyto(values[:-1, 1:], MARK, where=~meshes)
        else:
            outside = ~any_mesh(meshes)
            if sub.period:  # the first and the last column are one
                outside[:, 0] = outside[:, sub.period] = outside[:, 0] & outside[:, sub.period]
            for values, _ in copy.channels:
                np.copyto(values, sub.no_data, where=outside)
        return copy

    return map_subgrids(grid, marked)
