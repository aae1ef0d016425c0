"""The copying of a LAS or LAZ file with new coordinates, extent and CRS. Other bytes are kept."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from gridshift.core.inputs import count_usable_cores
from gridshift.core.lattice import Floats
from gridshift.data.job import LARGEST_ANGLE, Job, ShiftedPoints
from gridshift.data.las import (
    labels,
    layout,
    points,
)
from gridshift.data.las.layout import LasFile, LasHeader, Vlr
from gridshift.data.las.scaling import AxisScaling, choose_scalings
from gridshift.data.overlap import threaded_map_in_order
from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.errors import FormatError, file_errors, warn
from gridshift.io.safe_writing import writing
from gridshift.progress import progress_bar

_MOST_THREADS = 32  # each holds a chunk of LAZ
_COPY_BYTES = 4 << 20
_WAVEFORM_FORMATS = (4, 5, 9, 10)
_INDEX_ENDINGS = (".lax", ".LAX", ".lasx", ".LASX")  # of LAStools and of ArcGIS
# Records that describe where the points were, and so are left out.
_OUTDATED_VLRS = {
    ("copc", 1): "COPC index",
    ("copc", 1000): "COPC index",
    ("LAStools", 10): "LAStools tiling",
    ("LAStools", 20): "LAStools buffer",
    ("LAStools", 30): "LAX index",
}


class _OutputSettings(NamedTuple):
    """All that is decided about a point cloud before its first point is shifted."""

    cloud: LasFile
    job: Job
    on_error: str
    scalings: dict[int, AxisScaling]  # of the axes that change, by number
    crs_vlrs: labels.CrsVlrs
    compression: bytes | None  # the data of the LAZ record, if the output is compressed
    threads: int


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    """Write a shifted copy of a LAS or LAZ file, and return the count of its points."""
    stem = os.path.splitext(target)[0]
    with _open_input(source) as file:
        setup = _choose_output_settings(request, layout.read_layout(file, source), target)
        cloud, job, threads = setup.cloud, setup.job, setup.threads
        _warn_of_sidecar_files(cloud, stem)
        stale = [stem + ending for ending in _INDEX_ENDINGS]
        with writing(target, seeks=True, stale=stale) as output:
            header = LasHeader(bytes(cloud.header.raw))
            shift = points.PointBlockShifter(cloud, job, setup.scalings, setup.on_error)
            written = _WrittenPointTotals(setup)
            with (
                _writing_points(setup, header, output) as write,
                progress_bar(cloud.count, " points", wanted=progress) as advance,
            ):
                for shifted in threaded_map_in_order(
                    shift, points.read_point_blocks(cloud, threads), threads
                ):
                    written.add(shifted)
                    write(shifted.block.reshape(-1).data)
                    advance(shifted.points.failed.size)
            _copy_data_after_points(cloud, header, output)
            written.update(header)
            output.seek(0)
            output.write(header.raw)
            file.close()  # Windows cannot replace a file that is open
    return job.summary


def preview(request: Request, source: str, target: str) -> Preview | None:
    """Return the first points of a LAS or LAZ file, shifted, or None if it has none."""
    with _open_input(source) as file:
        setup = _choose_output_settings(request, layout.read_layout(file, source), target)
        _warn_of_waveform_file(setup.cloud)
        shift = points.PointBlockShifter(setup.cloud, setup.job, setup.scalings, setup.on_error)
        block = next(points.read_point_blocks(setup.cloud, 1), None)
        return None if block is None else Preview(setup.job, shift(block).points)


def _open_input(source: str) -> BinaryIO:
    with file_errors(source, "read it"):
        return open(source, "rb")


def _choose_output_settings(request: Request, cloud: LasFile, target: str) -> _OutputSettings:
    """Choose the output's CRS, scales, offsets and compression, and warn of what it loses."""
    threads = min(request.options.threads or count_usable_cores(), _MOST_THREADS)
    bounds, is_measured = _stated_or_measured_bounds(cloud, threads)
    may_be_degrees = bool(np.abs(bounds[:2]).max() <= LARGEST_ANGLE)
    crs, heights = labels.stated_crs(cloud, may_be_degrees, not request.has_source_crs)
    job = Job(request, cloud.name, crs, own_heights=heights, own_epoch=labels.stated_epoch(cloud))
    on_error = job.checked_geometry_on_error()
    scalings = choose_scalings(cloud.header, bounds, job)
    if not is_measured and any(axis.needs_true_bounds for axis in scalings.values()):
        scalings = choose_scalings(cloud.header, _measure_bounds(cloud, threads), job)
    crs_vlrs = labels.output_crs_vlrs(cloud, job)
    _warn_of_lost_information(cloud, job, scalings)
    labels.warn_if_cited_heights_are_above_sea(cloud, job)
    compression = None
    if target.lower().endswith(".laz"):
        from gridshift.data.las import laz

        compression = laz.compression_settings(cloud)
    return _OutputSettings(cloud, job, on_error, scalings, crs_vlrs, compression, threads)


