"""Finds the pipelines in which PROJ loses track of the ellipsoid that heights refer to.

Between two geoids it may take a height to an old datum's ellipsoid with a 3D Helmert step, and
then come back through a 2D grid, which leaves the height there.
"""

from __future__ import annotations

from collections.abc import Sequence

from gridshift.crs import registry
from gridshift.crs.registry_operations import operations_using
from gridshift.operations.pipelines import PipelineStep

# The semi-major axes of WGS 72 and WGS 84 differ by 2 m, and those of old ellipsoids by 20 or more.
_SAME_AXIS_METRES = 3.0


def mixes_ellipsoids(steps: Sequence[PipelineStep]) -> bool:
    """True if a step takes heights on one ellipsoid, where an earlier one left them on another."""
    if not any(step["proj"] == "vgridshift" for step in steps):
        return False
    axis: float | None = None  # the semi-major axis of the heights' ellipsoid, where that is known
    set_aside = 0  # the depth of push and pop around steps that do not change the height
    for step in steps:
        if step["proj"] in ("push", "pop") and "v_3" in step:
            set_aside += 1 if step["proj"] == "push" else -1
        if set_aside or "omit_fwd" in step or step["proj"] not in ("cart", "vgridshift"):
            continue
        if step["proj"] == "cart":
            own, gives_heights = _semi_major_axis_of(step), "inv" in step
        else:
            own, gives_heights = _semi_major_axis_of_geoid(step["grids"]), adds_its_values(step)
        if not gives_heights and own and axis and abs(own - axis) > _SAME_AXIS_METRES:
            return True
        axis = own if gives_heights else None
    return False


def adds_its_values(step: PipelineStep) -> bool:
    """True if a vgridshift step adds its grid's values to heights, and False if it subtracts."""
    return (float(step.get("multiplier", -1)) > 0) != ("inv" in step)


def _semi_major_axis_of(step: PipelineStep) -> float | None:
    from pyproj import get_ellps_map

    axis = step.get("a") or get_ellps_map().get(step.get("ellps", ""), {}).get("a")
    return float(axis) if axis else None


def _semi_major_axis_of_geoid(name: str) -> float | None:
    """Return that of the ellipsoid above which a geoid lies. None if the registry does not tell."""
    datums = (registry.datum_of_crs_code(each.source) for each in operations_using(name))
    return next((datum.semi_major for datum in datums if datum and datum.semi_major), None)
