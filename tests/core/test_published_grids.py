import numpy as np
import pytest

import gridshift
from gridshift import Status
from tests.support import GCB, METHODS, NTV2_GRIDS, apart, assert_agrees_with_proj, probes


@pytest.mark.parametrize("name", NTV2_GRIDS)
def test_forward_agrees_with_proj_in_every_subgrid(data, name):
    path = data / "ntv2" / name
    grid = gridshift.open(path, filler="shift")
    # PROJ crashes on this .gsb, so it gets the same grid as a GeoTIFF.
    for_proj = data / "geotiff/ca_nrc_NVI93_05.tif" if name == "NVI93_05.GSB" else path
    assert_agrees_with_proj(grid, for_proj, *probes(grid))


@pytest.mark.parametrize("name", NTV2_GRIDS[:-1])
def test_every_point_comes_back(data, name, each_path):
    grid = gridshift.open(data / "ntv2" / name, filler="shift")
    target = grid.forward(*probes(grid))
    source = grid.inverse(*target)
    assert (source.status == Status.OK).all()
    assert apart(grid.forward(*source), target) <= 1e-11


@pytest.mark.parametrize(
    "name",
    [
        "ABCSRSV4.GSB",
        "BETA2007.gsb",
        "CRD27_00.GSB",
        "NA83SCRS.GSB",
        "mne.gsb",
        "ntf_r93.gsb",
        "rdtrans2018.gsb",
    ],
)
def test_taper_edge_matches_the_tables_from_ntv2_cvt(data, name, each_path):
    table = np.loadtxt(data / "expected" / f"{name[:-4]}.csv", delimiter=",", skiprows=1).T
    grid = gridshift.open(data / "ntv2" / name, filler="shift")
    assert apart(grid.forward(*table[:2], edge="taper", on_error="keep"), table[2:4]) <= 1e-12
    assert apart(grid.inverse(*table[:2], edge="taper", on_error="keep"), table[4:6]) <= 1e-12


@pytest.mark.parametrize("method", METHODS)
def test_each_method_matches_the_tables_from_geocon_cvt(data, method, each_path):
    table = np.loadtxt(
        data / "expected" / f"prvi_2007_2011_{method}.csv", delimiter=",", skiprows=1
    ).T
    grid = gridshift.open(data / GCB)
    for way, expected in ((grid.forward, table[3:6]), (grid.inverse, table[6:9])):
        result = way(*table[:3], method=method, edge="taper", on_error="keep")
        assert apart(result, expected) <= 1e-12
        assert np.abs(result.height - expected[2]).max() <= 1e-8


@pytest.mark.parametrize("edge", ["strict", "taper"])
@pytest.mark.parametrize("method", METHODS)
def test_geocon_round_trips_close(data, method, edge):
    grid = gridshift.open(data / GCB)
    lon, lat = probes(grid, 20_000)
    there = grid.forward(lon, lat, 100.0, method=method, edge=edge)
    back = grid.inverse(*there, method=method, edge=edge)
    assert apart(back, (lon, lat)) <= 1e-11
    assert np.abs(back.height - 100).max() <= 1e-6


def test_guam_is_found_though_stored_beyond_180_west(data):
    grid = gridshift.open(data / "ntv2/guhpgn.gsb")
    assert apart(grid.forward(144.75, 13.45), (144.752421082, 13.451431583)) < 1e-9
    assert grid.bounds[::2] == (141, 147)


def test_inverse_where_the_dutch_grid_is_steep(data):
    result = gridshift.open(data / "ntv2/rdtrans2018.gsb").inverse(5.144478208, 53.999759140)
    assert apart(result, (5.144869259, 54.000963584)) < 1e-9


def test_south_of_germany_is_outside_unless_tapered(data):
    grid = gridshift.open(data / "ntv2/BETA2007.gsb")
    assert grid.forward(10, 46.95).status is Status.OUTSIDE
    tapered, at_edge = grid.forward(10, 46.95, edge="taper"), grid.forward(10, 47)
    assert tapered.status is Status.TAPERED
    assert tapered.lon - 10 == pytest.approx((at_edge.lon - 10) / 2, abs=1e-13)
