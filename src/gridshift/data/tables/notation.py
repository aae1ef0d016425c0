"""Coordinates as people write them, read so that they can be written back the same way."""

from __future__ import annotations

import functools
import math
import re
from typing import Literal, NamedTuple

from gridshift.data.tables import units

Axis = Literal["lon", "lat", "angle", "length"]  # an "angle" may be either of the first two

# Joins the cells of one coordinate. Patterns take it for a blank, and writing keeps it in place.
JOINT = "\x1f"

# Each with its opposite, the positive one first.
_SIDES = {
    "lat": "n/s north/south nord/süd nord/sud norte/sur norte/sul",
    "lon": "e/w east/west ost/west est/ouest est/ovest este/oeste leste/oeste",
}
_OPPOSITES = {
    word: (axis, pair.split("/"))
    for axis, pairs in _SIDES.items()
    for pair in reversed(pairs.split())
    for word in pair.split("/")
}
_SIDE = "|".join([*sorted(_OPPOSITES, key=len, reverse=True), "o"])
_NUMBER = r"[0-9]+(?:[.,][0-9]*)?"
# These two take long to compile, and a table of plain numbers needs neither.
_ANGLE = rf"""(?xi)(?P<before>(?:{_SIDE})\s*)?(?P<sign>[-+−–]?)
    (?P<degrees>{_NUMBER})
    (?:(?P<after_degrees>\s*[°º˚d:-]\s*|\s+)(?P<minutes>{_NUMBER})
        (?:(?P<after_minutes>\s*['′’´‘m:-]\s*|\s+)(?P<seconds>{_NUMBER}))?)?
    (?P<unit>\s*(?:[°º˚"″”′’´]|'{{1,2}}|′′|’’|´´|deg|(?<=m[0-9])s|(?<=[0-9])[dm]))?
    (?P<after>\s*(?:{_SIDE}))?"""
_LENGTH = (
    r"(?i)(?P<sign>[-+−–]?)(?P<digits>[0-9][0-9.,'’\s]{0,400}?)"
    rf"(?P<unit>\s*(?:{units.SPELLED}))?"
)
_PACKED = re.compile(
    r"(?P<before>[^0-9]*)(?P<whole>[0-9]+)(?:(?P<point>[.,])(?P<part>[0-9]*))?(?P<after>[^0-9]*)"
)
_GROUPED = re.compile(r"[0-9]{1,3}(?:(?P<group>[.,'’\s])[0-9]{3})(?:(?P=group)[0-9]{3})*")
PLAIN = re.compile(r"[-+]?[0-9]{1,20}(?:\.[0-9]*)?")
_NMEA = re.compile(r"[NSEW] ?[0-9]{4,5}\.[0-9]+|[0-9]{4,5}\.[0-9]+ ?[NSEW]")
_EXPONENT = re.compile(r"[-+]?[0-9]+([.,][0-9]*)?[eE][-+]?[0-9]+")
_ABSENT = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "–", "?"}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # from East Asian keyboards
_REMEMBERED = 4096  # each reading of a table's first rows asks about the same cells
_LONGEST_ANGLE = 400  # characters; patterns take long over more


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
    """Degrees, perhaps with minutes, seconds and a hemisphere."""

    value: float
    point: str
    form: re.Match[str]
    unit: str

    @property
    def side(self) -> str:
        """Its hemisphere as it is written, or nothing."""
        return (self.form["before"] or self.form["after"] or "").strip()

    def written(self, value: float, decimals: int) -> str:
        """`decimals` is for degrees; minutes take two fewer and seconds four, about as fine."""
        form = self.form
        names = [name for name in ("degrees", "minutes", "seconds") if form[name]]
        decimals = max(decimals - 2 * (len(names) - 1), 0)
        # Rounded once, as a whole number, so that 59.9999996 seconds carry into the minute.
        ticks = round(abs(value) * 60 ** (len(names) - 1) * 10**decimals)
        rest, fraction = divmod(ticks, 10**decimals)
        text = f"{self.point}{fraction:0{decimals}}{self.unit}" if decimals else self.unit
        separators = {"minutes": form["after_degrees"], "seconds": form["after_minutes"]}
        for name in reversed(names):
            rest, whole = (0, rest) if name == "degrees" else divmod(rest, 60)
            digits = re.split("[.,]", form[name])[0]
            padded = digits.startswith("0") or name != "degrees"
            text = f"{separators.get(name, '')}{whole:0{len(digits) if padded else 1}}{text}"
        negative = value < 0 and ticks > 0
        if negative and (form["sign"] or not self.side):
            text = (form["sign"].strip("+") or "-") + text
        elif form["sign"] == "+":
            text = "+" + text
        if not self.side:
            return text
        old = form["before"] or form["after"]
        new = old.replace(self.side, _side_like(self.side, negative))
        return new + text if form["before"] else text + new


class Packed(NamedTuple):
    """An angle with nothing between its parts: DD.MMSS, or NMEA's DDMM.MM."""

    value: float
    unpacked: Angle  # the same, with colons between them

    def written(self, value: float, decimals: int) -> str:
        text, point = self.unpacked.written(value, decimals), self.unpacked.point
        if self.unpacked.form["seconds"]:
            text = text.replace(point, "").replace(":", point, 1)
        return text.replace(":", "")


