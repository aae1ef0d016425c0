from __future__ import annotations

from typing import Any

import click

import gridshift
from gridshift.cli import grids, options
from gridshift.core.grid import GridKind
from gridshift.crs.vertical_grids import HeightUnit


@click.command("plot")
@click.argument("source", metavar="GRID")
@click.argument("target", metavar="OUT")
@click.option(
    "--show",
    type=click.Choice(["shift", "accuracy", "height", "distortion"]),
    default="shift",
    help="What to colour. distortion is what a Helmert trend leaves. Default: shift.",
)
@click.option("--arrows/--no-arrows", default=True, help="Draw directions. Default: yes.")
@click.option("--boundary", metavar="FILE", help="An outline to draw.")
@options.features
@options.extent
@grids.options
def command(
    kind: GridKind | None,
    unit: HeightUnit | None,
    source: str,
    target: str,
    extent: tuple[float, ...] | None,
    **drawing: Any,
) -> None:
    """Draw a grid as .png, .svg or .pdf."""
    from gridshift.plotting import picture

    grid = gridshift.open(source, extent=extent, kind=kind, unit=unit)
    with picture(target, grid.bounds) as ax:
        gridshift.plot(grid, ax, **drawing)
