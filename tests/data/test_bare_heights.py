"""Heights of no stated unit, while x and y go from feet to metres."""

import geopandas
import pandas
import pytest
import shapely

import gridshift
from gridshift.console import with_flags
from tests.support import collected_warnings, run

CRSS = ("--from-crs", 2263, "--to-crs", 26918)
WARNING = "compound --from-crs and --to-crs"


def warnings_of(*words):
    done = run("gridshift", "transform", "auto", *words)
    assert done.status == 0, done.err
    return done.err.count(WARNING)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("1000000.5 200000.5 123.4\n", 1),
        ("P,N,E,Z\n1,200000.5,1000000.5,123.4\n", 1),
        ("id;wkt\n1;POINT Z (1000000.5 200000.5 123.4)\n", 1),
        ("1000000.5 200000.5\n", 0),
        ("1000000.5 200000.5 0\n", 0),
        ("P,N,E,Z (ft)\n1,200000.5,1000000.5,123.4\n", 0),
        ("id;wkt\n1;POINT (1000000.5 200000.5)\n", 0),
    ],
)
def test_in_text(tmp_path, text, count):
    (tmp_path / "a.txt").write_text(text)
    assert warnings_of(tmp_path / "a.txt", *CRSS) == count


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "parquet"])
@pytest.mark.parametrize(("heights", "count"), [([123.4], 1), ([0], 0), ([], 0)])
def test_in_features(tmp_path, ending, heights, count):
    path = tmp_path / f"a.{ending}"
    frame = geopandas.GeoDataFrame(geometry=[shapely.Point(1e6, 2e5, *heights)] * 3, crs=2263)
    (frame.to_parquet if ending == "parquet" else frame.to_file)(path)
    assert warnings_of(path, "-o", path, *CRSS[2:]) == count
    with collected_warnings() as said:
        gridshift.transform_geometry(gridshift.Transformer(2263, 26918), frame)
    assert with_flags(str(said)).count(WARNING) == count


@pytest.mark.parametrize(("name", "count"), [("z", 1), ("z_ft", 0), ("weight", 0)])
def test_in_columns(tmp_path, name, count):
    path = tmp_path / "a.parquet"
    pandas.DataFrame({"easting": [1e6], "northing": [2e5], name: [123.4]}).to_parquet(path)
    assert warnings_of(path, "-o", path, *CRSS) == count


def test_for_one_point_and_not_where_the_unit_stays_or_is_stated():
    point = "--lon", 1e6, "--lat", 2e5, "--height", 100
    assert warnings_of(*point, *CRSS) == 1
    assert warnings_of(*point[:4], *CRSS) == 0
    assert warnings_of(*point, "--from-crs", 2263, "--to-crs", 2260) == 0
    assert warnings_of(*point, "--from-crs", "EPSG:2263+6360", "--to-crs", "EPSG:26918+5703") == 0
