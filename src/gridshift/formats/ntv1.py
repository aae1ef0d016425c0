"""The reader of NTv1, Canada's first national transformation: one lattice of float64 seconds."""

from __future__ import annotations

import struct

from gridshift.core.datum import Datum
from gridshift.core.grid import Grid, Origin
from gridshift.core.lattice import SECONDS_PER_DEGREE
from gridshift.core.subgrid import Channel, SubGrid
from gridshift.errors import FormatError, quoted
from gridshift.formats import vertical
from gridshift.formats.header import clean_header_text
from gridshift.io.grid_input import GridInput

# Records of 16 bytes: their number; south, north, east, west and two steps in degrees, positive to
# the west; the unit and both datums. The last two have no label, and hold both ellipsoids' axes.
_HEADER = struct.Struct(">8xi4x" + "8xd" * 6 + "8x8s" * 3 + "4d")
_RECORDS, _RECORD_BYTES, _NODE_BYTES = 12, 16, 16


def recognise(file: GridInput) -> bool:
    """True if the file starts with an NTv1 header."""
    return file.head.startswith(b"HEADER  \0")


def read(file: GridInput) -> Grid:
    """Read an NTv1 file as a horizontal grid, with its shifts rounded to float32."""
    if file.size < _HEADER.size:
        raise FormatError(f"{file.name}: the file is cut off within its NTv1 header")
    records, south, north, east, west, lat_step, lon_step, *rest = _HEADER.unpack_from(file.head)
    unit, old, new = map(clean_header_text, rest[:3])
    if records != _RECORDS:
        raise FormatError(f"{file.name}: header: it counts {records} records, not {_RECORDS}")
    if unit.upper() != "SECONDS":
        raise FormatError(f"{file.name}: header: TYPE is {quoted(unit)}, not SECONDS")
    lattice = vertical.lattice_from_bounds(-west, south, -east, north, lon_step, lat_step)
    if lattice is None:
        raise FormatError(
            f"{file.name}: header: steps of {lon_step:g} and {lat_step:g} degrees do not lead "
            f"from {east:g} to {west:g} west and from {south:g} to {north:g} north"
        )
    end = _HEADER.size + lattice.rows * lattice.columns * _NODE_BYTES
    end_record = _RECORD_BYTES if file.size == end + _RECORD_BYTES else 0
    stored = vertical.read_binary_nodes(
        file, lattice, _HEADER.size, "2f8", "big", trailing_bytes=end_record
    )
    nodes = vertical.as_float32(stored[:, ::-1])
    shifts = (
        Channel(nodes[..., 1], -1 / SECONDS_PER_DEGREE),
        Channel(nodes[..., 0], 1 / SECONDS_PER_DEGREE),
    )
    return Grid(
        (SubGrid("NTv1", lattice, shifts),),
        name=file.name,
        source=Datum(old, *rest[3:5]),
        target=Datum(new, *rest[5:]),
        origin=Origin("NTv1", "big"),
    )
