"""Lattices with their values: sub-grids and height layers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from gridshift import old_pickles
from gridshift.core.filler import Filler
from gridshift.core.lattice import Booleans, Bounds, Floats, Lattice, Nodes, row_bands

MARK = -99.0  # a pair of these puts meshes outside the validity scope
BESIDE_MARK = np.nextafter(np.float32(MARK), np.float32(0))  # for a real shift that equals it
SHIFT_MARK_WARNING = (
    "software that does not know validity scopes, PROJ included, will apply the -99 shift marks "
    "as real shifts of about 3 km"
)
LARGEST_METRES = 1000.0  # in a vertical grid, as in PROJ; more is some program's no-data
ALL = slice(None)


class Channel(NamedTuple):
    """One value for each node, as the file stores it."""

    values: Nodes  # (rows, columns) from the south-west; a view, in either byte order
    scale: float  # to degrees east or north, or to metres; it carries the unit and the sign

    def scaled(self, rows: slice = ALL, columns: slice = ALL) -> Floats:
        with np.errstate(invalid="ignore"):  # junk in a file may be a signalling NaN
            return np.multiply(self.values[rows, columns], self.scale, dtype=np.float64)

    def copied(self) -> Channel:
        return Channel(self.values.astype(np.float32, order="C"), self.scale)

    def stored_as(self, scale: float, rows: slice = ALL) -> Nodes:
        """The values for a file with that scale. Only a change of unit rounds them."""
        if abs(scale) == abs(self.scale):
            return self.values[rows] if scale == self.scale else -self.values[rows]
        with np.errstate(over="ignore"):
            return (self.scaled(rows) / scale).astype(np.float32)


class HeightLayer(NamedTuple):
    """Height shifts on a lattice of their own. Others belong to their sub-grid."""

    lattice: Lattice
    shift: Channel


@dataclass(frozen=True, eq=False, repr=False)
class SubGrid:
    """One lattice of horizontal shifts, perhaps with heights, or of heights alone.

    Arrays have row 0 in the south and column 0 in the west, and longitude before latitude.
    """

    name: str
    lattice: Lattice
    horizontal: tuple[Channel, Channel] | None  # longitude, latitude
    height: Channel | None = None
    accuracy: tuple[Nodes, ...] | None = None  # one for each of `channels`
    parent: SubGrid | None = None
    # What stands in all `channels` of a node without data. NaN always does, in any of them.
    no_data: float = math.nan
    header: Mapping[str, str] = field(default_factory=dict)  # what only its own format keeps
    filler: Filler = field(default_factory=Filler)
    excludes_filler: bool = True  # False takes zeros as they stand
    priority: int = 0  # where sub-grids overlap, the highest wins, however coarse or shallow

    def __setstate__(self, state: dict[str, Any]) -> None:
        SubGrid.__init__(self, **old_pickles.subgrid_arguments(state))

    def __repr__(self) -> str:
        return f"<SubGrid {self.name!r}: {self.lattice.describe()}>"

    @property
    def channels(self) -> tuple[Channel, ...]:
        """Those that decide where it is valid: the two shifts, or else the height."""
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
        """As stored. A larger one is no data."""
        if self.horizontal:
            return math.inf
        return float(np.float32(LARGEST_METRES / abs(self.channels[0].scale)))

    @property
    def period(self) -> int:
        """The columns in a whole turn, if it is a vertical one that closes round the world."""
        columns = 360 / self.step[0]
        closes = abs(columns - round(columns)) < 1e-3 and round(columns) <= self.shape[1]
        return round(columns) if closes and not self.horizontal else 0

    @property
    def bounds(self) -> Bounds:
        """West, south, east, north in degrees. East exceeds 180 if the sub-grid crosses it."""
        return self.lattice.bounds

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns of nodes."""
        return self.lattice.shape

    @property
    def step(self) -> tuple[float, float]:
        """Degrees of longitude and of latitude between nodes."""
        return self.lattice.step

    @property
    def lons(self) -> Floats:
        return self.lattice.lons

    @property
    def lats(self) -> Floats:
        return self.lattice.lats

    @property
    def depth(self) -> int:
        """0 for a top-level sub-grid."""
        return 0 if self.parent is None else self.parent.depth + 1

    @property
    def shifts(self) -> Floats:
        """(rows, columns, 2) degrees east and north; NaN at nodes without a shift.

        In a vertical grid it is (rows, columns, 1) metres.
        """
        return self.shifts_in(ALL, ALL)

    @property
    def accuracies(self) -> Floats | None:
        """Like `shifts`, but as stored; NaN where unknown."""
        if self.accuracy is None:
            return None
        stored = np.stack([Channel(values, 1.0).scaled() for values in self.accuracy], axis=-1)
        return np.where((stored > 0) & np.isfinite(stored), stored, np.nan)

    @property
    def valid(self) -> Booleans:
        """(rows - 1, columns - 1): the meshes inside the validity scope and off zero filler."""
        return self._meshes(without_filler=self.excludes_filler)

    @property
    def in_scope(self) -> Booleans:
        """As `valid`, by the marks and no-data alone, which are all that a file can hold."""
        return self._meshes(without_filler=False)

    def _meshes(self, *, without_filler: bool) -> Booleans:
        rows, columns = self.shape
        valid = np.empty((rows - 1, columns - 1), bool)
        for band in row_bands(rows - 1, columns):
            nodes = slice(band.start, band.stop + 1)
            usable = self.has_shift(nodes)
            if without_filler and (zeros := self.zeros(nodes)).any() and self.filler:
                usable &= ~zeros
            valid[band] = all_corners(usable) & ~self.has_accuracy_mark(band)[:, 1:]
        return valid

    def shifts_in(self, rows: slice, columns: slice) -> Floats:
        shifts = np.stack([channel.scaled(rows, columns) for channel in self.channels], axis=-1)
        shifts[~self.has_shift(rows, columns)] = np.nan
        return shifts

    def has_shift(self, rows: slice = ALL, columns: slice = ALL) -> Booleans:
        first, last = (self.channels[n].values[rows, columns] for n in (0, -1))
        usable: Booleans = np.isfinite(first) & np.isfinite(last)
        if not math.isnan(self.no_data):
            mark = np.float32(self.no_data)
            usable &= (first != mark) | (last != mark)
        if not self.horizontal:
            usable &= np.abs(first) <= self.largest_value
        return usable

    def zeros(self, rows: slice = ALL) -> Booleans:
        zeros: Booleans = self.channels[-1].values[rows] == 0
        return zeros & (self.channels[0].values[rows] == 0) if zeros.any() else zeros

    @property
    def has_zeros(self) -> bool:
        return any(self.zeros(rows).any() for rows in row_bands(*self.shape))

    def reachable_filler(self) -> Booleans | None:
        """The filler nodes that no mark keeps other software from, if there are any."""
        if not (self.has_zeros and self.filler):
            return None
        nodes = self.zeros() & any_mesh(self.in_scope)
        return nodes if nodes.any() else None

    def has_accuracy_mark(self, rows: slice = ALL) -> Booleans:
        """Nodes that exclude the mesh to their north-west."""
        if self.accuracy is None or not self.horizontal:
            return np.zeros(self.channels[0].values[rows].shape, bool)
        marked: Booleans = (self.accuracy[0][rows] == MARK) & (self.accuracy[1][rows] == MARK)
        return marked


