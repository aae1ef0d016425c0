import pickle

import numpy as np
import pytest

import gridshift
from gridshift import Grid, Status
from tests.support import apart, same, scatter, wavy_grid


def constant(west, east, seconds, **keywords):
    return Grid.from_arrays([west, east], [50, 53], seconds, 0, unit="seconds", **keywords)


def test_steps_run_in_order_and_back_in_reverse():
    a, b = wavy_grid(heights=True), wavy_grid((9, 49, 15, 54), step=0.5, heights=True)
    route, (lon, lat) = gridshift.chain(a, (b, "inverse")), scatter((10.1, 50.1, 13.9, 52.9))
    there = route.forward(lon, lat, 5.0)
    assert same(there, b.inverse(*a.forward(lon, lat, 5.0)))
    back = pickle.loads(pickle.dumps(route)).inverse(*there)
    assert apart(back, (lon, lat)) < 1e-12
    np.testing.assert_allclose(back.height, 5, atol=1e-12)
    once = gridshift.chain((a, "one-step")).forward(lon, lat)
    assert same(once, a.inverse(lon, lat, one_step=True))


def test_the_status_is_the_worst_step_and_no_point_is_half_shifted():
    route = gridshift.chain(constant(10, 14, 36), constant(12, 13, 36))
    lon = [12.5, 11.5, 10.2, 0]
    result = route.forward(lon, 51, edge="taper", on_error="keep")
    assert list(result.status) == [Status.OK, Status.TAPERED, Status.OUTSIDE, Status.OUTSIDE]
    assert list(result.lon[2:]) == lon[2:]
    assert np.isnan(route.forward(11.5, 51).lon)


def test_accuracies_add_in_squares():
    steps = [constant(10, 14, 1, lon_accuracy=value, lat_accuracy=value) for value in (3, 4)]
    assert gridshift.chain(*steps).forward(12, 51, accuracy=True).lat_accuracy == pytest.approx(5)


def test_steps_whose_ellipsoids_do_not_join_get_a_warning():
    with pytest.warns(gridshift.GridShiftWarning, match="direction"):
        gridshift.chain(wavy_grid(), wavy_grid())


@pytest.mark.parametrize("steps", [(), ("a.gsb",), ((constant(10, 14, 1), "back"),)])
def test_wrong_steps_are_refused(steps):
    with pytest.raises(gridshift.ArgumentError):
        gridshift.chain(*steps)
