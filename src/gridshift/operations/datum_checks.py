"""Checks that named grids lead from the source CRS to the target CRS, and join one another."""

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
    NEAR_DATUM_METRES,
    IdentifiedDatum,
    datum_of_crs,
    ellipsoids_differ,
    identify_datums,
    metres_apart,
)
from gridshift.crs.parsing import ParsedCrs
from gridshift.crs.registry_operations import operations_between
from gridshift.errors import REVERSE_HINT, ArgumentError, warn
from gridshift.operations.helmert_check import compare_with_helmert
from gridshift.operations.steps import GridStep

if TYPE_CHECKING:
    import pyproj

_TRUST_HINT = "to skip this check, give `trust_crs=True`"


class Agreement(IntEnum):
    """How well two datums agree, from best to worst."""

    SAME = 0
    UNKNOWN = 1  # nothing tells
    NEAR = 2  # the registry equates them within a few metres
    SUSPECT = 3  # they differ, by names in a header
    WRONG = 4  # they are known to differ


class DatumComparison(NamedTuple):
    """The outcome of comparing two datums."""

    agreement: Agreement
    metres: float | None = None  # between near datums


class GridEnds(NamedTuple):
    """The datum that points are on before a grid step, and the one that they are on after it."""

    step: GridStep
    before: IdentifiedDatum
    after: IdentifiedDatum

    @property
    def name(self) -> str:
        return os.path.basename(self.step.grid.name)

    @property
    def area(self) -> Bounds:
        return self.step.grid.bounds

    def reversed(self) -> GridEnds:
        return GridEnds(self.step, self.after, self.before)


_NO_DATUM = IdentifiedDatum(Datum())


def grid_ends_of(step: GridStep) -> GridEnds:
    """Return the identified datums of a grid, in the direction in which the step applies it."""
    source, target, _ = identify_datums(step.grid)
    return GridEnds(step, target, source) if step.is_inverse else GridEnds(step, source, target)


def compare_datums(given: IdentifiedDatum | None, ends: GridEnds) -> DatumComparison:
    """Return how the datum that the points are on agrees with the one that a step starts from."""
    own, other = ends.before, ends.after
    if given is None:
        return DatumComparison(Agreement.SAME)
    wrong = DatumComparison(
        Agreement.WRONG if own.is_known and given.is_known else Agreement.SUSPECT
    )
    if given.codes & own.codes:
        return DatumComparison(
            Agreement.UNKNOWN if own.codes == other.codes and not own.is_known else Agreement.SAME
        )
    if ellipsoids_differ(given.axes, own.axes):
        return DatumComparison(Agreement.WRONG if own.is_known else Agreement.SUSPECT)
    if given.codes & other.codes:
        return wrong
    if not (given.matches and own.matches):
        return DatumComparison(Agreement.UNKNOWN)
    metres = metres_apart(given.matches, own.matches, ends.area)
    return DatumComparison(Agreement.NEAR, metres) if metres else wrong


def check_grids_fit_crss(source: ParsedCrs, steps: Sequence[GridStep], target: ParsedCrs) -> None:
    """Refuse grids that do not lead from the one CRS to the other, and warn if that is in doubt."""
    given = datum_of_crs(source.horizontal), datum_of_crs(target.horizontal)
    horizontal_steps = [step for step in steps if not step.is_vertical]
    if horizontal_steps:
        _check_horizontal_datums(given, source, horizontal_steps, target)
    elif given[0] and given[1]:
        conflict = f"the points go from {given[0].name} to {given[1].name}, but no grid moves them"
        verdict = compare_datums(given[0], GridEnds(steps[0], given[1], _NO_DATUM))
        _refuse_or_warn(verdict, conflict)
        if verdict.agreement == Agreement.UNKNOWN and _towgs84_differs(source, target):
            warn(f"by their +towgs84 {conflict}")
    # A geoid is for ellipsoidal heights on one datum. Beside a horizontal grid, the join tells.
    for crs, outer in zip(given, (steps, steps[::-1]), strict=True):
        for step in itertools.takewhile(lambda step: step.is_vertical, outer):
            if step.grid.kind == "geoid" and (horizontal_steps or crs is (given[0] or given[1])):
                _check_geoid_datum(crs, step)
    vertical_steps = [step for step in steps if step.is_vertical]
    if vertical_steps:
        _check_vertical_datums(source, vertical_steps, target)


