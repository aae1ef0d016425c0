"""The output of `transform --dry-run`: what a run would do, with nothing written."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import BinaryIO

import gridshift
from gridshift import console
from gridshift.cli.options import echo
from gridshift.cli.point import ShiftedCommandLinePoint
from gridshift.core.result import STATUSES
from gridshift.data.batch.listing import is_skipped_tiff, list_inputs_and_outputs
from gridshift.data.files import file_type_of_input, preview_requested_file
from gridshift.data.job import Job, ShiftedPoints
from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.tables.detect.choosing import axis_names_for_messages
from gridshift.data.tables.rewrite.text_table import SHOWN_ROWS
from gridshift.errors import warn


def print_point_preview(shifted: ShiftedCommandLinePoint) -> int:
    """Print the plan and the result for a single point, and return the exit status."""
    source = shifted.job.plan.source
    roles = axis_names_for_messages(source)[: 3 if source.is_geocentric else 2]
    echo(f"The point is read as {', '.join(roles)} in {source.name}")
    _print_plan(shifted.job)
    _print_points_before_and_after(shifted.job, shifted.points)
    return console.DONE


def print_file_preview(request: Request, source: str | BinaryIO, target: str | None) -> int:
    """Print how a file is read, its plan and its first points, and return the exit status."""
    if preview := _print_how_file_is_read(request, source, target):
        _print_plan_and_points(preview)
    return console.DONE


def print_folder_preview(request: Request, source: str, target: str | None) -> int:
    """Print how each file is read, and the first points of each plan. Return the exit status."""
    with tempfile.TemporaryDirectory() as scratch:
        files = list_inputs_and_outputs(Path(source), Path(target or scratch))
    shown_plans: set[str] = set()
    status = console.DONE
    for file, output in files:
        try:
            preview = _print_how_file_is_read(request, file, output)
        except gridshift.GridShiftError as error:
            if is_skipped_tiff(file, error, files):
                warn(f"skipped {error}")
            else:
                console.print_to_stderr("gridshift", error)
                status = console.FAILED
            continue
        if preview and str(preview.job.plan) not in shown_plans:
            shown_plans.add(str(preview.job.plan))
            _print_plan_and_points(preview)
    return status


def _print_plan_and_points(preview: Preview) -> None:
    _print_plan(preview.job)
    if preview.text is None:
        _print_points_before_and_after(preview.job, preview.points)
        return
    for title, lines in (("Before:", preview.text.before), ("After:", preview.text.after)):
        echo(title)
        for line in lines:
            echo(f"  {line.expandtabs()}")


def _print_how_file_is_read(
    request: Request, source: str | BinaryIO, target: str | None
) -> Preview | None:
    """Print how a file is read, and return its preview, or None if it holds no point."""
    name = source if isinstance(source, str) else "<stdin>"
    found = preview_requested_file(request, source, target)
    if found is None:
        echo(f"{name}: it holds no point")
        return None
    form = found.text.form if found.text else "/".join(file_type_of_input(source).names)
    echo(f"{name}: {form}, in {found.job.plan.source.name}")
    for columns in found.job.summary.columns.values():
        echo(f"  {columns}")
    return found


def _print_plan(job: Job) -> None:
    for line in str(job.plan).splitlines():
        echo(line)


def _print_points_before_and_after(job: Job, points: ShiftedPoints) -> None:
    echo("Before and after (x, y and any height):")
    before = (4 if job.plan.source.is_projected else 10,) * 2 + (4,)
    for n in range(min(SHOWN_ROWS, points.failed.size)):
        old, new = (
            " ".join(f"{v[n]:z.{places}f}" for v, places in zip(values, decimals, strict=False))
            for values, decimals in ((points.given, before), (points.outputs, job.decimals))
        )
        echo(f"  {old}  ->  {new}  {STATUSES[points.moved.status[n]].name}")
