"""The list of grid formats, and what each can hold. Nothing else in the package lists them."""

from __future__ import annotations

import os
from importlib import import_module
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, Protocol, cast

from gridshift.errors import ArgumentError

if TYPE_CHECKING:
    from gridshift.core.grid import Grid
    from gridshift.formats.grid_output import GridOutput
    from gridshift.io.grid_input import GridInput, PathLike


class FormatDriver(Protocol):
    """The functions of a grid format's module. A format that is only read has no `write`."""

    def recognise(self, file: GridInput) -> bool:
        """True if the file's first bytes are those of this format."""

    def read(self, file: GridInput) -> Grid:
        """Read a file that `recognise` has accepted."""

    def write(self, grid: Grid, file: BinaryIO, output: GridOutput) -> None:
        """Write the grid, and report to `output` whatever the format cannot hold."""


class GridFormat(NamedTuple):
    """One format of grid files: its name, its module, and what its files can hold."""

    name: str
    module: str  # under gridshift.formats; imported when it is needed, so commands start quickly
    endings: tuple[str, ...] = ()  # of the files that it writes
    kinds: tuple[str, ...] = ("horizontal",)  # the kinds of grid that its files can hold
    holds_heights: bool = False  # it can hold height shifts beside horizontal ones
    marks_error_estimates: bool = False  # a file can say that it holds errors, not shifts
    holds_epsg_codes: bool = False  # a file can state its datums by EPSG code
    holds_priorities: bool = False  # without priorities, the deepest and finest sub-grid wins
    nan_is_fault: bool = False  # NaN is a fault in it, and not the mark of a node without data
    needs_seeking: bool = False  # it cannot be written to a pipe

    @property
    def driver(self) -> FormatDriver:
        """The module that reads and writes this format, imported on first use."""
        return cast(FormatDriver, import_module(f"gridshift.formats.{self.module}"))


# In the order in which they are asked to recognise a file.
FORMATS = (
    GridFormat("NTv2", "ntv2", (".gsb", ".gsa", ".asc"), nan_is_fault=True),
    GridFormat(
        "GeoTIFF",
        "geotiff",
        (".tif", ".tiff"),
        ("horizontal", "geoid", "vertical"),
        holds_heights=True,
        holds_epsg_codes=True,
        needs_seeking=True,
    ),
    GridFormat(
        "GEOCON", "geocon", (".gcb", ".gca"), holds_heights=True, marks_error_estimates=True
    ),
    GridFormat(
        "GGXF",
        "ggxf",
        (".ggxf", ".yaml", ".yml"),
        ("horizontal", "geoid", "vertical"),
        holds_heights=True,
        holds_epsg_codes=True,
        holds_priorities=True,
    ),
    GridFormat("NTv1", "ntv1", nan_is_fault=True),
    GridFormat("CTable2", "ctable2", nan_is_fault=True),
    GridFormat("NGS", "ngs", nan_is_fault=True),
    GridFormat("NADCON", "nadcon", nan_is_fault=True),
    GridFormat("ISG", "vertical.isg", (".isg",), ("geoid",)),
    GridFormat("NGS bin", "vertical.ngs_bin", (".bin",), ("geoid",)),
    GridFormat("BYN", "vertical.byn"),
    GridFormat("GTX", "vertical.gtx", (".gtx",), ("geoid", "vertical")),
    GridFormat("IGN mnt", "vertical.mnt"),
    GridFormat("Gravsoft", "vertical.gravsoft"),
)
FORMAT_NAMES = ", ".join(format.name for format in FORMATS)
WRITABLE_ENDINGS = ", ".join(ending for format in FORMATS for ending in format.endings)


def format_read_from(grid: Grid) -> GridFormat | None:
    """Return the format that a grid was read from, or None if it came from no file."""
    return next((format for format in FORMATS if format.name == grid.origin.format), None)


def format_for_output_path(path: PathLike) -> GridFormat:
    """Return the grid format that an output path's ending selects, or raise an ArgumentError."""
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError(f"a grid is saved to a path, not to {type(path).__name__}")
    name = os.fspath(path)
    for format in FORMATS:
        if os.path.splitext(name)[1].lower() in format.endings:
            return format
    raise ArgumentError(f"{name}: to choose a format, end the name in {WRITABLE_ENDINGS}")
