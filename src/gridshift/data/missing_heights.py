"""The numbers that tables put in place of a height that is missing, such as -9999."""

from __future__ import annotations

import numpy as np

from gridshift.core.lattice import Booleans, Floats
from gridshift.data.job import Job

_CODES = (-9999, -9999.9, -9999.99, -9999.999, -32767, -32768, -99999, -99999.9, -99999.99)
_LOWEST, _HIGHEST = -999_000, 1e30  # beyond them lie further codes, and the limits of float32
# These are codes too, but a real depth or a height in feet may have the same value.
_DOUBTFUL_CODES = (-777, -999, -999.9, -999.99, 9999, 9999.9, 9999.99, 32767, 65535, 99999)


def without_codes_for_missing(heights: Floats, job: Job) -> Floats:
    """Return the heights with NaN for each code that means none, and warn of doubtful ones."""
    if job.plan.source.is_geocentric or not job.plan.reads_heights:
        return heights
    rows = np.flatnonzero((np.abs(heights) >= 999) & np.isfinite(heights))
    large = heights[rows]
    if (doubtful := large[_are_among(large, _DOUBTFUL_CODES)]).size and job.plan.changes_heights:
        job.warn_once(
            "doubtful height",
            f"{job.name}: {doubtful[0]:g} is shifted as a height; if it means that there is none, "
            "leave such cells empty",
        )
    if not (
        missing := rows[_are_among(large, _CODES) | (large < _LOWEST) | (large > _HIGHEST)]
    ).size:
        return heights
    heights = heights.copy()
    heights[missing] = np.nan
    return heights


def _are_among(values: Floats, codes: tuple[float, ...]) -> Booleans:
    """Return whether each value is one of the codes, which may have been stored as float32."""
    exact = np.array(codes)
    return np.isin(values, [*exact, *exact.astype(np.float32)])
