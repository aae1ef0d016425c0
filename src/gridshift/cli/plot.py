"""The subcommand `gridshift plot`."""

from __future__ import annotations

from typing import Any

import click

import gridshift
from gridshift.cli import grids, options
from gridshift.cli.subcommand import Argument, option, subcommand
from gridshift.core.grid import GridKind
from gridshift.crs.vertical_grids import HeightUnit


@subcommand(
    "plot",
    arguments=[
        Argument("source", "GRID", f"The grid to draw. {options.GRID_HELP}"),
        Argument("target", "OUT", "The picture to write. Its ending chooses the format."),
    ],
    options={
        "Picture": [
            option(
                "--show",
                type=click.Choice(["shift", "accuracy", "height", "distortion"]),
                default="shift",
                help="Colour the map by this quantity. The default is the shift. The distortion "
                "is what remains of it after the closest Helmert transformation.",
            ),
            option(
                "--arrows/--no-arrows",
                default=True,
                help="Draw the directions of the shifts as arrows (the default), or omit them.",
            ),
            options.extent_option("Draw only this area."),
        ],
        "Outline": [
            option("--boundary", metavar="FILE", help="Draw the outlines in this vector file."),
            *options.polygon_filter,
        ],
        "Input": grids.options,
    },
    examples="""
        # Draw the shifts, with a region's outline.
        $ gridshift plot examples/demo.gsa shifts.png --boundary examples/region.geojson

        # Draw the distortion around Berlin.
        $ gridshift plot examples/demo.gsa berlin.pdf --show distortion --extent 13 52 14 53
    """,
)
def command(
    kind: GridKind | None,
    unit: HeightUnit | None,
    source: str,
    target: str,
    extent: tuple[float, ...] | None,
    **drawing: Any,
) -> None:
    """Draw a grid as .png, .svg or .pdf."""
    from gridshift.plotting import drawing_to_picture_file

    grid = gridshift.open(source, extent=extent, kind=kind, unit=unit)
    with drawing_to_picture_file(target, grid.bounds) as ax:
        gridshift.plot(grid, ax, **drawing)
