"""Plain Parquet, in which each coordinate is a column of numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from gridshift.core.result import Status
from gridshift.data import frames
from gridshift.data.job import STATUS_COLUMN
from gridshift.data.missing_heights import without_codes_for_missing
from gridshift.data.parquet import texts
from gridshift.data.parquet.editors import Arrays, EditedRows
from gridshift.data.parquet.footer import Footer
from gridshift.data.parquet.library_metadata import LibraryMetadata
from gridshift.data.parquet.spec import PhysicalType
from gridshift.data.parquet.thrift import ThriftStruct
from gridshift.data.parquet.unshifted import warn_of_old_crs_in_metadata
from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.tables.detect.checks import TableInputType
from gridshift.data.tables.detect.label_columns import CrsLabelColumns
from gridshift.data.tables.detect.stated_units import (
    height_unit_columns,
    rows_with_wrong_height_unit,
)
from gridshift.errors import FormatError, quoted, warn


def _is_numeric_arrow_type(arrow_type: Any) -> bool:
    tests = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)
    return any(is_type(arrow_type) for is_type in tests)


class CoordinateEditor:
    """The editor of a plain Parquet table, which finds its coordinate columns as in text."""

    def __init__(
        self, request: Request, source: str, footer: Footer, metadata: LibraryMetadata
    ) -> None:
        names = [column.name for column in footer.columns]
        label_positions = texts.text_or_integer_columns(footer)
        samples = texts.first_values_as_text(source, footer, label_positions)
        table = frames.make_table_sample(names, samples)
        job, reading = frames.find_coordinate_columns(request, source, table)
        self._job, self.summary, self._axes = job, job.summary, reading.cells
        self._status = footer.position_of(STATUS_COLUMN)  # from an earlier run
        self.positions = self._axes if self._status is None else [*self._axes, self._status]
        self._schema = footer.arrow_schema(self.positions)
        self._changing = self._axes if job.plan.moves_points else self._axes[2:]
        if job.options.append:
            self._changing = []
        for position in self._axes:
            name, arrow_type = quoted(names[position]), self._schema.field(position).type
            declared = field.type if (field := metadata.field(position)) else arrow_type
            # A duration is stored as a plain integer.
            if pa.types.is_temporal(declared) or not _is_numeric_arrow_type(arrow_type):
                raise FormatError(f"{source}: the column {name} holds {declared}, not numbers")
            if arrow_type != pa.float64() and position in self._changing:
                warn(
                    f"{source}: the column {name} becomes float64, as {arrow_type} would round "
                    "the shift"
                )
                metadata.widen(position)
        if self._status is not None and self._schema.field(self._status).type != pa.string():
            raise FormatError(f"{source}: its column {STATUS_COLUMN} is not text")
        if taken := set(job.accuracy_columns) & set(names):
            raise FormatError(f"{source}: `accuracy=True` would overwrite its column {min(taken)}")
        flat = texts.unnested_column_positions(footer)
        telling = [n for n in frames.column_indices_to_sample(names, self._axes) if n in flat]
        table = frames.make_table_sample(
            names, samples | texts.first_values_as_text(source, footer, telling)
        )
        reading = reading._replace(table=table)
        frames.check_coordinate_columns(reading, TableInputType.PARQUET, job)
        warn_of_old_crs_in_metadata(job, footer, map(metadata.field, self._axes))
        self._labels = CrsLabelColumns(reading, job)
        self._labels.columns = [n for n in self._labels.columns if n in label_positions]
        self._unit_columns = [n for n in height_unit_columns(reading, job) if n in label_positions]
        self._kept_heights = [
            n
            for n in reading.kept_heights
            if n in flat and _is_numeric_arrow_type(footer.arrow_schema([n]).field(n).type)
        ]
        self.positions = [*self.positions, *self._labels.columns, *self._kept_heights]
        self._appended = {
            metadata.add_column(name, PhysicalType.DOUBLE): axis
            for name, axis in frames.columns_to_append(reading, job).items()
        }
        self._added = [
            metadata.add_column(name, PhysicalType.DOUBLE) for name in job.accuracy_columns
        ]

    def edit(self, arrays: Arrays, rows_before: int) -> EditedRows:
        """Return a batch's new coordinate, status and accuracy columns. Any thread may call it."""
        job, on_error, new = self._job, self._job.options.on_error or "nan", {}
        given = [arrays[position].cast(pa.float64(), safe=False) for position in self._axes]
        numbers = [a.to_numpy(zero_copy_only=False) for a in given]
        cells = texts.ArrowColumnsAsText(arrays)
        taken = list(numbers)
        if mislabelled := rows_with_wrong_height_unit(cells, self._unit_columns, job):
            taken[2] = taken[2].copy()
            taken[2][mislabelled] += np.inf  # an absent one stays absent
        for position in self._kept_heights:
            heights = arrays[position].cast(pa.float64(), safe=False)
            taken.append(heights.to_numpy(zero_copy_only=False))
        taken[2:] = [without_codes_for_missing(heights, job) for heights in taken[2:]]
        points = job.apply(*taken, threads=1)
        for position, old, values, read, moved in zip(
            self._axes, given, numbers, points.given, points.outputs, strict=True
        ):
            if position not in self._changing:
                continue
            kept = np.isnan(read) | (points.failed & (on_error == "keep"))
            nulls = np.where(kept, old.is_null().to_numpy(zero_copy_only=False), points.failed)
            mask = nulls if self._schema.field(position).nullable else None
            new[position] = pa.array(np.where(kept, values, moved), mask=mask)
        if self._status is not None:
            names = pa.array([status.name for status in Status])
            new[self._status] = pa.DictionaryArray.from_arrays(
                points.moved.status.astype(np.int32), names
            )
        appended = [(position, points.outputs[axis]) for position, axis in self._appended.items()]
        for position, values in [*appended, *zip(self._added, points.accuracies, strict=True)]:
            new[position] = pa.array(values, mask=np.isnan(values))

        def check_and_count_points() -> None:
            self._labels.check(cells, lambda row: rows_before + row + 1, "row")
            job.record(points, lambda row: rows_before + row + 1, on_error, "row")

        def preview_points() -> Preview | None:
            self._labels.check(cells, lambda row: rows_before + row + 1, "row")
            return Preview(job, points) if points.summary.total else None

        return EditedRows(
            new, points.failed & (on_error == "drop"), check_and_count_points, preview_points
        )

    def end_group(self, old_chunks: list[ThriftStruct], new_chunks: list[ThriftStruct]) -> None:
        """Do nothing: columns of numbers have only the statistics that all chunks get."""

    def finish(self) -> None:
        """Do nothing: the footer of a plain table names no CRS."""
