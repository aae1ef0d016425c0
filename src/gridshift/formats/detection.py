"""Detection of a grid file's format from its content, and the call of that format's reader."""

from __future__ import annotations

import dataclasses
import re

from gridshift.core.findings import finding
from gridshift.core.grid import Grid
from gridshift.errors import FormatError, file_errors
from gridshift.formats.grid_formats import FORMAT_NAMES, FORMATS, GridFormat
from gridshift.formats.vertical import is_all_zero
from gridshift.io.grid_input import GridInput

# The start of each file that is often given in place of a grid, and what to tell the user.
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
    """Return the first grid format that recognises the file's content, or None."""
    if file.is_text and re.match(r"\s*<[!?a-zA-Z]", file.text):
        return None  # a web page about a grid may quote its fields
    return next((format for format in FORMATS if format.driver.recognise(file)), None)


def read(file: GridInput) -> Grid:
    """Read a grid file of any known format, as far as it can be read.

    The grid's `origin.findings` may still rule out using it: see `require_usable`.
    """
    if format := detect_format(file):
        with file_errors(file.name, "read it"):
            return _with_finding_if_all_zero(format.driver.read(file))
    from gridshift.formats import models  # most runs start without json

    if model := models.describe_proj_json_file(file):
        raise models.unsupported_model_error(model)
    for pattern, cause in _MISTAKEN_FOR_GRIDS:
        if re.match(pattern, file.text):
            raise FormatError(f"{file.name}: {cause}")
    raise FormatError(
        f"{file.name}: not a grid in a known format ({FORMAT_NAMES}); it starts with "
        f"{file.head[:16]!r}"
    )


def _with_finding_if_all_zero(grid: Grid) -> Grid:
    """Return the grid, with a zero-filler finding if it is vertical and all its values are zero.

    A window cut from beside a geoid is such a grid. It has no jump from real values to zeros, by
    which filler is otherwise detected.
    """
    if grid.kind == "horizontal" or not (grid.subgrids and all(map(is_all_zero, grid.subgrids))):
        return grid
    found = finding("zero-filler", "all of its values are zero, so it changes no height")
    origin = grid.origin._replace(findings=(*grid.origin.findings, found))
    return dataclasses.replace(grid, origin=origin)
