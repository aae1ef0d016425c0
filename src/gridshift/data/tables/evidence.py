"""How well the first rows of a table bear out one way of reading them."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Booleans, Floats
from gridshift.crs.parsing import ParsedCrs
from gridshift.data.options import Angles, DecimalMark
from gridshift.data.tables.cells import Listed
from gridshift.data.tables.notation import PLAIN, looks_like_coordinate
from gridshift.data.tables.spelling import Column, Spelling
from gridshift.data.tables.table import Field, Point, Table
from gridshift.errors import ArgumentError

_MARGIN_DEGREES = 0.25  # surveys do not stop at the border of a zone
_LARGEST = 1e100  # so that sums and products of what is readable stay finite
_WHOLE = re.compile(r"[-+−–]?[0-9]+")


class Support(NamedTuple):
    """A flag for each row. A row that is in the area is on the grid too."""

    x: Floats
    y: Floats
    readable: Booleans
    on_grid: Booleans
    in_area: Booleans

    @property
    def hits(self) -> int:
        return int(self.on_grid.sum())

    @property
    def at_home(self) -> int:
        return int(self.in_area.sum())


class Ground(NamedTuple):
    """What is known of the points apart from the table."""

    system: ParsedCrs
    probe: Callable[[Floats, Floats], Booleans] | None  # whether they have a value
    angles: Angles | None = None
    decimal: DecimalMark | None = None
    margin: float = _MARGIN_DEGREES  # round the area of use

    def mark_of(self, table: Table, points: list[Point]) -> str:
        cells = [cell for point in points for cell in (*point.x, *point.y)]
        are_angles = not self.system.is_projected
        return self.decimal or table.decimal_mark(cells, are_angles=are_angles)

    def columns_of(self, table: Table, point: Point) -> tuple[Column, Column]:
        try:
            mark = self.mark_of(table, [point])
        except ArgumentError:  # the reading that is chosen will ask
            mark = "."
        spelling, cells = Spelling(self.system, mark, self.angles), Listed(table.rows, mark)
        lon, lat = spelling.axes
        return spelling.read(cells, point.x, lon), spelling.read(cells, point.y, lat)

    def measure(self, table: Table, point: Point) -> Support:
        return self.support_of(*(column.values for column in self.columns_of(table, point)))

    def support_of(self, x: Floats, y: Floats) -> Support:
        readable = np.maximum(np.abs(x), np.abs(y)) < _LARGEST
        x, y = np.where(readable, x, np.nan), np.where(readable, y, np.nan)
        if not readable.any():
            return Support(x, y, readable, readable, readable)
        with np.errstate(invalid="ignore", over="ignore"):
            lon, lat = self.system.to_degrees(x, y)
            on_grid = (np.abs(lat) <= 90) & (np.abs(lon) <= 360)
            if self.probe:
                on_grid &= self.probe(x, y)
        return Support(
            x, y, readable, on_grid, on_grid & in_area(self.system, lon, lat, self.margin)
        )


def in_area(
    system: ParsedCrs, lon: Floats, lat: Floats, margin: float = _MARGIN_DEGREES
) -> Booleans:
    """Of the CRS's use. Without one, all the world is."""
    area = system.horizontal.area_of_use if system.horizontal else None
    if area is None:
        return np.isfinite(lon) & np.isfinite(lat)
    width = (area.east - area.west) % 360 or 360
    with np.errstate(invalid="ignore"):
        inside: Booleans = (lon - area.west + margin) % 360 <= width + 2 * margin
    return inside & (lat >= area.south - margin) & (lat <= area.north + margin)


def is_whole(cell: str) -> bool:
    return bool(_WHOLE.fullmatch(cell))


def is_plain(cell: str) -> bool:
    return bool(PLAIN.fullmatch(cell.replace(",", ".")))


def all_whole(table: Table, position: int) -> bool:
    numbers = list(filter(looks_like_coordinate, table.column(position)))
    return bool(numbers) and all(map(is_whole, numbers))


def has_fractions(table: Table, field: Field) -> bool:
    """Or minutes: anything finer than a whole number."""
    return len(field) > 1 or table.mostly(field[0], lambda cell: not is_whole(cell))


def typical_size(table: Table, position: int) -> float:
    """0 for a column without numbers."""
    sizes = [np.abs(Listed(table.rows, mark).numbers(position)) for mark in ".,"]
    numbers = np.sort(np.fmax(*sizes))
    count = int(np.isfinite(numbers).sum())
    return float(numbers[count // 2]) if count else 0.0
