"""Tells whether a file's offsets between vertical datums are added to heights or subtracted.

A Grid of the kind "vertical" always adds. Canada's files hold differences of geoids, which are
subtracted, and no header says so: only the registry's method does. Such values are negated on
opening. A copy states its sign in its description, as that text survives a renaming, other
programs' crops, and a change of format.
"""

from __future__ import annotations

import dataclasses
import re
from typing import NamedTuple

from gridshift.core.grid import Grid
from gridshift.core.grid_copies import map_subgrids
from gridshift.core.lattice import intersects
from gridshift.core.subgrid import Channel
from gridshift.crs import registry
from gridshift.crs.registry_operations import GridOperation, operations_between, operations_using
from gridshift.errors import warn
from gridshift.formats.grid_output import GridOutput

SUBTRACTING_METHODS = (
    "Vertical change by geoid grid difference (NRCan)",
    "Vertical Offset by Grid Interpolation (NRCan byn)",  # its name in older registries
)
_ADDED = "The values in this file are added to heights."
_SUBTRACTED = "The values in this file are subtracted from heights."
_DESCRIPTION_KEYS = ("description", "abstract")  # GeoTIFF's and GGXF's
# How PROJ's files, and copies that state no sign, name the file whose values they hold.
_ORIGINAL_NAME = re.compile(r"(?:Converted|Written by gridshift) from (\S+\w)")
_WAS_NEGATED = "negated_on_opening"  # a key of `origin.header`


class OffsetSign(NamedTuple):
    """The sign with which a file's offsets apply, and the reason for any doubt about it."""

    is_subtracted: bool
    doubt: str = ""


def offset_sign_in_file(grid: Grid) -> OffsetSign:
    """Return the sign of a vertical grid's values, as they were read from its file."""
    text = _header_description(grid)
    if _ADDED in text or _SUBTRACTED in text:
        return OffsetSign(_SUBTRACTED in text)
    # GGXF's standard says that offsets are added, whatever the file is called.
    if grid.origin.format != "GGXF" and registry_subtracts_offsets(grid.name, grid):
        return OffsetSign(True)
    original = _ORIGINAL_NAME.search(text)
    copied = _operations_subtracting_file(original[1], grid) if original else []
    if any(_grid_datums_match_crss(grid, each.source, each.target) for each in copied):
        return OffsetSign(True)
    related = (
        copied
        or _operations_subtracting_file(grid.name, grid)
        or _subtracting_operations_by_datum(grid)
    )
    if related:
        return OffsetSign(False, f"those of {related[0].file}, for these heights, are subtracted")
    if grid.origin.format == "BYN":
        return OffsetSign(False, "those of NRCan's own .byn files are subtracted")
    return OffsetSign(False)


def registry_subtracts_offsets(name: str, grid: Grid) -> bool:
    """True if the registry subtracts the offsets of a file with this name and the grid's place."""
    operations = _operations_subtracting_file(name, grid)
    has_codes = grid.source.epsg or grid.target.epsg
    return bool(operations) and not (
        has_codes
        and any(_grid_datums_match_crss(grid, each.target, each.source) for each in operations)
    )


def with_additive_offsets(grid: Grid, *, kind_is_given: bool = False) -> Grid:
    """Return a grid that was just read, with its offsets negated if its file's are subtracted.

    Warn if the sign is in doubt. A user who gives the kind has said that they are added: that ends
    a doubt, but does not overrule what is known.
    """
    if grid.kind != "vertical" or not grid.subgrids or grid.origin.header.get(_WAS_NEGATED):
        return grid
    sign = offset_sign_in_file(grid)
    if sign.doubt and (not kind_is_given or grid.origin.format == "BYN"):
        warn(
            f"{grid.name}: its values are added to heights, but {sign.doubt}; if it was copied or "
            "baked from such a file with the wrong sign, use or convert the original"
        )
    if not sign.is_subtracted:
        return grid
    if kind_is_given and _SUBTRACTED not in _header_description(grid):
        warn(
            f"{grid.name}: its values are subtracted from heights, as the registry says of this "
            'grid; `kind="vertical"` does not change that, and is not needed'
        )
    return _with_header_fields(with_offsets_negated(grid), {_WAS_NEGATED: True})


def with_offset_sign_for_output(grid: Grid, output: GridOutput) -> Grid:
    """Return a vertical grid with the values and the description that its new file must hold.

    Under a name that the registry subtracts, the values are negated, since PROJ subtracts them too.
    """
    if output.format != "GGXF" and registry_subtracts_offsets(output.name, grid):
        output.subtracts_offsets = True
        return _with_sign_in_description(with_offsets_negated(grid), _SUBTRACTED)
    if grid.origin.header.get(_WAS_NEGATED):
        output.note(f"its values are to be added, so their sign is opposite to that in {grid.name}")
        return _with_sign_in_description(grid, _ADDED)
    origin = grid.origin._replace(format=output.format)
    read_back = offset_sign_in_file(dataclasses.replace(grid, name=output.name, origin=origin))
    is_misleading = read_back.is_subtracted or read_back.doubt
    # A file that stated its sign keeps doing so in another format.
    return (
        _with_sign_in_description(grid, _ADDED)
        if is_misleading or _ADDED in _header_description(grid)
        else grid
    )


def with_offsets_negated(grid: Grid) -> Grid:
    """Return a vertical grid with the opposite sign. Its nodes are shared, not copied."""
    return map_subgrids(
        grid,
        lambda sub: dataclasses.replace(
            sub, height=Channel(sub.channels[0].values, -sub.channels[0].scale)
        ),
    )


def _operations_subtracting_file(name: str, grid: Grid) -> list[GridOperation]:
    return [
        operation
        for operation in operations_using(name)
        if operation.method in SUBTRACTING_METHODS
        and (not operation.area or intersects(operation.area, grid.bounds))
    ]


def _subtracting_operations_by_datum(grid: Grid) -> list[GridOperation]:
    """Return the subtracting operations between the datums of a grid's EPSG codes, either way."""
    if not (grid.source.epsg and grid.target.epsg):
        return []
    ends = (registry.datum_of_crs_code(f"EPSG:{end.epsg}") for end in (grid.source, grid.target))
    operations = operations_between(*(end.code if end else "" for end in ends))
    return [operation for operation in operations if operation.method in SUBTRACTING_METHODS]


def _grid_datums_match_crss(grid: Grid, source: str, target: str) -> bool:
    """True if each EPSG code that the grid states is on the datum of the CRS given for that end."""
    return all(
        not end.epsg
        or registry.datum_of_crs_code(f"EPSG:{end.epsg}") == registry.datum_of_crs_code(crs)
        for end, crs in ((grid.source, source), (grid.target, target))
    )


def _header_description(grid: Grid) -> str:
    texts = (str(grid.origin.header.get(key, "")) for key in _DESCRIPTION_KEYS)
    return " ".join(" ".join(texts).split())


def _with_sign_in_description(grid: Grid, statement: str) -> Grid:
    rest = _header_description(grid).replace(_ADDED, "").replace(_SUBTRACTED, "").strip(" .")
    text = f"{rest}. {statement}" if rest else statement
    return _with_header_fields(grid, dict.fromkeys(_DESCRIPTION_KEYS, text))


def _with_header_fields(grid: Grid, fields: dict[str, object]) -> Grid:
    origin = grid.origin._replace(header={**grid.origin.header, **fields})
    return dataclasses.replace(grid, origin=origin)
