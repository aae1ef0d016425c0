"""The options that say what a grid file holds, for every subcommand that opens one."""

from __future__ import annotations

from collections.abc import Sequence

import click

import gridshift
from gridshift import opening
from gridshift.cli.subcommand import option
from gridshift.core.grid import GRID_KINDS, FillerRule, Grid, GridKind
from gridshift.crs.vertical_grids import METRES_PER_UNIT, HeightUnit

options = (
    option(
        "--kind",
        type=click.Choice(GRID_KINDS),
        help="Say what a grid holds, if its file does not. A geoid's values are subtracted from "
        "heights, and a vertical grid's are added, unless the registry subtracts them.",
    ),
    option(
        "--unit",
        type=click.Choice(list(METRES_PER_UNIT)),
        help="Give the unit of a vertical grid's values, if its file omits it.",
    ),
)


def open_named_grids(
    names: Sequence[str],
    kind: GridKind | None,
    unit: HeightUnit | None,
    filler: FillerRule = "exclude",
) -> list[Grid]:
    """Open the named grids, and apply `--kind` and `--unit` to those that they are meant for.

    Among several files, these are the ones that omit their kind or unit; failing that the vertical
    ones; and failing that all.
    """
    if len(names) == 1 or not (kind or unit):
        return [gridshift.open(name, filler=filler, kind=kind, unit=unit) for name in names]
    as_read = [opening.read_grid_unchecked(name, None, None, None) for name in names]
    meant = [bool(grid.origin.unstated) for grid in as_read]
    if not any(meant):
        meant = [grid.kind != "horizontal" for grid in as_read]
    return [
        gridshift.open(name, filler=filler, kind=kind, unit=unit)
        if is_meant or not any(meant)
        else gridshift.open(name, filler=filler)
        for name, is_meant in zip(names, meant, strict=True)
    ]
