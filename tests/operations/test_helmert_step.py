"""The tiles that stand in for a Helmert transformation."""

import pickle

import numpy as np
import pyproj
import pytest

from gridshift import Status, Transformer
from gridshift.core import _native
from tests.operations.test_tiles import MICROMETRE, count_calls
from tests.support import same, scatter

pytestmark = pytest.mark.filterwarnings("ignore:Best transformation")
SWITZERLAND = (7.5, 46.4, 8.5, 47.4)


def metres_apart(moved, expected, crs):
    east, north = np.subtract(tuple(moved)[:2], expected[:2])
    if pyproj.CRS(crs).is_projected:
        return np.hypot(east, north)
    return np.hypot(east * np.cos(np.radians(expected[1])), north) * 111_700


@pytest.mark.parametrize(
    ("target", "route", "bounds"),
    [
        (2056, 1676, (5.97, 45.83, 10.48, 47.8)),  # translations
        (28992, 4833, (3.21, 50.76, 7.21, 53.69)),  # seven parameters
        (27572, 1193, (-4.8, 42.4, 8.2, 51.1)),  # the meridian of Paris
        (4247, 1096, (-73.3, 0.7, -59.9, 12.2)),  # Molodensky-Badekas
        (4272, 1564, (166, -47.6, 179.2, -34)),
        (4284, 1267, (170, 60, 179.99, 81)),
    ],
)
def test_both_ways_keep_a_micrometre(target, route, bounds):
    ours = Transformer(4326, target, route=f"EPSG:{route}")
    ends = [pyproj.CRS(4326), pyproj.CRS(target)]
    group = pyproj.transformer.TransformerGroup(*ends, always_xy=True, allow_superseded=True)
    name = pyproj.crs.CoordinateOperation.from_epsg(route).name
    peer = next(each for each in group.transformers if name in each.description)
    given = scatter(bounds, 5000)
    expected = peer.transform(*given)
    assert metres_apart(ours.forward(*given), expected, target).max() < MICROMETRE
    back = peer.transform(*expected, direction="INVERSE")
    assert metres_apart(ours.inverse(*expected), back, 4326).max() < MICROMETRE


def test_grads_keep_a_micrometre():
    given = scatter((-4, 48, 6, 56), 2000)
    expected = pyproj.Transformer.from_crs(4807, 4326, always_xy=True).transform(*given)
    assert metres_apart(Transformer(4807, 4326).forward(*given), expected, 4326).max() < MICROMETRE


def test_beside_180_degrees_and_the_poles_pyprojs_answers_stand():
    source = "+proj=longlat +ellps=intl +towgs84=-700,900,600,3,-4,5,20"
    ours, peer = (
        Transformer(source, 4326),
        pyproj.Transformer.from_crs(source, 4326, always_xy=True),
    )
    lon, lat = scatter((-180, -90, 180, 90), 4000)
    lon[:1000], lat[1000:1004] = np.linspace(177, 183, 1000), (-90, 90, 71.4, 89.99)
    assert metres_apart(ours.forward(lon, lat), peer.transform(lon, lat), 4326).max() < MICROMETRE
    assert ours.forward([9, np.nan], [91, 45]).status.tolist() == [Status.INVALID] * 2


def test_heights_still_enter_the_step():
    target = pyproj.CRS(2056).to_3d()
    given = (*scatter(SWITZERLAND, 2000), np.linspace(-500, 20_000, 2000))
    expected = pyproj.Transformer.from_crs(4979, target, always_xy=True).transform(*given)
    moved = Transformer(4979, target).forward(*given)
    assert np.abs(np.subtract(tuple(moved), expected)).max() < MICROMETRE


def test_a_point_does_not_depend_on_its_company_the_threads_or_the_processor(each_path):
    lon, lat = scatter((160, 40, 185, 80), 70_000)
    whole = Transformer(4326, 4284).forward(lon, lat, threads=2)
    _native.use_avx2(False)
    assert same(whole, Transformer(4326, 4284).forward(lon, lat, threads=1))
    route = pickle.loads(pickle.dumps(Transformer(4326, 4284)))
    alone = [tuple(route.forward(x, y)) for x, y in zip(lon[:200], lat[:200], strict=True)]
    np.testing.assert_array_equal(np.transpose(alone), np.array(tuple(whole))[:, :200])


@pytest.mark.parametrize(("target", "bounds"), [(2056, SWITZERLAND), (28992, (5, 52, 6, 53))])
def test_dense_points_hardly_reach_pyproj(target, bounds, monkeypatch):
    route, counts = Transformer(4326, target), count_calls(monkeypatch)
    assert route.forward(*scatter(bounds, 50_000)).ok.all()
    assert sum(counts) < 3000
