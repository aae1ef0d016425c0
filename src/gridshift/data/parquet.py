"""Transforms Parquet files, a row group at a time."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from gridshift.core.result import Status
from gridshift.data.frames import coordinate_positions
from gridshift.data.job import STATUS_COLUMN, Job
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.errors import FormatError, library_errors, quoted, require_extra, warn
from gridshift.formats.safe_writing import writing
from gridshift.progress import progress_bar

require_extra("parquet", "Parquet", "pyarrow")
import pyarrow as pa  # noqa: E402
import pyarrow.parquet as pq  # noqa: E402

_MOST_ROWS = 1 << 20  # a larger row group is split, to bound the memory


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    job = Job(request, source)
    with (
        writing(target) as output,
        library_errors(source, pa.ArrowException),
        pq.ParquetFile(source, buffer_size=1 << 20, pre_buffer=False) as file,
    ):
        if b"geo" in (file.schema_arrow.metadata or {}):
            raise FormatError(
                f"{source}: this is GeoParquet; convert it to GeoPackage to shift its geometries"
            )
        positions = coordinate_positions(file.schema_arrow.names, job)
        schema = _output_schema(file.schema_arrow, positions, job)
        done = 0
        with (
            pq.ParquetWriter(output, schema, **_storage(file, schema, positions)) as writer,
            progress_bar(file.metadata.num_rows, " rows", wanted=progress) as advance,
        ):
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(_MOST_ROWS, [group], use_threads=False):
                    writer.write_batch(_shifted(batch, schema, positions, job, done), _MOST_ROWS)
                    done += len(batch)
                    advance(len(batch))
    return job.summary


def _output_schema(schema: Any, positions: list[int], job: Job) -> Any:
    for position in positions:
        field, kinds = schema.field(position), pa.types
        if not (
            kinds.is_floating(field.type)
            or kinds.is_integer(field.type)
            or kinds.is_decimal(field.type)
        ):
            raise FormatError(
                f"{job.name}: the column {quoted(field.name)} holds {field.type}, not numbers"
            )
        if field.type != pa.float64():
            warn(
                f"{job.name}: the column {quoted(field.name)} becomes float64, as "
                f"{field.type} would round the shift"
            )
            schema = _widened(schema, position)
    for name in job.accuracy_columns:
        if name in schema.names:
            raise FormatError(f"{job.name}: --accuracy would overwrite its column {name}")
        schema = schema.append(pa.field(name, pa.float64()))
    return schema


def _widened(schema: Any, position: int) -> Any:
    """pandas keeps its own note of a column's type, and would narrow it again."""
    field = schema.field(position).with_type(pa.float64())
    if notes := schema.pandas_metadata:
        for column in notes["columns"]:
            if column["field_name"] == field.name:
                column.update(pandas_type="float64", numpy_type="float64", metadata=None)
        schema = schema.with_metadata({**schema.metadata, b"pandas": json.dumps(notes)})
    return schema.set(position, field)


def _storage(file: Any, schema: Any, positions: list[int]) -> dict[str, Any]:
    """The input's compression, and no dictionaries for coordinates, which never repeat."""
    if not file.num_row_groups:
        return {}
    group, shifted = file.metadata.row_group(0), {schema.names[n] for n in positions}
    columns = [group.column(n) for n in range(group.num_columns)]
    return {
        "compression": columns[0].compression.replace("UNCOMPRESSED", "NONE"),
        "use_dictionary": [
            c.path_in_schema
            for c in columns
            if c.has_dictionary_page and c.path_in_schema not in shifted
        ],
    }


def _shifted(batch: Any, schema: Any, positions: list[int], job: Job, done: int) -> Any:
    on_error, arrays = job.options.on_error or "nan", batch.columns
    given = [arrays[n].cast(pa.float64(), safe=False) for n in positions]
    points = job.apply(*(array.to_numpy(zero_copy_only=False) for array in given))
    job.record(points, lambda row: done + row + 1, on_error, "row")
    for position, old, values, moved in zip(
        positions, given, points.given, points.outputs, strict=True
    ):
        kept = np.isnan(values) | (points.failed & (on_error == "keep"))
        nulls = np.where(kept, old.is_null().to_numpy(zero_copy_only=False), points.failed)
        nullable = schema.field(position).nullable
        arrays[position] = pa.array(np.where(kept, values, moved), mask=nulls if nullable else None)
    if (position := schema.get_field_index(STATUS_COLUMN)) >= 0:  # from an earlier run
        names = pa.array([status.name for status in Status]).take(points.moved.status)
        arrays[position] = names.cast(schema.field(position).type)
    arrays += [pa.array(values, mask=np.isnan(values)) for values in points.accuracies]
    shifted = pa.RecordBatch.from_arrays(arrays, schema=schema)
    return shifted.filter(~points.failed) if on_error == "drop" else shifted
