"""The steps of a route, and how points run through them."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from gridshift.core.datum import Datum
from gridshift.core.grid import Grid
from gridshift.core.memory import new_array
from gridshift.core.result import ACCURACY_NAMES, LAST_WITH_VALUE, Status
from gridshift.core.transformation import FORWARD, INVERSE, ONE_STEP, Batch

Place: TypeAlias = tuple[float, float, float | None]

_NOUNS = {"horizontal": "grid", "geoid": "geoid", "vertical": "vertical grid"}


class Step(Protocol):
    def apply(self, batch: Batch) -> None:
        """Write every output and status. A point without a value becomes NaN."""

    def point(self, place: Place, method: str | None, edge: str) -> Place | None:
        """A short cut past NumPy for a point whose status is OK. None leaves it to `apply`."""

    def turned(self, one_step: bool) -> Step:
        """The step that undoes this one."""

    def describe(self) -> str: ...


class GridStep(NamedTuple):
    grid: Grid
    inverse: bool = False
    one_step: bool = False
    heights: bool = True  # False passes them by, as they are not of the grid's kind

    @property
    def ends(self) -> tuple[Datum, Datum]:
        source, target = self.grid.source, self.grid.target
        return (target, source) if self.inverse else (source, target)

    @property
    def name(self) -> str:
        return f"inverse {self.grid.name}" if self.inverse else self.grid.name

    @property
    def is_vertical(self) -> bool:
        return self.grid.kind != "horizontal"

    @property
    def takes_ellipsoidal(self) -> bool:
        """Of a vertical step; if not, heights from a vertical datum."""
        return self.grid.kind == "geoid" and not self.inverse

    @property
    def gives_ellipsoidal(self) -> bool:
        return self.grid.kind == "geoid" and self.inverse

    @property
    def direction(self) -> int:
        if not self.inverse:
            return FORWARD
        return ONE_STEP if self.one_step else INVERSE

    def apply(self, batch: Batch) -> None:
        if self.heights:
            self.grid._shift(self.direction, batch)
        else:
            Flat(self._replace(heights=True)).apply(batch)

    def point(self, place: Place, method: str | None, edge: str) -> Place | None:
        x, y, z = place
        given = z if self.heights else None
        moved = self.grid._shift_point(self.direction, x, y, given, method, edge, "nan")
        if moved is None or moved.status != Status.OK:
            return None
        return moved.lon, moved.lat, moved.height if self.heights else z

    def turned(self, one_step: bool) -> GridStep:
        return self._replace(inverse=not self.inverse, one_step=self.one_step or one_step)

    def describe(self) -> str:
        from gridshift.crs.identity import identify

        way = ("forward", "inverse", "inverse in one step")[self.direction]
        source, target, entry = identify(self.grid)
        text = f"{_NOUNS[self.grid.kind]} {os.path.basename(self.grid.name)}, {way}"
        if source.frames and target.frames:
            names = (target.name, source.name) if self.inverse else (source.name, target.name)
            text += ": {} to {}".format(*names)
        if entry and entry.accuracy is not None:
            text += f", accurate to {entry.accuracy:g} m"
        return text


class Flat(NamedTuple):
    """Passes heights by a step."""

    step: Step

    def apply(self, batch: Batch) -> None:
        self.step.apply(batch._replace(inputs=batch.inputs[:2], outputs=batch.outputs[:2]))
        carry_heights(batch, 1.0)

    def point(self, place: Place, method: str | None, edge: str) -> Place | None:
        moved = self.step.point((place[0], place[1], None), method, edge)
        return moved and (moved[0], moved[1], place[2])

    def turned(self, one_step: bool) -> Flat:
        return Flat(self.step.turned(one_step))

    def describe(self) -> str:
        return self.step.describe()


class HeightScale(NamedTuple):
    """Another unit, or depths for heights. The points are in degrees."""

    factor: float

    def apply(self, batch: Batch) -> None:
        lost = ~(np.isfinite(batch.inputs[0]) & (np.abs(batch.inputs[1]) <= 90))
        batch.status[:] = np.where(lost, Status.INVALID, Status.OK)
        for output, given in zip(batch.outputs[:2], batch.inputs, strict=False):
            output[:] = np.where(lost, np.nan, given)
        carry_heights(batch, self.factor)

    def point(self, place: Place, method: str | None, edge: str) -> Place | None:
        x, y, z = place
        return (x, y, None if z is None else z * self.factor) if abs(y) <= 90 else None

    def turned(self, one_step: bool) -> HeightScale:
        return HeightScale(1 / self.factor)

    def describe(self) -> str:
        return "no change" if self.factor == 1 else f"heights times {self.factor:.12g}"


class HeightsAt(NamedTuple):
    """Changes heights as they are at another position, and leaves x and y to the last bit."""

    approach: tuple[Step, ...]  # to that position
    lifts: tuple[Step, ...]

    def apply(self, batch: Batch) -> None:
        scratch = [new_array(batch.status.size) for _ in batch.inputs]
        run_steps([*self.approach, *self.lifts], batch._replace(outputs=scratch))
        for output, values in zip(batch.outputs, [*batch.inputs[:2], *scratch[2:]], strict=True):
            output[:] = values
            if batch.status.any():
                output[batch.status > LAST_WITH_VALUE] = np.nan

    def point(self, place: Place, method: str | None, edge: str) -> Place | None:
        moved = run_point((*self.approach, *self.lifts), place, method, edge)
        return moved and (place[0], place[1], moved[2])

    def turned(self, one_step: bool) -> HeightsAt:
        return self._replace(lifts=tuple(step.turned(one_step) for step in reversed(self.lifts)))

    def describe(self) -> str:
        return ", then ".join(step.describe() for step in self.lifts) or "no change"


def carry_heights(batch: Batch, factor: float) -> None:
    if len(batch.inputs) < 3:
        return
    given, output = batch.inputs[2], batch.outputs[2]
    if output is not given or factor != 1:
        np.multiply(given, factor, out=output)
    if not batch.keep and batch.status.any():
        output[batch.status > LAST_WITH_VALUE] = np.nan


def needs_heights(grids: Sequence[GridStep]) -> bool:
    return any(step.is_vertical for step in grids)


def accuracy_names(grids: Sequence[GridStep]) -> tuple[str, ...]:
    given = {name for step in grids for name in step.grid._accuracy_names}
    return tuple(name for name in ACCURACY_NAMES if name in given)


def in_direction(steps: Sequence[Step], direction: int) -> Sequence[Step]:
    if direction == FORWARD:
        return steps
    return [step.turned(direction == ONE_STEP) for step in reversed(steps)]


def run_point(steps: Sequence[Step], place: Place, method: str | None, edge: str) -> Place | None:
    for step in steps:
        if (moved := step.point(place, method, edge)) is None:
            return None
        place = moved
    return place


def run_steps(steps: Sequence[Step], batch: Batch) -> None:
    """A point's status is the worst of its steps, and its accuracy their root sum of squares."""
    if len(steps) == 1 and isinstance(steps[0], GridStep):
        for total in batch.accuracies.values():  # the grid may have only some of them
            total[:] = np.nan
        steps[0].apply(batch)
        return
    if not steps:
        steps = [HeightScale(1.0)]
    count = batch.status.size
    # With `keep` the inputs are needed at the end, and an output may be its input.
    points = [new_array(count) for _ in batch.inputs] if batch.keep else batch.outputs
    one = batch._replace(
        outputs=points,
        status=new_array(count, np.uint8),
        accuracies={name: new_array(count) for name in batch.accuracies},
        keep=False,
    )
    batch.status[:] = Status.OK
    for total in batch.accuracies.values():
        total[:] = 0
    for step in steps:
        for part in one.accuracies.values():
            part[:] = 0
        step.apply(one)
        one = one._replace(inputs=points)
        if one.status.any():
            # After a failure the point is NaN, which later steps would only call INVALID.
            alive = batch.status <= LAST_WITH_VALUE
            np.maximum(batch.status, one.status, out=batch.status, where=alive)
        for name, total in batch.accuracies.items():
            np.hypot(total, one.accuracies[name], out=total)
    if batch.keep or batch.accuracies:
        failed = batch.status > LAST_WITH_VALUE
        for total in batch.accuracies.values():
            total[failed] = np.nan
        if batch.keep:
            for output, given, moved in zip(batch.outputs, batch.inputs, points, strict=True):
                output[:] = np.where(failed, given, moved)
