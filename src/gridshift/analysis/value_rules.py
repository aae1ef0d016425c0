"""Validation rules for the numbers in a grid."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridshift.analysis.nesting_rules import children
from gridshift.analysis.sampling import shift_metres
from gridshift.core.datum import is_plausible_ellipsoid, shifts_in_metres
from gridshift.core.findings import Finding, finding
from gridshift.core.grid import Grid, height_layers
from gridshift.core.lattice import BORDER_TOLERANCE, Booleans, Floats, Lattice, Nodes, row_bands
from gridshift.core.subgrid import ALL, MARK, HeightLayer, SubGrid
from gridshift.crs.vertical_grids import USUAL_METRES
from gridshift.formats.grid_formats import original_format

_LARGE_SHIFT_DEGREES = 0.05  # about 5 km
_SPIKE_METRES = 0.25
_SPIKE_RATIO = 10  # to the roughness around it
_BORDER_STEP_MM = 5


class _Tally(NamedTuple):
    """How many nodes have a fault, and where the first is."""

    nodes: int
    lon: float
    lat: float

    def finding(self, code: str, fault: str, subgrid: str | None) -> Finding:
        counted = f"{self.nodes:,} nodes have" if self.nodes > 1 else "1 node has"
        place = (
            f"{'the first at' if self.nodes > 1 else 'at'} lon {self.lon:.8g}, lat {self.lat:.8g}"
        )
        message = f"{counted} {fault}, {place}"
        return finding(code, message, subgrid, count=self.nodes, lon=self.lon, lat=self.lat)


def _tally(lattice: Lattice, faulty: Callable[[slice], Booleans]) -> _Tally | None:
    total, first = 0, None
    for rows in row_bands(*lattice.shape):
        flags = faulty(rows)
        total += int(np.count_nonzero(flags))
        if total and first is None:
            row, column = np.unravel_index(np.argmax(flags), flags.shape)
            first = float(lattice.lons[column]), float(lattice.lats[rows][row])
    return _Tally(total, *first) if first else None


def _pair_tally(
    sub: SubGrid, pair: tuple[Nodes, ...] | None, faulty: Callable[[Nodes, Nodes], Booleans]
) -> _Tally | None:
    return _tally(sub.lattice, lambda r: faulty(pair[0][r], pair[-1][r])) if pair else None


def _shift_pair(sub: SubGrid) -> tuple[Nodes, Nodes]:
    return sub.channels[0].values, sub.channels[-1].values


def _heights_beside(grid: Grid) -> list[HeightLayer]:
    """In a vertical grid, heights are the sub-grids' own values."""
    return height_layers(grid) if grid.kind == "horizontal" else []


def non_finite(grid: Grid) -> Iterator[Finding]:
    format = original_format(grid)
    nan_is_fault = format is not None and format.nan_is_fault and grid.kind == "horizontal"

    def faulty(a: Nodes, b: Nodes) -> Booleans:
        bad: Booleans = (
            ~(np.isfinite(a) & np.isfinite(b)) if nan_is_fault else np.isinf(a) | np.isinf(b)
        )
        return bad

    for sub in grid.subgrids:
        if tally := _pair_tally(sub, _shift_pair(sub), faulty):
            yield tally.finding("non-finite", "a shift that is not a finite number", sub.name)
        if tally := _pair_tally(sub, sub.accuracy, faulty):
            yield tally.finding("non-finite-accuracy", "an accuracy that is not finite", sub.name)
    for lattice, (values, _) in _heights_beside(grid):
        if tally := _tally(lattice, lambda rows: faulty(values[rows], values[rows])):  # noqa: B023
            yield tally.finding("non-finite", "a height shift that is not a finite number", None)


def half_mark(grid: Grid) -> Iterator[Finding]:
    for sub in grid.subgrids if grid.kind == "horizontal" else ():
        pairs = {
            "shift": _shift_pair(sub) if sub.no_data == MARK else None,
            "accuracy": sub.accuracy,
        }
        for kind, pair in pairs.items():
            if tally := _pair_tally(sub, pair, lambda a, b: (a == MARK) != (b == MARK)):
                fault = f"-99 in one {kind} only, which is no scope mark"
                yield tally.finding("half-mark", fault, sub.name)


