"""Finds the text of a CRS in a line that is no row of the table."""

from __future__ import annotations

import re
from typing import NamedTuple

from gridshift.data.tables.detect.exports import CRS_ALONE

DATE = re.compile(r"\d[-./:]\d|\d\.? ?[^\W\d]{3,}\.? ?\d|[^\W\d]{3,}\.? \d\d?,? \d{4}|^\d{6,}$")

_DATUM = (
    r"(?:(?:local )?(?:geodetic|horizontal|map) )?datum|(?:reference )?frame"
    r"|(?:lage)?bezugssystem|lagesystem"
)
_CRS = (
    r"coord(?:inate|\.)?[ _]?(?:reference )?sys(?:tem|\.)?(?: name)?|cs name|crs|srs|srid"
    r"|epsg(?: code)?|(?:map )?projection|proj4?|spatial reference|reference system"
    r"|koordinatensystem|syst[eè]me de coordonn[eé]es|sistema de coordenadas"
)
_BEFORE, _AFTER = r'[\s#%;/*"]*', r'[\s",;]*$'
_WKT = r"[A-Z_]+\[.*\]"
_TEXT = rf'{_WKT}|[^\s,;"|](?:[^\s,;"|]| (?! ))*'
_LABEL = rf"{_BEFORE}(?i:(?P<datum>{_DATUM})|{_CRS})"
_LINES = (
    rf"{_BEFORE}(?P<text>{CRS_ALONE}|{_WKT}){_AFTER}",
    rf'{_LABEL}\s*[:=][\s",;]*(?P<text>{CRS_ALONE}(?={_AFTER})|{_TEXT})',
)
# As a spreadsheet has it, in two cells. A header may start alike, but it goes on.
_IN_CELLS = rf'{_LABEL}"?(?:[,;\t]|  )[\s",;]*(?P<text>{_TEXT}){_AFTER}'
_CODE_IN_PROSE = r"(?i)(?P<text>EPSG[ :]{0,3}\d{4,5})(?!\d)"
_ANY_OF_THEIR_WORDS = re.compile(r"(?i)[cs]rs|srid|epsg|proj|sys|sist|datum|frame|cs|refer|utm|\+")


class CrsInTitle(NamedTuple):
    """The words of a line that name a CRS."""

    text: str
    is_datum: bool
    is_whole: bool  # the line says no more of the CRS, so that other words may replace these


def names_only_crs(line: str) -> bool:
    """True if a line gives a CRS, and so is neither a header nor a point."""
    return bool(_ANY_OF_THEIR_WORDS.search(line)) and any(re.match(own, line) for own in _LINES)


def crs_in_title(line: str, own_pattern: str = "") -> CrsInTitle | None:
    """Return the CRS in a line above a table, or None. `own_pattern` is a known export's."""
    if own_pattern and (found := re.match(own_pattern, line)):
        return CrsInTitle(found["text"], is_datum=False, is_whole=True)
    if not _ANY_OF_THEIR_WORDS.search(line):  # which spares compiling the patterns
        return None
    for pattern in (*_LINES, _IN_CELLS):
        if found := re.match(pattern, line):
            is_datum = bool(found.groupdict().get("datum"))
            if is_datum and DATE.search(found["text"]):  # in German, a Datum is a date
                break
            return CrsInTitle(found["text"], is_datum, is_whole=True)
    found = re.search(_CODE_IN_PROSE, line)
    return found and CrsInTitle(found["text"], is_datum=False, is_whole=False)
