"""Reads horizontal and 3D geographic offsets from a Geodetic TIFF."""

from __future__ import annotations

import contextlib
import logging
import math
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridshift.core.grid import ByteOrder, Grid, Origin, with_heights_linked
from gridshift.core.lattice import SECONDS, SLACK, Lattice, Nodes
from gridshift.core.subgrid import MARK, Channel, HeightLayer, SubGrid
from gridshift.core.transformation import METHODS
from gridshift.errors import FormatError, GridShiftError, quoted, require_extra, warn
from gridshift.formats.geotiff import metadata as meta
from gridshift.formats.source import Source
from gridshift.limits import MAX_DECODED_NODES, MAX_DEPTH, MAX_SUBGRIDS

_ANGLES = {"arc-second": 1 / SECONDS, "arc-minute": 1 / 60, "degree": 1.0, "radian": 180 / math.pi}
_LENGTHS = {"metre": 1.0, "meter": 1.0, "us survey foot": 1200 / 3937, "foot": 0.3048}
_BANDS = {
    meta.HORIZONTAL: (meta.LAT_BAND, meta.LON_BAND),
    meta.THREE_D: (meta.LAT_BAND, meta.LON_BAND, meta.HEIGHT_BAND),
    meta.HEIGHT: (meta.HEIGHT_BAND,),
}
_OTHER_KINDS = {
    "VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL": "a geoid model",
    "VERTICAL_OFFSET_VERTICAL_TO_VERTICAL": "a grid between two vertical datums",
    "GEOCENTRIC_TRANSLATION": "a grid of geocentric translations",
    "VELOCITY": "a velocity grid",
    "DEFORMATION_MODEL": "part of a deformation model",
}


def read(source: Source) -> Grid:
    require_extra("tiff", f"reading {source.name}", "tifffile", "imagecodecs")
    import tifffile

    with (
        source.stream() as stream,
        _as_format_errors(source.name),
        tifffile.TiffFile(stream) as tiff,
    ):
        images: list[_Image] = []
        nodes = 0
        for number, page in enumerate(tiff.pages):
            if number >= MAX_SUBGRIDS:
                raise _Refusal(f"it has more than the limit of {MAX_SUBGRIDS:,} sub-grids")
            if not page.aspage().subfiletype & 0b101:  # not an overview or a mask
                images.append(_Image(source.name, page, images))
                nodes += images[-1].checked_node_count(source.size)
            if nodes > MAX_DECODED_NODES:
                raise _Refusal(f"it holds more than the limit of {MAX_DECODED_NODES:,} nodes")
        return _as_grid(source.name, images, "big" if tiff.byteorder == ">" else "little")


class _Refusal(Exception):
    """A cause, still without the file's name."""


@contextlib.contextmanager
def _as_format_errors(name: str) -> Iterator[None]:
    """tifffile logs a broken directory and goes on, which would lose a sub-grid in silence."""
    thread, complaints = threading.get_ident(), []

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.ERROR:
            complaints.append(record.getMessage().rpartition("> ")[2])
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        with np.errstate(all="ignore"):
            yield
        if complaints:
            raise ValueError(complaints[0])
    except (GridShiftError, Warning):
        raise
    except Exception as error:  # each codec has its own family
        if isinstance(error, _Refusal) and not complaints:
            raise FormatError(f"{name}: {error}") from None
        cause = quoted(complaints[0] if complaints else str(error), 120)
        raise FormatError(f"{name}: the TIFF is damaged or cut off: {cause}") from error
    finally:
        logger.removeFilter(collect)


