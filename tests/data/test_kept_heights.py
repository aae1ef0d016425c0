"""Heights that enter a Helmert step, and so move x and y, but stay as they are."""

import io
import json

import dask.array
import dask.dataframe
import laspy
import numpy as np
import openpyxl
import pandas
import pyproj
import pytest
import shapely

import gridshift
from tests.data.las.builder import las
from tests.data.vector.building import read, write
from tests.support import run

CRSS = {"from_crs": "EPSG:2056+5728", "to_crs": "EPSG:25832+5728"}
X, Y, Z = 2_617_000.0, 1_091_000.0, 4478.0
PROJ = pyproj.Transformer.from_crs(*CRSS.values(), always_xy=True)
HIGH, LOW = (PROJ.transform(X, Y, z)[:2] for z in (Z, 0))


def near(expected, within=1e-4):
    return pytest.approx(np.array(expected), abs=within, rel=0)


def shifted(text, **options):
    output = io.BytesIO()
    gridshift.transform_file("auto", io.BytesIO(text.encode()), output, **CRSS, **options)
    return output.getvalue().decode()


def test_the_height_matters_here():
    assert np.hypot(*np.subtract(HIGH, LOW)) > 0.05


@pytest.mark.parametrize(
    ("cell", "expected"),
    [("4478", HIGH), ("+4478.0 m", HIGH), ("", LOW), ("n/a", LOW), ("4x", LOW), ("-1e38", LOW)],
)
def test_a_cell_is_read_and_kept(cell, expected):
    row = shifted(f"E,N,H\n{X},{Y},1\n{X},{Y},{cell}\n").splitlines()[2].split(",")
    assert (list(map(float, row[:2])), row[2:]) == (near(expected), [cell, "OK"])


def test_a_list_whose_rows_may_lack_a_height():
    high, low = (f"{x:.4f} {y:.4f}" for x, y in (HIGH, LOW))
    given = f"{X} {Y} 4478\n{X} {Y}\n{X} {Y} peak\n{X} {Y} 20250702\n"
    assert shifted(given) == f"{high} 4478\n{low}\n{low} peak\n{low} 20250702\n"
    assert shifted(f"{X},{Y}\n") == low.replace(" ", ",") + "\n"


def test_wkt_and_one_point():
    x, y = (f"{value:.4f}" for value in HIGH)
    assert f"POINT Z ({x} {y} 4478)" in shifted(f"id,wkt\n1,POINT Z ({X} {Y} 4478)\n")
    crss = "--from-crs", CRSS["from_crs"], "--to-crs", CRSS["to_crs"]
    result = run("gridshift", "transform", "auto", "--lon", X, "--lat", Y, "--height", Z, *crss)
    assert result.out == f"{x} {y} 4478.0000\n"


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["E", "N", "H"], [X, Y, 4478], [X, Y, "=1-1"]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    gridshift.transform_file("auto", tmp_path / "a.xlsx", tmp_path / "b.xlsx", **CRSS)
    rows = list(openpyxl.load_workbook(tmp_path / "b.xlsx").active.values)[1:]
    assert [row[:2] for row in rows] == near([HIGH, LOW])
    assert [row[2] for row in rows] == [4478, "=1-1"]


@pytest.mark.parametrize(
    ("heights", "first"), [(pandas.array([4478, None], "Int32"), HIGH), (["high", "low"], LOW)]
)
def test_parquet_and_dataframes(heights, first, tmp_path):
    frame = pandas.DataFrame({"x": X, "y": Y, "z": heights})
    frame.to_parquet(tmp_path / "a.parquet")
    gridshift.transform_file("auto", tmp_path / "a.parquet", tmp_path / "b.parquet", **CRSS)
    lazy = gridshift.transform_dask("auto", dask.dataframe.from_pandas(frame, 1), **CRSS)
    for new in (pandas.read_parquet(tmp_path / "b.parquet"), lazy.compute()):
        assert new[["x", "y"]].to_numpy() == near([first, LOW])
        assert new.z.astype(str).tolist() == frame.z.astype(str).tolist()


def test_arrays_and_geometries():
    array = dask.array.from_array([[X, Y, Z], [X, Y, np.nan]])
    new = gridshift.transform_dask("auto", array, **CRSS).compute()
    assert new[:, :2] == near([HIGH, LOW]) and new[0, 2] == Z and np.isnan(new[1, 2])
    transformer = gridshift.Transformer(*CRSS.values())
    points = gridshift.transform_geometry(transformer, shapely.points([[X, Y, Z]]))
    assert points[0].coords[0] == near([*HIGH, Z])


@pytest.mark.parametrize("ending", ["gpkg", "shp"])
def test_vector_files(ending, tmp_path):
    source = write(tmp_path / f"a.{ending}", [shapely.Point(X, Y, Z)], "EPSG:2056", "Point Z")
    gridshift.transform_file("auto", source, tmp_path / f"b.{ending}", **CRSS)
    assert read(tmp_path / f"b.{ending}")[2][0].coords[0] == near([*HIGH, Z])


def test_geojson(tmp_path):
    source = tmp_path / "a.geojson"
    source.write_text(f'{{"type": "Point", "coordinates": [{X}, {Y}, 4.478e3]}}')
    gridshift.transform_file("auto", source, source, **CRSS)
    assert json.loads(source.read_text())["coordinates"] == near([*HIGH, Z])
    assert "4.478e3" in source.read_text()


def test_a_point_cloud(tmp_path):
    (tmp_path / "a.las").write_bytes(las([[X, Y, Z], [X, Y, 0]]))
    gridshift.transform_file("auto", tmp_path / "a.las", tmp_path / "b.las", **CRSS)
    assert laspy.read(tmp_path / "b.las").xyz == near([[*HIGH, Z], [*LOW, 0]], 1e-3)
