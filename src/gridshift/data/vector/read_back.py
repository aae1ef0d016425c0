"""Checks on what GDAL has written, since it silently closes a file that it could not finish."""

from __future__ import annotations

import contextlib
import os
import sqlite3
import struct
from typing import TYPE_CHECKING

from gridshift.crs.parsing import crs_name, parse_crs
from gridshift.crs.wkt1 import wkt_matches_crs
from gridshift.data.vector import labels
from gridshift.data.vector.databases import connect_sqlite, quote_sql_name
from gridshift.data.vector.formats import GEOJSON, GEOPACKAGE, VectorFormat
from gridshift.data.vector.geopackage_crs import stated_crs
from gridshift.data.vector.shapefile_parts import part_path
from gridshift.data.vector.shapefiles import file_size_in_header
from gridshift.errors import quoted

if TYPE_CHECKING:
    import pyproj

_START_BYTES = 4096


def require_complete_output(
    path: str, written: VectorFormat, layer: str, crs: pyproj.CRS | None
) -> None:
    """Raise an OSError if a file that GDAL wrote is cut short, or does not name the right CRS."""
    if written == GEOPACKAGE:
        is_whole = _is_geopackage_complete(path, layer)
        if is_whole and crs and not wkt_matches_crs(_layer_crs(path, layer) or "", parse_crs(crs)):
            raise OSError(f"GDAL has labelled it with another CRS than {crs_name(crs)}")
    elif written == GEOJSON:
        with open(path, "rb") as file:
            start = file.read(_START_BYTES)
            file.seek(max(os.path.getsize(path) - 8, 0))
            is_whole = file.read().replace(b"\r", b"").endswith(b"]\n}\n")
        if is_whole and crs and not (b'"crs"' in start or labels.is_wgs84_degrees(crs)):
            raise OSError("GDAL cannot name this CRS in GeoJSON; write a GeoPackage")
    else:
        is_whole = all(
            _is_shapefile_part_complete(path, ending) for ending in (".shp", ".shx", ".dbf")
        )
    if not is_whole:
        raise OSError("it is cut short; the disk may be full")


def _is_shapefile_part_complete(path: str, ending: str) -> bool:
    with open(part_path(path, ending), "rb") as file:
        start = file.read(_START_BYTES).ljust(32, b"\0")
        size = file.seek(0, os.SEEK_END)
    if ending != ".dbf":
        return size == file_size_in_header(start) > 0
    count, header_bytes, record_bytes = struct.unpack_from("<4xIHH", start)
    return bool(size == header_bytes + count * record_bytes + 1)  # the last byte marks the end


def _is_geopackage_complete(path: str, layer: str) -> bool:
    """True if the file is sound and has its spatial index and triggers, which are written last."""
    if os.path.exists(path + "-journal"):
        return False
    try:
        with contextlib.closing(connect_sqlite(path)) as database:
            query = "SELECT column_name FROM gpkg_geometry_columns WHERE table_name = ?"
            (column,) = database.execute(query, [layer]).fetchone() or [""]
            index = f"rtree_{layer}_{column}"
            database.execute(f"SELECT count(*) FROM {quote_sql_name(index + '_rowid')}")
            query = "SELECT count(*) FROM sqlite_master WHERE name IN (?, ?)"
            last = (f"{index}_delete", f"trigger_delete_feature_count_{layer}")
            is_finished = database.execute(query, last).fetchone() == (len(last),)
            return is_finished and database.execute("PRAGMA quick_check").fetchall() == [("ok",)]
    except sqlite3.Error:
        return False


def _layer_crs(path: str, layer: str) -> str | None:
    with contextlib.closing(connect_sqlite(path)) as database:
        query = "SELECT srs_id FROM gpkg_geometry_columns WHERE table_name = ?"
        return stated_crs(database, database.execute(query, [layer]).fetchone()[0])


def content_lost_in_conversion(path: str, layer: str) -> list[str]:
    """Return phrases for what a GeoPackage loses in another format: other tables and domains."""
    lost = []
    with contextlib.closing(connect_sqlite(path)) as database:
        query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name != ? COLLATE NOCASE"
        tables = [name for (name,) in database.execute(query, [layer])]
        if own := [name for name in tables if not name.startswith(("gpkg_", "rtree_", "sqlite_"))]:
            lost.append(f"tables {', '.join(map(quoted, own))}")
        query = "SELECT column_name FROM gpkg_data_columns WHERE constraint_name NOT NULL"
        if "gpkg_data_columns" in tables and (coded := database.execute(query).fetchall()):
            lost.append(f"domains for {', '.join(quoted(str(name)) for (name,) in coded)}")
    return lost
