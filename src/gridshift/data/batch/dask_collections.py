"""`transform_dask`: shifts Dask dataframes and arrays lazily."""

from __future__ import annotations

import uuid
from typing import Any, TypeVar, Unpack

import numpy as np

from gridshift.core.inputs import as_floats
from gridshift.core.lattice import Floats
from gridshift.core.result import Status
from gridshift.data import frames
from gridshift.data.job import STATUS_COLUMN, Job, ShiftedPoints
from gridshift.data.missing_heights import without_codes_for_missing
from gridshift.data.options import Options, TransformKeywords, checked_options
from gridshift.data.request import Request, TransformationLike
from gridshift.data.tables.detect.checks import TableInputType
from gridshift.data.tables.syntax.table import SAMPLE_ROWS
from gridshift.errors import ArgumentError, require_extra

Collection = TypeVar("Collection")


def transform_dask(
    grid: TransformationLike, data: Collection, **options: Unpack[TransformKeywords]
) -> Collection:
    """Shift the points of a Dask dataframe or array, lazily.

    Args:
        grid: A Grid, Chain or Transformer, or "auto", as for `transform_file`.
        data: A dataframe, whose coordinate columns are found by name, or an array whose last axis
            holds x or longitude, y or latitude, and perhaps height.
        **options: The keywords of `transform_file`.

    Returns:
        A collection of the same type. A dataframe gains a `shift_status` column.

    Raises:
        ArgumentError: If `data` is neither, or its shape or an option does not fit.
        MissingExtraError: If Dask is not installed.
        PointError: On computing, if a point has no value and `on_error` is "fail".

    Examples:
        >>> import dask.array
        >>> grid = gridshift.open("examples/demo.gsa")
        >>> points = dask.array.from_array([[13.4, 52.5], [2.35, 48.85]])
        >>> gridshift.transform_dask(grid, points).compute().round(5).tolist()
        [[13.39826, 52.4986], [nan, nan]]
    """
    require_extra("dask", "transform_dask", "dask")
    shifted: Collection = _build_dask_graph(grid, data, checked_options(options))
    return shifted


def _build_dask_graph(grid: TransformationLike, data: Any, checked: Options) -> Any:
    import dask
    import dask.array

    checked = checked._replace(threads=checked.threads or 1)  # Dask runs a task on each core
    request, is_array = Request(grid, checked), isinstance(data, dask.array.Array)
    if is_array:
        job = Job(request, "the array")
        checked.refuse_text_options(job.name)
    elif dask.is_dask_collection(data) and hasattr(data, "columns"):  # type: ignore[attr-defined]
        table = frames.make_table_sample([str(name) for name in data.columns], {})
        job, reading = frames.find_coordinate_columns(request, "the dataframe", table)
        frames.check_coordinate_columns(reading, TableInputType.DASK_NAMES, job)
    else:
        raise ArgumentError(f"give a Dask dataframe or array, not {type(data).__name__}")
    # One key in the graph, so the grid goes to each worker once, not with each partition.
    shared = dask.delayed(job, name=f"gridshift-grid-{uuid.uuid4().hex}", traverse=False)  # type: ignore[attr-defined]
    if is_array:
        if data.ndim < 2 or data.shape[-1] not in (2, 3):
            raise ArgumentError(
                f"the array's last axis must have 2 or 3 values, but its shape is {data.shape}"
            )
        if checked.on_error == "drop" or checked.accuracy or checked.columns:
            raise ArgumentError(
                '`on_error="drop"`, `accuracy=True` and `columns=` need a dataframe, not an array'
            )
        if job.plan.needs_heights and data.shape[-1] < 3:
            raise ArgumentError(
                "the transformation needs heights, so the array's last axis must have 3 values"
            )
        whole_points = data.rechunk({data.ndim - 1: -1})
        return whole_points.map_blocks(_shift_array_block, shared, meta=np.empty((0,) * data.ndim))
    names = [data.columns[position] for position in reading.cells]
    kept = [data.columns[position] for position in reading.kept_heights]
    appended = frames.columns_to_append(reading, job)
    meta = _shift_partition(data._meta, job, names, kept, appended)
    return data.map_partitions(_shift_partition, shared, names, kept, appended, meta=meta)


