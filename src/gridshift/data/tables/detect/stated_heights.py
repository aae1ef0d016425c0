"""What a table says its heights are measured from, in a line above it or in a column."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from gridshift.crs.parsing import HeightSystem
from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.crs_labels import comparable_name, heights_of_label
from gridshift.data.tables.syntax.numbers import is_missing_value
from gridshift.data.tables.syntax.table import TableSample

# A label has a word of each set, as in "Vertical datum", or is one word such as "Höhensystem".
_OF_HEIGHTS = naming.word_set(
    "vertical vert v height heights elevation elev altitude alt z hohe vyskovy altimetrique"
)
_OF_REFERENCE = naming.word_set("datum system systeme sistema reference ref type crs mode")
_ONE_WORD = re.compile(
    r"(?:hoe?hen|hoogte|vert|v)(?:bezug|datum|system|bezugssystem|stelsel)|geoid"
)
_FILLERS = naming.word_set("name cd code model file coordinate used")
_LABEL_AND_TEXT = re.compile(r'([^\W\d][\w ]*?) *[:=][\s",;]*([^\s",;|](?:[^\s",;|]| (?! ))*)')


class HeightStatement(NamedTuple):
    """A text in a table that names the vertical datum or the type of its heights."""

    text: str
    place: str  # for a message
    names_datum: bool  # its label says that it is a vertical datum or a geoid, whatever the text

    def heights_beside(self, taken: HeightSystem) -> HeightSystem:
        """Return the heights that it names, as far as that can be told. `taken` are the run's."""
        if naming.heading_mentions(self.text, naming.ELLIPSOIDAL - {"geodetic"}):
            return HeightSystem(ellipsoidal=True)
        own = comparable_name(taken.vertical.name if taken.vertical else self.text)
        if comparable_name(self.text) not in own and (named := heights_of_label(self.text)):
            return named._replace(metres=None)
        if naming.heading_mentions(self.text, naming.ABOVE_SEA | {"geoid"}):
            return HeightSystem(ellipsoidal=False)
        # Ellipsoidal heights may have the name of the horizontal datum.
        is_other = self.names_datum and not re.match("(?i)wgs|etrs|nad|itrf|grs|gda", self.text)
        return HeightSystem(ellipsoidal=False if is_other else None)


def height_statements(table: TableSample) -> Iterator[HeightStatement]:
    """Yield what the titles, and the first cells of columns, say of the table's heights."""
    labelled = [
        (label, text, f"{'row' if table.is_sheet else 'line'} {index + 1}")
        for index, line in enumerate(table.titles)
        for label, text in _LABEL_AND_TEXT.findall(line[:400])
    ]
    for position, name in enumerate(table.names):
        cells = list(dict.fromkeys(table.column(position)))[:3]
        labelled += [(name, cell, table.describe_column(position)) for cell in cells]
    for label, text, place in labelled:
        words = set(naming.main_words_in_heading(label)) - _FILLERS
        is_pair = words & _OF_HEIGHTS and words & _OF_REFERENCE
        is_label = (
            words <= _OF_HEIGHTS | _OF_REFERENCE if is_pair else _ONE_WORD.fullmatch("".join(words))
        )
        if is_label and re.search(r"[^\W\d_]{2}", text) and not is_missing_value(text):
            yield HeightStatement(text, place, names_datum=words.isdisjoint({"type", "mode"}))
