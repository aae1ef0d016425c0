"""ntv2_cvt: shifts points through an NTv2 grid."""

from __future__ import annotations

from collections.abc import Sequence

import gridshift
from gridshift.compat.arguments import NTV2_EXTENT, Arguments, Program
from gridshift.compat.converting import FLAGS, Converter, Leg

_PROGRAM = Program(
    "ntv2_cvt",
    "ntv2file [lat lon] ...",
    (*FLAGS, NTV2_EXTENT),
    "Without points among the arguments, it reads one from each line of the input.",
)


def main(words: Sequence[str] | None = None) -> int:
    return _PROGRAM.run(_work, words)


def _work(arguments: Arguments) -> None:
    flags = arguments.flags
    grid = gridshift.open(arguments.operands[0], extent=flags.get("e"), lazy=flags.get("d"))
    Converter(grid, arguments, 2, [Leg(inverse=flags.get("direction") == "i")], wraps=False).run()
