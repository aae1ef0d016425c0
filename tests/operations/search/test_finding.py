"""Routes that are found from two CRSs: the choice, the look-up, and what is said of them."""

import json
import os
import pickle
import shutil

import numpy as np
import pyproj
import pytest

import gridshift
from gridshift import ArgumentError, FileError, Status, Transformer
from tests.operations.search.support import auto, numbers
from tests.support import DEMO, collected_warnings, run, scatter, wavy_grid

pytestmark = pytest.mark.filterwarnings("ignore:for these points a better route")
BERLIN, BY_BETA = (13.4, 52.5), (13.3982568056, 52.4985944130)


def test_mainland_and_islands_share_a_file_and_each_route_is_counted(install):
    (path,) = install("geotiff/es_ign_SPED2ETV2.tif")
    given = np.array([[40.4, -3.7], [39.6, 2.9], [37.4, -6.0]])
    done = auto("".join(f"{lat} {lon}\n" for lat, lon in given), 4230, 4258)
    proj = pyproj.Transformer.from_pipeline(f"+proj=hgridshift +grids={path}")
    expected = np.transpose(proj.transform(given[:, 1], given[:, 0]))[:, ::-1]
    np.testing.assert_allclose(numbers(done.out), expected, rtol=0, atol=2e-9)
    assert done.status == 0
    assert "3 points by ED50 to ETRS89 (12) [0.2 m, es_ign_SPED2ETV2.tif]" in done.err


def test_two_regions_take_two_grids(install):
    install("ntv2/NA83SCRS.GSB", "ntv2/ABCSRSV4.GSB")
    done = auto("46.8 -71.2\n53.5 -113.5\n51 -114\n", 4269, 4326)
    assert "1 point by NAD83 to WGS 84 (6)" in done.err
    assert "2 points by NAD83 to WGS 84 (8)" in done.err


def test_the_result_of_a_point_does_not_depend_on_its_company(install):
    install("ntv2/NA83SCRS.GSB", "ntv2/ABCSRSV4.GSB")
    lon, lat = np.hstack([scatter((-115, 50, -111, 55), 40), scatter((-75, 46, -70, 49), 40)])
    route = Transformer(4269, 4326)
    alone = [tuple(route.forward(*point)) for point in zip(lon, lat, strict=True)]
    np.testing.assert_array_equal(np.transpose(alone), tuple(route.forward(lon, lat)))


def test_a_missing_grid_stops_the_run_and_says_how_to_get_it(install, tmp_path):
    (tmp_path / "in.txt").write_text("2000 340000\n")
    done = auto("", 31256, 25833, tmp_path / "in.txt", "-o", tmp_path / "out.txt")
    name = "at_bev_AT_GIS_GRID_2021_09_28.tif"
    assert done.status == 1
    assert name in done.err and "--download" in done.err
    assert not (tmp_path / "out.txt").exists()
    with pytest.raises(FileError, match=name):
        Transformer(31256, 25833).forward(2000, 340000)


def test_every_missing_grid_of_a_route_is_named_and_no_other(install):
    install("geotiff/us_noaa_nadcon5_nad83_2007_nad83_2011_prvi.tif")
    done = auto("18.2 -66.5\n", 4139, 6318)
    assert done.status == 1
    assert done.err.count("_prvi.tif") == 5
    assert "us_noaa_nadcon5_nad83_2007_nad83_2011_prvi.tif" not in done.err


def test_a_better_grid_is_mentioned_once_and_only_for_its_own_area(install):
    install("ntv2/BETA2007.gsb")
    route = Transformer(4314, 4258)
    with collected_warnings() as said:
        route.forward(*BERLIN)
    assert not said
    with collected_warnings() as said:
        route.forward(9.2, 48.8), route.forward(9.1, 48.7)
    assert len(said) == 1
    assert 'gridshift.download("de_lgl_bw_BWTA2017.tif")' in said[0]


