"""Reads a table of control points."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gridshift.core.lattice import Booleans, Floats
from gridshift.crs.parsing import ParsedCrs
from gridshift.data.file_types import WORKBOOK, file_type_by_name
from gridshift.data.options import Options
from gridshift.data.tables import claims, columns, heights, shapes, statements, units, weighing
from gridshift.data.tables import names as naming
from gridshift.data.tables.cells import Cells, Split
from gridshift.data.tables.claims import Claim
from gridshift.data.tables.columns import Columns
from gridshift.data.tables.dialect import Finder
from gridshift.data.tables.evidence import Ground
from gridshift.data.tables.notation import Axis
from gridshift.data.tables.planning import describe
from gridshift.data.tables.reports import Placed
from gridshift.data.tables.spelling import Spelling, unit_of
from gridshift.data.tables.stream import TextTable
from gridshift.data.tables.table import Field, Reading, Table
from gridshift.data.tables.workbooks import finding, package
from gridshift.errors import ArgumentError, FormatError, file_errors, prefixed_with, quoted, warn
from gridshift.io.decoding import TextChunks

_ENDS = {"source": naming.SOURCE, "target": naming.TARGET}
_IDS = naming.vocabulary("id name point pointid pointname pointno station punkt nr")
_SD = naming.vocabulary("sd std stddev sigma standarddeviation")


class _Rows(NamedTuple):
    cells: Cells
    misfits: Booleans
    line_of: Callable[[int], int]


class _Controls:
    """The reading of a table's first rows, applied to all of them."""

    def __init__(self, table: Table, systems: list[ParsedCrs], options: Options, name: str) -> None:
        self.name, self.options = name, options
        with prefixed_with(name):
            claim = claims.stated_claim(table, options) or _by_names(table.names)
            if claim is None:
                raise FormatError(_not_found(table.names or table.rows[0]))
            if len(claim.places) != 2 or claim.geometries:
                raise ArgumentError(
                    "control points need a source and then a target: give --columns twice, or a "
                    "--layout such as PNENE"
                )
            self.in_degrees = {
                end
                for end, at, system in zip(_ENDS, claim.places, systems, strict=True)
                if system.is_projected and _is_geographic(table, at, claim)
            }
            self.systems = [
                ParsedCrs() if end in self.in_degrees else system
                for end, system in zip(_ENDS, systems, strict=True)
            ]
            grounds = [Ground(own, None, options.angles, options.decimal) for own in self.systems]
            self.reading = reading = weighing.weigh(table, claim, grounds, options)
            self.others = _other_columns(reading, options.layout)
        self.columns = sorted({*reading.cells, *self.others.values()})
        self._parts: dict[str, list[Any]] = {}
        self.columns_taken = [
            f"{end} {describe(reading._replace(points=[point]), system)}"
            for end, point, system in zip(_ENDS, reading.points, self.systems, strict=True)
        ]

    def add(self, rows: _Rows) -> None:
        cells, reading = rows.cells, self.reading
        if rows.misfits.any():
            raise FormatError(
                f"{self._place(rows, int(np.argmax(rows.misfits)))}: this row does not "
                "have the cells of the first, so its columns are uncertain"
            )
        found: dict[str, Any] = {}
        for end, point, system in zip(_ENDS, reading.points, self.systems, strict=True):
            spelling = Spelling(system, reading.mark, self.options.angles)
            for key, field, axis in zip(("x", "y"), point, spelling.axes, strict=False):
                found[f"{end}_{key}"] = self._numbers(rows, f"{end}_{key}", field, spelling, axis)
            if point.height:
                metres = system.heights.metres or 1.0
                found[f"{end}_height"] = self._lengths(rows, f"{end}_height", point.height, metres)
        if "sd" in self.others:
            found["sd"] = self._lengths(rows, "sd", (self.others["sd"],), 1.0)
        if "ids" in self.others:
            ids = [cells.text(self.others["ids"], row) for row in range(cells.count)]
            found["ids"] = np.array(ids, object)
        for key, values in found.items():
            self._parts.setdefault(key, []).append(values)

    def _numbers(
        self, rows: _Rows, key: str, field: Field, spelling: Spelling, axis: Axis
    ) -> Floats:
        column = spelling.read(rows.cells, field, axis)
        bad = ~np.isfinite(column.values)
        for row, form in () if self.options.trust_crs else column.forms.items():
            bad[row] |= not spelling.has_own_unit(form)
        self._refuse(rows, bad, key, field, column.unclear)
        return column.values.copy()

    def _lengths(self, rows: _Rows, key: str, field: Field, metres: float) -> Floats:
        """In units of `metres`, whatever the column states. Cells may be empty."""
        column = Spelling(ParsedCrs(), self.reading.mark).read(rows.cells, field, "length")
        self._refuse(rows, np.isinf(column.values), key, field, column.unclear)
        stated = statements.stated_units(self.reading.table, field)
        sizes = np.full(rows.cells.count, stated[0][1].size if stated else metres)
        for row, form in column.forms.items():
            if unit := unit_of(form):
                sizes[row] = unit.size
        return column.values * (sizes / metres)

    def _refuse(
        self, rows: _Rows, bad: Booleans, key: str, field: Field, unclear: dict[int, str]
    ) -> None:
        if bad.any():
            row = int(np.argmax(bad))
            cell = " ".join(rows.cells.text(position, row) for position in field)
            cause = unclear.get(row) or f"expected a number for {key}, found {quoted(cell)}"
            raise FormatError(f"{self._place(rows, row)}: {cause}")

    def _place(self, rows: _Rows, row: int) -> str:
        unit = "row" if self.reading.table.is_sheet else "line"
        return f"{self.name}: {unit} {rows.line_of(row)}"

    def arrays(self) -> dict[str, Any]:
        return {key: np.concatenate(parts) for key, parts in self._parts.items()}


