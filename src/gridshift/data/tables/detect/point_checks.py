"""Holds what a table says of its coordinates against the CRS and the options."""

from __future__ import annotations

import re

import numpy as np

from gridshift.crs.parsing import ParsedCrs
from gridshift.data.options import Options
from gridshift.data.tables.detect.columns import PointColumns, pair_type
from gridshift.data.tables.detect.headerless import has_fine_coordinates, layout_for
from gridshift.data.tables.detect.label_columns import (
    require_north_or_east,
    stray_hemisphere_columns,
)
from gridshift.data.tables.detect.reading import (
    DetectionContext,
    PointCells,
    Score,
    TableReading,
    in_area_of_use,
)
from gridshift.data.tables.detect.stated_units import (
    title_saying_sexagesimal,
    units_in_column,
    units_in_titles,
)
from gridshift.data.tables.detect.zones import explain_by_zone_prefix
from gridshift.data.tables.syntax import units
from gridshift.data.tables.syntax.table import SAMPLE_ROWS, TableSample, typical_size
from gridshift.data.tables.syntax.units import TableUnit
from gridshift.data.tables.syntax.values import ColumnValues
from gridshift.errors import ArgumentError, FormatError, quoted, warn

_NUMBER = re.compile(r"[-+]?(\d+)(?:[.,](\d*))?")
_FEWEST_MINUTES = 20  # that decimal degrees would all miss 60 to 99 in is one chance in 27,000

_SPLIT_DECIMALS = re.compile(r"-?\d+,\d+,-?\d+,\d+(,.*)?")


def check_statements(
    reading: TableReading,
    point: PointCells,
    context: DetectionContext,
    score: Score,
    *,
    trusts_crs: bool,
) -> None:
    table, crs = reading.table, context.crs
    is_packed = context.angles in ("packed", "nmea") and crs.is_degrees
    if is_packed and table.rows and not score.readable.any():
        raise ArgumentError(f"{table.quote_row()} does not hold {context.angles} angles")
    if not trusts_crs:
        titled = units_in_titles(table, "plane" if crs.is_projected else "angles")
        for group in point[:2]:
            require_units(units_in_column(table, group) or titled, crs)
    _require_clear(table, context.read_point(table, point))
    if reading.basis == "layout" and table.has_header:
        _require_names_agree(table, point)
    if crs.is_projected:
        _check_projected(table, point, context, score)
    elif crs.is_degrees:
        if context.angles is None:
            _require_decimal(table, point, context, score)
        if reading.basis == "names":
            require_east_and_north(table, point)


def require_units(stated: list[tuple[str, TableUnit]], crs: ParsedCrs) -> None:
    for label, unit in stated:
        if not unit.fits(crs):
            own = units.name_of_size(crs.unit, is_angle=not crs.is_projected)
            whose = f"{crs.name} is in {own}" if crs.crs else "no CRS is named"
            raise ArgumentError(
                f"{quoted(label)} is in {unit.name}, but {whose}; give a --from-crs in "
                f"{unit.name}, or --trust-crs if the label is wrong"
            )


def _require_clear(table: TableSample, both: tuple[ColumnValues, ColumnValues]) -> None:
    ambiguous = both[0].ambiguous | both[1].ambiguous
    if ambiguous and (2 * len(ambiguous) >= len(table.rows) or min(ambiguous) == 0):
        raise FormatError(f"{table.describe_row(min(ambiguous))}: {ambiguous[min(ambiguous)]}")


def _require_names_agree(table: TableSample, point: PointCells) -> None:
    x, y = point.x[0], point.y[0]
    if pair_type(table.names, PointColumns(y, x)) not in (
        None,
        "plain",
    ):
        raise ArgumentError(
            f"--layout has N for {table.describe_column(y)} and E for {table.describe_column(x)}; "
            f"if their names are wrong, give --columns {x + 1},{y + 1}"
        )


def _check_projected(
    table: TableSample, point: PointCells, context: DetectionContext, score: Score
) -> None:
    crs, x, y = context.crs, score.x[score.readable], score.y[score.readable]
    if not x.size or 2 * score.in_area_count > x.size:
        return
    if max(np.abs(x).max(), np.abs(y).max()) <= 360:
        is_named = pair_type(table.names, PointColumns(point.x[0], point.y[0])) == "geographic"
        if is_named or (in_area_of_use(crs, x, y) | in_area_of_use(crs, y, x)).all():
            raise ArgumentError(
                f"{table.quote_row()} holds degrees, but {crs.name} is projected; give its "
                "geographic CRS as --from-crs"
            )
    if cause := explain_by_zone_prefix(crs, x, y):
        if not score.on_grid_count:
            raise ArgumentError(cause)
        warn(cause)
    elif score.on_grid_count and (crs.unit != 1 or crs.name.startswith("NAD")):
        unit = 1.0 if crs.unit != 1 else 0.3048  # a state plane is used in both
        factor = unit / crs.unit
        if (
            2 * context.score_values(x * factor, y * factor).in_area_count
            > x.size
            > 2 * context.score_values(y, x).in_area_count
        ):
            warn(
                f"the points lie outside the area of {crs.name}, but inside it if they are in "
                f"{'metres' if unit == 1 else 'feet'}; check --from-crs"
            )


