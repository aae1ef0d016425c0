"""The record, in an output folder, of what each tile was made from. `resume` goes by it."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import NamedTuple

from gridshift import __version__
from gridshift.data.batch.listing import FilePair
from gridshift.data.file_types import companions_of
from gridshift.errors import file_errors
from gridshift.io.safe_writing import writing

NAME = ".gridshift-done"


class _Entry(NamedTuple):
    origin: str  # a digest of the request and of the input's files
    sizes: list[int]  # of the output's files
    failed: int  # points without a value


class Ledger:
    """A line of JSON for each tile. One that is missing or damaged only costs doing it again."""

    def __init__(self, folder: Path, fingerprint: str, tiles: list[FilePair]) -> None:
        self._folder, self._path = folder, folder / NAME
        # Taken now, so that an input which changes during the run is not recorded as done.
        self._origins = {tile: _origin(fingerprint, tile[0]) for tile in tiles}
        self._entries: dict[str, _Entry] = {}
        with contextlib.suppress(OSError):
            written = self._path.stat().st_mtime_ns
            for line in self._path.read_bytes().splitlines():
                with contextlib.suppress(ValueError, TypeError):
                    name, origin, sizes, failed = json.loads(line)
                    files = _files(str(folder / name)).values()
                    is_untouched = all(info.st_mtime_ns <= written for info in files)
                    if is_untouched and sizes == [info.st_size for info in files]:
                        self._entries[name] = _Entry(origin, sizes, int(failed))

    def is_done(self, tile: FilePair) -> bool:
        entry = self._entries.get(self._name(tile))
        return entry is not None and entry.origin == self._origins[tile]

    def failed_points(self, tile: FilePair) -> int:
        return self._entries[self._name(tile)].failed

    def forget(self, tiles: list[FilePair]) -> None:
        """Before they are written, or a kill could leave a new output under an old entry."""
        for tile in tiles:
            self._entries.pop(self._name(tile), None)
        self.save()

    def add(self, tile: FilePair, failed: int) -> None:
        sizes = [info.st_size for info in _files(tile[1]).values()]
        name = self._name(tile)
        self._entries[name] = _Entry(self._origins[tile], sizes, failed)
        with file_errors(self._path, "write it"), open(self._path, "ab") as file:
            file.write(self._line(name))

    def save(self) -> None:
        """In order, so that equal runs leave equal folders."""
        if self._entries or self._path.exists():
            with writing(self._path) as file:
                file.writelines(map(self._line, sorted(self._entries)))

    def _name(self, tile: FilePair) -> str:
        return Path(tile[1]).relative_to(self._folder).as_posix()

    def _line(self, name: str) -> bytes:
        return json.dumps([name, *self._entries[name]]).encode() + b"\n"


def _origin(fingerprint: str, path: str) -> str:
    files = [(name, info.st_size, info.st_mtime_ns) for name, info in _files(path).items()]
    return hashlib.sha256(ascii((__version__, fingerprint, files)).encode()).hexdigest()[:32]


def _files(path: str) -> dict[str, os.stat_result]:
    """The file and its companions, as far as they exist."""
    found = {}
    for each in (path, *companions_of(path)):
        with contextlib.suppress(OSError):
            found[os.path.basename(each)] = os.stat(each)
    return found
