"""The fitted shift at any position: a Helmert trend plus surfaces of the distortion."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gridshift.core.datum import Datum, shifts_in_metres
from gridshift.core.helmert import fit_helmert
from gridshift.core.lattice import Floats, row_slices
from gridshift.errors import warn
from gridshift.fitting import controls as checks
from gridshift.fitting.blunders import MIN_POINTS_LEFT, find_blunders
from gridshift.fitting.collocation import Observations
from gridshift.fitting.controls import ControlPoints
from gridshift.fitting.patches import LocalPlane
from gridshift.fitting.surface import DistortionSurface


class ShiftModel:
    """A datum shift fitted to control points, which can be evaluated at any position.

    Attributes:
        trend: The Helmert transformation.
        trend_rms: The RMS, in metres, of the horizontal distortion that the trend leaves.
        horizontal, vertical: The surfaces of that distortion. `vertical` is None without heights.
        rejected: For each control point, whether it is a blunder.
        residuals: For each control point, its leave-one-out residual: metres east, north and up.
    """

    def __init__(
        self,
        controls: ControlPoints,
        plane: LocalPlane,
        source: Datum,
        target: Datum,
        progress: bool,
    ) -> None:
        self.controls, self.plane, self.progress = controls, plane, progress
        self.datums = source, target
        checks.require_not_collinear(controls, plane, "distinct control points")
        with_height = ~np.isnan(controls.shifts[:, 2])

        if len(controls.ids) <= MIN_POINTS_LEFT:
            warn(
                f"with fewer than {MIN_POINTS_LEFT + 1} points a blunder cannot be found; "
                "look at the residuals"
            )
        everyone = np.ones(len(controls.ids), bool)
        self._fit_helmert_trend(everyone)
        self.rejected = find_blunders(
            self._distortion_observations(everyone, slice(2)), progress=progress
        )
        if with_height.any():
            checks.require_enough_points(int(with_height.sum()), "points with both heights")
            self.rejected[with_height] |= find_blunders(
                self._distortion_observations(with_height, slice(2, 3)), progress=progress
            )
        kept = ~self.rejected
        checks.require_not_collinear(
            controls.subset(np.flatnonzero(kept)), plane, "control points that agree"
        )

        self._fit_helmert_trend(kept)
        self.trend_rms = math.sqrt((self._distortion[kept, :2] ** 2).sum(axis=1).mean())
        self.residuals = np.full_like(self._distortion, np.nan)
        self.horizontal, self.vertical = self._fit_distortion_surface(everyone, slice(2)), None
        if with_height.any():
            checks.require_not_collinear(
                controls.subset(np.flatnonzero(kept & with_height)),
                plane,
                "points with both heights",
            )
            self.vertical = self._fit_distortion_surface(with_height, slice(2, 3))

    def _fit_helmert_trend(self, which: Any) -> None:
        """Fit the Helmert trend to the chosen points, and store the distortion at all points."""
        _, lon, lat, shifts, _ = self.controls
        rises = shifts[which, 2]
        usual = 0.0 if np.isnan(rises).all() else float(np.nanmedian(rises))
        self.trend = fit_helmert(
            lon[which], lat[which], np.nan_to_num(shifts[which], nan=usual), *self.datums
        )
        rest = shifts - self.trend.shifts(lon, lat)
        self._distortion = np.column_stack([shifts_in_metres(rest[:, :2], lat), rest[:, 2]])

    def _distortion_observations(self, which: Any, components: slice) -> Observations:
        """Return some components (east, north, up) of the distortion at the chosen points."""
        _, lon, lat, _, sd = self.controls
        noise = np.ones(lon.size) if sd is None else (sd / np.median(sd)).clip(1e-2, 1e3)
        points = self.plane.project(lon, lat)
        return Observations(points, self._distortion[:, components], noise).subset(which)

    def _fit_distortion_surface(self, which: Any, components: slice) -> DistortionSurface:
        """Fit a surface to the chosen points, blunders aside, and store the residuals of all."""
        used, left_out = which & ~self.rejected, which & self.rejected
        surface = DistortionSurface(
            self._distortion_observations(used, components), progress=self.progress
        )
        self.residuals[used, components] = surface.residuals
        others = self._distortion_observations(left_out, components)
        self.residuals[left_out, components] = others.values - surface.predict(others.points)[0]
        return surface

    def __call__(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Return the shifts at these positions, and their standard errors.

        Shifts are (..., 3): degrees east and north, and metres up. Errors are (..., 2) metres.
        """
        shape, lon, lat = lon.shape, lon.ravel(), lat.ravel()
        shifts = np.vstack(
            [self.trend.shifts(lon[some], lat[some]) for some in row_slices(lon.size, 1)]
        )
        places = self.plane.project(lon, lat)
        metres, errors = self.horizontal.predict(places, progress=self.progress)
        shifts[:, :2] += metres / shifts_in_metres(np.ones(2), lat)
        shifts[:, 2] += (
            self.vertical.predict(places, progress=self.progress)[0][:, 0]
            if self.vertical
            else np.nan
        )
        return shifts.reshape(*shape, 3), errors.reshape(*shape, 2)
