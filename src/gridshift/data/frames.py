"""Finds the coordinates among the named columns of Parquet files and dataframes."""

from __future__ import annotations

from collections.abc import Sequence

from gridshift.data.job import Job
from gridshift.data.request import Request
from gridshift.data.tables import columns, grouping, heights, statements, units
from gridshift.data.tables.columns import Columns
from gridshift.data.tables.planning import LOG, describe
from gridshift.data.tables.spelling import output_unit
from gridshift.data.tables.table import Reading, Table
from gridshift.errors import ArgumentError, about, collecting_warnings, quoted, warn


def job_for(request: Request, name: str, names: Sequence[str]) -> Job:
    """One that knows the unit of heights, if their column's name states it."""
    with collecting_warnings() as said:
        job = Job(request, name)
    if job.changes_heights or job.end.heights.metres:
        table = Table([], [], ",", list(names))
        with about(name):
            point = grouping.as_point(_find(table.names, job)[0])
        job = heights.knowing_unit(job, statements.stated_units(table, point.height), said)
    for message in said:
        warn(message)
    return job


def coordinate_positions(names: Sequence[str], job: Job) -> list[int]:
    """Of x, y and, if the job changes them, the heights. Columns here keep their names."""
    job.options.refuse_text_options(job.name)
    table = Table([], [], ",", list(names), has_header=True)
    with about(job.name):
        at, remarks = _find(table.names, job)
        at = at if job.changes_heights else Columns(at.x, at.y)
        point = grouping.as_point(at)
        if not job.options.trust_crs:
            for field in point[:2]:
                statements.require_units(statements.stated_units(table, field), job.start)
        heights.require_unit(job, statements.stated_units(table, point.height))
        if job.start.is_degrees and not job.options.columns:
            _require_plain_degrees(table.names, at)
        remarks += columns.remarks_on(names, at, job.start, job.end)
        if at.height is not None:
            remarks += heights.remarks_on(names[at.height], job)
        for axis, name in enumerate(names[position] for position in at.positions):
            size, is_angle = output_unit(job, axis)
            if units.relabelled(name, size, is_angle) != name:
                now = units.name_of(size, is_angle=is_angle)
                remarks.append(f"{quoted(name)} keeps its name, but now holds {now}")
        if job.moves_points:
            others = columns.other_pairs(names, at.positions)
            remarks += [columns.left_behind(names, other) for other in others]
        for remark in remarks:
            warn(remark)
    LOG.info("%s: %s", job.name, describe(Reading(table, [point], [], ".", "names"), job.start))
    return at.positions


def _find(names: list[str], job: Job) -> tuple[Columns, list[str]]:
    wanted = job.options.columns
    if len(wanted) > 1 or any(len(group) < 2 for group in wanted):
        raise ArgumentError("it takes --columns once, as LON,LAT or LON,LAT,HEIGHT")
    if wanted:
        positions = columns.named(names, wanted[0])
        at = Columns(*positions) if positions else None
    elif at := columns.find(names, projected=job.start.is_projected):
        columns.require_crs(names, at, job.start)
    if at is None:
        raise ArgumentError(columns.not_found(names, wanted))
    if wanted and (at.height is not None or not job.needs_heights):
        return at, []
    height, remarks = heights.choose(names, at.x, at.y, job)
    return at._replace(height=height), remarks


def _require_plain_degrees(names: list[str], at: Columns) -> None:
    for name in names:
        is_part = columns.part_of_angle(name) in ("seconds", "hemisphere") and grouping.axis_named(
            name
        )
        if is_part or (name in (names[at.x], names[at.y]) and units.says_sexagesimal(name)):
            raise ArgumentError(
                f"{quoted(name)} suggests that the angles are not signed decimal degrees; if they "
                "are, name them with --columns"
            )
