"""DEMs and a geoid for the tests, and PROJ's heights at their cells."""

import struct

import numpy as np
import pyproj
import rasterio

import gridshift
from tests.support import collected_warnings

NORTH_UP = rasterio.Affine(500, 0, 400_000, 0, -500, 5_800_000)
US_FOOT = 1200 / 3937


def write_geoid(path, west=5.0, relief=1):
    """A GTX of 10 by 10 degrees. It is steep, so that half a cell is worth centimetres."""
    lon, lat = np.meshgrid(np.arange(101) / 10, np.arange(101) / 10)
    values = 40 + relief * (9 * np.sin(3 * lon) + 7 * np.cos(4 * lat))
    header = struct.pack(">4d2i", 48, west, 0.1, 0.1, 101, 101)
    path.write_bytes(header + values.astype(">f4").tobytes())
    return path


def terrain(rows=40, columns=50, dtype="float32", seed=0):
    return np.random.default_rng(seed).uniform(100, 900, (rows, columns)).astype(dtype)


def write_dem(path, values, *, describe=None, xmp=None, **options):
    """`describe` is called with the open file, to give it tags, masks or overviews."""
    bands = values.reshape(-1, *values.shape[-2:])
    count, height, width = bands.shape
    options = {"crs": "EPSG:25832", "transform": NORTH_UP} | options
    shape = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with rasterio.open(path, "w", driver="GTiff", **shape, **options) as dem:
        if xmp:  # GDAL 3.9 stores it only before the first cells
            dem.update_tags(ns="xml:XMP", **xmp)
        dem.write(bands)
        if describe:
            describe(dem)
    return path


def setting(**attributes):
    return lambda dem: [setattr(dem, name, value) for name, value in attributes.items()]


def by_proj(geoid, heights, transform=NORTH_UP, crs=25832, direction="FORWARD"):
    """The heights at the cells' centres, through the geoid."""
    rows, columns = np.indices(heights.shape) + 0.5
    a, b, c, d, e, f = transform[:6]
    x, y = a * columns + b * rows + c, d * columns + e * rows + f
    degrees = pyproj.Transformer.from_crs(crs, pyproj.CRS(crs).geodetic_crs, always_xy=True)
    shift = pyproj.Transformer.from_pipeline(f"+proj=vgridshift +grids={geoid}")
    return shift.transform(*degrees.transform(x, y), heights.astype(float), direction=direction)[2]


def shift(geoid, source, target=None, **options):
    """Returns the output's path, and the warnings as one text, without the usual one."""
    target = target or source.with_name("out.tif")
    with collected_warnings() as warnings:
        grid = geoid if geoid == "auto" else gridshift.open(geoid, kind="geoid")
        gridshift.transform_file(grid, source, target, **options)
    return target, "\n".join(text for text in warnings if "names none" not in text)


def read(path, band=1, **options):
    with rasterio.open(path) as dem:
        return dem.read(band, **options)


def crs_of(path):
    with rasterio.open(path) as dem:
        return pyproj.CRS(dem.crs.to_wkt(version="WKT2_2019"))


def assert_close(found, wanted):
    """Within a tenth of a millimetre at every cell."""
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-4)
