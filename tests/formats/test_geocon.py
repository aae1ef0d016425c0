import itertools
import re

import numpy as np
import pytest

import gridshift
from gridshift import FormatError
from tests.support import GCB, apart, gcb, scatter

TICKS = 360_000_000  # in a degree


def plane(rows, columns):
    """Nodes that say where they are, so that any flip or offset shows."""
    row, column = np.mgrid[:rows, :columns].astype("f4")
    return np.stack([100 + row, -500 + 2 * column, row - column], axis=-1)


def assert_is_plane(grid, lon, lat, west=-68, south=17, step=0.5):
    row, column = (lat - south) / step, (lon - west) % 360 / step
    result = grid.forward(lon, lat, 10.0)
    assert apart(result, (lon + (2 * column - 500) / TICKS, lat + (100 + row) / TICKS)) < 1e-13
    np.testing.assert_allclose(result.height, 10 + (row - column) / 100, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("lat_dir", "lon_dir", "order"), list(itertools.product((0, 1), (0, 1), "<>"))
)
def test_every_direction_and_byte_order_reads_and_survives_text(tmp_path, lat_dir, lon_dir, order):
    content = gcb(plane(5, 7), lat_dir=lat_dir, lon_dir=lon_dir, order=order)
    grid = gridshift.open(content)
    assert_is_plane(grid, *scatter(grid.bounds))
    gridshift.save(grid, tmp_path / "a.gca")
    gridshift.save(
        gridshift.open(tmp_path / "a.gca"),
        tmp_path / "a.gcb",
        byte_order={"<": "little", ">": "big"}[order],
    )
    assert (tmp_path / "a.gcb").read_bytes() == content
    gridshift.save(gridshift.crop(grid, (-67.2, 17.6, -65.8, 18.9)), tmp_path / "part.gcb")
    assert_is_plane(gridshift.open(tmp_path / "part.gcb"), *scatter((-67.2, 17.6, -65.8, 18.9)))


def test_an_alaska_sized_grid_across_180(tmp_path):
    place = {"west": 172, "south": 46, "step": 1 / 60}
    path = tmp_path / "alaska.gcb"
    path.write_bytes(gcb(plane(1941, 3601), **place))
    assert 83e6 < path.stat().st_size < 85e6
    lon, lat = scatter((178, 51, 183, 53))
    lon = np.where(lon > 180, lon - 360, lon)
    for lazy, extent in itertools.product((True, False), (None, (178, 51, -177, 53))):
        grid = gridshift.open(path, lazy=lazy, extent=extent)
        assert_is_plane(grid, lon, lat, **place)
        assert apart(grid.inverse(*grid.forward(lon, lat)), (lon, lat)) < 1e-11
        assert grid.bounds == pytest.approx(
            (178, 51, 183, 53) if extent else (172, 46, 232, 46 + 1940 / 60)
        )
    gridshift.save(grid, tmp_path / "part.gca")
    assert re.search(r"lon_west +178\nlon_east +-177\n", (tmp_path / "part.gca").read_text())
    assert not gridshift.validate(tmp_path / "part.gca").findings
    assert_is_plane(
        gridshift.open(path, extent=(-179, 51, -170, 53)),
        lon[lon < 0].clip(-179),
        lat[lon < 0],
        **place,
    )


def test_minus_99_is_an_ordinary_shift_in_geocons_unit():
    assert (
        gridshift.open(gcb(np.full((3, 3, 3), -99))).forward(-67.5, 17.5).lat == 17.5 - 99 / TICKS
    )


def test_an_error_file_converts_quietly_but_warns_when_applied(tmp_path):
    grid = gridshift.open(gcb(plane(3, 3), info="GEOCON - PR/VI errors"))
    gridshift.save(grid, tmp_path / "a.gca")
    with pytest.warns(gridshift.GridShiftWarning, match="error estimates"):
        gridshift.open(tmp_path / "a.gca").forward(-67.5, 17.5)


@pytest.fixture
def text(tmp_path):
    gridshift.save(gridshift.open(gcb(plane(3, 4))), tmp_path / "a.gca")
    return (tmp_path / "a.gca").read_text()


def test_text_has_the_tolerance_of_gsa(text):
    saved = (
        ("# é\n" + text.replace(".", ",").replace("lat_dir ", "LAT_DIR "))
        .replace("\n", "\r\n")
        .encode("utf-16")
    )
    assert_is_plane(gridshift.open(saved), *scatter((-68, 17, -66.5, 18)))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("S-N", "up", "line 5: expected S-N or N-S"),
        ("ncols", "nrows", "line 9: expected.* ncols"),
        ("-496.0 ", "x ", "line 35: .*three numbers"),
        ("nrows            3", "nrows 4", "16 nodes.* 44 .*12"),
        ("horz_scale       360000000", "horz_scale 0", "horz_scale is 0"),
    ],
)
def test_mistakes_in_text(text, old, new, cause):
    with pytest.raises(FormatError, match=cause):
        gridshift.open(text.replace(old, new, 1).encode())


def test_a_binary_file_of_the_wrong_length_is_refused():
    content = gcb(plane(3, 4))
    for broken in (*(content[:size] for size in range(4, len(content))), content + bytes(12)):
        with pytest.raises(FormatError, match=r"cut off|12 nodes"):
            gridshift.open(broken)


def test_the_published_file_survives_text_and_big_endian(data, tmp_path):
    grid = gridshift.open(data / GCB)
    for name, order in (("a.gca", None), ("b.gcb", "big")):
        gridshift.save(grid, tmp_path / name, byte_order=order)
        gridshift.save(gridshift.open(tmp_path / name), tmp_path / "c.gcb", byte_order="little")
        assert (tmp_path / "c.gcb").read_bytes() == (data / GCB).read_bytes()


def test_text_that_may_be_cut_in_its_last_number_gets_a_warning(text):
    with pytest.warns(gridshift.GridShiftWarning, match="cut off"):
        gridshift.open(text[:-2].encode())


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda text: text + "\nEND\nof it", "has no END"),
        (lambda text: text + "end", "has no END"),
        (lambda text: text.replace("lat_south", "lat_min"), '"lat_min" is taken for'),
        (lambda text: re.sub(r"(?m)^\d.*", r"\g<0> 9", text), "columns after the first 3"),
    ],
)
def test_slips_in_text_are_read_with_a_warning(change, warning, tmp_path):
    content = gcb(np.full((3, 3, 3), (1, 2, 3)))
    gridshift.save(gridshift.open(content), tmp_path / "a.gca")
    text = (tmp_path / "a.gca").read_text()
    with pytest.warns(gridshift.GridShiftWarning, match=warning):
        gridshift.save(gridshift.open(change(text).encode()), tmp_path / "a.gcb")
    assert (tmp_path / "a.gcb").read_bytes() == content
