"""Finds the control points that disagree with all their neighbours."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from gridshift.core.lattice import Booleans, Floats
from gridshift.fitting.collocation import RATIOS, Sample, Shape, Spectrum, System
from gridshift.fitting.patches import make_patches
from gridshift.progress import with_progress

_FAR_OFF_TREND = 25  # times the median distortion
_SUSPECT = 4  # times the patch's median miss
_GUILTY = 8  # times the mean miss of the neighbours
_NEIGHBOURS = 16
_LEAST_METRES = 0.005  # exact data must not have its rounding called blunders
FEWEST_LEFT = 6


def find_blunders(sample: Sample, *, progress: bool = False) -> Booleans:
    sizes = np.linalg.norm(sample.values, axis=1)
    # These would swamp the rest. Real distortion stays below tens of metres.
    rejected: Booleans = sizes > max(_FAR_OFF_TREND * np.median(sizes), 25)
    kept = np.flatnonzero(~rejected)
    for patch in with_progress(make_patches(sample.points[kept]), " patches", wanted=progress):
        members = kept[patch.members]
        rejected[members[: patch.own]] = _blunders_among(sample.take(members))[: patch.own]
    return rejected


def _blunders_among(sample: Sample) -> Booleans:
    """Sets the worst points aside one by one, then lets back those that their neighbours excuse.

    Real distortion, such as a step at an old network's border, makes the neighbours hard to
    predict as well. A blunder leaves them calm once it is gone.
    """
    count = len(sample.points)
    aside = np.zeros(count, bool)
    if count <= FEWEST_LEFT:
        return aside
    spectrum = Spectrum(System(sample, Shape()))
    ratio = min(RATIOS[16::8], key=lambda r: float(np.median(np.abs(spectrum.leave_one_out(r)[0]))))
    distances = cdist(sample.points, sample.points)

    # Sweeping a point out of the precision matrix, or back in, is one update of rank one.
    # For a point that is out, the swept matrix gives its miss and that miss's variance.
    matrix = spectrum.precision(ratio)
    weights = matrix @ sample.values

    def sweep(point: int) -> None:
        pivot, column, row = matrix[point, point], matrix[:, point].copy(), weights[point].copy()
        matrix[:] -= np.outer(column / pivot, column)
        weights[:] -= np.outer(column / pivot, row)
        matrix[point] = matrix[:, point] = column / abs(pivot)
        matrix[point, point], weights[point] = -1 / pivot, row / abs(pivot)
        aside[point] ^= True

    def scores() -> tuple[Floats, Floats]:
        """Each point's standardised miss, and its miss in metres."""
        sizes, diagonal = (
            np.linalg.norm(weights, axis=1),
            np.maximum(np.abs(matrix.diagonal()), 1e-300),
        )
        return sizes / np.sqrt(diagonal), np.where(aside, sizes, sizes / diagonal)

    def calm_around(point: int, misses: Floats) -> float:
        others = np.flatnonzero(~aside & (np.arange(count) != point))
        near = others[np.argsort(distances[point, others])[:_NEIGHBOURS]]
        return max(float(misses[near].mean()), float(np.median(misses[others])))

    while aside.sum() < min(count // 4, count - FEWEST_LEFT):
        misses, metres = scores()
        worst = int(np.argmax(np.where(aside, 0, misses)))
        sweep(worst)
        if (
            misses[worst] < _SUSPECT * np.median(scores()[0][~aside])
            or metres[worst] < _LEAST_METRES
        ):
            break
    while aside.any():
        misses, metres = scores()
        # With few points the scale itself is uncertain.
        limit = _GUILTY * (1 + 4 / (count - aside.sum() - 3))
        guilt = {
            p: misses[p] / (limit * calm_around(p, misses) + 1e-300)
            if metres[p] > _LEAST_METRES
            else 0.0
            for p in np.flatnonzero(aside).tolist()
        }
        mildest = min(guilt, key=guilt.__getitem__)
        if guilt[mildest] > 1:
            break
        sweep(mildest)
    return aside
