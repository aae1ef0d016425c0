"""Coordinate epochs: the one that a file states, the one that counts, and the output's."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gridshift.core.datum import as_crs
from gridshift.errors import ArgumentError, quoted, warn
from gridshift.operations.plan import Plan
from gridshift.operations.search.options import decimal_year

if TYPE_CHECKING:
    import pyproj

_SAME_EPOCH_YEARS = 0.005  # a date and its year with two decimals may differ by so much


def parse_file_epoch(value: object, name: str) -> float | None:
    """Return the decimal year in a file's field, or None if it has none. Warn if it is faulty."""
    if not value:  # GDAL takes 0 for none
        return None
    try:
        return decimal_year(str(value))
    except ArgumentError:
        warn(f"{name}: its epoch, {quoted(str(value))}, is not a plausible year and is ignored")
        return None


def choose_user_or_file_epoch(plan: Plan, own: float | None, name: str) -> float | None:
    """Return the user's epoch, or else the file's `own`. Warn if they differ and that matters."""
    if isinstance(plan.datum_change, tuple):
        return own
    search = plan.datum_change.search
    epoch = search.options.epoch
    differs = epoch is not None and own is not None and abs(epoch - own) > _SAME_EPOCH_YEARS
    if differs and any(route.needs_epoch for route in search.candidates.routes):
        warn(f"{name}: it states the epoch {own:.7g}, but `epoch={epoch:.7g}` overrules that")
    return epoch


def is_dynamic_crs(crs: pyproj.CRS) -> bool:
    """True if a place's coordinates change with time in this CRS. As in GDAL, WGS 84 counts."""
    geodetic = crs.geodetic_crs or crs
    if code := geodetic.to_epsg():  # WKT 1 does not say whether a datum is dynamic
        geodetic = as_crs(code)
    is_wgs84 = geodetic.datum and geodetic.datum.name.startswith("World Geodetic System 1984")
    return bool(is_wgs84) or any("DYNAMIC[" in each.to_wkt() for each in (crs, geodetic))


def wkt_with_epoch(wkt2: str, epoch: float) -> str:
    """Return the WKT 2 that puts a coordinate epoch beside a CRS."""
    return f"COORDINATEMETADATA[{wkt2},EPOCH[{epoch!r}]]"
