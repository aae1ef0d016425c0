"""What a fit gives."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridshift.core.grid import Grid
from gridshift.core.lattice import Booleans, Floats


class Fit(NamedTuple):
    """The grid, and how well it fits. Arrays have a row for each point as it was given."""

    grid: Grid
    report: dict[str, Any]  # what `gridshift fit --json` prints
    points: Floats  # source longitude and latitude
    residuals: Floats  # metres east, north and up: a point's shift less the others' prediction
    rejected: Booleans


def statistics(ids: list[str], residuals: Floats) -> dict[str, Any] | None:
    """Of the lengths of (count, components) residuals. NaN ones are left out."""
    mm = 1000 * np.linalg.norm(residuals, axis=1)
    if np.isnan(mm).all():
        return None
    return {
        "rms_mm": float(np.sqrt(np.nanmean(mm**2))),
        "p95_mm": float(np.nanquantile(mm, 0.95)),
        "worst_mm": float(np.nanmax(mm)),
        "worst_id": ids[int(np.nanargmax(mm))],
    }
