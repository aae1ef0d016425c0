"""The output is stored and described like the input, and nothing stale stays with it."""

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
from rasterio.enums import Resampling

import gridshift
from tests.data.raster.building import (
    NORTH_UP,
    assert_close,
    by_proj,
    crs_of,
    read,
    shift,
    terrain,
    write_dem,
)
from tests.support import python

TILES = {"tiled": True, "blockxsize": 32, "blockysize": 16}


def structure(path):
    with tifffile.TiffFile(path) as tiff:
        pages = [(p.shape, p.chunks, p.compression, p.predictor, p.subfiletype) for p in tiff.pages]
        return tiff.is_bigtiff, pages


def halved(values):
    return values.astype(float).reshape(len(values) // 2, 2, -1, 2).mean(axis=(1, 3))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"blockysize": 7, "compress": "lzw", "predictor": 2},
        {"compress": "deflate", "predictor": 3, **TILES},
        {"compress": "zstd", "bigtiff": "YES", "endianness": "big"},
        {"compress": "lerc_deflate", **TILES},
    ],
)
def test_tiling_and_compression_stay(tmp_path, geoid, options):
    source = write_dem(tmp_path / "a.tif", terrain(), **options)
    output, warnings = shift(geoid, source)
    assert structure(output) == structure(source) and not warnings
    assert_close(read(output), by_proj(geoid, terrain()))


@pytest.mark.parametrize(
    ("dtype", "options", "words"),
    [
        ("float32", {"compress": "lerc", "max_z_error": 0.5}, "LERC compression rounds"),
        ("float32", {"nbits": 16}, "short floats become float32"),
        ("uint16", {"nbits": 12}, "whole numbers"),
        ("uint16", {"nbits": 12, "compress": "jpeg"}, "DEFLATE is used"),
        ("int16", {"compress": "lzw", "predictor": 2}, "whole numbers"),
    ],
)
def test_storage_that_would_round_heights_is_not_kept(tmp_path, geoid, dtype, options, words):
    source = write_dem(tmp_path / "a.tif", terrain(dtype=dtype), **options)
    output, warnings = shift(geoid, source)
    assert_close(read(output), by_proj(geoid, read(source)))
    assert words in warnings


def test_a_sparse_file_stays_sparse(tmp_path, geoid):
    values = terrain()
    values[:16] = -9999
    source = write_dem(tmp_path / "a.tif", values, nodata=-9999, sparse_ok=True, **TILES)
    with tifffile.TiffFile(shift(geoid, source)[0]) as tiff:
        assert [count > 0 for count in tiff.pages[0].databytecounts] == [False] * 2 + [True] * 4


def test_metadata_stay_and_statistics_go(tmp_path, geoid):
    def describe(dem):
        dem.update_tags(OWNER="Müller <&> Söhne", TIFFTAG_COPYRIGHT="us", VERTICAL_DATUM="GRS80")
        dem.update_tags(ns="survey", flown="2024")
        dem.update_tags(1, SENSOR="lidar", STATISTICS_MAXIMUM="900")

    source = write_dem(tmp_path / "a.tif", terrain(), describe=describe, xmp={"<x a": '"1"/>'})
    output, warnings = shift(geoid, source)
    with rasterio.open(source) as old, rasterio.open(output) as new:
        for domain in (None, "survey", "xml:XMP"):
            assert new.tags(ns=domain) == old.tags(ns=domain) != {}
        assert new.tags(1) == {"SENSOR": "lidar"} and new.transform == NORTH_UP
    assert 'VERTICAL_DATUM is kept as "GRS80"' in warnings


@pytest.mark.parametrize("external", [{}, {"TIFF_USE_OVR": True}, {"USE_RRD": True}])
def test_overviews_are_made_anew_in_place(tmp_path, geoid, external):
    source = write_dem(tmp_path / "a.tif", terrain(48, 64))
    with rasterio.Env(**external), rasterio.open(source, "r+") as dem:
        dem.build_overviews([2, 4], Resampling.average)
    with rasterio.open(source) as dem:
        dem.stats()
    assert len(list(tmp_path.iterdir())) == 2 + len(external)
    shift(geoid, source, source)
    assert list(tmp_path.iterdir()) == [source]
    with rasterio.open(source) as dem:
        assert dem.overviews(1) == [2, 4] and "STATISTICS" not in str(dem.tags(1))
        assert_close(dem.read(1, out_shape=(24, 32)), halved(dem.read(1)))


