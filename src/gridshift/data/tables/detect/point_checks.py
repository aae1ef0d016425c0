"""Checks of one point's columns against the rows, the CRS and the grid. checks.py orders them."""

from __future__ import annotations

import functools
import re

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.data.options import Options
from gridshift.data.tables.detect.headerless import (
    columns_are_unlabelled,
    columns_option_for,
    layout_option_for_columns,
    leading_id_message,
    x_and_y_have_fractions,
)
from gridshift.data.tables.detect.headings import xy_heading_type
from gridshift.data.tables.detect.reading import ColumnFitScore, TableReading, in_area_of_use
from gridshift.data.tables.detect.stated_units import (
    units_in_column,
    units_in_titles,
)
from gridshift.data.tables.detect.zones import wrong_zone_prefix_message
from gridshift.data.tables.syntax import units
from gridshift.data.tables.syntax.table import BLANKS, SAMPLE_ROWS
from gridshift.data.tables.syntax.values import ParsedCoordinateColumn
from gridshift.errors import ArgumentError, FormatError, quoted, warn

_SPLIT_DECIMALS = re.compile(r"-?\d+,\d+,-?\d+,\d+(,.*)?")


class PointColumnsUnderCheck:
    """The columns chosen for one point of a table, with the sampled values that checks need."""

    def __init__(self, reading: TableReading, index: int, options: Options) -> None:
        self.reading, self.table, self.options = reading, reading.table, options
        self.cells, self.context = reading.points[index], reading.contexts[index]
        self.is_first, self.crs = index == 0, self.context.crs
        self.x, self.y = self.cells.x[0], self.cells.y[0]  # the columns in which they start

    @functools.cached_property
    def values(self) -> tuple[ParsedCoordinateColumn, ParsedCoordinateColumn]:
        return self.context.read_sample_xy(self.table, self.cells)

    @functools.cached_property
    def score(self) -> ColumnFitScore:
        return self.context.score_coordinates(*(column.values for column in self.values))

    @property
    def xy_heading_type(self) -> str | None:
        return xy_heading_type(self.table.names, self.x, self.y)


def require_no_leading_point_id(point: PointColumnsUnderCheck) -> None:
    """Raise if a list without names starts with each point's id, not with a coordinate."""
    is_guess = (
        columns_are_unlabelled(point.table, point.reading.basis) and not point.crs.is_geocentric
    )
    if not (point.is_first and is_guess):
        return
    if doubt := leading_id_message(point.table, point.cells, point.score, point.context):
        raise ArgumentError(doubt)


def require_no_split_decimal_commas(point: PointColumnsUnderCheck) -> None:
    """Raise if a list without names, such as `52,5,13,4`, could have decimal commas."""
    table, reading = point.table, point.reading
    if table.delimiter != "," or point.options.delimiter or reading.cells_per_angle == 3:
        return
    if point.crs.is_geocentric:  # split numbers would not be on the Earth's surface
        return
    is_split = table.rows and _SPLIT_DECIMALS.fullmatch(",".join(table.rows[0]))
    if is_split and columns_are_unlabelled(table, reading.basis):
        raise ArgumentError(
            f"{table.quote_row()} could have decimal commas; if its commas only separate, give "
            '`delimiter=","`'
        )


def require_values_under_headings(point: PointColumnsUnderCheck) -> None:
    """Raise if, between blanks, a heading or an id of two words has displaced the coordinates."""
    table, basis, half = point.table, point.reading.basis, len(point.table.rows) / 2
    is_named = basis == "names" and not columns_are_unlabelled(table, basis)
    if not (point.is_first and is_named and table.delimiter == BLANKS):
        return
    for offset in (-1, 1, -2, 2) if point.score.in_area_count <= half else ():
        rival = point.cells.offset_by_columns(offset)
        if min(rival.cells) < 0 or point.context.score(table, rival).in_area_count <= half:
            continue
        if point.crs.is_projected or x_and_y_have_fractions(table, rival):
            raise ArgumentError(
                f"{table.quote_row()}: its coordinates do not seem to line up with their headings; "
                f"give {layout_option_for_columns(table, rival, point.context)}, or "
                f"{layout_option_for_columns(table, point.cells, point.context)} if they do"
            )


def require_unit_of_crs(point: PointColumnsUnderCheck) -> None:
    """Raise if the table states another unit for x or y than the CRS has."""
    if point.options.trust_crs:
        return
    table, crs = point.table, point.crs
    in_titles = units_in_titles(table, "plane" if crs.is_projected else "angles")
    for group in point.cells[:2]:
        for label, unit in units_in_column(table, group) or in_titles:
            if not unit.fits(crs):
                own = units.unit_name_for_size(crs.unit, is_angle=not crs.is_projected)
                whose = f"{crs.name} is in {own}" if crs.crs else "no CRS is named"
                raise ArgumentError(
                    f"{quoted(label)} is in {unit.name}, but {whose}; give a `from_crs=` in "
                    f"{unit.name}, or `trust_crs=True` if the label is wrong"
                )


