"""The text format of the International Service for the Geoid (ISG), versions 1 and 2."""

from __future__ import annotations

import dataclasses
import math
import os
import re
from typing import BinaryIO

from gridshift.core.datum import Datum
from gridshift.core.grid import Grid, Origin
from gridshift.core.lattice import SECONDS_PER_DEGREE, Lattice
from gridshift.errors import FormatError, quoted
from gridshift.formats import vertical
from gridshift.formats.grid_output import GridOutput, largest_top_level_subgrid
from gridshift.formats.header import as_ascii
from gridshift.formats.tokens import Tokenizer, parse_line_of_numbers, write_nodes_as_text
from gridshift.io.grid_input import GridInput

_NO_DATA = -9999.0
_METRES = {"meters": 1.0, "metres": 1.0, "meter": 1.0, "metre": 1.0, "m": 1.0, "feet": 0.3048}
_DMS = re.compile(r"([-−+]?)(\d{1,3})\s*[^\d\s.,]{1,2}\s*(\d\d?)\s*\D\s*(\d\d?(?:[.,]\d*)?)\D{0,2}")
_SUPPORTED = {"data format": "grid", "coord type": "geodetic", "data ordering": "n-to-s,w-to-e"}
_MAX_COMMENT_LINES = 2000


class _IsgHeader:
    """The header of an ISG file: its leading comment, and each key's text and line number."""

    def __init__(self, tokens: Tokenizer) -> None:
        self.name, self.comment = tokens.name, []
        self.values: dict[str, str] = {}
        self._lines: dict[str, int] = {}
        while (
            not (line := _require_next_line(tokens, "begin_of_head"))
            .lower()
            .startswith("begin_of_head")
        ):
            self.comment.append(line)
            if len(self.comment) > _MAX_COMMENT_LINES:
                raise tokens.error("begin_of_head")
        while not (tokens.peek_line() or "").lower().startswith("end_of_head"):
            field = re.fullmatch(r"([^:=]+)[:=](.*)", tokens.peek_line() or "")
            if field is None:
                raise tokens.error("a key with : or = and its value, or end_of_head")
            key, value = " ".join(field[1].lower().split()), field[2].strip()
            if value not in ("", "---"):
                self.values[key], self._lines[key] = value, tokens.line_number
            tokens.skip_line()
        tokens.skip_line()

    def error(self, key: str, expected: str) -> FormatError:
        """Return a FormatError for a header key that is missing, or is not what was expected."""
        if key not in self.values:
            return FormatError(f"{self.name}: the header lacks {key}")
        found = quoted(self.values[key])
        return FormatError(
            f"{self.name}: line {self._lines[key]}: {key} is {found}, not {expected}"
        )

    def number_and_rounding_error(self, key: str) -> tuple[float, float]:
        """Return a key's number or DMS angle, and how far rounding may have moved it."""
        text = self.values.get(key, "").partition("#")[0].strip()
        rounding = 0.5 * 10.0 ** -len(re.sub(r"^[^.,]*[.,]?|\D", "", text))
        if angle := _DMS.fullmatch(text):
            seconds = (
                int(angle[2]) * SECONDS_PER_DEGREE
                + int(angle[3]) * 60
                + float(angle[4].replace(",", "."))
            )
            sign = 1 if angle[1] in ("", "+") else -1
            return sign * seconds / SECONDS_PER_DEGREE, rounding / SECONDS_PER_DEGREE
        numbers = parse_line_of_numbers(text)
        if not numbers or len(numbers) > 1 or not math.isfinite(numbers[0]):
            raise self.error(key, "a number")
        return numbers[0], rounding

    def row_or_column_count(self, key: str) -> int:
        """Return a key's value as a count of rows or columns, which must be at least two."""
        value, _ = self.number_and_rounding_error(key)
        if not (2 <= value < 2**31 and value.is_integer()):
            raise self.error(key, "a count of two or more")
        return int(value)


def _require_next_line(tokens: Tokenizer, expected: str) -> str:
    line = tokens.peek_line()
    if line is None:
        raise tokens.error(expected)
    tokens.skip_line()
    return line


def recognise(file: GridInput) -> bool:
    """True if a line of the text starts with ISG's begin_of_head."""
    return bool(re.search(r"(?:^|[\r\n])[ \t]*begin_of_head", file.text, re.IGNORECASE))