def test_a_superseded_grid_serves_only_where_it_is_all_there_is(install):
    assert "MGI to ETRS89 (5)" not in [route.name for route in gridshift.routes(4312, 4258)]
    (path,) = install("ntv2/AT_GIS_GRID.gsb")
    assert [route.name[-3:] for route in gridshift.routes(4312, 4258)[:2]] == ["(8)", "(5)"]
    with collected_warnings() as said:
        moved = Transformer(4312, 4258).forward(14.3, 48.2)
    assert tuple(moved) == tuple(gridshift.open(path).forward(14.3, 48.2))
    assert "AT_GIS_GRID_2021_09_28.tif" in said[0]


def test_parameters_do_not_stand_in_where_the_grid_has_no_value(install):
    install("ntv2/BETA2007.gsb")
    moved = Transformer(4314, 4258).forward([13.4, 10, np.nan], [52.5, 45, 50])
    assert moved.status.tolist() == [Status.OK, Status.OUTSIDE, Status.INVALID]


def test_parameters_serve_inside_their_area_if_no_grid_is_better(install):
    route = Transformer(4274, 4326)  # Datum 73, for which EPSG has no grid
    moved = route.forward([-8, 2], [39, 48])
    expected = pyproj.Transformer.from_crs(4274, 4326, always_xy=True).transform(-8, 39)
    np.testing.assert_allclose([moved.x[0], moved.y[0]], expected, rtol=0, atol=1e-10)
    assert moved.status.tolist() == [Status.OK, Status.OUTSIDE]


def test_one_datum_needs_no_route(install):
    expected = pyproj.Transformer.from_crs(31467, 31468, always_xy=True).transform(3.6e6, 5.5e6)
    np.testing.assert_allclose(
        Transformer(31467, 31468).forward(3.6e6, 5.5e6), expected, atol=1e-6, rtol=0
    )


@pytest.mark.parametrize("crss", [(4314, 4267), ("+proj=longlat +ellps=bessel", 4258)])
def test_a_ballpark_is_refused(install, crss):
    with pytest.raises((ArgumentError, FileError), match=r"ballpark|no installed grid"):
        Transformer(*crss).forward(*BERLIN)


NADCON5 = "geotiff/us_noaa_nadcon5_nad27_nad83_1986_conus.tif"


def test_nadcon5_is_inverted_exactly_unless_one_step_is_given(install):
    (path,) = install(NADCON5)
    proj = pyproj.Transformer.from_pipeline(f"+proj=gridshift +grids={path}")
    lon, lat = scatter((-120, 33, -80, 45), 300)
    text = "".join(f"{y} {x}\n" for x, y in zip(lon, lat, strict=True))
    exact, stepped = (
        numbers(auto(text, 4269, 4267, *more).out).T[::-1] for more in ([], ["--one-step"])
    )
    np.testing.assert_allclose(proj.transform(*exact), (lon, lat), rtol=0, atol=2e-9)
    expected = proj.transform(lon, lat, direction="INVERSE")
    np.testing.assert_allclose(stepped, expected, rtol=0, atol=2e-9)
    assert np.abs(exact - stepped).max() > 1e-8


def test_nadcon5_serves_as_ngs_publishes_it(install, data):
    install(*(f"nadcon5/nadcon5.nad27.nad83_1986.conus.{p}.trn.20160901.b" for p in ("lat", "lon")))
    proj = pyproj.Transformer.from_pipeline(f"+proj=gridshift +grids={data / NADCON5}")
    moved = Transformer(4267, 4269).forward(-100, 40)
    np.testing.assert_allclose(moved, proj.transform(-100, 40), rtol=0, atol=2e-9)


def test_filler_is_no_value_unless_asked_for(install):
    (path,) = install("ntv2/AT_GIS_GRID.gsb")
    munich = "48.1 11.6\n"
    assert auto(munich, 4312, 4258).status == 3
    proj = pyproj.Transformer.from_pipeline(f"+proj=hgridshift +grids={path}")
    moved = numbers(auto(munich, 4312, 4258, "--filler", "shift").out)
    np.testing.assert_allclose(moved[::-1], proj.transform(11.6, 48.1), rtol=0, atol=1e-9)


def test_a_geoid_is_interpolated_as_its_publisher_does(install):
    (path,) = install("vertical/g2018p0.bin")
    lon, lat = scatter((-67, 18, -65.7, 18.4), 300)
    heights = Transformer(6319, "EPSG:6318+6641").forward(lon, lat, 0).z
    grid = gridshift.open(path)
    np.testing.assert_array_equal(heights, grid.forward(lon, lat, 0, method="biquadratic").z)
    assert np.abs(heights - grid.forward(lon, lat, 0, method="bilinear").z).max() > 1e-3


