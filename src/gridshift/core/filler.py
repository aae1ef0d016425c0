"""The test that tells zeros which only fill a grid's rectangle from real shifts of zero."""

from __future__ import annotations

import contextlib
import mmap
import sys
from typing import TYPE_CHECKING

import numpy as np

from gridshift.core.datum import Datum, shifts_in_metres, with_ellipsoid_axes
from gridshift.core.lattice import Booleans, Floats, Integers, Nodes, row_slices

if TYPE_CHECKING:
    from gridshift.core.subgrid import SubGrid

# A drop to zero is abrupt if it exceeds this length, and this many times the change between the
# two real nodes before it.
_ABRUPT_METRES = 0.02
_ABRUPT_RATIO = 10
_ENOUGH_RIM_NODES = 5000  # a majority among so many settles it
_HUGE_NODES = 16_000_000


class Filler:
    """The answer to whether a sub-grid's zeros are filler. `bool` gives it.

    The nodes are read only when it is first asked for. Crops and masked copies share one answer,
    since a part may hold too little to tell.
    """

    def __init__(self, verdict: bool | None = None) -> None:
        self._verdict = verdict
        self._evidence: tuple[SubGrid, Datum, Datum] | None = None

    @property
    def lacks_evidence(self) -> bool:
        """True if there is neither an answer nor a sub-grid to work it out from."""
        return self._verdict is None and self._evidence is None

    def set_evidence(self, sub: SubGrid, source: Datum, target: Datum) -> None:
        """Keep the sub-grid and datums from which the answer will be worked out."""
        self._evidence = sub, source, target

    def __bool__(self) -> bool:
        if evidence := self._evidence:
            self._verdict, self._evidence = is_filler(*evidence), None
        return bool(self._verdict)

    def __reduce__(self) -> tuple[type[Filler], tuple[bool]]:
        return Filler, (bool(self),)

    def decided_for(self, part: SubGrid) -> Filler:
        """Return the answer for a part of the sub-grid, with no reference to the whole.

        A huge whole is read only if the part itself cannot tell.
        """
        if not part.has_zeros:
            return Filler(False)
        if (whole := self._evidence) and np.prod(whole[0].shape) > _HUGE_NODES:
            is_abrupt = _examine_nodes_beside_zeros(part)[0]
            if is_abrupt.size:
                return Filler(bool(is_abrupt.mean() > 0.5))
        return Filler(bool(self))


def is_filler(sub: SubGrid, source: Datum, target: Datum) -> bool:
    """True if a sub-grid's zeros only fill its rectangle.

    A real field comes down to zero at its usual slope. Beside filler it drops at once.
    """
    is_abrupt, has_zeros, has_shifts = _examine_nodes_beside_zeros(sub)
    if has_shifts or not has_zeros:
        return bool(is_abrupt.size and is_abrupt.mean() > 0.5)
    if sub.parent is not None:
        return _parent_implies_zeros_are_filler(sub, sub.parent)
    if not sub.horizontal:
        return False
    # No change of ellipsoid leaves every node in place, but a crop of nothing but filler does.
    old, new = with_ellipsoid_axes(source).semi_major, with_ellipsoid_axes(target).semi_major
    return bool(old and new and abs(old - new) > 1)


def _examine_nodes_beside_zeros(sub: SubGrid) -> tuple[Booleans, bool, bool]:
    """Examine the rim of a sub-grid's zeros: the nodes with real shifts that adjoin them.

    Returns:
        For each rim node examined, True if the shift drops abruptly there; whether any node is
        zero; and whether any has a real shift.
    """
    found, has_zeros, has_shifts = [np.zeros(0, bool)], False, False
    bands = list(row_slices(*sub.shape))
    # Spread over the lattice, so that stopping early does not judge by one corner.
    for band in sorted(bands, key=lambda band: band.start * 0.6180339887 / bands[0].stop % 1):
        rows = slice(band.start, band.stop + 2)
        zeros = sub.zeros(rows)
        if zeros.any():
            real = ~zeros & sub.has_shift(rows)
            has_zeros, has_shifts = True, has_shifts or bool(real.any())
            if real.any():
                found += _abrupt_drops_to_zero(sub, band.start, zeros, real)
        else:
            has_shifts = has_shifts or bool(sub.has_shift(rows).any())
        if len(bands) > 16:
            _release_mapped_pages(sub.channels[0].values)
        if sum(is_abrupt.size for is_abrupt in found) >= _ENOUGH_RIM_NODES:
            break
    return np.concatenate(found), has_zeros, has_shifts


def _abrupt_drops_to_zero(
    sub: SubGrid, first_row: int, zeros: Booleans, real: Booleans
) -> list[Booleans]:
    """Return, for each of four directions, True at the rim nodes where the shift drops abruptly."""
    found = []
    for axis in (0, 1):
        z, r = np.moveaxis(zeros, axis, 0), np.moveaxis(real, axis, 0)
        # A zero and two real nodes in a line, in either order.
        for line, inward in ((z[:-2] & r[1:-1] & r[2:], 1), (r[:-2] & r[1:-1] & z[2:], -1)):
            along, across = np.nonzero(line)
            first, second = (
                _node_shifts_in_metres(sub, first_row + n, across)
                if axis == 0
                else _node_shifts_in_metres(sub, first_row + across, n)
                for n in (along + 1, along + 1 + inward)
            )
            drop, slope = np.linalg.norm([first, second - first], axis=-1)
            found.append((drop > _ABRUPT_METRES) & (drop > _ABRUPT_RATIO * slope))
    return found


def _node_shifts_in_metres(sub: SubGrid, rows: Integers, columns: Integers) -> Floats:
    """Return the shifts at these nodes in metres: east and north, or else up."""
    values = [c.values[rows, columns] * np.float64(c.scale) for c in sub.channels]
    shifts: Floats = np.stack(values, axis=-1)
    return shifts_in_metres(shifts, sub.lats[rows]) if sub.horizontal else shifts


def _parent_implies_zeros_are_filler(sub: SubGrid, parent: SubGrid) -> bool:
    """True if the parent has a clear shift nearest the child's centre, or has filler itself."""
    west, south, east, north = sub.bounds
    row = np.argmin(np.abs(parent.lats - (south + north) / 2), keepdims=True)
    column = np.argmin(np.abs((parent.lons - (west + east) / 2 + 180) % 360 - 180), keepdims=True)
    with np.errstate(invalid="ignore"):
        metres = float(np.linalg.norm(_node_shifts_in_metres(parent, row, column)))
    return metres > _ABRUPT_RATIO * _ABRUPT_METRES or bool(parent.filler)


def _release_mapped_pages(values: Nodes) -> None:
    """Give back the pages of a mapped file, which otherwise count as the process's memory."""
    owner: object = values
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.obj if isinstance(owner, memoryview) else owner.base
    if sys.platform != "win32" and isinstance(owner, mmap.mmap):
        with contextlib.suppress(OSError):
            owner.madvise(mmap.MADV_DONTNEED)
