"""The refusal of a plan that moves a raster's cells, with the gdalwarp command that moves them."""

from __future__ import annotations

import os
import shlex

import pyproj

from gridshift.crs.parsing import ParsedCrs, parse_crs
from gridshift.data.epsg_codes import embedded_epsg_code
from gridshift.data.file_types import file_extension
from gridshift.data.job import Job
from gridshift.data.raster.labels import horizontal_part
from gridshift.data.raster.reading import gdal_command
from gridshift.errors import ArgumentError
from gridshift.operations.output_crs import output_crs
from gridshift.operations.steps import GridStep

_READ_BY_PROJ = (".gsb", ".tif", ".tiff")


def refuse_moving_cells(job: Job) -> None:
    """Raise an ArgumentError if a job changes x or y, since the cells would need resampling.

    The command leaves any geoid to a later run, as gdalwarp silently skips one that it lacks.
    """
    job.refuse_geocentric_crs()
    plan = job.plan
    if not plan.moves_points:
        return
    grids = [step for step in plan.named_grids if not step.is_vertical]
    cause = f"{job.name}: this would move its cells, and in a raster gridshift changes only heights"
    if (crs := output_crs(grids, plan.target, plan.source.heights)) is None:
        raise ArgumentError(f"{cause}; give `to_crs=` to see the gdalwarp command that moves them")
    source, target = plan.source, parse_crs(crs)
    is_3d = bool(source.heights.ellipsoidal) and source.datum_name != target.datum_name
    vertical = embedded_epsg_code(source.heights.vertical) if source.heights.vertical else None
    options = ["-r", "bilinear", "-ot", "Float32"]
    for flag, end in (("-s_srs", source), ("-t_srs", target)):
        options += [flag, _crs_for_gdal(end, vertical, is_3d=is_3d and not grids)]
    options += ["-ct", _pipeline(source, grids, target)] if grids else []
    commands = [
        shlex.join(["gridshift", "convert", step.grid.name, _path_for_proj(step)])
        for step in grids
        if file_extension(step.grid.name) not in _READ_BY_PROJ
    ]
    commands.append(gdal_command("gdalwarp", *options, source=job.name, suffix="warped"))
    has_geoid = plan.source_heights.surface != plan.target_heights.surface
    before = " before its heights are shifted" if has_geoid else ""
    raise ArgumentError(f"{cause}. To resample it{before}, run: {' && '.join(commands)}")


def _crs_for_gdal(crs: ParsedCrs, vertical_code: int | None, *, is_3d: bool) -> str:
    """Return a horizontal CRS, with a vertical one or with ellipsoidal heights, as code or WKT."""
    plane = horizontal_part(crs.crs)
    wanted = plane.to_3d() if is_3d else plane
    code = None if plane.is_bound else wanted.to_epsg(90)
    if code is None:
        return wanted.to_wkt()
    return f"EPSG:{code}+{vertical_code}" if vertical_code else f"EPSG:{code}"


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
    geodetic = horizontal_part(crs.crs).geodetic_crs
    assert geodetic and geodetic.ellipsoid
    radii = f"+a={geodetic.ellipsoid.semi_major_metre} +b={geodetic.ellipsoid.semi_minor_metre}"
    to_degrees = pyproj.Transformer.from_crs(crs.horizontal, f"+proj=longlat {radii}").definition
    steps = to_degrees.removeprefix("proj=pipeline step ").split(" step ")
    steps.append("proj=unitconvert xy_in=deg xy_out=rad")
    return [" +".join(["+step", *step.split()]) for step in steps]
