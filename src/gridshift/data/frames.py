"""The coordinate columns of Parquet files and dataframes, found and checked as in text."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from gridshift.data.job import Job
from gridshift.data.request import Request
from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.checks import TableInput, run_checks
from gridshift.data.tables.detect.choosing import PendingJob, report_columns
from gridshift.data.tables.detect.columns import PointColumns, guess_columns
from gridshift.data.tables.detect.reading import DetectionContext, TableReading
from gridshift.data.tables.detect.split_angles import in_single_cells
from gridshift.data.tables.syntax.table import TableSample
from gridshift.errors import ArgumentError, prefixed_with


def table_of(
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


def find_columns(request: Request, name: str, table: TableSample) -> tuple[Job, TableReading]:
    """Return the job for a table of typed columns, and the reading of what it shifts, unchecked."""
    pending, options = PendingJob(request, name), request.options
    if options.angles == "decimal":  # as they always are here, but saying so settles a doubt
        options = options._replace(angles=None)
    options.refuse_text_options(name)
    if len(options.columns) > 1 or any(len(group) < 2 for group in options.columns):
        raise ArgumentError(f"{name}: it takes --columns once, as LON,LAT or LON,LAT,HEIGHT")
    job = pending.adopt_height_unit(_guess_reading(table, pending.job))
    reading = _guess_reading(table, job)  # again, since the job may now convert the heights
    report_columns(reading, pending.accept())
    return job, reading.shifted_by(job)


def _guess_reading(table: TableSample, job: Job) -> TableReading:
    with prefixed_with(job.name):
        guess = guess_columns(table, job)
    reading = reading_of(table, guess.points[0].positions, job)
    return reading._replace(unused_heights=guess.unused_heights)


def reading_of(table: TableSample, positions: list[int], job: Job) -> TableReading:
    """Return the reading that has x, y and perhaps the height at these positions."""
    point = in_single_cells(PointColumns(*positions))
    context = DetectionContext(job.plan.source, job.probe, job.options.angles)
    return TableReading(table, [point], [context], "columns" if job.options.columns else "names")


def check_columns(reading: TableReading, table_input: TableInput, job: Job) -> None:
    """Run the checks of tables that apply to this input, which may raise an error or warn."""
    run_checks(reading, table_input, job.name, job.options, job)


def positions_to_sample(names: Sequence[str], positions: list[int]) -> list[int]:
    """Return the columns of numbers that the checks read: x, y, and any parts of angles."""
    parts = (n for n, name in enumerate(names) if naming.part_of_angle(name))
    return sorted({*positions[:2], *parts})
