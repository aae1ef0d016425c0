"""Vector files and Parquet."""

import io
import json
import struct
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj

from fuzz.scratch import FOLDER, GRID, file_of
from gridshift.core._native import Layout
from gridshift.data.files import transform_requested_file
from gridshift.data.options import Options
from gridshift.data.request import Request
from gridshift.data.vector.features import BinaryGeometries, Vertices
from tests.data.vector.building import random_wkb

# Made once, as its CRSs cost more than all the rest of a run.
_REQUEST = Request(
    GRID, Options(from_crs=4314, to_crs=4258, trust_crs=True, on_error="drop", threads=1)
)


def _transform(name, data):
    target = FOLDER / f"out-{name}"
    transform_requested_file(_REQUEST, str(file_of(name, data)), str(target), progress=False)
    return target


def wkb(data):
    """Alone and in a GeoPackage. What is written must be what is read back."""
    packed = BinaryGeometries.join(
        Layout.GEOPACKAGE if data.startswith(b"GP") else Layout.WKB, [data]
    )
    old = packed.read_vertices("feature")
    counting = np.arange(old.x.size, dtype=float)
    packed.write_vertices(Vertices(counting, np.sin(counting), old.z, old.feature_starts), 4258)
    new = packed.read_vertices("feature")
    assert np.array_equal(new.x, counting) and np.array_equal(new.z, old.z, equal_nan=True)
    turned = packed.with_rings_reversed(np.array([True]), "feature").read_vertices("feature")
    assert np.array_equal(np.sort(turned.x), counting)


def shape_record(data):
    """Reversing its rings and strips loses no vertex."""
    packed = BinaryGeometries.join(Layout.SHAPE, [data])
    old = packed.read_vertices("feature")
    new = packed.with_rings_reversed(np.array([True]), "feature").read_vertices("feature")
    assert np.array_equal(np.unique(old.x), np.unique(new.x), equal_nan=True)


def shapefile(data):
    """A zip, or else .shp, .shx and .dbf with a mark between them."""
    if data.startswith(b"PK"):
        _transform("a.zip", data)
        return
    shapes, index, table, *_ = (data + b"<>" * 2).split(b"<>")
    file_of("a.shx", index)
    file_of("a.dbf", table)
    assert _transform("a.shp", shapes).stat().st_size <= len(shapes) + 100


def geojson(data):
    target = _transform("a.geojson", data)
    try:
        json.loads(data)
    except ValueError:  # the inside of strings and their encoding are not ours to judge
        return
    json.loads(target.read_bytes())


def parquet(data):
    """The footer is ours to parse, and pyarrow decodes the pages."""
    _transform("a.parquet", data)


def _parquet_file(columns, **keys):
    table = pa.table(columns, metadata={name: json.dumps(note) for name, note in keys.items()})
    options = {"compression": "none", "store_schema": False, "write_page_index": True}
    with pq.ParquetWriter(buffer := io.BytesIO(), table.schema, **options) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata(table.schema.metadata or {})
    return buffer.getvalue()


def _shapefile_parts():
    line = (1, 20, 2, 21)
    contents = [
        struct.pack("<i4d3i4d4d", 13, *line, 1, 2, 0, *line, 3, 4, 3, 4),
        struct.pack("<i4d4i4d4d", 31, *line, 1, 2, 0, 2, *line, 3, 4, 3, 4),
        struct.pack("<i4di4d", 8, *line, 2, *line),
        struct.pack("<i3d", 21, 1, 80, 7),
        struct.pack("<i", 0),
    ]
    shapes = index = b""
    for number, content in enumerate(contents, 1):
        index += struct.pack(">ii", 50 + len(shapes) // 2, len(content) // 2)
        shapes += struct.pack(">ii", number, len(content) // 2) + content
    table = struct.pack("<4xIHH20x11sc4xB15x", 5, 65, 2, b"n", b"C", 1) + b"\r a b*c d e\x1a"
    return [
        *(struct.pack(">i20xi72x", 9994, 50 + len(body) // 2) + body for body in (shapes, index)),
        table,
    ]


def _zipped_shapefile():
    parts = [*_shapefile_parts(), pyproj.CRS(4314).to_wkt("WKT1_ESRI")]
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for ending, part in zip(("shp", "shx", "dbf", "prj"), parts, strict=True):
            archive.writestr(zipfile.ZipInfo(f"a.{ending}"), part, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


_GEOMETRIES = [random_wkb(np.random.default_rng(seed))[0] for seed in range(12)]
_CRS = {"type": "name", "properties": {"name": "EPSG:4314"}}
_LINE = {"type": "LineString", "coordinates": [[1, 20], [2.5, 21, 3]]}
_FEATURES = [
    {"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 80]}},
    {"bbox": [2, 0, 1, 1], "geometry": _LINE, "properties": {"a": ['"]', None]}, "type": "Feature"},
    {"type": "GeometryCollection", "geometries": [_LINE | {"crs": _CRS}], "bbox": [0] * 6},
]
_COLLECTION = {"type": "FeatureCollection", "bbox": [0] * 6, "features": _FEATURES, "crs": _CRS}

_SIDES = ("xmin", "ymin", "xmax", "ymax")
_COVERED = {"bbox": [1, 20, 1, 80], "covering": {"bbox": {side: ["b", side] for side in _SIDES}}}
_PARQUET_FILES = [
    _parquet_file(
        {"lon": [1.0, 1], "lat": [20.0, 80], "tags": [["a"], None]},
        pandas={"index_columns": [{"name": "n", "start": 1, "step": 1}], "columns": []},
    ),
    _parquet_file(
        {
            "g": [struct.pack("<BI2d", 1, 1, 1, 20), None],
            "b": [dict.fromkeys(_SIDES, 1.0), None],
            "line": [[{"x": 1.0, "y": 20.0}], [{"x": 1.0, "y": 80.0}]],
        },
        geo={"columns": {"g": _COVERED, "line": {"encoding": "linestring"}}},
    ),
]

TARGETS = {
    "parquet": (parquet, _PARQUET_FILES),
    "wkb": (wkb, [*_GEOMETRIES, b"GP\0\x09" + bytes(68) + _GEOMETRIES[0]]),
    "shape_record": (shape_record, [struct.pack("<8xi32x4i20d", 31, 1, 4, 0, 0, *range(20))]),
    "shapefile": (shapefile, [b"<>".join(_shapefile_parts()), _zipped_shapefile()]),
    "geojson": (geojson, [json.dumps(seed).encode() for seed in (_COLLECTION, _FEATURES[2])]),
}
