"""What the page says of a grid, and of one place in it. Each is a list of names and texts."""

from __future__ import annotations

import numpy as np

from gridshift.app.maps.grid_layers import QUANTITIES, GridSampler, quantities_of
from gridshift.core.datum import wrap_longitude
from gridshift.core.grid import Grid, node_count
from gridshift.core.lattice import describe_bounds
from gridshift.core.result import Status
from gridshift.crs.identity import IdentifiedDatum, identify_datums

Facts = list[tuple[str, str]]

_CONTENTS = {"horizontal": "horizontal shifts", "geoid": "a geoid", "vertical": "height offsets"}


def summary_of(grid: Grid) -> Facts:
    """Return a grid's format, datums, area and size."""
    source, target, entry = identify_datums(grid)
    facts = [
        ("Format", f"{grid.origin.format}, {_CONTENTS[grid.kind]}, {grid.method}"),
        ("From", _name_of_datum(source)),
        ("To", _name_of_datum(target)),
    ]
    if entry:
        accuracy = "" if entry.accuracy is None else f", good to {entry.accuracy:g}\N{NBSP}m"
        facts.append(("Listed as", entry.name + accuracy))
    return [
        *facts,
        ("Area", describe_bounds(grid.bounds)),
        ("Sub-grids", f"{len(grid.subgrids):,}, with {node_count(grid):,} nodes"),
    ]


def header_of(grid: Grid) -> Facts:
    """Return the fields of a grid's header."""
    fields = grid.origin.header.items()
    return [(name, str(value)[:500]) for name, value in fields if name != "spellings"]


def facts_at(sampler: GridSampler, lon: float, lat: float) -> Facts:
    """Return the status, the sub-grid and the shifts at one place."""
    grid, lon = sampler.grid, float(wrap_longitude(np.array(lon)))
    sample = sampler.sample(np.array([lon]), np.array([lat]))
    status = Status(sample.status[0])
    why = {
        Status.OUTSIDE: "beyond the grid",
        Status.EXCLUDED: "on zero filler" if sample.is_filler[0] else "outside the validity scope",
    }
    facts = [("Status", f"{status.name}: {why[status]}" if status in why else status.name)]
    if sub := grid.locate(lon, lat):
        step = " × ".join(f"{degrees * 3600:.6g}″" for degrees in sub.step)
        facts += [("Sub-grid", sub.name), ("Mesh", step)]
    for quantity in quantities_of(grid) if status == Status.OK else ():
        if np.isfinite(metres := sample.metres[quantity][0]):
            facts.append((QUANTITIES[quantity], f"{metres:z.3f} m"))
    return facts


def _name_of_datum(end: IdentifiedDatum) -> str:
    known = " or ".join(datum.name for datum in end.matches) if end.is_known else ""
    code = f"EPSG:{end.stated.epsg}" if end.stated.epsg else ""
    return known or end.stated.name or code or "not stated"
