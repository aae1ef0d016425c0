"""The reader of binary (.gcb) and text (.gca) GEOCON files."""

from __future__ import annotations

import math
import re
import struct
from typing import Any

import numpy as np

from gridshift.core.findings import Finding, finding
from gridshift.core.grid import ByteOrder, Grid, Origin
from gridshift.core.lattice import Lattice, Nodes
from gridshift.core.subgrid import Channel, SubGrid
from gridshift.errors import FormatError, quoted, warn
from gridshift.formats.geocon import layout
from gridshift.formats.header import BYTE_ORDER_PREFIX, clean_header_text
from gridshift.formats.tokens import Tokenizer
from gridshift.io.grid_input import GridInput

_MAGIC = (b"NOCG", b"GCON")
_SHORTEST_NODE = len("0 0 0\n")


def recognise(file: GridInput) -> bool:
    """True if the file starts with GEOCON's magic number, or with its header fields as text."""
    fields = r"(?:^|[\r\n])[ \t]*(lat_dir|horz_scale)\b"
    return file.head[:4] in _MAGIC or bool(re.search(fields, file.text, re.IGNORECASE))


def read(file: GridInput) -> Grid:
    """Read a binary or text GEOCON file. Faults in its values are listed in `origin.findings`."""
    return _read_binary_file(file) if file.head[:4] in _MAGIC else _read_text_file(file)


def _read_binary_file(file: GridInput) -> Grid:
    data = file.buffer()
    byte_order: ByteOrder = "big" if file.head[:4] == b"GCON" else "little"
    if len(data) < layout.HEADER_BYTES:
        raise FormatError(f"{file.name}: the file is cut off at byte {len(data)}, in its header")
    _, version, length, _, *values = struct.unpack_from(
        BYTE_ORDER_PREFIX[byte_order] + layout.HEADER_STRUCT, data
    )
    if (version, length) != (layout.VERSION, layout.HEADER_BYTES):
        raise FormatError(
            f"{file.name}: the header has version {version} and {length} bytes; only version "
            f"{layout.VERSION}, of {layout.HEADER_BYTES} bytes, is defined"
        )
    header = {
        field.name: clean_header_text(value) if field.type is str else value
        for field, value in zip(layout.FIELDS, values, strict=True)
    }
    findings: list[Finding] = []
    lattice, nodes = _header_lattice_if_usable(header, findings), None
    if lattice:
        count, room = math.prod(lattice.shape), len(data) - layout.HEADER_BYTES
        if count * 12 == room:
            dtype = BYTE_ORDER_PREFIX[byte_order] + "f4"
            nodes = np.frombuffer(data, dtype, count * 3, layout.HEADER_BYTES)
        else:
            findings.append(
                _node_count_finding(lattice, room / 12, f"{room:,} bytes follow the header")
            )
    return _grid_from_header_and_nodes(file.name, header, byte_order, lattice, nodes, findings)


