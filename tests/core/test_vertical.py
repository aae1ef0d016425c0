import pickle

import numpy as np
import pytest

import gridshift
from gridshift import GridShiftWarning, Status
from tests.heights import gtx, undulation, wavy_geoid
from tests.support import METHODS, python, same, scatter, wavy_grid


@pytest.mark.parametrize(("kind", "height"), [("geoid", 97.5), ("vertical", 102.5)])
def test_a_geoid_is_subtracted_and_an_offset_added(kind, height):
    grid = gridshift.open(gtx([[1, 2], [3, 4]]), kind=kind)
    assert tuple(grid.forward(10.25 + 720, 50.25, 100)) == (730.25, 50.25, height)
    for one_step in (False, True):
        assert tuple(grid.inverse(10.25, 50.25, height, one_step=one_step)) == (10.25, 50.25, 100)


@pytest.mark.parametrize("edge", ["strict", "taper"])
@pytest.mark.parametrize("method", METHODS)
def test_it_interpolates_as_the_height_layer_of_a_3d_grid_does(method, edge, each_path):
    grid = wavy_geoid(kind="vertical")
    sub = grid.subgrids[0]
    layer = gridshift.Grid.from_arrays(
        sub.lons, sub.lats, 0, 0, unit="seconds", height_shift=sub.shifts[..., 0]
    )
    lon, lat = scatter((9.6, 49.6, 14.4, 53.4))
    ours, theirs = (each.forward(lon, lat, 5.0, method=method, edge=edge) for each in (grid, layer))
    assert np.array_equal(ours.status, theirs.status) and 0 < ours.ok.sum() < lon.size
    np.testing.assert_allclose(ours.z, theirs.z, rtol=0, atol=1e-11)
    assert np.array_equal(ours.x[ours.ok], lon[ours.ok])


@pytest.mark.parametrize("no_data", [-88.8888, np.nan, -2147479936, 9999, 0])
@pytest.mark.parametrize("method", METHODS)
def test_a_mesh_with_a_corner_without_data_is_excluded(method, no_data, each_path):
    values = np.full((9, 9), 30.0)
    values[4, 4] = no_data
    grid, (lon, lat) = gridshift.open(gtx(values), kind="geoid"), scatter((10, 50, 14, 54))
    moved = grid.forward(lon, lat, 100, method=method)
    touches = (np.abs(lon - 12) < 0.5) & (np.abs(lat - 52) < 0.5)
    assert np.array_equal(moved.status, np.where(touches, Status.EXCLUDED, Status.OK))
    np.testing.assert_allclose(moved.z[~touches], 70, rtol=0, atol=1e-12)
    assert np.count_nonzero(~grid.subgrids[0].valid) == 4


@pytest.mark.parametrize("east", [354, 360])
@pytest.mark.parametrize("method", METHODS)
def test_a_global_grid_has_no_seam(method, east, each_path):
    """Its twin has the seam on the far side."""
    grid, twin = wavy_geoid((0, -90, east, 90), 6), wavy_geoid((-180, -90, 174, 90), 6)
    lon, lat = scatter((-30, -90, 30, 90))
    expected = twin.forward(lon, lat, 0, method=method).z
    for turn in (0, 360):
        moved = grid.forward(lon + turn, lat, 0, method=method)
        assert np.abs(moved.z - expected).max() < 1e-11
    assert grid.forward(-6, 0, 0).z == pytest.approx(-undulation(-6, 0), abs=1e-5)


def test_a_point_without_a_height_has_no_value_and_is_told_why():
    grid = wavy_geoid()
    with pytest.warns(GridShiftWarning, match="without a height"):
        moved = grid.forward(12, 51)
    assert moved.status is Status.INVALID and len(moved) == 2 and np.isnan(moved.x)
    assert list(grid.forward(12, 51, [1, np.nan]).ok) == [True, False]
    route = gridshift.chain(wavy_grid(heights=True), grid)
    for height in (None, np.nan):
        with pytest.raises(gridshift.PointError, match="without a height"):
            route.forward(12, 51, height, on_error="raise")


def test_it_pickles_and_works_in_place_and_on_threads():
    grid, (lon, lat) = wavy_geoid(), scatter((9, 50, 14, 53), 100_000)
    expected = grid.forward(lon, lat, 7.0, threads=1, on_error="keep")
    height, again = np.full_like(lon, 7), pickle.loads(pickle.dumps(grid))
    assert same(again.forward(lon, lat, height, threads=3, inplace=True, on_error="keep"), expected)
    assert again.kind == "geoid" and again.locate(12, 51) is again.subgrids[0]


def test_a_huge_geoid_is_mapped(tmp_path):
    side, rows = 20_000, gtx(np.full((2, 20_000), 30), step=0.0005)
    with open(tmp_path / "a.gtx", "wb") as file:
        file.write(rows[:32] + side.to_bytes(4, "big") + rows[36:])
        file.truncate(40 + 4 * side**2)
    done = python(
        """
print(gridshift.open(sys.argv[1], kind="geoid").forward(11, 50.0002, 100).z)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
""",
        tmp_path / "a.gtx",
    )
    height, kilobytes = map(float, done.stdout.split())
    assert height == pytest.approx(70) and kilobytes < 100_000
