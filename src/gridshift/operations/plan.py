"""The Plan: all that is done to a point between two CRSs, and the one function that builds it."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeAlias

from gridshift.core.lattice import Bounds, unwrap_bounds
from gridshift.core.result import ACCURACY_NAMES, Result, Status
from gridshift.core.shifting import EDGES, METHODS, Batch, Direction, RouteUsage, ShiftOptions
from gridshift.crs.parsing import HeightSystem, ParsedCrs, heights_at_ends
from gridshift.errors import ArgumentError
from gridshift.operations.heights import (
    HeightSteps,
    heights_through_grids,
    warn_of_assumed_unit,
    with_heights_in_metres,
    with_heights_rescaled,
)
from gridshift.operations.projection import Projection, ProjectionStep, tiled_window
from gridshift.operations.steps import (
    GridStep,
    HeightScale,
    HeightsOnly,
    HorizontalOnly,
    Step,
    accuracy_names,
    in_direction,
    run_steps,
    run_steps_on_one,
)

if TYPE_CHECKING:
    from gridshift.operations.search.choosing import RouteChooser

# How points get from one datum to the other: through grids that the user names, or by the
# registry's routes.
DatumChange: TypeAlias = "tuple[GridStep, ...] | RouteChooser"

_VALID_OPTIONS = tuple(itertools.product((None, *METHODS), EDGES, ("nan", "keep", "raise")))


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """The steps from one CRS to another, and what they do. `build_plan` makes one.

    Attributes:
        name: What messages call it.
        source, target: The CRS of the input, and that of the output.
        source_heights, target_heights: What the heights are in each. Where a CRS does not say,
            these have what the grids or the other CRS imply.
        datum_change: The named grids, or else the registry's routes.
        steps: All that is done to a point, with projections and changes of unit.
        moves_points: False if x and y come back as they are.
        changes_heights: False if heights come back as they are, and so need not be read.
        needs_heights: True if a point without a height has no value.
        accuracy_names: The accuracies that it can give, as a Result names them.
        axis_names: What messages call the coordinates.
    """

    name: str
    source: ParsedCrs
    target: ParsedCrs
    source_heights: HeightSystem
    target_heights: HeightSystem
    datum_change: DatumChange
    steps: tuple[Step, ...]
    moves_points: bool
    changes_heights: bool
    needs_heights: bool
    accuracy_names: tuple[str, ...]
    axis_names: tuple[str, str, str] = ("x", "y", "z")

    @property
    def named_grids(self) -> tuple[GridStep, ...]:
        """The grids that the user named. There are none if routes are searched for."""
        return self.datum_change if isinstance(self.datum_change, tuple) else ()

    @property
    def may_lack_grids(self) -> bool:
        return not self.named_grids

    def __str__(self) -> str:
        lines = [f"{number}. {step.describe()}" for number, step in enumerate(self.steps, 1)]
        return "\n  ".join([f"From {self.source.name} to {self.target.name}:", *lines])

    def shift(self, direction: Direction, batch: Batch) -> RouteUsage | None:
        return run_steps(self._steps_by_direction[direction], batch)

    def shift_one(
        self, direction: Direction, x: float, y: float, z: float | None, options: ShiftOptions
    ) -> Result | None:
        is_valid = (options.method, options.edge, options.on_error) in _VALID_OPTIONS
        if not is_valid or (z is None and self.needs_heights):
            return None
        position = float(x), float(y), None if z is None else float(z)
        if not math.isfinite(position[0] + position[1] + (position[2] or 0)):
            return None
        moved = run_steps_on_one(self._steps_by_direction[direction], position, options)
        return None if moved is None else Result(*moved, Status.OK)

    @functools.cached_property
    def _steps_by_direction(self) -> dict[Direction, tuple[Step, ...]]:
        return {direction: in_direction(self.steps, direction) for direction in Direction}


def build_plan(
    source: ParsedCrs, datum_change: DatumChange, target: ParsedCrs, *, trust_crs: bool
) -> Plan:
    """Return the plan from one CRS to another, or raise an ArgumentError if they do not fit.

    `trust_crs` skips the check that named grids lead from the one datum to the other.
    """
    if isinstance(datum_change, tuple):
        name = " then ".join(step.name for step in datum_change)
        moves_points = any(not step.is_vertical for step in datum_change)
        needs_heights = any(step.is_vertical for step in datum_change)
        accuracies = accuracy_names(datum_change)
        target = _target_of_grids(source, target, moves_points)
        heights = heights_through_grids(source, datum_change, target)
        if not trust_crs and (source.crs or target.crs):
            # Only a run with a CRS pays for importing the registry.
            from gridshift.operations.datum_checks import check_ends

            check_ends(source, datum_change, target)
    else:
        name = f"{source.name} to {target.name}"
        moves_points = datum_change.ends[0].crs.to_2d() != datum_change.ends[1].crs.to_2d()
        heights = _heights_by_routes(source, datum_change, target)
        needs_heights = heights.source.surface != heights.target.surface
        accuracies = ACCURACY_NAMES if needs_heights else ACCURACY_NAMES[:2]

    window = tiled_window(_likely_areas(source, datum_change, target))
    to_degrees = _projection_steps(source, window, to_degrees=True)
    from_degrees = _projection_steps(target, window, to_degrees=False)
    moves_points |= bool(to_degrees or from_degrees) and not source.places_points_like(target)
    in_degrees = tuple(heights.steps)
    if not in_degrees and not (source.is_projected or target.is_projected):
        in_degrees = (HeightScale(1.0),)  # or nothing would refuse a latitude beyond 90
    steps = (*to_degrees, *in_degrees, *from_degrees)
    if to_degrees and not moves_points:
        steps = (HeightsOnly(to_degrees, in_degrees),)
    return Plan(
        name=name,
        source=source,
        target=target,
        source_heights=heights.source,
        target_heights=heights.target,
        datum_change=datum_change,
        steps=steps,
        moves_points=moves_points,
        changes_heights=heights.changes_heights,
        needs_heights=needs_heights,
        accuracy_names=accuracies,
    )


def _target_of_grids(source: ParsedCrs, target: ParsedCrs, moves_points: bool) -> ParsedCrs:
    """Return the output's CRS. Unless one is named, vertical grids keep that of the input."""
    if target.crs is None and not moves_points:
        target = dataclasses.replace(source, crs=source.horizontal, heights=HeightSystem())
    if not source.is_degrees and target.crs is None:
        raise ArgumentError(
            f"the points are in {source.name}; name the output's CRS with --to-crs (to_crs)"
        )
    return target


