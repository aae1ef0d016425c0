"""Options and output that several subcommands share."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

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
text_form = together(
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
