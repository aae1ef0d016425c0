"""The .bin format of NGS's geoids, GEOID99 to GEOID18."""

from __future__ import annotations

import dataclasses
import math
import struct
from typing import BinaryIO

from gridshift.core.grid import ByteOrder, Grid, Origin
from gridshift.core.lattice import Lattice, row_slices
from gridshift.formats import vertical
from gridshift.formats.grid_output import GridOutput, largest_top_level_subgrid
from gridshift.formats.header import BYTE_ORDER_PREFIX
from gridshift.io.grid_input import GridInput

_HEADER = "4d3i"  # south, west, steps of latitude and longitude, rows, columns, 1 for float32
_HEADER_BYTES = 44
_ORDERS: dict[bytes, ByteOrder] = {b"\0\0\0\1": "big", b"\1\0\0\0": "little"}


def _lattice_from_header(head: bytes, byte_order: str) -> Lattice:
    south, west, lat_step, lon_step, rows, columns, _ = struct.unpack_from(
        BYTE_ORDER_PREFIX[byte_order] + _HEADER, head
    )
    return Lattice.from_origin(west, south, lon_step, lat_step, rows, columns)


def recognise(file: GridInput) -> bool:
    """True if the file starts with an NGS .bin header, and is not rather a GTX file."""
    byte_order = _ORDERS.get(file.head[40:44])
    if byte_order is None or (lattice := _lattice_from_header(file.head, byte_order)).problem():
        return False
    # A GTX file is alike, but its first node stands where this has the 1.
    return file.size != 40 + 4 * math.prod(lattice.shape) or file.name.lower().endswith(".bin")


def read(file: GridInput) -> Grid:
    """Read an NGS .bin file as a geoid in metres, to be interpolated biquadratically."""
    byte_order = _ORDERS[file.head[40:44]]
    lattice = _lattice_from_header(file.head, byte_order)
    values = vertical.read_binary_nodes(file, lattice, _HEADER_BYTES, "f4", byte_order)
    grid = vertical.make_vertical_grid(file, Origin("NGS bin", byte_order), lattice, values)
    return dataclasses.replace(grid, method="biquadratic")


def write(grid: Grid, file: BinaryIO, output: GridOutput) -> None:
    """Write a geoid's largest sub-grid as an NGS .bin file."""
    sub = largest_top_level_subgrid(grid, output)
    output.warn_if_interpolation_changes(grid, "biquadratic")
    if not all(sub.has_shift(rows).all() for rows in row_slices(*sub.shape)):
        output.report_loss(
            "NGS bin cannot mark nodes without data, so they would be written as NaN"
        )
    (west, south, _, _), (lon_step, lat_step) = sub.bounds, sub.step
    header = south, west % 360, lat_step, lon_step, *sub.shape, 1
    file.write(struct.pack(BYTE_ORDER_PREFIX[output.byte_order] + _HEADER, *header))
    vertical.write_float32_rows(
        file, vertical.row_blocks_to_write(sub, math.nan, output), output.byte_order
    )