def interleaved(sub: SubGrid, *, with_accuracy: bool = False) -> SubGrid:
    """A copy with each node's values side by side, latitude first, as the kernel reads fastest.

    `with_accuracy` adds accuracies of zero if there are none.
    """
    count = len(sub.channels)
    arrays = [channel.values for channel in sub.channels[::-1]] + [*(sub.accuracy or ())[::-1]]
    nodes = np.zeros((*sub.shape, 2 * count if with_accuracy else len(arrays)), np.float32)
    for rows in row_bands(*sub.shape, nodes=1 << 14):
        for index, values in enumerate(arrays):
            nodes[rows, :, index] = values[rows]
    planes = [nodes[..., index] for index in range(nodes.shape[-1])]
    return with_nodes(sub, planes[:count][::-1], planes[count:][::-1])


def with_nodes(sub: SubGrid, values: Sequence[Nodes], accuracy: Sequence[Nodes]) -> SubGrid:
    """With other arrays for its `channels`, in the same units, and for their accuracies."""
    new = [Channel(array, old.scale) for array, old in zip(values, sub.channels, strict=True)]
    if sub.horizontal:
        return replace(sub, horizontal=(new[0], new[1]), accuracy=tuple(accuracy) or None)
    return replace(sub, height=new[0], accuracy=tuple(accuracy) or None)


def wrapped_columns(sub: SubGrid, first: int, last: int) -> SubGrid:
    """A copy of those columns of a sub-grid round the world. They may pass either of its ends."""
    lattice, picked = sub.lattice, np.arange(first, last + 1) % sub.period
    step = 360 * lattice.units_per_degree / sub.period
    west, east = lattice.west + first * step, lattice.west + last * step
    lattice = lattice._replace(west=west, east=east, lon_step=step, columns=picked.size)
    values = [channel.values[:, picked] for channel in sub.channels]
    accuracy = [array[:, picked] for array in sub.accuracy or ()]
    return with_nodes(replace(sub, lattice=lattice), values, accuracy)


def with_seam_column(sub: SubGrid) -> SubGrid:
    """Round the world, with the first column again at the end, so that every mesh is stored."""
    return wrapped_columns(sub, 0, sub.period) if sub.period == sub.shape[1] else sub


def all_corners(nodes: Booleans) -> Booleans:
    """For each mesh, whether all four of its nodes are set."""
    pairs = nodes[:-1] & nodes[1:]
    return pairs[:, :-1] & pairs[:, 1:]


def any_corner(nodes: Booleans) -> Booleans:
    """For each mesh, whether any of its nodes is set."""
    return ~all_corners(~nodes)


def any_mesh(meshes: Booleans) -> Booleans:
    """For each node, whether any of the meshes around it is set."""
    return any_corner(np.pad(meshes, 1))
