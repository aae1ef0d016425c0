"""The words that column names use for axes, heights and parts of angles."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Sequence

from gridshift.data.tables.syntax import units


def word_set(words: str) -> frozenset[str]:
    """Return the set of the words in a string."""
    return frozenset(words.split())


LON = word_set(
    "lon long lng longitude longitud longitudine lange laenge langengrad laengengrad lambda λ "
    "lengtegraad"
)
LAT = word_set("lat latitude latitud latitudine breite breitengrad phi φ breedtegraad")
AXIS_PAIRS = {
    "geographic": (LON, LAT),
    "projected": (
        word_set("easting eastings east e rechtswert rechts rw ostwert ost este est"),
        word_set("northing northings north n hochwert hoch hw nordwert nord norte"),
    ),
    "plain": (word_set("x xcoord"), word_set("y ycoord")),
}
AXES = frozenset().union(*(words for pair in AXIS_PAIRS.values() for words in pair))

HEIGHT = word_set("height heights h z zcoord hgt ht hohe hoehe altitude alt altura hauteur hoogte")
ELLIPSOIDAL = word_set(
    "eht ellh ellht ellhgt hell hae ell ellip ellips ellipsoid ellipsoidal ellipsoidisch "
    "ellipsoidische ellipsoidale elipsoidal ellipsoidheight ellipsoidalheight ellipht geodetic"
)
VERTICAL_DATUMS = word_set("navd ngvd prvd cgvd nhn nn dhhn nap ahd odn ngf nzvd egm evrf taw")
ABOVE_SEA = VERTICAL_DATUMS | word_set(
    "elevation elev ele el orthometric ortho orthoht oht orthoheight orthometrische msl amsl asl "
    "masl sea normalhohe cota rl"
)
DEPTH = word_set("depth down tiefe profondeur profundidad")

UNIT = word_set("unit units einheit uom")
SOURCE, TARGET = word_set("source src from old"), word_set("target tgt dst to new")
_AXIS_OR_END = LON | LAT | SOURCE | TARGET

MINUTES = word_set("m mm mn min mins minute minutes minuten minutos")
SECONDS = word_set("s ss sec secs second seconds sek sekunden secondes segundos")
ONLY_HEMISPHERE = word_set("ns ew we hem hemi hemisphere")
HEMISPHERE = ONLY_HEMISPHERE | word_set("dir direction ref h card cardinal indicator")

_NOT_COORDINATES = word_set(
    "accuracy acc error err sd std sigma dev shift offset delta ref dir hemisphere hem hemi rms "
    "precision residual vel velocity var scale"
)
# Words that make one heading with the word before them, or with the word after.
_ID_WORDS = word_set("id no nr num number name")
_QUALIFIERS = ELLIPSOIDAL | word_set("orthometric ortho antenna geoid grid source target")
_QUALIFIABLE = (AXES | HEIGHT | ABOVE_SEA) - word_set("e n")
_BETWEEN_WORDS = (
    r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})"  # as in GPSLatitudeRef
    r"|(?i:(?:(?<=\blat)|(?<=\blon)|(?<=\blong))(?=(?:dd?|deg|m[mn]?|min|ss?|sec)\b))"  # LATMN
)
_POINT_WORDS = word_set("point pt pnt station stn site mark punkt")


@functools.lru_cache(maxsize=4096)
def all_words_in_heading(name: str) -> tuple[str, ...]:
    """Return a name's words in lower case and without accents: `latDeg (°N)` has three."""
    name = unicodedata.normalize("NFKD", re.sub(_BETWEEN_WORDS, " ", name)).casefold()
    return tuple(re.findall(r"[^\W\d_]+", "".join(c for c in name if not unicodedata.combining(c))))


def main_words_in_heading(name: str) -> tuple[str, ...]:
    """Return a name's words outside brackets; but `X (Northing)` gives only northing."""
    words = all_words_in_heading(re.sub(r"[(\[].*", "", name).strip() or name)
    if words in (("x",), ("y",)):
        other = int(words == ("x",))
        turned = (AXIS_PAIRS["geographic"][other] | AXIS_PAIRS["projected"][other]) & {
            *all_words_in_heading(name)
        }
        return tuple(sorted(turned)) or words
    return words


def columns_named_by_words(names: Sequence[str], known: frozenset[str]) -> list[int]:
    """Return the columns named by one of the words, or else those that contain one."""
    exact = [n for n, name in enumerate(names) if "".join(main_words_in_heading(name)) in known]
    lettered = (n for n, name in enumerate(names) if _axis_letter_before_unit(name) in known)
    return exact or columns_containing_words(names, known) or list(lettered)


def _axis_letter_before_unit(name: str) -> str | None:
    """Return the letter of a name like `N_ft`. One in millimetres is only a residual."""
    letter, *rest = main_words_in_heading(name) or ("",)
    unit = units.unit_in_label(" ".join(rest)) if units.is_unit_name(" ".join(rest)) else None
    return letter if len(letter) == 1 and unit and not unit.is_angle and unit.size > 0.1 else None


def columns_containing_words(names: Sequence[str], known: frozenset[str]) -> list[int]:
    """Return the columns with one of the words in their name, except errors and shifts."""
    usual = known - word_set("e n h")  # too common as parts of other names
    words = [set(main_words_in_heading(name)) for name in names]
    return [n for n, own in enumerate(words) if own & usual and not own & _NOT_COORDINATES]


def heading_mentions(name: str, known: frozenset[str]) -> bool:
    """True if one of a name's words, or all of them run together, is among `known`."""
    words = all_words_in_heading(name)
    return "".join(words) in known or not known.isdisjoint(words)


def join_multiword_headings(words: Sequence[str], *, brackets_trail: bool = True) -> list[str]:
    """Return the headings among words between blanks, keeping `Elev (US ft)` as one."""
    headings: list[str] = []
    for word in words:
        last = headings[-1] if headings else ""
        is_open = last.count("(") + last.count("[") > last.count(")") + last.count("]")
        before, own = ("".join(all_words_in_heading(text)) for text in (last, word))
        if last and (
            is_open
            or (brackets_trail and word.startswith(("(", "[")))
            or (before in _POINT_WORDS and (own in _ID_WORDS or word == "#"))
            or (before in _QUALIFIERS and own in _QUALIFIABLE)
        ):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def angle_part_in_heading(name: str) -> str | None:
    """Return "minutes", "seconds" or "hemisphere" for a name like `lat_m`, `sec` or `N/S`."""
    words = [word for word in all_words_in_heading(name) if word not in _AXIS_OR_END]
    rest = "".join(words) or name.strip("() ")[-1:]
    if rest in MINUTES or rest in ("'", "′"):
        return "minutes"
    if rest in SECONDS or rest in ('"', "″"):
        return "seconds"
    return "hemisphere" if words and (rest in HEMISPHERE or set(words) <= HEMISPHERE) else None


def axis_in_heading(name: str) -> str | None:
    """Return "lon" or "lat" if a column's name mentions that axis, or else None."""
    return "lon" if heading_mentions(name, LON) else "lat" if heading_mentions(name, LAT) else None
