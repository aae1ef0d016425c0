"""The NTv2 format, binary (.gsb) and text (.gsa)."""

from __future__ import annotations

from typing import TYPE_CHECKING, BinaryIO

from gridshift.formats.ntv2 import binary
from gridshift.formats.ntv2.reading import grid_from_records

if TYPE_CHECKING:
    from gridshift.core.grid import Grid
    from gridshift.formats.grid_output import GridOutput
    from gridshift.io.grid_input import GridInput


def recognise(file: GridInput) -> bool:
    """True if the file starts like binary or text NTv2."""
    if binary.recognise(file.head):
        return True
    from gridshift.formats.ntv2 import text

    return file.is_text and text.recognise(file.text)


def read(file: GridInput) -> Grid:
    """Read a binary or text NTv2 file. Its faults are listed in the grid's `origin.findings`."""
    if binary.recognise(file.head):
        return grid_from_records(binary.read(file), file.kind)
    from gridshift.formats.ntv2 import text

    return grid_from_records(text.read(file), file.kind)


def write(grid: Grid, file: BinaryIO, output: GridOutput) -> None:
    """Write a grid as NTv2: binary if the output ends in .gsb, and otherwise text."""
    from gridshift.formats.ntv2 import writing

    writing.write(grid, file, output)
