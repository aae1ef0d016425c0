"""A tilted plane or a constant, for heights at points that are too few for collocation."""

from __future__ import annotations

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.fitting.collocation import Observations

_PRIOR_POINTS = 2  # the expected noise counts for as much as so many residuals


class PlaneSurface:
    """The least-squares plane through observations. It is level where they have no extent.

    Attributes:
        noise: The standard deviation in metres of a point of usual accuracy.
        residuals: Each observed value less its prediction from the other points. It is NaN for a
            point without which the plane is not determined.
    """

    def __init__(self, observations: Observations, expected_noise: float) -> None:
        self._middle = observations.points.mean(axis=0)
        self._radius = max(float(np.ptp(observations.points, axis=0).max()), 1.0)
        noise = observations.noise[:, None]
        terms = self._plane_terms(observations.points) / noise
        self._solver = np.linalg.pinv(terms, 1e-9)
        self._coefficients = self._solver @ (observations.values / noise)
        misfits = observations.values / noise - terms @ self._coefficients
        redundancy = 1 - np.einsum("ij,ji->i", terms, self._solver)
        self.residuals = misfits * noise / np.where(redundancy > 1e-6, redundancy, np.nan)[:, None]
        # So few points can agree by chance, or leave no residual at all.
        squares = (misfits**2).sum() + _PRIOR_POINTS * expected_noise**2
        self.noise = float(np.sqrt(squares / (redundancy.sum() + _PRIOR_POINTS)))

    def _plane_terms(self, places: Floats) -> Floats:
        return np.column_stack([np.ones(len(places)), (places - self._middle) / self._radius])

    def parameters(self) -> dict[str, object]:
        """Return what the report says of the surface."""
        return {"noise_mm": self.noise * 1000}

    def predict(self, places: Floats, *, progress: bool = False) -> tuple[Floats, Floats]:
        """Return the plane's values at (count, 2) places, and their standard errors."""
        terms = self._plane_terms(places)
        leverage = ((terms @ (self._solver @ self._solver.T)) * terms).sum(axis=1, keepdims=True)
        return terms @ self._coefficients, self.noise * np.sqrt(leverage)
