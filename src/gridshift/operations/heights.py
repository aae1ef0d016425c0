"""Follows the third coordinate along a route, so that no kind of height passes for another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from gridshift.crs.parsing import HeightSystem, ParsedCrs, heights_at_ends
from gridshift.errors import ArgumentError, warn
from gridshift.operations.steps import GridStep, HeightScale, Step

_KIND = {True: "ellipsoidal heights", False: "heights from a vertical datum"}


class HeightSteps(NamedTuple):
    steps: list[Step]  # the grids, amid any change of unit
    source: HeightSystem
    target: HeightSystem
    changes_heights: bool


def plan_heights(start: ParsedCrs, grids: Sequence[GridStep], end: ParsedCrs) -> HeightSteps:
    """What an end leaves unsaid is what the grids need, or as at the other end, or metres."""
    if any(step.is_vertical for step in grids):
        return _through_vertical_grids(start, grids, end)
    takes, gives = heights_at_ends(start, end)
    if takes.surface != gives.surface:
        raise ArgumentError(
            f"its heights refer to {takes.surface}, and a horizontal grid cannot take them to "
            f"{gives.surface}; add a geoid or vertical grid with --then, or give a 2D --to-crs"
        )
    if takes.ellipsoidal is False:
        if start.heights.ellipsoidal is None:
            warn(
                f"nothing says what the input's heights are, so they are taken to refer to "
                f"{takes.surface} already"
            )
        elif any(step.grid.has_heights for step in grids):
            warn(f"heights from {takes.surface} are not ellipsoidal, so they are not shifted")
    warn_of_assumed_unit(start, takes)
    grids = following_heights(grids, takes.ellipsoidal)
    if any(step.shifts_heights and step.grid.has_heights for step in grids):
        return in_metres(start, takes, grids, gives)
    return in_own_units(takes, grids, gives)


def _through_vertical_grids(
    start: ParsedCrs, grids: Sequence[GridStep], end: ParsedCrs
) -> HeightSteps:
    vertical = [step for step in grids if step.is_vertical]
    first, last = vertical[0], vertical[-1]
    takes = start.heights.completed_by(HeightSystem(first.starts_on_ellipsoid))
    gives = end.heights.completed_by(HeightSystem(last.ends_on_ellipsoid, metres=takes.metres))
    for heights, step, needed, verb, whose in (
        (takes, first, first.starts_on_ellipsoid, "takes", "input's"),
        (gives, last, last.ends_on_ellipsoid, "gives", "output's"),
    ):
        if heights.ellipsoidal != needed:
            hint = "; is its direction right (--inverse)?" if step.grid.kind == "geoid" else ""
            raise ArgumentError(
                f"the {whose} heights refer to {heights.surface}, but {step.name} {verb} "
                f"{_KIND[needed]}{hint}"
            )
    return in_metres(start, takes, grids, gives)  # `chain` has followed the heights between


def following_heights(grids: Sequence[GridStep], ellipsoidal: bool | None) -> list[GridStep]:
    """The steps, with heights passing by those that are not for their kind. None is unstated."""
    if ellipsoidal is None:
        ellipsoidal = next((step.starts_on_ellipsoid for step in grids if step.is_vertical), None)
    followed, flat = [], []
    for step in grids:
        if step.is_vertical:
            if step.starts_on_ellipsoid != ellipsoidal:
                raise ArgumentError(
                    f"{step.name} takes {_KIND[step.starts_on_ellipsoid]}, but the steps before it "
                    f"give {_KIND[bool(ellipsoidal)]}; check each step's direction"
                )
            ellipsoidal = step.ends_on_ellipsoid
        elif ellipsoidal and not step.grid.has_heights:
            flat.append(step.grid.name)
        followed.append(step._replace(shifts_heights=step.is_vertical or ellipsoidal is not False))
    if flat:
        warn(
            "ellipsoidal heights differ between datums, but are not changed by the 2D "
            + " and ".join(flat)
        )
    return followed


def warn_of_assumed_unit(start: ParsedCrs, takes: HeightSystem) -> None:
    """Heights mostly share the unit of x and y, so the output's unit may well be wrong for them."""
    usual = start.unit if start.is_projected else 1.0
    if start.heights.metres is None and takes.metres and abs(takes.metres / usual - 1) > 1e-4:
        unit, other = ("metres", "feet") if takes.metres == 1 else ("feet", "metres")
        warn(
            f"the input's heights state no unit, so they are taken to be in {unit} like the "
            f"output's; if they are in {other}, give a compound --from-crs (from_crs)"
        )


def in_metres(
    start: ParsedCrs, takes: HeightSystem, steps: Sequence[Step], gives: HeightSystem
) -> HeightSteps:
    """For steps that change heights, which they do in metres upward."""
    if takes.metres is None and start.is_projected and start.unit != 1:
        warn(f"{start.name} has no height axis, so heights are taken for metres")
    scaled = [*_scale(takes.to_metres_up), *steps, *_scale(1 / gives.to_metres_up)]
    return HeightSteps(scaled, takes, gives, True)


def in_own_units(takes: HeightSystem, steps: Sequence[Step], gives: HeightSystem) -> HeightSteps:
    scale = _scale(takes.to_metres_up / gives.to_metres_up)
    return HeightSteps([*steps, *scale], takes, gives, bool(scale))


def _scale(factor: float) -> list[Step]:
    return [] if abs(factor - 1) < 1e-14 else [HeightScale(factor)]
