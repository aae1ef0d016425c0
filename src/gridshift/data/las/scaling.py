"""The choice of scales and offsets, with which LAS stores coordinates as 32-bit integers."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Booleans, Floats
from gridshift.data.job import Job
from gridshift.data.las.layout import LasHeader

_MOST_INTEGER = 2.1e9
_MARGIN_METRES = 5000  # for the shift itself, and the bulge of an edge between two samples
_COARSEST_METRES = 0.001


class AxisScaling(NamedTuple):
    """The scale and the offset of one axis of a LAS file."""

    scale: float
    offset: float
    coarsening: float = 1.0  # how many times coarser than the input it had to become
    needs_true_bounds: bool = False  # the bounds are so wide that the true ones might do better

    def holds(self, values: Floats) -> Booleans:
        """Return, for each coordinate, whether it fits a 32-bit integer with this scaling."""
        fits: Booleans = np.abs(values - self.offset) <= _MOST_INTEGER * abs(self.scale)
        return fits


def choose_scalings(header: LasHeader, bounds: Floats, job: Job) -> dict[int, AxisScaling]:
    """Return the output's scale and offset for each axis that changes, by the axis's number.

    `bounds` holds the input's least and greatest x, y and z, with shape (3, 2).
    """
    old = [AxisScaling(*pair) for pair in zip(header["scales"], header["offsets"], strict=True)]
    axes = {}
    if job.plan.moves_points:
        # Projected but not shifted, since the corners may lie outside the grid.
        x, y = (
            axis.ravel() for axis in np.meshgrid(*(np.linspace(a, b, 9) for a, b in bounds[:2]))
        )
        moved = np.array(job.plan.target.from_degrees(*job.plan.source.to_degrees(x, y)))
        is_sound = (np.abs(moved) < 1e30).all(axis=0)
        for n, values in enumerate(moved[:, is_sound]):
            axes[n] = _choose_scaling(
                old[n], values, job.plan.source.metres_per_unit, job.plan.target.metres_per_unit
            )
            if not is_sound.all():
                axes[n] = axes[n]._replace(needs_true_bounds=True)
    if job.plan.changes_heights:
        old_unit, new_unit = (
            job.plan.source_heights.to_metres_up,
            job.plan.target_heights.to_metres_up,
        )
        axes[2] = _choose_scaling(
            old[2], bounds[2] * old_unit / new_unit, abs(old_unit), abs(new_unit)
        )
    return axes


def _choose_scaling(
    old: AxisScaling, values: Floats, old_unit: float, new_unit: float
) -> AxisScaling:
    """Return a scaling that holds `values`, if possible to a millimetre and as finely as before.

    The units are in metres.
    """
    if not values.size:
        return old
    middle = float(values.min() + values.max()) / 2
    # Far from 0 a double itself is coarse, and a finer scale would mean nothing.
    reach = max(float(np.ptp(values)) / 2 + _MARGIN_METRES / new_unit, abs(middle) * 1e-6)
    # In the same unit the old scale is divided, so that a point which stays put stays exact.
    base = old if math.isclose(old_unit, new_unit) else AxisScaling(1.0, 0.0)
    old_resolution = abs(old.scale) * old_unit / new_unit
    wanted = math.floor(
        math.log10(min(old_resolution, _COARSEST_METRES / new_unit) / abs(base.scale)) + 1e-9
    )
    power = max(wanted, math.ceil(math.log10(reach / _MOST_INTEGER / abs(base.scale))))
    scale = float(f"{base.scale * 10.0**power:.15g}") if power else base.scale
    offset = base.offset
    if abs(middle - offset) + reach > _MOST_INTEGER * abs(scale):
        offset += round((middle - offset) / (scale * 1e6)) * (scale * 1e6)
    return AxisScaling(scale, offset, abs(scale) / old_resolution, power > wanted)
