"""The subcommand `gridshift convert`."""

from __future__ import annotations

from typing import Any

import gridshift
from gridshift.cli import grids, options
from gridshift.cli.subcommand import Argument, subcommand
from gridshift.core.grid import GridKind
from gridshift.crs.vertical_grids import HeightUnit
from gridshift.errors import warn
from gridshift.formats.grid_formats import WRITABLE_ENDINGS
from gridshift.opening import lazy_option_for_rewriting


@subcommand(
    "convert",
    arguments=[
        options.input_grid,
        Argument(
            "target",
            "OUT",
            f"The grid file to write. Its ending chooses the format: {WRITABLE_ENDINGS}.",
        ),
    ],
    options={
        "Input": [
            options.extent_option("Keep only the part that covers this area."),
            *grids.options,
        ],
        "Output": options.saving,
    },
    examples="""
        # Write a grid as GeoTIFF for PROJ, with the EPSG codes of its datums.
        $ gridshift convert examples/demo.gsa demo.tif --from-crs EPSG:4314 --to-crs EPSG:4258

        # Cut out a part as binary NTv2.
        $ gridshift convert examples/demo.gsa berlin.gsb --extent 13 52 14 53
    """,
)
def command(
    kind: GridKind | None,
    unit: HeightUnit | None,
    source: str,
    target: str,
    extent: tuple[float, ...] | None,
    **saving: Any,
) -> None:
    """Write a grid, or part of it, in another format.

    OUT may be IN.
    """
    grid = gridshift.open(
        source, extent=extent, lazy=lazy_option_for_rewriting(source, target), kind=kind, unit=unit
    )
    gridshift.save(grid, target, progress=True, **saving)
    if extent and grid.method in ("biquadratic", "bicubic"):
        warn(
            f"{target}: within one mesh of its new border, {grid.method} results differ from the "
            "whole grid's; leave that much margin"
        )
