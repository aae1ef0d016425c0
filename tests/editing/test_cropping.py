from collections import Counter

import numpy as np
import pytest

import gridshift
from tests.support import (
    NTV2_GRIDS,
    apart,
    assert_agrees_with_proj,
    collected_warnings,
    gsa,
    gsb,
    run,
    scatter,
    subfile,
    wavy_grid,
)

NESTED = (
    subfile(),
    subfile("B", "A", (11, 51, 13, 53), 0.25),
    subfile("C", "B", (11, 51, 11.5, 51.5), 0.125),
)


@pytest.mark.parametrize(
    ("extent", "expected"),
    [
        ((11.1, 51.1, 11.2, 51.2), [(11, 51, 12, 52), (11, 51, 12, 52), (11, 51, 11.5, 51.5)]),
        ((12, 52, 13 + 1e-10, 53), [(12, 52, 13, 53), (12, 52, 13, 53)]),
        ((0, 0, 11, 80), [(10, 50, 11, 53)]),
        ((373.5, 50, 375, 50.5), [(13, 50, 14, 51)]),
    ],
)
def test_edges_move_outward_to_the_parents_lines(extent, expected):
    for grid in (
        gridshift.crop(gridshift.open(gsb(*NESTED)), extent),
        gridshift.open(gsa(*NESTED).encode(), extent=extent),
    ):
        assert [sub.bounds for sub in grid.subgrids] == expected
        assert [sub.parent for sub in grid.subgrids] == [None, *grid.subgrids[:-1]]


@pytest.mark.parametrize(
    "extent", [(179.1, 51, -179.1, 52), (179.1, 51, 180.9, 52), (-180.9, 51, -179.1, 52)]
)
def test_an_extent_may_cross_180(extent):
    assert gridshift.crop(wavy_grid((177, 50, 183, 53)), extent).bounds == (179, 51, 181, 52)


@pytest.mark.parametrize(
    ("extent", "cause"),
    [
        ((0, 0, 1, 1), "misses"),
        ((51, 11, 52, 12), "swapped"),
        ((11, 52, 12, 51), "not an area"),
        ((1, 2, 3), "four numbers"),
        ((11, np.nan, 12, 52), "not an area"),
    ],
)
def test_a_wrong_extent_is_refused(extent, cause):
    with pytest.raises(gridshift.ArgumentError, match=cause):
        gridshift.crop(wavy_grid(), extent)


def test_quebec(data):
    grid = gridshift.open(data / "ntv2/NA83SCRS.GSB", extent=(-74, 45, -72, 46.5))
    assert len(grid.subgrids) == 5
    assert [sub.shape for sub in grid.subgrids[:2]] == [(19, 25), (91, 121)]


@pytest.mark.parametrize("name", NTV2_GRIDS)
def test_a_crop_gives_the_wholes_results_and_validates_no_worse(data, name, tmp_path):
    whole, random = gridshift.open(data / "ntv2" / name), np.random.default_rng(0)
    before = Counter(found.code for found in gridshift.validate(whole).findings)
    for number in range(8):
        west, south, east, north = whole.subgrids[random.integers(len(whole.subgrids))].bounds
        corners = np.sort(
            random.uniform((west - 0.02, south - 0.02), (east + 0.02, north + 0.02), (2, 2)), axis=0
        )
        part, path = gridshift.crop(whole, corners.ravel()), tmp_path / f"{number}.gsb"
        lon, lat = scatter(corners.ravel())
        ok = whole.forward(lon, lat).ok
        assert np.array_equal(part.forward(lon, lat).ok, ok)
        assert apart(part.forward(lon[ok], lat[ok]), whole.forward(lon[ok], lat[ok])) < 1e-13
        with collected_warnings():
            gridshift.save(part, path)
        assert_agrees_with_proj(whole, path, lon[ok], lat[ok])
        assert Counter(found.code for found in gridshift.validate(path).findings) <= before


