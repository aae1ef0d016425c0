"""Which route a point takes: PROJ's, but for the departures that docs/routes.md lists."""

import datetime
import json
import pickle
import re
import shutil

import numpy as np
import pyproj
import pytest

import gridshift
from gridshift import ArgumentError, FileError, Status, Transformer
from tests.operations.search.support import assert_close, auto, by_proj, by_steps, numbers
from tests.support import DEMO, collected_warnings, run, scatter

LISBON_UTM, FRESNO = (488000, 4286000), (-119.8, 36.74)
HPGN = [f"choices/us_noaa_{state}hpgn.tif" for state in ("cn", "cs", "nv")]
SHIFTED_WGS84 = (
    'GEOGCS["a",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563],TOWGS84[9,0,0,0,0,0,0]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]'
)
BESSEL = (
    'GEOGCS["%s",DATUM["unknown",SPHEROID["Bessel 1841",6377397.155,299.1528128],TOWGS84[%s]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]'
)


@pytest.mark.parametrize(
    ("source", "target", "point"),
    [
        (7006, 3392, (488692, 3486929)),  # an operation between two projected CRSs
        (3828, 3826, (249991, 2634133)),
        (4326, "+proj=utm +zone=18 +south +ellps=intl +towgs84=-288,175,-376", (-73, -41.25)),
        (BESSEL % ("a", "598,73,418,0,0,0,0"), BESSEL % ("b", "577,90,463,5,1,5,2"), (13, 48)),
        (4326, 3035, (-21.9, 64.1)),  # in the CRS's area, but beyond that of a null operation
        (4223, 4326, (10, 34)),  # onshore, in the box of an offshore operation
        (4283, 4326, (145, -37)),  # PROJ prefers one of two equals by name
        (4807, 4326, (0.5, 52)),  # grads from Paris
        (2065, 4326, (1050000, 700000)),  # southing and westing
        (4326, 3857, (13, 52)),
        (4326, SHIFTED_WGS84, (13, 52)),
    ],
)
def test_a_point_takes_projs_route(install, source, target, point):
    with collected_warnings():
        transformer = Transformer(source, target, accept_accuracy=np.inf)
        moved = transformer.forward(*point)
        back = transformer.inverse(*moved)
    tolerance = 1e-10 if transformer.to_crs.is_geographic else 1e-5
    assert_close(moved, by_proj(source, target, *point), tolerance)
    tolerance = 1e-10 if transformer.from_crs.is_geographic else 1e-5
    assert_close(back, by_proj(source, target, *moved, direction="INVERSE"), tolerance)


@pytest.mark.parametrize(("source", "target"), [(4230, 4326), (23031, 32631), (4267, 4326)])
def test_scattered_points_take_projs_routes_alone_or_together(install, source, target):
    box = (-130, 15, -60, 60) if source == 4267 else (-5, 36, 12, 62)
    x, y = by_proj(pyproj.CRS(source).geodetic_crs, source, *scatter(box, 300))
    with collected_warnings():
        transformer = Transformer(source, target, accept_accuracy=np.inf)
        can_run = [r for r in gridshift.routes(source, target) if r.installed and r.bounds]
        lon, lat = scatter(box, 300)
        held = np.any([_holds(route.bounds, lon, lat) for route in can_run], axis=0)
        moved = transformer.forward(x[held], y[held])
        alone = [tuple(transformer.forward(*p)) for p in zip(x[held], y[held], strict=True)]
    assert held.sum() > 200
    assert_close(moved, by_proj(source, target, x[held], y[held]), 1e-5 if x.max() > 360 else 1e-10)
    np.testing.assert_array_equal(np.transpose(alone), tuple(moved))


def _holds(box, lon, lat):
    return ((lon - box[0]) % 360 <= box[2] - box[0]) & (lat >= box[1]) & (lat <= box[3])


def test_lisbon_takes_portugals_parameters_and_is_told_of_spains_grid(install):
    install("choices/es_ign_SPED2ETV2.tif")
    done = auto("{} {}\n".format(*LISBON_UTM), 23029, 32629)
    assert_close(numbers(done.out), by_proj(23029, 32629, *LISBON_UTM), 1e-4)
    assert done.err.count("warning") == 1
    assert all(fact in done.err for fact in ("Portugal", "Spain", "8.6 m"))
    code = re.search(r"--route (EPSG:\d+)", done.err)[1]
    named = auto("{} {}\n".format(*LISBON_UTM), 23029, 32629, "--route", code)
    assert named.status == 0 and "SPED2ETV2" in named.err and "warning" not in named.err