def _read_text_file(file: GridInput) -> Grid:
    header: dict[str, Any] = {}
    findings: list[Finding] = []
    with file.stream() as stream:
        tokens = Tokenizer(stream, file.name)
        for field in layout.FIELDS:
            _, value = tokens.read_header_field(field, layout.FIELDS)
            if field.type is str and len(value := clean_header_text(value)) >= field.width:
                message = (
                    f"line {tokens.line_number - 1}: {field.name} {quoted(value)} is cut to "
                    f"{field.width - 1} characters"
                )
                findings.append(finding("field-length", message))
                value = value[: field.width - 1].rstrip()
            header[field.name] = value
        lattice, nodes = _header_lattice_if_usable(header, findings), None
        if lattice:
            wanted = math.prod(lattice.shape)
            nodes = np.empty((min(wanted, file.size // _SHORTEST_NODE), 3), np.float32)
            count = tokens.read_nodes(nodes, 3) + tokens.skip_nodes(3, 3)
            rest = tokens.peek_line()
            if rest and re.match(r"END\b", rest, re.IGNORECASE):
                warn(
                    f"{file.name}: line {tokens.line_number}: GEOCON text has no END, so it and "
                    "what follows are ignored"
                )
            elif rest:
                raise tokens.error("a node of three numbers" if count < wanted else "no more text")
            elif count == wanted and not tokens.ends_cleanly:
                warn(
                    f"{file.name}: its last line has no line end, so its last number may be cut off"
                )
            if count != wanted:
                where = f"the lines up to {tokens.line_number - 1} hold {count:,}"
                findings.append(_node_count_finding(lattice, count, where))
                nodes = None
    return _grid_from_header_and_nodes(file.name, header, "little", lattice, nodes, findings)


def _node_count_finding(lattice: Lattice, found: float, where: str) -> Finding:
    """Return the finding for a file that holds more or fewer nodes than its header states."""
    stated = math.prod(lattice.shape)
    message = f"{lattice.rows} rows by {lattice.columns} columns are {stated:,} nodes, but {where}"
    if found < stated:
        return finding("truncated", message + ": the file is cut off", stated=stated, found=found)
    return finding("node-count", message, stated=stated, found=found)


def _header_lattice_if_usable(header: dict[str, Any], findings: list[Finding]) -> Lattice | None:
    """Return a GEOCON header's lattice, or None if it is unusable. Faults go into `findings`."""
    faults = [
        finding(code, f"{key} is {header[key]:g}, not {expected}", None, value=header[key])
        for code, keys, is_sound, expected in (
            ("syntax", ("lat_dir", "lon_dir"), lambda v: v in (0, 1), "0 or 1"),
            ("node-count", ("nrows", "ncols"), lambda v: v > 0, "a positive count"),
            ("step", ("lat_delta", "lon_delta"), lambda v: 0 < v < math.inf, "a positive number"),
            ("units", ("horz_scale", "vert_scale"), lambda v: 1e-9 < v < 1e18, "a positive scale"),
        )
        for key in keys
        if not is_sound(header[key])
    ]
    # Across 180 lon_east is less than lon_west, so the origin, steps and counts decide.
    keys = ("lon_west", "lat_south", "lon_delta", "lat_delta", "nrows", "ncols")
    lattice = Lattice.from_origin(*(header[key] for key in keys))
    if not faults and (problem := lattice.problem()):
        faults.append(finding("bounds", problem))
    findings += faults
    if faults:
        return None
    for key, edge, step in (
        ("lat_north", lattice.north, lattice.lat_step),
        ("lon_east", lattice.east, lattice.lon_step),
    ):
        if not abs((header[key] - edge + 180) % 360 - 180) <= 1e-3 * step:
            message = f"{key} is {header[key]:.10g}, but the step and count lead to {edge:.10g}"
            findings.append(finding("range", message, stated=header[key], implied=edge))
    return lattice


def _grid_from_header_and_nodes(
    name: str,
    header: dict[str, Any],
    byte_order: ByteOrder,
    lattice: Lattice | None,
    nodes: Nodes | None,
    findings: list[Finding],
) -> Grid:
    holds_errors = layout.describes_error_estimates(header["info"], name)
    subgrids = []
    if lattice and nodes is not None:
        nodes = layout.flip_node_order(nodes.reshape(*lattice.shape, 3), header)
        lat, lon = (Channel(nodes[..., index], 1 / header["horz_scale"]) for index in (0, 1))
        height = Channel(nodes[..., 2], 1 / header["vert_scale"])
        subgrids.append(SubGrid("GEOCON", lattice, (lon, lat), height))
    return Grid(
        tuple(subgrids),
        (),
        name,
        "biquadratic",
        layout.datum_from_header(header, "from"),
        layout.datum_from_header(header, "to"),
        Origin("GEOCON", byte_order, header, tuple(findings), holds_errors),
    )
