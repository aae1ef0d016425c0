"""A progress bar, on a terminal only."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Advance = Callable[[int], object]
Item = TypeVar("Item")


@contextlib.contextmanager
def progress_bar(total: int | None, unit: str, *, wanted: bool) -> Iterator[Advance]:
    """Yield a function that advances a progress bar, which shows only if wanted on a terminal."""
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
