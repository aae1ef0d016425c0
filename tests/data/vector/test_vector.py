import datetime
import shutil
import subprocess
import threading

import numpy as np
import pyarrow as pa
import pyproj
import pytest
import shapely

import gridshift
from tests.data.vector.building import ETRS, FLAT, TALL, random_shapes, read, write
from tests.full_disk import contents, disk_of
from tests.support import run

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


def write_parcels(path):
    return write(path, SHAPES, "EPSG:31468", "Polygon Z", ATTRIBUTES)


def expected_vertices(grid, shapes):
    x, y, z = shapely.get_coordinates(shapes, include_z=True).T
    start, end = (
        pyproj.Transformer.from_crs(*pair, always_xy=True)
        for pair in ((31468, 4314), (4258, 25833))
    )
    return np.column_stack([*end.transform(*grid.forward(*start.transform(x, y))), z])


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson"])
def test_only_the_coordinates_and_the_crs_change(demo, tmp_path, extension):
    source, target = write_parcels(tmp_path / f"a.{extension}"), tmp_path / f"b.{extension}"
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
    source = write_parcels(tmp_path / f"a.{first}")
    gridshift.transform_file(demo, source, tmp_path / f"b.{second}", to_crs=25833)
    crs, attributes, shapes = read(tmp_path / f"b.{second}")
    assert crs == "EPSG:25833" and attributes["name"].to_pylist() == ATTRIBUTES["name"]
    np.testing.assert_allclose(
        shapely.get_coordinates(shapes, include_z=True),
        expected_vertices(demo, read(source)[2]),
        rtol=0,
        atol=1e-6,
    )


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson"])
def test_a_vertex_without_a_value_fails_the_run_unless_told_otherwise(tmp_path, extension):
    lines = [shapely.LineString([(1, 1), (2, 2)]), shapely.LineString([(1, 1), (1, 80)])]
    source = write(tmp_path / f"a.{extension}", lines, "EPSG:4258", "LineString", {"n": [1, 2]})
    target = tmp_path / f"b.{extension}"
    with pytest.raises(
        gridshift.PointError, match=r'feature 2: .*`on_error="keep"` or `on_error="drop"`'
    ):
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


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.zip", "a.geojson", "a.parquet", "a.laz"])
@pytest.mark.parametrize("content", [b"", b'{"type": "Point", "coordinates": "x"}'])
def test_a_broken_file_gives_one_line(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(gridshift.FormatError, match=name) as caught:
        gridshift.transform_file(FLAT, tmp_path / name, tmp_path / name, to_crs=4258)
    assert "\n" not in str(caught.value) and (tmp_path / name).read_bytes() == content


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson"])
def test_a_vertex_keeps_its_side_of_180(tmp_path, extension):
    grid = gridshift.Grid.from_arrays([170, 190], [-20, -10], 225, 0.001, unit="seconds")
    halves = [shapely.box(179, -17, 180, -16), shapely.box(-180, -17, -179, -16)]
    path = write(tmp_path / f"a.{extension}", halves)
    gridshift.transform_file(grid, path, path, **ETRS)
    sides = shapely.bounds(read(path)[2])[:, ::2]
    np.testing.assert_allclose(sides, [[179.0625, 180.0625], [-179.9375, -178.9375]], rtol=1e-14)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        *((f"a.{e}", f"{stem}.{e}") for e in ("gpkg", "shp", "zip", "geojson") for stem in "ab"),
        *(("a.shp", f"b.{e}") for e in ("gpkg", "zip", "geojson")),
        ("a.geojson", "b.shp"),
    ],
)
def test_a_full_disk_changes_nothing(tmp_path, first, second):
    gridshift.save(FLAT, tmp_path / "g.tif")
    shapes = random_shapes(np.random.default_rng(0), "Polygon", 60)
    # A .dbf is the largest file of a Shapefile with wide fields, and else the .shp is.
    attributes = {"text": [""] * 60, "more": [""] * 60} if first == "a.geojson" else None
    source = write(tmp_path / first.replace("zip", "shp"), shapes, attributes=attributes)
    if first == "a.zip":
        gridshift.transform_file(FLAT, source, tmp_path / first, **ETRS)
    target, before = tmp_path / second, contents(tmp_path)
    command = ("transform", tmp_path / "g.tif", tmp_path / first, "-o", target, "--to-crs", 25832)
    command += ("--trust-crs",)
    assert run("gridshift", *command).status == 0
    written = {path: data for path, data in contents(tmp_path).items() if data != before.get(path)}
    for path in written:
        path.unlink()
        if path in before:
            path.write_bytes(before[path])
    size = max(map(len, written.values()))
    for most in (*range(0, size - 9, size // 9), size - 9, size - 1):
        with disk_of(most):
            done = run("gridshift", *command)
        assert done.status == 1 and contents(tmp_path) == before, (most, done)
        assert done.err.startswith(f"gridshift: {target}: cannot write it: "), (most, done)
        assert done.err.count("\n") == 1 and "gridshift-tmp" not in done.err


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson"])
def test_a_geoid_changes_only_heights_and_needs_them(data, tmp_path, extension):
    geoid = gridshift.open(data / "vertical/us_noaa_g2018p0.tif")
    place = -66.4378, 18.28887  # where PROJ puts the geoid 39.706849 m below the ellipsoid
    path = write(tmp_path / f"a.{extension}", [shapely.Point(*place, 0)], "EPSG:6318", "Point Z")
    gridshift.transform_file(geoid, path, path)
    ((x, y, z),) = read(path)[2][0].coords
    assert (x, y) == place and z == pytest.approx(39.706849, abs=1e-6)
    path = write(tmp_path / f"b.{extension}", [shapely.Point(place)], "EPSG:6318", "Point")
    with pytest.raises(gridshift.PointError, match=r"feature 1: .*height"):
        gridshift.transform_file(geoid, path, path)


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson"])
def test_no_thread_outlives_a_failure(tmp_path, monkeypatch, extension):
    for module in ("geopackage_rows", "shapefiles", "geojson_text"):
        monkeypatch.setattr(f"gridshift.data.vector.{module}.CHUNK_BYTES", 50)
    path = write(tmp_path / f"a.{extension}", [shapely.Point(1, 80)] * 50)
    before = threading.active_count()
    with pytest.raises(gridshift.PointError) as caught:  # whose traceback keeps the frames alive
        gridshift.transform_file(FLAT, path, path, threads=2, **ETRS)
    assert threading.active_count() == before and "feature 1:" in str(caught.value)
