"""Safe writing of files: a write either finishes, or leaves the old file whole."""

from __future__ import annotations

import contextlib
import io
import os
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

from gridshift.errors import FileError, GridShiftError, file_errors
from gridshift.io.grid_input import PathLike
from gridshift.io.streams import file_descriptor_named_by, is_stream
from gridshift.io.syncing import BackgroundDiskFlusher, sync_files

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_SCRATCH_SUFFIX, _BACKUP_SUFFIX = ".gridshift-tmp", ".gridshift-old"
_BYTES_PER_SYNC = 2 << 20
# On Windows a virus scanner or an indexer often holds a new file for a moment.
_WAITS_SECONDS = (0.01, 0.05, 0.2, 0.5, 1.0) if sys.platform == "win32" else ()


class _OutputAwaitingRename(NamedTuple):
    """An output that is whole and synced, and waits to be renamed."""

    name: str  # as the user gave it
    parts: list[tuple[str, str]]  # temporary and final paths; the main file is last
    stale: list[str]  # files that belong to the old output, and are removed with it


_pending_outputs: ContextVar[tuple[list[_OutputAwaitingRename], contextlib.ExitStack]] = ContextVar(
    "pending_outputs"
)
_stream_watcher: ContextVar[Callable[[memoryview], object]] = ContextVar("stream_watcher")


@contextlib.contextmanager
def watching_streams(watcher: Callable[[memoryview], object]) -> Iterator[None]:
    """Pass all that `writing` sends into a pipe or a device in this block to a function too."""
    token = _stream_watcher.set(watcher)
    try:
        yield
    finally:
        _stream_watcher.reset(token)


@contextlib.contextmanager
def writing_all_files_or_none() -> Iterator[None]:
    """Make the files that are written in this block appear at its end: all of them, or none."""
    staged: list[_OutputAwaitingRename] = []
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(_pending_outputs.reset, _pending_outputs.set((staged, cleanup)))
        yield
        if staged:
            _rename_into_place(staged, cleanup)


@contextlib.contextmanager
def replacing_file(path: PathLike, *, stale: Iterable[str] = ()) -> Iterator[str]:
    """Yield a temporary path to write to. On success, sync it and rename it over `path`.

    It has the target's own name, in a hidden folder beside the target, so that libraries which go
    by the extension or add files of their own (a Shapefile's parts) work unchanged. Whenever the
    main file is there, the files beside it are all old or all new.

    Args:
        path: The file to create or replace.
        stale: Files to remove along with the old one, such as its index. The iterable is read
            after the block.
    """
    name = os.fspath(path)
    with contextlib.ExitStack() as stack:
        if _pending_outputs.get(None) is None:
            stack.enter_context(writing_all_files_or_none())
        stack.enter_context(file_errors(name, "write it"))
        staged, cleanup = _pending_outputs.get()
        if is_stream(name):
            raise FileError(f"{name}: cannot write it: this format needs a file, not a stream")
        if os.path.isdir(name) or not os.path.basename(name):
            raise FileError(f"{name}: cannot write it: it names a folder")
        folder, base = os.path.split(os.path.realpath(name))  # a link keeps pointing at its file
        scratch = tempfile.mkdtemp(prefix=f".{base[:40]}.", suffix=_SCRATCH_SUFFIX, dir=folder)
        cleanup.callback(shutil.rmtree, scratch, ignore_errors=True)
        with _hiding_temp_path_in_errors(scratch, name):
            yield os.path.join(scratch, base)
        parts = [
            (os.path.join(scratch, part), os.path.join(folder, part))
            for part in sorted(os.listdir(scratch), key=lambda part: (part == base, part))
        ]
        sync_files(new for new, _ in parts)
        for new, old in parts:
            _copy_owner_and_permissions(old, new)
        if parts:
            staged.append(_OutputAwaitingRename(name, parts, list(stale)))


@contextlib.contextmanager
def writing(
    path: PathLike, *, seeks: bool = False, stale: Iterable[str] = ()
) -> Iterator[BinaryIO]:
    """Yield an open binary file that replaces `path` if the block succeeds.

    A pipe or a device has no old content to lose, and is written to directly.

    Args:
        path: The file to create or replace.
        seeks: Whether the writer must seek, in which case a pipe or a device is refused.
        stale: Files to remove along with the old one, such as its index.
    """
    name = os.fspath(path)
    with contextlib.ExitStack() as stack:
        stack.enter_context(file_errors(name, "write it"))
        raw: _FileRememberingWriteError
        if seeks or not is_stream(name):
            scratch = stack.enter_context(replacing_file(name, stale=stale))
            raw = _BackgroundFlushedFile(scratch, stack.enter_context(BackgroundDiskFlusher()))
        elif (descriptor := file_descriptor_named_by(name)) is not None:
            if sys.stdout:
                sys.stdout.flush()
            # Opened anew by its name, a file behind `>>` would be emptied.
            raw = _UnseekableFile(os.dup(descriptor), "wb")
        else:
            raw = _UnseekableFile(name, "ab")
        try:
            with io.BufferedWriter(raw) as file:
                yield file
        except Exception:
            if raw.failure is None:
                raise
        if raw.failure:
            raise raw.failure


