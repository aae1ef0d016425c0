"""What a LAS file says of its CRS, and the records that say it of the output."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import pyproj
from pyproj.exceptions import CRSError

from gridshift.crs.parsing import HeightSystem, ParsedCrs, compound_crs, parse_crs
from gridshift.crs.wkt1 import wkt1_of
from gridshift.data.job import Job
from gridshift.data.las import geokeys, registry
from gridshift.data.las.geokeys import Keys
from gridshift.data.las.layout import MOST_RECORD_BYTES, WKT_BIT, Cloud, Record, new_record
from gridshift.errors import ArgumentError, printable, quoted, warn
from gridshift.io.decoding import as_text

_USER, _OLD_USER, _WKT = "LASF_Projection", "liblas", 2112
_FIRST_FORMAT_OF_WKT = 6
_NO_DATUM = "unknown"  # GDAL's and PDAL's name, where only the unit of heights is known


class Label(NamedTuple):
    records: list[bytes]
    is_wkt: bool


def is_label(record: Record) -> bool:
    return record.user == _USER or (record.user, record.number) == (_OLD_USER, _WKT)


class _Claim(NamedTuple):
    """What the keys say, or what the WKT says."""

    source: str
    system: ParsedCrs | None = None
    heights: HeightSystem = HeightSystem()
    fault: str | None = None  # why there is no system, though one is stated


def stated(
    cloud: Cloud, may_be_degrees: bool, is_needed: bool
) -> tuple[pyproj.CRS | None, HeightSystem]:
    """The file's horizontal CRS, and what it says of its heights.

    The WKT bit says whether the WKT or the keys count. The other only fills in what is left open.
    `is_needed` is False if the user names the CRS, so that a faulty one does no harm.
    """
    first, second = _from_keys(cloud, may_be_degrees), _from_wkt(cloud)
    if _has_wkt_bit(cloud):
        first, second = second, first
    system = first.system or second.system
    if is_needed and not system and (first.fault or second.fault or not may_be_degrees):
        cause = first.fault or second.fault or "it is not in degrees and states no CRS"
        raise ArgumentError(f"{cloud.name}: {cause}; give --from-crs and --to-crs")
    if is_needed and first.system and second.system and not _agree(first.system, second.system):
        warn(
            f"{cloud.name}: it is in {first.system.name} by its {first.source} and in "
            f"{second.system.name} by its {second.source}; the header's WKT bit chooses the first"
        )
    elif is_needed and first.fault and system:
        warn(f"{cloud.name}: {first.fault}, so the CRS is taken from its {second.source}")
    heights = first.heights.completed_by(second.heights)
    if first.heights.vertical is None and second.heights.vertical and not heights.ellipsoidal:
        heights = second.heights._replace(metres=heights.metres)
    if heights.ellipsoidal is not None and heights.metres is None:
        heights = heights._replace(metres=system.unit if system and system.is_projected else 1.0)
        if heights.metres != 1:
            warn(f"{cloud.name}: its heights have no unit, and are taken to have that of x and y")
    return system.horizontal if system else None, _consistent(heights)


def _has_wkt_bit(cloud: Cloud) -> bool:
    return cloud.header.minor >= 4 and bool(cloud.header["encoding"] & WKT_BIT)


def _keys(cloud: Cloud) -> Keys:
    numbers = (geokeys.DIRECTORY, geokeys.DOUBLES, geokeys.TEXTS)
    return geokeys.unpacked(*(cloud.data_of(_USER, number) or b"" for number in numbers))


def _from_keys(cloud: Cloud, may_be_degrees: bool) -> _Claim:
    keys, claim = _keys(cloud), _Claim("GeoTIFF keys")
    try:
        claim = claim._replace(heights=geokeys.heights_of(keys))
        if crs := geokeys.horizontal_of(keys, may_be_degrees):
            system = parse_crs(crs)
            return claim._replace(system=system, heights=claim.heights.completed_by(system.heights))
    except ArgumentError as error:
        return claim._replace(fault=str(error))
    return claim


def _from_wkt(cloud: Cloud) -> _Claim:
    data = cloud.data_of(_USER, _WKT) or cloud.data_of(_OLD_USER, _WKT) or b""
    claim, text = _Claim("WKT"), as_text(data.partition(b"\0")[0]).strip("\ufeff \t\r\n'\"")
    if not text:
        return claim
    try:
        system = parse_crs(pyproj.CRS.from_wkt(text))
    except CRSError:
        return claim._replace(fault=f"its WKT, {quoted(text)}, cannot be read")
    except ArgumentError as error:
        return claim._replace(fault=printable(str(error)))
    heights = system.heights
    if not 1e-12 < system.unit < 1e12 or not 1e-12 < (heights.metres or 1) < 1e12:
        return claim._replace(fault=f"its WKT, {quoted(text)}, has a unit of no sensible size")
    if heights.vertical and heights.surface.lower() == _NO_DATUM and not heights.down:
        heights = HeightSystem(metres=heights.metres)
    return claim._replace(system=system, heights=heights)


def _agree(a: ParsedCrs, b: ParsedCrs) -> bool:
    try:
        a.with_heights(HeightSystem()).require_same(b, "")
    except ArgumentError:
        return False
    return True


def _consistent(heights: HeightSystem) -> HeightSystem:
    """The datum and the unit may come from different places."""
    if heights.vertical and heights.metres:
        return heights._replace(vertical=registry.vertical_in(heights.vertical, heights.metres))
    return heights


def label(cloud: Cloud, job: Job) -> Label:
    """The output's CRS, in the form that the input uses where that can hold it."""
    crs, heights = job.output_crs(), _consistent(job.output_heights())
    if job.plan.changes_heights and heights.ellipsoidal is not None:
        heights = heights._replace(metres=heights.metres or 1.0)  # as the route took them
    system = parse_crs(crs)
    job.warn_of_bare_heights()
    if _has_wkt_bit(cloud) or cloud.point_format >= _FIRST_FORMAT_OF_WKT:
        return _packed(cloud, {}, _wkt(system, heights, job.name) if crs else None, is_wkt=True)
    horizontal = geokeys.for_horizontal(system) if crs else {}
    keys = horizontal | _vertical_keys(cloud, heights, system)
    if crs is None or geokeys.say_all(keys, heights):
        return _packed(cloud, keys, None, is_wkt=False)
    if cloud.header.minor >= 4:
        return _packed(cloud, {}, _wkt(system, heights, job.name), is_wkt=True)
    warn(
        f"{job.name}: GeoTIFF keys cannot name {system.name}, so it is added as WKT, which not "
        f"every reader of LAS 1.{cloud.header.minor} looks for"
    )
    # Vertical keys that say half of it would overrule the WKT.
    return _packed(cloud, horizontal, _wkt(system, heights, job.name), is_wkt=False)


