"""The report of a run: a JSON record of what was read, what was done to it, and what was written.

This module holds the little that a run without a report loads too.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from gridshift.errors import ArgumentError
from gridshift.io.grid_input import PathLike

FORMAT_KEY, FORMAT_VERSION = "gridshift_report", 1
Json: TypeAlias = dict[str, Any]


class ReportSettings(NamedTuple):
    """Where a report goes, and what the command line adds to it."""

    path: str | None  # None keeps it in the Summary alone
    options: Mapping[str, object] = {}  # those that were used up in opening the grids
    warnings: Sequence[str] = ()  # given before the run began
    reword: Callable[[str], str] = str  # turns a message into what the user was shown


# What the functions for files take as `report`.
ReportLike: TypeAlias = "PathLike | bool | ReportSettings | None"


def report_settings(given: ReportLike) -> ReportSettings | None:
    """Return the settings that the keyword `report` stands for, or None for no report."""
    if given is None or isinstance(given, bool):
        return ReportSettings(None) if given else None
    if isinstance(given, str | os.PathLike):
        return ReportSettings(os.fspath(given))
    if not isinstance(given, ReportSettings):
        raise ArgumentError(f"`report=` takes a path or True, not {type(given).__name__}")
    return given


def is_report(path: PathLike) -> bool:
    """True if a file starts as a report does."""
    try:
        with open(path, "rb") as file:
            return bool(re.match(rb'\s*\{\s*"%b"' % FORMAT_KEY.encode(), file.read(64)))
    except OSError:
        return False
