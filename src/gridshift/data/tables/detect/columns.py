"""Guesses a table's coordinate columns from the options, else its names, else their position.

`guess_columns` tries those in turn, and before the names it asks for a known export.
`make_header_and_row_tests` lets the search for the header recognise the same lines.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from gridshift.crs.parsing import ParsedCrs
from gridshift.data.job import Job
from gridshift.data.options import Options
from gridshift.data.tables.detect import geocentric
from gridshift.data.tables.detect.exports import export_with_headings, find_column
from gridshift.data.tables.detect.header import HeaderAndRowTests
from gridshift.data.tables.detect.headings import (
    HOW_TO_NAME,
    PointColumns,
    find_xy_by_headings,
    names_with_code_of,
    xy_heading_type,
)
from gridshift.data.tables.detect.heights import (
    acceptable_height_types,
    find_height_column,
    height_headings,
    height_type_of_heading,
)
from gridshift.data.tables.detect.reading import Basis
from gridshift.data.tables.syntax import units, wkt
from gridshift.data.tables.syntax.angles import axis_of_hemisphere
from gridshift.data.tables.syntax.dialects import has_two_numbers
from gridshift.data.tables.syntax.table import TableSample
from gridshift.data.tables.syntax.values import looks_like_coordinate
from gridshift.errors import ArgumentError, quoted


def _find_user_given_columns(names: Sequence[str], wanted: Sequence[str | int]) -> list[int] | None:
    """Return the columns that the user gave by name or number, or None if one is missing."""
    folded = [name.strip().casefold() for name in names]
    found = []
    for column in map(str, wanted):
        matches = [n for n, name in enumerate(names) if name == column]
        matches = matches or [n for n, name in enumerate(folded) if name == column.casefold()]
        if _is_column_number(column) and (not matches or all(map(_is_column_number, wanted))):
            matches = [int(column) - 1] if 0 < int(column) <= len(names) else []
        if len(matches) > 1:
            raise ArgumentError(
                f"{len(matches)} columns are named {quoted(column)}; give the column's number in "
                "`columns=`, counting from 1"
            )
        if not matches:
            return None
        found.append(matches[0])
    if len(set(found)) < len(found):
        raise ArgumentError("`columns=` names one column twice")
    return found


def _is_column_number(column: str | int) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,6}", str(column)))


def missing_columns_message(names: Sequence[str], wanted: Sequence[Sequence[str | int]]) -> str:
    """Return the message that the wanted columns, or any coordinates, are not among `names`."""
    asked = ", ".join(str(column) for group in wanted for column in group)
    what = f"the columns {asked}" if wanted else "coordinate columns"
    return f"cannot find {what} among {_quote_headings(names)}; {HOW_TO_NAME}"


def _quote_headings(names: Sequence[str]) -> str:
    listed = ", ".join(quoted(name, 24) for name in names[:12])
    return f"{listed}, ..." if len(names) > 12 else listed


class ColumnGuess(NamedTuple):
    """The columns in which a table's coordinates seem to start, before its rows are checked."""

    points: list[PointColumns]
    geometries: list[int]  # the columns of WKT
    basis: Basis
    unused_heights: Sequence[str] = ()  # names of heights, if none is of the type that is changed


def guess_columns(table: TableSample, job: Job) -> ColumnGuess:
    """Guess the coordinate columns from the options, else the headings, else the usual order."""
    options, source = job.options, job.plan.source
    if source.is_geocentric:
        return _guess_geocentric_columns(table, options)
    if guess := columns_from_options(table, options):
        if guess.basis == "columns" and job.plan.needs_heights and table.has_header:
            return guess._replace(
                points=[_add_height_column(table, at, job) for at in guess.points]
            )
        return guess
    if points := _points_of_export(table.names, source, options):
        _require_crs_if_projected(table.names, points[0], job)
        if job.plan.needs_heights:  # which a second spelling of the same point lacks
            points = [at for at in points if at.height is not None] or points
        return ColumnGuess([_with_fitting_height(table, at, job) for at in points], [], "export")
    tagged = names_with_code_of(table.names, source)
    if found := find_xy_by_headings(tagged or table.names, projected=source.is_projected):
        return _guess_columns_from_headings(table, found, job)
    if not table.is_typed and (geometries := geometry_columns(table)):
        return ColumnGuess([], geometries, "names")
    if table.has_header:
        raise ArgumentError(missing_columns_message(table.names, ()))
    filled = (n for n in range(table.usual_width) if any(r[n : n + 1] != [""] for r in table.rows))
    first = next(filled, 0)
    is_x_first = options.order == "lonlat" or (options.order is None and source.is_projected)
    x, y = (first, first + 1) if is_x_first else (first + 1, first)
    return ColumnGuess([PointColumns(x, y, first + 2)], [], "default")


