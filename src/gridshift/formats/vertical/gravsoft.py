"""The reader of Gravsoft text (.gri): bounds and steps, then the values from the north-west.

A file states no kind, unit or datum.
"""

from __future__ import annotations

import itertools

from gridshift.core.grid import Grid, Origin
from gridshift.core.lattice import Lattice
from gridshift.errors import FormatError
from gridshift.formats import vertical
from gridshift.formats.tokens import Tokenizer, parse_line_of_numbers
from gridshift.io.grid_input import GridInput

_NO_DATA = 9999.0


def _lattice_from_header(numbers: list[float]) -> Lattice | None:
    south, north, west, east, lat_step, lon_step = numbers[:6]
    return vertical.lattice_from_bounds(west, south, east, north, lon_step, lat_step)


def recognise(file: GridInput) -> bool:
    """True if the text starts with six numbers that fit together as bounds and steps."""
    numbers: list[float] = []
    for line in itertools.islice(file.text.splitlines(), 100):
        if (
            more := parse_line_of_numbers(
                line[:200].rpartition(" ")[0] if len(line) > 200 else line
            )
        ) is None:
            return False
        if len(numbers := numbers + more) >= 6:
            return _lattice_from_header(numbers) is not None
    return False


def read(file: GridInput) -> Grid:
    """Read a Gravsoft file as a grid of heights whose kind and unit are unstated."""
    with file.stream() as stream:
        tokens = Tokenizer(stream, file.name)
        numbers: list[float] = []
        while len(numbers) < 6:
            numbers += tokens.read_line_of_numbers()
        if (lattice := _lattice_from_header(numbers)) is None:
            raise FormatError(f"{file.name}: its first six numbers are not valid bounds and steps")
        values = vertical.read_text_nodes(tokens, lattice, 1, numbers[6:])
    nodes = vertical.as_float32(values.reshape(lattice.shape)[::-1])
    origin = Origin("Gravsoft", unstated=("kind", "unit"))
    return vertical.make_vertical_grid(file, origin, lattice, nodes, no_data=_NO_DATA)
