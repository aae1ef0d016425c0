"""The geocon_file command, which lists, dumps, crops and converts GEOCON files."""

from __future__ import annotations

import sys
from collections.abc import Sequence

import gridshift
from gridshift.compat import geocon_dumps
from gridshift.compat.arguments import (
    BYTE_ORDER_FLAGS,
    GEOCON_EXTENT_FLAG,
    OUTPUT_FLAG,
    EsriArguments,
    EsriFlag,
    EsriProgram,
    byte_order_from_flags,
    parse_geocon_extent_flag,
)
from gridshift.compat.input_files import process_each_input_file, require_grid_format
from gridshift.errors import warn
from gridshift.opening import lazy_option_for_rewriting

_PROGRAM = EsriProgram(
    "geocon_file",
    "file ...",
    (
        EsriFlag("l", "List the header"),
        EsriFlag("h", "Dump the header"),
        EsriFlag("d", "Dump the shifts"),
        *BYTE_ORDER_FLAGS,
        OUTPUT_FLAG,
        GEOCON_EXTENT_FLAG,
    ),
)


def main(words: Sequence[str] | None = None) -> int:
    """Run geocon_file with these arguments, or else sys.argv, and return its exit status."""
    return _PROGRAM.run(_run_command, words)


def _run_command(arguments: EsriArguments) -> int:
    flags = arguments.flags
    # An extent selects nodes, so a header alone is that of the whole file.
    extent = parse_geocon_extent_flag(flags.get("e"))
    if extent and not flags.keys() & set("do"):
        warn("-e has no effect without -d or -o")
        extent = None
    arguments.drop_conflicting_flags("l", "hd")
    arguments.drop_conflicting_flags("o", "d")
    if not flags.keys() & set("lhdo"):
        warn("nothing is shown without -l, -h or -d")
    heading = [geocon_dumps.LIST_HEADING]  # before the first file that can be read

    def process_file(name: str) -> bool:
        grid = gridshift.open(
            name, extent=extent, lazy=lazy_option_for_rewriting(name, flags.get("o"))
        )
        require_grid_format(grid, "GEOCON")
        if "l" in flags:
            if heading:
                print(heading.pop())
            sys.stdout.write(geocon_dumps.format_summary_line(grid))
        if "h" in flags:
            sys.stdout.writelines(geocon_dumps.format_header(grid))
        if "d" in flags:
            sys.stdout.writelines(geocon_dumps.format_nodes(grid))
        if "o" in flags:
            gridshift.save(grid, flags["o"], byte_order=byte_order_from_flags(arguments))
        return True

    return process_each_input_file(_PROGRAM.name, arguments, process_file)
