"""The header of a GGXF file that is written: its CRSs, texts, extent and check points."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridshift.core.datum import Datum, as_crs
from gridshift.core.grid import Grid
from gridshift.core.grid_copies import with_filler
from gridshift.core.lattice import describe_bounds, intersects
from gridshift.core.peers import sort_subgrids_by_precedence
from gridshift.core.subgrid import SubGrid
from gridshift.formats.ggxf import crs
from gridshift.formats.ggxf.attributes import BOX_KEYS, CRS_KEYS, DESCRIPTIVE_KEYS, EXTENT, VERSION
from gridshift.formats.ggxf.conformance import GgxfCrsSet
from gridshift.formats.grid_output import GridOutput
from gridshift.formats.header import clean_header_text

_MAX_CHECK_POINTS = 25
_MAX_VERTICES = 1000
_WGS84 = 4326
# What other formats call the texts of the header.
_KEYS_OF_OTHER_FORMATS = {"description": "abstract", "copyright": "license", "VERSION": "version"}


def crs_set_to_write(grid: Grid, retained: Mapping[str, Any], output: GridOutput) -> GgxfCrsSet:
    """Return the interpolation, source and target CRSs that a grid's GGXF file is to state.

    `retained` is the header of the GGXF file that the grid was read from, or is empty. Without a
    source or target CRS, the write is refused.
    """
    known_wkts = [retained[key] for key in (*CRS_KEYS[1:], CRS_KEYS[0]) if key in retained]
    dimensions = 3 if grid.has_heights else 2

    def require_crs_for_datum(datum: Datum, which: str, is_vertical: bool) -> crs.GgxfCrs:
        ggxf_crs = (
            crs.vertical_crs_for_datum(datum, known_wkts)
            if is_vertical
            else crs.geographic_crs_for_datum(datum, dimensions, known_wkts)
        )
        if ggxf_crs is None:
            raise output.refusal(
                f"GGXF needs a {'vertical' if is_vertical else 'geographic'} {which} CRS, and "
                f"{grid.name} does not give one; give `from_crs=` and `to_crs=`"
            ).settled_by_option()
        return ggxf_crs

    source = require_crs_for_datum(grid.source, "source", grid.kind == "vertical")
    target = require_crs_for_datum(grid.target, "target", grid.kind != "horizontal")
    datum = grid.source
    if grid.kind == "vertical":
        datum = Datum(epsg=grid.origin.header.get("interpolation_epsg"))
        if CRS_KEYS[0] in retained:
            datum = crs.parse_wkt(retained[CRS_KEYS[0]]).horizontal or datum
    node_crs = crs.geographic_crs_for_datum(datum, 2, known_wkts)
    if node_crs is None:
        output.note(f"{grid.name} does not say on which datum its nodes lie, so WGS 84 is stated")
        node_crs = crs.parse_wkt(as_crs(_WGS84).to_wkt(pretty=True))
    return GgxfCrsSet(node_crs, source, target)


def build_header(
    grid: Grid, content: str, crs_set: GgxfCrsSet, outline: Any, output: GridOutput
) -> dict[str, Any]:
    """Return a GGXF header's texts, extent and CRSs. `outline` is the scope's geometry, or None."""
    old = grid.origin.header
    name = clean_header_text(os.path.basename(grid.name))
    datums = [s.vertical or s.horizontal for s in crs_set[1:] if s]
    ends = " to ".join(datum.name for datum in datums if datum)
    header: dict[str, Any] = {
        "ggxfVersion": VERSION,
        "content": content,
        "title": ends,
        "version": "1",
        "abstract": f"From {ends}. Written by gridshift from {name}.",
        "filename": clean_header_text(os.path.basename(output.name)),
    }
    header |= {
        ours: old[theirs] for theirs, ours in _KEYS_OF_OTHER_FORMATS.items() if old.get(theirs)
    }
    if grid.origin.format == "GGXF":
        header |= {
            key: old[key] for key in (*DESCRIPTIVE_KEYS, "operationAccuracy") if old.get(key)
        }
    west, south, east, north = (round(edge, 10) for edge in grid.bounds)
    if east - west >= 360:
        west, east = -180.0, 180.0
    box = west, max(south, -90.0), east - 360 if east > 180 else east, min(north, 90.0)
    area = old.get("extentDescription") or old.get("area_of_use") or describe_bounds(grid.bounds)
    header[EXTENT] = {
        "extentDescription": area,
        "boundingBox": dict(zip(BOX_KEYS, box, strict=True)),
    }
    if outline is not None and not outline.is_empty:
        header[EXTENT]["boundingPolygon"] = _bounding_polygon_wkt(outline)
    return header | {key: s.wkt for key, s in zip(CRS_KEYS, crs_set, strict=True) if s}


def _bounding_polygon_wkt(outline: Any) -> str:
    """Return an outline as WKT, latitude first. A long one gives way to a simpler one around it."""
    import shapely

    around, degrees = outline, outline.length / _MAX_VERTICES / 16
    while shapely.get_num_coordinates(around) > _MAX_VERTICES:
        around = outline.buffer(2 * degrees, join_style="bevel").simplify(degrees).union(outline)
        degrees *= 2
    lat_first = shapely.transform(around, lambda points: points[:, ::-1])
    return str(shapely.to_wkt(lat_first, rounding_precision=9))


def make_check_points(grid: Grid, crs_set: GgxfCrsSet) -> list[dict[str, Any]]:
    """Return GGXF check points and their results, one in each of up to 25 sub-grids."""
    ranked = sort_subgrids_by_precedence(grid.subgrids)
    as_others_read_it = with_filler(grid, "shift")
    points = []
    for rank in np.unique(np.linspace(0, len(ranked) - 1, _MAX_CHECK_POINTS).astype(int)):
        if (point_xy := _choose_check_point(ranked[rank], ranked[:rank])) is None:
            continue
        start = {"lon": point_xy[0], "lat": point_xy[1], "z": 100.0}
        moved = as_others_read_it.forward(*point_xy, start["z"] if grid.has_heights else None)
        if moved.ok and crs_set.source and crs_set.target:
            shifted = {"lon": float(moved.lon), "lat": float(moved.lat), "z": float(moved.z or 0)}
            point = {"sourceCrsCoordinates": crs_set.source.from_lon_lat_z(start)}
            point["targetCrsCoordinates"] = crs_set.target.from_lon_lat_z(shifted)
            if grid.kind == "vertical":
                point["interpolationCrsCoordinates"] = crs_set.interpolation.from_lon_lat_z(start)
            points.append(point)
    return points


def _choose_check_point(sub: SubGrid, before: list[SubGrid]) -> tuple[float, float] | None:
    """Return a point in a sub-grid's scope that no sub-grid in `before` covers, or None.

    It lies off the middle of its mesh and of the lattice, so that any mistake of order shows.
    """
    meshes = np.flatnonzero(sub.valid)
    preferred_bounds = [other.bounds for other in before if intersects(other.bounds, sub.bounds)]
    for fraction in (np.arange(1, 41) * 0.382) % 1 if meshes.size else ():
        row, column = divmod(int(meshes[int(fraction * meshes.size)]), sub.shape[1] - 1)
        lon = round(sub.bounds[0] + (column + 0.3) * sub.step[0], 9)
        lat = round(sub.bounds[1] + (row + 0.6) * sub.step[1], 9)
        if not any(intersects(bounds, (lon, lat, lon, lat)) for bounds in preferred_bounds):
            return lon, lat
    return None
