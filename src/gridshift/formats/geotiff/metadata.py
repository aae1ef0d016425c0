"""The tags that make a TIFF a geodetic grid: GeoKeys, and the items of GDAL's metadata."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree

from gridshift.core.datum import Datum, inverse_flattening_of, semi_minor_of
from gridshift.formats.header import as_ascii, clean_header_text

# TIFF tags
DESCRIPTION, COPYRIGHT, PIXEL_SCALE, TIEPOINT = 270, 33432, 33550, 33922
MATRIX = 34264
KEY_DIRECTORY, KEY_DOUBLES, KEY_TEXT, METADATA, NO_DATA = 34735, 34736, 34737, 42112, 42113

# GeoKeys, and in the last two lines their values
MODEL_TYPE, RASTER_TYPE, CRS_CODE, CRS_NAME, DATUM_CODE = 1024, 1025, 2048, 2049, 2050
ANGULAR_UNIT, ELLIPSOID_CODE, PROJECTED_CRS_CODE = 2054, 2056, 3072
SEMI_MAJOR, SEMI_MINOR, INVERSE_FLATTENING = 2057, 2058, 2059
PROJECTED, GEOGRAPHIC = 1, 2
PIXEL_IS_AREA, PIXEL_IS_POINT, DEGREE, USER_DEFINED = 1, 2, 9102, 32767

# The values of an image's TYPE item, and then of a band's DESCRIPTION
HORIZONTAL, THREE_D, HEIGHT = (
    "HORIZONTAL_OFFSET",
    "GEOGRAPHIC_3D_OFFSET",
    "ELLIPSOIDAL_HEIGHT_OFFSET",
)
GEOID, VERTICAL = "VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL", "VERTICAL_OFFSET_VERTICAL_TO_VERTICAL"
GEOID_BAND, HYDROID_BAND, VERTICAL_BAND = "geoid_undulation", "hydroid_height", "vertical_offset"
LAT_BAND, LON_BAND, HEIGHT_BAND = "latitude_offset", "longitude_offset", "ellipsoidal_height_offset"
LAT_ACCURACY, LON_ACCURACY = "latitude_offset_accuracy", "longitude_offset_accuracy"

# An item's key is its name and its band, or None for the whole image.
MetadataItems = dict[tuple[str, int | None], str]
_ROLES = ("DESCRIPTION", "UNITTYPE", "SCALE", "OFFSET")


def parse_gdal_metadata(xml: str | None) -> MetadataItems:
    """Return the items in the XML of a GDAL_METADATA tag, by name and band."""
    if not xml:
        return {}
    if "<!DOCTYPE" in xml:  # entities could expand without bound
        raise ValueError("its metadata declares a document type")
    items: MetadataItems = {}
    for item in ElementTree.fromstring(xml).iter("Item"):
        band, role = item.get("sample"), item.get("role", "").upper()
        name = role if role in _ROLES else item.get("name", "")
        items[name, None if band is None else int(band)] = clean_header_text(item.text or "")
    return items


def format_gdal_metadata(items: MetadataItems) -> str:
    """Return metadata items as the XML of a GDAL_METADATA tag."""
    root = ElementTree.Element("GDALMetadata")
    for (name, band), text in items.items():
        item = ElementTree.SubElement(root, "Item", name=name)
        item.text = clean_header_text(text)
        if band is not None:
            item.set("sample", str(band))
        if name in _ROLES:
            item.set("role", name.lower())
    ElementTree.indent(root)
    return ElementTree.tostring(root, "us-ascii").decode()  # type: ignore[no-any-return]


def parse_geokeys(tags: Mapping[int, Any]) -> dict[int, Any]:
    """Return the values of a TIFF image's GeoKeys, by key number."""
    directory, doubles = tags.get(KEY_DIRECTORY, ()), tags.get(KEY_DOUBLES, ())
    doubles = doubles if isinstance(doubles, tuple) else (doubles,)
    keys = {}
    for at in range(4, len(directory) - 3, 4):
        key, where, count, value = directory[at : at + 4]
        if where == KEY_DOUBLES:
            value = float(doubles[value])
        elif where == KEY_TEXT:
            value = tags.get(KEY_TEXT, "")[value : value + count].rstrip("|")
        keys[key] = value
    return keys


