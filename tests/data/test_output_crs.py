"""An output's label, as other programs read it, gives its numbers their meaning."""

import geopandas
import laspy
import numpy as np
import pyproj
import pytest
import shapely

from tests.support import run

UTM_IN_FEET = "+proj=utm +zone=17 +datum=NAD83 +units=us-ft"
ELLIPSOIDAL_FEET = (
    ',VERTCS["NAD_1983_2011",DATUM["D_NAD_1983_2011",SPHEROID["GRS_1980",6378137.0,298.257222101]],'
    'PARAMETER["Vertical_Shift",0.0],PARAMETER["Direction",1.0],UNIT["Foot_US",0.3048006096012192]]'
)
CASES = [
    (4269, (-80, 35.5), UTM_IN_FEET),
    (4269, (-80, 35.5), UTM_IN_FEET.replace("us-ft", "km")),
    (4156, (15, 50), 5513),  # southing and westing
    (4148, (25, -29), 2051),  # westing and southing
    (4267, (-100, 40), 9311),  # WKT 1 has no name for its method
]


def transform(source, target, crs):
    return run("gridshift", "transform", "auto", source, "-o", target, "--to-crs", crs)


def assert_lies_at(place, start, crs, x, y):
    back = pyproj.Transformer.from_crs(crs, start, always_xy=True).transform(x, y)
    np.testing.assert_allclose(back, place, rtol=0, atol=1e-6)


@pytest.mark.parametrize(("start", "place", "end"), CASES)
@pytest.mark.parametrize(("old", "new"), [("shp", "gpkg"), ("gpkg", "gpkg"), ("shp", "shp")])
def test_of_a_vector_file(tmp_path, start, place, end, old, new):
    source, target = tmp_path / f"a.{old}", tmp_path / f"b.{new}"
    geopandas.GeoSeries([shapely.Point(place)], crs=start).to_file(source)
    done = transform(source, target, end)
    if (end, new) == (9311, "shp"):
        assert done.status == 1 and "a .prj cannot hold" in done.err and not target.exists()
        return
    assert (done.status, done.err) == (0, "")
    frame = geopandas.read_file(target)
    assert_lies_at(place, start, frame.crs, *frame.geometry[0].coords[0])


@pytest.mark.parametrize(("start", "place", "end"), CASES)
def test_of_a_point_cloud(tmp_path, start, place, end):
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.scales, header.offsets = [1e-8, 1e-8, 1e-3], [*place, 0]
    header.add_crs(pyproj.CRS(start))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = np.array([[*place, 0.0]]).T
    cloud.write(path := tmp_path / "a.las")
    assert transform(path, path, end).status == 0
    new = laspy.read(path)
    assert_lies_at(place, start, new.header.parse_crs(), new.x[0], new.y[0])


@pytest.mark.parametrize(
    ("start", "place", "end", "warns"),
    [(4326, (-150, 5), 3349, True), (4314, (9, 50), 31463, False)],
)
def test_a_deprecated_code_with_another_successor_gets_a_warning(
    tmp_path, start, place, end, warns
):
    geopandas.GeoSeries([shapely.Point(place)], crs=start).to_file(path := tmp_path / "a.gpkg")
    done = transform(path, path, end)
    read = geopandas.read_file(path).to_crs(start).geometry[0]
    is_elsewhere = read.distance(shapely.Point(place)) > 1e-6
    assert (done.status, "is deprecated" in done.err, is_elsewhere) == (0, warns, warns)


def test_a_prj_keeps_the_unit_of_ellipsoidal_heights(tmp_path):
    source, target = tmp_path / "a.gpkg", tmp_path / "b.shp"
    geopandas.GeoSeries([shapely.Point(-80, 35.5, 100)], crs=6319).to_file(source)
    end = pyproj.CRS(6543).to_wkt("WKT1_ESRI") + ELLIPSOIDAL_FEET
    assert transform(source, target, end).status == 0
    metres = pyproj.CRS(target.with_suffix(".prj").read_text()).axis_info[2].unit_conversion_factor
    assert geopandas.read_file(target).geometry[0].z * metres == pytest.approx(100, abs=1e-6)


@pytest.mark.parametrize(
    ("start", "place", "end", "now"),
    [
        (5514, "-700000,-1050000", 5513, "southing and westing"),
        (32735, "300000,6800000", 2051, "westing and southing"),
    ],
)
def test_names_of_columns_that_point_the_other_way_get_a_warning(start, place, end, now):
    crss = "--from-crs", start, "--to-crs", end
    done = run("gridshift", "transform", "auto", *crss, stdin=f"Easting,Northing\n{place}\n")
    assert done.status == 0 and f"keep their names, but now hold {now}" in done.err
