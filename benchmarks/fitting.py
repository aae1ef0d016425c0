"""Fitting."""

from benchmarks.measuring import in_process, published, row, verdict

FIT = """
import numpy as np
count, side = int(sys.argv[2]), int(sys.argv[3])
random = np.random.default_rng(0)
source = random.uniform((7, 48), (13, 54), (count, 2)).T
target = tuple(gridshift.open(sys.argv[1]).forward(*source)) + random.normal(0, 1e-7, source.shape)
fit = gridshift.fit(*source, *target, extent=(7, 48, 13, 54), spacing_seconds=6 * 3600 / (side - 1))
assert fit.grid.subgrids[0].shape == (side, side)
"""


def measure(scratch):
    grid = published("ntv2/BETA2007.gsb")
    (small, _), (large, peak) = (
        in_process(FIT, grid, 10_000, 317),
        in_process(FIT, grid, 100_000, 1000),
    )
    note = f"peak memory {peak:.0f} MB, under 2 GB: {verdict(peak < 2000)}"
    yield row(
        "100,000 points onto a million nodes",
        large,
        "10,000 onto 100,000",
        small,
        "s",
        at_most=15,
        note=note,
    )
