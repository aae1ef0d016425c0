"""Reads users' boundaries as valid polygons in degrees, and prepares them for masking."""

from __future__ import annotations

import contextlib
import math
import numbers
import os
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridshift.core.datum import metres_per_degree, wrap_longitude
from gridshift.core.lattice import Bounds, Floats
from gridshift.crs.parsing import ParsedCrs, parse_crs
from gridshift.errors import (
    ArgumentError,
    FormatError,
    GridShiftError,
    MissingFileError,
    file_errors,
    require_extra,
    translating_library_errors,
    warn,
)
from gridshift.io.decoding import decode_file_start, decode_utf8_or_cp1252, detect_encoding

require_extra("geo", "working with polygons", "shapely")
import shapely  # noqa: E402

_POLYGON = shapely.GeometryType.POLYGON
_LINES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING)


def read_polygons(boundary: Any, where: str | None = None, layer: str | None = None) -> Any:
    """Return an array of valid polygons in degrees, from a geometry, a GeoPandas object or a file.

    The polygons may overlap. `where` and `layer` choose features of a file.
    """
    if isinstance(boundary, str | os.PathLike):
        name = os.fspath(boundary)
        geometries, crs = _read_vector_file(name, where, layer)
    elif where or layer:
        raise ArgumentError(
            "`where=` and `layer=` choose features of a file, but a geometry was given"
        )
    else:
        name, crs = "the boundary", getattr(boundary, "crs", None)
        geometries = np.ravel(np.array(getattr(boundary, "geometry", boundary), object))
        if not shapely.is_valid_input(geometries).all():
            raise ArgumentError(
                f"a boundary is a shapely geometry or a path, not {type(boundary).__name__}"
            )
    if not np.isfinite(shapely.get_coordinates(geometries)).all():
        raise FormatError(f"{name}: some coordinates are not finite")
    polygons = _as_polygons(geometries, name)
    if crs is not None and polygons.size:
        parsed = parse_crs(crs)
        if parsed.is_geocentric:
            raise FormatError(f"{name}: it is geocentric; give a geographic or projected boundary")
        polygons = _polygons_in_degrees(polygons, parsed, name)
    if not polygons.size:
        raise FormatError(f"{name}: it holds no polygon and no closed line")
    west, south, east, north = total_bounds(polygons)
    if max(-south, north) > 90.001 or max(-west, east) > 720:
        raise FormatError(
            f"{name}: its coordinates, such as {east:.10g} and {north:.10g}, are not longitude and "
            "latitude" + (", and it does not state its CRS" if crs is None else f" in {crs}")
        )
    return polygons


def _read_vector_file(name: str, where: str | None, layer: str | None) -> tuple[Any, Any]:
    """Return the geometries of a vector file's chosen features, and the file's CRS."""
    require_extra("geo", f"reading {name}", "pyogrio")
    import pyogrio

    if not os.path.exists(name):
        raise MissingFileError(f"{name}: no such file")
    with (
        _path_or_utf8_copy(name) as path,
        translating_library_errors(name, RuntimeError, ValueError, shapely.errors.ShapelyError),
    ):
        layers = [found for found, geometry_type in pyogrio.list_layers(path) if geometry_type]
        if layer not in layers and (layer is not None or len(layers) != 1):
            error = ArgumentError(
                f"{name}: it has several layers; give `layer=` one of: {', '.join(layers)}"
            )
            error.choices = tuple(("layer", each) for each in layers)
            raise error
        choice = {"layer": layer or layers[0], "where": where, "force_2d": True}
        # Fields that are not needed are not read, so their code page cannot matter.
        metadata, _, wkb, _ = pyogrio.raw.read(path, columns=None if where else [], **choice)
        if where and not wkb.size and metadata["encoding"] != "UTF-8":
            # Of a .dbf that names no code page, GDAL has compared the bytes as they are.
            metadata, _, wkb, _ = pyogrio.raw.read(path, encoding="cp1252", **choice)
        geometries = shapely.from_wkb(wkb, on_invalid="fix")  # closes rings that were left open
    if where and not geometries.size:
        raise ArgumentError(
            f"{name}: no feature matches {where}; its fields are {', '.join(metadata['fields'])}"
        )
    return geometries, metadata["crs"]


@contextlib.contextmanager
def _path_or_utf8_copy(name: str) -> Iterator[str]:
    """Yield the file's path, or that of a UTF-8 copy if it is JSON in another encoding.

    GDAL reads JSON only as UTF-8.
    """
    raw = text = b""
    if os.path.isfile(name):
        with file_errors(name, "read it"), open(name, "rb") as file:
            if decode_file_start(head := file.read(512)).lstrip().startswith("{"):
                raw = head + file.read()
                codec, mark = detect_encoding(head)
                body = raw[len(mark) :]
                text = (
                    body.decode(codec, "replace") if codec else decode_utf8_or_cp1252(body)
                ).encode()
    if text == raw:
        yield name
        return
    with file_errors(name, "copy it as UTF-8"), tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, os.path.basename(name))  # which names its layer
        with open(path, "wb") as copy:
            copy.write(text)
        try:
            yield path
        except GridShiftError as error:
            error.args = (str(error).replace(path, name),)
            raise


def _split_multipart_geometries(geometries: Any) -> Any:
    """Return the single, non-empty points, lines and polygons of which the geometries consist."""
    parts = shapely.get_parts(geometries)
    while (shapely.get_type_id(parts) > _POLYGON).any():  # collections may nest
        parts = shapely.get_parts(parts)
    return parts[~shapely.is_empty(parts)]


