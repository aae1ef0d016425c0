"""Sets the fields of NTv2 and GEOCON headers, for `edit`."""

from __future__ import annotations

import dataclasses
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from gridshift.analysis import nesting_rules, value_rules
from gridshift.core.datum import Datum, inverse_flattening_of, semi_minor_of, with_ellipsoid_axes
from gridshift.core.grid import Grid
from gridshift.core.grid_copies import map_subgrids
from gridshift.core.lattice import UNITS_PER_DEGREE, Lattice, contains, describe_bounds
from gridshift.core.subgrid import SubGrid
from gridshift.editing.datums import datums_with_registry_codes
from gridshift.editing.trees import (
    find_subgrids_by_name,
    parent_by_subgrid,
    subgrid_and_ancestors,
    with_subgrid_tree,
)
from gridshift.errors import ArgumentError, quoted, warn
from gridshift.formats.geocon import layout as geocon
from gridshift.formats.header import HeaderField
from gridshift.formats.ntv2 import layout as ntv2
from gridshift.formats.ntv2.writing import (
    header_fields_for_lattice,
    header_units_per_degree,
    lattice_in_unit,
)

_FIELDS = {
    name.upper(): field
    for field in (*ntv2.OVERVIEW, *ntv2.SUBFILE, *geocon.FIELDS)
    for name in (field.name, *field.aliases)
}
# For each end, the fields of its name, semi-major axis, semi-minor axis and inverse flattening.
_DATUM_FIELDS = {
    "source": (
        ("SYSTEM_F", "from_gcs"),
        ("MAJOR_F", "from_semi_major"),
        "MINOR_F",
        "from_flattening",
    ),
    "target": (("SYSTEM_T", "to_gcs"), ("MAJOR_T", "to_semi_major"), "MINOR_T", "to_flattening"),
}
_NTV2_LATTICE_FIELDS = ("W_LONG", "S_LAT", "E_LONG", "N_LAT", "LONG_INC", "LAT_INC")
_GEOCON_LATTICE_FIELDS = (
    "lon_west",
    "lat_south",
    "lon_east",
    "lat_north",
    "lon_delta",
    "lat_delta",
)
_SUBGRID_FIELDS = (
    *(field.name for field in ntv2.SUBFILE),
    *_GEOCON_LATTICE_FIELDS,
    "nrows",
    "ncols",
)
# The fields that only one format can store. Any other is kept by each format that has a like one.
FIELDS_ONLY_IN = {
    "NTv2": ("GS_TYPE", "VERSION", "CREATED", "UPDATED"),
    "GEOCON": (
        *("info", "source", "date", "lat_dir", "lon_dir"),
        *("horz_scale", "vert_scale", "from_vcs", "to_vcs"),
    ),
}
FieldValues = dict[str, Any]  # by the fields' own names


def find_header_field(key: str) -> HeaderField:
    """Return the NTv2 or GEOCON field that FIELD or SUBGRID.FIELD names, in any case."""
    name = str(key).rpartition(".")[2].strip()
    if name.upper() not in _FIELDS:
        names = ", ".join(dict.fromkeys(field.name for field in _FIELDS.values()))
        raise ArgumentError(
            f"{quoted(name)} is not a header field of NTv2 or GEOCON; the fields are {names}"
        )
    return _FIELDS[name.upper()]


def with_header_fields(grid: Grid, given: Mapping[str, str | float]) -> Grid:
    """Return a copy of a grid with these header fields set. A key is FIELD or SUBGRID.FIELD."""
    if not isinstance(given, Mapping):
        raise ArgumentError(f"give fields and values as a dict, not {type(given).__name__}")
    grid_values: FieldValues = {}
    subgrid_values: dict[SubGrid, FieldValues] = defaultdict(dict)
    for key, text in given.items():
        field, (owner, dot, _) = find_header_field(key), key.rpartition(".")
        value = _parse_field_value(field, text)
        if field.name not in _SUBGRID_FIELDS:
            if dot:
                raise ArgumentError(f"{field.name} is a field of the whole grid, not of a sub-grid")
            grid_values[field.name] = value
        elif dot or len(grid.subgrids) == 1 or field.name in ("CREATED", "UPDATED"):
            for sub in find_subgrids_by_name(grid, owner) if dot else grid.subgrids:
                subgrid_values[sub][field.name] = value
        else:
            raise ArgumentError(
                f"{grid.name}: each sub-grid has its own {field.name}; name the sub-grid, as in "
                f"{grid.subgrids[0].name}.{field.name}"
            )
    counts = dict.fromkeys(("NUM_OREC", "NUM_SREC"), ntv2.FIELDS_PER_RECORD)
    _check_and_drop_count_fields(grid, grid_values, {**counts, "NUM_FILE": len(grid.subgrids)})
    edited = _with_grid_header_fields(grid, grid_values)
    return _with_subgrid_header_fields(edited, subgrid_values) if subgrid_values else edited


