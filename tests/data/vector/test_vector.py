import datetime
import json
import shutil
import subprocess

import numpy as np
import pyarrow as pa
import pyogrio
import pyproj
import pytest
import shapely

import gridshift
from tests.data.tables.test_tables import FLAT, TALL
from tests.support import collected_warnings

ATTRIBUTES = {
    "name": ["007", "Köln", None],
    "count": pa.array([1, None, 3], pa.int32()),
    "big": [2**53 + 1, None, 0],
    "share": [0.1, None, 2.0],
    "day": [datetime.date(2026, 1, 2), None, None],
}
SQUARE = shapely.box(4_595_000, 5_820_000, 4_596_000, 5_821_000)
SHAPES = [
    shapely.force_3d(SQUARE.difference(SQUARE.buffer(-100)), 35.5),
    None,
    shapely.force_3d(SQUARE, 1),
]


def write(
    path, shapes=SHAPES, crs="EPSG:31468", kind="Polygon Z", attributes=ATTRIBUTES, **keywords
):
    table = pa.table(
        {**attributes, "geometry": pa.array(shapely.to_wkb(shapes, flavor="iso"), pa.binary())}
    )
    pyogrio.write_arrow(
        table, path, geometry_name="geometry", geometry_type=kind, crs=crs, **keywords
    )
    return path


def read(path, **keywords):
    about, table = pyogrio.read_arrow(path, **keywords)
    name = about["geometry_name"] or "wkb_geometry"
    return about["crs"], table.drop_columns(name), shapely.from_wkb(table[name].to_numpy())


def expected_vertices(grid, shapes):
    x, y, z = shapely.get_coordinates(shapes, include_z=True).T
    start, end = (
        pyproj.Transformer.from_crs(*pair, always_xy=True)
        for pair in ((31468, 4314), (4258, 25833))
    )
    return np.column_stack([*end.transform(*grid.forward(*start.transform(x, y))), z])


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson"])
def test_only_the_coordinates_and_the_crs_change(demo, tmp_path, extension):
    source, target = write(tmp_path / f"a.{extension}"), tmp_path / f"b.{extension}"
    assert gridshift.transform_file(demo, source, target, to_crs="EPSG:25833").total == 15
    (_, old_attributes, old_shapes), (crs, attributes, shapes) = read(source), read(target)
    assert crs == "EPSG:25833" and attributes.equals(old_attributes) and shapes[1] is None
    np.testing.assert_allclose(
        shapely.get_coordinates(shapes, include_z=True),
        expected_vertices(demo, old_shapes),
        rtol=0,
        atol=1e-6,
    )
    if not shutil.which("ogrinfo"):
        pytest.skip("needs ogrinfo")
    old, new = (
        subprocess.run(
            ["ogrinfo", "-al", "-geom=NO", p], capture_output=True, text=True, check=True
        ).stdout
        for p in (source, target)
    )
    assert "ETRS89 / UTM zone 33N" in new and "DHDN" not in new
    assert (
        [line for line in new.splitlines() if ") = " in line]
        == [line for line in old.splitlines() if ") = " in line]
        != []
    )


@pytest.mark.parametrize(
    ("first", "second"), [("shp", "gpkg"), ("gpkg", "geojson"), ("geojson", "gpkg")]
)
def test_one_vector_format_may_become_another(demo, tmp_path, first, second):
    source = write(tmp_path / f"a.{first}")
    gridshift.transform_file(demo, source, tmp_path / f"b.{second}", to_crs=25833)
    crs, attributes, shapes = read(tmp_path / f"b.{second}")
    assert crs == "EPSG:25833" and attributes["name"].to_pylist() == ATTRIBUTES["name"]
    np.testing.assert_allclose(
        shapely.get_coordinates(shapes, include_z=True),
        expected_vertices(demo, read(source)[2]),
        rtol=0,
        atol=1e-6,
    )


