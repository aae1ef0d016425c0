"""What a band's name and metadata say counts, and is true in the output."""

import pytest
import rasterio

import gridshift
from tests.data.raster.building import assert_close, by_proj, read, shift, terrain, write_dem


@pytest.fixture
def described(tmp_path):
    def write(name, crs="EPSG:25832", about="", **items):
        def describe(dem):
            dem.set_band_description(1, name)
            dem.update_tags(1, **items)
            dem.update_tags(TIFFTAG_IMAGEDESCRIPTION=about)

        return write_dem(tmp_path / "a.tif", terrain(), crs=crs, describe=describe)

    return write


@pytest.mark.parametrize(
    ("name", "items"),
    [
        ("Depth", {}),
        ("Water depth below chart datum (m)", {}),
        ("z", {"positive": "down"}),
        ("orthometric height", {}),
        ("Elevation NAVD88", {}),
        ("", {"standard_name": "height_above_geoid"}),
    ],
)
def test_other_heights_than_the_geoid_starts_from_are_refused(described, geoid, name, items):
    source = described(name, **items)
    with pytest.raises(gridshift.ArgumentError, match="starts from ellipsoidal heights"):
        shift(geoid, source)
    assert_close(read(shift(geoid, source, trust_crs=True)[0]), by_proj(geoid, terrain()))


@pytest.mark.parametrize(
    ("name", "items"),
    [("Elevation", {}), ("depth", {"positive": "up"}), ("DEM 3 ft", {}), ("dsm_50cm", {})],
)
def test_a_name_that_says_nothing_of_surface_or_unit_stays(described, geoid, name, items):
    output, _ = shift(geoid, described(name, **items))
    assert_close(read(output), by_proj(geoid, terrain()))
    with rasterio.open(output) as dem:
        assert dem.descriptions == ("height" if items else name,)


def test_depths_are_shifted_as_depths_and_renamed(described, geoid):
    source = described("depth", positive="down")
    crss = {"from_crs": "25832+5715", "to_crs": "25832+ellipsoidal"}
    output, _ = shift(geoid, source, inverse=True, **crss)
    assert_close(read(output), by_proj(geoid, -terrain(), direction="INVERSE"))
    with rasterio.open(output) as dem:
        assert dem.descriptions == ("height",) and dem.tags(1) == {"positive": "up"}


@pytest.mark.parametrize(
    ("name", "items", "new_name", "new_items"),
    [
        ("Elevation (ft)", {}, "Elevation (m)", {}),
        ("height_feet", {}, "height_m", {}),
        ("z", {"units": "ft"}, "z", {"units": "metre"}),
    ],
)
def test_feet_in_a_name_or_an_item_count(described, geoid, name, items, new_name, new_items):
    output, _ = shift(geoid, described(name, **items), to_crs="25832+7837")
    assert_close(read(output), by_proj(geoid, terrain().astype(float) * 0.3048))
    with rasterio.open(output) as dem:
        assert dem.descriptions == (new_name,) and dem.tags(1) == new_items


def test_a_band_that_states_two_units_is_refused(described, geoid):
    with pytest.raises(gridshift.ArgumentError, match="both metres and feet"):
        shift(geoid, described("height (ft)", units="m"))


def test_the_output_says_nothing_false_without_a_warning(described, geoid):
    items = {"standard_name": "height_above_reference_ellipsoid", "valid_max": "900", "by": "us"}
    source = described("ellipsoidal height", about="Ellipsoidal heights", **items)
    output, warnings = shift(geoid, source)
    with rasterio.open(output) as dem:
        assert dem.descriptions == ("height",) and dem.tags(1) == {"by": "us"}
    assert warnings.endswith('IMAGEDESCRIPTION is kept as "Ellipsoidal heights"')
