"""Fills the nodes of a baked sub-grid with shifts, accuracies and scope marks."""

from __future__ import annotations

import dataclasses
import itertools
import math

import numpy as np

from gridshift.core.filler import Filler
from gridshift.core.grid import GridKind
from gridshift.core.lattice import SECONDS_PER_DEGREE, Booleans, Codes, Lattice, Nodes, row_slices
from gridshift.core.result import LAST_WITH_VALUE, Status
from gridshift.core.subgrid import (
    MARK,
    Channel,
    SubGrid,
    meshes_with_all_corners,
    meshes_with_any_corner,
    nodes_touching_meshes,
)
from gridshift.editing.baking.shift_field import NUDGE_DEGREES, ShiftField, applied_shifts

_TO_STORED_UNITS = np.array([SECONDS_PER_DEGREE, SECONDS_PER_DEGREE, 1])  # from degrees and metres
_MAX_SAMPLES_ALONG_MESH = 30


def sample_subgrid(
    template: SubGrid, lattice: Lattice, own_field: ShiftField, field: ShiftField, kind: GridKind
) -> SubGrid:
    """Return a copy of a sub-grid on a new lattice, with its nodes sampled from a field of shifts.

    `own_field` supplies the shifts. `field`, with all sub-grids, says where the whole input ends.
    """
    values, accuracies, status = _sample_field_at_nodes(own_field, lattice)
    blank = dataclasses.replace(template, lattice=lattice, filler=Filler(False))
    scope = _meshes_in_field_scope(own_field, field, lattice, status)
    if kind != "horizontal":
        heights = -values[2] if kind == "geoid" else values[2]
        # Vertical formats have no marks, so the nodes around an excluded mesh lose their values.
        heights[
            nodes_touching_meshes(meshes_with_all_corners(status <= LAST_WITH_VALUE) & ~scope)
        ] = np.nan
        accuracy = (accuracies[0],) if accuracies[0].any() else None
        return dataclasses.replace(
            blank, height=Channel(heights, 1.0), accuracy=accuracy, no_data=math.nan
        )
    # Other software reads every node, so those just beyond the field's edge continue its shifts.
    unmarked = own_field.without_accuracy_marks()
    _continue_shifts(values, unmarked, lattice, status != Status.EXCLUDED)
    scope &= meshes_with_all_corners(~np.isnan(values[0]))
    _fill_excluded_nodes(values, unmarked, lattice, status == Status.EXCLUDED)
    accuracies[:, :-1, 1:][:, ~scope] = MARK
    return dataclasses.replace(
        blank,
        horizontal=(
            Channel(values[0], 1 / SECONDS_PER_DEGREE),
            Channel(values[1], 1 / SECONDS_PER_DEGREE),
        ),
        height=Channel(values[2], 1.0) if field.heights else None,
        accuracy=(accuracies[0], accuracies[1]) if accuracies.any() else None,
        no_data=math.nan,
    )


def _continue_shifts(values: Nodes, field: ShiftField, lattice: Lattice, wanted: Booleans) -> None:
    """Give the wanted nodes that lack a shift one from the field's nearby edge, in place."""
    rows, columns = np.nonzero(np.isnan(values[0]) & wanted)
    if rows.size:
        reach = field.largest_shift(lattice.bounds) + max(lattice.step)
        shifts = field.extrapolated_shifts(lattice.lons[columns], lattice.lats[rows], reach)
        values[:, rows, columns] = shifts * _TO_STORED_UNITS[:, None]


def _fill_excluded_nodes(
    values: Nodes, field: ShiftField, lattice: Lattice, excluded: Booleans
) -> None:
    """Give excluded nodes shifts, in place, wherever the input gives other software any.

    A node without one is written as -99, which such software applies as a shift of kilometres.
    """
    beside_shifts = nodes_touching_meshes(meshes_with_any_corner(~np.isnan(values[0])))
    _continue_shifts(values, field, lattice, excluded & beside_shifts)
    rows, columns = np.nonzero(excluded & np.isnan(values[0]))
    status = field.with_filler_applied().status(lattice.lons[columns], lattice.lats[rows])
    on_filler = status != Status.EXCLUDED
    values[:, rows[on_filler], columns[on_filler]] = 0


def _sample_field_at_nodes(field: ShiftField, lattice: Lattice) -> tuple[Nodes, Nodes, Codes]:
    """Return a field's shifts, accuracies and statuses at the nodes of a lattice.

    The shifts are seconds east and north, and metres up. The two accuracies are 0 where unknown.
    """
    values, accuracies = (np.zeros((count, *lattice.shape), np.float32) for count in (3, 2))
    status, without_accuracy_marks = (
        np.empty(lattice.shape, np.uint8),
        field.without_accuracy_marks(),
    )
    for rows in row_slices(*lattice.shape):
        lon, lat = np.meshgrid(lattice.lons, lattice.lats[rows])
        moved = field.forward(lon, lat, accuracy=True)
        shifts, status[rows] = applied_shifts(moved, lon, lat), moved.status
        # Software that ignores marks in the accuracies must still find the input's shifts there.
        if (excluded := moved.status == Status.EXCLUDED).any():
            shifts[:, excluded] = without_accuracy_marks.shifts(lon[excluded], lat[excluded])
        values[:, rows] = shifts * _TO_STORED_UNITS[:, None, None]
        stated = moved.lon_accuracy, moved.lat_accuracy, moved.height_accuracy
        for plane, accuracy in enumerate(each for each in stated if each is not None):
            accuracies[plane, rows] = np.nan_to_num(accuracy)
    return values, accuracies, status


def _meshes_in_field_scope(
    own_field: ShiftField, field: ShiftField, lattice: Lattice, status: Codes
) -> Booleans:
    """Flag the meshes that reach into the field's area, and nowhere into a part it excludes."""
    scope = ~meshes_with_all_corners(status == Status.EXCLUDED)
    doubtful = (
        scope
        if own_field.finest_masked_subgrid_spacing
        else scope & meshes_with_any_corner(status > LAST_WITH_VALUE)
    )
    # Sample each mesh from just inside its corners, closely enough to meet every excluded mesh.
    across, up = (
        np.linspace(
            NUDGE_DEGREES,
            step - NUDGE_DEGREES,
            min(math.ceil(step / finest - 1e-6), _MAX_SAMPLES_ALONG_MESH) + 2,
        )
        for step, finest in zip(
            lattice.step, own_field.finest_masked_subgrid_spacing or lattice.step, strict=True
        )
    )
    for band in row_slices(*scope.shape):
        rows, columns = np.nonzero(doubtful[band])
        reaches = np.zeros(rows.size, bool)
        scope[band][rows, columns] = False
        for east, north in itertools.product(across, up) if rows.size else ():
            lon, lat = lattice.lons[columns] + east, lattice.lats[band][rows] + north
            found = own_field.status(lon, lat)
            if own_field is not field and (beyond := found == Status.OUTSIDE).any():
                found[beyond] = field.status(lon[beyond], lat[beyond])
            clear = found != Status.EXCLUDED
            reaches = (reaches | (found <= LAST_WITH_VALUE))[clear]
            rows, columns = rows[clear], columns[clear]
        scope[band][rows, columns] = reaches
    return scope
