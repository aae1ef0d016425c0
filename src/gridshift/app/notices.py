"""Turns the library's errors and warnings into plain words, with their ways out as answers."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from gridshift import console
from gridshift.errors import GridShiftError
from gridshift.operations.search.missing_grids import MissingGridError

Setting = str | float | bool  # the value of one of the library's keywords

# What the page calls the control for a keyword.
_CONTROLS = {
    "from_crs": "“From”",
    "to_crs": "“To”",
    "columns": "the columns’ roles",
    "layout": "the columns’ roles",
    "route": "“Route”",
    "epoch": "“Epoch”",
    "encoding": "“Encoding”",
    "delimiter": "“Delimiter”",
    "sheet": "a button below",
    "layer": "a button below",
    "accept_accuracy": "your answer",
    "where": "the filter",
    "buffer": "the margin",
}
# The text of the button for a keyword and its value. `{}` stands for any value.
_ANSWERS = {
    ("accept_accuracy", "{}"): "Accept {} m",
    ("angles", "decimal"): "Decimal degrees",
    ("angles", "nmea"): "Angles as DDMM.MM",
    ("angles", "packed"): "Angles as DD.MMSS",
    ("append", "True"): "Add new columns",
    ("decimal", ","): "Decimal comma",
    ("decimal", "."): "Decimal point",
    ("delimiter", "{}"): "Split cells at {}",
    ("from_crs", "{}"): "From {}",
    ("kind", "geoid"): "A geoid",
    ("kind", "vertical"): "Height offsets",
    ("layer", "{}"): "Layer: {}",
    ("lossy", "True"): "Save with that loss",
    ("on_error", "drop"): "Leave them out",
    ("on_error", "fail"): "Stop at the first",
    ("on_error", "keep"): "Keep them unchanged",
    ("on_error", "nan"): "Leave them empty",
    ("route", "{}"): "Take {}",
    ("sheet", "{}"): "Sheet: {}",
    ("trust_crs", "True"): "Trust my choice",
    ("unit", "{}"): "Values in {}",
    ("zeros", "True"): "Exclude the filler",
}
_QUESTIONS = {
    "angles": "How are the angles written?",
    "columns": "Which columns hold the coordinates?",
    "decimal": "Which is the decimal mark?",
    "kind": "What does this grid hold?",
    "layer": "Which layer holds the polygon?",
    "layout": "What do the columns hold?",
    "on_error": "What is to become of points without a value?",
    "route": "Which route is to be taken?",
    "sheet": "Which sheet holds the points?",
    "unit": "In which unit are the values?",
}
_LAYOUT_WORDS = {"P": "point", "Z": "height", "D": "description", "C": "code", "_": "other"}
_OTHER_WORDS = (
    (r" \(or pyproj sync [^)]*\)", ""),
    (r"use `gridshift\.download\([^`]*\)`", "press “Download”"),
    (r"`gridshift\.mask` with `zeros=True`", "`zeros=True`"),
    (
        r"if they are ellipsoidal, add \+ellipsoidal .*",
        "set “Heights in the file” under `from_crs=`",
    ),
    (r"`gridshift\.crop`", "a box to crop"),
    (r"`columns=\[\[\.\.\.\], \[\.\.\.\]\]`", "--columns on the command line"),
    (r'`columns="[A-Z][^`]*`(, by header or by number from 1)?', "`columns=`"),
    (r"`(layout|columns)=`,? or (with )?`(layout|columns)=`", "`columns=`"),
    (r"\b[Gg]ive (a|its)( \w+)? `(from|to)_crs=`", r"choose for `\3_crs=` \1\2 CRS"),
    (r"\bgive `(sheet|layer)=` one of", "choose one of"),
    (r"\b(give|open it with) (?=`\w+=[^`])", "choose "),
    (r"open it with `unit=` set to", "choose"),
    (r"\bgive (?=`)", "set "),
)


class Answer(NamedTuple):
    """One way out of a doubt: a keyword's value, and the text of its button."""

    keyword: str
    value: Setting
    label: str


