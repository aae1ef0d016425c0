"""The CRS and the unit that a DEM states, and the label that states the output's."""

from __future__ import annotations

import math
import os
from typing import NamedTuple
from xml.etree import ElementTree

import pyproj
import rasterio
from rasterio.crs import CRS
from rasterio.io import DatasetReader, MemoryFile

from gridshift.core.datum import as_crs
from gridshift.crs import registry as datums
from gridshift.crs.parsing import HeightSystem, compound_crs, parse_crs
from gridshift.crs.user_input import read_users_crs
from gridshift.crs.wkt1 import crs_as_wkt1
from gridshift.data import epsg_codes, geokeys
from gridshift.data.job import Job
from gridshift.data.raster import descriptions
from gridshift.data.raster.reading import Dem
from gridshift.data.tables.syntax.units import TableUnit, unit_at_start_of_text
from gridshift.errors import ArgumentError, prefixing_messages, quoted, warn

_VERTICAL_CITATION = 4097
_ELLIPSOIDAL, _UNNAMED = "Ellipsoidal height", "Height from a vertical datum"


class Label(NamedTuple):
    """How the output states its CRS."""

    for_keys: str  # the WKT from which GDAL makes the GeoTIFF keys
    aux_xml: str | None  # the text of an .aux.xml, if the keys cannot say it all


def stated_crs(dem: Dem) -> pyproj.CRS | None:
    """Return the CRS that GDAL finds for a DEM, or else the one in its .prj, or None."""
    if crs := _crs_of(dem.dataset):
        return crs
    stem = os.path.splitext(dem.name)[0]
    found = [stem + ending for ending in (".prj", ".PRJ") if os.path.isfile(stem + ending)]
    is_shapefiles = os.path.exists(f"{stem}.shp")
    return read_users_crs(found[0]) if found and not is_shapefiles else None


def stated_heights(dem: Dem, crs: pyproj.CRS | None) -> HeightSystem:
    """Return what a DEM's CRS says of its heights.

    The keys are read here, because GDAL overlooks a unit key beside a code, and takes GeoTIFF
    1.0's ellipsoids for vertical datums.
    """
    keys = geokeys.vertical_keys(dem.header.geokeys)
    with prefixing_messages(dem.name):
        heights = geokeys.height_system(keys)
        if "<SRS" in dem.aux_xml or not keys:
            heights = parse_crs(crs).heights
    name = heights.surface if heights.vertical else keys.get(_VERTICAL_CITATION)
    if str(name).lower() == "unknown" and not heights.down:  # GDAL's name for only a unit
        return HeightSystem(metres=heights.metres)
    return heights


def stated_epoch(dem: Dem) -> object:
    """Return the coordinate epoch in a DEM's .aux.xml or keys, unchecked, or None."""
    in_aux_xml = dem.aux_xml.partition('coordinateEpoch="')[2].partition('"')[0]
    return in_aux_xml or dem.header.geokeys.get(geokeys.EPOCH)


def stated_unit_text(dem: Dem) -> str:
    """Return the unit that the band of heights itself states, or "". GDAL would add the CRS's."""
    is_stated = ("UNITTYPE", dem.band) in dem.header.metadata or "<UnitType" in dem.aux_xml
    return (dem.dataset.units[dem.band] or "").strip() if is_stated else ""


def stated_unit(dem: Dem, *, trust_crs: bool) -> TableUnit | None:
    """Return the unit of length that the band of heights states in any way, or None."""
    found = []
    for text in filter(None, [stated_unit_text(dem), descriptions.unit_item(dem)]):
        unit = unit_at_start_of_text(text)
        if unit and not unit.is_angle:
            found.append(unit)
        elif not trust_crs and text.lower() not in ("unknown", "unspecified"):
            raise ArgumentError(
                f"{dem.name}: its values are in {quoted(text)}, which is no known unit of height; "
                "if they are heights in the CRS's unit, give `trust_crs=True`"
            )
    found += filter(None, [descriptions.unit_in_band_name(dem)])
    # The first is the most exact, so that "US survey foot" stands for a plain "ft" beside it.
    found.sort(key=lambda unit: unit.tolerance)
    if not (others := [unit for unit in found if not unit.has_size(found[0].size)]):
        return found[0] if found else None
    if trust_crs:
        return None
    raise ArgumentError(
        f"{dem.name}: its band states both {found[0].name} and {others[0].name}; give "
        "`trust_crs=True` for the unit of its CRS, or of a compound `from_crs=`"
    )


