"""The reading of LAS point records in blocks, and the shifting of a block in place."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridshift.core.lattice import Codes, Floats
from gridshift.data.job import Job, ShiftedPoints
from gridshift.data.las.layout import LasFile
from gridshift.data.las.scaling import AxisScaling

_BYTES_AT_ONCE = 2 << 20  # small enough for the cache, which each pass over a block then hits
_RETURN_BYTE, FIRST_WIDE_FORMAT = 14, 6
_GPS_TIME = slice(22, 30)  # in the wide formats, which are all that LAS 1.5 has
_LEAST, _MOST = -(2**31), 2**31 - 1


class ShiftedPointBlock(NamedTuple):
    """A block of LAS point records after the shift, with what the header needs to know of it."""

    points: ShiftedPoints
    block: Codes  # the point records to write
    integer_ranges: dict[int, tuple[float, float]]  # the least and greatest stored, by axis
    dropped: NDArray[np.intp]  # the number of dropped points, by return number

    @property
    def overflowing_axis(self) -> str | None:
        """The first of "x", "y" and "z" whose values do not fit 32-bit integers, or None."""
        beyond = (
            n
            for n, (low, high) in self.integer_ranges.items()
            if not _LEAST <= low <= high <= _MOST
        )
        return next(("xyz"[n] for n in beyond), None)


def read_point_blocks(cloud: LasFile, threads: int) -> Iterator[Codes]:
    """Yield the point records as arrays of bytes, one row a point, which the caller may change."""
    size = cloud.header["point_size"]
    per_block = _BYTES_AT_ONCE // size
    if not cloud.is_compressed:
        for done in range(0, cloud.count, per_block):
            block = np.empty((min(per_block, cloud.count - done), size), np.uint8)
            cloud.read_into(cloud.header["points_start"] + done * size, block)
            yield block
    elif cloud.points_end > cloud.header["points_start"] or cloud.count:
        from gridshift.data.las import laz

        for decompressed_bytes in laz.decompress_points(cloud, threads):
            points = decompressed_bytes.reshape(-1, size)
            yield from np.array_split(points, math.ceil(len(points) / per_block))


def integer_xyz_view(block: Codes) -> NDArray[np.int32]:
    """Return a (3, points) view of the integers X, Y and Z, with which every record starts."""
    return block[:, :12].view("<i4").T


def nonzero_gps_times(block: Codes) -> Floats:
    """Return the GPS times of a block of points, from which LAS 1.5 takes its header's range."""
    times = block[:, _GPS_TIME].view("<f8")
    return np.extract(times != 0, times)


def point_block_bounds(cloud: LasFile, block: Codes) -> Floats:
    """Return the least and the greatest x, y and z of a block of points, with shape (3, 2)."""
    integers = np.array([(axis.min(), axis.max()) for axis in integer_xyz_view(block)])
    return np.sort((integers.T * cloud.header["scales"] + cloud.header["offsets"]).T)


class PointBlockShifter:
    """A callable that shifts a block of LAS point records in place. Any thread may call it."""

    def __init__(
        self, cloud: LasFile, job: Job, scalings: dict[int, AxisScaling], on_error: str
    ) -> None:
        self._job, self._scalings, self._drops = job, scalings, on_error == "drop"
        self._old = list(zip(cloud.header["scales"], cloud.header["offsets"], strict=True))
        self._return_mask = 15 if cloud.point_format >= FIRST_WIDE_FORMAT else 7

    def __call__(self, block: Codes) -> ShiftedPointBlock:
        given = []
        for integers, (scale, offset) in zip(
            integer_xyz_view(block)[: 3 if self._job.plan.reads_heights else 2],
            self._old,
            strict=False,
        ):
            values = integers.astype(np.float64)
            values *= scale
            values += offset
            given.append(values)
        points = self._job.apply(*given, threads=1)
        moved, dropped = points.outputs, np.zeros(16, np.intp)
        if points.summary.failed and self._drops:
            returns = block[points.failed, _RETURN_BYTE] & self._return_mask
            dropped = np.bincount(returns, minlength=16)
            block, moved = block[~points.failed], [values[~points.failed] for values in moved]
        elif points.summary.failed:
            pairs = zip(points.given, moved, strict=True)
            moved = [np.where(points.failed, *pair) for pair in pairs]
        extremes = {}
        for n, integers in enumerate(integer_xyz_view(block) if len(block) else ()):
            if n in self._scalings:
                extremes[n] = self._store_axis_as_integers(moved[n], n, integers)
            elif self._drops:
                extremes[n] = float(integers.min()), float(integers.max())
        return ShiftedPointBlock(points, block, extremes, dropped)

    def _store_axis_as_integers(
        self, values: Floats, n: int, integers: NDArray[np.int32]
    ) -> tuple[float, float]:
        """Store one axis as integers if they fit, and return their range. It changes `values`."""
        axis, target = self._scalings[n], self._job.plan.target
        values -= axis.offset
        if n == 0 and not target.is_projected:
            # The offset is amid the unshifted points, so they keep their side of 180.
            turn = 360 / target.degrees_per_unit
            if max(values.max(), -values.min()) > _MOST * abs(axis.scale):
                values -= turn * np.round(values / turn)
        values *= 1 / axis.scale
        np.rint(values, out=values)
        low, high = float(values.min()), float(values.max())
        if _LEAST <= low <= high <= _MOST:
            integers[:] = values
        return low, high