def first_named_point(
    table: TableSample, options: Options, *, projected: bool
) -> PointColumns | None:
    """Return the first point that the options or the names give, before the CRS is known."""
    if guess := columns_from_options(table, options):
        return next(iter(guess.points), None)
    own = _points_of_export(table.names, ParsedCrs(), options)
    if own and not projected:
        return own[0]
    return find_xy_by_headings(table.names, projected=projected) or next(iter(own), None)


def _points_of_export(
    names: Sequence[str], source: ParsedCrs, options: Options
) -> list[PointColumns]:
    """Return the points of a known export, if it has any of the CRS's type."""
    export, points = export_with_headings(names), []
    for patterns in export.points:
        x, y, *height = (find_column(names, pattern) for pattern in patterns)
        if x is None or y is None:
            continue
        if options.order and (export.start or export.follows_crs_axes):
            is_y_first = options.order == "latlon"
        else:
            is_y_first = export.follows_crs_axes and (source.is_y_first or source.crs is None)
        points.append(PointColumns(*((y, x) if is_y_first else (x, y)), *height))
    if points and source.is_projected and xy_heading_type(names, *points[0][:2]) == "geographic":
        plane = find_xy_by_headings(names, projected=True)
        if plane and xy_heading_type(names, plane.x, plane.y) != "geographic":
            return []
    return points


def _with_fitting_height(table: TableSample, point: PointColumns, job: Job) -> PointColumns:
    """Return an export's point, with another column of heights if its own are of the wrong type."""
    fitting = (None, *acceptable_height_types(job.plan.source_heights))
    if point.height is None or height_type_of_heading(table.name(point.height)) in fitting:
        return point
    return _add_height_column(table, point._replace(height=None), job)


def _guess_geocentric_columns(table: TableSample, options: Options) -> ColumnGuess:
    """Return the columns of X, Y and Z. Only names and --columns can put Y before X."""
    if guess := columns_from_options(table, options):
        points = []
        for x, y, z in guess.points:
            if guess.basis == "layout":
                x, y = sorted((x, y))
                if xy_heading_type(table.names, y, x) == "plain":
                    raise ArgumentError(
                        f"the Y column comes before the X column; {geocentric.HOW_TO_NAME_XYZ}"
                    )
            elif z is None and table.has_header:
                z = geocentric.find_axis_column_by_heading(table.names, "z")
            if z is None:
                raise ArgumentError(f"geocentric points need a Z; {geocentric.HOW_TO_NAME_XYZ}")
            points.append(PointColumns(x, y, z))
        return guess._replace(points=points)
    if named := geocentric.find_xyz_by_headings(table.names):
        return ColumnGuess([PointColumns(*named)], [], "names")
    if not table.is_typed and (geometries := geometry_columns(table)):
        return ColumnGuess([], geometries, "names")
    if table.has_header:
        raise ArgumentError(
            f"cannot find geocentric X, Y and Z among {_quote_headings(table.names)}; "
            f"{geocentric.HOW_TO_NAME_XYZ}"
        )
    x, y, z = geocentric.find_xyz_by_values(table)
    if xy_heading_type(table.names, 1, 0) == "plain":  # a comment gives only the order
        x, y = y, x
    return ColumnGuess([PointColumns(x, y, z)], [], "names" if table.names else "default")


def _guess_columns_from_headings(table: TableSample, pair: PointColumns, job: Job) -> ColumnGuess:
    names, x, y = table.names, pair.x, pair.y
    _require_crs_if_projected(names, pair, job)
    point = _add_height_column(table, pair, job)
    if not table.has_header and len(names) == 2:  # a comment gives only the order
        point = point._replace(height=2)
    lacks_height = point.height is None and job.plan.changes_heights
    return ColumnGuess([point], [], "names", height_headings(names, x, y) if lacks_height else ())


def _require_crs_if_projected(names: Sequence[str], pair: PointColumns, job: Job) -> None:
    if job.plan.source.crs is None and xy_heading_type(names, pair.x, pair.y) == "projected":
        raise ArgumentError(
            f"{quoted(names[pair.x])} and {quoted(names[pair.y])} are projected coordinates; name "
            "their CRS with `from_crs=` and the output's with `to_crs=` or, if they are degrees, "
            "name the columns with `columns=`"
        )


def _add_height_column(table: TableSample, point: PointColumns, job: Job) -> PointColumns:
    if point.height is not None:
        return point
    return point._replace(height=find_height_column(table.names, point.x, point.y, job))


