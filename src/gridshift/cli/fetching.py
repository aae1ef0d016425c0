"""Fetches the grids that the points of a `transform` command turn out to need."""

from __future__ import annotations

import contextlib
import io
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import BinaryIO, TypeGuard, TypeVar, cast

from gridshift import console
from gridshift.errors import FileError, file_errors
from gridshift.io.decoding import read_what_has_arrived
from gridshift.io.fetching import PublishedFile, describe_size, server_name
from gridshift.operations.search.downloading import Downloader
from gridshift.operations.search.missing_grids import MissingGridError

Outcome = TypeVar("Outcome")

_BYTES_WITHOUT_ASKING_AGAIN = 10_000_000


def with_downloads(attempt: Callable[[bool], Outcome], *, is_rehearsal: bool = False) -> Outcome:
    """Repeat an attempt until it has all the grids that can be fetched, and return its outcome.

    Its argument says whether to stop for a better grid where a lesser route would serve. Only the
    last attempt's warnings are shown, and none of a rehearsal.
    """
    downloader, wants_best = Downloader(progress=True), True
    while True:
        given: list[warnings.WarningMessage] = []
        try:
            with warnings.catch_warnings(record=True) as given:
                return attempt(wants_best)
        except MissingGridError as error:
            if files := downloader.files_for(error):
                _fetch_and_report(downloader, files)
            elif wants_best:
                wants_best = False
            else:
                raise
            given.clear()
        finally:
            for warning in () if is_rehearsal else given:
                warnings.warn(warning.message, stacklevel=1)


def can_be_fetched(error: FileError) -> TypeGuard[MissingGridError]:
    """True if an error is for a missing grid that PROJ publishes."""
    return isinstance(error, MissingGridError) and bool(error.published_names)


def offer_download(error: MissingGridError) -> bool:
    """Print an error, and fetch its grids if the user agrees. Return whether that was done.

    Only the server knows their size, and no connection is opened before the user has agreed.
    """
    console.print_to_stderr("gridshift", error)
    limit = f"{_BYTES_WITHOUT_ASKING_AGAIN / 1e6:g} MB"
    if not _agrees(f"Download now from {server_name()}? Above {limit} you are asked again."):
        return False
    downloader = Downloader(progress=True)
    files = [file for file in downloader.files_for(error) if not file.is_downloaded()]
    if not files:
        console.print_to_stderr("gridshift", f"{server_name()} has no usable grid for this place")
        return False
    size = sum(file.size for file in files)
    if size > _BYTES_WITHOUT_ASKING_AGAIN and not _agrees(f"It is {describe_size(size)}. Go on?"):
        return False
    _fetch_and_report(downloader, files)
    return True


@contextlib.contextmanager
def rereadable_copy(source: str | BinaryIO) -> Iterator[BinaryIO]:
    """Yield a temporary file with the content of a stream, under the stream's name."""
    name = source if isinstance(source, str) else getattr(source, "name", "<stdin>")
    with contextlib.ExitStack() as stack:
        with file_errors(name, "copy it to a temporary file"):
            stream = stack.enter_context(open(source, "rb")) if isinstance(source, str) else source
            copy = stack.enter_context(tempfile.TemporaryFile())
            while chunk := read_what_has_arrived(stream):
                copy.write(chunk)
            copy.flush()
            reader = stack.enter_context(open(copy.fileno(), "rb", closefd=False))
        cast(io.FileIO, reader.raw).name = name
        yield cast(BinaryIO, reader)


def _agrees(question: str) -> bool:
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _fetch_and_report(downloader: Downloader, files: Sequence[PublishedFile]) -> None:
    for file in files:
        if downloader.fetch([file]):
            size = describe_size(file.size)
            console.print_to_stderr("gridshift", f"downloaded {file.path} ({size})")
