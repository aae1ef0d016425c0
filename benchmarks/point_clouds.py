"""Point clouds, from Gauss-Krüger zone 3 to UTM 32, each job in a fresh process."""

from functools import partial

import laspy
import numpy as np
import pyproj

from benchmarks.measuring import best, in_process, published, row

OURS = "gridshift.transform_file(gridshift.open(sys.argv[1]), *sys.argv[2:4], to_crs=25832)"
# In chunks and with one pipeline, which is the fastest way to write it.
LASPY = """
import copy, laspy, numpy as np, pyproj
proj = pyproj.Transformer.from_pipeline(
    "+proj=pipeline +step +inv +proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel "
    f"+step +proj=hgridshift +grids={sys.argv[1]} +step +proj=utm +zone=32 +ellps=GRS80"
)
with laspy.open(sys.argv[2]) as reader:
    header = copy.deepcopy(reader.header)
    header.add_crs(pyproj.CRS(25832))
    header.scales, header.offsets = np.array([0.001, 0.001, 0.01]), np.array([5e5, 5.5e6, 0])
    with laspy.open(sys.argv[3], "w", header=header) as writer:
        for points in reader.chunk_iterator(500_000):
            x, y = proj.transform(np.array(points.x), np.array(points.y), inplace=True)
            points.scales, points.offsets = header.scales, header.offsets
            points.x, points.y = x, y
            writer.write_points(points)
"""
COPY = """
import os, shutil
shutil.copyfile(*sys.argv[2:4])
with open(sys.argv[3], "r+b") as file:
    os.fsync(file.fileno())
"""


def write_cloud(path, millions):
    """Scan lines over rolling ground, a million points to each strip of 1,000 by 100 m."""
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.scales, header.offsets = np.full(3, 0.01), np.array([3_500_000, 5_500_000, 0])
    header.add_crs(pyproj.CRS(31467))
    random, index = np.random.default_rng(0), np.arange(1_000_000)
    points = laspy.ScaleAwarePointRecord.zeros(index.size, header=header)
    points.intensity = random.integers(200, 1000, index.size)
    points.classification = random.choice([2, 2, 2, 5], index.size)
    points.return_number = points.number_of_returns = np.ones(index.size, np.uint8)
    x, y = np.array([index % 2500 * 0.4, index // 2500 / 4]) + random.normal(
        0, 0.05, (2, index.size)
    )
    points.x, points.z = 3_500_000 + x, 200 + 9 * np.sin(x / 70) + random.normal(0, 0.1, x.size)
    with laspy.open(path, "w", header=header) as writer:
        for strip in range(millions):
            points.y, points.gps_time = 5_500_000 + 100 * strip + y, strip * 4 + index * 4e-6
            writer.write_points(points)


def compare(scripts, *arguments, rounds):
    """The least seconds of each script, and the peak memory of the first."""
    peaks = {}

    def run(script):
        peaks[script] = in_process(script, *arguments)[1]

    works = [partial(run, script) for script in scripts]
    seconds = best(*works, rounds=rounds, outputs=[arguments[-1]] * len(works))
    return *seconds, peaks[scripts[0]]


def measure(scratch):
    grid = published("ntv2/BETA2007.gsb")
    for kind in ("LAS", "LAZ"):
        files, peaks = [scratch / f"{name}.{kind.lower()}" for name in ("in", "out")], []
        for millions, rounds in ((10, 3), (100, 1)):
            write_cloud(files[0], millions)
            ours, theirs, copy, peak = compare((OURS, LASPY, COPY), grid, *files, rounds=rounds)
            work = f"{kind}, {millions} million points"
            yield row(
                work, ours, "laspy with pyproj", theirs, "s", faster=5 if kind == "LAS" else None
            )
            if kind == "LAS":
                yield row(work, ours, "a synced copy", copy, "s", cost=True)
            peaks.append(peak)
        yield row(
            f"peak memory, {kind}, 100 million",
            peaks[1],
            "10 million",
            peaks[0],
            "MB",
            at_most=1.15,
        )
        for file in files:
            file.unlink()
