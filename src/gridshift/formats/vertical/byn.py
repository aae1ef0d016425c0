"""The reader of Natural Resources Canada's .byn: scaled integers after a header of 80 bytes."""

from __future__ import annotations

import dataclasses
import struct
from typing import NamedTuple

import numpy as np

from gridshift.core.datum import Datum
from gridshift.core.grid import ByteOrder, Grid, Origin
from gridshift.core.lattice import SECONDS_PER_DEGREE, Lattice
from gridshift.errors import FormatError
from gridshift.formats import vertical
from gridshift.io.grid_input import GridInput

_LAYOUT = "4i4hd2h4x6h28x"
_HEADER_BYTES = 80
_GEOID = 1
_UNSUPPORTED_TYPES = {2: "deflections", 3: "deflections", 4: "gravity", 5: "terrain", 8: "currents"}
_UNSUPPORTED_CONTENTS = {1: "error estimates", 2: "velocities", 3: "errors of velocities"}
_DATUMS = {1: "CGVD28", 2: "CGVD2013", 3: "NAVD88", 4: "NAPGD2022"}


class _BynHeader(NamedTuple):
    """The header fields of a .byn file, in their order in the file."""

    south: int  # these six in seconds
    north: int
    west: int
    east: int
    lat_step: int
    lon_step: int
    is_global: int
    type: int
    factor: float
    value_bytes: int
    vertical_datum: int
    content: int
    subtype: int
    frame: int
    ellipsoid: int
    is_little_endian: int  # of the values; GDAL writes them big-endian under a little-endian header
    scales_bounds: int


def _parse_header(head: bytes) -> _BynHeader | None:
    """Return the .byn header in the byte order in which it is plausible, or None if in neither."""
    for prefix in "<>" if len(head) >= _HEADER_BYTES else "":
        h = _BynHeader._make(struct.unpack_from(prefix + _LAYOUT, head))
        has_flags = h.value_bytes in (2, 4) and {h.is_little_endian, h.scales_bounds} <= {0, 1}
        if has_flags and min(h.lat_step, h.lon_step) > 0 and h.south < h.north and h.west < h.east:
            return h
    return None


def recognise(file: GridInput) -> bool:
    """True if the file starts with a plausible .byn header."""
    return _parse_header(file.head) is not None


def read(file: GridInput) -> Grid:
    """Read a .byn file of heights. One of gravity, velocities or the like is refused."""
    h = _parse_header(file.head)
    assert h is not None
    if held := _UNSUPPORTED_TYPES.get(h.type) or _UNSUPPORTED_CONTENTS.get(h.content):
        raise FormatError(f"{file.name}: this .byn file holds {held}, not a geoid or offsets")
    if h.scales_bounds:
        raise FormatError(
            f"{file.name}: its header scales its bounds, and programs disagree on which way"
        )
    if h.factor and not 1e-6 < h.factor < 1e12:
        raise FormatError(f"{file.name}: header: the scale factor cannot be {h.factor:g}")
    rows, lat_remainder = divmod(h.north - h.south, h.lat_step)
    columns, lon_remainder = divmod(h.east - h.west, h.lon_step)
    if lat_remainder or lon_remainder:
        raise FormatError(f"{file.name}: header: the steps do not divide the bounds")
    edges = h.west, h.south, h.east, h.north, h.lon_step, h.lat_step
    lattice = vertical.require_valid_lattice(
        Lattice(*edges, rows + 1, columns + 1, SECONDS_PER_DEGREE), file
    )
    byte_order: ByteOrder = "little" if h.is_little_endian else "big"
    stored = vertical.read_binary_nodes(
        file, lattice, _HEADER_BYTES, f"i{h.value_bytes}", byte_order
    )[::-1]
    values = vertical.as_float32(stored / (h.factor or 1))
    values[stored == (32767 if h.value_bytes == 2 else 9999 * (h.factor or 1000))] = np.nan
    stated = {"kind": h.type == _GEOID, "unit": h.factor}  # GDAL leaves both at 0
    origin = Origin("BYN", byte_order, unstated=tuple(key for key in stated if not stated[key]))
    grid = vertical.make_vertical_grid(file, origin, lattice, values)
    return dataclasses.replace(grid, target=Datum(_DATUMS.get(h.vertical_datum, "")))
