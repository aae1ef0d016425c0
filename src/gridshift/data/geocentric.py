"""Tests of whether numbers are geocentric X, Y, Z. Any three would convert without complaint."""

from __future__ import annotations

import numpy as np

from gridshift.core.lattice import Booleans, Floats

NO_Z = "without a Z, which a geocentric CRS needs"
NO_HEIGHT_FOR_XYZ = "without a height, which geocentric X, Y, Z need"
OFF_THE_SURFACE = (
    "far from the Earth's surface as geocentric X, Y, Z (check `from_crs=` and the columns, or "
    "give `trust_crs=True`)"
)
MAY_BE_PROJECTED = (
    "every Z is small enough to be a height, so as geocentric X, Y, Z the points lie on the "
    "equator; if they are projected, correct `from_crs=`, and if not, give `trust_crs=True`"
)

# The Earth's ellipsoids differ by less than a kilometre, so one serves for all.
_SEMI_MAJOR, _SEMI_MINOR = 6_378_137.0, 6_356_752.0
_DEEPEST, _HIGHEST = -15_000, 50_000  # metres: below any borehole or trench, above any balloon
_HIGHEST_TERRAIN = 9000


def is_near_earth_surface(x: Floats, y: Floats, z: Floats) -> Booleans:
    """Return, for each geocentric point, whether it is on or near the Earth's surface."""
    with np.errstate(over="ignore"):
        radii = np.hypot(np.hypot(x, y) / _SEMI_MAJOR, z / _SEMI_MINOR)
        heights: Floats = (radii - 1) * _SEMI_MAJOR
    return (heights >= _DEEPEST) & (heights <= _HIGHEST)


def could_be_projected(x: Floats, y: Floats, z: Floats) -> bool:
    """True if there are points, and all could be eastings, northings and heights.

    Some of those are as far from their origin as the equator is from the Earth's centre.
    """
    return bool(x.size and ((x > 0) & (y > 0) & (np.abs(z) < _HIGHEST_TERRAIN)).all())
