"""Extreme input. Under the sanitizers of fuzz/run, any read out of bounds ends the run."""

import itertools

import numpy as np
import pytest

import gridshift
from gridshift.core import _native
from tests.support import METHODS, gsb, subfile

EXTREMES = [
    np.nan,
    np.inf,
    -np.inf,
    1e308,
    -1e308,
    5e-324,
    0,
    2.0**31,
    2.0**63,
    90,
    -90,
    180,
    540,
    10,
    50,
    9.5,
    49.5,
    10.5,
    50.5,
    14,
    53,
]


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (1, 5), (5, 1), (2, 2), (3, 3), (4, 5)])
@pytest.mark.parametrize("method", METHODS)
def test_any_coordinate_on_any_lattice_gives_the_shift_or_no_value(
    rows, columns, method, each_path
):
    sub = subfile(bounds=(10, 50, 9 + columns, 49 + rows), shift=(36, 36))
    lon, lat = np.array(list(itertools.product(EXTREMES, repeat=2))).T
    for subs in ([sub], [sub, subfile("B", bounds=(100, 0, 104, 4))]):
        grid = gridshift.open(gsb(*subs))
        inside = (lon >= 10) & (lon <= 9 + columns) & (lat >= 50) & (lat <= 49 + rows)
        result = grid.forward(lon, lat, method=method, accuracy=True)
        assert result.ok[inside].all()
        np.testing.assert_allclose(result.lat[inside], lat[inside] + 0.01, rtol=0, atol=1e-12)
        for way, edge in itertools.product((grid.forward, grid.inverse), ("strict", "taper")):
            result = way(lon, lat, lon, method=method, edge=edge, accuracy=True)
            assert np.array_equal(result.ok, np.isfinite(result.lon + result.lat))
        assert grid.inverse([], []).lon.size == 0


@pytest.mark.parametrize("method", METHODS)
def test_wild_nodes_never_give_a_wild_point(method, each_path):
    random, sub = np.random.default_rng(0), subfile(step=0.25)
    wild = random.integers(2**32, size=sub["nodes"].shape, dtype="u4").view("f4")
    np.copyto(sub["nodes"], wild, where=random.random(wild.shape) < 0.05)
    grid = gridshift.open(gsb(sub))
    lon, lat = random.uniform((9, 49), (15, 54), (60, 2)).T
    for way in (grid.forward, grid.inverse):
        result = way(lon, lat, method=method, edge="taper", accuracy=True)
        assert result.ok.any()
        assert (np.abs(result.lon[result.ok]) <= 180).all() and (
            np.abs(result.lat[result.ok]) <= 90
        ).all()


@pytest.mark.parametrize(
    "view",
    [
        lambda a: a[::-1, ::-1],
        lambda a: a.T,
        lambda a: a[::2, ::3],
        lambda a: np.broadcast_to(a[:1], a.shape),
        lambda a: np.frombuffer(b"\0" + a.tobytes(), "f4", offset=1).reshape(a.shape),
    ],
)
def test_the_kernel_follows_any_stride(view, each_path):
    nodes = view(np.arange(144, dtype="f4").reshape(12, 12))
    as_bytes = nodes[..., None].view("u1")
    kernel = _native.Kernel(
        [(0, 0, 1, 1, [as_bytes, as_bytes], 2.0**-10, 2.0**-10, -99, True, False, np.inf, 0)],
        False,
        [],
        False,
        False,
        [],
        bool,
    )
    for (row, column), method in itertools.product(np.ndindex(nodes.shape), range(4)):
        lon, *_ = kernel.point(0, method, False, False, column, row, None)
        assert lon == pytest.approx(column + float(nodes[row, column]) / 1024, abs=1e-13)


def test_the_binding_checks_what_it_is_given():
    nodes = np.zeros((3, 3, 4), "u1")
    for layer in (
        (0, 0, 1, 1, [nodes, nodes[:2]]),
        (0, 0, 1, 1, [nodes, nodes[::-1]]),
        (0, 0, 1, 1, [nodes[:0], nodes[:0]]),
        (0, 0, 0, 1, [nodes, nodes]),
        (np.nan, 0, 1, 1, [nodes, nodes]),
    ):
        with pytest.raises(ValueError, match=r"must|needs"):
            _native.Kernel(
                [(*layer, 1, 1, -99, True, False, np.inf, 0)], False, [], False, False, [], bool
            )
    kernel = _native.Kernel(
        [(0, 0, 1, 1, [nodes, nodes], 1, 1, -99, True, False, np.inf, 0)],
        False,
        [],
        False,
        False,
        [],
        bool,
    )
    with pytest.raises(ValueError, match="length"):
        kernel.arrays(
            0,
            0,
            False,
            False,
            1,
            [np.zeros(8)] * 2,
            [np.zeros(8), np.zeros(7)],
            np.zeros(8, "u1"),
            [],
        )