def large_height(grid: Grid) -> Iterator[Finding]:
    for sub in grid.subgrids if grid.kind != "horizontal" else ():
        most, (values, scale) = USUAL_METRES[grid.kind], sub.channels[0]

        def is_large(
            a: Nodes, _: Nodes, sub: SubGrid = sub, limit: float = most / scale
        ) -> Booleans:
            large: Booleans = (np.abs(a) > limit) & (a != np.float32(sub.no_data))
            return large & np.isfinite(a)

        if tally := _pair_tally(sub, (values,), is_large):
            fault = f"a value of over {most:g} m, as if in the wrong unit or standing for no data"
            yield tally.finding("large-shift", fault, sub.name)


def large_shift(grid: Grid) -> Iterator[Finding]:
    for sub in grid.subgrids if grid.kind == "horizontal" else ():

        def is_large(rows: slice, sub: SubGrid = sub) -> Booleans:
            large: Booleans = np.abs(sub.shifts_in(rows, ALL)) > _LARGE_SHIFT_DEGREES
            return large[..., 0] | large[..., 1]

        if tally := _tally(sub.lattice, is_large):
            fault = "a shift of over 3 minutes, as if in the wrong unit"
            yield tally.finding("large-shift", fault, sub.name)


def spike(grid: Grid) -> Iterator[Finding]:
    for sub in grid.subgrids:

        def metres(rows: slice, sub: SubGrid = sub) -> Floats:
            shifts = sub.shifts_in(rows, ALL)
            if sub.filler:  # it has a finding of its own
                shifts[sub.zeros(rows)] = np.nan
            return shifts_in_metres(shifts, sub.lats[rows, None]) if sub.horizontal else shifts

        yield from _spikes(sub.lattice, metres, "shift", sub.name)
    for lattice, shift in _heights_beside(grid):
        yield from _spikes(lattice, lambda r: shift.scaled(r)[..., None], "height shift", None)  # noqa: B023


def _spikes(
    lattice: Lattice, metres: Callable[[slice], Floats], kind: str, name: str | None
) -> Iterator[Finding]:
    """A spike twists every mesh at its node by its own height, and no mesh beyond those."""
    largest = 0.0

    def is_spike(rows: slice) -> Booleans:
        nonlocal largest
        low, high = max(rows.start - 2, 0), min(rows.stop + 2, lattice.rows)
        twists = np.linalg.norm(np.diff(np.diff(metres(slice(low, high)), axis=0), axis=1), axis=-1)
        # Two meshes of padding: node (r, c) of the band is amid twists[r:r + 4, c:c + 4].
        padding = (2 - (rows.start - low), 2 - (high - rows.stop)), (2, 2)
        twists = np.pad(twists, padding, constant_values=np.nan)
        pairs = np.fmin(twists[1:-2], twists[2:-1])
        heights = np.fmin(pairs[:, 1:-2], pairs[:, 2:-1])
        found: Booleans = heights > _SPIKE_METRES
        if found.any():
            around = np.lib.stride_tricks.sliding_window_view(twists, (4, 4))[found]
            # At a border there is less to go by, and the corner of a real step looks the same.
            doubt = np.where(np.isnan(around).any(axis=(1, 2)), 10, 1)
            around[:, 1:3, 1:3] = np.nan
            roughness = np.fmax.reduce(around, axis=(1, 2))
            found[found.copy()] = heights[found] > doubt * np.maximum(
                _SPIKE_RATIO * roughness, _SPIKE_METRES
            )
            largest = max(largest, float(heights[found].max(initial=0)))
        return found

    if tally := _tally(lattice, is_spike):
        found = tally.finding(
            "spike", f"a {kind} up to {largest:.3g} m off all its neighbours", name
        )
        yield found._replace(numbers={**found.numbers, "metres": largest})


