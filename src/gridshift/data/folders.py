"""Transforms a folder of tiles, here or on a Dask cluster."""

from __future__ import annotations

import contextlib
import os
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

from gridshift.data.files import transform_one
from gridshift.data.kinds import KINDS, is_companion, kind_named
from gridshift.data.options import Keywords, checked_options
from gridshift.data.request import Request, Route
from gridshift.data.summary import Summary
from gridshift.errors import (
    ArgumentError,
    FileError,
    GridShiftError,
    collecting_warnings,
    file_errors,
    require_extra,
    warn,
)
from gridshift.formats.safe_writing import remove_leftovers
from gridshift.formats.source import PathLike
from gridshift.progress import progress_bar

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10
Tile = tuple[str, str]  # input, output


class _Outcome(NamedTuple):
    result: Summary | GridShiftError
    warnings: list[str]


def transform_folder(
    grid: Route,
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
        resume: Skip tiles whose output is newer than their input.
    """
    request = Request(grid, checked_options(options))
    tiles = _tiles(Path(source), Path(target))
    if resume:
        tiles = [
            (a, b)
            for a, b in tiles
            if not (os.path.exists(b) and os.path.getmtime(b) >= os.path.getmtime(a))
        ]
    outcomes: Iterator[tuple[Tile, _Outcome]]
    if scheduler is None:
        outcomes = ((tile, _transform_tile(request, tile)) for tile in tiles)
    else:
        outcomes = _on_cluster(scheduler, request, tiles)
    finished = {}
    with progress_bar(len(tiles), " tiles", wanted=progress) as advance:
        for tile, outcome in outcomes:
            finished[tile] = outcome
            advance(1)
    remove_leftovers(output for _, output in tiles)

    summary, errors = Summary(), []
    for tile in tiles:
        result, messages = finished[tile]
        for message in messages:
            warn(message)
        if isinstance(result, GridShiftError):
            errors.append(result)
        else:
            summary.add(result, within=tile[0])
    for error in errors[1:20]:
        warn(f"not written: {error}")
    if errors:
        raise type(errors[0])(
            f"{errors[0]} ({len(errors)} of {len(tiles)} tiles failed; the rest are written, and "
            "--resume skips them)"
        )
    return summary


def _tiles(source: Path, target: Path) -> list[Tile]:
    if not source.is_dir():
        raise FileError(f"{source}: not a folder")
    real_target = target.resolve()
    if source.resolve().is_relative_to(real_target):
        # A tile that is retried or resumed could be shifted twice.
        raise ArgumentError(
            f"{target}: the output folder must not be, or contain, the input folder"
        )
    tiles, skipped = [], []
    for path in sorted(source.rglob("*")):
        relative = path.relative_to(source)
        hidden = any(part.startswith(".") for part in relative.parts)
        if hidden or not path.is_file() or path.resolve().is_relative_to(real_target):
            continue
        if kind_named(path.name):
            tiles.append((str(path), str(target / relative)))
        elif not is_companion(path.name):
            skipped.append(str(relative))
    if not tiles:
        endings = ", ".join(ending for kind in KINDS for ending in kind.endings)
        raise ArgumentError(f"{source}: it holds no file that ends in {endings}")
    if skipped:
        warn(f"{source}: skipped {len(skipped)} files of unknown kinds, such as {skipped[0]}")
    return tiles


def _transform_tile(request: Request, tile: Tile) -> _Outcome:
    with collecting_warnings() as messages:
        try:
            with file_errors(tile[1], "make its folder"):
                os.makedirs(os.path.dirname(tile[1]), exist_ok=True)
            return _Outcome(transform_one(request, *tile, progress=False), messages)
        except GridShiftError as error:
            return _Outcome(error, messages)


def _as_is(request: Request) -> Request:
    return request


def _on_cluster(
    scheduler: Any, request: Request, tiles: list[Tile]
) -> Iterator[tuple[Tile, _Outcome]]:
    require_extra("dask", "a Dask cluster", "distributed")
    import distributed

    # Dask runs a task on each core.
    request = request.with_options(request.options._replace(threads=request.options.threads or 1))
    with contextlib.ExitStack() as stack:
        client = scheduler
        if not isinstance(client, distributed.Client):
            try:
                client = stack.enter_context(
                    distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise FileError(
                    f"{scheduler}: cannot reach a Dask scheduler there: {error}"
                ) from None
        if not client.nthreads():
            warn(f"{scheduler}: the scheduler has no workers yet; waiting for one")
        # As a task's result the grid goes to each worker once. Unlike scattered data, it can be
        # made again if the workers that hold it die.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(_as_is, request, key=f"gridshift-grid-{uuid.uuid4().hex}")
        futures = {
            client.submit(
                _transform_tile,
                shared,
                (os.path.abspath(a), os.path.abspath(b)),
                pure=False,
            ): (a, b)
            for a, b in tiles
        }
        stack.callback(client.cancel, list(futures))
        for future in distributed.as_completed(futures, loop=client.loop):
            tile = futures[future]
            try:
                yield tile, future.result()
            except Exception as error:  # lost workers, or a worker without gridshift
                cause = str(error).partition("\n")[0]
                yield (
                    tile,
                    _Outcome(
                        FileError(
                            f"{tile[0]}: failed on the cluster: {type(error).__name__}: {cause}"
                        ),
                        [],
                    ),
                )
