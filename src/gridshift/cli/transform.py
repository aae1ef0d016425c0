from __future__ import annotations

import os
import sys
from typing import Any, BinaryIO, cast

import click

# First, and not from deep within other imports: there Python 3.11 maps and unmaps a piece of its
# stack some 2,000 times while NumPy loads, which costs a sixth of the time that one point takes.
import numpy  # noqa: F401

import gridshift
from gridshift import console
from gridshift.cli import options, point, transformation
from gridshift.data.file_types import format_names
from gridshift.data.options import ON_ERROR, Keywords, checked_options
from gridshift.data.request import Request

_HELP = f"""Shift one point, a file, or a folder of files.

GRID is a grid, or "auto" to find the grids from the input's CRS and --to-crs.

INPUT is {", ".join(format_names())}; without it, text comes from standard input. Text without a
header is "lat lon [height]", or "easting northing [height]" in a projected CRS.
"""


@click.command("transform", help=_HELP)
@click.argument("grid")
@click.argument("source", metavar="[INPUT]", required=False)
@click.option(
    "-o", "--output", metavar="OUTPUT", help="A file or folder. Default: standard output."
)
@click.option(
    "--lat", metavar="ANGLE", help="One point's latitude, as in 52.5 or 52:30:00N, or its northing."
)
@click.option("--lon", metavar="ANGLE", help="Its longitude, or its easting.")
@click.option("--height", type=float, help="Its height.")
@transformation.options
@click.option(
    "--on-error",
    type=click.Choice(ON_ERROR),
    help="For a point without a value. Default: nan, but fail in vector files and point clouds.",
)
@options.table_form
@click.option("--order", type=click.Choice(["latlon", "lonlat"]), help="Of text without a header.")
@click.option(
    "--decimals", type=click.IntRange(0, 17), help="Default: 10 for degrees, 4 for metres."
)
@click.option("--accuracy", is_flag=True, help="Add the longitude's and the latitude's accuracy.")
@options.dry_run
@click.option("--threads", type=click.IntRange(1), help="Default: all cores.")
@click.option("--scheduler", metavar="ADDRESS", help="Run a folder on this Dask cluster.")
@click.option("--resume", is_flag=True, help="Skip the tiles of a folder that are done.")
def command(
    grid: str,
    source: str | None,
    output: str | None,
    lat: str | None,
    lon: str | None,
    height: float | None,
    scheduler: str | None,
    resume: bool,
    dry_run: bool,
    **keywords: Any,
) -> int:
    is_point = (lat, lon, height) != (None, None, None)
    is_folder = source is not None and os.path.isdir(source)
    if is_point and (lat is None or lon is None or source or output):
        raise click.UsageError("One point needs --lat and --lon, and no INPUT or --output.")
    if is_folder and output is None and not dry_run:
        raise click.UsageError("A folder needs an output folder: give -o.")
    if (scheduler or resume) and not is_folder:
        raise click.UsageError("--scheduler and --resume need a folder as INPUT.")
    grids = transformation.open_transformation(grid, keywords)
    output = None if output == "-" and not is_folder else output

    if is_point or dry_run:
        request = Request(grids, checked_options(cast(Keywords, keywords)))
        if lat is not None and lon is not None:
            return _transform_point(request, lon, lat, height, dry_run)
        from gridshift.cli import preview

        if source and is_folder:
            return preview.show_folder(request, source, output)
        return preview.show_file(request, _file(source), output)
    if source and output and is_folder:
        summary = gridshift.transform_folder(
            grids, source, output, scheduler=scheduler, resume=resume, progress=True, **keywords
        )
    else:
        progress = output is not None or not sys.stdout.isatty()
        summary = gridshift.transform_file(
            grids, _file(source), output or sys.stdout.buffer, progress=progress, **keywords
        )
    options.tell_columns(summary.columns.items())
    if not (summary.total or resume):
        console.say("gridshift", f"{source or 'the input'}: no point was found in it")
    return transformation.report(summary)


def _file(source: str | None) -> str | BinaryIO:
    return source if source and source != "-" else sys.stdin.buffer


def _transform_point(
    request: Request, lon: str, lat: str, height: float | None, dry_run: bool
) -> int:
    shifted = point.shift(request, lon, lat, height, dry_run=dry_run)
    if dry_run:
        from gridshift.cli import preview

        return preview.show_point(shifted)
    if shifted.line is not None:
        print(shifted.line)
    return transformation.report(shifted.points.summary)