def _stated_or_measured_bounds(cloud: LasFile, threads: int) -> tuple[Floats, bool]:
    """Return the least and greatest x, y and z, and whether they were measured from the points.

    The header's bounds serve, unless the first points contradict them.
    """
    stated = np.reshape(cloud.header["bounds"], (3, 2))[:, ::-1]
    block = next(points.read_point_blocks(cloud, 1), None)
    if block is None:
        return np.repeat(cloud.header["offsets"], 2).reshape(3, 2), True
    seen, slack = points.point_block_bounds(cloud, block), np.abs(cloud.header["scales"])
    if len(block) == cloud.count:
        return seen, True
    is_inside = (stated[:, 0] <= seen[:, 0] + slack) & (seen[:, 1] - slack <= stated[:, 1])
    if is_inside.all() and (np.abs(stated) < 1e9).all():
        return stated, False
    return _measure_bounds(cloud, threads), True


def _measure_bounds(cloud: LasFile, threads: int) -> Floats:
    each = np.array(
        [
            points.point_block_bounds(cloud, block)
            for block in points.read_point_blocks(cloud, threads)
        ]
    )
    return np.stack([each[..., 0].min(axis=0), each[..., 1].max(axis=0)], axis=1)


def _warn_of_lost_information(cloud: LasFile, job: Job, scalings: dict[int, AxisScaling]) -> None:
    found = (_OUTDATED_VLRS.get((r.user, r.number)) for r in cloud.records + cloud.extended)
    for what in dict.fromkeys(filter(None, found)):
        warn(f"{cloud.name}: its {what} no longer fits the points, and is left out")
    if coarser := [
        f"{'xyz'[n]} to {axis.scale:g}" for n, axis in scalings.items() if axis.coarsening > 1.5
    ]:
        warn(
            f"{cloud.name}: its coordinates are rounded so that its extent fits in LAS: "
            f"{', '.join(coarser)}"
        )
    if cloud.point_format in _WAVEFORM_FORMATS and job.plan.moves_points:
        warn(f"{cloud.name}: the directions of its waveforms are kept, and refer to the old axes")


def _warn_of_waveform_file(cloud: LasFile) -> None:
    if cloud.header["encoding"] & layout.WAVEFORMS_BESIDE:
        warn(f"{cloud.name}: its waveforms are in a .wdp file; copy that beside the output")


def _warn_of_sidecar_files(cloud: LasFile, stem: str) -> None:
    """Warn of a missing .wdp or an old .prj beside the output, whose path starts with `stem`."""
    if not os.path.exists(f"{stem}.wdp"):
        _warn_of_waveform_file(cloud)
    if os.path.exists(f"{stem}.prj") and not os.path.exists(f"{stem}.shp"):
        warn(f"{stem}.prj is not updated, and ArcGIS prefers it to the CRS in the point cloud")


def _is_vlr_omitted_from_copy(record: Vlr) -> bool:
    key = (record.user, record.number)
    return labels.is_crs_vlr(record) or key in _OUTDATED_VLRS or key == layout.LAZ_RECORD


@contextlib.contextmanager
def _writing_points(
    setup: _OutputSettings, header: LasHeader, output: BinaryIO
) -> Iterator[Callable[[memoryview], object]]:
    """Write the header and the VLRs, and yield the function that writes or compresses points."""
    cloud, compression = setup.cloud, setup.compression
    records, new = [], setup.crs_vlrs.records
    for record in cloud.records:
        if not _is_vlr_omitted_from_copy(record):
            records.append(cloud.read(record.start, record.end))
        elif labels.is_crs_vlr(record):  # the new CRS takes the old one's place
            records, new = records + new, []
    records += new
    header["point_format"] = cloud.point_format
    if compression:
        records.append(layout.encode_vlr(header, *layout.LAZ_RECORD, "LASzip", compression))
        header["point_format"] |= layout.COMPRESSED
    if header.minor >= 4 and setup.crs_vlrs.is_wkt:
        header["encoding"] |= layout.WKT_BIT
    output.writelines([header.raw, *records])
    # LAS 1.0 has a signature here, and some programs their own data.
    padding = cloud.records[-1].end if cloud.records else len(header.raw)
    _copy_byte_ranges(cloud, [(padding, cloud.header["points_start"])], output)
    header["record_count"], header["points_start"] = len(records), output.tell()
    if compression:
        from gridshift.data.las import laz

        compressor = laz.LazWriter(cloud, output, setup.threads)
        yield compressor.write
        compressor.finish()
    else:
        yield output.write


