import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval2d

import gridshift
from gridshift import Grid, Status
from gridshift.core import _native
from tests.support import METHODS, apart, gsb, probes, same, scatter, subfile, wavy, wavy_grid

DEGREE = {"natspline": 0, "bilinear": 1, "biquadratic": 2, "bicubic": 3}


def polynomial_grid(coefficients, rows, columns):
    """Whole-number coefficients and positions, so that float32 holds each node exactly."""
    x, y = np.meshgrid(np.arange(columns), np.arange(rows))
    values = polyval2d(x, y, coefficients)
    lons, lats = 10 + np.arange(columns) / 4, 50 + np.arange(rows) / 4
    return Grid.from_arrays(
        lons, lats, values / 2**20, -values / 2**21, unit="seconds", height_shift=values
    )


@pytest.mark.parametrize("shape", [(7, 9), (4, 4), (3, 6), (5, 2), (2, 2)])
@pytest.mark.parametrize("method", METHODS)
def test_a_method_reproduces_its_polynomials_up_to_the_border(method, shape, each_path):
    # A lattice that is too small drops to the order that it can hold.
    orders = [min(DEGREE[method], count - 1) + 1 for count in shape[::-1]]
    coefficients = np.random.default_rng(1).integers(1, 4, orders)
    grid = polynomial_grid(coefficients, *shape)
    lon, lat = probes(grid)
    expected = polyval2d((lon - 10) * 4, (lat - 50) * 4, coefficients)
    result = grid.forward(lon, lat, 0.0, method=method)
    np.testing.assert_allclose(result.height, expected, rtol=1e-12, atol=1e-10)
    assert apart(result, (lon + expected / 2**20 / 3600, lat - expected / 2**21 / 3600)) < 1e-13


@pytest.mark.parametrize(
    ("method", "position", "weight"),
    [
        ("bilinear", 3.25, 0.75),
        ("natspline", 3.25, 1 - 0.25**2 * 2.5),
        ("biquadratic", 3.25, 1 - 0.25**2),
        ("biquadratic", 3.5, 0.375),  # the half rounds up, so node 3 is the stencil's first
        ("biquadratic", 4.5, 0),
        ("bicubic", 3.5, 9 / 16),
        ("bicubic", 4.5, -1 / 16),
    ],
)
def test_the_weight_of_one_node(method, position, weight, each_path):
    heights = np.zeros((8, 8))
    heights[:, 3] = 1
    grid = Grid.from_arrays(np.arange(8), np.arange(8), 0, 0, unit="seconds", height_shift=heights)
    assert grid.forward(position, 3.3, 0, method=method).height == pytest.approx(weight, abs=1e-14)


def test_taper_fades_over_one_mesh_around_top_level_grids_only():
    grid = gridshift.open(
        gsb(subfile(shift=(4, 8)), subfile("B", "A", (11, 51, 12, 52), 0.5, (40, 80)))
    )
    lon, lat = np.array([(9.75, 51), (14.5, 53.5), (10.9, 51.5), (8.99, 51)]).T
    result = grid.forward(lon, lat, edge="taper")
    assert list(result.status) == [Status.TAPERED, Status.TAPERED, Status.OK, Status.OUTSIDE]
    np.testing.assert_allclose((result.lon - lon) * 3600, [3, 1, 4, np.nan], atol=1e-9)


@pytest.mark.parametrize("edge", ["strict", "taper"])
@pytest.mark.parametrize("method", METHODS)
def test_the_avx2_and_the_portable_path_give_the_same_bits(method, edge):
    child = subfile("B", "A", (11, 51, 12, 52), 0.125, wavy)
    child["nodes"][3, 3, :2] = child["nodes"][6, 2, 2:] = -99
    nested = (subfile(step=0.25, shift=wavy), child)
    for grid in (
        wavy_grid(heights=True),
        gridshift.open(gsb(*nested)),
        gridshift.open(gsb(*nested, order=">")),
    ):
        lon, lat = scatter((9.5, 49.5, 14.5, 53.5), 5003)
        lon[::7] -= 360
        for way in (grid.forward, grid.inverse):
            vector = way(lon, lat, 1.0, method=method, edge=edge)
            assert not _native.use_avx2(False)
            try:
                assert same(vector, way(lon, lat, 1.0, method=method, edge=edge))
            finally:
                _native.use_avx2(True)


def test_accuracies_are_interpolated_and_unknown_ones_are_nan():
    sub = subfile()
    sub["nodes"][..., 2], sub["nodes"][..., 3] = 0.5, [1, 2, 3, 4, 5]
    sub["nodes"][3, :, 2] = [0, 0, -1, -1, -1]
    grid = gridshift.open(gsb(sub))
    result = grid.forward([10.25, 13.5, 10.5, 0], [50.5, 52.5, 52.5, 0], accuracy=True)
    np.testing.assert_allclose(result.lon_accuracy, [4.75, 1.5, 4.5, np.nan])
    np.testing.assert_allclose(result.lat_accuracy, [0.5, np.nan, np.nan, np.nan])
    back = grid.inverse(result.lon[0], result.lat[0], accuracy=True)
    assert back.lon_accuracy == pytest.approx(4.75, abs=1e-9)
    assert grid.forward(11, 51).lon_accuracy is None


def test_a_flat_grid_passes_heights_through(demo):
    assert demo.forward(13.4, 52.5, 34.5).height == demo.inverse(13.4, 52.5, 34.5).height == 34.5
