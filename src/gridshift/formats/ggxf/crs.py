"""The CRSs of a GGXF file, converted from WKT to datums and axes, and back."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import pyproj
from pyproj.exceptions import CRSError

from gridshift.core.datum import Datum, inverse_flattening_of
from gridshift.errors import quoted
from gridshift.formats.ggxf.attributes import AttributeRecord
from gridshift.formats.header import clean_header_text

_DIRECTIONS = {
    "east": ("lon", 1),
    "west": ("lon", -1),
    "north": ("lat", 1),
    "south": ("lat", -1),
    "up": ("z", 1),
    "down": ("z", -1),
}
_DEGREE = 'ANGLEUNIT["degree",0.0174532925199433]'
_METRE = 'LENGTHUNIT["metre",1]'


class GgxfAxis(NamedTuple):
    """One axis of a CRS in a GGXF file, with its conversion to degrees or metres."""

    role: str  # "lon", "lat" or "z"
    scale: float  # the factor to degrees east or north, or to metres up
    origin: float = 0.0  # the prime meridian in degrees, for an axis of longitude


class GgxfCrs(NamedTuple):
    """A geographic, vertical or compound CRS in a GGXF file: its WKT, its axes and its datums."""

    wkt: str
    axes: tuple[GgxfAxis, ...]
    horizontal: Datum | None
    vertical: Datum | None

    @property
    def roles(self) -> list[str]:
        """What each axis measures, in the CRS's order: "lon", "lat" or "z"."""
        return [axis.role for axis in self.axes]

    def axis(self, role: str) -> GgxfAxis | None:
        """Return the axis that measures "lon", "lat" or "z", or None if the CRS has none."""
        return next((axis for axis in self.axes if axis.role == role), None)

    def to_lon_lat_z(self, coordinates: Sequence[float]) -> dict[str, float]:
        """Convert coordinates in this CRS to "lon", "lat" and "z", in degrees and metres."""
        pairs = zip(self.axes, coordinates, strict=False)
        return {axis.role: axis.origin + value * axis.scale for axis, value in pairs}

    def from_lon_lat_z(self, position: dict[str, float]) -> list[float]:
        """Convert "lon", "lat" and "z" to rounded coordinates in this CRS's order and units."""
        return [
            round((position[axis.role] - axis.origin) / axis.scale, 5 if axis.role == "z" else 10)
            for axis in self.axes
        ]


def read_crs(header: AttributeRecord, key: str) -> GgxfCrs:
    """Return the CRS whose WKT a header attribute holds, or raise a FormatError that names it."""
    try:
        return parse_wkt(header.text(key))
    except _UnusableCrs as error:
        raise header.error(f"{key} is {error}") from None


class _UnusableCrs(Exception):
    """An error for WKT that is no geographic or vertical CRS. Its text says what it is instead."""


@functools.lru_cache(maxsize=32)
def parse_wkt(wkt: str) -> GgxfCrs:
    """Return the axes and datums of a geographic, vertical or compound CRS that is given as WKT."""
    try:
        return _ggxf_crs_from_pyproj(wkt, pyproj.CRS.from_wkt(wkt))
    except (CRSError, ValueError):
        raise _UnusableCrs(f"not the WKT of a CRS: {quoted(wkt)}") from None


def _ggxf_crs_from_pyproj(wkt: str, crs: pyproj.CRS) -> GgxfCrs:
    axes: list[GgxfAxis] = []
    horizontal = vertical = None
    for part in crs.sub_crs_list or [crs]:
        part = (part.source_crs if part.is_bound else None) or part
        if part.is_derived or not (part.is_geographic or part.is_vertical):
            raise _UnusableCrs(f"{quoted(part.name)}, which is neither geographic nor vertical")
        for axis in part.axis_info:
            role, sign = _DIRECTIONS.get(axis.direction, ("", 0))
            scale = axis.unit_conversion_factor
            scale = scale if role == "z" else float(f"{math.degrees(scale):.9g}")
            if not (role and 1e-9 < scale < 1e9) or role in (other.role for other in axes):
                raise _UnusableCrs(f"{quoted(part.name)}, whose axes are not understood")
            axes.append(
                GgxfAxis(role, sign * scale, _prime_meridian(part) if role == "lon" else 0.0)
            )
        if part.ellipsoid:
            lengths = part.ellipsoid.semi_major_metre, part.ellipsoid.semi_minor_metre
            horizontal = Datum(clean_header_text(part.name), *lengths, _epsg_code(part, wkt))
        else:
            vertical = Datum(clean_header_text(part.name), epsg=_epsg_code(part, wkt))
    return GgxfCrs(wkt, tuple(axes), horizontal, vertical)


