"""The spellings of angles, read so that they can be written back the same way.

A new symbol goes into _ANGLE, and a new word for a hemisphere into _HEMISPHERE_WORDS. A notation of
plain digits needs a class like PackedAngle, which `values.CoordinateReader.parse` chooses.
"""

from __future__ import annotations

import re
from typing import Literal, NamedTuple

from gridshift.data.tables.syntax.numbers import (
    FULL_WIDTH_TO_ASCII,
    LABELLED_NUMBER,
    WITH_EXPONENT,
    AmbiguousCell,
    NumberWithNotation,
    read_number,
)

CHECK_ORDER_HINT = "; check `order=` or `columns=`"

Axis = Literal["lon", "lat", "angle", "length"]  # an "angle" may be either of the first two

# Joins the cells of one coordinate. Patterns take it for a blank, and writing keeps it in place.
CELL_JOINT = "\x1f"

# Each with its opposite, the positive one first.
_HEMISPHERE_WORDS = {
    "lat": "n/s north/south nord/süd nord/sud norte/sur norte/sul",
    "lon": "e/w east/west ost/west est/ouest est/ovest este/oeste leste/oeste",
}
_OPPOSITES = {
    word: (axis, pair.split("/"))
    for axis, pairs in _HEMISPHERE_WORDS.items()
    for pair in reversed(pairs.split())
    for word in pair.split("/")
}
_HEMISPHERE = "|".join([*sorted(_OPPOSITES, key=len, reverse=True), "o"])
_NUMBER = r"[0-9]+(?:[.,][0-9]*)?"
# It takes long to compile, and a table of plain numbers does not need it.
_ANGLE = rf"""(?xi)(?P<before>(?:{_HEMISPHERE})\s*)?(?P<sign>[-+−–]?)
    (?P<degrees>{_NUMBER})
    (?:(?P<after_degrees>\s*[°º˚d:-]\s*|\s+)(?P<minutes>{_NUMBER})
        (?:(?P<after_minutes>\s*['′’´‘m:-]\s*|\s+)(?P<seconds>{_NUMBER}))?)?
    (?P<unit>\s*(?:[°º˚"″”′’´]|'{{1,2}}|′′|’’|´´|deg|(?<=m[0-9])s|(?<=[0-9])[dm]))?
    (?P<after>\s*(?:{_HEMISPHERE})|\s*\([NSEW]\))?"""
_PACKED = re.compile(
    r"(?P<before>[^0-9]*)(?P<whole>[0-9]+)(?:(?P<point>[.,])(?P<part>[0-9]*))?(?P<after>[^0-9]*)"
)
# DDMMSS for a latitude and DDDMMSS for a longitude, with a letter, as NGS writes N375614.10000.
_RUN_TOGETHER = re.compile(
    r"(?P<degrees>[NS] ?[0-9]{2}|[EW] ?[0-9]{3}|[0-9]{2}(?=.*[NS]$)|[0-9]{3}(?=.*[EW]$))"
    r"(?P<minutes>[0-9]{2})(?P<seconds>[0-9]{2}(?P<decimals>[.,][0-9]+)? ?[NSEW]?)"
)
NMEA_ANGLE = re.compile(r"[NSEW] ?[0-9]{4,5}\.[0-9]+|[0-9]{4,5}\.[0-9]+ ?[NSEW]")
_LONGEST_ANGLE = 400  # characters; patterns take long over more


class AngleWithNotation(NamedTuple):
    """An angle in degrees with its notation, which may have minutes, seconds and a letter."""

    value: float
    mark: str  # the decimal mark
    match: re.Match[str]
    unit: str  # the symbol after its last number

    @property
    def hemisphere(self) -> str:
        """The hemisphere's letter or word as it is written, or an empty string."""
        return _hemisphere_in(self.match)

    def format(self, value: float, decimals: int, *, keeps_width: bool = False) -> str:
        """Return another angle as text in this notation.

        `decimals` is for degrees. Minutes get two fewer and seconds four, which is about as fine.
        With `keeps_width`, the degrees are filled with zeros to as many digits as they had.
        """
        match = self.match
        names = [name for name in ("degrees", "minutes", "seconds") if match[name]]
        decimals = max(decimals - 2 * (len(names) - 1), 0)
        # Rounded once, as a whole number, so that 59.9999996 seconds carry into the minute.
        ticks = round(abs(value) * 60 ** (len(names) - 1) * 10**decimals)
        rest, fraction = divmod(ticks, 10**decimals)
        text = f"{self.mark}{fraction:0{decimals}}{self.unit}" if decimals else self.unit
        separators = {"minutes": match["after_degrees"], "seconds": match["after_minutes"]}
        for name in reversed(names):
            rest, whole = (0, rest) if name == "degrees" else divmod(rest, 60)
            digits = re.split("[.,]", match[name])[0]
            padded = digits.startswith("0") or name != "degrees" or keeps_width
            text = f"{separators.get(name, '')}{whole:0{len(digits) if padded else 1}}{text}"
        negative = value < 0 and ticks > 0
        if negative and (match["sign"] or not self.hemisphere):
            text = (match["sign"].strip("+") or "-") + text
        elif match["sign"] == "+":
            text = "+" + text
        if not self.hemisphere:
            return text
        old = match["before"] or match["after"]
        new = old.replace(self.hemisphere, _hemisphere_word_for_sign(self.hemisphere, negative))
        return new + text if match["before"] else text + new


