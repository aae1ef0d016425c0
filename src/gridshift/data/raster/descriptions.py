"""What a band's name and metadata say of its heights, and what of that holds in the output."""

from __future__ import annotations

import re

from gridshift.crs.parsing import HeightSystem
from gridshift.data.epsg_codes import unit_by_size
from gridshift.data.raster.reading import Dem
from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.heights import (
    acceptable_height_types,
    describe_height_system,
    height_type_of_heading,
)
from gridshift.data.tables.syntax import units
from gridshift.errors import ArgumentError, printable, quoted, warn
from gridshift.operations.plan import Plan

# These items are those of the CF conventions, which GDAL carries over from netCDF.
_NAME_ITEMS, _DIRECTION_ITEM = ("standard_name", "long_name"), "positive"
_RANGE_ITEMS = ("valid_min", "valid_max", "valid_range")
_ABOUT_HEIGHTS = re.compile(r"geoid|(vert|height)\w*?[ _]?(datum|crs|cs|ref)", re.IGNORECASE)
# Unlike in a table, the heights of a DEM are called elevations whatever they refer to.
_ELEVATION = re.compile(r"(?<![a-z])(elevations?|elev|ele|el|cota)(?![a-z])", re.IGNORECASE)
_FROM_GEOID = re.compile(r"(above|below)[ _](the )?geoid", re.IGNORECASE)
_DATUM_YEAR = re.compile(rf"({'|'.join(sorted(naming.VERTICAL_DATUMS))})[ _-]?\d+", re.IGNORECASE)
# This takes long to compile, and a band without a name does not need it.
_CELL_SIZE = rf"(?i)\d[ _-]?(?:{units.ANY_SPELLING})(?![a-z])"


def unit_item(dem: Dem) -> str:
    """Return the text of the band's metadata item for its unit, or ""."""
    items = _band_items(dem)
    return next((items[key] for key in items if key in naming.UNIT), "")


def unit_in_band_name(dem: Dem) -> units.TableUnit | None:
    """Return the unit of length in the band's name, as in "Elevation (ft)", or None."""
    return next(filter(None, map(_unit_in_name, _band_names(dem))), None)


def refuse_other_type_of_heights(dem: Dem, heights: HeightSystem) -> None:
    """Raise an ArgumentError if the band says that it holds other heights than these."""
    direction = _band_items(dem).get(_DIRECTION_ITEM, "").lower()
    claims = {f"is named {quoted(name)}": _height_type(name) for name in _band_names(dem)}
    if direction in ("up", "down"):  # it overrules a name, as depths are often negative heights
        claims = {
            claim: kind
            for claim, kind in claims.items()
            if kind == "ellipsoidal" or (kind == "sea" and direction == "up")
        }
        if (direction == "down") != heights.down:
            claims[f"has positive={direction}"] = "sea" if heights.down else "depth"
    for claim, kind in claims.items():
        if kind and kind not in acceptable_height_types(heights):
            raise ArgumentError(
                f"{dem.name}: its band {claim}, but the transformation starts from "
                f"{describe_height_system(heights)}. Check its direction, and say what the values "
                'are in `from_crs=`, as in "EPSG:4269+5703" for heights or "EPSG:4269+6357" for '
                "depths; or give `trust_crs=True` to shift them as they are"
            )


def new_band_name(name: str, plan: Plan) -> str:
    """Return a name for the band of heights that is true of the output."""
    if _names_old_heights(name, plan):
        return "depth" if plan.target_heights.down else "height"
    if _names_old_unit(name, plan):
        return units.replace_unit_in_label(name, plan.target_heights.metres or 1.0, False)
    return name


def new_unit_text(text: str, plan: Plan) -> str:
    """Return a band's unit as it is if that holds in the output, or else the output's unit."""
    metres, old = plan.target_heights.metres or 1.0, text and units.unit_at_start_of_text(text)
    holds = not text or (old and old.has_size(metres) and not _names_old_heights(text, plan))
    return text if holds else unit_by_size(metres).name


def new_band_items(items: dict[str, str], plan: Plan) -> dict[str, str]:
    """Return the metadata of the band of heights, with those of a fixed meaning made true."""
    new = {}
    for key, text in items.items():
        if key.lower() in naming.UNIT:
            new[key] = new_unit_text(text, plan)
        elif key.lower() == _DIRECTION_ITEM:
            new[key] = "down" if plan.target_heights.down else "up"
        elif key.lower() == "long_name":
            new[key] = new_band_name(text, plan)
        elif key.lower() == "standard_name" and _names_old_heights(text, plan):
            continue
        elif key.lower() not in _RANGE_ITEMS:
            new[key] = text
    return new


def warn_of_outdated_text(dem: Dem, plan: Plan) -> None:
    """Warn of each metadata item that is kept, though it seems to describe the old heights."""
    of_band = new_band_items(dem.dataset.tags(dem.band + 1), plan)
    made_true = {*_NAME_ITEMS, _DIRECTION_ITEM, *naming.UNIT}
    of_band = {key: text for key, text in of_band.items() if key.lower() not in made_true}
    for key, text in (dem.dataset.tags() | of_band).items():
        is_range = key.lower().endswith(_RANGE_ITEMS)
        is_outdated = _names_old_heights(text, plan) or _names_old_unit(text, plan)
        if _ABOUT_HEIGHTS.search(key) or is_range or is_outdated:
            warn(f"{dem.name}: its metadata item {printable(key)} is kept as {quoted(text)}")


def _band_items(dem: Dem) -> dict[str, str]:
    return {key.lower(): text.strip() for key, text in dem.dataset.tags(dem.band + 1).items()}


def _band_names(dem: Dem) -> list[str]:
    names = [dem.dataset.descriptions[dem.band], *map(_band_items(dem).get, _NAME_ITEMS)]
    return [name for name in names if name]


def _height_type(text: str) -> str | None:
    """Return "ellipsoidal", "sea", "depth" or "any" for free text about a DEM, or None."""
    text = _FROM_GEOID.sub("msl", _ELEVATION.sub("height", text))
    kind = height_type_of_heading(text, frozenset(naming.main_words_in_heading(text)))
    return None if kind == "other" else kind


def _unit_in_name(name: str) -> units.TableUnit | None:
    """Return the unit of length in a name, unless it is a cell's size, as in "DEM 3 ft"."""
    unit = units.unit_in_label(re.sub(_CELL_SIZE, " ", _DATUM_YEAR.sub(" ", name)))
    return None if unit is None or unit.is_angle else unit


def _names_old_unit(text: str, plan: Plan) -> bool:
    old, new = (each.metres or 1.0 for each in (plan.source_heights, plan.target_heights))
    is_of_heights = old != new or _height_type(text) is not None
    unit = _unit_in_name(text) if is_of_heights else None
    return unit is not None and not unit.has_size(new)


def _names_old_heights(text: str, plan: Plan) -> bool:
    """True if a text names a direction or a surface of heights, and the plan changes that."""
    kind, old, new = _height_type(text), plan.source_heights, plan.target_heights
    if kind and old.down != new.down:
        return True
    return kind not in (None, "any") and old.surface != new.surface
