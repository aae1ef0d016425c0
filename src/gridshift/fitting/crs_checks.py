"""Warns if a horizontal fit contradicts its CRSs."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

from gridshift.core.grid import Grid
from gridshift.crs.parsing import ParsedCrs, heights_at_ends, parse_crs
from gridshift.errors import ArgumentError, warn
from gridshift.fitting.model import ShiftModel
from gridshift.operations.helmert_check import compare_with_helmert
from gridshift.operations.steps import GridStep

_USUAL_SCALE = 30e-6  # hardly any network is off by more


def warn_if_crss_seem_swapped(model: ShiftModel, grid: Grid) -> None:
    """Warn if the fit's scale, or the registry, speaks for the CRSs the other way round."""
    if evidence := _evidence_of_scale(model) or _evidence_of_registry(grid):
        warn(f"the CRSs seem swapped: {evidence}; check `from_crs=`, `to_crs=` and the columns")


def _evidence_of_scale(model: ShiftModel) -> str | None:
    """Describe a scale that only makes up for ellipsoids in the wrong order, or return None."""
    source, target = model.datums
    scale = model.trend.scale
    if abs(scale) < _USUAL_SCALE:
        return None
    if_swapped = model.helmert_between(target, source, ~model.rejected).scale
    if abs(if_swapped) > abs(scale) / 3:
        return None
    return (
        f"the scale is {scale * 1e6:.0f} ppm, and would be {if_swapped * 1e6:.0f} ppm the other "
        "way round"
    )


def _evidence_of_registry(grid: Grid) -> str | None:
    """Describe the registry's operation that the grid undoes, or return None."""
    codes, steps = (grid.source.epsg, grid.target.epsg), [GridStep(grid)]
    if None in codes or codes[0] == codes[1]:
        return None
    with contextlib.suppress(ArgumentError):  # a Datum may bear any code
        source, target = map(parse_crs, codes)
        forward = compare_with_helmert(source, steps, target)
        if forward and forward.difference > 1.5 * forward.shift > 0.5:
            backward = compare_with_helmert(target, steps, source)
            if backward and backward.difference < forward.shift / 3:
                return f"the points move against the registry's {forward.operation}"
    return None


def warn_of_levelled_heights(crss: Sequence[ParsedCrs], grid: Grid) -> None:
    """Warn if a 3D grid, whose height shifts are ellipsoidal, was fitted to other heights."""
    levelled = [heights for heights in heights_at_ends(*crss) if heights.ellipsoidal is False]
    if levelled and grid.has_heights:
        warn(
            f"a horizontal grid shifts ellipsoidal heights, but the points have some from "
            f"{levelled[0].surface}; to fit those, give `kind=` as geoid or vertical"
        )
