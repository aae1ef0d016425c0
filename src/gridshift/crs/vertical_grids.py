"""Settles the kind and the unit of a vertical grid: by the user, its file, or the registry."""

from __future__ import annotations

import dataclasses
import os
from typing import TYPE_CHECKING, Literal

import numpy as np

from gridshift.core.datum import Datum
from gridshift.core.grid import GRID_KINDS, Grid, GridKind
from gridshift.core.grid_copies import map_subgrids
from gridshift.core.lattice import intersects
from gridshift.core.subgrid import LARGEST_METRES, Channel, SubGrid
from gridshift.errors import ArgumentError, check_choice, warn

if TYPE_CHECKING:
    from gridshift.crs.registry_operations import GridOperation

HeightUnit = Literal["m", "cm", "mm", "ft", "us-ft"]
METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "us-ft": 1200 / 3937}
# No geoid is further from the ellipsoid, and few vertical datums are further apart.
USUAL_METRES = {"geoid": 120.0, "vertical": 20.0}
# Of the registry's methods between vertical datums, those known to add the file's values.
_ADDING_METHODS = tuple(
    f"Vertical Offset by Grid Interpolation ({file_type})"
    for file_type in ("gtx", "gtg", "NZLVD", "VERTCON", "asc", "BEV AT", "PL txt")
)
_SAMPLE_ROWS = 32


def with_kind_and_unit(grid: Grid, kind: GridKind | None, unit: HeightUnit | None) -> Grid:
    """Return a grid with its kind and unit settled, for a route that has its sign from PROJ.

    The values are as stored. The one exception is a file that is known to be added but bears a name
    that the registry subtracts, as a GGXF copy does: it is negated, to suit the route.
    """
    grid = resolve_kind_and_unit(grid, kind, unit)
    if grid.kind != "vertical" or not grid.subgrids:
        return grid
    from gridshift.crs import offset_signs as signs  # most runs start without the registry

    if (
        signs.registry_subtracts_offsets(grid.name, grid)
        and not signs.offset_sign_in_file(grid).is_subtracted
    ):
        return signs.with_offsets_negated(
            signs.with_additive_offsets(grid)
        )  # which warns of any doubt
    return grid


def resolve_kind_and_unit(grid: Grid, kind: GridKind | None, unit: HeightUnit | None) -> Grid:
    """Return a grid with its kind and unit settled: by the arguments, its file, or the registry.

    Its values keep the sign that they have in the file. Raise an ArgumentError if nothing tells.
    """
    if kind is not None:
        check_choice("kind", kind, GRID_KINDS)
    if unit is not None:
        check_choice("unit", unit, METRES_PER_UNIT)
    if not grid.subgrids:  # too broken to open, as its findings will say
        return grid
    if grid.kind == "horizontal":
        if unit or kind not in (None, "horizontal"):
            raise ArgumentError(f"{grid.name}: it holds horizontal shifts, not heights")
        return grid
    if kind == "horizontal":
        raise ArgumentError(f"{grid.name}: it holds heights, not horizontal shifts")
    unstated = grid.origin.unstated
    operations = _registry_operations_for_grid(grid) if unstated else []
    if kind is None and "kind" in unstated:
        kind = _grid_kind_from_operations(operations)
        if kind is None:
            raise ArgumentError(
                f"{grid.name}: the file does not say what its values are; open it with "
                '`kind="geoid"` if they are subtracted from ellipsoidal heights, or '
                '`kind="vertical"` if they are added to heights'
            ).settled_by_option()
    if kind is None or kind == registry_kind_if_header_differs(grid):
        grid = _with_grid_kind_corrected(grid)
    if kind is not None and kind != grid.kind:
        # Its datums are then not what the reader took them for.
        grid = dataclasses.replace(grid, kind=kind, source=Datum(), target=Datum())
    if unit is None and "unit" in unstated:
        unit = _guess_height_unit(
            grid, any("VERTCON" in operation.method for operation in operations)
        )
    if unit is not None:
        grid = map_subgrids(grid, lambda sub: _with_height_unit(sub, METRES_PER_UNIT[unit]))
    return dataclasses.replace(grid, origin=grid.origin._replace(unstated=()))


def with_assumed_kind_and_unit(grid: Grid, kind: GridKind | None, unit: HeightUnit | None) -> Grid:
    """Return a grid to describe, not to apply: a kind or unit that nothing tells is assumed.

    `origin.unstated` then names what was assumed.
    """
    try:
        return resolve_kind_and_unit(grid, kind, unit)
    except ArgumentError as error:
        if not error.names_option:
            raise
    assumed = resolve_kind_and_unit(
        grid, kind or grid.kind, unit or ("m" if "unit" in grid.origin.unstated else None)
    )
    given = {"kind": kind, "unit": unit}
    unstated = tuple(what for what in grid.origin.unstated if given[what] is None)
    return dataclasses.replace(assumed, origin=assumed.origin._replace(unstated=unstated))


