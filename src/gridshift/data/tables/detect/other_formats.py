"""Files that would pass for a table, with some of their numbers taken for points."""

from __future__ import annotations

import os
import re

from gridshift.errors import FormatError

_CONVERT = "convert it to GeoPackage, as ogr2ogr can"
_WARP = "a raster must be warped, as gdalwarp can"
_EXPORT = "export its points as CSV"
_ONE_MARK = "copy the position that you need into a table, or give it as one point"
_AS_CSV = "or save the sheet as CSV"
_ROOT = rb"\s*(?:<[?!][^<]*)*<(?:\w+:)?"
_LINE = rb"(?:[^\r\n]*[\r\n]){0,40}?"  # any of the first lines

# What it is, words of which it has one, how it starts, and what to do. The first that fits counts.
# The words spare an ordinary table the time that compiling all these patterns takes.
_SIGNATURES = (
    ("a zip archive", b"pk", rb"PK\x03\x04", f"give a workbook by its name, in .xlsx, {_AS_CSV}"),
    (
        "an old or encrypted Excel workbook",
        b"\xd0\xcf",
        rb"\xd0\xcf\x11\xe0",
        f"save it as .xlsx without a password, {_AS_CSV}",
    ),
    ("a gzip archive", b"\x8b", rb"\x1f\x8b", "unpack it, or pipe it in through zcat"),
    ("a PDF document", b"%pdf", rb"%PDF-", _EXPORT),
    ("KML", b"<", _ROOT + rb"(?i:kml|Placemark|coordinates)\b", _CONVERT),
    ("GPX", b"<", _ROOT + rb"gpx\b", _CONVERT),
    ("LandXML", b"<", _ROOT + rb"LandXML\b", _EXPORT),
    ("GML", b"gml", rb"\s*<(?s:.*?)(?:opengis\.net/gml|\bgml:)", _CONVERT),
    ("XML or HTML", b"<", rb"\s*<(?:\?xml|!|[A-Za-z][\w:.-]*(?:>\s*<|\s+[\w:]+=))", _EXPORT),
    ("DXF", b"dxf section", rb"AutoCAD Binary DXF|" + _LINE + rb" *0 *[\r\n]+SECTION\s", _CONVERT),
    (
        "a MapInfo file",
        b"version !table",
        rb"(?i)\s*(?:!table|version +\d+\s+(?:charset|delimiter|coordsys|columns))",
        _CONVERT,
    ),
    (
        "JSON or JSON Lines",
        b"{ [",
        rb'[\s\x1e]*(?:(?:\[\s*)?\{\s*"|\[\s*(?:\[|-?[\d.]+\s*,))',
        _CONVERT,
    ),
    (
        "an ASCII raster",
        b"ncols dsaa south:",
        rb"(?i)\s*(?:n(?:cols|rows)\s+\d|DSAA\s|north: *-?[\d:.]+\w?\s+south:)",
        _WARP,
    ),
    ("a PLY or PCD point cloud", b"ply pcd", rb"ply\s+format |# \.PCD ", "convert it to LAS"),
    (
        "a raw Leica GSI record",
        b"+",
        rb"\s*\*?(?:11|41)[\d.]{4}\+\S{8,16}(?: +\d\d[\d.]{4}[-+]|\s*$|\s+\*?11)",
        _EXPORT,
    ),
    (
        "a raw RW5 survey record",
        b",nm mo,ad ,pn ,op",
        _LINE + rb"(?:JB,NM|MO,AD|(?:SP|GPS),PN|(?:OC|SS),OP\w*,(?:N |FP))",
        _EXPORT,
    ),
    ("a raw SDR or DC survey record", b"00nm 00ed", rb"[\x02\s]*00(?:NM|ED)S[DC]", _EXPORT),
    ("a raw Zeiss or Trimble M5 record", b"m5|", rb"\s*For[ _]M5\|", _EXPORT),
    ("a raw Nikon survey record", b"co,", rb"\s*CO,(?i:Nikon|.*RAW)", _EXPORT),
    ("a raw Topcon survey record", b"gts-", rb"\s*GTS-\d00", _EXPORT),
    (
        "a raw field book (FBK)",
        b"unit nez",
        _LINE + rb"(?:UNITS? +(?i:met|foot|usfoot)\w* +(?i:dms|dec)|NEZ +\d+ +-?\d)",
        _EXPORT,
    ),
    (
        "a raw NMEA log",
        b"$g",
        _LINE + rb"\$G[A-Z]{4},",
        f'{_EXPORT}; `angles="nmea"` reads DDMM.MM',
    ),
    (
        "an OPUS solution report",
        b"opus",
        rb"(?s).*?NGS OPUS(?:-\w+)? (?:NETWORK ADJUSTMENT|SOLUTION) REPORT",
        _ONE_MARK,
    ),
    (
        "an NGS datasheet",
        b"ngs pid",
        rb"(?s).*?(?:The NGS Data Sheet\s*[\r\n]|\b([A-Z]{2}\d{4}) +PID +- +\1\b)",
        _ONE_MARK,
    ),
    ("a raw RINEX record", b"rinex", rb".{60}RINEX VERSION", _EXPORT),
)


def refuse_non_table_formats(head: bytes, name: str) -> None:
    """Raise a FormatError, with advice, if a text starts as a known other format does."""
    start = head[:4096]
    folded = start.lower()
    for description, words, pattern, advice in _SIGNATURES:
        if any(word in folded for word in words.split()) and re.match(pattern, start):
            raise FormatError(f"{name}: this is {description}, not a table of points; {advice}")
    if os.path.splitext(name)[1].lower() == ".mid":  # only its name tells
        raise FormatError(f"{name}: this is part of a MapInfo file; {_CONVERT}")
    if head[:1024].count(0) > 2:  # one may stray into a cell
        raise FormatError(f"{name}: this is not text, nor a type of file that gridshift transforms")
