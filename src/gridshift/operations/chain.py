"""Several grids, one after another."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

from gridshift import old_pickles
from gridshift.core.geographic import GeographicTransformation
from gridshift.core.grid import Grid
from gridshift.core.kernel import GridKernel
from gridshift.core.pickling import PICKLE_VERSION, require_known_version
from gridshift.core.shifting import Direction
from gridshift.crs.parsing import ParsedCrs
from gridshift.errors import ArgumentError, check_choice, collecting_warnings
from gridshift.operations.heights import following_heights
from gridshift.operations.plan import Plan, build_plan
from gridshift.operations.steps import GridStep, in_direction


class Chain(GeographicTransformation):
    """Grids applied in turn, with the `forward` and `inverse` of a Grid. See `gridshift.chain`."""

    __module__ = "gridshift"  # so that pickles name no private module

    def __init__(self, steps: Sequence[GridStep]) -> None:
        self._steps = tuple(steps)
        self.name = " then ".join(step.name for step in steps)
        self.source, self.target = steps[0].datums[0], steps[-1].datums[1]
        self.has_heights = any(step.grid.has_heights for step in steps)

    def __repr__(self) -> str:
        return f"<Chain {self.name!r}>"

    def __getstate__(self) -> dict[str, Any]:
        return {"version": PICKLE_VERSION, "steps": grids_with_directions(self._steps)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "version" not in state:
            state = old_pickles.chain_arguments(state)
        require_known_version(state)
        with collecting_warnings():  # they were given when it was made
            Chain.__init__(self, chain(*state["steps"], trust_crs=True)._steps)

    @functools.cached_property
    def _shifter(self) -> Plan:
        plan = build_plan(ParsedCrs(), self._steps, ParsedCrs(), trust_crs=True)
        return dataclasses.replace(plan, axis_names=GridKernel.axis_names)


# What users give for grids to apply: a grid or a chain, perhaps with its direction.
Via: TypeAlias = Grid | Chain | tuple[Grid | Chain, Literal["forward", "inverse", "one-step"]]


def chain(*steps: Via, trust_crs: bool = False) -> Chain:
    """Join grids into one route.

    A step is a grid, applied forward, or a pair of a grid and "forward", "inverse" or
    "one-step" (the inverse as NGS computes it). A point's status is the worst of its steps, and
    its accuracy their root sum of squares. Each step must start from the datum in which the one
    before it ends, unless `trust_crs` is given.
    """
    parts = [grid_steps_of(step) for step in steps]
    if not parts:
        raise ArgumentError("a chain needs at least one grid")
    followed = following_heights([step for part in parts for step in part], None)
    if not trust_crs:
        from gridshift.operations.datum_checks import check_joins

        check_joins(parts)
    return Chain(followed)


def grid_steps_of(via: Via) -> tuple[GridStep, ...]:
    """Return the grids of a grid or chain, in the order and direction in which they are applied."""
    grid, direction = via if isinstance(via, tuple) and len(via) == 2 else (via, "forward")
    if not isinstance(grid, Grid | Chain):
        raise ArgumentError(
            f'give a grid from gridshift.open, a chain, or a pair like (grid, "inverse"), not '
            f"{type(grid).__name__}"
        )
    check_choice("a step's direction", direction, tuple(Direction))
    steps = grid._steps if isinstance(grid, Chain) else (GridStep(grid),)
    return in_direction(steps, Direction(direction))


def grids_with_directions(steps: Sequence[GridStep]) -> list[tuple[Grid, str]]:
    """Return the arguments from which `chain` would make these steps."""
    return [(step.grid, step.direction.value) for step in steps]
