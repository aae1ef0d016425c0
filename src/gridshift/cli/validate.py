from __future__ import annotations

import click

import gridshift
from gridshift import console
from gridshift.analysis.validation import unreadable
from gridshift.cli import grids, options
from gridshift.cli.options import echo
from gridshift.core.grid import GridKind
from gridshift.crs.vertical_grids import HeightUnit


@click.command("validate")
@click.argument("names", metavar="GRID...", nargs=-1, required=True)
@options.as_json
@click.option("--strict", is_flag=True, help="Exit 1 on warnings too.")
@grids.options
def command(
    kind: GridKind | None,
    unit: HeightUnit | None,
    names: tuple[str, ...],
    as_json: bool,
    strict: bool,
) -> int:
    """Check grids' headers, nesting and values. Exits 1 on errors."""
    reports = [_validate(name, kind, unit) for name in names]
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


def _validate(name: str, kind: GridKind | None, unit: HeightUnit | None) -> gridshift.Report:
    """A file that cannot be read must not keep the others from being checked."""
    try:
        return gridshift.validate(name, kind=kind, unit=unit)
    except gridshift.FileError as error:
        return unreadable(name, error)
