"""Timing, peak memory, and the rows of the report."""

import itertools
import os
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import numpy as np

import gridshift

ROOT = Path(__file__).resolve().parent.parent
GRIDSHIFT = Path(sysconfig.get_path("scripts")) / "gridshift"
HEADING = "| work | gridshift | peer | | ratio | target |\n|---|--:|---|--:|--:|---|"
POINTS = 2_000_000


def published(name):
    path = Path(os.environ.get("GRIDSHIFT_TEST_DATA") or ROOT.parent / "shared" / "data") / name
    if not path.exists():
        sys.exit(f"{name} is missing: set GRIDSHIFT_TEST_DATA (see docs/architecture.md)")
    return path


def best(*works, rounds=7, outputs=()):
    """The least seconds for each. They take turns, so that a busy spell hits them all.

    With a path in `outputs` for each, none waits for the disk to finish or erase earlier work.
    """
    times = [[] for _ in works]
    for _ in range(rounds):
        for work, seen, output in itertools.zip_longest(works, times, outputs):
            if output:
                _clear(output)
            start = time.perf_counter()
            work()
            seen.append(time.perf_counter() - start)
    return [min(seen) for seen in times]


def _clear(output):
    for path in output.parent.glob(f"{output.stem}.*"):  # with a Shapefile's other parts
        path.unlink()
    os.sync()


def execute(*command, output=os.devnull):
    """As a user would run it: with BLAS's own threads, and with compiled modules."""
    unset = ("OPENBLAS_NUM_THREADS", "PYTHONDONTWRITEBYTECODE")
    environment = {k: v for k, v in os.environ.items() if k not in unset}
    with open(output, "wb") as file:
        done = subprocess.run(
            list(map(str, command)), stdout=file, stderr=subprocess.PIPE, env=environment
        )
    if done.returncode:
        sys.exit(f"{command[0]} failed: {done.stderr.decode(errors='replace')}")


def in_process(code, *arguments):
    """Seconds and peak megabytes of a fresh Python that runs `code`. It needs Linux."""
    script = (
        f"import sys, gridshift\n{code}\n"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        stdout=subprocess.PIPE,
        check=True,
        cwd=ROOT,
    )
    return time.perf_counter() - start, int(done.stdout.split()[-1]) * 1024 / 1e6


def scatter(bounds, count=POINTS):
    random = np.random.default_rng(0)
    return random.uniform(bounds[0], bounds[2], count), random.uniform(bounds[1], bounds[3], count)


def large_grid():
    """8 million nodes, 130 MB as .gsb: the size of Japan's."""
    lons, lats = np.linspace(122, 150.5, 2851), np.linspace(20, 48.5, 2851)
    lon, lat = np.meshgrid(lons, lats)
    shifts = -10 + np.sin(lon) * np.cos(lat), 11 + np.cos(lon + lat)
    return gridshift.Grid.from_arrays(
        lons, lats, *shifts, unit="seconds", from_crs=4301, to_crs=4612
    )


def row(work, ours, peer, theirs, unit, *, faster=None, at_most=None, cost=False, note=""):
    """The ratio is how many times faster we are; with `cost` or `at_most`, how much we take."""
    cost = cost or at_most is not None
    ratio = ours / theirs if cost else theirs / ours
    target = note
    if faster is not None:
        target = f"at least {faster:g}: {verdict(ratio >= faster)}"
    if at_most is not None:
        target = f"at most {at_most:g}: {verdict(ratio <= at_most)}" + (f"; {note}" if note else "")
    ours, theirs, ratio = (
        f"{value:.0f}" if value >= 100 else f"{value:#.3g}" for value in (ours, theirs, ratio)
    )
    return (
        f"| {work} | {ours} {unit} | {peer} | {theirs} {unit} | {ratio}× "
        f"{'as much' if cost else 'as fast'} | {target} |"
    )


def verdict(met):
    return "met" if met else "**missed**"
