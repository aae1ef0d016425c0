"""The subcommand `gridshift transform`."""

from __future__ import annotations

import os
import sys
from typing import Any

import click

from gridshift import console
from gridshift.cli import operands, options, point, running, transformation
from gridshift.cli.subcommand import Argument, option, subcommand
from gridshift.core.shifting import EDGES
from gridshift.data.file_types import supported_format_names
from gridshift.data.options import ON_ERROR
from gridshift.data.report import ReportSettings
from gridshift.data.request import Auto
from gridshift.errors import noting_warnings

_POINT_OPTIONS = (
    option(
        "--lat",
        metavar="ANGLE",
        help="Give the point's latitude, as in 52.5 or 52:30:00N.",
    ),
    option("--lon", metavar="ANGLE", help="Give the point's longitude."),
    option("--x", metavar="X", help="Give a projected point's easting, or its geocentric X."),
    option("--y", metavar="Y", help="Give a projected point's northing, or its geocentric Y."),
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
        help="Read the input in this CRS: a code such as EPSG:25833, a name or a .prj file. The "
        "default is the file's own, or else degrees.",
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
        "--download",
        is_flag=True,
        help="Fetch the missing grids that the points need, as gridshift download does.",
    ),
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
        "(also spelt raise). In a raster, nan and drop write no-data. "
        "The default is nan, but fail for vector files, point clouds and a "
        "file that is its own output.",
    ),
    option(
        "--decimals",
        type=click.IntRange(0, 17),
        help="Write this many decimals. The default is 10 for degrees and 4 for metres.",
    ),
    option(
        "--append",
        is_flag=True,
        help="Keep a table's coordinates, and add the results as new columns that are named for "
        "the output's CRS.",
    ),
    option(
        "--accuracy",
        is_flag=True,
        help="Add the grid's accuracy in longitude and in latitude to each point.",
    ),
    option(
        "--report",
        metavar="FILE.json",
        help="Write a record of the run: its files and grids with their checksums, the columns, "
        "CRSs and routes, the counts and the warnings.",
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
            "[GRID]",
            f"The grid to apply. {options.GRID_HELP} Without it, or with the word auto, the CRSs "
            "choose the grids.",
            required=False,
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
        "Choosing the route, if no grid is named": _ROUTE_OPTIONS,
        "Reading text and tables": _TABLE_OPTIONS,
        "Output": _OUTPUT_OPTIONS,
        "Running": _RUN_OPTIONS,
    },
    examples="""
        # Take a list of points from WGS 84 to UTM. The CRSs choose the transformation.
        $ echo 52.5 13.4 > points.txt
        $ gridshift transform points.txt --from-crs 4326 --to-crs 25833 -o utm.txt

        # Transform one projected point.
        $ gridshift transform --x 391000 --y 5818000 --from-crs 25833 --to-crs "WGS 84"

        # Shift one point through a grid of your own.
        $ gridshift transform examples/demo.gsa --lat 52.5 --lon 13.4
    """,
)
def command(
    grid: str | None,
    source: str | None,
    output: str | None,
    lat: str | None,
    lon: str | None,
    x: str | None,
    y: str | None,
    height: float | None,
    download: bool,
    scheduler: str | None,
    resume: bool,
    dry_run: bool,
    report: str | None,
    **keywords: Any,
) -> int:
    """Shift one point, a file, or a folder of files.

    GRID is a grid, or "auto" to find the grids from the input's CRS and --to-crs. Without it, auto
    is implied. Give --from-crs too, unless the file states its CRS.

    Text without a header is read as "lat lon [height]", or as "easting northing [height]" in a
    projected CRS, or as "X Y Z" in a geocentric one.
    """
    given = point.point_of_options((lon, lat), (x, y), height)
    if grid is None and keywords["to_crs"] is None:
        raise click.UsageError("Name the CRS to transform to with --to-crs, or a GRID to apply.")
    needs_grid = given or any(keywords[key] for key in ("inverse", "then", "kind", "unit"))
    may_be_auto = keywords["to_crs"] is not None and not needs_grid
    grid, source = operands.grid_and_input(grid, source, output, may_be_auto=may_be_auto)
    is_folder = source is not None and os.path.isdir(source)
    if given and (source or output):
        raise click.UsageError("One point goes with no INPUT or --output.")
    if is_folder and output is None and not dry_run:
        raise click.UsageError("A folder needs an output folder: give -o.")
    if (scheduler or resume) and not is_folder:
        raise click.UsageError("--scheduler and --resume need a folder as INPUT.")
    options_as_given, grid_warnings = dict(keywords), list[str]()
    with noting_warnings(grid_warnings):
        grids = transformation.open_transformation(grid, keywords)
    if download and not isinstance(grids, Auto):
        raise click.UsageError("--download is for the grids that the CRSs choose; name no GRID.")
    if not (given or source) and sys.stdin and sys.stdin.isatty():
        console.print_to_stderr("gridshift", "no INPUT is named, so type the points here")
    output = None if output == "-" and not is_folder else output
    source = source or "-"
    settings = None
    if report is not None:
        settings = ReportSettings(report, options_as_given, grid_warnings, console.with_flags)
    run = running.TransformRun(
        grids, keywords, given, source, output, dry_run, scheduler, resume, settings
    )
    return running.run_with_downloads(run) if download else running.run_and_offer_downloads(run)
