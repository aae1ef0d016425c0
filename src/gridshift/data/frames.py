"""Finds the coordinates among the named columns of Parquet files and dataframes."""

from __future__ import annotations

from collections.abc import Sequence

from gridshift.data.job import Job
from gridshift.data.tables import columns as naming
from gridshift.errors import ArgumentError, warn


def coordinate_positions(names: Sequence[str], job: Job) -> list[int]:
    wanted = job.options.columns
    try:
        columns = naming.choose(
            names, wanted, projected=job.start.is_projected, with_height=job.changes_heights
        )
        if columns is None:
            raise ArgumentError(naming.not_found(names, wanted))
        naming.require_crs(columns, names, known=job.start.crs is not None)
    except ArgumentError as error:
        raise ArgumentError(f"{job.name}: {error}") from None
    for remark in naming.remarks_on(
        columns, starts_projected=job.start.is_projected, ends_projected=job.end.is_projected
    ):
        warn(f"{job.name}: {remark}")
    return columns.positions(job.changes_heights)
