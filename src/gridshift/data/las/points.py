"""Reads the points in blocks, and shifts a block in its own bytes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridshift.core.lattice import Codes, Floats
from gridshift.data.job import Job, ShiftedPoints
from gridshift.data.las.layout import Cloud
from gridshift.data.las.scaling import Axis

_BYTES_AT_ONCE = 2 << 20  # small enough for the cache, which each pass over a block then hits
_RETURN_BYTE, _FIRST_WIDE_FORMAT = 14, 6
_LEAST, _MOST = -(2**31), 2**31 - 1


class Shifted(NamedTuple):
    chunk: ShiftedPoints
    block: Codes  # the points to write
    steps: dict[int, tuple[float, float]]  # the least and the most of each axis that was measured
    dropped: NDArray[np.intp]  # how many, by return number

    @property
    def overflowing_axis(self) -> str | None:
        beyond = (n for n, (low, high) in self.steps.items() if not _LEAST <= low <= high <= _MOST)
        return next(("xyz"[n] for n in beyond), None)


def blocks(cloud: Cloud, threads: int) -> Iterator[Codes]:
    """Each is (points, bytes), and the caller's to change."""
    size = cloud.header["point_size"]
    step = _BYTES_AT_ONCE // size
    if not cloud.is_compressed:
        for done in range(0, cloud.count, step):
            block = np.empty((min(step, cloud.count - done), size), np.uint8)
            cloud.read_into(cloud.header["points_start"] + done * size, block)
            yield block
    elif cloud.points_end > cloud.header["points_start"] or cloud.count:
        from gridshift.data.las import laz

        for batch in laz.decompressed(cloud, threads):
            points = batch.reshape(-1, size)
            yield from np.array_split(points, math.ceil(len(points) / step))


def steps_in(block: Codes) -> NDArray[np.int32]:
    """A view of X, Y and Z, (3, points). Every point format starts with them."""
    return block[:, :12].view("<i4").T


def bounds_of(cloud: Cloud, block: Codes) -> Floats:
    """The least and the most of each axis, (3, 2)."""
    steps = np.array([(axis.min(), axis.max()) for axis in steps_in(block)])
    return np.sort((steps.T * cloud.header["scales"] + cloud.header["offsets"]).T)


class Shifter:
    """Calling it is safe from any thread."""

    def __init__(self, cloud: Cloud, job: Job, axes: dict[int, Axis], on_error: str) -> None:
        self._job, self._axes, self._drops = job, axes, on_error == "drop"
        self._old = list(zip(cloud.header["scales"], cloud.header["offsets"], strict=True))
        self._return_mask = 15 if cloud.point_format >= _FIRST_WIDE_FORMAT else 7

    def __call__(self, block: Codes) -> Shifted:
        given = []
        for steps, (scale, offset) in zip(
            steps_in(block)[: 3 if 2 in self._axes else 2], self._old, strict=False
        ):
            values = steps.astype(np.float64)
            values *= scale
            values += offset
            given.append(values)
        chunk = self._job.apply(*given, threads=1)
        moved, dropped = chunk.outputs, np.zeros(16, np.intp)
        if chunk.summary.failed and self._drops:
            returns = block[chunk.failed, _RETURN_BYTE] & self._return_mask
            dropped = np.bincount(returns, minlength=16)
            block, moved = block[~chunk.failed], [values[~chunk.failed] for values in moved]
        elif chunk.summary.failed:
            moved = [np.where(chunk.failed, *pair) for pair in zip(given, moved, strict=True)]
        extremes = {}
        for n, steps in enumerate(steps_in(block) if len(block) else ()):
            if n in self._axes:
                extremes[n] = self._store(moved[n], n, steps)
            elif self._drops:
                extremes[n] = float(steps.min()), float(steps.max())
        return Shifted(chunk, block, extremes, dropped)

    def _store(self, values: Floats, n: int, steps: NDArray[np.int32]) -> tuple[float, float]:
        """Overwrites `values`."""
        axis, end = self._axes[n], self._job.plan.target
        values -= axis.offset
        if n == 0 and not end.is_projected:
            # The offset is amid the unshifted points, so they keep their side of 180.
            turn = 360 / end.degrees_per_unit
            if max(values.max(), -values.min()) > _MOST * abs(axis.scale):
                values -= turn * np.round(values / turn)
        values *= 1 / axis.scale
        np.rint(values, out=values)
        low, high = float(values.min()), float(values.max())
        if _LEAST <= low <= high <= _MOST:
            steps[:] = values
        return low, high
