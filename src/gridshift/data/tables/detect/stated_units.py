"""The units that a table states: in names, in cells, in columns of their own, and in titles."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal

from gridshift.data.job import Job
from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.exports import export_with_headings, find_column
from gridshift.data.tables.detect.heights import KNOWN_WORDS, NEUTRAL_WORDS
from gridshift.data.tables.detect.reading import TableReading
from gridshift.data.tables.syntax import units
from gridshift.data.tables.syntax.cells import CellGroup, CellTexts
from gridshift.data.tables.syntax.numbers import PLAIN_NUMBER, AmbiguousCell, read_number
from gridshift.data.tables.syntax.table import TableSample
from gridshift.data.tables.syntax.units import TableUnit

_Topic = Literal["angles", "plane", "heights"]

_LONGEST_TITLE = 400  # characters of a line, that are looked at
_UNIT_WORDS = naming.UNIT | naming.word_set("einheiten unite unites unidad unidades")
_IGNORED_WORDS = naming.word_set("all the of and are is given value values format project measure")
_OF_ANGLES = naming.word_set("angle angles angular winkel winkeleinheit")
_OF_POINTS = naming.word_set("coordinate coordinates coords koordinaten horizontal xy")
_OF_LENGTHS = naming.word_set("linear distance distances length lengths langeneinheit")
_OF_HEIGHTS = naming.word_set("vertical elevations depths hohen hoehen alturas altitudes")
_TOPIC_WORDS: dict[_Topic, frozenset[str]] = {
    "angles": _OF_ANGLES | _OF_POINTS | naming.LON | naming.LAT,
    "plane": _OF_LENGTHS | _OF_POINTS,
    "heights": _OF_LENGTHS.union(
        _OF_HEIGHTS, naming.HEIGHT, naming.ELLIPSOIDAL, naming.ABOVE_SEA, naming.DEPTH
    ),
}
_LABEL_WORDS = _UNIT_WORDS.union(*_TOPIC_WORDS.values())


def units_in_column(table: TableSample, group: CellGroup) -> list[tuple[str, TableUnit]]:
    """Return (text, unit) for each unit in a coordinate's heading, row of units or cells."""
    if not group:
        return []
    name = table.name(group[0])
    found = [(name, units.unit_in_label(name))]
    if group[0] < len(table.units):
        found.append(
            (f"{name} {table.units[group[0]]}", units.unit_in_label(table.units[group[0]], name))
        )
    cells = [" ".join(row[n] for n in group) for row in table.rows if len(row) > max(group)]
    cells = [cell for cell in cells if re.search(r"\d", cell)]
    lettered = [cell for cell in cells if not PLAIN_NUMBER.fullmatch(cell)]
    in_cells = [(cell, unit) for cell in lettered if (unit := _unit_in_cell(cell))]
    # A stray cell in another unit spoils only its row.
    for unit, count in Counter(unit for _, unit in in_cells).most_common(1):
        if 2 * count >= len(cells) or in_cells[0] == (cells[0], unit):
            found.append(next(stated for stated in in_cells if stated[1] == unit))
    return [(label, unit) for label, unit in found if unit]


def _unit_in_cell(cell: str) -> TableUnit | None:
    try:
        length = read_number(cell, ".")
    except AmbiguousCell:
        length = read_number(cell, ",")
    return units.unit_in_label(length.unit) if length else None


def height_unit_columns(reading: TableReading, job: Job) -> list[int]:
    """Return the columns, such as `elev_units`, that give the unit of each row's height.

    Beside degrees, a plain `units` can only be that of the heights too.
    """
    table, found = reading.table, []
    headings = (table.name(point.height[0]) for point in reading.points if point.height)
    shared = {word for name in headings for word in naming.main_words_in_heading(name)}
    for position, name in enumerate(table.names if reading.has_heights else ()):
        words = set(naming.main_words_in_heading(name))
        rest = words - naming.UNIT
        is_of_heights = (
            rest <= KNOWN_WORDS - NEUTRAL_WORDS | shared | {"vertical", "v", "code", "cd"}
            if rest
            else not job.plan.source.is_projected
        )
        is_yet_empty = bool(rest) and not table.column(position)
        if (
            rest != words
            and is_of_heights
            and (is_yet_empty or table.most_cells_pass(position, _is_length_unit))
        ):
            found.append(position)
    return found


def stated_height_units(reading: TableReading, job: Job) -> list[tuple[str, TableUnit]]:
    """Return (text, unit) for each unit that the table states for its heights.

    A title counts only where the table itself says nothing.
    """
    if not reading.has_heights:
        return []
    table = reading.table
    stated = [each for point in reading.points for each in units_in_column(table, point.height)]
    for position in height_unit_columns(reading, job):
        cells = dict.fromkeys(table.available_column_texts(position))
        stated += [(cell, unit) for cell in cells if (unit := units.unit_in_label(cell))]
    return stated or _height_unit_of_export(table) or units_in_titles(table, "heights")