def output_label(dem: Dem, job: Job) -> Label:
    """Return the label of the output. Warn if the GeoTIFF keys cannot hold all of it."""
    crs, heights = job.output_crs(required=True), job.output_heights()
    assert crs is not None
    heights = heights._replace(metres=heights.metres or 1.0)  # as the plan took them
    if heights.vertical and heights.metres:
        vertical = epsg_codes.vertical_crs_in_unit(heights.vertical, heights.metres)
        heights = heights._replace(vertical=vertical)
    # The two CRSs place the cells alike, but only the input's may have a TOWGS84.
    horizontal = horizontal_part(job.plan.source.crs if job.plan.source.datum_parameters else crs)
    wkt1 = crs_as_wkt1(horizontal, "WKT1_GDAL")
    name = horizontal.name.replace('"', "")
    if epsg_codes.embedded_epsg_code(horizontal):  # or GDAL would rename the horizontal CRS too
        name += f" + {_name_of_heights(heights)}"
    is_scaled = (dem.dataset.scales[dem.band], dem.dataset.offsets[dem.band]) != (1, 0)
    code_3d = geographic_3d_code(heights, horizontal)
    if code_3d and horizontal.is_geographic:
        for_keys = as_crs(code_3d).to_wkt()
    else:
        # GDAL would store a scale where it looks for one only if the CRS reads back as compound.
        vertical_wkt1 = _vertical_wkt1(heights, None if is_scaled else code_3d)
        for_keys = f'COMPD_CS["{name}",{wkt1},{vertical_wkt1}]'
    epoch = job.output_epoch(crs) if stated_epoch(dem) else None
    if wkt1 and _keys_hold(for_keys, horizontal, heights):
        if not epoch:
            return Label(for_keys, None)
        missing = "its coordinate epoch"
    else:
        for_keys, missing = horizontal.to_wkt(), "its whole CRS"
    warn(
        f"{dem.name}: the output's GeoTIFF keys cannot state {missing}, so that is in an .aux.xml "
        "beside it; keep the two together"
    )
    return Label(for_keys, aux_xml_with_crs(crs_with_heights(horizontal, heights).to_wkt(), epoch))


def aux_xml_with_crs(wkt: str, epoch: float | None = None) -> str:
    """Return the text of an .aux.xml that states only a CRS and any coordinate epoch."""
    root = ElementTree.Element("PAMDataset")
    attributes = {"coordinateEpoch": repr(epoch)} if epoch else {}
    ElementTree.SubElement(root, "SRS", attributes).text = wkt
    return ElementTree.tostring(root, "unicode")


def _crs_of(dataset: DatasetReader) -> pyproj.CRS | None:
    crs = as_crs(dataset.crs.to_wkt(version="WKT2_2019")) if dataset.crs else None
    return None if crs is None or crs.is_engineering else crs


def horizontal_part(crs: pyproj.CRS | None) -> pyproj.CRS:
    """Return a CRS without its heights, but with any datum shift that is bound to it."""
    assert crs is not None
    plane = crs.sub_crs_list[0] if crs.is_compound else crs
    if len(plane.axis_info) == 2:
        return plane
    plane = plane.to_2d()
    code = None if epsg_codes.embedded_epsg_code(plane) else plane.to_epsg(100)
    return as_crs(code) if code else plane  # a projected CRS loses its code with a third axis


