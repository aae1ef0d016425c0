"""`gridshift crs`."""

import json

import pyproj
import pytest

from tests.support import run


def found(*arguments):
    return json.loads(run("gridshift", "crs", *arguments, "--json").out)


@pytest.mark.parametrize(
    ("words", "code"),
    [
        ("33 utm ETRS89", 25833),
        ("wgs84", 4326),
        ("feet long island nad83(2011)", 6539),
        ("brit national grid", 27700),
        ("krüger dhdn 3-degree 4", 31468),
        ("netherlands", 28992),
        ("navd88", 5703),
        ("2193", 2193),
    ],
)
def test_words_in_any_order_find_the_usual_crs_first(words, code):
    assert found(*words.split())[0]["code"] == f"EPSG:{code}"


@pytest.mark.parametrize(
    ("lon", "lat", "code"),
    [(174.8, -41.25, 2193), (-0.1, 51.5, 27700), (7.45, 46.95, 2056), (-179.9, -16.8, 3460)],
)
def test_a_place_finds_its_national_crs_among_the_first(lon, lat, code):
    codes = [each["code"] for each in found("--at", lon, lat)]
    assert f"EPSG:{code}" in codes[:10] and len(set(codes)) == len(codes)
    area = pyproj.aoi.AreaOfInterest(lon, lat, lon, lat)
    by_proj = pyproj.database.query_crs_info("EPSG", area_of_interest=area, contains=True)
    assert {f"EPSG:{each.code}" for each in by_proj} <= set(codes)


def test_the_deprecated_come_last():
    listed = found("dhdn", "gauss")
    flags = [each["deprecated"] for each in listed]
    assert flags == sorted(flags) and set(flags) == {False, True}
    for each in listed[::4]:
        crs = pyproj.CRS(each["code"])
        assert (each["name"], each["deprecated"]) == (crs.name, crs.is_deprecated)


def test_a_line_has_code_name_unit_and_area():
    assert run("gridshift", "crs", "2263").out.splitlines()[0].split("  ") == [
        "EPSG:2263",
        "NAD83 / New York Long Island (ftUS)",
        "US survey foot",
        "USA - New York - SPCS - Long Island",
    ]


@pytest.mark.parametrize(
    ("arguments", "status"), [((), 2), (("--at", 52, 113), 1), (("xyzzy",), 1)]
)
def test_a_search_that_finds_nothing_says_so(arguments, status):
    done = run("gridshift", "crs", *arguments)
    assert (done.status, done.out) == (status, "") and done.err
