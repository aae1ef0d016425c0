"""The subcommand `gridshift edit`."""

from __future__ import annotations

from typing import Any

import click

import gridshift
from gridshift.cli import grids, options
from gridshift.cli.subcommand import option, subcommand
from gridshift.core.grid import GridKind
from gridshift.crs.vertical_grids import HeightUnit
from gridshift.editing.headers import FIELDS_ONLY_IN, find_header_field
from gridshift.formats.grid_formats import format_for_output_path
from gridshift.opening import lazy_option_for_rewriting


@subcommand(
    "edit",
    arguments=[options.input_grid, options.output_grid],
    options={
        "Changes": [
            option(
                "--keep",
                metavar="NAME",
                multiple=True,
                help="Keep only this sub-grid, with those under it.",
            ),
            option(
                "--drop",
                metavar="NAME",
                multiple=True,
                help="Remove this sub-grid, with those under it.",
            ),
            option(
                "--add",
                metavar="GRID",
                multiple=True,
                help="Insert this grid's sub-grids, each under the deepest one that holds it.",
            ),
            option(
                "--set",
                "settings",
                metavar="[NAME.]FIELD=VALUE",
                multiple=True,
                help="Set a field of an NTv2 or GEOCON header. NAME chooses a sub-grid.",
            ),
        ],
        "Input": grids.options,
        "Output": options.saving,
    },
    examples="""
        # Split a grid in two.
        $ gridshift edit examples/demo.gsa berlin.gsb --keep BERLIN
        $ gridshift edit examples/demo.gsa rest.gsb --drop BERLIN

        # Join the two again, as a new version.
        $ gridshift edit rest.gsb all.gsb --add berlin.gsb --set VERSION=2026A
    """,
)
def command(
    kind: GridKind | None,
    unit: HeightUnit | None,
    source: str,
    target: str,
    keep: tuple[str, ...],
    drop: tuple[str, ...],
    add: tuple[str, ...],
    settings: tuple[str, ...],
    **saving: Any,
) -> None:
    """Keep, drop or add sub-grids, and set header fields.

    Each change may be repeated, and they apply in the order listed below. OUT may be IN.
    """
    if not (keep or drop or add or settings):
        raise click.UsageError("Give --keep, --drop, --add or --set.")
    if not all("=" in setting for setting in settings):
        raise click.UsageError("--set takes FIELD=VALUE, as in --set VERSION=2026A.")
    fields, format = (
        dict(setting.split("=", 1) for setting in settings),
        format_for_output_path(target).name,
    )
    for key in fields:
        for holder, names in FIELDS_ONLY_IN.items():
            if find_header_field(key).name in names and holder != format:
                raise gridshift.ArgumentError(
                    f"{target}: {key} is a field of {holder}, not {format}"
                )
    grid, *others = (
        gridshift.open(name, lazy=lazy_option_for_rewriting(name, target), kind=kind, unit=unit)
        for name in (source, *add)
    )
    edited = gridshift.edit(grid, keep=keep, drop=drop, add=others, set=fields)
    gridshift.save(edited, target, progress=True, **saving)