def test_a_helmert_step_between_grids_is_pyprojs(install):
    paths = install("routes/nl_nsgi_nlgeo2018.tif", "routes/nl_nsgi_rdtrans2018.tif")
    route = Transformer(7931, "EPSG:28992+5709")  # ETRF2000
    expected = Transformer(4937, "EPSG:28992+5709").forward(5, 52, 50)
    np.testing.assert_allclose(route.forward(5, 52, 50), expected, rtol=0, atol=1e-3)
    assert all(os.path.basename(path) in str(route) for path in paths)


@pytest.mark.parametrize("name", ["beta2007.GSB", "de_adv_BETA2007.tif", "BETA2007.gsa"])
def test_any_name_case_and_format_is_found(install, data, name):
    gridshift.save(gridshift.open(data / "ntv2/BETA2007.gsb"), name, lossy=True)
    np.testing.assert_allclose(Transformer(4314, 4258).forward(*BERLIN), BY_BETA, rtol=0, atol=1e-9)


def test_another_grid_under_a_listed_name_is_passed_over(install):
    gridshift.save(wavy_grid((100, 10, 104, 13)), "BETA2007.gsb")
    done = auto("52.5 13.4\n", 4314, 4258)
    assert (done.status, done.out) == (1, "")
    assert "passed over" in done.err


def test_folders_count_in_projs_order(data, tmp_path, monkeypatch):
    folders = [tmp_path / name for name in ("work", "ours", "user/proj", "projs")]
    for folder in folders:
        folder.mkdir(parents=True)
        shutil.copy(data / "ntv2/BETA2007.gsb", folder)
    monkeypatch.chdir(folders[0])
    monkeypatch.setenv("GRIDSHIFT_DATA", str(folders[1]))
    monkeypatch.setenv("PROJ_USER_WRITABLE_DIRECTORY", str(folders[2]))
    monkeypatch.setenv("PROJ_DATA", str(folders[3]))
    (route,) = (r for r in gridshift.routes(4314, 4258) if r.name == "DHDN to ETRS89 (8)")
    assert route.grids[0].paths[:4] == tuple(str(folder / "BETA2007.gsb") for folder in folders)


def test_a_file_named_auto_wins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(DEMO, "auto")
    by_name = run("gridshift", "transform", "auto", stdin="52.5 13.4\n")
    assert by_name == run("gridshift", "transform", DEMO, stdin="52.5 13.4\n")


@pytest.mark.parametrize("options", [["--inverse"], ["--then", DEMO], []])
def test_auto_needs_two_crss_and_nothing_else_of_a_route(options):
    done = run("gridshift", "transform", "auto", "--to-crs", "EPSG:4258", *options, stdin="52 13\n")
    assert (done.status, done.out) == (2 if options else 1, "")


def test_a_files_own_crs_is_the_start(install):
    geopandas = pytest.importorskip("geopandas")
    install("ntv2/BETA2007.gsb")
    geopandas.GeoSeries.from_xy([13.4], [52.5], crs=4314).to_file("in.gpkg")
    summary = gridshift.transform_file("auto", "in.gpkg", "out.gpkg", to_crs=4258)
    moved = geopandas.read_file("out.gpkg")
    assert moved.crs == 4258
    np.testing.assert_allclose(moved.get_coordinates(), [BY_BETA], rtol=0, atol=1e-9)
    assert list(summary.routes.values()) == [1]


def test_a_pickle_carries_its_grids(install):
    (path,) = install("ntv2/BETA2007.gsb")
    pickled = pickle.dumps(Transformer(4314, 4258))
    os.remove(path)
    np.testing.assert_allclose(pickle.loads(pickled).forward(*BERLIN), BY_BETA, rtol=0, atol=1e-9)


def test_a_dry_run_shows_the_choice(install):
    install("ntv2/BETA2007.gsb")
    done = auto("52.5 13.4\n", 4314, 4258, "--dry-run")
    assert done.status == 0
    assert "DHDN to ETRS89 (8) [0.9 m, BETA2007.gsb]" in done.out