def _parse_field_value(field: HeaderField, given: str | float) -> Any:
    """Return a value as the field stores it, or raise an ArgumentError if it does not fit."""

    def invalid_value_error(expected: str) -> ArgumentError:
        return ArgumentError(f"{field.name} must be {expected}, not {quoted(str(given))}")

    text = str(given).strip()
    if field.choices:
        if text.upper() not in (*field.choices, "0", "1"):
            raise invalid_value_error(" or ".join(field.choices))
        return int(text) if text.isdigit() else field.choices.index(text.upper())
    if field.name == "GS_TYPE":
        if text.lower() not in UNITS_PER_DEGREE:
            raise invalid_value_error("SECONDS, MINUTES or DEGREES")
        return text.upper()
    if field.type is str:
        if field in geocon.FIELDS:
            if not (text.isprintable() and len(text.encode()) < field.width):
                raise invalid_value_error(f"plain text of at most {field.width - 1} bytes")
        elif not (text.isprintable() and text.isascii() and len(text) <= field.width):
            raise invalid_value_error(f"at most {field.width} ASCII characters")
        return text
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise invalid_value_error("a number")
    if field.name.endswith("_scale") and not 1e-9 < number < 1e18:
        raise invalid_value_error("a positive scale")
    return number


def _check_and_drop_count_fields(
    grid: Grid, values: FieldValues, counts: Mapping[str, int]
) -> None:
    """Remove counts, such as GS_COUNT, from `values`. Raise an ArgumentError if one is wrong."""
    for name, count in counts.items():
        if (stated := values.pop(name, count)) != count:
            raise ArgumentError(
                f"{grid.name}: {name} is computed from the grid, and is {count}, not {stated:g}"
            )


def _with_grid_header_fields(grid: Grid, values: FieldValues) -> Grid:
    """Return a copy with new values in the fields that concern the whole grid."""
    source, target = (_datum_from_edited_fields(grid, end, values) for end in _DATUM_FIELDS)
    origin = grid.origin._replace(header={**grid.origin.header, **values})
    edited = dataclasses.replace(grid, source=source, target=target, origin=origin)
    known = list(value_rules.check_ellipsoids(grid))
    for found in value_rules.check_ellipsoids(edited):
        if found not in known:
            warn(f"{grid.name}: {found}")
    if values.get("GS_TYPE", "SECONDS") != "SECONDS":
        warn(f"{grid.name}: PROJ reads NTv2 files only with GS_TYPE SECONDS")
    if (source, target) != (grid.source, grid.target):
        _warn_if_epsg_hides_datum_edit(grid, edited)
    return edited


def _warn_if_epsg_hides_datum_edit(grid: Grid, edited: Grid) -> None:
    ends = zip(_DATUM_FIELDS, ("from", "to"), datums_with_registry_codes(edited), strict=True)
    for end, word, known in ends:
        if known.epsg and getattr(edited, end) != getattr(grid, end):
            warn(
                f"{grid.name}: its {end} is still known as EPSG:{known.epsg}, which GeoTIFF and "
                "GGXF record instead of these fields; to record another, save it with "
                f"`{word}_crs=`"
            )


def _datum_from_edited_fields(grid: Grid, end: str, values: FieldValues) -> Datum:
    """Return the "source" or "target" datum with the name and axes that the fields give.

    With other axes it loses its EPSG code.
    """
    old: Datum = getattr(grid, end)
    names, majors, minor_field, flattening_field = _DATUM_FIELDS[end]
    name = str(values.get(names[0], values.get(names[1], old.name)))
    if not values.keys() & {*majors, minor_field, flattening_field}:
        return old._replace(name=name)
    old = with_ellipsoid_axes(old)
    major = values.get(majors[0], values.get(majors[1], old.semi_major))
    minor, flattening = values.get(minor_field, old.semi_minor), values.get(flattening_field)
    if flattening is None and majors[1] in values and old.semi_minor:
        flattening = inverse_flattening_of(old)
    if major is not None and flattening is not None:
        minor = semi_minor_of(major, flattening)
    if major is None or minor is None:
        raise ArgumentError(f"{grid.name}: it has no {end} ellipsoid, so set both its fields")
    is_same = (major, minor) == (old.semi_major, old.semi_minor)
    return Datum(name, major, minor, old.epsg if is_same else None)