class _FileRememberingWriteError(io.FileIO):
    """A file that remembers the first error in writing to it.

    A format's library may swallow that error, or blame it on the input.
    """

    failure: OSError | None = None

    def write(self, data: ReadableBuffer, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            self.failure = self.failure or error
            raise


class _BackgroundFlushedFile(_FileRememberingWriteError):
    """A file on disk that is flushed in the background as it grows."""

    def __init__(self, path: str, syncer: BackgroundDiskFlusher) -> None:
        super().__init__(path, "wb")
        self._path, self._syncer, self._unsynced = path, syncer, 0

    def write(self, data: ReadableBuffer, /) -> int:
        count = super().write(data)
        self._unsynced += count
        if self._unsynced >= _BYTES_PER_SYNC:
            self._syncer.start(self._path)
            self._unsynced = 0
        return count


class _UnseekableFile(_FileRememberingWriteError):
    """A stream that is written from where it stands.

    Even if there is a file behind it, what that held before is not ours to seek in.
    """

    def __init__(self, file: str | int, mode: str) -> None:
        super().__init__(file, mode)
        self._watcher = _stream_watcher.get(None)  # now, since a library's thread may write

    def write(self, data: ReadableBuffer, /) -> int:
        count = super().write(data)
        if count and self._watcher:
            self._watcher(memoryview(data).cast("B")[:count])
        return count

    def seekable(self) -> bool:
        return False


def is_same_file(a: str, b: str) -> bool:
    """True if both paths exist and lead to one file."""
    return os.path.exists(a) and os.path.exists(b) and os.path.samefile(a, b)


def is_temporary_folder_name(name: str) -> bool:
    """True if this is the name of a writer's temporary folder, which a kill may leave behind."""
    return name.endswith(_SCRATCH_SUFFIX)


def remove_stale_temporary_folders(paths: Iterable[str]) -> None:
    """Remove the temporary folders that killed writers of these paths left behind."""
    wanted = {(os.path.dirname(path), os.path.basename(path)[:40]) for path in paths}
    for folder in {folder for folder, _ in wanted if os.path.isdir(folder)}:
        for entry in os.listdir(folder):
            if is_temporary_folder_name(entry) and (folder, entry[1:].rsplit(".", 2)[0]) in wanted:
                shutil.rmtree(os.path.join(folder, entry), ignore_errors=True)


@contextlib.contextmanager
def _hiding_temp_path_in_errors(scratch: str, name: str) -> Iterator[None]:
    """Put the output's own folder in place of the temporary one in any error message.

    Libraries name the file that they were given, which the user has never heard of.
    """
    try:
        with file_errors(name, "write it"):
            yield
    except GridShiftError as error:
        message = error.args[0].replace(scratch + os.sep, os.path.join(os.path.dirname(name), ""))
        error.args = (message.replace(scratch, os.path.dirname(name) or os.curdir),)
        raise


def _rename_into_place(staged: list[_OutputAwaitingRename], cleanup: contextlib.ExitStack) -> None:
    """Rename finished outputs over their targets: all of them, or none.

    One rename is atomic. For several, the old files first move to a backup folder, from which they
    come back on a failure.
    """
    renames: list[tuple[str, str, str]] = []  # the output's name, from, to
    backups = []
    for output in staged:
        *others, main = (final for _, final in output.parts)
        # A lone last file is simply replaced, since nothing can fail after it.
        old_files = [main] if others or output is not staged[-1] else []
        old_files += [*others, *(path for path in output.stale if not is_same_file(path, main))]
        if old_files := [path for path in old_files if os.path.isfile(path)]:
            # Not hidden: after a kill between two renames, this is where the old files are.
            folder, base = os.path.split(main)
            with file_errors(output.name, "write it"):
                backups.append(tempfile.mkdtemp(_BACKUP_SUFFIX, f"{base[:40]}.", folder))
            cleanup.callback(_remove_folder_if_empty, backups[-1])
            places = {os.path.basename(path): path for path in old_files}
            renames += [(output.name, places[p], os.path.join(backups[-1], p)) for p in places]
        renames += [(output.name, *part) for part in output.parts]
    try:
        for name, source, target in renames:
            with file_errors(name, "replace it"):
                _rename_with_retries(source, target)
    except BaseException:
        if os.path.exists(renames[-1][1]):
            for _, source, target in reversed(renames):
                if not os.path.lexists(source):
                    with contextlib.suppress(OSError):
                        _rename_with_retries(target, source)
        raise
    for folder in {os.path.dirname(output.parts[-1][1]) for output in staged}:
        _sync_folder(folder)
    for backup in backups:
        shutil.rmtree(backup, ignore_errors=True)


def folder_for_temporary_files(target: str) -> str | None:
    """Return the folder for an output's large temporary files, or None for the system's own.

    It is on the target's disk, because the system's folder may be in memory.
    """
    return None if is_stream(target) else os.path.dirname(os.path.realpath(target))


def _rename_with_retries(source: str, target: str) -> None:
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


def _remove_folder_if_empty(folder: str) -> None:
    with contextlib.suppress(OSError):
        os.rmdir(folder)


def _copy_owner_and_permissions(old: str, new: str) -> None:
    """Give the new file the old one's owner and permissions, as far as the system allows."""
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
