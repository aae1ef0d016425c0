from pathlib import Path

import numpy as np
import pytest

import gridshift
from gridshift import ArgumentError, Datum, Grid, GridShiftWarning
from tests.support import (
    BESSEL,
    DATUMS,
    GRS80,
    apart,
    assert_agrees_with_proj,
    collected_warnings,
    gcb,
    gsb,
    run,
    scatter,
    subfile,
    wavy,
)

A = subfile()
B = subfile("B", "A", (11, 51, 13, 53), 0.5)
C = subfile("C", "B", (11, 51, 12, 52), 0.25)
D = subfile("D", "A", (13, 50, 14, 51), 0.5)
TREE = gridshift.open(gsb(A, B, C, D))
NODES = np.arange(60.0).reshape(4, 5, 3) + 1


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(grid, name="out.gsb"):
    gridshift.save(grid, name)
    return Path(name).read_bytes()


def top(sub):
    return sub | {"PARENT": "NONE"}


def test_a_sub_grid_takes_those_under_it_along():
    assert written(gridshift.edit(TREE, keep="b")) == gsb(top(B), C)
    assert written(gridshift.edit(TREE, keep=["B", "3"], drop="C")) == gsb(top(B), top(D))
    with pytest.warns(GridShiftWarning, match=r"parents.* C$"):
        assert written(gridshift.edit(TREE, drop=["B"])) == gsb(A, D)


@pytest.mark.parametrize("order", ["ABCD", "DCBA", "CADB", "BDAC"])
def test_the_tree_follows_from_the_places_in_any_order(order):
    subs = {sub["SUB_NAME"]: gridshift.open(gsb(top(sub))) for sub in (A, B, C, D)}
    grid = gridshift.edit(subs[order[0]], add=[subs[name] for name in order[1:]])
    parents = {sub.name: sub.parent and sub.parent.name for sub in grid.subgrids}
    assert parents == {"A": None, "B": "A", "C": "B", "D": "A"}


def test_an_added_tree_goes_in_whole_and_may_replace_its_like():
    branch = gridshift.edit(TREE, keep="B")
    with collected_warnings():
        assert written(gridshift.edit(TREE, drop="B", add=branch)) == gsb(A, D, B, C)


@pytest.mark.parametrize(
    ("west", "relation"), [(11, 'parent "A"'), (371, 'parent "A"'), (14, 'neighbour "A"')]
)
def test_a_step_at_the_border_is_reported_and_proj_uses_the_added_one(west, relation):
    added = Grid.from_arrays(
        np.linspace(west, west + 1, 3), [51, 51.5, 52], 2 / 60, 1.01 / 60, unit="minutes", **DATUMS
    )
    with pytest.warns(GridShiftWarning, match=rf"{relation}.* 309\.\d mm"):
        grid = gridshift.edit(gridshift.open(gsb(A)), add=added)
    assert grid.forward(west + 0.5, 51.5).lat == pytest.approx(51.5 + 1.01 / 3600, abs=1e-10)
    written(grid)
    assert_agrees_with_proj(grid, Path("out.gsb").resolve(), *scatter((10, 51, 14, 52)))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"from_crs": GRS80, "to_crs": BESSEL}, "source ellipsoid"),
        ({"from_crs": BESSEL._replace(name="NEW"), "to_crs": GRS80}, "source.* NEW"),
        ({"height_shift": 1, **DATUMS}, "heights"),
    ],
)
def test_a_grid_of_other_datums_is_not_added(keywords, cause):
    other = Grid.from_arrays([11, 12], [51, 52], 2, 1, unit="seconds", **keywords)
    with pytest.raises(ArgumentError, match=cause):
        gridshift.edit(TREE, add=other)


def test_ntv2_fields():
    fields = {"VERSION": "2026A", "SYSTEM_F": "A B", "MAJOR_T": 6378137.5, "NUM_FILE": 4}
    records = {"updated": "20261219", "B.SUB_NAME": "E", "c.PARENT": "A", "C.CREATED": ""}
    with pytest.warns(GridShiftWarning, match="overlaps"):
        edited = gridshift.edit(TREE, set=fields | records)
    subs = A, C | {"PARENT": "A", "CREATED": ""}, B | {"SUB_NAME": "E"}, D
    assert written(edited) == gsb(*(sub | {"UPDATED": "20261219"} for sub in subs), **fields)


def test_fields_of_storage_leave_the_shifts_as_they_are():
    grid, points = gridshift.open(gsb(subfile(shift=wavy))), scatter((10, 50, 14, 53))
    with pytest.warns(GridShiftWarning, match="PROJ"):
        content = written(gridshift.edit(grid, set={"GS_TYPE": "minutes"}))
    assert b"GS_TYPE MINUTES" in content
    assert apart(gridshift.open(content).forward(*points), grid.forward(*points)) < 2e-10
    grid = gridshift.open(gcb(NODES))
    turned = gridshift.edit(grid, set={"lat_dir": "N-S", "lon_dir": 1, "info": "größe = 1"})
    assert written(turned, "a.gcb") == gcb(NODES, lat_dir=1, lon_dir=1, info="größe = 1")
    scaled = gridshift.edit(grid, set={"horz_scale": 720_000_000, "vert_scale": "200"})
    assert written(scaled, "a.gcb")[632:] == gcb(2 * NODES)[632:]


