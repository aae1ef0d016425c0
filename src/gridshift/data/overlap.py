"""A threaded map that lets reading, shifting and writing overlap, with few chunks in memory."""

from __future__ import annotations

import contextvars
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from gridshift.core.inputs import count_usable_cores

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_MOST_THREADS = 16  # one thread reads and writes, and cannot feed more


def threaded_map_in_order(
    work: Callable[[Item], Outcome], items: Iterable[Item], threads: int | None
) -> Iterator[Outcome]:
    """Yield `work(item)` for each item, in order, computed on `threads` threads or all cores.

    The caller's thread reads the items. If reading one fails, the results before it are still
    yielded first, so errors come in the file's order.
    """
    threads = min(threads or count_usable_cores(), _MOST_THREADS)
    if threads == 1:
        yield from map(work, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    pending: deque[Future[Outcome]] = deque()
    remaining, failure = iter(items), None
    pool = ThreadPoolExecutor(threads)
    try:
        while True:
            try:
                # In the caller's context, so that warnings go where the caller's own do.
                pending.append(pool.submit(contextvars.copy_context().run, work, next(remaining)))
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
