"""Chooses a table's coordinate columns: a guess, then a reading of its cells, then the checks."""

from __future__ import annotations

import contextlib

import numpy as np

from gridshift.crs.parsing import ParsedCrs
from gridshift.data.job import Job
from gridshift.data.observing import current_observations
from gridshift.data.options import Options
from gridshift.data.request import Request
from gridshift.data.tables.detect.checks import TableInputType, run_table_checks
from gridshift.data.tables.detect.columns import ColumnGuess, guess_columns
from gridshift.data.tables.detect.headerless import (
    columns_are_unlabelled,
    find_columns_by_hemispheres,
)
from gridshift.data.tables.detect.reading import Basis, ColumnDetectionContext, TableReading
from gridshift.data.tables.detect.split_angles import (
    AngleColumnGrouping,
    group_columns_by_headings,
    group_columns_by_values,
    has_heading_for_each_column,
)
from gridshift.data.tables.detect.stated_crs import TableCrs, crs_stated_by_table
from gridshift.data.tables.detect.stated_units import stated_height_units
from gridshift.data.tables.syntax import wkt
from gridshift.data.tables.syntax.cells import CellGroup
from gridshift.data.tables.syntax.table import BLANKS, TableSample, median_absolute_value
from gridshift.errors import ArgumentError, collecting_warnings, prefixing_messages, quoted, warn


class PendingJob:
    """A Job to be, which a table's own words for its CRS and its unit of heights may still change.

    Its warnings are held back until it is settled.

    Attributes:
        table_crs: The table's own CRS, if the job starts from that.
        needs_table_crs: True if the run could not have gone ahead without it.
    """

    def __init__(self, request: Request, name: str) -> None:
        self._request, self.name, self.options = request, name, request.options
        self._job: Job | None = None
        self._warnings: list[str] = []
        self.table_crs: TableCrs | None = None
        self.needs_table_crs = False
        # If the user has named the CRSs, a fault in them is reported before any input is read.
        self.users_crs = self.job.plan.source if request.has_source_crs else ParsedCrs()

    @property
    def job(self) -> Job:
        return self._job or self._start(ParsedCrs())

    def _start(self, own: ParsedCrs) -> Job:
        with collecting_warnings() as messages:
            self._job = Job(self._request, self.name, own.crs, own_heights=own.heights)
        self._warnings = messages
        return self._job

    def adopt_crs(self, table: TableSample) -> Job:
        """Return the job, made for the CRS that the table names unless the user has named one."""
        current_observations().table = table
        if self._request.has_source_crs:
            return self.job
        with contextlib.suppress(ArgumentError):  # which `job` raises again if the table is silent
            self._start(ParsedCrs())
        runs_in_degrees = self._job is not None
        stated = crs_stated_by_table(table, self.options, prefers_degrees=runs_in_degrees)
        if stated is None:
            return self.job
        self.needs_table_crs = not (runs_in_degrees and stated.crs.is_degrees)
        try:
            self._start(stated.crs)
            self.table_crs = stated
        except ArgumentError as error:
            cause = error.args[0].removeprefix(f"{self.name}: ")
            says = f"{stated.statement.place} says {quoted(stated.statement.text)}"
            error.args = (f"{self.name}: {says}: {cause}",)
            if self.needs_table_crs:
                raise
            warn(f"{error.args[0]}; the run goes on without that CRS")
        return self.job

    def adopt_height_unit(self, reading: TableReading) -> Job:
        """Return the job, made anew for the table's unit of heights if the source CRS has none."""
        job, plan = self.job, self.job.plan
        if plan.source.heights.metres is None and (
            plan.changes_heights or plan.target.heights.metres
        ):
            stated = [unit for _, unit in stated_height_units(reading, job)]
            if stated and not stated[0].is_angle:
                in_own_feet = plan.source.is_projected and stated[0].fits(plan.source)
                metres = plan.source.unit if in_own_feet else stated[0].size
                own = self.table_crs.crs if self.table_crs else ParsedCrs()
                self._start(own.with_heights(own.heights._replace(metres=metres)))
        return self.job

    def release_warnings(self) -> Job:
        """Issue the warnings that were held back, and return the job."""
        job = self.job
        for message in self._warnings:
            warn(message)
        return job


