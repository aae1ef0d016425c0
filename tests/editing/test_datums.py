import shutil

import pytest

import gridshift
from gridshift import ArgumentError, GridShiftWarning
from gridshift.crs.identity import identify_datums
from tests.support import DEMO, collected_warnings, run, wavy_grid

CHRISTMAS = "routes/GDA94_GDA2020_conformal_christmas_island.gsb"
ISLAND = (105.5, -10.6, 105.8, -10.3)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def codes(grid):
    return grid.source.epsg, grid.target.epsg


def inverse_of(path, extent):
    with collected_warnings():
        return gridshift.bake(gridshift.open(path), inverse=True, extent=extent).grid


@pytest.mark.parametrize(
    ("name", "extent", "expected"),
    [
        (CHRISTMAS, ISLAND, (7844, 4283)),
        ("ntv2/BETA2007.gsb", (13, 52, 13.2, 52.2), (4258, 4314)),
        ("legacy/stpaul", (-170.4, 57.1, -170.2, 57.2), (4269, 4137)),
    ],
)
def test_a_baked_inverse_records_the_known_datums_in_its_direction(data, name, extent, expected):
    with collected_warnings():
        for target in ("a.tif", "a.gsb"):
            gridshift.save(inverse_of(data / name, extent), target)
    assert codes(gridshift.open("a.tif")) == expected


def test_a_computed_grid_is_not_known_by_its_name():
    assert identify_datums(wavy_grid(name="BETA2007")).operation is None


def test_an_inverse_is_not_taken_for_the_grid_whose_name_it_bears(data):
    back, name = inverse_of(data / CHRISTMAS, ISLAND), (data / CHRISTMAS).name
    with pytest.raises(ArgumentError, match="another name"):
        gridshift.save(back, name)
    with pytest.warns(GridShiftWarning, match="mistaken"):
        gridshift.save(back, coded := name.replace(".gsb", ".tif"))
    gridshift.save(back, "a.gsb")
    for path in (coded, shutil.copy("a.gsb", name)):
        source, target, entry = identify_datums(gridshift.open(path))
        assert (source.name, target.name, entry) == ("GDA2020", "GDA94", None)


@pytest.mark.parametrize(
    ("own", "given"),
    [
        ({}, {"from_crs": 4258, "to_crs": 4314}),
        ({"from_crs": 4283, "to_crs": 7844}, {"from_crs": 7844, "to_crs": 4283}),
        ({"from_crs": 4283, "to_crs": 7844}, {"to_crs": 4283}),
    ],
)
def test_crss_the_other_way_round_are_refused(own, given):
    with pytest.raises(ArgumentError, match=r"`from_crs=.*`to_crs="):
        gridshift.save(wavy_grid(**own), "a.tif", **given)


def test_another_datum_is_recorded_with_a_warning():
    with pytest.warns(GridShiftWarning, match=r"DHDN.*MGI"):
        gridshift.save(wavy_grid(from_crs=4314, to_crs=4258), "a.tif", from_crs=4312)
    assert codes(gridshift.open("a.tif")) == (4312, 4258)


def test_each_end_takes_its_own_kind_of_crs():
    geoid = gridshift.open(DEMO.parent / "geoid.isg")
    for grid, given in [
        (geoid, {"from_crs": 7837}),
        (geoid, {"to_crs": 4258}),
        (wavy_grid(), {"to_crs": gridshift.Datum(epsg=7837)}),
    ]:
        with pytest.raises(ArgumentError, match=r"(vertical|geographic) CRS.*`(from|to)_crs="):
            gridshift.save(grid, "a.tif", **given)
    gridshift.save(geoid, "a.tif", from_crs="EPSG:4258+7837", to_crs="EPSG:4258+7837")
    assert codes(gridshift.open("a.tif")) == (4258, 7837)


def test_a_name_that_a_code_outranks_gets_a_warning(data):
    done = run("gridshift", "edit", data / "ntv2/BETA2007.gsb", "a.tif", "--set", "SYSTEM_T=WGS84")
    assert done[0] == 0
    assert "still known as EPSG:4258" in done[2]