class Notice(NamedTuple):
    """An error or a warning as the page shows it."""

    text: str
    is_error: bool
    answers: Sequence[Answer] = ()
    keywords: Sequence[str] = ()  # all that it names, which tells beside what it belongs
    missing_grid: MissingGridError | None = None  # if a download would settle it

    @property
    def question(self) -> str:
        """The question to which the answers reply."""
        keywords = ["route"] if self.missing_grid else [answer.keyword for answer in self.answers]
        return next((_QUESTIONS[key] for key in keywords if key in _QUESTIONS), "How to go on?")


class Wording(NamedTuple):
    """What the words of a notice depend on.

    Attributes:
        files: Those whose folders are left out of messages.
        axes: What the CRS calls x and y.
        column_names: The names of a table's columns.
    """

    files: Sequence[Path] = ()
    axes: Sequence[str] = ("easting", "northing")
    column_names: Sequence[str] = ()

    def notices(self, error: GridShiftError | None, warnings: Sequence[str]) -> list[Notice]:
        """Return the notices for an error, if there is one, and for each different warning."""
        messages = [error, *dict.fromkeys(warnings)]
        return [self.notice(message) for message in messages if message]

    def notice(self, message: GridShiftError | str) -> Notice:
        """Return the notice for an error, or for the text of a warning."""
        error = message if isinstance(message, GridShiftError) else None
        text = without_folders(str(message).replace("\n  ", "\n"), self.files)
        for pattern, words in _OTHER_WORDS:
            text = re.sub(pattern, words, text)
        answers = [self.answer(*choice) for choice in error.choices] if error else []
        keywords = []

        def in_words(match: re.Match[str]) -> str:
            keyword, value = match[1], match[2] or match[3]
            keywords.append(keyword)
            if value and (answer := self.answer(keyword, value)):
                answers.append(answer)
                return f"“{answer.label}”"
            return _CONTROLS.get(keyword, match[0])

        text = console.with_flags(console.KEYWORD.sub(in_words, text))
        if re.match(r"[a-z]+ ", text) and not text.startswith(tuple(f.name for f in self.files)):
            text = text[:1].upper() + text[1:]
        missing = None
        if isinstance(error, MissingGridError):
            keywords.insert(0, "route")
            missing = error if error.published_names else None
        unique = list(dict.fromkeys(filter(None, answers)))
        return Notice(text, error is not None, unique, keywords, missing)

    def answer(self, keyword: str, value: str) -> Answer | None:
        """Return the answer that gives a keyword a value, or None if it has no button."""
        if keyword == "layout":
            words = _LAYOUT_WORDS | {"E": self.axes[0], "N": self.axes[1]}
            label = ", ".join(words.get(letter, "other") for letter in value)
            return Answer(keyword, value, label[0].upper() + label[1:])
        if keyword == "columns" and re.fullmatch(r"[0-9]{1,6}(,[0-9]{1,6})*", value):
            numbers = [int(number) for number in value.split(",")]
            roles = (*self.axes, "height") if numbers[1:] else ("geometry",)
            places = map(self._name_of_column, numbers)
            label = ", ".join(f"{role} in {at}" for role, at in zip(roles, places, strict=False))
            return Answer(keyword, value, label[0].upper() + label[1:])
        if not (text := _ANSWERS.get((keyword, value)) or _ANSWERS.get((keyword, "{}"))):
            return None
        if keyword == "accept_accuracy":  # a cell that a message quotes may look like a keyword
            is_number = re.fullmatch(r"[0-9]+(\.[0-9]+)?", value)
            return Answer(keyword, float(value), text.format(value)) if is_number else None
        return Answer(keyword, True if (keyword, value) in _FLAGS else value, text.format(value))

    def _name_of_column(self, number: int) -> str:
        return "".join(self.column_names[number - 1 : number]) or f"column {number}"


_FLAGS = [key for key in _ANSWERS if key[1] == "True"]


def without_folders(text: str, files: Sequence[Path]) -> str:
    """Return a message that names some files by their names alone, as the user knows them."""
    for file in files:
        if file.parent.name:
            text = text.replace(f"{file.parent}{os.sep}", "")
    return text
