"""ntv2_cvt: shifts points through an NTv2 grid."""

from __future__ import annotations

from collections.abc import Sequence

import gridshift
from gridshift.compat.arguments import NTV2_EXTENT, Arguments, Program, ntv2_extent
from gridshift.compat.converting import FLAGS, Converter, Leg, drop_factor, extent_to_load
from gridshift.errors import warn

_PROGRAM = Program(
    "ntv2_cvt",
    "ntv2file [lat lon] ...",
    (*FLAGS, NTV2_EXTENT),
    "Without points among the arguments, it reads one from each line of the input.",
)


def main(words: Sequence[str] | None = None) -> int:
    return _PROGRAM.run(_work, words)


def _work(arguments: Arguments) -> None:
    flags, name = arguments.flags, arguments.operands[0]
    if flags.get("c", 1) <= 0:
        drop_factor(arguments, "c")
    extent, missed = extent_to_load(name, ntv2_extent(flags.get("e"))), False
    grid = gridshift.open(name, lazy=True if extent else flags.get("d"))
    try:
        grid = gridshift.crop(grid, extent) if extent else grid
    except gridshift.ArgumentError as miss:
        warn(str(miss))
        missed = True
    legs = [Leg(inverse=flags.get("direction") == "i")]
    Converter(grid, arguments, legs, geocon=False, echoes=missed).run()