def _require_decimal(
    table: TableSample, point: PointCells, context: DetectionContext, score: Score
) -> None:
    """Packed angles are numbers too, and land within a degree of where they belong."""
    starts = point.x[0], point.y[0]
    is_large = not score.readable.any() or typical_size(table, starts[1]) > 360
    if (
        is_large
        and not score.on_grid_count
        and context._replace(angles="nmea").score(table, point).on_grid_count
    ):
        raise ArgumentError(
            f"{table.quote_row()} seems to hold degrees and minutes as DDMM.MM; give --angles nmea"
        )
    if any(len(group) > 1 and table.mostly(group[1], _NUMBER.fullmatch) for group in point[:2]):
        return
    numbers = [
        (n, form[1], (form[2] or "").ljust(4, "0"))
        for n in starts
        for cell in table.column(n)
        if (form := _NUMBER.fullmatch(cell.strip("NSEWnsew ")))
    ]
    if not numbers or not all(part[0] < "6" and part[2] < "6" for _, _, part in numbers):
        return
    labels = [" ".join([table.name(n), *table.units[n : n + 1]]) for n in starts]
    minutes = {(n, whole, part[:2]) for n, whole, part in numbers}
    seconds = {part[2:4] for _, _, part in numbers}
    if label := next(filter(units.says_sexagesimal, labels), None):
        cause = f"{quoted(label)} seems to hold packed angles"
    elif title := title_saying_sexagesimal(table):
        cause = f"{quoted(title)} suggests packed angles"
    elif len(minutes) >= _FEWEST_MINUTES and len(seconds) >= _FEWEST_MINUTES / 2:
        cause = "no coordinate has more than 59 where packed angles have minutes and seconds"
    else:
        return
    raise ArgumentError(f"{cause}; give --angles packed for DD.MMSS, or --angles decimal")


def require_east_and_north(table: TableSample, point: PointCells) -> None:
    for group, reverse in zip(point, ("w|west", "s|south"), strict=False):
        label = " ".join([table.name(group[0]), *table.units[group[0] : group[0] + 1]])
        if units.says_sexagesimal(label):
            reverse = reverse[2:]  # that s is for seconds
        says_reversed = re.search(rf"(?<![^\W_])({reverse})(?![^\W_])", label, re.IGNORECASE)
        has_sign = any(
            re.search("(?i)[-−–nsew]", cell.rstrip("s")) for n in group for cell in table.column(n)
        )
        if says_reversed and table.column(group[0]) and not has_sign:
            raise ArgumentError(
                f"{quoted(label)} seems to count the other way; give its values a minus sign or a "
                "letter, or name it in --columns if they are east and north"
            )


def check_point(
    reading: TableReading, point: PointCells, context: DetectionContext, options: Options
) -> None:
    table = reading.table
    score = context.score(table, point)
    check_statements(reading, point, context, score, trusts_crs=options.trust_crs)
    # In a typed table `Labels` does this, for every row.
    if context.crs.is_degrees and context.angles != "decimal" and not table.is_typed:
        for n, axis in stray_hemisphere_columns(table, point, reading.cells).items():
            require_north_or_east(table, n, axis, table.column(n))
    _weigh_order(reading, point, context, score, is_stated=bool(options.order))


def weigh_decimal_commas(table: TableSample) -> None:
    if table.rows and _SPLIT_DECIMALS.fullmatch(",".join(table.rows[0])):
        raise ArgumentError(
            f"{table.quote_row()} could have decimal commas; if its commas only separate, give "
            "--delimiter ,"
        )


def weigh_displaced_headings(
    table: TableSample, point: PointCells, context: DetectionContext
) -> None:
    """Between blanks, a heading or a name of two words moves all that follows it."""
    score = context.score(table, point)
    if 2 * score.in_area_count > len(table.rows):
        return
    for offset in (-1, 1, -2, 2):
        rival = point.moved_by(offset)
        if min(rival.cells) < 0:
            continue
        rival_score = context.score(table, rival)
        is_finer = has_fine_coordinates(table, rival)
        if 2 * rival_score.in_area_count > len(table.rows) and (
            is_finer or context.crs.is_projected
        ):
            raise ArgumentError(
                f"{table.quote_row()}: its coordinates seem not to stand under their headings; "
                f"give --layout {layout_for(table, rival)}, or {layout_for(table, point)} if they "
                "do"
            )


def _weigh_order(
    reading: TableReading,
    point: PointCells,
    context: DetectionContext,
    score: Score,
    *,
    is_stated: bool,
) -> None:
    """If all points miss the grid, they get no value and a hint. Others would get a wrong one."""
    table, readable = reading.table, int(score.readable.sum())
    if score.in_area_count == readable or context.probe is None:
        return
    rival_score = context.score_values(score.y, score.x)
    # It takes more to speak against "Northing" than against "y".
    if pair_type(table.names, PointColumns(point.x[0], point.y[0])) not in (None, "plain"):
        score = context._replace(margin=1.0).score_values(score.x, score.y)
    cause = f"the points lie outside the area of {context.crs.name}"
    could_hit = score.on_grid_count or len(table.rows) >= SAMPLE_ROWS  # as later rows might
    if 2 * score.in_area_count < score.on_grid_count < 2 * rival_score.in_area_count:
        cause += ", but inside it with their two coordinates swapped"
    elif could_hit and 1.25 * score.on_grid_count < rival_score.in_area_count == readable:
        cause = "some points miss the grid, but all are on it with their two coordinates swapped"
    else:
        if reading.basis == "layout" and 2 * score.in_area_count < score.on_grid_count:
            warn(f"{cause}; check --layout and --from-crs")
        return
    if is_stated or reading.basis in ("columns", "layout"):
        warn(cause)
    elif table.has_header:
        x, y = point.x[0] + 1, point.y[0] + 1
        raise ArgumentError(f"{cause}; give --columns {y},{x}, or {x},{y} to keep the order")
    else:
        swapped, kept = (layout_for(table, each) for each in (point.swapped(), point))
        raise ArgumentError(f"{cause}; give --layout {swapped}, or {kept} to keep the order")
