import csv

import numpy as np
import pyproj
import pytest
import shapely

import gridshift
from tests.data.vector.building import read, write

SHIFT = 0.0625
EASTWARDS = gridshift.Grid.from_arrays([-180, 180], [-89, 89], 3600 * SHIFT, 0, unit="seconds")
FORMS = ["gpkg", "shp", "geojson", "shapely", "csv"]


def transformed(folder, form, shapes, source, target):
    """Every longitude grows by SHIFT."""
    route = gridshift.Transformer(source, target, via=EASTWARDS, trust_crs=True)
    if form == "shapely":
        return gridshift.transform_geometry(route, shapes)
    if form == "csv":
        cells = shapely.to_wkt(shapes, rounding_precision=-1)
        path = folder / "a.csv"
        path.write_text("n,WKT\n" + "".join(f'1,"{cell or "POINT EMPTY"}"\n' for cell in cells))
        gridshift.transform_file(route, path, path, decimals=9)
        return shapely.from_wkt([row[1] for row in csv.reader(path.read_text().splitlines()[1:])])
    path = write(folder / f"a.{form}", shapes, f"EPSG:{source}")
    gridshift.transform_file(route, path, path)
    return read(path)[2]


def projected(shapes, crs, shift=SHIFT, *, over=True):
    """By PROJ, whose `over` continues a map beyond its edge."""
    project = pyproj.Transformer.from_crs(4326, crs, always_xy=True, force_over=over).transform
    return shapely.transform(shapes, lambda x, y: project(x + shift, y), interleaved=False)


def assert_same(found, expected):
    assert shapely.equals_exact(found, expected, 1e-5, normalize=True).all(), (found, expected)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("target", [3857, 8857])
def test_a_ring_at_180_stays_on_its_side_of_a_projected_map(tmp_path, form, target):
    hole = shapely.box(179.95, -16.6, 179.99, -16.5)  # all of which passes 180
    halves = [shapely.box(179, -17, 180, -16) - hole, shapely.box(-180, -17, -179, -16)]
    shapes = [*halves, None, shapely.MultiPolygon(halves), shapely.box(-180, -80, 180, -70)]
    assert_same(
        np.delete(transformed(tmp_path, form, shapes, 4326, target), 2),
        np.delete(projected(shapes, target), 2),
    )


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("source", "target"), [(32760, 3857), (3031, 3857), (3832, 4326)])
def test_a_ring_across_180_goes_to_the_side_of_its_middle(tmp_path, form, source, target):
    shapes = [shapely.box(178, -71, 181, -70), shapely.box(-181, -71, -178, -70)]
    found = transformed(tmp_path, form, projected(shapes, source, 0, over=False), source, target)
    assert_same(found, projected(shapes, target))


def test_the_edge_is_opposite_the_centre_of_the_map(tmp_path):
    greenland, fiji = shapely.box(-50, 65, -20, 70), shapely.LineString([(179, 0), (-179, 0)])
    found = transformed(tmp_path, "gpkg", [greenland, fiji], 4326, 3832)  # whose centre is at 150
    assert_same(
        found,
        projected([shapely.box(310, 65, 340, 70), shapely.LineString([(179, 0), (181, 0)])], 3832),
    )


@pytest.mark.parametrize("form", FORMS)
def test_separate_parts_are_no_tear(tmp_path, form):
    places = [(179, -17), (-179, -17)]
    islands = shapely.MultiPolygon([shapely.Point(place).buffer(0.1, 1) for place in places])
    for shapes in ([islands], [shapely.MultiPoint(places)]):
        given = projected(shapes, 32760, 0, over=False)
        assert_same(transformed(tmp_path, form, given, 32760, 3857), projected(shapes, 3857))


@pytest.mark.parametrize("form", ["shapely", "gpkg", "geojson", "csv"])
def test_paths_are_found_at_any_depth_of_a_collection(tmp_path, form):
    def collection(east):
        line = shapely.MultiLineString([[(170, 0), (171, 0)], [(179, 0), (east, 0)]])
        inner = shapely.GeometryCollection(
            [shapely.box(175, 0, 176, 1), shapely.LineString(), line]
        )
        return shapely.GeometryCollection([inner, shapely.Point(182 if east > 180 else -178, 0)])

    shapes = [collection(179.5), collection(181)]
    given = projected(shapes, 32660, 0, over=False)
    assert_same(transformed(tmp_path, form, given, 32660, 3857), projected(shapes, 3857))


def test_a_ring_round_a_pole_stays_closed_and_gets_a_warning_only_on_a_map_with_an_edge(tmp_path):
    ring = [shapely.Polygon([(10, -70), (130, -70), (-110, -70)])]
    given = projected(ring, 3031, 0)
    with pytest.warns(gridshift.GridShiftWarning, match="goes round a pole"):
        assert_same(transformed(tmp_path, "gpkg", given, 3031, 3857), projected(ring, 3857))
    assert_same(transformed(tmp_path, "gpkg", given, 3031, 3976), projected(ring, 3976))


def test_a_conic_map_is_not_continued_over_itself(tmp_path):
    line = [shapely.LineString([(30, 70), (80, 70), (130, 70)])]  # the edge is at 88
    with pytest.warns(gridshift.GridShiftWarning, match="far beyond that edge"):
        found = transformed(tmp_path, "gpkg", line, 4326, 3347)
    assert_same(found, projected(line, 3347, over=False))
