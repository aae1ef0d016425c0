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
from gridshift.operations.heights import mark_height_shifts
from gridshift.operations.plan import Plan, build_plan
from gridshift.operations.steps import GridStep, in_direction


class Chain(GeographicTransformation):
    """Grids applied in turn, with the `forward` and `inverse` of a Grid. `chain` makes one.

    It is immutable and thread-safe, and it pickles with its grids.

    Attributes:
        name: The names of its grids, in order.
        source, target: The Datum that it starts from, and the one that it ends in.
        has_heights: True if any of its grids changes heights.

    Examples:
        >>> geoid, grid = gridshift.open("examples/geoid.isg"), gridshift.open("examples/demo.gsa")
        >>> gridshift.chain(geoid, (grid, "inverse"))
        <Chain 'examples/geoid.isg then inverse examples/demo.gsa'>
    """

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
    """Join grids so that they are applied one after another.

    A point's status is the worst of its steps, and its accuracy their root sum of squares.

    Args:
        *steps: Each is a Grid or a Chain, which is applied forward, or a pair of one and
            "forward", "inverse" or "one-step" (the inverse as NGS computes it).
        trust_crs: Do not check that each step starts from the datum where the last one ends.

    Returns:
        A Chain, which has the `forward` and `inverse` of a Grid.

    Raises:
        ArgumentError: There is no step, or the datums or heights of two steps do not join.

    Examples:
        From GNSS coordinates to a height above the geoid and a position on the old datum:

        >>> geoid, grid = gridshift.open("examples/geoid.isg"), gridshift.open("examples/demo.gsa")
        >>> lon, lat, height = gridshift.chain(geoid, (grid, "inverse")).forward(13.4, 52.5, 100)
        >>> print(f"{lon:.5f} {lat:.5f} {height:.2f}")
        13.40174 52.50140 60.44
    """
    parts = [grid_steps_of(step) for step in steps]
    if not parts:
        raise ArgumentError("a chain needs at least one grid")
    marked = mark_height_shifts([step for part in parts for step in part], None)
    if not trust_crs:
        from gridshift.operations.datum_checks import check_chain_datums

        check_chain_datums(parts)
    return Chain(marked)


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
