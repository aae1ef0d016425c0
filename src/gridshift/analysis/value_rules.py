"""The validation rules for the numbers in a grid: its shifts, accuracies and ellipsoids."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridshift.analysis.nesting_rules import children_with_parents
from gridshift.analysis.sampling import sample_shifts_in_metres
from gridshift.core.datum import is_plausible_ellipsoid, shifts_in_metres
from gridshift.core.findings import Finding, finding
from gridshift.core.grid import Grid, height_layers
from gridshift.core.lattice import BORDER_TOLERANCE, Booleans, Floats, Lattice, Nodes, row_slices
from gridshift.core.subgrid import ALL, MARK, Channel, HeightLayer, SubGrid
from gridshift.crs.vertical_grids import USUAL_METRES
from gridshift.formats.grid_formats import format_read_from

_LARGE_SHIFT_DEGREES = 0.05  # about 5 km
_SPIKE_METRES = 0.25
_SPIKE_RATIO = 10  # of a spike's height to the roughness around it
_BORDER_JUMP_MM = 5


class _FaultyNodeCount(NamedTuple):
    """The number of nodes that have some fault, and the position of the first."""

    nodes: int
    lon: float
    lat: float

    def finding(self, code: str, fault: str, subgrid: str | None) -> Finding:
        """Return a finding that says how many nodes have the fault, and where the first is."""
        counted = f"{self.nodes:,} nodes have" if self.nodes > 1 else "1 node has"
        place = (
            f"{'the first at' if self.nodes > 1 else 'at'} lon {self.lon:.8g}, lat {self.lat:.8g}"
        )
        message = f"{counted} {fault}, {place}"
        return finding(code, message, subgrid, count=self.nodes, lon=self.lon, lat=self.lat)


def _count_faulty_nodes(
    lattice: Lattice, is_faulty: Callable[[slice], Booleans]
) -> _FaultyNodeCount | None:
    """Count the nodes that `is_faulty` flags in each band of rows. Return None if it flags none."""
    total, first = 0, None
    for rows in row_slices(*lattice.shape):
        flags = is_faulty(rows)
        total += int(np.count_nonzero(flags))
        if total and first is None:
            row, column = np.unravel_index(np.argmax(flags), flags.shape)
            first = float(lattice.lons[column]), float(lattice.lats[rows][row])
    return _FaultyNodeCount(total, *first) if first else None


def _count_faulty_value_pairs(
    lattice: Lattice, pair: tuple[Nodes, ...] | None, is_faulty: Callable[[Nodes, Nodes], Booleans]
) -> _FaultyNodeCount | None:
    """Count the nodes at which `is_faulty` flags the two values, such as east and north."""
    return (
        _count_faulty_nodes(lattice, lambda r: is_faulty(pair[0][r], pair[-1][r])) if pair else None
    )


def _stored_shifts(sub: SubGrid) -> tuple[Nodes, Nodes]:
    """Return the east and north shifts as stored, or a vertical grid's heights twice."""
    return sub.channels[0].values, sub.channels[-1].values


def _horizontal_grid_height_layers(grid: Grid) -> list[HeightLayer]:
    """Return a horizontal grid's height shifts. A vertical grid's are checked as its shifts."""
    return height_layers(grid) if grid.kind == "horizontal" else []


def check_values_are_finite(grid: Grid) -> Iterator[Finding]:
    """Yield findings for infinite values, and for NaN where the format does not mean "no data"."""
    format = format_read_from(grid)
    nan_is_fault = format is not None and format.nan_is_fault and grid.kind == "horizontal"

    def is_not_finite(a: Nodes, b: Nodes) -> Booleans:
        bad: Booleans = (
            ~(np.isfinite(a) & np.isfinite(b)) if nan_is_fault else np.isinf(a) | np.isinf(b)
        )
        return bad

    for sub in grid.subgrids:
        if faults := _count_faulty_value_pairs(sub.lattice, _stored_shifts(sub), is_not_finite):
            yield faults.finding("non-finite", "a shift that is not a finite number", sub.name)
        if faults := _count_faulty_value_pairs(sub.lattice, sub.accuracy, is_not_finite):
            yield faults.finding("non-finite-accuracy", "an accuracy that is not finite", sub.name)
    for lattice, (values, _) in _horizontal_grid_height_layers(grid):
        if faults := _count_faulty_value_pairs(lattice, (values,), is_not_finite):
            yield faults.finding("non-finite", "a height shift that is not a finite number", None)


