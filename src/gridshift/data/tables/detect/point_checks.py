"""Checks of one point's columns against the rows, the CRS and the grid. checks.py orders them."""

from __future__ import annotations

import functools
import re

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.data.options import Options
from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.columns import PointColumns, xy_heading_type
from gridshift.data.tables.detect.headerless import (
    columns_are_unlabelled,
    layout_option_for_columns,
    leading_id_message,
    x_and_y_have_fractions,
)
from gridshift.data.tables.detect.label_columns import (
    require_north_or_east,
    unused_hemisphere_columns,
)
from gridshift.data.tables.detect.reading import ColumnFitScore, TableReading, in_area_of_use
from gridshift.data.tables.detect.split_angles import (
    group_adjacent_dms_columns,
    group_columns_by_headings,
)
from gridshift.data.tables.detect.stated_units import (
    title_clause_mentioning_dms,
    units_in_column,
    units_in_titles,
)
from gridshift.data.tables.detect.zones import wrong_zone_prefix_message
from gridshift.data.tables.syntax import units
from gridshift.data.tables.syntax.table import BLANKS, SAMPLE_ROWS, median_absolute_value
from gridshift.data.tables.syntax.values import ParsedCoordinateColumn
from gridshift.errors import ArgumentError, FormatError, quoted, warn

_NUMBER = re.compile(r"[-+]?(\d+)(?:[.,](\d*))?")
_SPLIT_DECIMALS = re.compile(r"-?\d+,\d+,-?\d+,\d+(,.*)?")
_FEWEST_MINUTES = 20  # that decimal degrees would all miss 60 to 99 in is one chance in 27,000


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
                f"give {layout_option_for_columns(table, rival)}, or "
                f"{layout_option_for_columns(table, point.cells)} if they do"
            )


