"""A DEM in a projected CRS, from the ellipsoid to GEOID18, each job in a fresh process."""

import shutil
import sys
from functools import partial

import numpy as np
import pyproj
import rasterio
from rasterio.windows import Window

from benchmarks.measuring import GRIDSHIFT, best, execute, in_process, published, row

OURS = "gridshift.transform_file(gridshift.open(sys.argv[1]), *sys.argv[2:4])"
PLANE = pyproj.CRS(6566)
SIDE = 6000


def write_dem(path, side):
    """Rolling ground in Puerto Rico, 30 km square, as uncompressed tiles of float32."""
    transform = rasterio.Affine(30_000 / side, 0, 170_000, 0, -30_000 / side, 255_000)
    shape = {"width": side, "height": side, "count": 1, "dtype": "float32", "tiled": True}
    with rasterio.open(path, "w", crs=PLANE, transform=transform, nodata=-9999, **shape) as dem:
        for top in range(0, side, 256):
            rows = np.arange(top, min(top + 256, side))[:, np.newaxis]
            heights = 500 + 300 * np.sin(np.arange(side) / 170) * np.cos(rows / 230)
            dem.write(heights.astype("f4"), 1, window=Window(0, top, side, len(rows)))


def gdalwarp(geoid, source, target):
    """On all cores, with memory to spare, and onto the same cells."""
    plane = "+proj=lcc +lat_0=17.8333333333333 +lon_0=-66.4333333333333 +lat_1=18.4333333333333 "
    plane += "+lat_2=18.0333333333333 +x_0=200000 +y_0=200000 +ellps=GRS80 +vunits=m"
    execute(
        *("gdalwarp", "-q", "-multi", "-wo", "NUM_THREADS=ALL_CPUS", "-wm", 1000),
        *("-s_srs", plane, "-t_srs", f"{plane} +geoidgrids={geoid}", "-co", "TILED=YES"),
        *("-te", 170_000, 225_000, 200_000, 255_000, "-ts", SIDE, SIDE, source, target),
    )


def largest_difference(*paths):
    with rasterio.open(paths[0]) as ours, rasterio.open(paths[1]) as theirs:
        return np.abs(ours.read(1) - theirs.read(1)).max()


def measure(scratch):
    if not shutil.which("gdalwarp"):
        sys.exit("gdalwarp is missing: install GDAL's programs")
    geoid = published("vertical/us_noaa_g2018p0.tif")
    source, *outputs = (scratch / f"{name}.tif" for name in ("in", "ours", "theirs"))
    write_dem(source, SIDE)
    ours = partial(execute, GRIDSHIFT, "transform", geoid, source, "-o", outputs[0])
    (seconds,) = best(ours, rounds=5, outputs=outputs[:1])
    (theirs,) = best(partial(gdalwarp, geoid, source, outputs[1]), rounds=1, outputs=outputs[1:])
    if (metres := largest_difference(*outputs)) > 1e-4:
        sys.exit(f"gdalwarp's heights differ from ours by up to {metres:g} m")
    yield row(
        "36 million cells", seconds, "`gdalwarp -multi`, on all cores", theirs, "s", faster=12
    )
    small = in_process(OURS, geoid, source, outputs[0])[1]
    write_dem(source, round(SIDE * 10**0.5))
    large = in_process(OURS, geoid, source, outputs[0])[1]
    yield row("peak memory, 360 million cells", large, "36 million", small, "MB", at_most=1.15)
