"""The grids that `transform` is given, and the options that say how to read and apply them."""

from __future__ import annotations

import os
from typing import Any

import click

import gridshift
from gridshift import console
from gridshift.cli import grids
from gridshift.cli import options as shared
from gridshift.core.grid import FILLER_RULES
from gridshift.core.shifting import EDGES, METHODS
from gridshift.data.request import Auto, TransformationLike
from gridshift.errors import counted

_INVERSE = "inverse:"

options = shared.together(
    click.option("--inverse", is_flag=True, help="From the grid's target datum to its source."),
    click.option(
        "--one-step", is_flag=True, help="Invert by subtracting the shift once, as NGS does."
    ),
    click.option("--then", metavar="[inverse:]GRID", multiple=True, help="Apply this grid next."),
    click.option("--method", type=click.Choice(METHODS), help="Default: the format's own."),
    click.option(
        "--edge",
        type=click.Choice(EDGES),
        default="strict",
        help="taper fades the shift out beyond the grid.",
    ),
    click.option(
        "--filler",
        type=click.Choice(FILLER_RULES),
        default="exclude",
        help="shift takes the zeros that fill a grid abroad as they stand.",
    ),
    grids.options,
    click.option(
        "--from-crs", metavar="CRS", help="The input's CRS. Default: the file's own, or degrees."
    ),
    click.option("--to-crs", metavar="CRS", help="The output's CRS."),
    click.option("--trust-crs", is_flag=True, help="Do not check that the grids fit the CRSs."),
)


def open_transformation(grid: str, keywords: dict[str, Any]) -> TransformationLike:
    """Takes from `keywords` those that `transform_file` does not know."""
    names = [grid, *keywords.pop("then")]
    reading = [keywords.pop(key) for key in ("kind", "unit", "filler")]
    if grid == "auto" and not os.path.isfile(grid):
        if names[1:] or any(reading[:2]) or keywords["inverse"]:
            raise click.UsageError(
                "auto finds the whole route from the CRSs, so it takes no --inverse, --then, "
                "--kind or --unit."
            )
        return Auto(reading[2])
    inverted = [name.startswith(_INVERSE) for name in names]
    if keywords["one_step"] and not (keywords["inverse"] or any(inverted)):
        raise click.UsageError("--one-step is a kind of inverse: give --inverse too.")
    if len(names) == 1 and not inverted[0]:
        return grids.open_all(names, *reading)[0]
    if keywords["inverse"]:
        raise click.UsageError(
            "--inverse could mean one step or the whole route. Name the grids in the order of "
            "travel, with inverse: before each that runs backward."
        )
    backward: Any = "one-step" if keywords.pop("one_step") else "inverse"
    opened = grids.open_all([name.removeprefix(_INVERSE) for name in names], *reading)
    return gridshift.chain(
        *(
            (grid, backward) if inverse else grid
            for grid, inverse in zip(opened, inverted, strict=True)
        ),
        trust_crs=keywords["trust_crs"],
    )


def report(summary: gridshift.Summary) -> int:
    """Say what became of the points, and give the exit status."""
    for title, count in summary.routes.most_common():
        console.say("gridshift", f"{counted(count, 'point')} by {title}")
    if summary.counts[gridshift.Status.OK] < summary.total:
        console.say("gridshift", summary)
    return console.INCOMPLETE if summary.failed else console.DONE
