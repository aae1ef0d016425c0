"""Lattices with their values: horizontal sub-grids and height layers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gridshift.core.filler import Filler
from gridshift.core.lattice import Bounds, Flags, Floats, Lattice, Nodes, row_bands

MARK = -99.0  # a pair of these puts meshes outside the validity scope
BESIDE_MARK = np.nextafter(np.float32(MARK), np.float32(0))  # for a real shift that equals it
SHIFT_MARK_WARNING = (
    "software that does not know validity scopes, PROJ included, will apply the -99 shift marks "
    "as real shifts of about 3 km"
)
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
    """One lattice of horizontal shifts.

    Arrays have row 0 in the south and column 0 in the west, and longitude before latitude.
    """

    name: str
    lattice: Lattice
    horizontal: tuple[Channel, Channel]  # longitude, latitude
    height: Channel | None = None
    accuracy: tuple[Nodes, ...] | None = None
    parent: SubGrid | None = None
    # False where -99 is an ordinary shift, as in GEOCON's tiny unit. NaN always excludes.
    shift_marks: bool = False
    header: Mapping[str, str] = field(default_factory=dict)  # what only its own format keeps
    filler: Filler = field(default_factory=Filler)
    excludes_filler: bool = True  # False takes zeros as they stand

    def __setstate__(self, state: dict[str, object]) -> None:
        if "horizontal" not in state:  # format version 1
            state["horizontal"] = state.pop("lon_shift"), state.pop("lat_shift")
            state["filler"] = Filler()
        vars(self).update(state)

    def __repr__(self) -> str:
        return f"<SubGrid {self.name!r}: {self.lattice.describe()}>"

    @property
    def lon_shift(self) -> Channel:
        return self.horizontal[0]

    @property
    def lat_shift(self) -> Channel:
        return self.horizontal[1]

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
        """(rows, columns, 2) degrees east and north; NaN at nodes without a shift."""
        return self.shifts_in(ALL, ALL)

    @property
    def accuracies(self) -> Floats | None:
        """(rows, columns, 2) for longitude and latitude, as stored; NaN where unknown."""
        if self.accuracy is None:
            return None
        stored = np.stack([Channel(values, 1.0).scaled() for values in self.accuracy], axis=-1)
        return np.where((stored > 0) & np.isfinite(stored), stored, np.nan)

    @property
    def valid(self) -> Flags:
        """(rows - 1, columns - 1): the meshes inside the validity scope and off zero filler."""
        return self._meshes(without_filler=self.excludes_filler)

    @property
    def in_scope(self) -> Flags:
        """As `valid`, by the marks and no-data alone, which are all that a file can hold."""
        return self._meshes(without_filler=False)

    def _meshes(self, *, without_filler: bool) -> Flags:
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
        channels = (self.lon_shift, self.lat_shift)
        shifts = np.stack([channel.scaled(rows, columns) for channel in channels], axis=-1)
        shifts[~self.has_shift(rows, columns)] = np.nan
        return shifts

    def has_shift(self, rows: slice = ALL, columns: slice = ALL) -> Flags:
        lon, lat = self.lon_shift.values[rows, columns], self.lat_shift.values[rows, columns]
        usable: Flags = np.isfinite(lon) & np.isfinite(lat)
        if self.shift_marks:
            usable &= (lon != MARK) | (lat != MARK)
        return usable

    def zeros(self, rows: slice = ALL) -> Flags:
        zeros: Flags = self.lat_shift.values[rows] == 0
        return zeros & (self.lon_shift.values[rows] == 0) if zeros.any() else zeros

    @property
    def has_zeros(self) -> bool:
        return any(self.zeros(rows).any() for rows in row_bands(*self.shape))

    def reachable_filler(self) -> Flags | None:
        """The filler nodes that no mark keeps other software from, if there are any."""
        if not (self.has_zeros and self.filler):
            return None
        nodes = self.zeros() & any_mesh(self.in_scope)
        return nodes if nodes.any() else None

    def has_accuracy_mark(self, rows: slice = ALL) -> Flags:
        """Nodes that exclude the mesh to their north-west."""
        if self.accuracy is None:
            return np.zeros(self.lon_shift.values[rows].shape, bool)
        marked: Flags = (self.accuracy[0][rows] == MARK) & (self.accuracy[1][rows] == MARK)
        return marked


def packed(sub: SubGrid, *, with_accuracy: bool = False) -> SubGrid:
    """A copy with each node's values side by side, latitude first, as the kernel reads fastest.

    `with_accuracy` adds accuracies of zero if there are none.
    """
    arrays = (sub.lat_shift.values, sub.lon_shift.values, *(sub.accuracy or ())[::-1])
    nodes = np.zeros((*sub.shape, 4 if with_accuracy else len(arrays)), np.float32)
    for rows in row_bands(*sub.shape, nodes=1 << 14):
        for index, values in enumerate(arrays):
            nodes[rows, :, index] = values[rows]
    return replace(
        sub,
        horizontal=(
            Channel(nodes[..., 1], sub.lon_shift.scale),
            Channel(nodes[..., 0], sub.lat_shift.scale),
        ),
        accuracy=(nodes[..., 3], nodes[..., 2]) if nodes.shape[-1] == 4 else None,
    )


def all_corners(nodes: Flags) -> Flags:
    """For each mesh, whether all four of its nodes are set."""
    pairs = nodes[:-1] & nodes[1:]
    return pairs[:, :-1] & pairs[:, 1:]


def any_corner(nodes: Flags) -> Flags:
    """For each mesh, whether any of its nodes is set."""
    return ~all_corners(~nodes)


def any_mesh(meshes: Flags) -> Flags:
    """For each node, whether any of the meshes around it is set."""
    return any_corner(np.pad(meshes, 1))
