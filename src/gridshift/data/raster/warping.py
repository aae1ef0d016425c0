"""The refusal of a plan that moves a raster's cells, with the gdalwarp command that moves them."""

from __future__ import annotations

import math
import os
import shlex

import numpy as np
import pyproj

from gridshift.crs.parsing import HeightSystem, ParsedCrs, parse_crs
from gridshift.data.file_types import file_extension
from gridshift.data.job import Job
from gridshift.data.raster import labels
from gridshift.data.raster.cells import find_undeclared_no_data, output_dtype
from gridshift.data.raster.reading import Dem, gdal_command
from gridshift.data.request import Request
from gridshift.errors import ArgumentError
from gridshift.operations.output_crs import output_crs
from gridshift.operations.pipelines import PipelineStep, files_in, pipeline_text
from gridshift.operations.projection import ProjectionStep
from gridshift.operations.search.prepared import PreparedRoute
from gridshift.operations.steps import GridStep

_READ_BY_PROJ = (".gsb", ".tif", ".tiff")
_SAMPLE = 9  # points a side, at which the route is chosen
_SWAP_AXES: PipelineStep = {"proj": "axisswap", "order": "2,1"}
_MOVES = "this would move its cells, and in a raster gridshift changes only heights"


def refuse_moving_cells(job: Job, dem: Dem) -> None:
    """Raise an ArgumentError if a job changes x or y, since the cells would need resampling.

    The command leaves any geoid to a later run, as gdalwarp silently skips one that it lacks.
    """
    job.refuse_geocentric_crs()
    plan, cause = job.plan, f"{job.name}: {_MOVES}"
    if not plan.moves_points:
        return
    grids = [step for step in plan.named_grids if not step.is_vertical]
    if (crs := output_crs(grids, plan.target, plan.source.heights)) is None:
        raise ArgumentError(f"{cause}; give `to_crs=` to see the gdalwarp command that moves them")
    source, target, heights = plan.source, parse_crs(crs), plan.source.heights
    changes_datum = source.datum_name != target.datum_name
    shifts_heights = bool(heights.ellipsoidal) and changes_datum and not grids
    if shifts_heights:
        _require_plain_metres(job, dem)
    ends = [_crs_for_gdal(end, heights) for end in (source, target)]
    options = ["-r", "bilinear", "-ot", output_dtype(dem).name.title()]
    options += ["-s_srs", ends[0], "-t_srs", ends[1], *_no_data_options(job, dem)]
    options += ["-novshift"] if heights.ellipsoidal is not None and not shifts_heights else []
    for flag, end in (("-s_coord_epoch", source), ("-t_coord_epoch", target)):
        options += [flag, repr(job.epoch)] if job.output_epoch(end.crs) else []
    # GDAL would choose a route of its own, among the grids that it can see.
    if plan.chooses_routes and changes_datum and (route := _commonest_route(job, dem, ends)):
        grids = _grids_in_place_of_route(route, cause)
        options += [] if grids else ["-ct", _pipeline_of_route(route, source, target, job.epoch)]
    options += ["-ct", _pipeline(source, grids, target)] if grids else []
    commands = [
        shlex.join(["gridshift", "convert", step.grid.name, _path_for_proj(step)])
        for step in grids
        if file_extension(step.grid.name) not in _READ_BY_PROJ
    ]
    commands.append(gdal_command("gdalwarp", *options, source=job.name, suffix="warped"))
    old, new = plan.source_heights, plan.target_heights
    is_done = old.surface == new.surface and math.isclose(old.to_metres_up, new.to_metres_up)
    before = "" if is_done else " before its heights are shifted"
    raise ArgumentError(f"{cause}. To resample it{before}, run: {' && '.join(commands)}")


def _require_plain_metres(job: Job, dem: Dem) -> None:
    """Refuse cells that are not metres upward, to which gdalwarp would add a shift in metres."""
    unit = labels.stated_unit(dem, trust_crs=True)
    if job.plan.source.heights.to_metres_up != 1 or (unit and not unit.has_size(1)):
        crs = _crs_for_gdal(job.plan.source, HeightSystem(ellipsoidal=True, metres=1.0))
        remedy = f"shift it with `to_crs={crs!r}`"
    elif (dem.dataset.scales[dem.band], dem.dataset.offsets[dem.band]) != (1, 0):
        options = ("-unscale", "-ot", "Float32")
        remedy = "run: " + gdal_command("gdal_translate", *options, source=job.name, suffix="m")
    else:
        return
    raise ArgumentError(f"{job.name}: {_MOVES}. gdalwarp needs plain metres, so first {remedy}")


def _no_data_options(job: Job, dem: Dem) -> list[str]:
    """Return the options that keep empty cells empty. gdalwarp would make them heights of 0."""
    if dem.dataset.nodata is not None:
        return []
    undeclared = find_undeclared_no_data(dem, job)
    of_source = [] if undeclared is None else ["-srcnodata", repr(undeclared)]
    return [*of_source, "-dstnodata", "nan"]


