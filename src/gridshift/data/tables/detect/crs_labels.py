"""The texts by which tables name a CRS: reads them, compares them, and writes them anew."""

from __future__ import annotations

import contextlib
import functools
import math
import re
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

from gridshift.core.datum import as_crs
from gridshift.crs.parsing import (
    HeightSystem,
    ParsedCrs,
    compound_crs,
    datum_family,
    height_system_of,
    parse_crs,
)
from gridshift.data.tables.syntax import units
from gridshift.errors import ArgumentError

if TYPE_CHECKING:
    import pyproj

_CODES = re.compile(r"(?i)(?P<prefix>EPSG[ :_-]*)?(?P<codes>\d{4,5}(?:\+\d{4,5})?)")
_NAME_AND_CODE = re.compile(r"(?i)[^\[]*\(EPSG[ :]+(\d+)\)|EPSG[ :]+(\d+) - [^,;]*")
_UTM_ZONE = re.compile(r"(?i)WGS ?84 UTM (\d\d?) ?([NS])")  # as OpenDroneMap writes it
_WKT = re.compile(r"[A-Z_]+\[")
_DEFINITION = re.compile(r"(?i)\+(?:proj|init)=|(?:ESRI|IGNF|OGC|urn):")


def crs_of_label(text: str, spellings: Mapping[str, str]) -> ParsedCrs | None:
    """Return the one CRS that a text names, or None. `spellings` are those of a known export."""
    return _crs_of_label(spellings.get(text, text))


@functools.lru_cache(maxsize=256)
def _crs_of_label(text: str) -> ParsedCrs | None:
    # Unlike a user's own words, a table's are never taken for a file's name or for a description.
    with contextlib.suppress(ArgumentError):
        if codes := _CODES.fullmatch(text):
            return parse_crs(f"EPSG:{codes['codes']}")
        if both := _NAME_AND_CODE.fullmatch(text):
            return parse_crs(f"EPSG:{both[1] or both[2]}")
        if zone := _UTM_ZONE.fullmatch(text):
            return parse_crs(f"EPSG:{326 if zone[2] in 'Nn' else 327}{int(zone[1]):02}")
        if _WKT.match(text):
            return _registered_twin(parse_crs(text))
        return parse_crs(text) if _DEFINITION.match(text) else _crs_of_name(text)
    return None


def _registered_twin(parsed: ParsedCrs) -> ParsedCrs:
    """Return the registry's CRS that has the code and the name of one in WKT, or else that one.

    Metashape's WKT has its own names for some methods and parameters, which PROJ would skip.
    """
    own = parsed.horizontal.to_json_dict().get("id") if parsed.horizontal else None
    with contextlib.suppress(ArgumentError):
        twin = as_crs((own["authority"], own["code"])) if own else None
        if twin and parsed.horizontal and twin.name == parsed.horizontal.name:
            vertical = parsed.heights.vertical
            whole = parse_crs(compound_crs(twin, vertical) if vertical else twin)
            return whole.with_heights(parsed.heights)
    return parsed


def _crs_of_name(name: str) -> ParsedCrs | None:
    horizontal_name, _, vertical_name = name.partition(" + ")
    horizontal = _only_crs_with_name(horizontal_name)
    if horizontal is None or not vertical_name:
        return parse_crs(horizontal) if horizontal else None
    # Emlid adds the geoid and the unit, as in "NAVD88(GEOID18) height (ftUS)".
    plain = re.sub(r"\((?i:geoid).*?\)", "", vertical_name)
    if (vertical := _only_crs_with_name(plain)) and vertical.is_vertical:
        return parse_crs(compound_crs(horizontal, vertical))
    plain, _, ending = plain.rpartition(" (")
    vertical, unit = _only_crs_with_name(plain), units.unit_in_label(ending)
    if not (vertical and vertical.is_vertical and unit and not unit.is_angle):
        return None
    return parse_crs(horizontal).with_heights(height_system_of(vertical)._replace(metres=unit.size))


def heights_of_label(text: str) -> HeightSystem | None:
    """Return the heights of the one vertical CRS that a text such as NAVD88 names, or None."""
    crs = _only_crs_with_name(f"{text.removesuffix(' height')} height")
    return height_system_of(crs) if crs and crs.is_vertical else None


