"""Coordinates as people write them, read so that they can be written back the same way."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

_NUMBER = r"[0-9]+(?:[.,][0-9]*)?"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEWO]\s*)?(?P<sign>[-+−–]?)
    (?P<degrees>{_NUMBER})
    (?:(?P<after_degrees>\s*[°º˚d:-]\s*|\s+)(?P<minutes>{_NUMBER})
        (?:(?P<after_minutes>\s*['′’´‘m:-]\s*|\s+)(?P<seconds>{_NUMBER}))?)?
    (?P<unit>\s*(?:[°º˚"″”′’´]|'{{1,2}}|′′|’’|´´|deg|(?<=m[0-9])s|(?<=[0-9])[dm]))?
    (?P<after>\s*[NSEWO])?""",
    re.VERBOSE | re.IGNORECASE,
)
_LENGTH = re.compile(r"(?P<sign>[-+−–]?)(?P<digits>[0-9][0-9.,'’\s]*?)(?P<unit>\s*(?:m|ft))?")
_GROUPED = re.compile(r"[0-9]{1,3}(?:(?P<group>[.,'’\s])[0-9]{3})(?:(?P=group)[0-9]{3})*")
_EXPONENT = re.compile(r"[-+]?[0-9]+([.,][0-9]*)?[eE][-+]?[0-9]+")
_ABSENT = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "–", "?"}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # from East Asian keyboards
_LETTERS = {"lon": "EW", "lat": "NS"}


class Unclear(Exception):
    """A cell that could be read in two ways. The message says how to settle it."""


def is_absent(cell: str) -> bool:
    return cell.strip().lower() in _ABSENT


class Length(NamedTuple):
    """A plain number, perhaps with its digits in groups and a unit."""

    value: float
    point: str
    group: str = ""
    unit: str = ""

    def written(self, value: float, decimals: int) -> str:
        marks = {ord(","): self.group, ord("."): self.point}
        return f"{value:z,.{decimals}f}".translate(marks) + self.unit


class Angle(NamedTuple):
    """Degrees, perhaps with minutes, seconds and a hemisphere letter."""

    value: float
    point: str
    letters: str
    form: re.Match[str]
    unit: str

    def written(self, value: float, decimals: int) -> str:
        """`decimals` is for degrees; minutes take two fewer and seconds four, about as fine."""
        form = self.form
        names = [name for name in ("degrees", "minutes", "seconds") if form[name]]
        decimals = max(decimals - 2 * (len(names) - 1), 0)
        # Rounded once, as a whole number, so that 59.9999996 seconds carry into the minute.
        ticks = round(abs(value) * 60 ** (len(names) - 1) * 10**decimals)
        rest, fraction = divmod(ticks, 10**decimals)
        text = f"{self.point}{fraction:0{decimals}}" * bool(decimals) + self.unit
        for name in reversed(names):
            rest, whole = (0, rest) if name == "degrees" else divmod(rest, 60)
            digits = re.split("[.,]", form[name])[0]
            padded = digits.startswith("0") or name != "degrees"
            separator = {"minutes": form["after_degrees"], "seconds": form["after_minutes"]}.get(
                name, ""
            )
            text = f"{separator}{whole:0{len(digits) if padded else 1}}{text}"
        negative = value < 0 and ticks > 0
        if old := form["before"] or form["after"]:
            letter = self.letters[negative]
            new = old.replace(old.strip(), letter.lower() if old.islower() else letter)
            return new + text if form["before"] else text + new
        plus = "+" * (form["sign"] == "+")
        return (form["sign"].strip("+") or "-" if negative else plus) + text


def read_angle(cell: str, axis: str, point: str) -> Angle | Length | None:
    """`axis` is "lon" or "lat", or "" to allow the letters of both. None if it is no angle."""
    cell = cell.strip().translate(_FULL_WIDTH)
    if _EXPONENT.fullmatch(cell):
        return read_length(cell, point)
    # In 42d30m15s the last letter is no hemisphere.
    seconds_letter = re.fullmatch(r"(.*[0-9]\s*m\s*[0-9.,]+)(s)(\s*[NSEWO]?)", cell)
    form = _ANGLE.fullmatch(seconds_letter[1] + seconds_letter[3] if seconds_letter else cell)
    if form is None:
        return None
    parts = [form[name] for name in ("degrees", "minutes", "seconds") if form[name]]
    letter = (form["before"] or form["after"] or "").strip().upper()
    if not all(part.isdigit() for part in parts[:-1]) or (form["before"] and form["after"]):
        return None
    numbers = [float(part.replace(",", ".")) for part in parts]
    unit = "s" if seconds_letter else form["unit"] or ""
    stray_unit = len(parts) == 1 and unit.strip().lower() not in ("", "°", "º", "˚", "d", "deg")
    if (
        max(numbers[1:], default=0) >= 60
        or numbers[0] > 720
        or stray_unit
        or (letter and form["sign"])
    ):
        return None
    if axis and letter == "O":
        raise Unclear("O is east in German, but west in French and Spanish; write E or W")
    if axis and letter and letter not in _LETTERS[axis]:
        wanted = {"lon": "longitude", "lat": "latitude"}[axis]
        raise Unclear(f"its letter does not fit a {wanted}; check --order or --columns")
    negative = letter in ("S", "W") or form["sign"] not in ("", "+")
    value = sum(number / 60**place for place, number in enumerate(numbers))
    own_point = re.search("[.,]", parts[-1])
    return Angle(
        -value if negative else value,
        own_point[0] if own_point else point,
        _LETTERS.get(axis, "  "),
        form,
        unit,
    )


def read_length(cell: str, point: str) -> Length | None:
    cell = cell.strip().translate(_FULL_WIDTH)
    if _EXPONENT.fullmatch(cell):
        value = float(cell.replace(",", "."))
        return Length(value, point) if math.isfinite(value) else None
    form = _LENGTH.fullmatch(cell)
    if form is None:
        return None
    digits = form["digits"]
    own_point = decimal_mark_in(digits, is_angle=False)
    if own_point is None and re.search("[.,]", digits) and point not in digits:
        raise Unclear(
            f"its {'comma' if ',' in digits else 'point'} could mark decimals or thousands, and "
            "the other numbers differ from it"
        )
    whole, _, fraction = digits.partition(own_point or point)
    grouped = _GROUPED.fullmatch(whole)
    if not (grouped or whole.isdigit()) or not (fraction.isdigit() or not fraction):
        return None
    value = float(f"{re.sub('[^0-9]', '', whole)}.{fraction}")
    sign = 1 if form["sign"] in ("", "+") else -1
    length = Length(
        sign * value, own_point or point, grouped["group"] if grouped else "", form["unit"] or ""
    )
    return length if math.isfinite(value) else None


def decimal_mark_in(cell: str, *, is_angle: bool) -> str | None:
    """The decimal mark that a number gives away. 1,234 gives none, unless it is an angle."""
    marks = re.findall("[.,]", cell)
    if len(set(marks)) == 2:
        return str(marks[-1])
    if len(marks) > 1:
        return "," if marks[0] == "." else "."
    could_be_thousands = re.search(r"^[^0-9]*[1-9][0-9]{0,2}[.,][0-9]{3}(?![0-9])", cell)
    return str(marks[0]) if marks and (is_angle or not could_be_thousands) else None


def looks_like_coordinate(cell: str) -> bool:
    try:
        return bool(read_angle(cell, "", ".") or read_length(cell, "."))
    except Unclear:
        return True
