"""The geocon_cvt command, which shifts points and heights through a GEOCON grid."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence

import gridshift
from gridshift.compat import cards, geocon_dumps
from gridshift.compat.arguments import (
    GEOCON_EXTENT_FLAG,
    EsriArguments,
    EsriFlag,
    EsriProgram,
    UsageError,
    parse_geocon_extent_flag,
)
from gridshift.compat.converting import (
    CVT_FLAGS,
    PointConverter,
    ShiftPass,
    drop_invalid_unit_flag,
    extent_to_load,
)
from gridshift.core.shifting import Method
from gridshift.errors import warn

_METHODS: dict[str, Method] = {
    "L": "bilinear",
    "C": "bicubic",
    "N": "natspline",
    "Q": "biquadratic",
}
_PROGRAM = EsriProgram(
    "geocon_cvt",
    "filename [lat lon hgt] ...",
    (
        *CVT_FLAGS,
        EsriFlag("k", "Read and write Blue Book *80*/*86* records"),
        EsriFlag("R", "Go there and back"),
        *(
            EsriFlag(letter, f"Use {name} interpolation", group="method")
            for letter, name in _METHODS.items()
        ),
        EsriFlag("A", "Use each interpolation in turn (default: -Q)"),
        EsriFlag("h", "Metres per height unit (default: 1)", "value"),
        GEOCON_EXTENT_FLAG._replace(help="Load only this extent; ignored with -d"),
        GEOCON_EXTENT_FLAG._replace(letter="E", help="Print the shift data in this extent"),
    ),
    "Without points among the arguments, it reads one from each line of the input.",
)


def main(words: Sequence[str] | None = None) -> int:
    """Run geocon_cvt with these arguments, or else sys.argv, and return its exit status."""
    return _PROGRAM.run(_run_command, words)


def _run_command(arguments: EsriArguments) -> None:
    flags, has_points = arguments.flags, len(arguments.operands) > 1
    if "k" in flags and has_points:
        raise UsageError("-k reads records, so it takes no points among the arguments")
    arguments.drop_conflicting_flags("k", "ARcrs")
    arguments.drop_conflicting_flags("A", "LCNQ")
    arguments.drop_conflicting_flags("d", "e")
    if flags.get("h") == 0:
        drop_invalid_unit_flag(arguments, "h")
    if flags.get("c") == 0:
        warn("-c 0 puts no point on the grid")
    extent = extent_to_load(arguments.operands[0], parse_geocon_extent_flag(flags.get("e")))
    grid = gridshift.open(arguments.operands[0], extent=extent, lazy=flags.get("d"))
    if dumped := parse_geocon_extent_flag(flags.get("E")):
        sys.stdout.writelines(geocon_dumps.format_nodes(gridshift.crop(grid, dumped)))
        sys.stdout.flush()
        if not (has_points or "p" in flags) and sys.stdin.isatty():
            return
    converter = PointConverter(
        grid,
        arguments,
        list(_shift_passes_from_flags(arguments)),
        geocon=True,
        echo_only=flags.get("c") == 0,
    )
    if "k" in flags:
        cards.shift_bluebook_records(converter)
    else:
        converter.run()


def _shift_passes_from_flags(arguments: EsriArguments) -> Iterator[ShiftPass]:
    """Yield a pass for each interpolation that the flags ask for, and with -R its return pass."""
    flags = arguments.flags
    chosen, inverse = flags.get("method", ""), flags.get("direction") == "i"
    for method in _METHODS.values() if "A" in flags else [_METHODS.get(chosen)]:
        label = f"{method:12}: ".encode() if "A" in flags else b""
        if "R" in flags:
            arrows = (b"<-- ", b"--> ") if inverse else (b"--> ", b"<-- ")
            yield ShiftPass(label + arrows[0], method, inverse)
            yield ShiftPass(label + arrows[1], method, not inverse, is_return=True)
        else:
            yield ShiftPass(label, method, inverse)
