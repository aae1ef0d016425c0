"""Reads a table of control points."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gridshift.core import _native
from gridshift.data.tables.columns import HEIGHT, PAIRS, words_of
from gridshift.data.tables.dialect import Finder
from gridshift.data.tables.reading import (
    RowProblem,
    TableReader,
    cell_text,
    read_column,
    refuse_overlong,
)
from gridshift.errors import ArgumentError, FormatError, file_errors, quoted
from gridshift.formats.decoding import TextChunks

_ENDS = {"source": "source src from old", "target": "target tgt dst to new"}
_OTHERS = {
    "ids": "id name point pointid station punkt nr",
    "sd": "sd std stddev sigma standarddeviation",
}
_NEEDED = ("source_x", "source_y", "target_x", "target_y")


class _Found(NamedTuple):
    positions: dict[str, int]  # by the keywords of gridshift.fit
    geographic: set[str]  # the ends whose columns are named longitude and latitude


def _find(names: list[str]) -> _Found | None:
    found = _Found({}, set())
    for position, name in enumerate(names):
        words = words_of(name)
        keys = [key for key, known in _OTHERS.items() if "".join(words) in known.split()]
        for end, known in _ENDS.items():
            rest = [word for word in words if word not in known.split()]
            if len(rest) < len(words) and len(rest) == 1:
                for kind, pair in PAIRS.items():
                    for axis in (
                        axis
                        for axis, usual in zip("xy", pair, strict=True)
                        if rest[0] in usual.split()
                    ):
                        keys.append(f"{end}_{axis}")
                        found.geographic.update([end] * (kind == "geographic"))
                keys += [f"{end}_height"] * (rest[0] in HEIGHT.split())
        for key in keys:
            if found.positions.setdefault(key, position) != position and key != "ids":
                raise ArgumentError(
                    f"{quoted(names[found.positions[key]])} and {quoted(name)} could each be "
                    f"{key}; rename one"
                )
    return found if all(key in found.positions for key in _NEEDED) else None


def _not_found(names: list[str]) -> str:
    return (
        "a header must name the columns source_lon, source_lat, target_lon and target_lat (or "
        f"source_x and so on), but this line has {quoted(' '.join(names))}"
    )


def read_controls(
    name: str,
    is_projected: Callable[[str], bool],
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[dict[str, Any], set[str]]:
    """The keywords for `gridshift.fit`, and the ends that are in degrees whatever their CRS."""
    with file_errors(name, "read it"), open(name, "rb") as file:
        finder: Finder[_Found] = Finder(_find, lambda cells: None, _not_found)
        reader = TableReader(iter(TextChunks(file, name, encoding)), name, finder, delimiter)
        dialect = reader.dialect
        if dialect is None or dialect.header is None:
            raise FormatError(f"{name}: it holds no control points")
        (positions, geographic), width = dialect.columns, len(dialect.header.cells)
        axes = dict.fromkeys(positions, "length")
        for end in _ENDS:
            if end in geographic or not is_projected(end):
                axes |= {f"{end}_x": "lon", f"{end}_y": "lat"}
        are_angles = all(axes[key] != "length" for key in _NEEDED)
        point = reader.decimal_mark(
            decimal, [positions[key] for key in _NEEDED], are_angles=are_angles
        )
        keys = sorted(positions, key=positions.__getitem__)
        parts: dict[str, list[Any]] = {key: [] for key in keys}
        try:
            for text in reader.whole_rows():
                rows = _native.Rows(
                    text, dialect.delimiter, sorted(positions.values()), width, point
                )
                refuse_overlong(rows, width)
                for column, key in enumerate(keys):
                    parts[key].append(_column(rows, column, key, axes[key], point))
                reader.lines_read += rows.lines
        except RowProblem as problem:
            raise reader.error(problem) from None
    return {key: np.concatenate(chunks or [[]]) for key, chunks in parts.items()}, geographic


def _column(rows: _native.Rows, column: int, key: str, axis: str, point: str) -> Any:
    if key == "ids":
        return np.array(
            [cell_text(rows, column, row) for row in range(rows.values.shape[1])], object
        )
    values = read_column(rows, column, axis, point)[0].copy()
    bad = np.isinf(values) if key.endswith("height") else ~np.isfinite(values)
    if bad.any():
        row = int(np.argmax(bad))
        raise RowProblem(
            rows.line(row),
            f"expected a number for {key}, found {quoted(cell_text(rows, column, row))}",
        )
    return values
