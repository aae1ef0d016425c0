from __future__ import annotations

import os
import sys
from typing import Any, cast

import click
import numpy as np

import gridshift
from gridshift.cli import options, route
from gridshift.data.job import ACCURACY_DECIMALS, Job
from gridshift.data.kinds import format_names
from gridshift.data.options import ON_ERROR, Keywords, checked_options
from gridshift.data.request import Request

_HELP = f"""Shift one point, a file, or a folder of files.

INPUT is {", ".join(format_names())}; without it, text comes from standard input. Text without a
header is "lat lon [height]", or "easting northing [height]" in a projected CRS.
"""


@click.command("transform", help=_HELP)
@click.argument("grid")
@click.argument("source", metavar="[INPUT]", required=False)
@click.option(
    "-o", "--output", metavar="OUTPUT", help="A file or folder. Default: standard output."
)
@click.option("--lat", type=float, help="One point's latitude, or its northing with --from-crs.")
@click.option("--lon", type=float, help="Its longitude, or its easting.")
@click.option("--height", type=float, help="Its ellipsoidal height.")
@route.options
@click.option(
    "--on-error",
    type=click.Choice(ON_ERROR),
    help="For a point without a value. Default: nan, but fail in vector files and point clouds.",
)
@click.option("--columns", metavar="LON,LAT[,HEIGHT]", help="By name, or by number from 1.")
@click.option("--order", type=click.Choice(["latlon", "lonlat"]), help="Of text without a header.")
@click.option(
    "--decimals", type=click.IntRange(0, 17), help="Default: 10 for degrees, 4 for metres."
)
@click.option("--accuracy", is_flag=True, help="Add the longitude's and the latitude's accuracy.")
@options.text_form
@click.option("--threads", type=click.IntRange(1), help="Default: all cores.")
@click.option("--scheduler", metavar="ADDRESS", help="Run a folder on this Dask cluster.")
@click.option("--resume", is_flag=True, help="Skip the tiles of a folder that are done.")
def command(
    grid: str,
    source: str | None,
    output: str | None,
    lat: float | None,
    lon: float | None,
    height: float | None,
    scheduler: str | None,
    resume: bool,
    **keywords: Any,
) -> int:
    is_point = (lat, lon, height) != (None, None, None)
    is_folder = source is not None and os.path.isdir(source)
    if is_point and (lat is None or lon is None or source or output):
        raise click.UsageError("One point needs --lat and --lon, and no INPUT or --output.")
    if is_folder and output is None:
        raise click.UsageError("A folder needs an output folder: give -o.")
    if (scheduler or resume) and not is_folder:
        raise click.UsageError("--scheduler and --resume need a folder as INPUT.")
    grids = route.open_route(grid, keywords)

    if lat is not None and lon is not None:
        request = Request(grids, checked_options(cast(Keywords, keywords)))
        summary = _transform_point(request, lon, lat, height)
    elif source and output and is_folder:
        summary = gridshift.transform_folder(
            grids, source, output, scheduler=scheduler, resume=resume, progress=True, **keywords
        )
    else:
        to_screen = output in (None, "-")
        summary = gridshift.transform_file(
            grids,
            source if source and source != "-" else sys.stdin.buffer,
            output if output and not to_screen else sys.stdout.buffer,
            progress=not (to_screen and sys.stdout.isatty()),
            **keywords,
        )
    return route.report(summary)


def _transform_point(
    request: Request, lon: float, lat: float, height: float | None
) -> gridshift.Summary:
    job, chosen = Job(request, "the point"), request.options
    given = [lon, lat] if height is None else [lon, lat, height]
    points = job.apply(*np.array(given)[:, None])
    failed = points.failed[0]
    if failed and chosen.on_error == "fail":
        raise points.failure(job.route.name)
    values = given if failed and chosen.on_error == "keep" else [v[0] for v in points.outputs]
    cells = [f"{value:z.{places}f}" for value, places in zip(values, job.decimals, strict=False)]
    if chosen.order == "latlon" or not (chosen.order or job.end.is_projected):
        cells[:2] = cells[1], cells[0]
    cells += [f"{values[0]:.{ACCURACY_DECIMALS}f}" for values in points.accuracies]
    if not (failed and chosen.on_error == "drop"):
        print(*cells)
    return points.summary