def _with_subgrid_header_fields(grid: Grid, subgrid_values: Mapping[SubGrid, FieldValues]) -> Grid:
    """Return a copy with new values in the fields of single sub-grids."""

    def edit_subgrid_header(sub: SubGrid) -> SubGrid:
        values, (rows, columns) = subgrid_values.get(sub, {}), sub.shape
        _check_and_drop_count_fields(
            grid, values, {"GS_COUNT": rows * columns, "nrows": rows, "ncols": columns}
        )
        return dataclasses.replace(
            sub,
            name=values.get("SUB_NAME", sub.name),
            lattice=_lattice_from_edited_fields(grid, sub, values),
            header={**sub.header, **{k: values[k] for k in values.keys() & {"CREATED", "UPDATED"}}},
        )

    edited = map_subgrids(grid, edit_subgrid_header)
    new = dict(zip(grid.subgrids, edited.subgrids, strict=True))
    names = [ntv2.NO_PARENT, "", *(sub.name.upper() for sub in edited.subgrids)]
    for values in subgrid_values.values():
        if "SUB_NAME" in values and names.count(values["SUB_NAME"].upper()) > 1:
            raise ArgumentError(
                f"{grid.name}: SUB_NAME {quoted(values['SUB_NAME'])} is blank, NONE or taken"
            )
    numbers = {sub: number for number, sub in enumerate(new)}
    for sub, values in subgrid_values.items():
        if "PARENT" in values:
            edited = _with_subgrid_reparented(
                edited, edited.subgrids[numbers[sub]], values["PARENT"]
            )
    known = [found.code for rule in nesting_rules.RULES for found in rule(grid)]
    for found in (found for rule in nesting_rules.RULES for found in rule(edited)):
        if found.code not in known:
            warn(f"{grid.name}: {found}")
    return edited


def _with_subgrid_reparented(grid: Grid, sub: SubGrid, name: str) -> Grid:
    parent = None if name.upper() in (ntv2.NO_PARENT, "") else find_subgrids_by_name(grid, name)[0]
    if parent and (sub in subgrid_and_ancestors(parent) or not contains(parent.bounds, sub.bounds)):
        raise ArgumentError(
            f"{grid.name}: {quoted(parent.name)} cannot be the PARENT of {quoted(sub.name)}, as it "
            "is nested within that sub-grid or does not cover it"
        )
    return with_subgrid_tree(grid, {**parent_by_subgrid(grid), sub: parent})


def _lattice_from_edited_fields(grid: Grid, sub: SubGrid, values: FieldValues) -> Lattice:
    """Return a sub-grid's lattice with the bounds and spacing that the fields give.

    The number of nodes must stay the same.
    """
    if values.keys() & set(_NTV2_LATTICE_FIELDS):
        fields, old = (
            _NTV2_LATTICE_FIELDS,
            lattice_in_unit(sub.lattice, header_units_per_degree(grid)),
        )
        stated = {**header_fields_for_lattice(old), **values}
        stated["W_LONG"], stated["E_LONG"] = -stated["W_LONG"], -stated["E_LONG"]
    elif values.keys() & set(_GEOCON_LATTICE_FIELDS):
        fields, old = _GEOCON_LATTICE_FIELDS, Lattice(*sub.bounds, *sub.step, *sub.shape)
        stated = {**dict(zip(fields, old, strict=False)), **values}
        if stated["lon_east"] < stated["lon_west"]:
            stated["lon_east"] += 360
    else:
        return sub.lattice
    new = Lattice._make((*(stated[name] for name in fields), *old[6:]))
    for axis, count in enumerate((new.columns, new.rows)):
        (low, high, step), names = new[axis:6:2], fields[axis::2]
        if not (step > 0 and abs((high - low) / step - (count - 1)) < 1e-3):
            raise ArgumentError(
                f"{grid.name}: {', '.join(names)} must together span the {count - 1} meshes of "
                f"{quoted(sub.name)}; to cut it, use `gridshift.crop`, and to resample it, "
                "`gridshift.bake`"
            )
    if problem := new.problem():
        raise ArgumentError(f"{grid.name}: {problem}")
    if not new.matches(sub.lattice):
        warn(f"{grid.name}: the nodes of {quoted(sub.name)} move to {describe_bounds(new.bounds)}")
    return new
