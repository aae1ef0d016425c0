"""Lattices with their values: sub-grids and height layers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from gridshift import old_pickles
from gridshift.core.filler import Filler
from gridshift.core.lattice import Booleans, Bounds, Floats, Lattice, Nodes, row_slices

MARK = -99.0  # a pair of these puts meshes outside the validity scope
BESIDE_MARK = np.nextafter(np.float32(MARK), np.float32(0))  # for a real shift that equals it
SHIFT_MARK_WARNING = (
    "software that does not know validity scopes, PROJ included, will apply the -99 shift marks "
    "as real shifts of about 3 km"
)
LARGEST_METRES = 1000.0  # in a vertical grid, as in PROJ; more is some program's no-data
ALL = slice(None)


class Channel(NamedTuple):
    """One quantity at every node, such as the longitude shift, as the file stores it."""

    values: Nodes  # (rows, columns) from the south-west; a view, in either byte order
    scale: float  # to degrees east or north, or to metres; it carries the unit and the sign

    def scaled(self, rows: slice = ALL, columns: slice = ALL) -> Floats:
        """Return the values of these rows and columns in degrees or metres, as float64."""
        with np.errstate(invalid="ignore"):  # junk in a file may be a signalling NaN
            return np.multiply(self.values[rows, columns], self.scale, dtype=np.float64)

    def copied(self) -> Channel:
        """Return a copy that owns its values, in the machine's byte order."""
        return Channel(self.values.astype(np.float32, order="C"), self.scale)

    def stored_as(self, scale: float, rows: slice = ALL) -> Nodes:
        """Return the values as a file with that scale stores them. Only a new unit rounds them."""
        if abs(scale) == abs(self.scale):
            return self.values[rows] if scale == self.scale else -self.values[rows]
        with np.errstate(over="ignore"):
            return (self.scaled(rows) / scale).astype(np.float32)


class HeightLayer(NamedTuple):
    """Height shifts with their lattice, which need not be that of any sub-grid."""

    lattice: Lattice
    shift: Channel


