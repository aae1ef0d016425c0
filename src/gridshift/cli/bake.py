"""The subcommand `gridshift bake`."""

from __future__ import annotations

import dataclasses
import math
import os
from typing import Any

import click

import gridshift
from gridshift.cli import options, transformation
from gridshift.cli.subcommand import Argument, option, subcommand
from gridshift.core.grid import Grid, node_count
from gridshift.core.grid_copies import copy_grid_into_memory
from gridshift.core.shifting import Method
from gridshift.data.request import Auto
from gridshift.editing.baking.bake import combined_shift_field, grid_sampled_from_field
from gridshift.editing.baking.measuring import Bake, measure_baking_error
from gridshift.editing.baking.shift_field import ShiftField
from gridshift.errors import collecting_warnings, counted, warn
from gridshift.formats.grid_formats import GridFormat, format_for_output_path
from gridshift.opening import lazy_option_for_rewriting

_CHAIN_KEYWORDS = ("inverse", "one_step", "then", "filler", "kind", "unit", "trust_crs")


@subcommand(
    "bake",
    arguments=[
        Argument(
            "source",
            "[inverse:]GRID",
            f"The first grid to apply, backward if inverse: precedes it. {options.GRID_HELP}",
        ),
        options.output_grid,
    ],
    options={
        "Grids to apply": [
            *transformation.options,
            option(
                "--trust-crs",
                is_flag=True,
                help="Do not check that each grid starts in the datum where the one before ends.",
            ),
        ],
        "The new grid": [
            option(
                "--spacing",
                type=float,
                metavar="SECONDS",
                help="Put the top level's nodes this far apart. The default is the coarsest "
                "spacing that keeps the error within 1 mm.",
            ),
            options.extent_option("Bake only this area."),
        ],
        "Output": [*options.saving, options.as_json],
    },
    examples="""
        # Make a grid that runs the other way, for an instrument that only shifts forward.
        $ gridshift bake examples/demo.gsa back.gsb --inverse --extent 11.5 51.5 12.5 52.5

        # Resample a part at a spacing of one minute.
        $ gridshift bake examples/demo.gsa fine.gsb --spacing 60 --extent 11.5 51.5 12.5 52.5
    """,
)
def command(
    source: str,
    target: str,
    spacing: float | None,
    extent: tuple[float, ...] | None,
    method: Method | None,
    as_json: bool,
    **saving: Any,
) -> None:
    """Make one forward grid from an inverse or a chain.

    The command prints the maximum and the RMS of the new grid's error.
    """
    keywords = {key: saving.pop(key) for key in _CHAIN_KEYWORDS}
    field = _open_grids_to_bake(source, target, format_for_output_path(target), method, keywords)
    grid = grid_sampled_from_field(field, spacing, extent)
    gridshift.save(grid, target, progress=True, **saving)
    found = measure_baking_error(field, _reopen_written_grid(grid, target))
    if as_json:
        figures = {key: value for key, value in found._asdict().items() if key != "grid"}
        options.echo_json({**figures, "nodes": node_count(found.grid)})
    else:
        _print_size_and_accuracy(found)


def _open_grids_to_bake(
    source: str, target: str, format: GridFormat, method: Method | None, keywords: dict[str, Any]
) -> ShiftField:
    """Open the grids to bake, without their heights if the output format holds none."""
    via: Any = transformation.open_transformation(source, keywords)
    if isinstance(via, Auto):
        raise click.UsageError(
            "auto chooses a route for each point, so name the grids; gridshift routes lists them."
        )
    if keywords["inverse"]:
        via = via, "one-step" if keywords["one_step"] else "inverse"
    field = combined_shift_field(via, inverse=False, method=method, heights=True)
    if field.heights and not (field.is_vertical or format.holds_heights):
        warn(f"{target}: {format.name} holds no heights, so only the horizontal shifts are baked")
        field = dataclasses.replace(field, heights=False)
    steps = (
        step._replace(grid=copy_grid_into_memory(step.grid))
        if lazy_option_for_rewriting(step.grid.name, target) is False
        else step
        for step in field.steps
    )
    return dataclasses.replace(field, steps=tuple(steps))


def _reopen_written_grid(grid: Grid, target: str) -> Grid:
    """Return the grid as it is read back from its file.

    A format may round the nodes, drop sub-grids, or be interpolated in another way.
    """
    if not os.path.isfile(target):  # a pipe
        return grid
    with collecting_warnings():
        if grid.kind == "horizontal":
            return gridshift.open(target, kind=grid.kind)
        return gridshift.open(target, kind=grid.kind, unit="m")


def _print_size_and_accuracy(found: Bake) -> None:
    def format_mm_rounded_up(mm: float) -> str:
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
        f"{what} error: maximum {format_mm_rounded_up(found.max_mm)} mm at lon {found.lon:.6f}, "
        f"lat {found.lat:.6f}; RMS {found.rms_mm:.3f} mm"
    )
    if what == "horizontal" and found.height_max_mm is not None:
        print(
            f"height error: maximum {format_mm_rounded_up(found.height_max_mm)} mm; "
            f"RMS {found.height_rms_mm:.3f} mm"
        )
