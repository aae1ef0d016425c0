"""`mask`: marks the meshes of a grid that lie outside its validity scope."""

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
    meshes_with_any_corner,
    nodes_touching_meshes,
    with_first_column_repeated,
    with_interleaved_node_values,
)
from gridshift.errors import ArgumentError, check_choice, warn
from gridshift.io.grid_input import PathLike

Mark = Literal["accuracy", "shift"]


class _ShapelyLikeGeometry(Protocol):
    """A geometry object of shapely or a like library."""

    @property
    def __geo_interface__(self) -> object: ...


# A file, a shapely geometry or several, or a GeoPandas object.
Boundary: TypeAlias = "PathLike | _ShapelyLikeGeometry | Iterable[_ShapelyLikeGeometry]"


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
    """Limit a grid's validity scope to a polygon, or mark its zero filler.

    A scope that the grid has already stays in force.

    Args:
        grid: The grid to start from. It is not changed.
        polygon: A shapely geometry in degrees, or the path of a Shapefile, zipped Shapefile,
            GeoPackage or GeoJSON file. Meshes that do not touch it are excluded.
        zeros: Mark every mesh with a corner of zero filler, for software that knows only marks.
        mark: Where the marks go. "accuracy" leaves all shifts as they are, so other software works
            as before. "shift" overwrites the nodes whose meshes are all excluded, as is always
            done in a vertical grid.
        where: An SQL condition that chooses features of the file.
        layer: The layer of the file, if it has several.
        buffer: Metres by which to grow the polygon, or to shrink it if negative.

    Returns:
        The Grid with the marks.

    Raises:
        ArgumentError: Neither `polygon` nor `zeros` is given, no feature or layer matches, or the
            polygon misses the valid part of the grid.
        FileError: The polygon's file is missing or cannot be read.
        FormatError: There is no polygon in it, or its coordinates do not fit its CRS.
        MissingExtraError: A polygon is given, but the `geo` extra is not installed.

    Examples:
        >>> masked = gridshift.mask(gridshift.open("examples/demo.gsa"), "examples/region.geojson")
        >>> masked.forward(13.4, 52.5).status.name, masked.forward(11.1, 51.1).status.name
        ('OK', 'EXCLUDED')
    """
    require_grids(grid)
    check_choice("mark", mark, ("accuracy", "shift"))
    if polygon is None and (not zeros or where or layer or buffer):
        raise ArgumentError(
            "there is no polygon to mask with; give `polygon=`, or `zeros=True` without `where=`, "
            "`layer=` and `buffer=`"
        )
    if grid.kind != "horizontal":  # vertical formats have no marks, only nodes without data
        grid, mark = map_subgrids(grid, with_first_column_repeated), "shift"
    masked = grid
    if zeros:
        masked = _with_filler_marked(grid, mark)
        if masked is grid:
            warn(f"{grid.name}: found no zero filler to mask")
    if polygon is not None:
        masked = _restrict_scope_to_polygon(masked, polygon, mark, where, layer, buffer)
    if mark == "shift" and masked is not grid and grid.kind == "horizontal":
        warn(SHIFT_MARK_WARNING)
    return masked


def _with_filler_marked(grid: Grid, mark: str) -> Grid:
    """Return a copy with its zero filler marked as excluded, or `grid` itself if it has none."""
    filler = {sub: nodes for sub in grid.subgrids if (nodes := sub.reachable_filler()) is not None}
    if not filler:
        return grid
    return restrict_scope_to_meshes(
        grid, lambda sub: ~meshes_with_any_corner(filler[sub]) if sub in filler else None, mark
    )


def _restrict_scope_to_polygon(
    grid: Grid, polygon: Any, mark: str, where: str | None, layer: str | None, buffer: float
) -> Grid:
    from gridshift.editing import polygons
    from gridshift.editing.rasterising import meshes_touched_by_polygons

    area = polygons.read_polygons(polygon, where, layer)
    edges = polygons.directed_edges(
        polygons.buffer_by_metres(area, buffer, grid.bounds) if buffer else area
    )
    touched = {sub: meshes_touched_by_polygons(sub.lattice, edges) for sub in grid.subgrids}
    if not any(meshes.any() and (meshes & sub.valid).any() for sub, meshes in touched.items()):
        raise ArgumentError(
            f"{grid.name}: the polygon ({describe_bounds(polygons.total_bounds(area))}) "
            f"misses the valid part of the grid ({describe_bounds(grid.bounds)})"
        )
    return restrict_scope_to_meshes(grid, touched.get, mark)


def restrict_scope_to_meshes(
    grid: Grid, meshes_to_keep: Callable[[SubGrid], Booleans | None], mark: str
) -> Grid:
    """Return a copy of a grid in which all meshes but the chosen ones are marked as excluded.

    `meshes_to_keep` flags the meshes of a sub-grid, or returns None to keep them all.
    """

    def with_scope_marked(sub: SubGrid) -> SubGrid:
        meshes = meshes_to_keep(sub)
        if meshes is None or meshes.all():
            return sub
        copy = with_interleaved_node_values(sub, with_accuracy=mark == "accuracy")
        if mark == "accuracy":
            for values in copy.accuracy or ():
                np.copyto(values[:-1, 1:], MARK, where=~meshes)
        else:
            outside = ~nodes_touching_meshes(meshes)
            if sub.period:  # the first and the last column are one
                outside[:, 0] = outside[:, sub.period] = outside[:, 0] & outside[:, sub.period]
            for values, _ in copy.channels:
                np.copyto(values, sub.no_data, where=outside)
        return copy

    return map_subgrids(grid, with_scope_marked)
