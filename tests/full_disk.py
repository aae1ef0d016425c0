"""Helpers that run a command as if the disk became full at a given byte."""

import contextlib
import errno
import os
import resource

from tests.support import run


@contextlib.contextmanager
def disk_of(size):
    """Limit every file that is written in this block to `size` bytes.

    Python ignores SIGXFSZ, so a write beyond the limit fails as it does on a full disk.
    """
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    """Return the bytes of every file under the folder by its path, and False for each folder."""
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def assert_a_full_disk_changes_nothing(folder, *arguments, steps=12):
    """Assert that `gridshift ARGUMENTS` fails cleanly wherever the disk becomes full.

    The command writes into `folder`. It is stopped at `steps` even sizes, and at its first and last
    bytes.
    """
    before = contents(folder)
    done = run("gridshift", *arguments)
    assert done.status == 0, done.err
    written = {path: data for path, data in contents(folder).items() if data != before.get(path)}
    size = max(map(len, written.values()))
    for path in written:
        path.unlink()
    for path, data in before.items():
        if not path.exists():
            path.write_bytes(data)
    for limit in sorted({*range(0, size, size // steps + 1), 1, size - 9, size - 1}):
        with disk_of(limit):
            done = run("gridshift", *arguments)
        assert done.status == 1 and contents(folder) == before, (limit, done)
        (error,) = (line for line in done.err.splitlines() if "warning: " not in line)
        assert any(error.startswith(f"gridshift: {path}: ") for path in written), error
        assert error.endswith(os.strerror(errno.EFBIG))
