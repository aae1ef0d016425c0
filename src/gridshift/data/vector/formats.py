"""The table of vector formats."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import NamedTuple

from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.vector import archives, geojson, geopackage, shapefiles
from gridshift.data.vector.features import WrittenLayer
from gridshift.errors import file_errors


class VectorFormat(NamedTuple):
    """A vector format: how it is recognised, and the functions that shift and preview it."""

    driver: str  # GDAL's name for it
    endings: tuple[str, ...]
    signature: bytes | None
    transform: Callable[[Request, str, str, bool], list[WrittenLayer]]
    # The request, the path, and whether the output is in another format.
    preview: Callable[[Request, str, bool], Preview | None]


GEOPACKAGE = VectorFormat(
    "GPKG", (".gpkg",), b"SQLite format 3", geopackage.transform, geopackage.preview
)
SHAPEFILE = VectorFormat(
    "ESRI Shapefile", (".shp",), shapefiles.SIGNATURE, shapefiles.transform, shapefiles.preview
)
ZIPPED_SHAPEFILE = VectorFormat(
    "ESRI Shapefile", (".zip", ".shz"), b"PK\3\4", archives.transform, archives.preview
)
GEOJSON = VectorFormat("GeoJSON", (".geojson", ".json"), None, geojson.transform, geojson.preview)
_FORMATS = (GEOPACKAGE, SHAPEFILE, ZIPPED_SHAPEFILE, GEOJSON)


def format_by_extension(path: str) -> VectorFormat | None:
    """Return the vector format that a path's extension stands for, or None if it is unknown."""
    return next((known for known in _FORMATS if path.lower().endswith(known.endings)), None)


def detect_vector_format(path: str) -> VectorFormat:
    """Return a file's vector format by its first bytes or its name. The default is GeoJSON."""
    start = b""
    if os.path.isfile(path):  # a pipe cannot be looked into
        with file_errors(path, "read it"), open(path, "rb") as file:
            start = file.read(16)
    signed = (known for known in _FORMATS if known.signature and start.startswith(known.signature))
    return next(signed, None) or format_by_extension(path) or GEOJSON
