"""A projected CRS with ellipsoidal heights, which has no code, as an output's label."""

import geopandas
import laspy
import pyproj
import pytest
import shapely

import gridshift
from tests.data.las.builder import las, wkt
from tests.data.vector.building import read, write

CRSS = {"from_crs": "EPSG:25832+ellipsoidal", "to_crs": "EPSG:25833+ellipsoidal"}
POINT = shapely.Point(500_000, 5_700_000, 100)


@pytest.mark.parametrize("ending", ["gpkg", "shp", "parquet", "las"])
def test_the_label_keeps_the_third_axis(ending, tmp_path):
    path = tmp_path / f"a.{ending}"
    if ending == "las":
        path.write_bytes(las(POINT.coords, wkt(25832), minor=4, encoding=16))
    elif ending == "parquet":
        geopandas.GeoDataFrame(geometry=[POINT], crs=25832).to_parquet(path)
    else:
        write(path, [POINT], "EPSG:25832", "Point Z")
    gridshift.transform_file("auto", path, path, **CRSS)
    label = {
        "gpkg": lambda: read(path)[0],
        "shp": path.with_suffix(".prj").read_text,
        "parquet": lambda: geopandas.read_parquet(path).crs,
        "las": lambda: laspy.read(path).header.vlrs[0].string,
    }[ending]()
    crs = pyproj.CRS(label)
    assert (crs.to_2d().to_epsg(), crs.axis_info[2].name) == (25833, "Ellipsoidal height")
    assert ending != "las" or 'AUTHORITY["EPSG","25833"]' in label


def test_geojson_names_the_crs_that_it_can_hold(tmp_path):
    path = write(tmp_path / "a.geojson", [POINT], "EPSG:25832", "Point Z")
    with pytest.raises(gridshift.ArgumentError, match=r"`to_crs=.*EPSG:25833"):
        gridshift.transform_file("auto", path, path, **CRSS)
