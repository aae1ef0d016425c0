"""The reading of a LAS file's CRS, and the making of the records that state the output's."""

from __future__ import annotations

import contextlib
import re
from typing import NamedTuple

import pyproj
from pyproj.exceptions import CRSError

from gridshift.crs.parsing import HeightSystem, ParsedCrs, compound_crs, parse_crs
from gridshift.crs.wkt1 import crs_as_wkt1
from gridshift.data import epsg_codes, geokeys
from gridshift.data.epochs import wkt_with_epoch
from gridshift.data.geokeys import GeoKeys
from gridshift.data.job import Job
from gridshift.data.las.layout import MOST_RECORD_BYTES, WKT_BIT, LasFile, Vlr, encode_vlr
from gridshift.data.tables.detect.names import ABOVE_SEA, ELLIPSOIDAL, heading_mentions
from gridshift.errors import ArgumentError, printable, quoted, warn
from gridshift.io.decoding import decode_utf8_or_cp1252

_USER, _OLD_USER, _WKT = "LASF_Projection", "liblas", 2112
_FIRST_FORMAT_OF_WKT = 6
_NO_DATUM = "unknown"  # GDAL's and PDAL's name, where only the unit of heights is known
_WITH_EPOCH = re.compile(  # WKT 2 wraps a CRS and its coordinate epoch in this
    r"COORDINATEMETADATA\s*[\[(](.*?)(?:,\s*(?:COORD)?EPOCH\s*[\[(]([^\[\]()]*)[\])]\s*)?[\])]",
    re.IGNORECASE | re.DOTALL,
)


class CrsVlrs(NamedTuple):
    """The encoded variable length records that state the output's CRS."""

    records: list[bytes]
    is_wkt: bool  # whether the header's WKT bit must be set


def is_crs_vlr(record: Vlr) -> bool:
    """True if a variable length record is one of those that state the CRS."""
    return record.user == _USER or (record.user, record.number) == (_OLD_USER, _WKT)


class _StatedCrs(NamedTuple):
    """The CRS that a LAS file states in one of its two places: GeoTIFF keys or WKT."""

    origin: str  # "GeoTIFF keys" or "WKT"
    parsed: ParsedCrs | None = None
    heights: HeightSystem = HeightSystem()
    problem: str | None = None  # why a CRS that is stated cannot be used


def stated_crs(
    cloud: LasFile, may_be_degrees: bool, is_needed: bool
) -> tuple[pyproj.CRS | None, HeightSystem]:
    """Return the horizontal CRS that a LAS file states, or None, and what it says of its heights.

    The WKT bit says whether the WKT or the keys count. The other only fills in what is left open.
    `is_needed` is False if the user names the CRS, so that a faulty one does no harm.
    """
    first, second = _crs_from_geokeys(cloud, may_be_degrees), _crs_from_wkt(cloud)
    if _header_flags_crs_as_wkt(cloud):
        first, second = second, first
    parsed = first.parsed or second.parsed
    if is_needed and not parsed and (first.problem or second.problem or not may_be_degrees):
        cause = first.problem or second.problem or "it is not in degrees and states no CRS"
        raise ArgumentError(f"{cloud.name}: {cause}; give `from_crs=` and `to_crs=`")
    if (
        is_needed
        and first.parsed
        and second.parsed
        and not _is_same_horizontal_crs(first.parsed, second.parsed)
    ):
        warn(
            f"{cloud.name}: it is in {first.parsed.name} by its {first.origin} and in "
            f"{second.parsed.name} by its {second.origin}; the first is used, as the header's WKT "
            "flag says"
        )
    elif is_needed and first.problem and parsed:
        warn(f"{cloud.name}: {first.problem}, so the CRS is taken from its {second.origin}")
    heights = first.heights.completed_by(second.heights)
    if first.heights.vertical is None and second.heights.vertical and not heights.ellipsoidal:
        heights = second.heights._replace(metres=heights.metres)
    if heights.ellipsoidal is not None and heights.metres is None:
        heights = heights._replace(metres=parsed.unit if parsed and parsed.is_projected else 1.0)
        if heights.metres != 1:
            warn(f"{cloud.name}: its heights have no unit, and are taken to have that of x and y")
    return parsed.horizontal if parsed else None, _match_vertical_crs_to_unit(heights)


def warn_if_cited_heights_are_above_sea(cloud: LasFile, job: Job) -> None:
    """Warn if a geoid is applied to heights that only a citation, not a code, says are levelled."""
    keys = geokeys.vertical_keys(_read_geokeys(cloud))
    citation = next((value for value in keys.values() if isinstance(value, str)), "")
    is_levelled = heading_mentions(citation, ABOVE_SEA | {"geoid"})
    is_levelled &= not heading_mentions(citation, ELLIPSOIDAL - {"geodetic"})
    if job.plan.needs_heights and job.plan.source_heights.ellipsoidal and is_levelled:
        warn(
            f"{cloud.name}: its GeoTIFF keys call its heights {quoted(citation)}, but they are "
            "taken for ellipsoidal heights; check the direction and `from_crs=`"
        )


