"""Progress: a bar on a terminal, or calls to a listener such as the page."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import TypeVar

Advance = Callable[[int], object]
Item = TypeVar("Item")
# It is given the amount that is done, and the total if that is known. It may raise to end the work.
Listener = Callable[[int, int | None], object]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextlib.contextmanager
def reporting_progress(listener: Listener) -> Iterator[None]:
    """Pass the progress of this thread's work to a listener, in place of any bar."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextlib.contextmanager
def progress_bar(total: int | None, unit: str, *, wanted: bool) -> Iterator[Advance]:
    """Yield a function that advances a progress bar, which shows only if wanted on a terminal."""
    if listener := _listener.get():
        done = 0

        def advance(amount: int) -> None:
            nonlocal done
            done += amount
            listener(done, total)

        yield advance
        return
    if not (wanted and sys.stderr and sys.stderr.isatty()):
        yield lambda amount: None
        return
    from tqdm import tqdm

    with tqdm(
        total=total, unit=unit, unit_scale=not total or total > 9999, delay=0.5, leave=False
    ) as bar:
        yield bar.update


def iterate_with_progress_bar(items: Sequence[Item], unit: str, *, wanted: bool) -> Iterator[Item]:
    """Yield the items, while a progress bar counts them."""
    with progress_bar(len(items), unit, wanted=wanted) as advance:
        for item in items:
            yield item
            advance(1)
