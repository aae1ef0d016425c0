"""A CRS as GeoTIFF keys, which is how LAS holds it before 1.4."""

from __future__ import annotations

import struct
from typing import TypeAlias

import pyproj

from gridshift.crs.parsing import HeightSystem, ParsedCrs, crs_name, height_system_of, parse_crs
from gridshift.data import epsg_codes
from gridshift.data.epsg_codes import EpsgUnit
from gridshift.errors import ArgumentError, quoted

GeoKeys: TypeAlias = dict[int, int | float | str]

DIRECTORY, DOUBLES, TEXTS = 34735, 34736, 34737  # the numbers of the three records
_MODEL, _CITATION = 1024, 1026
_PROJECTED_MODEL, _GEOGRAPHIC_MODEL, _GEOCENTRIC_MODEL = 1, 2, 3
_GEOGRAPHIC, _GEOGRAPHIC_CITATION, _ANGULAR_UNIT, _ANGULAR_SIZE = 2048, 2049, 2054, 2055
_PROJECTED, _PROJECTED_CITATION, _PROJECTION, _METHOD = 3072, 3073, 3074, 3075
_LINEAR_UNIT, _LINEAR_SIZE = 3076, 3077
_VERTICAL, _VERTICAL_CITATION, _VERTICAL_DATUM, _VERTICAL_UNIT = 4096, 4097, 4098, 4099
EPOCH = 5120  # GDAL's key for the coordinate epoch
_USER_DEFINED = 32767
# GeoTIFF 1.0 has vertical codes of its own: these are EPSG's ellipsoids less 2000, and from 5101
# on they are EPSG's vertical datums.
_ELLIPSOIDS, _ELLIPSOID_OFFSET = range(5001, 5034), 2000


