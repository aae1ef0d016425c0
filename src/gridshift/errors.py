"""The errors and the warning of gridshift, and helpers that word their messages.

A message gives the cause first, and then what to type. It names an option as Python has it, in
backticks: `from_crs=`, `inverse=True`, `layout="PNEZD"`. The commands print these as flags.
"""

from __future__ import annotations

import contextlib
import importlib
import os
import sys
import warnings
from collections.abc import Collection, Iterator
from contextvars import ContextVar
from typing import Self

# The advice for a grid that is applied in the wrong direction.
REVERSE_HINT = (
    "add or remove `inverse=True` "
    '(in a Transformer, reverse the grid with `gridshift.chain((grid, "inverse"))`)'
)


class GridShiftError(Exception):
    """The base of all errors. Its message names the file, the place and the cause in one line.

    Examples:
        >>> try:
        ...     gridshift.open("missing.gsb")
        ... except gridshift.GridShiftError as error:
        ...     print(error)
        missing.gsb: ...
    """

    # True if the message names an option of `gridshift`, which Esri's commands do not have.
    names_option = False
    advice: tuple[str, ...] = ()  # further lines of the message, each with one way out
    choices: tuple[tuple[str, str], ...] = ()  # each keyword and value that the message lists

    def __str__(self) -> str:
        return "\n  ".join([super().__str__(), *self.advice])

    def settled_by_option(self) -> Self:
        """Mark this error as one that the user can resolve with an option, and return it."""
        self.names_option = True
        return self


class ArgumentError(GridShiftError, ValueError):
    """The error for an argument or option that is wrong, or needed and missing.

    Examples:
        >>> gridshift.open("examples/demo.gsa").forward(13.4, 52.5, edge="soft")
        Traceback (most recent call last):
        gridshift.errors.ArgumentError: edge must be one of strict, taper, not 'soft'
    """


class FormatError(GridShiftError, ValueError):
    """The error for a file that is damaged, ambiguous, or not in the format that it should be.

    Examples:
        >>> gridshift.open("examples/region.geojson")
        Traceback (most recent call last):
        gridshift.errors.FormatError: examples/region.geojson: ...
    """


class FileError(GridShiftError, OSError):
    """The error for a file that cannot be read or written.

    If the file is missing, the error is a FileNotFoundError too.

    Examples:
        >>> try:
        ...     gridshift.open("missing.gsb")
        ... except gridshift.FileError as error:
        ...     print(isinstance(error, FileNotFoundError))
        True
    """


class MissingFileError(FileError, FileNotFoundError):
    """The error for a file that does not exist."""


class PointError(GridShiftError, ValueError):
    """The error for a point without a value, if the caller asked to stop at one.

    Examples:
        >>> gridshift.open("examples/demo.gsa").forward(2.35, 48.85, on_error="raise")
        Traceback (most recent call last):
        gridshift.errors.PointError: examples/demo.gsa: the point at lon 2.35, lat 48.85 is ...
    """


class LossyError(GridShiftError, ValueError):
    """The error for an output format that cannot hold all that the input holds.

    Examples:
        >>> grid = gridshift.open("examples/demo.gsa")
        >>> gridshift.save(grid, "demo.gcb")  # GEOCON has no sub-grids; lossy=True drops them
        Traceback (most recent call last):
        gridshift.errors.LossyError: demo.gcb: ...
    """


class MissingExtraError(GridShiftError, ImportError):
    """The error for an optional dependency that is not installed. It names the pip command.

    Examples:
        >>> grid = gridshift.open("examples/demo.gsa")
        >>> try:
        ...     gridshift.save(grid, "demo.ggxf")
        ... except gridshift.MissingExtraError:  # without the ggxf extra
        ...     gridshift.save(grid, "demo.gsb")
    """


class GridShiftWarning(UserWarning):
    """The warning that the work was done, but something about it needs a look.

    Examples:
        >>> import warnings
        >>> geoid = gridshift.open("examples/geoid.isg")
        >>> with warnings.catch_warnings(action="error", category=gridshift.GridShiftWarning):
        ...     geoid.forward(13.4, 52.5)  # without a height
        Traceback (most recent call last):
        gridshift.errors.GridShiftWarning: examples/geoid.isg: no point has a value...
    """


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)
_noted: ContextVar[list[str] | None] = ContextVar("noted", default=None)


@contextlib.contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings instead of issuing them, to pass them on from a worker."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


@contextlib.contextmanager
def noting_warnings(messages: list[str]) -> Iterator[None]:
    """Add each warning that is issued in this block to a list. It is issued all the same."""
    token = _noted.set(messages)
    try:
        yield
    finally:
        _noted.reset(token)


def warn(message: str) -> None:
    """Issue a GridShiftWarning from the user's own line, or add it to those being collected."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    if (noted := _noted.get()) is not None:
        noted.append(message)
    package, level, frame = os.path.dirname(__file__), 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, GridShiftWarning, stacklevel=level)


def printable(text: str) -> str:
    """Return text with its control characters escaped, so that it is safe on a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(text: str, most: int = 60) -> str:
    """Return text from a file for a message: escaped, cut to `most` characters and in quotes."""
    return f'"{printable(text[:most])}{"..." if len(text) > most else ""}"'


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 point" or "2,000 points"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise an ArgumentError that lists the choices, unless `value` is one of them."""
    if not isinstance(value, str) or value not in choices:
        raise ArgumentError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    """Raise a MissingExtraError with the install command if a module cannot be imported."""
    for module in modules:
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise MissingExtraError(
                f'{purpose} needs {module}: in the gridshift folder, run pip install ".[{extra}]"'
            ) from error


@contextlib.contextmanager
def prefixing_messages(name: str) -> Iterator[None]:
    """Put a file's name before the errors and warnings of code that does not know it."""
    try:
        with collecting_warnings() as messages:
            yield
    except GridShiftError as error:
        error.args = (f"{name}: {error.args[0]}",)
        raise
    for message in messages:
        warn(f"{name}: {message}")


@contextlib.contextmanager
def translating_library_errors(name: str, *error_types: type[Exception]) -> Iterator[None]:
    """Turn what a format's library raises about a file into a FormatError of one line."""
    try:
        yield
    except GridShiftError:
        raise
    except error_types as error:
        cause = " ".join(str(error).partition("; It might help")[0].split())
        raise FormatError(f"{name}: {printable(cause) or type(error).__name__}") from error


@contextlib.contextmanager
def file_errors(name: object, doing: str) -> Iterator[None]:
    """Turn an OSError into a FileError that reads "NAME: cannot DOING: cause"."""
    try:
        yield
    except (GridShiftError, BrokenPipeError):
        raise
    except OSError as error:
        error_type = MissingFileError if isinstance(error, FileNotFoundError) else FileError
        raise error_type(f"{name}: cannot {doing}: {error.strerror or error}") from error