def _prime_meridian(crs: pyproj.CRS) -> float:
    """Return the longitude of a CRS's prime meridian, in degrees east of Greenwich."""
    meridian = crs.prime_meridian
    if meridian is None:
        return 0.0
    return math.degrees(meridian.longitude * float(meridian.unit_conversion_factor))


def _epsg_code(crs: pyproj.CRS, wkt: str) -> int | None:
    """Return the EPSG code that a CRS states, or that of the registry's identical CRS, or None.

    Identical means that the names agree as well as the definition.
    """
    if _prime_meridian(crs):  # a grid's longitudes count from Greenwich
        return None
    description = crs.to_json_dict()
    for identifier in description.get("ids") or [description.get("id", {})]:
        if identifier.get("authority") == "EPSG" and isinstance(identifier["code"], int):
            return identifier["code"]
    datum = description.get("datum") or description.get("datum_ensemble")
    # PROJ replaces an alias, such as a name from an NTv2 header, by the registry's name.
    if datum is None or f'"{datum["name"]}"' not in wkt or datum["name"] == "unknown":
        return None
    crs_2d = crs.to_2d() if len(crs.axis_info) == 3 else crs
    code = crs_2d.to_epsg(min_confidence=90)
    registered = pyproj.CRS.from_epsg(code).datum if code else None
    return code if registered and registered.name == datum["name"] else None


def geographic_crs_for_datum(
    datum: Datum, dimensions: int, known_wkts: Sequence[str]
) -> GgxfCrs | None:
    """Return a datum's CRS in degrees from Greenwich, latitude first; None if too little is known.

    `known_wkts` are CRSs of the file that the grid was read from, which may describe the datum.
    """
    usual = (GgxfAxis("lat", 1), GgxfAxis("lon", 1), GgxfAxis("z", 1))[:dimensions]
    for crs in _candidate_crss_for_datum(datum, known_wkts):
        with contextlib.suppress(CRSError, _UnusableCrs):
            if len(crs.axis_info) != dimensions:
                crs = crs.to_3d() if dimensions == 3 else crs.to_2d()
            ggxf_crs = parse_wkt(crs.to_wkt(pretty=True))
            if ggxf_crs.axes == usual and not ggxf_crs.vertical:
                return ggxf_crs
    if not (datum.semi_major and datum.semi_minor):
        return None
    name = _quote_name_for_wkt(datum.name)
    axes = [f'AXIS["latitude",north,{_DEGREE}]', f'AXIS["longitude",east,{_DEGREE}]']
    if dimensions == 3:
        axes.append(f'AXIS["ellipsoidal height",up,{_METRE}]')
    shape = f"{float(datum.semi_major)},{float(inverse_flattening_of(datum))}"
    code = (
        f',ID["EPSG",{datum.epsg}]'
        if datum.epsg and not _candidate_crss_for_datum(datum, ())
        else ""
    )
    with contextlib.suppress(_UnusableCrs):
        return parse_wkt(
            f'GEOGCRS[{name},DATUM[{name},ELLIPSOID["unknown",{shape},{_METRE}]],'
            f"CS[ellipsoidal,{dimensions}],{','.join(axes)}{code}]"
        )
    return None


def vertical_crs_for_datum(datum: Datum, known_wkts: Sequence[str]) -> GgxfCrs | None:
    """Return a vertical datum's CRS, or None if too little is known of the datum.

    A CRS from the registry or from `known_wkts` stays as it is, so it may be in feet or of depths.
    """
    for crs in _candidate_crss_for_datum(datum, known_wkts):
        for part in crs.sub_crs_list or [crs]:
            with contextlib.suppress(_UnusableCrs):
                if part.is_vertical:
                    return parse_wkt(part.to_wkt(pretty=True))
    if not datum.name or datum.semi_major:
        return None
    name = _quote_name_for_wkt(datum.name)
    with contextlib.suppress(_UnusableCrs):
        return parse_wkt(
            f'VERTCRS[{name},VDATUM[{name}],CS[vertical,1],AXIS["gravity-related height",up,'
            f"{_METRE}]]"
        )
    return None


def _candidate_crss_for_datum(datum: Datum, known_wkts: Sequence[str]) -> list[pyproj.CRS]:
    """Return the CRS of a datum's EPSG code, then those of `known_wkts` on that datum."""
    found = []
    if datum.epsg:
        with contextlib.suppress(CRSError):
            found.append(pyproj.CRS.from_epsg(datum.epsg))
    for wkt in known_wkts:
        with contextlib.suppress(_UnusableCrs):
            ggxf_crs = parse_wkt(wkt)
            if datum in (ggxf_crs.horizontal, ggxf_crs.vertical):
                found.append(pyproj.CRS.from_wkt(wkt))
    return found


def _quote_name_for_wkt(name: str) -> str:
    return '"' + (clean_header_text(name) or "unknown").replace('"', '""') + '"'
