"""`transform_folder`: shifts every file in a folder, in this process or on a Dask cluster."""

from __future__ import annotations

import contextlib
import functools
import os
import uuid
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

from gridshift.data.batch.ledger import FinishedFilesLedger
from gridshift.data.batch.listing import InputOutputPaths, is_skipped_tiff, list_inputs_and_outputs
from gridshift.data.files import transform_requested_file
from gridshift.data.options import TransformKeywords, checked_options
from gridshift.data.report import Json, ReportLike, report_settings
from gridshift.data.request import Request, RouteSearchNeeded, TransformationLike
from gridshift.data.summary import Summary
from gridshift.errors import (
    ArgumentError,
    FileError,
    GridShiftError,
    collecting_warnings,
    counted,
    file_errors,
    require_extra,
    warn,
)
from gridshift.io.grid_input import PathLike
from gridshift.io.safe_writing import remove_stale_temporary_folders
from gridshift.progress import progress_bar

if TYPE_CHECKING:
    from distributed import Client

    from gridshift.data.report.run import RunReport

_CONNECT_SECONDS = 10


class _FileOutcome(NamedTuple):
    """The summary or the error of one file, with the warnings that it gave."""

    result: Summary | GridShiftError
    warnings: list[str]
    report_entry: Json | None = None


def transform_folder(
    grid: TransformationLike,
    source: PathLike,
    target: PathLike,
    *,
    scheduler: str | Client | None = None,
    resume: bool = False,
    progress: bool = False,
    report: ReportLike = None,
    **options: Unpack[TransformKeywords],
) -> Summary:
    """Shift each file under a folder, into the same place under another folder.

    A file that fails does not stop the others.

    Args:
        grid: A Grid, Chain or Transformer, or "auto", as for `transform_file`.
        source: The input folder. Files of unknown types are skipped with a warning.
        target: The output folder, which is made if it is missing.
        scheduler: A Dask scheduler's address or a Client, whose workers see both folders under
            the same paths. None runs in this process.
        resume: Skip files that an earlier run made from the same input, grids and options.
        progress: Show a progress bar if standard error is a terminal.
        report: As for `transform_file`. It is one report, with an entry for each file.
        **options: The keywords of `transform_file`.

    Returns:
        The Summary of all points in the files that this run wrote.

    Raises:
        ArgumentError: If the output folder is or contains the input folder, or there is no file
            of a known type.
        FileError: If `source` is not a folder, or the scheduler cannot be reached.
        GridShiftError: The error of a file that failed, once all others are done.

    Examples:
        >>> import pathlib
        >>> pathlib.Path("survey").mkdir()
        >>> _ = pathlib.Path("survey/a.csv").write_text("lat,lon\\n52.5,13.4\\n")
        >>> grid = gridshift.open("examples/demo.gsa")
        >>> gridshift.transform_folder(grid, "survey", "shifted").total
        1
        >>> gridshift.transform_folder(grid, "survey", "shifted", resume=True).total
        0
    """
    request = Request(grid, checked_options(options))
    run = functools.partial(
        _transform_files, request, Path(source), Path(target), scheduler, resume, progress
    )
    if (settings := report_settings(report)) is None:
        return run(None)
    from gridshift.data.report.run import RunReport  # a run without a report does not wait for it

    record = RunReport(settings, request.options, os.fspath(source), os.fspath(target))
    with record.watching():
        summary = run(record)
    summary.report = record.finish()
    return summary