Form = Angle | Length | Packed


def axis_of(side: str) -> str | None:
    """ "lat" for N or South, "lon" for W or Ost."""
    word = side.lower()
    return "lon" if word == "o" else _OPPOSITES.get(word, (None,))[0]


def is_negative(side: str) -> bool:
    word = side.lower()
    return word in _OPPOSITES and _OPPOSITES[word][1][1] == word


def _side_like(old: str, negative: bool) -> str:
    if is_negative(old) == negative:
        return old
    new = _OPPOSITES[old.lower()][1][negative]
    return new.upper() if old.isupper() else new.title() if old.istitle() else new


def read_angle(cell: str, axis: Axis, point: str) -> Angle | Length | None:
    """None if it is no angle."""
    cell = cell.strip().translate(_FULL_WIDTH)
    if len(cell) > _LONGEST_ANGLE or f"{JOINT}-" in cell:  # that is a sign, and parts nothing
        return None
    if _EXPONENT.fullmatch(cell):
        return read_length(cell, point)
    # In 42d30m15s the last letter is no hemisphere.
    seconds_letter = re.fullmatch(r"(.*[0-9]\s*m\s*[0-9.,]+)(s)(\s*[NSEWO]?)", cell)
    form = re.fullmatch(_ANGLE, seconds_letter[1] + seconds_letter[3] if seconds_letter else cell)
    if form is None:
        return None
    parts = [form[name] for name in ("degrees", "minutes", "seconds") if form[name]]
    side = (form["before"] or form["after"] or "").strip()
    if not all(part.isdigit() for part in parts[:-1]) or (form["before"] and form["after"]):
        return None
    numbers = [float(part.replace(",", ".")) for part in parts]
    unit = "s" if seconds_letter else form["unit"] or ""
    stray_unit = len(parts) == 1 and unit.strip().lower() not in ("", "°", "º", "˚", "d", "deg")
    has_minus = form["sign"] not in ("", "+")
    # A column of hemispheres may repeat what the sign says.
    repeats_sign = has_minus and is_negative(side) and JOINT in cell
    if max(numbers[1:], default=0) >= 60 or numbers[0] > 720 or stray_unit:
        return None
    if side and ((form["sign"] and not repeats_sign) or axis_of(side) is None):
        return None
    if axis != "angle" and side.upper() == "O":
        raise Unclear("O is east in German, but west in French and Spanish; write E or W")
    if axis != "angle" and side and axis_of(side) != axis:
        wanted = "longitude" if axis == "lon" else "latitude"
        raise Unclear(f"its letter does not fit a {wanted}; check --order or --columns")
    value = sum(number / 60**place for place, number in enumerate(numbers))
    own_point = re.search("[.,]", parts[-1])
    return Angle(
        -value if has_minus or is_negative(side) else value,
        own_point[0] if own_point else point,
        form,
        unit,
    )


def read_packed(cell: str, axis: Axis, point: str, *, is_nmea: bool) -> Packed | None:
    form = _PACKED.fullmatch(cell.strip().translate(_FULL_WIDTH))
    if form is None:
        return None
    whole, part, point = form["whole"], form["part"] or "", form["point"] or point
    if is_nmea:
        whole = whole.zfill(3)
        number = f"{whole[:-2]}:{whole[-2:]}{point}{part}"
    else:
        part = part.ljust(4, "0")  # spreadsheets drop the last zeros
        number = f"{whole}:{part[:2]}:{part[2:4]}{point}{part[4:]}"
    angle = read_angle(form["before"] + number + form["after"], axis, point)
    return Packed(angle.value, angle) if isinstance(angle, Angle) else None


def read_length(cell: str, point: str) -> Length | None:
    cell = cell.strip().translate(_FULL_WIDTH)
    if _EXPONENT.fullmatch(cell):
        value = float(cell.replace(",", "."))
        return Length(value, point) if math.isfinite(value) else None
    form = re.fullmatch(_LENGTH, cell)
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


@functools.lru_cache(maxsize=_REMEMBERED)
def decimal_mark_in(cell: str, *, is_angle: bool) -> str | None:
    """The decimal mark that a number gives away. 1,234 gives none, unless it is an angle."""
    marks = re.findall("[.,]", cell)
    if is_angle and len(marks) == 1:
        return str(marks[0])
    if len(set(marks)) == 2:
        return str(marks[-1])
    if len(marks) > 1:
        return "," if marks[0] == "." else "."
    could_be_thousands = re.search(r"^[^0-9]*[1-9][0-9]{0,2}[.,][0-9]{3}(?![0-9])", cell)
    return str(marks[0]) if marks and not could_be_thousands else None


@functools.lru_cache(maxsize=_REMEMBERED)
def looks_like_coordinate(cell: str) -> bool:
    if PLAIN.fullmatch(cell):
        return True
    if not any(map(str.isdigit, cell)):
        return False
    try:
        return bool(
            read_angle(cell, "angle", ".")
            or read_length(cell, ".")
            or (_NMEA.fullmatch(cell) is not None)
        )
    except Unclear:
        return True
