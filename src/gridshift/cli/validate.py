from __future__ import annotations

import click

import gridshift
from gridshift import console
from gridshift.cli import options
from gridshift.cli.options import echo
from gridshift.editing.validation import unreadable


@click.command("validate")
@click.argument("grids", metavar="GRID...", nargs=-1, required=True)
@options.as_json
@click.option("--strict", is_flag=True, help="Exit 1 on warnings too.")
def command(grids: tuple[str, ...], as_json: bool, strict: bool) -> int:
    """Check grids' headers, nesting and values. Exits 1 on errors."""
    reports = [_validate(name) for name in grids]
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


def _validate(name: str) -> gridshift.Report:
    """A file that cannot be read must not keep the others from being checked."""
    try:
        return gridshift.validate(name)
    except gridshift.FileError as error:
        return unreadable(name, error)
