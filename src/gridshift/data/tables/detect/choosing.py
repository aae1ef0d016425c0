"""Weighs the readings of a table against the evidence, and gives the one that stands.

The options, the names or the defaults make a claim. It stands unless the rows bear out a rival
reading at least as well, or the table's own statements contradict it. A doubt is an ArgumentError
that names the option which settles it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.crs.parsing import HeightSystem, ParsedCrs
from gridshift.data.job import STATUS_COLUMN, Job
from gridshift.data.options import Options
from gridshift.data.request import Request
from gridshift.data.tables.detect.columns import ColumnGuess, PointColumns, guess_columns
from gridshift.data.tables.detect.headerless import group_by_hemispheres, require_no_leading_id
from gridshift.data.tables.detect.heights import find_height_column
from gridshift.data.tables.detect.job_checks import (
    remarks_on,
    require_height_unit,
    require_heights,
    require_own_srid,
)
from gridshift.data.tables.detect.point_checks import (
    check_point,
    weigh_decimal_commas,
    weigh_displaced_headings,
)
from gridshift.data.tables.detect.reading import DetectionContext, PointCells, TableReading
from gridshift.data.tables.detect.split_angles import (
    CellGrouping,
    group_by_names,
    group_by_rows,
    names_each_cell,
)
from gridshift.data.tables.detect.stated_units import stated_height_units
from gridshift.data.tables.syntax import units, wkt
from gridshift.data.tables.syntax.cells import CellGroup
from gridshift.data.tables.syntax.table import BLANKS, TableSample, typical_size
from gridshift.data.tables.syntax.units import TableUnit
from gridshift.data.tables.syntax.values import output_unit
from gridshift.errors import ArgumentError, collecting_warnings, prefixed_with, quoted, warn


def choose_columns(
    table: TableSample, guess: ColumnGuess, contexts: list[DetectionContext], options: Options
) -> TableReading:
    """`grounds` has one for each of the claim's points."""
    if not guess.places:
        return TableReading(table, [], guess.geometries, ".", guess.basis)
    context = contexts[0]
    is_unnamed = guess.basis == "default" or (
        guess.basis == "names" and not table.has_header and len(table.names) < table.usual_width
    )
    sided = group_by_hemispheres(table, context) if is_unnamed and not options.order else None
    if sided:
        reading = TableReading(
            table, sided.points, [], context.decimal_mark(table, sided.points), "hemispheres"
        )
    else:
        table, points, parts = _group_cells(table, guess, contexts)
        if is_unnamed:
            require_no_leading_id(table, points[0], context)
            if table.delimiter == "," and parts < 3 and not options.delimiter:
                weigh_decimal_commas(table)
        elif table.delimiter == BLANKS and guess.basis == "names":
            weigh_displaced_headings(table, points[0], context)
        in_lengths = [p for p, own in zip(points, contexts, strict=True) if own.crs.is_projected]
        lead = contexts[points.index(in_lengths[0])] if in_lengths else context
        mark = lead.decimal_mark(table, in_lengths or points)
        reading = TableReading(table, points, guess.geometries, mark, guess.basis)
    if len(set(reading.cells)) < len(reading.cells):
        raise ArgumentError("one column would have to serve two purposes; check --columns")
    for point, own in zip(reading.points, contexts, strict=True):
        check_point(reading, point, own, options)
    return reading


def _group_cells(
    table: TableSample, guess: ColumnGuess, contexts: list[DetectionContext]
) -> CellGrouping:
    # Between blanks, one heading may stand over all the words of an angle.
    has_more_words = table.delimiter == BLANKS and not names_each_cell(table)
    if table.names and guess.basis != "layout" and not has_more_words:
        points = [
            group_by_names(table, at, context)
            for at, context in zip(guess.places, contexts, strict=True)
        ]
        return CellGrouping(table, points, 1)
    counts_cells = guess.basis == "columns" and not table.has_header
    is_stated = guess.basis != "default"
    return group_by_rows(
        table, guess.places, contexts, counts_coordinates=not counts_cells, is_stated=is_stated
    )


class TableJob(NamedTuple):
    job: Job
    reading: TableReading  # with heights only if the job changes them
    context: DetectionContext
    names: list[str]  # of the output, without the added ones
    units: list[str]

    @property
    def written_columns(self) -> list[str]:
        """Those that are added, or updated if the table has them already."""
        status = [STATUS_COLUMN] if self.reading.table.has_header else []
        return [*self.job.accuracy_columns, *status]

    @property
    def added(self) -> list[str]:
        names = self.names if self.reading.table.has_header else []
        return [name for name in self.written_columns if name not in names]

    def places(self, width: int) -> list[int]:
        """Of `written_columns`, in a table of `width` cells."""
        added = self.added
        places = [
            width + added.index(name) if name in added else self.names.index(name)
            for name in self.written_columns
        ]
        if set(places) & set(self.reading.cells):
            raise ArgumentError(
                f"{self.job.name}: one column would have to serve two purposes; give --columns"
            )
        return places


