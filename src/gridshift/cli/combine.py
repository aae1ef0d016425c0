from __future__ import annotations

from typing import Any

import click

import gridshift
from gridshift.cli import options
from gridshift.formats.ngs import HEIGHT_UNITS, UNITS, NgsHeightUnit, NgsShiftUnit


@click.command("combine")
@click.argument("files", metavar="LAT LON [HEIGHT] OUT", nargs=-1)
@click.option(
    "--unit", type=click.Choice(list(UNITS)), help="Of LAT and LON, if their names do not tell."
)
@click.option("--height-unit", type=click.Choice(list(HEIGHT_UNITS)), help="Of HEIGHT, likewise.")
@options.saving
def command(
    files: tuple[str, ...],
    unit: NgsShiftUnit | None,
    height_unit: NgsHeightUnit | None,
    **saving: Any,
) -> None:
    """Make one grid from NGS .b files of latitude, longitude and height shifts."""
    if len(files) not in (3, 4):
        raise click.UsageError(
            "Give the latitude and longitude files, perhaps the height file, and OUT."
        )
    grid = gridshift.combine(*files[:-1], unit=unit, height_unit=height_unit)
    gridshift.save(grid, files[-1], progress=True, **saving)
