"""The copying of a DEM with new heights, and what becomes of the files beside it."""

from __future__ import annotations

import os
import shutil

from gridshift.core.inputs import count_usable_cores
from gridshift.data.file_types import WORLD_FILE_ENDINGS
from gridshift.data.job import Job
from gridshift.data.overlap import threaded_map_in_order
from gridshift.data.preview import Preview
from gridshift.data.raster import labels
from gridshift.data.raster.cells import BlockShifter, ShiftedBlock, read_blocks
from gridshift.data.raster.planning import job_for_dem
from gridshift.data.raster.reading import Dem, open_dem
from gridshift.data.raster.writing import warn_of_changes, writing_dem
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.errors import warn
from gridshift.io.safe_writing import is_same_file, replacing_file
from gridshift.progress import progress_bar

# These follow a raster's whole name. They hold its statistics, overviews and mask.
_DERIVED_ENDINGS = (".aux.xml", ".aux", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr")


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    """Write a copy of a DEM with other heights, and return the count of its cells with one."""
    threads = request.options.threads or count_usable_cores()
    with open_dem(source, threads, may_be_grid=request.options.trust_crs) as dem:
        job, unit_factor = job_for_dem(request, dem)
        label = labels.output_label(dem, job)
        warn_of_changes(dem, job)
        shift, cells = BlockShifter(dem, job, unit_factor), dem.dataset.width * dem.dataset.height
        with replacing_file(target, stale=_stale_sidecars(dem, target)) as path:
            with (
                progress_bar(cells, " cells", wanted=progress) as advance,
                writing_dem(dem, job, label, path, threads) as write,
            ):
                for shifted in threaded_map_in_order(shift, read_blocks(dem), threads):
                    _record(job, shifted)
                    write(shifted.block)
                    advance(shifted.block.bands[0].size)
            _copy_world_files(source, path)
            dem.dataset.close()  # Windows cannot replace a file that is open
    stem = os.path.splitext(target)[0]
    if os.path.exists(f"{stem}.prj") and not os.path.exists(f"{stem}.shp"):
        warn(f"{stem}.prj is not updated; the output's CRS is in the GeoTIFF itself")
    return job.summary


def preview(request: Request, source: str, target: str) -> Preview | None:
    """Return the first cells of a DEM that have a height, shifted, or None if it has none."""
    with open_dem(source, 1, may_be_grid=request.options.trust_crs) as dem:
        job, unit_factor = job_for_dem(request, dem)
        labels.output_label(dem, job)
        warn_of_changes(dem, job)
        blocks = map(BlockShifter(dem, job, unit_factor), read_blocks(dem))
        return next((Preview(job, each.points) for each in blocks if each.points), None)


def _record(job: Job, shifted: ShiftedBlock) -> None:
    if shifted.undeclared_no_data is not None:
        job.warn_once(
            "no-data",
            f"{job.name}: cells of {shifted.undeclared_no_data:g} are taken to have no height and "
            "stay as they are, though that is not its no-data value",
        )
    if shifted.points:
        on_error = job.options.on_error or "nan"
        job.record(shifted.points, lambda _: shifted.first_failure, on_error, "row")


def _stale_sidecars(dem: Dem, target: str) -> list[str]:
    """Return the files that would describe the output wrongly, if an earlier one left them."""
    stem = os.path.splitext(target)[0]
    beside = [(target, ending) for ending in _DERIVED_ENDINGS]
    # Unlike the others, a .wld may belong to a picture of the same name.
    beside += [(stem, ending) for ending in WORLD_FILE_ENDINGS if ending != ".wld"]
    if is_same_file(dem.name, target) and any(
        os.path.splitext(path)[1].lower() == ".aux" for path in dem.dataset.files
    ):
        beside += [(stem, ".aux"), (stem, ".rrd")]  # Erdas's, whose CRS would overrule the new one
    return [start + form for start, ending in beside for form in (ending, ending.upper())]


def _copy_world_files(source: str, path: str) -> None:
    """Copy the input's world files, for programs that read no GeoTIFF keys. They still hold."""
    old, new = os.path.splitext(source)[0], os.path.splitext(path)[0]
    for ending in WORLD_FILE_ENDINGS:
        if found := next((e for e in (ending, ending.upper()) if os.path.isfile(old + e)), None):
            shutil.copyfile(old + found, new + found)
