"""Gravsoft text (.gri): six numbers, then the values from the north-west. It states no more."""

from __future__ import annotations

import itertools

from gridshift.core.grid import Grid, Origin
from gridshift.core.lattice import Lattice
from gridshift.errors import FormatError
from gridshift.formats import vertical
from gridshift.formats.tokens import Tokens, numbers_in
from gridshift.io.grid_input import GridInput

_NO_DATA = 9999.0


def _lattice(numbers: list[float]) -> Lattice | None:
    south, north, west, east, lat_step, lon_step = numbers[:6]
    return vertical.lattice_between(west, south, east, north, lon_step, lat_step)


def recognise(source: GridInput) -> bool:
    numbers: list[float] = []
    for line in itertools.islice(source.text.splitlines(), 100):
        if (more := numbers_in(line[:200].rpartition(" ")[0] if len(line) > 200 else line)) is None:
            return False
        if len(numbers := numbers + more) >= 6:
            return _lattice(numbers) is not None
    return False


def read(source: GridInput) -> Grid:
    with source.stream() as stream:
        tokens = Tokens(stream, source.name)
        numbers: list[float] = []
        while len(numbers) < 6:
            numbers += tokens.read_line_of_numbers()
        if (lattice := _lattice(numbers)) is None:
            raise FormatError(f"{source.name}: its first six numbers are no bounds and steps")
        values = vertical.text_numbers(tokens, lattice, 1, numbers[6:])
    nodes = vertical.as_nodes(values.reshape(lattice.shape)[::-1])
    origin = Origin("Gravsoft", unstated=("kind", "unit"))
    return vertical.vertical_grid(source, origin, lattice, nodes, no_data=_NO_DATA)
