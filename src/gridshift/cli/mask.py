"""The subcommand `gridshift mask`."""

from __future__ import annotations

from typing import Any

import click

import gridshift
from gridshift.cli import grids, options
from gridshift.cli.subcommand import option, subcommand
from gridshift.core.grid import GridKind
from gridshift.crs.vertical_grids import HeightUnit
from gridshift.editing.masking import Mark
from gridshift.opening import lazy_option_for_rewriting


@subcommand(
    "mask",
    arguments=[options.input_grid, options.output_grid],
    options={
        "Scope": [
            option(
                "--polygon",
                metavar="FILE",
                help="Keep the meshes that touch the polygons in this Shapefile, zipped "
                "Shapefile, GeoPackage or GeoJSON.",
            ),
            *options.polygon_filter,
            option(
                "--buffer",
                type=float,
                default=0.0,
                metavar="METRES",
                help="Grow the polygons by this distance, or shrink them if it is negative.",
            ),
            option(
                "--zeros",
                is_flag=True,
                help="Exclude the meshes that touch the zeros that fill a grid beyond its country.",
            ),
            option(
                "--mark",
                type=click.Choice(["accuracy", "shift"]),
                default="accuracy",
                help="Mark what is excluded with -99 in the accuracies (the default), which other "
                "software ignores, or in the shifts.",
            ),
        ],
        "Input": grids.options,
        "Output": options.saving,
    },
    examples="""
        # Make a grid valid only within 2 km of a region.
        $ gridshift mask examples/demo.gsa near.gsb --polygon examples/region.geojson --buffer 2000
    """,
)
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
    grid = gridshift.open(
        source, lazy=lazy_option_for_rewriting(source, target), kind=kind, unit=unit
    )
    masked = gridshift.mask(
        grid, polygon, zeros=zeros, mark=mark, where=where, layer=layer, buffer=buffer
    )
    gridshift.save(masked, target, progress=True, **saving)
