"""The fitted shift at any position: a Helmert trend plus surfaces of the distortion."""

from __future__ import annotations

import abc
import math
from typing import Any

import numpy as np

from gridshift.core.datum import Datum, shifts_in_metres
from gridshift.core.helmert import Helmert, fit_helmert
from gridshift.core.lattice import Floats, row_slices
from gridshift.errors import warn
from gridshift.fitting import controls as checks
from gridshift.fitting.blunders import MIN_POINTS_LEFT, find_blunders
from gridshift.fitting.collocation import Observations
from gridshift.fitting.controls import ControlPoints
from gridshift.fitting.patches import LocalPlane
from gridshift.fitting.plane import PlaneSurface
from gridshift.fitting.surface import DistortionSurface, cross_validated_covariance

HORIZONTAL, HEIGHT = slice(2), slice(2, 3)  # of the components east, north and up


class FittedModel(abc.ABC):
    """A trend plus surfaces of the distortion that it leaves at the control points.

    Attributes:
        components: The components that the grid is made for, and states accuracies of.
        min_reach_metres: The least distance round a point within which the grid is valid.
        negligible_metres: The RMS error that a lattice may add, however good the points are.
        surface: The surface of those components' distortion.
        rejected: For each control point, whether it is a blunder.
        residuals: For each control point, its leave-one-out residual: metres east, north and up.
    """

    components: slice
    min_reach_metres = 0.0
    negligible_metres = 2e-4
    surface: DistortionSurface | PlaneSurface

    def __init__(self, controls: ControlPoints, plane: LocalPlane, progress: bool) -> None:
        self.controls, self.plane, self.progress = controls, plane, progress
        self.rejected = np.zeros(len(controls.ids), bool)
        self.residuals = np.full_like(controls.shifts, np.nan)
        self._distortion = np.full_like(controls.shifts, np.nan)
        if len(controls.ids) <= MIN_POINTS_LEFT:
            warn(
                f"with fewer than {MIN_POINTS_LEFT + 1} points a blunder cannot be found; "
                "look at the residuals"
            )

    @abc.abstractmethod
    def __call__(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Return the shifts at these positions, and their standard errors.

        Shifts are (..., 3): degrees east and north, and metres up. Errors are in metres, for each
        of `components`.
        """

    @abc.abstractmethod
    def description(self) -> dict[str, object]:
        """Return the report's entries on the trend and the surface."""

    def in_metres(self, shifts: Floats, lat: Floats) -> Floats:
        """Return the model's own components of (..., 3) shifts, in metres."""
        return all_in_metres(shifts, lat)[..., self.components]

    def _places(self, lon: Floats, lat: Floats) -> Floats:
        """Return the places at which the surfaces are fitted and evaluated for these positions."""
        return self.plane.project(lon, lat)

    def _make_surface(self, observations: Observations) -> DistortionSurface | PlaneSurface:
        return DistortionSurface(observations, cross_validated_covariance, progress=self.progress)

    def _distortion_observations(self, which: Any, components: slice) -> Observations:
        """Return some components (east, north, up) of the distortion at the chosen points."""
        lon, lat, sd = self.controls.lon, self.controls.lat, self.controls.sd
        noise = np.ones(lon.size) if sd is None else (sd / np.median(sd)).clip(1e-2, 1e3)
        points = self._places(lon, lat)
        return Observations(points, self._distortion[:, components], noise).subset(which)

    def _fit_distortion_surface(
        self, which: Any, components: slice
    ) -> DistortionSurface | PlaneSurface:
        """Fit a surface to the chosen points, blunders aside, and store the residuals of all."""
        used, left_out = which & ~self.rejected, which & self.rejected
        surface = self._make_surface(self._distortion_observations(used, components))
        self.residuals[used, components] = surface.residuals
        others = self._distortion_observations(left_out, components)
        self.residuals[left_out, components] = others.values - surface.predict(others.points)[0]
        return surface


def all_in_metres(shifts: Floats, lat: Floats) -> Floats:
    """Return (..., 3) shifts in degrees east, degrees north and metres up as metres."""
    return np.concatenate([shifts_in_metres(shifts[..., :2], lat), shifts[..., 2:]], axis=-1)


class ShiftModel(FittedModel):
    """A datum shift fitted to control points, which can be evaluated at any position.

    Attributes:
        trend: The Helmert transformation.
        trend_rms: The RMS, in metres, of the horizontal distortion that the trend leaves.
        vertical: The surface of the heights' distortion, or None without heights.
    """

    components = HORIZONTAL

    def __init__(
        self,
        controls: ControlPoints,
        plane: LocalPlane,
        source: Datum,
        target: Datum,
        progress: bool,
    ) -> None:
        checks.require_not_collinear(controls, plane, "distinct control points")
        super().__init__(controls, plane, progress)
        self.datums = source, target
        with_height = ~np.isnan(controls.shifts[:, 2])

        everyone = np.ones(len(controls.ids), bool)
        self._fit_helmert_trend(everyone)
        self.rejected = find_blunders(
            self._distortion_observations(everyone, HORIZONTAL), progress=progress
        )
        if with_height.any():
            checks.require_enough_points(int(with_height.sum()), "points with both heights")
            self.rejected[with_height] |= find_blunders(
                self._distortion_observations(with_height, HEIGHT), progress=progress
            )
        kept = ~self.rejected
        checks.require_not_collinear(
            controls.subset(np.flatnonzero(kept)), plane, "control points that agree"
        )

        self._fit_helmert_trend(kept)
        self.trend_rms = math.sqrt((self._distortion[kept, :2] ** 2).sum(axis=1).mean())
        self.surface, self.vertical = self._fit_distortion_surface(everyone, HORIZONTAL), None
        if with_height.any():
            checks.require_not_collinear(
                controls.subset(np.flatnonzero(kept & with_height)),
                plane,
                "points with both heights",
            )
            self.vertical = self._fit_distortion_surface(with_height, HEIGHT)

    def helmert_between(self, source: Datum, target: Datum, which: Any) -> Helmert:
        """Return the Helmert transformation that fits the chosen points on these ellipsoids."""
        some = self.controls.subset(np.flatnonzero(which))
        rises = some.shifts[:, 2]
        usual = 0.0 if np.isnan(rises).all() else float(np.nanmedian(rises))
        return fit_helmert(
            some.lon, some.lat, np.nan_to_num(some.shifts, nan=usual), source, target
        )

    def _fit_helmert_trend(self, which: Any) -> None:
        """Fit the Helmert trend to the chosen points, and store the distortion at all points."""
        lon, lat = self.controls.lon, self.controls.lat
        self.trend = self.helmert_between(*self.datums, which)
        self._distortion = all_in_metres(self.controls.shifts - self.trend.shifts(lon, lat), lat)

    def description(self) -> dict[str, object]:
        trend = {
            "convention": "position_vector",
            **self.trend.parameters(),
            "rms_mm": self.trend_rms * 1000,
        }
        return {"trend": trend, "model": self.surface.parameters()}

    def __call__(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        shape, lon, lat = lon.shape, lon.ravel(), lat.ravel()
        shifts = np.vstack(
            [self.trend.shifts(lon[some], lat[some]) for some in row_slices(lon.size, 1)]
        )
        places = self.plane.project(lon, lat)
        metres, errors = self.surface.predict(places, progress=self.progress)
        shifts[:, :2] += metres / shifts_in_metres(np.ones(2), lat)
        shifts[:, 2] += (
            self.vertical.predict(places, progress=self.progress)[0][:, 0]
            if self.vertical
            else np.nan
        )
        return shifts.reshape(*shape, 3), errors.reshape(*shape, 2)