def test_a_geopackage_keeps_all_layers_and_feature_ids(demo, tmp_path):
    path = write(tmp_path / "a.gpkg", layer="parcels", attributes={"fid": [5, 9, 70]})
    write(path, [shapely.Point(13, 52)], "EPSG:4314", "Point", {"n": [1]}, layer="marks")
    write(path, [], "EPSG:4314", "Point", {"n": pa.array([], pa.int64())}, layer="empty")
    pyogrio.write_arrow(pa.table({"text": ["no geometry"]}), path, layer="notes")
    layers = pyogrio.list_layers(path).tolist()
    gridshift.transform_file(demo, path, path, to_crs=4258)
    assert pyogrio.list_layers(path).tolist() == layers
    assert read(path, layer="parcels", return_fids=True)[1]["fid"].to_pylist() == [5, 9, 70]
    assert read(path, layer="marks")[2][0].coords[0] == tuple(demo.forward(13, 52))
    assert pyogrio.read_arrow(path, layer="notes")[1]["text"].to_pylist() == ["no geometry"]
    with pytest.raises(gridshift.ArgumentError, match="4 layers"):
        gridshift.transform_file(demo, path, tmp_path / "b.shp", to_crs=4258)


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson"])
def test_a_vertex_without_a_value_fails_the_run_unless_told_otherwise(tmp_path, extension):
    lines = [shapely.LineString([(1, 1), (2, 2)]), shapely.LineString([(1, 1), (1, 80)])]
    source = write(tmp_path / f"a.{extension}", lines, "EPSG:4258", "LineString", {"n": [1, 2]})
    target = tmp_path / f"b.{extension}"
    with pytest.raises(gridshift.PointError, match=r"feature 2: .*--on-error keep or drop"):
        gridshift.transform_file(FLAT, source, target, to_crs=4258)
    assert not list(tmp_path.glob("*b.*"))
    assert gridshift.transform_file(FLAT, source, target, to_crs=4258, on_error="keep").failed == 1
    assert [line.coords[0] for line in read(target)[2]] == [(1.0625, 0.96875), (1, 1)]
    gridshift.transform_file(FLAT, source, target, to_crs=4258, on_error="drop")
    assert read(target)[1]["n"].to_pylist() == [1]


def test_the_output_never_keeps_the_old_crs(tmp_path):
    path = write(tmp_path / "a.shp", [shapely.Point(1, 1, 10)], "EPSG:4314", "Point Z", {"n": [1]})
    with pytest.warns(gridshift.GridShiftWarning, match="no CRS"):
        gridshift.transform_file(TALL, path, path)
    crs, _, shapes = read(path)
    assert crs is None and shapes[0].coords[0] == (1.0625, 0.96875, 11.5)
    coded = gridshift.Grid.from_arrays([0, 2], [0, 2], 0, 0, unit="seconds", to_crs="EPSG:4258")
    gridshift.transform_file(coded, path, path)
    assert read(path)[0] == "EPSG:4258"


def test_geojson_keeps_ids_members_and_value_types(tmp_path):
    def document(point, line):
        geometry = {
            "type": "GeometryCollection",
            "geometries": [
                {"type": "Point", "coordinates": [*point, 7, 99]},
                {"type": "LineString", "coordinates": [point, line]},
            ],
        }
        features = [
            {
                "type": "Feature",
                "id": "a",
                "extra": 1,
                "properties": {"v": "2026/01/02", "o": {"k": [1]}},
                "geometry": geometry,
            },
            {"type": "Feature", "id": 7, "properties": {"v": 1}, "geometry": None},
        ]
        return {
            "type": "FeatureCollection",
            "title": "Köln",
            "bbox": [*point, *line],
            "features": features,
        }

    (tmp_path / "a.geojson").write_text(json.dumps(document([1, 1], [2, 2])), "utf-8-sig")
    with collected_warnings(), pytest.raises(gridshift.ArgumentError, match="--to-crs"):
        gridshift.transform_file(FLAT, tmp_path / "a.geojson", tmp_path / "b.geojson")
    gridshift.transform_file(FLAT, tmp_path / "a.geojson", tmp_path / "b.geojson", to_crs=4258)
    result = json.loads((tmp_path / "b.geojson").read_bytes())
    assert result.pop("crs")["properties"]["name"] == "urn:ogc:def:crs:EPSG::4258"
    assert result == document([1.0625, 0.96875], [2.0625, 1.96875])


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson", "a.parquet", "a.laz"])
@pytest.mark.parametrize("content", [b"", b'{"type": "Point", "coordinates": "x"}'])
def test_a_broken_file_gives_one_line(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(gridshift.FormatError, match=name) as caught:
        gridshift.transform_file(FLAT, tmp_path / name, tmp_path / name, to_crs=4258)
    assert "\n" not in str(caught.value) and (tmp_path / name).read_bytes() == content


def test_an_upper_case_shapefile_is_replaced_and_keeps_its_table_when_features_drop(tmp_path):
    points = [shapely.Point(1, 80), shapely.Point(1, 1)]
    write(tmp_path / "A.shp", points, "EPSG:4258", "Point", {"n": ["a", "Köln"]}, encoding="cp1252")
    for part in list(tmp_path.iterdir()):
        part.rename(part.with_suffix(part.suffix.upper()))
    names, path = sorted(tmp_path.iterdir()), tmp_path / "A.SHP"
    gridshift.transform_file(FLAT, path, path, to_crs=4258, on_error="drop")
    _, attributes, shapes = read(path)
    assert (attributes["n"].to_pylist(), shapes[0].x, sorted(tmp_path.iterdir())) == (
        ["Köln"],
        1.0625,
        names,
    )
    assert "Köln".encode("cp1252") in (tmp_path / "A.DBF").read_bytes()