def _height_unit_of_export(table: TableSample) -> list[tuple[str, TableUnit]]:
    """Return the unit in which a known export's columns end, as `NAVD88 height (ftUS)` does."""
    for pattern in export_with_headings(table.names).height_unit_columns:
        position = find_column(table.names, pattern)
        for cell in [] if position is None else table.column(position)[:1]:
            ending = cell.rpartition("(")[2].rstrip(")")
            if _is_length_unit(ending) and (unit := units.unit_in_label(ending)):
                return [(cell, unit)]
    return []


def rows_with_wrong_height_unit(cells: CellTexts, positions: Sequence[int], job: Job) -> list[int]:
    """Return the rows whose unit columns name another unit than the job's source heights have."""
    rows = []
    for position in positions:
        texts = (cells.text(position, row) for row in cells.distinct(position))
        if others := {text for text in texts if states_wrong_height_unit(text, job)}:
            rows += [row for row in range(cells.count) if cells.text(position, row) in others]
    return rows


def states_wrong_height_unit(cell: str, job: Job) -> bool:
    """True if the cell names a unit, and not that of the job's source heights."""
    unit = units.unit_in_label(cell)
    return unit is not None and not is_source_height_unit(unit, job)


def _is_length_unit(cell: str) -> bool:
    unit = units.unit_in_label(cell) if units.is_unit_name(cell) else None
    return unit is not None and not unit.is_angle


def is_source_height_unit(unit: TableUnit, job: Job) -> bool:
    """True if this is the unit in which the job reads heights."""
    # On a height, the two feet differ by no more than millimetres.
    return not unit.is_angle and abs(unit.size / (job.plan.source_heights.metres or 1.0) - 1) < 1e-4


def units_in_titles(table: TableSample, topic: _Topic) -> list[tuple[str, TableUnit]]:
    """Return (text, unit) for each unit that titles like `Heights in m` state on a topic."""
    found = []
    for clause, value in _title_clauses_on_topic(table, topic):
        for part in re.split(" and |/", value):
            unit = units.unit_at_start_of_text(part)
            if unit and unit.is_angle == (topic == "angles"):
                found.append((clause, unit))
    return found


def title_clause_mentioning_dms(table: TableSample) -> str | None:
    """Return the part of a title that says angles have minutes and seconds, or None."""
    for clause, value in _title_clauses_on_topic(table, "angles"):
        if units.mentions_dms(value) or naming.heading_mentions(
            value, naming.MINUTES - {"m", "mm"}
        ):
            return clause
    return None


def _title_clauses_on_topic(table: TableSample, topic: _Topic) -> list[tuple[str, str]]:
    """Return the text and value of clauses on a topic, or else of those on units in general."""
    own, general = [], []
    for label, clause, value in (
        each for line in table.titles for each in _split_title_into_clauses(line)
    ):
        words = set(naming.all_words_in_heading(label)) - _IGNORED_WORDS
        if not words or not words <= _LABEL_WORDS:
            continue
        is_on_topic = not words.isdisjoint(_TOPIC_WORDS[topic])
        if words <= _UNIT_WORDS or (is_on_topic and not words.isdisjoint(_OF_LENGTHS)):
            general.append((clause, value))
        elif is_on_topic:
            own.append((clause, value))
    return own or general


def _split_title_into_clauses(line: str) -> Iterator[tuple[str, str, str]]:
    """Yield each clause's label, text and value. `Units: deg, ft` has two with one label."""
    line = line[:_LONGEST_TITLE].replace('"', "")
    # As in "Adjusted Positions and Ellipsoid Heights (FeetUS)".
    caption = re.fullmatch(r"[\s#]*([^\d:=()]+)\(([^()]+)\)[\s,;]*", line)
    if caption and _is_length_unit(caption[2]):
        words = set(naming.all_words_in_heading(caption[1]))
        if words & (_OF_POINTS | {"positions", "points"}):
            yield "units", line.strip("#,; "), caption[2]
        elif words & {"heights", "elevations", "depths"}:
            yield "heights", line.strip("#,; "), caption[2]
    line = re.sub(r"(?i)(?:\s*[:=]|(?<=units)[,;\t])[\s,;]*", ": ", line)
    label = ""
    for clause in re.split(r"[,;|\t]| {2,}", line):
        clause = clause.strip("#*/ ")
        parts = re.split(": | [ie]n ", clause, maxsplit=1)
        if len(parts) == 2:
            label = parts[0]
            yield label, clause, parts[1]
        elif units.is_unit_name(clause):
            yield label, f"{label}: {clause}", clause
