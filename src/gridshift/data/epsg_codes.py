"""Look-ups in the EPSG registry, for the codes that LAS files and GeoTIFFs hold."""

from __future__ import annotations

import contextlib
import functools
import math
from typing import NamedTuple

import pyproj
from pyproj.crs import Datum, Ellipsoid  # type: ignore[attr-defined]
from pyproj.database import get_codes, get_units_map
from pyproj.enums import PJType
from pyproj.exceptions import CRSError

from gridshift.crs.parsing import HeightSystem


class EpsgUnit(NamedTuple):
    """A unit of length or angle, with its EPSG code if it has one."""

    name: str
    size: float  # in metres or radians
    code: int | None = None


def crs_by_code(code: int | None) -> pyproj.CRS | None:
    """Return the CRS with this EPSG code, or None if there is none."""
    with contextlib.suppress(CRSError):
        return pyproj.CRS.from_epsg(code) if code else None
    return None


@functools.cache
def _epsg_units(category: str) -> list[EpsgUnit]:
    known = get_units_map("EPSG", category).values()
    return [
        EpsgUnit(unit.name, unit.conv_factor, int(unit.code)) for unit in known if unit.conv_factor
    ]


def unit_by_code(code: int | None, category: str = "linear") -> EpsgUnit | None:
    """Return the linear or angular unit with this EPSG code, or None if there is none."""
    return next((unit for unit in _epsg_units(category) if unit.code == code), None)


def unit_by_size(size: float, category: str = "linear") -> EpsgUnit:
    """Return the registry's unit of this size in metres or radians, or else one without a code."""
    alike = (unit for unit in _epsg_units(category) if is_same_unit_size(unit.size, size))
    return next(alike, EpsgUnit(f"{size:.15g} {'m' if category == 'linear' else 'rad'}", size))


def is_same_unit_size(a: float, b: float) -> bool:
    """True if two units are the same, allowing for rounding.

    Files round a foot to as few as 8 digits. The closest two feet differ in the 7th.
    """
    return math.isclose(a, b, rel_tol=2e-8)


def crs_in_unit(crs: pyproj.CRS, unit: EpsgUnit) -> pyproj.CRS:
    """Return the same CRS with another unit on its axes. A false easting keeps its length."""
    if is_same_unit_size(crs.axis_info[0].unit_conversion_factor, unit.size):
        return crs
    description = crs.to_json_dict()
    description.pop("id", None)
    description["name"] += f" in {unit.name}"
    unit_type = "AngularUnit" if crs.is_geographic else "LinearUnit"
    for axis in description["coordinate_system"]["axis"]:
        axis["unit"] = {"type": unit_type, "name": unit.name, "conversion_factor": unit.size}
    return pyproj.CRS.from_json_dict(description)


def embedded_epsg_code(item: pyproj.CRS | Ellipsoid) -> int | None:
    """Return the EPSG code that a CRS or an ellipsoid carries, or None. No search is made."""
    identifier = item.to_json_dict().get("id", {})
    is_epsg = identifier.get("authority") == "EPSG" and isinstance(identifier["code"], int)
    return int(identifier["code"]) if is_epsg else None


def ellipsoid_code(crs: pyproj.CRS | None) -> int | None:
    """Return the EPSG code of a CRS's ellipsoid, found by name as it carries none, or None."""
    with contextlib.suppress(CRSError):
        if crs and crs.ellipsoid:
            return embedded_epsg_code(Ellipsoid.from_name(crs.ellipsoid.name))
    return None


@functools.cache
def vertical_crss_on_datum(datum_name: str, down: bool) -> list[pyproj.CRS]:
    """Return the registry's vertical CRSs with this datum and direction, in all their units."""
    found = (
        pyproj.CRS.from_epsg(code)
        for code in sorted(get_codes("EPSG", PJType.VERTICAL_CRS), key=int)
    )
    return [
        crs
        for crs in found
        if crs.datum
        and crs.datum.name == datum_name
        and (crs.axis_info[0].direction == "down") == down
    ]


def vertical_crs_by_datum_code(code: int | None) -> pyproj.CRS | None:
    """Return a CRS of heights above the vertical datum with this code, in any unit, or None."""
    try:
        datum = Datum.from_epsg(code) if code else None
    except CRSError:
        return None
    return next(iter(vertical_crss_on_datum(datum.name, False)), None) if datum else None


def vertical_crs_in_unit(vertical: pyproj.CRS, metres: float) -> pyproj.CRS:
    """Return a vertical CRS in a unit of this many metres: the registry's, if it has one."""
    axis = vertical.axis_info[0]
    if is_same_unit_size(axis.unit_conversion_factor, metres):
        return vertical
    for twin in vertical_crss_on_datum(
        HeightSystem(False, vertical).surface, axis.direction == "down"
    ):
        if is_same_unit_size(twin.axis_info[0].unit_conversion_factor, metres):
            return twin
    return crs_in_unit(vertical, unit_by_size(metres))
