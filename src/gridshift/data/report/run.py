"""Gathers the report of a whole run, and writes it where it can destroy nothing."""

from __future__ import annotations

import contextlib
import datetime
import json
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import pyproj

from gridshift import __version__
from gridshift.data.file_types import sidecar_file_names
from gridshift.data.options import Options
from gridshift.data.report import FORMAT_KEY, FORMAT_VERSION, Json, ReportSettings, is_report
from gridshift.data.report.entries import DONE, FAILED, OUTCOMES
from gridshift.data.report.transformations import GridFileFinder
from gridshift.errors import ArgumentError, FileError, file_errors, noting_warnings, warn
from gridshift.io.safe_writing import replacing_file, writing
from gridshift.io.streams import is_stream

_ANOTHER_NAME = 'give it a name of its own, such as `report="report.json"`'


class RunReport:
    """The report of one run. Making it raises an error if the report could not be written.

    Args:
        settings: Where the report goes.
        options: The options of the run.
        source, target: The run's input and output: a file, a folder or a stream each, or None.

    Attributes:
        entries: One for each file, as `entries.new_entry` makes it.
        grid_files: Completes the grids in those entries.
    """

    def __init__(
        self,
        settings: ReportSettings,
        options: Options,
        source: str | BinaryIO | None,
        target: str | BinaryIO | None,
    ) -> None:
        if settings.path is not None:
            _check_report_path(settings.path, source, target)
        self._settings, self._options = settings, {**options._asdict(), **settings.options}
        self._started = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        self._warnings = list(settings.warnings)
        self.entries: list[Json] = []
        self.grid_files = GridFileFinder()

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Note the warnings of this block, and write the report of a failure if it raises."""
        try:
            with noting_warnings(self._warnings):
                yield
        except Exception as error:
            try:
                self.finish(str(error) or type(error).__name__)
            except (ArgumentError, FileError) as second:  # it must not hide the first
                warn(str(second))
            raise

    def finish(self, error: str | None = None) -> Json:
        """Write the report if it has a path, and return what it holds."""
        text = json.dumps(self._as_json(error), indent=2, ensure_ascii=False, allow_nan=False)
        if (path := self._settings.path) is not None:
            _refuse_replacing_other_file(path)  # again, as the run may have made one
            with file_errors(path, "write it"):
                os.makedirs(os.path.dirname(path) or os.curdir, exist_ok=True)
            with writing(path) as file:
                # The stray bytes of a name that is not UTF-8 become JSON's own escapes.
                file.write(f"{text}\n".encode(errors="backslashreplace"))
        content: Json = json.loads(text)
        return content

    def _as_json(self, error: str | None) -> Json:
        reword, statuses = self._settings.reword, Counter[str]()
        files = [dict(entry) for entry in self.entries]
        for entry in files:
            self.grid_files.add_files(entry["transformations"])
            statuses.update(entry["statuses"])
            if message := entry["message"] or error:
                entry["message"] = reword(message)
            if "warnings" in entry:
                entry["warnings"] = list(map(reword, entry["warnings"]))
        outcomes = [FAILED if error else DONE, *(entry["outcome"] for entry in files)]
        return {
            FORMAT_KEY: FORMAT_VERSION,
            "versions": {
                "gridshift": __version__,
                "PROJ": pyproj.proj_version_str,
                "EPSG": pyproj.database.get_database_metadata("EPSG.VERSION"),
            },
            "started": self._started,
            "options": {
                name: _as_plain_value(value)
                for name, value in self._options.items()
                if not (value is None or value is False or (isinstance(value, tuple) and not value))
            },
            "outcome": max(outcomes, key=OUTCOMES.index),
            "error": error and reword(error),
            "statuses": statuses,
            "warnings": list(map(reword, self._warnings)),
            "files": files,
        }


def _as_plain_value(value: object) -> object:
    """Return an option's value as JSON can hold it. A CRS, a date or an infinity becomes text."""
    if isinstance(value, list | tuple):
        return [_as_plain_value(each) for each in value]
    is_number = isinstance(value, int) or (isinstance(value, float) and abs(value) < float("inf"))
    return value if is_number else str(value)


def _check_report_path(
    path: str, source: str | BinaryIO | None, target: str | BinaryIO | None
) -> None:
    """Raise an error if the report could not be written, or would take another file's place."""
    if path in ("", "-") or "\0" in path or is_stream(path):
        raise ArgumentError(f"the report needs a file, not {path!r}; {_ANOTHER_NAME}")
    place = trial = Path(os.path.realpath(path))
    if _leads_to(source, place):
        raise ArgumentError(f"{path}: the report would replace the input; {_ANOTHER_NAME}")
    is_output = _leads_to(target, place)
    if isinstance(source, str) and isinstance(target, str) and os.path.isdir(source):
        folder = Path(os.path.realpath(target))
        if place.is_relative_to(folder):
            twin = source / place.relative_to(folder)
            is_output |= twin.exists() and not is_report(twin)
            while not trial.parent.exists():  # the run makes the output folder
                trial = trial.parent
    if is_output:
        raise ArgumentError(f"{path}: the report would replace the output; {_ANOTHER_NAME}")
    _refuse_replacing_other_file(path)
    with replacing_file(path if trial == place else trial):
        pass  # with nothing written, this only proves that the folder takes a new file


def _leads_to(file: str | BinaryIO | None, place: Path) -> bool:
    """True if an input or an output, or one of its companions, is or will be at a place."""
    if isinstance(file, str):
        return str(place) in map(os.path.realpath, (file, *sidecar_file_names(file)))
    try:
        return file is not None and os.path.samestat(os.fstat(file.fileno()), place.stat())
    except (OSError, AttributeError):  # it is in memory, or nothing is at that place
        return False


def _refuse_replacing_other_file(path: str) -> None:
    """Raise an ArgumentError if a file that is no report is at a path.

    That keeps every input and grid safe, also those that the run has yet to find.
    """
    if os.path.isfile(path) and os.path.getsize(path) and not is_report(path):
        raise ArgumentError(
            f"{path} is not a report, and the report would replace it; {_ANOTHER_NAME}"
        )
