"""The fitted change of height at any position: a base grid, an offset and a surface."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from gridshift.core.datum import wrap_longitude
from gridshift.core.grid import Grid
from gridshift.core.lattice import Floats
from gridshift.errors import counted, warn
from gridshift.fitting.blunders import MIN_POINTS_LEFT, find_blunders
from gridshift.fitting.collocation import Observations
from gridshift.fitting.controls import ControlPoints
from gridshift.fitting.model import HEIGHT, FittedModel
from gridshift.fitting.patches import LocalPlane
from gridshift.fitting.plane import PlaneSurface
from gridshift.fitting.surface import DistortionSurface, likeliest_covariances

_USUAL_NOISE_METRES = 0.02  # of a height by GNSS
# The slopes to expect where the points show none: that of a geoid against the ellipsoid, which is
# a deflection of the vertical of 6 seconds, and that of one geoid or levelling against another.
_GEOID_SLOPE, _DIFFERENCE_SLOPE = 30e-6, 3e-6
_SURFACE_WORDS = {
    "plane": "a tilted plane",
    "line": "a plane that is tilted only along the points' line",
    "constant": "a constant",
}


def base_shifts(base: Grid | None, lon: Floats, lat: Floats) -> Floats:
    """Return the metres that a base adds to heights: 0 without one, and NaN where it has none."""
    if base is None:
        return np.zeros(lon.shape)
    return base.forward(wrap_longitude(lon), lat, 0.0)[2]


class HeightModel(FittedModel):
    """A change of heights fitted to control points, which can be evaluated at any position.

    Attributes:
        offset: The median, in metres, of what the points add to heights beyond the base.
        shape: "collocation", or what few points allow: "plane", "line" or "constant".
    """

    components = HEIGHT
    min_reach_metres = 500.0  # so that even a single point serves a site

    def __init__(
        self,
        controls: ControlPoints,
        plane: LocalPlane,
        base: Grid | None,
        is_geoid: bool,
        progress: bool,
    ) -> None:
        super().__init__(controls, plane, progress)
        self._base = base
        if base and base.method == "biquadratic":  # it jumps mid-mesh, which no lattice can follow
            self.negligible_metres = 1e-3
        self._slope = _GEOID_SLOPE if is_geoid and base is None else _DIFFERENCE_SLOPE
        rest = controls.shifts[:, 2] - base_shifts(base, controls.lon, controls.lat)
        self.offset = float(np.median(rest))
        self._distortion[:, 2] = rest - self.offset
        points, everyone = plane.project(controls.lon, controls.lat), np.ones(rest.size, bool)
        self._middle = points[0]
        self._directions: Floats = np.eye(2)
        self.rejected = find_blunders(
            self._distortion_observations(everyone, HEIGHT), progress=progress
        )

        points = points[~self.rejected]
        self._nearest, self._middle = KDTree(points), points.mean(axis=0)
        self._directions = _directions_with_known_slope(points)
        self.shape = "collocation"
        if len(points) <= MIN_POINTS_LEFT or not len(self._directions):
            self.shape = ("constant", "line", "plane")[len(self._directions)]
            warn(
                f"with {counted(len(points), 'point')}, only {_SURFACE_WORDS[self.shape]} is "
                f"fitted{self._advice_on_base()}"
            )
        elif len(self._directions) == 1:
            warn(
                "the points lie along one line, so no slope across it is fitted"
                + self._advice_on_base()
            )
        self.surface = self._fit_distortion_surface(everyone, HEIGHT)

    def _advice_on_base(self) -> str:
        if self._slope != _GEOID_SLOPE:
            return ""
        return "; a published geoid as `base=` would supply the shape"

    def _places(self, lon: Floats, lat: Floats) -> Floats:
        # Moved onto the points' line or middle, where they show no slope away from it.
        offsets = self.plane.project(lon, lat) - self._middle
        places: Floats = self._middle + offsets @ self._directions.T @ self._directions
        return places

    def _make_surface(self, observations: Observations) -> DistortionSurface | PlaneSurface:
        if self.shape == "collocation":
            return DistortionSurface(observations, likeliest_covariances, progress=self.progress)
        sd = self.controls.sd
        noise = _USUAL_NOISE_METRES if sd is None else float(np.median(sd))
        return PlaneSurface(observations, noise)

    def description(self) -> dict[str, object]:
        rest = self._distortion[~self.rejected, 2]
        trend = {
            "base": self._base and self._base.name,
            "offset_m": self.offset,
            "rms_mm": 1000 * float(np.sqrt(np.mean(rest**2))),
        }
        return {"trend": trend, "model": {"surface": self.shape, **self.surface.parameters()}}

    def __call__(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        shape, lon, lat = lon.shape, lon.ravel(), lat.ravel()
        places, true_places = self._places(lon, lat), self.plane.project(lon, lat)
        metres, errors = self.surface.predict(places, progress=self.progress)
        shifts = np.zeros((lon.size, 3))
        shifts[:, 2] = base_shifts(self._base, lon, lat) + self.offset + metres[:, 0]
        # The surface's own errors know nothing of the slopes that it leaves out.
        if self.shape == "collocation":
            unfitted_metres = np.linalg.norm(true_places - places, axis=1)
        else:
            unfitted_metres = self._nearest.query(true_places)[0]
        errors = np.hypot(errors[:, 0], self._slope * unfitted_metres)
        return shifts.reshape(*shape, 3), errors.reshape(*shape, 1)


def _directions_with_known_slope(points: Floats) -> Floats:
    """Return the 0, 1 or 2 unit vectors, as rows, along which the points determine a slope."""
    if len(points) < 3:
        return np.empty((0, 2))
    _, (length, width), directions = np.linalg.svd(points - points.mean(axis=0), False)
    # Across a narrow strip, the points' noise would tilt the surface more than any geoid does.
    is_narrow = width < min(length / 10, _USUAL_NOISE_METRES / _GEOID_SLOPE)
    count = 0 if length < 1 else 1 if is_narrow or width < length / 100 else 2
    known: Floats = directions[:count]
    return known
