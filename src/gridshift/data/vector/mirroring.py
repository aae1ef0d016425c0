"""The test of whether a change of CRS mirrors the plane, which turns every ring the other way."""

from __future__ import annotations

import numpy as np

from gridshift.core.datum import wrap_longitude
from gridshift.crs.parsing import ParsedCrs
from gridshift.operations.plan import Plan

_STEP_DEGREES = 1e-3
_PROBE_LATITUDES = np.linspace(-85, 85, 24)


def mirrors_plane(plan: Plan) -> bool:
    """True if a ring that is clockwise in the source's x and y is anticlockwise in the target's."""
    # No change of datum mirrors, so the two projections decide.
    return plan.moves_points and _is_mirror_image(plan.source) != _is_mirror_image(plan.target)


def _is_mirror_image(crs: ParsedCrs) -> bool:
    """True if a turn from east to north is clockwise in this CRS's x and y."""
    if not crs.is_projected:
        return False
    lon, lat = (axis.ravel() for axis in np.meshgrid(2 * _PROBE_LATITUDES, _PROBE_LATITUDES))
    with np.errstate(invalid="ignore"):
        x, y = crs.from_degrees(lon, lat)
        east_x, east_y = crs.from_degrees(lon + _STEP_DEGREES, lat)
        north_x, north_y = crs.from_degrees(lon, lat + _STEP_DEGREES)
        turns = (east_x - x) * (north_y - y) - (east_y - y) * (north_x - x)
        # Far from its centre a projection may fold over, and such places do not come back.
        back_lon, back_lat = crs.to_degrees(x, y)
        turns = turns[np.hypot(wrap_longitude(back_lon - lon), back_lat - lat) < _STEP_DEGREES]
    return bool(np.count_nonzero(turns < 0) > np.count_nonzero(turns > 0))
