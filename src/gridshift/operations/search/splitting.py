"""Splits one of PROJ's pipelines into our steps.

Our kernel takes the grids that it knows, and our tiles take the map projections at the two ends
and the Helmert transformations. All else stays with PROJ.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.operations.heights import scale_steps
from gridshift.operations.helmert_step import HelmertStep, is_smooth_in_degrees
from gridshift.operations.pipelines import PipelineStep, files_in, reversed_pipeline
from gridshift.operations.proj_step import proj_step
from gridshift.operations.projection import Projection, ProjectionStep
from gridshift.operations.steps import GridStep, HeightsOnly, HorizontalOnly, Step

_OUR_METHODS = ("hgridshift", "gridshift", "vgridshift")
# These only change axes and units.
_BOOKKEEPING = ("axisswap", "unitconvert", "affine", "noop")
_TO_RADIANS = {"proj": "unitconvert", "xy_in": "deg", "xy_out": "rad"}
_TO_DEGREES = {"proj": "unitconvert", "xy_in": "rad", "xy_out": "deg"}
_SAME_DEGREES = 1e-11  # about a micrometre


class SplitPipeline(NamedTuple):
    """A pipeline with the map projections taken off its ends."""

    before: tuple[Step, ...]  # the source's projection, or nothing
    middle: list[PipelineStep]
    after: tuple[Step, ...]
    test_points: Floats  # (2, 2) longitudes and latitudes at which steps can be tried out

    @property
    def kernel_grid_steps(self) -> list[PipelineStep]:
        """The steps that read a grid that our kernel applies."""
        return [self.middle[number] for number in _kernel_grid_step_numbers(self.middle)]

    def as_steps(
        self,
        grid_step: Callable[[PipelineStep], GridStep],
        with_paths: Callable[[PipelineStep], PipelineStep],
        epoch: float,
    ) -> list[Step]:
        """Return our steps for the whole pipeline.

        `grid_step` makes the step for one of our grids, and `with_paths` puts the paths of
        installed files into a step that PROJ is to run.
        """
        ours, in_radians = (
            _kernel_grid_step_numbers(self.middle),
            _radians_at_each_step(self.middle),
        )
        blocks = _push_pop_numbers_around_grids(self.middle, ours)
        nested: list[list[Step]] = [[]]
        waiting: list[PipelineStep] = []
        epoch_of_waiting = epoch
        for number, step in enumerate(self.middle):
            if number not in ours and number not in blocks:
                waiting.append(with_paths(step))
                epoch = float(step["v_4"]) if step["proj"] == "set" and "v_4" in step else epoch
                continue
            # Between our steps angles are in degrees, since pyproj would convert radians itself.
            waiting += [_TO_DEGREES] if in_radians[number] else []
            nested[-1] += self._proj_steps(waiting, epoch_of_waiting)
            waiting, epoch_of_waiting = [_TO_RADIANS] if in_radians[number + 1] else [], epoch
            if number in ours:
                nested[-1].append(grid_step(step))
            elif step["proj"] == "push":
                nested.append([])
            else:
                inner = tuple(nested.pop())
                nested[-1].append(
                    HorizontalOnly(inner) if "v_3" in step else HeightsOnly((), inner)
                )
        return [*self.before, *nested[0], *self._proj_steps(waiting, epoch_of_waiting), *self.after]

    def _proj_steps(self, steps: Sequence[PipelineStep], epoch: float) -> list[Step]:
        """Return the step that has PROJ run these, or a quicker one if they move no point."""
        if not steps:
            return []
        step = proj_step(steps, epoch)
        if not files_in(steps):
            given = np.array([*self.test_points, [10.0, 2000.0], [epoch, epoch]])
            x, y, z, _ = step.transformer.transform(given[0], given[1], given[2], given[3])
            factor = float(z[1]) / 2000
            if np.abs([x, y] - given[:2]).max() < 1e-13 and abs(z[0] - 10 * factor) < 1e-9:
                return [] if abs(factor - 1) < 1e-12 else scale_steps(factor, in_degrees=False)
        return [HelmertStep(step) if is_smooth_in_degrees(steps) else step]


def split_off_projections(
    steps: Sequence[PipelineStep], source: Projection, target: Projection, test_points: Floats
) -> SplitPipeline:
    """Take the projections of `source` and `target` off the ends of a pipeline between them."""
    middle = [
        {key: value for key, value in step.items() if key != "omit_inv"}
        for step in steps
        if "omit_fwd" not in step
    ]
    before: tuple[Step, ...] = ()
    after: tuple[Step, ...] = ()
    if (rest := _steps_after_projection(middle, source, test_points)) is not None:
        before, middle = (ProjectionStep(source, to_degrees=True),), rest
    if (
        rest := _steps_after_projection(reversed_pipeline(middle), target, test_points)
    ) is not None:
        after, middle = (ProjectionStep(target, to_degrees=False),), reversed_pipeline(rest)
    return SplitPipeline(before, middle, after, test_points)


def _steps_after_projection(
    steps: Sequence[PipelineStep], projection: Projection, test_points: Floats
) -> list[PipelineStep] | None:
    """Return the steps that remain if the points come in degrees, not in the CRS's x and y.

    Return None unless the pipeline starts by undoing that CRS's projection.
    """
    first = next((n for n, step in enumerate(steps) if step["proj"] not in _BOOKKEEPING), None)
    crs = projection.crs
    if first is None or crs.is_geocentric or not crs.is_projected or "inv" not in steps[first]:
        return None
    if files_in([steps[first]]):
        return None
    x, y = crs.from_degrees(test_points[0], test_points[1])
    unproject = proj_step([*steps[: first + 1], _TO_DEGREES]).transformer
    with np.errstate(invalid="ignore"):
        difference = np.subtract(unproject.transform(x, y), crs.to_degrees(x, y))
    if not np.abs(difference).max() < _SAME_DEGREES:
        return None
    # The steps before the projection may also change the unit of heights.
    keep_xy = {"v_1": "", "v_2": ""}
    for_heights = [{"proj": "push", **keep_xy}, *steps[:first], {"proj": "pop", **keep_xy}]
    factor = proj_step(for_heights).transformer.transform(0.0, 0.0, 1.0)[2]
    scale = [] if math.isclose(factor, 1) else [{"proj": "affine", "s33": repr(factor)}]
    return [*scale, _TO_RADIANS, *steps[first + 1 :]]


def _radians_at_each_step(steps: Sequence[PipelineStep]) -> list[bool]:
    """Return whether x and y are radians before each step, and after the last."""
    states, pushed = [False], []
    for step in steps:
        state = states[-1]
        if step["proj"] == "unitconvert" and "xy_in" in step:
            state = step.get("xy_in" if "inv" in step else "xy_out") == "rad"
        elif step["proj"] == "cart" or "x_0" in step or "zone" in step:  # or a map projection
            state = "inv" in step
        elif step["proj"] == "push" and "v_1" in step:
            pushed.append(state)
        elif step["proj"] == "pop" and "v_1" in step and pushed:
            state = pushed.pop()
        states.append(state)
    return states


def _kernel_grid_step_numbers(steps: Sequence[PipelineStep]) -> list[int]:
    """Return the numbers of the steps that read one grid in longitude and latitude."""
    return [
        number
        for number, (step, in_radians) in enumerate(
            zip(steps, _radians_at_each_step(steps), strict=False)
        )
        if in_radians and step["proj"] in _OUR_METHODS
        if files_in([step]) == [step["grids"].lstrip("@")]
    ]


def _push_pop_numbers_around_grids(steps: Sequence[PipelineStep], ours: Sequence[int]) -> set[int]:
    """Return the numbers of each push and pop that set coordinates aside around one of our grids.

    PROJ does that to read a geoid on another datum. Its stack does not last from one of our steps
    to the next, so we must restore the coordinates ourselves.
    """
    blocks, pushes = set(), []
    for number, step in enumerate(steps):
        if step["proj"] == "push":
            pushes.append(number)
        elif step["proj"] == "pop":
            push = next(n for n in reversed(pushes) if ("v_3" in steps[n]) == ("v_3" in step))
            pushes.remove(push)
            if any(push < grid < number for grid in ours):
                blocks |= {push, number}
    return blocks