def _name_of_heights(heights: HeightSystem) -> str:
    if heights.vertical:
        return str(heights.vertical.name).replace('"', "")
    return _ELLIPSOIDAL if heights.ellipsoidal else _UNNAMED


def geographic_3d_code(heights: HeightSystem, horizontal: pyproj.CRS) -> int | None:
    """Return the EPSG code of the 3D CRS that has these heights, if they are ellipsoidal."""
    if not (heights.ellipsoidal and heights.to_metres_up == 1 and horizontal.geodetic_crs):
        return None
    code = None if horizontal.is_bound else horizontal.geodetic_crs.to_epsg()
    return code and epsg_codes.embedded_epsg_code(as_crs(code).to_3d())


def _vertical_wkt1(heights: HeightSystem, code_3d: int | None) -> str:
    """Return a VERT_CS for GDAL to make keys of. It keeps only the name and the EPSG codes.

    GeoTIFF states ellipsoidal heights by the code of a 3D geographic CRS in the vertical key. GDAL
    reads that, but writes it for a projected CRS only if it is given in this way.
    """
    code = epsg_codes.embedded_epsg_code(heights.vertical) if heights.vertical else code_3d
    datum_code = _vertical_datum_code(heights) if heights.vertical and not code else None
    unit, name = epsg_codes.unit_by_size(heights.metres or 1.0), _name_of_heights(heights)
    of_crs, of_datum, of_unit = (
        f',AUTHORITY["EPSG","{each}"]' if each else "" for each in (code, datum_code, unit.code)
    )
    axis = '"Depth",DOWN' if heights.down else '"Up",UP'
    return (
        f'VERT_CS["{name}",VERT_DATUM["{name}",2005{of_datum}],'
        f'UNIT["{unit.name}",{unit.size:.15g}{of_unit}],AXIS[{axis}]{of_crs}]'
    )


def _vertical_datum_code(heights: HeightSystem) -> str | None:
    codes = datums.datum_codes_named(heights.surface)
    return next((code.removeprefix("EPSG:") for code in codes if code.startswith("EPSG:")), None)


def _keys_hold(wkt: str, horizontal: pyproj.CRS, heights: HeightSystem) -> bool:
    """True if the keys that GDAL makes of a WKT read back as this CRS with these heights."""
    cell = {"width": 1, "height": 1, "count": 1, "dtype": "uint8"}
    place = {"crs": CRS.from_wkt(wkt), "transform": rasterio.Affine.scale(2, -2)}
    with rasterio.Env(GDAL_PAM_ENABLED=False), MemoryFile() as file:
        file.open(driver="GTiff", **cell, **place).close()
        with file.open() as dataset:
            found, wanted = parse_crs(_crs_of(dataset)), parse_crs(horizontal)
    return (
        found.heights.ellipsoidal is not None
        and math.isclose(found.heights.to_metres_up, heights.to_metres_up)
        and (heights.vertical is None or found.heights.surface == heights.surface)
        and found.projects_like(wanted)
        and bool(found.datum_parameters) >= bool(wanted.datum_parameters)
    )


def crs_with_heights(horizontal: pyproj.CRS, heights: HeightSystem) -> pyproj.CRS:
    """Return a 3D or a compound CRS, for heights that are known to be ellipsoidal or not."""
    if heights.ellipsoidal:
        unit = epsg_codes.unit_by_size(heights.metres or 1.0)
        description = horizontal.to_3d().to_json_dict()
        if heights.to_metres_up != 1:
            description.pop("id", None)
            axis = description.get("source_crs", description)["coordinate_system"]["axis"][2]
            axis["unit"] = {"type": "LinearUnit", "name": unit.name, "conversion_factor": unit.size}
            axis["direction"] = "down" if heights.down else "up"
        return as_crs(description)
    return compound_crs(horizontal, heights.vertical or as_crs(_vertical_wkt1(heights, None)))
