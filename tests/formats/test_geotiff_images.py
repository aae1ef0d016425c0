"""Files of several images, or placed by a matrix, as PROJ reads them."""

import shutil
import subprocess

import numpy as np
import pytest
import tifffile

import gridshift
from tests.formats.test_geotiff import geo_tags, item
from tests.support import assert_agrees_with_proj, collected_warnings, scatter, wavy_grid

LAT_LON = item("DESCRIPTION", "latitude_offset", 0) + item("DESCRIPTION", "longitude_offset", 1)
LON_LAT = item("DESCRIPTION", "longitude_offset", 0) + item("DESCRIPTION", "latitude_offset", 1)
FIRST = (
    item("TYPE", "HORIZONTAL_OFFSET")
    + LAT_LON
    + item("UNITTYPE", "degree", 0)
    + item("UNITTYPE", "degree", 1)
    + item("positive_value", "west", 1)
)


def write(path, *images):
    """Each is the values of all its nodes, and its tags."""
    with tifffile.TiffWriter(path) as file:
        for values, tags in images:
            file.write(
                np.full((3, 3, len(values)), values, "f4").squeeze(),
                photometric="minisblack",
                planarconfig="contig" if len(values) > 1 else None,
                metadata=None,
                extratags=tags,
            )
    return path


@pytest.mark.parametrize(
    ("values", "items"),
    [
        ((9, 9), item("DESCRIPTION", "latitude_offset_accuracy", 0) + item("UNITTYPE", "m", 0)),
        ((9,), ""),
        ((9,), item("TYPE", "VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL")),
        ((9, 9, 9), item("TYPE", "VELOCITY") + item("DESCRIPTION", "east_velocity", 0)),
    ],
)
def test_an_image_of_another_kind_is_passed_over(tmp_path, values, items):
    path = write(
        tmp_path / "a.tif",
        ((0.001, 0.002), geo_tags(FIRST)),
        (values, geo_tags(items, 0.25)),
        ((0.003, 0.004), geo_tags("", 0.5)),
    )
    grid = gridshift.open(path)
    assert [sub.step[0] for sub in grid.subgrids] == [1, 0.5]
    assert_agrees_with_proj(grid, path, *scatter(grid.bounds))


def test_shifts_among_a_geoids_images_are_passed_over(tmp_path):
    geoid = geo_tags(item("DESCRIPTION", "geoid_undulation", 0))
    path = write(tmp_path / "a.tif", ((40,), geoid), ((1, 2), geo_tags(LAT_LON, 0.5)))
    assert gridshift.open(path).forward(10.5, 51.5, 100).z == 60


def test_a_later_image_with_half_a_shift_is_refused(tmp_path):
    half = geo_tags(item("DESCRIPTION", "latitude_offset", 0), 0.5)
    with pytest.raises(gridshift.FormatError, match="no band longitude_offset"):
        gridshift.open(write(tmp_path / "a.tif", ((1, 2), geo_tags(FIRST)), ((1, 2), half)))


@pytest.mark.parametrize(
    ("items", "shift"),
    [
        (LAT_LON, (-0.004, 0.003)),
        (LON_LAT, (-0.003, 0.004)),
        (LAT_LON + item("positive_value", "east", 1), (0.004, 0.003)),
        (item("positive_value", "east", 1), (-0.004, 0.003)),
    ],
)
def test_a_later_image_takes_unit_and_sign_from_the_one_before(tmp_path, items, shift):
    path = write(
        tmp_path / "a.tif",
        ((0.001, 0.002), geo_tags(FIRST)),
        ((0.003, 0.004), geo_tags(items, 0.5)),
    )
    with collected_warnings() as said:
        grid = gridshift.open(path)
    assert len(said) == ("DESCRIPTION" not in items)
    assert tuple(grid.forward(10.5, 51.5)) == pytest.approx(np.add((10.5, 51.5), shift), abs=1e-9)
    assert_agrees_with_proj(grid, path, *scatter(grid.bounds))


@pytest.mark.skipif(not shutil.which("gdalwarp"), reason="needs GDAL's programs")
@pytest.mark.parametrize("pixel", ["Point", "Area"])
def test_a_south_up_file_as_gdal_writes_it(tmp_path, pixel):
    grid, paths = wavy_grid(), [tmp_path / name for name in ("a.tif", "b.tif", "c.tif")]
    gridshift.save(grid, paths[0], from_crs=4314)
    turn = ["-te", "9.875", "53.125", "14.125", "49.875", "-ts", "17", "13"]
    subprocess.run(["gdalwarp", "-q", *turn, *paths[:2]], check=True)
    subprocess.run(
        ["gdal_translate", "-q", "-mo", f"AREA_OR_POINT={pixel}", *paths[1:]], check=True
    )
    with tifffile.TiffFile(paths[2]) as file:
        assert file.pages[0].tags["ModelTransformationTag"].value[5] > 0
    turned = gridshift.open(paths[2])
    assert turned.bounds == grid.bounds
    assert np.array_equal(turned.subgrids[0].shifts, grid.subgrids[0].shifts)
    assert_agrees_with_proj(turned, paths[2], *scatter(grid.bounds))


def test_a_rotated_lattice_is_refused(tmp_path):
    matrix = (34264, "d", 16, (1, 0.1, 0, 10, -0.1, 1, 0, 50, 0, 0, 0, 0, 0, 0, 0, 1))
    with pytest.raises(gridshift.FormatError, match="rotated"):
        gridshift.open(write(tmp_path / "a.tif", ((1, 2), [matrix, *geo_tags(FIRST)[2:]])))
