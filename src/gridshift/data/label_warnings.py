"""Two warnings that readers may misunderstand the output's heights, given its CRS label."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from gridshift.core.lattice import Booleans, Floats
from gridshift.core.result import Points
from gridshift.errors import warn
from gridshift.operations.plan import Plan

if TYPE_CHECKING:
    from gridshift.crs.datum_regions import DatumRegions

_REGION_SAMPLE = 16  # points of each chunk


class HeightLabelWarnings:
    """The warnings about one file's heights, each of which is issued at most once."""

    def __init__(self, plan: Plan, name: str) -> None:
        self._plan, self._name = plan, name
        # Set if the label names one of several vertical datums that a grid gives by region.
        self.regions: DatumRegions | None = None
        old_unit, new_unit = (
            crs.unit if crs.is_projected else 1.0 for crs in (plan.source, plan.target)
        )
        self._heights_keep_old_unit = plan.target_heights.metres is None and not (
            plan.changes_heights or math.isclose(old_unit, new_unit, rel_tol=1e-4)
        )

    def warn_of_unitless_heights(self, heights: Floats | None) -> None:
        """Warn if x and y get another unit, while heights of no stated unit stay as they are.

        Readers take such heights to be in the unit of x and y. If `heights` are given, one of
        them must be other than 0 and NaN.
        """
        if self._heights_keep_old_unit and (heights is None or (np.abs(heights) > 0).any()):
            self._heights_keep_old_unit = False
            warn(
                f"{self._name}: x and y get another unit, but the heights state none and stay as "
                "they are; to convert them, give a compound `from_crs=` and `to_crs=`"
            )

    def warn_if_outside_datum_region(self, moved: Points, failed: Booleans) -> None:
        """Warn if a sample of the points lies where the grid gives another vertical datum."""
        if self.regions is None:
            return
        sample = np.flatnonzero(~failed)
        sample = sample[:: sample.size // _REGION_SAMPLE + 1]
        lon, lat = self._plan.target.to_degrees(moved.x[sample], moved.y[sample])
        if other := next(filter(None, map(self.regions.other_at, lon, lat)), None):
            warn(
                f"{self._name}: the output is labelled with {self.regions.name}, but some points "
                f"lie where the grid gives {other}; name the right one in a compound `to_crs=`"
            )
            self.regions = None
