"""The writer of tiled, compressed Geodetic TIFF."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from gridshift.core.datum import Datum
from gridshift.core.grid import Grid, height_layers
from gridshift.core.grid_copies import map_subgrids
from gridshift.core.lattice import (
    BORDER_TOLERANCE,
    SECONDS_PER_DEGREE,
    Lattice,
    Nodes,
    wrapped_near,
)
from gridshift.core.subgrid import BESIDE_MARK, MARK, Channel, SubGrid
from gridshift.formats.geotiff import metadata as meta
from gridshift.formats.grid_output import (
    GridOutput,
    subgrids_in_writing_order,
    unique_subgrid_names,
)
from gridshift.formats.header import BYTE_ORDER_PREFIX
from gridshift.formats.vertical import values_in_rows, without_wraparound_columns
from gridshift.limits import MAX_DECODED_NODES

_TILE_SIZE = 256
_VERTICAL_TYPE_AND_BAND = {
    "geoid": (meta.GEOID, meta.GEOID_BAND),
    "vertical": (meta.VERTICAL, meta.VERTICAL_BAND),
}
_INWARD = (3e-13, 3e-13, -3e-13, -3e-13)  # degrees by which a child's edges are drawn in


class _OutputBand(NamedTuple):
    """One band of a TIFF image to be written, with the function that supplies its values."""

    description: str
    unit: str
    read: Callable[[slice], Nodes]  # returns a slice of rows, counted from the south


class _OutputImage(NamedTuple):
    """One TIFF image to be written, which holds a sub-grid or a layer of height shifts."""

    grid_type: str  # its TYPE item
    lattice: Lattice
    bands: list[_OutputBand]
    items: dict[str, str]


def write(grid: Grid, file: BinaryIO, output: GridOutput) -> None:
    """Write a grid as a Geodetic TIFF, with an image for each sub-grid and height layer."""
    import tifffile

    method = grid.method if grid.method == "biquadratic" else "bilinear"  # PROJ knows these two
    output.warn_if_interpolation_changes(grid, method)
    images = list(
        _images_to_write(
            grid if grid.kind == "horizontal" else map_subgrids(grid, without_wraparound_columns),
            output,
        )
    )
    nodes = sum(math.prod(image.lattice.shape) for image in images)
    if nodes > MAX_DECODED_NODES:
        raise output.refusal(f"{nodes:,} nodes are more than the limit of {MAX_DECODED_NODES:,}")
    header = grid.origin.header if grid.origin.format == "GeoTIFF" else {}
    if grid.kind == "vertical" and "description" in grid.origin.header:  # it may state the sign
        header = {**header, "description": grid.origin.header["description"]}
    shared = {"interpolation_method": method, "area_of_use": header.get("area_of_use", "")}
    big = nodes * 20 > 2**32 - 2**25
    prefix: Any = BYTE_ORDER_PREFIX[output.byte_order]
    with tifffile.TiffWriter(file, bigtiff=big, byteorder=prefix) as tiff:
        for number, image in enumerate(images):
            tags = _image_tags(grid, image, shared)
            if number == 0:  # the publisher's credit stays with the grid
                credits = ((meta.DESCRIPTION, "description"), (meta.COPYRIGHT, "copyright"))
                tags += [
                    (code, "s", 0, header[key].encode()) for code, key in credits if key in header
                ]
            shape, count = image.lattice.shape, len(image.bands)
            tile = (
                min(_TILE_SIZE, -(-shape[0] // 16) * 16),
                min(_TILE_SIZE, -(-shape[1] // 16) * 16),
            )
            tiff.write(
                _tile_arrays(image, tile, output),
                shape=(count, *shape) if count > 1 else shape,
                dtype=np.float32,
                tile=tile,
                photometric="minisblack",
                planarconfig="separate" if count > 1 else None,
                compression="zlib",
                predictor=True,
                metadata=None,
                software="gridshift",
                extratags=[(*tag, False) for tag in tags],
            )


def _images_to_write(grid: Grid, output: GridOutput) -> Iterator[_OutputImage]:
    ordered = subgrids_in_writing_order(grid.subgrids)
    names = dict(
        zip(ordered, unique_subgrid_names([sub.name for sub in ordered], output), strict=True)
    )
    children = Counter(sub.parent for sub in ordered)
    # Heights share their sub-grid's directory only if every sub-grid has its own.
    heights_in_same_image = not grid.heights and all(sub.height for sub in ordered)
    for sub in ordered:
        items = {
            "grid_name": names[sub],
            "parent_grid_name": names[sub.parent] if sub.parent else "",
            "number_of_nested_grids": str(children[sub] or ""),
            "auxiliary_data": meta.HEIGHT_BAND
            if grid.has_heights and not heights_in_same_image
            else "",
        }
        if grid.kind == "horizontal":
            grid_type = meta.THREE_D if heights_in_same_image else meta.HORIZONTAL
            bands = _horizontal_grid_bands(sub, heights_in_same_image)
        else:
            grid_type, description = _VERTICAL_TYPE_AND_BAND[grid.kind]
            bands = _vertical_grid_bands(sub, description)
        yield _OutputImage(grid_type, _lattice_to_write(sub.lattice, sub), bands, items)
    if not heights_in_same_image:
        for lattice, shift in height_layers(grid):
            items = {"auxiliary_data": "horizontal_offset"}
            yield _OutputImage(
                meta.HEIGHT, _lattice_to_write(lattice), [_height_band(shift)], items
            )


def _horizontal_grid_bands(sub: SubGrid, with_height: bool) -> list[_OutputBand]:
    bands = [
        _OutputBand(meta.LAT_BAND, "arc-second", _make_shift_row_reader(sub, sub.lat_shift)),
        _OutputBand(meta.LON_BAND, "arc-second", _make_shift_row_reader(sub, sub.lon_shift)),
    ]
    if with_height and sub.height:
        bands.append(_height_band(sub.height))
    if sub.accuracy and any(values.any() for values in sub.accuracy):
        unit = sub.header.get("accuracy_unit", "metre")
        bands.append(_OutputBand(meta.LAT_ACCURACY, unit, sub.accuracy[1].__getitem__))
        bands.append(_OutputBand(meta.LON_ACCURACY, unit, sub.accuracy[0].__getitem__))
    return bands


def _vertical_grid_bands(sub: SubGrid, description: str) -> list[_OutputBand]:
    bands = [
        _OutputBand(description, "metre", functools.partial(values_in_rows, sub, no_data=np.nan))
    ]
    if sub.accuracy:
        bands.append(_OutputBand(f"{description}_accuracy", "metre", sub.accuracy[0].__getitem__))
    return bands


def _lattice_to_write(lattice: Lattice, sub: SubGrid | None = None) -> Lattice:
    """Return a lattice in degrees, placed so that PROJ finds a child inside its parent.

    A child's longitudes move by any multiple of 360 that brings them to its parent's. PROJ disowns
    a child that sticks out by one rounding error, and then never uses it. So one on its parent's
    edge is drawn in by some tens of nanometres.
    """
    bounds, steps = lattice.bounds, lattice.step
    if sub and sub.parent:
        around = _lattice_to_write(sub.parent.lattice, sub.parent)[:4]
        bounds = wrapped_near(bounds, around)
        on_edge = np.abs(np.subtract(bounds, around)) < BORDER_TOLERANCE
        if on_edge.any() and min(lattice.shape) > 1:
            west, south, east, north = map(
                float, np.where(on_edge, around + np.array(_INWARD), bounds)
            )
            bounds = west, south, east, north
            steps = (east - west) / (lattice.columns - 1), (north - south) / (lattice.rows - 1)
    return Lattice(*bounds, *steps, *lattice.shape)


def _make_shift_row_reader(sub: SubGrid, channel: Channel) -> Callable[[slice], Nodes]:
    """Return a function that gives rows of shifts in seconds, with NaN where a node has none.

    PROJ would apply any finite no-data value as a shift.
    """

    def read_rows_in_seconds(rows: slice) -> Nodes:
        seconds = channel.stored_as(1 / SECONDS_PER_DEGREE, rows)
        return np.where(
            sub.has_shift(rows), np.where(seconds == MARK, BESIDE_MARK, seconds), np.nan
        )

    return read_rows_in_seconds


def _height_band(shift: Channel) -> _OutputBand:
    return _OutputBand(meta.HEIGHT_BAND, "metre", lambda rows: shift.stored_as(1.0, rows))


def _image_tags(grid: Grid, image: _OutputImage, shared: dict[str, str]) -> list[tuple[Any, ...]]:
    named = {"TYPE": image.grid_type, **image.items, **shared}
    items: meta.MetadataItems = {(name, None): text for name, text in named.items() if text}
    items |= meta.gdal_metadata_for_datum(
        grid.target, "target", is_vertical=grid.kind != "horizontal"
    )
    node_datum = grid.source
    if grid.kind == "vertical":
        items |= meta.gdal_metadata_for_datum(grid.source, "source", is_vertical=True)
        node_datum = Datum(epsg=grid.origin.header.get("interpolation_epsg"))
    for number, band in enumerate(image.bands):
        items |= {("UNITTYPE", number): band.unit, ("DESCRIPTION", number): band.description}
        if band.description == meta.LON_BAND:
            items["positive_value", number] = "east"
    west, _, _, north = image.lattice[:4]
    return [
        (meta.PIXEL_SCALE, "d", 3, (*image.lattice.step, 0.0)),
        (meta.TIEPOINT, "d", 6, (0.0, 0.0, 0.0, west, north, 0.0)),
        (meta.METADATA, "s", 0, meta.format_gdal_metadata(items)),
        (meta.NO_DATA, "s", 0, "nan"),
        *meta.geokey_tags_for_datum(node_datum),
    ]


def _tile_arrays(image: _OutputImage, tile: tuple[int, int], output: GridOutput) -> Iterator[Nodes]:
    """Yield the TIFF tiles of an image, band by band, each from the north-west."""
    rows, columns = image.lattice.shape
    for band in image.bands:
        for top in range(rows, 0, -tile[0]):
            strip = band.read(slice(max(top - tile[0], 0), top))[::-1]
            for left in range(0, columns, tile[1]):
                yield np.ascontiguousarray(strip[:, left : left + tile[1]], np.float32)
            if image.grid_type != meta.HEIGHT:
                output.advance(strip.size // len(image.bands))
