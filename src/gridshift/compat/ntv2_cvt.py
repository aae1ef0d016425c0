"""The ntv2_cvt command, which shifts points through an NTv2 grid."""

from __future__ import annotations

from collections.abc import Sequence

import gridshift
from gridshift.compat.arguments import (
    NTV2_EXTENT_FLAG,
    EsriArguments,
    EsriProgram,
    parse_ntv2_extent_flag,
)
from gridshift.compat.converting import (
    CVT_FLAGS,
    PointConverter,
    ShiftPass,
    drop_invalid_unit_flag,
    extent_to_load,
)
from gridshift.errors import warn

_PROGRAM = EsriProgram(
    "ntv2_cvt",
    "ntv2file [lat lon] ...",
    (*CVT_FLAGS, NTV2_EXTENT_FLAG),
    "Without points among the arguments, it reads one from each line of the input.",
)


def main(words: Sequence[str] | None = None) -> int:
    """Run ntv2_cvt with these arguments, or else sys.argv, and return its exit status."""
    return _PROGRAM.run(_run_command, words)


def _run_command(arguments: EsriArguments) -> None:
    flags, name = arguments.flags, arguments.operands[0]
    if flags.get("c", 1) <= 0:
        drop_invalid_unit_flag(arguments, "c")
    extent, missed = extent_to_load(name, parse_ntv2_extent_flag(flags.get("e"))), False
    grid = gridshift.open(name, lazy=True if extent else flags.get("d"))
    try:
        grid = gridshift.crop(grid, extent) if extent else grid
    except gridshift.ArgumentError as miss:
        warn(str(miss))
        missed = True
    passes = [ShiftPass(inverse=flags.get("direction") == "i")]
    PointConverter(grid, arguments, passes, geocon=False, echo_only=missed).run()
