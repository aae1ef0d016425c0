"""The decoding of a Geodetic TIFF's image, whole or only the tiles or strips under an extent."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridshift.core.lattice import Bounds, Lattice, Nodes, intersects
from gridshift.core.subgrid import MARK, Channel
from gridshift.formats.geotiff import metadata as meta
from gridshift.formats.geotiff.images import VALUE_ACCURACY, GridImage, UnusableImage


class ImageWindow(NamedTuple):
    """The rows and columns of a TIFF image that are to be decoded, counted in the file's order."""

    image: GridImage
    rows: range
    columns: range

    @classmethod
    def whole(cls, image: GridImage) -> ImageWindow:
        """Return the window that covers all of an image."""
        return cls(image, range(image.lattice.rows), range(image.lattice.columns))

    @property
    def is_empty(self) -> bool:
        """True if the extent misses the image, so that nothing is decoded.

        The image then keeps its lattice, without values, for the crop to drop or to report.
        """
        return not (self.rows and self.columns)

    @property
    def lattice(self) -> Lattice:
        """The lattice of the window's nodes, or that of the whole image if the window is empty."""
        whole = self.image.lattice
        if self.is_empty:
            return whole
        rows = _flip_row_range(self.rows, self.image)
        return whole.window(slice(rows.start, rows.stop), slice(self.columns[0], self.columns.stop))


def _flip_row_range(rows: range, image: GridImage) -> range:
    """Convert a range of rows from the file's order to south-first order, or back."""
    count = image.lattice.rows
    return range(count - rows.stop, count - rows.start) if image.north_first else rows


def windows_covering_area(images: Sequence[GridImage], area: Bounds) -> list[ImageWindow]:
    """Return for each image a window that holds every node that a crop to `area` may keep.

    There is a margin, as a crop moves its edges out to the lines of other lattices.
    """
    if not any(_intersects_area(image.lattice, area) for image in images):
        return [ImageWindow(image, range(0), range(0)) for image in images]
    margins = 3 * np.sum(list({image.lattice.step for image in images}), axis=0)
    west, south, east, north = np.add(area, [*-margins, *margins])
    windows = []
    for image in images:
        lattice = image.lattice
        (first_lon, first_lat, _, _), (lon_step, lat_step) = lattice.bounds, lattice.step
        rows = _row_or_column_range(south - first_lat, north - first_lat, lat_step, lattice.rows)
        start = (west - first_lon) % 360
        ends = [
            _row_or_column_range(at, at + east - west, lon_step, lattice.columns)
            for at in (start - 720, start - 360, start, start + 360)
        ]
        overlaps = [lines for lines in ends if lines] or [range(0)]
        columns = overlaps[0] if len(overlaps) == 1 else range(lattice.columns)
        windows.append(ImageWindow(image, _flip_row_range(rows, image), columns))
    return windows


def _intersects_area(lattice: Lattice, area: Bounds) -> bool:
    """True if a lattice meets the area. One round the world counts with the gap at its seam."""
    west, south, east, north = lattice.bounds
    may_close = east - west + 2 * lattice.step[0] > 360
    return intersects((west, south, west + 360 if may_close else east, north), area)


def _row_or_column_range(low: float, high: float, step: float, count: int) -> range:
    """Return the indices of the rows or columns that span two distances from the first one."""
    return range(max(math.floor(low / step), 0), min(math.ceil(high / step) + 1, count))


def require_all_tiles_or_strips(image: GridImage, file_size: int) -> None:
    """Raise UnusableImage if an image lacks some of its tiles or strips, or is a volume."""
    page = image.page
    segments = list(zip(page.dataoffsets, page.databytecounts, strict=True))
    if len(segments) != math.prod(page.chunked) or any(a + n > file_size for a, n in segments):
        raise UnusableImage("the file is cut off: not all of its tiles or strips are there")
    if meta.NO_DATA not in image.tags and not all(at and size for at, size in segments):
        raise UnusableImage("it has empty tiles or strips, and no no-data value for them")
    if page.compression == 1 and all(size for _, size in segments) and page.nbytes > file_size:
        raise UnusableImage(f"its header claims {page.nbytes:,} bytes in a file of {file_size:,}")
    if page.imagedepth != 1:
        raise UnusableImage("it is a volume, not an image")


