"""The route to be baked, as a field of shifts, and the places where that field bends or jumps."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from gridshift.core.datum import shifts_in_metres, wrap_longitude
from gridshift.core.grid import Grid, height_layers
from gridshift.core.grid_copies import map_subgrids
from gridshift.core.lattice import (
    BORDER_TOLERANCE,
    Bounds,
    Codes,
    Floats,
    Lattice,
    intersection,
    row_bands,
    window_over,
)
from gridshift.core.result import Points
from gridshift.core.shifting import INVERSE, ONE_STEP, Method
from gridshift.core.subgrid import SubGrid, with_seam_column
from gridshift.operations.chain import Chain
from gridshift.operations.steps import GridStep

HAIR = 3 * BORDER_TOLERANCE  # degrees from a line at which a point is no longer on it
_HALVINGS = 10
_DIRECTIONS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)])


@dataclasses.dataclass(frozen=True)
class ShiftField:
    steps: tuple[GridStep, ...]
    method: Method | None
    heights: bool  # whether their shift is wanted

    @property
    def is_vertical(self) -> bool:
        return self.steps[0].is_vertical

    @functools.cached_property
    def _chain(self) -> Chain:
        return Chain(self.steps)

    def moved(self, lon: Floats, lat: Floats, *, accuracy: bool = False) -> Points:
        height = 0.0 if self.heights else None
        return self._chain.forward(
            wrap_longitude(lon), lat, height, method=self.method, accuracy=accuracy
        )

    def shifts(self, lon: Floats, lat: Floats) -> Floats:
        return shifts_of(self.moved(lon, lat), lon, lat)

    def status(self, lon: Floats, lat: Floats) -> Codes:
        return self.moved(lon, lat).status

    def continued(self, lon: Floats, lat: Floats, reach: float) -> Floats:
        """(3, count) shifts for points off the route's edge by up to `reach` degrees.

        They lie on the line through two points just inside, so the last mesh keeps its slope.
        """
        near, step = np.full((3, lon.size), np.nan), np.full((2, lon.size), np.nan)
        waiting = np.arange(lon.size)
        for halvings in range(_HALVINGS):
            missed = waiting
            for east, north in _DIRECTIONS * (2 * reach / 2**halvings) if waiting.size else ():
                shifts = self.shifts(lon[missed] + east, lat[missed] + north)
                hit = ~np.isnan(shifts[0])
                near[:, missed[hit]], step[:, missed[hit]] = shifts[:, hit], [[east], [north]]
                missed = missed[~hit]
            if halvings >= 2:  # the first distances may overshoot a small grid
                waiting = np.setdiff1d(waiting, missed, assume_unique=True)
        far = self.shifts(lon + 2 * step[0], lat + 2 * step[1])
        return np.where(np.isnan(far), near, 2 * near - far)

    def through(self, number: int, sub: SubGrid) -> ShiftField:
        """With that sub-grid alone in that step, so that no neighbour's shifts mix with its own."""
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

    def unmarked(self) -> ShiftField:
        """As software runs it that ignores marks in the accuracies."""

        def bare(grid: Grid) -> Grid:
            return map_subgrids(grid, lambda sub: dataclasses.replace(sub, accuracy=None))

        steps = tuple(step._replace(grid=bare(step.grid)) for step in self.steps)
        return dataclasses.replace(self, steps=steps)

    @functools.cached_property
    def finest_scope(self) -> tuple[float, float] | None:
        """The steps of the finest sub-grid that excludes a mesh."""
        steps = [sub.step for s in self.steps for sub in s.grid.subgrids if not sub.valid.all()]
        return (min(s[0] for s in steps), min(s[1] for s in steps)) if steps else None

    def has_seams(self, grid: Grid) -> bool:
        """Whether its shifts jump in the middle of each mesh, where the stencil changes."""
        return (self.method or grid.method) == "biquadratic"

    def _lead_up(self, number: int) -> ShiftField | None:
        """What takes a point to the place at which that step's grid is read."""
        step = self.steps[number]
        steps = self.steps[: number + 1 if step.direction is INVERSE else number]
        return ShiftField(steps, self.method, False) if steps and not self.is_vertical else None

    def offset(self, number: int, lon: Floats, lat: Floats) -> Floats:
        """Degrees by which that step's grid seems displaced, from these starting points."""
        lead_up = self._lead_up(number)
        shifts = lead_up.shifts(lon, lat)[:2] if lead_up else np.zeros((2, 1))
        shifts = shifts[:, ~np.isnan(shifts[0])]
        return -np.median(shifts, axis=1) if shifts.size else np.zeros(2)

    def creases(self, area: Bounds) -> Iterator[Floats]:
        """Batches of (2, count) points that meet the nodes, lines and seams of every step."""
        margin = self.largest_shift(area)
        west, south, east, north = np.add(area, (-margin, -margin, margin, margin))
        for number, step in enumerate(self.steps):
            lead_up, grid = self._lead_up(number), step.grid
            layers = grid.heights if self.heights else ()
            # Where a child's scope ends, its parent's shifts take over at once.
            lattices = {layer.lattice: False for layer in layers} | {
                with_seam_column(sub).lattice: sub.parent is not None and not sub.valid.all()
                for sub in grid.subgrids
            }
            for lattice, has_steps in lattices.items():
                if part := intersection(lattice.bounds, (west, south, east, north)):
                    near = lattice.window(*window_over(lattice, part))
                    for points in marks_on(near, seams=self.has_seams(grid), steps=has_steps):
                        yield lead_up._sources_of(points) if lead_up else points

    def largest_shift(self, area: Bounds) -> float:
        """Degrees: each step's largest at some points of the area, added up."""
        if self.is_vertical:
            return 0.0
        lon, lat = scatter(area, 2000)
        singles = (ShiftField((GridStep(step.grid),), None, False) for step in self.steps)
        return sum(float(np.nan_to_num(np.abs(one.shifts(lon, lat))).max()) for one in singles)

    def _sources_of(self, targets: Floats) -> Floats:
        sources = np.array(self._chain.inverse(*targets, method=self.method))
        # An inverse in one step is not quite undone by the forward shift.
        for _ in range(3 if any(step.direction is ONE_STEP for step in self.steps) else 0):
            sources += np.nan_to_num(wrap_longitude(targets - np.array(self.moved(*sources))))
        return sources


