"""`transform --dry-run`: what a run would do, with nothing written."""

from __future__ import annotations

import io
import os
import tempfile
from pathlib import Path
from typing import BinaryIO

import gridshift
from gridshift import console
from gridshift.cli.options import echo
from gridshift.cli.point import Shifted
from gridshift.core.result import STATUSES
from gridshift.data.batch.listing import list_files
from gridshift.data.file_types import TEXT, file_type_by_name, file_type_of
from gridshift.data.files import transform_one
from gridshift.data.job import Job, Preview, ShiftedPoints
from gridshift.data.request import Request
from gridshift.data.tables.rewrite.text_table import SHOWN_ROWS, TextPreview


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
    if not isinstance(preview, TextPreview):
        _show_points(preview.job, preview.chunk)
        return
    for title, lines in (("Before:", preview.before), ("After:", preview.after)):
        echo(title)
        for line in lines:
            echo(f"  {line.expandtabs()}")


def _preview_of(request: Request, source: str | BinaryIO, target: str | None) -> Preview | None:
    """Prints how the file is read. None if it holds no point."""
    kind = file_type_of(source) if isinstance(source, str) else TEXT
    name = source if isinstance(source, str) else "<stdin>"
    if target is None or file_type_by_name(target) is None:
        target = name if file_type_by_name(name) == kind else f"output{kind.endings[0]}"
    with tempfile.TemporaryDirectory() as scratch:
        output = io.BytesIO() if kind == TEXT else os.path.join(scratch, os.path.basename(target))
        try:
            transform_one(request.previewing(), source, output, False)
        except Preview as preview:
            found = preview
        else:
            echo(f"{name}: it holds no point")
            return None
    form = found.form if isinstance(found, TextPreview) else "/".join(kind.names)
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
