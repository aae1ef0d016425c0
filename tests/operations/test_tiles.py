"""The polynomials that stand in for pyproj's projections."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyproj
import pytest

import gridshift
from gridshift import Status, Transformer
from gridshift.core import _native
from gridshift.core.polynomial_tiles import TiledMap, squares_over
from tests.support import same, scatter, wavy_grid

MICROMETRE = 1e-6
CODES = [
    *(31467, 25832, 27700, 2048, 2263, 27572, 2154, 31370, 3577, 5070, 3035, 28992, 2056, 3375),
    *(29873, 5514, 2065, 5516, 3068, 3141, 8441, 27200, 5880, 3857, 3395, 3031, 5041, 6247),
    *(27701, 3993, 8857, 6933, 4087, 3460, 3338),
]
OTHERS = ["bonne +lat_1=40", "eqdc +lat_1=20 +lat_2=50", "mill", "moll", "sinu", "stere +lat_0=5"]


def around(crs, seed):
    """Its area of use and 5 degrees more, or a part of that which is small enough for tiles."""
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-20, -10, 20, 60)
    east += 360 * (east < west)
    random = np.random.default_rng(seed)
    west = random.uniform(west, east - 30) if east - west > 30 else west
    south = random.uniform(south, north - 30) if north - south > 30 else south
    return west - 5, max(south - 5, -90), min(east, west + 30) + 5, min(north + 5, south + 35, 90)


def route_and_peer(crs, bounds):
    """A grid without shifts gives the route its area."""
    zero = gridshift.Grid.from_arrays(bounds[::2], bounds[1::2], 0, 0, unit="seconds")
    degrees = pyproj.crs.GeographicCRS(datum=crs.datum)
    peer = pyproj.Transformer.from_crs(degrees, crs, always_xy=True)
    meridian = np.degrees(crs.prime_meridian.longitude * crs.prime_meridian.unit_conversion_factor)
    return Transformer(None, crs, via=zero, trust_crs=True), peer, meridian


def count_calls(monkeypatch):
    counts, transform = [], pyproj.Transformer.transform

    def counting(self, x, *others, **keywords):
        counts.append(np.size(x))
        return transform(self, x, *others, **keywords)

    monkeypatch.setattr(pyproj.Transformer, "transform", counting)
    return counts


def test_the_sample_has_twenty_methods():
    assert len({pyproj.CRS(code).coordinate_operation.method_name for code in CODES}) >= 20


@pytest.mark.parametrize("given", [*CODES, *(f"+proj={p} +ellps=GRS80" for p in OTHERS)])
def test_both_ways_keep_a_micrometre(given):
    crs = pyproj.CRS(given)
    bounds = around(crs, seed=17)
    route, peer, meridian = route_and_peer(crs, bounds)
    lon, lat = scatter(bounds, 12_000)
    lon = (lon + 180) % 360 - 180
    expected, moved = np.array(peer.transform(lon - meridian, lat)), route.forward(lon, lat)
    ok = np.isfinite(expected).all(axis=0)
    assert (moved.ok == ok).all()
    metres = crs.axis_info[0].unit_conversion_factor
    assert np.hypot(*(expected - tuple(moved))[:, ok]).max() * metres < MICROMETRE

    back = route.inverse(*expected[:, ok])
    lon, lat = peer.transform(*expected[:, ok], direction="INVERSE")
    across = ((back.x - lon - meridian + 180) % 360 - 180) * np.cos(np.radians(lat))
    assert back.ok.mean() > 0.95
    assert np.hypot(across, back.y - lat)[back.ok].max() * 111_700 < MICROMETRE


@pytest.mark.parametrize(
    ("crs", "bounds"),
    [
        (32632, (70, -15, 110, 15)),  # a quarter of the globe from the central meridian
        (3857, (150, 60, 180, 90)),
        (3035, (-180, -65, -160, -40)),  # opposite its centre
        (3413, (-40, 70, 40, 90)),
        (2154, (-10, -90, 20, -60)),
    ],
)
def test_near_the_edge_of_a_domain_pyprojs_answers_and_failures_stand(crs, bounds):
    route, _, _ = route_and_peer(pyproj.CRS(crs), bounds)
    # Out here one bit of a radian is a millimetre, and pyproj's two directions differ by that bit.
    peer = pyproj.Transformer.from_crs(crs, pyproj.CRS(crs).geodetic_crs, always_xy=True)
    lon, lat = scatter(bounds, 30_000)
    lon[:4], lat[:4] = np.tile(bounds[::2], 2), np.repeat(bounds[1::2], 2)
    expected = np.array(peer.transform(lon, lat, direction="INVERSE"))
    moved = route.forward(lon, lat)
    ok = np.isfinite(expected).all(axis=0)
    assert (moved.status == np.where(ok, Status.OK, Status.INVALID)).all()
    assert np.abs(expected - tuple(moved))[:, ok].max() < MICROMETRE


@pytest.mark.parametrize("name", ["poly +ellps=GRS80", "tmerc +R=6371000", "tmerc +ellps=GRS80"])
def test_beside_the_equator_pyprojs_answers_stand(name):
    route, _, _ = route_and_peer(crs := pyproj.CRS(f"+proj={name}"), (-8, -8, 8, 8))
    peer = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
    lon, lat = np.linspace(-7, 7, 2000), np.resize([0, 1e-9, -4e-9, 1e-7, 1e-5], 2000)
    expected = np.array(peer.transform(lon, lat, direction="INVERSE"))
    assert np.abs(expected - tuple(route.forward(lon, lat))).max() < MICROMETRE
    back = np.array(peer.transform(*expected))
    assert np.abs(back - tuple(route.inverse(*expected))).max() * 111_700 < MICROMETRE


def test_a_point_does_not_depend_on_its_company_the_threads_or_the_processor(each_path):
    def fresh():
        return Transformer(31468, 25833, via=wavy_grid((8, 46, 16, 56)), trust_crs=True)

    x, y = scatter((4.1e6, 5.0e6, 4.9e6, 6.3e6), 80_000)
    whole = fresh().forward(x, y, threads=2)
    assert 0.3 < whole.ok.mean() < 0.9
    _native.use_avx2(False)
    assert same(whole, fresh().forward(x, y, threads=1))
    shared = fresh()
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(shared.forward, np.split(x, 400), np.split(y, 400)))
    np.testing.assert_array_equal(np.hstack([tuple(part) for part in parts]), tuple(whole))
    for route in (fresh(), pickle.loads(pickle.dumps(shared))):
        alone = [tuple(route.forward(a, b)) for a, b in zip(x[:150], y[:150], strict=True)]
        np.testing.assert_array_equal(np.transpose(alone), np.array(tuple(whole))[:, :150])


def test_points_in_spatial_order_get_the_same_bits_as_shuffled(each_path):
    route, random = Transformer(25832, 25833), np.random.default_rng(0)
    along = np.linspace(0, 1, 100_000)
    x, y = 3e5 + 7e5 * along, 5.3e6 + 7e5 * along + random.normal(0, 500, along.size)
    strays = random.choice(along.size, 120, replace=False)
    x[strays] += np.tile([np.nan, np.inf, 4e5, -4e5, 1e9, 2e4], 20)
    order = random.permutation(along.size)
    ordered, shuffled = route.forward(x, y), route.forward(x[order], y[order])
    np.testing.assert_array_equal(np.array(tuple(ordered))[:, order], tuple(shuffled))
    assert np.flatnonzero(~ordered.ok).size == 60


def test_dense_points_hardly_reach_pyproj(demo, monkeypatch):
    route, counts = Transformer(31468, 25833, via=demo), count_calls(monkeypatch)
    assert route.forward(*scatter((4.5e6, 5.7e6, 4.6e6, 5.9e6), 200_000)).ok.all()
    assert sum(counts) < 5000


@pytest.mark.parametrize("crs", [3857, 3035, 32632])
def test_points_all_over_the_world_cost_few_fits(crs, monkeypatch):
    route = Transformer(pyproj.CRS(crs).geodetic_crs, crs)
    counts = count_calls(monkeypatch)
    route.forward(*scatter((-180, -85, 180, 85), 200_000))
    assert sum(counts) < 300_000


@pytest.mark.parametrize("code", [3857, 3395, 3832, 6933, 4087, "+proj=mill +ellps=GRS80"])
def test_a_cylindrical_map_of_the_world_keeps_a_micrometre(code):
    crs = pyproj.CRS(code)
    route = Transformer(crs.geodetic_crs, crs)
    peer = pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True)
    lon, lat = scatter((-185, -88, 185, 88), 20_000)
    lon[:6], lat[6:9] = (-180, 180, -179.8, 179.8, 179.9, -30), (0, -85.5, 85.5)
    expected = np.array(peer.transform(lon, lat))
    assert np.abs(expected - tuple(route.forward(lon, lat))).max() < MICROMETRE
    back = np.array(peer.transform(*expected, direction="INVERSE"))
    assert np.abs(back - tuple(route.inverse(*expected))).max() * 111_700 < MICROMETRE


@pytest.mark.parametrize(
    ("source", "target", "bounds"),
    [
        (4326, 3857, (174, -42, 175, -41)),
        (3857, 4326, (1.0e6, 8.0e6, 1.1e6, 8.1e6)),
        (4258, 3035, (9, 50, 10, 51)),
        (25838, 4258, (3e5, 4.5e6, 4e5, 4.6e6)),
        (4937, "EPSG:25832+ellipsoidal", (9, 50, 10, 51)),
    ],
)
def test_dense_points_of_everyday_routes_hardly_reach_pyproj(source, target, bounds, monkeypatch):
    route, counts = Transformer(source, target), count_calls(monkeypatch)
    assert route.forward(*scatter(bounds, 50_000)).ok.all()
    assert sum(counts) < 3000


def test_a_map_with_a_step_or_noise_is_left_to_itself():
    def rough(x, y):
        return x + (x > 0.3) * 1e-3, y + np.where(y > 5, np.sin(1e9 * x) * 1e-5, 0)

    x, y = scatter((0, 0, 9, 9), 20_000)
    moved, failed = [x.copy(), y.copy()], np.empty(x.size, np.uint8)
    TiledMap(rough, squares_over((0, 0, 9, 9), 4), 1e-9).apply(moved, moved, failed, 1)
    assert not failed.any()
    np.testing.assert_allclose(moved, rough(x, y), rtol=0, atol=1e-12)


@pytest.mark.parametrize("source", [4326, 4322])
def test_an_infinite_northing_is_invalid_whatever_stands_beside_it(source):
    transformer = gridshift.Transformer(source, 3857)
    for beside in ([], [1e6], [np.nan]):
        result = transformer.inverse([1e6] * (1 + len(beside)), [-np.inf, *beside])
        assert result.status[0] == gridshift.Status.INVALID


def test_longitudes_that_a_crs_would_not_wrap_get_a_warning():
    with pytest.warns(gridshift.GridShiftWarning, match=r"\+over is ignored"):
        gridshift.Transformer(4326, "+proj=merc +datum=WGS84 +over")
