"""Finds the columns of x and y by their headings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from gridshift.crs.parsing import ParsedCrs
from gridshift.data.tables.detect import names as naming
from gridshift.errors import ArgumentError, quoted

HOW_TO_NAME = (
    'name them with `columns="LON,LAT[,HEIGHT]"`, by header or by number from 1, or with `layout=`'
)


class PointColumns(NamedTuple):
    """The columns, from 0, in which a point's x (longitude or easting), y and height start."""

    x: int
    y: int
    height: int | None = None

    @property
    def positions(self) -> list[int]:
        return [position for position in self if position is not None]


def find_xy_by_headings(names: Sequence[str], *, projected: bool) -> PointColumns | None:
    """Return the columns whose names say that they are x and y, or None.

    `projected` prefers easting and northing to angles. Raises an ArgumentError if several fit.
    """
    order = ["geographic", "plain", "projected"]
    for pair_name in reversed(order) if projected else order:
        xs, ys = (
            _columns_named_for_axis(names, known, pair_name)
            for known in naming.AXIS_PAIRS[pair_name]
        )
        if not xs or not ys or xs == ys:
            continue
        for role, found in (("x or longitude", xs), ("y or latitude", ys)):
            if len(found) > 1:
                rivals = " and ".join(quoted(names[n]) for n in found[:4])
                raise ArgumentError(
                    f"the columns {rivals} could each be the {role}; {HOW_TO_NAME}; for several "
                    "points in a row, give `columns=[[...], [...]]`"
                )
        return PointColumns(xs[0], ys[0])
    return None


def _columns_named_for_axis(
    names: Sequence[str], known: frozenset[str], pair_name: str
) -> list[int]:
    found = naming.columns_named_by_words(names, known)
    if pair_name != "geographic":
        return found
    return [n for n in found if not naming.angle_part_in_heading(names[n])] or found


def xy_heading_type(names: Sequence[str], x: int, y: int) -> str | None:
    """Return "geographic", "projected" or "plain" for the names of two columns, or None."""
    if max(x, y) >= len(names):
        return None
    for pair_name, (xs, ys) in naming.AXIS_PAIRS.items():
        if naming.columns_named_by_words([names[x]], xs) and naming.columns_named_by_words(
            [names[y]], ys
        ):
            return pair_name
    return None


def unused_xy_column_pairs(names: Sequence[str], taken: Sequence[int]) -> list[tuple[int, int]]:
    """Return the pairs of columns that have headings of x and y, but are not being shifted."""
    rest = ["" if n in taken else name for n, name in enumerate(names)]
    pairs = []
    for pair_name, pair in naming.AXIS_PAIRS.items():
        xs, ys = (_columns_named_for_axis(rest, known, pair_name) for known in pair)
        pairs += [(x, y) for x, y in zip(xs, ys, strict=False) if x != y]
    return pairs


def lettered_xy_column_pairs(names: Sequence[str], taken: Sequence[int]) -> list[tuple[int, int]]:
    """Return unused pairs of columns whose names differ only by E and N, as `Staked E` does."""
    words = {naming.all_words_in_heading(name): n for n, name in enumerate(names) if n not in taken}
    twins = (
        (n, tuple("n" if w == "e" else w for w in own)) for own, n in words.items() if "e" in own
    )
    return [(n, words[twin]) for n, twin in twins if twin in words]


def names_with_code_of(names: Sequence[str], crs: ParsedCrs) -> list[str] | None:
    """Return only the names with the CRS's code in them, as `append` writes it, if two have it."""
    if crs.horizontal is None or not any("_EPSG" in name for name in names):
        return None
    tag = f"_EPSG{crs.horizontal.to_epsg()}"
    tagged = [name if name.endswith(tag) else "" for name in names]
    return tagged if find_xy_by_headings(tagged, projected=crs.is_projected) else None
