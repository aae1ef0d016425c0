"""The Plan: all that is done to a point between two CRSs, and the one function that builds it."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

from gridshift.core.result import ACCURACY_NAMES, Result, Status
from gridshift.core.shifting import (
    EDGES,
    METHODS,
    ON_ERROR,
    Batch,
    Direction,
    PointFunction,
    RouteUsage,
    ShiftOptions,
)
from gridshift.crs.parsing import HeightSystem, ParsedCrs, heights_at_ends
from gridshift.errors import ArgumentError
from gridshift.operations.heights import (
    HeightSteps,
    heights_through_grids,
    warn_of_assumed_unit,
    with_heights_in_metres,
    with_heights_rescaled,
)
from gridshift.operations.projection import Projection, projection_steps, projections_for
from gridshift.operations.steps import (
    GridStep,
    HeightScale,
    HeightsOnly,
    HorizontalOnly,
    Step,
    accuracy_names,
    in_direction,
    point_function_of,
    run_steps,
)

if TYPE_CHECKING:
    from gridshift.operations.search.choosing import RouteChooser

# How points get from one datum to the other: through grids that the user names, or by the
# registry's routes.
DatumChange: TypeAlias = "tuple[GridStep, ...] | RouteChooser"

_VALID_OPTIONS = tuple(itertools.product((None, *METHODS), EDGES, ON_ERROR))
_OK = Status.OK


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
        changes_heights: False if heights come back as they are.
        reads_heights: True if heights change, or if the new x and y depend on them.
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
    reads_heights: bool
    needs_heights: bool
    accuracy_names: tuple[str, ...]
    axis_names: tuple[str, str, str] = ("x", "y", "z")

    @property
    def named_grids(self) -> tuple[GridStep, ...]:
        """The grids that the user named. There are none if routes are searched for."""
        return self.datum_change if isinstance(self.datum_change, tuple) else ()

    @property
    def chooses_routes(self) -> bool:
        return not self.named_grids

    def __str__(self) -> str:
        lines = [f"{number}. {step.describe()}" for number, step in enumerate(self.steps, 1)]
        return "\n  ".join([f"From {self.source.name} to {self.target.name}:", *lines])

    def shift(self, direction: Direction, batch: Batch) -> RouteUsage | None:
        return run_steps(self._steps_for_direction(direction), batch)

    def shift_one(
        self, direction: Direction, x: float, y: float, z: float | None, options: ShiftOptions
    ) -> Result | None:
        key = direction, options.method, options.edge, options.on_error, options.warned_topics
        try:
            function = self._point_functions[key]
        except TypeError:  # an option that cannot be a key, such as a list
            return None
        except KeyError:
            if key[1:4] not in _VALID_OPTIONS:
                return None
            steps = self._steps_for_direction(direction)
            function = self._point_functions[key] = point_function_of(steps, options)
        x, y, z = float(x), float(y), None if z is None else float(z)
        if not math.isfinite(x + y + (z or 0.0)) or (z is None and self.needs_heights):
            return None
        moved = function(x, y, z)
        return moved and Result(moved[0], moved[1], moved[2], _OK)

    def __getstate__(self) -> dict[str, object]:
        """Return the fields, without what is cached: functions for one point cannot be pickled."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _steps_for_direction(self, direction: Direction) -> tuple[Step, ...]:
        if direction not in self._steps_by_direction:
            self._steps_by_direction[direction] = in_direction(self.steps, direction)
        return self._steps_by_direction[direction]

    @functools.cached_property
    def _steps_by_direction(self) -> dict[Direction, tuple[Step, ...]]:
        return {}

    @functools.cached_property
    def _point_functions(self) -> dict[object, PointFunction]:
        return {}


