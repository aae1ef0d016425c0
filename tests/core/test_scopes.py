"""The figures of Killet's proposal for polygonal validity scopes, as tests."""

import numpy as np
import pytest

import gridshift
from gridshift import Status
from tests.support import METHODS, apart, gsb, scatter, subfile, wavy

BOUNDS = (10, 50, 16, 55)
SHIFTS, ACCURACIES = slice(0, 2), slice(2, 4)


def mark(sub, lon, lat, which, value=-99, unit=3600):
    row = round((lat * unit - sub["S_LAT"]) / sub["LAT_INC"])
    column = round((-lon * unit - sub["E_LONG"]) / sub["LONG_INC"])
    sub["nodes"][row, column, which] = value
    return sub


def excluded_meshes(grid, **keywords):
    lon, lat = np.meshgrid(np.arange(10, 16), np.arange(50, 55))
    out = grid.forward(lon + 0.4, lat + 0.6, **keywords).status == Status.EXCLUDED
    assert np.array_equal(out, ~grid.subgrids[0].valid)
    return set(zip(lon[out].tolist(), lat[out].tolist(), strict=True))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(("gs_type", "unit"), [("SECONDS", 3600), ("MINUTES", 60), ("DEGREES", 1)])
@pytest.mark.parametrize("edge", ["strict", "taper"])
@pytest.mark.parametrize("method", METHODS)
def test_an_accuracy_mark_excludes_one_mesh_and_a_shift_mark_four(
    tmp_path, method, edge, gs_type, unit, lazy, each_path
):
    sub = subfile(bounds=BOUNDS, unit=unit)
    mark(sub, 12, 51, ACCURACIES, unit=unit)
    mark(sub, 14, 53, SHIFTS, unit=unit)
    (tmp_path / "a.gsb").write_bytes(gsb(sub, GS_TYPE=gs_type, order=">" if lazy else "<"))
    grid = gridshift.open(tmp_path / "a.gsb", lazy=lazy)
    assert excluded_meshes(grid, method=method, edge=edge) == {
        (11, 51),
        (13, 52),
        (14, 52),
        (13, 53),
        (14, 53),
    }
    assert grid.inverse(11.5, 51.5, method=method, edge=edge).status is Status.EXCLUDED
    assert grid.locate(11.5, 51.5) is None


def test_a_point_falls_through_three_stacked_grids(each_path):
    for marked, expected in enumerate(["LOW", "MID", "TOP", None]):
        subs = [
            subfile("LOW", "MID", (11, 51, 12, 52), 0.25, (0, 3)),
            subfile("MID", "TOP", (11, 51, 13, 53), 0.5, (0, 2)),
            subfile("TOP", "NONE", BOUNDS, 1, (0, 1)),
        ]
        places = [(11.25, 51.25, SHIFTS), (11.5, 51, ACCURACIES), (12, 51, ACCURACIES)]
        for sub, place in zip(subs[:marked], places, strict=False):
            mark(sub, *place)
        grid = gridshift.open(gsb(*subs))
        result = grid.forward(11.2, 51.2)
        if expected:
            assert grid.locate(11.2, 51.2).name == expected
            assert result.lat == pytest.approx(51.2 + (3 - marked) / 3600, abs=1e-13)
            assert apart(grid.inverse(*result), (11.2, 51.2)) < 1e-13
        else:
            assert result.status is Status.EXCLUDED and np.isnan(result.lat)


def test_the_line_beside_a_valid_mesh_is_valid():
    grid = gridshift.open(gsb(mark(subfile(bounds=BOUNDS), 13, 52, SHIFTS)))
    on_rim = grid.forward([12, 14, 13, 12.5, 14, 12 + 9e-10], [52, 52.5, 51, 53, 53, 52])
    assert on_rim.ok.all()
    np.testing.assert_allclose(
        on_rim.lon - [12, 14, 13, 12.5, 14, 12 + 9e-10], 2 / 3600, atol=1e-13
    )
    assert not grid.forward([13, 13, 12 + 2e-9], [52, 52.5, 52]).ok.any()


