"""Shifts the vertices of features, each feature wholly or not at all."""

from __future__ import annotations

import numpy as np

from gridshift.core.lattice import Flags, Floats, Integers
from gridshift.data.job import Job


def shift_vertices(
    job: Job, vertices: Floats, owners: Integers, count: int, place: str, before: int
) -> tuple[Floats, Flags]:
    """The new vertices (n, 3), and which of the `count` features to drop.

    `owners` gives each vertex's feature. `before` is the number of features in earlier chunks.
    """
    on_error = job.policy_for_geometry()
    points = job.apply_to_vertices(*np.ascontiguousarray(vertices.T[: 2 + job.changes_heights]))
    job.record(points, lambda n: before + owners[n] + 1, on_error, f"{place}feature")
    failed = np.zeros(count, bool)
    failed[owners[points.failed]] = True
    moved = vertices.copy()
    for axis, values in enumerate(points.outputs):
        np.copyto(moved[:, axis], values, where=~failed[owners])
    return moved, failed & (on_error == "drop")