def registry_kind_if_header_differs(grid: Grid) -> GridKind | None:
    """Return the registry's kind for a vertical grid's name and place, if it is not the header's.

    This holds for the formats in which official files are known to misstate their kind.
    """
    if grid.origin.format not in ("GeoTIFF", "BYN") or "kind" in grid.origin.unstated:
        return None
    kind = _grid_kind_from_operations(_registry_operations_for_grid(grid))
    return None if kind == grid.kind else kind


def _with_grid_kind_corrected(grid: Grid) -> Grid:
    """Return a grid with its header's kind replaced by what the registry or its EPSG codes imply.

    Norway's chart datum of 2021 is labelled as offsets between vertical datums, yet its source is
    geographic, and it is subtracted from ellipsoidal heights.
    """
    from gridshift.crs import registry  # most runs start without it
    from gridshift.crs.identity import IS_VERTICAL_DATUM

    datums = [registry.datum_of_crs_code(f"EPSG:{end.epsg}") for end in (grid.source, grid.target)]
    are_vertical = tuple(datum and datum.semi_major is None for datum in datums)
    codes_say_geoid = grid.kind == "vertical" and are_vertical == IS_VERTICAL_DATUM["geoid"]
    listed = registry_kind_if_header_differs(grid)
    kind = listed or ("geoid" if codes_say_geoid else None)
    if kind is None:
        return grid
    # A .byn header has no type for offsets, so it calls a difference of geoids a geoid.
    if not (listed and (codes_say_geoid or grid.origin.format == "BYN")):
        reason = "the registry has that for its name" if listed else "its source is geographic"
        warn(
            f"{grid.name}: it is taken for a {kind} grid, as {reason}, though its header says "
            f"{grid.kind}; to overrule that, open it with `kind=`"
        )
    source, target = (
        end if is_vertical == needs_vertical else Datum()
        for end, is_vertical, needs_vertical in zip(
            (grid.source, grid.target), are_vertical, IS_VERTICAL_DATUM[kind], strict=True
        )
    )
    return dataclasses.replace(grid, kind=kind, source=source, target=target)


def _registry_operations_for_grid(grid: Grid) -> list[GridOperation]:
    from gridshift.crs.registry_operations import operations_using

    operations = operations_using(grid.name)
    return [
        operation
        for operation in operations
        if not operation.area or intersects(operation.area, grid.bounds)
    ]


def _grid_kind_from_operations(operations: list[GridOperation]) -> GridKind | None:
    """Return the kind of the first operation whose method has a known sign, if there is one."""
    from gridshift.crs.offset_signs import SUBTRACTING_METHODS

    for operation in operations:
        if operation.method.startswith(("Geographic3D to", "Geog3D to")):
            return "geoid"
        if operation.method in (*_ADDING_METHODS, *SUBTRACTING_METHODS):
            return "vertical"
    return None


def _guess_height_unit(grid: Grid, is_vertcon: bool) -> HeightUnit:
    """Return the unit of a file that states none. It is metres by custom, if the values can be."""
    largest = max(map(_largest_sampled_magnitude, grid.subgrids))
    is_usual = largest <= USUAL_METRES[grid.kind]
    if is_vertcon and not is_usual:
        return "mm"
    # A small part of NGS's file, in millimetres, looks like the whole in metres.
    if is_usual and not (is_vertcon and os.path.basename(grid.name).lower().startswith("vertcon")):
        return "m"
    error = ArgumentError(
        f"{grid.name}: it states no unit, and its values of up to {largest:.6g} may not be metres; "
        f"open it with `unit=` set to one of {', '.join(METRES_PER_UNIT)}"
    )
    error.choices = tuple(("unit", unit) for unit in METRES_PER_UNIT)
    raise error.settled_by_option()


def _largest_sampled_magnitude(sub: SubGrid) -> float:
    """Return the largest absolute value in a sample of rows, so that a mapped file stays unread.

    One or two distinct values beyond any real height are taken for no-data.
    """
    rows = slice(None, None, max(sub.shape[0] // _SAMPLE_ROWS, 1))
    values = sub.channels[0].values[rows]
    with np.errstate(invalid="ignore"):
        sizes = np.abs(values[np.isfinite(values) & (values != np.float32(sub.no_data))])
    beyond = sizes > LARGEST_METRES
    return float((sizes if np.unique(sizes[beyond]).size > 2 else sizes[~beyond]).max(initial=0))


def _with_height_unit(sub: SubGrid, metres: float) -> SubGrid:
    if sub.channels[0].scale == metres:
        return sub
    return dataclasses.replace(sub, height=Channel(sub.channels[0].values, metres))
