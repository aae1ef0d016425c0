"""Flushing of files to the disk, at once or in the background while they are being written.

Flushing early leaves the last flush little to wait for. That matters for a job that writes
hundreds of megabytes.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor


def sync_files(paths: Iterable[str]) -> None:
    """Wait until all that was written to these files has reached the disk."""
    for path in paths:
        with open(path, "r+b", buffering=0) as file:
            os.fsync(file.fileno())


class BackgroundDiskFlusher:
    """A context manager that flushes growing files to the disk on a background thread.

    Leaving its block waits for the thread and raises any error that it met, because the system may
    not report that error to a later flush.
    """

    def __init__(self) -> None:
        self._pool: ThreadPoolExecutor | None = None
        self._last: Future[None] | None = None

    def __enter__(self) -> BackgroundDiskFlusher:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if self._pool:
            self._pool.shutdown()
        if self._last and error_type is None:
            self._last.result()

    def start(self, *paths: str) -> None:
        """Start to flush these files, unless the last flush is still running or has failed."""
        if self._last and (not self._last.done() or self._last.exception()):
            return
        if self._pool is None:
            from concurrent.futures import ThreadPoolExecutor  # a small file does without it

            self._pool = ThreadPoolExecutor(1)
        self._last = self._pool.submit(sync_files, paths)
