"""Each cell's new height is PROJ's, and a cell without a height stays without."""

import numpy as np
import pytest
import rasterio
import tifffile
from rasterio import Affine

import gridshift
from gridshift.data.raster import cells
from tests.data.raster.building import (
    NORTH_UP,
    assert_close,
    by_proj,
    read,
    setting,
    shift,
    terrain,
    write_dem,
    write_geoid,
)
from tests.support import collected_warnings

# From column 21 on, these cells lie east of the geoid.
ACROSS_THE_EDGE = {"crs": "EPSG:4258", "transform": Affine(0.01, 0, 14.8, 0, -0.01, 52)}


@pytest.mark.parametrize("seed", range(12))
def test_every_cell_agrees_with_proj(tmp_path, geoid, monkeypatch, seed):
    monkeypatch.setattr(cells, "_WINDOW_CELLS", 700)
    monkeypatch.setattr(cells, "_WINDOW_COLUMNS", 32)
    monkeypatch.setattr(cells, "_CHUNK_CELLS", 200)
    random = np.random.default_rng(seed)
    values = terrain(*random.integers(1, 90, 2), ("float32", "float64")[seed % 2], seed)
    is_empty = random.random(values.shape) < (0, 0.01, 0.9)[seed % 3]
    values[is_empty] = no_data = (-9999, np.nan, -3.4028234663852886e38, -999.9)[seed % 4]
    turned = Affine.rotation(random.uniform(0, 360)) @ Affine.scale(1, random.choice([-1, 2]))
    transform = NORTH_UP @ turned
    layout = {"tiled": True, "blockxsize": 16} if random.random() < 0.5 else {}
    options = {"transform": transform, "nodata": no_data, "blockysize": 16, **layout}
    source = write_dem(tmp_path / "a.tif", values, **options)
    output, warnings = shift(geoid, source, threads=1 + seed % 3)
    found, wanted = read(output), by_proj(geoid, np.where(is_empty, 0, values), transform)
    assert_close(found, np.where(is_empty, values, wanted))
    assert found.dtype == values.dtype and not warnings


def test_a_pixel_that_is_a_point_is_shifted_at_its_tiepoint(tmp_path, geoid, monkeypatch):
    monkeypatch.setenv("GTIFF_POINT_GEO_IGNORE", "YES")
    keys = (1, 1, 0, 3, 1024, 0, 1, 1, 1025, 0, 1, 2, 3072, 0, 1, 25832)
    tiepoint, values = (0, 0, 0, 400_250, 5_799_750, 0), terrain()
    tags = [(33550, "d", 3, (500, 500, 0)), (33922, "d", 6, tiepoint), (34735, "H", 16, keys)]
    tifffile.imwrite(tmp_path / "a.tif", values, extratags=tags)
    with tifffile.TiffFile(shift(geoid, tmp_path / "a.tif")[0]) as tiff:
        assert_close(tiff.asarray(), by_proj(geoid, values))
        assert tiff.pages[0].tags[33922].value == tiepoint
        assert tiff.geotiff_metadata["GTRasterTypeGeoKey"] == 2


@pytest.mark.parametrize("west", [179.8, -180.2, 183])
def test_longitudes_may_pass_180(tmp_path, west):
    geoid, values = write_geoid(tmp_path / "far.gtx", west=175), terrain()
    place = {"crs": "EPSG:4326", "transform": Affine(0.01, 0, west, 0, -0.01, 52)}
    output, _ = shift(geoid, write_dem(tmp_path / "a.tif", values, **place))
    assert_close(read(output), by_proj(geoid, values, **place))


@pytest.mark.parametrize(
    ("dtype", "no_data"), [("int16", -32768), ("int32", 2**31 - 1), ("uint32", 2**32 - 1)]
)
def test_whole_numbers_become_floats_with_their_scale_and_no_data(tmp_path, geoid, dtype, no_data):
    values = terrain(dtype=dtype)
    values[3, 4] = no_data
    scaled = setting(scales=[0.1], offsets=[200])
    source = write_dem(tmp_path / "a.tif", values, nodata=no_data, describe=scaled)
    output, warnings = shift(geoid, source)
    assert "whole numbers become float32" in warnings
    with rasterio.open(output) as dem:
        found = dem.read(1, masked=True).astype(float) * dem.scales[0] + dem.offsets[0]
        assert dem.dtypes == ("float32",)
    assert np.argwhere(found.mask).tolist() == [[3, 4]]
    assert_close(found.compressed(), by_proj(geoid, values * 0.1 + 200)[~found.mask])


