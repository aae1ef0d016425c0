"""The CRS of a route's results, for an output file to state."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from gridshift.core.datum import as_crs
from gridshift.core.grid import Grid
from gridshift.crs import registry
from gridshift.crs.datum_regions import DatumRegions, datum_regions_of
from gridshift.crs.parsing import HeightSystem, ParsedCrs, compound_crs, height_system_of, parse_crs
from gridshift.crs.registry import RegistryDatum
from gridshift.errors import ArgumentError, warn
from gridshift.operations.datum_checks import ends_of
from gridshift.operations.steps import GridStep

if TYPE_CHECKING:
    import pyproj


def output_crs(grids: Sequence[GridStep], end: ParsedCrs, gives: HeightSystem) -> pyproj.CRS | None:
    """With its heights. None if nothing names it."""
    if end.crs is not None and end.heights.ellipsoidal is not None:
        return end.crs
    crs = end.crs or _horizontal_crs(grids)
    lifts = [step for step in grids if step.is_vertical]
    if crs is None or gives.ellipsoidal is None:
        return crs
    if gives.ellipsoidal:
        is_plain = crs.is_geographic and gives.to_metres_up == 1
        return crs.to_3d() if lifts and is_plain else crs
    vertical = named_heights(grids, gives).vertical
    if vertical is None and lifts:
        warn(f"the output has no vertical CRS, as {lifts[-1].grid.name} names none")
    return crs if vertical is None else compound_crs(crs, _in_unit(vertical, gives))


def warn_if_replaced(crs: pyproj.CRS) -> None:
    """GDAL takes a deprecated code for its successor, even one with another origin."""
    successors = list(map(as_crs, crs.get_non_deprecated())) if crs.is_deprecated else []
    with contextlib.suppress(ArgumentError):  # it is of a kind that no route takes
        if len(successors) == 1 and not parse_crs(successors[0]).projects_like(parse_crs(crs)):
            warn(
                f"{crs.name} is deprecated, and GDAL may read the output as "
                f"{successors[0].to_string()}, which puts the points elsewhere"
            )


def named_heights(grids: Sequence[GridStep], gives: HeightSystem) -> HeightSystem:
    """With the vertical CRS at which the last vertical grid ends, if nothing else names one."""
    end = _unnamed_end(grids, gives)
    listed = list(map(as_crs, registry.vertical_crss(end[1].key) if end else []))
    if not listed:
        return gives
    vertical = next((each for each in listed if _fits(each, gives)), listed[0])
    return gives._replace(vertical=_in_unit(vertical, gives), metres=gives.metres or 1.0)


def labelled_regions(grids: Sequence[GridStep], gives: HeightSystem) -> DatumRegions | None:
    """If the vertical CRS is taken from a grid that has another elsewhere."""
    end = _unnamed_end(grids, gives)
    return datum_regions_of(*end) if end else None


def _unnamed_end(
    grids: Sequence[GridStep], gives: HeightSystem
) -> tuple[Grid, RegistryDatum] | None:
    """The last vertical grid and the datum that it ends in, unless a CRS names that."""
    lifts = [step for step in grids if step.is_vertical]
    if gives.ellipsoidal is not False or gives.vertical is not None or not lifts:
        return None
    frames = ends_of(lifts[-1]).leaving.frames
    return (lifts[-1].grid, frames[0]) if frames else None


def _horizontal_crs(grids: Sequence[GridStep]) -> pyproj.CRS | None:
    moving = [step.datums[1] for step in grids if not step.is_vertical]
    ends = moving or [step.grid.source for step in grids if step.grid.kind == "geoid"]
    return as_crs(f"EPSG:{ends[-1].epsg}").to_2d() if ends and ends[-1].epsg else None


def _fits(vertical: pyproj.CRS, heights: HeightSystem) -> bool:
    return math.isclose(height_system_of(vertical).to_metres_up, heights.to_metres_up, rel_tol=1e-9)


def _in_unit(vertical: pyproj.CRS, heights: HeightSystem) -> pyproj.CRS:
    """The registry lists only some of a datum's units and directions."""
    if _fits(vertical, heights):
        return vertical
    metres, kind = heights.metres or 1.0, "depth" if heights.down else "height"
    unit = {1.0: "metre", 0.3048: "foot", 0.30480061: "US survey foot"}.get(
        round(metres, 9), "unit"
    )
    axis = {
        "name": "Depth" if heights.down else "Gravity-related height",
        "abbreviation": "D" if heights.down else "H",
        "direction": "down" if heights.down else "up",
        "unit": {"type": "LinearUnit", "name": unit, "conversion_factor": metres},
    }
    kept = {key: value for key, value in vertical.to_json_dict().items() if key.startswith("datum")}
    name = f"{height_system_of(vertical).surface} {kind} ({unit})"
    system = {"subtype": "vertical", "axis": [axis]}
    return as_crs({"type": "VerticalCRS", "name": name, "coordinate_system": system, **kept})
