"""Where large output waits, and how it gets to the disk early."""

from __future__ import annotations

import contextlib
import os

from gridshift.formats.safe_writing import is_stream


def spool_folder(target: str) -> str | None:
    """On the target's disk, since the system's folder may be in memory."""
    return None if is_stream(target) else os.path.dirname(os.path.realpath(target))


def start_flush(path: str) -> None:
    """Set the disk to work on what is written so far, so that the last sync has little left."""
    if hasattr(os, "posix_fadvise"):
        with contextlib.suppress(OSError), open(path, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