@dataclass(frozen=True, eq=False, repr=False)
class SubGrid:
    """One rectangle of nodes in a Grid, with horizontal shifts, heights, or both.

    Arrays have row 0 in the south and column 0 in the west, and longitude before latitude.

    Attributes:
        name: Its name in the file.
        parent: The SubGrid that it refines, or None at the top level.
        header: The text fields of its own header, by name.

    Examples:
        >>> berlin = gridshift.open("examples/demo.gsa").subgrids[1]
        >>> berlin.name, berlin.parent.name, berlin.bounds
        ('BERLIN', 'DEMO', (13.0, 52.25, 13.75, 52.75))
        >>> berlin.shifts.shape, berlin.valid.shape
        ((7, 10, 2), (6, 9))
    """

    name: str
    lattice: Lattice
    horizontal: tuple[Channel, Channel] | None  # longitude, latitude
    height: Channel | None = None
    accuracy: tuple[Nodes, ...] | None = None  # one array for each of `channels`
    parent: SubGrid | None = None
    # What stands in all `channels` of a node without data. NaN always does, in any of them.
    no_data: float = math.nan
    header: Mapping[str, str] = field(default_factory=dict)  # fields that only its format has
    filler: Filler = field(default_factory=Filler)
    excludes_filler: bool = True  # False takes zeros as they stand
    priority: int = 0  # where sub-grids overlap, the highest wins, however coarse or shallow

    def __setstate__(self, state: dict[str, Any]) -> None:
        SubGrid.__init__(self, **old_pickles.subgrid_arguments(state))

    def __repr__(self) -> str:
        return f"<SubGrid {self.name!r}: {self.lattice.describe()}>"

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The channels that decide where it is valid: the two shifts, or else the height."""
        return self.horizontal or ((self.height,) if self.height else ())

    @property
    def lon_shift(self) -> Channel:
        lon, _ = self.channels
        return lon

    @property
    def lat_shift(self) -> Channel:
        return self.channels[1]

    @property
    def largest_value(self) -> float:
        """The largest stored value that is a shift. In a vertical grid, more means no data."""
        if self.horizontal:
            return math.inf
        return float(np.float32(LARGEST_METRES / abs(self.channels[0].scale)))

    @property
    def period(self) -> int:
        """The number of columns in 360 degrees if it is vertical and circles the world, or 0."""
        columns = 360 / self.step[0]
        closes = abs(columns - round(columns)) < 1e-3 and round(columns) <= self.shape[1]
        return round(columns) if closes and not self.horizontal else 0

    @property
    def bounds(self) -> Bounds:
        """The west, south, east and north edges in degrees. East exceeds 180 across that line."""
        return self.lattice.bounds

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns of nodes."""
        return self.lattice.shape

    @property
    def step(self) -> tuple[float, float]:
        """The distance between nodes, in degrees of longitude and of latitude."""
        return self.lattice.step

    @property
    def lons(self) -> Floats:
        """The longitude of each column in degrees, from the west."""
        return self.lattice.lons

    @property
    def lats(self) -> Floats:
        """The latitude of each row in degrees, from the south."""
        return self.lattice.lats

    @property
    def depth(self) -> int:
        """The number of sub-grids above this one, which is 0 at the top level."""
        return 0 if self.parent is None else self.parent.depth + 1

    @property
    def shifts(self) -> Floats:
        """The shifts as (rows, columns, 2) degrees east and north, NaN where a node has none.

        In a vertical grid they are (rows, columns, 1) metres.
        """
        return self.shifts_in(ALL, ALL)

    @property
    def accuracies(self) -> Floats | None:
        """The accuracies as stored, shaped like `shifts` and NaN where unknown; or else None."""
        if self.accuracy is None:
            return None
        stored = np.stack([Channel(values, 1.0).scaled() for values in self.accuracy], axis=-1)
        return np.where((stored > 0) & np.isfinite(stored), stored, np.nan)

    @property
    def valid(self) -> Booleans:
        """True for each mesh inside the scope and off zero filler, as (rows - 1, columns - 1)."""
        return self._valid_meshes(without_filler=self.excludes_filler)

    @property
    def in_scope(self) -> Booleans:
        """True for each mesh that no mark or missing node excludes. Filler does not count.

        Marks and missing nodes are all that a file can hold of a scope.
        """
        return self._valid_meshes(without_filler=False)

    def _valid_meshes(self, *, without_filler: bool) -> Booleans:
        rows, columns = self.shape
        valid = np.empty((rows - 1, columns - 1), bool)
        for band in row_slices(rows - 1, columns):
            nodes = slice(band.start, band.stop + 1)
            usable = self.has_shift(nodes)
            if without_filler and (zeros := self.zeros(nodes)).any() and self.filler:
                usable &= ~zeros
            valid[band] = meshes_with_all_corners(usable) & ~self.has_accuracy_mark(band)[:, 1:]
        return valid

    def shifts_in(self, rows: slice, columns: slice) -> Floats:
        """Return the part of `shifts` in these rows and columns."""
        shifts = np.stack([channel.scaled(rows, columns) for channel in self.channels], axis=-1)
        shifts[~self.has_shift(rows, columns)] = np.nan
        return shifts

    def has_shift(self, rows: slice = ALL, columns: slice = ALL) -> Booleans:
        """Return True for each node in these rows and columns that has data and no shift mark."""
        first, last = (self.channels[n].values[rows, columns] for n in (0, -1))
        usable: Booleans = np.isfinite(first) & np.isfinite(last)
        if not math.isnan(self.no_data):
            mark = np.float32(self.no_data)
            usable &= (first != mark) | (last != mark)
        if not self.horizontal:
            usable &= np.abs(first) <= self.largest_value
        return usable

    def zeros(self, rows: slice = ALL) -> Booleans:
        """Return True for each node in these rows whose shift is exactly zero."""
        zeros: Booleans = self.channels[-1].values[rows] == 0
        return zeros & (self.channels[0].values[rows] == 0) if zeros.any() else zeros

    @property
    def has_zeros(self) -> bool:
        """True if any node's shift is exactly zero."""
        return any(self.zeros(rows).any() for rows in row_slices(*self.shape))

    def reachable_filler(self) -> Booleans | None:
        """Return True for each filler node of a mesh in the scope, or None if there is none.

        Other software would apply these nodes as shifts.
        """
        if not (self.has_zeros and self.filler):
            return None
        nodes = self.zeros() & nodes_touching_meshes(self.in_scope)
        return nodes if nodes.any() else None

    def has_accuracy_mark(self, rows: slice = ALL) -> Booleans:
        """Return True for each node whose accuracies of -99 exclude the mesh to its north-west."""
        if self.accuracy is None or not self.horizontal:
            return np.zeros(self.channels[0].values[rows].shape, bool)
        marked: Booleans = (self.accuracy[0][rows] == MARK) & (self.accuracy[1][rows] == MARK)
        return marked


