"""Sets the disk to work while a file is written, so that the last sync has little to wait for."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor


def sync(paths: Iterable[str]) -> None:
    for path in paths:
        with open(path, "r+b", buffering=0) as file:
            os.fsync(file.fileno())


class Syncer:
    """Leaving its block waits for it and raises its error, which a later sync may not report."""

    def __init__(self) -> None:
        self._pool: ThreadPoolExecutor | None = None
        self._last: Future[None] | None = None

    def __enter__(self) -> Syncer:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._pool:
            self._pool.shutdown()
        if self._last and kind is None:
            self._last.result()

    def start(self, *paths: str) -> None:
        """In the background, unless the last sync is still at work, or has failed."""
        if self._last and (not self._last.done() or self._last.exception()):
            return
        if self._pool is None:
            from concurrent.futures import ThreadPoolExecutor  # a small file does without it

            self._pool = ThreadPoolExecutor(1)
        self._last = self._pool.submit(sync, paths)
