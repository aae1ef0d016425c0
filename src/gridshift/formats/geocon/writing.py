"""The writer of binary (.gcb) and text (.gca) GEOCON files."""

from __future__ import annotations

import dataclasses
import math
import os
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from gridshift.core.datum import Datum, inverse_flattening_of
from gridshift.core.grid import Grid, height_layers
from gridshift.core.lattice import BORDER_TOLERANCE, Booleans, Nodes, contains, row_slices
from gridshift.core.subgrid import Channel, SubGrid, meshes_with_all_corners, nodes_touching_meshes
from gridshift.errors import quoted
from gridshift.formats.geocon import layout
from gridshift.formats.grid_output import (
    GridOutput,
    datums_with_ellipsoid_axes,
    largest_top_level_subgrid,
)
from gridshift.formats.header import BYTE_ORDER_PREFIX, HeaderField, clean_header_text
from gridshift.formats.tokens import quote_header_text_if_needed, write_nodes_as_text


def write(grid: Grid, file: BinaryIO, output: GridOutput) -> None:
    """Write a grid's largest sub-grid as GEOCON: text for a .gca file, and otherwise binary."""
    sub = largest_top_level_subgrid(grid, output)
    output.warn_if_interpolation_changes(grid, "biquadratic")
    height = _height_shifts_at_nodes(grid, sub, output)
    header = build_header(grid, sub, *datums_with_ellipsoid_axes(grid, output))
    if grid.origin.holds_errors and not layout.describes_error_estimates(
        header["info"], output.name
    ):
        output.note("it holds error estimates, but its description does not say so")
    header.setdefault("vert_scale", _header_scale_for_channel(height.scale))
    values = [_coerce_to_header_field(field, header[field.name], output) for field in layout.FIELDS]
    bands = _node_rows_in_file_order(
        sub, height, _mask_of_nodes_to_write(sub, output), header, output
    )
    if output.ending == ".gca":
        for field, value in zip(layout.FIELDS, values, strict=True):
            last_of_group = any(field is group[-1] for group in layout.FIELD_GROUPS)
            end = "\n\n" if last_of_group else "\n"
            file.write(f"{field.name:16} {_format_header_value(field, value)}{end}".encode())
        write_nodes_as_text(file, bands)
    else:
        prefix = BYTE_ORDER_PREFIX[output.byte_order]
        preamble = layout.MAGIC, layout.VERSION, layout.HEADER_BYTES, 0
        packed = (value.encode() if isinstance(value, str) else value for value in values)
        file.write(struct.pack(prefix + layout.HEADER_STRUCT, *preamble, *packed))
        for band in bands:
            file.write(band.astype(prefix + "f4", copy=False).data)


def build_header(grid: Grid, sub: SubGrid, source: Datum, target: Datum) -> dict[str, Any]:
    """Return the GEOCON header fields for a sub-grid and its datums.

    A grid that was read from GEOCON keeps its own fields, as far as they are still true.
    """
    content = "errors" if grid.origin.holds_errors else "shifts"
    header: dict[str, Any] = {
        "info": f"{content.capitalize()}: {source.name or 'source'} to {target.name or 'target'}",
        "source": os.path.basename(grid.name),
        "date": "",
        "lat_dir": 0,
        "lon_dir": 0,
        "horz_scale": _header_scale_for_channel(sub.lat_shift.scale),
        "from_vcs": "",
        "to_vcs": "",
    }
    header |= grid.origin.header
    west, south, east, north = sub.bounds
    edges = {"lon_west": west, "lon_east": east - 360 if east > 180 + BORDER_TOLERANCE else east}
    for key, edge in (edges | {"lat_south": south, "lat_north": north}).items():
        if not abs((header.get(key, math.nan) - edge + 180) % 360 - 180) < 1e-12:
            header[key] = round(edge, 13)
    header["lon_delta"], header["lat_delta"] = sub.step
    header["nrows"], header["ncols"] = sub.shape
    for end, datum in (("from", source), ("to", target)):
        keys = {f"{end}_gcs", f"{end}_semi_major", f"{end}_flattening"}
        if not keys <= header.keys() or layout.datum_from_header(header, end) != datum:
            header[f"{end}_gcs"], header[f"{end}_semi_major"] = datum.name, datum.semi_major
            header[f"{end}_flattening"] = inverse_flattening_of(datum)
    return header


