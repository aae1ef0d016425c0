"""The subcommand `gridshift validate`."""

from __future__ import annotations

import gridshift
from gridshift import console
from gridshift.analysis.validation import report_for_unreadable_file
from gridshift.cli import grids, options
from gridshift.cli.options import echo
from gridshift.cli.subcommand import Argument, option, subcommand
from gridshift.core.grid import GridKind
from gridshift.crs.vertical_grids import HeightUnit


@subcommand(
    "validate",
    arguments=[
        Argument(
            "names", "GRID...", f"The grids to check. {options.GRID_HELP}", nargs=-1, required=True
        )
    ],
    options={
        "Options": [
            options.as_json,
            option("--strict", is_flag=True, help="Exit with status 1 on warnings too."),
            *grids.options,
        ]
    },
    examples="""
        # Check a grid before publishing it.
        $ gridshift validate examples/demo.gsa --strict

        # Check several, for a program to read.
        $ gridshift validate examples/demo.gsa examples/geoid.isg --json
    """,
)
def command(
    kind: GridKind | None,
    unit: HeightUnit | None,
    names: tuple[str, ...],
    as_json: bool,
    strict: bool,
) -> int:
    """Check grids' headers, nesting and values.

    The exit status is 1 if any grid has an error.
    """
    reports = [_worded_with_flags(_validate_grid_file(name, kind, unit)) for name in names]
    if as_json:
        options.echo_json(
            [
                {"file": r.name, "ok": r.ok, "findings": [f._asdict() for f in r.findings]}
                for r in reports
            ]
        )
    else:
        for report in reports:
            for found in report.findings:
                echo(f"{report.name}: {found.severity} [{found.code}] {found}")
            if not report.findings:
                echo(f"{report.name}: no findings")
    passed = all(not report.findings if strict else report.ok for report in reports)
    return console.DONE if passed else console.FAILED


def _worded_with_flags(report: gridshift.Report) -> gridshift.Report:
    """Return a report whose findings name flags in place of Python's keywords."""
    findings = (f._replace(message=console.with_flags(f.message)) for f in report.findings)
    return gridshift.Report(report.name, tuple(findings))


def _validate_grid_file(
    name: str, kind: GridKind | None, unit: HeightUnit | None
) -> gridshift.Report:
    """Return a grid's report, also if the file cannot be read, so that the others are checked."""
    try:
        return gridshift.validate(name, kind=kind, unit=unit)
    except gridshift.FileError as error:
        return report_for_unreadable_file(name, error)
