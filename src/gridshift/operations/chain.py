"""Several grids, one after another."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Literal, TypeAlias

from gridshift.core.grid import Grid
from gridshift.core.transformation import Batch, InDegrees
from gridshift.errors import ArgumentError, check_choice
from gridshift.operations.heights import following_heights
from gridshift.operations.steps import (
    GridStep,
    accuracy_names,
    in_direction,
    needs_heights,
    run_steps,
)

Way: TypeAlias = Literal["forward", "inverse", "one-step"]


class Chain(InDegrees):
    """Grids applied in turn, with the `forward` and `inverse` of a Grid. See `gridshift.chain`."""

    def __init__(self, steps: Sequence[GridStep]) -> None:
        self._steps = tuple(steps)
        self.name = " then ".join(step.name for step in steps)
        self.source, self.target = steps[0].ends[0], steps[-1].ends[1]
        self.has_heights = any(step.grid.has_heights for step in steps)

    def __repr__(self) -> str:
        return f"<Chain {self.name!r}>"

    @functools.cached_property
    def _needs_heights(self) -> bool:  # type: ignore[override]
        return needs_heights(self._steps)

    @functools.cached_property
    def _accuracy_names(self) -> tuple[str, ...]:  # type: ignore[override]
        return accuracy_names(self._steps)

    def _shift(self, direction: int, batch: Batch) -> None:
        run_steps(in_direction(self._steps, direction), batch)


Via: TypeAlias = Grid | Chain | tuple[Grid | Chain, Way]


def chain(*steps: Via, trust_crs: bool = False) -> Chain:
    """Join grids into one route.

    A step is a grid, applied forward, or a pair of a grid and "forward", "inverse" or
    "one-step" (the inverse as NGS computes it). A point's status is the worst of its steps, and
    its accuracy their root sum of squares. Each step must start from the datum in which the one
    before it ends, unless `trust_crs` is given.
    """
    parts = [steps_of(step) for step in steps]
    if not parts:
        raise ArgumentError("a chain needs at least one grid")
    followed = following_heights([step for part in parts for step in part], None)
    if not trust_crs:
        from gridshift.operations.datum_checks import check_joins

        check_joins(parts)
    return Chain(followed)


def steps_of(via: Via) -> list[GridStep]:
    """The grids in the order and direction of travel."""
    grid, way = via if isinstance(via, tuple) and len(via) == 2 else (via, "forward")
    if not isinstance(grid, Grid | Chain):
        raise ArgumentError(
            f'give a grid from gridshift.open, a chain, or a pair like (grid, "inverse"), not '
            f"{type(grid).__name__}"
        )
    check_choice("a step's direction", way, ("forward", "inverse", "one-step"))
    steps = grid._steps if isinstance(grid, Chain) else (GridStep(grid),)
    if way == "forward":
        return list(steps)
    return [step.turned(way == "one-step") for step in reversed(steps)]
