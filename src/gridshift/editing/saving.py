"""`save`: picks the writer by the extension."""

from __future__ import annotations

import dataclasses
import functools
import math
import os
from typing import TYPE_CHECKING

import numpy as np

from gridshift.core.datum import CrsLike, Datum, as_crs, as_datum
from gridshift.core.filler import is_filler
from gridshift.core.findings import Effect, effect_of
from gridshift.core.grid import ByteOrder, Grid, node_count, require_grids
from gridshift.core.lattice import meet
from gridshift.core.peers import by_precedence, mesh_area
from gridshift.core.subgrid import SubGrid
from gridshift.editing.outlines import scope
from gridshift.errors import ArgumentError, check_choice, warn
from gridshift.formats.conversion import Output, reversed_pair
from gridshift.formats.header import PREFIX
from gridshift.formats.safe_writing import writing
from gridshift.formats.source import PathLike
from gridshift.formats.table import FORMATS, format_for
from gridshift.progress import progress_bar

if TYPE_CHECKING:
    from gridshift.routes.registry import Frame

_SAID_ELSEWHERE = ("field-length", "duplicate-name", "blank-name")


def save(
    grid: Grid,
    path: PathLike,
    *,
    byte_order: ByteOrder | None = None,
    lossy: bool = False,
    from_crs: Datum | CrsLike | None = None,
    to_crs: Datum | CrsLike | None = None,
    progress: bool = False,
) -> None:
    """Write a grid in the format of the extension, such as .gsb or .tif.

    The old file stays whole until the new one is complete. Whatever had to be cleaned or
    changed is reported as a GridShiftWarning.

    Args:
        byte_order: "little" or "big". None keeps that of a file in the same format.
        lossy: Allow heights, sub-grids or a scope to be dropped if the format cannot hold them.
        from_crs, to_crs: A Datum or a CRS each, to record in place of the grid's own.
        progress: Show a bar, if standard error is a terminal.
    """
    require_grids(grid)
    format, name = format_for(path), os.fspath(path)
    if grid.kind not in format.kinds:
        endings = ", ".join(
            e for other in FORMATS if grid.kind in other.kinds for e in other.endings
        )
        raise ArgumentError(
            f"{name}: {grid.name} is a {grid.kind} grid, which {format.name} cannot hold; end the "
            f"name in {endings}"
        )
    same_format = grid.origin.format == format.name
    usual_order = grid.origin.byte_order if same_format else "little"
    order = usual_order if byte_order is None else byte_order
    check_choice("byte_order", order, PREFIX)
    grid = dataclasses.replace(
        grid,
        source=grid.source if from_crs is None else as_datum(from_crs),
        target=grid.target if to_crs is None else as_datum(to_crs),
    )
    if format.holds_codes:
        source, target = _known_datums(grid)
        grid = dataclasses.replace(
            grid,
            source=source if from_crs is None else grid.source,
            target=target if to_crs is None else grid.target,
        )
    output = Output(name, format.name, byte_order=order, lossy=lossy)
    output.outline = functools.partial(scope, grid)
    if not format.holds_priorities and (pair := _pair_by_priority(grid)):
        output.lose(
            f"{format.name} has no priorities, so the shifts of {pair[0].name} would be lost where "
            f"{pair[1].name} overlaps it"
        )
    if grid.origin.holds_errors and not format.says_errors:
        output.lose(
            f"{format.name} cannot say that these are error estimates, so that would be lost"
        )
    for found in grid.origin.findings if same_format else ():
        cleaned = effect_of(found) in (Effect.QUIRK, Effect.REPAIRABLE)
        if cleaned and found.code not in _SAID_ELSEWHERE:
            output.note(f"cleaned: {found}")
    if any(_hides_filler(grid, sub) for sub in grid.subgrids):
        output.note(
            "it holds zero filler, but too little else to tell it by, so it will be taken for "
            "shifts; mark it first with gridshift mask --zeros"
        )
    with (
        writing(path, seeks=format.seeks) as file,
        progress_bar(node_count(grid), " nodes", wanted=progress) as output.advance,
        np.errstate(invalid="ignore"),  # junk in a file may be a signalling NaN
    ):
        format.driver.write(grid, file, output)
    for note in output.notes:
        warn(f"{name}: {note}")


def _known_datums(grid: Grid) -> list[Datum]:
    """With the codes that the registry has for the grid's name, which the new file may not bear."""
    if grid.source.epsg and grid.target.epsg:
        return [grid.source, grid.target]
    from gridshift.routes import registry  # most runs start without it
    from gridshift.routes.identity import identify

    identity, pairs = identify(grid), []
    for entry in registry.entries_for(grid.name) if identity.entry else ():
        old, new = registry.frame_of_crs(entry.source), registry.frame_of_crs(entry.target)
        if not (old and new and old in identity.source.frames and new in identity.target.frames):
            continue
        if entry.area is None or meet(entry.area, grid.bounds):
            # The registry also lists a grid for WGS 84, and for later datums, as a stand-in.
            order = (
                new.key == registry.WGS84,
                entry.accuracy or math.inf,
                entry.target,
                entry.source,
            )
            pairs.append((order, (old, new)))
    if not pairs:
        return [grid.source, grid.target]
    _, frames = min(pairs, key=lambda pair: pair[0])
    ends = zip((grid.source, grid.target), frames, strict=True)
    return [stated if stated.epsg else _plain_datum(frame) or stated for stated, frame in ends]


def _plain_datum(frame: Frame) -> Datum | None:
    """By a code in a grid's own units: degrees from Greenwich, or metres up."""
    from gridshift.routes import registry

    def is_unusual(code: str) -> tuple[bool, bool]:
        axis = as_crs(code).axis_info[0]
        return axis.direction == "down", axis.unit_conversion_factor != 1

    codes = [registry.geographic_crs(frame.key) or "", *registry.vertical_crss(frame.key)]
    listed = [code for code in codes if code.startswith("EPSG:")]
    return as_datum(min(listed, key=is_unusual)) if listed else None


def _pair_by_priority(grid: Grid) -> tuple[SubGrid, SubGrid] | None:
    """Two sub-grids of which the first wins by its priority alone."""
    if not any(sub.priority for sub in grid.subgrids):
        return None
    order = by_precedence(grid.subgrids)
    return reversed_pair(order, sorted(order, key=lambda sub: (-sub.depth, mesh_area(sub.lattice))))


def _hides_filler(grid: Grid, sub: SubGrid) -> bool:
    """A crop knows filler from the whole grid, but the file will hold the crop alone."""
    return (
        sub.excludes_filler
        and sub.reachable_filler() is not None
        and not is_filler(sub, grid.source, grid.target)
    )
