"""Pickles and copies give the same points, and name no module that may move."""

import copy
import os
import pickle
import pickletools
from types import SimpleNamespace

import numpy as np
import pytest

import gridshift
from gridshift import old_pickles
from gridshift.core.pickling import PICKLE_VERSION
from gridshift.formats.grid_formats import FORMATS
from tests.heights import byn
from tests.support import DEMO, collected_warnings, gsb, same, scatter, subfile, wavy_grid


def gridshift_names_in(thing):
    """Protocol 2 spells out each class, as a module and a name, in an opcode of its own."""
    opcodes = pickletools.genops(pickle.dumps(thing, 2))
    names = {argument for opcode, argument, _ in opcodes if opcode.name == "GLOBAL"}
    return {name for name in names if name.startswith("gridshift")}


def assert_alike(grid, again):
    for field in ("name", "kind", "method", "source", "target", "bounds", "has_heights"):
        assert getattr(again, field) == getattr(grid, field)
    assert repr(again.origin) == repr(grid.origin)
    assert [(s.name, s.depth, s.header) for s in again.subgrids] == [
        (s.name, s.depth, s.header) for s in grid.subgrids
    ]
    points = *scatter(grid.bounds, 300), 10.0
    assert same(again.forward(*points), grid.forward(*points)), grid.name


def test_grids_of_every_format_pickle_as_plain_data(data, tmp_path):
    geoid = gridshift.open(DEMO.with_name("geoid.isg"))
    (tmp_path / "a.byn").write_bytes(byn(np.full((3, 4), 40.0)))
    formats = set()
    with collected_warnings():
        for ending in (".gsa", ".gca", ".isg", ".bin", ".gtx"):
            is_horizontal = ending in (".gsa", ".gca")
            gridshift.save(wavy_grid() if is_horizontal else geoid, tmp_path / f"a{ending}")
        folders = "ntv2 geocon geotiff ggxf legacy nadcon nadcon5 vertical"
        published = [path for folder in folders.split() for path in data.glob(f"{folder}/*")]
        for path in [*tmp_path.iterdir(), *published]:
            for keywords in ({}, {"kind": "geoid"}):
                try:
                    grid = gridshift.open(path, **keywords)
                except gridshift.GridShiftError:  # no grid, or one that omits its kind
                    continue
                assert gridshift_names_in(grid) == {"gridshift Grid"}, path
                assert_alike(grid, pickle.loads(pickle.dumps(grid)))
                formats.add(grid.origin.format)
                break
    assert formats == {format.name for format in FORMATS}


def test_chains_and_transformers_name_only_public_classes(demo, data, monkeypatch):
    monkeypatch.setenv("GRIDSHIFT_DATA", str(data / "ntv2"))
    chain = gridshift.chain(demo, (demo, "one-step"))
    assert gridshift_names_in(chain) == {"gridshift Chain", "gridshift Grid"}
    for via in (demo, None):
        transformer = gridshift.Transformer(31468, 25833, via=via)
        assert transformer.forward(4_595_000, 5_820_000).ok
        assert gridshift_names_in(transformer) == {"gridshift Transformer", "gridshift Grid"}


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_findings_and_a_child_before_its_parent_survive(protocol):
    grid = gridshift.open(gsb(subfile("B", "A", (11, 51, 12, 52), 0.5, (3, 3)), subfile("A")))
    again = pickle.loads(pickle.dumps(grid, protocol))
    assert_alike(grid, again)
    assert [found.code for found in gridshift.validate(again).findings] == [
        found.code for found in gridshift.validate(grid).findings
    ]
    assert again.locate(11.5, 51.5).parent is again.locate(13, 52.5)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_pickled_grid_needs_no_file(tmp_path, demo, lazy):
    gridshift.save(demo, tmp_path / "a.gsb", byte_order="big")
    grid, points = gridshift.open(tmp_path / "a.gsb", lazy=lazy), scatter(demo.bounds)
    expected, pickled = grid.forward(*points), pickle.dumps(grid)
    grid.close()
    os.remove(tmp_path / "a.gsb")
    again = pickle.loads(pickled)
    assert same(again.forward(*points), expected)
    assert same(pickle.loads(pickle.dumps(expected)), expected)
    assert again.subgrids[1].parent is again.subgrids[0]


@pytest.mark.parametrize("copier", [copy.copy, copy.deepcopy])
def test_a_copy_outlives_its_original(copier):
    grid = wavy_grid(heights=True)
    again = copier(grid)
    assert_alike(grid, again)
    grid.close()
    assert np.isfinite(again.forward(11, 51, 0).height)


def test_an_unused_transformer_of_0_2_0_keeps_the_grids_that_it_found(demo):
    """Its routes hold them, but its search was pickled before they were opened."""
    ready = SimpleNamespace(ways=[[SimpleNamespace(grid=demo), SimpleNamespace(transformer=None)]])
    route = SimpleNamespace(ready=ready, _search=SimpleNamespace(opened={}))
    end = SimpleNamespace(crs=None)
    state = {"_start": end, "_end": end, "_way": SimpleNamespace(routes=[route])}
    assert old_pickles.transformer_arguments(state)["found_grids"] == {demo.name: demo}


def test_a_pickle_of_a_later_release_is_refused(demo):
    for thing in (demo, gridshift.chain(demo), gridshift.Transformer(None, None, via=demo)):
        state = thing.__getstate__() | {"version": PICKLE_VERSION + 1}
        with pytest.raises(gridshift.FormatError, match="later"):
            object.__new__(type(thing)).__setstate__(state)