def columns_from_options(table: TableSample, options: Options) -> ColumnGuess | None:
    """Return the columns that --layout or --columns gives, or None without either."""
    if options.layout:
        return ColumnGuess(columns_of_layout(options.layout), [], "layout")
    if not options.columns:
        return None
    names = table.names
    if not table.has_header and _columns_are_given_by_number(options):
        names = [""] * (max(map(len, table.rows), default=0) + 1)  # a height may be lacking
    groups = _resolve_columns_option(names, options)
    if groups is None:
        first_line = table.names or next(iter(table.rows), [])
        raise ArgumentError(missing_columns_message(first_line, options.columns))
    geometries = [group[0] for group in groups if len(group) == 1]
    for position in geometries:
        if table.column(position) and not table.most_cells_pass(position, wkt.looks_like_wkt):
            raise ArgumentError(
                f"{table.describe_column(position)} holds no WKT; for coordinates in separate "
                'columns, give `columns="LON,LAT[,HEIGHT]"`'
            )
    return ColumnGuess(
        [PointColumns(*group) for group in groups if len(group) > 1], geometries, "columns"
    )


def columns_of_layout(layout: str) -> list[PointColumns]:
    """Return the points that a layout such as PNEZD has, with one column for each letter."""
    xs, ys, zs = ([n for n, own in enumerate(layout) if own == letter] for letter in "ENZ")
    points = [PointColumns(x, y) for x, y in zip(xs, ys, strict=True)]
    for z in zs:  # each goes with the last pair before it
        n = max((n for n, at in enumerate(points) if min(at.x, at.y) < z), default=0)
        points[n] = points[n]._replace(height=z)
    return points


def geometry_columns(table: TableSample) -> list[int]:
    """Return the columns that mostly hold WKT."""
    return [n for n in range(table.usual_width) if table.most_cells_pass(n, wkt.looks_like_wkt)]


def _columns_are_given_by_number(options: Options) -> bool:
    return all(_is_column_number(column) for group in options.columns for column in group)


def _resolve_columns_option(names: list[str], options: Options) -> list[list[int]] | None:
    groups = [_find_user_given_columns(names, group) for group in options.columns]
    found = [group for group in groups if group is not None]
    return found if len(found) == len(groups) else None


def make_header_and_row_tests(
    options: Options, by_names: Callable[[list[str]], list[int] | None]
) -> HeaderAndRowTests:
    """Return the functions that tell whether a line of text is a table's header or a data row.

    `by_names` returns the coordinate columns of a header, for when no option names them.
    """
    by_number = bool(options.columns) and _columns_are_given_by_number(options)

    def in_header(cells: list[str]) -> list[int] | None:
        if not options.columns:
            try:
                return by_names(cells)
            except ArgumentError:
                if not options.layout:
                    raise
                return columns_of_layout(options.layout)[0].positions[:2]
        groups = _resolve_columns_option(cells, options)
        positions = groups[0][:2] if groups else None
        if (
            positions
            and by_number
            and any(not cells[n] or _is_coordinate_or_wkt(cells[n]) for n in positions)
        ):
            return None
        return positions

    def in_data(cells: list[str]) -> list[int] | None:
        if options.columns:
            padded = [*cells, ""]
            groups = _resolve_columns_option(padded, options) if by_number else None
            positions = groups[0][:2] if groups else []
            return positions if any(_is_coordinate_or_wkt(padded[n]) for n in positions) else None
        if not options.layout and any(map(wkt.looks_like_wkt, cells)):
            return []
        positions = columns_of_layout(options.layout or "NE")[0].positions[:2]
        both = [cells[n] for n in positions if n < len(cells)]
        values = sum(map(_is_coordinate_or_wkt, both))
        is_completed = any(axis_of_hemisphere(cell) or units.is_unit_name(cell) for cell in both)
        is_point = values == 2 or (values and is_completed and has_two_numbers(cells))
        return positions if is_point else None

    not_found = partial(missing_columns_message, wanted=options.columns)
    return HeaderAndRowTests(in_header, in_data, not_found, by_number or bool(options.layout))


def header_and_row_tests_for_crs(options: Options, source: ParsedCrs) -> HeaderAndRowTests:
    """Return the tests for the header and the rows of a table of points in this CRS."""

    def by_names(cells: list[str]) -> list[int] | None:
        if source.is_geocentric and (named := geocentric.find_xyz_by_headings(cells)):
            return named[:2]
        if points := _points_of_export(cells, source, options):
            return points[0].positions
        found = find_xy_by_headings(cells, projected=source.is_projected)
        return found.positions if found else None

    return make_header_and_row_tests(options, by_names)


def _is_coordinate_or_wkt(cell: str) -> bool:
    # "nan" is what an earlier run wrote for a point without a value.
    return cell.lower() == "nan" or looks_like_coordinate(cell) or wkt.looks_like_wkt(cell)
