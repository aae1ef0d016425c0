"""The gdalwarp command that a refusal offers is run, and its result is compared with PROJ's."""

import shlex
import shutil
import subprocess

import numpy as np
import pyproj
import pytest
import rasterio
from rasterio import Affine

import gridshift
from tests.data.raster.building import crs_of, read, setting, shift, write_dem
from tests.support import DEMO, collected_warnings

pytestmark = pytest.mark.skipif(not shutil.which("gdalwarp"), reason="needs GDAL's programs")
FLAT = np.full((40, 50), 300, "float32")
ITRF = {"crs": "EPSG:7912", "transform": Affine(1e-4, 0, 15, 0, -1e-4, 49.7)}


def run_offered_command(source, **options):
    with pytest.raises(gridshift.ArgumentError, match="would move its cells") as caught:
        shift("auto", source, **options)
    command = shlex.split(str(caught.value)[str(caught.value).rindex(": gdal") + 2 :])
    subprocess.run(command, check=True, capture_output=True)
    return command[-1]


def largest_misplacement(tmp_path, place, back, **options):
    """Warps a raster whose cells hold their own column, and returns the error in cells."""
    source = write_dem(tmp_path / "a.tif", np.indices((40, 50))[1] + 0.5, **place)
    with rasterio.open(run_offered_command(source, **options)) as dem:
        rows, columns = np.indices(dem.shape)[:, 15:25, 15:25].reshape(2, -1)
        x, _ = back(*map(np.array, dem.xy(rows, columns)))[:2]
        found = dem.read(1)[rows, columns]
    return np.abs(found - (x - place["transform"].c) / place["transform"].a).max()


@pytest.mark.parametrize("hole", ["none", "mask", -9999, np.nan])
def test_empty_cells_and_corners_stay_empty(tmp_path, hole):
    values, mask = FLAT.copy(), np.ones(FLAT.shape, bool)
    if hole != "none":
        mask[10:30, 10:30], values[10:30, 10:30] = False, 7 if hole == "mask" else hole
    describe = (lambda dem: dem.write_mask(mask)) if hole == "mask" else None
    source = write_dem(tmp_path / "a.tif", values, describe=describe)
    heights = read(run_offered_command(source, to_crs=3035), masked=True)
    assert heights.mask[0, 0] and heights.mask[20, 20] == (hole != "none")
    np.testing.assert_allclose(heights.compressed(), 300)


def test_the_epoch_counts(tmp_path):
    source = write_dem(tmp_path / "a.tif", FLAT, **ITRF)
    with rasterio.open(run_offered_command(source, to_crs=7931, epoch=2024)) as dem:
        found = dem.transform.f, dem.transform.c, dem.read(1)[20, 20]
    wanted = pyproj.Transformer.from_crs(7912, 7931).transform(49.7, 15, 300, 2024)
    assert found[:2] == pytest.approx(wanted[:2], abs=1e-8)
    assert found[2] == pytest.approx(wanted[2], abs=1e-4)


def test_scaled_heights_are_made_metres_before_their_datum_changes(tmp_path):
    scaling = setting(scales=(0.1,), offsets=(500,))
    source = write_dem(tmp_path / "a.tif", FLAT, describe=scaling, **ITRF)
    with rasterio.open(run_offered_command(source, to_crs=7931, epoch=2024)) as dem:
        assert (dem.read(1)[0, 0], dem.scales, dem.offsets) == (pytest.approx(530), (1,), (0,))


def test_feet_are_made_metres_before_their_datum_changes(tmp_path):
    source = write_dem(tmp_path / "a.tif", FLAT, describe=setting(units=["ft"]))
    with pytest.raises(gridshift.ArgumentError, match=r"first shift it with .*EPSG:25832\+4937"):
        shift("auto", source, from_crs="25832+ellipsoidal", to_crs="4979")
    output, _ = shift("auto", source, from_crs="25832+ellipsoidal", to_crs="EPSG:25832+4937")
    np.testing.assert_allclose(read(output), 300 * 0.3048)


@pytest.mark.parametrize("name", ["de_adv_BETA2007.tif", "BETA2007.gsb"])
def test_the_grid_that_auto_finds_counts(tmp_path, monkeypatch, name):
    with collected_warnings():
        gridshift.save(gridshift.open(DEMO), tmp_path / name)
    monkeypatch.setenv("GRIDSHIFT_DATA", str(tmp_path))
    place = {"crs": "EPSG:4314", "transform": Affine(1e-5, 0, 13.4, 0, -1e-5, 52.5)}
    back = pyproj.Transformer.from_pipeline(f"+inv +proj=hgridshift +grids={tmp_path / name}")
    assert largest_misplacement(tmp_path, place, back.transform, to_crs=4258) < 0.01


@pytest.mark.parametrize("vertical", [8228, 6357])
def test_the_vertical_crs_and_the_values_stay(tmp_path, vertical):
    place = {"crs": f"EPSG:2253+{vertical}", "transform": Affine(100, 0, 13.1e6, 0, -100, 45e4)}
    source = write_dem(tmp_path / "a.tif", FLAT, **place)
    output = run_offered_command(source, to_crs=f"26916+{vertical}")
    assert [part.to_epsg() for part in crs_of(output).sub_crs_list] == [26916, vertical]
    assert read(output)[20, 20] == pytest.approx(300)
