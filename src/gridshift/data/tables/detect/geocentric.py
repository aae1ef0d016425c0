"""Finds the columns of geocentric X, Y, Z, and names the columns that come from or become them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

import numpy as np

from gridshift.data.geocentric import is_near_earth_surface
from gridshift.data.job import Job
from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.reading import TableReading
from gridshift.data.tables.syntax import units
from gridshift.data.tables.syntax.cells import StringCells
from gridshift.data.tables.syntax.table import TableSample
from gridshift.data.tables.syntax.values import looks_like_coordinate
from gridshift.errors import ArgumentError, quoted

HOW_TO_NAME_XYZ = 'name them with `columns="X,Y,Z"`, by header or by number from 1'
GEOCENTRIC_WORDS = naming.word_set("ecef geocentric cartesian xecef yecef zecef ecefx ecefy ecefz")
_MOST_LEADING_CELLS = 4  # a number, a code or a date before the coordinates


def find_axis_column_by_heading(names: Sequence[str], axis: str) -> int | None:
    """Return the column whose name says that it is geocentric "x", "y" or "z", or None.

    Raises an ArgumentError if several fit.
    """
    known = naming.word_set(f"{axis} {axis}coord {axis}ecef ecef{axis}")
    marked = [name if naming.heading_mentions(name, GEOCENTRIC_WORDS) else "" for name in names]
    found = naming.columns_named_by_words(marked, known) or naming.columns_named_by_words(
        names, known
    )
    if len(found) > 1:
        rivals = " and ".join(quoted(names[n]) for n in found[:4])
        raise ArgumentError(f"the columns {rivals} could each be {axis.upper()}; {HOW_TO_NAME_XYZ}")
    return found[0] if found else None


def find_xyz_by_headings(names: Sequence[str]) -> list[int] | None:
    """Return the three columns that are named as X, Y and Z, or None."""
    found = [n for axis in "xyz" if (n := find_axis_column_by_heading(names, axis)) is not None]
    return found if len(set(found)) == 3 else None


def find_xyz_by_values(table: TableSample) -> list[int]:
    """Return the three adjacent columns of a list that put its points on the Earth's surface.

    If none do, return the first that hold numbers. Raises an ArgumentError if there is a choice.
    """
    width = min(table.usual_width, _MOST_LEADING_CELLS + 3)
    is_numeric = [table.most_cells_pass(n, looks_like_coordinate) for n in range(width)]
    starts = [n for n in range(width - 2) if all(is_numeric[n : n + 3])]
    sizes = [
        np.fmax(*(np.abs(StringCells(table.rows, mark).numbers(n)) for mark in ".,"))
        for n in range(width)
    ]
    counts = [int(is_near_earth_surface(*sizes[n : n + 3]).sum()) for n in starts]
    likely = [n for n, count in zip(starts, counts, strict=True) if 2 * count >= max(counts)]
    if len(likely) > 1:
        choices = " or ".join(f'`columns="{n + 1},{n + 2},{n + 3}"`' for n in likely)
        raise ArgumentError(
            f"{table.quote_row()}: it is unclear which numbers are X, Y and Z; give {choices}"
        )
    first = likely[0] if likely else next(itertools.compress(range(width), is_numeric), 0)
    return [first, first + 1, first + 2]


def converts_to_or_from_xyz(job: Job) -> bool:
    """True if the input or the output is geocentric, but not both."""
    return job.plan.source.is_geocentric != job.plan.target.is_geocentric


def output_coordinate_columns(reading: TableReading, index: int, job: Job) -> list[int]:
    """Return the columns in which a point's new x, y and any height start."""
    point = reading.points[index]
    x, y, *height = (group[0] for group in point if group)
    return [y, x, *height] if output_swaps_xy_columns(reading, index, job) else [x, y, *height]


def output_swaps_xy_columns(reading: TableReading, index: int, job: Job) -> bool:
    """True if a point's new x goes into the cells of its old y, and the reverse.

    A bare list goes from `lat lon` to `easting northing`, and back. Geocentric X always stands
    before Y in text, so --order and --layout give only the order at the other end.
    """
    point, options = reading.points[index], job.options
    source, target, is_x_first = job.plan.source, job.plan.target, point.x[0] < point.y[0]
    is_bare = reading.basis in ("default", "hemispheres")
    if reading.table.is_typed:
        return False
    if target.is_geocentric:
        return not (is_x_first or source.is_geocentric)
    if source.is_geocentric and options.layout:
        east, north = ([n for n, own in enumerate(options.layout) if own == c] for c in "EN")
        return north[index] < east[index]
    if source.is_geocentric and is_bare and options.order:
        return options.order == "latlon"
    changes_crs_type = source.is_projected != target.is_projected
    return is_bare and not options.order and changes_crs_type and is_x_first != target.is_projected


def output_axis_names(job: Job) -> tuple[str, str, str]:
    """Return headings for the output's x, y and height, which a later run recognises."""
    if job.plan.target.is_geocentric:
        return "X", "Y", "Z"
    height = "depth" if job.plan.target_heights.down else "height"
    return (
        ("easting", "northing", height) if job.plan.target.is_projected else ("lon", "lat", height)
    )


def renamed_headings(reading: TableReading, job: Job) -> list[str]:
    """Return a header with new names for the columns that become, or cease to be, X, Y and Z.

    A unit in brackets stays. If another column has one of the names, all three get a number.
    """
    table, names = reading.table, list(reading.table.names)
    for index in (
        range(len(reading.points)) if table.has_header and converts_to_or_from_xyz(job) else ()
    ):
        columns = output_coordinate_columns(reading, index, job)
        taken = {name.casefold() for n, name in enumerate(names) if n not in columns}
        endings = itertools.chain([""], (f"_{n}" for n in itertools.count(2)))
        choices = ([name + ending for name in output_axis_names(job)] for ending in endings)
        free = next(own for own in choices if taken.isdisjoint(map(str.casefold, own)))
        for position, name in zip(columns, free, strict=False):
            if old := table.name(position):
                unit = re.search(r" ?[(\[][^(\[]*$", old)
                names[position] = name + (unit[0] if unit and units.is_unit_name(unit[0]) else "")
    return names
