"""One point of `transform`, answered in the notation that it was given in."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING, NamedTuple

import click
import numpy as np

from gridshift.core.lattice import contains
from gridshift.crs.parsing import ParsedCrs
from gridshift.data.job import ACCURACY_DECIMALS, Job, ShiftedPoints
from gridshift.data.request import Request
from gridshift.errors import ArgumentError, warn

if TYPE_CHECKING:
    from gridshift.data.tables.syntax.values import Notation


_FAR_DEGREES = 10


class GivenPoint(NamedTuple):
    """The one point of a command line, as it was typed."""

    x: str
    y: str
    height: float | None
    flags: tuple[str, str]  # by which x and y were given

    def __str__(self) -> str:
        height = "" if self.height is None else f" --height {self.height}"
        return f"{self.flags[0]} {self.x} {self.flags[1]} {self.y}{height}"


class ShiftedCommandLinePoint(NamedTuple):
    """The one point of a command line after shifting, with its job and the line to print."""

    job: Job
    points: ShiftedPoints
    line: str | None  # None if the point is dropped


def point_of_options(
    lon_lat: tuple[str | None, str | None], x_y: tuple[str | None, str | None], height: float | None
) -> GivenPoint | None:
    """Return the point that the options give, or None. Raise a UsageError for part of one."""
    match lon_lat, x_y:
        case (str(lon), str(lat)), (None, None):
            return GivenPoint(lon, lat, height, ("--lon", "--lat"))
        case (None, None), (str(x), str(y)):
            return GivenPoint(x, y, height, ("--x", "--y"))
        case (None, None), (None, None) if height is None:
            return None
    raise click.UsageError("One point needs either --lat and --lon, or --x and --y.")


def parse_and_shift_point(
    request: Request, point: GivenPoint, *, dry_run: bool
) -> ShiftedCommandLinePoint:
    """Parse and shift the point of a command line, and format its line."""
    options = request.options
    lon, lat, height, flags = point
    if options.layout or options.sheet or options.append or len(options.columns) > 1:
        raise click.UsageError("--layout, --sheet, --append and repeated --columns need an INPUT.")
    job = Job(request, "the point")
    if flags[0] == "--x" and not job.plan.source.is_projected:
        raise click.UsageError(
            f"--x and --y are for a projected --from-crs. In {job.plan.source.name}, give --lon "
            "and --lat."
        )
    (x, x_notation), (y, y_notation) = (
        _parse_coordinate(lon, 0, flags[0], job),
        _parse_coordinate(lat, 1, flags[1], job),
    )
    given = [x, y] if height is None else [x, y, height]
    job.warn_of_unitless_heights(np.array(given[2:]))
    points = job.apply(*np.array(given)[:, None])
    failed = points.failed[0]
    if not (failed or options.trust_crs):
        _check_area_of_projected_point(x, y, flags, job.plan.source)
    if height is not None and not job.plan.changes_heights:
        points.given.append(np.array([height]))
        points.moved.height = np.where(points.failed, np.nan, height)
    if failed and options.on_error == "fail" and not dry_run:
        raise points.failure(job.plan.name)
    is_kept = failed and options.on_error == "keep"
    values = given if is_kept else [float(v[0]) for v in points.outputs]
    cells = [f"{value:z.{places}f}" for value, places in zip(values, job.decimals, strict=False)]
    for axis, (text, notation) in enumerate([(lon, x_notation), (lat, y_notation)]):
        if notation and (is_kept or not job.plan.moves_points):
            cells[axis] = text
        elif not failed and (notation or options.angles):
            from gridshift.data.tables.syntax.values import OutputNotation

            if notation := OutputNotation(job, ".", one_word=True).notation_for(notation, axis):
                cells[axis] = notation.format(values[axis], job.decimals[axis])
    is_y_first = options.order == "latlon" or not (options.order or job.plan.target.is_projected)
    if is_y_first and not (job.plan.source if is_kept else job.plan.target).is_geocentric:
        cells[:2] = cells[1], cells[0]
    cells += [f"{values[0]:.{ACCURACY_DECIMALS}f}" for values in points.accuracies]
    return ShiftedCommandLinePoint(
        job, points, None if failed and options.on_error == "drop" else " ".join(cells)
    )


def _check_area_of_projected_point(
    x: float, y: float, flags: tuple[str, str], crs: ParsedCrs
) -> None:
    """Refuse degrees that are given for a projected CRS, and warn of a point far from its area."""
    if not crs.is_projected or crs.is_geocentric or (area := crs.area_of_use) is None:
        return
    (lon,), (lat,) = crs.to_degrees(np.array([x]), np.array([y]))
    place = lon, lat, lon, lat
    if flags[0] == "--lon" and abs(x) <= 180 and abs(y) <= 90 and not contains(area, place):
        raise ArgumentError(
            f"the point is in degrees, but {crs.name} is projected; give its geographic CRS as "
            "--from-crs, or an easting and a northing with --x and --y"
        )
    if not contains(area, place, _FAR_DEGREES):
        warn(
            f"the point lies at longitude {lon:.1f}, latitude {lat:.1f}, far from the area of "
            f"{crs.name}; check --from-crs, and that {flags[0]} is the easting"
        )


def _parse_coordinate(text: str, axis: int, option: str, job: Job) -> tuple[float, Notation | None]:
    """Return a coordinate's value and notation, which is None for a plain number."""
    if not (job.options.angles in ("packed", "nmea") and job.plan.source.is_degrees):
        with contextlib.suppress(ValueError):
            return float(text), None
    # Only now, so that a plain number does not wait for these.
    from gridshift.data.tables.syntax.angles import CHECK_ORDER_HINT
    from gridshift.data.tables.syntax.numbers import AmbiguousCell
    from gridshift.data.tables.syntax.values import CoordinateReader

    reader = CoordinateReader(job.plan.source, job.options.decimal or ".", job.options.angles)
    try:
        notation = reader.parse(text, reader.axes[axis])
    except AmbiguousCell as error:
        cause = str(error).removesuffix(CHECK_ORDER_HINT)  # --lon and --lat have no order
        raise click.BadParameter(f"{text!r}: {cause}", param_hint=option) from None
    if notation is None or not reader.unit_matches_crs(notation):
        raise click.BadParameter(
            f"{text!r} is no coordinate in {job.plan.source.name}", param_hint=option
        )
    return notation.value, notation