def _crs_for_gdal(crs: ParsedCrs, heights: HeightSystem) -> str:
    """Return a horizontal CRS with these heights, as codes or else as WKT."""
    plane = labels.horizontal_part(crs.crs)
    whole = plane if heights.ellipsoidal is None else labels.crs_with_heights(plane, heights)
    codes = [None if part.is_bound else part.to_epsg(90) for part in whole.sub_crs_list or [whole]]
    if plane.is_projected and (code_3d := labels.geographic_3d_code(heights, plane)):
        codes = [plane.to_epsg(90), code_3d]
    return f"EPSG:{'+'.join(map(str, codes))}" if all(codes) else whole.to_wkt()


def _commonest_route(job: Job, dem: Dem, ends: list[str]) -> PreparedRoute | None:
    """Return the route that most of a DEM takes between two CRSs, or None if they need none."""
    if job.plan.source_heights.surface != job.plan.target_heights.surface:
        options = job.options._replace(from_crs=ends[0], to_crs=ends[1], route=None)
        job = Job(Request("auto", options), job.name, own_epoch=job.epoch)
    chooser = job.plan.datum_change
    if isinstance(chooser, tuple) or not chooser.ranked.routes:
        return None
    rows, columns = (np.indices((_SAMPLE, _SAMPLE)).reshape(2, -1) + 0.5) / _SAMPLE
    rows, columns, t = rows * dem.dataset.height, columns * dem.dataset.width, dem.dataset.transform
    x, y = t.a * columns + t.b * rows + t.c, t.d * columns + t.e * rows + t.f
    points = job.apply(x, y, np.zeros_like(x))
    if not (taken := points.summary.routes.most_common()):
        raise points.failure(job.name)
    if len(taken) > 1:
        job.warn_once("routes", f"{job.name}: it spans routes; gdalwarp takes only {taken[0][0]}")
    routes = chooser.ranked.routes
    if not any(taken[0][0].startswith(each.title) for each in routes):
        routes = chooser.ranked.fallbacks
    return next(each for each in routes if taken[0][0].startswith(each.title))


def _grids_in_place_of_route(route: PreparedRoute, cause: str) -> list[GridStep]:
    """Return a route's grids if they are an agency's files, which do not fit PROJ's pipeline."""
    steps, *other_parts = route.runnable.alternatives
    grids = [step for step in steps if isinstance(step, GridStep)]
    names = {file.name for file in route.route.grids}
    # A deformation model's path is that of a copy, which goes when this run ends.
    paths = {os.path.abspath(path) for file in route.route.grids for path in file.paths}
    lasts = paths.issuperset(map(os.path.abspath, files_in(route.pipeline_with_paths())))
    if lasts and all(os.path.basename(step.grid.name) in names for step in grids):
        return []
    if other_parts or not all(isinstance(step, GridStep | ProjectionStep) for step in steps):
        raise ArgumentError(f"{cause}; gdalwarp moves them once it has {', '.join(sorted(names))}")
    return [step for step in grids if not step.is_vertical]


def _pipeline_of_route(
    route: PreparedRoute, source: ParsedCrs, target: ParsedCrs, epoch: float | None
) -> str:
    """Return PROJ's pipeline of a route, with each CRS's own order of axes."""
    steps = [_SWAP_AXES] * source.is_y_first + route.pipeline_with_paths()
    steps += [_SWAP_AXES] * target.is_y_first
    # gdalwarp runs it both ways, so the epoch is set at both ends.
    dating = [{"proj": "set", "v_4": repr(epoch)}] if epoch and route.route.needs_epoch else []
    return pipeline_text([*dating, *steps, *dating] or [{"proj": "noop"}])


def _path_for_proj(step: GridStep) -> str:
    name = step.grid.name
    return os.path.abspath(name if file_extension(name) in _READ_BY_PROJ else f"{name}.tif")


def _pipeline(source: ParsedCrs, grids: list[GridStep], target: ParsedCrs) -> str:
    """Return PROJ's pipeline through named grids, with each CRS's own order of axes."""
    shifts = [
        f'+step {"+inv " * step.is_inverse}+proj=hgridshift +grids="{_path_for_proj(step)}"'
        for step in grids
    ]
    back = [
        step.replace("+inv ", "") if "+inv " in step else step.replace("+step", "+step +inv")
        for step in reversed(_steps_to_radians(target))
    ]
    return " ".join(["+proj=pipeline", *_steps_to_radians(source), *shifts, *back])


def _steps_to_radians(crs: ParsedCrs) -> list[str]:
    """Return PROJ's steps from a CRS's coordinates to longitude and latitude from Greenwich."""
    geodetic = labels.horizontal_part(crs.crs).geodetic_crs
    assert geodetic and geodetic.ellipsoid
    radii = f"+a={geodetic.ellipsoid.semi_major_metre} +b={geodetic.ellipsoid.semi_minor_metre}"
    to_degrees = pyproj.Transformer.from_crs(crs.horizontal, f"+proj=longlat {radii}").definition
    steps = to_degrees.removeprefix("proj=pipeline step ").split(" step ")
    steps.append("proj=unitconvert xy_in=deg xy_out=rad")
    return [" +".join(["+step", *step.split()]) for step in steps]
