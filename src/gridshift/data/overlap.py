"""Lets reading, shifting and writing overlap, with only a few chunks in memory."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from gridshift.core.inputs import usable_cores

Piece = TypeVar("Piece")
Done = TypeVar("Done")

_MOST_THREADS = 16  # one thread reads and writes, and cannot feed more


def in_order(
    work: Callable[[Piece], Done], pieces: Iterable[Piece], threads: int | None
) -> Iterator[Done]:
    """Like map, on several threads; None is all cores. The caller's thread takes the pieces.

    If taking one fails, the results before it still come first, so errors keep the file's order.
    """
    threads = min(threads or usable_cores(), _MOST_THREADS)
    if threads == 1:
        yield from map(work, pieces)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    pending: deque[Future[Done]] = deque()
    remaining, failure = iter(pieces), None
    pool = ThreadPoolExecutor(threads)
    try:
        while True:
            try:
                pending.append(pool.submit(work, next(remaining)))
            except StopIteration:
                break
            except Exception as error:
                failure = error
                break
            if len(pending) > threads + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
    if failure:
        raise failure
