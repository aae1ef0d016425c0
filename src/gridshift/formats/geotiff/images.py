"""The description of one image in a Geodetic TIFF: its lattice, and what its bands mean."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from gridshift.core.lattice import SECONDS_PER_DEGREE, Lattice
from gridshift.errors import quoted, warn
from gridshift.formats.geotiff import metadata as meta

_ANGLES = {
    "arc-second": 1 / SECONDS_PER_DEGREE,
    "arc-minute": 1 / 60,
    "degree": 1.0,
    "radian": 180 / math.pi,
}
_LENGTHS = {"metre": 1.0, "meter": 1.0, "us survey foot": 1200 / 3937, "foot": 0.3048, "m": 1.0}
_REQUIRED_BANDS = {
    meta.HORIZONTAL: (meta.LAT_BAND, meta.LON_BAND),
    meta.THREE_D: (meta.LAT_BAND, meta.LON_BAND, meta.HEIGHT_BAND),
    meta.HEIGHT: (meta.HEIGHT_BAND,),
}
# The bands that hold a vertical grid's values, each with the TYPE that it implies.
_VERTICAL_BANDS = {
    meta.GEOID_BAND: meta.GEOID,
    meta.HYDROID_BAND: meta.GEOID,
    meta.VERTICAL_BAND: meta.VERTICAL,
}
VALUE, VALUE_ACCURACY = "value", "value_accuracy"  # our names for whichever of those a file has
_SHIFT_DIRECTIONS = {meta.LON_BAND: ("east", "west"), meta.LAT_BAND: ("north", "south")}
_BANDS_READ = (
    *_REQUIRED_BANDS[meta.THREE_D],
    meta.LAT_ACCURACY,
    meta.LON_ACCURACY,
    VALUE,
    VALUE_ACCURACY,
)
UNSTATED = "UNSTATED"  # stands for the TYPE of an image that has one band and describes nothing


class UnusableImage(Exception):
    """The reason why a TIFF cannot be read as a grid. The reader adds the file's name to it."""


class UnsupportedImage(UnusableImage):
    """An error for a TIFF image that is no grid of a supported type, such as a velocity grid.

    After the first image, such a one is skipped, as PROJ does.
    """


class InheritedMetadata:
    """The metadata of a TIFF's earlier images, which a later image takes if it omits its own."""

    def __init__(self) -> None:
        self.type: str | None = None  # the first image's TYPE
        self.descriptions: dict[str | None, meta.MetadataItems] = {}  # the bands' names, by TYPE
        self.units: dict[str, str] = {}  # by band name, as a band's index may differ
        self.directions: dict[str, str] = {}  # the positive_value, by band name


def raster_origin_and_steps(tags: Mapping[int, Any]) -> tuple[float, float, float, float]:
    """Return the longitude and latitude of raster point 0, 0, and the steps east and south."""
    if meta.MATRIX in tags:
        lon_step, skew, _, lon, other_skew, rise, _, lat = map(float, tags[meta.MATRIX][:8])
        if skew or other_skew:
            raise UnusableImage("its lattice is rotated")
        return lon, lat, lon_step, -rise
    if meta.PIXEL_SCALE not in tags or meta.TIEPOINT not in tags:
        refusal = UnusableImage if meta.parse_geokeys(tags) else UnsupportedImage
        raise refusal("this is an ordinary image, without a tie point and a pixel scale")
    lon_step, lat_step = map(float, tags[meta.PIXEL_SCALE][:2])
    column, row, _, lon, lat = map(float, tags[meta.TIEPOINT][:5])
    return lon - column * lon_step, lat + row * lat_step, lon_step, lat_step


