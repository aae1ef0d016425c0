"""The CRS of a plan's results, for an output file to state."""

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
from gridshift.operations.datum_checks import grid_ends_of
from gridshift.operations.steps import GridStep

if TYPE_CHECKING:
    import pyproj

_UNIT_NAMES = {
    1.0: "metre",
    0.01: "centimetre",
    0.001: "millimetre",
    0.3048: "foot",
    0.30480061: "US survey foot",
}


def output_crs(
    grids: Sequence[GridStep], target: ParsedCrs, heights: HeightSystem
) -> pyproj.CRS | None:
    """Return the CRS of the results, with their heights. None if no CRS or grid names it."""
    if target.crs is not None and target.heights.ellipsoidal is not None:
        return target.crs
    crs = target.crs or _horizontal_crs_of(grids)
    vertical_steps = [step for step in grids if step.is_vertical]
    if crs is None or heights.ellipsoidal is None:
        return crs
    if heights.ellipsoidal:
        is_plain = crs.is_geographic and heights.to_metres_up == 1
        return crs.to_3d() if vertical_steps and is_plain else crs
    vertical = with_vertical_crs_of_grids(grids, heights).vertical
    if vertical is None and vertical_steps:
        warn(f"the output has no vertical CRS, as {vertical_steps[-1].grid.name} names none")
    return crs if vertical is None else compound_crs(crs, _vertical_crs_in_unit(vertical, heights))


def warn_if_crs_is_deprecated(crs: pyproj.CRS) -> None:
    """Warn of a deprecated CRS whose successor has another origin, as GDAL takes it for that."""
    successors = list(map(as_crs, crs.get_non_deprecated())) if crs.is_deprecated else []
    with contextlib.suppress(ArgumentError):  # it is of a type that gridshift does not take
        if len(successors) == 1 and not parse_crs(successors[0]).projects_like(parse_crs(crs)):
            warn(
                f"{crs.name} is deprecated, and GDAL may read the output as "
                f"{successors[0].to_string()}, which puts the points elsewhere"
            )


def with_vertical_crs_of_grids(grids: Sequence[GridStep], heights: HeightSystem) -> HeightSystem:
    """Return `heights` with the vertical CRS where the last vertical grid ends, if it has none."""
    last = _last_vertical_datum(grids, heights)
    registered = list(map(as_crs, registry.vertical_crs_codes(last[1].code) if last else []))
    if not registered:
        return heights
    vertical = next(
        (each for each in registered if _has_height_unit_of(each, heights)), registered[0]
    )
    return heights._replace(
        vertical=_vertical_crs_in_unit(vertical, heights), metres=heights.metres or 1.0
    )


def regions_of_output_datum(
    grids: Sequence[GridStep], heights: HeightSystem
) -> DatumRegions | None:
    """Return the regions of the grid that names the vertical CRS, if it leads to several."""
    last = _last_vertical_datum(grids, heights)
    return datum_regions_of(*last) if last else None


def _last_vertical_datum(
    grids: Sequence[GridStep], heights: HeightSystem
) -> tuple[Grid, RegistryDatum] | None:
    """Return the last vertical grid and the datum that it leads to, unless a CRS names that."""
    vertical_steps = [step for step in grids if step.is_vertical]
    if heights.ellipsoidal is not False or heights.vertical is not None or not vertical_steps:
        return None
    matches = grid_ends_of(vertical_steps[-1]).after.matches
    return (vertical_steps[-1].grid, matches[0]) if matches else None


def _horizontal_crs_of(grids: Sequence[GridStep]) -> pyproj.CRS | None:
    horizontal_datums = [step.datums[1] for step in grids if not step.is_vertical]
    ends = horizontal_datums or [step.grid.source for step in grids if step.grid.kind == "geoid"]
    return as_crs(f"EPSG:{ends[-1].epsg}").to_2d() if ends and ends[-1].epsg else None


def _has_height_unit_of(vertical: pyproj.CRS, heights: HeightSystem) -> bool:
    return math.isclose(height_system_of(vertical).to_metres_up, heights.to_metres_up, rel_tol=1e-9)


def _vertical_crs_in_unit(vertical: pyproj.CRS, heights: HeightSystem) -> pyproj.CRS:
    """Return a vertical CRS in the unit and direction of `heights`, which the registry may lack."""
    if _has_height_unit_of(vertical, heights):
        return vertical
    metres, kind = heights.metres or 1.0, "depth" if heights.down else "height"
    unit = _UNIT_NAMES.get(round(metres, 9), f"{metres:g} m")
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
