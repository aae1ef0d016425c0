import struct

import laspy
import numpy as np
import pyproj
import pytest

import gridshift
from gridshift.data.geokeys import encode_geokeys
from tests.data.las.builder import keys, las, wkt
from tests.data.las.test_bytes import spread
from tests.data.las.test_labels import US_FOOT, keys_of, wkt_of
from tests.support import collected_warnings, scatter


@pytest.fixture
def geoid(tmp_path):
    """A GTX file: 30 m below the ellipsoid, from 30 to 50 north and 110 to 70 west."""
    path = tmp_path / "flat.gtx"
    path.write_bytes(struct.pack(">4d2i4f", 30, -110, 20, 40, 2, 2, *[-30] * 4))
    return gridshift.open(path, kind="geoid", unit="m")


@pytest.mark.parametrize("ending", [".las", ".laz"])
def test_x_and_y_stay_bit_for_bit_when_only_heights_change(geoid, tmp_path, ending):
    records = keys({1024: 1, 3072: 26914, 4096: 5019, 4099: 9001})
    source, target = tmp_path / "a.las", tmp_path / f"b{ending}"
    source.write_bytes(las(spread(500, corner=(500_000, 4_400_000, 0)), records, scale=0.03))
    with collected_warnings():
        gridshift.transform_file(geoid, source, target, to_crs="EPSG:26914+6360")
    old, new = laspy.read(source), laspy.read(target)
    assert np.array_equal([old.X, old.Y], [new.X, new.Y])
    for field in ("scales", "offsets", "mins", "maxs"):
        assert list(getattr(old.header, field)[:2]) == list(getattr(new.header, field)[:2])
    np.testing.assert_allclose(new.z, (np.array(old.z) + 30) / US_FOOT, rtol=0, atol=0.00051)
    assert (keys_of(new)[4096], keys_of(new)[4099]) == (6360, 9003)


@pytest.mark.parametrize("form", [{}, {"minor": 4, "point_format": 6, "encoding": 16}])
def test_heights_above_an_unnamed_geoid_are_labelled_so_that_they_come_back(geoid, tmp_path, form):
    path = tmp_path / "a.las"
    path.write_bytes(las((500_000, 200_000, 100), wkt(32119), **form))
    with collected_warnings():
        gridshift.transform_file(geoid, path, path, to_crs=2264)
        assert laspy.read(path).z[0] == pytest.approx(130)
        with pytest.raises(gridshift.ArgumentError, match="takes ellipsoidal heights"):
            gridshift.transform_file(geoid, path, path, to_crs=2264)
        gridshift.transform_file(geoid, path, path, to_crs=32119, inverse=True)
    np.testing.assert_allclose(laspy.read(path).xyz[0], (500_000, 200_000, 100), atol=0.001, rtol=0)


@pytest.mark.parametrize("is_wkt", [False, True])
def test_gnss_heights_go_to_a_national_grid_and_datum_as_in_proj(data, tmp_path, is_wkt):
    grid, path = data / "vertical/us_noaa_g2018p0.tif", tmp_path / "a.las"
    xyz = np.transpose([*scatter((-66.6, 18.1, -66.4, 18.3), 500), np.linspace(0, 900, 500)])
    records = wkt(pyproj.CRS(6319).to_wkt()) if is_wkt else keys({1024: 2, 2048: 6318, 4096: 6319})
    path.write_bytes(las(xyz, records, minor=4, encoding=16 if is_wkt else 0, scale=1e-7))
    old = laspy.read(path).xyz.T
    gridshift.transform_file(
        gridshift.open(grid), path, path, to_crs="EPSG:6566+6641", method="bilinear"
    )
    new = laspy.read(path)
    x, y = pyproj.Transformer.from_crs(6318, 6566, always_xy=True).transform(*old[:2])
    z = pyproj.Transformer.from_pipeline(f"+proj=vgridshift +grids={grid}").transform(*old)[2]
    np.testing.assert_allclose(new.xyz.T, (x, y, z), rtol=0, atol=0.00052)
    if is_wkt:
        assert wkt_of(new).startswith("COMPD_CS[") and pyproj.CRS(wkt_of(new)) == "EPSG:6566+6641"
    else:
        assert keys_of(new).items() >= {3072: 6566, 4096: 6641, 4099: 9001}.items()


@pytest.mark.parametrize("is_wkt", [False, True])
def test_the_vertical_datum_that_the_geoid_names_is_written(data, tmp_path, is_wkt):
    path = tmp_path / "a.las"
    records = wkt(4258) if is_wkt else keys({1024: 2, 2048: 4258})
    path.write_bytes(las((5, 52, 50), records, minor=4, encoding=16 if is_wkt else 0, scale=1e-7))
    gridshift.transform_file(gridshift.open(data / "routes/nl_nsgi_nlgeo2018.tif"), path, path)
    new = laspy.read(path)
    assert "NAP height" in new.header.parse_crs().name if is_wkt else keys_of(new)[4096] == 5709


def test_a_citation_of_levelled_heights_is_doubted_before_a_geoid(geoid, tmp_path):
    stated = {1024: 1, 3072: 26914, 4097: "NAVD88 - Geoid18 (Meters)", 4099: 9001}
    records = [(b"LASF_Projection", *each) for each in encode_geokeys(stated).items()]
    (tmp_path / "a.las").write_bytes(las((500_000, 4_400_000, 100), records))
    with collected_warnings() as said:
        gridshift.transform_file(geoid, tmp_path / "a.las", tmp_path / "b.las")
    assert any('call its heights "NAVD88 - Geoid18' in text for text in said)
