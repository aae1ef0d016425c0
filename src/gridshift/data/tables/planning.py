"""From a table's first rows to all that is done to each row, whatever kind of file holds it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.crs.parsing import ParsedCrs
from gridshift.data.job import STATUS_COLUMN, Job
from gridshift.data.request import Request
from gridshift.data.tables import units, wkt
from gridshift.data.tables.bare_lists import find_second_point, layout_for
from gridshift.data.tables.claims import geometry_columns, guess_columns
from gridshift.data.tables.columns import (
    PointColumns,
    geometries_left_behind,
    left_behind,
    other_named_pairs,
    remarks_on_axes,
)
from gridshift.data.tables.evidence import DetectionContext, typical_size
from gridshift.data.tables.heights import (
    find_height_column,
    knowing_unit,
    remarks_on_height,
    require_height_unit,
    stated_height_units,
)
from gridshift.data.tables.notation import looks_like_coordinate
from gridshift.data.tables.spelling import output_unit
from gridshift.data.tables.table import BLANKS, CellGroup, PointCells, TableReading, TableSample
from gridshift.data.tables.titles import units_in_titles
from gridshift.data.tables.weighing import choose_columns
from gridshift.errors import ArgumentError, collecting_warnings, prefixed_with, quoted, warn

_HIGHEST_METRES = 100_000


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
            _require_heights(reading, job)
            _require_own_srid(reading, job)
            names, stated_units = _relabelled(reading, job)
            for remark in [*_remarks_on(reading, job, context), *self._remarks]:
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


def _require_heights(reading: TableReading, job: Job) -> None:
    table = reading.table
    for point in reading.points if table.rows else ():
        cells = table.column(point.height[0]) if point.height else []
        is_named = table.has_header and point.height
        if job.plan.needs_heights and not (is_named or any(map(looks_like_coordinate, cells))):
            raise ArgumentError(
                f"{table.quote_row()} has no height, and the run needs one; if it is in another "
                "column, give --layout or --columns"
            )
        is_by_place = reading.basis in ("default", "hemispheres") and point.height
        if is_by_place and typical_size(table, point.height[0]) > _HIGHEST_METRES:
            raise ArgumentError(
                f"{table.quote_row()}: the number after the coordinates cannot be a height; give "
                f"--layout {layout_for(table, point)}"
            )


def _require_own_srid(reading: TableReading, job: Job) -> None:
    """Extended WKT states its CRS."""
    cells = (cell for n in reading.geometries for cell in reading.table.column(n))
    crs = job.plan.source.crs
    for srid in set(map(wkt.srid_of, cells)) - {None, 0}:
        if not job.options.trust_crs and (crs is None or crs.to_epsg() != srid):
            raise ArgumentError(
                f"its geometries say SRID={srid}; give --from-crs EPSG:{srid}, or --trust-crs if "
                "that is wrong"
            )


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


def _remarks_on(reading: TableReading, job: Job, context: DetectionContext) -> list[str]:
    table, remarks = reading.table, []
    for point in reading.points:
        at = PointColumns(point.x[0], point.y[0])
        remarks += remarks_on_axes(table.names, at, job.plan.source, job.plan.target)
        if point.height and table.name(point.height[0]):
            remarks += remarks_on_height(table.name(point.height[0]), job)
    remarks += _outdated_titles(reading, job)
    if not job.plan.moves_points:
        return remarks
    for other in other_named_pairs(table.names, reading.cells):
        if not table.rows or all(table.mostly(n, looks_like_coordinate) for n in other.positions):
            remarks.append(left_behind(table.names, other))
    is_lone = not table.names and len(reading.points) == 1 and reading.basis != "layout"
    if is_lone and (second := find_second_point(table, reading.points[0], context)):
        remarks.append(left_behind([], PointColumns(second.x[0], second.y[0])))
    for position in geometry_columns(table):
        if position not in reading.geometries:
            remarks.append(
                f"{geometries_left_behind(table.describe_column(position))}; to shift them too, "
                "give --columns for each"
            )
    return list(dict.fromkeys(remarks))


def _outdated_titles(reading: TableReading, job: Job) -> list[str]:
    table = reading.table
    stated = units_in_titles(table, "plane" if job.plan.source.is_projected else "angles")
    outdated = [
        text
        for text, unit in stated
        if unit.fits(job.plan.source) and not unit.fits(job.plan.target)
    ]
    is_converted = (job.plan.source_heights.metres or 1) != (job.plan.target_heights.metres or 1)
    if is_converted and any(point.height for point in reading.points):
        outdated += [text for text, _ in units_in_titles(table, "heights")]
    return [
        f"the title keeps {quoted(text)}, but that unit changes" for text in dict.fromkeys(outdated)
    ]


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