def check_unpaired_scope_marks(grid: Grid) -> Iterator[Finding]:
    """Yield findings for nodes with the scope mark, -99, in only one of their two values."""
    for sub in grid.subgrids if grid.kind == "horizontal" else ():
        pairs = {
            "shift": _stored_shifts(sub) if sub.no_data == MARK else None,
            "accuracy": sub.accuracy,
        }
        for quantity, pair in pairs.items():
            if faults := _count_faulty_value_pairs(
                sub.lattice, pair, lambda a, b: (a == MARK) != (b == MARK)
            ):
                fault = f"-99 in one {quantity} only, which is no scope mark"
                yield faults.finding("half-mark", fault, sub.name)


def check_large_heights(grid: Grid) -> Iterator[Finding]:
    """Yield findings for values that are too large for a geoid or a vertical offset."""
    for sub in grid.subgrids if grid.kind != "horizontal" else ():
        most, (values, scale) = USUAL_METRES[grid.kind], sub.channels[0]

        def is_height_too_large(
            a: Nodes, _: Nodes, sub: SubGrid = sub, limit: float = most / scale
        ) -> Booleans:
            large: Booleans = (np.abs(a) > limit) & (a != np.float32(sub.no_data))
            return large & np.isfinite(a)

        if faults := _count_faulty_value_pairs(sub.lattice, (values,), is_height_too_large):
            fault = f"a value of over {most:g} m, as if in the wrong unit or standing for no data"
            yield faults.finding("large-shift", fault, sub.name)


def check_large_shifts(grid: Grid) -> Iterator[Finding]:
    """Yield findings for horizontal shifts that are too large for a change of datum."""
    for sub in grid.subgrids if grid.kind == "horizontal" else ():

        def is_shift_too_large(rows: slice, sub: SubGrid = sub) -> Booleans:
            large: Booleans = np.abs(sub.shifts_in(rows, ALL)) > _LARGE_SHIFT_DEGREES
            return large[..., 0] | large[..., 1]

        if faults := _count_faulty_nodes(sub.lattice, is_shift_too_large):
            fault = "a shift of over 3 minutes, as if in the wrong unit"
            yield faults.finding("large-shift", fault, sub.name)


def check_spikes(grid: Grid) -> Iterator[Finding]:
    """Yield findings for single nodes whose shifts stand far off those of all their neighbours."""
    for sub in grid.subgrids:

        def shift_rows_in_metres(rows: slice, sub: SubGrid = sub) -> Floats:
            shifts = sub.shifts_in(rows, ALL)
            if sub.filler:  # filler has a finding of its own
                shifts[sub.zeros(rows)] = np.nan
            return shifts_in_metres(shifts, sub.lats[rows, None]) if sub.horizontal else shifts

        yield from _spike_findings(sub.lattice, shift_rows_in_metres, "shift", sub.name)
    for lattice, shift in _horizontal_grid_height_layers(grid):

        def height_shifts_of_rows(rows: slice, shift: Channel = shift) -> Floats:
            return shift.scaled(rows)[..., None]

        yield from _spike_findings(lattice, height_shifts_of_rows, "height shift", None)


def _spike_findings(
    lattice: Lattice, metres: Callable[[slice], Floats], quantity: str, name: str | None
) -> Iterator[Finding]:
    """Yield one finding for all the spikes on a lattice, if there are any.

    A mesh's twist is the mixed second difference of its four nodes. A spike twists every mesh at
    its node by its own height, and no mesh beyond those.
    """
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
            # At a border there is less to go by, and the corner of a real jump looks the same.
            strictness = np.where(np.isnan(around).any(axis=(1, 2)), 10, 1)
            around[:, 1:3, 1:3] = np.nan
            roughness = np.fmax.reduce(around, axis=(1, 2))
            found[found.copy()] = heights[found] > strictness * np.maximum(
                _SPIKE_RATIO * roughness, _SPIKE_METRES
            )
            largest = max(largest, float(heights[found].max(initial=0)))
        return found

    if faults := _count_faulty_nodes(lattice, is_spike):
        found = faults.finding(
            "spike", f"a {quantity} up to {largest:.3g} m off all its neighbours", name
        )
        yield found._replace(numbers={**found.numbers, "metres": largest})


def check_zero_filler(grid: Grid) -> Iterator[Finding]:
    """Yield a finding for each sub-grid with unmarked zeros that only fill its rectangle."""
    for sub in grid.subgrids:
        filler = sub.reachable_filler()
        if filler is not None and (faults := _count_faulty_nodes(sub.lattice, filler.__getitem__)):
            fault = "zeros that look like filler (gridshift mask --zeros marks them)"
            yield faults.finding("zero-filler", fault, sub.name)


