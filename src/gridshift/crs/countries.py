"""Tells when a place is plainly in another country than the area whose box holds it.

The registry has no borders, only boxes: that of New York holds Toronto. But it has many small
areas, and Toronto has its own. Near most borders this tells nothing, so it only shapes advice.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence

import numpy as np

from gridshift.core.lattice import Booleans, Floats
from gridshift.crs.database import query_rows

_NO_COUNTRY = re.compile(r"World|Europe|Asia|Africa|America|Ocean|Arctic|East|Caribbean|,| and ")
_TIMES_SMALLER = 5


def is_abroad(area: str, crs_areas: Sequence[str], lon: Floats, lat: Floats) -> Booleans:
    """Return which points are plainly outside the country of an area of use.

    `area` and `crs_areas` are the registry's descriptions. If one of the CRSs is for a single
    country, that decides.
    """
    by_description, countries, boxes = _areas_of_countries()
    of_crss = {by_description[each] for each in crs_areas if each in by_description}
    if (country := by_description.get(area)) is None:
        return np.zeros(lon.size, bool)
    if of_crss:
        return np.full(lon.size, country not in of_crss)
    west, south, east, north = boxes.T[..., None]
    holds = (west <= lon) & (lon <= east) & (south <= lat) & (lat <= north)  # area by point
    sizes = np.where(holds, (east - west) * (north - south), np.inf)
    own, other = (sizes[chosen].min(0) for chosen in (countries == country, countries != country))
    abroad: Booleans = (_TIMES_SMALLER * other < own) & np.isfinite(own)
    return abroad


@functools.cache
def _areas_of_countries() -> tuple[dict[str, str], np.typing.NDArray[np.str_], Floats]:
    """Return the country of each area's description, and the countries and boxes of the areas."""
    rows = query_rows(
        """select name, description, west_lon, south_lat, east_lon, north_lat from extent
        where auth_name = 'EPSG' and not deprecated and west_lon is not null"""
    )
    rows = [(name.partition(" - ")[0], *rest) for name, *rest in rows]
    rows = [row for row in rows if not _NO_COUNTRY.search(row[0])]
    by_description = {description: country for country, description, *_ in rows}
    return by_description, np.array([r[0] for r in rows]), np.array([r[2:] for r in rows])
