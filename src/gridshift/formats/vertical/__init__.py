"""Formats that hold one lattice of heights, and what their readers and writers share."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from gridshift.core.grid import ByteOrder, Grid, GridKind, Origin
from gridshift.core.lattice import Floats, Lattice, Nodes, row_bands
from gridshift.core.subgrid import Channel, SubGrid, columns_of
from gridshift.errors import FormatError, warn
from gridshift.formats.header import BYTE_ORDER_PREFIX

if TYPE_CHECKING:
    from gridshift.formats.grid_output import GridOutput
    from gridshift.formats.tokens import Tokenizer
    from gridshift.io.grid_input import GridInput

_SAMPLE_ROWS = 32


def vertical_grid(
    file: GridInput,
    origin: Origin,
    lattice: Lattice,
    values: Nodes,
    *,
    kind: GridKind = "geoid",
    metres: float = 1.0,
    no_data: float = math.nan,
) -> Grid:
    """`values` run from the south-west, in a unit of so many `metres`."""
    sub = SubGrid(origin.format, lattice, None, Channel(values, metres), no_data=no_data)
    return Grid((sub,), name=file.name, origin=origin, kind=kind)


def require_valid(lattice: Lattice, file: GridInput) -> Lattice:
    if problem := lattice.problem():
        raise FormatError(f"{file.name}: header: {problem}")
    return lattice


def lattice_from_bounds(
    west: float, south: float, east: float, north: float, lon_step: float, lat_step: float
) -> Lattice | None:
    """From a header without counts. None if the steps, though rounded, do not fit the bounds."""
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
    """A view of the file from `offset`. It must end just `after` so many bytes more."""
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
    """(nodes, per_node): those already `read` with the header, and all that follow."""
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
    with np.errstate(over="ignore", invalid="ignore"):
        return values.astype(np.float32, order="C")


def without_repeated_column(sub: SubGrid) -> SubGrid:
    """PROJ misreads the western half of a grid round the world that repeats its first column."""
    if not 0 < sub.period < sub.shape[1]:
        return sub
    return dataclasses.replace(columns_of(sub, 0, sub.period - 1), parent=sub.parent)


def is_all_zero(sub: SubGrid) -> bool:
    """Apart from no-data. Some rows nearly always settle it, so a mapped file stays unread."""

    def has_nonzero(rows: slice) -> bool:
        return bool((sub.has_shift(rows) & ~sub.zeros(rows)).any())

    sample = slice(None, None, max(sub.shape[0] // _SAMPLE_ROWS, 1))
    if has_nonzero(sample) or not sub.zeros(sample).any():
        return False
    return not any(map(has_nonzero, row_bands(*sub.shape)))


def values_in_rows(sub: SubGrid, rows: slice, no_data: float, unit: float = 1.0) -> Nodes:
    """`unit` is so many metres."""
    return np.where(sub.has_shift(rows), sub.channels[0].stored_as(unit, rows), np.float32(no_data))


def value_bands(
    sub: SubGrid,
    no_data: float,
    output: GridOutput,
    *,
    north_first: bool = False,
    unit: float = 1.0,
) -> Iterator[Nodes]:
    bands = list(row_bands(*sub.shape, nodes=1 << 16))
    for rows in reversed(bands) if north_first else bands:
        band = values_in_rows(sub, rows, no_data, unit)
        yield np.ascontiguousarray(band[::-1] if north_first else band)
        output.advance(band.size)


def write_binary(file: BinaryIO, bands: Iterator[Nodes], byte_order: str) -> None:
    for band in bands:
        file.write(band.astype(BYTE_ORDER_PREFIX[byte_order] + "f4", copy=False).data)
