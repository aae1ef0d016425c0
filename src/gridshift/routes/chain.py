"""Several grids, one after another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.datum import Datum
from gridshift.core.grid import Grid
from gridshift.core.result import LAST_WITH_VALUE
from gridshift.core.transformation import FORWARD, INVERSE, ONE_STEP, Batch, Transformation
from gridshift.errors import ArgumentError, check_choice, warn


class Step(NamedTuple):
    grid: Grid
    inverse: bool = False
    one_step: bool = False

    @property
    def ends(self) -> tuple[Datum, Datum]:
        source, target = self.grid.source, self.grid.target
        return (target, source) if self.inverse else (source, target)


class Chain(Transformation):
    """Grids applied in turn, with the `forward` and `inverse` of a Grid. See `gridshift.chain`."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self._steps = tuple(steps)
        self.name = " then ".join("inverse " * s.inverse + s.grid.name for s in steps)
        self.source, self.target = steps[0].ends[0], steps[-1].ends[1]
        self.has_heights = any(step.grid.has_heights for step in steps)

    def __repr__(self) -> str:
        return f"<Chain {self.name!r}>"

    def _shift(self, direction: int, batch: Batch) -> None:
        points = [array.copy() for array in batch.inputs]
        step_status = np.empty_like(batch.status)
        step_accuracies = [np.empty_like(array) for array in batch.accuracies]
        one = batch._replace(
            inputs=points,
            outputs=points,
            status=step_status,
            accuracies=step_accuracies,
            keep=False,
        )
        batch.status[:] = 0
        for array in batch.accuracies:
            array[:] = 0
        for grid, inverse, one_step in self._steps if direction == FORWARD else self._steps[::-1]:
            backward = inverse == (direction == FORWARD)
            way_back = ONE_STEP if one_step or direction == ONE_STEP else INVERSE
            grid._shift(way_back if backward else FORWARD, one)
            # After a failure the point is NaN, which later steps would only call INVALID.
            alive = batch.status <= LAST_WITH_VALUE
            np.maximum(batch.status, step_status, out=batch.status, where=alive)
            for total, part in zip(batch.accuracies, step_accuracies, strict=True):
                np.hypot(total, part, out=total)
        kept = batch.keep & (batch.status > LAST_WITH_VALUE)
        for output, given, shifted in zip(batch.outputs, batch.inputs, points, strict=True):
            output[:] = np.where(kept, given, shifted)


def chain(*steps: Grid | tuple[Grid, str]) -> Chain:
    """Join grids into one route.

    A step is a grid, applied forward, or a pair of a grid and "forward", "inverse" or
    "one-step" (the inverse as NGS computes it). A point's status is the worst of its steps, and
    its accuracy their root sum of squares.
    """
    parsed = []
    for step in steps:
        grid, way = step if isinstance(step, tuple) and len(step) == 2 else (step, "forward")
        if not isinstance(grid, Grid):
            raise ArgumentError(f'a step is a Grid or a pair like (grid, "inverse"), not {step!r}')
        check_choice("a step's direction", way, ("forward", "inverse", "one-step"))
        parsed.append(Step(grid, way != "forward", way == "one-step"))
    if not parsed:
        raise ArgumentError("a chain needs at least one grid")
    for before, after in zip(parsed, parsed[1:], strict=False):  # noqa: RUF007
        _check_join(before, after)
    return Chain(parsed)


def _check_join(before: Step, after: Step) -> None:
    """Names and codes vary too much between files to compare; ellipsoids do not."""
    end, start = before.ends[1], after.ends[0]
    if end.semi_major and start.semi_major and abs(end.semi_major - start.semi_major) > 0.5:
        warn(
            f"{before.grid.name} ends in {end.name or 'a datum'} with a semi-major axis of "
            f"{end.semi_major} m, but {after.grid.name} starts from {start.name or 'one'} with "
            f"{start.semi_major} m; check each step's direction"
        )


def steps_of(route: Grid | Chain) -> tuple[Step, ...]:
    return route._steps if isinstance(route, Chain) else (Step(route),)
