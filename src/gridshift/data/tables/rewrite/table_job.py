"""A job on one table, with the header and the titles of its output."""

from __future__ import annotations

from gridshift.data.job import STATUS_COLUMN, Job
from gridshift.data.tables.detect.geocentric import renamed_headings
from gridshift.data.tables.detect.reading import TableReading
from gridshift.data.tables.detect.stated_crs import rewritten_titles
from gridshift.data.tables.rewrite.appending import appended_columns
from gridshift.data.tables.syntax import units
from gridshift.data.tables.syntax.table import BLANKS, TableSample
from gridshift.data.tables.syntax.values import (
    output_unit,
)
from gridshift.errors import ArgumentError


class TableJob:
    """A job on one table, with the reading of its rows and the header of its output.

    Attributes:
        names, units: The header and the row of units, with the output's units in them.
        result_columns: The names of the columns for accuracies and the status.
        titles: The old and the new text in each line above the table that changes, by its index.
        appended: The new columns for the results, if they do not replace the coordinates.
        added: The names of those, and of the result columns that the table does not have yet.
    """

    def __init__(self, job: Job, reading: TableReading) -> None:
        self.job, self.reading, table = job, reading, reading.table
        self.names, self.units = table.names, table.units
        if not job.options.append:
            self.names = self._labels_with_output_units(renamed_headings(reading, job))
            self.units = self._labels_with_output_units(table.units)
        self.appended = appended_columns(reading, job)
        self.titles = rewritten_titles(table, job)
        status = [STATUS_COLUMN] if table.has_header else []
        self.result_columns = [*job.accuracy_columns, *status]
        header = self.names if table.has_header else []
        self.added = [column.name for column in self.appended]
        self.added += [name for name in self.result_columns if name not in header]
        if self.appended and not table.has_header:
            self.titles |= _comment_with_further_names(table, self.added)

    def _labels_with_output_units(self, labels: list[str]) -> list[str]:
        table, new = self.reading.table, list(labels)
        one_word = table.delimiter == BLANKS
        for axis, n in self.reading.coordinate_start_columns():
            if n < len(new):
                size, is_angle = output_unit(self.job, axis)
                new[n] = units.replace_unit_in_label(
                    new[n], size, is_angle, table.name(n), one_word=one_word
                )
        return new

    def accuracy_and_status_columns(self, width: int) -> list[int]:
        """Return where the columns for accuracies and the status go, in rows of `width` cells."""
        positions = [
            width + self.added.index(name) if name in self.added else self.names.index(name)
            for name in self.result_columns
        ]
        if set(positions) & set(self.reading.cells):
            raise ArgumentError(
                f"{self.job.name}: the same column would be used twice; give `columns=`"
            )
        return positions


def _comment_with_further_names(table: TableSample, added: list[str]) -> dict[int, tuple[str, str]]:
    """Return the change to a comment that names every column, so that it names the new ones too."""
    if len(table.names) == max(map(len, table.rows), default=0):
        for index, line in reversed(list(enumerate(table.titles))):
            if line.lstrip().startswith("#") and line.rstrip().endswith(table.names[-1]):
                between = table.delimiter if table.delimiter in line else ", "
                return {index: (line.strip(), between.join([line.strip(), *added]))}
    return {}
