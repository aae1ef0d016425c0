import io
import json
import shutil
import struct
import subprocess

import numpy as np
import pyproj
import pytest
import tifffile

import gridshift
from gridshift import FormatError, Status
from tests.support import (
    DATUMS,
    GCB,
    apart,
    assert_agrees_with_proj,
    collected_warnings,
    probes,
    same,
    wavy_grid,
)

HORIZONTAL = [
    "ca_nrc_CRD27_00",
    "ca_nrc_NVI93_05",
    "de_adv_BETA2007",
    "es_ign_SPED2ETV2",
    "test_hgrid",
    "test_hgrid_degree",
    "test_hgrid_positive_west",
    "test_hgrid_tiled_separate",
    "test_hgrid_with_overview",
    "test_hgrid_with_subgrid_no_grid_name",
]
NADCON5 = ["nad27_nad83_1986_conus", "nad83_2007_nad83_2011_alaska", "nad83_2007_nad83_2011_prvi"]


def geo_tags(items, step=1, raster_type=2, model=2, no_data=None):
    return [
        (33550, "d", 3, (step, step, 0)),
        (33922, "d", 6, (0, 0, 0, 10, 52, 0)),
        (34735, "H", 12, (1, 1, 0, 2, 1024, 0, 1, model, 1025, 0, 1, raster_type)),
        (42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>"),
        *([(42113, "s", 0, no_data)] if no_data else []),
    ]


def tiff(values, items="", raster_type=2, model=2, no_data=None, **keywords):
    """(rows from the north, columns, bands), a degree apart from 10 east, 52 north."""
    tags = geo_tags(items, 1, raster_type, model, no_data)
    file = io.BytesIO()
    tifffile.imwrite(
        file,
        values,
        photometric="minisblack",
        planarconfig="contig" if values.shape[-1] > 1 else None,
        extratags=tags,
        metadata=None,
        **keywords,
    )
    return file.getvalue()


def item(name, text, band=None):
    sample = "" if band is None else f' sample="{band}"'
    return f'<Item name="{name}"{sample}>{text}</Item>'


@pytest.mark.parametrize("name", HORIZONTAL)
def test_horizontal_files_agree_with_proj(data, name):
    path = data / "geotiff" / f"{name}.tif"
    with collected_warnings() as said:
        grid = gridshift.open(path)
    assert len(said) == name.endswith("no_grid_name")  # it has a stray positive_value
    lon, lat = probes(grid)
    if name.endswith("no_grid_name"):
        # Its last sub-grid sticks out of the second, so they are overlapping peers. There the
        # finer one wins, as the GTG specification says, but PROJ takes the first.
        coarse, fine = grid.subgrids[1], grid.subgrids[3]
        shared = (grid.locate(lon, lat) == fine) & (lon >= coarse.bounds[0] - 1e-6)
        assert fine.parent is None and fine.step < coarse.step and shared.any()
        lon, lat = lon[~shared], lat[~shared]
    assert_agrees_with_proj(grid, path, lon, lat)


@pytest.mark.parametrize("name", NADCON5)
def test_nadcon5_files_agree_with_proj_both_ways(data, name):
    path = data / "geotiff" / f"us_noaa_nadcon5_{name}.tif"
    grid = gridshift.open(path)
    west, south, east, north = grid.bounds
    lon, lat = np.random.default_rng(0).uniform((west, south), (east, north), (20_000, 2)).T
    lon = np.where(lon > 180, lon - 360, lon)
    assert_agrees_with_proj(grid, path, lon, lat, "gridshift")
    proj = pyproj.Transformer.from_pipeline(f"+proj=gridshift +grids={path}")
    assert (
        apart(grid.inverse(lon, lat, one_step=True), proj.transform(lon, lat, direction="INVERSE"))
        < 2e-9
    )


def test_mallorca_uses_the_finer_of_two_overlapping_grids(data):
    path = data / "geotiff/es_ign_SPED2ETV2.tif"
    grid = gridshift.open(path)
    assert grid.locate(2.65, 39.57).name == "BALEARES"
    assert_agrees_with_proj(grid, path, np.array([2.65]), np.array([39.57]))


def test_beta2007_is_the_same_in_both_formats(data):
    gsb, tif = (
        gridshift.open(data / "ntv2/BETA2007.gsb"),
        gridshift.open(data / "geotiff/de_adv_BETA2007.tif"),
    )
    assert apart(gsb.forward(*probes(gsb)), tif.forward(*probes(gsb))) < 1e-14


@pytest.mark.parametrize(
    "layout", [{}, {"tile": (16, 16), "compression": "lzw"}, {"rowsperstrip": 1, "byteorder": ">"}]
)
def test_scale_offset_units_band_order_and_no_data(layout):
    values = np.full((3, 4, 2), (10, 20), "i2")
    values[0, 0] = -32768
    items = item("DESCRIPTION", "longitude_offset", 0) + item("DESCRIPTION", "latitude_offset", 1)
    items += (
        item("SCALE", 0.5, 0)
        + item("OFFSET", 1, 0)
        + item("positive_value", "west", 0)
        + item("UNITTYPE", "arc-minute", 0)
    )
    grid = gridshift.open(tiff(values, items, no_data="-32768", **layout))
    assert apart(grid.forward(12.5, 50.5), (12.4, 50.5 + 20 / 3600)) < 1e-13
    assert grid.forward(10.5, 51.5).status is Status.EXCLUDED


def test_pixel_is_area_moves_the_nodes_half_a_pixel():
    assert gridshift.open(tiff(np.ones((3, 4, 2), "f4"), raster_type=1)).bounds == (
        10.5,
        49.5,
        13.5,
        51.5,
    )


def test_shift_marks_that_another_converter_carried_over_are_honoured():
    values = np.ones((3, 4, 2), "f4")
    values[0, 0] = -99, 99
    assert gridshift.open(tiff(values)).forward(10.5, 51.5).status is Status.EXCLUDED


@pytest.mark.parametrize(
    ("bands", "keywords", "what"),
    [
        (1, {"items": item("DESCRIPTION", "elevation", 0)}, '"elevation"'),
        (3, {"items": item("TYPE", "VELOCITY")}, "a velocity grid"),
        (2, {"items": item("TYPE", "HORIZONTAL_OFFSET"), "model": 1}, "projected"),
        (3, {}, "georeferenced image"),
        (2, {"items": item("UNITTYPE", "metre", 0)}, '"metre"'),
        (2, {"items": item("interpolation_method", "magic")}, "magic"),
        (2, {"items": "<unclosed>"}, "damaged"),
    ],
)
def test_other_files_are_called_what_they_are(bands, keywords, what):
    with pytest.raises(FormatError, match=what):
        gridshift.open(tiff(np.ones((3, 4, bands), "f4"), **keywords))


def test_an_ordinary_image_is_called_that():
    file = io.BytesIO()
    tifffile.imwrite(file, np.zeros((4, 4, 3), "u1"))
    with pytest.raises(FormatError, match="ordinary image"):
        gridshift.open(file.getvalue())


def test_projs_projected_grid_is_refused(data):
    with pytest.raises(FormatError, match="projected"):
        gridshift.open(data / "geotiff/test_gridshift_projected.tif")


def test_a_vertical_grids_accuracies_are_read_and_written(tmp_path):
    names = ("vertical_offset", "vertical_offset_accuracy")
    items = "".join(item("DESCRIPTION", name, band) for band, name in enumerate(names))
    grid = gridshift.open(tiff(np.full((2, 2, 2), (0.5, 0.25), "f4"), items))
    gridshift.save(grid, tmp_path / "a.tif")
    for each in (grid, gridshift.open(tmp_path / "a.tif")):
        moved = each.forward(10.5, 51.5, 1, accuracy=True)
        assert (moved.z, moved.height_accuracy, moved.lon_accuracy) == (1.5, 0.25, None)


def test_a_cut_file_never_loses_a_subgrid_in_silence(demo, tmp_path):
    gridshift.save(demo, tmp_path / "a.tif")
    content = (tmp_path / "a.tif").read_bytes()
    for size in range(4, len(content), 7):
        with pytest.raises(FormatError):
            gridshift.open(content[:size])


def huge_claim():
    """A few hundred bytes that claim 23,000 by 23,000 nodes."""
    content = tiff(np.ones((3, 4, 2), "f4"), compression="zlib").replace(
        struct.pack("<2d", 1, 1), struct.pack("<2d", 1e-4, 1e-4)
    )
    for tag, old in ((256, 4), (257, 3), (278, 3)):
        content = content.replace(
            struct.pack("<HHII", tag, 4, 1, old), struct.pack("<HHII", tag, 4, 1, 23_000)
        )
    return content


def test_the_limit_on_decoded_nodes():
    with pytest.raises(FormatError, match="limit of 500,000,000"):
        gridshift.open(huge_claim())


@pytest.mark.parametrize(
    ("name", "operation"),
    [
        ("ntv2/NA83SCRS.GSB", "hgridshift"),
        (GCB, "gridshift"),
        ("nadcon5/nadcon5.nad83_2007.nad83_2011.alaska.lat.trn.20160901.b", "gridshift"),
    ],
)
def test_proj_and_gdal_read_what_we_write(data, tmp_path, name, operation):
    grid, path = gridshift.open(data / name), tmp_path / "a.tif"
    gridshift.save(grid, path)
    lon, lat = (axis[:1500] if operation == "gridshift" else axis for axis in probes(grid))
    assert_agrees_with_proj(grid, path, lon, lat, operation)
    assert gridshift.compare(grid, gridshift.open(path)).max_mm < 1e-3
    if not shutil.which("gdalinfo"):
        pytest.skip("needs gdalinfo")
    about = json.loads(
        subprocess.run(["gdalinfo", "-json", path], capture_output=True, check=True).stdout
    )
    (west, _, _, north), (lon_step, lat_step) = grid.subgrids[0].bounds, grid.subgrids[0].step
    assert about["geoTransform"] == pytest.approx(
        [west - lon_step / 2, lon_step, 0, north + lat_step / 2, 0, -lat_step]
    )
    assert "6378137" in about["coordinateSystem"]["wkt"]


@pytest.mark.parametrize("datums", [DATUMS, {"from_crs": "EPSG:4314", "to_crs": "EPSG:25832"}])
def test_names_tree_accuracies_heights_and_datums_survive(tmp_path, datums):
    top = wavy_grid(
        step=0.01,
        heights=True,
        name='<Köln> & "b"',
        lon_accuracy=0.5,
        lat_accuracy=0.25,
        method="biquadratic",
        **datums,
    )
    grid = wavy_grid((11, 51, 11.1, 51.1), 0.005, add_to=top, **datums)
    gridshift.save(grid, tmp_path / "a.tif")
    again = gridshift.open(tmp_path / "a.tif")
    assert again.subgrids[1].parent.name == '<Köln> & "b"'
    assert same(again.forward(*probes(grid), 1.0), grid.forward(*probes(grid), 1.0))
    assert again.forward(13, 52, accuracy=True).lat_accuracy == 0.25
    if datums is DATUMS:
        assert (again.source, again.target) == tuple(DATUMS.values())
    else:
        assert (again.source.epsg, again.target.epsg) == (4314, 4258)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.pages[0].is_tiled and file.pages[0].compression != 1


def test_a_compact_child_takes_its_bands_meaning_from_the_directory_before(tmp_path):
    names = (
        "longitude_offset",
        "latitude_offset",
        "longitude_offset_accuracy",
        "latitude_offset_accuracy",
    )
    full = (
        item("TYPE", "HORIZONTAL_OFFSET")
        + item("grid_name", "A")
        + item("positive_value", "west", 0)
    )
    for band, name in enumerate(names):
        full += item("DESCRIPTION", name, band) + item(
            "UNITTYPE", "degree" if band < 2 else "metre", band
        )
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for step, value, items in ((1, 0.001, full), (0.5, 0.003, item("parent_grid_name", "A"))):
            values = np.full((3, 3, 4), (value, 0.002, 0.5, 0.25), "f4")
            file.write(
                values,
                photometric="minisblack",
                planarconfig="contig",
                metadata=None,
                extratags=geo_tags(items, step),
            )
    grid = gridshift.open(tmp_path / "a.tif")
    result = grid.forward(10.5, 51.5, accuracy=True)
    assert (*result, result.lon_accuracy) == pytest.approx((10.497, 51.502, 0.5), abs=1e-9)
    assert_agrees_with_proj(grid, tmp_path / "a.tif", *probes(grid))
