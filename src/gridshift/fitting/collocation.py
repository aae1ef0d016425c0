"""Least-squares collocation on one patch.

The signal has a plane as its mean and the generalised covariance of a power of distance. Power
2 is the thin-plate spline; lower powers are rougher, higher ones smoother. Such a covariance has
no range to estimate, only a strength, and each patch gets its own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from gridshift.core.lattice import Floats

# Noise variance over signal strength, with distances in units of the patch's radius.
NOISE_RATIOS = np.logspace(-9, 4, 105)
_ANISOTROPY = 1.4


class Observations(NamedTuple):
    """The distortions observed at control points, with their positions on the local plane."""

    points: Floats  # (count, 2) metres
    values: Floats  # (count, components) metres
    noise: Floats  # (count,) relative standard deviations

    def subset(self, which: object) -> Observations:
        """Return the observations that an array of indices or Booleans selects."""
        return Observations(*(array[which] for array in self))  # type: ignore[call-overload]


def covariance(squared_distances: Floats, power: float) -> Floats:
    """Return the generalised covariance of points at these squared distances."""
    if power == 2:
        spline: Floats = 0.5 * squared_distances * np.log(squared_distances + 1e-300)
        return spline
    # For the powers 1, 1.5, 2.5 and 3. Square roots are several times quicker than **.
    distances = np.sqrt(squared_distances)
    whole = squared_distances if power > 2 else -distances
    return whole * np.sqrt(distances) if power % 1 else whole * distances if power == 3 else whole


class CovarianceModel(NamedTuple):
    """A covariance function: a power of distance, in which one direction may count for more."""

    power: float = 2
    rough_azimuth: float | None = None  # degrees; the distortion changes faster that way

    def anisotropy_matrix(self) -> Floats:
        """Return the 2 by 2 matrix that stretches coordinates along the rough direction."""
        if self.rough_azimuth is None:
            return np.eye(2)
        direction = np.array(
            [np.sin(np.radians(self.rough_azimuth)), np.cos(np.radians(self.rough_azimuth))]
        )
        metric: Floats = np.eye(2) + (_ANISOTROPY - 1) * np.outer(direction, direction)
        return metric


class CollocationEquations:
    """The linear equations of collocation for one patch, in coordinates scaled to its size."""

    def __init__(self, observations: Observations, model: CovarianceModel) -> None:
        self.observations, self._power = observations, model.power
        self._middle = observations.points.mean(axis=0)
        radius = max(float(np.linalg.norm(observations.points - self._middle, axis=1).max()), 1e-3)
        self._metric = model.anisotropy_matrix() / radius
        self._points = (observations.points - self._middle) @ self._metric

    def covariance_and_plane_terms(self, places: Floats) -> Floats:
        """Return a row for each place: its covariances with the points, then a plane's 3 terms."""
        scaled = (places - self._middle) @ self._metric
        signal = covariance(cdist(scaled, self._points, "sqeuclidean"), self._power)
        return np.hstack([signal, np.ones((len(scaled), 1)), scaled])

    def inverse_matrix(self, ratio: float) -> Floats:
        """Return the inverse of the equations' matrix, for this ratio of noise to signal."""
        count = len(self._points)
        matrix = np.zeros((count + 3, count + 3))
        matrix[:count] = self.covariance_and_plane_terms(self.observations.points)
        matrix[count:, :count] = matrix[:count, count:].T
        # The last three keep it solvable where a patch's points happen to lie on one line.
        matrix[np.diag_indices(count + 3)] = np.r_[
            ratio * self.observations.noise**2, np.full(3, -1e-9)
        ]
        inverse: Floats = np.linalg.inv(matrix)
        return inverse


class DiagonalisedEquations:
    """A patch's equations in their eigenbasis, where trying another noise level is cheap."""

    def __init__(self, equations: CollocationEquations) -> None:
        observations = equations.observations
        terms = (
            equations.covariance_and_plane_terms(observations.points) / observations.noise[:, None]
        )
        # What no plane explains. Points on one line determine only two of its three terms.
        basis, triangle, _ = linalg.qr(terms[:, -3:], pivoting=True, check_finite=False)
        free = basis[:, np.count_nonzero(np.abs(triangle.diagonal()) > 1e-7) :]
        eigenvalues, vectors = np.linalg.eigh(free.T @ (terms[:, :-3] / observations.noise) @ free)
        self._eigenvalues = np.maximum(eigenvalues, 0)
        self._vectors = free @ vectors / observations.noise[:, None]
        self._rotated = self._vectors.T @ observations.values
        spread = self._eigenvalues + NOISE_RATIOS[:, None]
        self._log_determinants = np.log(spread).sum(axis=1)
        self._misfits = (1 / spread) @ (self._rotated**2).mean(axis=1)

    def likeliest_noise_ratio(self, noise: float) -> float:
        """Return the likeliest ratio of noise to signal, for noise of that standard deviation.

        The estimate is by restricted maximum likelihood.
        """
        return float(NOISE_RATIOS[np.argmin(self.deviances(noise))])

    def deviances(self, noise: float) -> Floats:
        """Return -2 times the restricted log likelihood, for each of NOISE_RATIOS."""
        strengths = noise**2 / NOISE_RATIOS
        deviances: Floats = (
            self._log_determinants
            + self._eigenvalues.size * np.log(strengths)
            + self._misfits / strengths
        )
        return deviances

    def precision_matrix(self, ratio: float) -> Floats:
        """Return the observations' inverse covariance matrix, with their mean plane eliminated."""
        matrix: Floats = (self._vectors / (self._eigenvalues + ratio)) @ self._vectors.T
        return matrix

    def leave_one_out_residuals(
        self, ratio: float, count: int | None = None
    ) -> tuple[Floats, Floats]:
        """Return each value less its prediction from the others, and that residual's variance.

        The variances are for a signal strength of 1. `count` limits both to the first so many.
        """
        vectors = self._vectors[:count]
        shrunk = vectors / (self._eigenvalues + ratio)
        variances = 1 / np.maximum((shrunk * vectors).sum(axis=1), 1e-12)
        return (shrunk @ self._rotated) * variances[:, None], variances
