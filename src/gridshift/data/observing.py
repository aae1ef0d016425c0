"""What a preview or a run sees of a file on its way. It is kept even if an error ends the run."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridshift.data.job import Job, ShiftedPoints
    from gridshift.data.request import FileCrs
    from gridshift.data.tables.detect.reading import TableReading
    from gridshift.data.tables.syntax.table import TableSample


@dataclasses.dataclass
class Observations:
    """The stages that one file has reached. Those that it has not reached are None.

    Attributes:
        on_points: Is called with each chunk of points that a run counts.
        file_crs: What the file says of its own coordinates.
        table: A table's names and first rows.
        reading: The columns that are taken for coordinates, before they are checked.
    """

    on_points: Callable[[Job, ShiftedPoints], object] | None = None
    file_crs: FileCrs | None = None
    table: TableSample | None = None
    reading: TableReading | None = None


_current: ContextVar[Observations | None] = ContextVar("observations", default=None)


@contextlib.contextmanager
def observing(observations: Observations) -> Iterator[None]:
    """Fill in the observations from the work that this thread does in the block."""
    token = _current.set(observations)
    try:
        yield
    finally:
        _current.reset(token)


def current_observations() -> Observations:
    """Return the observations to fill in. Outside `observing` they are thrown away."""
    return _current.get() or Observations()