def geokey_tags_for_datum(source: Datum) -> list[tuple[Any, ...]]:
    """Return the TIFF tags whose GeoKeys say that nodes lie on this datum, in tifffile's form."""
    keys: dict[int, Any] = {
        MODEL_TYPE: GEOGRAPHIC,
        RASTER_TYPE: PIXEL_IS_POINT,
        ANGULAR_UNIT: DEGREE,
    }
    keys[CRS_CODE] = source.epsg if source.epsg and source.epsg < USER_DEFINED else USER_DEFINED
    if source.name:
        keys[CRS_NAME] = as_ascii(source.name).replace("|", "/")
    if keys[CRS_CODE] == USER_DEFINED and source.semi_major and source.semi_minor:
        keys |= {DATUM_CODE: USER_DEFINED, ELLIPSOID_CODE: USER_DEFINED}
        keys |= {SEMI_MAJOR: float(source.semi_major), SEMI_MINOR: float(source.semi_minor)}
    directory, text = [1, 1, 1, len(keys)], ""
    doubles: list[float] = []
    for key, value in sorted(keys.items()):
        if isinstance(value, str):
            directory += [key, KEY_TEXT, len(value) + 1, len(text)]
            text += value + "|"
        elif isinstance(value, float):
            directory += [key, KEY_DOUBLES, 1, len(doubles)]
            doubles.append(value)
        else:
            directory += [key, 0, 1, value]
    tags = ((KEY_DIRECTORY, "H", directory), (KEY_DOUBLES, "d", doubles), (KEY_TEXT, "s", text))
    return [(code, dtype, len(value), value) for code, dtype, value in tags if value]


def datum_from_geokeys(keys: Mapping[int, Any]) -> Datum:
    """Return the datum on which an image's nodes lie, as far as its GeoKeys state it."""
    major, minor, code = keys.get(SEMI_MAJOR), keys.get(SEMI_MINOR), keys.get(CRS_CODE)
    if major and minor is None and INVERSE_FLATTENING in keys:
        minor = semi_minor_of(major, keys[INVERSE_FLATTENING])
    major, minor = (float(major), float(minor)) if major and minor else (None, None)
    name = (
        clean_header_text(str(keys.get(CRS_NAME, ""))).partition("|")[0].removeprefix("GCS Name = ")
    )
    return Datum(name, major, minor, int(code) if code and code != USER_DEFINED else None)


def datum_from_gdal_metadata(items: MetadataItems, end: str) -> Datum:
    """Return the datum that metadata items state for `end`, which is "source" or "target"."""
    code, wkt = items.get((f"{end}_crs_epsg_code", None)), items.get((f"{end}_crs_wkt", None), "")
    name = re.match(r'\w+\["((?:[^"]|"")*)"', wkt)
    ellipsoid = re.search(r'(?:SPHEROID|ELLIPSOID)\["[^"]*",\s*([\d.]+),\s*([\d.]+)', wkt)
    major = float(ellipsoid[1]) if ellipsoid else None
    minor = round(semi_minor_of(major, float(ellipsoid[2])), 6) if major and ellipsoid else None
    return Datum(
        name[1].replace('""', '"') if name else "", major, minor, int(code) if code else None
    )


def gdal_metadata_for_datum(datum: Datum, end: str, *, is_vertical: bool) -> MetadataItems:
    """Return the metadata items that state a source or target datum, by EPSG code or as WKT."""
    if datum.epsg:
        return {(f"{end}_crs_epsg_code", None): str(datum.epsg)}
    name = datum.name.replace('"', '""')
    if is_vertical and name:
        wkt = f'VERT_CS["{name}",VERT_DATUM["{name}",2005],UNIT["metre",1],AXIS["Up",UP]]'
        return {(f"{end}_crs_wkt", None): wkt}
    if not (datum.semi_major and datum.semi_minor):
        return {}
    wkt = (
        f'GEOGCS["{name}",DATUM["{name}",SPHEROID["unnamed",{float(datum.semi_major)},'
        f"{float(inverse_flattening_of(datum))}]],"
        'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]'
    )
    return {(f"{end}_crs_wkt", None): wkt}
