from __future__ import annotations

from typing import Any

import click

import gridshift
from gridshift.cli import grids, options
from gridshift.core.grid import GridKind
from gridshift.crs.vertical_grids import HeightUnit
from gridshift.errors import warn
from gridshift.formats.grid_formats import WRITABLE_ENDINGS
from gridshift.opening import laziness


@click.command(
    "convert", help=f"Write a grid, or part of it, as {WRITABLE_ENDINGS}. OUT may be IN."
)
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@options.extent
@options.saving
@grids.options
def command(
    kind: GridKind | None,
    unit: HeightUnit | None,
    source: str,
    target: str,
    extent: tuple[float, ...] | None,
    **saving: Any,
) -> None:
    grid = gridshift.open(
        source, extent=extent, lazy=laziness(source, target), kind=kind, unit=unit
    )
    gridshift.save(grid, target, progress=True, **saving)
    if extent and grid.method in ("biquadratic", "bicubic"):
        warn(
            f"{target}: within one mesh of its new border, {grid.method} results differ from the "
            "whole grid's; leave that much margin"
        )
