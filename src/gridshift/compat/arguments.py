"""The option syntax of Esri's programs: single dashes, and negative numbers as arguments."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from gridshift import console
from gridshift.errors import warn

if TYPE_CHECKING:
    from gridshift.core.grid import ByteOrder
    from gridshift.core.lattice import Bounds


class UsageError(Exception):
    """A mistake on the command line of an Esri command. Its message points to -help."""


class EsriFlag(NamedTuple):
    """The definition of one single-letter option of an Esri command."""

    letter: str
    help: str
    values: str = ""  # their names in the help; "str" and "file" are text, the rest numbers
    group: str = ""  # flags of one group exclude each other, and the last one given counts


class EsriArguments(NamedTuple):
    """The parsed command line of an Esri command: its flags, and its other arguments."""

    flags: dict[str, Any]  # by letter: True or its values; by group: the letter chosen
    operands: list[str]

    def drop_conflicting_flags(self, winner: str, losers: str) -> None:
        """If the flag `winner` is given, remove each flag in `losers` with a warning."""
        for letter in losers:
            if winner in self.flags and self.flags.pop(letter, None) is not None:
                warn(f"-{letter} has no effect with -{winner}")


class EsriProgram(NamedTuple):
    """The name, options and help text of one Esri command, and the parser of its command line."""

    name: str
    operands: str
    flags: Sequence[EsriFlag]
    notes: str = ""
    needs_file: bool = True

    def run(self, work: Callable[[EsriArguments], int | None], words: Sequence[str] | None) -> int:
        """Parse the command line, call `work` with its arguments, and return the exit status."""

        def parse_and_run_command() -> int | None:
            try:
                arguments = self._parse_command_line(list(sys.argv[1:] if words is None else words))
                if arguments is None:
                    print(self._format_help_text())
                    return console.DONE
                return work(arguments)
            except UsageError as error:
                console.print_to_stderr(self.name, f"{error}; see {self.name} -help")
                return console.FAILED  # Esri's have no status of its own for it

        return console.run_command(self.name, parse_and_run_command)

    def _format_help_text(self) -> str:
        rows = [("-?, -help", "Show this help")]
        rows += [(f"-{flag.letter} {flag.values}".strip(), flag.help) for flag in self.flags]
        width = max(len(left) for left, _ in rows)
        options = "\n".join(f"  {left:{width}}  {text}" for left, text in rows)
        usage = f"Usage: {self.name} [options] {self.operands}"
        return f"{usage}\nOptions:\n{options}\n\n{self.notes}".strip()

    def _parse_command_line(self, words: list[str]) -> EsriArguments | None:
        """Return the flags and operands of a command line, or None if it asks for help."""
        known = {flag.letter: flag for flag in self.flags}
        parsed = EsriArguments({}, [])
        while words:
            word = words.pop(0)
            if word == "--" or (set(word) == {"-"} and not parsed.operands):
                parsed.operands.extend(words)
                break
            if not word.startswith("-") or word == "-" or word[1] in "0123456789.":
                parsed.operands.append(word)
            elif word.lstrip("-") in ("?", "help"):
                return None
            elif flag := known.get(word.lstrip("-")):
                parsed.flags[flag.letter] = _pop_flag_values(flag, words)
                if flag.group:
                    parsed.flags[flag.group] = flag.letter
            else:
                raise UsageError(f"there is no option {word}")
        if self.needs_file and not parsed.operands:
            raise UsageError("a file name is needed")
        return parsed


def _pop_flag_values(flag: EsriFlag, words: list[str]) -> Any:
    """Remove a flag's values from the front of `words`, and return them, or True if it has none."""
    names = flag.values.split()
    if len(words) < len(names):
        raise UsageError(f"-{flag.letter} needs {flag.values}")
    values = [
        words.pop(0) if name in ("str", "file") else parse_number(words.pop(0)) for name in names
    ]
    return values[0] if len(values) == 1 else values or True


def parse_number(word: str) -> float:
    """Return a command-line argument as a finite number, or raise a UsageError.

    It may have a decimal comma, and a separator after it, as when "42.5, 19.5" is pasted.
    """
    try:
        value = float(word.rstrip(",; ").replace(",", ".")) if "_" not in word else math.nan
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise UsageError(f"{word!r} is not a number")
    return value


NTV2_EXTENT_FLAG = EsriFlag("e", "Use only this extent", "wlon slat elon nlat")
GEOCON_EXTENT_FLAG = EsriFlag("e", "Use only this extent", "slat wlon nlat elon")
OUTPUT_FLAG = EsriFlag("o", "Write this file; its extension gives the format", "file")
BYTE_ORDER_FLAGS = (
    EsriFlag("B", "Write big-endian binary", group="order"),
    EsriFlag("L", "Write little-endian binary", group="order"),
    EsriFlag("N", "Write this machine's byte order (default: the input's)", group="order"),
)


def byte_order_from_flags(arguments: EsriArguments) -> ByteOrder | None:
    """Return the byte order that -B, -L or -N asks for, or None if none of them is given."""
    orders: dict[str, ByteOrder] = {"B": "big", "L": "little", "N": sys.byteorder}
    return orders.get(arguments.flags.get("order", ""))


def parse_ntv2_extent_flag(values: Sequence[float] | None) -> Bounds | None:
    """Return the values of an NTv2 command's -e as west, south, east and north, or None.

    None means the whole grid, which scripts ask for with an extent that has no width or height.
    """
    if values is None:
        return None
    west, south, east, north = values
    if west == east or south == north:
        return None
    return west, max(south, -90), east, min(north, 90)


def parse_geocon_extent_flag(values: Sequence[float] | None) -> Bounds | None:
    """Return a GEOCON command's latitude-first extent as west, south, east, north; or None."""
    return parse_ntv2_extent_flag(values and [values[1], values[0], values[3], values[2]])
