"""The distortion as a smooth surface: collocation on patches, blended without jumps."""

from __future__ import annotations

from collections.abc import Callable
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
_AZIMUTHS = (0, 45, 90, 135)
_MAX_TRIAL_PATCHES = 32
_MAX_AVERAGED = 4
_DEVIANCE_SCALE = 6  # it would be 2 if one of the models were true; this trusts the best one less
_MIN_NOISE_METRES = 1e-5
_PLACES_AT_ONCE = 512


class _SolvedPatch(NamedTuple):
    """A patch with its collocation equations and its estimated signal strength."""

    patch: Patch
    equations: CollocationEquations
    ratio: float  # the noise variance divided by the strength
    strength: float  # the factor of the signal's covariance
    weight: float  # of its covariance model, among those that are averaged


class ChosenCovariance(NamedTuple):
    """A covariance model, the noise in metres of a point of usual accuracy, and a weight."""

    model: CovarianceModel
    noise: float
    weight: float = 1.0


def _diagonalise_and_list_noises(
    observations: Observations, patches: list[Patch], model: CovarianceModel
) -> tuple[list[DiagonalisedEquations], Floats]:
    """Return each patch's equations under a model, and the noise levels that are worth trying."""
    diagonalised_patches = [
        DiagonalisedEquations(CollocationEquations(observations.subset(patch.members), model))
        for patch in patches
    ]
    # No point can be noisier than it is hard to predict.
    residuals = np.vstack([each.leave_one_out_residuals(1e-3)[0] for each in diagonalised_patches])
    noises = 1.5 * np.sqrt(np.mean(residuals**2)) * 0.8 ** np.arange(28)
    return diagonalised_patches, np.maximum(noises, _MIN_NOISE_METRES)


def likeliest_covariances(
    observations: Observations, trial_patches: list[Patch]
) -> list[ChosenCovariance]:
    """Return the few likeliest covariance models, the best first, with weights that add up to 1.

    Levelled points are seldom enough to single out one model, so their average predicts better.
    """

    def deviance_and_noise(model: CovarianceModel) -> tuple[float, float]:
        patches, noises = _diagonalise_and_list_noises(observations, trial_patches, model)
        return min((sum(each.deviances(n).min() for each in patches), float(n)) for n in noises)

    scores = {model: deviance_and_noise(model) for model in map(CovarianceModel, _POWERS)}
    for best in sorted(scores, key=scores.__getitem__)[:2]:
        turned = (CovarianceModel(best.power, azimuth) for azimuth in _AZIMUTHS)
        scores |= {model: deviance_and_noise(model) for model in turned}
    models = sorted(scores, key=scores.__getitem__)[:_MAX_AVERAGED]
    deviances, noises = np.array([scores[model] for model in models]).T
    weights = np.exp((deviances[0] - deviances) / _DEVIANCE_SCALE)
    weights = weights[weights > 0.05]  # the rest would only cost time
    return list(map(ChosenCovariance, models, noises.tolist(), (weights / weights.sum()).tolist()))


def cross_validated_covariance(
    observations: Observations, trial_patches: list[Patch]
) -> list[ChosenCovariance]:
    """Return the one covariance model that predicts left-out points best."""

    def score_covariance_model(model: CovarianceModel) -> tuple[float, CovarianceModel, float]:
        """Return a model's penalised squared error, the model, and its best noise level."""
        diagonalised_patches, noises = _diagonalise_and_list_noises(
            observations, trial_patches, model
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
        score_covariance_model(CovarianceModel(best[1].power, azimuth)) for azimuth in _AZIMUTHS
    )
    return [ChosenCovariance(*min(best, *anisotropic, key=itemgetter(0))[1:])]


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
    """A smooth surface through the distortion that the trend leaves at the control points.

    Attributes:
        covariances: The covariance models whose predictions are averaged, the best first.
        residuals: Each observed value less its prediction from the other points.
    """

    def __init__(
        self,
        observations: Observations,
        choose: Callable[[Observations, list[Patch]], list[ChosenCovariance]],
        *,
        progress: bool = False,
    ) -> None:
        patches = split_points_into_patches(observations.points)
        self.covariances = choose(observations, patches[:: -(-len(patches) // _MAX_TRIAL_PATCHES)])
        self.residuals = np.zeros_like(observations.values)
        residual_variances = np.zeros(len(self.residuals))
        self._solved_patches = []
        for patch in iterate_with_progress_bar(patches, " patches", wanted=progress):
            own = patch.members[: patch.own_count]
            for model, noise, weight in self.covariances:
                equations = CollocationEquations(observations.subset(patch.members), model)
                diagonalised = DiagonalisedEquations(equations)
                ratio = diagonalised.likeliest_noise_ratio(noise)
                solved = _SolvedPatch(patch, equations, ratio, noise**2 / ratio, weight)
                residuals, variances = diagonalised.leave_one_out_residuals(ratio, patch.own_count)
                self.residuals[own] += weight * residuals
                residual_variances[own] += weight * variances * solved.strength
                self._solved_patches.append(solved)
        standardised = self.residuals / np.sqrt(residual_variances)[:, None]
        # Scaled so that, as for normal errors, 95% of left-out points fall within twice theirs.
        # A few points can agree by chance, so they cannot shrink it much.
        least = 0.5 + 12 / len(standardised)
        self._calibration = np.maximum(np.quantile(np.abs(standardised), 0.9545, axis=0) / 2, least)

    def parameters(self) -> dict[str, object]:
        """Return what the report says of the surface."""
        model, noise, _ = self.covariances[0]
        return {**model._asdict(), "noise_mm": noise * 1000}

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
    return rows * (solved.weight * solved.patch.blending_weights(places) / rows[:, -2])[:, None]