def require_readable_packed_angles(point: PointColumnsUnderCheck) -> None:
    """Raise if --angles says packed or nmea, but no row can be read that way."""
    is_packed = point.context.angles in ("packed", "nmea") and point.crs.is_degrees
    if is_packed and point.table.rows and not point.score.readable.any():
        raise ArgumentError(
            f"{point.table.quote_row()} does not hold {point.context.angles} angles"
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


def require_angles_in_one_column(point: PointColumnsUnderCheck) -> None:
    """Raise if the names of numeric columns suggest minutes, seconds or hemispheres."""
    table = point.table
    if not point.crs.is_degrees or point.options.columns or point.options.angles:
        return
    suspects = [name for name in map(table.name, (point.x, point.y)) if units.mentions_dms(name)]
    for name in table.names:
        if naming.angle_part_in_heading(name) in (
            "seconds",
            "hemisphere",
        ) and naming.axis_in_heading(name):
            suspects.append(name)
    if table.rows and not suspects:  # only the rows tell minutes from a minimum, in `lat_min`
        grouped = group_columns_by_headings(table, PointColumns(point.x, point.y), point.context)
        parts = map(table.name, (*grouped.x[1:], *grouped.y[1:]))
        suspects = [name for name in parts if naming.angle_part_in_heading(name) == "minutes"]
    if suspects:
        raise ArgumentError(
            f"{quoted(suspects[0])} suggests that the angles are not signed decimal degrees; if "
            "they are, name them with `columns=`"
        )


def warn_of_stranded_minutes(point: PointColumnsUnderCheck) -> None:
    """Warn if both angles are whole degrees, and the column after each could hold its minutes."""
    table, context = point.table, point.context
    if not point.crs.is_degrees or context.angles or len(point.cells.x + point.cells.y) > 2:
        return
    at = PointColumns(point.x, point.y, *point.cells.height[:1])
    if table.names and group_adjacent_dms_columns(table, [at], 2, [context], counts_cells=True):
        x, y = (table.describe_column(position + 1) for position in (point.x, point.y))
        warn(
            f"the angles are whole degrees, and {x} and {y} could hold their minutes; if so, name "
            'those lon_min and lat_min, or else give `angles="decimal"`'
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
            f'if their names are wrong, give `columns="{x + 1},{y + 1}"`'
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


def require_no_nmea_angles(point: PointColumnsUnderCheck) -> None:
    """Raise if, without --angles, the points are on the grid only when read as DDMM.MM."""
    table, context = point.table, point.context
    if not point.crs.is_degrees or context.angles or point.score.on_grid_count:
        return
    is_large = not point.score.readable.any() or median_absolute_value(table, point.y) > 360
    if is_large and context._replace(angles="nmea").score(table, point.cells).on_grid_count:
        raise ArgumentError(
            f"{table.quote_row()} seems to hold degrees and minutes as DDMM.MM; give "
            '`angles="nmea"`'
        )


def require_no_packed_angles(point: PointColumnsUnderCheck) -> None:
    """Raise if, without --angles, the labels or the digits suggest DD.MMSS.

    The grid cannot tell: read as decimals, such angles land within a degree of where they belong.
    """
    table = point.table
    if not point.crs.is_degrees or point.context.angles:
        return
    if any(
        len(group) > 1 and table.most_cells_pass(group[1], _NUMBER.fullmatch)
        for group in point.cells[:2]
    ):
        return
    numbers = [
        (n, match[1], (match[2] or "").ljust(4, "0"))
        for n in (point.x, point.y)
        for cell in table.column(n)
        if (match := _NUMBER.fullmatch(cell.strip("NSEWnsew ")))
    ]
    if not numbers or not all(part[0] < "6" and part[2] < "6" for _, _, part in numbers):
        return
    minutes = {(n, whole, part[:2]) for n, whole, part in numbers}
    seconds = {part[2:4] for _, _, part in numbers}
    if label := next(filter(units.mentions_dms, map(table.label, (point.x, point.y))), None):
        cause = f"{quoted(label)} seems to hold packed angles"
    elif title := title_clause_mentioning_dms(table):
        cause = f"{quoted(title)} suggests packed angles"
    elif len(minutes) >= _FEWEST_MINUTES and len(seconds) >= _FEWEST_MINUTES / 2:
        cause = (
            "the coordinates could be packed angles, as their minutes and seconds would never "
            "exceed 59"
        )
    else:
        return
    raise ArgumentError(f'{cause}; give `angles="packed"` for DD.MMSS, or `angles="decimal"`')


def require_east_and_north_positive(point: PointColumnsUnderCheck) -> None:
    """Raise if a column named like `lon_west` has values without a sign or a hemisphere."""
    table = point.table
    if not point.crs.is_degrees or point.reading.basis != "names":
        return
    for group, word in ((point.cells.x, "west"), (point.cells.y, "south")):
        label = table.label(group[0])
        words = word if units.mentions_dms(label) else f"{word[0]}|{word}"  # s may be seconds
        if not re.search(rf"(?i)(?<![^\W_])({words})(?![^\W_])", label):
            continue
        cells = (cell.rstrip("s") for n in group for cell in table.column(n))
        if table.column(group[0]) and not any(re.search("(?i)[-−–nsew]", cell) for cell in cells):
            raise ArgumentError(
                f"{quoted(label)} seems to count west or south as positive; give its values a "
                "minus sign or a hemisphere letter, or name it in `columns=` if they are east and "
                "north"
            )


def require_no_unused_hemispheres(point: PointColumnsUnderCheck) -> None:
    """Raise if angles have no signs, and a column not read as part of them says S or W.

    This sees the rows that are known now. CrsLabelColumns applies the same rule to a file's chunks.
    """
    for position, axis in unused_hemisphere_columns(
        point.reading, point.cells, point.context
    ).items():
        for text in point.table.available_column_texts(position):
            require_north_or_east(point.table, position, axis, text)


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
    elif table.has_header:
        x, y = point.x + 1, point.y + 1
        raise ArgumentError(
            f'{cause}; give `columns="{y},{x}"`, or `columns="{x},{y}"` to keep the order'
        )
    else:
        swapped, kept = (
            layout_option_for_columns(table, each) for each in (point.cells.swapped(), point.cells)
        )
        raise ArgumentError(f"{cause}; give {swapped}, or {kept} to keep the order")
