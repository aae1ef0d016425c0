"""Runs `transform_file` for the page, and fetches the grids that it lacks."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import NamedTuple

import gridshift
from gridshift import console
from gridshift.app.choices import Choices
from gridshift.app.maps.places import Places, PlaceSample
from gridshift.app.previewing import UsedRoute, routes_used
from gridshift.app.workspace import as_one_file
from gridshift.data.observing import Observations, observing
from gridshift.data.report import ReportSettings
from gridshift.errors import collecting_warnings, file_errors, warn
from gridshift.operations.search.downloading import Downloader
from gridshift.operations.search.missing_grids import MissingGridError


class FinishedRun(NamedTuple):
    """The files of a run, and what became of its points."""

    result: Path
    report: Path
    summary: gridshift.Summary
    places: Places | None  # a sample from the whole file
    used_routes: list[UsedRoute]


def transform(choices: Choices, folder: Path) -> FinishedRun:
    """Write the result and its report into an empty folder."""
    target, sample = folder / choices.output_name, PlaceSample()
    as_command = ReportSettings(None, {"filler": "exclude"}, reword=console.with_flags)
    with observing(Observations(on_points=sample.add)), collecting_warnings() as messages:
        summary = gridshift.transform_file(
            "auto", choices.source, target, report=as_command, **choices.keywords
        )
    for message in messages:
        warn(message)
    result, report = as_one_file(target), folder / choices.report_name
    # A report notes only the warnings that are issued, and the page collects them instead.
    record = (summary.report or {}) | {"warnings": list(map(console.with_flags, messages))}
    text = json.dumps(record, indent=2, ensure_ascii=False)
    # Our own folders will soon be gone, so the report leaves them out.
    is_upload = choices.shown_path != str(choices.source)
    for own in (folder, choices.source.parent) if is_upload else (folder,):
        text = text.replace(json.dumps(f"{own}{os.sep}", ensure_ascii=False)[1:-1], "")
    with file_errors(report.name, "write it"):
        report.write_bytes(f"{text}\n".encode(errors="backslashreplace"))
    used = routes_used(sample.job, summary) if sample.job else []
    return FinishedRun(result, report, summary, sample.places(), used)


def download(error: MissingGridError) -> None:
    """Fetch the grids that the points of an error need. Raise the error if the server has none."""
    downloader = Downloader(progress=False)
    if not downloader.fetch(downloader.files_for(error)):
        raise error
