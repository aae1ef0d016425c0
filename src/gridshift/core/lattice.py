"""The positions of a grid's nodes, and arithmetic on bounds that may cross 180 degrees."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gridshift.errors import ArgumentError

Floats: TypeAlias = "np.ndarray[Any, np.dtype[np.floating[Any]]]"
Nodes: TypeAlias = "np.ndarray[Any, np.dtype[np.float32]]"
Booleans: TypeAlias = "np.ndarray[Any, np.dtype[np.bool_]]"
Codes: TypeAlias = "np.ndarray[Any, np.dtype[np.uint8]]"
Integers: TypeAlias = "np.ndarray[Any, np.dtype[np.signedinteger[Any]]]"
Bounds: TypeAlias = tuple[float, float, float, float]  # west, south, east, north in degrees
Window: TypeAlias = tuple[slice, slice]  # rows, columns

WORLD: Bounds = (-180, -90, 180, 90)
BORDER_TOLERANCE = 1e-9  # degrees beyond a border that still count as on it
SECONDS_PER_DEGREE = 3600.0
UNITS_PER_DEGREE = {"seconds": SECONDS_PER_DEGREE, "minutes": 60.0, "degrees": 1.0}


class Lattice(NamedTuple):
    """The positions of evenly spaced nodes, in the file's unit but with longitude positive east."""

    west: float
    south: float
    east: float
    north: float
    lon_step: float
    lat_step: float
    rows: int
    columns: int
    units_per_degree: float = 1.0

    @classmethod
    def from_origin(
        cls, west: float, south: float, lon_step: float, lat_step: float, rows: int, columns: int
    ) -> Lattice:
        """Return the lattice with this south-western node, spacing and size, in degrees."""
        east, north = west + (columns - 1) * lon_step, south + (rows - 1) * lat_step
        return cls(west, south, east, north, lon_step, lat_step, rows, columns)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def bounds(self) -> Bounds:
        """The edges in degrees. West lies in [-180, 180), so east exceeds 180 across that line."""
        unit = self.units_per_degree
        turns = math.floor((self.west / unit + 180) / 360) * 360 * unit
        west, east = self.west - turns, self.east - turns
        return west / unit, self.south / unit, east / unit, self.north / unit

    @property
    def step(self) -> tuple[float, float]:
        """The distance between nodes, in degrees of longitude and of latitude."""
        lon, lat = self._spacing_in_file_units()
        return lon / self.units_per_degree, lat / self.units_per_degree

    @property
    def lons(self) -> Floats:
        return np.linspace(self.bounds[0], self.bounds[2], self.columns)

    @property
    def lats(self) -> Floats:
        return np.linspace(self.bounds[1], self.bounds[3], self.rows)

    def _spacing_in_file_units(self) -> tuple[float, float]:
        return (
            _spacing_implied_by_bounds(self.east - self.west, self.columns, self.lon_step),
            _spacing_implied_by_bounds(self.north - self.south, self.rows, self.lat_step),
        )

    def problem(self) -> str | None:
        """Return the reason why these nodes cannot lie on the globe, or None if they can."""
        if self.rows < 1 or self.columns < 1:
            return f"{self.rows} rows by {self.columns} columns is not a lattice"
        west, south, east, north, lon_step, lat_step = (v / self.units_per_degree for v in self[:6])
        steps = (lon_step, lat_step, *self.step)
        if not all(1e-10 <= step <= 360 for step in steps):
            return (
                f"steps of {lon_step:g} and {lat_step:g} degrees cannot space {self.columns} "
                f"columns from {west:g} to {east:g} and {self.rows} rows from {south:g} to "
                f"{north:g}"
            )
        # Global lattices may have a ring of nodes beyond a pole or a full turn.
        if not -90 - lat_step <= south <= north <= 90 + lat_step:
            return f"latitudes {south:g} to {north:g} are not on the globe"
        if not (-720 <= west <= east <= 720 and east - west <= 360 + 2 * lon_step):
            return f"longitudes {west:g} to {east:g} are not on the globe"
        return None

    def window(self, rows: slice, columns: slice) -> Lattice:
        """Return the lattice of these rows and columns. An edge that stays keeps its bits."""
        lon_step, lat_step = self._spacing_in_file_units()
        row_range, column_range = range(self.rows)[rows], range(self.columns)[columns]

        def row_or_column_position(
            number: int, count: int, low: float, high: float, step: float
        ) -> float:
            return high if number == count - 1 else low + number * step

        return self._replace(
            west=row_or_column_position(
                column_range[0], self.columns, self.west, self.east, lon_step
            ),
            east=row_or_column_position(
                column_range[-1], self.columns, self.west, self.east, lon_step
            ),
            south=row_or_column_position(row_range[0], self.rows, self.south, self.north, lat_step),
            north=row_or_column_position(
                row_range[-1], self.rows, self.south, self.north, lat_step
            ),
            rows=len(row_range),
            columns=len(column_range),
        )

    def in_seconds(self) -> Lattice:
        """Return the lattice in arc-seconds, with rounding noise snapped to whole thousandths."""

        def to_arc_seconds(value: float) -> float:
            seconds = value * (SECONDS_PER_DEGREE / self.units_per_degree)
            return round(seconds, 3) if abs(round(seconds, 3) - seconds) < 1e-7 else seconds

        west, south, east, north, lon_step, lat_step = map(
            to_arc_seconds, (*self[:4], *self._spacing_in_file_units())
        )
        return Lattice(
            west, south, east, north, lon_step, lat_step, *self.shape, SECONDS_PER_DEGREE
        )

    def matches(self, other: Lattice) -> bool:
        """True if the other lattice has its nodes at the same places, whatever its unit."""
        near = wrapped_near(other.bounds, self.bounds)
        return self.shape == other.shape and np.allclose(
            self.bounds, near, rtol=0, atol=BORDER_TOLERANCE
        )

    def describe(self) -> str:
        """Return the size and area in words, for a message."""
        return f"{self.rows} by {self.columns} nodes over {describe_bounds(self.bounds)}"


