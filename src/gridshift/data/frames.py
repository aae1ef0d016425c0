"""Finds the coordinates among the named columns of Parquet files and dataframes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

from gridshift.data.job import Job
from gridshift.data.request import Request
from gridshift.data.tables import (
    claims,
    columns,
    grouping,
    heights,
    statements,
    stray_sides,
    units,
    weighing,
)
from gridshift.data.tables.columns import Columns
from gridshift.data.tables.evidence import Ground
from gridshift.data.tables.planning import describe
from gridshift.data.tables.spelling import output_unit
from gridshift.data.tables.table import Reading, Table
from gridshift.errors import ArgumentError, collecting_warnings, prefixed_with, quoted, warn


def table_of(names: Sequence[str], samples: Mapping[int, list[str]]) -> Table:
    """`samples` has the first cells of some columns, by their position."""
    count = min(map(len, samples.values()), default=0)
    rows = [  # a float that is whole counts as a whole number
        [samples[n][row].removesuffix(".0") if n in samples else "" for n in range(len(names))]
        for row in range(count)
    ]
    return Table(rows, list(range(1, count + 1)), ",", list(names), has_header=True, is_typed=True)


def job_for(request: Request, name: str, table: Table) -> Job:
    """One that knows the unit of heights, if the table states it."""
    with collecting_warnings() as said:
        job = Job(request, name)
    if job.plan.changes_heights or job.plan.target.heights.metres:
        with prefixed_with(name):
            point = grouping.as_point(_find(table.names, job)[0])
        job = heights.knowing_unit(job, heights.stated_units(table, [point.height], job), said)
    for message in said:
        warn(message)
    return job


def coordinate_positions(table: Table, job: Job) -> list[int]:
    """Of x, y and, if the job changes them, the heights. Columns here keep their names."""
    options, names = job.options, table.names
    if options.angles == "decimal":  # as they always are here, but saying so settles a doubt
        options = options._replace(angles=None)
    options.refuse_text_options(job.name)
    with prefixed_with(job.name):
        at, remarks = _find(table.names, job)
        is_bare = at.height is not None and not heights.stated_units(table, [(at.height,)], job)
        at = at if job.plan.changes_heights else Columns(at.x, at.y)
        point = grouping.as_point(at)
        if not job.options.trust_crs:
            for field in point[:2]:
                statements.require_units(statements.stated_units(table, field), job.plan.source)
        heights.require_unit(job, heights.stated_units(table, [point.height], job))
        if job.plan.source.is_degrees and not (job.options.columns or job.options.angles):
            _require_plain_degrees(table.names, at)
        remarks += columns.remarks_on(names, at, job.plan.source, job.plan.target)
        if at.height is not None:
            remarks += heights.remarks_on(names[at.height], job)
        for axis, name in enumerate(names[position] for position in at.positions):
            size, is_angle = output_unit(job, axis)
            if units.relabelled(name, size, is_angle) != name:
                now = units.name_of(size, is_angle=is_angle)
                remarks.append(f"{quoted(name)} keeps its name, but now holds {now}")
        if job.plan.moves_points:
            others = columns.other_pairs(names, at.positions)
            remarks += [columns.left_behind(names, other) for other in others]
            remarks += [
                columns.geometries_left_behind(table.title(n)) for n in claims.geometries_in(table)
            ]
        for remark in remarks:
            warn(remark)
    if is_bare:
        job.warn_of_bare_heights()
    reading = Reading(table, [point], [], ".", "names")
    job.summary.columns[job.name] = describe(reading, job.plan.source)
    return at.positions


def telling_positions(names: Sequence[str], positions: list[int]) -> list[int]:
    """The columns of numbers of which the checks below need a sample."""
    return sorted(
        {*positions[:2], *(n for n, name in enumerate(names) if columns.part_of_angle(name))}
    )


def require_plausible(table: Table, positions: list[int], job: Job) -> None:
    """By the evidence that counts in a text table. It is for the first rows of all."""
    point, options = grouping.as_point(Columns(*positions[:2])), job.options
    reading = Reading(table, [point], [], ".", "columns" if options.columns else "names")
    with prefixed_with(job.name):
        _require_no_minutes(table, positions, job)
        weighing.check_point(
            reading, point, Ground(job.plan.source, job.probe, options.angles), options
        )


def _require_no_minutes(table: Table, positions: list[int], job: Job) -> None:
    """Only the rows can tell, as `lat_min` may be a minimum."""
    if table.rows and not (job.options.columns or job.options.angles):
        point = grouping.by_names(table, Columns(*positions[:2]), Ground(job.plan.source, None))
        for name in map(table.name, (*point.x[1:], *point.y[1:])):
            if columns.part_of_angle(name) == "minutes":
                raise _not_plain_degrees(name)


def require_agreement(
    table: Table, positions: list[int], job: Job, texts_in: Callable[[int], Iterable[str]]
) -> None:
    """Of the columns that give hemispheres, or the unit of heights, with how the job reads them."""
    point = grouping.as_point(Columns(*positions))
    with prefixed_with(job.name):
        _require_no_minutes(table, positions, job)
        if job.plan.source.is_degrees and not job.options.columns:
            statements.require_east_and_north(table, point)
        if job.plan.source.is_degrees and not job.options.angles:
            for position, axis in stray_sides.find(table, point, positions).items():
                stray_sides.require_positive(table, position, axis, texts_in(position))
        for position in heights.unit_columns(table, job) if point.height else ():
            stated = [(text, unit) for text in texts_in(position) if (unit := units.unit_in(text))]
            heights.require_unit(job, stated)


def _find(names: list[str], job: Job) -> tuple[Columns, list[str]]:
    wanted = job.options.columns
    if len(wanted) > 1 or any(len(group) < 2 for group in wanted):
        raise ArgumentError("it takes --columns once, as LON,LAT or LON,LAT,HEIGHT")
    if wanted:
        positions = columns.named(names, wanted[0])
        at = Columns(*positions) if positions else None
    elif at := columns.find(names, projected=job.plan.source.is_projected):
        columns.require_crs(names, at, job.plan.source)
    if at is None:
        raise ArgumentError(columns.not_found(names, wanted))
    if wanted and (at.height is not None or not job.plan.needs_heights):
        return at, []
    height, remarks = heights.choose(names, at.x, at.y, job)
    return at._replace(height=height), remarks


def _require_plain_degrees(names: list[str], at: Columns) -> None:
    for name in names:
        is_part = columns.part_of_angle(name) in ("seconds", "hemisphere") and grouping.axis_named(
            name
        )
        if is_part or (name in (names[at.x], names[at.y]) and units.says_sexagesimal(name)):
            raise _not_plain_degrees(name)


def _not_plain_degrees(name: str) -> ArgumentError:
    return ArgumentError(
        f"{quoted(name)} suggests that the angles are not signed decimal degrees; if they are, "
        "name them with --columns"
    )
