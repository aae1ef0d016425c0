"""Units as tables state them: in a name, in a row of units, or after a number."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from gridshift.crs.parsing import ParsedCrs

_US_FOOT, _FOOT = 1200 / 3937, 0.3048


class TableUnit(NamedTuple):
    """A unit of length or angle, with a pattern for the ways in which tables spell it."""

    name: str
    label: str  # as it is written when a column comes to hold it
    size: float  # in metres or radians
    is_angle: bool
    spellings: str
    tolerance: float = 1e-9

    def has_size(self, size: float) -> bool:
        """True if this unit is `size` metres or radians, within its tolerance."""
        return math.isclose(self.size, size, rel_tol=self.tolerance)

    def fits(self, crs: ParsedCrs) -> bool:
        """True if this is the unit of the CRS's horizontal axes."""
        return self.is_angle != crs.is_projected and self.has_size(crs.unit)


# In a longer name, Fuß may be the foot of a mast, and gr a grid reference.
_FUSS = r"(?:^|(?<=[(\[])|(?<=in ))fu(?:ß|ss)(?![ _-]?\w)"
_GR = r"(?<=[(\[])gr?d?(?=\.?[)\]])|(?<=(?:lat|lon|ong|ude)[ _])gr|(?-i:^gr$)"
_FEET = f"(?:feet|foot|ft|pies|pieds|piedi|pés|{_FUSS})"
# Plain feet come after the two particular ones, and stand for any foot that a survey has used.
_UNITS = (
    TableUnit(
        "US survey feet",
        "US ft",
        _US_FOOT,
        False,
        rf"(?:u\.?s\.?[ _-]?(?:survey[ _-]?)?|survey[ _-]?|s){_FEET}|{_FEET}[ _-]?us|usf",
    ),
    TableUnit(
        "international feet", "ft", _FOOT, False, rf"(?:int(?:l|ernational)?\.?[ _-]?|i){_FEET}"
    ),
    TableUnit("feet", "ft", _FOOT, False, _FEET, 2e-5),
    TableUnit("metres", "m", 1, False, "m[eè]t(?:re|er|ro)s?|m"),
    TableUnit("kilometres", "km", 1000, False, "kilomet(?:re|er)s?|km"),
    TableUnit("centimetres", "cm", 0.01, False, "cm"),
    TableUnit("millimetres", "mm", 0.001, False, "mm"),
    TableUnit(
        "degrees",
        "deg",
        math.pi / 180,
        True,
        "° ?[NE]?|(?:decimal[ _]?)?deg(?:rees?)?(?:_(?:north|east|[NE]))?|dd|(?-i:Grad)",
    ),
    TableUnit("gon", "gon", math.pi / 200, True, f"gons?|grad(?:e?s|ians)?|{_GR}"),
    TableUnit("radians", "rad", 1, True, "rad(?:ians)?"),
)
_DEGREES, _GON = _UNITS[-3:-1]
ANY_SPELLING = "|".join(unit.spellings for unit in _UNITS)
# It takes long to compile, and a table without a header does not need it.
_UNIT_IN_LABEL = (
    r"(?i)(?:(?<![^\W\d_])|(?-i:(?<=[a-z])(?=[A-Z]))|(?=°))(?:"
    + "|".join(f"({unit.spellings})" for unit in _UNITS)
    + r")(?![^\W\d_])"
)
_SEXAGESIMAL = re.compile(
    r"(?<![a-z])d{1,3}\W?m[ms.,: ]{0,20}(?![a-z])|sexages|packed|°\W*['′]", re.I
)
_HEIGHT = re.compile(r"(?i)(?<![a-z])(?:[hz]|ht|hgt|height|elev[a-z]*|alt[a-z]*)(?![a-z])")
_GERMAN = re.compile("breite|l(ä|ae)nge", re.IGNORECASE)


def unit_in_label(label: str, name: str = "") -> TableUnit | None:
    """Return the unit that a label such as `Northing (ft)` states, or None.

    `name` is the column's name, if `label` comes from a row of units.
    """
    found = None if mentions_dms(label) else re.search(_UNIT_IN_LABEL, label)
    if found is None or found.lastindex is None:
        return None
    unit = _UNITS[found.lastindex - 1]
    if unit is _GON and _HEIGHT.search(label + name):  # as in Topcon's Ht(G)
        return None
    if unit is _GON and found[0].lower() in ("grad", "gr", "grd") and _GERMAN.search(label + name):
        return _DEGREES
    return unit


def unit_at_start_of_text(text: str) -> TableUnit | None:
    """Return the unit that a text starts with, as `feet above sea` does but `2 m` does not."""
    text = text.strip('"()[]. ')
    return unit_in_label(text) if re.match(_UNIT_IN_LABEL, text) else None


def is_unit_name(cell: str) -> bool:
    """True if the cell holds only a unit, perhaps in brackets."""
    return bool(re.fullmatch(_UNIT_IN_LABEL, cell.strip("()[] ")))


def is_dms_label(cell: str) -> bool:
    """True if the cell holds only a word for degrees and minutes, such as `DMS`."""
    return bool(_SEXAGESIMAL.fullmatch(cell.strip("()[] ")))


def mentions_dms(label: str) -> bool:
    """True if a label speaks of degrees and minutes, as `lat_dms` and `DD.MMSS` do."""
    return bool(_SEXAGESIMAL.search(label))


def unit_name_for_size(size: float, *, is_angle: bool = False) -> str:
    """Return the name, for a message, of the unit that is `size` metres or radians."""
    unit = _unit_of_size(size, is_angle)
    return unit.name if unit else f"units of {size:.6g} {'rad' if is_angle else 'm'}"


def _unit_of_size(size: float, is_angle: bool) -> TableUnit | None:
    return next(
        (unit for unit in _UNITS if unit.is_angle == is_angle and unit.has_size(size)), None
    )


def replace_unit_in_label(
    label: str, size: float, is_angle: bool, name: str = "", *, one_word: bool = False
) -> str:
    """Return the label with any unit in it replaced by that of `size` metres or radians.

    `name` is as for `unit_in_label`. Give `one_word` where blanks separate the cells.
    """
    old, found, unit = (
        unit_in_label(label, name),
        re.search(_UNIT_IN_LABEL, label),
        _unit_of_size(size, is_angle),
    )
    if not (old and found) or (old.is_angle == is_angle and old.has_size(size)):
        return label
    new = unit.label if unit else f"{size:.9g}{'rad' if is_angle else 'm'}"
    before = label[found.start() - 1 : found.start()]
    if new == "US ft" and (one_word or before == "_" or before.isalpha()):
        new = "ftUS"
    if before.isalpha():
        new = new[:1].upper() + new[1:]
    return label[: found.start()] + new + label[found.end() :]
