"""The GTX format of NOAA's VDatum and of older PROJ. A file states no kind, unit or datum."""

from __future__ import annotations

import os
import struct
from typing import BinaryIO

from gridshift.core.grid import Grid, Origin
from gridshift.core.lattice import Lattice
from gridshift.formats import vertical
from gridshift.formats.grid_output import GridOutput, largest_top_level_subgrid
from gridshift.io.grid_input import GridInput

_HEADER = struct.Struct(">4d2i")  # south, west, steps of latitude and longitude, rows, columns
_NO_DATA = -88.8888
_IN_MILLIMETRES = ("vertconc.gtx", "vertcone.gtx", "vertconw.gtx")  # NGS's VERTCON 2


def _lattice_from_header(head: bytes) -> Lattice:
    south, west, lat_step, lon_step, rows, columns = _HEADER.unpack_from(head)
    return Lattice.from_origin(west, south, lon_step, lat_step, rows, columns)


def recognise(file: GridInput) -> bool:
    """True if the file's first 40 bytes, read as a GTX header, give a possible lattice."""
    return len(file.head) >= _HEADER.size and not _lattice_from_header(file.head).problem()


def read(file: GridInput) -> Grid:
    """Read a GTX file as a grid of heights whose kind and unit are unstated."""
    lattice = _lattice_from_header(file.head)
    values = vertical.read_binary_nodes(file, lattice, _HEADER.size, "f4", "big")
    origin = Origin("GTX", "big", unstated=("kind", "unit"))
    return vertical.make_vertical_grid(file, origin, lattice, values, no_data=_NO_DATA)


def write(grid: Grid, file: BinaryIO, output: GridOutput) -> None:
    """Write a grid's largest sub-grid as GTX: in metres unless it is named like VERTCON 2's."""
    sub = vertical.without_wraparound_columns(largest_top_level_subgrid(grid, output))
    output.warn_if_interpolation_changes(grid, "bilinear")
    if grid.kind == "vertical" and grid.origin.format != "GTX" and not output.subtracts_offsets:
        output.note(
            "GTX cannot record that these values are added to heights; use it with +multiplier=1 "
            'in PROJ, and open it with `kind="vertical"` in gridshift'
        )
    unit = 1.0
    if grid.kind == "vertical" and os.path.basename(output.name).lower() in _IN_MILLIMETRES:
        unit = 0.001
        output.note("it is written in millimetres, which is what readers take this name to mean")
    (west, south, _, _), (lon_step, lat_step) = sub.bounds, sub.step
    file.write(_HEADER.pack(south, west, lat_step, lon_step, *sub.shape))
    vertical.write_float32_rows(
        file, vertical.row_blocks_to_write(sub, _NO_DATA, output, unit=unit), "big"
    )