def test_fields_of_place_move_the_nodes():
    with pytest.warns(GridShiftWarning, match="longitude -14 to -10"):
        moved = gridshift.edit(gridshift.open(gsb(A)), set={"E_LONG": 36000, "W_LONG": 50400})
    assert written(moved) == gsb(subfile(bounds=(-14, 50, -10, 53)))
    with pytest.warns(GridShiftWarning, match="move"):
        moved = gridshift.edit(gridshift.open(gcb(NODES)), set={"lon_west": 179, "lon_east": -179})
    assert written(moved, "a.gcb") == gcb(NODES, west=179.0)


def test_a_geocon_file_from_nothing():
    north, east, up = np.moveaxis(NODES, -1, 0) / np.array([1e5, 1e5, 100])[:, None, None]
    lons, lats = np.linspace(-68, -66, 5), np.linspace(17, 18.5, 4)
    grid = Grid.from_arrays(
        lons, lats, east, north, unit="seconds", height_shift=up, method="biquadratic"
    )
    fields = {"info": "shifts", "source": "tests", "date": "2026-01-01"}
    fields |= {"horz_scale": 360_000_000, "vert_scale": 100}
    for end, name in (("from", "OLD"), ("to", "NEW")):
        fields |= {f"{end}_gcs": name, f"{end}_vcs": "NAD_1983"}
        fields |= {f"{end}_semi_major": 6378137, f"{end}_flattening": 298.257222101}
    content = written(gridshift.edit(grid, set=fields), "a.gcb")
    assert content[:632] == gcb(NODES)[:632]
    assert np.allclose(np.frombuffer(content[632:], "<f4"), NODES.ravel(), rtol=2e-7)
    assert gridshift.open(content).origin.header.items() >= fields.items()


def test_other_axes_end_an_epsg_code():
    grid = Grid.from_arrays([0, 1], [0, 1], 1, 1, unit="seconds", from_crs=4314, to_crs=4258)
    fields = {"SYSTEM_F": "X", "MAJOR_T": 6378140, "MINOR_T": 6356755}
    with pytest.warns(gridshift.GridShiftWarning, match=r"source.*EPSG:4314"):
        edited = gridshift.edit(grid, set=fields)
    assert (edited.source.epsg, edited.target) == (4314, Datum("ETRS89", 6378140, 6356755))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"keep": "Z"}, '"Z".*"A", "B"'),
        ({"keep": "C", "drop": "C"}, "no sub-grid.* left"),
        ({"add": "a.gsb"}, "expected a Grid"),
        ({"set": {"VERSON": "1"}}, "VERSON.*NTv2.*GEOCON"),
        ({"set": {"VERSION": "123456789"}}, "VERSION.* 8 ASCII"),
        ({"set": {"date": "é" * 12}}, "date.* 23 bytes"),
        ({"set": {"MAJOR_F": "6,378,137"}}, "MAJOR_F.* number"),
        ({"set": {"GS_TYPE": "GRADS"}}, "SECONDS.*MINUTES.*DEGREES"),
        ({"set": {"horz_scale": 0}}, "positive"),
        ({"set": {"NUM_FILE": 3}}, "NUM_FILE.* 4, "),
        ({"set": {"A.GS_COUNT": 3}}, "GS_COUNT.* 20, "),
        ({"set": {"A.S_LAT": 0}}, "S_LAT.* 3 meshes"),
        ({"set": {"SUB_NAME": "X"}}, r"A\.SUB_NAME"),
        ({"set": {"A.VERSION": "X"}}, "VERSION.* whole grid"),
        ({"set": {"B.SUB_NAME": "c"}}, "taken"),
        ({"set": {"B.PARENT": "C"}}, '"C".*PARENT.*"B"'),
        ({"set": {"D.PARENT": "B"}}, '"B".*PARENT.*"D"'),
    ],
)
def test_what_cannot_be_done_is_refused(keywords, cause):
    with pytest.raises(ArgumentError, match=cause):
        gridshift.edit(TREE, **keywords)


def test_a_name_that_repeats_needs_a_number():
    grid = gridshift.open(gsb(A, B, D | {"SUB_NAME": "B"}))
    with pytest.raises(ArgumentError, match=r"numbers.* 1, 2"):
        gridshift.edit(grid, drop="B")
    assert written(gridshift.edit(grid, drop="2")) == gsb(A, B)


def test_the_command():
    Path("a.gsb").write_bytes(gsb(A, B, C, D))
    for line in (
        "a.gsb d.gsb --keep D",
        "a.gsb a.gsb --drop D",
        "a.gsb a.gsb --add d.gsb --set VERSION=a=b",
    ):
        assert run("gridshift", "edit", *line.split()) == (0, "", "")
    assert Path("a.gsb").read_bytes() == gsb(A, B, C, D, VERSION="a=b")
    for words, status in (([], 2), (["--set", "VERSION"], 2), (["--set", "info=x"], 1)):
        assert run("gridshift", "edit", "a.gsb", "b.gsb", *words).status == status
    assert not Path("b.gsb").exists()
