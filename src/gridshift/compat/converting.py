"""The shifting and printing of points, which ntv2_cvt and geocon_cvt share."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridshift.compat.arguments import EsriArguments, EsriFlag, parse_number
from gridshift.core import _native
from gridshift.core.datum import wrap_longitude
from gridshift.core.grid import Grid
from gridshift.core.grid_copies import with_filler
from gridshift.core.lattice import Bounds, Floats
from gridshift.core.result import Points, Status
from gridshift.core.shifting import Method
from gridshift.data.summary import Summary
from gridshift.errors import FormatError, file_errors, printable, warn
from gridshift.io.decoding import (
    TextChunks,
    decode_utf8_or_cp1252,
    line_at_offset,
    normalize_spaces_and_minus,
)

CVT_FLAGS = (
    EsriFlag("r", "Longitude before latitude"),
    EsriFlag("d", "Read shifts from the file as they are needed"),
    EsriFlag("f", "Forward transformation (default)", group="direction"),
    EsriFlag("i", "Inverse transformation", group="direction"),
    EsriFlag("c", "Degrees per unit (default: 1)", "value"),
    EsriFlag("s", 'Output separator (default: " ")', "str"),
    EsriFlag("p", "Read points from this file (default: - for standard input)", "file"),
)
_STATUS_PHRASES = {
    Status.OUTSIDE: "off the grid and left unshifted",
    Status.EXCLUDED: "outside the validity scope and left unshifted",
    Status.NOT_CONVERGED: "without an inverse and left unshifted",
    Status.INVALID: "invalid and left unshifted",
    Status.TAPERED: "just off the grid and given a tapered shift",
    Status.INEXACT: "at a seam and inverted only within 1 m",
}


class ShiftPass(NamedTuple):
    """One pass of the points through the grid, which prints one line for each point.

    geocon_cvt makes several: one for each interpolation with -A, and there and back with -R.
    """

    label: bytes = b""  # printed before each point
    method: Method | None = None
    inverse: bool = False
    is_return: bool = False  # it starts from the result of the pass before it

    @property
    def trailing_blank_line(self) -> bytes:
        """The blank line that follows the return half of a round trip, or nothing."""
        return b"\n" if self.is_return else b""

    def shift_points(self, grid: Grid, points: Floats) -> Points:
        """Shift points as Esri's programs do: taper at the edge, and keep those that fail."""
        shift = grid.inverse if self.inverse else grid.forward
        height = points[2] if len(points) > 2 else None
        moved: Points = shift(
            points[0], points[1], height, method=self.method, edge="taper", on_error="keep"
        )
        return moved


def extent_to_load(name: str, extent: Bounds | None) -> Bounds | None:
    """Return the extent of -e, or None with a warning for a text grid, where Esri's ignores it."""
    if extent and name.lower().endswith((".gsa", ".gca")):
        warn("-e has no effect on a text grid, which is always read whole")
        return None
    return extent


def drop_invalid_unit_flag(arguments: EsriArguments, letter: str) -> None:
    """Remove a -c or -h whose factor cannot be a unit, and warn that 1 is used instead."""
    warn(f"-{letter} {arguments.flags.pop(letter):g} is no unit, so it is taken for 1")


