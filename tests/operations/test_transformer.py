import io
import pickle
from concurrent.futures import ThreadPoolExecutor

import geopandas
import numpy as np
import pyproj
import pytest
import shapely

import gridshift
from gridshift import ArgumentError, GridShiftWarning, Status, Transformer
from tests.data.tables.test_tables import FLAT, TALL
from tests.support import collected_warnings, same, scatter

GK4 = (4_500_000, 5_750_000, 4_650_000, 5_900_000)
US_FOOT = 1200 / 3937


@pytest.fixture(scope="module")
def route(demo):
    return Transformer("EPSG:31468", "EPSG:25833", via=demo)


def test_projected_arrays_agree_with_proj_both_ways(demo, route, tmp_path):
    gridshift.save(demo, tmp_path / "demo.gsb")
    proj = pyproj.Transformer.from_pipeline(
        "+proj=pipeline +step +inv +proj=tmerc +lon_0=12 +x_0=4500000 +ellps=bessel +step "
        f"+proj=hgridshift +grids={tmp_path / 'demo.gsb'} +step +proj=utm +zone=33 +ellps=GRS80"
    )
    x, y = scatter(GK4)
    moved = route.forward(x, y)
    np.testing.assert_allclose([moved.x, moved.y], proj.transform(x, y), rtol=0, atol=5e-5)
    np.testing.assert_allclose(route.inverse(*moved), [x, y], rtol=0, atol=2e-6)
    turned = Transformer(25833, 31468, via=(demo, "inverse"))
    assert same(turned.forward(*moved), route.inverse(*moved))


def test_it_has_the_keywords_and_statuses_of_a_grid(route):
    x, y = np.array([4_595_000, 4_000_000, np.nan]), np.full(3, 5_820_000.0)
    moved = route.forward(x, y, 7)
    assert list(moved.status) == [Status.OK, Status.OUTSIDE, Status.INVALID]
    assert np.array_equal(moved.z, [7, np.nan, np.nan], equal_nan=True)
    with pytest.raises(gridshift.PointError, match=r"point \[1\] at x 4000000.0, y 5820000.0"):
        route.forward(x, y, on_error="raise")
    one = route.forward(4_595_000, 5_820_000)
    assert (one.x, one.status, len(one), one[-1]) == (moved.x[0], Status.OK, 2, moved.y[0])
    route.forward(x, y, inplace=True, on_error="keep")
    assert (list(x[:2]), list(y[:2])) == ([moved.x[0], 4_000_000], [moved.y[0], 5_820_000])


def test_it_pickles_and_serves_several_threads(route):
    points = scatter(GK4)
    expected, again = route.forward(*points), pickle.loads(pickle.dumps(route))
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda _: same(again.forward(*points), expected), range(8)))


def test_it_prints_its_steps(route):
    assert str(route).splitlines()[1:] == [
        "  1. from DHDN / 3-degree Gauss-Kruger zone 4 to degrees",
        "  2. grid demo.gsa, forward: DHDN to ETRS89",
        "  3. from degrees to ETRS89 / UTM zone 33N",
    ]


def test_it_stands_in_for_a_grid_in_files_and_folders(route, tmp_path):
    output = io.BytesIO()
    gridshift.transform_file(route, io.BytesIO(b"4595000 5820000\n"), output)
    assert output.getvalue() == b"391237.8667 5818401.4638\n"
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.txt").write_bytes(output.getvalue())
    gridshift.transform_folder(route, tmp_path / "in", tmp_path / "out", inverse=True, decimals=3)
    assert (tmp_path / "out/a.txt").read_text() == "4595000.000 5820000.000\n"
    with pytest.raises(ArgumentError, match="has its CRSs"):
        gridshift.transform_file(route, io.BytesIO(), io.BytesIO(), to_crs=4258)


@pytest.mark.parametrize(
    ("start", "end", "height"),
    [
        ("4269+6357", "4269+5703", -25),  # a depth
        ("4269+6360", "4269+5703", 25 * US_FOOT),
        ("4269+6358", "4269+5703", -25 * US_FOOT),
        ("4269+6360", "4269", 25),
    ],
)
def test_heights_keep_their_meaning(start, end, height):
    route = Transformer(f"EPSG:{start}", f"EPSG:{end}", via=FLAT)
    assert route.forward(1, 1, 25).z == pytest.approx(height, abs=1e-12)
    assert route.inverse(1, 1, height).z == pytest.approx(25, abs=1e-12)