def stated_epoch(cloud: LasFile) -> object:
    """Return the coordinate epoch in a LAS file's WKT or GeoTIFF keys, unchecked, or None."""
    in_keys, in_wkt = _read_geokeys(cloud).get(geokeys.EPOCH), _read_wkt(cloud)[1]
    return (in_wkt or in_keys) if _header_flags_crs_as_wkt(cloud) else (in_keys or in_wkt)


def _read_wkt(cloud: LasFile) -> tuple[str, str | None]:
    """Return the WKT of the CRS, which may be empty, and the text of any epoch beside it."""
    data = cloud.vlr_data(_USER, _WKT) or cloud.vlr_data(_OLD_USER, _WKT) or b""
    text = decode_utf8_or_cp1252(data.partition(b"\0")[0]).strip("\ufeff \t\r\n'\"")
    wrapped = _WITH_EPOCH.fullmatch(text)
    return (wrapped[1].strip(), wrapped[2]) if wrapped else (text, None)


def _header_flags_crs_as_wkt(cloud: LasFile) -> bool:
    has_flag = cloud.header.minor >= 4 and bool(cloud.header["encoding"] & WKT_BIT)
    return has_flag or _takes_wkt2(cloud)


def _takes_wkt2(cloud: LasFile) -> bool:
    """True from LAS 1.5 on, which allows every version of WKT and no GeoTIFF keys."""
    return cloud.header.minor >= 5


def _read_geokeys(cloud: LasFile) -> GeoKeys:
    numbers = (geokeys.DIRECTORY, geokeys.DOUBLES, geokeys.TEXTS)
    return geokeys.decode_geokeys(*(cloud.vlr_data(_USER, number) or b"" for number in numbers))


def _crs_from_geokeys(cloud: LasFile, may_be_degrees: bool) -> _StatedCrs:
    keys, stated = _read_geokeys(cloud), _StatedCrs("GeoTIFF keys")
    try:
        stated = stated._replace(heights=geokeys.height_system(keys))
        if crs := geokeys.horizontal_crs(keys, may_be_degrees):
            parsed = parse_crs(crs)
            return stated._replace(
                parsed=parsed, heights=stated.heights.completed_by(parsed.heights)
            )
    except ArgumentError as error:
        return stated._replace(problem=str(error))
    return stated


def _crs_from_wkt(cloud: LasFile) -> _StatedCrs:
    stated, text = _StatedCrs("WKT"), _read_wkt(cloud)[0]
    if not text:
        return stated
    try:
        parsed = parse_crs(pyproj.CRS.from_wkt(text))
    except CRSError:
        return stated._replace(problem=f"its WKT, {quoted(text)}, cannot be read")
    except ArgumentError as error:
        return stated._replace(problem=printable(str(error)))
    if parsed.is_geocentric:
        return stated._replace(problem="its WKT says that it is geocentric")
    heights = parsed.heights
    if not 1e-12 < parsed.unit < 1e12 or not 1e-12 < (heights.metres or 1) < 1e12:
        return stated._replace(problem=f"its WKT, {quoted(text)}, has a unit of no sensible size")
    if heights.vertical and heights.surface.lower() == _NO_DATUM and not heights.down:
        heights = HeightSystem(metres=heights.metres)
    return stated._replace(parsed=parsed, heights=heights)


def _is_same_horizontal_crs(a: ParsedCrs, b: ParsedCrs) -> bool:
    try:
        a.with_heights(HeightSystem()).require_same(b, "")
    except ArgumentError:
        return False
    return True


def _match_vertical_crs_to_unit(heights: HeightSystem) -> HeightSystem:
    """Return the heights with their vertical CRS in their unit, which may be stated apart."""
    if heights.vertical and heights.metres:
        return heights._replace(
            vertical=epsg_codes.vertical_crs_in_unit(heights.vertical, heights.metres)
        )
    return heights


