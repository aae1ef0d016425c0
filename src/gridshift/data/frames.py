"""Finds the coordinates among the named columns of Parquet files and dataframes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

from gridshift.data.job import Job
from gridshift.data.request import Request
from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.choosing import describe_columns, knowing_unit
from gridshift.data.tables.detect.columns import (
    PointColumns,
    find_named_pair,
    find_wanted_columns,
    geometry_columns,
    not_found_message,
    other_named_pairs,
    require_crs_if_projected,
)
from gridshift.data.tables.detect.heights import find_height_column
from gridshift.data.tables.detect.job_checks import (
    geometries_left_behind,
    left_behind,
    remarks_on_axes,
    remarks_on_height,
    require_height_unit,
)
from gridshift.data.tables.detect.label_columns import (
    require_north_or_east,
    stray_hemisphere_columns,
)
from gridshift.data.tables.detect.point_checks import (
    check_point,
    require_east_and_north,
    require_units,
)
from gridshift.data.tables.detect.reading import DetectionContext, TableReading
from gridshift.data.tables.detect.split_angles import group_by_names, in_single_cells
from gridshift.data.tables.detect.stated_units import (
    find_height_unit_columns,
    stated_height_units,
    units_in_column,
)
from gridshift.data.tables.syntax import units
from gridshift.data.tables.syntax.table import TableSample
from gridshift.data.tables.syntax.values import output_unit
from gridshift.errors import ArgumentError, collecting_warnings, prefixed_with, quoted, warn


def table_of(names: Sequence[str], samples: Mapping[int, list[str]]) -> TableSample:
    """`samples` has the first cells of some columns, by their position."""
    count = min(map(len, samples.values()), default=0)
    rows = [  # a float that is whole counts as a whole number
        [samples[n][row].removesuffix(".0") if n in samples else "" for n in range(len(names))]
        for row in range(count)
    ]
    return TableSample(
        rows, list(range(1, count + 1)), ",", list(names), has_header=True, is_typed=True
    )


def job_for(request: Request, name: str, table: TableSample) -> Job:
    """One that knows the unit of heights, if the table states it."""
    with collecting_warnings() as said:
        job = Job(request, name)
    if job.plan.changes_heights or job.plan.target.heights.metres:
        with prefixed_with(name):
            point = in_single_cells(_find(table.names, job)[0])
        job = knowing_unit(job, stated_height_units(table, [point.height], job), said)
    for message in said:
        warn(message)
    return job


def coordinate_positions(table: TableSample, job: Job) -> list[int]:
    """Of x, y and, if the job changes them, the heights. Columns here keep their names."""
    options, names = job.options, table.names
    if options.angles == "decimal":  # as they always are here, but saying so settles a doubt
        options = options._replace(angles=None)
    options.refuse_text_options(job.name)
    with prefixed_with(job.name):
        at, remarks = _find(table.names, job)
        is_bare = at.height is not None and not stated_height_units(table, [(at.height,)], job)
        at = at if job.plan.changes_heights else PointColumns(at.x, at.y)
        point = in_single_cells(at)
        if not job.options.trust_crs:
            for group in point[:2]:
                require_units(units_in_column(table, group), job.plan.source)
        require_height_unit(job, stated_height_units(table, [point.height], job))
        if job.plan.source.is_degrees and not (job.options.columns or job.options.angles):
            _require_plain_degrees(table.names, at)
        remarks += remarks_on_axes(names, at, job.plan.source, job.plan.target)
        if at.height is not None:
            remarks += remarks_on_height(names[at.height], job)
        for axis, name in enumerate(names[position] for position in at.positions):
            size, is_angle = output_unit(job, axis)
            if units.relabel(name, size, is_angle) != name:
                now = units.name_of_size(size, is_angle=is_angle)
                remarks.append(f"{quoted(name)} keeps its name, but now holds {now}")
        if job.plan.moves_points:
            others = other_named_pairs(names, at.positions)
            remarks += [left_behind(names, other) for other in others]
            remarks += [
                geometries_left_behind(table.describe_column(n)) for n in geometry_columns(table)
            ]
        for remark in remarks:
            warn(remark)
    if is_bare:
        job.warn_of_bare_heights()
    reading = TableReading(table, [point], [], ".", "names")
    job.summary.columns[job.name] = describe_columns(reading, job.plan.source)
    return at.positions


def telling_positions(names: Sequence[str], positions: list[int]) -> list[int]:
    """The columns of numbers of which the checks below need a sample."""
    return sorted(
        {*positions[:2], *(n for n, name in enumerate(names) if naming.part_of_angle(name))}
    )


def require_plausible(table: TableSample, positions: list[int], job: Job) -> None:
    """By the evidence that counts in a text table. It is for the first rows of all."""
    point, options = in_single_cells(PointColumns(*positions[:2])), job.options
    reading = TableReading(table, [point], [], ".", "columns" if options.columns else "names")
    with prefixed_with(job.name):
        _require_no_minutes(table, positions, job)
        check_point(
            reading, point, DetectionContext(job.plan.source, job.probe, options.angles), options
        )


def _require_no_minutes(table: TableSample, positions: list[int], job: Job) -> None:
    """Only the rows can tell, as `lat_min` may be a minimum."""
    if table.rows and not (job.options.columns or job.options.angles):
        point = group_by_names(
            table, PointColumns(*positions[:2]), DetectionContext(job.plan.source, None)
        )
        for name in map(table.name, (*point.x[1:], *point.y[1:])):
            if naming.part_of_angle(name) == "minutes":
                raise _not_plain_degrees(name)


def require_agreement(
    table: TableSample, positions: list[int], job: Job, texts_in: Callable[[int], Iterable[str]]
) -> None:
    """Of the columns that give hemispheres, or the unit of heights, with how the job reads them."""
    point = in_single_cells(PointColumns(*positions))
    with prefixed_with(job.name):
        _require_no_minutes(table, positions, job)
        if job.plan.source.is_degrees and not job.options.columns:
            require_east_and_north(table, point)
        if job.plan.source.is_degrees and not job.options.angles:
            for position, axis in stray_hemisphere_columns(table, point, positions).items():
                require_north_or_east(table, position, axis, texts_in(position))
        for position in find_height_unit_columns(table, job) if point.height else ():
            stated = [(text, unit) for text in texts_in(position) if (unit := units.unit_in(text))]
            require_height_unit(job, stated)


def _find(names: list[str], job: Job) -> tuple[PointColumns, list[str]]:
    wanted = job.options.columns
    if len(wanted) > 1 or any(len(group) < 2 for group in wanted):
        raise ArgumentError("it takes --columns once, as LON,LAT or LON,LAT,HEIGHT")
    if wanted:
        positions = find_wanted_columns(names, wanted[0])
        at = PointColumns(*positions) if positions else None
    elif at := find_named_pair(names, projected=job.plan.source.is_projected):
        require_crs_if_projected(names, at, job.plan.source)
    if at is None:
        raise ArgumentError(not_found_message(names, wanted))
    if wanted and (at.height is not None or not job.plan.needs_heights):
        return at, []
    height, remarks = find_height_column(names, at.x, at.y, job)
    return at._replace(height=height), remarks


def _require_plain_degrees(names: list[str], at: PointColumns) -> None:
    for name in names:
        is_part = naming.part_of_angle(name) in ("seconds", "hemisphere") and naming.axis_named(
            name
        )
        if is_part or (name in (names[at.x], names[at.y]) and units.says_sexagesimal(name)):
            raise _not_plain_degrees(name)


def _not_plain_degrees(name: str) -> ArgumentError:
    return ArgumentError(
        f"{quoted(name)} suggests that the angles are not signed decimal degrees; if they are, "
        "name them with --columns"
    )
