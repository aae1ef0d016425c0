"""Transforms Dask dataframes and arrays lazily."""

from __future__ import annotations

import uuid
from typing import Any

import numpy as np

from gridshift.core.grid import Grid
from gridshift.core.inputs import as_floats
from gridshift.core.lattice import Floats
from gridshift.core.result import Status
from gridshift.data.frames import coordinate_positions
from gridshift.data.job import Chunk, Pipeline, Route, checked_options
from gridshift.data.tables.layout import ACCURACY_COLUMNS, STATUS_COLUMN
from gridshift.errors import ArgumentError, require_extra
from gridshift.routes.chain import Chain


def transform_dask(grid: Grid | Chain, data: Any, **options: Any) -> Any:
    """Shift a Dask dataframe or array, lazily. The options are those of `transform_file`.

    A dataframe's coordinate columns are found by name, and it gains a `shift_status` column.
    An array's last axis holds x or longitude, y or latitude, and perhaps height.
    """
    require_extra("dask", "transform_dask", "dask")
    import dask
    import dask.array

    checked = checked_options(options)
    checked = checked._replace(threads=checked.threads or 1)  # Dask runs a task on each core
    is_array = isinstance(data, dask.array.Array)
    pipeline = Pipeline(Route(grid, checked), checked, "the array" if is_array else "the dataframe")
    # One key in the graph, so the grid goes to each worker once, not with each partition.
    shared = dask.delayed(pipeline, name=f"gridshift-grid-{uuid.uuid4().hex}", traverse=False)  # type: ignore[attr-defined]
    if is_array:
        if data.ndim < 2 or data.shape[-1] not in (2, 3):
            raise ArgumentError(
                f"the array's last axis must have 2 or 3 values, but its shape is {data.shape}"
            )
        if checked.on_error == "drop" or checked.accuracy or checked.columns:
            raise ArgumentError(
                'on_error="drop", accuracy and columns need a dataframe, not an array'
            )
        whole_points = data.rechunk({data.ndim - 1: -1})
        return whole_points.map_blocks(_shift_block, shared, meta=np.empty((0,) * data.ndim))
    if not (dask.is_dask_collection(data) and hasattr(data, "columns")):  # type: ignore[attr-defined]
        raise ArgumentError(f"give a Dask dataframe or array, not {type(data).__name__}")
    positions = coordinate_positions([str(name) for name in data.columns], pipeline)
    names = [data.columns[position] for position in positions]
    return data.map_partitions(
        _shift_frame, shared, names, meta=_shift_frame(data._meta, pipeline, names)
    )


def _apply(pipeline: Pipeline, columns: list[Floats]) -> tuple[Chunk, list[Floats]]:
    points = pipeline.apply(*columns)
    points.summary._warn_of_filler(pipeline.name)
    if pipeline.options.on_error == "fail" and points.failed.any():
        raise points.failure(pipeline.name)
    kept = points.failed & (pipeline.options.on_error == "keep")
    return points, [
        np.where(kept, old, new) for old, new in zip(columns, points.outputs, strict=True)
    ]


def _shift_block(block: Any, pipeline: Pipeline) -> Floats:
    shifted = np.array(as_floats(block, "the array"), order="C")
    columns = shifted.reshape(-1, block.shape[-1]).T[: 2 + pipeline.changes_heights]
    columns[:] = _apply(pipeline, list(columns))[1]
    return shifted


def _shift_frame(frame: Any, pipeline: Pipeline, names: list[Any]) -> Any:
    import pandas

    points, outputs = _apply(
        pipeline, [as_floats(frame[name], f"the column {name}") for name in names]
    )
    shifted = frame.copy(deep=False)
    for name, values in zip(names, outputs, strict=True):
        shifted[name] = values
    for name in ACCURACY_COLUMNS * pipeline.options.accuracy:
        shifted[name] = getattr(points.moved, name)
    shifted[STATUS_COLUMN] = pandas.Categorical.from_codes(
        points.moved.status, [s.name for s in Status]
    )
    return shifted[~points.failed] if pipeline.options.on_error == "drop" else shifted
