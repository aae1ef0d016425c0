"""What LAS 1.5 adds, by the ASPRS specification: WKT 2 with an epoch, and a range of GPS times."""

import struct

import laspy
import numpy as np
import pyproj
import pytest

import gridshift
from tests.data.las.builder import keys, las, wkt
from tests.data.las.test_labels import wkt_of

ITRF2014, ITRF2008, ETRF2000 = 9000, 8999, 9067
FORM = {"minor": 5, "point_format": 6, "encoding": 16 | 64 | 1}


@pytest.mark.parametrize("name", ["b.las", "b.laz"])
@pytest.mark.parametrize("is_stated", [False, True])
def test_the_epoch_is_used_and_stated(tmp_path, name, is_stated):
    text = pyproj.CRS(ITRF2014).to_wkt()
    records = wkt(f"COORDINATEMETADATA[{text},EPOCH[2025.5]]" if is_stated else text)
    (source := tmp_path / "a.las").write_bytes(old := las((2, 46, 0), records, scale=1e-9, **FORM))
    epoch, target = None if is_stated else 2025.5, tmp_path / name
    gridshift.transform_file("auto", source, target, to_crs=ITRF2008, epoch=epoch)
    assert wkt_of(laspy.read(target)).endswith(f'ID["EPSG",{ITRF2008}]],EPOCH[2025.5]]')
    assert target.read_bytes()[375:393] == old[375:393]
    gridshift.transform_file("auto", source, target, to_crs=ETRF2000, epoch=epoch)
    proj = pyproj.Transformer.from_crs(ITRF2014, ETRF2000, always_xy=True)
    new = laspy.read(target)
    assert new.xyz[0, :2] == pytest.approx(proj.transform(2, 46, 0, 2025.5)[:2], abs=1e-9)
    assert str(new.header.version) == "1.5" and "EPOCH" not in wkt_of(new)


def test_keys_become_wkt_and_wkt2_needs_no_warning(tmp_path):
    path = tmp_path / "a.las"
    path.write_bytes(las((2, 46, 0), keys({1024: 2, 2048: 4326}), minor=5, scale=1e-7))
    gridshift.transform_file("auto", path, path, to_crs=8857)  # Equal Earth
    data = path.read_bytes()
    assert data[6] & 16 and b'PROJCRS["WGS 84 / Equal Earth' in data and b"GeoTIFF" not in data


@pytest.mark.parametrize(
    ("latitudes", "expected"),
    [([80, 52, 52, 52, 80], (7, -3, 1300)), ([80] * 5, (0, 0, 0))],
)
def test_the_range_of_times_is_that_of_the_points_left(demo, tmp_path, latitudes, expected):
    data = bytearray(las([(13, lat, 5) for lat in latitudes], wkt(4314), scale=1e-7, **FORM))
    records = np.frombuffer(data, np.uint8)[-5 * 30 :].reshape(5, 30)
    records[:, 22:].view("<f8")[:, 0] = -9, 7, 0, -3, 9
    struct.pack_into("<2d", data, 375, 9, -9)
    (path := tmp_path / "a.las").write_bytes(data)
    gridshift.transform_file(demo, path, path, to_crs=4258, on_error="drop")
    assert struct.unpack_from("<2dH", path.read_bytes(), 375) == expected
    assert any(struct.unpack_from("<6d", path.read_bytes(), 179)) == any(expected)
