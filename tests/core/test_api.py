import mmap
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas
import pytest

import gridshift
from gridshift import ArgumentError, Status
from tests.support import DEMO, METHODS, gsb, python, same, scatter, subfile, wavy_grid

CONSTANT = gridshift.open(gsb(subfile(shift=(36, -72))))  # 0.01 degrees east, 0.02 south


def test_scalars_give_floats_and_unpack():
    result = CONSTANT.forward(11, np.float32(51.5))
    assert list(result) == pytest.approx([11.01, 51.48], abs=1e-13)
    assert (type(result.lon), result.status, result.ok, result.height) == (
        float,
        Status.OK,
        True,
        None,
    )
    assert len(list(CONSTANT.forward(11, 51.5, 3))) == 3


@pytest.mark.parametrize(
    "lon",
    [
        [11, 12],
        (11.0, 12.0),
        np.array([[11], [12]], "i2"),
        np.array([11, 12], ">f4"),
        np.array([[11.0, 0, 12], [13, 0, 11.5]]).T[::-2],
        np.frombuffer(b"\0" + np.array([11.0, 12]).tobytes(), "f8", offset=1),
        pandas.Series([11, 12], index=[7, 3]),
        np.empty((0, 3)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_arrays_of_any_kind_give_arrays_of_that_shape(lon):
    result = CONSTANT.forward(lon, 51)
    assert (result.lon.shape, result.lon.dtype) == (np.shape(lon), np.float64)
    np.testing.assert_allclose(result.lon, np.asarray(lon, float) + 0.01, rtol=0, atol=1e-13)
    assert result.lat.shape == result.status.shape == np.shape(lon)


@pytest.mark.parametrize(
    "lon",
    [
        [11, np.nan],
        [11, np.inf],
        [11, None],
        np.ma.array([11, 12], mask=[0, 1]),
        pandas.Series([11, None], dtype="Int64"),
        pandas.Series([11, pandas.NA], dtype=object),
    ],
)
def test_missing_input_is_invalid(lon):
    result = CONSTANT.forward(lon, 51)
    assert list(result.status) == [Status.OK, Status.INVALID] and np.isnan(result.lat[1])


def test_a_bad_latitude_or_height_is_invalid():
    assert (
        CONSTANT.forward(11, 91).status is CONSTANT.inverse(11, 51, np.nan).status is Status.INVALID
    )


@pytest.mark.parametrize("lon", ["11", ["11"], 11 + 0j, [[11, 12], [13]], [11, 12, 13], 10**400])
def test_what_is_no_coordinate_is_refused(lon):
    with pytest.raises(ArgumentError, match="lon"):
        CONSTANT.forward(lon, [51, 52])


@pytest.mark.parametrize(
    "keyword",
    [{"method": "cubic"}, {"edge": "soft"}, {"on_error": "skip"}, {"threads": 0}, {"method": []}],
)
@pytest.mark.parametrize("lon", [11, [11]])
def test_a_wrong_option_is_named(keyword, lon):
    with pytest.raises(ArgumentError, match=next(iter(keyword))):
        CONSTANT.forward(lon, 51, **keyword)


def test_on_error():
    given = [[11, 9], [12, 8]], 51, 5
    assert np.isnan([values[0, 1] for values in CONSTANT.forward(*given)]).all()
    kept = CONSTANT.forward(*given, on_error="keep")
    assert [values[0, 1] for values in kept] == [9, 51, 5] and not kept.ok[0, 1]
    with pytest.raises(
        gridshift.PointError, match=r"point \[0, 1\] at lon 9.0, lat 51.0 is outside"
    ):
        CONSTANT.forward(*given, on_error="raise")
    with pytest.raises(gridshift.PointError, match=r"the point at lon 9.0"):
        CONSTANT.inverse(9, 51, on_error="raise")


@pytest.mark.parametrize("order", "CF")
def test_inplace_writes_into_the_callers_arrays(order):
    points = np.array([[11.0, 51], [12, 52]], order=order)
    result = CONSTANT.forward(points[:, 0], points[:, 1], inplace=True)
    np.testing.assert_allclose(points, [[11.01, 50.98], [12.01, 51.98]], rtol=0, atol=1e-13)
    assert np.shares_memory(result.lon, points)


def test_inplace_never_copies_in_silence_or_stops_halfway():
    lon, lat = np.array([11.0, 9]), np.array([51.0, 51])
    frozen = lon.copy()
    frozen.flags.writeable = False
    for wrong in (lon.astype("f4"), [11.0, 9], frozen, lat, lon[:1], np.ma.array(lon, mask=[0, 1])):
        with pytest.raises(ArgumentError, match="inplace"):
            CONSTANT.forward(wrong, lat, inplace=True)
    with pytest.raises(gridshift.PointError):
        CONSTANT.forward(lon, lat, inplace=True, on_error="raise")
    assert list(lon) == [11, 9]


@pytest.mark.parametrize("method", METHODS)
def test_threads_and_neighbours_never_change_a_result(method):
    grid, (lon, lat) = wavy_grid(heights=True), scatter((9.9, 49.9, 14.1, 53.1), 140_003)
    for way in (grid.forward, grid.inverse):
        one = way(lon, lat, 2.0, method=method, threads=1)
        assert same(one, way(lon, lat, 2.0, method=method, threads=3))
        assert np.array_equal(
            one.lon[1:], way(lon[1:], lat[1:], 2.0, method=method).lon, equal_nan=True
        )
        singly = [tuple(way(lon[n], lat[n], 2.0, method=method)) for n in range(200)]
        assert np.array_equal(np.transpose(singly), np.array(tuple(one))[:, :200], equal_nan=True)


def test_one_grid_serves_many_threads_from_its_first_use():
    points = scatter((10.9, 50.9, 15.1, 54.1), 20_000)
    expected, fresh = gridshift.open(DEMO).inverse(*points), gridshift.open(DEMO)
    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(lambda _: same(fresh.inverse(*points), expected), range(32)))


def test_threads_work_after_a_fork():
    done = python("""
grid = gridshift.open("examples/demo.gsa")
lon, lat = np.random.default_rng(0).uniform((11, 51), (15, 54), (200_000, 2)).T
before = grid.inverse(lon, lat, threads=2)
if os.fork() == 0:
    os._exit(7 * np.array_equal(grid.inverse(lon, lat, threads=2).lon, before.lon, equal_nan=True))
print(os.waitstatus_to_exitcode(os.wait()[1]))
""")
    assert done.stdout == "7\n"


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_call_before_its_end(threads):
    done = python(
        """
import signal
axis = np.linspace(0, 0.125, 65)
grid = gridshift.Grid.from_arrays(axis, axis, *np.meshgrid(3 * axis, 3 * axis), unit="degrees")
lon, lat = np.full((2, 20_000_000), 0.25)  # each needs the slow, careful inverse
signal.signal(signal.SIGALRM, signal.default_int_handler)
grid.inverse(0.25, 0.25)
signal.setitimer(signal.ITIMER_REAL, 0.2)
try:
    grid.inverse(lon, lat, inplace=True, threads=int(sys.argv[1]))
except KeyboardInterrupt:
    print(lon[-1] == 0.25)
""",
        threads,
    )
    assert done.stdout == "True\n"


def test_a_grid_is_immutable(demo):
    with pytest.raises(AttributeError):
        demo.subgrids = ()
    before = demo.subgrids[0].shifts
    demo.subgrids[0].shifts[:] = 0
    assert np.array_equal(demo.subgrids[0].shifts, before)


def test_a_closed_grid_says_so():
    with gridshift.open(DEMO) as grid:
        assert grid.forward(13.4, 52.5).ok and not grid.has_heights
    grid.close()
    assert grid.name == str(DEMO) and "closed" in repr(grid)
    for name in ("subgrids", "bounds", "source", "target", "origin", "kind", "has_heights"):
        with pytest.raises(ArgumentError, match="closed"):
            getattr(grid, name)
    for use in (
        lambda: grid.forward(13.4, 52.5),
        lambda: grid.locate(13.4, 52.5),
        lambda: pickle.dumps(grid),
        lambda: gridshift.crop(grid, (12, 52, 13, 53)),
    ):
        with pytest.raises(ArgumentError, match="closed"):
            use()


def test_closing_lets_go_of_a_mapped_file_at_once(tmp_path):
    (tmp_path / "a.gsb").write_bytes(gsb())
    grid = gridshift.open(tmp_path / "a.gsb", lazy=True)
    assert grid.forward(11, 51).ok and grid.locate(11, 51)
    owner = grid.subgrids[0].lon_shift.values
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.obj if isinstance(owner, memoryview) else owner.base
    assert isinstance(owner, mmap.mmap)
    mapping, owner = weakref.ref(owner), None
    grid.close()
    assert mapping() is None


def test_every_public_name_loads():
    assert all(getattr(gridshift, name).__name__ == name for name in gridshift.__all__)
    assert not hasattr(gridshift, "no_such_name")


def test_a_missing_extra_gives_its_install_command():
    done = python("""
sys.modules.update(dict.fromkeys(["shapely", "h5py", "matplotlib", "scipy"]))
grid = gridshift.open("examples/demo.gsa")
for use in ("scope(grid)", "save(grid, 'a.ggxf')", "plot(grid)", "fit(0, 0, 0, 0)"):
    try:
        eval("gridshift." + use)
    except gridshift.MissingExtraError as error:
        print(str(error).rpartition("pip install ")[2])
from gridshift import *
print(grid.forward(13.4, 52.5).ok)
""")
    assert done.stdout.split() == ['".[geo]"', '".[ggxf]"', '".[plot]"', '".[fit]"', "True"]


@pytest.mark.parametrize(
    "use",
    [
        lambda name: gridshift.crop(name, (0, 0, 1, 1)),
        lambda name: gridshift.mask(name, zeros=True),
        gridshift.scope,
        gridshift.plot,
        lambda name: gridshift.compare(CONSTANT, name),
        lambda name: gridshift.save(name, name),
    ],
)
def test_a_path_in_place_of_a_grid_is_explained(use):
    with pytest.raises(ArgumentError, match=r"gridshift\.open"):
        use("a.gsb")
