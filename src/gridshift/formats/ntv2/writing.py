"""The conversion of any Grid to standard NTv2 records."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np

from gridshift.core.grid import Grid, height_layers
from gridshift.core.lattice import UNITS_PER_DEGREE, Lattice, Nodes, row_slices
from gridshift.core.subgrid import BESIDE_MARK, MARK, SHIFT_MARK_WARNING, SubGrid
from gridshift.errors import quoted
from gridshift.formats.grid_output import (
    GridOutput,
    datums_with_ellipsoid_axes,
    subgrids_in_writing_order,
    unique_subgrid_names,
)
from gridshift.formats.header import as_ascii
from gridshift.formats.ntv2 import binary, text
from gridshift.formats.ntv2.layout import FIELDS_PER_RECORD, NO_PARENT


def write(grid: Grid, file: BinaryIO, output: GridOutput) -> None:
    """Write a grid as binary or text NTv2, and report to `output` what NTv2 cannot hold."""
    if any(layer.shift.values.any() for layer in height_layers(grid)):
        output.report_loss("NTv2 has no height layer, so heights would be lost")
    output.warn_if_interpolation_changes(grid, "bilinear")
    accuracy_units = {sub.header.get("accuracy_unit", "metre") for sub in grid.subgrids}
    for unit_name in accuracy_units - {"metre"}:
        output.note(f"accuracies stay in {quoted(unit_name)}, though NTv2 expects metres")
    was_ntv2 = grid.origin.format == "NTv2"
    unit = header_units_per_degree(grid)
    source, target = datums_with_ellipsoid_axes(grid, output)
    overview = {
        "NUM_OREC": FIELDS_PER_RECORD,
        "NUM_SREC": FIELDS_PER_RECORD,
        "NUM_FILE": len(grid.subgrids),
        "GS_TYPE": grid.origin.header.get("GS_TYPE", "SECONDS").upper(),
        "VERSION": _as_8_ascii_characters(grid.origin.header.get("VERSION", "NTv2.0"), output),
        "SYSTEM_F": _as_8_ascii_characters(source.name, output),
        "SYSTEM_T": _as_8_ascii_characters(target.name, output),
        "MAJOR_F": source.semi_major,
        "MINOR_F": source.semi_minor,
        "MAJOR_T": target.semi_major,
        "MINOR_T": target.semi_minor,
    }
    ordered = subgrids_in_writing_order(grid.subgrids)
    names = _unique_subfile_names(ordered, output)
    subfiles = (
        (
            _subfile_header_record(sub, lattice_in_unit(sub.lattice, unit), names, output),
            _node_rows_in_file_order(sub, unit, was_ntv2, output),
        )
        for sub in ordered
    )
    if output.ending != ".gsb":
        text.write(file, overview, subfiles)
    else:
        binary.write(file, overview, subfiles, output.byte_order)


def _as_8_ascii_characters(value: str, output: GridOutput) -> str:
    """Return text as at most 8 ASCII characters, with a warning if that changes it."""
    fitted = as_ascii(value)[:8].rstrip()
    if fitted != value:
        output.note(f"{quoted(value)} becomes {quoted(fitted)}: NTv2 holds 8 ASCII characters")
    return fitted


def _unique_subfile_names(
    subgrids: Sequence[SubGrid], output: GridOutput
) -> dict[SubGrid | None, str]:
    """Return a unique SUB_NAME for each sub-grid, and "NONE" under the key None."""
    wanted = [_as_8_ascii_characters(sub.name, output) for sub in subgrids]
    unique = unique_subgrid_names(wanted, output, width=8, reserved=NO_PARENT)
    return {None: NO_PARENT, **dict(zip(subgrids, unique, strict=True))}


def header_units_per_degree(grid: Grid) -> float:
    """Return how many of the units in a grid's NTv2 header make a degree: 3600 for seconds."""
    return UNITS_PER_DEGREE[grid.origin.header.get("GS_TYPE", "SECONDS").lower()]


def lattice_in_unit(lattice: Lattice, unit: float) -> Lattice:
    """Return the lattice with its bounds and steps in a unit of which `unit` make a degree."""
    if lattice.units_per_degree == unit:
        return lattice
    seconds = lattice.in_seconds()
    factor = unit / seconds.units_per_degree
    return Lattice._make((*(value * factor for value in seconds[:6]), *lattice.shape, unit))


def _subfile_header_record(
    sub: SubGrid, lattice: Lattice, names: dict[SubGrid | None, str], output: GridOutput
) -> dict[str, Any]:
    count = lattice.rows * lattice.columns
    if count >= 2**31:
        raise output.refusal(f"NTv2 cannot count the {count:,} nodes of sub-grid {sub.name}")
    return {
        "SUB_NAME": names[sub],
        "PARENT": names[sub.parent],
        "CREATED": _as_8_ascii_characters(sub.header.get("CREATED", ""), output),
        "UPDATED": _as_8_ascii_characters(sub.header.get("UPDATED", ""), output),
        **header_fields_for_lattice(lattice),
    }


def header_fields_for_lattice(lattice: Lattice) -> dict[str, Any]:
    """Return the NTv2 header fields for a lattice's bounds, steps and node count."""
    return {
        "S_LAT": lattice.south,
        "N_LAT": lattice.north,
        "E_LONG": -lattice.east,
        "W_LONG": -lattice.west,
        "LAT_INC": lattice.lat_step,
        "LONG_INC": lattice.lon_step,
        "GS_COUNT": lattice.rows * lattice.columns,
    }


def _node_rows_in_file_order(
    sub: SubGrid, unit: float, was_ntv2: bool, output: GridOutput
) -> Iterator[Nodes]:
    """Yield a sub-grid's nodes in NTv2's order and signs, some rows at a time.

    A node without a shift becomes the -99 mark.
    """
    is_unchanged = was_ntv2 and sub.no_data == MARK and sub.lon_shift.scale == -1 / unit
    for rows in row_slices(*sub.shape, nodes=1 << 15):
        band = np.zeros((rows.stop - rows.start, sub.shape[1], 4), np.float32)
        nodes = band[:, ::-1]
        nodes[..., 0] = sub.lat_shift.stored_as(1 / unit, rows)
        nodes[..., 1] = sub.lon_shift.stored_as(-1 / unit, rows)
        if sub.accuracy is not None:
            nodes[..., 3], nodes[..., 2] = sub.accuracy[0][rows], sub.accuracy[1][rows]
        if not is_unchanged:
            nodes[(nodes[..., 0] == MARK) & (nodes[..., 1] == MARK), 0] = BESIDE_MARK
            if not (usable := sub.has_shift(rows)).all():
                nodes[~usable, :2] = MARK
                output.note(f"nodes without a shift become -99; {SHIFT_MARK_WARNING}")
        yield band
        output.advance(band[..., 0].size)
