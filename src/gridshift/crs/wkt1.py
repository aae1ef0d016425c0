"""A CRS as WKT 1, which PROJ will also write where that loses an axis, a unit or a method."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from gridshift.crs.parsing import ParsedCrs, parse_crs
from gridshift.errors import ArgumentError

if TYPE_CHECKING:
    import pyproj

Wkt1Dialect = Literal["WKT1_GDAL", "WKT1_ESRI"]

_ESRI_METRES = 'UNIT["Meter",1.0]]'


@functools.lru_cache(32)  # for the tiles of a folder
def wkt1_of(crs: pyproj.CRS, *dialects: Wkt1Dialect) -> str | None:
    """The first text that reads back as this CRS."""
    system = parse_crs(crs)
    texts = (text for dialect in dialects for text in _texts(system, crs, dialect))
    return next((text for text in texts if reads_as(text, system)), None)


def reads_as(text: str, system: ParsedCrs) -> bool:
    """Whether a label gives the same numbers the same meaning. It may leave the heights out."""
    try:
        read = parse_crs(text)
    except ArgumentError:
        return False
    ours, theirs = system.heights, read.heights
    has_same_heights = None in (ours.metres, theirs.metres) or math.isclose(
        ours.to_metres_up, theirs.to_metres_up
    )
    return has_same_heights and read.projects_like(system)


def _texts(system: ParsedCrs, crs: pyproj.CRS, dialect: Wkt1Dialect) -> Iterator[str]:
    from pyproj.exceptions import CRSError

    with contextlib.suppress(CRSError):
        yield (text := crs.to_wkt(dialect))
        if dialect == "WKT1_GDAL":
            yield crs.to_wkt(dialect, output_axis_rule=True)  # as Krovak's south and west need
        elif system.heights.ellipsoidal and "VERTCS" in text:  # it says metres in any case
            axis = crs.axis_info[-1]
            unit = f'UNIT["{axis.unit_name}",{axis.unit_conversion_factor:.16g}]]'
            yield text.removesuffix(_ESRI_METRES) + unit
