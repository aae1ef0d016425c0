"""Whole processes."""

import shutil
import sys
from functools import partial

import numpy as np

import gridshift
from benchmarks.measuring import GRIDSHIFT, best, execute, published, row, scatter


def measure(scratch):
    path = published("ntv2/BETA2007.gsb")
    point = partial(execute, GRIDSHIFT, "transform", path, "--lat", 52.5, "--lon", 13.4)
    ours, theirs = best(point, partial(execute, sys.executable, "-c", "import numpy"), rounds=30)
    yield row(
        "one point", ours * 1000, '`python -c "import numpy"`', theirs * 1000, "ms", at_most=1.5
    )

    if not shutil.which("cct"):
        sys.exit("cct is missing: install PROJ's programs (Debian: proj-bin)")
    lines, output = scratch / "points.txt", scratch / "out.txt"
    np.savetxt(lines, np.column_stack(scatter(gridshift.open(path).bounds)), "%.9f")
    ours, theirs = best(
        partial(execute, GRIDSHIFT, "transform", path, lines, "--order", "lonlat", output=output),
        partial(
            execute,
            "cct",
            "-d",
            10,
            "-z",
            0,
            "-t",
            0,
            "+proj=hgridshift",
            f"+grids={path}",
            lines,
            output=output,
        ),
        rounds=5,
    )
    yield row("2 million lines of text, all cores", ours, "`cct -d 10`", theirs, "s", faster=8)
