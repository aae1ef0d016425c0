"""`edit`: removes sub-grids from a grid, adds others, and sets header fields."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from gridshift.analysis import nesting_rules, value_rules
from gridshift.core.datum import Datum, with_ellipsoid_axes
from gridshift.core.grid import Grid, require_grids
from gridshift.core.lattice import contains
from gridshift.core.peers import mesh_area
from gridshift.core.subgrid import SubGrid
from gridshift.crs.identity import ellipsoids_differ, identify_datums
from gridshift.editing.headers import with_header_fields
from gridshift.editing.trees import (
    Parents,
    find_subgrids_by_name,
    parent_by_subgrid,
    subgrid_and_ancestors,
    with_subgrid_tree,
)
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
    """Return a copy of a grid with other sub-grids or header fields.

    The arguments apply in the order below.

    Args:
        grid: The grid to start from. It is not changed.
        keep: The names of the only sub-grids to keep, with their descendants. Where names repeat,
            give a sub-grid's number from 0.
        drop: The names of sub-grids to remove, with their descendants.
        add: Grids between the same datums. Each of their sub-grids becomes a child of the deepest
            one that contains it. A jump in the shifts at its border gets a warning.
        set: Fields of an NTv2 or GEOCON header, as {"VERSION": "2026A"}. For the field of one
            sub-grid, put its name first: "BERLIN.UPDATED".

    Returns:
        The new Grid.

    Raises:
        ArgumentError: A name or field is unknown, a value does not fit its field, an added grid is
            of another kind or has other datums, or no sub-grid would be left.

    Examples:
        >>> grid = gridshift.open("examples/demo.gsa")
        >>> berlin = gridshift.edit(grid, keep="BERLIN", set={"VERSION": "2026A"})
        >>> [sub.name for sub in berlin.subgrids], berlin.origin.header["VERSION"]
        (['BERLIN'], '2026A')
    """
    additions = list(add) if isinstance(add, Iterable) and not isinstance(add, str) else [add]
    require_grids(grid, *additions)
    parents = _subgrids_after_keep_and_drop(
        grid, find_subgrids_by_name(grid, keep), find_subgrids_by_name(grid, drop)
    )
    edited = grid
    for other in additions:
        _check_same_kind_and_datums(grid, other)
        edited = dataclasses.replace(edited, heights=(*edited.heights, *other.heights))
    before = len(parents)
    for other in additions:
        _insert_subgrids(parents, other)
    if not parents:
        raise ArgumentError(f"{grid.name}: no sub-grid would be left")
    edited = with_subgrid_tree(edited, parents)
    if additions:
        _warn_of_subgrid_border_faults(edited, edited.subgrids[before:])
    return with_header_fields(edited, set) if set else edited


def _subgrids_after_keep_and_drop(
    grid: Grid, keep: Sequence[SubGrid], drop: Sequence[SubGrid]
) -> Parents:
    """Return the sub-grids that `keep` and `drop` leave, each with its parent if that is left."""

    def is_or_descends_from(sub: SubGrid, chosen: Sequence[SubGrid]) -> bool:
        return any(above in chosen for above in subgrid_and_ancestors(sub))

    kept = [sub for sub in grid.subgrids if not keep or is_or_descends_from(sub, keep)]
    if lost := [sub.name for sub in kept if sub not in drop and is_or_descends_from(sub, drop)]:
        warn(f"{grid.name}: dropped with their parents: {', '.join(lost)}")
    left = dict.fromkeys(sub for sub in kept if not is_or_descends_from(sub, drop))
    return {sub: sub.parent if sub.parent in left else None for sub in left}


def _check_same_kind_and_datums(grid: Grid, other: Grid) -> None:
    """Raise an ArgumentError, or warn, if `other` differs from `grid` in kind or datums."""

    def cannot_add_error(cause: str) -> ArgumentError:
        return ArgumentError(f"{other.name}: it cannot be added to {grid.name}, as {cause}")

    if other.kind != grid.kind:
        raise cannot_add_error(f"it is a {other.kind} grid, not a {grid.kind} one")
    if other.origin.holds_errors != grid.origin.holds_errors:
        raise cannot_add_error("only one of them holds error estimates")
    if other.has_heights and not grid.has_heights:
        raise cannot_add_error("it shifts heights, and the rest would not")
    remedy = "if the header is wrong, set its fields first"
    ours, theirs = identify_datums(grid), identify_datums(other)
    for end, own, opposite, given in (
        ("source", ours.source, ours.target, theirs.source),
        ("target", ours.target, ours.source, theirs.target),
    ):
        own_name, given_name = (
            _datum_name_for_comparison(own.stated),
            _datum_name_for_comparison(given.stated),
        )
        is_same = bool(own.codes & given.codes) or own_name == given_name
        is_reversed = given.codes & opposite.codes or given_name == _datum_name_for_comparison(
            opposite.stated
        )
        conflict = f"its {end} datum is {given.name}, not {own.name}"
        if ellipsoids_differ(own.axes, given.axes):
            raise cannot_add_error(f"its {end} ellipsoid is different; {remedy}")
        if is_same or not (given_name and own_name):
            continue
        if is_reversed or (own.is_known and given.is_known):
            raise cannot_add_error(f"{conflict}; {remedy}")
        warn(f"{other.name}: {conflict}")
    if other.method != grid.method:
        warn(f"{other.name} is interpolated {other.method}, but will be {grid.method}")


def _datum_name_for_comparison(datum: Datum) -> str:
    return with_ellipsoid_axes(datum).name.upper()


def _insert_subgrids(parents: Parents, other: Grid) -> None:
    """Add another grid's sub-grids to the tree, each under the deepest one that contains it."""
    if len(parents) + len(other.subgrids) > MAX_SUBGRIDS:
        raise ArgumentError(f"a grid holds at most {MAX_SUBGRIDS:,} sub-grids")
    # Copies, since the same grid may be added to itself.
    added = with_subgrid_tree(other, parent_by_subgrid(other))
    for sub in sorted(added.subgrids, key=lambda sub: sub.depth):
        parent = sub.parent
        while holders := [
            s for s, above in parents.items() if above is parent and _can_be_parent(s, sub)
        ]:
            parent = min(holders, key=lambda holder: mesh_area(holder.lattice))
        for peer, above in parents.items():
            if above is parent and _can_be_parent(sub, peer):
                parents[peer] = sub
        parents[sub] = parent


def _can_be_parent(outer: SubGrid, inner: SubGrid) -> bool:
    """True if `outer` contains `inner`, unless both have the same area and `outer` is the finer."""
    if not contains(outer.bounds, inner.bounds):
        return False
    is_finer = mesh_area(outer.lattice) < mesh_area(inner.lattice)
    return not (is_finer and contains(inner.bounds, outer.bounds))


def _warn_of_subgrid_border_faults(grid: Grid, added: Sequence[SubGrid]) -> None:
    """Warn of jumps in the shifts, misaligned edges and overlaps at the added sub-grids."""
    joined = [sub for sub in grid.subgrids if sub in added or sub.parent in added]
    names = {sub.name for sub in joined}
    with np.errstate(all="ignore"):
        findings = list(value_rules.check_border_jumps_of_subgrids(grid, joined))
    for found in (found for rule in nesting_rules.RULES for found in rule(grid)):
        if found.subgrid in names or any(f'"{sub.name}"' in found.message for sub in added):
            findings.append(found)
    for found in findings:
        warn(f"{grid.name}: {found}")
