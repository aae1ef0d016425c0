"""Writes that either finish or leave the old file whole."""

from __future__ import annotations

import contextlib
import io
import os
import re
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

from gridshift.errors import FileError, GridShiftError, file_errors
from gridshift.io.grid_input import PathLike
from gridshift.io.syncing import Syncer, sync

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_SCRATCH, _SET_ASIDE = ".gridshift-tmp", ".gridshift-old"
_DESCRIPTOR_FOLDER = re.compile(r"/dev/fd|/proc/(\d+)(?:/task/\d+)?/fd")
_MOST_LINKS = 40
_BYTES_PER_SYNC = 2 << 20
# On Windows a virus scanner or an indexer often holds a new file for a moment.
_WAITS_SECONDS = (0.01, 0.05, 0.2, 0.5, 1.0) if sys.platform == "win32" else ()


class _Staged(NamedTuple):
    """An output that is whole and synced, and waits to be renamed."""

    name: str  # as the user gave it
    parts: list[tuple[str, str]]  # temporary and final paths; the main file is last
    stale: list[str]


_batch: ContextVar[tuple[list[_Staged], contextlib.ExitStack]] = ContextVar("batch")


@contextlib.contextmanager
def writing_together() -> Iterator[None]:
    """The files that are written inside appear at its end: all of them, or none."""
    staged: list[_Staged] = []
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(_batch.reset, _batch.set((staged, cleanup)))
        yield
        if staged:
            _put_in_place(staged, cleanup)


@contextlib.contextmanager
def replacing(path: PathLike, *, stale: Iterable[str] = ()) -> Iterator[str]:
    """Give a temporary path to write. On success it is synced and renamed over `path`.

    It has the target's own name, in a hidden folder beside the target, so that libraries which
    go by the extension or add files of their own (a Shapefile's parts) work unchanged. Old and
    new parts are never to be seen beside the main file together.

    Args:
        stale: Paths that go with the old file, such as its index. It is read after the block.
    """
    name = os.fspath(path)
    with contextlib.ExitStack() as stack:
        if _batch.get(None) is None:
            stack.enter_context(writing_together())
        stack.enter_context(file_errors(name, "write it"))
        staged, cleanup = _batch.get()
        if is_stream(name):
            raise FileError(f"{name}: cannot write it: this format needs a file, not a stream")
        if os.path.isdir(name) or not os.path.basename(name):
            raise FileError(f"{name}: cannot write it: it names a folder")
        folder, base = os.path.split(os.path.realpath(name))  # a link keeps pointing at its file
        scratch = tempfile.mkdtemp(prefix=f".{base[:40]}.", suffix=_SCRATCH, dir=folder)
        cleanup.callback(shutil.rmtree, scratch, ignore_errors=True)
        with _unnamed(scratch, name):
            yield os.path.join(scratch, base)
        parts = [
            (os.path.join(scratch, part), os.path.join(folder, part))
            for part in sorted(os.listdir(scratch), key=lambda part: (part == base, part))
        ]
        sync(new for new, _ in parts)
        for new, old in parts:
            _copy_mode(old, new)
        if parts:
            staged.append(_Staged(name, parts, list(stale)))


@contextlib.contextmanager
def writing(
    path: PathLike, *, seeks: bool = False, stale: Iterable[str] = ()
) -> Iterator[BinaryIO]:
    """As `replacing`, with the file open. A stream has nothing to lose, and is written through.

    Args:
        seeks: The format cannot be written from front to back, so a stream is refused.
    """
    name = os.fspath(path)
    with contextlib.ExitStack() as stack:
        stack.enter_context(file_errors(name, "write it"))
        raw: _File
        if seeks or not is_stream(name):
            scratch = stack.enter_context(replacing(name, stale=stale))
            raw = _DiskFile(scratch, stack.enter_context(Syncer()))
        elif (descriptor := _descriptor(name)) is not None:
            if sys.stdout:
                sys.stdout.flush()
            # Opened anew by its name, a file behind `>>` would be emptied.
            raw = _Stream(os.dup(descriptor), "wb")
        else:
            raw = _Stream(name, "ab")
        try:
            with io.BufferedWriter(raw) as file:
                yield file
        except Exception:
            if raw.failure is None:
                raise
        if raw.failure:
            raise raw.failure


