"""Options and output that several subcommands share."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, get_args

import click

from gridshift import console
from gridshift.data.options import Angles
from gridshift.errors import printable

Command = TypeVar("Command", bound=Callable[..., Any])


def together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
lossy = click.option(
    "--lossy", is_flag=True, help="Allow heights, sub-grids or a scope to be dropped."
)
extent = click.option(
    "--extent", type=float, nargs=4, metavar="W S E N", help="The area to cover, in degrees."
)
# These are the keywords of gridshift.save.
saving = together(
    click.option(
        "--byte-order", type=click.Choice(["big", "little"]), help="Default: the input's."
    ),
    lossy,
    click.option(
        "--from-crs", metavar="CRS", help="The source datum to record, such as EPSG:4267."
    ),
    click.option("--to-crs", metavar="CRS", help="The target datum to record."),
)
features = together(
    click.option(
        "--where", metavar="SQL", help="Choose features of the file, as in \"name = 'Germany'\"."
    ),
    click.option("--layer", metavar="NAME", help="Choose a layer, if the file has several."),
)
# These are keywords of gridshift.transform_file.
table_form = together(
    click.option(
        "--columns",
        metavar="LON,LAT[,HEIGHT]",
        multiple=True,
        callback=lambda _, __, groups: [[c.strip() for c in g.split(",")] for g in groups] or None,
        help="By name, or by number from 1; or the one column of WKT. It may be repeated.",
    ),
    click.option(
        "--layout",
        metavar="LETTERS",
        help="A letter for each column, as in PNEZD: point, northing or latitude, easting or "
        "longitude, height, description.",
    ),
    click.option(
        "--angles",
        type=click.Choice(get_args(Angles)),
        help="What plain numbers are: packed is DD.MMSS, and nmea is DDMM.MM.",
    ),
    click.option("--sheet", metavar="NAME", help="Of a workbook. Default: the one with points."),
    click.option(
        "--delimiter", metavar="CHAR", help="Between cells, or tab or space. Default: detected."
    ),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark. Default: detected."
    ),
    click.option(
        "--encoding", metavar="NAME", help="Of text that is not Unicode or Western, such as cp1251."
    ),
)
dry_run = click.option(
    "--dry-run", is_flag=True, help="Show how the input is read, and write nothing."
)


def tell_columns(taken: Iterable[tuple[str, str]]) -> None:
    """On a terminal, say which columns were taken from which file; once for files that agree.

    Call it last, where neither the rows nor the progress bar hide it.
    """
    if not (sys.stderr and sys.stderr.isatty()):
        return
    first_files: dict[str, str] = {}
    for file, columns in taken:
        first_files.setdefault(columns, file)
    for columns, file in first_files.items():
        console.say("gridshift", f"{file}: {columns}")


def echo(line: str = "") -> None:
    """Names from files may hold anything, so no control character gets through."""
    print(printable(line))


def echo_json(document: Any) -> None:
    print(json_text(document))


def json_text(document: Any) -> str:
    import json

    return json.dumps(_finite(document), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
