"""A CRS as codes, as a file, or as a name."""

import random

import pyproj
import pytest

import gridshift
from gridshift.crs.user_input import read_users_crs
from tests.support import DEMO, collected_warnings, run


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("25833", "EPSG:25833"),
        (" epsg 25833 ", "EPSG:25833"),
        ("EPSG:\xa025833", "EPSG:25833"),
        ("6566+6641", "EPSG:6566+6641"),
        ("EPSG:6566 + EPSG:6641", "EPSG:6566+6641"),
        ("102100", "ESRI:102100"),
        ("102718", "ESRI:102718"),
        ("54009", "ESRI:54009"),
        ("WGS84", "EPSG:4326"),
        ("etrs89 utm zone 33n", "EPSG:25833"),
        ("British National Grid", "EPSG:27700"),
        ("NAD_1983_StatePlane_New_York_Long_Island_FIPS_3104_Feet", "EPSG:2263"),
        ("DHDN / 3-degree Gauss-Krüger zone 4", "EPSG:31468"),
        ("Cape_Lo27", "ESRI:102476"),
        ("Cape / Lo27", "EPSG:22287"),
        ("CH1903", "EPSG:4149"),
        ("CH1903+", "EPSG:4150"),
        ("S-JTSK [JTSK03]", "EPSG:8351"),
        ("CH1903+ / LV95 + LN02 height", "EPSG:2056+5728"),
        ("25833+DHHN2016 height", "EPSG:25833+7837"),
    ],
)
def test_codes_and_whole_names(given, meant):
    assert read_users_crs(given).equals(meant)


def test_ellipsoidal_heights_go_with_any_form():
    for given in ("25833+ellipsoidal", "ETRS89 / UTM zone 33N+ellipsoidal"):
        assert read_users_crs(given).equals(pyproj.CRS(25833).to_3d())


def test_the_names_that_proj_takes_keep_their_meaning():
    infos = pyproj.database.query_crs_info("EPSG")
    for info in random.Random(0).sample(infos, 12):
        assert read_users_crs(info.name).equals(pyproj.CRS(info.name)), info.name


def test_part_of_a_name_serves_if_only_one_crs_has_it():
    with collected_warnings() as said:
        assert read_users_crs("Pseudo-Mercator").equals("EPSG:3857")
    assert len(said) == 1 and "EPSG:3857" in said[0]


@pytest.mark.parametrize(
    ("name", "likely"),
    [
        ("UTM zone 33N", ["EPSG:25833", "EPSG:32633"]),
        ("Lambert-93", ["EPSG:2154", "EPSG:9793"]),
        ("New York Long Island", ["EPSG:2263", "EPSG:32118"]),
        ("Netherlands", ["EPSG:28992"]),
        ("no such system", ["gridshift crs"]),
        ("", ["gridshift crs"]),
        ("?", ["gridshift crs"]),
        ("NAVD88 height + NAD83", ["compound"]),
        ("9000@2025.5", ["--epoch"]),
    ],
)
def test_a_name_is_not_guessed(name, likely):
    done = run("gridshift", "routes", "4326", name)
    assert (done.status, done.out) == (1, "") and done.err.count("\n") <= 7
    assert all(each in done.err for each in likely)


@pytest.mark.parametrize("version", ["WKT1_ESRI", "WKT1_GDAL", "WKT2_2019"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_wkt(tmp_path, demo, version, encoding):
    path = tmp_path / "my site=1.prj"
    text = pyproj.CRS(25833).to_wkt(version, pretty=True)
    path.write_text(f"\n{text}\n", encoding, newline="\r\n")
    expected = gridshift.Transformer(31468, 25833, via=demo).forward(4595000, 5820000)
    for given in (path, str(path)):
        moved = gridshift.Transformer(31468, given, via=demo).forward(4595000, 5820000)
        assert tuple(moved) == pytest.approx(tuple(expected), abs=1e-6)


@pytest.mark.parametrize("content", [None, "", "Projection UTM\nZone 10", 'PROJCS["cut', "WGS 84"])
def test_a_file_without_a_crs_is_named(tmp_path, content):
    path = tmp_path / "site.prj"
    if content is not None:
        path.write_text(content)
    done = run("gridshift", "routes", "4326", path)
    assert done.status == 1 and str(path) in done.err and done.err.count("\n") == 1


@pytest.mark.parametrize("joint", [",", "\r\n", ""])
def test_a_second_crs_in_a_file_is_not_dropped(tmp_path, joint):
    path = tmp_path / "site.prj"
    path.write_text(joint.join(pyproj.CRS(code).to_wkt("WKT1_ESRI") for code in (28992, 5709)))
    assert [part.to_epsg() for part in read_users_crs(path).sub_crs_list] == [28992, 5709]
    path.write_text("\n".join(pyproj.CRS(code).to_wkt() for code in (28992, 5709)))
    with pytest.raises(gridshift.ArgumentError, match="several"):
        read_users_crs(path)


def test_a_saved_grid_takes_its_datums_in_these_forms(tmp_path):
    (prj := tmp_path / "new.prj").write_text(pyproj.CRS(4258).to_wkt())
    done = run("gridshift", "convert", DEMO, tmp_path / "a.tif", "--from-crs=DHDN", "--to-crs", prj)
    saved = gridshift.open(tmp_path / "a.tif")
    assert (done.status, saved.source.epsg, saved.target.epsg) == (0, 4314, 4258)


def test_a_data_file_cannot_name_another_file_as_its_crs(tmp_path, demo, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.prj").write_text(pyproj.CRS(4314).to_wkt())
    (tmp_path / "a.geojson").write_text(
        '{"type": "Point", "crs": {"type": "name", "properties": {"name": "site.prj"}},'
        '"coordinates": [13.4, 52.5]}'
    )
    with pytest.raises(gridshift.GridShiftError, match=r"site\.prj"):
        gridshift.transform_file(demo, "a.geojson", "b.geojson")
