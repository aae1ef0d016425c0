"""One image directory of a Geodetic TIFF: its lattice, and what its bands mean."""

from __future__ import annotations

import math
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
_BANDS = {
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
VALUE, VALUE_ACCURACY = "value", "value_accuracy"  # for whichever of those a file has
_SHIFTS = {meta.LON_BAND: ("east", "west"), meta.LAT_BAND: ("north", "south")}
_READ = (*_BANDS[meta.THREE_D], meta.LAT_ACCURACY, meta.LON_ACCURACY, VALUE, VALUE_ACCURACY)
UNSTATED = "UNSTATED"  # as a TYPE: one band of something
_OTHER_KINDS = {
    "GEOCENTRIC_TRANSLATION": "a grid of geocentric translations",
    "VELOCITY": "a velocity grid",
    "DEFORMATION_MODEL": "part of a deformation model",
}


class Refusal(Exception):
    """A cause, still without the file's name."""


class OtherKind(Refusal):
    """After the first image, one that is no such grid is passed over, as PROJ does."""


class Precedent:
    """What the images so far have said. A later one may leave it out."""

    def __init__(self) -> None:
        self.type: str | None = None  # the first one's
        self.descriptions: dict[str | None, meta.Items] = {}  # by type
        self.units: dict[str, str] = {}  # these two by the band's meaning, wherever it stands
        self.directions: dict[str, str] = {}


class Image:
    """One image directory, described but not yet decoded."""

    def __init__(self, name: str, page: Any, precedent: Precedent) -> None:
        self.name = name
        self.page = page
        self.tags = {tag.code: tag.value for tag in page.tags.values()}
        self.keys = meta.parse_keys(self.tags)
        self.items = meta.parse_items(self.tags.get(meta.METADATA))
        self._described = {key: text for key, text in self.items.items() if key[0] == "DESCRIPTION"}
        if precedent.type:
            self.items.setdefault(("TYPE", None), precedent.type)
        if not self._described:
            self.items |= precedent.descriptions.get(self.item("TYPE"), {})
        self.lattice = self._lattice()
        self.type, bands = self._bands()
        self.bands = {name: bands[name] for name in _READ if name in bands}
        self.units: dict[str, str] = {}
        self.scales: dict[str, float] = {}

    def item(self, name: str, band: int | None = None) -> str | None:
        return self.items.get((name, band))

    def follow(self, precedent: Precedent) -> None:
        """Settle units and signs, and leave them for the next. Scale and offset do not pass on."""
        if not precedent.units:
            precedent.type = self.item("TYPE")
        if self._described:
            precedent.descriptions[self.item("TYPE")] = self._described
        for name, band in self.bands.items():
            usual = "arc-second" if name in _SHIFTS else "metre"
            unit = self.item("UNITTYPE", band) or precedent.units.get(name, usual)
            self.units[name] = precedent.units[name] = unit
            if name not in (meta.LAT_ACCURACY, meta.LON_ACCURACY):
                self.scales[name] = self._factor(name, band) * self._sign(name, band, precedent)

    def _placement(self) -> tuple[float, float, float, float]:
        """The longitude and latitude at raster position 0, 0, and the steps east and south."""
        if meta.MATRIX in self.tags:
            lon_step, skew, _, lon, other_skew, rise, _, lat = map(
                float, self.tags[meta.MATRIX][:8]
            )
            if skew or other_skew:
                raise Refusal("its lattice is rotated")
            return lon, lat, lon_step, -rise
        if meta.PIXEL_SCALE not in self.tags or meta.TIEPOINT not in self.tags:
            refusal = Refusal if self.keys else OtherKind
            raise refusal("this is an ordinary image, without a tie point and a pixel scale")
        lon_step, lat_step = map(float, self.tags[meta.PIXEL_SCALE][:2])
        column, row, _, lon, lat = map(float, self.tags[meta.TIEPOINT][:5])
        return lon - column * lon_step, lat + row * lat_step, lon_step, lat_step

    def _lattice(self) -> Lattice:
        lon, lat, lon_step, lat_step = self._placement()
        if self.keys.get(meta.MODEL_TYPE, meta.GEOGRAPHIC) != meta.GEOGRAPHIC:
            what = "a grid" if self.item("TYPE") else "a raster"
            raise OtherKind(f"this is {what} in projected coordinates, not of geographic offsets")
        if self.keys.get(meta.ANGULAR_UNIT, meta.DEGREE) not in (meta.DEGREE, 9122):
            raise Refusal("its nodes are not placed in degrees")
        half = 0.5 if self.keys.get(meta.RASTER_TYPE) == meta.PIXEL_IS_AREA else 0.0
        rows, columns = int(self.page.imagelength), int(self.page.imagewidth)
        first_lat = lat - half * lat_step
        self.north_first = lat_step > 0
        south = first_lat - (rows - 1) * lat_step if self.north_first else first_lat
        west = lon + half * lon_step
        lattice = Lattice.from_origin(west, south, lon_step, abs(lat_step), rows, columns)
        if problem := lattice.problem():
            raise Refusal(problem)
        return lattice

    def _bands(self) -> tuple[str, dict[str, int]]:
        count = int(self.page.samplesperpixel)
        named = {text: n for n in range(count) if (text := self.item("DESCRIPTION", n))}
        kind = self.item("TYPE")
        values = next((name for name in named if name in _VERTICAL_BANDS), None)
        if values and kind in (None, meta.GEOID, meta.VERTICAL):
            bands = {VALUE: named[values]}
            if f"{values}_accuracy" in named:
                bands[VALUE_ACCURACY] = named[f"{values}_accuracy"]
            return kind or _VERTICAL_BANDS[values], bands
        if kind in (meta.GEOID, meta.VERTICAL) or (kind is None and count == 1):
            if named:
                raise OtherKind(
                    f"its band is {quoted(next(iter(named)))}, not a geoid's or an offset"
                )
            return kind or UNSTATED, {VALUE: 0}
        if kind is None:
            scaled = self.page.dtype.kind == "f" or self.item("SCALE", 0)
            if meta.LAT_BAND not in named and not (count in (2, 4) and scaled):
                raise OtherKind("this is a georeferenced image, not a grid of offsets")
            kind = meta.THREE_D if meta.HEIGHT_BAND in named else meta.HORIZONTAL
        if kind not in _BANDS:
            what = _OTHER_KINDS.get(kind, f"a grid of type {quoted(kind)}")
            raise OtherKind(f"this is {what}, which gridshift does not apply")
        bands = named or dict(zip(_BANDS[kind], range(count), strict=False))
        if missing := [band for band in _BANDS[kind] if band not in bands]:
            is_other = count == 1 or len(missing) == len(_BANDS[kind])
            refusal = OtherKind if is_other else Refusal
            raise refusal(f"it is of type {kind}, but has no band {missing[0]}")
        return kind, bands

    def _factor(self, name: str, band: int) -> float:
        if float(self.item("constant_offset", band) or 0):
            raise Refusal(f"its {name} has a constant_offset, which only projected grids use")
        units, unit = _ANGLES if name in _SHIFTS else _LENGTHS, self.units[name]
        if unit.lower() not in units:
            raise Refusal(f"its {name} is in {quoted(unit)}, not in {' or '.join(units)}")
        return units[unit.lower()]

    def _sign(self, name: str, band: int, precedent: Precedent) -> int:
        usual, opposite = _SHIFTS.get(name, ("up", "down"))
        before = precedent.directions.get(name, usual)
        positive = (self.item("positive_value", band) or before).lower()
        if positive not in (usual, opposite):
            raise Refusal(f"its {name} is positive to {quoted(positive)}")
        if positive != before and ("DESCRIPTION", band) not in self._described:
            # PROJ's own test file has such a stray item, on shifts that are east-positive.
            warn(
                f"{self.name}: as in PROJ, positive_value={positive} is ignored on a band without "
                "a DESCRIPTION"
            )
            positive = before
        precedent.directions[name] = positive
        return 1 if positive == usual else -1
