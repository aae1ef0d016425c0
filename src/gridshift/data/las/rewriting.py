"""Copies a LAS or LAZ file with other coordinates, extent and CRS. All else stays as its bytes."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

import numpy as np

from gridshift.core.inputs import usable_cores
from gridshift.core.lattice import Floats
from gridshift.data.job import LARGEST_ANGLE, Job, ShiftedPoints
from gridshift.data.las import layout, points
from gridshift.data.las.layout import Cloud, Header, Record
from gridshift.data.las.scaling import Axis, new_axes
from gridshift.data.overlap import in_order
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.errors import FormatError, file_errors, require_extra, warn
from gridshift.io.safe_writing import writing
from gridshift.progress import progress_bar

require_extra("las", "a point cloud", "pyproj")
from gridshift.data.las import labels  # noqa: E402

_MOST_THREADS = 32  # each holds a chunk of LAZ
_COPY_BYTES = 4 << 20
_WAVEFORM_FORMATS = (4, 5, 9, 10)
_INDEX_ENDINGS = (".lax", ".LAX", ".lasx", ".LASX")  # of LAStools and of ArcGIS
# Records that describe where the points were.
_OUTDATED = {
    ("copc", 1): "COPC index",
    ("copc", 1000): "COPC index",
    ("LAStools", 10): "LAStools tiling",
    ("LAStools", 20): "LAStools buffer",
    ("LAStools", 30): "LAX index",
}


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    threads = min(request.options.threads or usable_cores(), _MOST_THREADS)
    stem = os.path.splitext(target)[0]
    with contextlib.ExitStack() as stack:
        with file_errors(source, "read it"):
            file = stack.enter_context(open(source, "rb"))
        cloud = layout.read_cloud(file, source)
        bounds, is_measured = _bounds(cloud, threads)
        may_be_degrees = bool(np.abs(bounds[:2]).max() <= LARGEST_ANGLE)
        crs, heights = labels.stated(cloud, may_be_degrees, not request.names_start)
        job = Job(request, source, crs, own_heights=heights)
        on_error = job.policy_for_geometry()
        axes = new_axes(cloud.header, bounds, job)
        if not is_measured and any(axis.is_doubtful for axis in axes.values()):
            axes = new_axes(cloud.header, _measured(cloud, threads), job)
        label = labels.label(cloud, job)
        _warn_of_losses(cloud, job, axes, stem)

        stale = [stem + ending for ending in _INDEX_ENDINGS]
        with writing(target, seeks=True, stale=stale) as output:
            header = Header(bytes(cloud.header.raw))
            shift = points.Shifter(cloud, job, axes, on_error)
            tally = _Tally(job, on_error, axes)
            with (
                _front(cloud, header, label, output, target, threads) as write,
                progress_bar(cloud.count, " points", wanted=progress) as advance,
            ):
                for shifted in in_order(shift, points.blocks(cloud, threads), threads):
                    tally.add(shifted)
                    write(shifted.block.reshape(-1).data)
                    advance(shifted.chunk.failed.size)
            _copy_tail(cloud, header, output)
            tally.update(header)
            output.seek(0)
            output.write(header.raw)
            file.close()  # Windows cannot replace a file that is open
    return job.summary


def _bounds(cloud: Cloud, threads: int) -> tuple[Floats, bool]:
    """The header's, unless the first points belie them. Also whether they were measured."""
    stated = np.reshape(cloud.header["bounds"], (3, 2))[:, ::-1]
    block = next(points.blocks(cloud, 1), None)
    if block is None:
        return np.repeat(cloud.header["offsets"], 2).reshape(3, 2), True
    seen, slack = points.bounds_of(cloud, block), np.abs(cloud.header["scales"])
    if len(block) == cloud.count:
        return seen, True
    is_inside = (stated[:, 0] <= seen[:, 0] + slack) & (seen[:, 1] - slack <= stated[:, 1])
    if is_inside.all() and (np.abs(stated) < 1e9).all():
        return stated, False
    return _measured(cloud, threads), True


def _measured(cloud: Cloud, threads: int) -> Floats:
    each = np.array([points.bounds_of(cloud, block) for block in points.blocks(cloud, threads)])
    return np.stack([each[..., 0].min(axis=0), each[..., 1].max(axis=0)], axis=1)


def _warn_of_losses(cloud: Cloud, job: Job, axes: dict[int, Axis], stem: str) -> None:
    found = (_OUTDATED.get((r.user, r.number)) for r in cloud.records + cloud.extended)
    for what in dict.fromkeys(filter(None, found)):
        warn(f"{cloud.name}: its {what} no longer fits the points, and is left out")
    if coarser := [f"{'xyz'[n]} to {axis.scale:g}" for n, axis in axes.items() if axis.loss > 1.5]:
        warn(f"{cloud.name}: for its extent to fit in LAS, it is rounded: {', '.join(coarser)}")
    if cloud.point_format in _WAVEFORM_FORMATS and job.plan.moves_points:
        warn(f"{cloud.name}: the directions of its waveforms are kept, and refer to the old axes")
    if cloud.header["encoding"] & layout.WAVEFORMS_BESIDE and not os.path.exists(f"{stem}.wdp"):
        warn(f"{cloud.name}: its waveforms are in a .wdp file; copy that beside the output")
    if os.path.exists(f"{stem}.prj") and not os.path.exists(f"{stem}.shp"):
        warn(f"{stem}.prj is not updated, and ArcGIS prefers it to the CRS in the point cloud")