class PointConverter:
    """The body of ntv2_cvt and geocon_cvt, which reads points, shifts them and prints them.

    `geocon` adds heights, wraps longitudes and shows commas as blanks, as geocon_cvt does. With
    `echo_only`, every point is printed unchanged and counted as off the grid.
    """

    def __init__(
        self,
        grid: Grid,
        arguments: EsriArguments,
        passes: Sequence[ShiftPass],
        *,
        geocon: bool,
        echo_only: bool = False,
    ) -> None:
        if grid.kind != "horizontal":
            raise FormatError(f"{grid.name}: this is a {grid.kind} grid; use gridshift transform")
        # Esri's programs take filler for shifts. The other grid only tells where they do.
        self.grid, self._without_filler = with_filler(grid, "shift"), grid
        self.arguments, self.passes, self.geocon, self.echo_only = (
            arguments,
            passes,
            geocon,
            echo_only,
        )
        self.width = width = 3 if geocon else 2
        flags = arguments.flags
        self.units = np.array(
            [flags.get("c", 1.0), flags.get("c", 1.0), flags.get("h", 1.0)][:width]
        )
        self.order = [0, 1, 2][:width] if "r" in flags else [1, 0, 2][:width]
        self.separator = flags.get("s", " ").encode(errors="surrogateescape")
        self.summary = Summary()
        self._on_filler = 0

    def shift_through_passes(self, points: Floats) -> tuple[list[Floats], Floats]:
        """Return the points after each pass, and their statuses in each pass.

        Points are shaped (2 or 3, count), in degrees and metres.
        """
        results: list[Floats] = []
        statuses = []
        for shift_pass in self.passes:
            moved = shift_pass.shift_points(
                self.grid, results[-1] if shift_pass.is_return else points
            )
            if not results:
                strict = shift_pass.shift_points(self._without_filler, points)
                differs = ~strict.ok | (np.abs(strict.lat - moved.lat) > 1e-11)
                self._on_filler += int(np.count_nonzero(moved.ok & differs))
            if self.geocon:
                moved.lon = np.where(moved.ok, wrap_longitude(moved.lon), moved.lon)
            results.append(np.array(tuple(moved)))
            statuses.append(moved.status)
        self.summary.add(Summary.of(np.max(statuses, axis=0)))
        return results, np.array(statuses)

    def _shift_in_user_units(self, rows: Floats) -> list[Floats]:
        """Return the rows after each pass, in the units and axis order in which they were given."""
        if self.echo_only:
            self.summary.add(Summary.of(np.full(len(rows), Status.OUTSIDE, np.uint8)))
            return [rows] * len(self.passes)
        with np.errstate(over="ignore"):
            given = (rows[:, self.order] * self.units).T
            results, _ = self.shift_through_passes(given)
            # What was not shifted is echoed exactly, not multiplied and divided by the unit.
            return [
                np.where(r.T == given.T, rows[:, self.order], r.T / self.units)[:, self.order]
                for r in results
            ]

    def shift_and_format_rows(self, rows: Floats) -> bytes:
        """Shift rows of coordinates, and return the lines to print for them."""
        shown = self._shift_in_user_units(rows)
        if len(self.passes) == 1:
            return _native.write_points(np.ascontiguousarray(shown[0]), self.separator)
        return b"".join(
            shift_pass.label
            + _native.write_points(values[row : row + 1].copy(), self.separator)
            + shift_pass.trailing_blank_line
            for row in range(len(rows))
            for shift_pass, values in zip(self.passes, shown, strict=True)
        )

    def run(self) -> None:
        """Shift and print the points among the arguments, or else those of the input."""
        output, words = sys.stdout.buffer, self.arguments.operands[1:]
        if words:
            if "p" in self.arguments.flags:
                warn("-p has no effect with points among the arguments")
            whole = len(words) - len(words) % self.width
            if values := [parse_number(word) for word in words[:whole]]:
                output.write(self.shift_and_format_rows(np.array(values).reshape(-1, self.width)))
            if words[whole:]:
                warn(f"{' '.join(words[whole:])} is left over: a point has {self.width} numbers")
        else:
            with self.open_input() as text:
                for chunk in text:
                    output.writelines(self._shift_input_lines(chunk))
                    output.flush()
        self.warn_of_failed_points()

    @contextlib.contextmanager
    def open_input(self) -> Iterator[TextChunks]:
        """Open the file that -p names, or else standard input, as chunks of text."""
        name = self.arguments.flags.get("p", "-")
        with contextlib.ExitStack() as stack:
            with file_errors(name, "read it"):
                stream = sys.stdin.buffer if name == "-" else stack.enter_context(open(name, "rb"))
            yield TextChunks(stream, "<stdin>" if name == "-" else name)

    def _shift_input_lines(self, chunk: bytes) -> Iterator[bytes]:
        """Yield the output for a chunk of input lines, with "invalid:" for any that is no point."""
        rows, offset = np.empty((min(len(chunk) // 4 + 1, 1 << 16), self.width)), 0
        while offset < len(chunk):
            offset, _, count = _native.read_points(chunk, offset, rows)
            if count:
                yield self.shift_and_format_rows(rows[:count])
            if count < len(rows) and offset < len(chunk):
                raw, offset = line_at_offset(chunk, offset)
                line = decode_utf8_or_cp1252(raw).replace("\x1a", "").strip()
                if _native.read_points(normalize_spaces_and_minus(line), 0, rows[:1])[2]:
                    yield self.shift_and_format_rows(rows[:1])
                elif line:
                    shown = "\t".join(map(printable, line.split("\t")))
                    if self.geocon:
                        shown = shown.replace(",", " ")
                    yield f"invalid: {shown}\n".encode()

    def warn_of_failed_points(self) -> None:
        """Give one warning that counts the points which did not get a full, real shift."""
        sys.stdout.flush()
        phrases = [
            f"{self.summary.counts[status]:,} {phrase}"
            for status, phrase in _STATUS_PHRASES.items()
            if self.summary.counts[status]
        ]
        if self._on_filler:
            phrases.append(
                f"{self._on_filler:,} on what looks like zero filler, where the shift is not real"
            )
        if phrases:
            warn(f"of {self.summary.total:,} points, {'; '.join(phrases)}")
