from __future__ import annotations

from typing import Any

import click

import gridshift
from gridshift.cli import grids, options
from gridshift.core.grid import GridKind
from gridshift.crs.vertical_grids import HeightUnit
from gridshift.editing.masking import Mark
from gridshift.opening import laziness


@click.command("mask")
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@click.option(
    "--polygon", metavar="FILE", help="A Shapefile, zipped Shapefile, GeoPackage or GeoJSON."
)
@options.features
@click.option(
    "--buffer", type=float, default=0.0, metavar="METRES", help="Grow the polygon, or shrink it."
)
@click.option("--zeros", is_flag=True, help="Exclude the meshes that touch zero filler.")
@click.option(
    "--mark",
    type=click.Choice(["accuracy", "shift"]),
    default="accuracy",
    help="Where -99 goes. Default: accuracy, which other software ignores.",
)
@options.saving
@grids.options
def command(
    kind: GridKind | None,
    unit: HeightUnit | None,
    source: str,
    target: str,
    polygon: str | None,
    where: str | None,
    layer: str | None,
    buffer: float,
    zeros: bool,
    mark: Mark,
    **saving: Any,
) -> None:
    """Limit a grid's validity scope to a polygon, or to its real shifts."""
    if polygon is None and (not zeros or where or layer or buffer):
        raise click.UsageError(
            "Give --polygon or --zeros; --where, --layer and --buffer need --polygon."
        )
    grid = gridshift.open(source, lazy=laziness(source, target), kind=kind, unit=unit)
    masked = gridshift.mask(
        grid, polygon, zeros=zeros, mark=mark, where=where, layer=layer, buffer=buffer
    )
    gridshift.save(masked, target, progress=True, **saving)