def with_interleaved_node_values(sub: SubGrid, *, with_accuracy: bool = False) -> SubGrid:
    """Return a copy with each node's values side by side, latitude first.

    The kernel reads that layout fastest. `with_accuracy` adds accuracies of zero if there are none.
    """
    count = len(sub.channels)
    arrays = [channel.values for channel in sub.channels[::-1]] + [*(sub.accuracy or ())[::-1]]
    nodes = np.zeros((*sub.shape, 2 * count if with_accuracy else len(arrays)), np.float32)
    for rows in row_slices(*sub.shape, nodes=1 << 14):
        for index, values in enumerate(arrays):
            nodes[rows, :, index] = values[rows]
    planes = [nodes[..., index] for index in range(nodes.shape[-1])]
    return with_node_arrays(sub, planes[:count][::-1], planes[count:][::-1])


def with_node_arrays(sub: SubGrid, values: Sequence[Nodes], accuracy: Sequence[Nodes]) -> SubGrid:
    """Return a sub-grid with other arrays for its channels and accuracies, in the same units."""
    new = [Channel(array, old.scale) for array, old in zip(values, sub.channels, strict=True)]
    if sub.horizontal:
        return replace(sub, horizontal=(new[0], new[1]), accuracy=tuple(accuracy) or None)
    return replace(sub, height=new[0], accuracy=tuple(accuracy) or None)


def copy_columns_with_wraparound(sub: SubGrid, first: int, last: int) -> SubGrid:
    """Return a copy of some columns of a sub-grid round the world. They may pass its ends."""
    lattice, picked = sub.lattice, np.arange(first, last + 1) % sub.period
    step = 360 * lattice.units_per_degree / sub.period
    west, east = lattice.west + first * step, lattice.west + last * step
    lattice = lattice._replace(west=west, east=east, lon_step=step, columns=picked.size)
    values = [channel.values[:, picked] for channel in sub.channels]
    accuracy = [array[:, picked] for array in sub.accuracy or ()]
    return with_node_arrays(replace(sub, lattice=lattice), values, accuracy)


def with_first_column_repeated(sub: SubGrid) -> SubGrid:
    """Return a sub-grid with every mesh stored: round the world, its first column is repeated."""
    return copy_columns_with_wraparound(sub, 0, sub.period) if sub.period == sub.shape[1] else sub


def meshes_with_all_corners(nodes: Booleans) -> Booleans:
    """Return True for each mesh whose four nodes are all True."""
    pairs = nodes[:-1] & nodes[1:]
    return pairs[:, :-1] & pairs[:, 1:]


def meshes_with_any_corner(nodes: Booleans) -> Booleans:
    """Return True for each mesh that has a True node."""
    return ~meshes_with_all_corners(~nodes)


def nodes_touching_meshes(meshes: Booleans) -> Booleans:
    """Return True for each node that touches a True mesh."""
    return meshes_with_any_corner(np.pad(meshes, 1))
