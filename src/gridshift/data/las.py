"""Transforms LAS and LAZ point clouds in chunks."""

from __future__ import annotations

import contextlib
import copy
import math
from typing import Any

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.data.job import Job
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.errors import ArgumentError, FormatError, library_errors, require_extra, warn
from gridshift.formats.safe_writing import writing
from gridshift.progress import progress_bar

require_extra("las", "a point cloud", "laspy", "lazrs", "pyproj")
import laspy  # noqa: E402
import lazrs  # noqa: E402
import pyproj  # noqa: E402
from laspy.vlrs.known import GeoKeyEntryStruct  # noqa: E402

_POINTS_AT_ONCE = 500_000
_METRES_PER_DEGREE = 111_320
_VERTICAL_CRS = 4096  # a GeoTIFF key; the unit and the rest follow it
_CRS_RECORDS = ("LASF_Projection", "liblas")


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    errors = (laspy.LaspyException, lazrs.LazrsError, ValueError, RuntimeError)
    with writing(target) as output, library_errors(source, *errors), laspy.open(source) as reader:
        old = reader.header
        job = Job(request, source, _own_crs(old, request, source))
        on_error = job.policy_for_geometry()
        header = _output_header(old, job)
        done = 0
        with (
            laspy.open(
                output,
                "w",
                header=header,
                do_compress=target.lower().endswith(".laz"),
                closefd=False,
            ) as writer,
            progress_bar(old.point_count, " points", wanted=progress) as advance,
        ):
            for points in reader.chunk_iterator(_POINTS_AT_ONCE):
                writer.write_points(_shifted(points, header, job, on_error, done))
                done += len(points)
                advance(len(points))
            if done != old.point_count:
                raise FormatError(
                    f"{source}: it is cut off after {done:,} of its {old.point_count:,} points"
                )
            if header.evlrs:
                writer.write_evlrs(header.evlrs)
    return job.summary


def _own_crs(header: Any, request: Request, source: str) -> Any:
    try:
        crs = header.parse_crs()
    except pyproj.exceptions.CRSError:
        if not request.names_start:
            raise
        return None
    if (
        crs is None
        and not request.names_start
        and np.abs([header.mins[:2], header.maxs[:2]]).max() > 360
    ):
        raise ArgumentError(
            f"{source} is not in degrees and states no CRS; give --from-crs and --to-crs"
        )
    # laspy reads only the horizontal GeoTIFF keys.
    keys = {key.id: key.value_offset for key in _vertical_keys(header)}
    if crs and len(crs.axis_info) == 2 and _VERTICAL_CRS in keys:
        with contextlib.suppress(pyproj.exceptions.CRSError):
            vertical = pyproj.CRS(keys[_VERTICAL_CRS])
            return pyproj.crs.CompoundCRS(f"{crs.name} + {vertical.name}", [crs, vertical])
    return crs


def _vertical_keys(header: Any) -> list[Any]:
    keys = (key for record in header.vlrs.get("GeoKeyDirectoryVlr") for key in record.geo_keys)
    return [key for key in keys if key.id >= _VERTICAL_CRS and key.tiff_tag_location == 0]


def _label(header: Any, old: Any, crs: Any, keeps_height_unit: bool) -> None:
    if old.point_format.id >= 6 or (old.version.minor >= 4 and old.global_encoding.wkt):
        header.add_crs(crs, keep_compatibility=False)
        return
    # Here a CRS is GeoTIFF keys, each of which holds one EPSG code.
    horizontal, *vertical = crs.sub_crs_list or [crs]
    header.add_crs(horizontal)
    keys = _vertical_keys(old) if keeps_height_unit else []
    if vertical and not keys and (code := vertical[0].to_epsg()):
        keys = [GeoKeyEntryStruct(_VERTICAL_CRS, 0, 1, code)]
    (directory,) = header.vlrs.get("GeoKeyDirectoryVlr")
    directory.geo_keys += keys
    directory.geo_keys_header.number_of_keys = len(directory.geo_keys)


def _height_factor(job: Job) -> float:
    return job.takes.to_metres_up / job.gives.to_metres_up


def _output_header(old: Any, job: Job) -> Any:
    if old.global_encoding.waveform_data_packets_internal:
        raise FormatError(f"{job.name}: it holds waveform packets, which cannot be carried over")
    header = copy.deepcopy(old)
    for records in (header.vlrs, header.evlrs or []):
        if any(record.user_id == "copc" for record in records):
            warn(f"{job.name}: its COPC index no longer fits the points, and is left out")
        records[:] = [r for r in records if r.user_id not in (*_CRS_RECORDS, "copc")]
    if crs := job.output_crs():
        _label(header, old, crs, _height_factor(job) == 1)
    header.scales, header.offsets = _quantisation(old, job)
    return header


def _quantisation(old: Any, job: Job) -> tuple[Floats, Floats]:
    """Scales of a millimetre or finer, and no coarser than before; offsets amid the new points."""
    start, end = (
        system.unit if system.is_projected else _METRES_PER_DEGREE
        for system in (job.start, job.end)
    )
    # Projected but not shifted, since the corners may lie outside the grid. That is near enough.
    x, y = (axis.ravel() for axis in np.meshgrid(*np.linspace(old.mins[:2], old.maxs[:2], 5).T))
    moved = np.array(job.end.from_degrees(*job.start.to_degrees(x, y)))
    moved = moved[:, np.isfinite(moved).all(axis=0)]
    scales, offsets = old.scales.copy(), old.offsets.copy()
    for axis, values in enumerate(moved if moved.size else ()):
        reach = np.ptp(values) / 2 + 5000 / end
        wanted = min(old.scales[axis] * start / end, 0.001 / end)
        exponent = max(math.floor(math.log10(wanted) + 1e-9), math.ceil(math.log10(reach / 2e9)))
        scales[axis] = 10.0**exponent
        offsets[axis] = round((values.min() + values.max()) / 2, -exponent - 6)
    if job.changes_heights:
        offsets[2] = round((old.mins[2] + old.maxs[2]) / 2 * _height_factor(job))
        scales[2] = min(old.scales[2], 0.001)
    return scales, offsets


def _shifted(points: Any, header: Any, job: Job, on_error: str, done: int) -> Any:
    names = "xyz" if job.changes_heights else "xy"
    chunk = job.apply(*(np.array(points[name], float) for name in names))
    job.record(chunk, lambda n: done + n + 1, on_error, "point")
    kept = ~chunk.failed if on_error == "drop" else slice(None)
    records = points.array[kept]
    for axis, (name, given, moved) in enumerate(
        zip(names, chunk.given, chunk.outputs, strict=True)
    ):
        steps = np.rint(
            (np.where(chunk.failed, given, moved)[kept] - header.offsets[axis])
            / header.scales[axis]
        )
        if steps.size and np.abs(steps).max() >= 2**31:
            raise FormatError(
                f"{job.name}: a point's {name} does not fit the output's scale and offset: "
                "the bounds in the header are wrong, or a kept point is in another CRS"
            )
        records[name.upper()] = steps
    return laspy.PackedPointRecord(records, header.point_format)
