"""The fitted shift at any place: a Helmert trend plus surfaces of the distortion."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gridshift.core.datum import Datum, shifts_in_metres
from gridshift.core.helmert import fit_helmert
from gridshift.core.lattice import Floats, row_bands
from gridshift.errors import warn
from gridshift.fitting import controls as checks
from gridshift.fitting.blunders import FEWEST_LEFT, find_blunders
from gridshift.fitting.collocation import Sample
from gridshift.fitting.controls import Controls
from gridshift.fitting.patches import Plane
from gridshift.fitting.surface import Surface


class Model:
    """`rejected` and `residuals` have a row for each control point."""

    def __init__(
        self, controls: Controls, plane: Plane, source: Datum, target: Datum, progress: bool
    ) -> None:
        self.controls, self.plane, self.datums, self.progress = (
            controls,
            plane,
            (source, target),
            progress,
        )
        checks.require_spread(controls, plane, "distinct control points")
        with_height = ~np.isnan(controls.shifts[:, 2])

        if len(controls.ids) <= FEWEST_LEFT:
            warn(
                f"with fewer than {FEWEST_LEFT + 1} points a blunder cannot be found; look at the "
                "residuals"
            )
        everyone = np.ones(len(controls.ids), bool)
        self._fit_trend(everyone)
        self.rejected = find_blunders(self._sample(everyone, slice(2)), progress=progress)
        if with_height.any():
            checks.require_enough(int(with_height.sum()), "points with both heights")
            self.rejected[with_height] |= find_blunders(
                self._sample(with_height, slice(2, 3)), progress=progress
            )
        kept = ~self.rejected
        checks.require_spread(
            controls.take(np.flatnonzero(kept)), plane, "control points that agree"
        )

        self._fit_trend(kept)
        self.trend_rms = math.sqrt((self._distortion[kept, :2] ** 2).sum(axis=1).mean())
        self.residuals = np.full_like(self._distortion, np.nan)
        self.horizontal, self.vertical = self._fit_surface(everyone, slice(2)), None
        if with_height.any():
            checks.require_spread(
                controls.take(np.flatnonzero(kept & with_height)), plane, "points with both heights"
            )
            self.vertical = self._fit_surface(with_height, slice(2, 3))

    def _fit_trend(self, which: Any) -> None:
        _, lon, lat, shifts, _ = self.controls
        rises = shifts[which, 2]
        usual = 0.0 if np.isnan(rises).all() else float(np.nanmedian(rises))
        self.trend = fit_helmert(
            lon[which], lat[which], np.nan_to_num(shifts[which], nan=usual), *self.datums
        )
        rest = shifts - self.trend.shifts(lon, lat)
        self._distortion = np.column_stack([shifts_in_metres(rest[:, :2], lat), rest[:, 2]])

    def _sample(self, which: Any, components: slice) -> Sample:
        _, lon, lat, _, sd = self.controls
        noise = np.ones(lon.size) if sd is None else (sd / np.median(sd)).clip(1e-2, 1e3)
        return Sample(self.plane.project(lon, lat), self._distortion[:, components], noise).take(
            which
        )

    def _fit_surface(self, which: Any, components: slice) -> Surface:
        used, left_out = which & ~self.rejected, which & self.rejected
        surface = Surface(self._sample(used, components), progress=self.progress)
        self.residuals[used, components] = surface.residuals
        others = self._sample(left_out, components)
        self.residuals[left_out, components] = others.values - surface.predict(others.points)[0]
        return surface

    def __call__(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Shifts (..., 3) as in Controls, and their standard errors (..., 2) in metres."""
        shape, lon, lat = lon.shape, lon.ravel(), lat.ravel()
        shifts = np.vstack(
            [self.trend.shifts(lon[some], lat[some]) for some in row_bands(lon.size, 1)]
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
