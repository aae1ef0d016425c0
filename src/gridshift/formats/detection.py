"""Tells a grid's format from its content, and hands it to that reader."""

from __future__ import annotations

import dataclasses
import re

from gridshift.core.findings import finding
from gridshift.core.grid import Grid
from gridshift.errors import FormatError, file_errors
from gridshift.formats.grid_formats import FORMAT_NAMES, FORMATS, GridFormat
from gridshift.formats.vertical import is_all_zero
from gridshift.io.grid_input import GridInput

_MISTAKEN_FOR_GRIDS = (
    (r"\Z", "the file is empty"),
    (r"version https://git-lfs", "this is a Git LFS pointer, not the grid; run git lfs pull"),
    (r"\S*/annex/objects/", "this is a git-annex pointer, not the grid; run git annex get"),
    (
        r"(?is)\s*<(!doctype|html|head|body|\?xml|!--)",
        "this is an HTML or XML page, not a grid; download the file itself, not the page about it",
    ),
    (r"DS(AA|BB|RB)", "this is a Surfer grid, not a datum shift grid"),
    (r"CDF[\x01\x02\x05]", "this is a classic netCDF file; a GGXF grid is netCDF-4"),
    (r"LASF", "this is a LAS point cloud, not a NADCON grid"),
    (r"PK\x03\x04|\x1f\ufffd|7z\ufffd", "this is a compressed archive; unpack the grid first"),
)


def detect_format(file: GridInput) -> GridFormat | None:
    if file.is_text and re.match(r"\s*<[!?a-zA-Z]", file.text):
        return None  # a web page about a grid may quote its fields
    return next((format for format in FORMATS if format.driver.recognise(file)), None)


def read(file: GridInput) -> Grid:
    """The grid as far as it can be read. Its `origin.findings` may still rule out using it."""
    if format := detect_format(file):
        with file_errors(file.name, "read it"):
            return _with_all_zero_finding(format.driver.read(file))
    for pattern, cause in _MISTAKEN_FOR_GRIDS:
        if re.match(pattern, file.text):
            raise FormatError(f"{file.name}: {cause}")
    raise FormatError(
        f"{file.name}: not a grid in a known format ({FORMAT_NAMES}); it starts with "
        f"{file.head[:16]!r}"
    )


def _with_all_zero_finding(grid: Grid) -> Grid:
    """A window cut from beside a geoid is all zeros, with no cliff to tell that it is filler."""
    if grid.kind == "horizontal" or not (grid.subgrids and all(map(is_all_zero, grid.subgrids))):
        return grid
    found = finding("zero-filler", "all of its values are zero, so it changes no height")
    origin = grid.origin._replace(findings=(*grid.origin.findings, found))
    return dataclasses.replace(grid, origin=origin)
