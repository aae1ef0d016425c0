"""Tells the grid from the input among the arguments of `transform`. Either may be left out."""

from __future__ import annotations

import os

from gridshift.data.file_types import RASTER, file_extension, file_type_by_name
from gridshift.errors import ArgumentError, FileError, GridShiftError
from gridshift.formats import detection
from gridshift.formats.grid_formats import FORMATS
from gridshift.io.grid_input import GridInput
from gridshift.io.streams import is_stream

AUTO = "auto"


def grid_and_input(
    first: str | None, second: str | None, output: str | None, *, may_be_auto: bool
) -> tuple[str, str | None]:
    """Return the grid, which may be "auto", and the input if there is one.

    `may_be_auto` is true if the options give a target CRS, and none of them is for a named grid.
    """
    if first is None or first == AUTO:
        return AUTO, second
    if file_type_by_name(first) == RASTER and not os.path.isdir(first):
        is_input = _is_tiff_meant_as_input(first, second, output, may_be_auto)
    else:
        is_input = _holds_points(first, may_be_auto)
    if not is_input:
        return first, second
    if second is not None:
        raise ArgumentError(
            f"{first} is not a grid. Name any grid before the input, and the output after -o"
        )
    if not may_be_auto:
        raise ArgumentError(
            f"{first} is not a grid. To transform its points, name a grid before it; or give "
            "--to-crs, and no option that is for a grid or for one point"
        )
    return AUTO, first


def _is_tiff_meant_as_input(
    first: str, second: str | None, output: str | None, may_be_auto: bool
) -> bool:
    """True if the first argument, a TIFF, is a DEM. A grid need not say that it is one."""
    from gridshift.data.raster.tiff_header import is_geodetic_grid, read_tiff_header

    if not os.path.isfile(first):
        return False
    if second is None and output and file_type_by_name(output) == RASTER:
        return True  # text from standard input cannot become a TIFF
    try:
        header = read_tiff_header(first)
        if header.may_hold_offsets or is_geodetic_grid(first, header):
            return False
        if second is None or may_be_auto:
            return may_be_auto
        return file_type_by_name(second) == RASTER and read_tiff_header(second).states_grid
    except GridShiftError:  # opening the file will say what is wrong
        return False


def _holds_points(name: str, may_be_auto: bool) -> bool:
    """True if an argument is meant as the input. A damaged grid must not pass for one."""
    if name == "-" or os.path.isdir(name):
        return may_be_auto
    has_grid_ending = any(file_extension(name) in format.endings for format in FORMATS)
    has_input_ending = file_type_by_name(name) is not None
    if is_stream(name) or name.startswith("inverse:"):  # a pipe cannot be looked into
        return False
    if not has_input_ending and (has_grid_ending or not may_be_auto):
        return False
    try:
        file = GridInput(name)
    except FileError:
        return has_input_ending and may_be_auto
    from gridshift.formats import models  # most runs start without json

    return not (detection.detect_format(file) or models.describe_proj_json_file(file))
