import json

import pytest
import shapely

import gridshift
from gridshift.editing import polygons
from tests.data.vector.building import write

TOWNS = {"Köln": shapely.box(6, 50, 7, 51), "Bonn": shapely.box(7, 50, 8, 51)}


def assert_both_and_each_can_be_read(path, **choice):
    assert len(polygons.read_polygons(path, **choice)) == 2
    for name, shape in TOWNS.items():
        (found,) = polygons.read_polygons(path, f"name = '{name}'", **choice)
        assert found.equals(shape)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_geojson_is_read_as_editors_save_it(tmp_path, encoding):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in TOWNS.items()
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)
    (tmp_path / "a.geojson").write_text(text, encoding)
    assert_both_and_each_can_be_read(tmp_path / "a.geojson", layer="a")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_need_not_name_its_code_page(tmp_path, encoding):
    path = write(
        tmp_path / "a.shp", TOWNS.values(), attributes={"name": [*TOWNS]}, encoding=encoding
    )
    (tmp_path / "a.cpg").unlink()
    assert_both_and_each_can_be_read(path)


def test_an_error_names_the_file_and_not_its_copy(tmp_path):
    (tmp_path / "a.geojson").write_text("{nothing", "utf-16")
    with pytest.raises(gridshift.FormatError) as caught:
        polygons.read_polygons(tmp_path / "a.geojson")
    assert str(caught.value).count("a.geojson") == str(caught.value).count(str(tmp_path)) > 0


def test_a_geocentric_boundary_is_refused(tmp_path):
    box = shapely.box(4.0e6, 5.0e5, 4.1e6, 6.0e5)
    with pytest.raises(gridshift.FormatError, match="geocentric"):
        polygons.read_polygons(write(tmp_path / "a.gpkg", [box], crs="EPSG:4978"))
