"""`edit`: takes sub-grids out of a grid and puts others in."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from gridshift.analysis import nesting_rules, value_rules
from gridshift.core.datum import Datum, with_axes
from gridshift.core.grid import Grid, require_grids
from gridshift.core.lattice import contains
from gridshift.core.peers import mesh_area
from gridshift.core.subgrid import SubGrid
from gridshift.crs.identity import ellipsoids_differ, identify_datums
from gridshift.editing.headers import with_fields
from gridshift.editing.trees import Parents, lineage, named, parents_in, with_parents
from gridshift.errors import ArgumentError, warn
from gridshift.limits import MAX_SUBGRIDS


def edit(
    grid: Grid,
    *,
    keep: str | Iterable[str] = (),
    drop: str | Iterable[str] = (),
    add: Grid | Iterable[Grid] = (),
    set: Mapping[str, str | float] | None = None,
) -> Grid:
    """A grid with other sub-grids or header fields. The arguments apply in this order.

    Args:
        keep: Names of the only sub-grids to keep, with all that lie under them. A number from 0
            serves where names repeat.
        drop: Names of sub-grids to take out, with all that lie under them.
        add: Grids between the same datums. Each of their sub-grids goes under the deepest one
            that holds it. A step at its border gets a warning.
        set: Fields of an NTv2 or GEOCON header, as {"VERSION": "2026A"}. For the field of one
            sub-grid, put its name first: "BERLIN.UPDATED".
    """
    additions = list(add) if isinstance(add, Iterable) and not isinstance(add, str) else [add]
    require_grids(grid, *additions)
    parents = _selected(grid, named(grid, keep), named(grid, drop))
    edited = grid
    for other in additions:
        _check_alike(grid, other)
        edited = dataclasses.replace(edited, heights=(*edited.heights, *other.heights))
    before = len(parents)
    for other in additions:
        _insert(parents, other)
    if not parents:
        raise ArgumentError(f"{grid.name}: no sub-grid would be left")
    edited = with_parents(edited, parents)
    if additions:
        _report_joins(edited, edited.subgrids[before:])
    return with_fields(edited, set) if set else edited


def _selected(grid: Grid, keep: Sequence[SubGrid], drop: Sequence[SubGrid]) -> Parents:
    def is_under(sub: SubGrid, chosen: Sequence[SubGrid]) -> bool:
        return any(above in chosen for above in lineage(sub))

    kept = [sub for sub in grid.subgrids if not keep or is_under(sub, keep)]
    if lost := [sub.name for sub in kept if sub not in drop and is_under(sub, drop)]:
        warn(f"{grid.name}: dropped with their parents: {', '.join(lost)}")
    left = dict.fromkeys(sub for sub in kept if not is_under(sub, drop))
    return {sub: sub.parent if sub.parent in left else None for sub in left}


def _check_alike(grid: Grid, other: Grid) -> None:
    def refusal(cause: str) -> ArgumentError:
        return ArgumentError(f"{other.name}: it cannot be added to {grid.name}, as {cause}")

    if other.kind != grid.kind:
        raise refusal(f"it is a {other.kind} grid, not a {grid.kind} one")
    if other.origin.holds_errors != grid.origin.holds_errors:
        raise refusal("only one of them holds error estimates")
    if other.has_heights and not grid.has_heights:
        raise refusal("it shifts heights, and the rest would not")
    mend = "if the header is wrong, set its fields first"
    ours, theirs = identify_datums(grid), identify_datums(other)
    for end, own, opposite, given in (
        ("source", ours.source, ours.target, theirs.source),
        ("target", ours.target, ours.source, theirs.target),
    ):
        is_same = bool(own.codes & given.codes) or _name(own.stated) == _name(given.stated)
        is_turned = given.codes & opposite.codes or _name(given.stated) == _name(opposite.stated)
        conflict = f"its {end} datum is {given.name}, not {own.name}"
        if ellipsoids_differ(own.axes, given.axes):
            raise refusal(f"its {end} ellipsoid is another; {mend}")
        if is_same or not (_name(given.stated) and _name(own.stated)):
            continue
        if is_turned or (own.is_known and given.is_known):
            raise refusal(f"{conflict}; {mend}")
        warn(f"{other.name}: {conflict}")
    if other.method != grid.method:
        warn(f"{other.name} is interpolated {other.method}, but will be {grid.method}")


def _name(datum: Datum) -> str:
    return with_axes(datum).name.upper()


def _insert(parents: Parents, other: Grid) -> None:
    if len(parents) + len(other.subgrids) > MAX_SUBGRIDS:
        raise ArgumentError(f"a grid holds at most {MAX_SUBGRIDS:,} sub-grids")
    # Copies, since the same grid may be added to itself.
    added = with_parents(other, parents_in(other))
    for sub in sorted(added.subgrids, key=lambda sub: sub.depth):
        parent = sub.parent
        while holders := [s for s, above in parents.items() if above is parent and _covers(s, sub)]:
            parent = min(holders, key=lambda holder: mesh_area(holder.lattice))
        for peer, above in parents.items():
            if above is parent and _covers(sub, peer):
                parents[peer] = sub
        parents[sub] = parent


def _covers(outer: SubGrid, inner: SubGrid) -> bool:
    """Of two over the same area the coarser is the parent, and else the earlier."""
    if not contains(outer.bounds, inner.bounds):
        return False
    is_finer = mesh_area(outer.lattice) < mesh_area(inner.lattice)
    return not (is_finer and contains(inner.bounds, outer.bounds))


def _report_joins(grid: Grid, added: Sequence[SubGrid]) -> None:
    joined = [sub for sub in grid.subgrids if sub in added or sub.parent in added]
    names = {sub.name for sub in joined}
    with np.errstate(all="ignore"):
        findings = list(value_rules.check_jumps_around(grid, joined))
    for found in (found for rule in nesting_rules.RULES for found in rule(grid)):
        if found.subgrid in names or any(f'"{sub.name}"' in found.message for sub in added):
            findings.append(found)
    for found in findings:
        warn(f"{grid.name}: {found}")