def test_overviews_keep_the_method_that_the_file_names(tmp_path, geoid):
    def describe(dem):
        dem.build_overviews([2], Resampling.nearest)
        dem.update_tags(ns="rio_overview", resampling="nearest")

    output, _ = shift(geoid, write_dem(tmp_path / "a.tif", terrain(), describe=describe))
    assert np.isin(read(output, out_shape=(20, 25)), read(output)).all()


@pytest.mark.parametrize("size", [100, 300])  # without overviews, and with
def test_a_cloud_optimised_file_stays_one(tmp_path, geoid, size):
    def describe(dem):
        dem.write_mask(np.indices(dem.shape)[0] > 1)
        dem.update_tags(OWNER="us")

    values, source = terrain(size, size), tmp_path / "a.tif"
    plain = write_dem(tmp_path / "plain.tif", values, describe=describe)
    rasterio.shutil.copy(plain, source, driver="COG", blocksize=128, overview_resampling="average")
    output, _ = shift(geoid, source, inverse=True)
    assert structure(output) == structure(source) and len(list(tmp_path.iterdir())) == 3
    assert crs_of(output).axis_info[2].name == "Ellipsoidal height"
    with rasterio.open(output) as dem:
        assert dem.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG" and dem.tags()["OWNER"] == "us"
        assert_close(dem.read(1)[2:], by_proj(geoid, values, direction="INVERSE")[2:])
        if dem.overviews(1):
            assert_close(dem.read(1, out_shape=(150, 150))[1:], halved(dem.read(1))[1:])


def test_sidecars_place_the_cells_and_name_no_data(tmp_path, geoid):
    values = terrain()
    values[0, 0] = 5
    tifffile.imwrite(tmp_path / "a.tif", values, extratags=[(61234, "s", 0, "private")])
    (tmp_path / "a.tfw").write_text(world := "500\n0\n0\n-500\n400250\n5799750\n")
    (tmp_path / "a.prj").write_text(rasterio.CRS.from_epsg(25832).to_wkt(version="WKT1_ESRI"))
    band = '<PAMRasterBand band="1"><NoDataValue>5</NoDataValue></PAMRasterBand>'
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    for stale in ("out.tif.aux.xml", "out.tif.ovr", "out.tif.msk", "out.tifw"):
        (tmp_path / stale).write_text("of an earlier output")
    output, warnings = shift(geoid, tmp_path / "a.tif")
    assert sorted(path.name for path in tmp_path.glob("out.*")) == ["out.tfw", "out.tif"]
    assert (tmp_path / "out.tfw").read_text() == world and "TIFF tags of it: 61234" in warnings
    with rasterio.open(output) as dem:
        assert (dem.transform, dem.nodata) == (NORTH_UP, 5)
        assert_close(dem.read(1), np.where(values == 5, 5, by_proj(geoid, values)))
    assert crs_of(output).sub_crs_list[0].to_epsg() == 25832


@pytest.mark.parametrize("damage", ["cut", "garbled", "header"])
def test_a_damaged_file_is_refused(tmp_path, geoid, damage):
    source = write_dem(tmp_path / "a.tif", terrain(), compress="deflate", **TILES)
    whole = source.read_bytes()
    ends = {"cut": b"", "garbled": b"\xff" * 2000}
    source.write_bytes(whole[:-2000] + ends[damage] if damage in ends else whole[:20])
    with pytest.raises(gridshift.FormatError, match=r"a\.tif"):
        shift(geoid, source)
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize("compress", ["none", "deflate"])
def test_a_full_disk_leaves_no_output(tmp_path, geoid, compress):
    source = write_dem(tmp_path / "a.tif", terrain(), compress=compress)
    done = python(
        "import resource\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))\n"
        "gridshift.transform_file(gridshift.open(sys.argv[1], kind='geoid'), *sys.argv[2:])",
        *(geoid, source, tmp_path / "b.tif"),
    )
    assert "b.tif: cannot write it" in done.stderr and list(tmp_path.iterdir()) == [source]
