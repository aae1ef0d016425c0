"""Geometries as well-known text, in which only the numbers are replaced."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Integers

_TYPE = (
    r"(?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION|CIRCULARSTRING|COMPOUNDCURVE"
    r"|CURVEPOLYGON|MULTICURVE|MULTISURFACE|POLYHEDRALSURFACE|TRIANGLE|TIN|LINEARRING)"
)
_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:E[-+]?[0-9]+)?"
_START = rf"(?i)(?:SRID=([0-9]{{1,9}}); *)?(?={_TYPE} *(?:ZM|Z|M)? *(?:\(|EMPTY))"
_TOKEN = (
    rf"(?i)\s*(?:(?P<type>{_TYPE})\s*(?P<tag>ZM|Z|M)?|EMPTY|(?P<mark>[(),])"
    rf"|(?P<x>{_NUMBER})\s+(?P<y>{_NUMBER})(?:\s+(?P<z>{_NUMBER}))?(?:\s+{_NUMBER})?(?=\s*[,)]))"
)


class WktGeometry(NamedTuple):
    """A geometry as text, with its vertices and where their numbers stand in it."""

    text: str
    vertices: list[tuple[float, float, float]]  # NaN is no height
    places: list[list[tuple[int, int]]]  # of each one's two or three numbers in the text
    path_starts: list[int]  # the first vertex of each line, ring or single point

    def format(self, numbers: Iterator[list[str]], srid: int | None) -> str:
        """Return the text with a new x, y and z from `numbers` for each vertex.

        An empty string keeps the old number. Any SRID is replaced by `srid`, or removed.
        """
        parts, copied = [], 0
        if (start := re.match(_START, self.text)) and start[1]:
            parts, copied = [f"SRID={srid};" if srid else ""], start.end()
        for places, new in zip(self.places, numbers, strict=False):
            for (first, last), number in zip(places, new, strict=False):
                if number:
                    parts += self.text[copied:first], number
                    copied = last
        return "".join(parts) + self.text[copied:]


def starts_of_geometries_and_paths(
    geometries: Iterable[WktGeometry | None], *, missing_vertices: int = 0
) -> tuple[Integers, Integers]:
    """Return where each geometry and each path starts among all vertices, and then their number.

    A None counts as a geometry of `missing_vertices`.
    """
    starts, paths = [0], []
    for geometry in geometries:
        paths += [starts[-1] + n for n in (geometry.path_starts if geometry else [0])]
        starts.append(starts[-1] + (len(geometry.vertices) if geometry else missing_vertices))
    return np.array(starts), np.array([*paths, starts[-1]])


def looks_like_wkt(cell: str) -> bool:
    """True if the cell starts and ends as WKT does."""
    return cell.upper().endswith((")", "EMPTY")) and bool(re.match(_START, cell))


def srid_of(cell: str) -> int | None:
    """Return the number after `SRID=` in extended WKT, or None."""
    start = re.match(_START, cell)
    return int(start[1]) if start and start[1] else None


def read_geometry(cell: str) -> WktGeometry | None:
    """Return the geometry in a cell, or None if it holds none, or a broken one."""
    start = re.match(_START, cell)
    if start is None:
        return None
    geometry, at, depth = WktGeometry(cell, [], [], []), start.end(), 0
    third_is_measure = is_points = is_joined = False
    tokens = re.compile(_TOKEN)
    while token := tokens.match(cell, at):
        at = token.end()
        if token["type"]:
            is_points = token["type"].upper().endswith("POINT")
        if token["type"] and (token["tag"] or not depth):  # a part may leave its tag unsaid
            third_is_measure = token["tag"] in ("M", "m")
        elif token["mark"]:
            is_joined &= token["mark"] == ","
            depth += {"(": 1, ")": -1, ",": 0}[token["mark"]]
            if depth <= 0:
                break
        elif token["x"]:
            if not is_joined:
                geometry.path_starts.append(len(geometry.vertices))
            is_joined = not is_points
            has_height = token["z"] and not third_is_measure
            height = float(token["z"] if has_height else "nan")
            geometry.vertices.append((float(token["x"]), float(token["y"]), height))
            geometry.places.append([token.span(name) for name in ("xyz" if has_height else "xy")])
    return geometry if at == len(cell) and not depth else None
