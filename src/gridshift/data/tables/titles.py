"""What the lines above a table say of its units, as `Units: feet` and `Heights in m` do."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Literal

from gridshift.data.tables import names as naming
from gridshift.data.tables import units
from gridshift.data.tables.table import Table
from gridshift.data.tables.units import Unit

Subject = Literal["angles", "plane", "heights"]

_LONGEST = 400  # characters of a line, that are looked at
_UNIT = naming.UNIT | naming.vocabulary("einheiten unite unites unidad unidades")
_FILLERS = naming.vocabulary("all the of and are is given value values format project measure")
_OF_ANGLES = naming.vocabulary("angle angles angular winkel winkeleinheit")
_OF_POINTS = naming.vocabulary("coordinate coordinates coords koordinaten horizontal xy")
_OF_LENGTHS = naming.vocabulary("linear distance distances length lengths langeneinheit")
_OF_HEIGHTS = naming.vocabulary("vertical elevations depths hohen hoehen alturas altitudes")
_SUBJECTS: dict[Subject, frozenset[str]] = {
    "angles": _OF_ANGLES | _OF_POINTS | naming.LON | naming.LAT,
    "plane": _OF_LENGTHS | _OF_POINTS,
    "heights": _OF_LENGTHS.union(
        _OF_HEIGHTS, naming.HEIGHT, naming.ELLIPSOIDAL, naming.ABOVE_SEA, naming.DEPTH
    ),
}
_KNOWN = _UNIT.union(*_SUBJECTS.values())


def stated_units(table: Table, subject: Subject) -> list[tuple[str, Unit]]:
    """Each with the words that state it."""
    found = []
    for clause, value in _statements(table, subject):
        for part in re.split(" and |/", value):
            unit = units.unit_at_start(part)
            if unit and unit.is_angle == (subject == "angles"):
                found.append((clause, unit))
    return found


def saying_sexagesimal(table: Table) -> str | None:
    for clause, value in _statements(table, "angles"):
        if units.says_sexagesimal(value) or naming.says(value, naming.MINUTES - {"m", "mm"}):
            return clause
    return None


def _statements(table: Table, subject: Subject) -> list[tuple[str, str]]:
    """Those that name the subject or, if there are none, those of units in general."""
    own, general = [], []
    for label, clause, value in (each for line in table.titles for each in _clauses(line)):
        words = set(naming.all_words_of(label)) - _FILLERS
        if not words or not words <= _KNOWN:
            continue
        is_of_subject = not words.isdisjoint(_SUBJECTS[subject])
        if words <= _UNIT or (is_of_subject and not words.isdisjoint(_OF_LENGTHS)):
            general.append((clause, value))
        elif is_of_subject:
            own.append((clause, value))
    return own or general


def _clauses(line: str) -> Iterator[tuple[str, str, str]]:
    """Each as its label, its whole text and its value. `Units: deg, ft` has two of one label."""
    line = line[:_LONGEST].replace('"', "")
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
