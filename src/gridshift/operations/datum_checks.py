"""Whether the CRSs at the ends of a route fit its grids, and the grids one another."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

from gridshift.core.datum import Datum
from gridshift.core.lattice import Bounds, intersects
from gridshift.core.shifting import INVERSE
from gridshift.crs import registry
from gridshift.crs.identity import (
    FEW_METRES,
    IdentifiedDatum,
    datum_of_crs,
    ellipsoids_differ,
    identify_datums,
    metres_apart,
)
from gridshift.crs.parsing import ParsedCrs
from gridshift.errors import ArgumentError, warn
from gridshift.operations.helmert_check import metres_from_helmert
from gridshift.operations.steps import GridStep

if TYPE_CHECKING:
    import pyproj

_OVERRULE = "--trust-crs (trust_crs=True) skips this check"
_TURN_ROUND = "turn it round with --inverse, or without it if it was given"


class Agreement(IntEnum):
    SAME = 0
    UNKNOWN = 1
    NEAR = 2
    SUSPECT = 3
    WRONG = 4


class Verdict(NamedTuple):
    fit: Agreement
    metres: float | None = None  # between near datums


class GridEnds(NamedTuple):
    """A grid's two ends in the order of travel."""

    step: GridStep
    entering: IdentifiedDatum
    leaving: IdentifiedDatum

    @property
    def name(self) -> str:
        return os.path.basename(self.step.grid.name)

    @property
    def area(self) -> Bounds:
        return self.step.grid.bounds

    def turned(self) -> GridEnds:
        return GridEnds(self.step, self.leaving, self.entering)


_NOTHING = IdentifiedDatum(Datum())


def ends_of(step: GridStep) -> GridEnds:
    source, target, _ = identify_datums(step.grid)
    return GridEnds(step, target, source) if step.is_inverse else GridEnds(step, source, target)


def judge(given: IdentifiedDatum | None, passage: GridEnds) -> Verdict:
    """How the datum that the points are on fits the end at which they enter."""
    own, other = passage.entering, passage.leaving
    if given is None:
        return Verdict(Agreement.SAME)
    wrong = Verdict(Agreement.WRONG if own.is_known and given.is_known else Agreement.SUSPECT)
    if given.keys & own.keys:
        return Verdict(
            Agreement.UNKNOWN if own.keys == other.keys and not own.is_known else Agreement.SAME
        )
    if ellipsoids_differ(given.axes, own.axes):
        return Verdict(Agreement.WRONG if own.is_known else Agreement.SUSPECT)
    if given.keys & other.keys:
        return wrong
    if not (given.frames and own.frames):
        return Verdict(Agreement.UNKNOWN)
    metres = metres_apart(given.frames, own.frames, passage.area)
    return Verdict(Agreement.NEAR, metres) if metres else wrong


def check_ends(start: ParsedCrs, steps: Sequence[GridStep], end: ParsedCrs) -> None:
    given = datum_of_crs(start.horizontal), datum_of_crs(end.horizontal)
    moving = [step for step in steps if not step.is_vertical]
    if moving:
        _check_horizontal(given, start, moving, end)
    elif given[0] and given[1]:
        conflict = f"the points go from {given[0].name} to {given[1].name}, but no grid moves them"
        verdict = judge(given[0], GridEnds(steps[0], given[1], _NOTHING))
        _report(verdict, conflict)
        if verdict.fit == Agreement.UNKNOWN and _are_bound_apart(start, end):
            warn(f"by their +towgs84 {conflict}")
    # A geoid is for ellipsoidal heights on one datum. Beside a horizontal grid, the join tells.
    for crs, outer in zip(given, (steps, steps[::-1]), strict=True):
        for step in itertools.takewhile(lambda step: step.is_vertical, outer):
            if step.grid.kind == "geoid" and (moving or crs is (given[0] or given[1])):
                _check_geoid(crs, step)
    lifts = [step for step in steps if step.is_vertical]
    if lifts:
        _check_vertical(start, lifts, end)


def _are_bound_apart(start: ParsedCrs, end: ParsedCrs) -> bool:
    shifts = (_shift_to_hub(system.crs) for system in (start, end))
    return math.dist(*shifts) > FEW_METRES


