"""Geodetic TIFF, the GeoTIFF profile in which PROJ distributes its grids."""

from __future__ import annotations

from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    from gridshift.core.grid import Grid
    from gridshift.formats.grid_output import GridOutput
    from gridshift.io.grid_input import GridInput


def recognise(file: GridInput) -> bool:
    return file.head[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read(file: GridInput) -> Grid:
    from gridshift.formats.geotiff import reading

    return reading.read(file)


def write(grid: Grid, file: BinaryIO, output: GridOutput) -> None:
    from gridshift.formats.geotiff import writing

    writing.write(grid, file, output)
