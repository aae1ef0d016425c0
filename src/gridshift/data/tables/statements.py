"""Holds what a table says of its coordinates against the CRS and the options."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from gridshift.crs.parsing import ParsedCrs
from gridshift.data.tables import columns, evidence, titles, units, zones
from gridshift.data.tables.columns import Columns
from gridshift.data.tables.evidence import Ground, Support
from gridshift.data.tables.notation import PLAIN, Unclear, read_length
from gridshift.data.tables.spelling import Column
from gridshift.data.tables.table import Field, Point, Reading, Table
from gridshift.data.tables.units import Unit
from gridshift.errors import ArgumentError, FormatError, quoted, warn

_NUMBER = re.compile(r"[-+]?(\d+)(?:[.,](\d*))?")
_FEWEST_MINUTES = 20  # that decimal degrees would all miss 60 to 99 in is one chance in 27,000


def check(
    reading: Reading, point: Point, ground: Ground, support: Support, *, trusts_crs: bool
) -> None:
    table, system = reading.table, ground.system
    is_packed = ground.angles in ("packed", "nmea") and system.is_degrees
    if is_packed and table.rows and not support.readable.any():
        raise ArgumentError(f"{table.shown()} does not hold {ground.angles} angles")
    if not trusts_crs:
        titled = titles.stated_units(table, "plane" if system.is_projected else "angles")
        for field in point[:2]:
            require_units(stated_units(table, field) or titled, system)
    _require_clear(table, ground.columns_of(table, point))
    if reading.basis == "layout" and table.has_header:
        _require_names_agree(table, point)
    if system.is_projected:
        _check_projected(table, point, ground, support)
    elif system.is_degrees:
        if ground.angles is None:
            _require_decimal(table, point, ground, support)
        if reading.basis == "names":
            require_east_and_north(table, point)


def stated_units(table: Table, field: Field) -> list[tuple[str, Unit]]:
    """In its name, in the row of units and in its cells; each with the text that states it."""
    if not field:
        return []
    name = table.name(field[0])
    found = [(name, units.unit_in(name))]
    if field[0] < len(table.units):
        found.append(
            (f"{name} {table.units[field[0]]}", units.unit_in(table.units[field[0]], name))
        )
    cells = [" ".join(row[n] for n in field) for row in table.rows if len(row) > max(field)]
    cells = [cell for cell in cells if re.search(r"\d", cell)]
    lettered = [cell for cell in cells if not PLAIN.fullmatch(cell)]
    in_cells = [(cell, unit) for cell in lettered if (unit := _unit_after(cell))]
    # A stray cell in another unit spoils only its row.
    for unit, count in Counter(unit for _, unit in in_cells).most_common(1):
        if 2 * count >= len(cells) or in_cells[0] == (cells[0], unit):
            found.append(next(stated for stated in in_cells if stated[1] == unit))
    return [(label, unit) for label, unit in found if unit]


def _unit_after(cell: str) -> Unit | None:
    try:
        length = read_length(cell, ".")
    except Unclear:
        length = read_length(cell, ",")
    return units.unit_in(length.unit) if length else None


def require_units(stated: list[tuple[str, Unit]], system: ParsedCrs) -> None:
    for label, unit in stated:
        if not unit.fits(system):
            own = units.name_of(system.unit, is_angle=not system.is_projected)
            whose = f"{system.name} is in {own}" if system.crs else "no CRS is named"
            raise ArgumentError(
                f"{quoted(label)} is in {unit.name}, but {whose}; give a --from-crs in "
                f"{unit.name}, or --trust-crs if the label is wrong"
            )


def _require_clear(table: Table, both: tuple[Column, Column]) -> None:
    unclear = both[0].unclear | both[1].unclear
    if unclear and (2 * len(unclear) >= len(table.rows) or min(unclear) == 0):
        raise FormatError(f"{table.place(min(unclear))}: {unclear[min(unclear)]}")


def _require_names_agree(table: Table, point: Point) -> None:
    x, y = point.x[0], point.y[0]
    if columns.kind_of(table.names, Columns(y, x)) not in (
        None,
        "plain",
    ):
        raise ArgumentError(
            f"--layout has N for {table.title(y)} and E for {table.title(x)}; if their names are "
            f"wrong, give --columns {x + 1},{y + 1}"
        )


def _check_projected(table: Table, point: Point, ground: Ground, support: Support) -> None:
    system, x, y = ground.system, support.x[support.readable], support.y[support.readable]
    if not x.size or 2 * support.at_home > x.size:
        return
    if max(np.abs(x).max(), np.abs(y).max()) <= 360:
        is_named = columns.kind_of(table.names, Columns(point.x[0], point.y[0])) == "geographic"
        if is_named or (evidence.in_area(system, x, y) | evidence.in_area(system, y, x)).all():
            raise ArgumentError(
                f"{table.shown()} holds degrees, but {system.name} is projected; give its "
                "geographic CRS as --from-crs"
            )
    if cause := zones.other_zone(system, x, y):
        if not support.hits:
            raise ArgumentError(cause)
        warn(cause)
    elif support.hits and (system.unit != 1 or system.name.startswith("NAD")):
        unit = 1.0 if system.unit != 1 else 0.3048  # a state plane is used in both
        factor = unit / system.unit
        if (
            2 * ground.support_of(x * factor, y * factor).at_home
            > x.size
            > 2 * ground.support_of(y, x).at_home
        ):
            warn(
                f"the points lie outside the area of {system.name}, but inside it if they are in "
                f"{'metres' if unit == 1 else 'feet'}; check --from-crs"
            )


def _require_decimal(table: Table, point: Point, ground: Ground, support: Support) -> None:
    """Packed angles are numbers too, and land within a degree of where they belong."""
    starts = point.x[0], point.y[0]
    is_large = not support.readable.any() or evidence.typical_size(table, starts[1]) > 360
    if is_large and not support.hits and ground._replace(angles="nmea").measure(table, point).hits:
        raise ArgumentError(
            f"{table.shown()} seems to hold degrees and minutes as DDMM.MM; give --angles nmea"
        )
    if any(len(field) > 1 and table.mostly(field[1], _NUMBER.fullmatch) for field in point[:2]):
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
    elif title := titles.saying_sexagesimal(table):
        cause = f"{quoted(title)} suggests packed angles"
    elif len(minutes) >= _FEWEST_MINUTES and len(seconds) >= _FEWEST_MINUTES / 2:
        cause = "no coordinate has more than 59 where packed angles have minutes and seconds"
    else:
        return
    raise ArgumentError(f"{cause}; give --angles packed for DD.MMSS, or --angles decimal")


def require_east_and_north(table: Table, point: Point) -> None:
    for field, reverse in zip(point, ("w|west", "s|south"), strict=False):
        label = " ".join([table.name(field[0]), *table.units[field[0] : field[0] + 1]])
        if units.says_sexagesimal(label):
            reverse = reverse[2:]  # that s is for seconds
        says_reversed = re.search(rf"(?<![^\W_])({reverse})(?![^\W_])", label, re.IGNORECASE)
        has_sign = any(
            re.search("(?i)[-−–nsew]", cell.rstrip("s")) for n in field for cell in table.column(n)
        )
        if says_reversed and table.column(field[0]) and not has_sign:
            raise ArgumentError(
                f"{quoted(label)} seems to count the other way; give its values a minus sign or a "
                "letter, or name it in --columns if they are east and north"
            )
