"""Follows heights through the steps of a plan, so that no type of height passes for another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from gridshift.crs.parsing import HeightSystem, ParsedCrs, heights_at_ends
from gridshift.errors import REVERSE_HINT, ArgumentError, warn
from gridshift.operations.steps import GridStep, HeightScale, Step

_HEIGHT_WORDS = {True: "ellipsoidal heights", False: "heights from a vertical datum"}


class HeightSteps(NamedTuple):
    """The steps of a datum change with the changes of unit that its heights need."""

    steps: list[Step]
    source: HeightSystem  # what the heights are before those steps
    target: HeightSystem
    changes_heights: bool


def heights_through_grids(
    source: ParsedCrs, grids: Sequence[GridStep], target: ParsedCrs
) -> HeightSteps:
    """Return the steps for named grids, or raise an ArgumentError if the heights do not fit them.

    Heights that a CRS leaves unsaid are what the grids need, or as in the other CRS, or metres.
    """
    if any(step.is_vertical for step in grids):
        return _heights_through_vertical_grids(source, grids, target)
    before, after = heights_at_ends(source, target)
    if before.surface != after.surface:
        raise ArgumentError(
            f"its heights refer to {before.surface}, and a horizontal grid cannot take them to "
            f"{after.surface}; add a geoid or vertical grid with `gridshift.chain`, or give a 2D "
            "`to_crs=`"
        )
    if before.ellipsoidal is False:
        if source.heights.ellipsoidal is None:
            warn(
                "the input states no vertical datum, so its heights are assumed to refer to "
                f"{before.surface} already"
            )
        elif any(step.grid.has_heights for step in grids):
            warn(f"heights from {before.surface} are not ellipsoidal, so they are not shifted")
    warn_of_assumed_unit(source, before)
    grids = mark_height_shifts(grids, before.ellipsoidal)
    if any(step.shifts_heights and step.grid.has_heights for step in grids):
        return with_heights_in_metres(source, before, grids, after)
    return with_heights_rescaled(before, grids, after)


def _heights_through_vertical_grids(
    source: ParsedCrs, grids: Sequence[GridStep], target: ParsedCrs
) -> HeightSteps:
    vertical = [step for step in grids if step.is_vertical]
    first, last = vertical[0], vertical[-1]
    before = source.heights.completed_by(HeightSystem(first.starts_on_ellipsoid))
    after = target.heights.completed_by(HeightSystem(last.ends_on_ellipsoid, metres=before.metres))
    for heights, step, is_ellipsoidal, verb, whose in (
        (before, first, first.starts_on_ellipsoid, "takes", "input's"),
        (after, last, last.ends_on_ellipsoid, "gives", "output's"),
    ):
        if heights.ellipsoidal != is_ellipsoidal:
            hint = (
                (f"; if its direction is wrong, {REVERSE_HINT}")
                if step.grid.kind == "geoid"
                else ""
            )
            raise ArgumentError(
                f"the {whose} heights refer to {heights.surface}, but {step.name} {verb} "
                f"{_HEIGHT_WORDS[is_ellipsoidal]}{hint}"
            )
    # `chain` has checked the heights between the grids.
    return with_heights_in_metres(source, before, grids, after)


def mark_height_shifts(grids: Sequence[GridStep], ellipsoidal: bool | None) -> list[GridStep]:
    """Return the steps, with `shifts_heights` off where a 3D grid meets non-ellipsoidal heights.

    `ellipsoidal` tells what the heights are at the start, and is None if nothing states that.
    Raise an ArgumentError if a vertical grid meets heights of the wrong type.
    """
    if ellipsoidal is None:
        ellipsoidal = next((step.starts_on_ellipsoid for step in grids if step.is_vertical), None)
    marked, grids_without_heights = [], []
    for step in grids:
        if step.is_vertical:
            if step.starts_on_ellipsoid != ellipsoidal:
                raise ArgumentError(
                    f"{step.name} takes {_HEIGHT_WORDS[step.starts_on_ellipsoid]}, but the steps "
                    f"before it give {_HEIGHT_WORDS[bool(ellipsoidal)]}; check each step's "
                    "direction"
                )
            ellipsoidal = step.ends_on_ellipsoid
        elif ellipsoidal and not step.grid.has_heights:
            grids_without_heights.append(step.grid.name)
        marked.append(step._replace(shifts_heights=step.is_vertical or ellipsoidal is not False))
    if grids_without_heights:
        warn(
            "ellipsoidal heights differ between datums, but are not changed by the 2D "
            + " and ".join(grids_without_heights)
        )
    return marked


def warn_of_assumed_unit(source: ParsedCrs, heights: HeightSystem) -> None:
    """Warn if the input's heights are given the output's unit, though x and y have another."""
    usual = source.unit if source.is_projected else 1.0
    if source.heights.metres is None and heights.metres and abs(heights.metres / usual - 1) > 1e-4:
        unit, other = ("metres", "feet") if heights.metres == 1 else ("feet", "metres")
        warn(
            f"the input's heights state no unit, so they are taken to be in {unit} like the "
            f"output's; if they are in {other}, give a compound `from_crs=`"
        )


def with_heights_in_metres(
    source: ParsedCrs,
    before: HeightSystem,
    steps: Sequence[Step],
    after: HeightSystem,
    *,
    in_degrees: bool = True,
) -> HeightSteps:
    """Return steps that change heights, between conversions to metres upward and back."""
    if before.metres is None and source.is_projected and source.unit != 1:
        warn(f"{source.name} has no height axis, so heights are assumed to be in metres")
    scaled = [
        *scale_steps(before.to_metres_up, in_degrees=in_degrees),
        *steps,
        *scale_steps(1 / after.to_metres_up, in_degrees=in_degrees),
    ]
    return HeightSteps(scaled, before, after, True)


def with_heights_rescaled(
    before: HeightSystem, steps: Sequence[Step], after: HeightSystem, *, in_degrees: bool = True
) -> HeightSteps:
    """Return steps that leave heights alone, followed by any change of the heights' unit."""
    scale = scale_steps(before.to_metres_up / after.to_metres_up, in_degrees=in_degrees)
    return HeightSteps([*steps, *scale], before, after, bool(scale))


def scale_steps(factor: float, *, in_degrees: bool) -> list[Step]:
    """Return the step that multiplies heights by a factor, or no step if that is 1."""
    return [] if abs(factor - 1) < 1e-14 else [HeightScale(factor, in_degrees)]
