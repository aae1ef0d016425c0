"""The distortion as a smooth surface: collocation on patches, blended without steps."""

from __future__ import annotations

from operator import itemgetter
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.fitting.collocation import Sample, Shape, Spectrum, System
from gridshift.fitting.patches import Patch, make_patches
from gridshift.progress import with_progress

_POWERS = (1, 1.5, 2, 2.5, 3)
_MOST_TRIAL_PATCHES = 32
_LEAST_NOISE_METRES = 1e-5
_PLACES_AT_ONCE = 512


class _Piece(NamedTuple):
    patch: Patch
    system: System
    ratio: float
    strength: float


def choose_covariance(sample: Sample, patches: list[Patch]) -> tuple[Shape, float]:
    """Its shape, and the noise in metres of a point with the usual standard deviation.

    Both come from leave-one-out cross-validation, on patches spread over the whole area.
    """
    trials = patches[:: -(-len(patches) // _MOST_TRIAL_PATCHES)]

    def trial(shape: Shape) -> tuple[float, Shape, float]:
        spectra = [Spectrum(System(sample.take(patch.members), shape)) for patch in trials]
        # No point can be noisier than it is hard to predict.
        misses = np.vstack([spectrum.leave_one_out(1e-3)[0] for spectrum in spectra])
        noises = np.maximum(
            1.5 * np.sqrt(np.mean(misses**2)) * 0.8 ** np.arange(28), _LEAST_NOISE_METRES
        )
        # The squared error hardly depends on the noise level, but honest accuracies do.
        _, squared, noise = min((*_scores(trials, spectra, n), float(n)) for n in noises)
        # The cubic overshoots in gaps and at the rim, which left-out points hardly show. A
        # direction has to win by more than chance.
        squared *= 1.1 if shape.power == 3 else 1
        squared *= 1 if shape.rough_azimuth is None else 1.01 + 20 / len(sample.points)
        return squared, shape, noise

    best = min((trial(Shape(power)) for power in _POWERS), key=itemgetter(0))
    turned = (trial(Shape(best[1].power, azimuth)) for azimuth in (0, 45, 90, 135))
    return min(best, *turned, key=itemgetter(0))[1:]


def _scores(patches: list[Patch], spectra: list[Spectrum], noise: float) -> tuple[float, float]:
    """The left-out values' negative log density under a Student's t, and their squared error."""
    density = squared = 0.0
    for patch, spectrum in zip(patches, spectra, strict=True):
        ratio = spectrum.likeliest_ratio(noise)
        misses, variances = (array[: patch.own] for array in spectrum.leave_one_out(ratio))
        variances = variances[:, None] * noise**2 / ratio
        density += float((np.log(variances) + 9 * np.log1p(misses**2 / variances / 6)).sum())
        squared += float((misses**2).sum())
    return density, squared


class Surface:
    """`residuals` holds each value less its prediction from the other points."""

    def __init__(self, sample: Sample, *, progress: bool = False) -> None:
        patches = make_patches(sample.points)
        self.shape, self.noise = choose_covariance(sample, patches)
        self.residuals = np.empty_like(sample.values)
        standardised = np.empty_like(sample.values)
        self._pieces = []
        for patch in with_progress(patches, " patches", wanted=progress):
            system = System(sample.take(patch.members), self.shape)
            spectrum = Spectrum(system)
            ratio = spectrum.likeliest_ratio(self.noise)
            piece = _Piece(patch, system, ratio, self.noise**2 / ratio)
            misses, variances = (array[: patch.own] for array in spectrum.leave_one_out(ratio))
            own = patch.members[: patch.own]
            self.residuals[own] = misses
            standardised[own] = misses / np.sqrt(variances * piece.strength)[:, None]
            self._pieces.append(piece)
        # Scaled so that, as for normal errors, 95% of left-out points fall within twice theirs.
        # A few points can agree by chance, so they cannot shrink it much.
        least = 0.5 + 12 / len(standardised)
        self._calibration = np.maximum(np.quantile(np.abs(standardised), 0.9545, axis=0) / 2, least)

    def predict(self, places: Floats, *, progress: bool = False) -> tuple[Floats, Floats]:
        """The values at (count, 2) places, and their standard errors."""
        sums = np.zeros((len(places), self.residuals.shape[1] + 2))  # values, variance, weight
        order = np.argsort(places[:, 1], kind="stable")
        xs, ys = np.ascontiguousarray(places[order].T)
        for piece in with_progress(self._pieces, " patches", wanted=progress):
            low, high = piece.patch.low - piece.patch.margin, piece.patch.high + piece.patch.margin
            strip = slice(*np.searchsorted(ys, (low[1], high[1])))
            reached = order[strip][(xs[strip] > low[0]) & (xs[strip] < high[0])]
            if reached.size:
                sums[reached] += _contribution(piece, places[reached])
        means = sums[:, :-1] / sums[:, -1:]
        return means[:, :-1], np.sqrt(means[:, -1:]) * self._calibration


def _contribution(piece: _Piece, places: Floats) -> Floats:
    inverse, values = piece.system.inverse(piece.ratio), piece.system.sample.values
    coefficients = inverse[:, :-3] @ values
    rows = np.ones((len(places), values.shape[1] + 2))
    for start in range(0, len(places), _PLACES_AT_ONCE):
        some = slice(start, start + _PLACES_AT_ONCE)
        terms = piece.system.terms(places[some])
        rows[some, :-2] = terms @ coefficients
        rows[some, -2] = -np.einsum("ij,ij->i", terms @ inverse, terms)
    rows[:, -2] = piece.strength * np.maximum(rows[:, -2], piece.ratio * 1e-3)
    # A patch counts for less where it knows less, as beside a neighbour's dense cluster.
    return rows * (piece.patch.weights(places) / rows[:, -2])[:, None]
