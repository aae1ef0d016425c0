"""Numbers as people write them, read so that they can be written back the same way."""

from __future__ import annotations

import functools
import math
import re
from typing import NamedTuple

from gridshift.data.tables.syntax import units

# It takes long to compile, and a table of plain numbers does not need it.
_NUMBER_AND_UNIT = (
    r"(?i)(?P<sign>[-+−–]?)(?P<digits>[0-9][0-9.,'’\s]{0,400}?)"
    rf"(?P<unit>\s*(?:{units.ANY_SPELLING}))?"
)
_GROUPED_DIGITS = re.compile(r"[0-9]{1,3}(?:(?P<group>[.,'’\s])[0-9]{3})(?:(?P=group)[0-9]{3})*")
PLAIN_NUMBER = re.compile(r"[-+]?[0-9]{1,20}(?:\.[0-9]*)?")
WITH_EXPONENT = re.compile(r"[-+]?[0-9]+([.,][0-9]*)?[eE][-+]?[0-9]+")
LABELLED_NUMBER = re.compile(r"(-?[0-9]+\.[0-9]+)(,(?:Lat|Lon|Ellh))")  # as DJI writes 52.5,Lat
_ABSENT = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "-----", "–", "?"}
FULL_WIDTH_TO_ASCII = {
    code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)
}  # from East Asian keyboards
CACHED_CELLS = 4096  # each reading of a table's first rows asks about the same cells
_WHOLE = re.compile(r"[-+−–]?[0-9]+")


class AmbiguousCell(Exception):
    """An error for a cell that could be read in two ways. It says how to settle that."""


def is_missing_value(cell: str) -> bool:
    """True if the cell is empty, or holds a word for a missing value such as `n/a`."""
    return cell.strip().lower() in _ABSENT


class NumberWithNotation(NamedTuple):
    """A number with its notation: decimal mark, separator of thousands, and unit."""

    value: float
    mark: str
    thousands: str = ""
    unit: str = ""

    def format(self, value: float, decimals: int) -> str:
        """Return another value as text in this notation."""
        marks = {ord(","): self.thousands, ord("."): self.mark}
        return f"{value:z,.{decimals}f}".translate(marks) + self.unit


def read_number(cell: str, mark: str) -> NumberWithNotation | None:
    """Return the number in a cell such as `5.820.000,25 m`, or None if it holds none.

    `mark` is the table's decimal mark. Raises AmbiguousCell if the cell's own could be either.
    """
    cell = cell.strip().translate(FULL_WIDTH_TO_ASCII)
    if WITH_EXPONENT.fullmatch(cell):
        value = float(cell.replace(",", "."))
        return NumberWithNotation(value, mark) if math.isfinite(value) else None
    if labelled := LABELLED_NUMBER.fullmatch(cell):
        return NumberWithNotation(float(labelled[1]), ".", unit=labelled[2])
    match = re.fullmatch(_NUMBER_AND_UNIT, cell)
    if match is None:
        return None
    digits = match["digits"]
    own_mark = decimal_mark_in(digits, is_angle=False)
    if own_mark is None and re.search("[.,]", digits) and mark not in digits:
        raise AmbiguousCell(
            f"its {'comma' if ',' in digits else 'point'} could mark decimals or thousands, and "
            "the other numbers differ from it"
        )
    whole, _, fraction = digits.partition(own_mark or mark)
    grouped = _GROUPED_DIGITS.fullmatch(whole)
    if not (grouped or whole.isdigit()) or not (fraction.isdigit() or not fraction):
        return None
    value = float(f"{re.sub('[^0-9]', '', whole)}.{fraction}")
    sign = 1 if match["sign"] in ("", "+") else -1
    length = NumberWithNotation(
        sign * value, own_mark or mark, grouped["group"] if grouped else "", match["unit"] or ""
    )
    return length if math.isfinite(value) else None


@functools.lru_cache(maxsize=CACHED_CELLS)
def decimal_mark_in(cell: str, *, is_angle: bool) -> str | None:
    """Return the decimal mark that a number shows. A length such as `1,234` shows None."""
    if LABELLED_NUMBER.fullmatch(cell):
        return "."
    marks = re.findall("[.,]", cell)
    if is_angle and len(marks) == 1:
        return str(marks[0])
    if len(set(marks)) == 2:
        return str(marks[-1])
    if len(marks) > 1:
        return "," if marks[0] == "." else "."
    could_be_thousands = re.search(r"^[^0-9]*[1-9][0-9]{0,2}[.,][0-9]{3}(?![0-9])", cell)
    return str(marks[0]) if marks and not could_be_thousands else None


def is_whole_number(cell: str) -> bool:
    """True if the cell holds only digits, perhaps after a sign."""
    return bool(_WHOLE.fullmatch(cell))


def is_plain_number(cell: str) -> bool:
    """True if the cell holds a number without a unit or grouped digits."""
    return bool(PLAIN_NUMBER.fullmatch(cell.replace(",", ".")))
