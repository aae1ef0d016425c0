"""The arguments, options and ways of printing that several subcommands share."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable
from typing import Any, get_args

import click

from gridshift import console
from gridshift.cli.subcommand import Argument, option
from gridshift.data.options import Angles
from gridshift.errors import printable

GRID_HELP = "Give a path, or a bare name that is looked up in PROJ's folders."

input_grid = Argument("source", "IN", f"The grid to read. {GRID_HELP}")
output_grid = Argument("target", "OUT", "The grid file to write. Its ending chooses the format.")

as_json = option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
dry_run = option("--dry-run", is_flag=True, help="Show how the input is read, and write nothing.")
lossy = option(
    "--lossy",
    is_flag=True,
    help="Write the grid even if the format drops its heights, sub-grids or scope.",
)


def extent_option(help: str) -> click.Option:
    """Return the `--extent` option. Its help is `help` plus a sentence on the four edges."""
    help += " Give its west, south, east and north edges in degrees."
    return option("--extent", type=float, nargs=4, metavar="W S E N", help=help)


def place(help: str) -> click.Option:
    """Return the option `--at`, with a help text that goes on to give its units."""
    help += " Give its longitude and latitude in degrees."
    return option("--at", type=float, nargs=2, metavar="LON LAT", help=help)


# The keywords of gridshift.save.
saving = (
    option(
        "--byte-order",
        type=click.Choice(["big", "little"]),
        help="Write a binary grid in this byte order. The default is the input's.",
    ),
    lossy,
    option(
        "--from-crs",
        metavar="CRS",
        help="Record this CRS's datum as the grid's source, as in EPSG:4267.",
    ),
    option("--to-crs", metavar="CRS", help="Record this CRS's datum as the grid's target."),
)
polygon_filter = (
    option(
        "--where",
        metavar="SQL",
        help="Use only the features that match, as in \"name = 'Germany'\".",
    ),
    option("--layer", metavar="NAME", help="Use this layer of a vector file that has several."),
)
# The keywords of gridshift.transform_file that say how to read a table.
table_reading = (
    option(
        "--columns",
        metavar="LON,LAT[,HEIGHT]",
        multiple=True,
        callback=lambda _, __, groups: [[c.strip() for c in g.split(",")] for g in groups] or None,
        help="Take the coordinates from these columns, by name or by number from 1, or from one "
        "column of WKT. Repeat the option if a row holds several points.",
    ),
    option(
        "--layout",
        metavar="LETTERS",
        help="Name each column by a letter, as in PNEZD: point, northing or latitude, easting or "
        "longitude, height, description.",
    ),
    option(
        "--angles",
        type=click.Choice(get_args(Angles)),
        help="Read angles that are plain numbers as decimal degrees, as DD.MMSS (packed) or as "
        "DDMM.MM (nmea).",
    ),
    option(
        "--sheet",
        metavar="NAME",
        help="Read this sheet of a workbook. The default is the one that holds points.",
    ),
    option(
        "--delimiter",
        metavar="CHAR",
        help='Split cells at this character, or at "tab" or "space". By default it is detected.',
    ),
    option(
        "--decimal",
        type=click.Choice([".", ","]),
        help="Read numbers with this decimal mark. By default it is detected.",
    ),
    option(
        "--encoding",
        metavar="NAME",
        help="Read text in this encoding, such as cp1251. Unicode and Western text are detected.",
    ),
)


def print_coordinate_columns_used(taken: Iterable[tuple[str, str]]) -> None:
    """On a terminal, print the columns read as coordinates, once for files that share them.

    Call it last, where neither the rows nor the progress bar hide it.
    """
    if not (sys.stderr and sys.stderr.isatty()):
        return
    first_files: dict[str, str] = {}
    for file, columns in taken:
        first_files.setdefault(columns, file)
    for columns, file in first_files.items():
        console.print_to_stderr("gridshift", f"{file}: {columns}")


def echo(line: str = "") -> None:
    """Print a line with its control characters escaped, as names from files may hold any."""
    print(printable(line))


def echo_json(document: Any) -> None:
    """Print a document as indented JSON, with null for NaN and infinity."""
    import json

    print(json.dumps(_nan_to_none(document), indent=2, allow_nan=False))


def _nan_to_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _nan_to_none(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_nan_to_none(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