def test_the_listing_gives_accuracy_area_and_what_is_installed(install):
    (path,) = install("ntv2/BETA2007.gsb")
    listed = json.loads(run("gridshift", "routes", "EPSG:31467", "EPSG:25832", "--json").out)
    accuracies = [route["accuracy"] for route in listed]
    assert accuracies == sorted(accuracies)
    assert [g["paths"] for route in listed if route["installed"] for g in route["grids"]] == [
        [path]
    ]
    in_berlin = run("gridshift", "routes", "EPSG:4314", "EPSG:4258", "--at", 13.4, 52.5).out
    assert f"installed as {path}" in in_berlin
    assert "BWTA2017" in str(listed)
    assert "BWTA2017" not in in_berlin


def test_points_beyond_the_area_of_use_are_counted_apart_and_warned_of(install):
    install("vertical/us_noaa_g2018p0.tif")
    done = auto("18.2 -66.5 100\n19.5 -66.5 100\n", 6319, "6318+6641")  # the second is at sea
    title = "NAD83(2011) to PRVD02 height (2) [0.015 m, us_noaa_g2018p0.tif]"
    assert done.status == 0
    assert f"1 point by {title}\n" in done.err
    assert f"1 point by {title}, outside its area of use" in done.err
    assert "warning" in done.err and "Puerto Rico" in done.err


def test_a_grid_never_serves_a_point_on_another_of_its_datums(install):
    install("vertical/us_noaa_g2018p0.tif")
    on_st_croix = -64.75, 17.73, 100
    assert Transformer(6319, "EPSG:6318+6641").forward(*on_st_croix).status == Status.OUTSIDE
    assert Transformer(6319, "EPSG:6318+6642").forward(*on_st_croix).status == Status.OK


@pytest.mark.parametrize(("code", "metres"), [(5703, 1), (6360, 1200 / 3937), (6357, -1)])
def test_a_vertical_route_is_found_in_any_unit_and_direction(install, code, metres):
    (path,) = install("vertical/vertconc.gtx")
    proj = pyproj.Transformer.from_pipeline(f"+proj=vgridshift +grids={path} +multiplier=0.001")
    expected = proj.transform(-95, 40, 100 * 1200 / 3937)[2] / metres
    moved = Transformer("EPSG:4269+5702", f"EPSG:4269+{code}").forward(-95, 40, 100)
    assert moved.z == pytest.approx(expected, abs=1e-6)


@pytest.mark.filterwarnings("ignore::gridshift.GridShiftWarning")
@pytest.mark.parametrize(("source", "target"), [(4326, 4230), (4326, 4284)])
def test_single_points_on_the_edges_of_areas_take_the_routes_that_arrays_take(
    install, source, target
):
    corners = np.reshape([route.bounds for route in gridshift.routes(source, target)], (-1, 2))
    nudged = [np.nextafter(corners, towards) for towards in (-np.inf, np.inf)]
    lon, lat = np.vstack([corners, *nudged]).T
    transformer = gridshift.Transformer(source, target, accept_accuracy=100)
    together = transformer.forward(lon, lat)
    alone = [tuple(transformer.forward(x, y)) for x, y in zip(lon, lat, strict=True)]
    np.testing.assert_array_equal(np.transpose(alone), tuple(together))


@pytest.mark.parametrize(
    ("source", "target", "point"),
    [
        (4326, 2056, (8, 47)),
        (4326, 2154, (2, 47)),
        (4326, 4258, (9, 50)),
        (25832, 4326, (5e5, 55e5)),
        (4979, 4937, (9, 50, 100)),
    ],
)
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_coordinate_among_the_points_of_one_route_is_invalid_alone(
    install, source, target, point, bad
):
    transformer = Transformer(source, target)
    for axis in range(len(point)):
        given = np.transpose([point, point]).astype(float)
        given[axis, 1] = bad
        moved = transformer.forward(*given)
        assert moved.status.tolist() == [Status.OK, Status.INVALID]
        expected = [tuple(transformer.forward(*point)), [np.nan] * len(point)]
        np.testing.assert_array_equal(np.transpose(tuple(moved)), expected)
