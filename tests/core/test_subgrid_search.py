import numpy as np
import pytest

import gridshift
from gridshift import Status
from tests.support import apart, gsb, scatter, subfile, wavy_grid


def test_the_deepest_subgrid_wins_up_to_its_closed_border():
    grid = gridshift.open(
        gsb(
            subfile("TOP"),
            subfile("MID", "TOP", (11, 51, 13, 52), 0.5),
            subfile("LOW", "MID", (11, 51, 12, 51.5), 0.25),
        )
    )
    places = {
        (10.5, 51): "TOP",
        (12.5, 51.2): "MID",
        (12, 51.5): "LOW",
        (12 + 9e-10, 51.2): "LOW",
        (12 + 2e-9, 51.2): "MID",
    }
    assert {place: grid.locate(*place).name for place in places} == places
    assert grid.locate(14 + 9e-10, 53).name == "TOP"
    assert grid.locate(14 + 2e-9, 53) is None
    assert grid.locate(11.1, 51.1).parent.parent is grid.subgrids[0]


def test_among_peers_the_finest_wins_and_then_the_first():
    grid = gridshift.open(
        gsb(
            subfile("COARSE"),
            subfile("FIRST", bounds=(12, 50, 16, 53), step=0.5),
            subfile("SECOND", bounds=(13, 50, 17, 53), step=0.5),
        )
    )
    assert [sub.name for sub in grid.locate([11, 12.5, 13.5, 16.5], 51)] == [
        "COARSE",
        "FIRST",
        "FIRST",
        "SECOND",
    ]


@pytest.mark.parametrize("spread", [1.0, 0.001], ids=["scattered", "crowded"])
def test_the_index_finds_what_a_plain_search_finds(spread, each_path):
    random = np.random.default_rng(3)
    subs = [subfile("TOP", bounds=(170, 0, 190, 20), step=10, shift=(0, 0))]
    boxes = [(170, 0, 190, 20, 10)]
    for number in range(1, 400):
        size = (0.2 + number / 400) * spread
        west, south = np.array([180, 10]) + random.uniform(-8, 8, 2) * spread
        boxes.append((west, south, west + size, south + size, size / 2))
        subs.append(subfile(f"S{number}", "TOP", boxes[-1][:4], size / 2, (0, number / 8)))
    lon, lat = scatter(
        (180 - 9 * spread, 10 - 9 * spread, 180 + 9 * spread, 10 + 9 * spread), 20_000
    )
    west, south, east, north, step = np.array(boxes).T[..., None]
    holds = (
        (lon >= west - 1e-9) & (lon <= east + 1e-9) & (lat >= south - 1e-9) & (lat <= north + 1e-9)
    )
    expected = np.where(holds, step, np.inf).argmin(axis=0)
    result = gridshift.open(gsb(*subs), filler="shift").forward(
        np.where(lon > 180, lon - 360, lon), lat
    )
    assert np.array_equal(np.rint((result.lat - lat) * 3600 * 8), expected)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (179.5, 179.51),
        (-179.5, -179.49),
        (179.995, -179.995),
        (180.5, 180.51),
        (-180.5, -180.49),
        (899.5, 899.51),
        (180, -179.99),
    ],
)
def test_longitudes_match_modulo_360_and_keep_their_turn(given, expected, each_path):
    grid = gridshift.open(gsb(subfile(bounds=(178, 50, 182, 53), shift=(36, 0))))
    assert grid.forward(given, 51).lon == pytest.approx(expected, abs=1e-12)
    assert apart(grid.inverse(expected, 51), (given, 51)) < 1e-12


def test_a_global_grid_has_no_gap_at_180():
    grid = wavy_grid((-180, -80, 180, 80), step=5)
    lon = np.array([-180, 180, 179.9999999, -179.9999999, 0, 359, -359])
    there = grid.forward(lon, 10.0)
    assert (there.status == Status.OK).all()
    assert apart(grid.forward(*grid.inverse(*there)), there) < 1e-11


@pytest.mark.parametrize("order", [1, -1])
def test_the_band_beside_a_grid_beats_the_corner_of_a_finer_neighbour(order, each_path):
    coarse = subfile("WEST", bounds=(10, 50, 12, 52), step=1.0, shift=(8, 4))
    fine = subfile("EAST", bounds=(12, 50, 14, 52), step=0.25, shift=(2, 1))
    grid = gridshift.open(gsb(*[coarse, fine][::order]))
    lon, lat = np.array([11.76, 11.9, 12.1, 12.1]), np.array([52.125, 52.24, 52.125, 52.5])
    # The last is beyond the finer band, so only the coarse corner reaches it.
    east = np.array([8 * 0.875, 8 * 0.76, 2 * 0.5, 8 * 0.9 * 0.5]) / 3600
    moved = grid.forward(lon, lat, edge="taper")
    assert apart(moved, (lon + east, lat + east / 2)) < 1e-13
    assert apart(grid.inverse(*moved, edge="taper"), (lon, lat)) < 1e-11