def _shift_to_hub(crs: pyproj.CRS | None) -> Sequence[float]:
    """The translation that a bound CRS carries."""
    crs = crs.sub_crs_list[0] if crs and crs.is_compound and not crs.is_bound else crs
    operation = crs.coordinate_operation if crs and crs.is_bound else None
    return list(operation.towgs84 if operation else ())[:3] or (0, 0, 0)


def _check_geoid(points: IdentifiedDatum | None, step: GridStep) -> None:
    passage = GridEnds(step, identify_datums(step.grid).source, _NOTHING)
    if points is not None:
        conflict = (
            f"the points are on {points.name}, but {passage.name} is for {passage.entering.name}"
        )
        _report(judge(points, passage), conflict)


def _check_vertical(start: ParsedCrs, lifts: Sequence[GridStep], end: ParsedCrs) -> None:
    passages = ends_of(lifts[0]), ends_of(lifts[-1]).turned()
    for system, passage, verb in zip((start, end), passages, ("takes", "gives"), strict=True):
        given = datum_of_crs(system.heights.vertical)
        if given is None:
            continue
        conflict = (
            f"the CRS has heights from {given.name}, but {passage.name} {verb} heights from "
            f"{passage.entering.name}"
        )
        hint = f"; {_TURN_ROUND}" if given.keys & passage.leaving.keys else ""
        verdict = judge(given, passage)
        _report(verdict, conflict + hint)
        if verdict.fit == Agreement.UNKNOWN and passage.step.grid.kind == "vertical":
            warn(f"nothing confirms that {passage.name} {verb} heights from {given.name}")
            return


def _report(verdict: Verdict, conflict: str) -> None:
    if verdict.fit == Agreement.WRONG:
        raise ArgumentError(f"{conflict}; {_OVERRULE}")
    if verdict.fit == Agreement.SUSPECT:
        warn(conflict)
    elif verdict.fit == Agreement.NEAR:
        warn(f"{conflict}, which is the same only to about {verdict.metres:.2g} m")


def _check_horizontal(
    given: tuple[IdentifiedDatum | None, IdentifiedDatum | None],
    start: ParsedCrs,
    steps: Sequence[GridStep],
    end: ParsedCrs,
) -> None:
    first, last = ends_of(steps[0]), ends_of(steps[-1]).turned()
    verdicts = judge(given[0], first), judge(given[1], last)
    worst = max(verdict.fit for verdict in verdicts)
    names = " then ".join(os.path.basename(step.grid.name) for step in steps)
    asked = " ".join(f"{word} {e.name}" for word, e in zip(("from", "to"), given, strict=True) if e)
    conflict = (
        f"the points go {asked}, but {names} is applied from {first.entering.name} to "
        f"{last.entering.name}"
    )
    if worst >= Agreement.SUSPECT:
        turned = max(judge(given[0], last).fit, judge(given[1], first).fit)
        if turned < Agreement.SUSPECT:
            # Ellipsoids in a header are proof enough of the direction, though names are not.
            if worst == Agreement.WRONG or ellipsoids_differ(
                first.entering.axes, last.entering.axes
            ):
                raise ArgumentError(f"{conflict}; {_TURN_ROUND}")
            warn(f"{conflict}, by its header; if so, {_TURN_ROUND}")
        elif worst == Agreement.WRONG:
            better = _right_grids(given[0] or first.entering, given[1] or last.entering, first.area)
            raise ArgumentError(f"{conflict}; {better}{_OVERRULE}")
        else:
            warn(f"{conflict} by its header, which fits neither way")
    elif worst == Agreement.NEAR:
        near = [
            f"{crs.name} is taken for {passage.entering.name}"
            for crs, passage, verdict in zip(given, (first, last), verdicts, strict=True)
            if crs and verdict.metres
        ]
        metres = sum(verdict.metres or 0 for verdict in verdicts)
        warn(f"for {names}, {' and '.join(near)}, which is good to about {metres:.2g} m")
    elif worst == Agreement.UNKNOWN and not all(map(_is_blank, steps)):
        is_oriented = ellipsoids_differ(first.entering.axes, last.entering.axes) or any(
            crs and verdict.fit == Agreement.SAME
            for crs, verdict in zip(given, verdicts, strict=True)
        )
        _check_by_shifts(start, steps, end, f"{names} leads {asked}", is_oriented)


