"""GeoArrow's types, in the layouts of its specification, and columns that are not shifted."""

import json

import geopandas
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely

import gridshift
from gridshift.data.parquet import patching
from tests.data.parquet.test_geometries import POINT, about_of, write
from tests.data.vector.building import ETRS, FLAT, TALL, moved, random_shapes


def marked(name, kind, extension):
    note = json.dumps({"crs": "EPSG:4258"})
    metadata = {"ARROW:extension:name": extension, "ARROW:extension:metadata": note}
    return pa.field(name, kind, metadata=metadata)


def write_column(path, field, values):
    pq.write_table(pa.table([values], pa.schema([field])), path)
    return path


def with_column(path, field, values):
    column = pa.array(values, field.type)
    pq.write_table(pq.read_table(path).append_column(field, column), path)
    return path


@pytest.mark.parametrize("has_z", [False, True])
@pytest.mark.parametrize("kind", ["Point", "LineString", "Polygon", "MultiPoint"])
def test_interleaved_points_are_shifted(tmp_path, monkeypatch, kind, has_z):
    monkeypatch.setattr(patching, "_MOST_ROWS", 17)
    shapes = [shape for shape in random_shapes(np.random.default_rng(0), kind, 60, has_z) if shape]
    frame = geopandas.GeoDataFrame(geometry=shapes, crs=4258)
    table = pa.table(frame.to_arrow(geometry_encoding="geoarrow", interleaved=True))
    pq.write_table(table, path := tmp_path / "a.pq")
    gridshift.transform_file(TALL, path, path, to_crs=4326, trust_crs=True)
    new = geopandas.GeoDataFrame.from_arrow(pq.read_table(path))
    old_xyz, new_xyz = (shapely.get_coordinates(f.geometry, include_z=True) for f in (frame, new))
    np.testing.assert_allclose(new_xyz, old_xyz + np.array([*moved(0, 0), 1.5]), rtol=0, atol=1e-13)
    assert new.crs == 4326


@pytest.mark.parametrize(
    ("axes", "rest"), [("xym", [5]), ("xyz", [6.5]), ("item", [6.5]), ("xyzm", [6.5, 7])]
)
def test_a_measure_is_no_height(tmp_path, axes, rest):
    size = 2 + len(rest)
    field = marked("g", pa.list_(pa.field(axes, "f8"), size), "geoarrow.point")
    path = write_column(tmp_path / "a.pq", field, [[1, 80, 5, 7][:size], [1, 2, 5, 7][:size]])
    gridshift.transform_file(TALL, path, path, on_error="drop", **ETRS)
    assert pq.read_table(path)["g"].to_pylist() == [[*moved(1, 2), *rest]]


def test_null_points_stay_and_points_of_one_number_are_refused(tmp_path):
    field = marked("g", pa.list_(pa.float64()), "geoarrow.point")
    path = write_column(tmp_path / "a.pq", field, [None, [1, 2], None])
    gridshift.transform_file(FLAT, path, path, **ETRS)
    assert pq.read_table(path)["g"].to_pylist() == [None, [*moved(1, 2)], None]
    with pytest.raises(gridshift.FormatError, match=r"a\.pq: .*2, 3 or 4 numbers"):
        gridshift.transform_file(FLAT, write_column(path, field, [[1]]), path, **ETRS)


def test_wkt_is_shifted(tmp_path):
    field = marked("g", pa.string(), "geoarrow.wkt")
    texts = ["POINT M (1 2 5)", None, "POINT EMPTY", "LINESTRING Z (1 2 5, 2 1 0)"]
    path = write_column(tmp_path / "a.pq", field, texts)
    gridshift.transform_file(TALL, path, path, **ETRS)
    texts[::3] = (
        "POINT M (1.0625 1.96875 5)",
        "LINESTRING Z (1.0625 1.96875 6.5, 2.0625 0.96875 1.5)",
    )
    assert pq.read_table(path)["g"].to_pylist() == texts
    with pytest.raises(gridshift.FormatError, match='column "g", row 2: its WKT'):
        gridshift.transform_file(TALL, write_column(path, field, [None, "POINT (1"]), path, **ETRS)


SIDES = ("xmin", "ymin", "xmax", "ymax")
BOX = pa.struct([(side, "f8") for side in SIDES])


def test_a_covering_of_geoarrows_boxes_gets_the_new_crs(tmp_path):
    path = write(tmp_path / "a.pq", [POINT], covering={"bbox": {s: ["b", s] for s in SIDES}})
    with_column(path, marked("b", BOX, "geoarrow.box"), [dict.fromkeys(SIDES, 1.0)])
    gridshift.transform_file(FLAT, path, path, to_crs=4171, trust_crs=True)
    note = pq.read_schema(path).field("b").metadata[b"ARROW:extension:metadata"]
    assert json.loads(note)["crs"]["id"]["code"] == 4171


@pytest.mark.parametrize(
    ("field", "value"),
    [
        (marked("b", BOX, "geoarrow.box"), dict.fromkeys(SIDES, 1.0)),
        (pa.field("b", BOX), dict.fromkeys(SIDES, 1.0)),
        (pa.field("b", pa.list_(marked("item", pa.binary(), "geoarrow.wkb"))), [POINT]),
        (pa.field("xyz", pa.list_(pa.float64(), 3)), [1.0, 1, 1]),
        (pa.field("old_geometry", pa.binary()), POINT),
    ],
)
def test_coordinates_that_stay_get_a_warning(tmp_path, field, value):
    path = with_column(write(tmp_path / "a.pq", [POINT]), field, [value])
    with_column(path, pa.field("colour", pa.list_(pa.float64(), 3)), [[0.0, 0, 1]])
    with pytest.warns(gridshift.GridShiftWarning, match=f'"{field.name}" are left as') as caught:
        gridshift.transform_file(FLAT, path, path, **ETRS)
    assert len(caught) == 1 and pq.read_table(path)[field.name].to_pylist() == [value]


def test_the_oldest_geoparquet_keeps_its_crs_as_wkt(tmp_path):
    path = write(tmp_path / "a.pq", [POINT], crs=pyproj.CRS(4258).to_wkt())
    gridshift.transform_file(FLAT, path, path, to_crs=4171, trust_crs=True)
    assert pyproj.CRS.from_wkt(about_of(path)["crs"]).to_epsg() == 4171
