"""The formats that hold one lattice of heights, and what their readers and writers share.

The readers of NTv1 and CTable2, which also hold one lattice, use these functions too.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from gridshift.core.grid import ByteOrder, Grid, GridKind, Origin
from gridshift.core.lattice import Floats, Lattice, Nodes, row_slices
from gridshift.core.subgrid import Channel, SubGrid, copy_columns_with_wraparound
from gridshift.errors import FormatError, warn
from gridshift.formats.header import BYTE_ORDER_PREFIX

if TYPE_CHECKING:
    from gridshift.formats.grid_output import GridOutput
    from gridshift.formats.tokens import Tokenizer
    from gridshift.io.grid_input import GridInput

_SAMPLE_ROWS = 32


def make_vertical_grid(
    file: GridInput,
    origin: Origin,
    lattice: Lattice,
    values: Nodes,
    *,
    kind: GridKind = "geoid",
    metres: float = 1.0,
    no_data: float = math.nan,
) -> Grid:
    """Return a geoid or vertical grid of one sub-grid.

    `values` run from the south-west, and `metres` is the length of their unit.
    """
    sub = SubGrid(origin.format, lattice, None, Channel(values, metres), no_data=no_data)
    return Grid((sub,), name=file.name, origin=origin, kind=kind)


def require_valid_lattice(lattice: Lattice, file: GridInput) -> Lattice:
    """Return the lattice of a file's header, or raise a FormatError if it is impossible."""
    if problem := lattice.problem():
        raise FormatError(f"{file.name}: header: {problem}")
    return lattice


def lattice_from_bounds(
    west: float, south: float, east: float, north: float, lon_step: float, lat_step: float
) -> Lattice | None:
    """Return the lattice of a header that states bounds and steps, but no node counts.

    The result is None if the steps do not fit the bounds, even allowing for their rounding.
    """
    counts = []
    for span, step in ((north - south, lat_step), (east - west, lon_step)):
        meshes = span / step if step > 1e-7 else math.nan
        if not (0.9 < meshes < 2**31 and abs(meshes - round(meshes)) < 0.01 + 3e-4 * meshes):
            return None
        counts.append(round(meshes) + 1)
    lattice = Lattice(west, south, east, north, lon_step, lat_step, counts[0], counts[1])
    return None if lattice.problem() else lattice


def read_binary_nodes(
    file: GridInput,
    lattice: Lattice,
    offset: int,
    dtype: str,
    byte_order: ByteOrder,
    trailing_bytes: int = 0,
) -> Nodes:
    """Return a view of the nodes that start at byte `offset`, shaped as the lattice.

    Raises a FormatError unless exactly `trailing_bytes` follow them.
    """
    node, count = np.dtype(BYTE_ORDER_PREFIX[byte_order] + dtype), math.prod(lattice.shape)
    needed = offset + count * node.itemsize + trailing_bytes
    if file.size != needed:
        raise FormatError(
            f"{file.name}: {lattice.rows} rows by {lattice.columns} columns need {needed:,} "
            f"bytes, but the file has {file.size:,}"
            f"{': it is cut off' if file.size < needed else ''}"
        )
    return np.frombuffer(file.buffer(), node, count, offset).reshape(lattice.shape + node.shape)


def read_text_nodes(
    tokens: Tokenizer, lattice: Lattice, per_node: int, already_read: list[float]
) -> Floats:
    """Return the rest of a text grid's numbers, shaped (nodes, per_node).

    `already_read` holds any that stood on the header's last line. A wrong count is a FormatError.
    """
    wanted = math.prod(lattice.shape) * per_node
    numbers = np.concatenate([already_read, tokens.read_numbers(wanted)])
    if numbers.size != wanted:
        raise FormatError(
            f"{tokens.name}: {lattice.rows} rows by {lattice.columns} columns need {wanted:,} "
            f"numbers, but the lines up to {tokens.line_number - 1} hold {numbers.size:,}"
            f"{': the file is cut off' if numbers.size < wanted else ''}"
        )
    if not tokens.ends_cleanly:
        warn(f"{tokens.name}: its last line has no line end, so its last number may be cut off")
    return numbers.reshape(-1, per_node)


def as_float32(values: Floats) -> Nodes:
    """Return a contiguous float32 copy of the values, without a warning if some overflow."""
    with np.errstate(over="ignore", invalid="ignore"):
        return values.astype(np.float32, order="C")


def without_wraparound_columns(sub: SubGrid) -> SubGrid:
    """Return a sub-grid without its last columns if they repeat the first, 360 degrees on.

    PROJ misreads the western half of a grid round the world that has such a column.
    """
    if not 0 < sub.period < sub.shape[1]:
        return sub
    return dataclasses.replace(
        copy_columns_with_wraparound(sub, 0, sub.period - 1), parent=sub.parent
    )


def is_all_zero(sub: SubGrid) -> bool:
    """True if a sub-grid has values, and all of them are zero apart from no-data.

    A sample of rows nearly always settles it, so that a mapped file stays unread.
    """

    def has_nonzero(rows: slice) -> bool:
        return bool((sub.has_shift(rows) & ~sub.zeros(rows)).any())

    sample = slice(None, None, max(sub.shape[0] // _SAMPLE_ROWS, 1))
    if has_nonzero(sample) or not sub.zeros(sample).any():
        return False
    return not any(map(has_nonzero, row_slices(*sub.shape)))


def values_in_rows(sub: SubGrid, rows: slice, no_data: float, unit: float = 1.0) -> Nodes:
    """Return rows of a vertical sub-grid in units of `unit` metres, with `no_data` in the gaps."""
    return np.where(sub.has_shift(rows), sub.channels[0].stored_as(unit, rows), np.float32(no_data))


def row_blocks_to_write(
    sub: SubGrid,
    no_data: float,
    output: GridOutput,
    *,
    north_first: bool = False,
    unit: float = 1.0,
) -> Iterator[Nodes]:
    """Yield a vertical sub-grid's values for writing, some rows at a time, and show progress."""
    bands = list(row_slices(*sub.shape, nodes=1 << 16))
    for rows in reversed(bands) if north_first else bands:
        band = values_in_rows(sub, rows, no_data, unit)
        yield np.ascontiguousarray(band[::-1] if north_first else band)
        output.advance(band.size)


def write_float32_rows(file: BinaryIO, bands: Iterator[Nodes], byte_order: str) -> None:
    """Write bands of rows as float32 in the given byte order."""
    for band in bands:
        file.write(band.astype(BYTE_ORDER_PREFIX[byte_order] + "f4", copy=False).data)
