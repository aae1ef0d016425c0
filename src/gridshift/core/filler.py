"""Tells zeros that only fill a grid's rectangle from those that are real."""

from __future__ import annotations

import contextlib
import mmap
import sys
from typing import TYPE_CHECKING

import numpy as np

from gridshift.core.datum import Datum, shifts_in_metres, with_axes
from gridshift.core.lattice import Booleans, Floats, Integers, Nodes, row_bands

if TYPE_CHECKING:
    from gridshift.core.subgrid import SubGrid

_CLIFF_METRES = 0.02
_CLIFF_RATIO = 10  # to the change from one real node to the next
_ENOUGH_RIM = 5000  # nodes; a vote of so many settles it
_HUGE_NODES = 16_000_000


class Filler:
    """True if a sub-grid's zeros are filler. It reads the nodes only when it is first asked.

    Crops and masked copies share it, since a part may hold too little to tell.
    """

    def __init__(self, verdict: bool | None = None) -> None:
        self._verdict = verdict
        self._evidence: tuple[SubGrid, Datum, Datum] | None = None

    @property
    def lacks_evidence(self) -> bool:
        return self._verdict is None and self._evidence is None

    def rest_on(self, sub: SubGrid, source: Datum, target: Datum) -> None:
        self._evidence = sub, source, target

    def __bool__(self) -> bool:
        if evidence := self._evidence:
            self._verdict, self._evidence = is_filler(*evidence), None
        return bool(self._verdict)

    def __reduce__(self) -> tuple[type[Filler], tuple[bool]]:
        return Filler, (bool(self),)

    def settled_for(self, part: SubGrid) -> Filler:
        """For a part that is to be independent of the whole. A huge whole is read only at need."""
        if not part.has_zeros:
            return Filler(False)
        if (whole := self._evidence) and np.prod(whole[0].shape) > _HUGE_NODES:
            cliffs = _rim(part)[0]
            if cliffs.size:
                return Filler(bool(cliffs.mean() > 0.5))
        return Filler(bool(self))


def is_filler(sub: SubGrid, source: Datum, target: Datum) -> bool:
    """A real field comes down to zero at its usual slope. Beside filler it drops at once."""
    cliffs, has_zeros, has_others = _rim(sub)
    if has_others or not has_zeros:
        return bool(cliffs.size and cliffs.mean() > 0.5)
    if sub.parent is not None:
        return _parent_shifts_here(sub, sub.parent)
    if not sub.horizontal:
        return False
    # No change of ellipsoid leaves every node in place, but a crop of nothing but filler does.
    old, new = with_axes(source).semi_major, with_axes(target).semi_major
    return bool(old and new and abs(old - new) > 1)


def _rim(sub: SubGrid) -> tuple[Booleans, bool, bool]:
    """Whether each real node beside a zero is on a cliff; whether any node is zero; and real."""
    found, has_zeros, has_others = [np.zeros(0, bool)], False, False
    bands = list(row_bands(*sub.shape))
    # Spread over the lattice, so that stopping early does not judge by one corner.
    for band in sorted(bands, key=lambda band: band.start * 0.6180339887 / bands[0].stop % 1):
        rows = slice(band.start, band.stop + 2)
        zeros = sub.zeros(rows)
        if zeros.any():
            real = ~zeros & sub.has_shift(rows)
            has_zeros, has_others = True, has_others or bool(real.any())
            if real.any():
                found += _cliffs(sub, band.start, zeros, real)
        else:
            has_others = has_others or bool(sub.has_shift(rows).any())
        if len(bands) > 16:
            _let_go(sub.channels[0].values)
        if sum(cliffs.size for cliffs in found) >= _ENOUGH_RIM:
            break
    return np.concatenate(found), has_zeros, has_others


def _cliffs(sub: SubGrid, first_row: int, zeros: Booleans, real: Booleans) -> list[Booleans]:
    found = []
    for axis in (0, 1):
        z, r = np.moveaxis(zeros, axis, 0), np.moveaxis(real, axis, 0)
        # A zero and two real nodes in a line, in either order.
        for line, inward in ((z[:-2] & r[1:-1] & r[2:], 1), (r[:-2] & r[1:-1] & z[2:], -1)):
            along, across = np.nonzero(line)
            first, second = (
                _metres(sub, first_row + n, across)
                if axis == 0
                else _metres(sub, first_row + across, n)
                for n in (along + 1, along + 1 + inward)
            )
            drop, slope = np.linalg.norm([first, second - first], axis=-1)
            found.append((drop > _CLIFF_METRES) & (drop > _CLIFF_RATIO * slope))
    return found


def _metres(sub: SubGrid, rows: Integers, columns: Integers) -> Floats:
    values = [c.values[rows, columns] * np.float64(c.scale) for c in sub.channels]
    shifts: Floats = np.stack(values, axis=-1)
    return shifts_in_metres(shifts, sub.lats[rows]) if sub.horizontal else shifts


def _parent_shifts_here(sub: SubGrid, parent: SubGrid) -> bool:
    """Or is filler itself, at its node nearest the child's centre."""
    west, south, east, north = sub.bounds
    row = np.argmin(np.abs(parent.lats - (south + north) / 2), keepdims=True)
    column = np.argmin(np.abs((parent.lons - (west + east) / 2 + 180) % 360 - 180), keepdims=True)
    with np.errstate(invalid="ignore"):
        metres = float(np.linalg.norm(_metres(parent, row, column)))
    return metres > _CLIFF_RATIO * _CLIFF_METRES or bool(parent.filler)


def _let_go(values: Nodes) -> None:
    """Pages of a mapped file count as the process's memory until they are given back."""
    owner: object = values
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.obj if isinstance(owner, memoryview) else owner.base
    if sys.platform != "win32" and isinstance(owner, mmap.mmap):
        with contextlib.suppress(OSError):
            owner.madvise(mmap.MADV_DONTNEED)
