"""Takes one of PROJ's pipelines apart, so that our kernel applies each grid and pyproj the rest."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.core.result import Status
from gridshift.core.shifting import FORWARD, Batch, Direction, ShiftOptions
from gridshift.crs.parsing import transform_with_pyproj
from gridshift.errors import ArgumentError
from gridshift.operations.steps import GridStep, HeightsOnly, Position, Step

if TYPE_CHECKING:
    import pyproj

PipelineStep = dict[
    str, str
]  # of one step, such as {"inv": "", "proj": "hgridshift", "grids": "a.tif"}

_OURS = ("hgridshift", "gridshift", "vgridshift")
_OBSTACLES = {
    "xyzgridshift": "a grid of geocentric translations",
    "deformation": "a velocity grid",
    "defmodel": "a deformation model",
    "tinshift": "a triangulation",
}
_FILE_KEYS = ("grids", "xy_grids", "z_grids", "file", "model")
_TO_RADIANS = {"proj": "unitconvert", "xy_in": "deg", "xy_out": "rad"}
_TO_DEGREES = {"proj": "unitconvert", "xy_in": "rad", "xy_out": "deg"}
_MOST_DEGREES = 0.5  # by which any datum step moves a point


class ProjStep(NamedTuple):
    """Steps without a grid, such as a Helmert transformation, in degrees and metres upward."""

    transformer: pyproj.Transformer
    direction: Direction = FORWARD

    def apply(self, batch: Batch) -> None:
        x, y, *heights = batch.inputs
        z = heights[0] if heights else np.zeros_like(x)
        moved = np.array(
            transform_with_pyproj(self.transformer, x, y, z, inverse=self.direction is not FORWARD)
        )
        lost = ~np.isfinite(moved).all(axis=0)
        moved[:, lost] = np.nan
        batch.status[:] = np.where(lost, Status.INVALID, Status.OK)
        for output, values in zip(batch.outputs, moved, strict=False):
            output[:] = values
        for accuracies in batch.accuracies.values():
            accuracies[:] = np.nan

    def apply_to_one(self, position: Position, options: ShiftOptions) -> Position | None:
        direction = "FORWARD" if self.direction is FORWARD else "INVERSE"
        x, y, z = self.transformer.transform(*position[:2], position[2] or 0.0, direction=direction)
        return (x, y, None if position[2] is None else z) if math.isfinite(x + y + z) else None

    def reversed(self, inverse: Direction) -> ProjStep:
        return self._replace(direction=self.direction.reversed(inverse))

    def describe(self) -> str:
        return "parameters, by pyproj"


def parse(pipeline: str) -> list[PipelineStep]:
    steps: list[PipelineStep] = [{}]
    for word in pipeline.split():
        key, _, value = word.removeprefix("+").partition("=")
        if key == "step":
            steps.append({})
        else:
            steps[-1][key] = value
    # An inverse is made by turning our own steps round, so only the forward way counts.
    return [s for s in steps if s.get("proj", "pipeline") != "pipeline" and "omit_fwd" not in s]


def files_in(steps: Sequence[PipelineStep]) -> list[str]:
    named = (step[key] for step in steps for key in _FILE_KEYS if key in step)
    return list(dict.fromkeys(name.lstrip("@") for names in named for name in names.split(",")))


def obstacle_in(steps: Sequence[PipelineStep]) -> str | None:
    if not steps:
        return "a method that PROJ lacks"
    is_projected = False
    for step in steps:
        if step["proj"] in _OBSTACLES:
            return _OBSTACLES[step["proj"]]
        if "x_0" in step or "zone" in step:
            is_projected = "inv" not in step
        if files_in([step]) and (step["proj"] not in _OURS or "," in step["grids"] or is_projected):
            return "a grid in projected coordinates" if is_projected else f"PROJ's {step['proj']}"
    return None


def as_steps(
    words: Sequence[PipelineStep],
    grid_step: Callable[[PipelineStep], GridStep],
    place: tuple[float, float],
) -> list[Step]:
    """`words` lead from degrees to degrees. At `place`, in their area, each part is tried out."""
    nested: list[list[Step]] = [[]]
    waiting: list[PipelineStep] = []
    for step, is_ours in zip(words, _our_steps(words), strict=True):
        if not is_ours:
            waiting.append(step)
            continue
        # Around these PROJ works in radians, longitude first.
        nested[-1] += _operation([*waiting, _TO_DEGREES], place)
        waiting = [_TO_RADIANS]
        if step["proj"] == "push":
            nested.append([])
        elif step["proj"] == "pop":
            inner = nested.pop()
            lifts = [
                n for n, each in enumerate(inner) if isinstance(each, GridStep) and each.is_vertical
            ]
            if not lifts:
                raise ArgumentError("its pipeline sets coordinates aside in a way that is unknown")
            nested[-1].append(HeightsOnly(tuple(inner[: lifts[0]]), tuple(inner[n] for n in lifts)))
        else:
            nested[-1].append(grid_step(step))
    return nested[0] + _operation(waiting, place)


def _our_steps(words: Sequence[PipelineStep]) -> Iterator[bool]:
    """The grids, and a push and pop of x and y around one: a geoid on another datum."""
    ours = [step["proj"] in _OURS for step in words]
    pushes = []
    for number, step in enumerate(words):
        if step["proj"] == "push":
            pushes.append(number)
        elif step["proj"] == "pop" and any(ours[(push := pushes.pop()) : number]):
            if "v_3" in step:
                raise ArgumentError("its pipeline sets heights aside around a grid")
            ours[push] = ours[number] = True
    return iter(ours)


def _operation(words: Sequence[PipelineStep], place: tuple[float, float]) -> list[Step]:
    """None if they only change units and axes, and change them back."""
    import pyproj

    steps = (" ".join(f"+{k}={v}" if v else f"+{k}" for k, v in step.items()) for step in words)
    given: Floats = np.array([[place[0]] * 2, [place[1], place[1] * 0.999], [10, 2000]])
    try:
        transformer = pyproj.Transformer.from_pipeline(" +step ".join(["+proj=pipeline", *steps]))
        change = np.abs(transformer.transform(given[0], given[1], given[2]) - given)
    except pyproj.exceptions.ProjError as error:
        raise ArgumentError(f"pyproj cannot do its steps: {error}") from None
    if not change[:2].max() < _MOST_DEGREES:
        raise ArgumentError("its steps are not in longitude and latitude")
    return [] if change[:2].max() < 1e-13 and change[2].max() < 1e-9 else [ProjStep(transformer)]
