"""The steps that a plan is made of, and how points run through a list of them."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from gridshift.core.datum import Datum
from gridshift.core.grid import Grid, kernel_of
from gridshift.core.kernel import accuracy_names_of
from gridshift.core.lattice import Floats
from gridshift.core.result import ACCURACY_NAMES, LAST_WITH_VALUE, Status
from gridshift.core.shifting import (
    FORWARD,
    INVERSE,
    ONE_STEP,
    Batch,
    Direction,
    PointFunction,
    Position,
    RouteUsage,
    ShiftOptions,
)

_GRID_NOUNS = {"horizontal": "grid", "geoid": "geoid", "vertical": "vertical grid"}
_DIRECTION_WORDS = {FORWARD: "forward", INVERSE: "inverse", ONE_STEP: "inverse in one step"}


class Step(Protocol):
    """One stage of a plan, such as a projection, a grid, or a change of the heights' unit."""

    def apply(self, batch: Batch) -> RouteUsage | None:
        """Write every output and status. A point without a value becomes NaN."""

    def point_function(self, options: ShiftOptions) -> PointFunction:
        """Return a function that does the same for one point, with all else settled beforehand."""

    def reversed(self, inverse: Direction) -> Self:
        """Return the step that undoes this one. `inverse` is how a grid is then inverted."""

    def describe(self) -> str:
        """Return the step's line in a printed Transformer."""


AnyStep = TypeVar("AnyStep", bound=Step)


class GridStep(NamedTuple):
    """Applies one grid, in degrees and metres."""

    grid: Grid
    direction: Direction = FORWARD
    shifts_heights: bool = True  # False leaves them as they are, since the grid is not for them

    @property
    def is_inverse(self) -> bool:
        return self.direction is not FORWARD

    @property
    def datums(self) -> tuple[Datum, Datum]:
        """The datum that points are on before this step, and the one after it."""
        source, target = self.grid.source, self.grid.target
        return (target, source) if self.is_inverse else (source, target)

    @property
    def name(self) -> str:
        return f"inverse {self.grid.name}" if self.is_inverse else self.grid.name

    @property
    def is_vertical(self) -> bool:
        """True for a geoid, and for a grid between two vertical datums."""
        return self.grid.kind != "horizontal"

    @property
    def starts_on_ellipsoid(self) -> bool:
        """True if this step takes ellipsoidal heights to a vertical datum."""
        return self.grid.kind == "geoid" and not self.is_inverse

    @property
    def ends_on_ellipsoid(self) -> bool:
        """True if this step takes heights from a vertical datum to the ellipsoid."""
        return self.grid.kind == "geoid" and self.is_inverse

    def apply(self, batch: Batch) -> None:
        if self.shifts_heights:
            kernel_of(self.grid).shift(self.direction, batch)
        else:
            without_heights = batch._replace(inputs=batch.inputs[:2], outputs=batch.outputs[:2])
            self._replace(shifts_heights=True).apply(without_heights)
            copy_heights(batch, 1.0)

    def point_function(self, options: ShiftOptions) -> PointFunction:
        shift = kernel_of(self.grid).point_function(self.direction, options)
        return shift if self.shifts_heights else _keeping_height(shift, passes_height=False)

    def reversed(self, inverse: Direction) -> GridStep:
        return self._replace(direction=self.direction.reversed(inverse))

    def describe(self) -> str:
        from gridshift.crs.identity import identify_datums  # most runs start without the registry

        source, target, operation = identify_datums(self.grid)
        file = os.path.basename(self.grid.name)
        text = f"{_GRID_NOUNS[self.grid.kind]} {file}, {_DIRECTION_WORDS[self.direction]}"
        if source.matches and target.matches:
            names = (target.name, source.name) if self.is_inverse else (source.name, target.name)
            text += ": {} to {}".format(*names)
        if operation and operation.accuracy is not None:
            text += f", accurate to {operation.accuracy:g} m"
        return text


