"""What a DEM says of its heights counts, and the output says what its own are."""

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import tifffile
from rasterio import Affine

import gridshift
from tests.data.raster.building import (
    US_FOOT,
    assert_close,
    by_proj,
    crs_of,
    read,
    setting,
    shift,
    terrain,
    write_dem,
)

PUERTO_RICO = {"crs": "EPSG:6566", "transform": Affine(500, 0, 190_000, 0, -500, 245_000)}


@pytest.fixture
def geoid18(data, monkeypatch):
    monkeypatch.setenv("PROJ_USER_WRITABLE_DIRECTORY", str(data / "vertical"))
    return data / "vertical/us_noaa_g2018p0.tif"


def write_with_keys(path, values, **vertical):
    """A GeoTIFF 1.0 in EPSG:25832, with vertical keys such as `key4096=5703`."""
    keys = {1024: 1, 1025: 1, 3072: 25832} | {int(k[3:]): code for k, code in vertical.items()}
    directory = [1, 1, 0, len(keys), *(n for key in keys for n in (key, 0, 1, keys[key]))]
    tags = [(33550, "d", 3, (500, 500, 0)), (33922, "d", 6, (0, 0, 0, 400_000, 5_800_000, 0))]
    tifffile.imwrite(path, values, extratags=[*tags, (34735, "H", len(directory), directory)])
    return path


def test_the_crss_choose_the_geoid_there_and_back(tmp_path, geoid18):
    values = terrain()
    source = write_dem(tmp_path / "a.tif", values, **PUERTO_RICO)
    there, warnings = shift("auto", source, from_crs="6566+ellipsoidal", to_crs="6566+6641")
    assert_close(read(there), by_proj(geoid18, values, **PUERTO_RICO))
    assert [crs.to_epsg() for crs in crs_of(there).sub_crs_list] == [6566, 6641] and not warnings
    back, warnings = shift("auto", there, tmp_path / "back.tif", to_crs="6566+ellipsoidal")
    assert_close(read(back), values)
    assert crs_of(back).equals(pyproj.CRS(6566).to_3d()) and not warnings
    assert len(list(tmp_path.iterdir())) == 3  # no .aux.xml


@pytest.mark.parametrize(("unit", "metres"), [("ft", 0.3048), ("US survey foot", US_FOOT)])
def test_the_bands_unit_counts_and_is_in_the_label(tmp_path, geoid18, unit, metres):
    values = terrain(dtype="float64")
    source = write_dem(tmp_path / "a.tif", values, describe=setting(units=[unit]), **PUERTO_RICO)
    wanted = by_proj(geoid18, values * metres, **PUERTO_RICO)
    output, warnings = shift(geoid18, source)
    assert_close(read(output) * metres, wanted)
    vertical = crs_of(output).sub_crs_list[1]
    assert vertical.datum.name == "Puerto Rico Vertical Datum of 2002" and not warnings
    assert vertical.axis_info[0].unit_conversion_factor == pytest.approx(metres, rel=1e-9)
    back, _ = shift(geoid18, output, tmp_path / "back.tif", inverse=True)
    assert_close(read(shift(geoid18, back)[0]) * metres, wanted)
    output, warnings = shift("auto", source, from_crs="6566+ellipsoidal", to_crs="6566+6641")
    with rasterio.open(output) as dem:
        assert_close(dem.read(1), wanted)
        assert dem.units == ("metre",) and "as its band states" in warnings


@pytest.mark.parametrize("code", [5019, 4937])  # GRS 80 in GeoTIFF 1.0, and ETRS89 in 3D
def test_a_unit_key_counts_beside_a_code(tmp_path, geoid, code):
    values = terrain(dtype="float64")
    source = write_with_keys(tmp_path / "a.tif", values, key4096=code, key4099=9003)
    assert_close(read(shift(geoid, source)[0]) * US_FOOT, by_proj(geoid, values * US_FOOT))


def test_units_that_disagree_are_refused(tmp_path, geoid):
    options = {"crs": "EPSG:25832+7837", "describe": setting(units=["ft"])}
    source = write_dem(tmp_path / "a.tif", terrain(), **options)
    with pytest.raises(gridshift.ArgumentError, match="feet by its band, but in metres by its CRS"):
        shift(geoid, source, inverse=True)
    for way_out in ({"trust_crs": True}, {"from_crs": "25832+7837"}):
        output, _ = shift(geoid, source, inverse=True, **way_out)
        assert_close(read(output), by_proj(geoid, terrain(), direction="INVERSE"))


