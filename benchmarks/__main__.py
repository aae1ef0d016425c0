"""python -m benchmarks [SECTION...] prints each measurement beside its peer, as Markdown."""

import os
import platform
import sys
import tempfile
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle BLAS threads spin, and disturb the timings

import pyproj

from benchmarks.measuring import HEADING
from gridshift.core.inputs import count_usable_cores

SECTIONS = (
    "kernel",
    "commands",
    "routes",
    "grid_files",
    "user_data",
    "vector_files",
    "point_clouds",
    "rasters",
    "fitting",
    "page",
)


def processor():
    info = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    names = [line.partition(": ")[2] for line in info.splitlines() if line.startswith("model name")]
    return names[0] if names else platform.machine()


chosen = sys.argv[1:] or SECTIONS
if set(chosen) - set(SECTIONS):
    sys.exit(f"the sections are: {' '.join(SECTIONS)}")
print(
    f"{processor()}, {count_usable_cores()} cores, {platform.system()}, Python "
    f"{platform.python_version()}, "
    f"NumPy {version('numpy')}, pyproj {pyproj.__version__} (PROJ {pyproj.proj_version_str})."
)
for section in chosen:
    module = import_module(f"benchmarks.{section}")
    print(f"\n### {module.__doc__.rstrip('.')}\n\n{HEADING}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        for row in module.measure(Path(scratch)):
            print(row, flush=True)
