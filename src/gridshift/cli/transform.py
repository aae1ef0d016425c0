from __future__ import annotations

import os
import sys
from typing import Any

import click
import numpy as np

import gridshift
from gridshift import console
from gridshift.cli import options
from gridshift.core.transformation import EDGES, METHODS
from gridshift.data.job import ACCURACY_DECIMALS, ON_ERROR, Pipeline, Route, checked_options

_INVERSE = "inverse:"


@click.command("transform")
@click.argument("grid")
@click.argument("source", metavar="[INPUT]", required=False)
@click.option(
    "-o", "--output", metavar="OUTPUT", help="A file or folder. Default: standard output."
)
@click.option("--lat", type=float, help="One point's latitude, or its northing with --from-crs.")
@click.option("--lon", type=float, help="Its longitude, or its easting.")
@click.option("--height", type=float, help="Its ellipsoidal height.")
@click.option("--inverse", is_flag=True, help="From the grid's target datum to its source.")
@click.option("--one-step", is_flag=True, help="Invert by subtracting the shift once, as NGS does.")
@click.option("--then", metavar="[inverse:]GRID", multiple=True, help="Apply this grid next.")
@click.option("--method", type=click.Choice(METHODS), help="Default: the format's own.")
@click.option(
    "--edge",
    type=click.Choice(EDGES),
    default="strict",
    help="taper fades the shift out beyond the grid.",
)
@click.option(
    "--on-error",
    type=click.Choice(ON_ERROR),
    help="For a point without a value. Default: nan, but fail in vector files and point clouds.",
)
@click.option(
    "--from-crs", metavar="CRS", help="The input's CRS. Default: the file's own, or degrees."
)
@click.option("--to-crs", metavar="CRS", help="The output's CRS.")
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
    then: tuple[str, ...],
    scheduler: str | None,
    resume: bool,
    **keywords: Any,
) -> int:
    """Shift one point, a file, or a folder of files.

    INPUT is text, CSV, Blue Book, Parquet, GeoPackage, Shapefile, GeoJSON, LAS or LAZ; without
    it, text comes from standard input. Text without a header is "lat lon [height]", or
    "easting northing [height]" in a projected CRS.
    """
    is_point = (lat, lon, height) != (None, None, None)
    is_folder = source is not None and os.path.isdir(source)
    if is_point and (lat is None or lon is None or source or output):
        raise click.UsageError("One point needs --lat and --lon, and no INPUT or --output.")
    if is_folder and output is None:
        raise click.UsageError("A folder needs an output folder: give -o.")
    if (scheduler or resume) and not is_folder:
        raise click.UsageError("--scheduler and --resume need a folder as INPUT.")
    route = _open_route([grid, *then], keywords)

    if lat is not None and lon is not None:
        summary = _transform_point(route, lon, lat, height, keywords)
    elif source and output and is_folder:
        summary = gridshift.transform_folder(
            route, source, output, scheduler=scheduler, resume=resume, progress=True, **keywords
        )
    else:
        to_screen = output in (None, "-")
        summary = gridshift.transform_file(
            route,
            source if source and source != "-" else sys.stdin.buffer,
            output if output and not to_screen else sys.stdout.buffer,
            progress=not (to_screen and sys.stdout.isatty()),
            **keywords,
        )
    if summary.counts[gridshift.Status.OK] < summary.total:
        console.say("gridshift", summary)
    return console.INCOMPLETE if summary.failed else console.DONE


def _open_route(names: list[str], keywords: dict[str, Any]) -> gridshift.Grid | gridshift.Chain:
    inverted = [name.startswith(_INVERSE) for name in names]
    if keywords["one_step"] and not (keywords["inverse"] or any(inverted)):
        raise click.UsageError("--one-step is a kind of inverse: give --inverse too.")
    if len(names) == 1 and not inverted[0]:
        return gridshift.open(names[0])
    if keywords["inverse"]:
        raise click.UsageError(
            "--inverse could mean one step or the whole route. Name the grids in the order of "
            "travel, with inverse: before each that runs backward."
        )
    backward = "one-step" if keywords.pop("one_step") else "inverse"
    steps = (
        (gridshift.open(name.removeprefix(_INVERSE)), backward if inverse else "forward")
        for name, inverse in zip(names, inverted, strict=True)
    )
    return gridshift.chain(*steps)


def _transform_point(
    route: gridshift.Grid | gridshift.Chain,
    lon: float,
    lat: float,
    height: float | None,
    keywords: dict[str, Any],
) -> gridshift.Summary:
    chosen = checked_options(keywords)
    pipeline = Pipeline(Route(route, chosen), chosen, "the point")
    given = [lon, lat] if height is None else [lon, lat, height]
    points = pipeline.apply(*np.array(given)[:, None])
    points.summary._warn_of_filler(route.name)
    failed = points.failed[0]
    if failed and chosen.on_error == "fail":
        raise points.failure(route.name)
    values = given if failed and chosen.on_error == "keep" else [v[0] for v in points.outputs]
    cells = [
        f"{value:z.{places}f}" for value, places in zip(values, pipeline.decimals, strict=False)
    ]
    if chosen.order == "latlon" or not (chosen.order or pipeline.ends.ends_projected):
        cells[:2] = cells[1], cells[0]
    if chosen.accuracy:
        cells += [
            f"{values[0]:.{ACCURACY_DECIMALS}f}"
            for values in (points.moved.lon_accuracy, points.moved.lat_accuracy)
        ]
    if not (failed and chosen.on_error == "drop"):
        print(*cells)
    return points.summary