def decoded_size_in_nodes(window: ImageWindow) -> int:
    """Return the memory that decoding a window would take, counted in nodes of up to 16 bytes."""
    page = window.image.page
    padded_bytes = (
        math.prod(page.chunks) * len(_tile_or_strip_numbers(window)) * page.dtype.itemsize
    )
    return int(max(len(window.rows) * len(window.columns), padded_bytes // 16))


def _tile_or_strip_numbers(window: ImageWindow) -> list[int]:
    """Return the numbers of the TIFF tiles or strips that a window touches."""
    if window.is_empty:
        return []
    page, (rows, columns) = window.image.page, window.image.lattice.shape
    height = page.tilelength if page.is_tiled else page.rowsperstrip
    width = page.tilewidth if page.is_tiled else columns
    down, across = math.ceil(rows / height), math.ceil(columns / width)
    wanted = itertools.product(
        range(page.shaped[0]),
        range(window.rows[0] // height, window.rows[-1] // height + 1),
        range(window.columns[0] // width, window.columns[-1] // width + 1),
    )
    return [(plane * down + row) * across + column for plane, row, column in wanted]


def _read_raw_values(window: ImageWindow) -> Any:
    """Return a window's unscaled values, shaped (planes, rows, columns, samples in a plane)."""
    page, rows, columns = window.image.page, window.rows, window.columns
    if window == ImageWindow.whole(window.image):
        return page.asarray(squeeze=False, maxworkers=1)[:, 0]
    shape = page.shaped[0], len(rows), len(columns), page.shaped[-1]
    stored, file = np.full(shape, page.nodata, page.dtype), page.parent.filehandle
    for number in _tile_or_strip_numbers(window):
        if not (page.dataoffsets[number] and page.databytecounts[number]):
            continue
        file.seek(page.dataoffsets[number])
        segment, place, _ = page.decode(file.read(page.databytecounts[number]), number)
        plane, _, top, left, _ = place
        first_row, first_column = max(top, rows[0]), max(left, columns[0])
        segment = segment[0, first_row - top : rows.stop - top]
        segment = segment[:, first_column - left : columns.stop - left]
        into = stored[plane, first_row - rows[0] :, first_column - columns[0] :]
        into[: segment.shape[0], : segment.shape[1]] = segment
    return stored


def decode_window(window: ImageWindow) -> dict[str, Channel]:
    """Return a window's bands by name, as float32 from the south-west.

    No-data becomes NaN, or in a band of accuracies -1.
    """
    image = window.image
    if window.is_empty:
        nothing = np.broadcast_to(np.float32(np.nan), image.lattice.shape)
        return dict.fromkeys(image.bands, Channel(nothing, 1.0))
    raw = _read_raw_values(window)
    raw = raw[0] if raw.shape[0] == 1 else np.moveaxis(raw[..., 0], 0, -1)
    raw = raw[::-1] if image.north_first else raw
    no_data = float(image.tags.get(meta.NO_DATA, "nan"))
    nodes = np.empty((*raw.shape[:2], len(image.bands)), np.float32)
    channels = {}
    for at, (name, band) in enumerate(image.bands.items()):
        values, stored = nodes[..., at], raw[..., band]
        scale = float(image.metadata_value("SCALE", band) or 1)
        offset = float(image.metadata_value("OFFSET", band) or 0)
        values[:] = stored if (scale, offset) == (1, 0) else stored * np.float64(scale) + offset
        is_accuracy = name.endswith("accuracy")
        if not (is_accuracy and no_data == MARK):
            missing = stored == (
                stored.dtype.type(no_data) if stored.dtype.kind == "f" else no_data
            )
            values[missing] = -1 if is_accuracy else np.nan
        if name == VALUE_ACCURACY:
            values *= image.scales[name]
        channels[name] = Channel(values, 1.0 if is_accuracy else image.scales[name])
    if meta.LAT_BAND in channels and meta.LON_BAND in channels:
        _no_shift_marks_to_nan(channels[meta.LON_BAND].values, channels[meta.LAT_BAND].values)
    return channels


def _no_shift_marks_to_nan(lon: Nodes, lat: Nodes) -> None:
    """Replace NTv2's -99 marks for "no shift" by NaN, in place.

    Other converters carry the marks over as values, and flip the longitude's sign.
    """
    marked = (lat == MARK) & (np.abs(lon) == -MARK)
    lon[marked] = lat[marked] = np.nan
