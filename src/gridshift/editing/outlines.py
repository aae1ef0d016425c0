"""`scope`: returns a grid's validity scope as a polygon."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from gridshift.core.grid import Grid, require_grids
from gridshift.core.subgrid import SubGrid, with_first_column_repeated
from gridshift.errors import require_extra

if TYPE_CHECKING:
    from shapely import MultiPolygon, Polygon

_PRECISION = 1e-10  # degrees; joins sub-grids whose shared edge differs by rounding


def scope(grid: Grid) -> Polygon | MultiPolygon:
    """Return the area in which a grid has values.

    Args:
        grid: The grid to outline.

    Returns:
        A shapely Polygon or MultiPolygon in degrees, which is empty if no mesh is valid.
        Longitudes lie in [-180, 180], so an area that crosses 180 is cut there.

    Raises:
        ArgumentError: `grid` is not a Grid.
        MissingExtraError: shapely is not installed.

    Examples:
        >>> gridshift.scope(gridshift.open("examples/demo.gsa")).bounds
        (11.0, 51.0, 15.0, 54.0)
    """
    require_grids(grid)
    require_extra("geo", "the outline of a scope", "shapely")
    import shapely

    pieces = []
    for sub in map(with_first_column_repeated, grid.subgrids):
        area = _union_of_valid_meshes(sub)
        pieces.append(shapely.intersection(area, shapely.box(-180, -270, 180, 270)))
        if sub.bounds[2] > 180:
            beyond = shapely.intersection(area, shapely.box(180, -270, 540, 270))
            pieces.append(shapely.transform(beyond, lambda points: points - (360, 0)))
    parts = shapely.get_parts(pieces)
    whole = shapely.union_all(parts[shapely.area(parts) > 0], grid_size=_PRECISION)
    return (
        shapely.Polygon() if whole.is_empty else shapely.orient_polygons(shapely.simplify(whole, 0))
    )


def _union_of_valid_meshes(sub: SubGrid) -> Any:
    """Return the union of a sub-grid's valid meshes, as a shapely geometry in degrees."""
    import shapely

    # A box for each run of valid meshes in a row. In node numbers their union is exact.
    rows, columns = np.nonzero(np.diff(np.pad(sub.valid, ((0, 0), (1, 1))), axis=1))
    boxes = shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)
    area = shapely.simplify(shapely.union_all(boxes), 0)
    lons, lats = sub.lons, sub.lats
    return shapely.transform(
        area, lambda at: np.column_stack([lons[at[:, 0].astype(int)], lats[at[:, 1].astype(int)]])
    )
