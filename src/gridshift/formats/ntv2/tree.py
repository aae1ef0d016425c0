"""The nesting of an NTv2 file's sub-grids, worked out from their PARENT fields."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from gridshift.formats.ntv2.layout import NO_PARENT, Ntv2File, Subfile
from gridshift.limits import MAX_DEPTH

_MAX_COMPARISONS = 20_000_000


def find_parents(file: Ntv2File) -> list[int | None]:
    """Return the index of each sub-file's parent, or None for one at the top level.

    Missing, ambiguous and circular parents are repaired, and the faults become findings.
    """
    subfiles = file.subfiles
    by_name: dict[str, list[int]] = defaultdict(list)
    by_upper_name: dict[str, list[int]] = defaultdict(list)
    for number, subfile in enumerate(subfiles):
        by_name[subfile.name].append(number)
        by_upper_name[subfile.name.upper()].append(number)
    _check_subfile_names(file, by_name)
    smallest_container = _make_enclosing_subfile_search(subfiles)

    parents: list[int | None] = []
    for number, subfile in enumerate(subfiles):
        wanted, parent = subfile.fields["PARENT"], None
        candidates = by_name.get(wanted) or by_upper_name.get(wanted.upper(), [])
        if not wanted:
            file.add_finding(
                "parent-blank", "PARENT is blank, which is taken for NONE", subfile.name
            )
        elif wanted.upper() == NO_PARENT:
            pass
        elif candidates == [number]:
            file.add_finding("parent-self", "it is its own PARENT", subfile.name)
            parent = smallest_container(number, None)
        elif len(candidates) == 1:
            parent = candidates[0]
        elif candidates:  # the name is not unique, but the bounds tell
            parent = smallest_container(number, candidates)
            if parent is None:
                parent = next(other for other in candidates if other != number)
        elif file.is_complete:
            file.add_finding(
                "parent-missing", f'its PARENT "{wanted}" is not in the file', subfile.name
            )
            parent = smallest_container(number, None)
        parents.append(parent)
    _break_parent_cycles(file, parents)
    early = [n for n, parent in enumerate(parents) if parent is not None and parent > n]
    if early:  # the format allows it, but PROJ then ignores the tree
        message = "it comes before its parent"
        if len(early) > 1:
            message += f", as do {len(early) - 1} more"
        file.add_finding("child-order", message, subfiles[early[0]].name, count=len(early))
    return parents


def _check_subfile_names(file: Ntv2File, by_name: dict[str, list[int]]) -> None:
    """Add a finding for each blank or repeated SUB_NAME."""
    for name, numbers in by_name.items():
        if not name:
            file.add_finding("blank-name", f"SUB_NAME of sub-grid {numbers[0] + 1} is blank", name)
        if len(numbers) > 1:
            message = f"{len(numbers)} sub-grids have this SUB_NAME"
            file.add_finding("duplicate-name", message, name, count=len(numbers))


def _make_enclosing_subfile_search(
    subfiles: Sequence[Subfile],
) -> Callable[[int, list[int] | None], int | None]:
    """Return a function that finds the smallest sub-file whose bounds contain another's.

    It takes the index of the inner one, and those of the candidates or None for all.
    """
    keys = ("S_LAT", "E_LONG", "N_LAT", "W_LONG")
    edges = np.array([[sub.fields[key] for key in keys] for sub in subfiles]).reshape(-1, 4)
    with np.errstate(all="ignore"):
        areas = (edges[:, 2:] - edges[:, :2]).prod(axis=1)
    budget = _MAX_COMPARISONS  # a file of nothing but such faults must not take for ever

    def smallest_enclosing_subfile(child: int, among: list[int] | None) -> int | None:
        nonlocal budget
        budget -= len(among or subfiles)
        if budget < 0:
            return None
        numbers = np.arange(len(subfiles)) if among is None else np.array(among)
        low, high = edges[numbers, :2] <= edges[child, :2], edges[numbers, 2:] >= edges[child, 2:]
        larger = (areas[numbers] > areas[child]) | (numbers < child)
        containers = numbers[low.all(axis=1) & high.all(axis=1) & larger][::-1]
        return int(containers[np.argmin(areas[containers])]) if containers.size else None

    return smallest_enclosing_subfile


def _break_parent_cycles(file: Ntv2File, parents: list[int | None]) -> None:
    """Cut each circle of parents above its largest member, and any branch nested too deep."""
    depths: dict[int | None, int] = {None: 0}
    for start in range(len(parents)):
        while start not in depths:
            path: dict[int, None] = {}
            at: int | None = start
            while at is not None and at not in depths and at not in path:
                path[at] = None
                at = parents[at]
            if at is not None and at in path:
                circle = list(path)[list(path).index(at) :]
                names = " > ".join(file.subfiles[n].name for n in [*circle[:8], at])
                file.add_finding(
                    "parent-circular", f"its parents form a circle: {names}", file.subfiles[at].name
                )
                parents[max(circle, key=lambda n: _latitude_span(file.subfiles[n]))] = None
                continue
            for depth, number in enumerate(reversed(path), depths[at] + 1):
                depths[number] = depth
    if (deepest := max(depths.values())) > MAX_DEPTH:
        message = f"sub-grids are nested {deepest:,} deep, more than the limit of {MAX_DEPTH}"
        file.add_finding("limit", message, depth=deepest)
        parents[:] = [p if depths[n] <= MAX_DEPTH else None for n, p in enumerate(parents)]


def _latitude_span(subfile: Subfile) -> float:
    return float(subfile.fields["N_LAT"] - subfile.fields["S_LAT"])