class _Image:
    """One image directory, described but not yet decoded."""

    def __init__(self, name: str, page: Any, earlier: list[_Image]) -> None:
        self.name = name
        self.page = page
        self.tags = {tag.code: tag.value for tag in page.tags.values()}
        self.keys = meta.parse_keys(self.tags)
        self.items = meta.parse_items(self.tags.get(meta.METADATA))
        self._inherit(earlier)
        self.lattice = self._lattice()
        self.bands = self._bands()

    def item(self, name: str, band: int | None = None) -> str | None:
        return self.items.get((name, band))

    def _inherit(self, earlier: list[_Image]) -> None:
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
            raise _Refusal("this is an ordinary image, without a tie point and a pixel scale")
        if self.keys.get(meta.MODEL_TYPE, meta.GEOGRAPHIC) != meta.GEOGRAPHIC:
            what = "a grid" if self.item("TYPE") else "a raster"
            raise _Refusal(f"this is {what} in projected coordinates, not of geographic offsets")
        if self.keys.get(meta.ANGULAR_UNIT, meta.DEGREE) not in (meta.DEGREE, 9122):
            raise _Refusal("its nodes are not placed in degrees")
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
            raise _Refusal(problem)
        return lattice

    def _bands(self) -> dict[str, int]:
        count = int(self.page.samplesperpixel)
        named = {text: n for n in range(count) if (text := self.item("DESCRIPTION", n))}
        kind = self.item("TYPE")
        if kind is None:
            if count == 1:
                raise _Refusal("this has one band, like a geoid or terrain model, not two offsets")
            scaled = self.page.dtype.kind == "f" or self.item("SCALE", 0)
            if meta.LAT_BAND not in named and not (count in (2, 4) and scaled):
                raise _Refusal("this is a georeferenced image, not a grid of offsets")
            kind = meta.THREE_D if meta.HEIGHT_BAND in named else meta.HORIZONTAL
        if kind not in _BANDS:
            what = _OTHER_KINDS.get(kind, f"a grid of type {quoted(kind)}")
            raise _Refusal(f"this is {what}, not a grid of horizontal or 3D geographic offsets")
        bands = named or dict(zip(_BANDS[kind], range(count), strict=False))
        if missing := [band for band in _BANDS[kind] if band not in bands]:
            raise _Refusal(f"it is of type {kind}, but has no band {missing[0]}")
        return bands

    def checked_node_count(self, file_size: int) -> int:
        """How much decoding would allocate, in nodes of 16 bytes or fewer."""
        page = self.page
        pieces = list(zip(page.dataoffsets, page.databytecounts, strict=True))
        if len(pieces) != math.prod(page.chunked) or any(a + n > file_size for a, n in pieces):
            raise _Refusal("the file is cut off: not all of its tiles or strips are there")
        if meta.NO_DATA not in self.tags and not all(at and size for at, size in pieces):
            raise _Refusal("it has empty tiles or strips, and no no-data value for them")
        if page.compression == 1 and all(size for _, size in pieces) and page.nbytes > file_size:
            raise _Refusal(f"its header claims {page.nbytes:,} bytes in a file of {file_size:,}")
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
            channels[name] = Channel(values, 1.0 if is_accuracy else self._scale(name, band))
        return channels

    def _scale(self, name: str, band: int) -> float:
        if float(self.item("constant_offset", band) or 0):
            raise _Refusal(f"its {name} has a constant_offset, which only projected grids use")
        units = _LENGTHS if name == meta.HEIGHT_BAND else _ANGLES
        unit = self.item("UNITTYPE", band) or next(iter(units))
        if unit.lower() not in units:
            raise _Refusal(f"its {name} is in {quoted(unit)}, not in {' or '.join(units)}")
        usual, opposite = {meta.LON_BAND: ("east", "west"), meta.LAT_BAND: ("north", "south")}.get(
            name, ("up", "down")
        )
        positive = (self.item("positive_value", band) or usual).lower()
        if positive not in (usual, opposite):
            raise _Refusal(f"its {name} is positive to {quoted(positive)}")
        if positive != usual and not self.item("DESCRIPTION", band):
            # PROJ's own test file has such a stray item, on shifts that are east-positive.
            warn(
                f"{self.name}: as in PROJ, positive_value={positive} is ignored on a band without "
                "a DESCRIPTION"
            )
            positive = usual
        return units[unit.lower()] * (1 if positive == usual else -1)


def _as_grid(name: str, images: list[_Image], byte_order: ByteOrder) -> Grid:
    horizontal = [image for image in images if meta.LAT_BAND in image.bands]
    if not horizontal:
        raise _Refusal("this holds no horizontal offsets" + ", only heights" * bool(images))
    first = horizontal[0]
    method = first.item("interpolation_method") or "bilinear"
    if method not in METHODS:
        raise _Refusal(f"it asks for the interpolation {quoted(method)}, which is unknown")
    forest, heights = _Forest(len(horizontal)), []
    for image in images:
        channels = image.decode()
        if meta.LAT_BAND in channels:
            forest.add(image, channels)
        else:
            heights.append(HeightLayer(image.lattice, channels[meta.HEIGHT_BAND]))
    header = {
        "area_of_use": first.item("area_of_use"),
        "description": first.tags.get(meta.DESCRIPTION),
        "copyright": first.tags.get(meta.COPYRIGHT),
    }
    origin = Origin("GeoTIFF", byte_order, {k: v for k, v in header.items() if isinstance(v, str)})
    datums = meta.source_datum(first.keys), meta.target_datum(first.items)
    grid = Grid(tuple(forest.subgrids), tuple(heights), name, method, *datums, origin)
    return with_heights_linked(grid)


class _Forest:
    """Sub-grids nest by their parents' names, or without names by their extents."""

    def __init__(self, count: int) -> None:
        self.subgrids: list[SubGrid] = []
        self._named: dict[str | None, SubGrid] = {}
        self._inward = np.empty((count, 4))  # west, south, -east, -north

    def add(self, image: _Image, channels: dict[str, Channel]) -> None:
        name, parent_name, count = (
            image.item("grid_name"),
            image.item("parent_grid_name"),
            len(self.subgrids),
        )
        self._inward[count] = np.multiply(image.lattice.bounds, (1, 1, -1, -1))
        parent = self._named.get(parent_name) if parent_name else None
        if parent is None and (parent_name or not name):
            holders = np.flatnonzero(
                (self._inward[:count] <= self._inward[count] + SLACK).all(axis=1)
            )
            parent = max((self.subgrids[n] for n in holders), key=lambda s: s.depth, default=None)
        if parent and parent.depth + 1 >= MAX_DEPTH:
            raise _Refusal(f"its sub-grids are nested deeper than the limit of {MAX_DEPTH}")
        lon, lat = channels[meta.LON_BAND], channels[meta.LAT_BAND]
        _unmark(lon.values, lat.values)
        accuracy, header = None, {}
        if meta.LON_ACCURACY in channels and meta.LAT_ACCURACY in channels:
            accuracy = channels[meta.LON_ACCURACY].values, channels[meta.LAT_ACCURACY].values
            header["accuracy_unit"] = (
                image.item("UNITTYPE", image.bands[meta.LAT_ACCURACY]) or "metre"
            )
        label, height = name or f"GRID{count + 1}", channels.get(meta.HEIGHT_BAND)
        sub = SubGrid(label, image.lattice, (lon, lat), height, accuracy, parent, header=header)
        self.subgrids.append(sub)
        self._named[name] = sub


def _unmark(lon: Nodes, lat: Nodes) -> None:
    """Other converters carry NTv2's shift marks over as values, turning the longitude's sign."""
    marked = (lat == MARK) & (np.abs(lon) == -MARK)
    lon[marked] = lat[marked] = np.nan