class HorizontalOnly(NamedTuple):
    """Applies other steps to x and y alone, and leaves heights as they are."""

    steps: tuple[Step, ...]
    passes_heights: bool = True  # to the steps, as a Helmert step's x and y depend on them

    def apply(self, batch: Batch) -> RouteUsage | None:
        inputs, outputs = batch.inputs[:2], batch.outputs[:2]
        if self.passes_heights and len(batch.inputs) > 2:
            heights = np.where(np.isfinite(batch.inputs[2]), batch.inputs[2], 0.0)
            inputs, outputs = [*inputs, heights], [*outputs, np.empty_like(heights)]
        usage = run_steps(self.steps, batch._replace(inputs=inputs, outputs=outputs))
        copy_heights(batch, 1.0)
        return usage

    def point_function(self, options: ShiftOptions) -> PointFunction:
        shift = point_function_of(self.steps, options)
        return _keeping_height(shift, passes_height=self.passes_heights)

    def reversed(self, inverse: Direction) -> HorizontalOnly:
        return self._replace(steps=in_direction(self.steps, inverse))

    def describe(self) -> str:
        return ", then ".join(step.describe() for step in self.steps)


class HeightScale(NamedTuple):
    """Multiplies heights, for another unit or for depths."""

    factor: float
    in_degrees: bool = True  # x and y are; so a latitude beyond 90 is invalid

    def apply(self, batch: Batch) -> None:
        x, y = batch.inputs[:2]
        invalid = ~(np.isfinite(x) & (np.abs(y) <= 90 if self.in_degrees else np.isfinite(y)))
        batch.status[:] = np.where(invalid, Status.INVALID, Status.OK)
        for output, given in zip(batch.outputs[:2], batch.inputs, strict=False):
            output[:] = np.where(invalid, np.nan, given)
        copy_heights(batch, self.factor)

    def point_function(self, options: ShiftOptions) -> PointFunction:
        def scale(x: float, y: float, z: float | None) -> Position | None:
            is_valid = abs(y) <= 90 or not self.in_degrees
            return (x, y, None if z is None else z * self.factor) if is_valid else None

        return scale

    def reversed(self, inverse: Direction) -> HeightScale:
        return self._replace(factor=1 / self.factor)

    def describe(self) -> str:
        return "no change" if self.factor == 1 else f"heights times {self.factor:.12g}"


class HeightsOnly(NamedTuple):
    """Changes heights, and leaves x and y as they are, to the last bit."""

    position_steps: tuple[Step, ...]  # lead from x and y to where the height steps are looked up
    height_steps: tuple[Step, ...]

    def apply(self, batch: Batch) -> RouteUsage | None:
        scratch: list[Floats] = [np.empty(batch.status.size) for _ in batch.inputs[:2]]
        steps = [*self.position_steps, *self.height_steps]
        usage = run_steps(steps, batch._replace(outputs=[*scratch, *batch.outputs[2:]]))
        for output, given in zip(batch.outputs[:2], batch.inputs, strict=False):
            output[:] = given
        for output in batch.outputs if batch.status.any() else ():
            output[batch.status > LAST_WITH_VALUE] = np.nan
        return usage

    def point_function(self, options: ShiftOptions) -> PointFunction:
        shift = point_function_of((*self.position_steps, *self.height_steps), options)
        return lambda x, y, z: (moved := shift(x, y, z)) and (x, y, moved[2])

    def reversed(self, inverse: Direction) -> HeightsOnly:
        return self._replace(height_steps=in_direction(self.height_steps, inverse))

    def describe(self) -> str:
        return ", then ".join(step.describe() for step in self.height_steps) or "no change"


def copy_heights(batch: Batch, factor: float) -> None:
    """Write the input heights, times `factor`, for a step that has written x, y and the status."""
    if len(batch.inputs) < 3:
        return
    given, output = batch.inputs[2], batch.outputs[2]
    if output is not given or factor != 1:
        np.multiply(given, factor, out=output)
    if not batch.keep and batch.status.any():
        output[batch.status > LAST_WITH_VALUE] = np.nan


