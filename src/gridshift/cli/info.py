"""The subcommand `gridshift info`."""

from __future__ import annotations

from typing import Any

import gridshift
from gridshift import console, opening
from gridshift.cli import grids, options
from gridshift.cli.options import echo
from gridshift.cli.subcommand import Argument, subcommand
from gridshift.core.grid import GridKind
from gridshift.core.lattice import describe_bounds, row_slices
from gridshift.crs.identity import IdentifiedDatum, identify_datums
from gridshift.crs.model_files import advice_on_applying_model, registry_operation_using_model
from gridshift.crs.offset_signs import offset_sign_in_file
from gridshift.crs.vertical_grids import HeightUnit, with_assumed_kind_and_unit
from gridshift.editing.cropping import crop_subgrid_to_window
from gridshift.errors import warn
from gridshift.formats.models import ModelFile, ModelFileError

_CONTENTS = {
    "horizontal": "horizontal shifts",
    "geoid": "geoid heights",
    "vertical": "offsets between vertical datums",
    None: "heights of a kind that it does not state",
}
_NOT_SHOWN = ("spellings", "NUM_OREC", "NUM_SREC")


@subcommand(
    "info",
    arguments=[
        Argument(
            "names",
            "GRID...",
            f"The grids to describe. {options.GRID_HELP}",
            nargs=-1,
            required=True,
        )
    ],
    options={"Options": [options.as_json, *grids.options]},
    examples="""
        # Describe one grid.
        $ gridshift info examples/demo.gsa

        # Describe several, for a program to read.
        $ gridshift info examples/demo.gsa examples/geoid.isg --json
    """,
)
def command(
    kind: GridKind | None, unit: HeightUnit | None, names: tuple[str, ...], as_json: bool
) -> None:
    """Describe grids: datums, area, sub-grids and valid share."""
    described = [_describe_grid_or_model_file(name, kind, unit) for name in names]
    if as_json:
        options.echo_json(described)
        return
    for number, description in enumerate(described):
        if number:
            echo()
        if description["type"] == "grid":
            _print_grid_description(description)
        else:
            _print_model_description(description)


def _describe_grid_or_model_file(
    name: str, kind: GridKind | None, unit: HeightUnit | None
) -> dict[str, Any]:
    try:
        grid = opening.check_and_crop_grid(
            opening.read_grid_unchecked(name, None, None, kind), None, None
        )
    except ModelFileError as error:
        return _describe_model_file(error.model)
    return _describe_grid(with_assumed_kind_and_unit(grid, kind, unit))


def _describe_model_file(model: ModelFile) -> dict[str, Any]:
    """Return what `info` reports about a model file, as `--json` prints it."""
    entry = registry_operation_using_model(model)
    return model._asdict() | {
        "bands": [{"name": name, "unit": unit} for name, unit in model.bands],
        "registry": entry
        and {
            "operation": entry.name,
            "accuracy_m": entry.accuracy,
            "source_crs": entry.source,
            "target_crs": entry.target,
        },
        "use": console.with_flags(advice_on_applying_model(model)),
    }


def _print_model_description(description: dict[str, Any]) -> None:
    bounds, area = description["bounds"], ""
    if bounds and description["is_projected"]:
        area = "x {0:.10g} to {2:.10g}, y {1:.10g} to {3:.10g}".format(*bounds)
    elif bounds:
        area = describe_bounds(bounds)
    bands = (
        f"{band['name']} ({band['unit']})" if band["unit"] else band["name"]
        for band in description["bands"]
    )
    lines = {
        "format": f"{description['format']}, {description['type']}",
        "about": " ".join(description["description"].split()),
        "from": description["source_crs"] or "not stated",
        "to": description["target_crs"] or "not stated",
        "listed": description["registry"]
        and _format_operation_and_accuracy(description["registry"]),
        "area": area,
        "size": ", ".join(f"{what}: {count:,}" for what, count in description["size"].items()),
        "values": ", ".join(bands),
        "use": description["use"],
    }
    echo(description["file"])
    for label, text in lines.items():
        if text:
            echo(f"  {label:8}{text}")


def _format_operation_and_accuracy(entry: dict[str, Any]) -> str:
    accuracy = "" if entry["accuracy_m"] is None else f", accurate to {entry['accuracy_m']:g} m"
    return f"{entry['operation']}{accuracy}"


def _fraction_of_valid_meshes(sub: gridshift.SubGrid) -> float:
    """Return the fraction of a sub-grid's meshes that are valid."""
    # A band at a time, so that a huge mapped grid needs no array of its size.
    rows, columns = sub.shape
    bands = (slice(band.start, band.stop + 1) for band in row_slices(rows - 1, columns))
    valid = sum(int(crop_subgrid_to_window(sub, (band, slice(None))).valid.sum()) for band in bands)
    return valid / ((rows - 1) * (columns - 1)) if min(rows, columns) > 1 else 1.0


