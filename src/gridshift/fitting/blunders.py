"""Finds the control points that disagree with all their neighbours."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from gridshift.core.lattice import Booleans, Floats
from gridshift.fitting.collocation import (
    NOISE_RATIOS,
    CollocationEquations,
    CovarianceModel,
    DiagonalisedEquations,
    Observations,
)
from gridshift.fitting.patches import split_points_into_patches
from gridshift.progress import iterate_with_progress_bar

_FAR_OFF_TREND = 25  # times the median distortion
_SUSPECT_RATIO = 4  # times the patch's median standardised residual
# Times the mean standardised residual of the neighbours, by the number of components. The size of
# one component varies more by chance than the length of two.
_BLUNDER_RATIOS = {1: 10, 2: 8}
_NEIGHBOURS = 16
_MIN_BLUNDER_METRES = 0.005  # exact data must not have its rounding called blunders
MIN_POINTS_LEFT = 6


def find_blunders(observations: Observations, *, progress: bool = False) -> Booleans:
    """Flag the observations that are gross errors, judged against their neighbours."""
    sizes = np.linalg.norm(observations.values, axis=1)
    # These would swamp the rest. Real distortion stays below tens of metres.
    rejected: Booleans = sizes > max(_FAR_OFF_TREND * np.median(sizes), 25)
    kept = np.flatnonzero(~rejected)
    for patch in iterate_with_progress_bar(
        split_points_into_patches(observations.points[kept]), " patches", wanted=progress
    ):
        members = kept[patch.members]
        rejected[members[: patch.own_count]] = _find_blunders_in_patch(
            observations.subset(members)
        )[: patch.own_count]
    return rejected


def _find_blunders_in_patch(observations: Observations) -> Booleans:
    """Flag the gross errors among one patch of neighbouring control points.

    The worst points are set aside one by one. Then those are let back whose neighbours are hard to
    predict as well, as at a real jump along an old network's border. Around a blunder, the
    neighbours fit well once it is gone.
    """
    count = len(observations.points)
    aside = np.zeros(count, bool)
    if count <= MIN_POINTS_LEFT:
        return aside
    diagonalised = DiagonalisedEquations(CollocationEquations(observations, CovarianceModel()))
    ratio = min(
        NOISE_RATIOS[16::8],
        key=lambda r: float(np.median(np.abs(diagonalised.leave_one_out_residuals(r)[0]))),
    )
    distances = cdist(observations.points, observations.points)

    # Sweeping a point out of the precision matrix, or back in, is one update of rank one.
    # For a point that is out, the swept matrix gives its residual and that residual's variance.
    matrix = diagonalised.precision_matrix(ratio)
    weights = matrix @ observations.values

    def toggle_point_exclusion(point: int) -> None:
        """Exclude a control point from the solution, or include it again if it is excluded."""
        pivot, column, row = matrix[point, point], matrix[:, point].copy(), weights[point].copy()
        matrix[:] -= np.outer(column / pivot, column)
        weights[:] -= np.outer(column / pivot, row)
        matrix[point] = matrix[:, point] = column / abs(pivot)
        matrix[point, point], weights[point] = -1 / pivot, row / abs(pivot)
        aside[point] ^= True

    def leave_one_out_residuals() -> tuple[Floats, Floats]:
        """Return each point's leave-one-out residual, standardised and in metres."""
        sizes, diagonal = (
            np.linalg.norm(weights, axis=1),
            np.maximum(np.abs(matrix.diagonal()), 1e-300),
        )
        return sizes / np.sqrt(diagonal), np.where(aside, sizes, sizes / diagonal)

    def typical_residual_near(point: int, standardised: Floats) -> float:
        others = np.flatnonzero(~aside & (np.arange(count) != point))
        near = others[np.argsort(distances[point, others])[:_NEIGHBOURS]]
        return max(float(standardised[near].mean()), float(np.median(standardised[others])))

    while aside.sum() < min(count // 4, count - MIN_POINTS_LEFT):
        standardised, metres = leave_one_out_residuals()
        worst = int(np.argmax(np.where(aside, 0, standardised)))
        toggle_point_exclusion(worst)
        if (
            standardised[worst] < _SUSPECT_RATIO * np.median(leave_one_out_residuals()[0][~aside])
            or metres[worst] < _MIN_BLUNDER_METRES
        ):
            break
    while aside.any():
        standardised, metres = leave_one_out_residuals()
        # With few points the scale itself is uncertain.
        limit = _BLUNDER_RATIOS[weights.shape[1]] * (1 + 4 / (count - aside.sum() - 3))
        excess = {
            p: standardised[p] / (limit * typical_residual_near(p, standardised) + 1e-300)
            if metres[p] > _MIN_BLUNDER_METRES
            else 0.0
            for p in np.flatnonzero(aside).tolist()
        }
        mildest = min(excess, key=excess.__getitem__)
        if excess[mildest] > 1:
            break
        toggle_point_exclusion(mildest)
    return aside