def _transform_files(
    request: Request,
    source: Path,
    target: Path,
    scheduler: str | Client | None,
    resume: bool,
    progress: bool,
    record: RunReport | None,
) -> Summary:
    all_pairs = list_inputs_and_outputs(source, target)
    ledger = FinishedFilesLedger(target, request.fingerprint(), all_pairs)
    done = {pair for pair in all_pairs if resume and ledger.is_output_up_to_date(pair)}
    entries = _list_files_in_report(record, all_pairs, done, ledger) if record else {}
    done -= {pair for pair, entry in entries.items() if not entry["resumed"]}
    pairs = [pair for pair in all_pairs if pair not in done]
    if incomplete := [pair.target for pair in sorted(done) if ledger.failed_point_count(pair)]:
        warn(
            f"{counted(len(incomplete), 'file')} from the earlier run had points without a value, "
            f"such as {incomplete[0]}"
        )
    ledger.remove_entries(pairs)
    outcomes: Iterator[tuple[InputOutputPaths, _FileOutcome]]
    if scheduler is None:
        outcomes = ((pair, _transform_listed_file(request, pair, bool(record))) for pair in pairs)
    else:
        outcomes = _run_on_cluster(scheduler, request, pairs, bool(record))
    finished = {}
    with progress_bar(len(pairs), " files", wanted=progress) as advance:
        for pair, outcome in outcomes:
            finished[pair] = outcome
            if record:
                entries[pair].update(
                    outcome.report_entry or {},
                    message=str(outcome.result),
                    warnings=outcome.warnings,
                )
                record.grid_files.add_files(entries[pair]["transformations"])
            if isinstance(outcome.result, Summary):
                ledger.add(pair, outcome.result.failed, entries.get(pair))
            advance(1)
    ledger.save()
    remove_stale_temporary_folders(pair.target for pair in pairs)
    skipped = {p for p in pairs if is_skipped_tiff(p.source, finished[p].result, all_pairs)}
    for pair in skipped if len(skipped) < len(all_pairs) else ():
        finished[pair] = _FileOutcome(Summary(), [f"skipped {finished[pair].result}"])
        if record:
            record.entries.remove(entries[pair])
    return _combine_file_outcomes({pair: finished[pair] for pair in pairs})


def _list_files_in_report(
    record: RunReport,
    pairs: list[InputOutputPaths],
    done: set[InputOutputPaths],
    ledger: FinishedFilesLedger,
) -> dict[InputOutputPaths, Json]:
    """Give each file an entry in the report, and return them. Those that are done are complete."""
    from gridshift.data.report.entries import entry_of_skipped_file, new_entry

    entries = {}
    for pair in pairs:
        entries[pair] = new_entry(os.path.abspath(pair.source)) | {"warnings": [], "resumed": False}
        if pair in done:
            earlier, failed = ledger.report_entry(pair), ledger.failed_point_count(pair)
            entries[pair] |= entry_of_skipped_file(*pair, earlier, failed) or {}
    record.entries += entries.values()
    return entries


def _combine_file_outcomes(outcomes: dict[InputOutputPaths, _FileOutcome]) -> Summary:
    """Add up the files' summaries, give each distinct warning once, and raise the first error."""
    summary, errors = Summary(), []
    by_text: dict[str, list[str]] = defaultdict(list)
    for pair, (result, messages, _) in outcomes.items():
        for message in dict.fromkeys(messages):
            by_text[_without_file_names(message, pair)].append(message)
        if isinstance(result, GridShiftError):
            errors.append(result)
        else:
            summary.add(result, within=pair.source)
    for first, *others in by_text.values():
        warn(f"{first} (in {1 + len(others):,} files)" if others else first)
    errors.sort(key=lambda error: not error.advice)  # a missing grid may be why most failed
    for error in errors[1:20]:
        warn(f"not written: {error.args[0]}")
    if errors:
        errors[0].args = (
            f"{errors[0].args[0]} ({len(errors)} of {len(outcomes)} files failed; the rest are "
            "written, and `resume=True` skips them)",
        )
        raise errors[0]
    return summary


def _without_file_names(message: str, pair: InputOutputPaths) -> str:
    """Return a message without the names of its files, so that like messages become equal.

    A worker has absolute paths, and a message may name a companion file.
    """
    paths = [*pair, *map(os.path.abspath, pair)]
    for name in sorted({*paths, *(os.path.splitext(p)[0] for p in paths)}, key=len, reverse=True):
        message = message.replace(name, "")
    return message


