"""Finds the coordinates among the named columns of Parquet files and dataframes."""

from __future__ import annotations

from collections.abc import Sequence

from gridshift.data.job import Pipeline
from gridshift.data.tables import columns as naming
from gridshift.errors import ArgumentError, warn


def coordinate_positions(names: Sequence[str], pipeline: Pipeline) -> list[int]:
    wanted, ends = pipeline.options.columns, pipeline.ends
    try:
        columns = naming.choose(
            names, wanted, projected=ends.starts_projected, with_height=pipeline.changes_heights
        )
        if columns is None:
            raise ArgumentError(naming.not_found(names, wanted))
        naming.require_crs(columns, names, known=ends.start is not None)
    except ArgumentError as error:
        raise ArgumentError(f"{pipeline.name}: {error}") from None
    for remark in naming.remarks_on(
        columns, starts_projected=ends.starts_projected, ends_projected=ends.ends_projected
    ):
        warn(f"{pipeline.name}: {remark}")
    return columns.positions(pipeline.changes_heights)