def output_crs_vlrs(cloud: LasFile, job: Job) -> CrsVlrs:
    """Return the records for the output's CRS, in the input's form where that can hold it."""
    crs, heights = job.output_crs(), _match_vertical_crs_to_unit(job.output_heights())
    if job.plan.changes_heights and heights.ellipsoidal is not None:
        heights = heights._replace(metres=heights.metres or 1.0)  # as the plan took them
    parsed = parse_crs(crs)
    job.warn_of_unitless_heights()
    # Before 1.5, LAS provides for no epoch and many readers fail on one. So it is only kept there.
    epoch = job.output_epoch(crs) if _takes_wkt2(cloud) or stated_epoch(cloud) else None
    if _header_flags_crs_as_wkt(cloud) or cloud.point_format >= _FIRST_FORMAT_OF_WKT:
        wkt = _output_wkt(parsed, heights, epoch, cloud) if crs else None
        return _encode_vlrs(cloud, {}, wkt, is_wkt=True)
    horizontal = geokeys.keys_for_horizontal(parsed) if crs else {}
    if epoch:
        horizontal[geokeys.EPOCH] = epoch
    keys = horizontal | _output_vertical_keys(cloud, heights, parsed)
    if crs is None or geokeys.keys_state_full_crs(keys, heights):
        return _encode_vlrs(cloud, keys, None, is_wkt=False)
    if cloud.header.minor >= 4:
        return _encode_vlrs(cloud, {}, _output_wkt(parsed, heights, epoch, cloud), is_wkt=True)
    warn(
        f"{job.name}: GeoTIFF keys cannot name {parsed.name}, so it is added as WKT, which not "
        f"every reader of LAS 1.{cloud.header.minor} looks for"
    )
    # Vertical keys that say half of it would overrule the WKT.
    return _encode_vlrs(cloud, horizontal, _output_wkt(parsed, heights, None, cloud), is_wkt=False)


def _encode_vlrs(cloud: LasFile, keys: GeoKeys, wkt: str | None, *, is_wkt: bool) -> CrsVlrs:
    parts = geokeys.encode_geokeys(keys) if keys else {}
    records = [encode_vlr(cloud.header, _USER, n, "GeoTIFF", data) for n, data in parts.items()]
    if wkt:
        data = wkt.encode() + b"\0"
        if len(data) > MOST_RECORD_BYTES:
            raise cloud.format_error("the output's CRS is too long for a LAS record")
        records.append(encode_vlr(cloud.header, _USER, _WKT, "WKT", data))
    return CrsVlrs(records, is_wkt)


def _output_vertical_keys(cloud: LasFile, heights: HeightSystem, parsed: ParsedCrs) -> GeoKeys:
    """Return the GeoTIFF keys for the output's heights.

    They are the input's if those still hold, since their citation often names the geoid.
    """
    old = geokeys.vertical_keys(_read_geokeys(cloud))
    with contextlib.suppress(ArgumentError):
        if not heights.ellipsoidal and geokeys.height_system(old) == heights:
            return old
    return geokeys.keys_for_heights(heights, parsed.horizontal)


def _output_wkt(
    parsed: ParsedCrs, heights: HeightSystem, epoch: float | None, cloud: LasFile
) -> str:
    """Return the output's WKT, which is WKT 1 unless it has an epoch or that cannot express it."""
    assert parsed.crs is not None and parsed.horizontal is not None
    crs = parsed.horizontal
    if parsed.heights.ellipsoidal and crs.is_projected and (code := crs.to_epsg(100)):
        crs = pyproj.CRS(code)  # a projected CRS loses its code when it gains a third axis
    if heights.vertical:
        # A compound CRS of the registry keeps its code.
        is_whole = parsed.heights.vertical == heights.vertical
        crs = parsed.crs if is_whole else compound_crs(crs, heights.vertical)
    is_complete = heights.vertical or heights == HeightSystem()
    if (text := crs_as_wkt1(crs, "WKT1_GDAL")) is None:
        if not (epoch or _takes_wkt2(cloud)):
            warn(f"{cloud.name}: WKT1 cannot express {parsed.name}, so it is written as WKT2")
        crs = parsed.crs if heights.ellipsoidal else crs
    elif not epoch:
        return text if is_complete else _wkt_with_heights_lacking_crs(text, crs, heights)
    elif heights.ellipsoidal and heights.to_metres_up == 1:
        crs = crs.to_3d()
    elif not is_complete:
        crs = pyproj.CRS(_wkt_with_heights_lacking_crs(text, crs, heights))
    return wkt_with_epoch(crs.to_wkt(), epoch) if epoch else crs.to_wkt()


def _wkt_with_heights_lacking_crs(text: str, crs: pyproj.CRS, heights: HeightSystem) -> str:
    """Return the WKT 1 of a horizontal CRS, joined with heights that have no vertical CRS."""
    # WKT1 has no 3D CRS. It marks ellipsoidal heights by the type of their datum.
    datum, datum_type = {
        True: ("Ellipsoid", 2002),
        False: ("User-defined", 2005),
        None: (_NO_DATUM, 2005),
    }[heights.ellipsoidal]
    unit = epsg_codes.unit_by_size(heights.metres or 1.0)
    title = crs.name.replace('"', "")
    axis = '"Depth",DOWN' if heights.down else '"Up",UP'
    return (
        f'COMPD_CS["{title} + {datum}",{text},VERT_CS["{datum}",VERT_DATUM["{datum}",{datum_type}],'
        f'UNIT["{unit.name}",{unit.size:.15g}],AXIS[{axis}]]]'
    )
