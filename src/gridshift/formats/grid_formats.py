"""The table of grid formats. Nothing else in the package lists them."""

from __future__ import annotations

import os
from importlib import import_module
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, Protocol, cast

from gridshift.errors import ArgumentError

if TYPE_CHECKING:
    from gridshift.core.grid import Grid
    from gridshift.formats.grid_output import Output
    from gridshift.io.grid_input import GridInput, PathLike


class Driver(Protocol):
    """A format's module. One that is only read has no `write`."""

    def recognise(self, source: GridInput) -> bool: ...
    def read(self, source: GridInput) -> Grid: ...
    def write(self, grid: Grid, file: BinaryIO, output: Output) -> None: ...


class Format(NamedTuple):
    name: str
    module: str  # under gridshift.formats; imported when it is needed, so commands start quickly
    endings: tuple[str, ...] = ()  # of the files that it writes
    kinds: tuple[str, ...] = ("horizontal",)  # that its files can hold
    holds_heights: bool = False  # beside horizontal shifts
    says_errors: bool = False  # it can tell error estimates from shifts
    holds_codes: bool = False  # EPSG codes of its datums
    holds_priorities: bool = False  # else the deepest and finest sub-grid wins
    nan_is_fault: bool = False  # in others, NaN is how a node says that it has no data
    seeks: bool = False  # it cannot be written to a pipe

    @property
    def driver(self) -> Driver:
        return cast(Driver, import_module(f"gridshift.formats.{self.module}"))


# In the order in which they are asked to recognise a file.
FORMATS = (
    Format("NTv2", "ntv2", (".gsb", ".gsa", ".asc"), nan_is_fault=True),
    Format(
        "GeoTIFF",
        "geotiff",
        (".tif", ".tiff"),
        ("horizontal", "geoid", "vertical"),
        holds_heights=True,
        holds_codes=True,
        seeks=True,
    ),
    Format("GEOCON", "geocon", (".gcb", ".gca"), holds_heights=True, says_errors=True),
    Format(
        "GGXF",
        "ggxf",
        (".ggxf", ".yaml", ".yml"),
        ("horizontal", "geoid", "vertical"),
        holds_heights=True,
        holds_codes=True,
        holds_priorities=True,
    ),
    Format("NTv1", "ntv1", nan_is_fault=True),
    Format("CTable2", "ctable2", nan_is_fault=True),
    Format("NGS", "ngs", nan_is_fault=True),
    Format("NADCON", "nadcon", nan_is_fault=True),
    Format("ISG", "vertical.isg", (".isg",), ("geoid",)),
    Format("NGS bin", "vertical.ngs_bin", (".bin",), ("geoid",)),
    Format("BYN", "vertical.byn"),
    Format("GTX", "vertical.gtx", (".gtx",), ("geoid", "vertical")),
    Format("IGN mnt", "vertical.mnt"),
    Format("Gravsoft", "vertical.gravsoft"),
)
NAMES = ", ".join(format.name for format in FORMATS)
ENDINGS = ", ".join(ending for format in FORMATS for ending in format.endings)


def format_of(grid: Grid) -> Format | None:
    """None for a grid that no file gave."""
    return next((format for format in FORMATS if format.name == grid.origin.format), None)


def format_for(path: PathLike) -> Format:
    """The one to write under that name."""
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError(f"a grid is saved to a path, not to {type(path).__name__}")
    name = os.fspath(path)
    for format in FORMATS:
        if os.path.splitext(name)[1].lower() in format.endings:
            return format
    raise ArgumentError(f"{name}: to choose a format, end the name in {ENDINGS}")
