"""The reader of Geodetic TIFF, which makes a Grid of a file's images."""

from __future__ import annotations

import contextlib
import logging
import threading
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gridshift.core.grid import ByteOrder, Grid, GridKind, Origin
from gridshift.core.grid_copies import attach_heights_to_subgrids
from gridshift.core.lattice import BORDER_TOLERANCE, Nodes, as_extent
from gridshift.core.shifting import METHODS
from gridshift.core.subgrid import HeightLayer, SubGrid
from gridshift.errors import FormatError, GridShiftError, quoted
from gridshift.formats.geotiff import metadata as meta
from gridshift.formats.geotiff import pixels
from gridshift.formats.geotiff.images import (
    UNSTATED,
    VALUE,
    VALUE_ACCURACY,
    GridImage,
    InheritedMetadata,
    UnsupportedImage,
    UnusableImage,
)
from gridshift.formats.geotiff.models import describe_unsupported_tiff
from gridshift.formats.geotiff.pixels import ImageWindow
from gridshift.formats.models import ModelFileError, unsupported_model_error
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


def read(file: GridInput) -> Grid:
    """Read a Geodetic TIFF as a grid. With an extent, decode only the pixels around it."""
    import tifffile

    with (
        file.stream() as stream,
        _tiff_errors_as_format_errors(file.name),
        tifffile.TiffFile(stream) as tiff,
    ):
        if tiff.pages and (model := describe_unsupported_tiff(tiff.pages, file)):
            raise unsupported_model_error(model)
        images = _select_grid_images(tiff.pages, file)
        byte_order: ByteOrder = "big" if tiff.byteorder == ">" else "little"
        whole = [ImageWindow.whole(image) for image in images]
        if file.extent is not None:
            windows = pixels.windows_covering_area(images, as_extent(file.extent))
            grid = _grid_from_windows(file.name, windows, byte_order)
            # Whether zeros are filler is judged on the whole grid.
            if not (_has_zero_nodes(grid, windows) and _within_node_limit(whole)):
                return grid
        return _grid_from_windows(file.name, whole, byte_order)


def _select_grid_images(pages: Iterable[Any], file: GridInput) -> list[GridImage]:
    """Return the TIFF images that make up the grid, without overviews, masks and other types."""
    images: list[GridImage] = []
    inherited = InheritedMetadata()
    for number, page in enumerate(pages):
        if number >= MAX_SUBGRIDS:
            raise UnusableImage(f"it has more than the limit of {MAX_SUBGRIDS:,} sub-grids")
        if page.aspage().subfiletype & 0b101:  # an overview or a mask
            continue
        try:
            image = GridImage(file.name, page, inherited)
        except UnsupportedImage:
            if not images:
                raise
            continue
        if not images or _is_horizontal(image) == _is_horizontal(images[0]):
            image.resolve_band_units_and_signs(inherited)
            pixels.require_all_tiles_or_strips(image, file.size)
            images.append(image)
    return images


def _is_horizontal(image: GridImage) -> bool:
    return _KINDS[image.type] == "horizontal"


def _within_node_limit(windows: list[ImageWindow]) -> bool:
    return sum(map(pixels.decoded_size_in_nodes, windows)) <= MAX_DECODED_NODES


def _has_zero_nodes(grid: Grid, windows: list[ImageWindow]) -> bool:
    """True if any decoded sub-grid has nodes of zero, which may be filler."""
    main = (window for window in windows if window.image.type != meta.HEIGHT)
    pairs = zip(grid.subgrids, main, strict=True)
    return any(sub.has_zeros for sub, window in pairs if not window.is_empty)


