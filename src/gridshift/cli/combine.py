"""The subcommand `gridshift combine`."""

from __future__ import annotations

from typing import Any

import click

import gridshift
from gridshift.cli import options
from gridshift.cli.subcommand import Argument, option, subcommand
from gridshift.formats.ngs import HEIGHT_UNITS, UNITS, NgsHeightUnit, NgsShiftUnit


@subcommand(
    "combine",
    arguments=[
        Argument(
            "files",
            "LAT LON [HEIGHT] OUT",
            "The .b files of latitude, longitude and perhaps height shifts, and then the grid "
            "file to write. Its ending chooses the format.",
            nargs=-1,
        )
    ],
    options={
        "Input": [
            option(
                "--unit",
                type=click.Choice(list(UNITS)),
                help="Give the unit of the latitude and longitude shifts, unless the files have "
                "NGS's names.",
            ),
            option(
                "--height-unit",
                type=click.Choice(list(HEIGHT_UNITS)),
                help="Give the unit of the height shifts, unless the file has NGS's name.",
            ),
        ],
        "Output": options.saving,
    },
    examples="""
        # Make up lat.b, lon.b and height.b, and join them in one GeoTIFF grid.
        $ python examples/make_ngs_parts.py
        $ gridshift combine lat.b lon.b height.b joined.tif --unit seconds --height-unit m \\
            --from-crs EPSG:4759 --to-crs EPSG:6318
    """,
)
def command(
    files: tuple[str, ...],
    unit: NgsShiftUnit | None,
    height_unit: NgsHeightUnit | None,
    **saving: Any,
) -> None:
    """Make one grid from the separate .b files that NGS publishes."""
    if len(files) not in (3, 4):
        raise click.UsageError(
            "Give the latitude and longitude files, perhaps the height file, and OUT."
        )
    grid = gridshift.combine(*files[:-1], unit=unit, height_unit=height_unit)
    gridshift.save(grid, files[-1], progress=True, **saving)
