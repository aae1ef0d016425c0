"""The exports of survey software that announce themselves, with what their makers say of them.

To add one, give it a row in EXPORTS and a sample in tests/data/tables/detect/test_exports.py.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple


class Export(NamedTuple):
    """A type of table that a program writes. Its column names are regular expressions.

    Attributes:
        name: What messages call it.
        headings: The names by which its header, or a comment in place of one, is recognised.
        start: If it has no header, the pattern of all that comes before its first row. Then
            `headings` are the names to give its columns, and `delimiter` separates them.
        points: The names of x, y and the height of each point that a row may have. Without any,
            its names are understood as those of any other table.
        follows_crs_axes: True if its x and y stand in the order of the CRS's own axes.
        angles: The form of its angles, or None if that is a setting of the program.
            "packed" is DD.MMSS by default, which the user has to confirm.
        crs_column: The name of the column that gives each row's CRS.
        crs_in_title: A pattern with a group `text`, for where a line above it gives the CRS.
        crs_spellings: Its own words for CRSs, with their codes. An empty code is no statement.
        height_unit_columns: The columns that may end in the unit of its heights, the best first.
        grid_bearing: The name of a column of directions that count from the CRS's own axes.
    """

    name: str
    headings: Sequence[str]
    start: str = ""
    delimiter: str = " "
    points: Sequence[Sequence[str]] = ()
    follows_crs_axes: bool = False
    angles: Literal["decimal", "packed"] | None = "decimal"
    crs_column: str = ""
    crs_in_title: str = ""
    crs_spellings: Mapping[str, str] = {}
    height_unit_columns: Sequence[str] = ()
    grid_bearing: str = "kappa"


CRS_ALONE = r"(?i:EPSG:\d+(?:\+\d+)?|\+(?:proj|init)=[^\r\n]*[^\s,;\"]|WGS ?84 UTM \d\d? ?[NS])"
_COMMENTS = r"(?:\s|#[^\r\n]*+)*+"
_ODM_START = rf"{_COMMENTS}{CRS_ALONE}[ \t]*[\r\n]{_COMMENTS}"
_NUMBER = r"[-+]?(?:\d[\d.eE+-]*|nan|NaN)"

EXPORTS = (
    Export(
        "OpenDroneMap's control list",
        ("geo_x", "geo_y", "geo_z", "pixel_column", "pixel_row", "image_name"),
        start=rf"{_ODM_START}(?=(?:{_NUMBER}[ \t]+){{5}}\S+\.[A-Za-z])",
        points=[("geo_x", "geo_y", "geo_z")],
    ),
    Export(
        "OpenDroneMap's image positions",
        ("image_name", "geo_x", "geo_y", "geo_z"),
        start=rf"{_ODM_START}(?=\S+\.[A-Za-z]{{3,4}}[ \t]+{_NUMBER}[ \t]+{_NUMBER})",
        points=[("geo_x", "geo_y", "geo_z")],
    ),
    Export(
        "Metashape's reference list",
        ("Label", "X/.*|X_est"),
        points=[("X(/.*)?", "Y(/.*)?", "Z(/.*)?"), ("X_est", "Y_est", "Z_est")],
    ),
    Export(
        "Metashape's camera list",
        ("PhotoID", "X", "Omega", "Phi", "Kappa"),
        points=[("X", "Y", "Z")],
    ),
    Export(
        "Pix4D's calibrated cameras",
        ("imageName", "Omega", "Phi", "Kappa"),
        points=[("X|longitude", "Y|latitude", "Z|altitude")],
    ),
    Export(
        "Pix4D's control points or image positions",
        ("label|imagename", "coordinate1.*", "coordinate2.*"),
        points=[("coordinate1.*", "coordinate2.*", r"z\b.*")],
        follows_crs_axes=True,
    ),
    Export(
        "RealityCapture's cameras",
        ("name", "x", "y", "alt", "heading", "pitch", "roll", "f"),
        points=[("x", "y", "alt")],
        grid_bearing="heading",
    ),
    Export(
        "POSPac's exterior orientations",
        (
            "ID",
            "EVENT",
            "TIME",
            "EASTING",
            "NORTHING",
            "ELLIPSOID HEIGHT",
            "OMEGA",
            "tilt",  # its PHI, which would pass for a latitude
            "KAPPA",
            "LAT",
            "LONG",
        ),
        start=r"(?s).*?ID, # EVENT, TIME \(s\), EASTING, NORTHING, "
        r"ELLIPSOID HEIGHT, OMEGA, PHI, "
        r"KAPPA, LAT, LONG\s*(?:\(position.*?\)\s*)?(?=(?:\S+ +){10}\S)",
    ),
    Export(
        "Emlid Flow's points",
        ("Name", "Ellipsoidal height|Elevation", "Antenna height units|CS name"),
        crs_column="CS name",
        crs_spellings={"Global CS": ""},  # which is the datum of whatever base was used
        height_unit_columns=("CS name", "Antenna height units"),
    ),
    Export(
        "CSRS-PPP's positions",
        ("DIR", "FRAME", "STN"),
        crs_column="FRAME",
        crs_spellings={
            "NAD83": "EPSG:4617",  # NAD83(CSRS), a metre or two from the NAD83 of 1986
            "ITRF08": "EPSG:8999",
            "ITRF14": "EPSG:9000",
            "ITRF20": "EPSG:9990",
        },
    ),
    Export(
        "NCAT's input",
        ("ID", "inDatum", "outDatum"),
        crs_column="inDatum",
        crs_spellings={"NAD83(1986)": "EPSG:4269"},
    ),
    Export(
        "NCAT's results",
        ("srcLat", "destLat", "destDatum"),
        points=[("destLon", "destLat", "destEht"), ("destLonDms", "destLatDms")],
        crs_column="destDatum",
        crs_spellings={"NAD83(1986)": "EPSG:4269"},
    ),
    Export(
        "Leica's points",
        ("Point ?Id", "WGS84 Latitude.*", "WGS84 Longitude.*"),
        points=[("WGS84 Longitude.*", "WGS84 Latitude.*", r"WGS84 Ellip\. Height.*")],
        angles=None,
    ),
    Export("Topcon's points", (r"Lat\(North\)", r"Lon\(East\)"), angles="packed"),
    Export(
        "DJI's timestamps",
        ("photo", "time", "week", "to_n", "to_e", "to_v", "Lat", "Lon", "Ellh"),
        start=r"\s*(?=(?:[^\t\r\n]*\t){6} *\S+,Lat\t *\S+,Lon\t *\S+,Ellh)",
        delimiter="\t",
        points=[("Lon", "Lat", "Ellh")],
    ),
    Export(
        "OziExplorer's track",
        ("Lat", "Lon", "track_break", "Altitude (ft)", "days"),
        start=r"OziExplorer Track Point File(?:[^\r\n]*\r?\n){6}",
        delimiter=",",
    ),
    Export(
        "QGroundControl's mission",
        (
            "index",
            "current",
            "frame_type",
            "command",
            "p1",
            "p2",
            "p3",
            "p4",
            "Lat",
            "Lon",
            "above_frame",
        ),
        start=r"QGC WPL 1\d0\s*",
        delimiter="\t",
    ),
    Export(
        "RTKLIB's geocentric solution",
        ("(% +)?(GPST|UTC|JST)", r"x-ecef\(m\)"),
        crs_in_title=r"% \(x/y/z-ecef=(?P<text>[^,)]+)",
        crs_spellings={"WGS84": "EPSG:4978"},
    ),
    Export(
        "RTKLIB's solution",
        ("(% +)?(GPST|UTC|JST)", r"latitude\(.*", r"height\(m\)"),
        crs_in_title=r"% \(lat/lon/height=(?P<text>[^,)]+)",
        crs_spellings={"WGS84/ellipsoidal": "EPSG:4979", "WGS84/geodetic": "EPSG:4326+5773"},
    ),
)
NO_EXPORT = Export("a table", (), angles=None)


def export_with_headings(names: Sequence[str]) -> Export:
    """Return the export that has these column names, or else NO_EXPORT."""
    return _export_with_headings(tuple(names))


@functools.lru_cache(maxsize=256)
def _export_with_headings(names: tuple[str, ...]) -> Export:
    for export in EXPORTS if names else ():
        if export.start:
            if names == export.headings:
                return export
        elif all(find_column(names, heading) is not None for heading in export.headings):
            return export
    return NO_EXPORT


def find_column(names: Sequence[str], pattern: str) -> int | None:
    """Return the first column whose name, in any case and without a comment's #, fits a pattern."""
    fitting = (n for n, name in enumerate(names) if re.fullmatch(pattern, name.lstrip("# "), re.I))
    return next(fitting, None) if pattern else None


def export_without_header(head: bytes) -> tuple[Export, int] | None:
    """Return the export without a header that a text starts as, and where its first row is."""
    start = head[:8192].decode("latin-1")
    for export in EXPORTS if re.search("[A-Za-z]", start) else ():  # a list of numbers is none
        if export.start and (found := re.match(export.start, start)):
            return export, found.end()
    return None
