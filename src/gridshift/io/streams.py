"""Tells the names of pipes, devices and open files from those of ordinary files."""

from __future__ import annotations

import os
import re

from gridshift.io.grid_input import PathLike

_DESCRIPTOR_FOLDER = re.compile(r"/dev/fd|/proc/(\d+)(?:/task/\d+)?/fd")
_MAX_LINKS = 40


def is_stream(path: PathLike) -> bool:
    """True if the path is a pipe, a device, or a name such as /dev/stdout for an open file."""
    if file_descriptor_named_by(os.fspath(path)) is not None:
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def file_descriptor_named_by(name: str) -> int | None:
    """Return the file descriptor that a name such as /dev/stdout stands for, or else None."""
    for _ in range(_MAX_LINKS):
        folder, base = os.path.split(name)
        found = _DESCRIPTOR_FOLDER.fullmatch(os.path.realpath(folder))
        if found and base.isdecimal() and found[1] in (None, str(os.getpid())):
            return int(base)
        if not os.path.islink(name):
            break
        name = os.path.join(folder, os.readlink(name))
    return None
