"""Reads a Geodetic TIFF."""

from __future__ import annotations

import contextlib
import logging
import threading
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gridshift.core.grid import ByteOrder, Grid, GridKind, Origin, with_heights_linked
from gridshift.core.lattice import BORDER_TOLERANCE, Nodes, as_extent
from gridshift.core.shifting import METHODS
from gridshift.core.subgrid import HeightLayer, SubGrid
from gridshift.errors import FormatError, GridShiftError, quoted, require_extra
from gridshift.formats.geotiff import metadata as meta
from gridshift.formats.geotiff import pixels
from gridshift.formats.geotiff.images import (
    UNSTATED,
    VALUE,
    VALUE_ACCURACY,
    Image,
    OtherKind,
    Precedent,
    Refusal,
)
from gridshift.formats.geotiff.pixels import Part
from gridshift.io.grid_input import GridInput
from gridshift.limits import MAX_DECODED_NODES, MAX_DEPTH, MAX_SUBGRIDS

_KINDS: dict[str, GridKind] = {
    meta.HORIZONTAL: "horizontal",
    meta.THREE_D: "horizontal",
    meta.HEIGHT: "horizontal",
    meta.GEOID: "geoid",
    meta.VERTICAL: "vertical",
    UNSTATED: "geoid",
}


def read(source: GridInput) -> Grid:
    require_extra("tiff", f"reading {source.name}", "tifffile", "imagecodecs")
    import tifffile

    with (
        source.stream() as stream,
        _as_format_errors(source.name),
        tifffile.TiffFile(stream) as tiff,
    ):
        images = _grids_in(tiff.pages, source)
        byte_order: ByteOrder = "big" if tiff.byteorder == ">" else "little"
        whole = [Part.whole(image) for image in images]
        if source.extent is not None:
            parts = pixels.parts_over(images, as_extent(source.extent))
            grid = _as_grid(source.name, parts, byte_order)
            # Whether zeros are filler is judged on the whole grid.
            if not (_holds_zeros(grid, parts) and _within_limit(whole)):
                return grid
        return _as_grid(source.name, whole, byte_order)


def _grids_in(pages: Iterable[Any], source: GridInput) -> list[Image]:
    images: list[Image] = []
    precedent = Precedent()
    for number, page in enumerate(pages):
        if number >= MAX_SUBGRIDS:
            raise Refusal(f"it has more than the limit of {MAX_SUBGRIDS:,} sub-grids")
        if page.aspage().subfiletype & 0b101:  # an overview or a mask
            continue
        try:
            image = Image(source.name, page, precedent)
        except OtherKind:
            if not images:
                raise
            continue
        if not images or _is_horizontal(image) == _is_horizontal(images[0]):
            image.follow(precedent)
            pixels.require_complete(image, source.size)
            images.append(image)
    return images


def _is_horizontal(image: Image) -> bool:
    return _KINDS[image.type] == "horizontal"


def _within_limit(parts: list[Part]) -> bool:
    return sum(map(pixels.node_count, parts)) <= MAX_DECODED_NODES


def _holds_zeros(grid: Grid, parts: list[Part]) -> bool:
    main = (part for part in parts if part.image.type != meta.HEIGHT)
    pairs = zip(grid.subgrids, main, strict=True)
    return any(sub.has_zeros for sub, part in pairs if not part.is_missed)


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
        if isinstance(error, Refusal) and not complaints:
            raise FormatError(f"{name}: {error}") from None
        cause = quoted(complaints[0] if complaints else str(error), 120)
        raise FormatError(f"{name}: the TIFF is damaged or cut off: {cause}") from error
    finally:
        logger.removeFilter(collect)


def _as_grid(name: str, parts: list[Part], byte_order: ByteOrder) -> Grid:
    if not _within_limit(parts):
        raise Refusal(f"it holds more than the limit of {MAX_DECODED_NODES:,} nodes")
    images = [part.image for part in parts]
    main = [image for image in images if image.type != meta.HEIGHT]
    if not main:
        raise Refusal("this holds only offsets of ellipsoidal heights, without horizontal ones")
    first = main[0]
    kind = _KINDS[first.type]
    if any(_KINDS[image.type] != kind for image in images):
        raise Refusal("its images are grids of different kinds")
    method = first.item("interpolation_method") or "bilinear"
    if method not in METHODS:
        raise Refusal(f"it asks for the interpolation {quoted(method)}, which is unknown")
    forest, heights = _Forest(len(main)), []
    for part in parts:
        if part.image.type == meta.HEIGHT:
            heights.append(HeightLayer(part.lattice, pixels.decode(part)[meta.HEIGHT_BAND]))
        else:
            forest.add(part)
    texts = {
        "area_of_use": first.item("area_of_use"),
        "description": first.tags.get(meta.DESCRIPTION),
        "copyright": first.tags.get(meta.COPYRIGHT),
    }
    header: dict[str, object] = {key: text for key, text in texts.items() if isinstance(text, str)}
    source, target = meta.source_datum(first.keys), meta.datum_in(first.items, "target")
    if kind == "vertical":  # then the GeoKeys say only where the nodes lie
        header["interpolation_epsg"], source = source.epsg, meta.datum_in(first.items, "source")
    unstated = ("kind",) if first.type == UNSTATED else ()
    origin = Origin("GeoTIFF", byte_order, header, unstated=unstated)
    grid = Grid(tuple(forest.subgrids), tuple(heights), name, method, source, target, origin, kind)
    return with_heights_linked(grid)


class _Forest:
    """Sub-grids nest by their parents' names, or without names by their extents."""

    def __init__(self, count: int) -> None:
        self.subgrids: list[SubGrid] = []
        self._named: dict[str | None, SubGrid] = {}
        self._inward = np.empty((count, 4))  # west, south, -east, -north

    def add(self, part: Part) -> None:
        image = part.image
        name, parent_name, count = (
            image.item("grid_name"),
            image.item("parent_grid_name"),
            len(self.subgrids),
        )
        self._inward[count] = np.multiply(image.lattice.bounds, (1, 1, -1, -1))
        parent = self._named.get(parent_name) if parent_name else None
        if parent is None and (parent_name or not name):
            holders = np.flatnonzero(
                (self._inward[:count] <= self._inward[count] + BORDER_TOLERANCE).all(axis=1)
            )
            parent = max((self.subgrids[n] for n in holders), key=lambda s: s.depth, default=None)
        if parent and parent.depth + 1 >= MAX_DEPTH:
            raise Refusal(f"its sub-grids are nested deeper than the limit of {MAX_DEPTH}")
        sub = _subgrid(name or f"GRID{count + 1}", part, parent)
        self.subgrids.append(sub)
        self._named[name] = sub


def _subgrid(name: str, part: Part, parent: SubGrid | None) -> SubGrid:
    channels = pixels.decode(part)
    accuracy: tuple[Nodes, ...] | None = None
    if VALUE in channels:
        if VALUE_ACCURACY in channels:
            accuracy = (channels[VALUE_ACCURACY].values,)
        return SubGrid(name, part.lattice, None, channels[VALUE], accuracy, parent)
    lon, lat = channels[meta.LON_BAND], channels[meta.LAT_BAND]
    header = {}
    if meta.LON_ACCURACY in channels and meta.LAT_ACCURACY in channels:
        accuracy = channels[meta.LON_ACCURACY].values, channels[meta.LAT_ACCURACY].values
        header["accuracy_unit"] = part.image.units[meta.LAT_ACCURACY]
    height = channels.get(meta.HEIGHT_BAND)
    return SubGrid(name, part.lattice, (lon, lat), height, accuracy, parent, header=header)
