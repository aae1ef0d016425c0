"""Dry runs of point clouds, vector files and Parquet."""

import zipfile

import geopandas
import pytest
import shapely

import gridshift
from gridshift.data.files import preview_requested_file
from gridshift.data.options import Options
from gridshift.data.request import Request
from tests.data.las.builder import keys, las
from tests.data.vector.building import FLAT, moved
from tests.full_disk import contents
from tests.support import collected_warnings

REQUEST = Request(FLAT, Options(to_crs=4258, trust_crs=True))
POINTS = [(1, 1, 0), (1, 80, 0)]  # the second is outside the grid


def layer(points):
    return geopandas.GeoDataFrame(geometry=[shapely.Point(point) for point in points], crs=4314)


@pytest.mark.parametrize("ending", ["las", "parquet", "gpkg", "shp", "zip", "geojson"])
def test_the_first_points_come_back_and_nothing_is_written(tmp_path, ending):
    source = tmp_path / f"a.{ending}"
    if ending == "las":
        source.write_bytes(las(POINTS, keys({1024: 2, 2048: 4314}), scale=1e-6))
    elif ending == "parquet":
        layer(POINTS).to_parquet(source)
    elif ending == "zip":
        layer(POINTS).to_file(tmp_path / "a.shp")
        with zipfile.ZipFile(source, "w") as archive:
            for part in ("a.shp", "a.shx", "a.prj"):
                archive.write(tmp_path / part, part)
    else:
        layer(POINTS).to_file(source)
    before = contents(tmp_path)
    points = preview_requested_file(REQUEST, str(source), str(tmp_path / f"b.{ending}")).points
    assert (points.moved.x[0], points.moved.y[0]) == pytest.approx(moved(1, 1))
    assert points.failed.tolist() == [False, True] and contents(tmp_path) == before


def test_a_file_without_points_is_warned_of_once_and_refused_as_in_a_real_run(tmp_path):
    source = str(tmp_path / "a.gpkg")
    layer([]).to_file(source, layer="first")
    with collected_warnings() as messages:
        assert preview_requested_file(Request(FLAT, Options(trust_crs=True)), source, None) is None
    assert len(messages) == 1
    layer([]).to_file(source, layer="second")
    with pytest.raises(gridshift.ArgumentError, match="2 layers"):
        preview_requested_file(REQUEST, source, "b.shp")
