"""The header of a GGXF file that is written: its CRSs, texts, extent and check points."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridshift.core.datum import Datum, as_crs
from gridshift.core.grid import Grid, with_filler
from gridshift.core.lattice import describe_bounds, intersects
from gridshift.core.peers import by_precedence
from gridshift.core.subgrid import SubGrid
from gridshift.formats.ggxf import crs
from gridshift.formats.ggxf.attributes import BOX, CREDITS, CRS_KEYS, EXTENT, VERSION
from gridshift.formats.ggxf.conformance import Systems
from gridshift.formats.grid_output import GridOutput
from gridshift.formats.header import clean_text

_MOST_CHECK_POINTS = 25
_MOST_VERTICES = 1000
_WGS84 = 4326
# What other formats call the texts of the header.
_ELSEWHERE = {"description": "abstract", "copyright": "license", "VERSION": "version"}


def systems_of(grid: Grid, kept: Mapping[str, Any], output: GridOutput) -> Systems:
    earlier = [kept[key] for key in (*CRS_KEYS[1:], CRS_KEYS[0]) if key in kept]
    dimensions = 3 if grid.has_heights else 2

    def end(datum: Datum, which: str, is_vertical: bool) -> crs.System:
        system = (
            crs.vertical(datum, earlier)
            if is_vertical
            else crs.geographic(datum, dimensions, earlier)
        )
        if system is None:
            raise output.refusal(
                f"GGXF needs a {'vertical' if is_vertical else 'geographic'} {which} CRS, and "
                f"{grid.name} does not give one; give --from-crs and --to-crs (from_crs, to_crs)"
            ).settled_by_option()
        return system

    source = end(grid.source, "source", grid.kind == "vertical")
    target = end(grid.target, "target", grid.kind != "horizontal")
    datum = grid.source
    if grid.kind == "vertical":
        datum = Datum(epsg=grid.origin.header.get("interpolation_epsg"))
        if CRS_KEYS[0] in kept:
            datum = crs.parsed(kept[CRS_KEYS[0]]).horizontal or datum
    places = crs.geographic(datum, 2, earlier)
    if places is None:
        output.note(f"{grid.name} does not say on which datum its nodes lie, so WGS 84 is stated")
        places = crs.parsed(as_crs(_WGS84).to_wkt(pretty=True))
    return Systems(places, source, target)


def header_of(
    grid: Grid, content: str, systems: Systems, outline: Any, output: GridOutput
) -> dict[str, Any]:
    old = grid.origin.header
    name = clean_text(os.path.basename(grid.name))
    datums = [s.vertical or s.horizontal for s in systems[1:] if s]
    ends = " to ".join(datum.name for datum in datums if datum)
    header: dict[str, Any] = {
        "ggxfVersion": VERSION,
        "content": content,
        "title": ends,
        "version": "1",
        "abstract": f"From {ends}. Written by gridshift from {name}.",
        "filename": clean_text(os.path.basename(output.name)),
    }
    header |= {ours: old[theirs] for theirs, ours in _ELSEWHERE.items() if old.get(theirs)}
    if grid.origin.format == "GGXF":
        header |= {key: old[key] for key in (*CREDITS, "operationAccuracy") if old.get(key)}
    west, south, east, north = (round(edge, 10) for edge in grid.bounds)
    if east - west >= 360:
        west, east = -180.0, 180.0
    box = west, max(south, -90.0), east - 360 if east > 180 else east, min(north, 90.0)
    area = old.get("extentDescription") or old.get("area_of_use") or describe_bounds(grid.bounds)
    header[EXTENT] = {"extentDescription": area, "boundingBox": dict(zip(BOX, box, strict=True))}
    if outline is not None and not outline.is_empty:
        header[EXTENT]["boundingPolygon"] = _polygon(outline)
    return header | {key: s.wkt for key, s in zip(CRS_KEYS, systems, strict=True) if s}


def _polygon(outline: Any) -> str:
    """Latitude first. A long outline gives way to a simpler one around it."""
    import shapely

    around, degrees = outline, outline.length / _MOST_VERTICES / 16
    while shapely.get_num_coordinates(around) > _MOST_VERTICES:
        around = outline.buffer(2 * degrees, join_style="bevel").simplify(degrees).union(outline)
        degrees *= 2
    turned = shapely.transform(around, lambda points: points[:, ::-1])
    return str(shapely.to_wkt(turned, rounding_precision=9))


def check_points(grid: Grid, systems: Systems) -> list[dict[str, Any]]:
    """One in each of some sub-grids, where no other takes its place."""
    ranked = by_precedence(grid.subgrids)
    as_others_read_it = with_filler(grid, "shift")
    points = []
    for rank in np.unique(np.linspace(0, len(ranked) - 1, _MOST_CHECK_POINTS).astype(int)):
        if (place := _place_in(ranked[rank], ranked[:rank])) is None:
            continue
        start = {"lon": place[0], "lat": place[1], "z": 100.0}
        moved = as_others_read_it.forward(*place, start["z"] if grid.has_heights else None)
        if moved.ok and systems.source and systems.target:
            goal = {"lon": float(moved.lon), "lat": float(moved.lat), "z": float(moved.z or 0)}
            point = {"sourceCrsCoordinates": systems.source.coordinates(start)}
            point["targetCrsCoordinates"] = systems.target.coordinates(goal)
            if grid.kind == "vertical":
                point["interpolationCrsCoordinates"] = systems.interpolation.coordinates(start)
            points.append(point)
    return points


def _place_in(sub: SubGrid, before: list[SubGrid]) -> tuple[float, float] | None:
    """Off the middle of a mesh and of the lattice, so that any mistake of order shows."""
    meshes = np.flatnonzero(sub.valid)
    rivals = [other.bounds for other in before if intersects(other.bounds, sub.bounds)]
    for share in (np.arange(1, 41) * 0.382) % 1 if meshes.size else ():
        row, column = divmod(int(meshes[int(share * meshes.size)]), sub.shape[1] - 1)
        lon = round(sub.bounds[0] + (column + 0.3) * sub.step[0], 9)
        lat = round(sub.bounds[1] + (row + 0.6) * sub.step[1], 9)
        if not any(intersects(bounds, (lon, lat, lon, lat)) for bounds in rivals):
            return lon, lat
    return None