def build_plan(
    source: ParsedCrs, datum_change: DatumChange, target: ParsedCrs, *, trust_crs: bool
) -> Plan:
    """Return the plan from one CRS to another, or raise an ArgumentError if they do not fit.

    `trust_crs` skips the check that named grids lead from the one datum to the other.
    """
    feeds_heights = False
    if isinstance(datum_change, tuple):
        name = " then ".join(step.name for step in datum_change)
        moves_points = any(not step.is_vertical for step in datum_change)
        needs_heights = any(step.is_vertical for step in datum_change)
        accuracies = accuracy_names(datum_change)
        target = _output_crs_for_grids(source, target, moves_points)
        heights = heights_through_grids(source, datum_change, target)
        if not trust_crs and (source.crs or target.crs):
            # Only a run with a CRS pays for importing the registry.
            from gridshift.operations.datum_checks import check_grids_fit_crss

            check_grids_fit_crss(source, datum_change, target)
        moves_points = moves_points or not _have_same_positions(source, target)
        projections = projections_for(source, target, [step.grid.bounds for step in datum_change])
        steps = _add_projection_steps(projections, heights.steps, moves_points)
    else:
        name, search = f"{source.name} to {target.name}", datum_change.search
        moves_points = search.moves_points
        feeds_heights = _heights_enter_helmert(source, datum_change, target)
        heights = _height_steps_for_routes(source, datum_change, target, feeds_heights)
        needs_heights = heights.source.surface != heights.target.surface
        accuracies = ACCURACY_NAMES if needs_heights else ACCURACY_NAMES[:2]
        steps = tuple(heights.steps)  # the routes have their own projections
        if not search.candidates.routes:
            steps = _add_projection_steps((search.source, search.target), steps, moves_points)
        elif not moves_points:
            steps = (HeightsOnly((), steps),)
    is_geocentric = source.is_geocentric or target.is_geocentric
    return Plan(
        name=name,
        source=source,
        target=target,
        source_heights=heights.source,
        target_heights=heights.target,
        datum_change=datum_change,
        steps=steps,
        moves_points=moves_points,
        changes_heights=heights.changes_heights or is_geocentric,
        reads_heights=heights.changes_heights or is_geocentric or feeds_heights,
        needs_heights=needs_heights or is_geocentric,
        accuracy_names=accuracies,
    )


def _add_projection_steps(
    projections: tuple[Projection, Projection], in_degrees: Sequence[Step], moves_points: bool
) -> tuple[Step, ...]:
    """Return steps that work in degrees, with the projections before and after them."""
    source, target = projections
    to_degrees = projection_steps(source, to_degrees=True)
    if not in_degrees and not (source.crs.is_projected or target.crs.is_projected):
        in_degrees = (HeightScale(1.0),)  # or nothing would refuse a latitude beyond 90
    if to_degrees and not moves_points:
        return (HeightsOnly(to_degrees, tuple(in_degrees)),)
    return (*to_degrees, *in_degrees, *projection_steps(target, to_degrees=False))


def _have_same_positions(source: ParsedCrs, target: ParsedCrs) -> bool:
    """True if a point that no grid moves has the same x and y in two CRSs."""
    if source.is_geocentric or target.is_geocentric:
        return False
    are_degrees = source.is_greenwich_degrees and target.is_greenwich_degrees
    return are_degrees or source.places_points_like(target)


def _output_crs_for_grids(source: ParsedCrs, target: ParsedCrs, moves_points: bool) -> ParsedCrs:
    """Return the output's CRS. Unless one is named, vertical grids keep that of the input."""
    if target.crs is None and not moves_points and not source.is_geocentric:
        target = dataclasses.replace(source, crs=source.horizontal, heights=HeightSystem())
    if not source.is_degrees and target.crs is None:
        raise ArgumentError(
            f"the points are in {source.name}; name the output's CRS with `to_crs=`"
        )
    return target


def _heights_enter_helmert(source: ParsedCrs, chooser: RouteChooser, target: ParsedCrs) -> bool:
    """True if both CRSs have heights, and a route has a Helmert step that they can enter."""
    have_heights = None not in (source.heights.ellipsoidal, target.heights.ellipsoidal)
    return have_heights and any("proj=cart" in r.pipeline for r in chooser.search.candidates.routes)


def _height_steps_for_routes(
    source: ParsedCrs, chooser: RouteChooser, target: ParsedCrs, feeds_heights: bool
) -> HeightSteps:
    before, after = heights_at_ends(source, target)
    warn_of_assumed_unit(source, before)
    found = chooser.search.candidates
    if not found.routes:
        return with_heights_rescaled(before, [], after)
    if found.source.heights.ellipsoidal is not None:
        return with_heights_in_metres(source, before, [chooser], after, in_degrees=False)
    step = HorizontalOnly((chooser,), passes_heights=feeds_heights)
    return with_heights_rescaled(before, [step], after, in_degrees=False)
