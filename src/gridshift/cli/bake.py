from __future__ import annotations

import dataclasses
import math
import os
from typing import Any

import click

import gridshift
from gridshift.cli import grids, options
from gridshift.cli.transformation import open_transformation
from gridshift.core.grid import FILLER_RULES, Grid, in_memory, node_count
from gridshift.core.shifting import METHODS, Method
from gridshift.data.request import Auto
from gridshift.editing.baking.bake import baked, route_of
from gridshift.editing.baking.measuring import Bake, measure
from gridshift.editing.baking.route import Route
from gridshift.errors import collecting_warnings, counted, warn
from gridshift.formats.grid_formats import GridFormat, format_to_write
from gridshift.opening import laziness

_ROUTE_KEYWORDS = ("inverse", "one_step", "then", "filler", "kind", "unit", "trust_crs")


@click.command("bake")
@click.argument("source", metavar="[inverse:]GRID")
@click.argument("target", metavar="OUT")
@click.option("--inverse", is_flag=True, help="From the grid's target datum to its source.")
@click.option("--one-step", is_flag=True, help="Invert by subtracting the shift once, as NGS does.")
@click.option("--then", metavar="[inverse:]GRID", multiple=True, help="Apply this grid next.")
@click.option(
    "--spacing", type=float, metavar="SECONDS", help="Default: the coarsest that keeps within 1 mm."
)
@options.extent
@click.option("--method", type=click.Choice(METHODS), help="Of the grids read. Default: their own.")
@click.option(
    "--filler",
    type=click.Choice(FILLER_RULES),
    default="exclude",
    help="shift takes the zeros that fill a grid abroad as they stand.",
)
@click.option("--trust-crs", is_flag=True, help="Do not check that the grids fit one another.")
@options.as_json
@options.saving
@grids.options
def command(
    source: str,
    target: str,
    spacing: float | None,
    extent: tuple[float, ...] | None,
    method: Method | None,
    as_json: bool,
    **saving: Any,
) -> None:
    """Make one forward grid from an inverse or a chain, and report its error.

    The grids are named as for transform.
    """
    keywords = {key: saving.pop(key) for key in _ROUTE_KEYWORDS}
    route = _open(source, target, format_to_write(target), method, keywords)
    grid = baked(route, spacing, extent)
    gridshift.save(grid, target, progress=True, **saving)
    found = measure(route, _as_written(grid, target))
    if as_json:
        figures = {key: value for key, value in found._asdict().items() if key != "grid"}
        options.echo_json({**figures, "nodes": node_count(found.grid)})
    else:
        _print(found)


def _open(
    source: str, target: str, format: GridFormat, method: Method | None, keywords: dict[str, Any]
) -> Route:
    via: Any = open_transformation(source, keywords)
    if isinstance(via, Auto):
        raise click.UsageError(
            "auto chooses a route for each point, so name the grids; gridshift routes lists them."
        )
    if keywords["inverse"]:
        via = via, "one-step" if keywords["one_step"] else "inverse"
    route = route_of(via, inverse=False, method=method, heights=True)
    if route.heights and not (route.is_vertical or format.holds_heights):
        warn(f"{target}: {format.name} holds no heights, so only the horizontal shifts are baked")
        route = dataclasses.replace(route, heights=False)
    steps = (
        step._replace(grid=in_memory(step.grid))
        if laziness(step.grid.name, target) is False
        else step
        for step in route.steps
    )
    return dataclasses.replace(route, steps=tuple(steps))


def _as_written(grid: Grid, target: str) -> Grid:
    """A format may round the nodes, drop sub-grids, or be interpolated in another way."""
    if not os.path.isfile(target):  # a pipe
        return grid
    with collecting_warnings():
        if grid.kind == "horizontal":
            return gridshift.open(target, kind=grid.kind)
        return gridshift.open(target, kind=grid.kind, unit="m")


def _print(found: Bake) -> None:
    def up(mm: float) -> str:
        return f"{math.ceil(mm * 1000) / 1000:.3f}"

    grid = found.grid
    steps = sorted(step * 3600 for sub in grid.subgrids for step in sub.step)
    spacing = " to ".join(dict.fromkeys(f"{step:.6g}" for step in (steps[0], steps[-1])))
    options.echo(
        f"{grid.name}: {counted(len(grid.subgrids), 'sub-grid')}, {node_count(grid):,} nodes, "
        f"{spacing} seconds apart"
    )
    what = "horizontal" if grid.kind == "horizontal" else "height"
    print(
        f"{what} error: maximum {up(found.max_mm)} mm at lon {found.lon:.6f}, lat {found.lat:.6f}; "
        f"RMS {found.rms_mm:.3f} mm"
    )
    if what == "horizontal" and found.height_max_mm is not None:
        print(
            f"height error: maximum {up(found.height_max_mm)} mm; RMS {found.height_rms_mm:.3f} mm"
        )
