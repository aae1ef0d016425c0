"""The datums at the two ends of a grid, and lengths on the ellipsoid."""

from __future__ import annotations

import contextlib
import math
import os
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.errors import ArgumentError, warn

if TYPE_CHECKING:
    import pyproj

ELLIPSOIDAL = "+ellipsoidal"  # after a 2D CRS, it adds ellipsoidal heights in metres
GRS80_SEMI_MAJOR = 6378137.0
GRS80_INVERSE_FLATTENING = 298.257222101


class _HasWkt(Protocol):
    """An object that can write itself as WKT, such as a pyproj CRS."""

    def to_wkt(self) -> str: ...


# A CRS as "EPSG:4314", 4314, a name, WKT, a PROJ string, a CRS object, or the path of a .prj file.
CrsLike: TypeAlias = (
    "str | int | os.PathLike[str] | tuple[str, str | int] | Mapping[str, object] | _HasWkt"
)


class Datum(NamedTuple):
    """What a grid records of its source or its target datum.

    Attributes:
        name: The name as the file has it, or "" if it has none.
        semi_major, semi_minor: The axes of the ellipsoid in metres, or None if unknown.
        epsg: The EPSG code of the datum's geodetic or vertical CRS, or None if unknown.

    Examples:
        >>> gridshift.open("examples/demo.gsa").source
        Datum(name='DHDN', semi_major=6377397.155, semi_minor=6356078.963, epsg=None)
    """

    name: str = ""
    semi_major: float | None = None
    semi_minor: float | None = None
    epsg: int | None = None


def as_crs(crs: CrsLike) -> pyproj.CRS:
    """Return a pyproj CRS for anything that pyproj takes, or else raise an ArgumentError."""
    import pyproj

    if isinstance(crs, str):  # without the comma, PROJ would drop Esri's vertical CRS unread
        crs = re.sub(r"\]\s*(?=VERTCS\[)", "],", crs)
        if shift := re.search(r'(?i)"Vertical_Shift",\s*([-+]?[0.]*[1-9][\d.]*)', crs):
            warn(
                f"PROJ ignores Esri's Vertical_Shift of {shift[1]}, so the heights are taken to "
                "count from the vertical datum itself, and the output does not state the shift"
            )
    try:
        if isinstance(crs, str) and crs.rstrip().lower().endswith(ELLIPSOIDAL):
            flat = pyproj.CRS.from_user_input(crs.rstrip()[: -len(ELLIPSOIDAL)])
            if flat.is_compound or flat.is_vertical or flat.is_geocentric:
                raise ArgumentError(f"{flat.name} takes no {ELLIPSOIDAL}, as it has a third axis")
            return flat.to_3d()
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        hint = ", and its epoch with `epoch=`" if re.search(r"@ *\d", str(crs)) else ""
        raise ArgumentError(
            f"{str(crs)[:80]!r} is not a CRS; give one like EPSG:4258{hint}"
        ) from None


def as_datum(crs: Datum | CrsLike | None) -> Datum:
    """Return the Datum of a CRS. A Datum comes back as it is, and None gives an unknown one."""
    if crs is None or isinstance(crs, Datum):
        return crs or Datum()
    given = as_crs(crs)
    if given.is_vertical and not given.is_compound:
        return Datum(given.name, epsg=given.to_epsg())
    geodetic = given.geodetic_crs
    if geodetic is None or geodetic.ellipsoid is None:
        raise ArgumentError(f"the CRS {crs} has no geodetic datum")
    axes = geodetic.ellipsoid.semi_major_metre, geodetic.ellipsoid.semi_minor_metre
    # A grid's longitudes count from Greenwich, so a code with another meridian would mislabel it.
    greenwich = geodetic.prime_meridian is None or geodetic.prime_meridian.longitude == 0
    return Datum(geodetic.name, *axes, geodetic.to_epsg() if greenwich else None)


def semi_minor_of(semi_major: float, inverse_flattening: float) -> float:
    """Return an ellipsoid's semi-minor axis. An inverse flattening of 0 stands for a sphere."""
    return semi_major * (1 - 1 / inverse_flattening) if inverse_flattening else semi_major


def inverse_flattening_of(datum: Datum) -> float:
    """Return the inverse flattening of a datum's ellipsoid, or 0 for a sphere."""
    major, minor = datum.semi_major or 0.0, datum.semi_minor or 0.0
    return round(major / (major - minor), 9) if major != minor else 0.0


GRS80 = Datum("", GRS80_SEMI_MAJOR, semi_minor_of(GRS80_SEMI_MAJOR, GRS80_INVERSE_FLATTENING))


def with_ellipsoid_axes(datum: Datum) -> Datum:
    """Return the datum, with missing ellipsoid axes looked up by its EPSG code if possible."""
    if (datum.semi_major is None or datum.semi_minor is None) and datum.epsg is not None:
        with contextlib.suppress(ArgumentError):
            found = as_datum(f"EPSG:{datum.epsg}")
            return found._replace(name=datum.name or found.name)
    return datum


def is_plausible_ellipsoid(semi_major: float | None, semi_minor: float | None) -> bool:
    """True for every ellipsoid and sphere that has been used for the Earth."""
    if semi_major is None or semi_minor is None:
        return False
    return 6_360_000 < semi_major < 6_390_000 and 0 <= semi_major - semi_minor < 25_000


def metres_per_degree(lat: Floats | float) -> tuple[Floats, Floats]:
    """Return the lengths of a degree of longitude and of latitude on GRS80.

    That is close enough to measure shifts on any ellipsoid.
    """
    flattening = 1 / GRS80_INVERSE_FLATTENING
    e2 = flattening * (2 - flattening)
    radians = np.radians(lat)
    w2 = 1 - e2 * np.sin(radians) ** 2
    normal = GRS80_SEMI_MAJOR / np.sqrt(w2) * (math.pi / 180)
    return normal * np.cos(radians), normal * (1 - e2) / w2


def shifts_in_metres(shifts: Floats, lat: Floats) -> Floats:
    """Convert shifts (..., 2) from degrees to metres. `lat` broadcasts against `...`."""
    metres: Floats = shifts * np.stack(metres_per_degree(lat), axis=-1)
    return metres


def wrap_longitude(degrees: Floats) -> Floats:
    """Return a longitude, or a difference of two, within [-180, 180]."""
    return degrees - 360 * np.round(degrees / 360)
