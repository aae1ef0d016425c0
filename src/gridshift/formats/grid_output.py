"""The grid file being written, and the writers' shared rules for what a format cannot hold."""

from __future__ import annotations

import itertools
import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gridshift.core.datum import Datum, with_ellipsoid_axes
from gridshift.core.grid import Grid
from gridshift.core.lattice import wrapped_near
from gridshift.core.peers import overlapping_sibling_subgrids, sort_subgrids_by_precedence
from gridshift.core.subgrid import SubGrid
from gridshift.errors import ArgumentError, LossyError, quoted
from gridshift.progress import Advance


class GridOutput:
    """The name and options of a grid file being written, and the warnings for its user."""

    def __init__(self, name: str, format: str, *, byte_order: str, lossy: bool) -> None:
        self.name = name
        self.format = format
        self.ending = os.path.splitext(name)[1].lower()
        self.byte_order = byte_order
        self.lossy = lossy
        self.subtracts_offsets = False  # True if the registry subtracts a file of this name
        self.notes: dict[str, None] = {}  # an ordered set of warnings
        self.advance: Advance = lambda nodes: None  # adds written nodes to the progress bar
        self.outline: Callable[[], Any] | None = None  # gives the scope as a shapely geometry

    def note(self, message: str) -> None:
        """Queue a warning, which the user gets once after the file is complete."""
        self.notes[message] = None

    def refusal(self, message: str) -> ArgumentError:
        """Return an ArgumentError that starts with the output file's name."""
        return ArgumentError(f"{self.name}: {message}")

    def report_loss(self, message: str) -> None:
        """Raise a LossyError about data that the format cannot hold, or only warn with `lossy`.

        The message must say "would be", which the warning turns into "are".
        """
        if not self.lossy:
            error = LossyError(f"{self.name}: {message}; to accept that, give `lossy=True`")
            raise error.settled_by_option()
        self.note(message.replace("would be", "are"))

    def warn_if_interpolation_changes(self, grid: Grid, method: str) -> None:
        """Warn if the grid is not interpolated by `method`, which the format's readers use."""
        if grid.method != method:
            self.note(
                f"{grid.name} is interpolated {grid.method}, but readers of {self.format} use "
                f"{method}, so results between nodes will differ"
            )


def datums_with_ellipsoid_axes(grid: Grid, output: GridOutput) -> tuple[Datum, Datum]:
    """Return the source and target datums with their ellipsoids' axes, which some headers need.

    The axes come from the grid, or else from its EPSG codes. Without either, the write is refused.
    """

    def require_ellipsoid_axes(datum: Datum, end: str) -> Datum:
        datum = with_ellipsoid_axes(datum)
        if datum.semi_major is not None and datum.semi_minor is not None:
            return datum
        raise output.refusal(
            f"{output.format} needs the {end} ellipsoid, and {grid.name} does not give it; give "
            "`from_crs=` and `to_crs=`"
        ).settled_by_option()

    return require_ellipsoid_axes(grid.source, "source"), require_ellipsoid_axes(
        grid.target, "target"
    )


def largest_top_level_subgrid(grid: Grid, output: GridOutput) -> SubGrid:
    """Return the largest top-level sub-grid, for a format that holds only one lattice.

    The loss of any other sub-grids, and of accuracies, is reported to `output`.
    """

    def top_level_then_area_key(sub: SubGrid) -> tuple[bool, float]:
        west, south, east, north = sub.bounds
        return sub.parent is None, (east - west) * (north - south)

    main = max(grid.subgrids, key=top_level_then_area_key)
    if len(grid.subgrids) > 1:
        output.report_loss(
            f"{output.format} holds a single grid, so all sub-grids but {main.name} would be lost"
        )
    if main.accuracy is not None and any((values > 0).any() for values in main.accuracy):
        output.note(f"{output.format} holds no accuracies, so they are dropped")
    return main


def subgrids_in_writing_order(subgrids: Sequence[SubGrid]) -> list[SubGrid]:
    """Return the sub-grids in an order in which PROJ picks the same one for a point as we do.

    PROJ needs parents before their children, and of overlapping peers it takes the first. Apart
    from that, the given order is kept.
    """
    overlap_parents = {sub.parent for sub, _, _ in overlapping_sibling_subgrids(subgrids)}
    queues = defaultdict(list)
    for sub in reversed(sort_subgrids_by_precedence(subgrids) if overlap_parents else ()):
        queues[sub.parent].append(sub)
    subgrids = [
        queues[sub.parent].pop() if sub.parent in overlap_parents else sub for sub in subgrids
    ]
    ordered: dict[SubGrid, None] = {}

    def append_after_parent(sub: SubGrid | None) -> None:
        if sub is not None and sub not in ordered:
            append_after_parent(sub.parent)
            ordered[sub] = None

    for sub in subgrids:
        append_after_parent(sub)
    return list(ordered)


def subgrids_overlap(first: SubGrid, second: SubGrid) -> bool:
    """True if two sub-grids overlap by more than the rounding of their edges."""
    own, other = first.bounds, wrapped_near(second.bounds, first.bounds)
    shared = np.minimum(own[2:], other[2:]) - np.maximum(own[:2], other[:2])
    return bool((shared > 1e-3 * np.minimum(first.step, second.step)).all())


def overlap_ranked_differently(
    order: Sequence[SubGrid], other_order: Sequence[SubGrid]
) -> tuple[SubGrid, SubGrid] | None:
    """Return two overlapping sub-grids that two orders of precedence rank differently, or None.

    The first of the pair is the one that wins in `order`.
    """
    rank_of = {sub: rank for rank, sub in enumerate(other_order)}
    ranks = np.array([rank_of[sub] for sub in order])
    _, south, _, north = np.array([sub.bounds for sub in order]).T
    for at, sub in enumerate(order):
        rivals = (ranks[at:] < ranks[at]) & (south[at:] < north[at]) & (north[at:] > south[at])
        for rival in (np.flatnonzero(rivals) + at).tolist():
            if subgrids_overlap(sub, order[rival]):
                return sub, order[rival]
    return None


def unique_subgrid_names(
    wanted: Sequence[str], output: GridOutput, *, width: int = 255, reserved: str = ""
) -> list[str]:
    """Return the sub-grid names with a number added to each blank, repeated or reserved one.

    The first sub-grid with a name keeps it. Case is ignored, and a numbered name fits in `width`.
    """
    taken, used = {name.upper() for name in wanted}, {"", reserved}
    numbers: dict[str, itertools.count[int]] = {}
    names, renamed = [], []
    for name in wanted:
        new = name
        if name.upper() in used:
            while new.upper() in taken:
                suffix = f"_{next(numbers.setdefault(name, itertools.count(2 if name else 1)))}"
                new = (name or "GRID")[: width - len(suffix)] + suffix
            renamed.append(f"{quoted(name)} to {quoted(new)}")
        taken.add(new.upper())
        used.add(new.upper())
        names.append(new)
    if renamed:
        more = f" and {len(renamed) - 10} more" if len(renamed) > 10 else ""
        output.note(f"sub-grids need unique names, so renamed {', '.join(renamed[:10])}{more}")
    return names