def _spacing_implied_by_bounds(span: float, count: int, stated: float) -> float:
    """Return the spacing that the bounds imply, since text headers round the stated one."""
    if count < 2 or math.isclose(stated * (count - 1), span, rel_tol=1e-13):
        return stated
    return span / (count - 1)


def row_slices(rows: int, columns: int, nodes: int = 1 << 18) -> Iterator[slice]:
    """Yield slices of rows with about `nodes` nodes each, to bound the memory of a pass."""
    height = max(1, nodes // max(columns, 1))
    return (slice(row, min(row + height, rows)) for row in range(0, rows, height))


def as_extent(extent: Sequence[float]) -> Bounds:
    """Return a user's extent as bounds, with east beyond 180 if it crosses that line.

    An extent that is no area in degrees raises an ArgumentError.
    """
    try:
        west, south, east, north = map(float, extent)
    except (TypeError, ValueError):
        raise ArgumentError(
            f"an extent is four numbers, west south east north, not {extent!r}"
        ) from None
    if not (-90 <= south < north <= 90 and abs(west) <= 720 and abs(east) <= 720 and west != east):
        raise ArgumentError(
            f"the extent west {west:g}, south {south:g}, east {east:g}, north {north:g} is not an "
            "area in degrees; check the order of the four numbers"
        )
    return west, south, east if east > west else west + (east - west) % 360, north


def unwrap_bounds(west: float, south: float, east: float, north: float) -> Bounds:
    """Return bounds whose eastern edge lies beyond 180 if the area crosses that line."""
    return west, south, east + 360 if east < west else east, north


def wrapped_near(bounds: Bounds, other: Bounds) -> Bounds:
    """Return `bounds`, moved by multiples of 360 degrees to lie nearest to `other`."""
    west, south, east, north = bounds
    turns = 360 * round((west + east - other[0] - other[2]) / 720)
    return west - turns, south, east - turns, north


def contains(outer: Bounds, inner: Bounds, slack: float = BORDER_TOLERANCE) -> bool:
    """True if `inner` lies within `outer`, or sticks out by at most `slack` degrees."""
    west, south, east, north = wrapped_near(inner, outer)
    return min(west - outer[0], south - outer[1], outer[2] - east, outer[3] - north) >= -slack


def check_place(at: Sequence[float] | None) -> None:
    """Raise an ArgumentError unless `at` is a longitude and a latitude in degrees, or None."""
    if at is not None and not (len(at) == 2 and abs(at[0]) <= 360 and abs(at[1]) <= 90):
        raise ArgumentError(f"a place is a longitude and then a latitude in degrees, not {at!r}")


def intersects(first: Bounds, second: Bounds) -> bool:
    """True if two areas overlap or touch, with longitudes compared modulo 360."""
    west, south, east, north = wrapped_near(second, first)
    return west <= first[2] and east >= first[0] and south <= first[3] and north >= first[1]


def union_bounds(all_bounds: Iterable[Bounds]) -> Bounds:
    """Return the bounds around all these areas, each taken in the turn nearest to the first."""
    areas = list(all_bounds)
    wests, souths, easts, norths = zip(*(wrapped_near(b, areas[0]) for b in areas), strict=True)
    return min(wests), min(souths), max(easts), max(norths)


def intersection(bounds: Bounds, area: Bounds) -> Bounds | None:
    """Return the part of `bounds` within `area`, or None if they share no area.

    If that part is two pieces, what lies between them is kept too.
    """
    west, south, east, north = bounds
    turns = 360 * math.floor((west - area[0]) / 360)
    pieces = [
        (max(west, area[0] + turn), min(east, area[2] + turn))
        for turn in (turns - 360, turns, turns + 360, turns + 720)
        if area[0] + turn < east - BORDER_TOLERANCE and area[2] + turn > west + BORDER_TOLERANCE
    ]
    if not pieces or area[1] >= north - BORDER_TOLERANCE or area[3] <= south + BORDER_TOLERANCE:
        return None
    return pieces[0][0], max(south, area[1]), pieces[-1][1], min(north, area[3])


def rows_and_columns_covering(lattice: Lattice, part: Bounds) -> Window:
    """Return the fewest rows and columns that cover `part`.

    Its longitudes must be in the same turn of 360 degrees as `lattice.bounds`.
    """

    def covering_index_range(
        low: float, high: float, origin: float, step: float, count: int
    ) -> slice:
        first = max(min(math.floor((low - origin + BORDER_TOLERANCE) / step), count - 2), 0)
        last = min(max(math.ceil((high - origin - BORDER_TOLERANCE) / step), first + 1), count - 1)
        return slice(first, last + 1)

    (west, south, _, _), (lon_step, lat_step) = lattice.bounds, lattice.step
    return (
        covering_index_range(part[1], part[3], south, lat_step, lattice.rows),
        covering_index_range(part[0], part[2], west, lon_step, lattice.columns),
    )


def describe_bounds(bounds: Bounds) -> str:
    """Return the ranges of longitude and latitude in words, for a message."""
    west, south, east, north = bounds
    return f"longitude {west:.8g} to {east:.8g}, latitude {south:.8g} to {north:.8g}"
