from __future__ import annotations

from typing import Any

import click

import gridshift
from gridshift.cli import options


@click.command("convert")
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@options.extent
@options.saving
def command(source: str, target: str, extent: tuple[float, ...] | None, **saving: Any) -> None:
    """Write a grid, or part of it, as .gsb, .gsa, .gcb, .gca or .tif. OUT may be IN."""
    gridshift.save(gridshift.open(source, extent=extent), target, **saving)
