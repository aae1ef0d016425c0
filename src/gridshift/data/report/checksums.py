"""The sizes and SHA-256 checksums of files, and of what passes through streams."""

from __future__ import annotations

import hashlib
import io
import os
from typing import TYPE_CHECKING, Any, BinaryIO

from gridshift.data.file_types import file_extension, file_type_by_name, sidecar_file_names
from gridshift.data.report import Json
from gridshift.errors import file_errors

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class Checksum:
    """The size and the checksum of the bytes that it has been given so far."""

    def __init__(self, name: str, content: bytes = b"") -> None:
        self._name, self._size, self._digest = name, len(content), hashlib.sha256(content)

    def add(self, data: bytes | memoryview) -> None:
        self._size += len(data)
        self._digest.update(data)

    def as_json(self) -> Json:
        return {"name": self._name, "bytes": self._size, "sha256": self._digest.hexdigest()}


class ChecksummedStream:
    """Stands in for an open binary file, and adds all that is read or written to a checksum."""

    def __init__(self, file: BinaryIO, checksum: Checksum) -> None:
        self._file, self._checksum = file, checksum

    def __getattr__(self, name: str) -> Any:
        # Any other method could move the position, or let bytes go by unseen.
        if name not in ("name", "encoding", "fileno", "flush", "seekable"):
            raise AttributeError(name)
        return getattr(self._file, name)

    def read(self, size: int) -> bytes:
        """Return the bytes that have arrived, up to `size`."""
        data: bytes = getattr(self._file, "read1", self._file.read)(size)
        self._checksum.add(data or b"")
        return data

    def write(self, data: ReadableBuffer) -> None:
        # An unbuffered file may take only a part of what it is given.
        if isinstance(self._file, io.RawIOBase):
            buffered = io.BufferedWriter(self._file)
            try:
                buffered.write(data)
            finally:
                buffered.detach()
        else:
            self._file.write(data)
        self._checksum.add(memoryview(data).cast("B"))


def describe_file(path: str) -> Json:
    """Return a file's absolute path, size and checksum."""
    checksum = Checksum(os.path.abspath(path))
    with file_errors(path, "read it"), open(path, "rb") as file:
        while block := file.read(1 << 20):
            checksum.add(block)
    return checksum.as_json()


def describe_file_and_companions(path: str) -> list[Json]:
    """Return `describe_file` of a user's file, and of those that belong with it."""
    if file_extension(path) == ".shp":
        from gridshift.data.vector.shapefile_parts import find_shapefile_parts

        found = [part for ending, part in find_shapefile_parts(path).items() if ending != ".shp"]
    else:
        # Each name comes in two cases, which are one file on Windows and macOS.
        existing = filter(os.path.isfile, sidecar_file_names(path))
        found = list({name.lower(): name for name in reversed(list(existing))}.values())
        if file_type_by_name(path) == file_type_by_name("any.shp"):  # a.dbf is not of a.gpkg
            found = [name for name in found if name.lower() == f"{path}-wal".lower()]
    return [describe_file(each) for each in (path, *sorted(found))]
