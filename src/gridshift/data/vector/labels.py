"""The forms in which vector formats name a CRS: codes, .prj text and GeoJSON's `crs` member."""

from __future__ import annotations

import contextlib
import json
from typing import TYPE_CHECKING, Any

from gridshift.core.datum import as_crs
from gridshift.crs.parsing import crs_name
from gridshift.crs.wkt1 import crs_as_wkt1
from gridshift.errors import ArgumentError, LossyError

if TYPE_CHECKING:
    import pyproj

WGS84_DEGREES = "OGC:CRS84"  # where GeoJSON and GeoParquet name none


def authority_code(crs: pyproj.CRS) -> tuple[str, str] | None:
    """Return the authority and code of exactly this CRS, or None if it has none.

    The order of axes is ignored, since x is always east in a file.
    """
    if exact := crs.to_authority(min_confidence=100):
        return exact[0], exact[1]
    for match in crs.list_authority(min_confidence=70):
        if as_crs(f"{match.auth_name}:{match.code}").equals(crs, ignore_axis_order=True):
            return match.auth_name, match.code
    return None


def epsg_code(crs: pyproj.CRS | None) -> int | None:
    """Return the EPSG code of exactly this CRS, or None if it has none."""
    code = authority_code(crs) if crs else None
    return int(code[1]) if code and code[0] == "EPSG" else None


def is_wgs84_degrees(crs: pyproj.CRS) -> bool:
    """True if the CRS is WGS 84 in degrees, the default of GeoJSON and GeoParquet."""
    return authority_code(crs) in (("OGC", "CRS84"), ("EPSG", "4326"))


def prj_text(crs: pyproj.CRS, name: str) -> bytes:
    """Return the content of a .prj for this CRS, or raise a LossyError if WKT 1 cannot hold it."""
    text = crs_as_wkt1(crs, "WKT1_ESRI", "WKT1_GDAL")
    if text is None:
        raise LossyError(f"{name}: a .prj cannot hold {crs_name(crs)}; write a GeoPackage")
    return text.encode()


def geojson_crs_member(crs: pyproj.CRS | None, name: str) -> str:
    """Return the JSON of GeoJSON's `crs` member, or raise an ArgumentError if there is no code.

    The member can hold only codes, and GeoJSON without it claims to be in WGS 84.
    """
    if crs and (code := authority_code(crs)):
        urn = "urn:ogc:def:crs:{}::{}".format(*code)
    else:
        parts = [authority_code(part) for part in crs.sub_crs_list] if crs else []
        if not parts or None in parts:
            flat = authority_code(crs.to_2d()) if crs else None
            way_out = "give one with `to_crs=`"
            if flat:
                way_out += f", such as {':'.join(flat)} without its heights, or write a GeoPackage"
            raise ArgumentError(f"{name}: GeoJSON needs a CRS with a code; {way_out}")
        urn = "urn:ogc:def:crs," + ",".join("crs:{}::{}".format(*part) for part in parts if part)
    return json.dumps({"type": "name", "properties": {"name": urn}})


def parse_geojson_crs_member(text: bytes) -> str | None:
    """Return the CRS that a GeoJSON `crs` member names, or None if the member is null.

    It reads the form of the 2008 specification, and those of the drafts before it.
    """
    member: Any = text.decode(errors="replace")
    with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError):
        member = json.loads(member)
        if not member or isinstance(member, str):
            return member or None
        about = member["properties"]
        if "code" in about:
            return f"{member['type']}:{about['code']}"
        return str(about.get("name") or about.get("urn") or about["href"])
    return str(member)  # which is no CRS, so the user is asked for one