def _packed(cloud: Cloud, keys: Keys, wkt: str | None, *, is_wkt: bool) -> Label:
    parts = geokeys.packed(keys) if keys else {}
    records = [new_record(cloud.header, _USER, n, "GeoTIFF", data) for n, data in parts.items()]
    if wkt:
        data = wkt.encode() + b"\0"
        if len(data) > MOST_RECORD_BYTES:
            raise cloud.fault("the output's CRS is too long for a record")
        records.append(new_record(cloud.header, _USER, _WKT, "WKT", data))
    return Label(records, is_wkt)


def _vertical_keys(cloud: Cloud, heights: HeightSystem, system: ParsedCrs) -> Keys:
    """The old ones if they still hold, since their citation often names the geoid."""
    old = geokeys.vertical_part(_keys(cloud))
    with contextlib.suppress(ArgumentError):
        if not heights.ellipsoidal and geokeys.heights_of(old) == heights:
            return old
    return geokeys.for_heights(heights, system.horizontal)


def _wkt(system: ParsedCrs, heights: HeightSystem, name: str) -> str:
    assert system.crs is not None and system.horizontal is not None
    crs = system.horizontal
    if heights.vertical:
        # A compound CRS of the registry keeps its code.
        is_whole = system.heights.vertical == heights.vertical
        crs = system.crs if is_whole else compound_crs(crs, heights.vertical)
    if (text := wkt1_of(crs, "WKT1_GDAL")) is None:
        warn(f"{name}: WKT1 cannot express {system.name}, so it is written as WKT2")
        return (system.crs if heights.ellipsoidal else crs).to_wkt()
    if heights.vertical or heights == HeightSystem():
        return text
    # WKT1 has no 3D CRS. It marks ellipsoidal heights by the type of their datum.
    datum, kind = {
        True: ("Ellipsoid", 2002),
        False: ("User-defined", 2005),
        None: (_NO_DATUM, 2005),
    }[heights.ellipsoidal]
    unit = registry.unit_sized(heights.metres or 1.0)
    title = crs.name.replace('"', "")
    axis = '"Depth",DOWN' if heights.down else '"Up",UP'
    return (
        f'COMPD_CS["{title} + {datum}",{text},VERT_CS["{datum}",VERT_DATUM["{datum}",{kind}],'
        f'UNIT["{unit.name}",{unit.size:.15g}],AXIS[{axis}]]]'
    )
