"""NTv2, binary (.gsb) and text (.gsa)."""

from __future__ import annotations

from typing import TYPE_CHECKING, BinaryIO

from gridshift.formats.ntv2 import binary
from gridshift.formats.ntv2.reading import as_grid

if TYPE_CHECKING:
    from gridshift.core.grid import Grid
    from gridshift.formats.grid_output import GridOutput
    from gridshift.io.grid_input import GridInput


def recognise(source: GridInput) -> bool:
    if binary.recognise(source.head):
        return True
    from gridshift.formats.ntv2 import text

    return source.is_text and text.recognise(source.text)


def read(source: GridInput) -> Grid:
    if binary.recognise(source.head):
        return as_grid(binary.read(source), source.kind)
    from gridshift.formats.ntv2 import text

    return as_grid(text.read(source), source.kind)


def write(grid: Grid, file: BinaryIO, output: GridOutput) -> None:
    from gridshift.formats.ntv2 import writing

    writing.write(grid, file, output)
