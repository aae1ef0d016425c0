"""Runs the shell commands of the manual and the help texts."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from unittest import mock

from gridshift.cli import main
from tests.support import ROOT, SCRIPTS


def enter_scratch_clone(folder, monkeypatch):
    """Change to a folder that holds `examples`, with the installed commands on the path."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PATH", f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}")


def run_line(line):
    """Return a command's exit status, and all that it printed on both streams.

    A line that is just `gridshift` and its words runs in this process, which saves the imports.
    """
    if line.startswith("gridshift ") and not re.search(r"[|&;<>()$`*?~#\\{\[]", line):
        with tempfile.TemporaryFile("w+", buffering=1, encoding="utf-8") as both:
            with mock.patch.multiple(sys, stdout=both, stderr=both):
                status = main(shlex.split(line)[1:])
            both.seek(0)
            return status, both.read()
    done = subprocess.run(
        line, shell=True, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    return done.returncode, done.stdout
