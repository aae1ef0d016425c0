import geopandas
import numpy as np
import pyproj
import pytest
import shapely
from shapely import LineString, Point

import gridshift
from gridshift import ArgumentError, Grid, Transformer, transform_geometry
from tests.data.tables.test_tables import FLAT, TALL

GK4, UTM = Point(4_595_000, 5_820_000), Point(391_237.8667, 5_818_401.4638)


def test_geometries_come_back_in_the_form_given():
    point, moved = Point(1, 1, 10), Point(1.0625, 0.96875, 11.5)
    assert transform_geometry(TALL, point) == moved and point.x == 1
    given = [point, None, Point(1, 1), Point()]
    assert transform_geometry(TALL, given) == [moved, None, Point(1.0625, 0.96875), Point()]
    array = np.full((2, 3), point)
    assert (transform_geometry(TALL, array) == moved).all() and array[0, 0] == point
    assert shapely.transform(Point(1, 1), FLAT.forward, interleaved=False).x == 1.0625


def test_a_vertex_without_a_value():
    shapes = [Point(1, 1), LineString([(1, 1), (1, 80)]), shapely.box(1, 1, 2, 80)]
    with pytest.raises(gridshift.PointError, match=r"geometry 1: the point \(1.0, 80.0\)"):
        transform_geometry(FLAT, shapes)
    assert transform_geometry(FLAT, shapes, on_error="keep")[1:] == shapes[1:]
    assert transform_geometry(FLAT, shapes, on_error="drop")[1:] == [None, None]
    _, line, box = transform_geometry(FLAT, shapes, on_error="nan")
    assert line.coords[0] == (1.0625, 0.96875) and np.isnan(line.coords[1]).all() and box is None


def test_a_polygon_that_touches_180_is_not_torn():
    grid = Grid.from_arrays([178, 182], [-18, -14], 225, 0, unit="seconds")
    box = shapely.box(179, -17, 180, -16)
    assert transform_geometry(grid, box).bounds == (179.0625, -17, 180.0625, -16)
    other_half = shapely.box(-180, -17, -179, -16)
    assert transform_geometry(grid, other_half, inverse=True).bounds[0] == -180.0625


def test_a_geodataframe_gets_its_new_crs_in_every_geometry_column(demo):
    route = Transformer(31468, 25833, via=demo)
    esri = pyproj.CRS(31468).to_wkt("WKT1_ESRI")
    frame = geopandas.GeoDataFrame({"id": ["007"]}, geometry=[GK4], crs=esri, index=[5])
    frame["label"] = geopandas.GeoSeries([GK4], index=[5], crs=31468)
    moved = transform_geometry(route, frame)
    assert (moved.crs, moved.label.crs, moved.id[5]) == (25833, 25833, "007")
    assert moved.geometry[5].distance(UTM) < 1e-4 > moved.label[5].distance(UTM)
    assert frame.geometry[5] == GK4 and frame.crs == esri
    assert transform_geometry(route, moved.geometry, inverse=True).crs == 31468


@pytest.mark.parametrize("crs", [25833, 31467, 2398, 3398])
def test_geometries_in_another_crs_are_refused(demo, crs):
    route, series = Transformer(31468, 25833, via=demo), geopandas.GeoSeries([GK4], crs=crs)
    with pytest.raises(ArgumentError, match="the Transformer starts from"):
        transform_geometry(route, series)
    assert transform_geometry(route, series, trust_crs=True)[0].distance(UTM) < 1e-4


def test_what_shapely_would_lose_is_refused():
    with pytest.raises(ArgumentError, match="M values"):
        transform_geometry(FLAT, shapely.from_wkt("POINT M (1 1 5)"))
    with pytest.raises(ArgumentError, match="shapely geometries"):
        transform_geometry(FLAT, "POINT (1 1)")
