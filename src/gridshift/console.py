"""How all six commands behave: one-line errors and warnings, exit statuses, quiet interruptions."""

from __future__ import annotations

import contextlib
import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Any

from gridshift.errors import GridShiftError, GridShiftWarning, printable

# The exit statuses. INCOMPLETE means done, but with points that have no value.
DONE, FAILED, USAGE, INCOMPLETE = range(4)

# An option in a message: its keyword, and any value, with or without quotes.
KEYWORD = re.compile(r'`([a-z_]+)=(?:"([^`]*)"|([^`" ]*))`')
_AUTO = r"gridshift transform auto --from-crs \1 --to-crs \2"
# What else the library's messages name, and what the command line has in its place.
_COMMAND_LINE_WORDS = (
    (r"`gridshift\.download\([^`]*\)`", "--download"),
    (r"`gridshift\.chain`", "--then"),
    (r"`gridshift\.crop`", "gridshift convert --extent"),
    (r"`gridshift\.Transformer`", "gridshift transform auto"),
    (r'`gridshift\.Transformer\("(\S+)", "(\S+)"\)`', _AUTO),
    (r'`gridshift\.Transformer\("(\S+)", "(\S+)", route=("[^`]*")\)`', _AUTO + r" --route \3"),
    (r" \(in a Transformer, [^`]*`[^`]*`\)", ""),
    (re.escape("`columns=[[...], [...]]`"), "--columns ... --columns ..."),
    (r"`target=`", "-o"),
    (r"`gridshift\.([a-z]+)`", r"gridshift \1"),
)


def with_flags(message: str) -> str:
    """Return a message of the library with the flags of the command line in place of keywords."""

    def as_flag(match: re.Match[str]) -> str:
        flag, value = "--" + match[1].replace("_", "-"), match[2] or match[3]
        if not value or match[3] == "True":
            return flag
        # Double quotes work in the shells of Windows too.
        return f"{flag} {value}" if re.fullmatch(r"[\w.,:+\[\]-]+", value) else f'{flag} "{value}"'

    for pattern, words in _COMMAND_LINE_WORDS:
        message = re.sub(pattern, words, message)
    return KEYWORD.sub(as_flag, message)


def print_to_stderr(program: str, message: object) -> None:
    """Print one line on standard error after the program's name, and then an error's advice."""
    lines = [str(message)]
    if isinstance(message, GridShiftError) and message.advice:
        lines = [message.args[0], *message.advice]
    text = "\n  ".join(printable(with_flags(line)) for line in lines)
    print(f"{program}: {text}", file=sys.stderr, flush=True)


def run_command(program: str, work: Callable[[], int | None]) -> int:
    """Run a command's work, and return its exit status.

    Errors and warnings become single lines on standard error. Ctrl-C, a kill and a closed pipe end
    it quietly, with the status that a shell expects.
    """
    # Starting the BLAS threads costs more than shifting a point, and nothing here gains by them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.stdout is None:  # it is closed, which matters only to a command that prints
        sys.stdout = os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    if isinstance(raw := getattr(sys.stdout, "buffer", None), io.FileIO):
        # Unbuffered output, as with PYTHONUNBUFFERED, would take a short write for a whole one.
        own = io.FileIO(raw.fileno(), "w", closefd=False)
        own.name = raw.name
        buffered = io.BufferedWriter(own)
        sys.stdout = io.TextIOWrapper(buffered, sys.stdout.encoding, line_buffering=True)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")

    def show_warning(message: object, *_: Any, **__: Any) -> None:
        print_to_stderr(program, f"warning: {message}")

    # As an exception, a polite kill lets a half-written temporary file be removed.
    kills = [signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # by nohup
        kills.append(signal.SIGHUP)
    previous = {kill: signal.signal(kill, lambda n, _: sys.exit(128 + n)) for kill in kills}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", GridShiftWarning)
            warnings.showwarning = show_warning
            status = work()
        sys.stdout.flush()
        return status or DONE
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        _redirect_stdout_to_null()
        return 141  # as for a program that SIGPIPE ended
    except (GridShiftError, OSError) as error:
        print_to_stderr(program, error)
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            return FAILED
        _redirect_stdout_to_null()
        return FAILED
    except ImportError as error:  # a dependency is missing or damaged
        print_to_stderr(program, f"{error}; install gridshift again with pip")
        return FAILED
    except MemoryError:
        print_to_stderr(program, "out of memory")
        return FAILED
    finally:
        for kill, handler in previous.items():
            signal.signal(kill, handler)


def _redirect_stdout_to_null() -> None:
    """Point standard output at the null device, or Python's flush on exit would fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
