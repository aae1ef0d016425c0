import numpy as np
import pyproj
import pytest

import gridshift
from gridshift import ArgumentError, Grid, GridShiftWarning
from tests.data.tables.test_tables import TALL, transform


def numbers(text):
    return np.array(text.split(), float)


@pytest.mark.parametrize(
    ("name", "from_crs", "source", "to_crs", "target"),
    [
        ("BETA2007.gsb", 31467, "3500000 5500000", 25832, "499924.8316 5498239.5389"),
        ("ntf_r93.gsb", 27572, "814149.529 1887019.768", 2154, "860690.8052 6319036.8495"),
    ],
)
def test_published_values_both_ways(data, name, from_crs, source, to_crs, target):
    grid = gridshift.open(data / "ntv2" / name)
    there = transform(source, grid, from_crs=from_crs, to_crs=to_crs)
    back = transform(target, grid, from_crs=to_crs, to_crs=from_crs, inverse=True)
    np.testing.assert_allclose(
        [numbers(there), numbers(back)], [numbers(target), numbers(source)], rtol=0, atol=0.001
    )
    assert all(len(word.partition(".")[2]) == 4 for word in there.split())


def test_only_the_grid_does_the_datum_step(demo):
    helmert = pyproj.Transformer.from_pipeline("EPSG:1776")
    start, end = pyproj.Transformer.from_crs(31468, 4314), pyproj.Transformer.from_crs(4258, 25833)
    expected = end.transform(*helmert.transform(*start.transform(5_820_000, 4_595_000)))
    bound = (
        pyproj.CRS(31468)
        .to_wkt("WKT1_GDAL")
        .replace('"7004"]],', '"7004"]],TOWGS84[500,0,0,0,0,0,0],')
    )
    assert "TOWGS84" in bound
    for from_crs in (31468, bound):
        np.testing.assert_allclose(
            numbers(transform("4595000 5820000", demo, from_crs=from_crs, to_crs=25833)),
            expected,
            rtol=0,
            atol=0.005,
        )


def test_grads_from_paris_and_feet():
    zero = Grid.from_arrays([-80, 20], [0, 60], 0, 0, unit="seconds")
    assert numbers(transform("50 1", zero, from_crs=4807, to_crs=4275)) == pytest.approx(
        [45, 0.9 + 2.33722917], abs=1e-8
    )
    assert numbers(transform("45 2.33722917", zero, from_crs=4275, to_crs=4807)) == pytest.approx(
        [50, 0], abs=1e-8
    )
    metres = numbers(transform("1000000 200000", zero, from_crs=2263, to_crs=32118))
    assert metres == pytest.approx(np.array([1_000_000, 200_000]) * 1200 / 3937, abs=2e-4)


def test_heights_above_sea_level_get_no_ellipsoidal_shift():
    with pytest.warns(GridShiftWarning, match="not ellipsoidal"):
        assert transform("50 9 10\n", TALL, from_crs="EPSG:4258+5783", decimals=0) == "50 9 10\n"


def test_crss_that_fit_the_other_way_round_stop_the_run(demo):
    with pytest.raises(ArgumentError, match="`inverse="):
        transform("391000 5820000", demo, from_crs=25833, to_crs=31468)
    with pytest.warns(GridShiftWarning, match="neither direction"):
        transform("391000 5820000", demo, from_crs=23033, to_crs=25833)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"from_crs": 31468}, "`to_crs="),
        ({"from_crs": "EPSG:0"}, "not a CRS"),
        ({"from_crs": 5783}, "neither a projected"),
    ],
)
def test_crss_that_cannot_serve(demo, options, cause):
    with pytest.raises(ArgumentError, match=cause):
        transform("1 1", demo, **options)


def test_datums_on_one_ellipsoid_are_told_apart_by_the_grids_codes():
    grid = Grid.from_arrays(
        [-68, -64], [17, 19], 0.005, 0, unit="seconds", from_crs=4759, to_crs=6319
    )
    assert transform("200000 240000", grid, from_crs=4437, to_crs=6566).startswith("200000.14")
    with pytest.raises(ArgumentError, match="`inverse="):
        transform("200000 240000", grid, from_crs=6566, to_crs=4437)


def test_a_change_of_vertical_datum_is_refused(demo):
    with pytest.raises(ArgumentError, match="cannot take them"):
        transform("4595000 5820000 3", demo, from_crs="EPSG:31468+5783", to_crs="EPSG:25833+7837")
