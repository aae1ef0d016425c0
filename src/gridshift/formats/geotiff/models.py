"""The description of a Geodetic TIFF that holds a model, such as a velocity grid, and no Grid."""

from __future__ import annotations

import html
import re
from typing import Any

from gridshift.formats import models
from gridshift.formats.geotiff import metadata as meta
from gridshift.formats.geotiff.images import UnusableImage, raster_origin_and_steps
from gridshift.io.grid_input import GridInput
from gridshift.limits import MAX_SUBGRIDS

_MODEL_TYPES = {
    "GEOCENTRIC_TRANSLATION": models.GEOCENTRIC,
    "VELOCITY": models.VELOCITY,
    "DEFORMATION_MODEL": models.DEFORMATION_PART,
}


def describe_unsupported_tiff(pages: Any, file: GridInput) -> models.ModelFile | None:
    """Describe a TIFF of velocities, geocentric or projected shifts or deformation; else None."""
    first = pages[0]
    tags = {tag.code: tag.value for tag in first.tags.values()}
    keys, items = meta.parse_geokeys(tags), meta.parse_gdal_metadata(tags.get(meta.METADATA))
    stated_type, is_projected = (
        items.get(("TYPE", None)),
        keys.get(meta.MODEL_TYPE) == meta.PROJECTED,
    )
    if not stated_type or not (is_projected or stated_type in _MODEL_TYPES):
        return None
    extents = []
    for number, page in enumerate(pages):
        if number >= MAX_SUBGRIDS:
            raise UnusableImage(f"it has more than the limit of {MAX_SUBGRIDS:,} sub-grids")
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if max(ends) > file.size:
            raise UnusableImage("the file is cut off: not all of its tiles or strips are there")
        if number == 0 or meta.TIEPOINT in page.tags:
            extents.append(_image_bounds(page))
    wests, souths, easts, norths = zip(*extents, strict=True)
    model_type = _MODEL_TYPES.get(stated_type, models.PROJECTED)
    code = keys.get(meta.PROJECTED_CRS_CODE if is_projected else meta.CRS_CODE, meta.USER_DEFINED)
    # Geocentric translations are looked up in a CRS that need not be their source.
    is_source = code != meta.USER_DEFINED and model_type != models.GEOCENTRIC
    return models.ModelFile(
        file.name,
        "GeoTIFF",
        model_type,
        str(tags.get(meta.DESCRIPTION, "")),
        _crs_code_or_name(items, "source") or (f"EPSG:{code}" if is_source else ""),
        _crs_code_or_name(items, "target"),
        (min(wests), min(souths), max(easts), max(norths)),
        is_projected,
        {"rows": int(first.imagelength), "columns": int(first.imagewidth), "images": len(extents)},
        [
            (items.get(("DESCRIPTION", n), f"band {n + 1}"), items.get(("UNITTYPE", n), ""))
            for n in range(first.samplesperpixel)
        ],
    )


def _image_bounds(page: Any) -> tuple[float, float, float, float]:
    """Return the west, south, east and north of an image's nodes, in the unit of its CRS."""
    tags = {tag.code: tag.value for tag in page.tags.values()}
    x, y, x_step, y_step = raster_origin_and_steps(tags)
    half = 0.5 if meta.parse_geokeys(tags).get(meta.RASTER_TYPE) == meta.PIXEL_IS_AREA else 0.0
    west, east = sorted(x + (half + n) * x_step for n in (0, page.imagewidth - 1))
    south, north = sorted(y - (half + n) * y_step for n in (0, page.imagelength - 1))
    return west, south, east, north


def _crs_code_or_name(items: meta.MetadataItems, end: str) -> str:
    """Return the code, or else the name, of the CRS for `end`, which is "source" or "target"."""
    if code := items.get((f"{end}_crs_epsg_code", None)):
        return f"EPSG:{code}"
    wkt = html.unescape(items.get((f"{end}_crs_wkt", None), ""))  # GDAL escapes quotes twice
    name = re.match(r'\w+\["([^"]*)"', wkt)
    return name[1] if name else ""