def accuracy_names(grids: Sequence[GridStep]) -> tuple[str, ...]:
    """Return the accuracies that any of these grids gives, as a Result names them."""
    given = {name for step in grids for name in accuracy_names_of(is_vertical=step.is_vertical)}
    return tuple(name for name in ACCURACY_NAMES if name in given)


def in_direction(steps: Sequence[AnyStep], direction: Direction) -> tuple[AnyStep, ...]:
    """Return the steps as they are, or else the steps that undo them."""
    if direction is FORWARD:
        return tuple(steps)
    return tuple(step.reversed(direction) for step in reversed(steps))


def point_function_of(steps: Sequence[Step], options: ShiftOptions) -> PointFunction:
    """Return the function that takes one point through the steps."""
    functions = [step.point_function(options) for step in steps]

    def run_all(x: float, y: float, z: float | None) -> Position | None:
        for function in functions:
            if (moved := function(x, y, z)) is None:
                return None
            x, y, z = moved
        return x, y, z

    return functions[0] if len(functions) == 1 else run_all


def _keeping_height(shift: PointFunction, *, passes_height: bool) -> PointFunction:
    def shift_x_and_y(x: float, y: float, z: float | None) -> Position | None:
        moved = shift(x, y, z if passes_height else None)
        return moved and (moved[0], moved[1], z)

    return shift_x_and_y


def run_steps(steps: Sequence[Step], batch: Batch) -> RouteUsage | None:
    """Take a batch through the steps, and return the routes that a step chose, if one did.

    A point's status is the worst of its steps, and its accuracy their root sum of squares.
    """
    # Only a grid can keep inputs and write all accuracies by itself.
    if len(steps) == 1 and (isinstance(steps[0], GridStep) or not (batch.keep or batch.accuracies)):
        for total in batch.accuracies.values():  # the grid may have only some of them
            total[:] = np.nan
        return steps[0].apply(batch)
    count = batch.status.size
    # With `keep` the inputs are needed at the end, and an output may be its input.
    points = batch.outputs
    if batch.keep:
        points = [np.empty(count) for _ in batch.inputs]
    for_step = batch._replace(
        outputs=points,
        status=np.empty(count, np.uint8),
        accuracies={name: np.empty(count) for name in batch.accuracies},
        keep=False,
    )
    batch.status[:] = Status.OK
    for total in batch.accuracies.values():
        total[:] = 0
    usage = None
    for step in steps or [HeightScale(1.0, in_degrees=False)]:
        for part in for_step.accuracies.values():
            part[:] = 0
        usage = step.apply(for_step) or usage
        for_step = for_step._replace(inputs=points)
        if for_step.status.any():
            # After a failure the point is NaN, which later steps would only call INVALID.
            has_value = batch.status <= LAST_WITH_VALUE
            np.maximum(batch.status, for_step.status, out=batch.status, where=has_value)
        for name, total in batch.accuracies.items():
            np.hypot(total, for_step.accuracies[name], out=total)
    if batch.keep or batch.accuracies:
        failed = batch.status > LAST_WITH_VALUE
        for total in batch.accuracies.values():
            total[failed] = np.nan
        if batch.keep:
            for output, given, moved in zip(batch.outputs, batch.inputs, points, strict=True):
                output[:] = np.where(failed, given, moved)
    return usage


def run_steps_on_part(steps: Sequence[Step], batch: Batch, at: NDArray[np.intp]) -> Batch:
    """Take some points of a batch through the steps, and return them as a batch of their own."""
    given = [values[at] for values in batch.inputs]
    count = given[0].size
    outputs: list[Floats] = [np.empty(count) for _ in given]
    part = batch._replace(
        inputs=given,
        outputs=outputs,
        status=np.empty(count, np.uint8),
        accuracies={name: np.empty(count) for name in batch.accuracies},
    )
    run_steps(steps, part)
    return part