class GridImage:
    """One image of a Geodetic TIFF, with its lattice and bands known but its pixels not decoded."""

    def __init__(self, name: str, page: Any, inherited: InheritedMetadata) -> None:
        self.name = name
        self.page = page
        self.tags = {tag.code: tag.value for tag in page.tags.values()}
        self.keys = meta.parse_geokeys(self.tags)
        self.items = meta.parse_gdal_metadata(self.tags.get(meta.METADATA))
        self._descriptions = {
            key: text for key, text in self.items.items() if key[0] == "DESCRIPTION"
        }
        if inherited.type:
            self.items.setdefault(("TYPE", None), inherited.type)
        if not self._descriptions:
            self.items |= inherited.descriptions.get(self.metadata_value("TYPE"), {})
        self.lattice = self._read_lattice()
        self.type, bands = self._identify_bands()
        self.bands = {name: bands[name] for name in _BANDS_READ if name in bands}
        self.units: dict[str, str] = {}
        self.scales: dict[str, float] = {}

    def metadata_value(self, name: str, band: int | None = None) -> str | None:
        """Return a GDAL metadata item of the image or of one band, or None if it is absent."""
        return self.items.get((name, band))

    def resolve_band_units_and_signs(self, inherited: InheritedMetadata) -> None:
        """Set each band's unit and sign, and record them in `inherited` for the next image.

        A band's SCALE and OFFSET are not inherited.
        """
        if not inherited.units:
            inherited.type = self.metadata_value("TYPE")
        if self._descriptions:
            inherited.descriptions[self.metadata_value("TYPE")] = self._descriptions
        for name, band in self.bands.items():
            usual = "arc-second" if name in _SHIFT_DIRECTIONS else "metre"
            unit = self.metadata_value("UNITTYPE", band) or inherited.units.get(name, usual)
            self.units[name] = inherited.units[name] = unit
            if name not in (meta.LAT_ACCURACY, meta.LON_ACCURACY):
                self.scales[name] = self._unit_factor(name, band) * self._band_sign(
                    name, band, inherited
                )

    def _read_lattice(self) -> Lattice:
        lon, lat, lon_step, lat_step = raster_origin_and_steps(self.tags)
        if self.keys.get(meta.MODEL_TYPE, meta.GEOGRAPHIC) != meta.GEOGRAPHIC:
            raise UnsupportedImage(
                "this is a raster in projected coordinates, not of geographic offsets"
            )
        if self.keys.get(meta.ANGULAR_UNIT, meta.DEGREE) not in (meta.DEGREE, 9122):
            raise UnusableImage("its nodes are not placed in degrees")
        half = 0.5 if self.keys.get(meta.RASTER_TYPE) == meta.PIXEL_IS_AREA else 0.0
        rows, columns = int(self.page.imagelength), int(self.page.imagewidth)
        first_lat = lat - half * lat_step
        self.north_first = lat_step > 0
        south = first_lat - (rows - 1) * lat_step if self.north_first else first_lat
        west = lon + half * lon_step
        lattice = Lattice.from_origin(west, south, lon_step, abs(lat_step), rows, columns)
        if problem := lattice.problem():
            raise UnusableImage(problem)
        return lattice

    def _identify_bands(self) -> tuple[str, dict[str, int]]:
        """Return the image's TYPE, as stated or implied, and the index of each band by its name."""
        count = int(self.page.samplesperpixel)
        named = {text: n for n in range(count) if (text := self.metadata_value("DESCRIPTION", n))}
        grid_type = self.metadata_value("TYPE")
        values = next((name for name in named if name in _VERTICAL_BANDS), None)
        if values and grid_type in (None, meta.GEOID, meta.VERTICAL):
            bands = {VALUE: named[values]}
            if f"{values}_accuracy" in named:
                bands[VALUE_ACCURACY] = named[f"{values}_accuracy"]
            return grid_type or _VERTICAL_BANDS[values], bands
        if grid_type in (meta.GEOID, meta.VERTICAL) or (grid_type is None and count == 1):
            if named:
                raise UnsupportedImage(
                    f"its band is {quoted(next(iter(named)))}, not a geoid's or an offset"
                )
            return grid_type or UNSTATED, {VALUE: 0}
        if grid_type is None:
            scaled = self.page.dtype.kind == "f" or self.metadata_value("SCALE", 0)
            if meta.LAT_BAND not in named and not (count in (2, 4) and scaled):
                raise UnsupportedImage("this is a georeferenced image, not a grid of offsets")
            grid_type = meta.THREE_D if meta.HEIGHT_BAND in named else meta.HORIZONTAL
        if grid_type not in _REQUIRED_BANDS:
            what = f"a grid of type {quoted(grid_type)}"
            raise UnsupportedImage(f"this is {what}, which gridshift does not apply")
        bands = named or dict(zip(_REQUIRED_BANDS[grid_type], range(count), strict=False))
        if missing := [band for band in _REQUIRED_BANDS[grid_type] if band not in bands]:
            is_other = count == 1 or len(missing) == len(_REQUIRED_BANDS[grid_type])
            refusal = UnsupportedImage if is_other else UnusableImage
            raise refusal(f"it is of type {grid_type}, but has no band {missing[0]}")
        return grid_type, bands

    def _unit_factor(self, name: str, band: int) -> float:
        """Return the factor that converts a band's values to degrees or metres."""
        if float(self.metadata_value("constant_offset", band) or 0):
            raise UnusableImage(f"its {name} has a constant_offset, which only projected grids use")
        units, unit = _ANGLES if name in _SHIFT_DIRECTIONS else _LENGTHS, self.units[name]
        if unit.lower() not in units:
            raise UnusableImage(f"its {name} is in {quoted(unit)}, not in {' or '.join(units)}")
        return units[unit.lower()]

    def _band_sign(self, name: str, band: int, inherited: InheritedMetadata) -> int:
        """Return 1 if a band is positive to the east, to the north or upward, and otherwise -1."""
        usual, opposite = _SHIFT_DIRECTIONS.get(name, ("up", "down"))
        before = inherited.directions.get(name, usual)
        positive = (self.metadata_value("positive_value", band) or before).lower()
        if positive not in (usual, opposite):
            raise UnusableImage(f"its {name} is positive to {quoted(positive)}")
        if positive != before and ("DESCRIPTION", band) not in self._descriptions:
            # PROJ's own test file has such a stray item, on shifts that are east-positive.
            warn(
                f"{self.name}: as in PROJ, positive_value={positive} is ignored on a band without "
                "a DESCRIPTION"
            )
            positive = before
        inherited.directions[name] = positive
        return 1 if positive == usual else -1