def _towgs84_differs(source: ParsedCrs, target: ParsedCrs) -> bool:
    shifts = (_towgs84_translation(crs.crs) for crs in (source, target))
    return math.dist(*shifts) > NEAR_DATUM_METRES


def _towgs84_translation(crs: pyproj.CRS | None) -> Sequence[float]:
    """Return the translation to WGS 84 that a bound CRS carries, or zeros."""
    crs = crs.sub_crs_list[0] if crs and crs.is_compound and not crs.is_bound else crs
    operation = crs.coordinate_operation if crs and crs.is_bound else None
    return list(operation.towgs84 if operation else ())[:3] or (0, 0, 0)


def _check_geoid_datum(points: IdentifiedDatum | None, step: GridStep) -> None:
    ends = GridEnds(step, identify_datums(step.grid).source, _NO_DATUM)
    if points is not None:
        conflict = f"the points are on {points.name}, but {ends.name} is for {ends.before.name}"
        _refuse_or_warn(compare_datums(points, ends), conflict)


def _check_vertical_datums(
    source: ParsedCrs, vertical_steps: Sequence[GridStep], target: ParsedCrs
) -> None:
    outer_ends = grid_ends_of(vertical_steps[0]), grid_ends_of(vertical_steps[-1]).reversed()
    for crs, ends, verb in zip((source, target), outer_ends, ("takes", "gives"), strict=True):
        given = datum_of_crs(crs.heights.vertical)
        if given is None:
            continue
        conflict = (
            f"the CRS has heights from {given.name}, but {ends.name} {verb} heights from "
            f"{ends.before.name}"
        )
        hint = f"; {REVERSE_HINT}" if given.codes & ends.after.codes else ""
        verdict = compare_datums(given, ends)
        _refuse_or_warn(verdict, conflict + hint)
        if verdict.agreement == Agreement.UNKNOWN and ends.step.grid.kind == "vertical":
            warn(f"nothing confirms that {ends.name} {verb} heights from {given.name}")
            return


def _refuse_or_warn(verdict: DatumComparison, conflict: str) -> None:
    if verdict.agreement == Agreement.WRONG:
        raise ArgumentError(f"{conflict}; {_TRUST_HINT}")
    if verdict.agreement == Agreement.SUSPECT:
        warn(conflict)
    elif verdict.agreement == Agreement.NEAR:
        warn(f"{conflict}, which is the same only to about {verdict.metres:.2g} m")


def _check_horizontal_datums(
    given: tuple[IdentifiedDatum | None, IdentifiedDatum | None],
    source: ParsedCrs,
    steps: Sequence[GridStep],
    target: ParsedCrs,
) -> None:
    first, last = grid_ends_of(steps[0]), grid_ends_of(steps[-1]).reversed()
    verdicts = compare_datums(given[0], first), compare_datums(given[1], last)
    worst = max(verdict.agreement for verdict in verdicts)
    names = " then ".join(os.path.basename(step.grid.name) for step in steps)
    asked = " ".join(f"{word} {e.name}" for word, e in zip(("from", "to"), given, strict=True) if e)
    conflict = (
        f"the points go {asked}, but {names} is applied from {first.before.name} to "
        f"{last.before.name}"
    )
    if worst >= Agreement.SUSPECT:
        if_reversed = max(
            compare_datums(given[0], last).agreement, compare_datums(given[1], first).agreement
        )
        if if_reversed < Agreement.SUSPECT:
            # Ellipsoids in a header are proof enough of the direction, though names are not.
            if worst == Agreement.WRONG or ellipsoids_differ(first.before.axes, last.before.axes):
                raise ArgumentError(f"{conflict}; {REVERSE_HINT}")
            warn(f"{conflict}, by its header; if so, {REVERSE_HINT}")
        elif worst == Agreement.WRONG:
            better = _suggest_grids(given[0] or first.before, given[1] or last.before, first.area)
            raise ArgumentError(f"{conflict}; {better}{_TRUST_HINT}")
        else:
            warn(
                f"{conflict} by its header, which fits neither direction; check the grid and the "
                "CRSs"
            )
    elif worst == Agreement.NEAR:
        near = [
            f"{crs.name} is taken for {ends.before.name}"
            for crs, ends, verdict in zip(given, (first, last), verdicts, strict=True)
            if crs and verdict.metres
        ]
        metres = sum(verdict.metres or 0 for verdict in verdicts)
        warn(f"for {names}, {' and '.join(near)}, which is good to about {metres:.2g} m")
    elif worst == Agreement.UNKNOWN and not all(map(_is_made_without_datums, steps)):
        is_oriented = ellipsoids_differ(first.before.axes, last.before.axes) or any(
            crs and verdict.agreement == Agreement.SAME
            for crs, verdict in zip(given, verdicts, strict=True)
        )
        _check_against_helmert(source, steps, target, f"{names} leads {asked}", is_oriented)