def _header_scale_for_channel(scale: float) -> float:
    """Return the horz_scale or vert_scale under which a channel's stored values need no change."""
    return float(f"{1 / abs(scale):.15g}")


def _coerce_to_header_field(field: HeaderField, value: Any, output: GridOutput) -> Any:
    """Return a value in its header field's type. Text is cut to fit, with a warning."""
    if field.type is not str:
        return field.type(value)
    fitted = clean_header_text(value).encode()[: field.width - 1].decode(errors="ignore").rstrip()
    if fitted != value:
        output.note(f"{field.name} {quoted(value)} is cut to {field.width - 1} bytes of plain text")
    return fitted


def _format_header_value(field: HeaderField, value: Any) -> str:
    """Return a header field's value as it is written in a .gca file."""
    if field.type is str:
        return quote_header_text_if_needed(value, always_quoted=True)
    return field.choices[value] if field.choices else repr(value).removesuffix(".0")


def _height_shifts_at_nodes(grid: Grid, sub: SubGrid, output: GridOutput) -> Channel:
    """Return the grid's height shifts at the nodes of `sub`: its own, resampled ones, or zeros."""
    if sub.height:
        return sub.height
    layers = tuple(height_layers(grid))
    if not layers:
        return Channel(np.broadcast_to(np.float32(0), sub.shape), 1.0)
    message = "GEOCON has one set of nodes, so heights would be resampled onto the horizontal nodes"
    if all(
        layer.lattice.step[0] >= sub.step[0]
        and layer.lattice.step[1] >= sub.step[1]
        and contains(layer.lattice.bounds, sub.bounds)
        for layer in layers
    ):
        output.note(message.replace("would be", "are"))
    else:
        output.report_loss(message + ", and some would be lost")
    sampler = Grid(
        (dataclasses.replace(sub, accuracy=None, excludes_filler=False),),
        layers,
        method=grid.method,
    )
    heights = np.empty(sub.shape, np.float32)
    for rows in row_slices(*sub.shape):
        heights[rows] = sampler.forward(sub.lons, sub.lats[rows, None], 0.0).height
    return Channel(heights, 1.0)


def _mask_of_nodes_to_write(sub: SubGrid, output: GridOutput) -> Booleans:
    """Return a mask of the nodes whose shifts are written.

    The others become NaN, which is the only way in which GEOCON can hold a scope.
    """
    keep, valid = sub.has_shift(), sub.in_scope
    if not valid.all():
        if not np.array_equal(meshes_with_all_corners(keep), valid):
            keep &= nodes_touching_meshes(valid)
        if regained := int(np.count_nonzero(meshes_with_all_corners(keep) & ~valid)):
            output.report_loss(
                "GEOCON can exclude only all four meshes around a node, so the scope would be "
                f"lost in {regained:,} meshes"
            )
        output.note("nodes outside the scope are written as NaN, which other software may reject")
    return keep


def _node_rows_in_file_order(
    sub: SubGrid, height: Channel, keep: Booleans, header: dict[str, Any], output: GridOutput
) -> Iterator[Nodes]:
    """Yield the nodes in the order and scales of the GEOCON header, some rows at a time."""
    bands = list(row_slices(*sub.shape, nodes=1 << 15))
    for rows in reversed(bands) if header["lat_dir"] else bands:
        channels = (
            sub.lat_shift.stored_as(1 / header["horz_scale"], rows),
            sub.lon_shift.stored_as(1 / header["horz_scale"], rows),
            height.stored_as(1 / header["vert_scale"], rows),
        )
        band = np.stack(channels, axis=-1, dtype=np.float32)
        band[~keep[rows] & np.isfinite(band[..., :2]).all(axis=-1), :2] = np.nan
        yield np.ascontiguousarray(layout.flip_node_order(band, header))
        output.advance(band[..., 0].size)