def _heights_by_routes(source: ParsedCrs, chooser: RouteChooser, target: ParsedCrs) -> HeightSteps:
    source_heights, target_heights = heights_at_ends(source, target)
    warn_of_assumed_unit(source, source_heights)
    if chooser.routes and chooser.ends[0].heights.ellipsoidal is not None:
        return with_heights_in_metres(source, source_heights, [chooser], target_heights)
    steps = [HorizontalOnly(chooser)] if chooser.routes else []
    return with_heights_rescaled(source_heights, steps, target_heights)


def _projection_steps(crs: ParsedCrs, window: Bounds, *, to_degrees: bool) -> tuple[Step, ...]:
    if crs.is_greenwich_degrees:
        return ()
    return (ProjectionStep(Projection(crs, window), to_degrees),)


def _likely_areas(
    source: ParsedCrs, datum_change: DatumChange, target: ParsedCrs
) -> Iterator[Bounds]:
    """Yield areas in which most points will lie, the most telling first."""
    crss = [source.horizontal, target.horizontal]
    if isinstance(datum_change, tuple):
        yield from (step.grid.bounds for step in datum_change)
    else:
        crss = [*(end.crs for end in datum_change.ends), *crss]
    for crs in crss:
        if crs is not None and (area := crs.area_of_use):
            yield unwrap_bounds(*area.bounds)
