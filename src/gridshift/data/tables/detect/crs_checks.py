"""Checks of what a table says of its CRS and its heights. checks.py orders them."""

from __future__ import annotations

from gridshift.data.job import Job
from gridshift.data.tables.detect.crs_labels import are_same_heights, is_true_of
from gridshift.data.tables.detect.heights import (
    acceptable_height_types,
    describe_height_system,
    height_type_of_heading,
)
from gridshift.data.tables.detect.reading import TableReading
from gridshift.data.tables.detect.stated_crs import (
    crs_columns,
    crs_of_statement,
    remark_on_text_that_stays,
    statement_in_cell,
    statement_in_headings,
    statements_in_titles,
    text_for_output,
)
from gridshift.data.tables.syntax import units
from gridshift.errors import quoted, warn


def warn_of_false_crs_statements(reading: TableReading, job: Job) -> None:
    """Warn if a title or heading names another CRS than the run's, or one that stays behind.

    CrsLabelColumns does the same for the cells of a column, in every chunk.
    """
    table, source = reading.table, job.plan.source
    named = (statement_in_headings(table, point.x[0], point.y[0]) for point in reading.points)
    for statement in (*statements_in_titles(table), *filter(None, named)):
        says = f"{statement.place} says {quoted(statement.text)}"
        stated = crs_of_statement(statement, table, job) if source.crs else None
        is_false = stated and not is_true_of(stated, source, is_datum=statement.is_datum)
        if is_false and not job.options.trust_crs:
            warn(
                f"{says}, but the points are shifted as if they were in {source.name}; check "
                "`from_crs=`, or give `trust_crs=True` if the table is wrong"
            )
        if text_for_output(statement, table, job) is None:
            warn(f"{says}, {remark_on_text_that_stays(job, is_understood=bool(stated))}")


def warn_of_other_stated_heights(reading: TableReading, job: Job) -> None:
    """Warn if the table's CRS has other heights than the run takes them for."""
    table, taken = reading.table, job.plan.source_heights
    names = [table.name(point.height[0]) for point in reading.points if point.height]
    if job.options.trust_crs or all(
        height_type_of_heading(name) == acceptable_height_types(taken)[0] for name in names
    ):
        return
    cells = ((n, cell) for n in crs_columns(table) for cell in table.column(n)[:1])
    in_cells = filter(None, (statement_in_cell(table, *cell) for cell in cells))
    for statement in (*statements_in_titles(table), *in_cells):
        stated = crs_of_statement(statement, table, job) if job.plan.source.crs else None
        if stated and not are_same_heights(stated.heights, taken):
            unit = units.unit_name_for_size(taken.metres or 1.0)
            warn(
                f"{statement.place} says {quoted(statement.text)}, but the heights are taken for "
                f"{describe_height_system(taken)} in {unit}; check `from_crs=`"
            )