def _is_blank(step: GridStep) -> bool:
    """Of a grid that the program has just made, the CRSs are the only word on its datums."""
    return step.grid.origin.format == "arrays" and step.datums == (Datum(), Datum())


def _check_by_shifts(
    start: ParsedCrs, steps: Sequence[GridStep], end: ParsedCrs, claim: str, is_oriented: bool
) -> None:
    from_files = all(step.grid.origin.format != "arrays" for step in steps)
    found = metres_from_helmert(start, steps, end) if from_files else None
    if found and found.apart > found.tolerance:
        warn(
            f"it is unlikely that {claim}: its shifts are {found.apart:.0f} m from those of the "
            f"registry's {found.operation}; check the grid and its direction"
        )
    elif not is_oriented and not (found and found.shift > 2 * found.tolerance):
        warn(f"nothing in the file or the registry confirms that {claim}; check its direction")


def _right_grids(start: IdentifiedDatum, end: IdentifiedDatum, area: Bounds) -> str:
    pairs = itertools.product(start.keys, end.keys)
    entries = [entry for pair in pairs for entry in registry.entries_between(*pair)]
    here = [entry for entry in entries if entry.area and intersects(entry.area, area)]
    files = sorted({entry.file for entry in here or entries})
    return f"for those datums the registry has {' or '.join(files[:4])}; " if files else ""


def check_joins(parts: Sequence[Sequence[GridStep]]) -> None:
    """Between the parts of a chain. Each part has been checked within itself."""
    numbered = [(number, step) for number, part in enumerate(parts) for step in part]
    for is_vertical in (False, True):
        alike = [(number, step) for number, step in numbered if step.is_vertical == is_vertical]
        for (first, before), (second, after) in itertools.pairwise(alike):
            if first != second and not (before.ends_on_ellipsoid or after.starts_on_ellipsoid):
                _check_join(before, after)
    for at, (number, step) in enumerate(numbered):
        if step.grid.kind == "geoid":
            # The datum there is where the nearest horizontal grid ends, or else where one starts.
            neighbours = [(n, s) for n, s in numbered[:at][::-1] if not s.is_vertical]
            neighbours += [(n, s.reversed(INVERSE)) for n, s in numbered[at:] if not s.is_vertical]
            if neighbours and neighbours[0][0] != number:
                _check_geoid(_without_stand_in(ends_of(neighbours[0][1]).leaving), step)


def _check_join(before: GridStep, after: GridStep) -> None:
    (origin, end), (start, goal) = before.datums, after.datums
    for field in ("epsg", "name"):  # spares most chains the registry
        a, b, c, d = (getattr(datum, field) for datum in (origin, end, start, goal))
        if (
            b
            and b == c
            and b not in (a, d)
            and not ellipsoids_differ(IdentifiedDatum(end).axes, IdentifiedDatum(start).axes)
        ):
            return
    if before.grid is after.grid and before.is_inverse != after.is_inverse:
        return
    reached, passage = _without_stand_in(ends_of(before).leaving), ends_of(after)
    verdict = judge(reached, passage)
    conflict = (
        f"{before.name} ends in {reached.name}, but {after.name} starts from "
        f"{passage.entering.name}"
    )
    is_repeated = end != origin and (origin, end) == (start, goal)
    if verdict.fit == Agreement.UNKNOWN and is_repeated:
        verdict = Verdict(Agreement.SUSPECT)
    _report(verdict, conflict if verdict.metres else f"{conflict}; check each step's direction")


def _without_stand_in(end: IdentifiedDatum) -> IdentifiedDatum:
    """The registry lets many grids end in WGS 84 too, which would join any two of them."""
    return end._replace(
        frames=tuple(f for f in end.frames if f.key != registry.WGS84) or end.frames
    )
