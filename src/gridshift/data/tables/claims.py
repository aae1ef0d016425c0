"""What the options, the names or else the defaults claim of a table's columns."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

from gridshift.crs.parsing import ParsedCrs
from gridshift.data.options import Options
from gridshift.data.tables import columns, units, wkt
from gridshift.data.tables.columns import Columns
from gridshift.data.tables.dialect import Finder
from gridshift.data.tables.lines import has_numbers
from gridshift.data.tables.notation import axis_of, looks_like_coordinate
from gridshift.data.tables.table import Table
from gridshift.errors import ArgumentError

# Given the names and where x and y are, the column of their heights.
HeightFinder = Callable[[list[str], int, int], int | None]


class Claim(NamedTuple):
    places: list[Columns]
    geometries: list[int]
    basis: Literal["default", "names", "columns", "layout"]


def claim_of(table: Table, options: Options, start: ParsedCrs, height_of: HeightFinder) -> Claim:
    if stated := stated_claim(table, options):
        return stated
    if found := columns.find(table.names, projected=start.is_projected):
        columns.require_crs(table.names, found, start)
        height = height_of(table.names, found.x, found.y)
        if not table.has_header and len(table.names) == 2:  # a comment gives only the order
            height = 2
        return Claim([found._replace(height=height)], [], "names")
    if geometries := geometries_in(table):
        return Claim([], geometries, "names")
    if table.has_header:
        raise ArgumentError(columns.not_found(table.names, ()))
    first = next(
        (n for n in range(table.usual_count) if any(row[n : n + 1] != [""] for row in table.rows)),
        0,
    )
    x, y = (first, first + 1) if is_x_first(options, start) else (first + 1, first)
    return Claim([Columns(x, y, first + 2)], [], "default")


def stated_claim(table: Table, options: Options) -> Claim | None:
    if options.layout:
        return Claim(places_in(options.layout), [], "layout")
    if not options.columns:
        return None
    names = table.names
    if not table.has_header and _by_number(options):
        names = [""] * (max(map(len, table.rows), default=0) + 1)  # a height may be lacking
    groups = _groups(names, options)
    if groups is None:
        raise ArgumentError(columns.not_found(table.names or table.rows[0], options.columns))
    geometries = [group[0] for group in groups if len(group) == 1]
    for position in geometries:
        if table.column(position) and not table.mostly(position, wkt.is_geometry):
            raise ArgumentError(
                f"{table.title(position)} holds no WKT; columns are LON,LAT or LON,LAT,HEIGHT"
            )
    return Claim([Columns(*group) for group in groups if len(group) > 1], geometries, "columns")


def places_in(layout: str) -> list[Columns]:
    xs, ys, zs = ([n for n, own in enumerate(layout) if own == letter] for letter in "ENZ")
    places = [Columns(x, y) for x, y in zip(xs, ys, strict=True)]
    for z in zs:  # each goes with the last pair before it
        n = max((n for n, at in enumerate(places) if min(at.x, at.y) < z), default=0)
        places[n] = places[n]._replace(height=z)
    return places


def geometries_in(table: Table) -> list[int]:
    return [n for n in range(table.usual_count) if table.mostly(n, wkt.is_geometry)]


def is_x_first(options: Options, start: ParsedCrs) -> bool:
    return options.order == "lonlat" or (options.order is None and start.is_projected)


def _by_number(options: Options) -> bool:
    return all(columns.is_number(column) for group in options.columns for column in group)


def _groups(names: list[str], options: Options) -> list[list[int]] | None:
    groups = [columns.named(names, group) for group in options.columns]
    found = [group for group in groups if group is not None]
    return found if len(found) == len(groups) else None


def finder_for(options: Options, by_names: Callable[[list[str]], list[int] | None]) -> Finder:
    """`by_names` gives the coordinates among a header's names, if no option names them."""
    by_number = bool(options.columns) and _by_number(options)

    def in_header(cells: list[str]) -> list[int] | None:
        if not options.columns:
            try:
                return by_names(cells)
            except ArgumentError:
                if not options.layout:
                    raise
                return places_in(options.layout)[0].positions[:2]
        groups = _groups(cells, options)
        positions = groups[0][:2] if groups else None
        if positions and by_number and any(not cells[n] or _is_value(cells[n]) for n in positions):
            return None
        return positions

    def in_data(cells: list[str]) -> list[int] | None:
        if options.columns:
            padded = [*cells, ""]
            groups = _groups(padded, options) if by_number else None
            positions = groups[0][:2] if groups else []
            return positions if any(_is_value(padded[n]) for n in positions) else None
        if not options.layout and any(map(wkt.is_geometry, cells)):
            return []
        positions = places_in(options.layout or "NE")[0].positions[:2]
        both = [cells[n] for n in positions if n < len(cells)]
        values = sum(map(_is_value, both))
        is_completed = any(axis_of(cell) or units.is_unit(cell) for cell in both)
        return (
            positions if values == 2 or (values and is_completed and has_numbers(cells)) else None
        )

    not_found = partial(columns.not_found, wanted=options.columns)
    return Finder(in_header, in_data, not_found, by_number or bool(options.layout))


def finder_of_points(options: Options, start: ParsedCrs) -> Finder:
    def by_names(cells: list[str]) -> list[int] | None:
        found = columns.find(cells, projected=start.is_projected)
        return found.positions if found else None

    return finder_for(options, by_names)


def _is_value(cell: str) -> bool:
    # "nan" is what an earlier run wrote for a point without a value.
    return cell.lower() == "nan" or looks_like_coordinate(cell) or wkt.is_geometry(cell)
