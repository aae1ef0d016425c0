"""Transforms a folder of tiles, here or on a Dask cluster."""

from __future__ import annotations

import contextlib
import os
import uuid
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

from gridshift.data.batch.ledger import Ledger
from gridshift.data.batch.listing import FilePair, list_files
from gridshift.data.files import transform_one
from gridshift.data.options import Keywords, checked_options
from gridshift.data.request import Request, RouteNeeded, TransformationLike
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
from gridshift.io.safe_writing import remove_leftovers
from gridshift.progress import progress_bar

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10


class _Outcome(NamedTuple):
    result: Summary | GridShiftError
    warnings: list[str]


def transform_folder(
    grid: TransformationLike,
    source: PathLike,
    target: PathLike,
    *,
    scheduler: str | Client | None = None,
    resume: bool = False,
    progress: bool = False,
    **options: Unpack[Keywords],
) -> Summary:
    """`transform_file` for each tile under `source`, into the same place under `target`.

    A tile that fails does not stop the others; the first error is raised at the end.

    Args:
        scheduler: A Dask scheduler's address or a Client, whose workers see both folders under
            the same paths. None runs here.
        resume: Skip tiles that an earlier run made from the same files, grids and options.
    """
    request = Request(grid, checked_options(options))
    every = list_files(Path(source), Path(target))
    ledger = Ledger(Path(target), request.fingerprint(), every)
    done = {tile for tile in every if resume and ledger.is_done(tile)}
    tiles = [tile for tile in every if tile not in done]
    if incomplete := [tile[1] for tile in sorted(done) if ledger.failed_points(tile)]:
        warn(
            f"{counted(len(incomplete), 'tile')} from the earlier run had points without a value, "
            f"such as {incomplete[0]}"
        )
    ledger.forget(tiles)
    outcomes: Iterator[tuple[FilePair, _Outcome]]
    if scheduler is None:
        outcomes = ((tile, _transform_tile(request, tile)) for tile in tiles)
    else:
        outcomes = _on_cluster(scheduler, request, tiles)
    finished = {}
    with progress_bar(len(tiles), " tiles", wanted=progress) as advance:
        for tile, outcome in outcomes:
            finished[tile] = outcome
            if isinstance(outcome.result, Summary):
                ledger.add(tile, outcome.result.failed)
            advance(1)
    ledger.save()
    remove_leftovers(output for _, output in tiles)
    return _report({tile: finished[tile] for tile in tiles})


def _report(outcomes: dict[FilePair, _Outcome]) -> Summary:
    summary, errors = Summary(), []
    alike: dict[str, list[str]] = defaultdict(list)
    for tile, (result, messages) in outcomes.items():
        for message in dict.fromkeys(messages):
            alike[_without_names(message, tile)].append(message)
        if isinstance(result, GridShiftError):
            errors.append(result)
        else:
            summary.add(result, within=tile[0])
    for first, *others in alike.values():
        warn(f"{first} (in {1 + len(others):,} tiles)" if others else first)
    for error in errors[1:20]:
        warn(f"not written: {error}")
    if errors:
        raise type(errors[0])(
            f"{errors[0]} ({len(errors)} of {len(outcomes)} tiles failed; the rest are written, "
            "and --resume skips them)"
        )
    return summary


def _without_names(message: str, tile: FilePair) -> str:
    """A worker has absolute paths, and a message may name a companion."""
    paths = [*tile, *map(os.path.abspath, tile)]
    for name in sorted({*paths, *(os.path.splitext(p)[0] for p in paths)}, key=len, reverse=True):
        message = message.replace(name, "")
    return message


def _transform_tile(request: Request, tile: FilePair) -> _Outcome:
    with collecting_warnings() as messages:
        try:
            if os.path.realpath(tile[0]) == os.path.realpath(tile[1]):
                raise ArgumentError(f"{tile[1]}: it is a link to the input, which would be lost")
            with file_errors(tile[1], "make its folder"):
                os.makedirs(os.path.dirname(tile[1]) or os.curdir, exist_ok=True)
            return _Outcome(transform_one(request, *tile, progress=False), messages)
        except GridShiftError as error:
            return _Outcome(error, messages)


def _as_is(request: Request) -> Request:
    return request


def _on_cluster(
    scheduler: str | Client, request: Request, tiles: list[FilePair]
) -> Iterator[tuple[FilePair, _Outcome]]:
    require_extra("dask", "a Dask cluster", "distributed")
    import distributed

    # Dask runs a task on each core.
    request = request.with_options(request.options._replace(threads=request.options.threads or 1))
    with contextlib.ExitStack() as stack:
        client = _connected(scheduler, stack)
        shared, decided = _share(client, request), set()
        waiting = distributed.as_completed(loop=client.loop)
        sent: dict[
            Any, tuple[FilePair, Any]
        ] = {}  # by future: the tile, and the request that it got
        stack.callback(lambda: client.cancel(list(sent)))

        def send(tile: FilePair) -> None:
            paths = tuple(map(os.path.abspath, tile))
            future = client.submit(_transform_tile, shared, paths, pure=False)
            sent[future] = tile, shared
            waiting.add(future)

        for tile in tiles:
            send(tile)
        for future in waiting:
            tile, used = sent.pop(future)
            outcome = _outcome_of(future, tile)
            if not isinstance(question := outcome.result, RouteNeeded):
                yield tile, outcome
            elif question.statement.key not in decided:
                decided.add(question.statement.key)
                request.decide(question)
                shared = _share(client, request)
                send(tile)
            elif used is not shared:
                send(tile)
            else:
                cause = "the worker does not take the chosen route; check its version of gridshift"
                yield tile, _Outcome(FileError(f"{tile[0]}: failed on the cluster: {cause}"), [])


def _connected(scheduler: Any, stack: contextlib.ExitStack) -> Any:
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


def _share(client: Any, request: Request) -> Any:
    """As a task's result the grid goes to each worker once.

    Unlike scattered data, it can be made again if the workers that hold it die.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_as_is, request, key=f"gridshift-grid-{uuid.uuid4().hex}")


def _outcome_of(future: Any, tile: FilePair) -> _Outcome:
    try:
        outcome: _Outcome = future.result()
    except Exception as error:  # lost workers, or a worker without gridshift
        cause = f"{type(error).__name__}: " + str(error).partition("\n")[0]
        return _Outcome(FileError(f"{tile[0]}: failed on the cluster: {cause}"), [])
    return outcome
