"""geocon_cvt: shifts points and heights through a GEOCON grid."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence

import numpy as np

import gridshift
from gridshift.compat import geocon_dumps
from gridshift.compat.arguments import (
    GEOCON_EXTENT,
    Arguments,
    Flag,
    Program,
    UsageError,
    geocon_extent,
)
from gridshift.compat.converting import FLAGS, Converter, Leg
from gridshift.core.transformation import Method
from gridshift.data.tables import bluebook

_METHODS: dict[str, Method] = {
    "L": "bilinear",
    "C": "bicubic",
    "N": "natspline",
    "Q": "biquadratic",
}
_PROGRAM = Program(
    "geocon_cvt",
    "filename [lat lon hgt] ...",
    (
        *FLAGS,
        Flag("k", "Read and write Blue Book *80*/*86* records"),
        Flag("R", "Go there and back"),
        *(
            Flag(letter, f"Use {name} interpolation", group="method")
            for letter, name in _METHODS.items()
        ),
        Flag("A", "Use each interpolation in turn (default: -Q)", group="method"),
        Flag("h", "Metres per height unit (default: 1)", "value"),
        GEOCON_EXTENT._replace(help="Load only this extent; ignored with -d"),
        GEOCON_EXTENT._replace(letter="E", help="Print the shift data in this extent"),
    ),
    "Without points among the arguments, it reads one from each line of the input.",
)


def main(words: Sequence[str] | None = None) -> int:
    return _PROGRAM.run(_work, words)


def _work(arguments: Arguments) -> None:
    flags, has_points = arguments.flags, len(arguments.operands) > 1
    if "k" in flags and has_points:
        raise UsageError("-k reads records, so it takes no points among the arguments")
    extent = None if "d" in flags else geocon_extent(flags.get("e"))
    grid = gridshift.open(arguments.operands[0], extent=extent, lazy=flags.get("d"))
    if dumped := geocon_extent(flags.get("E")):
        sys.stdout.writelines(geocon_dumps.data(gridshift.crop(grid, dumped)))
        sys.stdout.flush()
        if not (has_points or "p" in flags) and sys.stdin.isatty():
            return
    converter = Converter(grid, arguments, 3, list(_legs(arguments)), wraps=True)
    if "k" in flags:
        _convert_cards(converter)
    else:
        converter.run()


def _legs(arguments: Arguments) -> Iterator[Leg]:
    flags = arguments.flags
    chosen, inverse = flags.get("method", ""), flags.get("direction") == "i"
    for method in _METHODS.values() if chosen == "A" else [_METHODS.get(chosen)]:
        label = f"{method:12}: ".encode() if chosen == "A" else b""
        if "R" in flags:
            arrows = (b"<-- ", b"--> ") if inverse else (b"--> ", b"<-- ")
            yield Leg(label + arrows[0], method, inverse)
            yield Leg(label + arrows[1], method, not inverse, returns=True)
        else:
            yield Leg(label, method, inverse)


def _convert_cards(converter: Converter) -> None:
    output = sys.stdout.buffer
    with converter.input() as text:
        output.write(text.encoding.mark)
        for items in bluebook.read_stations(text, text.name):
            stations, points = bluebook.coordinates(items)
            points[2] = np.nan_to_num(points[2])
            results, statuses = converter.shift(points)
            numbers = {station: number for number, station in enumerate(stations)}
            cards = []
            for item in items:
                if isinstance(item, bytes):
                    cards.append(item)
                    continue
                for leg, moved, status in zip(converter.legs, results, statuses, strict=True):
                    shifted = status[numbers[item]] <= gridshift.Status.INEXACT
                    pair = item.moved(*moved[:, numbers[item]]) if shifted else item.cards()
                    if leg.label:
                        pair = b"".join(leg.label + card + b"\n" for card in pair.splitlines())
                    cards.append(pair + leg.ending)
            output.write(text.encoding.restore(b"".join(cards)))
            output.flush()
    converter.report()