class _File(io.FileIO):
    """Keeps the system's error, which a format's library may swallow or blame on the input."""

    failure: OSError | None = None

    def write(self, data: ReadableBuffer, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            self.failure = self.failure or error
            raise


class _DiskFile(_File):
    def __init__(self, path: str, syncer: Syncer) -> None:
        super().__init__(path, "wb")
        self._path, self._syncer, self._unsynced = path, syncer, 0

    def write(self, data: ReadableBuffer, /) -> int:
        count = super().write(data)
        self._unsynced += count
        if self._unsynced >= _BYTES_PER_SYNC:
            self._syncer.start(self._path)
            self._unsynced = 0
        return count


class _Stream(_File):
    """Even where there is a file behind it, what that held before is not ours to seek in."""

    def seekable(self) -> bool:
        return False


def is_stream(path: PathLike) -> bool:
    """Whether it is a pipe, a device, or a name such as /dev/stdout for a file that is open."""
    if _descriptor(os.fspath(path)) is not None:
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def is_same_file(a: str, b: str) -> bool:
    return os.path.exists(a) and os.path.exists(b) and os.path.samefile(a, b)


def is_leftover(name: str) -> bool:
    return name.endswith(_SCRATCH)


def remove_leftovers(paths: Iterable[str]) -> None:
    """Remove the temporary folders that killed writers of these paths left behind."""
    wanted = {(os.path.dirname(path), os.path.basename(path)[:40]) for path in paths}
    for folder in {folder for folder, _ in wanted if os.path.isdir(folder)}:
        for entry in os.listdir(folder):
            if is_leftover(entry) and (folder, entry[1:].rsplit(".", 2)[0]) in wanted:
                shutil.rmtree(os.path.join(folder, entry), ignore_errors=True)


def _descriptor(name: str) -> int | None:
    """The number of this process's open file that the name leads to, as /dev/stdout does to 1."""
    for _ in range(_MOST_LINKS):
        folder, base = os.path.split(name)
        found = _DESCRIPTOR_FOLDER.fullmatch(os.path.realpath(folder))
        if found and base.isdecimal() and found[1] in (None, str(os.getpid())):
            return int(base)
        if not os.path.islink(name):
            break
        name = os.path.join(folder, os.readlink(name))
    return None


@contextlib.contextmanager
def _unnamed(scratch: str, name: str) -> Iterator[None]:
    """Libraries name the file that they were given, which the user has never heard of."""
    try:
        with file_errors(name, "write it"):
            yield
    except GridShiftError as error:
        message = str(error).replace(scratch + os.sep, os.path.join(os.path.dirname(name), ""))
        error.args = (message.replace(scratch, os.path.dirname(name) or os.curdir),)
        raise


def _put_in_place(staged: list[_Staged], cleanup: contextlib.ExitStack) -> None:
    """One rename is atomic. For several, the old files step aside first, and can come back."""
    renames: list[tuple[str, str, str]] = []  # the output's name, from, to
    asides = []
    for output in staged:
        *others, main = (final for _, final in output.parts)
        # A lone last file is simply replaced, since nothing can fail after it.
        leaving = [main] if others or output is not staged[-1] else []
        leaving += [*others, *(path for path in output.stale if not is_same_file(path, main))]
        if leaving := [path for path in leaving if os.path.isfile(path)]:
            # Not hidden: after a kill between two renames, this is where the old files are.
            folder, base = os.path.split(main)
            with file_errors(output.name, "write it"):
                asides.append(tempfile.mkdtemp(_SET_ASIDE, f"{base[:40]}.", folder))
            cleanup.callback(_remove_if_empty, asides[-1])
            places = {os.path.basename(path): path for path in leaving}
            renames += [(output.name, places[p], os.path.join(asides[-1], p)) for p in places]
        renames += [(output.name, *part) for part in output.parts]
    try:
        for name, source, target in renames:
            with file_errors(name, "replace it"):
                _rename(source, target)
    except BaseException:
        if os.path.exists(renames[-1][1]):
            for _, source, target in reversed(renames):
                if not os.path.lexists(source):
                    with contextlib.suppress(OSError):
                        _rename(target, source)
        raise
    for folder in {os.path.dirname(output.parts[-1][1]) for output in staged}:
        _sync_folder(folder)
    for aside in asides:
        shutil.rmtree(aside, ignore_errors=True)


def spool_folder(target: str) -> str | None:
    """Where large output waits: on the target's disk, as the system's folder may be in memory."""
    return None if is_stream(target) else os.path.dirname(os.path.realpath(target))


def _rename(source: str, target: str) -> None:
    for seconds in _WAITS_SECONDS:
        with contextlib.suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(seconds)
    try:
        os.replace(source, target)
    except PermissionError as error:
        if _WAITS_SECONDS:
            error.strerror = "it is read-only, open in a program, or mapped by a lazy grid"
        raise


def _remove_if_empty(folder: str) -> None:
    with contextlib.suppress(OSError):
        os.rmdir(folder)


def _copy_mode(old: str, new: str) -> None:
    if sys.platform == "win32":  # its only mode is read-only, and such a file is not replaced
        return
    with contextlib.suppress(FileNotFoundError):
        info = os.stat(old)
        with contextlib.suppress(OSError):
            os.chown(new, info.st_uid, info.st_gid)
        with contextlib.suppress(PermissionError):  # FAT and some network shares have no modes
            os.chmod(new, stat.S_IMODE(info.st_mode))


def _sync_folder(folder: str) -> None:
    with contextlib.suppress(OSError):  # Windows and some network shares cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
