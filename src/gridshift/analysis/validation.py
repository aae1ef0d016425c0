"""`validate`: runs all validation rules on a grid. The package's docstring says how to add one."""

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
    """The errors and warnings that `validate` found in one grid.

    Attributes:
        name: The name of the grid or its file.
        findings: A Finding for each fault or doubt. It is empty for a faultless grid.
        ok: True if no finding is an error.

    Examples:
        >>> gridshift.validate("examples/demo.gsa")
        Report(name='examples/demo.gsa', findings=())
    """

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

    Args:
        grid: A Grid, or a file as for `open`. A file that is too broken to open gets a report too.
        kind, unit: The kind and unit of a vertical grid's file, as for `open`. A file that does
            not state them is checked as a geoid in metres.

    Returns:
        A Report of all findings. docs/validation.md explains their codes.

    Raises:
        FileError: The file is missing or cannot be read.
        ArgumentError: `kind` or `unit` is not one of the choices.

    Examples:
        >>> gridshift.validate("examples/demo.gsa").ok
        True
        >>> report = gridshift.validate(b"This is no grid.")
        >>> report.ok, [finding.code for finding in report.findings]
        (False, ['unreadable'])
    """
    if not isinstance(grid, Grid):
        source = GridInput(grid, kind=kind)
        try:
            grid = with_assumed_kind_and_unit(detection.read(source), kind, unit)
        except FormatError as error:
            from gridshift.crs.model_files import (
                add_usage_advice_to_error,  # most runs start without the registry
            )

            add_usage_advice_to_error(error)
            return report_for_unreadable_file(source.name, error)
    with np.errstate(all="ignore"):  # the values may be anything
        found = [f for rule in (*nesting_rules.RULES, *value_rules.RULES) for f in rule(grid)]
    return Report(grid.name, (*grid.origin.findings, *found))


def report_for_unreadable_file(name: str, error: Exception) -> Report:
    """Return a report whose only finding is the error that kept a file from being read."""
    return Report(name, (finding("unreadable", str(error).removeprefix(f"{name}: ")),))