def _copy_data_after_points(cloud: LasFile, header: LasHeader, output: BinaryIO) -> None:
    """Copy the extended records and waveforms that follow the points, and update their offsets."""
    gone = [record for record in cloud.extended if _is_vlr_omitted_from_copy(record)]
    edges = [cloud.points_end, *(at for r in gone for at in (r.start, r.end)), cloud.size]
    spans, base = list(zip(edges[::2], edges[1::2], strict=True)), output.tell()
    _copy_byte_ranges(cloud, spans, output)
    for field in ("waveforms_start", "extended_start"):
        if cloud.points_end <= (old := header[field]) <= cloud.size:
            header[field] = base + sum(max(min(old, end) - start, 0) for start, end in spans)
    header["extended_count"] -= len(gone)
    if gone and not header["extended_count"]:
        header["extended_start"] = 0


def _copy_byte_ranges(cloud: LasFile, spans: Iterable[tuple[int, int]], output: BinaryIO) -> None:
    for start, end in spans:
        for at in range(start, end, _COPY_BYTES):
            output.write(cloud.read(at, min(at + _COPY_BYTES, end)))


class _WrittenPointTotals:
    """The counts and bounds of the points written so far, which the header must state."""

    def __init__(self, setup: _OutputSettings) -> None:
        self._job, self._on_error, self._scalings = setup.job, setup.on_error, setup.scalings
        self._measures_times = (
            setup.on_error == "drop"
            and "time_range" in setup.cloud.header
            and setup.cloud.point_format >= points.FIRST_WIDE_FORMAT
        )
        self._latest = self._earliest = np.nan
        self._integer_ranges: dict[int, tuple[float, float]] = {}
        self._dropped = np.zeros(16, np.intp)

    def add(self, shifted: points.ShiftedPointBlock) -> None:
        """Count a block, and raise if a point fails the run or does not fit the 32-bit integers."""
        done = self._job.summary.total
        self._job.record(shifted.points, lambda n: done + n + 1, self._on_error, "point")
        if axis := shifted.overflowing_axis:
            if self._on_error == "keep":
                self._require_failed_points_fit_int32(shifted.points, axis, done)
            raise FormatError(
                f"{self._job.name}: a point's {axis} does not fit the output's scale and offset: "
                "the bounds in the header are wrong; repair the header first"
            )
        for n, (low, high) in shifted.integer_ranges.items():
            least, most = self._integer_ranges.get(n, (low, high))
            self._integer_ranges[n] = min(low, least), max(high, most)
        self._dropped += shifted.dropped
        if self._measures_times:
            times = points.nonzero_gps_times(shifted.block)
            self._latest = np.fmax.reduce(times, initial=self._latest)
            self._earliest = np.fmin.reduce(times, initial=self._earliest)

    def _require_failed_points_fit_int32(self, points: ShiftedPoints, axis: str, done: int) -> None:
        n = "xyz".index(axis)
        misfits = np.flatnonzero(points.failed & ~self._scalings[n].holds(points.given[n]))
        if misfits.size:
            raise FormatError(
                f"{self._job.name}: point {done + misfits[0] + 1} has no value, and cannot be "
                f"kept: its old {axis} is too far from the new ones for LAS to hold both; give "
                '`on_error="drop"`'
            )

    def update(self, header: LasHeader) -> None:
        """Put the new scales, offsets, bounds, point counts and range of times into the header."""
        scales, offsets, bounds = (list(header[key]) for key in ("scales", "offsets", "bounds"))
        for n, axis in self._scalings.items():
            scales[n], offsets[n] = axis.scale, axis.offset
        if self._job.summary.total == self._dropped.sum():  # no point is left
            bounds, header["time_offset"] = [0] * 6, 0
        for n, integers in self._integer_ranges.items():
            bounds[2 * n : 2 * n + 2] = sorted(
                (s * scales[n] + offsets[n] for s in integers), reverse=True
            )
        header["scales"], header["offsets"], header["bounds"] = scales, offsets, bounds
        # A count that the input left at 0 stays so.
        total, by_return = int(self._dropped.sum()), self._dropped[1:].tolist()
        if total and self._measures_times:
            header["time_range"] = np.nan_to_num([self._latest, self._earliest])
        for field in ("legacy_count", "count"):
            header[field] = max(header[field] - total, 0)
        for field in ("legacy_by_return", "by_return"):
            counts = zip(header[field] or (), by_return, strict=False)
            header[field] = [max(count - less, 0) for count, less in counts]
