import json
import mmap
import sys
import weakref

import numpy as np
import pyproj
import pytest

import gridshift
from gridshift import ArgumentError, Datum, Grid, Status
from gridshift.editing.baking import layout, measuring, spacing
from tests.support import (
    DATUMS,
    DEMO,
    GRS80,
    collected_warnings,
    gsb,
    run,
    scatter,
    subfile,
    wavy,
    wavy_grid,
)

GEOD = pyproj.Geod(ellps="GRS80")
THIRD = Datum("THIRD", *GRS80[1:3])
PUERTO_RICO = [
    "routes/us_noaa_nadcon5_pr40_nad83_1986_prvi.tif",
    "routes/us_noaa_nadcon5_nad83_1986_nad83_1993_prvi.tif",
    "routes/us_noaa_nadcon5_nad83_1993_nad83_1997_prvi.tif",
    "routes/us_noaa_nadcon5_nad83_1997_nad83_2002_prvi.tif",
    "routes/us_noaa_nadcon5_nad83_2002_nad83_2007_prvi.tif",
    "geotiff/us_noaa_nadcon5_nad83_2007_nad83_2011_prvi.tif",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # For speed. A smaller search makes it harder, not easier, to find the true maximum.
    monkeypatch.setattr(layout, "MAX_BAKED_NODES", 40_000)
    monkeypatch.setattr(spacing, "_RANDOM_POINTS", 5000)
    monkeypatch.setattr(measuring, "_RANDOM_POINTS", 30_000)
    monkeypatch.setattr(measuring, "_SEARCH_STARTS", 150)


def gentle(lon, lat):
    east, north = wavy(lon, lat)
    return 3 + east / 100, -2 + north / 100


def mm_apart(a, b):
    return 1000 * GEOD.inv(*a[:2], *b[:2])[2]


def points_in_and_around(grid, count=20_000):
    """All over each sub-grid, and from a millimetre to a kilometre beside its border."""
    random, points = np.random.default_rng(7), []
    for sub in grid.subgrids:
        (west, south, east, north), (lon, lat) = sub.bounds, scatter(sub.bounds, count, 8)
        off = random.choice([-1, 1], count) * 10 ** random.uniform(-8, -2, count)
        sides = random.choice([west, east], count), random.choice([south, north], count)
        points += [(lon, lat), (sides[0] + off, lat), (lon, sides[1] + off)]
    return np.concatenate(points, axis=1)


def assert_is_honest(found, chain):
    """Never exceeded, and not far above what is reached near the place that it names."""
    random = np.random.default_rng(9)
    near = random.normal(0, 10 ** random.uniform(-8, -3, 5000), (2, 5000))
    points = np.hstack(
        [points_in_and_around(found.grid), near + np.array([[found.lon], [found.lat]])]
    )
    wanted, got = chain.forward(*points), found.grid.forward(*points)
    assert found.max_mm / 1.3 - 0.05 <= np.nanmax(mm_apart(wanted, got)) <= found.max_mm
    assert not (got.ok & (wanted.status == Status.EXCLUDED)).any()
    assert (got.ok & wanted.ok)[:20_000].sum() > 0.97 * wanted.ok[:20_000].sum()
    points = scatter(found.grid.bounds, 50_000, 10)
    mm = mm_apart(chain.forward(*points), found.grid.forward(*points))
    return np.sqrt(np.nanmean(mm**2))


def tree(step_seconds=0.0):
    def stepped(lon, lat):
        return np.add(gentle(lon, lat), step_seconds)

    child = subfile("B", "A", (11, 51, 12, 52), 0.05, stepped)
    return gridshift.open(gsb(subfile(step=0.25, shift=gentle), child))


def test_an_inverse_keeps_the_tree_and_is_within_a_millimetre_where_it_is_smooth():
    grid = gridshift.open(DEMO)
    found = gridshift.bake(grid, inverse=True)
    assert [(sub.name, sub.depth) for sub in found.grid.subgrids] == [("DEMO", 0), ("BERLIN", 1)]
    assert (found.grid.source, found.grid.target) == (grid.target, grid.source)
    assert found.height_max_mm is None
    assert gridshift.bake(gridshift.edit(grid, drop="BERLIN"), inverse=True).max_mm < 1
    rms = assert_is_honest(found, gridshift.chain((grid, "inverse")))
    assert found.rms_mm == pytest.approx(rms, rel=0.1)
    assert gridshift.validate(found.grid).findings == ()


def test_a_bilinear_grid_is_baked_as_it_is_with_its_scope_and_accuracies():
    top = subfile(step=0.25, shift=wavy)
    top["nodes"][..., 2:] = 0.5
    top["nodes"][3, 4, 2:] = top["nodes"][7:, 9:, 2:] = -99
    grid = gridshift.open(gsb(top))
    (baked,), (given,) = gridshift.bake(grid).grid.subgrids, grid.subgrids
    assert np.array_equal(baked.valid, given.valid) and not given.valid.all()
    # Also beyond the scope, for software that ignores the marks.
    assert np.allclose(baked.shifts, given.shifts, rtol=1e-7, atol=0)
    assert np.nanmin(baked.accuracies) == np.nanmax(baked.accuracies) == 0.5


def test_a_jump_at_a_childs_border_shows_in_the_error_of_the_inverse():
    grid = tree(step_seconds=0.01)
    found = gridshift.bake(grid, inverse=True)
    assert 365 < found.max_mm < 1.5 * 365  # 0.01 seconds both ways
    assert_is_honest(found, gridshift.chain((grid, "inverse")))
    assert gridshift.bake(grid).max_mm < 0.1


@pytest.mark.parametrize("hole", ["filler", "marks", "no data"])
def test_no_value_is_made_up_where_the_input_excludes_points(hole):
    top = subfile(step=0.25, shift=lambda lon, lat: (lon - 5, 4 - lat / 8))
    channels, value = {"filler": (0, 0), "marks": (2, -99), "no data": (0, -99)}[hole]
    top["nodes"][6:, 9:, channels : channels + 2] = value
    grid = gridshift.open(gsb(top))
    assert_is_honest(gridshift.bake(grid, inverse=True), gridshift.chain((grid, "inverse")))


@pytest.mark.parametrize("rim", ["marks", "filler"])
def test_the_inverse_of_a_masked_grid_is_as_safe_for_proj_as_the_grid(rim):
    top = subfile(step=0.25, shift=lambda lon, lat: (lon - 5, 4 - lat / 8))
    outside = np.pad(np.zeros((7, 11), bool), 3, constant_values=True)
    top["nodes"][outside, 2:] = -99
    top["nodes"][outside, :2] *= rim == "marks"
    grid = gridshift.open(gsb(top))
    with pytest.warns(gridshift.GridShiftWarning, match="scope's edge"):
        gridshift.save(gridshift.bake(grid, inverse=True, spacing_seconds=450).grid, "back.gsb")
    back = gridshift.open("back.gsb")
    assert np.isfinite(back.subgrids[0].shifts).all() and not gridshift.validate(back).findings
    assert back.forward(10.3, 50.3).status is Status.EXCLUDED

    # Wherever the grid has real shifts, which PROJ applies whatever the marks.
    area = (10.001, 50.001, 13.999, 52.999) if rim == "marks" else (10.75, 50.75, 13.25, 52.25)
    lon, lat = scatter(area)
    proj = pyproj.Transformer.from_pipeline("+proj=hgridshift +grids=./back.gsb")
    returned = proj.transform(lon + (lon - 5) / 3600, lat + (4 - lat / 8) / 3600)
    assert GEOD.inv(lon, lat, *returned)[2].max() < 0.001


def test_a_coarse_spacing_loses_no_hole():
    top = subfile(step=0.05, shift=gentle)
    top["nodes"][27, 33, 2:] = -99
    grid = gridshift.open(gsb(top))
    baked = gridshift.bake(grid, spacing_seconds=(720, 900)).grid
    assert baked.subgrids[0].step == (0.2, 0.25) and (~baked.subgrids[0].valid).sum() == 1
    assert baked.forward(12.325, 51.375).status == grid.forward(12.325, 51.375).status != Status.OK


def test_a_biquadratic_grid_becomes_a_finer_bilinear_one():
    lons, lats = np.linspace(10, 12, 9), np.linspace(50, 52, 9)
    lon, lat = np.meshgrid(lons, lats)
    bowl = 0.1 * (lat - 51) ** 2
    grid = Grid.from_arrays(
        lons, lats, 1, bowl, unit="seconds", height_shift=lon * lat / 100, method="biquadratic"
    )
    found = gridshift.bake(grid)
    # Halfway along h degrees it is 0.1 (h / 2)² seconds off: 1.9 mm in fifths, 0.6 in ninths.
    assert found.grid.method == "bilinear" and found.grid.subgrids[0].step[1] == 0.25 / 9
    assert found.max_mm == pytest.approx(0.1 * (0.25 / 18) ** 2 * 30_900, rel=0.05)
    assert found.grid.forward(11.1, 51.2, 0).height == pytest.approx(11.1 * 51.2 / 100, abs=1e-5)
    assert not gridshift.bake(grid, heights=False).grid.has_heights


@pytest.mark.parametrize("direction", ["forward", "inverse", "one-step"])
def test_a_chain_is_baked_where_all_its_grids_meet(direction):
    ends = (GRS80, THIRD) if direction == "forward" else (THIRD, GRS80)
    second = wavy_grid(
        (11.1, 49, 15.1, 52), 0.2, method="biquadratic", from_crs=ends[0], to_crs=ends[1]
    )
    chain = gridshift.chain(tree(), (second, direction))
    found = gridshift.bake(chain)
    assert found.grid.bounds[:3] == (11, 50, 14) and 52 <= found.grid.bounds[3] <= 52.25
    assert len(found.grid.subgrids) == 2 and found.grid.target == THIRD
    assert_is_honest(found, chain)


def test_a_spacing_that_divides_keeps_the_tree_and_another_merges_it():
    found = gridshift.bake(tree(), spacing_seconds=450, extent=(10.9, 50.9, 11.6, 51.6))
    assert found.grid.bounds == (10.75, 50.75, 11.75, 51.75)
    assert [round(sub.step[0] * 3600, 6) for sub in found.grid.subgrids] == [450, 90]
    with pytest.warns(gridshift.GridShiftWarning, match="merged"):
        found = gridshift.bake(tree(), spacing_seconds=1200)
    assert [sub.shape for sub in found.grid.subgrids] == [(10, 13)]
    assert_is_honest(found, tree())


def test_a_spacing_that_fits_the_area_badly_is_warned_of():
    top = subfile(step=0.25, shift=gentle)
    top["nodes"][5, 5, 2:] = -99
    with collected_warnings() as warnings:
        gridshift.bake(gridshift.open(gsb(top)), spacing_seconds=1.3 * 3600)
    assert len(warnings) == 2 and "left out" in warnings[0] and "extrapolate" in warnings[1]


def test_of_overlapping_grids_the_finer_still_wins_when_the_coarser_is_divided():
    flat = subfile("FLAT", bounds=(13, 50, 15, 51), step=0.2, shift=(3, -2))
    grid = gridshift.open(gsb(subfile(step=0.25, shift=wavy), flat))
    back = gridshift.bake(grid, inverse=True).grid
    assert back.subgrids[0].step[0] < 0.2
    assert back.locate(13.5, 50.5).name == "FLAT"


def test_a_grid_across_the_antimeridian():
    grid = gridshift.open(gsb(subfile(bounds=(178, 50, 182, 53), step=0.25, shift=gentle)))
    back = gridshift.bake(grid, inverse=True).grid
    given = np.array([179.9999, -179.5]), np.array([51.3, 52.1])
    assert mm_apart(back.forward(*grid.forward(*given)), given).max() < 1


def surface(name, west, step, values):
    """A GTX file of 9 by 9 nodes."""
    lon, lat = np.meshgrid(west + step * np.arange(9), 50 + step * np.arange(9))
    header = np.array([50, west, step, step], ">f8").tobytes() + np.array([9, 9], ">i4").tobytes()
    with open(name, "wb") as file:
        file.write(header + values(lon, lat).astype(">f4").tobytes())
    return name


@pytest.fixture
def lifts():
    geoid = surface("n.gtx", 10, 0.5, lambda lon, lat: 40 + lon / 4 - lat / 8)
    offset = surface("o.gtx", 11, 0.25, lambda lon, lat: lon * lat / 1000)
    return gridshift.open(geoid, kind="geoid"), gridshift.open(offset, kind="vertical")


def test_vertical_grids_bake_into_the_kind_that_their_ends_call_for(lifts):
    geoid, offset = lifts
    above, added = 40 + 12.1 / 4 - 51.2 / 8, 12.1 * 51.2 / 1000
    for via, kind, change in (
        (gridshift.chain(geoid, offset), "geoid", added - above),
        ((offset, "inverse"), "vertical", -added),
        (gridshift.chain((geoid, "inverse"), geoid, offset), "vertical", added),
    ):
        found = gridshift.bake(via)
        assert (found.grid.kind, found.grid.bounds) == (kind, (11, 50, 13, 52))
        assert found.grid.forward(12.1, 51.2, 100).height == pytest.approx(100 + change, abs=1e-5)
        assert found.max_mm == found.height_max_mm < 0.1


def test_what_one_grid_cannot_do_is_refused(lifts):
    with collected_warnings():
        mixed = gridshift.chain(tree(), lifts[0])
    apart = gridshift.chain(tree(), wavy_grid((20, 50, 21, 51)), trust_crs=True)
    for via, keywords, cause in (
        (mixed, {}, "horizontal.*vertical"),
        (lifts[0], {"inverse": True}, "ellipsoidal heights.*`inverse="),
        (apart, {}, "nothing to bake"),
        (tree(), {"extent": (0, 0, 1, 1)}, "nothing to bake"),
        (tree(), {"spacing_seconds": 0.01}, "nodes.*seconds"),
        (tree(), {"spacing_seconds": 0}, "positive"),
        ("a.gsb", {}, "give a grid"),
    ):
        with pytest.raises(ArgumentError, match=cause):
            gridshift.bake(via, **keywords)


def test_the_command_reports_the_error_of_the_file_as_it_is_read():
    gridshift.save(wavy_grid(heights=True), "a.tif")
    done = run("gridshift", "bake", "a.tif", "b.gsb", "--json")
    assert done.status == 0 and "holds no heights" in done.err
    assert json.loads(done.out)["max_mm"] < 0.1
    # GEOCON's readers are biquadratic, so the same nodes give other shifts.
    figures = json.loads(run("gridshift", "bake", "a.tif", "b.gcb", "--json").out)
    difference = gridshift.compare(gridshift.open("a.tif"), gridshift.open("b.gcb"))
    assert 100 < difference.max_mm <= figures["max_mm"] < 1.1 * difference.max_mm
    assert difference.height_max_mm <= figures["height_max_mm"]


@pytest.mark.parametrize(
    "words", [["auto"], [DEMO, "--one-step"], [DEMO, "--inverse", "--then", DEMO]]
)
def test_wrong_usage(words):
    assert run("gridshift", "bake", words[0], "b.gsb", *words[1:]).status == 2


@pytest.mark.parametrize(
    "line",
    [
        "gridshift bake a.gsb a.gsb --inverse",
        "gridshift edit a.gsb a.gsb --set VERSION=2",
        "gridshift edit b.gsb a.gsb --add a.gsb",
        "gridshift convert a.gsb a.gsb --extent 11 51 12 52",
        "gridshift mask a.gsb a.gsb --zeros",
        "ntv2_file -v -l -e 11 51 12 52 -o a.gsb a.gsb",
        "geocon_file -e 51 11 52 12 -o a.gcb a.gcb",
    ],
)
def test_on_windows_no_command_has_its_target_mapped_when_it_saves(line, monkeypatch):
    from gridshift import opening
    from gridshift.io import grid_input

    with collected_warnings():
        for name in ("a.gsb", "a.gcb"):
            gridshift.save(wavy_grid(), name)
    gridshift.save(Grid.from_arrays([20, 21], [0, 1], 1, 1, unit="seconds", **DATUMS), "b.gsb")
    maps, saves, save = [], [], gridshift.save

    class Watched(mmap.mmap):
        def __init__(self, *_, **__):
            if len(self) > 1000:  # not b.gsb
                maps.append(weakref.ref(self))

    def watching(*arguments, **keywords):
        saves.append([each() for each in maps if each()])
        save(*arguments, **keywords)

    monkeypatch.setattr(opening, "sys", type(sys)("sys"))
    opening.sys.platform = "win32"
    monkeypatch.setattr(grid_input, "is_worth_memory_mapping", lambda size: True)
    monkeypatch.setattr(grid_input.mmap, "mmap", Watched)
    monkeypatch.setattr(gridshift, "save", watching)
    assert run(*line.split()).status == 0 and saves == [[]]


def test_proj_gets_from_six_baked_grids_what_their_chain_gives(data):
    first, *rest = (data / name for name in PUERTO_RICO)
    done = run("gridshift", "bake", first, "pr.gsb", "--json", *(f"--then={p}" for p in rest))
    steps = " ".join(f"+step +proj=gridshift +no_z_transform +grids={p}" for p in (first, *rest))
    points = scatter((-68.99, 17.01, -64.01, 18.99), 50_000, 11)
    wanted = pyproj.Transformer.from_pipeline(f"+proj=pipeline {steps}").transform(*points)
    got = pyproj.Transformer.from_pipeline("+proj=hgridshift +grids=./pr.gsb").transform(*points)
    mm, figures = mm_apart(wanted, got), json.loads(done.out)
    assert mm.max() <= figures["max_mm"] and np.median(mm) < 0.1
    assert np.sqrt(np.mean(mm**2)) == pytest.approx(figures["rms_mm"], rel=0.25)


def test_the_baked_inverse_of_quebecs_grid_is_valid_and_has_its_sub_grids(data):
    source = data / "ntv2/NA83SCRS.GSB"
    assert run("gridshift", "bake", source, "back.gsb", "--inverse").status == 0
    assert run("ntv2_file", "-v", "back.gsb")[:2] == (0, "")
    old, new = (
        [(sub.name, sub.depth, sub.bounds) for sub in gridshift.open(name).subgrids]
        for name in (source, "back.gsb")
    )
    assert new == old