def test_a_states_own_crs_keeps_its_points_from_the_neighbours_grid(install):
    california, _, _ = install(*HPGN)
    given = by_proj(4269, 26944, *FRESNO)
    expected = by_proj(4152, 2769, *by_steps(f"+proj=hgridshift +grids={california}", *FRESNO))
    done = auto("{} {}\n".format(*given), 26944, 2769)
    assert_close(numbers(done.out), expected, 1e-3)
    assert "cnhpgn" in done.err and "nvhpgn" not in done.err and "warning" not in done.err
    as_in_files = (pyproj.CRS(code).to_wkt("WKT1_ESRI") for code in (26944, 2769))
    assert_close(Transformer(*as_in_files).forward(*given), expected, 1e-3)


def test_a_neighbours_grid_does_not_silently_stand_in_for_the_states_own(install):
    install(HPGN[2])
    done = auto("{} {}\n".format(*by_proj(4269, 26944, *FRESNO)), 26944, 2769)
    assert done.status == 0 and "warning" in done.err and "cnhpgn" in done.err


def test_a_second_route_gets_the_points_as_they_were_after_a_change_of_unit(install):
    install(*HPGN)
    in_feet = pyproj.CRS(26944).to_3d().to_json_dict()
    foot = {"type": "LinearUnit", "name": "foot", "conversion_factor": 0.3048}
    in_feet["coordinate_system"]["axis"][2]["unit"] = foot
    x, y = by_proj(4269, 26944, *FRESNO)
    with collected_warnings():
        moved = Transformer(in_feet, "EPSG:2769+ellipsoidal").forward([x], [y], [100])
    assert_close(np.ravel(moved), (*Transformer(26944, 2769).forward(x, y), 30.48), 1e-6)


def test_rivals_that_nothing_decides_between_get_one_warning(install):
    _, _, nevada = install(*HPGN)
    transformer = Transformer(4269, 4152)
    with collected_warnings() as said:
        moved = [transformer.forward(*FRESNO) for _ in range(3)]
    assert_close(moved[0], by_steps(f"+proj=hgridshift +grids={nevada}", *FRESNO), 1e-9)
    assert len(said) == 1 and all(fact in said[0] for fact in ("cnhpgn", "nvhpgn", "route="))


def test_rivals_that_agree_get_no_warning(install):
    assert [route.accuracy for route in gridshift.routes(4289, 4326)[:2]] == [1, 1]
    assert Transformer(4289, 4326).forward([5.0, 6.0], [52.0, 53.0]).ok.all()


def test_a_box_that_its_grid_does_not_fill_blocks_nothing(install):
    install("choices/us_noaa_mihpgn.tif")
    with collected_warnings():
        moved = Transformer(4269, 4326, accept_accuracy=4).forward(-84.56, 48.09)
    assert tuple(moved) == (-84.56, 48.09)


def test_a_null_operation_does_not_reach_beyond_the_crss(install):
    done = auto("-33 151\n", 4326, 2154)
    assert done.status == 3 and "grid" not in done.err.replace("gridshift", "")


def test_no_route_through_a_third_datum_stands_in_for_a_ballpark(install):
    install("choices/ca_nrc_NA83SCRS.tif")
    with pytest.raises(ArgumentError, match="ballpark"):
        Transformer(8237, 2949)
    with collected_warnings():
        assert not Transformer(8237, 4617).forward(-70.5, 48.5).ok


def test_a_datum_that_only_its_name_identifies_has_its_routes(install):
    (path,) = install("ntv2/BETA2007.gsb")
    wkt = re.sub(r",AUTHORITY\[[^]]*]", "", pyproj.CRS(31468).to_wkt("WKT1_GDAL"))
    wkt = wkt.replace("Deutsches_Hauptdreiecksnetz", "GCS_DHDN").replace('"DHDN', '"Mine')
    expected = Transformer(31468, 25833, via=gridshift.open(path)).forward(4595000, 5820000)
    assert_close(Transformer(wkt, 25833).forward(4595000, 5820000), tuple(expected), 1e-6)


