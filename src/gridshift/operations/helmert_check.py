"""Compares the shifts of grids that nothing identifies with the registry's Helmert parameters."""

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


class HelmertComparison(NamedTuple):
    """How grids compare with a Helmert transformation, in metres at typical points."""

    operation: str  # the transformation's name
    shift: float  # how far it moves a point
    difference: float  # between its result and that of the grids
    tolerance: float  # the largest difference that the right grids would show


def compare_with_helmert(
    source: ParsedCrs, steps: Sequence[GridStep], target: ParsedCrs
) -> HelmertComparison | None:
    """Compare grids with the most accurate route without a grid there. None if there is none."""
    old, new = (crs.horizontal and crs.horizontal.geodetic_crs for crs in (source, target))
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
    without_grids = [
        t for t in group.transformers if "grids=" not in t.definition and t.accuracy >= 0
    ]
    for operation in sorted(without_grids, key=lambda t: t.accuracy):
        area = operation.area_of_use
        in_area = np.isfinite(x)
        if area:
            in_area &= (lon - area.west) % 360 <= (area.east - area.west) % 360.000001
            in_area &= (lat >= area.south) & (lat <= area.north)
        if not in_area.any():
            continue
        given = np.array([lon[in_area] - source.meridian, lat[in_area]]) / source.degrees_per_unit
        moved = operation.transform(given[0], given[1])
        theirs = np.multiply(moved, target.degrees_per_unit).T + np.array([target.meridian, 0])
        shift, difference = (
            float(
                np.median(
                    np.linalg.norm(
                        shifts_in_metres(wrap_longitude(theirs - p), lat[in_area]), axis=1
                    )
                )
            )
            for p in (np.column_stack([lon, lat])[in_area], np.column_stack([x, y])[in_area])
        )
        name = operation.description.replace("axis order change (2D)", "").strip(" +")
        return HelmertComparison(
            name, shift, difference, max(_LEAST_TOLERANCE_METRES, 3 * operation.accuracy)
        )
    return None
