"""Samples a route onto a lattice, with the scope that follows from it."""

from __future__ import annotations

import dataclasses
import itertools
import math

import numpy as np

from gridshift.core.filler import Filler
from gridshift.core.grid import GridKind
from gridshift.core.lattice import SECONDS_PER_DEGREE, Booleans, Codes, Lattice, Nodes, row_bands
from gridshift.core.result import LAST_WITH_VALUE, Status
from gridshift.core.subgrid import (
    MARK,
    Channel,
    SubGrid,
    all_corners,
    any_corner,
    any_mesh,
)
from gridshift.editing.baking.shift_field import HAIR, ShiftField, shifts_of

_STORED = np.array([SECONDS_PER_DEGREE, SECONDS_PER_DEGREE, 1])  # per degree and metre
_MOST_SAMPLES = 30  # along a mesh


def sampled(
    model: SubGrid, lattice: Lattice, own: ShiftField, route: ShiftField, kind: GridKind
) -> SubGrid:
    """`own` gives its shifts. `route`, with all sub-grids, tells where the grid as a whole ends."""
    values, accuracies, status = _at_nodes(own, lattice)
    blank = dataclasses.replace(model, lattice=lattice, filler=Filler(False))
    scope = _scope(own, route, lattice, status)
    if kind != "horizontal":
        heights = -values[2] if kind == "geoid" else values[2]
        # Its formats have no marks, so a hole between the nodes takes those around it along.
        heights[any_mesh(all_corners(status <= LAST_WITH_VALUE) & ~scope)] = np.nan
        accuracy = (accuracies[0],) if accuracies[0].any() else None
        return dataclasses.replace(
            blank, height=Channel(heights, 1.0), accuracy=accuracy, no_data=math.nan
        )
    # Other software reads every node, so those just beyond the route's edge continue its shifts.
    rows, columns = np.nonzero(np.isnan(values[0]) & (status != Status.EXCLUDED))
    reach = own.largest_shift(lattice.bounds) + max(lattice.step)
    shifts = own.unmarked().continued(lattice.lons[columns], lattice.lats[rows], reach)
    values[:, rows, columns] = shifts * _STORED[:, None]
    accuracies[:, :-1, 1:][:, ~scope] = MARK
    return dataclasses.replace(
        blank,
        horizontal=(
            Channel(values[0], 1 / SECONDS_PER_DEGREE),
            Channel(values[1], 1 / SECONDS_PER_DEGREE),
        ),
        height=Channel(values[2], 1.0) if route.heights else None,
        accuracy=(accuracies[0], accuracies[1]) if accuracies.any() else None,
        no_data=math.nan,
    )


def _at_nodes(route: ShiftField, lattice: Lattice) -> tuple[Nodes, Nodes, Codes]:
    """Seconds east and north and metres up; two accuracies, 0 where unknown; and the statuses."""
    values, accuracies = (np.zeros((count, *lattice.shape), np.float32) for count in (3, 2))
    status, unmarked = np.empty(lattice.shape, np.uint8), route.unmarked()
    for rows in row_bands(*lattice.shape):
        lon, lat = np.meshgrid(lattice.lons, lattice.lats[rows])
        moved = route.moved(lon, lat, accuracy=True)
        shifts, status[rows] = shifts_of(moved, lon, lat), moved.status
        # Marks in the accuracies leave the shifts to other software, and so will these.
        if (excluded := moved.status == Status.EXCLUDED).any():
            shifts[:, excluded] = unmarked.shifts(lon[excluded], lat[excluded])
        values[:, rows] = shifts * _STORED[:, None, None]
        stated = moved.lon_accuracy, moved.lat_accuracy, moved.height_accuracy
        for plane, accuracy in enumerate(each for each in stated if each is not None):
            accuracies[plane, rows] = np.nan_to_num(accuracy)
    return values, accuracies, status


def _scope(own: ShiftField, route: ShiftField, lattice: Lattice, status: Codes) -> Booleans:
    """The meshes that reach into the route's area, and nowhere into a part that it excludes."""
    scope = ~all_corners(status == Status.EXCLUDED)
    doubtful = scope if own.finest_scope else scope & any_corner(status > LAST_WITH_VALUE)
    # From just inside each corner, and closely enough to meet every excluded mesh.
    across, up = (
        np.linspace(HAIR, step - HAIR, min(math.ceil(step / finest - 1e-6), _MOST_SAMPLES) + 2)
        for step, finest in zip(lattice.step, own.finest_scope or lattice.step, strict=True)
    )
    for band in row_bands(*scope.shape):
        rows, columns = np.nonzero(doubtful[band])
        reaches = np.zeros(rows.size, bool)
        scope[band][rows, columns] = False
        for east, north in itertools.product(across, up) if rows.size else ():
            lon, lat = lattice.lons[columns] + east, lattice.lats[band][rows] + north
            found = own.status(lon, lat)
            if own is not route and (beyond := found == Status.OUTSIDE).any():
                found[beyond] = route.status(lon[beyond], lat[beyond])
            clear = found != Status.EXCLUDED
            reaches = (reaches | (found <= LAST_WITH_VALUE))[clear]
            rows, columns = rows[clear], columns[clear]
        scope[band][rows, columns] = reaches
    return scope