def test_values_that_are_no_lengths_are_refused(tmp_path, geoid):
    source = write_dem(tmp_path / "slope.tif", terrain(), describe=setting(units=["degree"]))
    with pytest.raises(gridshift.ArgumentError, match='in "degree", which is no known unit'):
        shift(geoid, source)


def test_a_dem_is_not_shifted_twice_without_a_word(tmp_path, geoid):
    once, _ = shift(geoid, write_dem(tmp_path / "a.tif", terrain()))
    for source in (once, write_with_keys(tmp_path / "old.tif", terrain(), key4096=5783)):
        with pytest.raises(gridshift.ArgumentError, match="takes ellipsoidal heights"):
            shift(geoid, source, tmp_path / "twice.tif")
    _, warnings = shift(geoid, once, tmp_path / "twice.tif", from_crs="25832+ellipsoidal")
    assert "check that it was not shifted before" in warnings


def test_heights_are_never_only_labelled(tmp_path):
    source = write_dem(tmp_path / "a.tif", terrain())
    with pytest.raises(gridshift.ArgumentError, match="nothing says what heights"):
        shift("auto", source, to_crs="25832+7837")
    with pytest.raises(gridshift.ArgumentError, match="so none would change"):
        shift("auto", source, to_crs="25832+ellipsoidal")
    output, warnings = shift("auto", source, from_crs="25832+7837", to_crs="25832+7837")
    assert (read(output) == terrain()).all() and "already" in warnings


def test_depths_are_heights_downward(tmp_path, geoid):
    output, warnings = shift(geoid, write_dem(tmp_path / "a.tif", terrain()), to_crs="25832+5715")
    assert_close(read(output), -by_proj(geoid, terrain()))
    assert crs_of(output).axis_info[2].direction == "down" and not warnings


def test_what_keys_cannot_hold_goes_into_an_aux_xml(tmp_path, geoid):
    depth = 'VERT_CS["chart",VERT_DATUM["chart",2005],UNIT["metre",1],AXIS["Depth",DOWN]]'
    crs = f'COMPD_CS["site",{pyproj.CRS(25832).to_wkt("WKT1_GDAL")},{depth}]'
    output, warnings = shift(geoid, write_dem(tmp_path / "a.tif", terrain()), to_crs=crs)
    assert crs_of(output).axis_info[2].direction == "down" and "in an .aux.xml" in warnings
    assert_close(read(shift(geoid, output, tmp_path / "back.tif", inverse=True)[0]), terrain())
    (tmp_path / "out.tif.aux.xml").unlink()
    assert crs_of(output).to_epsg() == 25832  # no heights, rather than wrong ones


@pytest.mark.parametrize(
    "crs", ["+proj=tmerc +lon_0=9 +x_0=500000 +ellps=intl +towgs84=1,2,3", "EPSG:8857"]
)
def test_the_horizontal_crs_stays(tmp_path, geoid, crs):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(9, 52)
    place = {"crs": crs, "transform": Affine(500, 0, x, 0, -500, y)}
    source = write_dem(tmp_path / "a.tif", terrain(), **place)
    output, _ = shift(geoid, source)
    assert crs_of(output).sub_crs_list[0].equals(crs_of(source))
    assert_close(read(output), by_proj(geoid, terrain(), **place))


def test_a_coordinate_epoch_stays(tmp_path, geoid):
    place = {"crs": "EPSG:9000", "transform": Affine(0.01, 0, 9, 0, -0.01, 52)}
    source = write_dem(tmp_path / "a.tif", np.ones((2, 2), "f4"), **place)
    srs = '<SRS coordinateEpoch="2020.5">EPSG:7912</SRS>'
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{srs}</PAMDataset>")
    rasterio.shutil.copy(source, tmp_path / "keys.tif")  # GDAL puts the epoch into a key
    output, _ = shift(geoid, tmp_path / "keys.tif")
    rasterio.shutil.copy(output, tmp_path / "read.vrt", driver="VRT")
    assert 'coordinateEpoch="2020.5"' in (tmp_path / "read.vrt").read_text()


def test_a_vertical_crs_in_centimetres_is_named_so(tmp_path, geoid18):
    source = write_dem(tmp_path / "a.tif", terrain(), describe=setting(units=["cm"]), **PUERTO_RICO)
    assert "height (centimetre)" in crs_of(shift(geoid18, source)[0]).to_wkt()