def test_a_height_layer_with_its_own_spacing_still_covers_the_crop(data):
    whole = gridshift.open(data / "geotiff/us_noaa_nadcon5_nad83_2007_nad83_2011_alaska.tif")
    part, points = (
        gridshift.crop(whole, (179.1, 51.1, -178.1, 52.9)),
        scatter((179.1, 51.1, 181.9, 52.9)),
    )
    heights = [grid.forward(*points, 0.0).height for grid in (whole, part)]
    np.testing.assert_allclose(*heights, atol=1e-12, equal_nan=False)


def test_west_and_east_in_the_wrong_order_get_a_warning():
    with pytest.warns(gridshift.GridShiftWarning, match="whole width"):
        assert gridshift.crop(wavy_grid(), (13, 51, 11, 52)).bounds == (10, 51, 14, 52)


def assert_has_the_wholes_values(part, whole, metres=1e-8):
    lon, lat = scatter(part.bounds, 5000)
    ok = part.forward(lon, lat).ok
    assert ok.any()
    assert apart(part.forward(lon[ok], lat[ok]), whole.forward(lon[ok], lat[ok])) < metres / 1e5


@pytest.mark.parametrize(
    "others",
    [
        [subfile("B", "NONE", (11, 51, 15, 52), 0.125, (5, 5))],
        [subfile("B", "A", (11.1, 51.1, 12.9, 52.9), 0.3, (5, 5))],
        [
            subfile("B", "A", (11, 51, 13, 53), 0.25, (5, 5)),
            subfile("C", "B", (11.5, 51.5, 12, 52), 0.125, (9, 9)),
        ],
    ],
    ids=["finer peer", "child off the lines", "grandchild beside the extent"],
)
def test_the_rim_of_a_crop_has_the_wholes_values(others):
    whole, extent = gridshift.open(gsb(subfile(), *others)), (11.15, 51.15, 11.3, 51.3)
    assert_has_the_wholes_values(gridshift.crop(whole, extent), whole)
    assert_has_the_wholes_values(gridshift.bake(whole, extent=extent).grid, whole, 1e-3)


@pytest.mark.parametrize(
    ("extent", "warns"), [((11.15, 51.15, 11.3, 51.3), True), ((11, 51, 12, 52), False)]
)
def test_esris_cut_warns_if_its_rim_differs_from_the_whole(tmp_path, extent, warns):
    whole, part = tmp_path / "whole.gsb", tmp_path / "part.gsb"
    whole.write_bytes(gsb(subfile(), subfile("B", "NONE", (11, 51, 15, 52), 0.125, (5, 5))))
    done = run("ntv2_file", "-e", *extent, "-o", part, whole)
    cut = gridshift.open(part)
    points = scatter(cut.bounds, 2000)
    differs = not np.allclose(cut.forward(*points), gridshift.open(whole).forward(*points), 0, 1e-9)
    assert (done.status, "coarser sub-grids" in done.err, differs) == (0, warns, warns)


def test_the_rim_of_a_crop_of_the_balearics(data):
    path = data / "geotiff/es_ign_SPED2ETV2.tif"
    part = gridshift.open(path, extent=(2.5, 39.4, 2.9, 39.7))
    assert_has_the_wholes_values(part, gridshift.open(path), 1e-6)


def test_an_extent_keeps_enough_of_a_geotiffs_child_that_is_off_the_lines(tmp_path):
    child = subfile("B", "A", (1.13, 31.13, 28.13, 58.13), 0.3, (5, 5))
    whole, part = tmp_path / "whole.tif", tmp_path / "part.tif"
    with collected_warnings():
        gridshift.save(gridshift.open(gsb(subfile(bounds=(0, 30, 30, 60)), child)), whole)
    assert run("gridshift", "convert", whole, part, "--extent", 15.2, 45.2, 15.4, 45.4)[0] == 0
    opened = gridshift.open(whole, extent=(15.2, 45.2, 15.4, 45.4))
    for cut in (gridshift.open(part), opened):
        assert_has_the_wholes_values(cut, gridshift.open(whole), 1e-6)
