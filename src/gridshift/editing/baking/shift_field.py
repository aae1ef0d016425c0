"""The input of a bake as a field of shifts, and the points at which that field bends or jumps."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from gridshift.core.datum import shifts_in_metres, wrap_longitude
from gridshift.core.grid import Grid, height_layers
from gridshift.core.grid_copies import map_subgrids, with_filler
from gridshift.core.lattice import (
    BORDER_TOLERANCE,
    Bounds,
    Codes,
    Floats,
    Lattice,
    intersection,
    row_slices,
    rows_and_columns_covering,
)
from gridshift.core.result import Points
from gridshift.core.shifting import INVERSE, ONE_STEP, Method
from gridshift.core.subgrid import SubGrid, with_first_column_repeated
from gridshift.operations.chain import Chain
from gridshift.operations.steps import GridStep

NUDGE_DEGREES = 3 * BORDER_TOLERANCE  # just enough to move a point off a grid line
_HALVINGS = 10
_DIRECTIONS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)])


@dataclasses.dataclass(frozen=True)
class ShiftField:
    """The combined shift of a series of grids, as a function of the source position."""

    steps: tuple[GridStep, ...]
    method: Method | None
    heights: bool  # whether height shifts are wanted

    @property
    def is_vertical(self) -> bool:
        return self.steps[0].is_vertical

    @functools.cached_property
    def _chain(self) -> Chain:
        return Chain(self.steps)

    def forward(self, lon: Floats, lat: Floats, *, accuracy: bool = False) -> Points:
        """Return the points as all the grids move them, starting from a height of 0."""
        height = 0.0 if self.heights else None
        return self._chain.forward(
            wrap_longitude(lon), lat, height, method=self.method, accuracy=accuracy
        )

    def shifts(self, lon: Floats, lat: Floats) -> Floats:
        """Return the (3, ...) shifts at the points: degrees east and north, and metres up."""
        return applied_shifts(self.forward(lon, lat), lon, lat)

    def status(self, lon: Floats, lat: Floats) -> Codes:
        """Return the Status code that each point gets on its way through the grids."""
        return self.forward(lon, lat).status

    def extrapolated_shifts(self, lon: Floats, lat: Floats, reach: float) -> Floats:
        """Return (3, count) shifts for points that lie up to `reach` degrees outside the field.

        They are extrapolated from two points just inside, so that the last mesh keeps its slope.
        """
        near, inward = np.full((3, lon.size), np.nan), np.full((2, lon.size), np.nan)
        waiting = np.arange(lon.size)
        for halvings in range(_HALVINGS):
            missed = waiting
            for east, north in _DIRECTIONS * (2 * reach / 2**halvings) if waiting.size else ():
                shifts = self.shifts(lon[missed] + east, lat[missed] + north)
                hit = ~np.isnan(shifts[0])
                near[:, missed[hit]], inward[:, missed[hit]] = shifts[:, hit], [[east], [north]]
                missed = missed[~hit]
            if halvings >= 2:  # the first distances may overshoot a small grid
                waiting = np.setdiff1d(waiting, missed, assume_unique=True)
        far = self.shifts(lon + 2 * inward[0], lat + 2 * inward[1])
        return np.where(np.isnan(far), near, 2 * near - far)

    def with_only_subgrid(self, number: int, sub: SubGrid) -> ShiftField:
        """Return a copy in which the grid of step `number` consists of that one sub-grid.

        Then the shifts of its neighbours cannot mix with its own.
        """
        grid = self.steps[number].grid
        if len(grid.subgrids) == 1:
            return self
        alone = dataclasses.replace(
            grid,
            subgrids=(dataclasses.replace(sub, parent=None),),
            heights=grid.heights if sub.height else tuple(height_layers(grid)),
        )
        step = self.steps[number]._replace(grid=alone)
        return dataclasses.replace(
            self, steps=(*self.steps[:number], step, *self.steps[number + 1 :])
        )

    def without_accuracy_marks(self) -> ShiftField:
        """Return a copy without the scope marks in the accuracies, which other software ignores."""

        def without_accuracies(grid: Grid) -> Grid:
            return map_subgrids(grid, lambda sub: dataclasses.replace(sub, accuracy=None))

        steps = tuple(step._replace(grid=without_accuracies(step.grid)) for step in self.steps)
        return dataclasses.replace(self, steps=steps)

    def with_filler_applied(self) -> ShiftField:
        """Return a copy that takes zero filler for shifts, as other software does."""
        steps = tuple(step._replace(grid=with_filler(step.grid, "shift")) for step in self.steps)
        return dataclasses.replace(self, steps=steps)

    @functools.cached_property
    def finest_masked_subgrid_spacing(self) -> tuple[float, float] | None:
        """The spacing in degrees of the finest sub-grid that excludes a mesh, if any does."""
        spacings = [sub.step for s in self.steps for sub in s.grid.subgrids if not sub.valid.all()]
        return (min(s[0] for s in spacings), min(s[1] for s in spacings)) if spacings else None

    def jumps_mid_mesh(self, grid: Grid) -> bool:
        """True if a grid is read biquadratically, so that its shifts jump halfway across a mesh."""
        return (self.method or grid.method) == "biquadratic"

    def _field_of_earlier_steps(self, number: int) -> ShiftField | None:
        """Return the field that moves a point to where the grid of step `number` is read.

        None means that the grid is read where the point starts.
        """
        step = self.steps[number]
        steps = self.steps[: number + 1 if step.direction is INVERSE else number]
        return ShiftField(steps, self.method, False) if steps and not self.is_vertical else None

    def grid_offset_in_source_datum(self, number: int, lon: Floats, lat: Floats) -> Floats:
        """Return the degrees by which the grid of step `number` is displaced in the source datum.

        It is the median over these points of the shift that precedes the reading, reversed.
        """
        before = self._field_of_earlier_steps(number)
        shifts = before.shifts(lon, lat)[:2] if before else np.zeros((2, 1))
        shifts = shifts[:, ~np.isnan(shifts[0])]
        return -np.median(shifts, axis=1) if shifts.size else np.zeros(2)

    def error_test_points(self, area: Bounds) -> Iterator[Floats]:
        """Yield (2, count) arrays of the points in an area at which the field may bend or jump.

        After the earlier shifts, they land on each grid's nodes, grid lines and mesh centres.
        """
        margin = self.largest_shift(area)
        west, south, east, north = np.add(area, (-margin, -margin, margin, margin))
        for number, step in enumerate(self.steps):
            before, grid = self._field_of_earlier_steps(number), step.grid
            layers = grid.heights if self.heights else ()
            # Where a child's scope ends, its parent's shifts take over at once.
            lattices = {layer.lattice: False for layer in layers} | {
                with_first_column_repeated(sub).lattice: sub.parent is not None
                and not sub.valid.all()
                for sub in grid.subgrids
            }
            for lattice, jumps_at_lines in lattices.items():
                if part := intersection(lattice.bounds, (west, south, east, north)):
                    near = lattice.window(*rows_and_columns_covering(lattice, part))
                    for points in _error_test_points_on_lattice(
                        near, self.jumps_mid_mesh(grid), jumps_at_lines
                    ):
                        yield before._source_points_for_targets(points) if before else points

    def largest_shift(self, area: Bounds) -> float:
        """Estimate the largest shift in an area, in degrees, by adding up that of each grid."""
        if self.is_vertical:
            return 0.0
        lon, lat = random_points_in_area(area, 2000)
        singles = (ShiftField((GridStep(step.grid),), None, False) for step in self.steps)
        return sum(float(np.nan_to_num(np.abs(one.shifts(lon, lat))).max()) for one in singles)

    def _source_points_for_targets(self, targets: Floats) -> Floats:
        """Return the (2, count) points that the field moves onto these targets."""
        sources = np.array(self._chain.inverse(*targets, method=self.method))
        # An inverse in one step is not quite undone by the forward shift.
        for _ in range(3 if any(step.direction is ONE_STEP for step in self.steps) else 0):
            sources += np.nan_to_num(wrap_longitude(targets - np.array(self.forward(*sources))))
        return sources


def applied_shifts(moved: Points, lon: Floats, lat: Floats) -> Floats:
    """Return how far points were moved: (3, ...) degrees east and north, and metres up.

    A point without a value has NaN.
    """
    east, north = wrap_longitude(moved.lon - lon), moved.lat - lat
    return np.stack([east, north, 0 * north if moved.height is None else moved.height])


def shift_lengths_in_mm(difference: Floats, lat: Floats) -> Floats:
    """Return the (2, count) horizontal and vertical millimetres of (3, count) shifts."""
    metres = np.hypot(*shifts_in_metres(difference[:2].T, lat).T), np.abs(difference[2])
    mm: Floats = 1000 * np.stack(metres)
    return mm


def random_points_in_area(area: Bounds, count: int) -> Floats:
    """Return (2, count) random points, even by area. They are seeded, so a bake is repeatable."""
    west, south, east, north = area
    random = np.random.default_rng(count)
    low, high = np.sin(np.radians(np.clip([south, north], -90, 90)))
    lats = np.degrees(np.arcsin(random.uniform(low, high, count)))
    return np.stack([random.uniform(west, east, count), lats])


def _error_test_points_on_lattice(
    lattice: Lattice, jumps_mid_mesh: bool, jumps_at_lines: bool
) -> Iterator[Floats]:
    """Yield a lattice's nodes, the middles of its meshes and their sides, and points just outside.

    Where the shifts jump, at the middles or at the grid lines, points lie on both sides instead.
    """

    def test_positions_on_axis(nodes: Floats) -> Floats:
        middles = (nodes[:-1] + nodes[1:]) / 2
        places = [nodes[:1] - NUDGE_DEGREES, nodes[-1:] + NUDGE_DEGREES]
        places += [nodes - NUDGE_DEGREES, nodes + NUDGE_DEGREES] if jumps_at_lines else [nodes]
        places += (
            [middles - NUDGE_DEGREES, middles + NUDGE_DEGREES] if jumps_mid_mesh else [middles]
        )
        return np.concatenate(places)

    lons, lats = (
        wrap_longitude(test_positions_on_axis(lattice.lons)),
        test_positions_on_axis(lattice.lats),
    )
    for rows in row_slices(lats.size, lons.size):
        yield np.reshape(np.meshgrid(lons, lats[rows]), (2, -1))
