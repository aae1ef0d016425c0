"""Writes a CRS as WKT 1, and checks the text: PROJ may drop an axis, a unit or a method."""

from __future__ import annotations

import contextlib
import functools
import json
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from gridshift.core.datum import as_crs
from gridshift.crs.parsing import ParsedCrs, parse_crs
from gridshift.errors import ArgumentError

if TYPE_CHECKING:
    import pyproj

Wkt1Dialect = Literal["WKT1_GDAL", "WKT1_ESRI"]

_ESRI_METRES = 'UNIT["Meter",1.0]]'


@functools.lru_cache(32)  # for the files of a folder
def crs_as_wkt1(crs: pyproj.CRS, *dialects: Wkt1Dialect) -> str | None:
    """Return WKT 1 that reads back as this CRS, in the first dialect that can, or else None."""
    parsed = parse_crs(crs)
    texts = (text for dialect in dialects for text in _candidate_wkt1_texts(parsed, crs, dialect))
    return next((text for text in texts if wkt_matches_crs(text, parsed)), None)


def wkt_matches_crs(text: str, parsed: ParsedCrs) -> bool:
    """True if the CRS in a text puts coordinates where `parsed` does. It may omit the heights."""
    try:
        read = parse_crs(_without_name(as_crs(text)))
    except ArgumentError:
        return False
    ours, theirs = parsed.heights, read.heights
    has_same_heights = None in (ours.metres, theirs.metres) or math.isclose(
        ours.to_metres_up, theirs.to_metres_up
    )
    return has_same_heights and read.projects_like(parsed)


def _without_name(crs: pyproj.CRS) -> pyproj.CRS:
    """Return the same CRS unnamed. PROJ takes 70 ms to look up a projected one by its name."""
    described = crs.to_json_dict()
    if described["type"] != "ProjectedCRS" or "id" in described:
        return crs
    return as_crs(json.dumps({**described, "name": "unknown"}))


def _candidate_wkt1_texts(
    parsed: ParsedCrs, crs: pyproj.CRS, dialect: Wkt1Dialect
) -> Iterator[str]:
    from pyproj.exceptions import CRSError

    with contextlib.suppress(CRSError):
        yield (text := crs.to_wkt(dialect))
        if dialect == "WKT1_GDAL":
            yield crs.to_wkt(dialect, output_axis_rule=True)  # as Krovak's south and west need
        elif parsed.heights.ellipsoidal and "VERTCS" in text:  # it says metres in any case
            axis = crs.axis_info[-1]
            unit = f'UNIT["{axis.unit_name}",{axis.unit_conversion_factor:.16g}]]'
            yield text.removesuffix(_ESRI_METRES) + unit
