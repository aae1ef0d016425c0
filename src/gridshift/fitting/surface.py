"""The distortion as a smooth surface: collocation on patches, blended without jumps."""

from __future__ import annotations

from operator import itemgetter
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.fitting.collocation import (
    CollocationEquations,
    CovarianceModel,
    DiagonalisedEquations,
    Observations,
)
from gridshift.fitting.patches import Patch, split_points_into_patches
from gridshift.progress import iterate_with_progress_bar

_POWERS = (1, 1.5, 2, 2.5, 3)
_MAX_TRIAL_PATCHES = 32
_MIN_NOISE_METRES = 1e-5
_PLACES_AT_ONCE = 512


class _SolvedPatch(NamedTuple):
    """A patch with its collocation equations and its estimated signal strength."""

    patch: Patch
    equations: CollocationEquations
    ratio: float  # the noise variance divided by the strength
    strength: float  # the factor of the signal's covariance


def choose_covariance(
    observations: Observations, patches: list[Patch]
) -> tuple[CovarianceModel, float]:
    """Return the best covariance model, and the noise in metres of a point of usual accuracy.

    Both come from leave-one-out cross-validation, on patches spread over the whole area.
    """
    trial_patches = patches[:: -(-len(patches) // _MAX_TRIAL_PATCHES)]

    def score_covariance_model(model: CovarianceModel) -> tuple[float, CovarianceModel, float]:
        """Return a model's penalised squared error, the model, and its best noise level."""
        diagonalised_patches = [
            DiagonalisedEquations(CollocationEquations(observations.subset(patch.members), model))
            for patch in trial_patches
        ]
        # No point can be noisier than it is hard to predict.
        residuals = np.vstack(
            [diagonalised.leave_one_out_residuals(1e-3)[0] for diagonalised in diagonalised_patches]
        )
        noises = np.maximum(
            1.5 * np.sqrt(np.mean(residuals**2)) * 0.8 ** np.arange(28), _MIN_NOISE_METRES
        )
        # The squared error hardly depends on the noise level, but honest accuracies do.
        _, squared, noise = min(
            (*_cross_validation_scores(trial_patches, diagonalised_patches, n), float(n))
            for n in noises
        )
        # The cubic overshoots in gaps and at the rim, which left-out points hardly show. A
        # direction has to win by more than chance.
        squared *= 1.1 if model.power == 3 else 1
        squared *= 1 if model.rough_azimuth is None else 1.01 + 20 / len(observations.points)
        return squared, model, noise

    best = min(
        (score_covariance_model(CovarianceModel(power)) for power in _POWERS), key=itemgetter(0)
    )
    anisotropic = (
        score_covariance_model(CovarianceModel(best[1].power, azimuth))
        for azimuth in (0, 45, 90, 135)
    )
    return min(best, *anisotropic, key=itemgetter(0))[1:]


def _cross_validation_scores(
    patches: list[Patch], diagonalised_patches: list[DiagonalisedEquations], noise: float
) -> tuple[float, float]:
    """Return two scores of the leave-one-out residuals at a noise level; lower is better.

    They are the negative log density under a Student's t, and the sum of squares.
    """
    density = squared = 0.0
    for patch, diagonalised in zip(patches, diagonalised_patches, strict=True):
        ratio = diagonalised.likeliest_noise_ratio(noise)
        residuals, variances = diagonalised.leave_one_out_residuals(ratio, patch.own_count)
        variances = variances[:, None] * noise**2 / ratio
        density += float((np.log(variances) + 9 * np.log1p(residuals**2 / variances / 6)).sum())
        squared += float((residuals**2).sum())
    return density, squared


class DistortionSurface:
    """A smooth surface through the distortion that the Helmert trend leaves at the control points.

    Attributes:
        covariance_model: The covariance that cross-validation chose.
        noise: The standard deviation in metres of a point of usual accuracy.
        residuals: Each observed value less its prediction from the other points.
    """

    def __init__(self, observations: Observations, *, progress: bool = False) -> None:
        patches = split_points_into_patches(observations.points)
        self.covariance_model, self.noise = choose_covariance(observations, patches)
        self.residuals = np.empty_like(observations.values)
        standardised = np.empty_like(observations.values)
        self._solved_patches = []
        for patch in iterate_with_progress_bar(patches, " patches", wanted=progress):
            equations = CollocationEquations(
                observations.subset(patch.members), self.covariance_model
            )
            diagonalised = DiagonalisedEquations(equations)
            ratio = diagonalised.likeliest_noise_ratio(self.noise)
            solved = _SolvedPatch(patch, equations, ratio, self.noise**2 / ratio)
            residuals, variances = (
                array[: patch.own_count] for array in diagonalised.leave_one_out_residuals(ratio)
            )
            own = patch.members[: patch.own_count]
            self.residuals[own] = residuals
            standardised[own] = residuals / np.sqrt(variances * solved.strength)[:, None]
            self._solved_patches.append(solved)
        # Scaled so that, as for normal errors, 95% of left-out points fall within twice theirs.
        # A few points can agree by chance, so they cannot shrink it much.
        least = 0.5 + 12 / len(standardised)
        self._calibration = np.maximum(np.quantile(np.abs(standardised), 0.9545, axis=0) / 2, least)

    def predict(self, places: Floats, *, progress: bool = False) -> tuple[Floats, Floats]:
        """Return the distortion at (count, 2) places on the plane, and its standard errors."""
        sums = np.zeros((len(places), self.residuals.shape[1] + 2))  # values, variance, weight
        order = np.argsort(places[:, 1], kind="stable")
        xs, ys = np.ascontiguousarray(places[order].T)
        for solved in iterate_with_progress_bar(self._solved_patches, " patches", wanted=progress):
            patch = solved.patch
            low, high = patch.low - patch.margin, patch.high + patch.margin
            strip = slice(*np.searchsorted(ys, (low[1], high[1])))
            reached = order[strip][(xs[strip] > low[0]) & (xs[strip] < high[0])]
            if reached.size:
                sums[reached] += _weighted_patch_prediction(solved, places[reached])
        means = sums[:, :-1] / sums[:, -1:]
        return means[:, :-1], np.sqrt(means[:, -1:]) * self._calibration


def _weighted_patch_prediction(solved: _SolvedPatch, places: Floats) -> Floats:
    """Return one patch's predicted values, their variance and 1, all times its weight there."""
    inverse, values = (
        solved.equations.inverse_matrix(solved.ratio),
        solved.equations.observations.values,
    )
    coefficients = inverse[:, :-3] @ values
    rows = np.ones((len(places), values.shape[1] + 2))
    for start in range(0, len(places), _PLACES_AT_ONCE):
        some = slice(start, start + _PLACES_AT_ONCE)
        terms = solved.equations.covariance_and_plane_terms(places[some])
        rows[some, :-2] = terms @ coefficients
        rows[some, -2] = -np.einsum("ij,ij->i", terms @ inverse, terms)
    rows[:, -2] = solved.strength * np.maximum(rows[:, -2], solved.ratio * 1e-3)
    # A patch counts for less where it knows less, as beside a neighbour's dense cluster.
    return rows * (solved.patch.blending_weights(places) / rows[:, -2])[:, None]
