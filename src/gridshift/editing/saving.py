"""`save`: checks what a format can hold of a grid, and calls that format's writer."""

from __future__ import annotations

import functools
import os

import numpy as np

from gridshift.core.datum import CrsLike, Datum
from gridshift.core.filler import is_filler
from gridshift.core.findings import Effect, effect_of_finding
from gridshift.core.grid import ByteOrder, Grid, node_count, require_grids
from gridshift.core.peers import mesh_area, sort_subgrids_by_precedence
from gridshift.core.subgrid import SubGrid
from gridshift.editing.outlines import scope
from gridshift.errors import ArgumentError, check_choice, warn
from gridshift.formats.grid_formats import FORMATS, format_for_output_path
from gridshift.formats.grid_output import GridOutput, overlap_ranked_differently
from gridshift.formats.header import BYTE_ORDER_PREFIX
from gridshift.io.grid_input import PathLike
from gridshift.io.safe_writing import writing
from gridshift.progress import progress_bar

_CODES_NOTED_BY_WRITERS = ("field-length", "duplicate-name", "blank-name")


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
    """Write a grid in the format that the file's extension names, such as .gsb or .tif.

    An existing file stays whole until the new one is complete. Whatever had to be cleaned or
    changed is reported as a GridShiftWarning.

    Args:
        grid: The grid to write.
        path: The file to write.
        byte_order: "little" or "big". None keeps the order of a grid that was read from the same
            format, and is otherwise little.
        lossy: Allow heights, sub-grids or a scope to be dropped if the format cannot hold them.
        from_crs, to_crs: A Datum or a CRS each, to record in place of the grid's own.
        progress: Show a bar, if standard error is a terminal.

    Raises:
        ArgumentError: The extension is unknown, the format cannot hold this kind of grid, or
            `from_crs` and `to_crs` are the grid's own datums the other way round.
        LossyError: The format cannot hold all of the grid, and `lossy` is False.
        FileError: The file cannot be written.

    Examples:
        >>> gridshift.save(gridshift.open("examples/demo.gsa"), "demo.gsb")
        >>> [sub.name for sub in gridshift.open("demo.gsb").subgrids]
        ['DEMO', 'BERLIN']
    """
    require_grids(grid)
    format, name = format_for_output_path(path), os.fspath(path)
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
    check_choice("byte_order", order, BYTE_ORDER_PREFIX)
    from gridshift.crs import offset_signs  # most runs start without the registry
    from gridshift.editing import datums

    output = GridOutput(name, format.name, byte_order=order, lossy=lossy)
    grid = datums.with_datums_for_output(grid, (from_crs, to_crs), name, format, output)
    if grid.kind == "vertical":
        grid = offset_signs.with_offset_sign_for_output(grid, output)
    output.outline = functools.partial(scope, grid)
    if not format.holds_priorities and (pair := _overlap_decided_by_priority(grid)):
        output.report_loss(
            f"{format.name} has no priorities, so the shifts of {pair[0].name} would be lost where "
            f"{pair[1].name} overlaps it"
        )
    if grid.origin.holds_errors and not format.marks_error_estimates:
        output.report_loss(
            f"{format.name} cannot say that these are error estimates, so that would be lost"
        )
    for found in grid.origin.findings if same_format else ():
        cleaned = effect_of_finding(found) in (Effect.QUIRK, Effect.REPAIRABLE)
        if cleaned and found.code not in _CODES_NOTED_BY_WRITERS:
            output.note(f"cleaned: {found}")
    if any(_filler_would_be_read_as_shifts(grid, sub) for sub in grid.subgrids):
        output.note(
            "its zero filler will be read as real shifts, as too few other nodes are left to "
            "recognise it; mark it first, using `gridshift.mask` with `zeros=True`"
        )
    with (
        writing(path, seeks=format.needs_seeking) as file,
        progress_bar(node_count(grid), " nodes", wanted=progress) as output.advance,
        np.errstate(invalid="ignore"),  # junk in a file may be a signalling NaN
    ):
        format.driver.write(grid, file, output)
    for note in output.notes:
        warn(f"{name}: {note}")


def _overlap_decided_by_priority(grid: Grid) -> tuple[SubGrid, SubGrid] | None:
    """Return two overlapping sub-grids of which the first wins by its priority alone, or None."""
    if not any(sub.priority for sub in grid.subgrids):
        return None
    order = sort_subgrids_by_precedence(grid.subgrids)
    return overlap_ranked_differently(
        order, sorted(order, key=lambda sub: (-sub.depth, mesh_area(sub.lattice)))
    )


def _filler_would_be_read_as_shifts(grid: Grid, sub: SubGrid) -> bool:
    """True if a sub-grid has zero filler that would be taken for shifts once it is saved.

    A crop knows its filler from the whole grid, but the file will hold the crop alone.
    """
    return (
        sub.excludes_filler
        and sub.reachable_filler() is not None
        and not is_filler(sub, grid.source, grid.target)
    )
