"""The handling of input files that ntv2_file, geocon_file and geocon_cmb share."""

from __future__ import annotations

import sys
from collections.abc import Callable

import gridshift
from gridshift import console
from gridshift.compat.arguments import EsriArguments, UsageError


def process_each_input_file(
    program: str, arguments: EsriArguments, work: Callable[[str], bool]
) -> int:
    """Call `work` on each file that the command line names, and return the exit status.

    `work` returns whether its file was in order. One that is not, or that raises an error, fails
    the command but does not stop the rest.
    """
    if "o" in arguments.flags and len(arguments.operands) > 1:
        raise UsageError("-o takes only one input file")
    status = console.DONE
    for name in arguments.operands:
        try:
            if not work(name):
                status = console.FAILED
        except gridshift.GridShiftError as error:
            sys.stdout.flush()
            hint = ", with gridshift convert" if error.names_option else ""
            console.print_to_stderr(program, f"{error}{hint}")
            status = console.FAILED
    return status


def require_grid_format(grid: gridshift.Grid, format: str) -> None:
    """Raise a FormatError unless the grid was read from a file of the named format."""
    if grid.origin.format != format:
        raise gridshift.FormatError(
            f"{grid.name}: this is a {grid.origin.format} grid, not {format}; use gridshift info "
            "or gridshift convert"
        )
