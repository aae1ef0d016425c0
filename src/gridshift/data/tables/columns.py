"""Finds the coordinate columns among a table's names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from gridshift.errors import ArgumentError, quoted

_LON = (
    "lon long lng longitude longitud longitudine lange laenge langengrad laengengrad lambda λ "
    "lengtegraad"
)
_LAT = "lat latitude latitud latitudine breite breitengrad phi φ breedtegraad"
_EASTING = "easting eastings east e rechtswert rechts rw ostwert ost este est"
_NORTHING = "northing northings north n hochwert hoch hw nordwert nord norte"
HEIGHT = "height h z hgt eht ellh ellht ellipsoidal hohe hoehe altitude alt altura hauteur"
_ABOVE_SEA = "elevation elev orthometric ortho msl"
_NOT_COORDINATES = "accuracy acc error err sd std sigma dev shift offset delta ref dir hemisphere"
PAIRS = {
    "geographic": (_LON, _LAT),
    "projected": (_EASTING, _NORTHING),
    "plain": ("x xcoord", "y ycoord"),
}
HOW_TO_NAME = "name them with --columns LON,LAT[,HEIGHT], by header or by number from 1"


class Columns(NamedTuple):
    """Positions from 0. x is longitude or easting."""

    x: int
    y: int
    height: int | None = None
    kind: str = "plain"  # what the names say the coordinates are
    remarks: tuple[str, ...] = ()

    def positions(self, with_height: bool) -> list[int]:
        return (
            [self.x, self.y, self.height]
            if with_height and self.height is not None
            else [self.x, self.y]
        )


def words_of(name: str) -> list[str]:
    """`decimalLatitude (°)` gives decimal and latitude; `Länge` gives lange."""
    name = re.sub(r"[(\[].*", "", name).strip() or name
    name = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).casefold()
    return re.findall(r"[^\W\d_]+", "".join(c for c in name if not unicodedata.combining(c)))


def matching(names: Sequence[str], known: str) -> list[int]:
    """The columns that are just one of the known words; failing that, those that contain one."""
    usual, words = set(known.split()), [words_of(name) for name in names]
    exact = [n for n, w in enumerate(words) if "".join(w) in usual]
    usual -= set("enh")  # too common as parts of other names
    unwanted = set(_NOT_COORDINATES.split())
    return exact or [n for n, w in enumerate(words) if usual & set(w) and not unwanted & set(w)]


def find(names: Sequence[str], *, projected: bool, with_height: bool) -> Columns | None:
    """None if these are not the names of a table of points."""
    order = (
        ("projected", "plain", "geographic") if projected else ("geographic", "plain", "projected")
    )
    pairs = [(k, matching(names, PAIRS[k][0]), matching(names, PAIRS[k][1])) for k in order]
    pairs = [(kind, xs, ys) for kind, xs, ys in pairs if xs and ys and xs != ys]
    if not pairs:
        return None
    kind, xs, ys = pairs[0]
    above_sea = matching(names, _ABOVE_SEA) if with_height else []
    heights = [n for n in matching(names, HEIGHT) if n not in above_sea] if with_height else []
    for role, found in (("x or longitude", xs), ("y or latitude", ys), ("height", heights)):
        if len(found) > 1:
            rivals = " and ".join(quoted(names[n]) for n in found[:4])
            raise ArgumentError(f"the columns {rivals} could each be the {role}; {HOW_TO_NAME}")
    remarks = [
        f"{quoted(names[xs[0]])} and {quoted(names[ys[0]])} are shifted, and the columns "
        f"{quoted(names[other_x[0]])} and {quoted(names[other_y[0]])} are left as they are"
        for _, other_x, other_y in pairs[1:2]
    ]
    if above_sea and not heights:
        remarks.append(
            f"{quoted(names[above_sea[0]])} is left as it is, since the grid shifts ellipsoidal "
            "heights; if it holds those, name it in --columns"
        )
    return Columns(xs[0], ys[0], heights[0] if heights else None, kind, tuple(remarks))


def named(names: Sequence[str], wanted: Sequence[str | int]) -> Columns | None:
    """The columns that the user gave by name or by number from 1. None if one is not there."""
    folded = [name.strip().casefold() for name in names]
    found = []
    for column in map(str, wanted):
        matches = [n for n, name in enumerate(names) if name == column]
        matches = matches or [n for n, name in enumerate(folded) if name == column.casefold()]
        if is_number(column) and (not matches or all(map(is_number, wanted))):
            matches = [int(column) - 1] if 0 < int(column) <= len(names) else []
        if len(matches) > 1:
            raise ArgumentError(
                f"{len(matches)} columns are named {quoted(column)}; give its number from 1"
            )
        if not matches:
            return None
        found.append(matches[0])
    if len(set(found)) < len(found):
        raise ArgumentError("--columns names one column twice")
    return Columns(found[0], found[1], found[2] if len(found) > 2 else None)


def is_number(column: str | int) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,6}", str(column)))


def choose(
    names: Sequence[str], wanted: Sequence[str | int] | None, *, projected: bool, with_height: bool
) -> Columns | None:
    return (
        named(names, wanted)
        if wanted
        else find(names, projected=projected, with_height=with_height)
    )


def not_found(names: Sequence[str], wanted: Sequence[str | int] | None) -> str:
    what = f"the columns {', '.join(map(str, wanted))}" if wanted else "coordinate columns"
    listed = ", ".join(quoted(name, 24) for name in names[:12]) + ", ..." * (len(names) > 12)
    return f"cannot find {what} among {listed}; {HOW_TO_NAME}"


def remarks_on(columns: Columns, *, starts_projected: bool, ends_projected: bool) -> list[str]:
    changed = "easting and northing" if ends_projected else "longitude and latitude"
    misnamed = starts_projected != ends_projected and columns.kind == (
        "geographic" if ends_projected else "projected"
    )
    return [
        *columns.remarks,
        *[f"the coordinate columns keep their names, but now hold {changed}"] * misnamed,
    ]


def require_crs(columns: Columns, names: Sequence[str], *, known: bool) -> None:
    if columns.kind == "projected" and not known:
        raise ArgumentError(
            f"{quoted(names[columns.x])} and {quoted(names[columns.y])} are projected coordinates; "
            "name their CRS with --from-crs and the output's with --to-crs or, if they are "
            "degrees, name the columns with --columns"
        )
