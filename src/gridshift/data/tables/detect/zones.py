"""Eastings that carry the number of a zone in their millions, and the CRS that fits them."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from gridshift.core.datum import as_crs
from gridshift.core.lattice import Floats
from gridshift.crs.parsing import ParsedCrs, parse_crs
from gridshift.data.tables.detect.reading import in_area_of_use

if TYPE_CHECKING:
    import pyproj

_FALSE_EASTING, _MERIDIAN = "8806", "8802"  # EPSG's codes
_ZONE_DEGREES = 6


def wrong_zone_prefix_message(crs: ParsedCrs, x: Floats, y: Floats) -> str | None:
    """Return a message if the eastings' millions explain why they miss the CRS's area."""
    horizontal, prefix = crs.horizontal, int(np.median(x) // 1e6)
    own = _projection_parameters(horizontal) if horizontal and crs.unit == 1 else {}
    if (
        horizontal is None
        or horizontal.geodetic_crs is None
        or not {_FALSE_EASTING, _MERIDIAN} <= own.keys()
    ):
        return None
    own_prefix = own[_FALSE_EASTING] // 1e6
    if prefix == own_prefix or not 0 <= prefix <= 64 or own[_FALSE_EASTING] % 1e6 != 5e5:
        return None
    fitting = []
    for code, name, theirs in _projected_crss_based_on(horizontal.geodetic_crs.name):
        # Without a prefix, an easting says nothing for another zone.
        reach = _ZONE_DEGREES if prefix else 0
        if (
            theirs.get(_FALSE_EASTING) == prefix * 1e6 + 5e5
            and abs(theirs.get(_MERIDIAN, np.inf) - own[_MERIDIAN]) <= reach
            and _most_points_in_crs_area(parse_crs(code), x, y)
        ):
            fitting.append(f'`from_crs="{code}"` ({name})')
    has = f"starts with the zone number {prefix}" if prefix else "has no zone number"
    cause = f"the easting {np.median(x):.0f} {has}, unlike those of {crs.name}"
    if fitting:
        return f"{cause}; it fits {' or '.join(fitting[:3])}"
    moved = x + (own_prefix - prefix) * 1e6
    if _most_points_in_crs_area(crs, moved, y) and (prefix > 1 or own_prefix):
        return (
            f"{cause}; give a `from_crs=` whose false easting is "
            f"{prefix * 1000000.0 + 500000.0:.0f}"
        )
    return None


@functools.cache
def _projected_crss_based_on(geographic: str) -> list[tuple[str, str, dict[str, float]]]:
    """Return the code, name and parameters of each EPSG projection of a geographic CRS."""
    from pyproj.database import query_crs_info
    from pyproj.enums import PJType

    infos = query_crs_info("EPSG", PJType.PROJECTED_CRS)
    names = {f"EPSG:{i.code}": i.name for i in infos if i.name.startswith(f"{geographic} / ")}
    return [(code, name, _projection_parameters(as_crs(code))) for code, name in names.items()]


def _most_points_in_crs_area(crs: ParsedCrs, x: Floats, y: Floats) -> bool:
    return bool(in_area_of_use(crs, *crs.to_degrees(x, y)).mean() > 0.5)


def _projection_parameters(horizontal: pyproj.CRS | None) -> dict[str, float]:
    conversion = horizontal.coordinate_operation if horizontal else None
    return {each.code: float(each.value) for each in conversion.params} if conversion else {}
