"""The entry that a report has for each file, which is filled in while the file is transformed."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable
from typing import BinaryIO, cast

from gridshift.data.file_types import TEXT, file_type_of, name_of_file
from gridshift.data.job import Job
from gridshift.data.report import Json
from gridshift.data.report.checksums import (
    Checksum,
    ChecksummedStream,
    describe_file_and_companions,
)
from gridshift.data.report.transformations import describe_statuses, describe_transformations
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.errors import file_errors, warn
from gridshift.io.safe_writing import is_same_file, watching_streams
from gridshift.io.streams import is_stream

DONE, INCOMPLETE, FAILED = OUTCOMES = ("done", "incomplete", "failed")  # from best to worst


def new_entry(source: str) -> Json:
    """Return the entry of a file of which nothing but the name is known yet."""
    return {
        "input": [{"name": source, "bytes": None, "sha256": None}],
        "output": [],
        "outcome": FAILED,
        "message": None,
        "columns": {},
        "statuses": None,
        "transformations": [],
    }


def describe_text(name: str, text: str) -> Json:
    """Return the description of an input or output that is short enough to be quoted whole."""
    return Checksum(name, os.fsencode(text)).as_json() | {"text": text}


def add_results(entry: Json, jobs: list[Job], summary: Summary) -> None:
    """Put what became of a file's points into its entry."""
    entry.update(
        outcome=INCOMPLETE if summary.failed else DONE,
        message=str(summary),
        columns=dict(summary.columns),
        statuses=describe_statuses(summary.counts),
        transformations=describe_transformations(jobs, summary),
    )
    summary.counts_by_job.clear()  # the ids mean nothing once the jobs are gone


def transform_and_fill_entry(
    entry: Json,
    transform: Callable[[Request, str | BinaryIO, str | BinaryIO], Summary],
    request: Request,
    source: str | BinaryIO,
    target: str | BinaryIO,
) -> Summary:
    """Transform a file of any type, and fill in its entry. After an error it has what is known."""
    jobs: list[Job] = []
    with contextlib.ExitStack() as stack:
        source = _checksum_input(entry, source, target, stack)
        target = _checksum_output(entry, target, stack)
        summary = transform(request.with_list_for_jobs(jobs), source, target)
    if isinstance(target, str) and not is_stream(target):
        entry["output"] = describe_file_and_companions(target)
    add_results(entry, jobs, summary)
    return summary


def entry_of_skipped_file(
    source: str, target: str, earlier: Json | None, failed: int
) -> Json | None:
    """Return the entry of a file that `resume` skips, or None if it has changed after all.

    Args:
        source, target: The paths of the input and the output.
        earlier: The entry from the run that wrote the output, if that run made a report.
        failed: The number of its points without a value.
    """
    files = {"input": source, "output": target}
    now = {side: describe_file_and_companions(path) for side, path in files.items()}
    if earlier is None:
        message = "an earlier run wrote it, and made no report"
        earlier = new_entry(source) | {
            "outcome": INCOMPLETE if failed else DONE,
            "message": message,
        }
    elif any([f["sha256"] for f in now[s]] != [f["sha256"] for f in earlier[s]] for s in files):
        return None
    return earlier | now | {"resumed": True}


def _checksum_input(
    entry: Json, source: str | BinaryIO, target: str | BinaryIO, stack: contextlib.ExitStack
) -> str | BinaryIO:
    """Take a file's checksum now, or a stream's as it is read. Return what is to be read."""
    if isinstance(source, str):
        if os.path.isfile(source):
            if not (isinstance(target, str) and is_same_file(source, target)):
                stack.callback(_warn_if_changed, source, _size_and_time(source))
            entry["input"] = describe_file_and_companions(source)
            return source
        if not is_stream(source) or file_type_of(source) != TEXT:  # only text takes an open file
            return source
        with file_errors(source, "read it"):
            source = stack.enter_context(open(source, "rb"))  # noqa: SIM115
    if not hasattr(source, "read"):  # the run will refuse it
        return source
    checksum = Checksum(name_of_file(source))
    stack.callback(lambda: entry.update(input=[checksum.as_json()]))
    return cast(BinaryIO, ChecksummedStream(source, checksum))


def _checksum_output(
    entry: Json, target: str | BinaryIO, stack: contextlib.ExitStack
) -> str | BinaryIO:
    """Take a stream's checksum as it is written, and return what is to be written to."""
    if isinstance(target, str) and not is_stream(target):
        return target
    checksum = Checksum(
        target if isinstance(target, str) else str(getattr(target, "name", "<output>"))
    )
    stack.callback(lambda: entry.update(output=[checksum.as_json()]))
    if not isinstance(target, str):
        return cast(BinaryIO, ChecksummedStream(target, checksum))
    stack.enter_context(watching_streams(checksum.add))
    return target


def _size_and_time(path: str) -> tuple[int, int] | None:
    with contextlib.suppress(OSError):
        return os.path.getsize(path), os.stat(path).st_mtime_ns
    return None


def _warn_if_changed(path: str, before: tuple[int, int] | None) -> None:
    if _size_and_time(path) != before:
        warn(
            f"{path} changed during the run, so its checksum may not be of the bytes that were read"
        )