def require_unambiguous_numbers(point: PointColumnsUnderCheck) -> None:
    """Raise a FormatError if the first row, or half of all, could be read in two ways."""
    ambiguous = point.values[0].ambiguous | point.values[1].ambiguous
    if ambiguous and (2 * len(ambiguous) >= len(point.table.rows) or 0 in ambiguous):
        row = min(ambiguous)
        raise FormatError(f"{point.table.describe_row(row)}: {ambiguous[row]}")


def require_layout_to_match_names(point: PointColumnsUnderCheck) -> None:
    """Raise if --layout has N and E the other way round than the header's names."""
    table, x, y = point.table, point.x, point.y
    has_both = point.reading.basis == "layout" and table.has_header and not point.crs.is_geocentric
    if has_both and xy_heading_type(table.names, y, x) not in (None, "plain"):
        raise ArgumentError(
            f"`layout=` has N for {table.describe_column(y)} and E for {table.describe_column(x)}; "
            f"if their names are wrong, give {columns_option_for(point.cells)}"
        )


def _xy_if_outside_crs_area(point: PointColumnsUnderCheck) -> tuple[Floats, Floats] | None:
    """Return the readable x and y, if the CRS is projected and half or more are not in its area."""
    score = point.score
    x, y = score.x[score.readable], score.y[score.readable]
    return (
        (x, y) if point.crs.is_projected and x.size and 2 * score.in_area_count <= x.size else None
    )


def require_no_degrees_in_projected_crs(point: PointColumnsUnderCheck) -> None:
    """Raise if the CRS is projected, but the numbers are longitudes and latitudes."""
    outside = _xy_if_outside_crs_area(point)
    if outside is None or np.abs(outside).max() > 360:
        return
    crs, (x, y) = point.crs, outside
    fit_as_degrees = in_area_of_use(crs, x, y) | in_area_of_use(crs, y, x)
    if point.xy_heading_type == "geographic" or fit_as_degrees.all():
        raise ArgumentError(
            f"{point.table.quote_row()} holds degrees, but {crs.name} is projected; give its "
            "geographic CRS as `from_crs=`"
        )


def require_zone_prefix_of_crs(point: PointColumnsUnderCheck) -> None:
    """Raise if the eastings have another zone prefix than the CRS; warn if some hit the grid."""
    outside = _xy_if_outside_crs_area(point)
    if outside and (cause := wrong_zone_prefix_message(point.crs, *outside)):
        if not point.score.on_grid_count:
            raise ArgumentError(cause)
        warn(cause)


def warn_if_feet_and_metres_are_confused(point: PointColumnsUnderCheck) -> None:
    """Warn if the points would lie in the CRS's area, were they in the other of the two units."""
    outside, crs, score_values = (
        _xy_if_outside_crs_area(point),
        point.crs,
        point.context.score_coordinates,
    )
    is_used_in_feet = crs.unit != 1 or crs.name.startswith("NAD")  # a state plane is used in both
    if not (outside and is_used_in_feet and point.score.on_grid_count):
        return
    x, y = outside
    other, factor = ("metres", 1 / crs.unit) if crs.unit != 1 else ("feet", 0.3048)
    scaled, swapped = score_values(x * factor, y * factor), score_values(y, x)
    is_better = scaled.in_area_count > x.size / 2 > swapped.in_area_count
    if is_better and not wrong_zone_prefix_message(crs, x, y):
        warn(
            f"the points lie outside the area of {crs.name}, but inside it if they are in {other}; "
            "check `from_crs=`"
        )


def require_unswapped_axes(point: PointColumnsUnderCheck) -> None:
    """Raise if x and y fit the grid and the CRS better swapped; only warn if the user chose them.

    Points that all miss the grid pass, as they get no value and a hint. Others would get a wrong
    value.
    """
    table, context, score, basis = point.table, point.context, point.score, point.reading.basis
    readable = int(score.readable.sum())
    if score.in_area_count == readable:
        return
    in_area_swapped = context.score_coordinates(score.y, score.x).in_area_count
    if point.xy_heading_type not in (
        None,
        "plain",
    ):  # it takes more to overrule "Northing" than "y"
        score = context._replace(margin=1.0).score_coordinates(score.x, score.y)
    on_grid, is_outside = score.on_grid_count, 2 * score.in_area_count < score.on_grid_count
    cause = f"the points lie outside the area of {point.crs.name}"
    could_hit = on_grid or len(table.rows) >= SAMPLE_ROWS  # as later rows might
    if is_outside and on_grid < 2 * in_area_swapped:
        cause += ", but inside it with their two coordinates swapped"
    elif could_hit and 1.25 * on_grid < in_area_swapped == readable:
        cause = "some points miss the grid, but all are on it with their two coordinates swapped"
    else:
        if is_outside and basis == "layout":
            warn(f"{cause}; check `layout=` and `from_crs=`")
        return
    if point.options.order or basis in ("columns", "layout"):
        warn(cause)
        return
    if table.has_header:
        swapped, kept = map(columns_option_for, (point.cells.swapped(), point.cells))
    else:
        swapped, kept = (
            layout_option_for_columns(table, each, context)
            for each in (point.cells.swapped(), point.cells)
        )
    raise ArgumentError(f"{cause}; give {swapped}, or {kept} to keep the order")