@pytest.mark.parametrize("heights", ["25832+7837", "25832+ellipsoidal"])
def test_scale_and_offset_stay_with_any_label(tmp_path, geoid, heights):
    is_inverse = "ellipsoidal" in heights
    source = write_dem(tmp_path / "a.tif", terrain(), describe=setting(scales=[0.5], offsets=[9]))
    with rasterio.open(shift(geoid, source, inverse=is_inverse, to_crs=heights)[0]) as dem:
        assert (dem.scales, dem.offsets) == ((0.5,), (9,))
        wanted = by_proj(geoid, terrain() / 2 + 9, direction="INVERSE" if is_inverse else "FORWARD")
        assert_close(dem.read(1) / 2 + 9, wanted)


@pytest.mark.parametrize("no_data", [0.0, 50.0])
def test_a_height_that_lands_on_no_data_stays_a_height(tmp_path, no_data):
    write_geoid(tmp_path / "flat.gtx", relief=0)
    source = write_dem(tmp_path / "a.tif", np.full((2, 2), no_data + 40, "f4"), nodata=no_data)
    found = read(shift(tmp_path / "flat.gtx", source)[0], masked=True)
    assert not np.ma.is_masked(found)
    assert_close(found, no_data)


@pytest.mark.parametrize("code", [-9999, -32767, -3.4e38])
def test_undeclared_no_data_is_not_shifted(tmp_path, geoid, code):
    values = terrain()
    values[0, 0], values[1, 1] = code, np.nan
    output, warnings = shift(geoid, write_dem(tmp_path / "a.tif", values))
    assert_close(read(output), np.where(values > 0, by_proj(geoid, values), values))
    assert f"cells of {code:g} are taken to have no height" in warnings


@pytest.mark.parametrize("no_data", [None, -9999])
@pytest.mark.parametrize("on_error", [None, "nan", "drop", "keep"])
def test_cells_beyond_the_grid_follow_on_error(tmp_path, geoid, on_error, no_data):
    values = terrain()
    source = write_dem(tmp_path / "a.tif", values, nodata=no_data, **ACROSS_THE_EDGE)
    grid = gridshift.open(geoid, kind="geoid")
    with collected_warnings():
        summary = gridshift.transform_file(grid, source, tmp_path / "b.tif", on_error=on_error)
    assert (summary.total, summary.failed) == (2000, 1200)
    assert str(summary).endswith("at row 1, column 21")
    found = read(tmp_path / "b.tif", masked=True)
    assert_close(found[:, :20].data, by_proj(geoid, values, **ACROSS_THE_EDGE)[:, :20])
    assert found[:, 20:].tolist() == np.where(on_error == "keep", values, None)[:, 20:].tolist()


def test_a_failure_in_place_leaves_the_dem_whole(tmp_path, geoid):
    source = write_dem(tmp_path / "a.tif", terrain(), **ACROSS_THE_EDGE)
    before = source.read_bytes()
    with pytest.raises(gridshift.PointError, match="row 1, column 21"):
        shift(geoid, source, source)
    assert source.read_bytes() == before and list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize("kind", ["internal", "external", "alpha"])
def test_masks_stay_and_hide_the_cells_that_fail(tmp_path, geoid, kind):
    values, is_shown = terrain(dtype="uint16"), terrain(seed=1) > 300
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=kind == "internal"):
        if kind == "alpha":
            bands, options = np.stack([values, is_shown * np.uint16(65535)]), {"alpha": "YES"}
        else:
            bands, options = values, {"describe": lambda dem: dem.write_mask(is_shown)}
        source = write_dem(tmp_path / "a.tif", bands, **options, **ACROSS_THE_EDGE)
    output, _ = shift(geoid, source)
    found, is_shown[:, 20:] = read(output, masked=True), False
    assert (found.mask == ~is_shown).all()
    assert_close(found.compressed(), by_proj(geoid, values, **ACROSS_THE_EDGE)[is_shown])
    assert kind != "alpha" or (read(output, 2) == is_shown * 65535).all()


@pytest.mark.parametrize("interleave", ["band", "pixel"])
@pytest.mark.parametrize("names", [(None, None), ("uncertainty", "Elevation")])
def test_other_bands_stay(tmp_path, geoid, interleave, names):
    band = int(names[1] is not None)
    bands = np.stack([terrain(dtype="int32")] * 2)
    bands[1 - band] += 2**30  # beyond float32's whole numbers
    options = {"interleave": interleave, "describe": setting(descriptions=names)}
    output, warnings = shift(geoid, write_dem(tmp_path / "a.tif", bands, **options))
    assert ("band 1 is taken for the heights" in warnings) == (band == 0)
    with rasterio.open(output) as dem:
        assert (dem.descriptions, dem.profile["interleave"]) == (names, interleave)
        assert_close(dem.read(band + 1), by_proj(geoid, bands[band]))
        assert (dem.read(2 - band) == bands[1 - band]).all()
