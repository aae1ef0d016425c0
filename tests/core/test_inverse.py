import numpy as np
import pytest

import gridshift
from gridshift import Grid, Status
from tests.support import METHODS, apart, gsb, probes, scatter, subfile, wavy_grid


def assert_all_come_back(grid, lon, lat, **keywords):
    there = grid.forward(lon, lat, **keywords)
    target = there.lon[there.ok], there.lat[there.ok]
    assert target[0].size > 100
    back = grid.inverse(*target, **keywords)
    assert (back.status <= Status.TAPERED).all()
    assert apart(grid.forward(*back, **keywords), target) <= 1e-11


@pytest.mark.parametrize("edge", ["strict", "taper"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_every_accepted_point_comes_back_on_rough_masked_trees(seed, method, edge):
    random = np.random.default_rng(seed)
    subs = [
        subfile("A", "NONE", (10, 50, 10.1, 50.1), 0.01),
        subfile("B", "A", (10.02, 50.02, 10.06, 50.07), 0.005),
        subfile("C", "B", (10.03, 50.03, 10.04, 50.05), 0.001),
    ]
    for sub, roughness in zip(subs, (1, 0.5, 0.1), strict=True):
        # Shifts of several of the finest meshes, with steps at the seams and holes in the scope.
        nodes = sub["nodes"]
        nodes[..., :2] = random.uniform(-roughness, roughness, nodes[..., :2].shape) + np.array(
            [12, -9]
        )
        nodes[random.random(nodes.shape[:2]) < 0.08, :2] = -99
        nodes[random.random(nodes.shape[:2]) < 0.15, 2:] = -99
    grid = gridshift.open(gsb(*subs))
    lon, lat = probes(grid, 700)
    wider = scatter((9.985, 49.985, 10.115, 50.115), 700)
    assert_all_come_back(grid, np.r_[lon, wider[0]], np.r_[lat, wider[1]], method=method, edge=edge)


@pytest.mark.parametrize("slope", [-0.9, 0.9, 3])
def test_a_field_too_steep_for_plain_iteration(slope, each_path):
    axis = np.linspace(0, 0.125, 65)
    x, y = np.meshgrid(axis, axis)
    grid = Grid.from_arrays(10 + axis, 50 + axis, slope * x, slope * y, unit="degrees")
    lon, lat = scatter(grid.bounds)
    back = grid.inverse(lon + slope * (lon - 10), lat + slope * (lat - 50))
    assert apart(back, (lon, lat)) < 1e-6  # the nodes are float32
    assert_all_come_back(grid, lon, lat)


def test_the_solution_is_what_must_be_inside():
    grid = gridshift.open(gsb(subfile(shift=(36, 0))))
    assert apart(grid.inverse(14.005, 51), (13.995, 51)) < 1e-13
    assert grid.inverse(10.005, 51).status is Status.OUTSIDE
    assert grid.inverse(10.01 - 1e-7, 51).status is Status.OUTSIDE  # by 7 mm, and no seam


@pytest.mark.parametrize(
    ("step_seconds", "status"), [(0.02, Status.INEXACT), (1, Status.NOT_CONVERGED)]
)
def test_a_gap_at_a_seam(step_seconds, status):
    grid = gridshift.open(
        gsb(subfile(shift=(2, 0)), subfile("B", "A", (11, 51, 12, 52), 0.5, (2 + step_seconds, 0)))
    )
    for share in (0.25, 0.75):  # nearer the parent's side, then the child's
        target = 11 + (2 + share * step_seconds) / 3600, 51.5
        result = grid.inverse(*target)
        assert result.status is status
        if result.ok:
            assert apart(grid.forward(*result), target) <= 0.25 * step_seconds / 3600 + 3e-9
        else:
            assert np.isnan(result.lon)


def test_biquadratic_seams_give_a_source_or_the_closest_point():
    nodes = np.random.default_rng(5).uniform(0, 0.02, (2, 9, 9))
    axis = np.arange(9) / 60
    grid = Grid.from_arrays(10 + axis, 50 + axis, *nodes, unit="seconds", method="biquadratic")
    lon, lat = np.meshgrid(10 + (np.arange(1, 7) + 0.5) / 60, 50 + np.linspace(0.01, 0.12, 40))
    assert_all_come_back(grid, lon, lat)
    left, right = grid.forward(lon - 1e-10, lat), grid.forward(lon, lat)
    between = (left.lon + right.lon) / 2, (left.lat + right.lat) / 2
    back = grid.inverse(*between)
    in_gap = right.lon - left.lon > 1e-8
    assert in_gap.any() and (back.status[in_gap] == Status.INEXACT).all() and back.ok.all()
    assert (
        np.abs(grid.forward(*back).lon - between[0]) <= np.abs(right.lon - left.lon) / 2 + 1e-9
    ).all()


def test_one_step_subtracts_the_shift_at_the_given_point():
    grid, (lon, lat) = wavy_grid(heights=True), scatter((11, 51, 13, 52))
    there, once = grid.forward(lon, lat, 7.0), grid.inverse(lon, lat, 7.0, one_step=True)
    assert apart(once, (2 * lon - there.lon, 2 * lat - there.lat)) < 1e-13
    np.testing.assert_allclose(once.height, 14 - there.height, atol=1e-13)
    assert apart(once, grid.inverse(lon, lat)) > 1e-8


@pytest.mark.parametrize("method", ["biquadratic", "bicubic"])
def test_points_come_back_where_the_taper_makes_a_wide_stencil_overshoot(method):
    grid = Grid.from_arrays(np.arange(9), np.arange(9), 10, 10, unit="seconds")
    near = 7.5 + np.linspace(-0.003, 0.003, 121)
    assert_all_come_back(grid, *np.meshgrid(near, near), method=method, edge="taper")


@pytest.mark.parametrize("edge", ["strict", "taper"])
@pytest.mark.parametrize("method", METHODS)
def test_points_come_back_from_far_off_a_steep_grid(method, edge):
    lons, lats = np.linspace(0, 5, 101), np.linspace(50, 53, 61)
    t = (lons / 5 * (lats[:, None] - 50) / 3) ** 10
    grid = Grid.from_arrays(lons, lats, 1.5 * t, -0.7 * t, unit="degrees")
    for bounds, count in ((grid.bounds, 50_000), ((4.8, 52.8, 5, 53), 500)):
        targets = grid.forward(*scatter(bounds, count), method=method, edge=edge)
        back = grid.inverse(*targets, method=method, edge=edge)
        assert apart(grid.forward(*back, method=method, edge=edge), targets) < 2e-12


@pytest.mark.parametrize("method", METHODS)
def test_points_in_the_slack_around_the_nodes_of_a_scoped_grid_come_back(method):
    random = np.random.default_rng(1)
    lons, lats = 10 + np.arange(30) / 600, 50 + np.arange(30) / 600
    east, north = random.normal(3, 0.3, (2, 30, 30))
    east[random.random((30, 30)) < 0.12] = np.nan
    grid = Grid.from_arrays(lons, lats, east, north, unit="seconds")
    near = [(axis[:, None] + [-9e-10, 0, 9e-10]).ravel() for axis in (lons, lats)]
    assert_all_come_back(grid, *np.meshgrid(*near), method=method, edge="taper")
