"""Everything that gridshift raises or warns about."""

from __future__ import annotations

import contextlib
import importlib
import os
import sys
import warnings
from collections.abc import Collection, Iterator
from contextvars import ContextVar
from typing import Self


class GridShiftError(Exception):
    """The base of all errors. Its message is one line: the file, the place and the cause."""

    names_option = False  # of the gridshift command, which Esri's commands do not have

    def settled_by_option(self) -> Self:
        self.names_option = True
        return self


class ArgumentError(GridShiftError, ValueError):
    """An argument or option is wrong, or one is needed."""


class FormatError(GridShiftError, ValueError):
    """A file is damaged, ambiguous, or not what it should be."""


class FileError(GridShiftError, OSError):
    """A file cannot be read or written."""


class MissingFileError(FileError, FileNotFoundError):
    """A file does not exist."""


class PointError(GridShiftError, ValueError):
    """A point has no value, and the caller asked to stop at that."""


class LossyError(GridShiftError, ValueError):
    """The output cannot hold all that the input holds."""


class MissingExtraError(GridShiftError, ImportError):
    """An optional dependency is not installed."""


class GridShiftWarning(UserWarning):
    """The work was done, but something about it needs a look."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextlib.contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings instead of issuing them, to pass them on from a worker."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str) -> None:
    """Warn from the caller's line, however deep inside the package we are."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    package, level, frame = os.path.dirname(__file__), 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, GridShiftWarning, stacklevel=level)


def printable(text: str) -> str:
    """Text from a file with its control characters spelled out, safe for a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(text: str, most: int = 60) -> str:
    """Text from a file, shortened and in quotes, for a message."""
    return f'"{printable(text[:most])}{"..." if len(text) > most else ""}"'


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ArgumentError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    for module in modules:
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise MissingExtraError(
                f'{purpose} needs {module}: in the gridshift folder, run pip install ".[{extra}]"'
            ) from error


@contextlib.contextmanager
def prefixed_with(name: str) -> Iterator[None]:
    """Put a file's name before the errors and warnings of code that does not know it."""
    try:
        with collecting_warnings() as messages:
            yield
    except GridShiftError as error:
        error.args = (f"{name}: {error}",)
        raise
    for message in messages:
        warn(f"{name}: {message}")


@contextlib.contextmanager
def library_errors(name: str, *kinds: type[Exception]) -> Iterator[None]:
    """Turn what a format's library raises about a file into a FormatError of one line."""
    try:
        yield
    except GridShiftError:
        raise
    except kinds as error:
        cause = " ".join(str(error).partition("; It might help")[0].split())
        raise FormatError(f"{name}: {printable(cause) or type(error).__name__}") from error


@contextlib.contextmanager
def file_errors(name: object, doing: str) -> Iterator[None]:
    """Turn the system's errors into ours, with the file's name."""
    try:
        yield
    except (GridShiftError, BrokenPipeError):
        raise
    except OSError as error:
        kind = MissingFileError if isinstance(error, FileNotFoundError) else FileError
        raise kind(f"{name}: cannot {doing}: {error.strerror or error}") from error
