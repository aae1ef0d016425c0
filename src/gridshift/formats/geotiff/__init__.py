"""The Geodetic TIFF format: the profile of GeoTIFF in which PROJ distributes its grids."""

from __future__ import annotations

from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    from gridshift.core.grid import Grid
    from gridshift.formats.grid_output import GridOutput
    from gridshift.io.grid_input import GridInput


def recognise(file: GridInput) -> bool:
    """True if the file starts with the signature of a TIFF or a BigTIFF."""
    return file.head[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read(file: GridInput) -> Grid:
    """Read a Geodetic TIFF as a grid. The reader is imported only now, for a quick start."""
    from gridshift.formats.geotiff import reading

    return reading.read(file)


def write(grid: Grid, file: BinaryIO, output: GridOutput) -> None:
    """Write a grid as a Geodetic TIFF. The writer is imported only now, for a quick start."""
    from gridshift.formats.geotiff import writing

    writing.write(grid, file, output)