def _describe_grid(grid: gridshift.Grid) -> dict[str, Any]:
    """Return what `info` reports about a grid, as `--json` prints it."""
    numbers = {sub: number for number, sub in enumerate(grid.subgrids)}
    source, target, entry = identify_datums(grid)
    return {
        "file": grid.name,
        "format": grid.origin.format,
        "type": "grid",
        "kind": None if "kind" in grid.origin.unstated else grid.kind,
        "values_subtracted": _is_subtracted_from_heights(grid),
        "byte_order": grid.origin.byte_order,
        "method": grid.method,
        "source": _describe_datum(source),
        "target": _describe_datum(target),
        "registry": entry and {"operation": entry.name, "accuracy_m": entry.accuracy},
        "bounds": grid.bounds,
        "has_heights": grid.has_heights,
        "holds_errors": grid.origin.holds_errors,
        "header": {k: v for k, v in grid.origin.header.items() if k not in _NOT_SHOWN},
        "subgrids": [
            {
                "name": sub.name,
                "parent": numbers[sub.parent] if sub.parent else None,
                "bounds": sub.bounds,
                "shape": sub.shape,
                "step_seconds": [round(step * 3600, 9) for step in sub.step],
                "valid_share": _fraction_of_valid_meshes(sub),
            }
            for sub in grid.subgrids
        ],
    }


def _is_subtracted_from_heights(grid: gridshift.Grid) -> bool | None:
    """True if the file's values are subtracted from heights; None if horizontal or unknown."""
    if grid.kind == "horizontal" or "kind" in grid.origin.unstated:
        return None
    if grid.kind == "geoid":
        return True
    sign = offset_sign_in_file(grid)
    if sign.doubt:
        warn(f"{grid.name}: its values are taken to be added, but {sign.doubt}")
    return sign.is_subtracted


def _describe_datum(end: IdentifiedDatum) -> dict[str, Any]:
    names = [datum.name for datum in end.matches]
    found = {"known": names, "suspected": []} if end.is_known else {"known": [], "suspected": names}
    return end.stated._asdict() | found


def _format_datum(datum: dict[str, Any]) -> str:
    code = f"EPSG:{datum['epsg']}" if datum["epsg"] else ""
    axes = (
        f"axes {datum['semi_major']:.3f} and {datum['semi_minor']:.3f} m"
        if datum["semi_major"]
        else ""
    )
    stated = ", ".join(filter(None, (datum["name"], code, axes))) or "not stated"
    if datum["known"]:
        return f"{' or '.join(datum['known'])} (in the file: {stated})"
    if datum["suspected"] and datum["name"] not in datum["suspected"]:
        return f"{stated} (probably {datum['suspected'][0]})"
    return stated


def _print_grid_description(description: dict[str, Any]) -> None:
    content = _CONTENTS[description["kind"]]
    if description["kind"] == "horizontal" and description["has_heights"]:
        content = "horizontal and height shifts"
    if description["holds_errors"]:
        content = f"error estimates of {content}"
    echo(description["file"])
    echo(f"  format  {description['format']}, {content}, {description['method']}")
    if description["kind"] == "vertical":
        sign = "subtracted from" if description["values_subtracted"] else "added to"
        echo(f"  values  {sign} heights")
    echo(f"  from    {_format_datum(description['source'])}")
    echo(f"  to      {_format_datum(description['target'])}")
    if entry := description["registry"]:
        echo(f"  listed  {_format_operation_and_accuracy(entry)}")
    echo(f"  area    {describe_bounds(description['bounds'])}")
    echo()
    subs = description["subgrids"]
    table = [
        [
            "sub-grid",
            "parent",
            "west",
            "south",
            "east",
            "north",
            "rows",
            "columns",
            "step (seconds)",
            "valid",
        ]
    ]
    for sub in subs:
        parent = "-" if sub["parent"] is None else subs[sub["parent"]]["name"]
        step = " x ".join(f"{value:.6g}" for value in sub["step_seconds"])
        # Never 100.0% for a grid with an excluded mesh.
        share = f"{min(sub['valid_share'], 0.999) if sub['valid_share'] < 1 else 1:.1%}"
        table.append(
            [
                sub["name"],
                parent,
                *(f"{v:.4f}" for v in sub["bounds"]),
                *map(str, sub["shape"]),
                step,
                share,
            ]
        )
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        echo(
            "  "
            + "  ".join(
                c.ljust(w) if n < 2 else c.rjust(w)
                for n, (c, w) in enumerate(zip(row, widths, strict=True))
            )
        )