def _is_replaced(record: Record) -> bool:
    key = (record.user, record.number)
    return labels.is_label(record) or key in _OUTDATED or key == layout.LAZ_RECORD


@contextlib.contextmanager
def _front(
    cloud: Cloud, header: Header, label: labels.Label, output: BinaryIO, target: str, threads: int
) -> Iterator[Callable[[memoryview], object]]:
    """Write all before the points, and give the function that writes those."""
    records, new = [], label.records
    for record in cloud.records:
        if not _is_replaced(record):
            records.append(cloud.read(record.start, record.end))
        elif labels.is_label(record):  # the new CRS takes the old one's place
            records, new = records + new, []
    records += new
    header["point_format"], compresses = cloud.point_format, target.lower().endswith(".laz")
    if compresses:
        from gridshift.data.las import laz

        settings = laz.settings_for(cloud)
        records.append(layout.new_record(header, *layout.LAZ_RECORD, "LASzip", settings))
        header["point_format"] |= layout.COMPRESSED
    if header.minor >= 4 and label.is_wkt:
        header["encoding"] |= layout.WKT_BIT
    output.writelines([header.raw, *records])
    # LAS 1.0 has a signature here, and some programs their own data.
    padding = cloud.records[-1].end if cloud.records else len(header.raw)
    _copy(cloud, [(padding, cloud.header["points_start"])], output)
    header["record_count"], header["points_start"] = len(records), output.tell()
    if compresses:
        compressor = laz.Compressor(cloud, output, threads)
        yield compressor.write
        compressor.finish()
    else:
        yield output.write


def _copy_tail(cloud: Cloud, header: Header, output: BinaryIO) -> None:
    """What follows the points: extended records and waveforms."""
    gone = [record for record in cloud.extended if _is_replaced(record)]
    edges = [cloud.points_end, *(at for r in gone for at in (r.start, r.end)), cloud.size]
    spans, base = list(zip(edges[::2], edges[1::2], strict=True)), output.tell()
    _copy(cloud, spans, output)
    for field in ("waveforms_start", "extended_start"):
        if cloud.points_end <= (old := header[field]) <= cloud.size:
            header[field] = base + sum(max(min(old, end) - start, 0) for start, end in spans)
    header["extended_count"] -= len(gone)
    if gone and not header["extended_count"]:
        header["extended_start"] = 0


def _copy(cloud: Cloud, spans: Iterable[tuple[int, int]], output: BinaryIO) -> None:
    for start, end in spans:
        for at in range(start, end, _COPY_BYTES):
            output.write(cloud.read(at, min(at + _COPY_BYTES, end)))


class _Tally:
    """What the header must say of the points that were written."""

    def __init__(self, job: Job, on_error: str, axes: dict[int, Axis]) -> None:
        self._job, self._on_error, self._axes = job, on_error, axes
        self._steps: dict[int, tuple[float, float]] = {}
        self._dropped = np.zeros(16, np.intp)

    def add(self, shifted: points.Shifted) -> None:
        done = self._job.summary.total
        self._job.record(shifted.chunk, lambda n: done + n + 1, self._on_error, "point")
        if axis := shifted.overflowing_axis:
            if self._on_error == "keep":
                self._require_kept_fit(shifted.chunk, axis, done)
            raise FormatError(
                f"{self._job.name}: a point's {axis} does not fit the output's scale and offset: "
                "the bounds in the header are wrong"
            )
        for n, (low, high) in shifted.steps.items():
            least, most = self._steps.get(n, (low, high))
            self._steps[n] = min(low, least), max(high, most)
        self._dropped += shifted.dropped

    def _require_kept_fit(self, chunk: ShiftedPoints, axis: str, done: int) -> None:
        n = "xyz".index(axis)
        misfits = np.flatnonzero(chunk.failed & ~self._axes[n].holds(chunk.given[n]))
        if misfits.size:
            raise FormatError(
                f"{self._job.name}: point {done + misfits[0] + 1} has no value, and cannot be "
                f"kept: its old {axis} is too far from the new ones for LAS to hold both; give "
                "--on-error drop"
            )

    def update(self, header: Header) -> None:
        scales, offsets, bounds = (list(header[key]) for key in ("scales", "offsets", "bounds"))
        for n, axis in self._axes.items():
            scales[n], offsets[n] = axis.scale, axis.offset
            bounds[2 * n : 2 * n + 2] = 0, 0  # if there is no point
        for n, steps in self._steps.items():
            bounds[2 * n : 2 * n + 2] = sorted(
                (s * scales[n] + offsets[n] for s in steps), reverse=True
            )
        header["scales"], header["offsets"], header["bounds"] = scales, offsets, bounds
        # A count that the input left at 0 stays so.
        total, by_return = int(self._dropped.sum()), self._dropped[1:].tolist()
        for field in ("legacy_count", "count"):
            header[field] = max(header[field] - total, 0)
        for field in ("legacy_by_return", "by_return"):
            counts = zip(header[field] or (), by_return, strict=False)
            header[field] = [max(count - less, 0) for count, less in counts]
