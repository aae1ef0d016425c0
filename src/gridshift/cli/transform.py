"""The subcommand `gridshift transform`."""

from __future__ import annotations

import os
import sys
from typing import Any, BinaryIO, cast

import click

import gridshift
from gridshift import console
from gridshift.cli import options, point, transformation
from gridshift.cli.subcommand import Argument, option, subcommand
from gridshift.core.shifting import EDGES
from gridshift.data.file_types import supported_format_names
from gridshift.data.options import ON_ERROR, TransformKeywords, checked_options
from gridshift.data.request import Request

_POINT_OPTIONS = (
    option(
        "--lat",
        metavar="ANGLE",
        help="Give the point's latitude, as in 52.5 or 52:30:00N, or its northing or geocentric Y.",
    ),
    option(
        "--lon", metavar="ANGLE", help="Give the point's longitude, or its easting or geocentric X."
    ),
    option("--height", type=float, help="Give the point's height, or its geocentric Z."),
)
_GRID_OPTIONS = (
    *transformation.options,
    option(
        "--edge",
        type=click.Choice(EDGES),
        default="strict",
        help="Beyond a grid, give points no value (strict, the default), or fade the shift out "
        "over one mesh (taper).",
    ),
)
_CRS_OPTIONS = (
    option(
        "--from-crs",
        metavar="CRS",
        help="Read the input in this CRS. The default is the file's own, or else degrees.",
    ),
    option("--to-crs", metavar="CRS", help="Write the output in this CRS."),
    option(
        "--trust-crs",
        is_flag=True,
        help="Do not check that the grids' datums fit the CRSs, or that geocentric points are "
        "near the Earth's surface.",
    ),
)
_ROUTE_OPTIONS = (
    option(
        "--route",
        metavar="CODE|NAME",
        help="Take only this operation, as gridshift routes lists it, such as EPSG:1776.",
    ),
    option(
        "--accept-accuracy",
        metavar="METRES",
        type=float,
        help="Let an installed route of this accuracy or better stand in for a missing grid.",
    ),
    option(
        "--epoch",
        metavar="YEAR|DATE",
        help="Give the date of the coordinates, as 2025.5 or 2025-07-02, for routes that depend "
        "on time. The default is the epoch that the file states.",
    ),
)
_TABLE_OPTIONS = (
    *options.table_reading,
    option(
        "--order",
        type=click.Choice(["latlon", "lonlat"]),
        help="Read text without a header with the latitude or northing first (latlon), or with "
        "the longitude or easting first (lonlat).",
    ),
)
_OUTPUT_OPTIONS = (
    option(
        "-o",
        "--output",
        metavar="OUTPUT",
        help="Write to this file or folder. The default is standard output.",
    ),
    option(
        "--on-error",
        type=click.Choice(ON_ERROR),
        help="For a point without a value, write nan, keep the input, drop the point, or fail "
        "(also spelt raise). The default is nan, but fail for vector files, point clouds and a "
        "file that is its own output.",
    ),
    option(
        "--decimals",
        type=click.IntRange(0, 17),
        help="Write this many decimals. The default is 10 for degrees and 4 for metres.",
    ),
    option(
        "--accuracy",
        is_flag=True,
        help="Add the grid's accuracy in longitude and in latitude to each point.",
    ),
)
_RUN_OPTIONS = (
    options.dry_run,
    option(
        "--threads",
        type=click.IntRange(1),
        help="Use this many threads. The default is one for each core.",
    ),
    option(
        "--scheduler",
        metavar="ADDRESS",
        help="Shift a folder's files on the Dask cluster at this address.",
    ),
    option(
        "--resume", is_flag=True, help="Skip the files of a folder that an earlier run finished."
    ),
)


@subcommand(
    "transform",
    arguments=[
        Argument(
            "grid",
            "GRID",
            f"The grid to apply. {options.GRID_HELP}",
        ),
        Argument(
            "source",
            "[INPUT]",
            f"The file of points ({', '.join(supported_format_names())}), or a folder of such "
            "files. Without it, text comes from standard input.",
            required=False,
        ),
    ],
    options={
        "One point": _POINT_OPTIONS,
        "Grids": _GRID_OPTIONS,
        "CRSs": _CRS_OPTIONS,
        "Choosing the route, with auto": _ROUTE_OPTIONS,
        "Reading text and tables": _TABLE_OPTIONS,
        "Output": _OUTPUT_OPTIONS,
        "Running": _RUN_OPTIONS,
    },
    examples="""
        # Shift one point.
        $ gridshift transform examples/demo.gsa --lat 52.5 --lon 13.4

        # Shift a table backward.
        $ printf 'id,lat,lon\\nA,52.5,13.4\\n' > points.csv
        $ gridshift transform examples/demo.gsa points.csv -o shifted.csv --inverse

        # Let the two CRSs choose the transformation.
        $ gridshift transform auto --lat 52.5 --lon 13.4 --from-crs EPSG:4178 --to-crs EPSG:25833
    """,
)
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
    """Shift one point, a file, or a folder of files.

    GRID is a grid, or "auto" to find the grids from the input's CRS and --to-crs.

    Text without a header is read as "lat lon [height]", or as "easting northing [height]" in a
    projected CRS, or as "X Y Z" in a geocentric one.
    """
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
        request = Request(grids, checked_options(cast(TransformKeywords, keywords)))
        if lat is not None and lon is not None:
            return _transform_point(request, lon, lat, height, dry_run)
        from gridshift.cli import preview

        if source and is_folder:
            return preview.print_folder_preview(request, source, output)
        return preview.print_file_preview(request, _input_path_or_stdin(source), output)
    if source and output and is_folder:
        summary = gridshift.transform_folder(
            grids, source, output, scheduler=scheduler, resume=resume, progress=True, **keywords
        )
    else:
        progress = output is not None or not sys.stdout.isatty()
        summary = gridshift.transform_file(
            grids,
            _input_path_or_stdin(source),
            output or sys.stdout.buffer,
            progress=progress,
            **keywords,
        )
    options.print_coordinate_columns_used(summary.columns.items())
    if not (summary.total or resume):
        console.print_to_stderr("gridshift", f"{source or 'the input'}: no point was found in it")
    return transformation.print_route_and_failure_counts(summary)


def _input_path_or_stdin(source: str | None) -> str | BinaryIO:
    return source if source and source != "-" else sys.stdin.buffer


def _transform_point(
    request: Request, lon: str, lat: str, height: float | None, dry_run: bool
) -> int:
    shifted = point.parse_and_shift_point(request, lon, lat, height, dry_run=dry_run)
    if dry_run:
        from gridshift.cli import preview

        return preview.print_point_preview(shifted)
    if shifted.line is not None:
        print(shifted.line)
    return transformation.print_route_and_failure_counts(shifted.points.summary)