def shifts_of(moved: Points, lon: Floats, lat: Floats) -> Floats:
    """(3, ...): degrees east and north, and metres up. NaN where there is no value."""
    east, north = wrap_longitude(moved.lon - lon), moved.lat - lat
    return np.stack([east, north, 0 * north if moved.height is None else moved.height])


def millimetres(difference: Floats, lat: Floats) -> Floats:
    """(2, count): the horizontal and the vertical size of (3, count) differences in shift."""
    metres = np.hypot(*shifts_in_metres(difference[:2].T, lat).T), np.abs(difference[2])
    mm: Floats = 1000 * np.stack(metres)
    return mm


def scatter(area: Bounds, count: int) -> Floats:
    """(2, count) points, even by area. They are seeded, so a bake always gives the same file."""
    west, south, east, north = area
    random = np.random.default_rng(count)
    low, high = np.sin(np.radians(np.clip([south, north], -90, 90)))
    lats = np.degrees(np.arcsin(random.uniform(low, high, count)))
    return np.stack([random.uniform(west, east, count), lats])


def marks_on(lattice: Lattice, *, seams: bool = False, steps: bool = False) -> Iterator[Floats]:
    """Batches of the nodes, the middles of meshes and of their sides, and the border's outside.

    `seams` looks on both sides of the middles, and `steps` on both sides of every line.
    """

    def along(nodes: Floats) -> Floats:
        middles = (nodes[:-1] + nodes[1:]) / 2
        places = [nodes[:1] - HAIR, nodes[-1:] + HAIR]
        places += [nodes - HAIR, nodes + HAIR] if steps else [nodes]
        places += [middles - HAIR, middles + HAIR] if seams else [middles]
        return np.concatenate(places)

    lons, lats = wrap_longitude(along(lattice.lons)), along(lattice.lats)
    for rows in row_bands(lats.size, lons.size):
        yield np.reshape(np.meshgrid(lons, lats[rows]), (2, -1))
