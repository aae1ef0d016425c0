import laspy
import numpy as np
import pyproj
import pytest
from laspy.vlrs.known import GeoKeyEntryStruct
from laspy.vlrs.vlrlist import VLRList

import gridshift
from gridshift.data.las import points
from tests.data.tables.test_tables import TALL


def write(path, x, y, crs=31468, point_format=6, scale=0.01):
    header = laspy.LasHeader(
        point_format=point_format, version="1.4" if point_format > 5 else "1.2"
    )
    header.add_extra_dim(laspy.ExtraBytesParams("echo", "f4"))
    header.scales, header.offsets = [scale, scale, 0.01], [round(x[0]), round(y[0]), 0]
    header.vlrs.append(laspy.VLR("survey", 1, "notes", b"keep me"))
    if crs:
        header.add_crs(pyproj.CRS(crs))
    cloud, random = laspy.LasData(header), np.random.default_rng(0)
    cloud.x, cloud.y, cloud.z = np.array(x), np.array(y), random.uniform(0, 100, len(x))
    cloud.intensity, cloud.classification = random.integers(30, size=(2, len(x)))
    cloud.gps_time, cloud.echo = random.random((2, len(x)))
    if point_format > 5:
        cloud.evlrs = VLRList([laspy.VLR("survey", 2, "more", b"me too")])
    cloud.write(path)
    return laspy.read(path)


@pytest.mark.parametrize(("to_crs", "tolerance"), [(25833, 0.00051), (4258, 5.1e-9)])
@pytest.mark.parametrize(
    ("source", "target", "point_format"),
    [("a.las", "b.laz", 6), ("a.laz", "b.las", 3), ("a.laz", "a.laz", 7)],
)
def test_points_move_and_all_else_is_kept(
    demo, tmp_path, monkeypatch, source, target, point_format, to_crs, tolerance
):
    monkeypatch.setattr(points, "_BYTES_AT_ONCE", 20_000)
    x, y = (
        np.random.default_rng(1)
        .uniform((4_595_000, 5_820_000), (4_597_000, 5_822_000), (2000, 2))
        .T
    )
    old = write(tmp_path / source, x, y, point_format=point_format)
    gridshift.transform_file(demo, tmp_path / source, tmp_path / target, to_crs=to_crs)
    new = laspy.read(tmp_path / target)
    start, end = (
        pyproj.Transformer.from_crs(*pair, always_xy=True)
        for pair in ((31468, 4314), (4258, to_crs))
    )
    expected = end.transform(*demo.forward(*start.transform(np.array(old.x), np.array(old.y))))
    np.testing.assert_allclose([new.x, new.y], expected, rtol=0, atol=tolerance)
    np.testing.assert_allclose(
        new.header.mins[:2], np.min(expected, axis=1), rtol=0, atol=tolerance
    )
    assert new.header.parse_crs().to_epsg() == to_crs
    assert new.header.are_points_compressed == target.endswith("laz")
    for name in set(old.point_format.dimension_names) - {"X", "Y"}:
        assert np.array_equal(new[name], old[name]), name
    records = [r.record_data for r in (*new.vlrs, *(new.evlrs or ())) if r.user_id == "survey"]
    assert records == [b"keep me", b"me too"][: 1 + (point_format > 5)]


def test_heights_and_points_without_a_value(tmp_path):
    source, target = tmp_path / "a.las", tmp_path / "b.las"
    old = write(source, [1.0, 1.0], [59.5, 60.5], 4258, scale=1e-7)
    with pytest.raises(gridshift.PointError, match="point 2"):
        gridshift.transform_file(TALL, source, target, to_crs=4258)
    assert not target.exists()
    gridshift.transform_file(TALL, source, target, to_crs=4258, on_error="keep")
    np.testing.assert_allclose(
        laspy.read(target).xyz - old.xyz, [[0.0625, -0.03125, 1.5], [0, 0, 0]], atol=1e-8
    )
    gridshift.transform_file(TALL, source, target, to_crs=4258, on_error="drop")
    assert laspy.read(target).header.point_count == 1


def test_a_cloud_without_a_crs_or_cut_short_is_refused(demo, tmp_path):
    path = tmp_path / "a.las"
    old = write(path, [4_595_000.0] * 9, [5_820_000.0] * 9, crs=None, point_format=3)
    with pytest.raises(gridshift.ArgumentError, match="`from_crs="):
        gridshift.transform_file(demo, path, tmp_path / "b.las")
    path.write_bytes(path.read_bytes()[: -old.point_format.size])
    with pytest.raises(gridshift.FormatError, match=r"cut off.* 8 .* 9"):
        gridshift.transform_file(demo, path, tmp_path / "b.las", from_crs=31468, to_crs=25833)


@pytest.mark.parametrize("from_crs", [None, 4258])
def test_the_vertical_keys_of_an_old_file_are_honoured_and_kept(tmp_path, from_crs):
    path = tmp_path / "a.las"
    cloud = write(path, [1.0], [50.0], 4258, point_format=3, scale=1e-7)
    (directory,) = cloud.vlrs.get("GeoKeyDirectoryVlr")
    directory.geo_keys += [GeoKeyEntryStruct(4096, 0, 1, 5703), GeoKeyEntryStruct(4099, 0, 1, 9003)]
    directory.geo_keys_header.number_of_keys += 2
    cloud.write(path)
    with pytest.warns(gridshift.GridShiftWarning, match="not ellipsoidal"):
        gridshift.transform_file(TALL, path, path, from_crs=from_crs, to_crs=25831)
    new = laspy.read(path)
    keys = {key.id: key.value_offset for key in new.vlrs.get("GeoKeyDirectoryVlr")[0].geo_keys}
    assert (keys[3072], keys[4096], keys[4099], new.Z[0]) == (25831, 5703, 9003, cloud.Z[0])


def test_a_kept_point_that_the_new_offset_cannot_reach_is_named(demo, tmp_path):
    source, target = tmp_path / "a.las", tmp_path / "b.las"
    write(source, [4_595_000.0, 4_100_000.0], [5_820_000.0] * 2)
    with pytest.raises(gridshift.FormatError, match=r'point 2 .*`on_error="drop"`'):
        gridshift.transform_file(demo, source, target, to_crs=25833, on_error="keep")
    assert not target.exists()
