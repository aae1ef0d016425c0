"""The coordinate columns of Parquet files and dataframes, found and checked as in text."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from gridshift.data.job import Job
from gridshift.data.observing import current_observations
from gridshift.data.request import Request
from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.checks import TableInputType, run_table_checks
from gridshift.data.tables.detect.choosing import PendingJob, report_chosen_columns
from gridshift.data.tables.detect.columns import guess_columns
from gridshift.data.tables.detect.headings import PointColumns
from gridshift.data.tables.detect.reading import ColumnDetectionContext, TableReading
from gridshift.data.tables.detect.split_angles import one_column_per_coordinate
from gridshift.data.tables.rewrite.appending import appended_columns
from gridshift.data.tables.syntax.table import TableSample
from gridshift.errors import ArgumentError, prefixing_messages


def make_table_sample(
    names: Sequence[str],
    samples: Mapping[int, list[str]],
    all_texts: Callable[[int], list[str]] | None = None,
) -> TableSample:
    """Return a TableSample of typed columns. `samples` has the first cells of some, by position."""
    count = min(map(len, samples.values()), default=0)
    rows = [  # a float that is whole counts as a whole number
        [samples[n][row].removesuffix(".0") if n in samples else "" for n in range(len(names))]
        for row in range(count)
    ]
    lines = list(range(1, count + 1))
    return TableSample(
        rows, lines, ",", list(names), has_header=True, is_typed=True, all_texts=all_texts
    )


def find_coordinate_columns(
    request: Request, name: str, table: TableSample
) -> tuple[Job, TableReading]:
    """Return the job for a dataframe or Parquet table, and its coordinate columns, unchecked."""
    pending, options = PendingJob(request, name), request.options
    if options.angles == "decimal":  # as they always are here, but saying so settles a doubt
        options = options._replace(angles=None)
    options._replace(append=False).refuse_text_options(name)
    if len(options.columns) > 1 or any(len(group) < 2 for group in options.columns):
        raise ArgumentError(
            f'{name}: only one point in each row can be shifted; give `columns="LON,LAT[,HEIGHT]"` '
            "once"
        )
    job = pending.adopt_height_unit(_guess_coordinate_columns(table, pending.adopt_crs(table)))
    reading = _guess_coordinate_columns(
        table, job
    )  # again, since the job may now convert the heights
    current_observations().reading = reading
    report_chosen_columns(reading, pending.release_warnings())
    return job, reading.without_unchanged_heights(job)


def _guess_coordinate_columns(table: TableSample, job: Job) -> TableReading:
    with prefixing_messages(job.name):
        guess = guess_columns(table, job)
    reading = table_reading_at_columns(table, guess.points[0].positions, job)
    return reading._replace(unused_heights=guess.unused_heights)


def table_reading_at_columns(table: TableSample, positions: list[int], job: Job) -> TableReading:
    """Return the reading that has x, y and perhaps the height at these positions."""
    point = one_column_per_coordinate(PointColumns(*positions))
    context = ColumnDetectionContext(job.plan.source, job.probe, job.options.angles)
    return TableReading(table, [point], [context], "columns" if job.options.columns else "names")


def check_coordinate_columns(reading: TableReading, table_input: TableInputType, job: Job) -> None:
    """Run the checks of tables that apply to this input, which may raise an error or warn."""
    run_table_checks(reading, table_input, job.name, job.options, job)


def columns_to_append(reading: TableReading, job: Job) -> dict[str, int]:
    """Return the name of each column that `append` adds, with its axis: 0, 1, or 2 for heights."""
    return {column.name: column.axis for column in appended_columns(reading, job)}


def column_indices_to_sample(names: Sequence[str], positions: list[int]) -> list[int]:
    """Return the columns of numbers that the checks read: x, y, and any parts of angles."""
    parts = (n for n, name in enumerate(names) if naming.angle_part_in_heading(name))
    return sorted({*positions[:2], *parts})