class PendingJob:
    """Holds back the route's warnings, since a unit of heights in the table may still change it."""

    def __init__(self, request: Request, name: str) -> None:
        with collecting_warnings() as self._said:
            self.job = Job(request, name)
        self._remarks: list[str] = []

    def accept(self) -> Job:
        for message in self._said:
            warn(message)
        return self.job

    def plan(self, table: TableSample) -> TableJob:
        job, options = self.job, self.job.options
        if options.angles and not (job.plan.source.is_degrees or job.plan.target.is_degrees):
            raise ArgumentError(f"{job.name}: --angles needs a CRS in degrees")
        context = DetectionContext(job.plan.source, job.probe, options.angles, options.decimal)
        with prefixed_with(job.name):
            guess = guess_columns(table, options, job.plan.source, self._height_of)
            if job.plan.needs_heights and table.has_header:
                guess = guess._replace(places=[self._with_height(table, at) for at in guess.places])
            reading = choose_columns(table, guess, [context] * len(guess.places), options)
            stated = stated_height_units(reading.table, [p.height for p in reading.points], job)
        if job.plan.changes_heights or job.plan.target.heights.metres:
            self.job = knowing_unit(job, stated, self._said)
        job = self.accept()
        if not job.plan.changes_heights:
            if not stated:
                job.warn_of_bare_heights(_sizes_of_heights(reading))
            reading = reading._replace(points=[PointCells(p.x, p.y) for p in reading.points])
        with prefixed_with(job.name):
            if job.plan.changes_heights:
                require_height_unit(job, stated)
            require_heights(reading, job)
            require_own_srid(reading, job)
            names, stated_units = _relabelled(reading, job)
            for remark in [*remarks_on(reading, job, context), *self._remarks]:
                warn(remark)
        sizes = [typical_size(table, point.y[0]) for point in reading.points]
        if job.plan.source.crs is None and not options.angles and max(sizes, default=0) > 360:
            job.summary.hint_if_all_fail("if these are no degrees, give --from-crs and --to-crs")
        elif reading.basis == "default" and table.usual_width > 2:
            job.summary.hint_if_all_fail("if the first column is an id, give --layout or --columns")
        job.summary.columns[job.name] = describe_columns(reading, job.plan.source)
        return TableJob(job, reading, context, names, stated_units)

    def _height_of(self, names: list[str], x: int, y: int) -> int | None:
        height, remarks = find_height_column(names, x, y, self.job)
        self._remarks += remarks
        return height

    def _with_height(self, table: TableSample, at: PointColumns) -> PointColumns:
        if at.height is not None or self.job.options.layout:
            return at
        return at._replace(height=self._height_of(table.names, at.x, at.y))


def _sizes_of_heights(reading: TableReading) -> Floats:
    """Some from the first rows, in columns and in WKT."""
    table = reading.table
    sizes = [typical_size(table, p.height[0]) for p in reading.points if p.height]
    for position in reading.geometries:
        found = filter(None, map(wkt.read_geometry, table.column(position)[:1]))
        sizes += [z for geometry in found for _, _, z in geometry.vertices]
    return np.array(sizes)


def _relabelled(reading: TableReading, job: Job) -> tuple[list[str], list[str]]:
    table = reading.table
    both = list(table.names), list(table.units)
    for axis, group in (each for point in reading.points for each in enumerate(point)):
        size, is_angle = output_unit(job, axis)
        for labels in both:
            if group and group[0] < len(labels):
                old = labels[group[0]]
                labels[group[0]] = units.relabel(
                    old, size, is_angle, table.name(group[0]), one_word=table.delimiter == BLANKS
                )
                if not table.has_header and labels[group[0]] != old:
                    warn(f"the comment keeps {quoted(old)}, but that unit changes")
    return both


def describe_columns(reading: TableReading, start: ParsedCrs) -> str:
    """In one line."""
    table = reading.table

    def cells_of(group: CellGroup) -> str:
        if table.name(group[0]):
            return " ".join(table.describe_column(n) for n in sorted(group) if table.name(n))
        return (
            table.describe_column(group[0])
            if len(group) == 1
            else f"columns {min(group) + 1} to {max(group) + 1}"
        )

    roles = ("easting", "northing") if start.is_projected else ("longitude", "latitude")
    groups = [
        (group, role)
        for point in reading.points
        for group, role in zip(point, (*roles, "height"), strict=True)
        if group
    ]
    groups += [((position,), "WKT") for position in reading.geometries]
    return ", ".join(f"{role} in {cells_of(group)}" for group, role in sorted(groups))


def knowing_unit(job: Job, stated: Sequence[tuple[str, TableUnit]], said: list[str]) -> Job:
    """The job for heights in the unit that their columns state.

    `said` holds the warnings of `job`, and is made to hold those of the result.
    """
    if not stated:
        return job
    unit = stated[0][1]
    in_own_feet = job.plan.source.is_projected and unit.fits(job.plan.source)
    metres = job.plan.source.unit if in_own_feet else unit.size
    if not unit.is_angle and job.plan.source.heights.metres is None:
        with collecting_warnings() as messages:
            job = Job(job.request, job.name, own_heights=HeightSystem(metres=metres))
        said[:] = messages
    return job
