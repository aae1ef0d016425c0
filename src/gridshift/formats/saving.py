"""`save`: picks the writer by the extension."""

from __future__ import annotations

import dataclasses
import os
from typing import Any

import numpy as np

from gridshift.core.datum import as_datum
from gridshift.core.filler import is_filler
from gridshift.core.findings import Effect, effect_of
from gridshift.core.grid import Grid, node_count, require_grids
from gridshift.core.subgrid import SubGrid
from gridshift.errors import ArgumentError, check_choice, warn
from gridshift.formats.conversion import Output
from gridshift.formats.geocon import writing as geocon
from gridshift.formats.geotiff import writing as geotiff
from gridshift.formats.header import PREFIX
from gridshift.formats.ntv2 import writing as ntv2
from gridshift.formats.safe_writing import writing
from gridshift.formats.source import PathLike
from gridshift.progress import progress_bar

_FORMATS = {
    ".gsb": "NTv2",
    ".gsa": "NTv2",
    ".asc": "NTv2",
    ".gcb": "GEOCON",
    ".gca": "GEOCON",
    ".tif": "GeoTIFF",
    ".tiff": "GeoTIFF",
}
_TEXT = (".gsa", ".asc", ".gca")
_WRITERS = {"NTv2": ntv2.write, "GEOCON": geocon.write, "GeoTIFF": geotiff.write}
_SAID_ELSEWHERE = ("field-length", "duplicate-name", "blank-name")


def format_for(path: PathLike) -> str:
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError(f"a grid is saved to a path, not to {type(path).__name__}")
    name = os.fspath(path)
    found = _FORMATS.get(os.path.splitext(name)[1].lower())
    if found is None:
        raise ArgumentError(f"{name}: to choose a format, end the name in {', '.join(_FORMATS)}")
    return found


def save(
    grid: Grid,
    path: PathLike,
    *,
    byte_order: str | None = None,
    lossy: bool = False,
    from_crs: Any = None,
    to_crs: Any = None,
    progress: bool = False,
) -> None:
    """Write a grid in the format of the extension: .gsb, .gsa, .gcb, .gca or .tif.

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
    same_format = grid.origin.format == format
    if byte_order is None:
        byte_order = grid.origin.byte_order if same_format else "little"
    check_choice("byte_order", byte_order, PREFIX)
    grid = dataclasses.replace(
        grid,
        source=grid.source if from_crs is None else as_datum(from_crs),
        target=grid.target if to_crs is None else as_datum(to_crs),
    )
    text = name.lower().endswith(_TEXT)
    output = Output(name, format, text=text, byte_order=byte_order, lossy=lossy)
    if grid.origin.holds_errors and format != "GEOCON":
        output.lose(f"{format} cannot say that these are error estimates, so that would be lost")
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
        writing(path) as file,
        progress_bar(node_count(grid), " nodes", wanted=progress) as output.advance,
        np.errstate(invalid="ignore"),  # junk in a file may be a signalling NaN
    ):
        _WRITERS[format](grid, file, output)
    for note in output.notes:
        warn(f"{name}: {note}")


def _hides_filler(grid: Grid, sub: SubGrid) -> bool:
    """A crop knows filler from the whole grid, but the file will hold the crop alone."""
    return (
        sub.excludes_filler
        and sub.reachable_filler() is not None
        and not is_filler(sub, grid.source, grid.target)
    )