def _is_made_without_datums(step: GridStep) -> bool:
    """True for a grid made from arrays without datums, which is taken to join any two CRSs."""
    return step.grid.origin.format == "arrays" and step.datums == (Datum(), Datum())


def _check_against_helmert(
    source: ParsedCrs, steps: Sequence[GridStep], target: ParsedCrs, claim: str, is_oriented: bool
) -> None:
    from_files = all(step.grid.origin.format != "arrays" for step in steps)
    found = compare_with_helmert(source, steps, target) if from_files else None
    if found and found.difference > found.tolerance:
        warn(
            f"it is unlikely that {claim}: its shifts are {found.difference:.0f} m from those of "
            f"the registry's {found.operation}; check the grid and its direction"
        )
    elif not is_oriented and not (found and found.shift > 2 * found.tolerance):
        warn(f"nothing in the file or the registry confirms that {claim}; check its direction")


def _suggest_grids(source: IdentifiedDatum, target: IdentifiedDatum, area: Bounds) -> str:
    """Return the part of a message that names the registry's grids between two datums."""
    pairs = itertools.product(source.codes, target.codes)
    operations = [operation for pair in pairs for operation in operations_between(*pair)]
    here = [
        operation for operation in operations if operation.area and intersects(operation.area, area)
    ]
    files = sorted({operation.file for operation in here or operations})
    return f"for those datums the registry has {' or '.join(files[:4])}; " if files else ""


def check_chain_datums(parts: Sequence[Sequence[GridStep]]) -> None:
    """Refuse or warn unless each part of a chain starts from the datum where the last one ends."""
    numbered = [(number, step) for number, part in enumerate(parts) for step in part]
    for is_vertical in (False, True):
        alike = [(number, step) for number, step in numbered if step.is_vertical == is_vertical]
        for (first, before), (second, after) in itertools.pairwise(alike):
            if first != second and not (before.ends_on_ellipsoid or after.starts_on_ellipsoid):
                _check_grids_share_datum(before, after)
    for at, (number, step) in enumerate(numbered):
        if step.grid.kind == "geoid":
            # The datum there is where the nearest horizontal grid ends, or else where one starts.
            neighbours = [(n, s) for n, s in numbered[:at][::-1] if not s.is_vertical]
            neighbours += [(n, s.reversed(INVERSE)) for n, s in numbered[at:] if not s.is_vertical]
            if neighbours and neighbours[0][0] != number:
                _check_geoid_datum(_without_wgs84(grid_ends_of(neighbours[0][1]).after), step)


def _check_grids_share_datum(before: GridStep, after: GridStep) -> None:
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
    reached, ends = _without_wgs84(grid_ends_of(before).after), grid_ends_of(after)
    verdict = compare_datums(reached, ends)
    conflict = (
        f"{before.name} ends in {reached.name}, but {after.name} starts from {ends.before.name}"
    )
    is_repeated = end != origin and (origin, end) == (start, goal)
    if verdict.agreement == Agreement.UNKNOWN and is_repeated:
        verdict = DatumComparison(Agreement.SUSPECT)
    _refuse_or_warn(
        verdict, conflict if verdict.metres else f"{conflict}; check each step's direction"
    )


def _without_wgs84(end: IdentifiedDatum) -> IdentifiedDatum:
    """Drop WGS 84 from several matches. So many grids end in it that it would join any two."""
    return end._replace(
        matches=tuple(f for f in end.matches if f.code != registry.WGS84) or end.matches
    )
