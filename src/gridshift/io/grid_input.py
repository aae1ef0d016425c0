"""Access to a grid file's bytes, given a path, a bare file name, bytes or an open file."""

from __future__ import annotations

import functools
import io
import mmap
import os
import stat
import sys
from collections.abc import Iterator, Sequence
from typing import BinaryIO, TypeAlias

from gridshift.errors import ArgumentError, MissingFileError, file_errors
from gridshift.io.decoding import decode_file_start

PathLike: TypeAlias = "str | os.PathLike[str]"
GridSource: TypeAlias = "PathLike | bytes | bytearray | memoryview | BinaryIO"
Buffer: TypeAlias = "bytes | mmap.mmap"


def is_worth_memory_mapping(size_bytes: int) -> bool:
    """True if a file of this size is better mapped into memory than read whole."""
    return size_bytes > 32 << 20


class GridInput:
    """A grid file that is about to be read: its name, its bytes, and the user's options for it.

    Attributes:
        name: What messages call the file.
        path: Where the file is, or None if it was given as bytes or as an open file.
        size: Its length in bytes.
        head: Its first 64 KiB, by which its format is recognised.
        lazy: Whether `buffer` maps the file into memory. None maps it only if it is large.
        kind: The grid's kind, if the user named it.
        extent: What the grid will be cropped to, so that a reader may leave out the rest.
        parts: The paths of the files beside it from which the reader took nodes.
    """

    def __init__(
        self,
        given: GridSource,
        *,
        lazy: bool | None = None,
        kind: str | None = None,
        extent: Sequence[float] | None = None,
    ) -> None:
        self.extent = extent
        self.kind = kind
        self.path: str | None = None
        self.parts: list[str] = []
        self._content: bytes | None = None
        if isinstance(given, str | os.PathLike):
            self.name = self.path = find_grid_file(os.fspath(given))
            with file_errors(self.name, "read it"), open(self.path, "rb") as file:
                info = os.fstat(file.fileno())
                if not stat.S_ISREG(info.st_mode):  # a pipe can be read only once
                    self._content = file.read()
        elif isinstance(given, bytes | bytearray | memoryview):
            self.name, self._content = "<bytes>", bytes(given)
        elif hasattr(given, "read") and not isinstance(given, io.TextIOBase):
            self.name = str(getattr(given, "name", "<file>"))
            with file_errors(self.name, "read it"):
                self._content = given.read()
        else:
            raise ArgumentError(
                f"a grid opens from a path, bytes or a binary file, not {type(given).__name__}"
            )
        self.size = info.st_size if self._content is None else len(self._content)
        self.lazy = lazy
        with file_errors(self.name, "read it"), self.stream() as stream:
            self.head = stream.read(1 << 16)

    @functools.cached_property
    def text(self) -> str:
        """The file's first 64 KiB as text, with any invalid bytes replaced."""
        return decode_file_start(self.head)

    @property
    def is_text(self) -> bool:
        """True if the file starts like text, that is, without NUL characters."""
        return "\0" not in self.text[:256]

    def stream(self) -> BinaryIO:
        """Return a new binary stream over the whole file, which the caller must close."""
        if self._content is not None:
            return io.BytesIO(self._content)
        return open(self.name, "rb")

    def buffer(self) -> Buffer:
        """Return the file's whole content, as bytes or as a read-only memory map."""
        if self._content is not None:
            return self._content
        with file_errors(self.name, "read it"), self.stream() as file:
            if self.size and (
                is_worth_memory_mapping(self.size) if self.lazy is None else self.lazy
            ):
                return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            return file.read()


def find_grid_file(name: str) -> str:
    """Return a grid file's path, looking for a bare name in the grid folders if it is not here."""
    if "\0" in name:
        raise ArgumentError(f"{name!r} is not a file name")
    if os.path.lexists(name):
        return name
    if os.path.dirname(name):
        raise MissingFileError(f"{name}: no such file")
    folders = [folder for folder in dict.fromkeys(grid_folders()) if os.path.isdir(folder)]
    for folder in folders:
        if match := find_file_ignoring_case(folder, name):
            return match
    raise MissingFileError(
        f"{name}: no such file here"
        + (f" or in {', '.join(folders)}" if folders else "")
        + "; give its path, or set GRIDSHIFT_DATA to its folder"
    )


def find_file_ignoring_case(folder: str, name: str) -> str | None:
    """Return the path of the file with this name in the folder, or None if there is none.

    The exact name is preferred; otherwise upper and lower case count as the same.
    """
    if os.path.isfile(os.path.join(folder, name)):
        return os.path.join(folder, name)
    try:
        entries = sorted(os.listdir(folder or "."))
    except OSError:
        return None
    return next((os.path.join(folder, e) for e in entries if e.lower() == name.lower()), None)


def user_grid_folder() -> str:
    """Return the folder in which PROJ keeps the grids that a user has downloaded."""
    return os.environ.get("PROJ_USER_WRITABLE_DIRECTORY") or _default_user_folder()


def _default_user_folder() -> str:
    if sys.platform == "win32":
        parent = os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/AppData/Local")
    elif sys.platform == "darwin":
        parent = os.path.expanduser("~/Library/Application Support")
    else:
        parent = os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")
    return os.path.join(parent, "proj")


def grid_folders() -> Iterator[str]:
    """Yield the folders to search for grids: GRIDSHIFT_DATA, then PROJ's in PROJ's own order."""
    environ = os.environ
    for variable in ("GRIDSHIFT_DATA", "PROJ_USER_WRITABLE_DIRECTORY"):
        yield from filter(None, environ.get(variable, "").split(os.pathsep))
    yield from dict.fromkeys([user_grid_folder(), _default_user_folder()])
    for variable in ("PROJ_DATA", "PROJ_LIB"):
        yield from filter(None, environ.get(variable, "").split(os.pathsep))
    yield os.path.join(sys.prefix, "Library", "share", "proj")  # conda on Windows
    for prefix in (sys.prefix, "/usr/local", "/opt/homebrew", "/usr"):
        yield os.path.join(prefix, "share", "proj")
