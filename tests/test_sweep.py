"""A quick, seeded part of the sweep of the registry against pyproj."""

import re
import subprocess
import sys

from sweep import comparing
from tests.support import ROOT


def test_a_sample_of_the_registry_agrees_with_proj(data):
    command = [sys.executable, "-m", "sweep", data, "--sample", "150", "--processes", "1"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(re.search(rf"(\d+) .*{comparing.SAME}", done.stdout)[1]) > 450
