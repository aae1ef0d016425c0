"""What the lines above a table say of its units, as `Units: feet` and `Heights in m` do."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Literal

from gridshift.data.tables import names as naming
from gridshift.data.tables import units
from gridshift.data.tables.table import TableSample
from gridshift.data.tables.units import TableUnit

_Topic = Literal["angles", "plane", "heights"]

_LONGEST_TITLE = 400  # characters of a line, that are looked at
_UNIT_WORDS = naming.UNIT | naming.vocabulary("einheiten unite unites unidad unidades")
_IGNORED_WORDS = naming.vocabulary(
    "all the of and are is given value values format project measure"
)
_OF_ANGLES = naming.vocabulary("angle angles angular winkel winkeleinheit")
_OF_POINTS = naming.vocabulary("coordinate coordinates coords koordinaten horizontal xy")
_OF_LENGTHS = naming.vocabulary("linear distance distances length lengths langeneinheit")
_OF_HEIGHTS = naming.vocabulary("vertical elevations depths hohen hoehen alturas altitudes")
_TOPIC_WORDS: dict[_Topic, frozenset[str]] = {
    "angles": _OF_ANGLES | _OF_POINTS | naming.LON | naming.LAT,
    "plane": _OF_LENGTHS | _OF_POINTS,
    "heights": _OF_LENGTHS.union(
        _OF_HEIGHTS, naming.HEIGHT, naming.ELLIPSOIDAL, naming.ABOVE_SEA, naming.DEPTH
    ),
}
_LABEL_WORDS = _UNIT_WORDS.union(*_TOPIC_WORDS.values())


def units_in_titles(table: TableSample, topic: _Topic) -> list[tuple[str, TableUnit]]:
    """Each with the words that state it."""
    found = []
    for clause, value in _clauses_about(table, topic):
        for part in re.split(" and |/", value):
            unit = units.unit_at_start(part)
            if unit and unit.is_angle == (topic == "angles"):
                found.append((clause, unit))
    return found


def title_saying_sexagesimal(table: TableSample) -> str | None:
    for clause, value in _clauses_about(table, "angles"):
        if units.says_sexagesimal(value) or naming.mentions(value, naming.MINUTES - {"m", "mm"}):
            return clause
    return None


def _clauses_about(table: TableSample, topic: _Topic) -> list[tuple[str, str]]:
    """Those that name the subject or, if there are none, those of units in general."""
    own, general = [], []
    for label, clause, value in (each for line in table.titles for each in _split_clauses(line)):
        words = set(naming.all_words_of(label)) - _IGNORED_WORDS
        if not words or not words <= _LABEL_WORDS:
            continue
        is_on_topic = not words.isdisjoint(_TOPIC_WORDS[topic])
        if words <= _UNIT_WORDS or (is_on_topic and not words.isdisjoint(_OF_LENGTHS)):
            general.append((clause, value))
        elif is_on_topic:
            own.append((clause, value))
    return own or general


def _split_clauses(line: str) -> Iterator[tuple[str, str, str]]:
    """Each as its label, its whole text and its value. `Units: deg, ft` has two of one label."""
    line = line[:_LONGEST_TITLE].replace('"', "")
    line = re.sub(r"(?i)(?:\s*[:=]|(?<=units)[,;\t])[\s,;]*", ": ", line)
    label = ""
    for clause in re.split(r"[,;|\t]| {2,}", line):
        clause = clause.strip("#*/ ")
        parts = re.split(": | [ie]n ", clause, maxsplit=1)
        if len(parts) == 2:
            label = parts[0]
            yield label, clause, parts[1]
        elif units.is_unit(clause):
            yield label, f"{label}: {clause}", clause
