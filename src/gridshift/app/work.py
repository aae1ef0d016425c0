"""Runs the library in a thread, so that the page answers meanwhile, and can cancel it."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

from gridshift.errors import GridShiftError, collecting_warnings
from gridshift.progress import reporting_progress

Value = TypeVar("Value")


class Outcome(NamedTuple, Generic[Value]):
    """What a call of the library came to: a value or an error, and its warnings."""

    value: Value | None
    error: GridShiftError | None
    warnings: Sequence[str]


def attempt(function: Callable[[], Value]) -> Outcome[Value]:
    """Call a function, and return its value or its error with its warnings."""
    with collecting_warnings() as warnings:
        try:
            return Outcome(function(), None, warnings)
        except GridShiftError as error:
            return Outcome(None, error, warnings)
        except Exception as error:  # or the page would wait for ever
            logging.getLogger("gridshift").exception("an unexpected error")
            cause = f"an unexpected {type(error).__name__} stopped this; the terminal tells more"
            return Outcome(None, GridShiftError(cause), warnings)


class _Cancelled(BaseException):
    """Ends a thread's work as Ctrl-C ends a command's, so that no half-written file stays."""


class Worker:
    """Does one piece of work at a time. A new one cancels the one before.

    Attributes:
        share_done: From 0 to 1, or None while that is not known.
    """

    def __init__(self) -> None:
        self.share_done: float | None = None
        self._current: object | None = None

    @property
    def is_busy(self) -> bool:
        return self._current is not None

    def cancel(self) -> None:
        """Drop the present work. Its thread stops at its next report of progress."""
        self._current = None

    async def run(self, function: Callable[[], Value]) -> Value | None:
        """Return a function's value from another thread, or None if the work was cancelled."""
        self._current = own = object()
        self.share_done = None

        def note_progress(done: int, total: int | None) -> None:
            if self._current is not own:
                raise _Cancelled
            self.share_done = min(done / total, 1) if total else None

        def work() -> Value | None:
            try:
                with reporting_progress(note_progress):
                    return function()
            except _Cancelled:
                return None

        try:
            value = await asyncio.to_thread(work)
            return value if self._current is own else None
        finally:
            if self._current is own:  # also when the server stops, which the thread then notices
                self.cancel()