def test_a_3d_grid_shifts_ellipsoidal_heights_in_their_own_unit():
    feet = "+proj=utm +zone=31 +ellps=GRS80 +vunits=us-ft"
    moved = Transformer(feet, feet, via=TALL).forward(500_000, 500_000, 100)
    assert moved.z == pytest.approx(100 + 1.5 / US_FOOT)


def test_heights_in_a_bound_crs_are_found():
    bound = "+proj=longlat +ellps=GRS80 +towgs84=1,2,3 +geoidgrids=none.gtx +vunits=ft"
    with pytest.warns(GridShiftWarning, match="not ellipsoidal"):
        assert Transformer(bound, None, via=TALL).forward(1, 1, 10).z == 10


def test_no_kind_of_height_passes_for_another():
    with pytest.warns(GridShiftWarning, match="assumed to refer to .* already"):
        assert Transformer(4258, "EPSG:4258+5783", via=TALL).forward(1, 1, 10).z == 10
    for start, end in (("4937", "4258+5783"), ("4258+5783", "4937")):
        with pytest.raises(ArgumentError, match="cannot take them"):
            Transformer(f"EPSG:{start}", f"EPSG:{end}", via=TALL)
    with pytest.warns(GridShiftWarning, match="not changed by the 2D"):
        assert Transformer(4939, 7843, via=FLAT).forward(1, 1, 10).z == 10


@pytest.mark.parametrize(
    ("start", "end", "point"),
    [
        (32615, 32616, (756099.648, 4432069.057)),
        (32645, 32646, (756099.648, 4432069.057)),
        (26971, 3435, (327702.55, 578000)),
        (2263, 32118, (1e6, 2e5)),
    ],
)
@pytest.mark.parametrize("dialect", ["WKT1_ESRI", "WKT1_GDAL"])
def test_two_projections_without_areas_of_use_are_told_apart(start, end, point, dialect):
    texts = [pyproj.CRS(code).to_wkt(dialect) for code in (start, end)]
    expected = pyproj.Transformer.from_crs(start, end, always_xy=True).transform(*point)
    np.testing.assert_allclose(Transformer(*texts).forward(*point), expected, rtol=0, atol=1e-6)
    assert tuple(Transformer(start, texts[0]).forward(*point)) == point
    with pytest.raises(ArgumentError, match="starts from"):
        gridshift.transform_geometry(
            Transformer(texts[1], texts[0]), geopandas.GeoSeries([shapely.Point(point)], crs=start)
        )


@pytest.mark.parametrize(("start", "end"), [(4326, 4326), (4807, 4275), (4807, 4807)])
def test_a_latitude_beyond_the_pole_is_invalid_without_any_grid(start, end):
    route = Transformer(start, end)
    assert route.forward(5.0, 105.0).status == route.forward([5], [105]).status[0] == Status.INVALID


@pytest.mark.parametrize(
    ("crs", "cause"),
    [(5783, "neither a projected"), ("+proj=longlat +datum=WGS84 +axis=wnu", "west or south")],
)
def test_a_crs_of_another_kind_is_refused_as_such(crs, cause):
    with pytest.raises(ArgumentError, match=cause):
        Transformer(4326, crs)


@pytest.mark.parametrize(
    ("start", "end", "unit"),
    [
        (2264, "EPSG:32119+5703", "metres"),
        (32119, "EPSG:2264+6360", "feet"),
        (2264, "EPSG:2264+6360", None),
    ],
)
def test_heights_that_take_the_outputs_unit_against_that_of_x_and_y_are_warned_of(start, end, unit):
    zero = gridshift.Grid.from_arrays([-85, -75], [30, 40], 0, 0, unit="seconds")
    with collected_warnings() as said:
        Transformer(start, end, via=zero)
    about_units = [text.partition("to be in ")[2].split()[0] for text in said if "no unit" in text]
    assert about_units == ([unit] if unit else [])
