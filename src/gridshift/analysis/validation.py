"""`validate`: everything that is wrong with a grid, or doubtful."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridshift.analysis import nesting_rules, value_rules
from gridshift.core.findings import Finding, finding
from gridshift.core.grid import Grid, GridKind
from gridshift.crs.vertical_grids import HeightUnit, with_assumed_kind_and_unit
from gridshift.errors import FormatError
from gridshift.formats import detection
from gridshift.io.grid_input import GridInput, GridSource


class Report(NamedTuple):
    name: str
    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        """True if no finding is an error. There may be warnings."""
        return all(found.severity != "error" for found in self.findings)


def validate(
    grid: Grid | GridSource, *, kind: GridKind | None = None, unit: HeightUnit | None = None
) -> Report:
    """Check a grid's headers, its tree of sub-grids and its values.

    Given a file instead of a Grid, it also reports on one that is too broken to open. `kind` and
    `unit` are as for `open`, but a file that does not tell them is checked as a geoid in metres.
    """
    if not isinstance(grid, Grid):
        source = GridInput(grid, kind=kind)
        try:
            grid = with_assumed_kind_and_unit(detection.read(source), kind, unit)
        except FormatError as error:
            return unreadable_report(source.name, error)
    with np.errstate(all="ignore"):  # the values may be anything
        found = [f for rule in (*nesting_rules.RULES, *value_rules.RULES) for f in rule(grid)]
    return Report(grid.name, (*grid.origin.findings, *found))


def unreadable_report(name: str, error: Exception) -> Report:
    return Report(name, (finding("unreadable", str(error).removeprefix(f"{name}: ")),))