@contextlib.contextmanager
def _tiff_errors_as_format_errors(name: str) -> Iterator[None]:
    """Turn whatever tifffile raises, or logs as an error, into a FormatError that names the file.

    tifffile logs a broken directory and goes on, which would lose a sub-grid in silence.
    """
    thread, logged_errors = threading.get_ident(), []

    def capture_logged_error(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.ERROR:
            logged_errors.append(record.getMessage().rpartition("> ")[2])
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(capture_logged_error)
    try:
        with np.errstate(all="ignore"):
            yield
        if logged_errors:
            raise ValueError(logged_errors[0])
    except Exception as error:  # each codec has its own family
        is_damaged_model = isinstance(error, ModelFileError) and logged_errors
        if isinstance(error, GridShiftError | Warning) and not is_damaged_model:
            raise
        if isinstance(error, UnusableImage) and not logged_errors:
            raise FormatError(f"{name}: {error}") from None
        cause = quoted(logged_errors[0] if logged_errors else str(error), 120)
        raise FormatError(f"{name}: the TIFF is damaged or cut off: {cause}") from error
    finally:
        logger.removeFilter(capture_logged_error)


def _grid_from_windows(name: str, windows: list[ImageWindow], byte_order: ByteOrder) -> Grid:
    """Decode the image windows, and return them as the sub-grids and height layers of one grid."""
    if not _within_node_limit(windows):
        raise UnusableImage(f"it holds more than the limit of {MAX_DECODED_NODES:,} nodes")
    images = [window.image for window in windows]
    main = [image for image in images if image.type != meta.HEIGHT]
    if not main:
        raise UnusableImage(
            "this holds only offsets of ellipsoidal heights, without horizontal ones"
        )
    first = main[0]
    kind = _KINDS[first.type]
    if any(_KINDS[image.type] != kind for image in images):
        raise UnusableImage("its images are grids of different kinds")
    method = first.metadata_value("interpolation_method") or "bilinear"
    if method not in METHODS:
        raise UnusableImage(f"it asks for the interpolation {quoted(method)}, which is unknown")
    tree_builder, heights = _SubGridTreeBuilder(len(main)), []
    for window in windows:
        if window.image.type == meta.HEIGHT:
            heights.append(
                HeightLayer(window.lattice, pixels.decode_window(window)[meta.HEIGHT_BAND])
            )
        else:
            tree_builder.add_window(window)
    texts = {
        "area_of_use": first.metadata_value("area_of_use"),
        "description": first.tags.get(meta.DESCRIPTION),
        "copyright": first.tags.get(meta.COPYRIGHT),
    }
    header: dict[str, object] = {key: text for key, text in texts.items() if isinstance(text, str)}
    source = meta.datum_from_geokeys(first.keys)
    target = meta.datum_from_gdal_metadata(first.items, "target")
    if kind == "vertical":  # then the GeoKeys say only where the nodes lie
        header["interpolation_epsg"], source = (
            source.epsg,
            meta.datum_from_gdal_metadata(first.items, "source"),
        )
    unstated = ("kind",) if first.type == UNSTATED else ()
    origin = Origin("GeoTIFF", byte_order, header, unstated=unstated)
    grid = Grid(
        tuple(tree_builder.subgrids), tuple(heights), name, method, source, target, origin, kind
    )
    return attach_heights_to_subgrids(grid)


class _SubGridTreeBuilder:
    """A builder that nests a TIFF's sub-grids by their parents' names, or else by their bounds."""

    def __init__(self, count: int) -> None:
        self.subgrids: list[SubGrid] = []
        self._named: dict[str | None, SubGrid] = {}
        self._inward = np.empty((count, 4))  # west, south, -east, -north

    def add_window(self, window: ImageWindow) -> None:
        """Decode a window as the next sub-grid, whose parent is one of those added before."""
        image = window.image
        name, parent_name = (
            image.metadata_value("grid_name"),
            image.metadata_value("parent_grid_name"),
        )
        count = len(self.subgrids)
        self._inward[count] = np.multiply(image.lattice.bounds, (1, 1, -1, -1))
        parent = self._named.get(parent_name) if parent_name else None
        if parent is None and (parent_name or not name):
            containers = np.flatnonzero(
                (self._inward[:count] <= self._inward[count] + BORDER_TOLERANCE).all(axis=1)
            )
            parent = max(
                (self.subgrids[n] for n in containers), key=lambda s: s.depth, default=None
            )
        if parent and parent.depth + 1 >= MAX_DEPTH:
            raise UnusableImage(f"its sub-grids are nested deeper than the limit of {MAX_DEPTH}")
        sub = _subgrid_from_window(name or f"GRID{count + 1}", window, parent)
        self.subgrids.append(sub)
        self._named[name] = sub


def _subgrid_from_window(name: str, window: ImageWindow, parent: SubGrid | None) -> SubGrid:
    channels = pixels.decode_window(window)
    accuracy: tuple[Nodes, ...] | None = None
    if VALUE in channels:
        if VALUE_ACCURACY in channels:
            accuracy = (channels[VALUE_ACCURACY].values,)
        return SubGrid(name, window.lattice, None, channels[VALUE], accuracy, parent)
    lon, lat = channels[meta.LON_BAND], channels[meta.LAT_BAND]
    header = {}
    if meta.LON_ACCURACY in channels and meta.LAT_ACCURACY in channels:
        accuracy = channels[meta.LON_ACCURACY].values, channels[meta.LAT_ACCURACY].values
        header["accuracy_unit"] = window.image.units[meta.LAT_ACCURACY]
    height = channels.get(meta.HEIGHT_BAND)
    return SubGrid(name, window.lattice, (lon, lat), height, accuracy, parent, header=header)