def _only_crs_with_name(name: str) -> pyproj.CRS | None:
    if not re.search(r"[^\W\d_]{2}", name):
        return None
    from gridshift.crs.catalogue import crss_with_name  # which takes half a second to load

    named = crss_with_name(name)
    return as_crs(named[0].code) if len(named) == 1 else None


def crs_of_label_beside(
    text: str, spellings: Mapping[str, str], crs: ParsedCrs
) -> ParsedCrs | None:
    """Return the CRS that a text names. A looser spelling of `crs` or its datum will do too."""
    geodetic = crs.horizontal and crs.horizontal.geodetic_crs
    if crs.horizontal and geodetic and text not in spellings:
        key = comparable_name(text)
        if key == comparable_name(crs.horizontal.name):
            return parse_crs(crs.horizontal)
        if key in (comparable_name(geodetic.name), comparable_name(crs.datum_name or "")):
            return parse_crs(geodetic)
    return crs_of_label(text, spellings)


def comparable_name(name: str) -> str:
    """Return a name in a form in which `D_WGS_1984` and `WGS 84` are equal."""
    return re.sub(r"^(?:EPSG|D_|GCS_)|[^\w+]|_|(?<!\d)19(?=\d\d(?!\d))", "", name.upper())


def has_datum_of(stated: ParsedCrs, crs: ParsedCrs) -> bool:
    """True if a stated CRS has the datum of another, or is its family, as NAD83 is."""
    geodetic = [own.horizontal and own.horizontal.geodetic_crs for own in (stated, crs)]
    if not (geodetic[0] and geodetic[1] and stated.datum_name and crs.datum_name):
        return True
    family = comparable_name(datum_family(geodetic[1].name))
    return stated.datum_name == crs.datum_name or comparable_name(geodetic[0].name) == family


def is_true_of(stated: ParsedCrs, crs: ParsedCrs, *, is_datum: bool) -> bool:
    """True if a stated CRS fits coordinates in another. With `is_datum`, it may name no more.

    A table in a projected CRS may also have degrees, which have only its datum.
    """
    is_datum_alone = not crs.is_projected or (is_datum and not stated.is_projected)
    return has_datum_of(stated, crs) and (is_datum_alone or stated.projects_like(crs))


def are_same_heights(one: HeightSystem, other: HeightSystem) -> bool:
    """True if two systems count from the same surface, in the same unit, as far as both say."""
    if None in (one.ellipsoidal, other.ellipsoidal):
        return True
    has_same_unit = None in (one.metres, other.metres) or math.isclose(
        one.to_metres_up, other.to_metres_up, rel_tol=1e-4
    )
    are_named = one.vertical is not None and other.vertical is not None
    is_same = one.surface == other.surface if are_named else one.ellipsoidal == other.ellipsoidal
    return has_same_unit and is_same


def label_like(old: str, crs: pyproj.CRS, spellings: Mapping[str, str]) -> str | None:
    """Return a text for a CRS in the form of an old one, or None if that form cannot name it."""
    codes, name = _epsg_codes(crs), None if crs.name == "unknown" else str(crs.name)
    for spelling, code in spellings.items():
        if code == f"EPSG:{codes}":
            return spelling
    if _WKT.match(old):
        from gridshift.crs.wkt1 import crs_as_wkt1  # most runs start without the registry

        return crs_as_wkt1(crs, "WKT1_GDAL") or str(crs.to_wkt())
    old_codes = _CODES.fullmatch(old)
    if old_codes and codes:
        return (old_codes["prefix"] or "") + codes
    if old_codes and not old_codes["prefix"]:
        return None
    if old_codes or _UTM_ZONE.fullmatch(old) or _DEFINITION.match(old):
        return f"EPSG:{codes}" if codes else _proj_string(crs)
    return f"{name} (EPSG:{codes})" if _NAME_AND_CODE.fullmatch(old) and codes else name


def _epsg_codes(crs: pyproj.CRS) -> str | None:
    """Return EPSG's code of a CRS, or those of its two parts with a plus between them."""
    codes = [part.to_epsg(min_confidence=90) for part in crs.sub_crs_list or [crs]]
    return "+".join(map(str, codes)) if all(codes) else None


def _proj_string(crs: pyproj.CRS) -> str | None:
    from pyproj.exceptions import CRSError

    with warnings.catch_warnings(action="ignore"), contextlib.suppress(CRSError, ArgumentError):
        text = str(crs.to_proj4()).removesuffix(" +type=crs")
        return text if parse_crs(text).projects_like(parse_crs(crs)) else None
    return None
