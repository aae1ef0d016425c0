"""Fuzz targets for the readers of geoids and other vertical grids."""

import numpy as np

import gridshift
from fuzz.scratch import FOLDER
from tests import heights, support

_VALUES = np.arange(12.0).reshape(3, 4) + 5


def vertical_grid(data):
    """Open a vertical grid, and check that it changes heights, and can be cropped and written."""
    choice = sum(data)
    gridshift.validate(data)
    grid = gridshift.open(data, kind="geoid", unit=(None, "m", "mm")[choice % 3])
    west, south, east, north = grid.bounds
    lon, lat = np.linspace((west - 0.1, south - 0.1), (east + 0.1, north + 0.1), 6).T
    keywords = {"method": support.METHODS[choice % 4], "edge": ("strict", "taper")[choice // 4 % 2]}
    result = grid.forward(lon, lat, 0.0, accuracy=True, **keywords)
    assert np.array_equal(result.ok, np.isfinite(result.z))
    if choice % 5 == 0:
        path = FOLDER / f"out.{('gtx', 'bin', 'tif')[choice // 5 % 3]}"
        gridshift.save(grid, path, lossy=True)
        try:
            gridshift.open(path, kind="geoid", unit="m")
        except gridshift.FormatError as error:
            raise AssertionError(f"cannot read what was written: {error}") from None
        gridshift.crop(grid, (lon[2], lat[2], lon[4], lat[4]))


def _as_geotiff(data):
    gridshift.save(gridshift.open(data, kind="geoid"), FOLDER / "seed.tif")
    return (FOLDER / "seed.tif").read_bytes()


_GTX = [heights.gtx(_VALUES), heights.gtx(_VALUES, 0, -90, 90)]
_SEEDS = {
    "gtx": _GTX,
    "ngs_bin": [heights.ngs_bin(_VALUES, order=order) for order in "<>"],
    "byn": [heights.byn(_VALUES), heights.byn(_VALUES, size=2, order=">")],
    "isg": [
        heights.isg(_VALUES).encode(),
        heights.isg(_VALUES, edges=False, delta_lat="0°30'00\"").encode("utf-16"),
    ],
    "gravsoft": [heights.gravsoft(_VALUES).encode()],
    "mnt": [heights.mnt(_VALUES, order=n, places=n % 2).encode() for n in (1, 2)],
    # The vertical forms of formats that also hold shifts.
    "geoid": [_as_geotiff(_GTX[0]), support.ngs_b(_VALUES), support.gsb(SYSTEM_T="AHD")],
}
TARGETS = {name: (vertical_grid, seeds) for name, seeds in _SEEDS.items()}
