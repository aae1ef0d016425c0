"""The result of `fit`, and the statistics in its report."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridshift.core.grid import Grid
from gridshift.core.lattice import Booleans, Floats
from gridshift.fitting.model import HEIGHT, FittedModel


class Fit(NamedTuple):
    """A fitted grid and how well it fits, as `fit` returns them.

    The arrays have a row for each control point, in the order given. It holds NaN for a point that
    took no part, for lack of a partner, of a height, or of a value in the base.

    Attributes:
        grid: The new Grid.
        report: The figures that `gridshift fit --json` prints.
        points: The source longitude and latitude, in degrees.
        residuals: A point's shift less its prediction from the others: metres east, north and up.
            They are NaN for a component that was not fitted.
        rejected: True for a point that was left out as a blunder.

    Examples:
        >>> import numpy as np
        >>> lon, lat = np.random.default_rng(0).uniform((13, 52), (14, 53), (30, 2)).T
        >>> new_lat = lat - 0.002
        >>> new_lat[7] += 0.0001  # a blunder of 11 m
        >>> fit = gridshift.fit(lon, lat, lon + 0.001, new_lat)
        >>> fit.report["used"], np.flatnonzero(fit.rejected).tolist(), round(fit.residuals[7, 1])
        (29, [7], 11)
    """

    grid: Grid
    report: dict[str, Any]
    points: Floats
    residuals: Floats
    rejected: Booleans


def describe_fit(model: FittedModel, grid: Grid) -> dict[str, Any]:
    """Return the report's entries on the blunders, the model, its residuals and the grid."""
    ids, kept = model.controls.ids, ~model.rejected
    used = np.where(kept[:, None], model.residuals, np.nan)
    residual_metres = np.sqrt(np.nansum(model.residuals**2, axis=1))
    return {
        "used": int(kept.sum()),
        "rejected": [
            {"id": ids[n], "residual_m": float(residual_metres[n])} for n in np.flatnonzero(~kept)
        ],
        "kind": grid.kind,
        **model.description(),
        "cross_validation": _residual_statistics(ids, used[:, model.components]),
        "height_cross_validation": _residual_statistics(ids, used[:, HEIGHT]),
        "subgrids": [
            {
                "name": sub.name,
                "bounds": sub.bounds,
                "shape": sub.shape,
                "step_seconds": [round(s * 3600, 9) for s in sub.step],
            }
            for sub in grid.subgrids
        ],
    }


def _residual_statistics(ids: list[str], residuals: Floats) -> dict[str, Any] | None:
    """Return the RMS, 95th percentile and maximum of the residuals' lengths, in millimetres.

    Rows with NaN are left out. If all have NaN, the result is None.
    """
    mm = 1000 * np.linalg.norm(residuals, axis=1)
    if np.isnan(mm).all():
        return None
    return {
        "rms_mm": float(np.sqrt(np.nanmean(mm**2))),
        "p95_mm": float(np.nanquantile(mm, 0.95)),
        "worst_mm": float(np.nanmax(mm)),
        "worst_id": ids[int(np.nanargmax(mm))],
    }