def read(file: GridInput) -> Grid:
    """Read an ISG file as a geoid. Sparse and projected files are refused."""
    with file.stream() as stream:
        tokens = Tokenizer(stream, file.name)
        header = _IsgHeader(tokens)
        for key, wanted in _SUPPORTED.items():
            if header.values.get(key, wanted).lower().replace(" ", "") != wanted:
                raise header.error(key, f"{wanted}, the only one that gridshift reads")
        lattice = vertical.require_valid_lattice(_lattice_from_header(header), file)
        values = vertical.read_text_nodes(tokens, lattice, 1, [])
    unit_key = "data units" if "data units" in header.values else "units"
    metres = _METRES.get(header.values.get(unit_key, "m").lower())
    if metres is None:
        raise header.error(unit_key, "meters or feet")
    origin = Origin(
        "ISG",
        header=header.values | {"comment": header.comment},
        unstated=() if unit_key in header.values else ("unit",),
    )
    no_data = (
        header.number_and_rounding_error("nodata")[0] if "nodata" in header.values else _NO_DATA
    )
    values[values == no_data] = math.nan
    nodes = vertical.as_float32(values.reshape(lattice.shape)[::-1])
    grid = vertical.make_vertical_grid(file, origin, lattice, nodes, metres=metres)
    code = header.values.get("epsg code", "")
    return dataclasses.replace(
        grid,
        source=Datum(
            header.values.get("ref frame", ""),
            epsg=int(code) if re.fullmatch(r"[0-9]{4,6}", code) else None,
        ),
        target=Datum(header.values.get("height datum", "")),
    )


def _lattice_from_header(header: _IsgHeader) -> Lattice:
    """Return the lattice that an ISG header's bounds, rounded steps and counts describe.

    The bounds are the outer nodes, or the edges of cells around them, whichever fits better.
    """
    axes = []
    for axis, key in (("lon", "ncols"), ("lat", "nrows")):
        (low, slack), (high, _) = (
            header.number_and_rounding_error(f"{axis} min"),
            header.number_and_rounding_error(f"{axis} max"),
        )
        step, rounding = header.number_and_rounding_error(f"delta {axis}")
        high += 360 if axis == "lon" and high < low else 0
        count = header.row_or_column_count(key)
        axes.append((low, high, count, step, min(rounding + 2 * slack / count, abs(step) / 100)))

    def bounds_and_steps_mismatch(are_edges: bool) -> tuple[bool, bool, float]:
        """Return a sort key that is lower the better this meaning of the bounds fits the steps."""
        steps = [
            (high - low) / (count if are_edges else count - 1) for low, high, count, *_ in axes
        ]
        errors = [abs(own - axis[3]) - axis[4] for own, axis in zip(steps, axes, strict=True)]
        # On a large grid both may fit a rounded step. A real one is some whole seconds, then.
        is_round = all(
            abs(own * SECONDS_PER_DEGREE - round(own * SECONDS_PER_DEGREE)) < 2e-3 for own in steps
        )
        return max(errors) > 0, not is_round, max(errors)

    are_edges = bounds_and_steps_mismatch(True) <= bounds_and_steps_mismatch(False)
    if bounds_and_steps_mismatch(are_edges)[0]:
        raise FormatError(f"{header.name}: the header's bounds, steps and counts do not agree")
    if (
        bounds_and_steps_mismatch(True)[:2] == bounds_and_steps_mismatch(False)[:2]
        and not header.values.get("isg format", "1") >= "2"
    ):
        are_edges = True
    (west, east, lon_step), (south, north, lat_step) = (
        (low + half, high - half, (high - low - 2 * half) / (count - 1))
        for low, high, count, *_ in axes
        for half in [(high - low) / count / 2 if are_edges else 0]
    )
    return Lattice(west, south, east, north, lon_step, lat_step, axes[1][2], axes[0][2])


def write(grid: Grid, file: BinaryIO, output: GridOutput) -> None:
    """Write a geoid's largest sub-grid as ISG version 1, on whose bounds all readers agree."""
    sub = largest_top_level_subgrid(grid, output)
    output.warn_if_interpolation_changes(grid, "bilinear")
    old = grid.origin.header if grid.origin.format == "ISG" else {}
    (west, south, east, north), (lon_step, lat_step) = sub.bounds, sub.step
    texts = {
        "model name": old.get("model name", os.path.basename(grid.name)),
        "model type": old.get("model type", "---"),
        "units": "meters",
        "reference": old.get("reference", old.get("ref ellipsoid", "---")),
    }
    numbers = {
        "lat min": south - lat_step / 2,
        "lat max": north + lat_step / 2,
        "lon min": west - lon_step / 2,
        "lon max": east + lon_step / 2,
        "delta lat": lat_step,
        "delta lon": lon_step,
    }
    lines = [
        *old.get("comment", ()),  # the publisher's credit stays with the grid
        "begin_of_head " + "=" * 48,
        *(f"{key:10} : {as_ascii(text)}" for key, text in texts.items()),
        *(f"{key:10} = {value:.14f}" for key, value in numbers.items()),
        f"nrows      = {sub.shape[0]}",
        f"ncols      = {sub.shape[1]}",
        f"nodata     = {_NO_DATA:.4f}",
        "ISG format = 1.0",
        "end_of_head " + "=" * 50,
    ]
    file.write("".join(f"{line}\n" for line in lines).encode())
    write_nodes_as_text(file, vertical.row_blocks_to_write(sub, _NO_DATA, output, north_first=True))
