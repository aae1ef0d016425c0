"""The subcommand `gridshift scope`."""

from __future__ import annotations

import json
import os

import click

import gridshift
from gridshift.cli import grids, options
from gridshift.cli.subcommand import Argument, subcommand
from gridshift.core.grid import GridKind
from gridshift.crs.vertical_grids import HeightUnit
from gridshift.io.safe_writing import writing
from gridshift.io.streams import is_stream


@subcommand(
    "scope",
    arguments=[
        Argument("source", "GRID", f"The grid to outline. {options.GRID_HELP}"),
        Argument("target", "OUT.geojson", "The file to write. Give - for standard output."),
    ],
    options={"Options": grids.options},
    examples="""
        # Mask a grid, and write the outline of the meshes that stay valid.
        $ gridshift mask examples/demo.gsa region.gsb --polygon examples/region.geojson
        $ gridshift scope region.gsb valid.geojson
    """,
)
def command(kind: GridKind | None, unit: HeightUnit | None, source: str, target: str) -> None:
    """Write the area in which a grid is valid as GeoJSON."""
    if not (target == "-" or target.lower().endswith((".geojson", ".json")) or is_stream(target)):
        raise click.UsageError("OUT must end in .geojson or .json.")
    grid = gridshift.open(source, kind=kind, unit=unit)
    area = gridshift.scope(grid)
    feature = {
        "type": "Feature",
        "properties": {
            "grid": os.path.basename(grid.name),
            "from": grid.source.name,
            "to": grid.target.name,
        },
        "geometry": None if area.is_empty else area.__geo_interface__,
    }
    text = json.dumps({"type": "FeatureCollection", "features": [feature]})
    if target == "-":
        print(text)
    else:
        with writing(target) as file:
            file.write(text.encode() + b"\n")