@pytest.mark.parametrize("value", [-99, np.nan, np.inf])
@pytest.mark.parametrize("method", METHODS)
def test_no_mark_is_ever_blended_into_a_shift(method, value, each_path):
    grid = gridshift.open(gsb(mark(subfile(bounds=BOUNDS, step=0.5), 13, 52, SHIFTS, value)))
    lon, lat = scatter(BOUNDS, 5000)
    result = grid.forward(lon, lat, method=method)
    assert np.array_equal(result.ok, (np.abs(lon - 13) > 0.5) | (np.abs(lat - 52) > 0.5))
    assert np.nanmax(np.abs(result.lon - lon - 2 / 3600)) < 1e-13


def test_a_wide_stencil_beside_a_mark_drops_to_bilinear():
    grid = gridshift.open(gsb(mark(subfile(bounds=BOUNDS, step=0.5, shift=wavy), 13, 52, SHIFTS)))
    near, far = (13.7, 52.2), (15.2, 54.2)
    assert tuple(grid.forward(*near, method="bicubic")) == tuple(grid.forward(*near))
    assert apart(grid.forward(*far, method="bicubic"), grid.forward(*far)) > 1e-7


def test_no_mark_is_blended_into_an_accuracy():
    sub = subfile(bounds=BOUNDS)
    sub["nodes"][..., ACCURACIES] = 0.25
    grid = gridshift.open(gsb(mark(sub, 13, 52, ACCURACIES)))
    result = grid.forward([13.1, 12.9, 13.1, 13], [52.1, 51.9, 51.9, 52], accuracy=True)
    np.testing.assert_allclose([result.lon_accuracy, result.lat_accuracy], 0.25)


@pytest.mark.parametrize("index", range(4))
def test_half_a_mark_is_no_mark(index, each_path):
    grid = gridshift.open(gsb(mark(subfile(bounds=BOUNDS), 13, 52, index)))
    assert excluded_meshes(grid) == set()


def test_the_taper_band_beside_an_excluded_mesh_has_no_value():
    grid = gridshift.open(gsb(mark(subfile(bounds=BOUNDS), 11, 51, ACCURACIES)))
    assert list(grid.forward(9.5, [51.5, 52.5], edge="taper").status) == [
        Status.OUTSIDE,
        Status.TAPERED,
    ]


@pytest.mark.parametrize("step", [0.5, 1])
def test_heights_fall_through_with_their_subgrid(step, each_path):
    def layer(spacing, seconds, metres, **keywords):
        lons, lats = np.arange(10, 14.1, spacing), np.arange(50, 54.1, spacing)
        marks = np.where(lons > 12, -99, 1) + 0 * lats[:, None]
        accuracy = {"lon_accuracy": marks, "lat_accuracy": marks} if keywords else {}
        return gridshift.Grid.from_arrays(
            lons, lats, seconds, 0, unit="seconds", height_shift=metres, **accuracy, **keywords
        )

    grid = layer(step, 2, 50, add_to=layer(1, 1, 2))
    there = grid.forward([11.2, 13.2], 51.2, 0)
    np.testing.assert_allclose([(there.lon - [11.2, 13.2]) * 3600, there.height], [[2, 1], [50, 2]])
    np.testing.assert_allclose(grid.inverse(*there).height, 0, atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_an_excluded_subgrid_never_lends_its_height(method):
    def add(axis, seconds, **keywords):
        return gridshift.Grid.from_arrays(axis, axis, seconds, seconds, unit="seconds", **keywords)

    holed = np.full((5, 5), 2.0)
    holed[1, 1] = np.nan
    for top, height in ((1, 1), (None, np.nan)):
        grid = add(
            np.linspace(1, 2, 5), holed, height_shift=5, add_to=add(range(5), 1, height_shift=top)
        )
        grid = add(np.linspace(1.1, 1.3, 5), 3, add_to=grid)
        np.testing.assert_allclose(
            grid.forward([1.2, 1.8], [1.2, 1.8], 0, method=method).height, [height, 5]
        )
