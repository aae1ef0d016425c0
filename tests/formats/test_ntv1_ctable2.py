import struct

import numpy as np
import pytest

import gridshift
from gridshift import FormatError
from tests.legacy import ctable2, ntv1
from tests.support import (
    DATUMS,
    apart,
    assert_agrees_with_proj,
    collected_warnings,
    probes,
    scatter,
)

SECONDS = np.random.default_rng(0).uniform(-5, 5, (3, 4, 2))


@pytest.mark.parametrize("make", [ntv1, ctable2])
def test_signs_and_node_order(make, tmp_path):
    (tmp_path / "a").write_bytes(make(SECONDS))
    grid = gridshift.open(tmp_path / "a")
    assert grid.bounds == (-100, 50, -98.5, 51)
    np.testing.assert_allclose(grid.subgrids[0].shifts * 3600, SECONDS, rtol=1e-7)
    assert_agrees_with_proj(grid, tmp_path / "a", *scatter(grid.bounds))


def test_ctable2_with_unequal_steps():
    assert gridshift.open(ctable2(SECONDS, lat_step=2)).bounds == (-100, 50, -98.5, 54)


@pytest.mark.parametrize("name", ["ntv1_can.dat", "stpaul"])
def test_published_grids_agree_with_proj_and_convert(data, tmp_path, name):
    grid = gridshift.open(data / "legacy" / name)
    assert gridshift.validate(grid).ok
    points = scatter(grid.bounds)
    assert_agrees_with_proj(grid, data / "legacy" / name, *points)
    for target in (tmp_path / "a.gsb", tmp_path / "a.tif"):
        with collected_warnings():  # it relabels them
            gridshift.save(grid, target, **DATUMS)
        assert_agrees_with_proj(grid, target, *points)


def test_st_paul_is_the_same_as_projs_geotiff_of_it(data):
    old, new = (gridshift.open(data / "legacy" / n) for n in ("stpaul", "us_noaa_stpaul.tif"))
    assert apart(old.forward(*probes(old)), new.forward(*probes(old))) < 1e-9


def test_ntv1_names_its_datums_and_needs_no_end_record():
    grid = gridshift.open(ntv1(SECONDS)[:-16])
    assert grid.source == gridshift.Datum("NAD27", 6378206.4, 6356583.8)
    assert grid.target == gridshift.Datum("NAD83", 6378137.0, 6356752.314)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ntv1(SECONDS)[:100], "cut off"),
        (ntv1(SECONDS)[:-40], "cut off"),
        (ntv1(SECONDS) + bytes(16), "4 columns need"),
        (ntv1(SECONDS).replace(b"SECONDS", b"MINUTES"), "MINUTES"),
        (ntv1(SECONDS).replace(struct.pack(">d", 0.5), struct.pack(">d", 0.4)), "steps of 0.4"),
        (ctable2(SECONDS)[:100], "cut off"),
        (ctable2(SECONDS)[:-8], "cut off"),
        (ctable2(SECONDS, lat_step=100), "not on the globe"),
    ],
    ids=range(8),
)
def test_damage_is_named(content, cause):
    with pytest.raises(FormatError, match=cause):
        gridshift.open(content)
