"""The reader of CTable2, PROJ's own grid format before GeoTIFF. Its files name no datums."""

from __future__ import annotations

import math
import struct

from gridshift.core.grid import Grid, Origin
from gridshift.core.lattice import Lattice
from gridshift.core.subgrid import Channel, SubGrid
from gridshift.errors import FormatError
from gridshift.formats import vertical
from gridshift.formats.header import clean_header_text
from gridshift.io.grid_input import GridInput

# A title; west, south and both steps in radians, positive to the east; columns, rows.
_HEADER = struct.Struct("<16x80s4d2i24x")
_DEGREES = math.degrees(1)


def recognise(file: GridInput) -> bool:
    """True if the file starts with the CTable2 signature."""
    return file.head.startswith(b"CTABLE V2")


def read(file: GridInput) -> Grid:
    """Read a CTable2 file as a horizontal grid."""
    if file.size < _HEADER.size:
        raise FormatError(f"{file.name}: the file is cut off within its CTable2 header")
    title, *radians, columns, rows = _HEADER.unpack_from(file.head)
    west, south, lon_step, lat_step = map(math.degrees, radians)
    lattice = Lattice.from_origin(west, south, lon_step, lat_step, rows, columns)
    lattice = vertical.require_valid_lattice(lattice, file).in_seconds()
    nodes = vertical.read_binary_nodes(file, lattice, _HEADER.size, "2f4", "little")
    # Unlike the header's longitudes, their shifts are positive to the west.
    shifts = Channel(nodes[..., 0], -_DEGREES), Channel(nodes[..., 1], _DEGREES)
    origin = Origin("CTable2", header={"title": clean_header_text(title)})
    return Grid((SubGrid("CTABLE2", lattice, shifts),), name=file.name, origin=origin)