def _transform_listed_file(
    request: Request, pair: InputOutputPaths, is_reported: bool
) -> _FileOutcome:
    """Shift one file. Its error and warnings are returned, so that they can leave a worker."""
    transform = functools.partial(transform_requested_file, progress=False)
    entry: Json = {}
    if is_reported:
        from gridshift.data.report.entries import transform_and_fill_entry

        transform = functools.partial(transform_and_fill_entry, entry, transform)
    with collecting_warnings() as messages:
        try:
            if os.path.realpath(pair.source) == os.path.realpath(pair.target):
                raise ArgumentError(
                    f"{pair.target}: it is a link to the input, which would be lost"
                )
            with file_errors(pair.target, "make its folder"):
                os.makedirs(os.path.dirname(pair.target) or os.curdir, exist_ok=True)
            return _FileOutcome(transform(request, *pair), messages, entry)
        except GridShiftError as error:
            return _FileOutcome(error, messages, entry)


def _return_request_unchanged(request: Request) -> Request:
    return request


def _run_on_cluster(
    scheduler: str | Client, request: Request, pairs: list[InputOutputPaths], is_reported: bool
) -> Iterator[tuple[InputOutputPaths, _FileOutcome]]:
    """Yield each file's outcome as a worker finishes it.

    A worker that needs a route asks for it. The client chooses one, and sends the file again.
    """
    require_extra("dask", "a Dask cluster", "distributed")
    import distributed

    # Dask runs a task on each core.
    request = request.with_options(request.options._replace(threads=request.options.threads or 1))
    with contextlib.ExitStack() as stack:
        client = _connect_to_scheduler(scheduler, stack)
        shared, decided = _send_request_to_workers(client, request), set()
        waiting = distributed.as_completed(loop=client.loop)
        sent: dict[
            Any, tuple[InputOutputPaths, Any]
        ] = {}  # by future: the files, and the request sent
        stack.callback(lambda: client.cancel(list(sent)))

        def submit_file(pair: InputOutputPaths) -> None:
            paths = InputOutputPaths(*map(os.path.abspath, pair))
            future = client.submit(_transform_listed_file, shared, paths, is_reported, pure=False)
            sent[future] = pair, shared
            waiting.add(future)

        for pair in pairs:
            submit_file(pair)
        for future in waiting:
            pair, used = sent.pop(future)
            outcome = _file_outcome_of_future(future, pair)
            if not isinstance(question := outcome.result, RouteSearchNeeded):
                yield pair, outcome
            elif question.file_crs.key not in decided:
                decided.add(question.file_crs.key)
                request.prepare(question.file_crs)
                shared = _send_request_to_workers(client, request)
                submit_file(pair)
            elif used is not shared:
                submit_file(pair)
            else:
                cause = "the worker does not take the chosen route; check its version of gridshift"
                yield (
                    pair,
                    _FileOutcome(FileError(f"{pair.source}: failed on the cluster: {cause}"), []),
                )


def _connect_to_scheduler(scheduler: Any, stack: contextlib.ExitStack) -> Any:
    """Return a Dask client for an address or a Client. `stack` closes one that is made here."""
    import distributed

    client = scheduler
    if not isinstance(client, distributed.Client):
        try:
            client = stack.enter_context(
                distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise FileError(f"{scheduler}: cannot reach a Dask scheduler there: {error}") from None
    if not client.nthreads():
        warn(f"{scheduler}: the scheduler has no workers yet; waiting for one")
    return client


def _send_request_to_workers(client: Any, request: Request) -> Any:
    """Return a future for the request, through which its grids go to each worker once.

    Unlike scattered data, a task's result can be made again if the workers that hold it die.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(
            _return_request_unchanged, request, key=f"gridshift-grid-{uuid.uuid4().hex}"
        )


def _file_outcome_of_future(future: Any, pair: InputOutputPaths) -> _FileOutcome:
    try:
        outcome: _FileOutcome = future.result()
    except Exception as error:  # lost workers, or a worker without gridshift
        cause = f"{type(error).__name__}: " + str(error).partition("\n")[0]
        return _FileOutcome(FileError(f"{pair.source}: failed on the cluster: {cause}"), [])
    return outcome
