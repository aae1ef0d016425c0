"""Files that would pass for a table, with some of their numbers taken for points."""

from __future__ import annotations

import os
import re

from gridshift.errors import FormatError

_CONVERT = "convert it to GeoPackage, as ogr2ogr can"
_WARP = "a raster must be warped, as gdalwarp can"
_EXPORT = "export its points as CSV"
_XML = rb"\s*(?:<[?!][^<]*)*<(?:\w+:)?"
_LINE = rb"(?:[^\r\n]*[\r\n]){0,40}?"  # any of the first lines

# What it is, how it starts, and what to do. The first that fits counts.
_KINDS = (
    (
        "a workbook or another zip archive",
        rb"PK\x03\x04",
        "give a workbook by its name, ending in .xlsx, or save the sheet as CSV",
    ),
    (
        "an old or encrypted Excel workbook",
        rb"\xd0\xcf\x11\xe0",
        "save it as .xlsx without a password, or save the sheet as CSV",
    ),
    ("a gzip archive", rb"\x1f\x8b", "unpack it, or pipe it in through zcat"),
    ("a PDF document", rb"%PDF-", _EXPORT),
    ("KML", _XML + rb"(?i:kml|Placemark|coordinates)\b", _CONVERT),
    ("GPX", _XML + rb"gpx\b", _CONVERT),
    ("LandXML", _XML + rb"LandXML\b", _EXPORT),
    ("GML", rb"\s*<(?s:.*?)(?:opengis\.net/gml|\bgml:)", _CONVERT),
    ("XML or HTML", rb"\s*<(?:\?xml|!|[A-Za-z][\w:.-]*(?:>\s*<|\s+[\w:]+=))", _EXPORT),
    ("DXF", rb"AutoCAD Binary DXF|\s*(?:999\s[^\r\n]*\s+)*0 *[\r\n]\s*SECTION\s", _CONVERT),
    (
        "a MapInfo file",
        rb"(?i)\s*(?:!table|version +\d+\s+(?:charset|delim|coordsys|col))",
        _CONVERT,
    ),
    ("JSON or JSON Lines", rb'[\s\x1e]*(?:\[\s*)?\{\s*"|\s*\[\s*(?:\[|-?[\d.]+\s*,)', _CONVERT),
    (
        "an ASCII raster",
        rb"(?i)\s*(?:n(?:cols|rows)\s+\d|DSAA\s|north: *-?[\d:.]+\w?\s+south:)",
        _WARP,
    ),
    ("a PLY or PCD point cloud", rb"ply\s+format |# \.PCD ", "convert it to LAS"),
    (
        "a raw Leica GSI record",
        rb"\s*\*?(?:11|41)[\d.]{4}[-+]\S{8,16}(?: +\d\d[\d.]{4}[-+]|\s*$|\s+\*?11)",
        _EXPORT,
    ),
    (
        "a raw RW5 survey record",
        _LINE + rb"(?:JB,NM|MO,AD|(?:SP|GPS),PN|(?:OC|SS),OP\w*,(?:N |FP))",
        _EXPORT,
    ),
    ("a raw SDR or DC survey record", rb"[\x02\s]*00(?:NM|ED|TP|KI|CO)S[DC]", _EXPORT),
    ("a raw Zeiss or Trimble M5 record", rb"\s*For[ _]M5\|", _EXPORT),
    ("a raw Nikon survey record", rb"\s*CO,(?i:Nikon|.*RAW)", _EXPORT),
    ("a raw Topcon survey record", rb"\s*GTS-\d00", _EXPORT),
    (
        "a raw field book (FBK)",
        _LINE + rb"(?:UNITS? +(?i:met|foot|usfoot)\w* +(?i:dms|dec)|NEZ +\d+ +-?\d)",
        _EXPORT,
    ),
    (
        "a raw NMEA log",
        _LINE + rb"\$G[A-Z]{4},",
        _EXPORT + ", and give --angles nmea if they stay DDMM",
    ),
    ("a raw RINEX record", rb".{60}RINEX VERSION", _EXPORT),
)
# These have nothing to know them by but their names.
_ENDINGS = {".mid": f"part of a MapInfo file; {_CONVERT}"}


def refuse_foreign(head: bytes, name: str) -> None:
    start = head[:4096]
    for kind, pattern, advice in _KINDS:
        if re.match(pattern, start):
            raise FormatError(f"{name}: this is {kind}, not a table of points; {advice}")
    if cause := _ENDINGS.get(os.path.splitext(name)[1].lower()):
        raise FormatError(f"{name}: this is {cause}")
    if head[:1024].count(0) > 2:  # one may stray into a cell
        raise FormatError(f"{name}: this is not text, nor a kind of file that gridshift transforms")
