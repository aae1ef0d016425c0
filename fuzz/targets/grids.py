"""Fuzz targets for the readers of horizontal grids."""

import warnings

import numpy as np

import gridshift
from fuzz.scratch import FOLDER, file_of
from tests import legacy, support


def _use(grid, choice):
    """Check that a grid which opened also shifts points, and can be written and read back."""
    west, south, east, north = grid.bounds
    lon, lat = np.linspace((west - 0.1, south - 0.1), (east + 0.1, north + 0.1), 6).T
    keywords = {"method": support.METHODS[choice % 4], "edge": ("strict", "taper")[choice // 4 % 2]}
    for way in (grid.forward, grid.inverse):
        result = way(lon, lat, 0.0, accuracy=True, **keywords)
        assert np.array_equal(result.ok, np.isfinite(result.lon + result.lat + result.height))
    if choice % 5 == 0:
        path = FOLDER / f"out.{('gsb', 'gsa', 'gcb', 'gca')[choice // 5 % 4]}"
        gridshift.save(grid, path, lossy=True, **support.DATUMS)
        try:
            gridshift.open(path)
        except gridshift.FormatError as error:
            raise AssertionError(f"cannot read what was written: {error}") from None
        gridshift.crop(grid, (lon[2], lat[2], lon[4], lat[4]))


def grid_file(data):
    gridshift.validate(data)
    _use(gridshift.open(data), sum(data))


def ngs_part(data):
    _use(gridshift.combine(data, data, data, unit="seconds", height_unit="m"), sum(data))


def nadcon_pair(data):
    file_of("pair.los", data)
    _use(gridshift.open(file_of("pair.las", data)), sum(data))


def _saved(grid, name):
    with warnings.catch_warnings(action="ignore"):
        gridshift.save(grid, FOLDER / name)
    return (FOLDER / name).read_bytes()


_TREE = (support.subfile(bounds=(10, 50, 13, 52)), support.subfile("B", "A", (11, 51, 12, 52), 0.5))
_GCB = support.gcb(np.arange(36).reshape(3, 4, 3))
_SMALL = support.wavy_grid(step=1, heights=True, lon_accuracy=1, lat_accuracy=1)

TARGETS = {
    "gsb": (grid_file, [support.gsb(*_TREE), support.gsb(*_TREE, order=">", pad=0, floats=2)]),
    "gsa": (
        grid_file,
        [support.gsa(*_TREE).encode(), support.gsa(VERSION='"a #"').encode("utf-16")],
    ),
    "gcb": (
        grid_file,
        [_GCB, support.gcb(np.ones((2, 2, 3)), 179.75, lat_dir=1, lon_dir=1, order=">")],
    ),
    "gca": (grid_file, [_saved(gridshift.open(_GCB), "seed.gca")]),
    "geotiff": (
        grid_file,
        [
            _saved(_SMALL, "a.tif"),
            _saved(support.wavy_grid((11, 51, 12, 52), 0.5, add_to=_SMALL), "b.tif"),
        ],
    ),
    "ntv1": (grid_file, [legacy.ntv1(np.ones((3, 4, 2)))]),
    "ctable2": (grid_file, [legacy.ctable2(np.ones((3, 4, 2)))]),
    "ngs": (ngs_part, [support.ngs_b(np.ones((3, 4)), order=order) for order in "<>"]),
    "nadcon": (nadcon_pair, [support.nadcon(np.ones((3, 24)))]),
}
