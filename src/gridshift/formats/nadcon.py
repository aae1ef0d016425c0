"""The reader of NADCON grids: a .las file of latitude shifts and a .los of longitude shifts."""

from __future__ import annotations

import os
import struct

import numpy as np

from gridshift.core.grid import Grid, Origin
from gridshift.core.lattice import SECONDS_PER_DEGREE, Lattice, Nodes
from gridshift.core.subgrid import Channel, SubGrid
from gridshift.errors import FormatError, MissingFileError
from gridshift.io.grid_input import GridInput, find_file_ignoring_case

_HEADER = struct.Struct("<64x3i5f")  # columns, rows, 1; west, step, south, step, 0


def recognise(file: GridInput) -> bool:
    """True if the file starts with a plausible NADCON header."""
    if len(file.head) < _HEADER.size:
        return False
    columns, rows, layers, *_, angle = _HEADER.unpack_from(file.head)
    return bool(0 < columns < 1 << 20 and 0 < rows < 1 << 20 and layers == 1 and angle == 0)


def read(file: GridInput) -> Grid:
    """Read a NADCON grid, given either its .las or its .los file."""
    stem, extension = os.path.splitext(file.name)
    if file.path is None or extension.lower() not in (".las", ".los"):
        raise FormatError(
            f"{file.name}: this is one half of a NADCON grid; open it by a path that ends in "
            ".las or .los, with the other half beside it"
        )
    folder, base = os.path.split(stem)
    halves = []
    for wanted in (base + ".las", base + ".los"):
        path = find_file_ignoring_case(folder, wanted)
        if path is None:
            raise MissingFileError(
                f"{file.name}: its other half {wanted} is missing; put it in the same folder"
            )
        file.parts.append(path)
        halves.append(_read_las_or_los_file(GridInput(path, lazy=file.lazy)))
    (lattice, lat), (other, lon) = halves
    if not lattice.matches(other):
        raise FormatError(
            f"{file.name}: the .las file has {lattice.describe()}, but the .los file has "
            f"{other.describe()}"
        )
    # Longitude shifts are west-positive.
    sub = SubGrid(
        "NADCON",
        lattice,
        (Channel(lon, -1 / SECONDS_PER_DEGREE), Channel(lat, 1 / SECONDS_PER_DEGREE)),
    )
    return Grid((sub,), name=file.name, origin=Origin("NADCON"))


def _read_las_or_los_file(file: GridInput) -> tuple[Lattice, Nodes]:
    """Return the lattice of one .las or .los file, and its shifts in seconds."""
    if not recognise(file):
        raise FormatError(f"{file.name}: not a NADCON grid")
    data = file.buffer()
    columns, rows, _, *numbers, _ = _HEADER.unpack_from(data)
    west, lon_step, south, lat_step = map(_undo_float32_rounding, numbers)
    lattice = Lattice.from_origin(west, south, lon_step, lat_step, rows, columns)
    if problem := lattice.problem():
        raise FormatError(f"{file.name}: header: {problem}")
    record = (columns + 1) * 4
    if record < _HEADER.size or len(data) != (rows + 1) * record:
        raise FormatError(
            f"{file.name}: {rows} rows by {columns} columns need {(rows + 1) * record:,} bytes, "
            f"but the file has {len(data):,}"
        )
    return lattice, np.frombuffer(data, "<f4", offset=record).reshape(rows, columns + 1)[:, 1:]


def _undo_float32_rounding(degrees: float) -> float:
    """Return the angle that a float32 in the header stands for.

    For example, 0.05000000075 was 0.05, and 0.0166666675 was one minute.
    """
    stored = np.float32(degrees)
    whole_seconds = round(degrees * SECONDS_PER_DEGREE, 0) / SECONDS_PER_DEGREE
    return whole_seconds if np.float32(whole_seconds) == stored else float(str(stored))