def test_heights_change_on_a_sister_realisation_while_x_and_y_stay(install):
    (path,) = install("choices/ca_nrc_HT2_2010v70_CGG2013a.tif")
    moved = Transformer("EPSG:2950+5713", "EPSG:2950+9245").forward(300000.0, 5100000.0, 100.0)
    place = by_proj(2950, 4617, 300000, 5100000)
    expected = by_steps(f"+proj=vgridshift +grids={path} +multiplier=-1", *place, 100)[2]
    assert tuple(moved) == (300000, 5100000, pytest.approx(expected, abs=1e-6))
    with pytest.raises(ArgumentError, match="ballpark"):
        Transformer("EPSG:2950+5713", "EPSG:4617+9245")


def test_the_geoid_model_that_a_crs_names_is_taken(install):
    _, older = install("vertical/us_noaa_g2018p0.tif", "choices/us_noaa_g2012bp0.tif")
    heights = re.sub(r"USAGE.*", 'GEOIDMODEL["GEOID12B"]]', pyproj.CRS(6641).to_wkt())
    moved = Transformer(6319, f'COMPOUNDCRS["x",{pyproj.CRS(6318).to_wkt()},{heights}]')
    expected = by_steps(f"+proj=vgridshift +grids={older}", -66.5, 18.2, 100)
    assert_close(moved.forward(-66.5, 18.2, 100), expected, 1e-6)


@pytest.mark.parametrize("route", ["EPSG:1776", "epsg:1776", "1776", "dhdn to etrs89 (2)"])
@pytest.mark.parametrize("is_backward", [False, True])
def test_a_route_is_named_by_code_or_name_in_either_direction(install, route, is_backward):
    install("ntv2/BETA2007.gsb")
    helmert = pyproj.Transformer.from_pipeline("EPSG:1776")
    expected = helmert.transform(52.5, 13.4, direction="INVERSE" if is_backward else "FORWARD")
    done = auto("52.5 13.4\n", *(4314, 4258)[:: -1 if is_backward else 1], "--route", route)
    assert_close(numbers(done.out), expected, 1e-10)
    assert "warning" not in done.err


@pytest.mark.parametrize(
    ("source", "target"), [(4807, 4326), (4937, "EPSG:28992+5709"), (4230, 4258)]
)
def test_each_listed_name_and_code_names_that_route(install, source, target):
    install("routes/nl_nsgi_nlgeo2018.tif", "routes/nl_nsgi_rdtrans2018.tif")
    for route in [each for each in gridshift.routes(source, target) if each.installed][:3]:
        for name in (route.name, " + ".join(route.codes)):
            assert route.name in str(Transformer(source, target, route=name)).splitlines()[2]


def test_a_concatenated_or_superseded_operation_can_be_named(install):
    for source, target, code, point in (
        (27572, 4326, 8094, (6e5, 22e5)),
        (4149, 4258, 1646, (8, 47)),
    ):
        geographic = pyproj.CRS(source).geodetic_crs
        lon, lat = by_proj(source, geographic, *point)
        expected = pyproj.Transformer.from_pipeline(f"EPSG:{code}").transform(lat, lon)[::-1]
        assert_close(
            Transformer(source, target, route=f"EPSG:{code}").forward(*point), expected, 1e-10
        )


@pytest.mark.parametrize("route", ["EPSG:1314", "EPSG:99999", "no such route"])
def test_a_route_between_other_crss_is_refused(install, route):
    done = auto("52.5 13.4\n", 4314, 4258, "--route", route)
    assert (done.status, done.out) == (1, "")
    assert route in done.err and "gridshift routes" in done.err


def test_the_accuracy_that_a_refusal_offers_works_and_no_better_one_does(install):
    refused = auto("51.5 -0.1\n", 4326, 27700)
    figure = float(re.search(r"--accept-accuracy ([\d.]+)", refused.err)[1])
    assert (refused.status, figure) == (1, 2)
    assert auto("51.5 -0.1\n", 4326, 27700, "--accept-accuracy", 1.9).status == 1
    done = auto("51.5 -0.1\n", 4326, 27700, "--accept-accuracy", figure)
    assert_close(numbers(done.out), by_proj(4326, 27700, -0.1, 51.5), 1e-4)
    assert "--accept-accuracy" in done.err and "OSTN15" in done.err
    with pytest.raises(FileError, match="accept_accuracy=2"):
        Transformer(4326, 27700).forward(-0.1, 51.5)


