"""Checks that angles are not packed, split or counted westward unnoticed. checks.py orders them."""

from __future__ import annotations

import math
import re

import numpy as np

from gridshift.data.options import Angles
from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.exports import export_with_headings
from gridshift.data.tables.detect.headings import PointColumns
from gridshift.data.tables.detect.label_columns import (
    require_north_or_east,
    unused_hemisphere_columns,
)
from gridshift.data.tables.detect.point_checks import PointColumnsUnderCheck
from gridshift.data.tables.detect.split_angles import (
    group_adjacent_dms_columns,
    group_columns_by_headings,
)
from gridshift.data.tables.detect.stated_units import (
    title_clause_mentioning_dms,
)
from gridshift.data.tables.syntax import units
from gridshift.data.tables.syntax.table import median_absolute_value
from gridshift.errors import ArgumentError, quoted, warn

_NUMBER = re.compile(r"[-+]?(\d+)(?:[.,](\d*))?")
_FEWEST_MINUTES = 20  # that decimal degrees would all miss 60 to 99 in is one chance in 27,000
_RUN_TOGETHER_FORMS: dict[Angles, str] = {
    "nmea": "degrees and minutes as DDMM.MM",
    "packed": "degrees, minutes and seconds as DDMMSS.SS",
}
_FEWEST_SECONDS = 10  # or round numbers such as 52.1 and 52.2 would pass for packed angles
_SUSPICIOUS_CHANCE = 0.05


def require_readable_packed_angles(point: PointColumnsUnderCheck) -> None:
    """Raise if --angles says packed or nmea, but no row can be read that way."""
    is_packed = point.context.angles in ("packed", "nmea") and point.crs.is_degrees
    if is_packed and point.table.rows and not point.score.readable.any():
        raise ArgumentError(
            f"{point.table.quote_row()} does not hold {point.context.angles} angles"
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


def require_no_nmea_angles(point: PointColumnsUnderCheck) -> None:
    """Raise if, without --angles, the points are on the grid only as DDMM.MM or DDMMSS.SS."""
    table, context = point.table, point.context
    if not point.crs.is_degrees or context.angles or point.score.on_grid_count:
        return
    is_large = not point.score.readable.any() or median_absolute_value(table, point.y) > 360
    for angles, form in _RUN_TOGETHER_FORMS.items() if is_large else ():
        if context._replace(angles=angles).score(table, point.cells).on_grid_count:
            raise ArgumentError(
                f'{table.quote_row()} seems to hold {form}; give `angles="{angles}"`'
            )


def require_no_packed_angles(point: PointColumnsUnderCheck) -> None:
    """Raise if, without --angles, the labels or the digits suggest DD.MMSS; warn if they may.

    The grid cannot tell: read as decimals, such angles land within a degree of where they belong.
    """
    table, export = point.table, export_with_headings(point.table.names)
    if not point.crs.is_degrees or point.context.angles or export.angles == "decimal":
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
    advice = 'give `angles="packed"` for DD.MMSS, or `angles="decimal"`'
    by_digits = (
        "the coordinates could be packed angles, as their minutes and seconds would never exceed 59"
    )
    if label := next(filter(units.mentions_dms, map(table.label, (point.x, point.y))), None):
        cause = f"{quoted(label)} seems to hold packed angles"
    elif title := title_clause_mentioning_dms(table):
        cause = f"{quoted(title)} suggests packed angles"
    elif export.angles == "packed" and len(minutes) < _FEWEST_MINUTES:
        warn(f"{export.name} usually have packed angles; {advice}")
        return
    elif len(seconds) < _FEWEST_SECONDS:
        return
    elif len(minutes) >= _FEWEST_MINUTES:
        cause = by_digits
    else:
        columns = ({int(part[:4]) for n, _, part in numbers if n == m} for m in (point.x, point.y))
        if math.prod(map(_chance_to_look_packed, columns)) < _SUSPICIOUS_CHANCE:
            warn(f"{by_digits}; {advice}")
        return
    raise ArgumentError(f"{cause}; {advice}")


def _chance_to_look_packed(decimals: set[int]) -> float:
    """Return the share of places at which a site of this shape would pass for DD.MMSS.

    `decimals` has the first four decimals of its angles along one axis, as whole numbers.
    """
    moved = np.add.outer(np.arange(10_000, dtype=np.int16), np.array(list(decimals), np.int16))
    return float(((moved % 100 < 60) & (moved % 10_000 < 6000)).all(axis=1).mean())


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