Start = Callable[[Table, str], _Controls]


def read_controls(
    name: str, systems: list[ParsedCrs], options: Options
) -> tuple[dict[str, Any], set[str], list[str]]:
    """Return the keywords for `gridshift.fit`, the ends in degrees, and the columns taken."""
    finder = claims.finder_for(options, _positions)
    if not (options.columns or options.layout):
        finder = Finder(finder.in_header, lambda cells: None, _not_found)
    read = _from_sheet if file_type_by_name(name) == WORKBOOK else _from_text
    controls = read(
        name, finder, lambda table, own: _Controls(table, systems, options, own), options
    )
    if controls is None or not (arrays := controls.arrays()):
        raise FormatError(f"{name}: it holds no control points")
    return arrays, controls.in_degrees, controls.columns_taken


def _from_sheet(name: str, finder: Finder, start: Start, options: Options) -> _Controls | None:
    with package.opened(name) as book:
        found = finding.find_table(book, options.sheet, finder)
        if found is None:
            return None
        controls = start(found.table, finding.name_of(book, found.sheet))
        for _, cells in finding.rows_of(book, found, controls.reading, takes_formulas=True):
            controls.add(_Rows(cells, np.zeros(cells.count, bool), cells.number))
    return controls


def _from_text(name: str, finder: Finder, start: Start, options: Options) -> _Controls | None:
    if options.sheet is not None:
        raise ArgumentError(f"{name}: --sheet applies to workbooks, and this is text")
    with file_errors(name, "read it"), open(name, "rb") as file:
        chunks = iter(TextChunks(file, name, options.encoding))
        text = TextTable(chunks, name, finder, options.delimiter)
        if text.dialect is None:
            return None
        controls = start(text.dialect.table, name)
        for rows in _rows_of_text(text, controls):
            controls.add(rows)
    return controls


def _rows_of_text(text: TextTable, controls: _Controls) -> Iterator[_Rows]:
    reading, dialect = controls.reading, text.dialect
    with prefixed_with(text.name):
        width = shapes.Width(reading, False, [])
    cells: Placed | Split
    for chunk in text.whole_rows():
        if dialect and dialect.columns:
            cells = Placed(chunk, dialect, reading.mark)
            misfits = cells.misfits(reading)
        else:
            delimiter = reading.table.delimiter
            cells = Split(chunk, delimiter, controls.columns, reading.mark, width.cells)
            misfits = width.overlong(cells)
            if (row := shapes.swallowing(cells, reading)) is not None:
                warn(f"{text.name}: line {text.line_of(cells, row)}: {shapes.SWALLOWS}")
        yield _Rows(cells, misfits, partial(text.line_of, cells))
        text.lines_read += cells.line_count
    text.require_end()


def _of_end(names: list[str], end: str) -> list[str]:
    """The names that are of this end, without the word that says so. The rest are blanked."""
    words = [naming.words_of(name) for name in names]
    rests = [[word for word in own if word not in _ENDS[end]] for own in words]
    return [
        " ".join(rest) if len(rest) < len(own) else ""
        for rest, own in zip(rests, words, strict=True)
    ]


def _by_names(names: list[str]) -> Claim | None:
    places = []
    for end in _ENDS:
        own = _of_end(names, end)
        found = columns.find(own, projected=False)
        if found is None:
            return None
        ups = [n for n, name in enumerate(own) if heights.kind_of(name) in ("ellipsoidal", "any")]
        ups = [n for n in ups if not naming.says(names[n], naming.ABOVE_SEA)]
        if len(ups) > 1:
            raise ArgumentError(
                f"{quoted(names[ups[0]])} and {quoted(names[ups[1]])} could each be {end}_height; "
                "rename one"
            )
        places.append(found._replace(height=ups[0] if ups else None))
    return Claim(places, [], "names")


def _positions(names: list[str]) -> list[int] | None:
    claim = _by_names(names)
    return [n for at in claim.places for n in at.positions[:2]] if claim else None


def _is_geographic(table: Table, at: Columns, claim: Claim) -> bool:
    return claim.basis != "layout" and columns.kind_of(table.names, at) == "geographic"


def _other_columns(reading: Reading, layout: str | None) -> dict[str, int]:
    """Where the ids and the standard deviations are."""
    names, found = reading.table.names, {}
    for key, known in (("ids", _IDS), ("sd", _SD)):
        plain = [
            "".join(w for w in naming.words_of(name) if not units.is_unit(w)) for name in names
        ]
        matches = [n for n, name in enumerate(plain) if name in known and n not in reading.cells]
        if key == "sd" and len(matches) > 1:
            raise ArgumentError(
                f"{quoted(names[matches[0]])} and {quoted(names[matches[1]])} could each be sd; "
                "rename one"
            )
        if matches:
            found[key] = matches[0]
    if layout and "P" in layout:
        # An angle before it may take several cells for its one letter.
        position = layout.index("P")
        for field in sorted((f for point in reading.points for f in point if f), key=min):
            if min(field) < position:
                position += len(field) - 1
        found["ids"] = position
    return found


def _not_found(names: list[str]) -> str:
    return (
        "a header must name the columns source_lon, source_lat, target_lon and target_lat (or "
        f"source_x and so on), but this line has {quoted(' '.join(names))}; or give --layout, or "
        "--columns twice"
    )
