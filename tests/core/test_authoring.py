import runpy

import numpy as np
import pyproj
import pytest

import gridshift
from gridshift import ArgumentError, Grid
from tests.support import DEMO, ROOT, apart, scatter

LONS, LATS = np.array([10.0, 11, 12]), np.array([50.0, 51])
EAST = np.array([[1.0, 2, 3], [4, 5, 6]])


@pytest.mark.parametrize(
    ("unit", "per_degree"), [("seconds", 3600), ("minutes", 60), ("degrees", 1)]
)
@pytest.mark.parametrize("lon_order", [1, -1])
@pytest.mark.parametrize("lat_order", [1, -1])
def test_nodes_keep_their_place_sign_and_unit(unit, per_degree, lon_order, lat_order):
    east = EAST[::lat_order, ::lon_order]
    grid = Grid.from_arrays(LONS[::lon_order], LATS[::lat_order], east, -east / 2, unit=unit)
    assert apart(grid.forward(12, 50), (12 + 3 / per_degree, 50 - 1.5 / per_degree)) < 1e-13
    sub = grid.subgrids[0]
    np.testing.assert_allclose(sub.shifts[..., 0], EAST / per_degree)
    assert (sub.bounds, sub.shape, sub.step, sub.parent) == ((10, 50, 12, 51), (2, 3), (1, 1), None)


def test_the_callers_arrays_are_copied():
    east = EAST.astype("f4")
    grid = Grid.from_arrays(LONS, LATS, east, east, unit="seconds")
    east[:] = 0
    assert grid.forward(10, 50).lon == 10 + 1 / 3600


def test_longitudes_may_jump_at_180():
    assert Grid.from_arrays([179, 180, -179], LATS, EAST, EAST, unit="seconds").bounds == (
        179,
        50,
        181,
        51,
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"lons": [10, 11, 13]}, "evenly"),
        ({"lats": [50]}, "at least two"),
        ({"lats": [500, 501]}, "globe"),
        ({"lon_shift": EAST.T}, r"\(2, 3\), not \(3, 2\)"),
        ({"unit": "metres"}, "unit"),
        ({"lon_accuracy": EAST}, "both"),
    ],
)
def test_wrong_arrays_are_refused(change, cause):
    with pytest.raises(ArgumentError, match=cause):
        Grid.from_arrays(
            **{"lons": LONS, "lats": LATS, "lon_shift": EAST, "lat_shift": EAST, "unit": "seconds"}
            | change
        )


def test_added_subgrids_nest_by_their_place_and_may_differ_in_unit():
    grid = Grid.from_arrays(LONS, LATS, 1, 1, unit="seconds", name="TOP")
    grid = Grid.from_arrays(
        [10, 10.5, 11],
        [50, 50.5],
        1,
        1,
        unit="minutes",
        lon_accuracy=1,
        lat_accuracy=1,
        add_to=grid,
    )
    grid = Grid.from_arrays([20, 21], LATS, 3, 3, unit="seconds", add_to=grid)
    assert [sub.parent and sub.parent.name for sub in grid.subgrids] == [None, "TOP", None]
    lon = np.array([11.5, 10.5, 20.5])
    np.testing.assert_allclose((grid.forward(lon, 50.2).lon - lon) * 3600, [1, 60, 3], atol=1e-9)


def test_from_function_samples_targets_and_leaves_out_failures():
    def moved(lon, lat, height):
        return np.where(lon > 11.6, np.inf, lon + 0.001 * (lat - 50)), lat - 0.002, height + lon

    grid = Grid.from_function(moved, (10, 50, 11.9, 51), (1800, 900), heights=True)
    assert (grid.bounds, grid.subgrids[0].shape) == ((10, 50, 12, 51), (5, 5))
    assert tuple(grid.forward(10.2, 50.6, 1)) == pytest.approx((10.2006, 50.598, 11.2), abs=1e-9)
    assert grid.forward(11.8, 50.5).status is gridshift.Status.EXCLUDED


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda lon, lat: (lat, lon), "too far for a datum shift"),
        (pyproj.Transformer.from_crs(4230, 4326), "always_xy"),
        (
            pyproj.Transformer.from_pipeline(
                pyproj.Transformer.from_pipeline("EPSG:1776").definition
            ),
            "always_xy",
        ),
    ],
)
def test_from_function_refuses_swapped_axes(function, cause):
    with pytest.raises(ArgumentError, match=cause):
        Grid.from_function(function, (10, 50, 11, 51), 1800)


def test_the_demo_grid_is_what_its_script_makes(tmp_path, demo):
    script = runpy.run_path(str(ROOT / "examples/make_demo.py"))
    script["main"](tmp_path / "demo.gsa")
    assert gridshift.compare(gridshift.open(tmp_path / "demo.gsa"), demo).max_mm < 0.1
    assert "NOT FOR SURVEYING" in DEMO.read_text().splitlines()[0]
    points = scatter(demo.bounds)
    published = pyproj.Transformer.from_pipeline("EPSG:1776").transform(*points[::-1])[::-1]
    assert apart(demo.forward(*points), published) < 1e-7