def detect_columns(pending: PendingJob, table: TableSample) -> tuple[Job, TableReading]:
    """Find and check the coordinate columns of a text or sheet; return the job with them."""
    job = pending.adopt_crs(table)
    options, source = job.options, job.plan.source
    if options.angles and not (source.is_degrees or job.plan.target.is_degrees):
        raise ArgumentError(f"{job.name}: `angles=` needs a CRS in degrees")
    context = ColumnDetectionContext(source, job.probe, options.angles, options.decimal)
    with prefixing_messages(job.name):
        guess = guess_columns(table, job)
        reading = complete_column_guess(table, guess, [context] * len(guess.points), options)
    current_observations().reading = reading
    if reading.geometries:
        job.refuse_geocentric_crs()
    job = pending.adopt_height_unit(reading)
    run_table_checks(reading, TableInputType.TEXT, job.name, options, job)
    report_chosen_columns(reading, pending.release_warnings())
    if pending.table_crs:
        job.summary.columns[job.name] += (
            f"; in {source.name}, as {pending.table_crs.statement.place} says"
        )
    sizes = (median_absolute_value(table, point.y[0]) for point in reading.points)
    if source.crs is None and not options.angles and max(sizes, default=0) > 360:
        job.summary.set_hint_if_all_fail("if these are not degrees, give `from_crs=` and `to_crs=`")
    elif reading.basis == "default" and table.usual_width > 2 and not source.is_geocentric:
        job.summary.set_hint_if_all_fail(
            "if the first column is an id, give `layout=` or `columns=`"
        )
    reading = reading._replace(has_crs_from_rows=pending.needs_table_crs)
    return job, reading.without_unchanged_heights(job)


def complete_column_guess(
    table: TableSample, guess: ColumnGuess, contexts: list[ColumnDetectionContext], options: Options
) -> TableReading:
    """Complete guessed start columns with each coordinate's further columns and decimal mark.

    `contexts` has one for each of the guess's points. The reading is not checked yet.
    """
    if not guess.points:
        return TableReading(table, [], [], guess.basis, guess.geometries)
    letters_decide = (
        len(contexts) == 1 and columns_are_unlabelled(table, guess.basis) and not options.order
    )
    lettered = find_columns_by_hemispheres(table, contexts[0]) if letters_decide else None
    grouping = (
        AngleColumnGrouping(table, [lettered], 1)
        if lettered
        else _group_columns_by_coordinate(table, guess, contexts)
    )
    table, points, cells_per_angle = grouping
    # Where only some of the points are projected, they decide the decimal mark.
    deciding = [n for n, own in enumerate(contexts) if own.crs.is_projected] or range(len(points))
    mark = contexts[deciding[0]].decimal_mark(table, [points[n] for n in deciding])
    basis: Basis = "hemispheres" if lettered else guess.basis
    reading = TableReading(
        table,
        points,
        contexts,
        basis,
        guess.geometries,
        mark,
        cells_per_angle,
        guess.unused_heights,
    )
    if len(set(reading.cells)) < len(reading.cells):
        raise ArgumentError("the same column would be used twice; check `columns=`")
    return reading


def _group_columns_by_coordinate(
    table: TableSample, guess: ColumnGuess, contexts: list[ColumnDetectionContext]
) -> AngleColumnGrouping:
    # Between blanks, one heading may stand over all the words of an angle.
    has_more_words = table.delimiter == BLANKS and not has_heading_for_each_column(table)
    is_one_cell_each = guess.basis == "export" and not table.has_header
    if is_one_cell_each or (table.names and guess.basis != "layout" and not has_more_words):
        points = [
            group_columns_by_headings(table, at, context)
            for at, context in zip(guess.points, contexts, strict=True)
        ]
        return AngleColumnGrouping(table, points, 1)
    counts_cells = guess.basis == "columns" and not table.has_header
    is_stated = guess.basis != "default"
    return group_columns_by_values(
        table, guess.points, contexts, counts_cells=counts_cells, is_stated=is_stated
    )


def report_chosen_columns(reading: TableReading, job: Job) -> None:
    """Note the coordinate columns in the job's summary, and warn of heights without a unit."""
    table = reading.table
    job.summary.columns[job.name] = describe_columns(
        reading.without_unchanged_heights(job), job.plan.source
    )
    if job.plan.changes_heights or stated_height_units(reading, job):
        return
    sizes = [
        median_absolute_value(table, point.height[0]) for point in reading.points if point.height
    ]
    for position in reading.geometries:
        found = filter(None, map(wkt.read_geometry, table.column(position)[:1]))
        sizes += [z for geometry in found for _, _, z in geometry.vertices]
    is_unsampled = table.is_typed and reading.has_heights
    job.warn_of_unitless_heights(None if is_unsampled else np.array(sizes))


def axis_names_for_messages(crs: ParsedCrs) -> tuple[str, str, str]:
    """Return what messages call the three coordinates of a point in this CRS."""
    if crs.is_geocentric:
        return "X", "Y", "Z"
    x, y = ("easting", "northing") if crs.is_projected else ("longitude", "latitude")
    return x, y, "height"


def describe_columns(reading: TableReading, crs: ParsedCrs) -> str:
    """Return one line that says which columns hold which coordinates."""
    table = reading.table

    def describe_column_group(group: CellGroup) -> str:
        if table.name(group[0]):
            return " ".join(table.describe_column(n) for n in sorted(group) if table.name(n))
        return (
            table.describe_column(group[0])
            if len(group) == 1
            else f"columns {min(group) + 1} to {max(group) + 1}"
        )

    groups = [
        (group, role)
        for point in reading.points
        for group, role in zip(point, axis_names_for_messages(crs), strict=True)
        if group
    ]
    groups += [((position,), "WKT") for position in reading.geometries]
    return ", ".join(f"{role} in {describe_column_group(group)}" for group, role in sorted(groups))
