"""The subcommand `gridshift crs`."""

from __future__ import annotations

import sys

import click

from gridshift import console
from gridshift.cli import options
from gridshift.cli.options import echo
from gridshift.cli.subcommand import Argument, subcommand
from gridshift.core.lattice import check_place
from gridshift.crs.catalogue import CrsEntry, search_crss
from gridshift.errors import ArgumentError

_ROWS_ON_A_TERMINAL = 20
_JSON_FIELDS = "code", "name", "type", "unit", "area", "bounds", "deprecated"


@subcommand(
    "crs",
    arguments=[
        Argument(
            "words",
            "[WORD...]",
            "Words of the CRS's name, area, unit or code, in any order.",
            nargs=-1,
        )
    ],
    options={
        "Options": [
            options.place("List only the CRSs whose area of use holds this place."),
            options.as_json,
        ]
    },
    examples="""
        # Find a CRS by words of its name.
        $ gridshift crs etrs89 utm 33

        # List the vertical CRSs for Wellington.
        $ gridshift crs vertical --at 174.8 -41.25
    """,
)
def command(words: tuple[str, ...], at: tuple[float, float] | None, as_json: bool) -> None:
    """Find the code of a CRS, by words or by place.

    Each line has a code, a name, a unit and an area. The likeliest CRS comes first, and the
    deprecated ones come last.
    """
    if not (at or "".join(words).strip()):
        raise click.UsageError("Give words of the CRS's name, or a place with --at.")
    check_place(at)
    found = search_crss(words, at)
    if as_json:
        options.echo_json([{key: getattr(each, key) for key in _JSON_FIELDS} for each in found])
    if not found:
        raise ArgumentError(f"no CRS{' there' * bool(at)} has all of these words; try fewer")
    if as_json:
        return
    shown = found[:_ROWS_ON_A_TERMINAL] if sys.stdout.isatty() else found
    rows = [(each.code, _name_with_remarks(each), each.unit, each.area) for each in shown]
    # The first rows set the widths, or one long name would push all areas off the screen.
    widths = [max(map(len, cells)) for cells in zip(*rows[:_ROWS_ON_A_TERMINAL], strict=True)]
    for row in rows:
        echo("  ".join(map(str.ljust, row, widths)).rstrip())
    if more := len(found) - len(shown):
        console.print_to_stderr("gridshift", f"{more:,} more; add a word, or | more to see all")


def _name_with_remarks(entry: CrsEntry) -> str:
    # These two share their names with a 2D CRS.
    remarks = [entry.type] if entry.type in ("geographic 3D", "geocentric") else []
    remarks += ["deprecated"] * entry.deprecated
    return f"{entry.name} [{', '.join(remarks)}]" if remarks else entry.name
