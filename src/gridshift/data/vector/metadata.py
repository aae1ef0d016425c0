"""What a vector file's metadata says of its coordinates: their resolution, CRS and extent."""

from __future__ import annotations

import math
import re
from collections.abc import Collection

from gridshift.errors import warn
from gridshift.operations.plan import Plan

# GDAL's attributes in a GeoPackage's metadata, and its members of a FeatureCollection.
_RESOLUTION = re.compile(
    rb"""(?P<name>\s(?:xy|z)_resolution\s*=\s*["']|"(?:xy|z)_coordinate_resolution"\s*:\s*)"""
    rb"(?P<value>\d*\.?\d+(?:[eE][-+]?\d+)?)"
)
# The XML that gives a CRS or an extent in it: QGIS's, Esri's, the FGDC's and that of ISO 19139.
_CRS_OR_EXTENT = re.compile(
    rb"<(?:authid|wkt)>[^<]|<(?:\w+:)?(?:coordRef|nativeExtBox|refSysInfo|spref|referenceSystemInfo)\b"
)


def with_resolutions_in_new_units(text: bytes, plans: Collection[Plan]) -> bytes:
    """Return metadata whose resolutions of x, y and z are in the units of the output.

    GDAL rounds coordinates to them. So where several plans share the text, the finest counts.
    """

    def convert(match: re.Match[bytes]) -> bytes:
        factor = min(map(_xy_factor if b"xy_" in match["name"] else _z_factor, plans), default=1.0)
        if math.isclose(factor, 1):
            return match[0]
        return match["name"] + b"%.4g" % (float(match["value"]) * factor)

    return _RESOLUTION.sub(convert, text)


def _xy_factor(plan: Plan) -> float:
    return plan.source.metres_per_unit / plan.target.metres_per_unit


def _z_factor(plan: Plan) -> float:
    ratio = plan.source_heights.to_metres_up / plan.target_heights.to_metres_up
    return abs(ratio) if plan.changes_heights else 1.0


def states_crs_or_extent(xml: bytes) -> bool:
    """True if a description in XML names a CRS, or an extent in that CRS."""
    return bool(_CRS_OR_EXTENT.search(xml.replace(b"\0", b"")))  # it may be in UTF-16


def warn_of_outdated_description(name: str, what: str) -> None:
    """Warn that a description, such as "its .qmd", has been copied with the old CRS in it."""
    warn(
        f"{name}: {what} is copied as it is, so it still gives the old CRS or extent; update it "
        "in the program that wrote it"
    )
