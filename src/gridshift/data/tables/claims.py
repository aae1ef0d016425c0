"""What the options, the names or else the defaults claim of a table's columns."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

from gridshift.crs.parsing import ParsedCrs
from gridshift.data.options import Options
from gridshift.data.tables import units, wkt
from gridshift.data.tables.columns import (
    PointColumns,
    find_named_pair,
    find_wanted_columns,
    is_column_number,
    not_found_message,
    require_crs_if_projected,
)
from gridshift.data.tables.dialect import CoordinateFinder
from gridshift.data.tables.lines import has_two_numbers
from gridshift.data.tables.notation import hemisphere_axis, looks_like_coordinate
from gridshift.data.tables.table import TableSample
from gridshift.errors import ArgumentError

# Given the names and where x and y are, the column of their heights.
HeightFinder = Callable[[list[str], int, int], int | None]


class ColumnGuess(NamedTuple):
    places: list[PointColumns]
    geometries: list[int]
    basis: Literal["default", "names", "columns", "layout"]


def guess_columns(
    table: TableSample, options: Options, source: ParsedCrs, height_of: HeightFinder
) -> ColumnGuess:
    if stated := guess_from_options(table, options):
        return stated
    if found := find_named_pair(table.names, projected=source.is_projected):
        require_crs_if_projected(table.names, found, source)
        height = height_of(table.names, found.x, found.y)
        if not table.has_header and len(table.names) == 2:  # a comment gives only the order
            height = 2
        return ColumnGuess([found._replace(height=height)], [], "names")
    if geometries := geometry_columns(table):
        return ColumnGuess([], geometries, "names")
    if table.has_header:
        raise ArgumentError(not_found_message(table.names, ()))
    first = next(
        (n for n in range(table.usual_width) if any(row[n : n + 1] != [""] for row in table.rows)),
        0,
    )
    x, y = (first, first + 1) if _is_x_first(options, source) else (first + 1, first)
    return ColumnGuess([PointColumns(x, y, first + 2)], [], "default")


def guess_from_options(table: TableSample, options: Options) -> ColumnGuess | None:
    if options.layout:
        return ColumnGuess(_columns_in_layout(options.layout), [], "layout")
    if not options.columns:
        return None
    names = table.names
    if not table.has_header and _gives_only_numbers(options):
        names = [""] * (max(map(len, table.rows), default=0) + 1)  # a height may be lacking
    groups = _find_wanted_groups(names, options)
    if groups is None:
        raise ArgumentError(not_found_message(table.names or table.rows[0], options.columns))
    geometries = [group[0] for group in groups if len(group) == 1]
    for position in geometries:
        if table.column(position) and not table.mostly(position, wkt.is_geometry):
            raise ArgumentError(
                f"{table.describe_column(position)} holds no WKT; columns are LON,LAT or "
                "LON,LAT,HEIGHT"
            )
    return ColumnGuess(
        [PointColumns(*group) for group in groups if len(group) > 1], geometries, "columns"
    )


def _columns_in_layout(layout: str) -> list[PointColumns]:
    xs, ys, zs = ([n for n, own in enumerate(layout) if own == letter] for letter in "ENZ")
    places = [PointColumns(x, y) for x, y in zip(xs, ys, strict=True)]
    for z in zs:  # each goes with the last pair before it
        n = max((n for n, at in enumerate(places) if min(at.x, at.y) < z), default=0)
        places[n] = places[n]._replace(height=z)
    return places


def geometry_columns(table: TableSample) -> list[int]:
    return [n for n in range(table.usual_width) if table.mostly(n, wkt.is_geometry)]


def _is_x_first(options: Options, source: ParsedCrs) -> bool:
    return options.order == "lonlat" or (options.order is None and source.is_projected)


def _gives_only_numbers(options: Options) -> bool:
    return all(is_column_number(column) for group in options.columns for column in group)


def _find_wanted_groups(names: list[str], options: Options) -> list[list[int]] | None:
    groups = [find_wanted_columns(names, group) for group in options.columns]
    found = [group for group in groups if group is not None]
    return found if len(found) == len(groups) else None


def make_finder(
    options: Options, by_names: Callable[[list[str]], list[int] | None]
) -> CoordinateFinder:
    """`by_names` gives the coordinates among a header's names, if no option names them."""
    by_number = bool(options.columns) and _gives_only_numbers(options)

    def in_header(cells: list[str]) -> list[int] | None:
        if not options.columns:
            try:
                return by_names(cells)
            except ArgumentError:
                if not options.layout:
                    raise
                return _columns_in_layout(options.layout)[0].positions[:2]
        groups = _find_wanted_groups(cells, options)
        positions = groups[0][:2] if groups else None
        if positions and by_number and any(not cells[n] or _is_value(cells[n]) for n in positions):
            return None
        return positions

    def in_data(cells: list[str]) -> list[int] | None:
        if options.columns:
            padded = [*cells, ""]
            groups = _find_wanted_groups(padded, options) if by_number else None
            positions = groups[0][:2] if groups else []
            return positions if any(_is_value(padded[n]) for n in positions) else None
        if not options.layout and any(map(wkt.is_geometry, cells)):
            return []
        positions = _columns_in_layout(options.layout or "NE")[0].positions[:2]
        both = [cells[n] for n in positions if n < len(cells)]
        values = sum(map(_is_value, both))
        is_completed = any(hemisphere_axis(cell) or units.is_unit(cell) for cell in both)
        return (
            positions
            if values == 2 or (values and is_completed and has_two_numbers(cells))
            else None
        )

    not_found = partial(not_found_message, wanted=options.columns)
    return CoordinateFinder(in_header, in_data, not_found, by_number or bool(options.layout))


def make_point_finder(options: Options, source: ParsedCrs) -> CoordinateFinder:
    def by_names(cells: list[str]) -> list[int] | None:
        found = find_named_pair(cells, projected=source.is_projected)
        return found.positions if found else None

    return make_finder(options, by_names)


def _is_value(cell: str) -> bool:
    # "nan" is what an earlier run wrote for a point without a value.
    return cell.lower() == "nan" or looks_like_coordinate(cell) or wkt.is_geometry(cell)
