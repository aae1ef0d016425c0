"""The record, in an output folder, of what each file was made from. `resume` goes by it."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import NamedTuple

from gridshift import __version__
from gridshift.data.batch.listing import InputOutputPaths
from gridshift.data.file_types import sidecar_file_names
from gridshift.data.report import Json
from gridshift.errors import file_errors
from gridshift.io.safe_writing import writing

_FILE_NAME = ".gridshift-done"


class _LedgerEntry(NamedTuple):
    """What is recorded of one finished output. The fields are stored in this order."""

    input_digest: str  # of the request and of the input's files
    sizes: list[int]  # of the output's files
    failed: int  # points without a value
    report_entry: Json | None = None  # if the run made a report


class FinishedFilesLedger:
    """The finished files of an output folder, stored there as one line of JSON each.

    A line that is missing or damaged only costs doing its file again.
    """

    def __init__(self, folder: Path, fingerprint: str, pairs: list[InputOutputPaths]) -> None:
        self._folder, self._path = folder, folder / _FILE_NAME
        # Taken now, so that an input which changes during the run is not recorded as done.
        self._input_digests = {pair: _digest_of_input(fingerprint, pair.source) for pair in pairs}
        self._entries: dict[str, _LedgerEntry] = {}
        with contextlib.suppress(OSError):
            written = self._path.stat().st_mtime_ns
            for line in self._path.read_bytes().splitlines():
                with contextlib.suppress(ValueError, TypeError):
                    name, digest, sizes, failed, *more = json.loads(line)
                    files = _stat_with_companions(str(folder / name)).values()
                    is_untouched = all(info.st_mtime_ns <= written for info in files)
                    if is_untouched and sizes == [info.st_size for info in files]:
                        self._entries[name] = _LedgerEntry(digest, sizes, int(failed), *more)

    def is_output_up_to_date(self, pair: InputOutputPaths) -> bool:
        """True if the output is intact, and was made from the same input, grids and options."""
        entry = self._entries.get(self._output_name(pair))
        return entry is not None and entry.input_digest == self._input_digests[pair]

    def failed_point_count(self, pair: InputOutputPaths) -> int:
        """Return how many points of a finished file had no value."""
        return self._entries[self._output_name(pair)].failed

    def report_entry(self, pair: InputOutputPaths) -> Json | None:
        """Return what the report said of a finished file, or None if its run made no report."""
        return self._entries[self._output_name(pair)].report_entry

    def remove_entries(self, pairs: list[InputOutputPaths]) -> None:
        """Remove the entries of files that are about to be written.

        Otherwise a kill could leave a new output under an old entry.
        """
        for pair in pairs:
            self._entries.pop(self._output_name(pair), None)
        self.save()

    def add(self, pair: InputOutputPaths, failed: int, report_entry: Json | None) -> None:
        """Append the entry of a finished file, with its count of points without a value."""
        sizes = [info.st_size for info in _stat_with_companions(pair.target).values()]
        name = self._output_name(pair)
        self._entries[name] = _LedgerEntry(self._input_digests[pair], sizes, failed, report_entry)
        with file_errors(self._path, "write it"), open(self._path, "ab") as file:
            file.write(self._entry_as_json_line(name))

    def save(self) -> None:
        """Rewrite the whole record, sorted so that equal runs leave equal folders."""
        if self._entries or self._path.exists():
            with writing(self._path) as file:
                file.writelines(map(self._entry_as_json_line, sorted(self._entries)))

    def _output_name(self, pair: InputOutputPaths) -> str:
        return Path(pair.target).relative_to(self._folder).as_posix()

    def _entry_as_json_line(self, name: str) -> bytes:
        return json.dumps([name, *self._entries[name]]).encode() + b"\n"


def _digest_of_input(fingerprint: str, path: str) -> str:
    files = [
        (name, info.st_size, info.st_mtime_ns) for name, info in _stat_with_companions(path).items()
    ]
    return hashlib.sha256(ascii((__version__, fingerprint, files)).encode()).hexdigest()[:32]


def _stat_with_companions(path: str) -> dict[str, os.stat_result]:
    """Return the sizes and times of a file and of those of its companions that exist, by name."""
    found = {}
    for each in (path, *sidecar_file_names(path)):
        with contextlib.suppress(OSError):
            found[os.path.basename(each)] = os.stat(each)
    return found
