"""`transform --dry-run`: what a run would do, with nothing written."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import BinaryIO

import gridshift
from gridshift import console
from gridshift.cli.options import echo
from gridshift.cli.point import Shifted
from gridshift.core.result import STATUSES
from gridshift.data.batch.listing import list_files
from gridshift.data.files import input_type, preview_one
from gridshift.data.job import Job, ShiftedPoints
from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.tables.rewrite.text_table import SHOWN_ROWS


def show_point(shifted: Shifted) -> int:
    roles = "easting, northing" if shifted.job.plan.source.is_projected else "longitude, latitude"
    echo(f"The point is read as {roles} in {shifted.job.plan.source.name}")
    _show_route(shifted.job)
    _show_points(shifted.job, shifted.points)
    return console.DONE


def show_file(request: Request, source: str | BinaryIO, target: str | None) -> int:
    if preview := _preview_of(request, source, target):
        _show(preview)
    return console.DONE


def show_folder(request: Request, source: str, target: str | None) -> int:
    """How each tile is read, and the first points of each route."""
    with tempfile.TemporaryDirectory() as scratch:
        tiles = list_files(Path(source), Path(target or scratch))
    routes: set[str] = set()
    status = console.DONE
    for tile, output in tiles:
        try:
            preview = _preview_of(request, tile, output)
        except gridshift.GridShiftError as error:
            console.say("gridshift", error)
            status = console.FAILED
            continue
        if preview and str(preview.job.plan) not in routes:
            routes.add(str(preview.job.plan))
            _show(preview)
    return status


def _show(preview: Preview) -> None:
    _show_route(preview.job)
    if preview.text is None:
        _show_points(preview.job, preview.points)
        return
    for title, lines in (("Before:", preview.text.before), ("After:", preview.text.after)):
        echo(title)
        for line in lines:
            echo(f"  {line.expandtabs()}")


def _preview_of(request: Request, source: str | BinaryIO, target: str | None) -> Preview | None:
    """Prints how the file is read. None if it holds no point."""
    name = source if isinstance(source, str) else "<stdin>"
    found = preview_one(request, source, target)
    if found is None:
        echo(f"{name}: it holds no point")
        return None
    form = found.text.form if found.text else "/".join(input_type(source).names)
    echo(f"{name}: {form}, in {found.job.plan.source.name}")
    for columns in found.job.summary.columns.values():
        echo(f"  {columns}")
    return found


def _show_route(job: Job) -> None:
    for line in str(job.plan).splitlines():
        echo(line)


def _show_points(job: Job, chunk: ShiftedPoints) -> None:
    echo("Before and after (x, y and any height):")
    before = (4 if job.plan.source.is_projected else 10,) * 2 + job.decimals[2:]
    for n in range(min(SHOWN_ROWS, chunk.failed.size)):
        old, new = (
            " ".join(f"{v[n]:z.{places}f}" for v, places in zip(values, decimals, strict=False))
            for values, decimals in ((chunk.given, before), (chunk.outputs, job.decimals))
        )
        echo(f"  {old}  ->  {new}  {STATUSES[chunk.moved.status[n]].name}")
