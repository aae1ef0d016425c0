"""Holds the shifts of grids that nothing identifies against the registry's Helmert parameters."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.datum import shifts_in_metres, wrap_longitude
from gridshift.core.lattice import Floats
from gridshift.crs.parsing import ParsedCrs
from gridshift.operations.steps import GridStep

_LEAST_TOLERANCE_METRES = 10.0  # old networks are distorted by about this much


class Likeness(NamedTuple):
    """In metres, at typical points."""

    operation: str
    shift: float
    apart: float
    tolerance: float


def metres_from_helmert(
    start: ParsedCrs, steps: Sequence[GridStep], end: ParsedCrs
) -> Likeness | None:
    """By the most accurate operation without a grid whose area holds some valid points."""
    old, new = (system.horizontal and system.horizontal.geodetic_crs for system in (start, end))
    if old is None or new is None:
        return None
    from pyproj.transformer import TransformerGroup

    west, south, east, north = steps[0].grid.bounds
    axes = np.meshgrid(np.linspace(west, east, 17)[1:-1], np.linspace(south, north, 17)[1:-1])
    lon, lat = wrap_longitude(axes[0].ravel()), axes[1].ravel()
    x: Floats = lon
    y: Floats = lat
    for step in steps:
        x, y = step.grid.inverse(x, y) if step.is_inverse else step.grid.forward(x, y)
    with warnings.catch_warnings(action="ignore"):  # of grids that PROJ lacks
        group = TransformerGroup(old, new, always_xy=True, allow_ballpark=False)
    plain = [t for t in group.transformers if "grids=" not in t.definition and t.accuracy >= 0]
    for operation in sorted(plain, key=lambda t: t.accuracy):
        area = operation.area_of_use
        here = np.isfinite(x)
        if area:
            here &= (lon - area.west) % 360 <= (area.east - area.west) % 360.000001
            here &= (lat >= area.south) & (lat <= area.north)
        if not here.any():
            continue
        given = np.array([lon[here] - start.meridian, lat[here]]) / start.degrees_per_unit
        moved = operation.transform(given[0], given[1])
        theirs = np.multiply(moved, end.degrees_per_unit).T + np.array([end.meridian, 0])
        shift, apart = (
            float(
                np.median(
                    np.linalg.norm(shifts_in_metres(wrap_longitude(theirs - p), lat[here]), axis=1)
                )
            )
            for p in (np.column_stack([lon, lat])[here], np.column_stack([x, y])[here])
        )
        name = operation.description.replace("axis order change (2D)", "").strip(" +")
        return Likeness(name, shift, apart, max(_LEAST_TOLERANCE_METRES, 3 * operation.accuracy))
    return None