class PackedAngle(NamedTuple):
    """An angle with nothing between its parts: DD.MMSS, NMEA's DDMM.MM, or NGS's DDMMSS.SS."""

    value: float
    unpacked: AngleWithNotation  # the same, with colons between them
    has_mark_after_degrees: bool = False

    def format(self, value: float, decimals: int) -> str:
        """Return another angle as text in this notation."""
        text = self.unpacked.format(value, decimals, keeps_width=not self.has_mark_after_degrees)
        if self.has_mark_after_degrees:
            text = text.replace(self.unpacked.mark, "").replace(":", self.unpacked.mark, 1)
        return text.replace(":", "")


def _hemisphere_in(match: re.Match[str]) -> str:
    return (match["before"] or match["after"] or "").strip().strip("()")


def axis_of_hemisphere(hemisphere: str) -> str | None:
    """Return "lat" for a word such as N or South, "lon" for W or Ost, or else None."""
    word = hemisphere.lower()
    return "lon" if word == "o" else _OPPOSITES.get(word, (None,))[0]


def is_south_or_west(hemisphere: str) -> bool:
    """True if the word names a hemisphere whose angles are negative."""
    word = hemisphere.lower()
    return word in _OPPOSITES and _OPPOSITES[word][1][1] == word


def _hemisphere_word_for_sign(old: str, negative: bool) -> str:
    if is_south_or_west(old) == negative:
        return old
    new = _OPPOSITES[old.lower()][1][negative]
    return new.upper() if old.isupper() else new.title() if old.istitle() else new


def read_angle(
    cell: str, axis: Axis, mark: str
) -> AngleWithNotation | PackedAngle | NumberWithNotation | None:
    """Return the angle in a cell such as `52°30'N`, or None if it holds none.

    `mark` is the decimal mark to write if the cell has none. Raises AmbiguousCell if the
    hemisphere is unclear, or does not fit `axis`.
    """
    cell = cell.strip().translate(FULL_WIDTH_TO_ASCII)
    if len(cell) > _LONGEST_ANGLE or f"{CELL_JOINT}-" in cell:  # a sign, not a separator
        return None
    if WITH_EXPONENT.fullmatch(cell) or LABELLED_NUMBER.fullmatch(cell):
        return read_number(cell, mark)
    # Without decimals, and outside a column of angles, N375614 is as likely a point's name.
    if (joined := _RUN_TOGETHER.fullmatch(cell)) and (joined["decimals"] or axis != "angle"):
        angle = read_angle(":".join(joined.group("degrees", "minutes", "seconds")), axis, mark)
        return PackedAngle(angle.value, angle) if isinstance(angle, AngleWithNotation) else None
    # In 42d30m15s the last letter is no hemisphere.
    seconds_letter = re.fullmatch(r"(.*[0-9]\s*m\s*[0-9.,]+)(s)(\s*[NSEWO]?)", cell)
    match = re.fullmatch(_ANGLE, seconds_letter[1] + seconds_letter[3] if seconds_letter else cell)
    if match is None:
        return None
    parts = [match[name] for name in ("degrees", "minutes", "seconds") if match[name]]
    hemisphere = _hemisphere_in(match)
    if not all(part.isdigit() for part in parts[:-1]) or (match["before"] and match["after"]):
        return None
    numbers = [float(part.replace(",", ".")) for part in parts]
    unit = "s" if seconds_letter else match["unit"] or ""
    stray_unit = len(parts) == 1 and unit.strip().lower() not in ("", "°", "º", "˚", "d", "deg")
    has_minus = match["sign"] not in ("", "+")
    # A column of hemispheres may repeat what the sign says.
    repeats_sign = has_minus and is_south_or_west(hemisphere) and CELL_JOINT in cell
    if max(numbers[1:], default=0) >= 60 or numbers[0] > 720 or stray_unit:
        return None
    if hemisphere and (
        (match["sign"] and not repeats_sign) or axis_of_hemisphere(hemisphere) is None
    ):
        return None
    if axis != "angle" and hemisphere.upper() == "O":
        raise AmbiguousCell("O is east in German, but west in French and Spanish; write E or W")
    if axis != "angle" and hemisphere and axis_of_hemisphere(hemisphere) != axis:
        wanted = "longitude" if axis == "lon" else "latitude"
        raise AmbiguousCell(f"its letter does not fit a {wanted}{CHECK_ORDER_HINT}")
    value = sum(number / 60**place for place, number in enumerate(numbers))
    own_mark = re.search("[.,]", parts[-1])
    return AngleWithNotation(
        -value if has_minus or is_south_or_west(hemisphere) else value,
        own_mark[0] if own_mark else mark,
        match,
        unit,
    )


def read_packed_angle(cell: str, axis: Axis, mark: str, *, is_nmea: bool) -> PackedAngle | None:
    """Return the angle in a cell of DD.MMSS or DDMMSS.SS, or of NMEA's DDMM.MM, or else None."""
    match = _PACKED.fullmatch(cell.strip().translate(FULL_WIDTH_TO_ASCII))
    if match is None:
        return None
    whole, part, mark = match["whole"], match["part"] or "", match["point"] or mark
    has_mark_after_degrees = not is_nmea and len(whole) < 5
    if is_nmea:
        whole = whole.zfill(3)
        number = f"{whole[:-2]}:{whole[-2:]}{mark}{part}"
    elif not has_mark_after_degrees:  # as Japan's GSI writes 1394244.4240
        number = f"{whole[:-4]}:{whole[-4:-2]}:{whole[-2:]}{mark}{part}"
    else:
        part = part.ljust(4, "0")  # spreadsheets drop the last zeros
        number = f"{whole}:{part[:2]}:{part[2:4]}{mark}{part[4:]}"
    angle = read_angle(match["before"] + number + match["after"], axis, mark)
    if not isinstance(angle, AngleWithNotation):
        return None
    return PackedAngle(angle.value, angle, has_mark_after_degrees)
