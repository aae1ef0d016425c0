"""The subcommand `gridshift download`."""

from __future__ import annotations

import click

import gridshift
from gridshift import console
from gridshift.cli import options
from gridshift.cli.subcommand import Argument, option, subcommand


@subcommand(
    "download",
    arguments=[
        Argument("names", "[NAME...]", "The file names of grids, PROJ's or the agency's.", nargs=-1)
    ],
    options={
        "In place of names": [
            option("--from-crs", metavar="CRS", help="Fetch the missing grids from this CRS."),
            option("--to-crs", metavar="CRS", help="Fetch the missing grids to this CRS."),
            options.place("Fetch only the grids that a point at this place needs."),
        ]
    },
    examples="""
        # Fetch the grid that takes Madrid from ED50 to ETRS89.
        $ gridshift download --from-crs 23030 --to-crs 25830 --at -3.7 40.4

        # Fetch a grid by its name.
        $ gridshift download es_ign_SPED2ETV2.tif
    """,
)
def command(
    names: tuple[str, ...], from_crs: str | None, to_crs: str | None, at: tuple[float, float] | None
) -> None:
    """Fetch grids from PROJ's collection, and print their paths.

    They come from cdn.proj.org, or from PROJ_NETWORK_ENDPOINT if that is set. They go into PROJ's
    user folder, where PROJ, GDAL and QGIS find them too.
    """
    if any((from_crs, to_crs, at)) if names else not (from_crs and to_crs):
        raise click.UsageError("Give either the names of grids, or --from-crs and --to-crs.")
    paths = gridshift.download(*names, from_crs=from_crs, to_crs=to_crs, at=at, progress=True)
    for path in paths:
        options.echo(str(path))
    if not paths:
        console.print_to_stderr("gridshift", "nothing to download, as no grid is missing there")
