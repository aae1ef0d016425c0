"""Whole processes."""

import shutil
import sys
from functools import partial

import numpy as np

import gridshift
from benchmarks.measuring import GRIDSHIFT, POINTS, best, execute, published, row, scatter


def measure(scratch):
    path = published("ntv2/BETA2007.gsb")
    point = partial(execute, GRIDSHIFT, "transform", path, "--lat", 52.5, "--lon", 13.4)
    ours, theirs = best(point, partial(execute, sys.executable, "-c", "import numpy"), rounds=30)
    yield row(
        "one point", ours * 1000, '`python -c "import numpy"`', theirs * 1000, "ms", at_most=1.5
    )

    if not shutil.which("cct"):
        sys.exit("cct is missing: install PROJ's programs (Debian: proj-bin)")
    lon, lat = scatter(gridshift.open(path).bounds)
    shift = f"+proj=hgridshift +grids={path}"
    yield _text(scratch, "degrees", (lon, lat), 10, [path, "--order", "lonlat"], shift)

    random = np.random.default_rng(0)
    plane = random.uniform(3.4e6, 3.6e6, POINTS), random.uniform(5.3e6, 5.9e6, POINTS)
    pipeline = (
        "+proj=pipeline +step +inv +proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel "
        f"+step {shift} +step +proj=utm +zone=32 +ellps=GRS80"
    )
    crss = ["--from-crs", "EPSG:31467", "--to-crs", "EPSG:25832"]
    yield _text(scratch, "projected", plane, 4, [path, *crss], pipeline)
    yield _text(scratch, "projected", plane, 4, [path, *crss], pipeline, times=10)

    point = partial(execute, GRIDSHIFT, "transform", path, *crss, "--lon", 35e5, "--lat", 55e5)
    imports = "import os; os.environ['OPENBLAS_NUM_THREADS'] = '1'; import numpy, pyproj"
    ours, theirs = best(point, partial(execute, sys.executable, "-c", imports), rounds=30)
    peer = "importing NumPy and pyproj"
    yield row("one point, projected", ours * 1000, peer, theirs * 1000, "ms", cost=True)


def _text(scratch, kind, points, decimals, arguments, pipeline, *, times=1):
    lines, our_file, their_file = (scratch / f"{name}.txt" for name in ("points", "ours", "theirs"))
    np.savetxt(lines, np.column_stack(points), f"%.{decimals - 1}f")
    lines.write_bytes(lines.read_bytes() * times)
    cct = ["cct", "-d", decimals, "-z", 0, "-t", 0, "-o", their_file, *pipeline.split(), lines]
    ours, theirs = best(
        partial(execute, GRIDSHIFT, "transform", *arguments, lines, "-o", our_file),
        partial(execute, *cct),
        rounds=7 if times == 1 else 2,
        outputs=(our_file, their_file),
    )
    results = (np.loadtxt(file, usecols=(0, 1), max_rows=10_000) for file in (our_file, their_file))
    np.testing.assert_allclose(*results, rtol=0, atol=1.5 * 10.0**-decimals)
    work = f"{2 * times} million lines of text, {kind}"
    return row(work, ours, "`cct -o FILE`", theirs, "s")