def _as_polygons(geometries: Any, name: str = "") -> Any:
    """Return the polygons among the geometries, repaired, and the areas that their lines enclose.

    If `name` is given, lines that do not close get a warning under that name.
    """
    parts = shapely.force_2d(_split_multipart_geometries(geometries))
    type_ids = shapely.get_type_id(parts)
    polygons = parts[type_ids == _POLYGON]
    invalid = ~shapely.is_valid(polygons)
    polygons[invalid] = shapely.make_valid(
        polygons[invalid], method="structure", keep_collapsed=False
    )
    # Lines are joined first, so that an outline in pieces closes and an inner one is a hole.
    lines = shapely.union_all(parts[np.isin(type_ids, _LINES)])
    enclosed = shapely.build_area(lines)
    loose = shapely.polygonize_full([lines])[2]
    if name and not loose.is_empty and (polygons.size or not enclosed.is_empty):
        x, y = shapely.get_coordinates(loose)[0]
        warn(
            f"{name}: {len(loose.geoms)} lines do not close and are left out; one starts at "
            f"{x:.10g}, {y:.10g}"
        )
    parts = _split_multipart_geometries(np.append(polygons, enclosed))
    return parts[shapely.get_type_id(parts) == _POLYGON]


def _polygons_in_degrees(polygons: Any, crs: ParsedCrs, name: str) -> Any:
    """Return polygons converted from their CRS to longitude and latitude."""
    if crs.is_projected:  # a straight edge there is a curve in degrees
        west, south, east, north = total_bounds(polygons)
        polygons = shapely.segmentize(polygons, max(east - west, north - south) / 1000)

    def vertices_to_degrees(points: Floats) -> Floats:
        lon, lat = crs.to_degrees(points[:, 0], points[:, 1])
        if not np.isfinite([lon, lat]).all():
            raise FormatError(f"{name}: its coordinates do not fit its CRS, {crs.name}")
        if crs.is_projected:  # keep a polygon that crosses 180 in one piece
            lon = lon - 360 * np.round((lon - lon[0]) / 360)
        return np.column_stack([lon, lat])

    return _as_polygons(shapely.transform(polygons, vertices_to_degrees))


def total_bounds(polygons: Any) -> Bounds:
    """Return the west, south, east and north of all the polygons together."""
    west, south, east, north = map(float, shapely.total_bounds(polygons))
    return west, south, east, north


def bounds_of_polygons_in_area(polygons: Any, area: Bounds) -> list[Bounds]:
    """Return the bounds of each polygon that intersects the area."""
    near = wrap_polygons_near_longitude(polygons, (area[0] + area[2]) / 2)
    return [total_bounds(polygon) for polygon in near[shapely.intersects(near, shapely.box(*area))]]


def wrap_polygons_near_longitude(polygons: Any, lon: float) -> Any:
    """Return the polygons, each moved by a multiple of 360 degrees to lie nearest `lon`.

    This rejoins those that were split at 180.
    """
    boxes = shapely.bounds(polygons)
    turns = 360 * np.round(((boxes[:, 0] + boxes[:, 2]) / 2 - lon) / 360)
    per_point = np.repeat(turns, shapely.get_num_coordinates(polygons))
    return shapely.transform(polygons, lambda points: points - np.outer(per_point, (1, 0)))


def buffer_by_metres(polygons: Any, metres: float, near: Bounds) -> Any:
    """Return polygons grown by so many metres, or shrunk, in an equidistant projection.

    Parts that are far from the area `near` are dropped.
    """
    import pyproj

    if not (isinstance(metres, numbers.Real) and abs(metres) <= 1e6):
        raise ArgumentError(f"`buffer=` must be a number of metres up to 1,000 km, not {metres!r}")
    west, south, east, north = near
    lon, lat = (west + east) / 2, (south + north) / 2
    lat_margin = 2 * abs(metres) / float(metres_per_degree(lat)[1]) + 0.01
    south, north = max(south - lat_margin, -89.9), min(north + lat_margin, 89.9)
    reach = (east - west) / 2 + lat_margin / math.cos(math.radians(max(-south, north)))
    if reach > 90:  # a polygon might lie across the seam of so wide a grid
        lon, reach = polygons[np.argmax(shapely.area(polygons))].centroid.x, 360
    window = shapely.box(lon - reach, south, lon + reach, north)
    # Snapping closes the hairline that rounding leaves where halves meet at 180.
    area = shapely.union_all(
        shapely.intersection(wrap_polygons_near_longitude(polygons, lon), window), grid_size=1e-9
    )
    if area.is_empty:
        return _as_polygons(area)
    local = pyproj.Proj(proj="aeqd", lon_0=area.centroid.x, lat_0=area.centroid.y, ellps="GRS80")

    def unproject_vertices(points: Floats) -> Floats:
        x, y = local(points[:, 0], points[:, 1], inverse=True)
        return np.column_stack([lon + wrap_longitude(x - lon), y])

    plane = shapely.transform(
        shapely.segmentize(area, 0.02), lambda p: np.column_stack(local(*p.T))
    )
    grown = shapely.segmentize(shapely.buffer(plane, metres, quad_segs=16), 2000)
    if grown.is_empty:
        raise ArgumentError(f"a buffer of {metres:g} m shrinks the polygon to nothing")
    return _as_polygons(shapely.transform(grown, unproject_vertices))


def directed_edges(polygons: Any) -> Floats:
    """Return the polygons' edges, with the inside on the left, as rows of lon, lat, lon, lat."""
    oriented = shapely.get_rings(shapely.orient_polygons(polygons))
    points, ring = shapely.get_coordinates(oriented, return_index=True)
    joined: Floats = np.hstack([points[:-1], points[1:]])[ring[:-1] == ring[1:]]
    return joined


def ring_vertices(polygons: Any) -> list[Floats]:
    """Return the (count, 2) vertices of each outer and inner ring of the polygons."""
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons)]
