"""Follows the third coordinate along a route, so that no kind of height passes for another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from gridshift.errors import ArgumentError, warn
from gridshift.routes.crs import Heights, System
from gridshift.routes.steps import GridStep, HeightScale, Step


class HeightPlan(NamedTuple):
    steps: list[Step]  # the grids, amid any change of unit
    takes: Heights
    gives: Heights
    changes: bool


def plan_heights(start: System, grids: Sequence[GridStep], end: System) -> HeightPlan:
    """What one end leaves unsaid is as at the other, or else ellipsoidal metres."""
    takes, gives = start.heights.or_else(end.heights), end.heights.or_else(start.heights)
    if takes.surface != gives.surface:
        raise ArgumentError(
            f"its heights refer to {takes.surface}, and a datum shift grid cannot take them to "
            f"{gives.surface}; give a 2D --to-crs"
        )
    lifting = [step for step in grids if step.grid.has_heights]
    if takes.ellipsoidal is False:
        if start.heights.ellipsoidal is None:
            warn(
                f"nothing says what the input's heights are, so they are taken to refer to "
                f"{takes.surface} already, and are not changed"
            )
        elif lifting:
            warn(f"heights from {takes.surface} are not ellipsoidal, so they are not shifted")
        grids, lifting = [step._replace(heights=False) for step in grids], []
    elif takes.ellipsoidal and len(lifting) < len(grids):
        flat = " and ".join(step.grid.name for step in grids if not step.grid.has_heights)
        warn(f"ellipsoidal heights differ between datums, but are not changed by the 2D {flat}")

    if lifting:
        if takes.metres is None and start.is_projected and start.unit != 1:
            warn(f"{start.name} has no height axis, so heights are taken for metres")
        steps = [*_scale(takes.to_metres_up), *grids, *_scale(1 / gives.to_metres_up)]
        return HeightPlan(steps, takes, gives, True)
    scale = _scale(takes.to_metres_up / gives.to_metres_up)
    return HeightPlan([*grids, *scale], takes, gives, bool(scale))


def _scale(factor: float) -> list[Step]:
    return [] if abs(factor - 1) < 1e-14 else [HeightScale(factor)]
