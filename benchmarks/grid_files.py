"""A grid of 8 million nodes."""

from functools import partial

import numpy as np
import shapely

import gridshift
from benchmarks.measuring import best, in_process, large_grid, row, verdict


def measure(scratch):
    binary, text, plain = scratch / "a.gsb", scratch / "a.gsa", scratch / "plain.txt"
    gridshift.save(large_grid(), binary)
    grid = gridshift.open(binary, lazy=False)
    nodes = np.fromfile(binary, "<f4", offset=352)[:-4].reshape(-1, 4)

    for label, ours, peer, theirs in (
        (
            "write",
            partial(gridshift.save, grid, text),
            "numpy.savetxt",
            partial(np.savetxt, plain, nodes, "%.9g"),
        ),
        ("read", partial(gridshift.open, text), "numpy.loadtxt", partial(np.loadtxt, plain, "f4")),
    ):
        seconds, theirs = best(ours, theirs, rounds=2)
        rate = len(nodes) / seconds / 1e6
        note = f"{rate:.1f} million nodes a second, at least 2: {verdict(rate >= 2)}"
        yield row(f"{label} .gsa", seconds, peer, theirs, "s", note=note)
    convert = "gridshift.save(gridshift.open(sys.argv[1]), sys.argv[2])"
    for label, files in (
        (".gsa to .gsb", (text, scratch / "b.gsb")),
        (".gsb to .gsa", (binary, text)),
    ):
        peak = in_process(convert, *files)[1]
        yield row(
            f"peak memory, {label}",
            peak,
            "size of the .gsb",
            binary.stat().st_size / 1e6,
            "MB",
            at_most=3,
        )

    turn = np.linspace(0, 2 * np.pi, 100_000, endpoint=False)
    radius = (
        10
        + 2 * np.sin(9 * turn)
        + 0.5 * np.sin(700 * turn)
        + np.random.default_rng(0).normal(0, 0.01, turn.size)
    )
    coast = shapely.Polygon(
        np.column_stack([136 + radius * np.cos(turn), 34 + radius * np.sin(turn)])
    )

    def rewrite(change):
        gridshift.save(change(gridshift.open(binary, lazy=False)), scratch / "b.gsb")

    ours, theirs = best(
        partial(rewrite, partial(gridshift.mask, polygon=coast)),
        partial(rewrite, lambda g: g),
        rounds=3,
    )
    yield row(
        "read, mask with 100,000 vertices, write", ours, "read and write", theirs, "s", at_most=10
    )
