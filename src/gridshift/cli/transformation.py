"""The grids that `transform` and `bake` are given, and the options that say how to apply them."""

from __future__ import annotations

import os
from typing import Any

import click

import gridshift
from gridshift import console
from gridshift.cli import grids
from gridshift.cli.subcommand import option
from gridshift.core.grid import FILLER_RULES
from gridshift.core.shifting import METHODS
from gridshift.data.request import Auto, TransformationLike
from gridshift.errors import counted

_INVERSE = "inverse:"

options = (
    option(
        "--inverse", is_flag=True, help="Apply the grid from its target datum to its source datum."
    ),
    option(
        "--one-step",
        is_flag=True,
        help="Invert by subtracting the shift once, as NGS does, instead of iterating.",
    ),
    option(
        "--then",
        metavar="[inverse:]GRID",
        multiple=True,
        help="Apply this grid next, backward if inverse: precedes it. The option may be repeated.",
    ),
    option(
        "--method",
        type=click.Choice(METHODS),
        help="Interpolate the grids by this method. The default is that of each grid's format.",
    ),
    option(
        "--filler",
        type=click.Choice(FILLER_RULES),
        default="exclude",
        help="Where zeros fill a grid beyond its country, give points no value (exclude, the "
        "default), or apply the zeros (shift).",
    ),
    *grids.options,
)


def open_transformation(grid: str, keywords: dict[str, Any]) -> TransformationLike:
    """Return the grid, the chain or the request to find grids that a command line names.

    The keywords that are used up here, which `transform_file` does not know, are removed.
    """
    names = [grid, *keywords.pop("then")]
    kind, unit, filler = (keywords.pop(key) for key in ("kind", "unit", "filler"))
    if grid == "auto" and not os.path.isfile(grid):
        if names[1:] or kind or unit or keywords["inverse"]:
            raise click.UsageError(
                "--inverse, --then, --kind and --unit need a named grid. Without one, or with "
                "auto, the CRSs give the whole route."
            )
        return Auto(filler)
    inverted = [name.startswith(_INVERSE) for name in names]
    if keywords["one_step"] and not (keywords["inverse"] or any(inverted)):
        raise click.UsageError("--one-step is a kind of inverse: give --inverse too.")
    if len(names) == 1 and not inverted[0]:
        return grids.open_named_grids(names, kind, unit, filler)[0]
    if keywords["inverse"]:
        raise click.UsageError(
            "--inverse could mean one step or the whole chain. Name the grids in the order of "
            "travel, with inverse: before each that runs backward."
        )
    backward: Any = "one-step" if keywords.pop("one_step") else "inverse"
    opened = grids.open_named_grids(
        [name.removeprefix(_INVERSE) for name in names], kind, unit, filler
    )
    return gridshift.chain(
        *(
            (grid, backward) if inverse else grid
            for grid, inverse in zip(opened, inverted, strict=True)
        ),
        trust_crs=keywords["trust_crs"],
    )


def print_route_and_failure_counts(summary: gridshift.Summary) -> int:
    """Print how many points took each route and how many failed, and return the exit status."""
    for title, count in summary.routes.most_common():
        console.print_to_stderr("gridshift", f"{counted(count, 'point')} by {title}")
    if summary.counts[gridshift.Status.OK] < summary.total:
        console.print_to_stderr("gridshift", summary)
    return console.INCOMPLETE if summary.failed else console.DONE
