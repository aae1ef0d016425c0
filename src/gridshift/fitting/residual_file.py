"""Writes the residuals of a fit as a CSV file."""

from __future__ import annotations

import math
import os
import re

import numpy as np

from gridshift.core.datum import wrap_longitude
from gridshift.core.grid import Grid
from gridshift.core.lattice import Booleans, Floats
from gridshift.errors import ArgumentError, collecting_warnings
from gridshift.fitting.controls import ControlPoints
from gridshift.fitting.model import all_in_metres
from gridshift.io.grid_input import PathLike
from gridshift.io.safe_writing import writing

_COMPONENTS = ("east", "north", "height")
_FORMULA = re.compile(r"\s*(?![-+]\d+$)[-+=@]|[\t\r]")  # as a spreadsheet would take it


def require_csv_name(path: PathLike) -> None:
    """Raise an ArgumentError unless the name ends in .csv."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path).lower().endswith(".csv"):
        raise ArgumentError(f"{path}: `residuals=` writes CSV, so end the name in .csv")


def write_residuals(
    path: PathLike, grid: Grid, points: ControlPoints, cross_validated: Floats, rejected: Booleans
) -> None:
    """Write a row for each point, with its residuals against the grid and the other points."""
    lon, lat = points.lon, points.lat
    with collecting_warnings():  # that no point has a value, which the empty cells show
        moved = grid.forward(wrap_longitude(lon), lat, 0.0)
    applied = np.column_stack([wrap_longitude(moved.lon - lon), moved.lat - lat, moved[2]])
    residuals = all_in_metres(points.shifts - applied, lat)
    fitted = np.flatnonzero([grid.kind == "horizontal"] * 2 + [grid.has_heights])
    headings = [
        f"{prefix}_{_COMPONENTS[n]}_m" for prefix in ("residual", "cross_validated") for n in fitted
    ]
    lines = [",".join(["id", "lon", "lat", *headings, "rejected"])]
    for row, name in enumerate(points.ids):
        metres = (*residuals[row, fitted], *cross_validated[row, fitted])
        cells = [
            _as_text_cell(name),
            f"{lon[row]:.9f},{lat[row]:.9f}",
            *("" if math.isnan(value) else f"{value:z.4f}" for value in metres),
            "true" if rejected[row] else "false",
        ]
        lines.append(",".join(cells))
    text = "\n".join([*lines, ""])
    with writing(path) as file:
        # Without the byte-order mark, Excel would misread any letter beyond ASCII.
        file.write(text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace"))


def _as_text_cell(text: str) -> str:
    """Return text in quotes, and after an apostrophe if a spreadsheet would run it as a formula."""
    safe = "'" + text if _FORMULA.match(text) else text
    return '"' + safe.replace('"', '""') + '"'