def check_child_border_jumps(grid: Grid) -> Iterator[Finding]:
    """Yield a finding for each child at whose border the shift jumps from its parent's."""
    usable = _without_error_estimate_warning(grid)
    for child, parent in children_with_parents(grid):
        inside, outside = _points_across_border(child)
        on_parent = (usable.locate(*outside) == parent) & ~_is_in_outermost_meshes(child, *inside)
        yield from _largest_jump_finding(usable, child, inside[:, on_parent], outside[:, on_parent])


def check_border_jumps_of_subgrids(grid: Grid, subgrids: Iterable[SubGrid]) -> Iterator[Finding]:
    """Yield a finding for each of these sub-grids at whose border the shift jumps.

    The whole border is checked, against whichever parent or neighbour lies beyond it.
    """
    usable = _without_error_estimate_warning(grid)
    for sub in subgrids:
        yield from _largest_jump_finding(usable, sub, *_points_across_border(sub))


def _without_error_estimate_warning(grid: Grid) -> Grid:
    """Return a copy that shifts points without a warning, even if it holds error estimates."""
    return dataclasses.replace(grid, origin=grid.origin._replace(holds_errors=False))


def _points_across_border(sub: SubGrid) -> tuple[Floats, Floats]:
    """Return the nodes on a sub-grid's border, and a point just outside each, as (2, count)."""
    (west, south, east, north), lons, lats = sub.bounds, sub.lons, sub.lats
    sides = ((lons, south, 0, -1), (lons, north, 0, 1), (west, lats, -1, 0), (east, lats, 1, 0))
    lon, lat, *outward = np.concatenate([np.broadcast_arrays(*side) for side in sides], axis=1)
    inside = np.stack([lon, lat])
    return inside, inside + 3 * BORDER_TOLERANCE * np.array(outward)


def _largest_jump_finding(
    grid: Grid, sub: SubGrid, inside: Floats, outside: Floats
) -> Iterator[Finding]:
    """Yield a finding for the largest jump in shift between paired points, if over the limit."""
    if not inside.size:
        return
    own, beyond = (sample_shifts_in_metres(grid, *points) for points in (inside, outside))
    jumps = np.nan_to_num(1000 * np.linalg.norm(own - beyond, axis=-1))
    jumps[grid.locate(*inside) != sub] = 0
    worst = int(np.argmax(jumps))
    other = grid.locate(float(outside[0, worst]), float(outside[1, worst]))
    if other and jumps[worst] > _BORDER_JUMP_MM:
        mm, (x, y) = float(jumps[worst]), map(float, inside[:, worst])
        relation = "parent" if other is sub.parent else "neighbour"
        message = (
            f'along its border it differs from its {relation} "{other.name}" by up to {mm:.1f} '
            f"mm, at lon {x:.8g}, lat {y:.8g}"
        )
        yield finding("border-step", message, sub.name, mm=mm, lon=x, lat=y)


def _is_in_outermost_meshes(sub: SubGrid, lon: Floats, lat: Floats) -> Booleans:
    """Flag the points in the top-level grid's outermost meshes, where a crop most likely cut."""
    while sub.parent:
        sub = sub.parent
    (west, south, east, north), (lon_step, lat_step) = sub.bounds, sub.step
    lon = west + (lon - west + BORDER_TOLERANCE) % 360 - BORDER_TOLERANCE
    near_side = np.minimum(lon - west, east - lon) < lon_step - 2 * BORDER_TOLERANCE
    rim: Booleans = near_side | (
        np.minimum(lat - south, north - lat) < lat_step - 2 * BORDER_TOLERANCE
    )
    return rim


def check_ellipsoids(grid: Grid) -> Iterator[Finding]:
    """Yield a finding if the axes of the source or target ellipsoid cannot be the Earth's."""
    for end, (_, major, minor, _) in (("source", grid.source), ("target", grid.target)):
        if major is not None and minor is not None and not is_plausible_ellipsoid(major, minor):
            message = (
                f"the {end} ellipsoid, with axes of {major:.10g} and {minor:.10g} m, is not the "
                "Earth's"
            )
            yield finding("ellipsoid", message, semi_major=major, semi_minor=minor)


# `validate` runs these in order. The package's docstring says how to add one.
RULES = (
    check_values_are_finite,
    check_unpaired_scope_marks,
    check_large_shifts,
    check_large_heights,
    check_spikes,
    check_zero_filler,
    check_child_border_jumps,
    check_ellipsoids,
)
