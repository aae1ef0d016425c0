"""Runs a command as if the disk filled at a given byte."""

import contextlib
import resource

from tests.support import run


@contextlib.contextmanager
def disk_of(size):
    """Python ignores SIGXFSZ, so a write beyond the limit fails as it does on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def assert_a_full_disk_changes_nothing(folder, *arguments, steps=12):
    """`gridshift ARGUMENTS` writes into `folder`. Make it fail at sizes up to its last byte."""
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
    for most in sorted({*range(0, size, size // steps + 1), 1, size - 9, size - 1}):
        with disk_of(most):
            done = run("gridshift", *arguments)
        assert done.status == 1 and contents(folder) == before, (most, done)
        (error,) = (line for line in done.err.splitlines() if "warning: " not in line)
        assert error in [f"gridshift: {path}: cannot write it: File too large" for path in written]
