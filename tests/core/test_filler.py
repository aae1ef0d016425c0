import pickle
import struct

import numpy as np
import pytest
import shapely

import gridshift
from gridshift import Grid, Status
from tests.support import METHODS, collected_warnings, gsb, python, run, same, scatter, subfile


def coast(lon, lat):
    """Two seconds east and one north, and filler from 13 east."""
    return 2.0 * (lon < 13), 1.0 * (lon < 13)


COAST = gsb(subfile(step=0.25, shift=coast))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("method", METHODS)
def test_a_mesh_with_a_filler_corner_is_excluded_and_none_is_blended(method, order, each_path):
    grid = gridshift.open(gsb(subfile(step=0.25, shift=coast), order=order))
    lon, lat = scatter(grid.bounds)
    moved, real = grid.forward(lon, lat, method=method), lon <= 12.75
    assert np.array_equal(moved.status, np.where(real, Status.OK, Status.EXCLUDED))
    np.testing.assert_allclose((moved.lon - lon)[real] * 3600, 2, atol=1e-9)
    back = grid.inverse(lon + 2 / 3600, lat + 1 / 3600, method=method)
    assert np.array_equal(back.ok, real)


def test_every_call_agrees_on_where_the_grid_is_valid():
    grid = gridshift.open(COAST)
    assert grid.forward(12.9, 51).status is Status.EXCLUDED and grid.locate(12.9, 51) is None
    assert gridshift.scope(grid).equals(shapely.box(10, 50, 12.75, 53))
    assert not pickle.loads(pickle.dumps(grid)).forward(13.5, 51).ok
    assert not gridshift.chain(grid).forward(13.5, 51).ok


def test_zeros_can_be_taken_as_they_stand(tmp_path):
    grid = pickle.loads(pickle.dumps(gridshift.open(COAST, filler="shift")))
    assert tuple(grid.forward(13.5, 51)) == (13.5, 51) and grid.subgrids[0].valid.all()
    assert not gridshift.mask(grid, zeros=True).forward(13.5, 51).ok
    (tmp_path / "a.gsb").write_bytes(COAST)
    point = "gridshift", "transform", tmp_path / "a.gsb", "--lat", 51, "--lon", 13.5
    assert (run(*point).status, run(*point, "--filler", "shift").status) == (3, 0)


def test_saving_never_changes_the_nodes(tmp_path):
    gridshift.save(gridshift.open(COAST), tmp_path / "a.gsb")
    assert (tmp_path / "a.gsb").read_bytes() == COAST
    for name in ("a.tif", "a.gcb"):
        with collected_warnings():
            gridshift.save(gridshift.open(COAST), tmp_path / name)
        assert gridshift.open(tmp_path / name, filler="shift").forward(13.6, 51).lon == 13.6


def test_filler_in_a_child_falls_through_to_the_parent():
    child = subfile("B", "A", (12, 51, 14, 52), 0.25, coast)
    blank = subfile("C", "A", (10, 50, 11, 51), 0.25, (0, 0))
    grid = gridshift.open(gsb(subfile(shift=(4, 4)), child, blank))
    lon = np.array([12.5, 13.5, 10.5])
    assert (grid.forward(lon, [51.5, 51.5, 50.5]).lon - lon) * 3600 == pytest.approx([2, 4, 4])


def test_a_field_that_fades_to_zero_is_real():
    lons = np.linspace(10, 14, 41)
    fading = np.tile(np.maximum(13 - lons, 0), (2, 1))
    grid = Grid.from_arrays(lons, [50, 53], fading, 0, unit="seconds")
    assert grid.forward(*scatter(grid.bounds)).ok.all()


@pytest.mark.parametrize("lazy", [False, True])
def test_a_crop_keeps_the_verdict_on_the_whole(tmp_path, lazy):
    one_ellipsoid = gsb(subfile(step=0.25, shift=coast), MAJOR_F=6378137.0, MINOR_F=6356752.314)
    part = gridshift.open(one_ellipsoid, extent=(13.3, 51, 13.9, 52), lazy=lazy)
    assert part.forward(13.5, 51.5).status is Status.EXCLUDED
    with pytest.warns(gridshift.GridShiftWarning, match="mask.*`zeros=True`"):
        gridshift.save(part, tmp_path / "a.gsb")
    gridshift.save(gridshift.mask(part, zeros=True), tmp_path / "a.gsb")
    assert not gridshift.open(tmp_path / "a.gsb").forward(13.5, 51.5).ok


def test_threads_that_meet_filler_together_agree():
    lon, lat = scatter((10, 50, 14, 53), 200_000)
    assert same(*(gridshift.open(COAST).forward(lon, lat, threads=n) for n in (1, 4)))


def test_filler_in_a_huge_mapped_grid_is_found_in_little_memory(tmp_path):
    side = 7201  # 830 MB
    fields = {"LAT_INC": 1.0, "LONG_INC": 1.0, "GS_COUNT": side**2, "nodes": np.empty((0, 4))}
    with open(tmp_path / "huge.gsb", "wb") as file:
        file.write(gsb(subfile(bounds=(10, 50, 12, 52), **fields), end=b""))
        file.seek(352 + (side - 3) * side * 16)
        file.write(struct.pack("<4f", 1, 1, 0, 0) * side * 3 + b"END     " + bytes(8))
    done = python(
        """
print(gridshift.open(sys.argv[1]).forward(11, 51).status.name)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
""",
        tmp_path / "huge.gsb",
    )
    status, kilobytes = done.stdout.split()
    assert status == "EXCLUDED" and int(kilobytes) < 100_000


def test_published_grids(data):
    austria = gridshift.open(data / "ntv2/AT_GIS_GRID.gsb")
    assert list(austria.forward([11.58, 16.37], [48.14, 48.2]).ok) == [False, True]
    japan = gridshift.open(data / "routes/TKY2JGD.tif")
    assert list(japan.forward([139.42, 139.7], [35.29, 35.7]).ok) == [False, True]
    assert gridshift.open(data / "ntv2/rdcorr2018.gsb").subgrids[0].valid.all()
