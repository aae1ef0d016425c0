"""Tries an installed gridshift that has no extras, on any system."""

import subprocess
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

import gridshift

DEMO = Path(__file__).resolve().parent.parent / "examples" / "demo.gsa"
PROGRAM = Path(sysconfig.get_path("scripts"), "gridshift")
EXPECTED = b"52.4985952592 13.3982584574"


def command(*arguments, given=b""):
    return subprocess.run(
        [PROGRAM, *arguments], input=given, check=True, capture_output=True
    ).stdout


with tempfile.TemporaryDirectory() as folder:
    grid, table = Path(folder, "demo.gsb"), Path(folder, "points.txt")
    command("convert", DEMO, Path(folder, "demo.tif"))
    command("convert", Path(folder, "demo.tif"), grid)
    command("convert", grid, grid, "--byte-order", "big")
    # The standard streams must pass line endings on as they are.
    for ending in (b"\n", b"\r\n"):
        assert command("transform", grid, given=b"52.5 13.4" + ending) == EXPECTED + ending
    table.write_bytes(b"52.5 13.4\n" * 100_000)
    command("transform", grid, table, "-o", table)
    assert table.read_bytes() == (EXPECTED + b"\n") * 100_000

on_meridian = command("transform", "auto", "--from-crs=4258", "--to-crs=25833", given=b"0 15")
assert on_meridian == b"500000.0000 0.0000"

points = np.random.default_rng(0).uniform((11.5, 51.5), (14.5, 53.5), (200_000, 2)).T
demo = gridshift.open(DEMO)
assert np.abs(demo.inverse(*demo.forward(*points)) - points).max() < 1e-9
print("gridshift", gridshift.__version__, "works")
