"""The reader of IGN France's .mnt and .tac: a header line, then nodes in one of four orders."""

from __future__ import annotations

import re

import numpy as np

from gridshift.core.datum import wrap_longitude
from gridshift.core.grid import Grid, Origin
from gridshift.core.lattice import Floats, Lattice
from gridshift.errors import FormatError
from gridshift.formats import vertical
from gridshift.formats.tokens import Tokenizer, parse_line_of_numbers
from gridshift.io.grid_input import GridInput

# West, east, south, north, the two steps; the order; whether nodes have coordinates; their count
# of values; whether they have a code of accuracy; a constant to add; the title.
_HEADER = re.compile(
    r"\s*((?:\S+\s+){6})([1-4])\s+([01])\s+([1-9])\s+([01])\s+([-+−\d.,]+)(?:\s+(.*))?"
)


def _parse_header(line: str) -> tuple[re.Match[str], Lattice] | None:
    """Return the fields and the lattice of an IGN header line, or None if the line is not one."""
    header = _HEADER.fullmatch(line[:1000])
    numbers = parse_line_of_numbers(header[1]) if header else None
    if not (header and numbers and len(numbers) == 6):
        return None
    if header[4] == "1" and parse_line_of_numbers(
        header[7] or ""
    ):  # no title, but more of a Gravsoft grid
        return None
    west, east, south, north, lon_step, lat_step = numbers
    lattice = vertical.lattice_from_bounds(west, south, east, north, lon_step, lat_step)
    return (header, lattice) if lattice else None


def recognise(file: GridInput) -> bool:
    """True if the first line that is neither blank nor a comment is an IGN header."""
    lines = (line.strip() for line in file.text.splitlines())
    return _parse_header(next((line for line in lines if line and line[0] != "#"), "")) is not None


def read(file: GridInput) -> Grid:
    """Read an IGN file as a grid of heights whose kind and unit are unstated."""
    with file.stream() as stream:
        tokens = Tokenizer(stream, file.name)
        parsed = _parse_header(tokens.peek_line() or "")
        constant = parse_line_of_numbers(parsed[0][6]) if parsed else None
        if parsed is None or not constant:
            raise tokens.error("an IGN header")
        header, lattice = parsed
        order, has_coordinates, count, has_code = map(int, header.groups()[1:5])
        if count != 1:
            raise FormatError(
                f"{file.name}: it has {count} values a node, like a grid of geocentric "
                "translations, which gridshift does not apply"
            )
        tokens.skip_line()
        nodes = _reorder_nodes_from_south_west(
            vertical.read_text_nodes(tokens, lattice, 2 * has_coordinates + 1 + has_code, []),
            lattice,
            order,
        )
    if has_coordinates:
        _check_node_coordinates(nodes, lattice, file.name)
    values = vertical.as_float32(nodes[..., 2 * has_coordinates] + constant[0])
    origin = Origin("IGN mnt", header={"title": header[7] or ""}, unstated=("kind", "unit"))
    return vertical.make_vertical_grid(file, origin, lattice, values)


def _reorder_nodes_from_south_west(nodes: Floats, lattice: Lattice, order: int) -> Floats:
    """Return nodes that are listed in one of IGN's four orders as rows from the south-west.

    Orders 1 and 3 list columns, from the south and from the north. Orders 2 and 4 list rows, from
    the north and from the south.
    """
    if order in (1, 3):
        nodes = nodes.reshape(lattice.columns, lattice.rows, -1).swapaxes(0, 1)
    else:
        nodes = nodes.reshape(*lattice.shape, -1)
    return nodes[::-1] if order in (2, 3) else nodes


def _check_node_coordinates(nodes: Floats, lattice: Lattice, name: str) -> None:
    """Raise a FormatError if a node's own coordinates are not where the header puts it.

    They are rounded, so they cannot place the nodes, but they do prove the order.
    """
    with np.errstate(invalid="ignore"):
        near = np.abs(wrap_longitude(nodes[..., 0] - lattice.lons)) < lattice.step[0] / 2
        near &= np.abs(nodes[..., 1] - lattice.lats[:, None]) < lattice.step[1] / 2
    if not near.all():
        row, column = np.argwhere(~near)[0]
        lon, lat = nodes[row, column, :2]
        raise FormatError(
            f"{name}: by its header a node is at lon {lattice.lons[column]:g}, lat "
            f"{lattice.lats[row]:g}, but it says {lon:g}, {lat:g}"
        )