def decode_geokeys(directory: bytes, doubles: bytes, texts: bytes) -> GeoKeys:
    """Return the GeoTIFF keys in their three records, but none that is undefined or missing."""
    count = int.from_bytes(directory[6:8], "little")
    entries = directory[8 : 8 + 8 * min(count, len(directory) // 8 - 1)]
    keys: GeoKeys = {}
    for key, place, length, value in struct.iter_unpack("<4H", entries):
        if place == 0 and value:
            keys[key] = value
        elif place == DOUBLES and 8 * value + 8 <= len(doubles):
            keys[key] = struct.unpack_from("<d", doubles, 8 * value)[0]
        elif place == TEXTS:
            keys[key] = texts[value : value + length].decode("latin-1").rstrip("|\0")
    return keys


def encode_geokeys(keys: GeoKeys) -> dict[int, bytes]:
    """Return the data of each record that is needed to hold these GeoTIFF keys, by its number."""
    directory, doubles, texts = struct.pack("<4H", 1, 1, 0, len(keys)), b"", b""
    for key, value in sorted(keys.items()):
        if isinstance(value, str):
            text = value[:1000].encode("latin-1", "replace") + b"|"
            directory += struct.pack("<4H", key, TEXTS, len(text), len(texts))
            texts += text
        elif isinstance(value, float):
            directory += struct.pack("<4H", key, DOUBLES, 1, len(doubles) // 8)
            doubles += struct.pack("<d", value)
        else:
            directory += struct.pack("<4H", key, 0, 1, value)
    records = {DIRECTORY: directory, DOUBLES: doubles, TEXTS: texts and texts + b"\0"}
    return {number: data for number, data in records.items() if data}


def _integer_value_of_key(keys: GeoKeys, key: int) -> int | None:
    value = keys.get(key)
    return value if isinstance(value, int) else None


def horizontal_crs(keys: GeoKeys, may_be_degrees: bool) -> pyproj.CRS | None:
    """Return the horizontal CRS that GeoTIFF keys state, or None if they state none.

    Raise an ArgumentError if they state one that cannot be used.
    """
    model = keys.get(_MODEL)
    if model == _GEOCENTRIC_MODEL:
        raise ArgumentError("its GeoTIFF keys say that it is geocentric")
    # A projected CRS has geographic keys too, for its base.
    is_projected = model == _PROJECTED_MODEL or bool(
        keys.keys() & {_PROJECTED, _PROJECTION, _METHOD}
    )
    if model == _GEOGRAPHIC_MODEL and _GEOGRAPHIC in keys and may_be_degrees:
        is_projected = False
    if not is_projected and _GEOGRAPHIC not in keys:
        return None
    code = _integer_value_of_key(keys, _PROJECTED if is_projected else _GEOGRAPHIC)
    if code in (None, _USER_DEFINED):
        names = (keys.get(key) for key in (_PROJECTED_CITATION, _CITATION, _GEOGRAPHIC_CITATION))
        name = next((f", {quoted(str(name))}," for name in names if name), "")
        what = "projection" if is_projected else "geographic CRS"
        raise ArgumentError(f"its GeoTIFF keys hold a user-defined {what}{name} with no EPSG code")
    crs = epsg_codes.crs_by_code(code)
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise ArgumentError(f"its GeoTIFF keys hold the code {code}, which is not a horizontal CRS")
    if crs.is_projected:
        unit = _unit_stated_by_keys(keys, _LINEAR_UNIT, _LINEAR_SIZE, "linear")
    else:
        unit = _unit_stated_by_keys(keys, _ANGULAR_UNIT, _ANGULAR_SIZE, "angular")
    if unit is None or epsg_codes.is_same_unit_size(
        unit.size, crs.axis_info[0].unit_conversion_factor
    ):
        return crs
    return epsg_codes.crs_in_unit(crs.to_2d(), unit)


def _unit_stated_by_keys(
    keys: GeoKeys, key: int, size_key: int | None, category: str
) -> EpsgUnit | None:
    code, size = _integer_value_of_key(keys, key), keys.get(size_key or 0)
    if code in (None, _USER_DEFINED):
        is_sound = isinstance(size, float) and 1e-12 < size < 1e12
        return epsg_codes.unit_by_size(float(size or 0), category) if is_sound else None
    if unit := epsg_codes.unit_by_code(code, category):
        return unit
    raise ArgumentError(
        f"its GeoTIFF key {key} holds the code {code}, which is not a known {category} unit"
    )


def height_system(keys: GeoKeys) -> HeightSystem:
    """Return what GeoTIFF keys say of the heights. If they name only a datum, there is no unit."""
    unit = _unit_stated_by_keys(keys, _VERTICAL_UNIT, None, "linear")
    metres, code = unit.size if unit else None, _integer_value_of_key(keys, _VERTICAL)
    if code in _ELLIPSOIDS:
        return HeightSystem(True, None, metres)
    crs = epsg_codes.crs_by_code(code)
    if crs and crs.is_compound:
        crs = crs.sub_crs_list[-1]
    if crs and crs.is_vertical:
        return height_system_of(epsg_codes.vertical_crs_in_unit(crs, metres) if metres else crs)
    if crs and crs.is_geographic and len(crs.axis_info) == 3:  # as GeoTIFF 1.1 says it
        return HeightSystem(True, None, metres or 1.0)
    datum = _integer_value_of_key(keys, _VERTICAL_DATUM)
    if crs := epsg_codes.vertical_crs_by_datum_code(code) or epsg_codes.vertical_crs_by_datum_code(
        datum
    ):
        return HeightSystem(False, epsg_codes.vertical_crs_in_unit(crs, metres or 1.0), metres)
    if code is None and datum is None:
        return HeightSystem(None, None, metres)
    return HeightSystem("ellipsoid" in str(keys.get(_VERTICAL_CITATION)).lower(), None, metres)


def vertical_keys(keys: GeoKeys) -> GeoKeys:
    """Return only the GeoTIFF keys that describe heights."""
    return {key: value for key, value in keys.items() if _VERTICAL <= key <= _VERTICAL_UNIT}


def keys_for_horizontal(parsed: ParsedCrs) -> GeoKeys:
    """Return the GeoTIFF keys for a horizontal CRS, "user-defined" if it has no EPSG code."""
    assert parsed.horizontal is not None
    code = parsed.horizontal.to_epsg()
    # PROJ also finds a code for a CRS that has only the ellipsoid in common with it.
    if not code or code > _USER_DEFINED or parse_crs(code).datum_name != parsed.datum_name:
        code = _USER_DEFINED
    keys: GeoKeys = {_CITATION: crs_name(parsed.horizontal)}
    if parsed.is_projected:
        unit = epsg_codes.unit_by_size(parsed.unit)
        keys |= {_MODEL: _PROJECTED_MODEL, _PROJECTED: code}
        return keys | (
            {_LINEAR_UNIT: unit.code}
            if unit.code
            else {_LINEAR_UNIT: _USER_DEFINED, _LINEAR_SIZE: unit.size}
        )
    return keys | {_MODEL: _GEOGRAPHIC_MODEL, _GEOGRAPHIC: code}


def keys_for_heights(heights: HeightSystem, horizontal: pyproj.CRS | None) -> GeoKeys:
    """Return the GeoTIFF keys for a height system. `horizontal` supplies the ellipsoid."""
    keys: GeoKeys = {}
    if heights.metres:
        keys[_VERTICAL_UNIT] = epsg_codes.unit_by_size(heights.metres).code or _USER_DEFINED
    if heights.ellipsoidal:
        code = (epsg_codes.ellipsoid_code(horizontal) or 0) - _ELLIPSOID_OFFSET
        keys[_VERTICAL] = code if code in _ELLIPSOIDS else _USER_DEFINED
        keys[_VERTICAL_CITATION] = "Ellipsoidal height"
    elif heights.vertical:
        # The unit's key overrules the code's own unit, so any on this datum will do.
        code = (
            epsg_codes.embedded_epsg_code(heights.vertical)
            or next(
                map(
                    epsg_codes.embedded_epsg_code,
                    epsg_codes.vertical_crss_on_datum(heights.surface, heights.down),
                ),
                None,
            )
            or _USER_DEFINED
        )
        keys[_VERTICAL] = min(code, _USER_DEFINED)
        keys[_VERTICAL_CITATION] = heights.vertical.name
    elif heights.ellipsoidal is False:
        keys[_VERTICAL] = _USER_DEFINED
    return keys


def keys_state_full_crs(keys: GeoKeys, heights: HeightSystem) -> bool:
    """True if a reader gets the whole CRS, with these heights, from the GeoTIFF keys alone."""
    if _USER_DEFINED in (keys.get(key) for key in (_PROJECTED, _GEOGRAPHIC, _VERTICAL_UNIT)):
        return False
    if heights.ellipsoidal:
        return not heights.down
    return heights.vertical is None or height_system(keys).vertical is not None
