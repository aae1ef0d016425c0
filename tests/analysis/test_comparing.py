import numpy as np
import pyproj
import pytest
import shapely

import gridshift
from gridshift import Grid

AXIS = np.linspace(0, 1, 11)
MM_PER_SECOND = pyproj.Geod(ellps="GRS80").inv(0, 0.5, 0, 0.5 + 1 / 3600)[2] * 1000


def grid(north, west=0, **keywords):
    return Grid.from_arrays(west + AXIS, AXIS, 0, north, unit="seconds", **keywords)


def test_a_ramp_has_the_rms_that_calculus_gives():
    found = gridshift.compare(
        grid(0, height_shift=0), grid(np.tile(AXIS, (11, 1)), height_shift=0.02)
    )
    assert found.max_mm == pytest.approx(MM_PER_SECOND, rel=1e-4) and found.lon == 1
    assert found.rms_mm == pytest.approx(MM_PER_SECOND / 3**0.5, rel=1e-4)
    assert (found.height_max_mm, found.height_rms_mm) == pytest.approx((20, 20))


def test_one_changed_node_is_found_unless_it_is_outside_the_scope():
    changed = np.zeros((11, 11))
    changed[5, 7] = 1
    found = gridshift.compare(grid(0, 179.5), grid(changed, 179.5))
    assert (found.max_mm, found.lon, found.lat, found.height_max_mm) == pytest.approx(
        (MM_PER_SECOND, -179.8, 0.5, None)
    )
    assert (
        gridshift.compare(gridshift.mask(grid(0), shapely.box(0, 0, 0.45, 1)), grid(changed)).max_mm
        == 0
    )


def test_grids_without_common_ground_are_an_error():
    with pytest.raises(gridshift.ArgumentError, match="do not overlap"):
        gridshift.compare(grid(0), grid(0, 5))
    with pytest.raises(gridshift.ArgumentError, match="no place where both have values"):
        gridshift.compare(grid(0), grid(np.nan))