def _shift_coordinate_arrays(job: Job, columns: list[Floats]) -> tuple[ShiftedPoints, list[Floats]]:
    """Shift coordinate arrays. Return the points, and the arrays to store under `on_error`."""
    points = job.apply(*columns)
    if job.options.on_error == "fail" and points.failed.any():
        raise points.failure(job.name)
    kept = points.failed & (job.options.on_error == "keep")
    outputs = [np.where(kept, *pair) for pair in zip(points.given, points.outputs, strict=True)]
    return points, outputs if job.plan.moves_points else [*columns[:2], *outputs[2:]]


def _shift_array_block(block: Any, job: Job) -> Floats:
    shifted = np.array(as_floats(block, "the array"), order="C")
    columns = shifted.reshape(-1, block.shape[-1]).T
    outputs = _shift_coordinate_arrays(job, list(columns))[1]
    columns[: len(outputs)] = outputs
    return shifted


def _check_partition_columns(frame: Any, job: Job, names: list[Any]) -> None:
    """Raise an error if a partition's cells contradict the columns that were chosen by name.

    Each partition is checked, since no cell is known before it is computed.
    """

    def column_as_texts(column: Any) -> list[str]:
        cells = zip(column.tolist(), column.isna().tolist(), strict=True)
        return ["" if is_null else str(cell).strip() for cell, is_null in cells]

    positions, head = [list(frame.columns).index(name) for name in names], frame.head(SAMPLE_ROWS)
    read = {n for n, dtype in enumerate(frame.dtypes) if dtype.kind in "OU" or n in positions}
    labels = [str(name) for name in frame.columns]
    read.update(frames.column_indices_to_sample(labels, positions))
    samples = {n: column_as_texts(head.iloc[:, n]) for n in read}
    table = frames.make_table_sample(
        labels, samples, lambda n: column_as_texts(frame.iloc[:, n].drop_duplicates())
    )
    frames.check_coordinate_columns(
        frames.table_reading_at_columns(table, positions, job), TableInputType.DASK_PARTITION, job
    )


def _shift_partition(
    frame: Any, job: Job, names: list[Any], kept_heights: list[Any], appended: dict[str, int]
) -> Any:
    """Return a shifted partition.

    `kept_heights` names any column that is read but not changed, and `appended` gives the axis of
    each column to add.
    """
    import pandas

    _check_partition_columns(frame, job, names)
    columns = [as_floats(frame[name], f"the column {name}") for name in names]
    for name in kept_heights:
        heights = frame.iloc[:, list(frame.columns).index(name)]  # the name may occur twice
        columns.append(pandas.to_numeric(heights, errors="coerce").to_numpy(float, na_value=np.nan))
    taken = [*columns[:2], *(without_codes_for_missing(heights, job) for heights in columns[2:])]
    points, outputs = _shift_coordinate_arrays(job, taken)
    if len(outputs) > 2:
        outputs[2] = np.where(np.isnan(taken[2]), columns[2], outputs[2])
    shifted = frame.copy(deep=False)
    first = 0 if job.plan.moves_points else 2  # or else x and y keep their types too
    replaced = zip(names[first:], outputs[first:], strict=True)
    added = [(name, points.outputs[axis]) for name, axis in appended.items()]
    for name, values in added if job.options.append else replaced:
        shifted[name] = values
    for name, values in zip(job.accuracy_columns, points.accuracies, strict=True):
        shifted[name] = values
    shifted[STATUS_COLUMN] = pandas.Categorical.from_codes(
        points.moved.status, [s.name for s in Status]
    )
    return shifted[~points.failed] if job.options.on_error == "drop" else shifted