def zero_filler(grid: Grid) -> Iterator[Finding]:
    for sub in grid.subgrids:
        filler = sub.reachable_filler()
        if filler is not None and (tally := _tally(sub.lattice, filler.__getitem__)):
            fault = "zeros that look like filler (gridshift mask --zeros marks them)"
            yield tally.finding("zero-filler", fault, sub.name)


def border_step(grid: Grid) -> Iterator[Finding]:
    """Compares the shift just inside a child's border with its parent's just outside."""
    usable = _without_warning(grid)
    for child, parent in children(grid):
        inside, outside = _across_border(child)
        seam = (usable.locate(*outside) == parent) & ~_in_rim(child, *inside)
        yield from _step(usable, child, inside[:, seam], outside[:, seam])


def steps_around(grid: Grid, subgrids: Iterable[SubGrid]) -> Iterator[Finding]:
    """As `border_step`, all round these sub-grids and against whatever lies beyond them."""
    usable = _without_warning(grid)
    for sub in subgrids:
        yield from _step(usable, sub, *_across_border(sub))


def _without_warning(grid: Grid) -> Grid:
    return dataclasses.replace(grid, origin=grid.origin._replace(holds_errors=False))


def _across_border(sub: SubGrid) -> tuple[Floats, Floats]:
    """(2, count) each: the nodes on its border, and a point just beyond each."""
    (west, south, east, north), lons, lats = sub.bounds, sub.lons, sub.lats
    sides = ((lons, south, 0, -1), (lons, north, 0, 1), (west, lats, -1, 0), (east, lats, 1, 0))
    lon, lat, *outward = np.concatenate([np.broadcast_arrays(*side) for side in sides], axis=1)
    inside = np.stack([lon, lat])
    return inside, inside + 3 * BORDER_TOLERANCE * np.array(outward)


def _step(grid: Grid, sub: SubGrid, inside: Floats, outside: Floats) -> Iterator[Finding]:
    if not inside.size:
        return
    own, beyond = (shift_metres(grid, *points) for points in (inside, outside))
    steps = np.nan_to_num(1000 * np.linalg.norm(own - beyond, axis=-1))
    steps[grid.locate(*inside) != sub] = 0
    worst = int(np.argmax(steps))
    other = grid.locate(float(outside[0, worst]), float(outside[1, worst]))
    if other and steps[worst] > _BORDER_STEP_MM:
        mm, (x, y) = float(steps[worst]), map(float, inside[:, worst])
        relation = "parent" if other is sub.parent else "neighbour"
        message = (
            f'along its border it differs from its {relation} "{other.name}" by up to {mm:.1f} '
            f"mm, at lon {x:.8g}, lat {y:.8g}"
        )
        yield finding("border-step", message, sub.name, mm=mm, lon=x, lat=y)


def _in_rim(sub: SubGrid, lon: Floats, lat: Floats) -> Booleans:
    """Within the top-level grid's outermost meshes. A border there is most likely a crop's cut."""
    while sub.parent:
        sub = sub.parent
    (west, south, east, north), (lon_step, lat_step) = sub.bounds, sub.step
    lon = west + (lon - west + BORDER_TOLERANCE) % 360 - BORDER_TOLERANCE
    near_side = np.minimum(lon - west, east - lon) < lon_step - 2 * BORDER_TOLERANCE
    rim: Booleans = near_side | (
        np.minimum(lat - south, north - lat) < lat_step - 2 * BORDER_TOLERANCE
    )
    return rim


def ellipsoid(grid: Grid) -> Iterator[Finding]:
    for end, (_, major, minor, _) in (("source", grid.source), ("target", grid.target)):
        if major is not None and minor is not None and not is_plausible_ellipsoid(major, minor):
            message = (
                f"the {end} ellipsoid, with axes of {major:.10g} and {minor:.10g} m, is not the "
                "Earth's"
            )
            yield finding("ellipsoid", message, semi_major=major, semi_minor=minor)


RULES = (
    non_finite,
    half_mark,
    large_shift,
    large_height,
    spike,
    zero_filler,
    border_step,
    ellipsoid,
)
