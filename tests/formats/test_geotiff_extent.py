"""An extent decodes only the tiles that it needs, and gives what a crop of the whole gives."""

import numpy as np
import pytest
import tifffile

import gridshift
from gridshift import Status
from tests.formats.test_geotiff import tiff
from tests.heights import wavy_geoid
from tests.support import DATUMS, collected_warnings, wavy_grid


def cropped(path, extent, *, on_opening):
    with collected_warnings() as said:
        try:
            if on_opening:
                grid = gridshift.open(path, extent=extent)
            else:
                grid = gridshift.crop(gridshift.open(path), extent)
        except gridshift.ArgumentError as error:
            return str(error)
    layers = [(sub.lattice, sub.shifts) for sub in grid.subgrids]
    layers += [(sub.lattice, sub.height.values) for sub in grid.subgrids if sub.height]
    layers += [(lattice, shift.values) for lattice, shift in grid.heights]
    return said, [(np.round(at.bounds, 9).tolist(), values.tobytes()) for at, values in layers]


def assert_like_a_crop(path, area, count=40):
    random = np.random.default_rng(0)
    for _ in range(count):
        corner = random.uniform(area[:2], area[2:])
        size = np.subtract(area[2:], area[:2]) * 10 ** random.uniform(-3, -0.01)
        extent = (*corner, *np.minimum(corner + size, (720, 90)))
        assert cropped(path, extent, on_opening=True) == cropped(path, extent, on_opening=False)


def test_a_tree(tmp_path):
    grid = wavy_grid(heights=True)
    grid = wavy_grid((11, 51, 13, 52), 0.005, heights=True, add_to=grid)
    gridshift.save(wavy_grid((11.1, 51.1, 11.2, 51.2), 0.001, add_to=grid), tmp_path / "a.tif")
    assert_like_a_crop(tmp_path / "a.tif", (9, 49.5, 14.5, 53.5))


def test_a_geoid_round_the_world(tmp_path):
    gridshift.save(wavy_geoid((-180, -90, 179, 90), 1), tmp_path / "a.tif")
    assert_like_a_crop(tmp_path / "a.tif", (-180, -90, 180, 89))
    for extent in ((179.2, 0, 179.8, 1), (170, 0, -170, 1), (-180, 0, 180, 1)):
        both = (cropped(tmp_path / "a.tif", extent, on_opening=way) for way in (True, False))
        assert next(both) == next(both)


def test_heights_with_a_spacing_of_their_own_across_180(data):
    path = data / "geotiff/us_noaa_nadcon5_nad83_2007_nad83_2011_alaska.tif"
    assert_like_a_crop(path, (165, 48, 235, 75), 8)


@pytest.mark.parametrize(
    "layout",
    [{}, {"tile": (16, 32)}, {"rowsperstrip": 7, "compression": "lzw", "byteorder": ">"}],
    ids=str,
)
def test_tiles_and_strips(layout):
    values = np.random.default_rng(0).uniform(1, 2, (70, 90, 2)).astype("f4")
    assert_like_a_crop(tiff(values, **layout), (5, -20, 105, 55))


def test_other_tiles_are_not_decoded(tmp_path):
    grid, path = wavy_grid(step=0.005), tmp_path / "a.tif"
    gridshift.save(grid, path)
    with tifffile.TiffFile(path) as file:
        offsets = file.pages[0].dataoffsets
    with path.open("r+b") as file:
        for offset in offsets[1:12] + offsets[13:]:  # all but the north-western one of each band
            file.seek(offset)
            file.write(bytes(8))
    part = gridshift.open(path, extent=(10.1, 52.5, 10.5, 52.9))
    assert tuple(part.forward(10.3, 52.7)) == pytest.approx(grid.forward(10.3, 52.7), abs=1e-12)
    with pytest.raises(gridshift.FormatError, match="damaged"):
        gridshift.open(path)


def test_filler_is_judged_on_the_whole_grid(tmp_path):
    shifts = np.ones((60, 60))
    shifts[:30] = 0
    axis, datum = np.arange(60), DATUMS["to_crs"]
    grid = gridshift.Grid.from_arrays(
        axis, axis, shifts, shifts, unit="seconds", from_crs=datum, to_crs=datum
    )
    gridshift.save(grid, tmp_path / "a.tif")
    part = gridshift.open(tmp_path / "a.tif", extent=(5, 5, 7, 7))
    assert part.forward(6, 6).status is Status.EXCLUDED
