"""One image directory of a Geodetic TIFF: its lattice, its bands and their values."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gridshift.core.lattice import SECONDS, Lattice
from gridshift.core.subgrid import MARK, Channel
from gridshift.errors import quoted, warn
from gridshift.formats.geotiff import metadata as meta

_ANGLES = {"arc-second": 1 / SECONDS, "arc-minute": 1 / 60, "degree": 1.0, "radian": 180 / math.pi}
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
UNSTATED = "UNSTATED"  # as a TYPE: one band of something
_OTHER_KINDS = {
    "GEOCENTRIC_TRANSLATION": "a grid of geocentric translations",
    "VELOCITY": "a velocity grid",
    "DEFORMATION_MODEL": "part of a deformation model",
}


class Refusal(Exception):
    """A cause, still without the file's name."""


class Image:
    """One image directory, described but not yet decoded."""

    def __init__(self, name: str, page: Any, earlier: list[Image]) -> None:
        self.name = name
        self.page = page
        self.tags = {tag.code: tag.value for tag in page.tags.values()}
        self.keys = meta.parse_keys(self.tags)
        self.items = meta.parse_items(self.tags.get(meta.METADATA))
        self._inherit(earlier)
        self.lattice = self._lattice()
        self.type, self.bands = self._bands()

    def item(self, name: str, band: int | None = None) -> str | None:
        return self.items.get((name, band))

    def _inherit(self, earlier: list[Image]) -> None:
        """A directory may leave out what one of its kind has said, except scale and offset."""
        if earlier and (kind := earlier[0].item("TYPE")):
            self.items.setdefault(("TYPE", None), kind)
        last = next((e for e in earlier[-1:-3:-1] if e.item("TYPE") == self.item("TYPE")), None)
        if last is None or self.item("DESCRIPTION", 0):
            return
        for (name, band), text in last.items.items():
            described = name == "positive_value" and last.item("DESCRIPTION", band)
            if name in ("DESCRIPTION", "UNITTYPE") or described:
                self.items.setdefault((name, band), text)

    def _lattice(self) -> Lattice:
        if meta.PIXEL_SCALE not in self.tags or meta.TIEPOINT not in self.tags:
            raise Refusal("this is an ordinary image, without a tie point and a pixel scale")
        if self.keys.get(meta.MODEL_TYPE, meta.GEOGRAPHIC) != meta.GEOGRAPHIC:
            what = "a grid" if self.item("TYPE") else "a raster"
            raise Refusal(f"this is {what} in projected coordinates, not of geographic offsets")
        if self.keys.get(meta.ANGULAR_UNIT, meta.DEGREE) not in (meta.DEGREE, 9122):
            raise Refusal("its nodes are not placed in degrees")
        lon_step, lat_step = map(float, self.tags[meta.PIXEL_SCALE][:2])
        column, row, _, lon, lat = map(float, self.tags[meta.TIEPOINT][:5])
        half = 0.5 if self.keys.get(meta.RASTER_TYPE) == meta.PIXEL_IS_AREA else 0.0
        rows, columns = int(self.page.imagelength), int(self.page.imagewidth)
        first_lat = lat - (half - row) * lat_step
        self.north_first = lat_step > 0
        south = first_lat - (rows - 1) * lat_step if self.north_first else first_lat
        west = lon + (half - column) * lon_step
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
                raise Refusal(
                    f"its band is {quoted(next(iter(named)))}, not a geoid's or an offset"
                )
            return kind or UNSTATED, {VALUE: 0}
        if kind is None:
            scaled = self.page.dtype.kind == "f" or self.item("SCALE", 0)
            if meta.LAT_BAND not in named and not (count in (2, 4) and scaled):
                raise Refusal("this is a georeferenced image, not a grid of offsets")
            kind = meta.THREE_D if meta.HEIGHT_BAND in named else meta.HORIZONTAL
        if kind not in _BANDS:
            what = _OTHER_KINDS.get(kind, f"a grid of type {quoted(kind)}")
            raise Refusal(f"this is {what}, which gridshift does not apply")
        bands = named or dict(zip(_BANDS[kind], range(count), strict=False))
        if missing := [band for band in _BANDS[kind] if band not in bands]:
            raise Refusal(f"it is of type {kind}, but has no band {missing[0]}")
        return kind, bands

    def checked_node_count(self, file_size: int) -> int:
        """How much decoding would allocate, in nodes of 16 bytes or fewer."""
        page = self.page
        pieces = list(zip(page.dataoffsets, page.databytecounts, strict=True))
        if len(pieces) != math.prod(page.chunked) or any(a + n > file_size for a, n in pieces):
            raise Refusal("the file is cut off: not all of its tiles or strips are there")
        if meta.NO_DATA not in self.tags and not all(at and size for at, size in pieces):
            raise Refusal("it has empty tiles or strips, and no no-data value for them")
        if page.compression == 1 and all(size for _, size in pieces) and page.nbytes > file_size:
            raise Refusal(f"its header claims {page.nbytes:,} bytes in a file of {file_size:,}")
        padded_bytes = math.prod(page.chunks) * len(pieces) * page.dtype.itemsize
        return int(max(math.prod(self.lattice.shape), padded_bytes // 16))

    def decode(self) -> dict[str, Channel]:
        page = self.page
        raw = page.asarray(squeeze=False, maxworkers=1)  # planes, depth, rows, columns, samples
        raw = raw[0, 0] if raw.shape[0] == 1 else np.moveaxis(raw[:, 0, ..., 0], 0, -1)
        raw = raw[::-1] if self.north_first else raw
        no_data = float(self.tags.get(meta.NO_DATA, "nan"))
        known = (
            meta.LAT_BAND,
            meta.LON_BAND,
            meta.HEIGHT_BAND,
            meta.LAT_ACCURACY,
            meta.LON_ACCURACY,
            VALUE,
            VALUE_ACCURACY,
        )
        names = [name for name in known if name in self.bands]
        nodes = np.empty((*self.lattice.shape, len(names)), np.float32)
        channels = {}
        for at, name in enumerate(names):
            band, values = self.bands[name], nodes[..., at]
            scale, offset = (
                float(self.item("SCALE", band) or 1),
                float(self.item("OFFSET", band) or 0),
            )
            stored = raw[..., band]
            values[:] = stored if (scale, offset) == (1, 0) else stored * np.float64(scale) + offset
            is_accuracy = name.endswith("accuracy")
            if not (is_accuracy and no_data == MARK):
                missing = stored == (
                    stored.dtype.type(no_data) if stored.dtype.kind == "f" else no_data
                )
                values[missing] = -1 if is_accuracy else np.nan
            if name == VALUE_ACCURACY:
                values *= self._scale(name, band)
            channels[name] = Channel(values, 1.0 if is_accuracy else self._scale(name, band))
        return channels

    def _scale(self, name: str, band: int) -> float:
        if float(self.item("constant_offset", band) or 0):
            raise Refusal(f"its {name} has a constant_offset, which only projected grids use")
        units = _ANGLES if name in (meta.LAT_BAND, meta.LON_BAND) else _LENGTHS
        unit = self.item("UNITTYPE", band) or next(iter(units))
        if unit.lower() not in units:
            raise Refusal(f"its {name} is in {quoted(unit)}, not in {' or '.join(units)}")
        usual, opposite = {meta.LON_BAND: ("east", "west"), meta.LAT_BAND: ("north", "south")}.get(
            name, ("up", "down")
        )
        positive = (self.item("positive_value", band) or usual).lower()
        if positive not in (usual, opposite):
            raise Refusal(f"its {name} is positive to {quoted(positive)}")
        if positive != usual and not self.item("DESCRIPTION", band):
            # PROJ's own test file has such a stray item, on shifts that are east-positive.
            warn(
                f"{self.name}: as in PROJ, positive_value={positive} is ignored on a band without "
                "a DESCRIPTION"
            )
            positive = usual
        return units[unit.lower()] * (1 if positive == usual else -1)