@pytest.mark.parametrize(
    ("source", "target", "point"), [(27700, 4258, (530000, 180000)), (4267, 4269, (-100, 40))]
)
def test_projs_detour_through_wgs84_can_be_accepted(install, source, target, point):
    refused = auto("", source, target, "--lon", point[0], "--lat", point[1])
    figure = float(re.search(r"--accept-accuracy ([\d.]+)", refused.err)[1])
    with collected_warnings() as said:
        transformer = pickle.loads(
            pickle.dumps(Transformer(source, target, accept_accuracy=figure))
        )
        moved = transformer.forward(*point)
    assert_close(moved, by_proj(source, target, *point), 1e-10)
    detour = next(r for r in gridshift.routes(source, target, at=tuple(moved)) if r.installed)
    assert detour.name in said[-1]
    assert_close(Transformer(source, target, route=detour.name).forward(*point), tuple(moved), 0)


def test_a_continents_route_serves_where_proj_lists_only_some_countries(install):
    assert not any(route.installed for route in gridshift.routes(9000, 25832)[:2])
    transformer = Transformer(9000, 25832, epoch=2025)
    moved = transformer.forward(9, 50)
    assert_close(moved, by_proj(9000, 25832, 9, 50, 0, 2025)[:2], 1e-3)
    assert_close(transformer.inverse(*moved), (9, 50), 1e-8)


@pytest.mark.parametrize(("target", "far_away"), [(26718, "Alaska"), (26701, "Cuba")])
def test_further_routes_are_sought_only_near_the_crss_area(install, target, far_away):
    def areas(crs):
        return " ".join(route.area for route in gridshift.routes(4152, crs))

    assert far_away in areas(4267)
    assert far_away not in areas(target)


def test_a_route_between_the_geographic_crss_can_be_named(install):
    (path,) = install("ntv2/ntf_r93.gsb")
    moved = Transformer(4326, 27572, route="EPSG:15960").forward(2.35, 48.85)
    expected = Transformer(4171, 27572, via=(gridshift.open(path), "inverse")).forward(2.35, 48.85)
    assert_close(moved, tuple(expected), 1e-6)


def test_the_listing_has_the_route_that_a_run_takes_beyond_its_box(install):
    for source, target, at in ((23031, 4258, (5.086, 52.087)), (4326, 3035, (-21.9, 64.1))):
        x, y = by_proj(pyproj.CRS(source).geodetic_crs, source, *at)
        done = auto("", source, target, "--lon", x, "--lat", y)
        assert f"1 point by {gridshift.routes(source, target, at=at)[0].name} [" in done.err


def test_no_route_takes_a_geoid_from_a_height_on_another_ellipsoid(install, data):
    install("routes/nl_nsgi_nlgeo2018.tif", "routes/nl_nsgi_rdtrans2018.tif")
    install("routes/TKY2JGD.tif", "vertical/jp_gsi_gsigeo2011.tif")
    shutil.copy(data / "vertical/egm96_15_downsampled.gtx", "egm96_15.gtx")
    steps = "+inv +proj=vgridshift +grids=./egm96_15.gtx|+proj=vgridshift +grids={}"
    expected = by_steps(steps.format(data / "routes/nl_nsgi_nlgeo2018.tif"), 5, 52, 10)[2]
    with collected_warnings():
        moved = Transformer("EPSG:4289+5773", 7415).forward(5, 52, 10)
    assert moved.z == pytest.approx(expected, abs=0.5)
    done = auto("35.7 139.7 10\n", "4326+5773", "30169+6695")
    assert (done.status, done.out) == (1, "") and "EPSG:4979" in done.err


def test_an_accepted_route_does_not_displace_an_installed_grid(install):
    (path,) = install("ntv2/BETA2007.gsb")
    moved = Transformer(4314, 4258, accept_accuracy=10).forward(13.4, 52.5)
    assert tuple(moved) == tuple(gridshift.open(path).forward(13.4, 52.5))


