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
    from gridshift.formats.tokens import Tokens
    from gridshift.io.grid_input import GridInput

_SAMPLE_ROWS = 32


def vertical_grid(
    source: GridInput,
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
    return Grid((sub,), name=source.name, origin=origin, kind=kind)


def checked(lattice: Lattice, source: GridInput) -> Lattice:
    if problem := lattice.problem():
        raise FormatError(f"{source.name}: header: {problem}")
    return lattice


def lattice_between(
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


def binary_nodes(
    source: GridInput,
    lattice: Lattice,
    offset: int,
    dtype: str,
    byte_order: ByteOrder,
    after: int = 0,
) -> Nodes:
    """A view of the file from `offset`. It must end just `after` so many bytes more."""
    node, count = np.dtype(BYTE_ORDER_PREFIX[byte_order] + dtype), math.prod(lattice.shape)
    needed = offset + count * node.itemsize + after
    if source.size != needed:
        raise FormatError(
            f"{source.name}: {lattice.rows} rows by {lattice.columns} columns need {needed:,} "
            f"bytes, but the file has {source.size:,}"
            f"{': it is cut off' if source.size < needed else ''}"
        )
    return np.frombuffer(source.buffer(), node, count, offset).reshape(lattice.shape + node.shape)


def text_numbers(tokens: Tokens, lattice: Lattice, per_node: int, read: list[float]) -> Floats:
    """(nodes, per_node): those already `read` with the header, and all that follow."""
    wanted = math.prod(lattice.shape) * per_node
    numbers = np.concatenate([read, tokens.read_numbers(wanted)])
    if numbers.size != wanted:
        raise FormatError(
            f"{tokens.name}: {lattice.rows} rows by {lattice.columns} columns need {wanted:,} "
            f"numbers, but the lines up to {tokens.line_number - 1} hold {numbers.size:,}"
            f"{': the file is cut off' if numbers.size < wanted else ''}"
        )
    if not tokens.ends_cleanly:
        warn(f"{tokens.name}: its last line has no line end, so its last number may be cut off")
    return numbers.reshape(-1, per_node)


def as_nodes(values: Floats) -> Nodes:
    with np.errstate(over="ignore", invalid="ignore"):
        return values.astype(np.float32, order="C")


def without_repeat(sub: SubGrid) -> SubGrid:
    """PROJ misreads the western half of a grid round the world that repeats its first column."""
    if not 0 < sub.period < sub.shape[1]:
        return sub
    return dataclasses.replace(columns_of(sub, 0, sub.period - 1), parent=sub.parent)


def is_all_zero(sub: SubGrid) -> bool:
    """Apart from no-data. Some rows nearly always settle it, so a mapped file stays unread."""

    def has_others(rows: slice) -> bool:
        return bool((sub.has_shift(rows) & ~sub.zeros(rows)).any())

    sample = slice(None, None, max(sub.shape[0] // _SAMPLE_ROWS, 1))
    if has_others(sample) or not sub.zeros(sample).any():
        return False
    return not any(map(has_others, row_bands(*sub.shape)))


def metres_in(sub: SubGrid, rows: slice, no_data: float, unit: float = 1.0) -> Nodes:
    """`unit` is so many metres."""
    return np.where(sub.has_shift(rows), sub.channels[0].stored_as(unit, rows), np.float32(no_data))


def bands_of(
    sub: SubGrid,
    no_data: float,
    output: GridOutput,
    *,
    north_first: bool = False,
    unit: float = 1.0,
) -> Iterator[Nodes]:
    bands = list(row_bands(*sub.shape, nodes=1 << 16))
    for rows in reversed(bands) if north_first else bands:
        band = metres_in(sub, rows, no_data, unit)
        yield np.ascontiguousarray(band[::-1] if north_first else band)
        output.advance(band.size)


def write_binary(file: BinaryIO, bands: Iterator[Nodes], byte_order: str) -> None:
    for band in bands:
        file.write(band.astype(BYTE_ORDER_PREFIX[byte_order] + "f4", copy=False).data)
