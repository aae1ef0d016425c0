"""The step in which PROJ does the work: Helmert transformations, triangulations and the like."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.core.result import Status
from gridshift.core.shifting import FORWARD, Batch, Direction, PointFunction, Position, ShiftOptions
from gridshift.errors import ArgumentError
from gridshift.operations.pipelines import PipelineStep, files_in, pipeline_text

if TYPE_CHECKING:
    import pyproj


class ProjStep(NamedTuple):
    """Runs a part of one of PROJ's pipelines. A point without a height gets a height of 0."""

    transformer: pyproj.Transformer
    description: str = "parameters, by PROJ"
    epoch: float = math.inf  # which PROJ takes for none
    failure: Status = Status.INVALID  # the status of a point that PROJ cannot take
    direction: Direction = FORWARD

    def transform(self, x: Floats, y: Floats, z: Floats) -> list[Floats]:
        """Return new arrays of x, y and z, which are NaN where PROJ gives no value."""
        given = [x, y, z, np.full_like(x, self.epoch)]
        # With some NumPy versions pyproj takes an array of one for a number, and warns.
        moved = self._transform(*(np.resize(axis, 2) if x.size == 1 else axis for axis in given))
        axes: list[Floats] = [axis[: x.size] for axis in moved[:3]]
        failed = ~np.isfinite(axes[0] + axes[1] + axes[2])
        for axis in axes:
            axis[failed] = np.nan
        return axes

    def apply(self, batch: Batch) -> None:
        x, y, *heights = batch.inputs
        moved = self.transform(x, y, heights[0] if heights else np.zeros_like(x))
        batch.status[:] = np.isnan(moved[0]) * np.uint8(self.failure)
        for output, values in zip(batch.outputs, moved, strict=False):
            output[:] = values
        for accuracies in batch.accuracies.values():
            accuracies[:] = np.nan

    def point_function(self, options: ShiftOptions) -> PointFunction:
        def shift(x: float, y: float, z: float | None) -> Position | None:
            x, y, height, _ = self._transform(x, y, z or 0.0, self.epoch)
            return (x, y, None if z is None else height) if math.isfinite(x + y + height) else None

        return shift

    def reversed(self, inverse: Direction) -> ProjStep:
        return self._replace(direction=self.direction.reversed(inverse))

    def describe(self) -> str:
        return self.description

    def _transform(self, x: Any, y: Any, z: Any, epoch: Any) -> Any:
        direction = "FORWARD" if self.direction is FORWARD else "INVERSE"
        return self.transformer.transform(x, y, z, epoch, direction=direction)


def proj_step(steps: Sequence[PipelineStep], epoch: float = math.inf) -> ProjStep:
    """Return the step that runs some of PROJ's, or raise an ArgumentError if PROJ refuses them."""
    import pyproj

    try:
        with network_off():
            transformer = pyproj.Transformer.from_pipeline(pipeline_text(steps))
    except pyproj.exceptions.ProjError as error:
        raise ArgumentError(str(error).rpartition("Internal Proj Error: ")[2].rstrip(")")) from None
    return ProjStep(
        transformer, epoch=epoch, failure=Status.OUTSIDE if files_in(steps) else Status.INVALID
    )


@contextlib.contextmanager
def network_off() -> Iterator[None]:
    """Keep PROJ from fetching the files that a pipeline names, whatever the user's setting."""
    from pyproj import network

    was_on = network.is_network_enabled()  # type: ignore[attr-defined]
    if was_on:
        network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        yield
    finally:
        if was_on:
            network.set_network_enabled(True)  # type: ignore[attr-defined]