def test_an_accepted_route_serves_points_on_filler(install):
    install("ntv2/AT_GIS_GRID.gsb")
    with collected_warnings() as said:
        assert Transformer(4312, 4258).forward(11.6, 48.1).status == Status.EXCLUDED
        moved = Transformer(4312, 4258, accept_accuracy=2).forward(11.6, 48.1)
    assert_close(moved, by_proj(4312, 4258, 11.6, 48.1), 1e-10)
    assert len(said) == 1


@pytest.mark.parametrize("epoch", [2025.5, "2025.5", "2025-07-02", datetime.date(2025, 7, 2)])
def test_an_epoch_is_a_year_or_a_date(install, epoch):
    transformer = pickle.loads(pickle.dumps(Transformer(9989, 7931, epoch=epoch)))
    expected = by_proj(9989, 7931, 2, 46, 100, 2025.5)[:3]
    moved = transformer.forward(2, 46, 100)
    assert_close(moved[:2], expected[:2], 1e-9)
    assert_close(transformer.inverse(*moved)[:2], (2, 46), 1e-11)
    assert abs(moved.y - by_proj(9989, 7931, 2, 46, 100)[1]) > 1e-6


def test_a_route_that_depends_on_time_claims_no_accuracy_without_an_epoch(install):
    done = auto("46 2 100\n", 9989, 7931)
    assert done.status == 0 and "warning" in done.err and "--epoch" in done.err
    assert "[0 m" not in done.err
    assert "[0 m" in auto("46 2 100\n", 9989, 7931, "--epoch", 2020).err


@pytest.mark.parametrize(
    "keywords",
    [
        *({"epoch": value} for value in ("soon", 25.5, "2025-13-01", 20250702, np.nan, [2020])),
        *({"accept_accuracy": value} for value in (-1, np.nan, "good")),
        {"route": ""},
    ],
)
def test_a_wrong_option_is_refused(keywords):
    with pytest.raises(ArgumentError):
        Transformer(9989, 7931, **keywords)


@pytest.mark.parametrize("option", ["--route", "--accept-accuracy", "--epoch"])
def test_a_named_grid_takes_no_option_for_routes(option):
    done = run("gridshift", "transform", DEMO, option, 2000, stdin="52.5 13.4\n")
    assert (done.status, done.out) == (1, "") and option in done.err


def test_the_listing_has_codes_and_the_order_of_a_run(install):
    install("choices/es_ign_SPED2ETV2.tif")
    for lon, lat in zip(*scatter((-9, 36, 9, 60), 12), strict=True):
        words = "routes", "EPSG:4230", "EPSG:4326", "--at", lon, lat, "--json"
        listed = [r for r in json.loads(run("gridshift", *words).out) if r["installed"]]
        done = auto(f"{lat} {lon}\n", 4230, 4326, "--accept-accuracy", 100)
        assert f"1 point by {listed[0]['name']} [" in done.err
        code = listed[0]["codes"][0].split(":")
        assert pyproj.crs.CoordinateOperation.from_authority(*code).name == listed[0]["name"]


@pytest.mark.parametrize(
    "crss", [(6318, 4139), ("EPSG:5514+8357", 4979), (2154, 27572), (4617, 8237)]
)
def test_names_read_plainly(install, crss):
    names = [route.name for route in gridshift.routes(*crss)]
    assert names
    assert not re.search("Inverse of Inverse|axis order|Krovak|Lambert|Conversion", str(names))
    assert "undefined" not in run("gridshift", "routes", *crss).out


def test_z_enters_a_helmert_step_only_if_both_crss_have_heights(install):
    summit = 7.8, 45.9, 4600.0
    flat = Transformer(4326, 2056).forward(*summit)
    assert_close(flat, (*by_proj(4326, 2056, *summit[:2]), 4600), 1e-6)
    crss = "EPSG:4326+5729", "EPSG:2056+5729"
    high = Transformer(*crss).forward(*summit)
    assert_close(high, by_proj(*crss, *summit), 1e-6)
    assert np.hypot(high.x - flat.x, high.y - flat.y) > 0.05
    assert_close(Transformer(*crss).forward([7.8], [45.9], [np.nan])[:2], np.c_[flat[:2]].T, 1e-6)


def test_heights_on_one_vertical_datum_stay_between_geographic_crss(install):
    """PROJ 9.5 adds the change of the ellipsoidal height to them."""
    assert Transformer("EPSG:4209+5714", "EPSG:4326+5714").forward(28.8, -29.4, 1000.0).z == 1000
