"""Writes that either finish or leave the old file whole."""

from __future__ import annotations

import contextlib
import os
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from gridshift.errors import FileError, file_errors
from gridshift.formats.source import PathLike

_SCRATCH = ".gridshift-tmp"


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[str]:
    """Give a temporary path to write. On success it is synced and renamed over `path`.

    It has the target's own name, in a hidden folder beside the target, so that libraries which
    go by the extension or add files of their own (a Shapefile's parts) work unchanged.
    """
    name = os.fspath(path)
    with file_errors(name, "write it"):
        folder, base = os.path.split(os.path.realpath(name))  # a link keeps pointing at its file
        target = os.path.join(folder, base)
        if os.path.exists(target) and not os.path.isfile(target):
            raise FileError(f"{name}: cannot write it: it is not a regular file")
        scratch = tempfile.mkdtemp(prefix=f".{base[:40]}.", suffix=_SCRATCH, dir=folder)
        try:
            yield os.path.join(scratch, base)
            # The main file goes last: once it is there, the rest is too.
            parts = sorted(os.listdir(scratch), key=lambda part: part == base)
            for part in parts:
                with open(os.path.join(scratch, part), "r+b") as file:
                    os.fsync(file.fileno())
                _copy_mode(os.path.join(folder, part), os.path.join(scratch, part))
            for part in parts:
                os.replace(os.path.join(scratch, part), os.path.join(folder, part))
            _sync_folder(folder)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


@contextlib.contextmanager
def writing(path: PathLike) -> Iterator[BinaryIO]:
    """As `replacing`, with the file open. A device or pipe has nothing to lose, and is written."""
    if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
        with file_errors(path, "write it"), open(path, "wb") as file:
            yield file
    else:
        with replacing(path) as temporary, open(temporary, "wb") as file:
            yield file


def is_same_file(a: str, b: str) -> bool:
    return os.path.exists(a) and os.path.exists(b) and os.path.samefile(a, b)


def remove_leftovers(paths: Iterable[str]) -> None:
    """Remove the temporary folders that killed writers of these paths left behind."""
    wanted = {(os.path.dirname(path), os.path.basename(path)[:40]) for path in paths}
    for folder in {folder for folder, _ in wanted if os.path.isdir(folder)}:
        for entry in os.listdir(folder):
            if entry.endswith(_SCRATCH) and (folder, entry[1:].rsplit(".", 2)[0]) in wanted:
                shutil.rmtree(os.path.join(folder, entry), ignore_errors=True)


def _copy_mode(old: str, new: str) -> None:
    with contextlib.suppress(FileNotFoundError):
        info = os.stat(old)
        if hasattr(os, "chown"):
            with contextlib.suppress(OSError):
                os.chown(new, info.st_uid, info.st_gid)
        os.chmod(new, stat.S_IMODE(info.st_mode))


def _sync_folder(folder: str) -> None:
    with contextlib.suppress(OSError):  # Windows and some network shares cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
