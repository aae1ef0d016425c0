"""The CRS of a point cloud. Codes are from the GeoTIFF specification and the EPSG registry."""

import laspy
import numpy as np
import pyproj
import pytest

import gridshift
from tests.data.las.builder import keys, las, wkt
from tests.data.las.test_bytes import NOTHING
from tests.support import collected_warnings

US_FOOT = 1200 / 3937
POINT = (500_000, 4_400_000, 1000)
ZONE_14 = {1024: 1, 3072: 26914}
ELLIPSOIDAL = pyproj.CRS(26914).to_3d()
TALL = gridshift.Grid.from_arrays([-110, -90], [30, 50], 1, 1, unit="seconds", height_shift=2)


@pytest.fixture
def shift(tmp_path):
    """Gives the output as laspy reads it, with `said` for the warnings."""

    def shift(records, to_crs, point=POINT, grid=NOTHING, from_crs=None, **form):
        (path := tmp_path / "a.las").write_bytes(las(point, records, **form))
        with collected_warnings() as messages:
            gridshift.transform_file(grid, path, path, from_crs=from_crs, to_crs=to_crs)
        shift.said = " ".join(messages)
        return laspy.read(path)

    return shift


def keys_of(cloud):
    (directory,) = cloud.vlrs.get("GeoKeyDirectoryVlr")
    return {key.id: key.value_offset for key in directory.geo_keys if not key.tiff_tag_location}


def wkt_of(cloud):
    (record,) = cloud.vlrs.get("WktCoordinateSystemVlr")
    return record.string


@pytest.mark.parametrize(
    ("code", "unit", "metres"),
    [
        (32119, keys({1024: 1, 3072: 32119, 3076: 9003}), US_FOOT),
        (32119, keys({1024: 1, 3072: 32119, 3076: 9002}), 0.3048),
        (32119, keys({1024: 1, 3072: 32119, 3076: 32767, 3077: (34736, 1, 1)}, [9, 0.25]), 0.25),
        (2264, keys({1024: 1, 3072: 2264, 3076: 9001}), 1 / US_FOOT),
        (2264, keys({1024: 1, 3072: 2264, 3076: 9003}), 1),
        (2264, keys({3072: 2264, 2048: 4269, 3076: 0}), 1),
    ],
)
def test_the_linear_unit_key_overrules_the_code(shift, code, unit, metres):
    new = shift(unit, 4269, (1_500_000, 700_000, 0))
    proj = pyproj.Transformer.from_crs(code, 4269, always_xy=True)
    expected = proj.transform(1_500_000 * metres, 700_000 * metres)
    np.testing.assert_allclose(new.xyz[0, :2], expected, rtol=0, atol=1e-8)


def test_the_angular_unit_key_overrules_the_code(shift):
    new = shift(keys({1024: 2, 2048: 4269, 2054: 9105}), 4269, (-110, 40, 0))
    np.testing.assert_allclose(new.xyz[0, :2], (-99, 36), rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("minor", "encoding", "lon"), [(4, 0, -99), (4, 16, -93), (2, 16, -99), (2, 0, -99)]
)
def test_the_wkt_bit_chooses(shift, minor, encoding, lon):
    new = shift(wkt(26915) + keys(ZONE_14), 4269, minor=minor, encoding=encoding)
    assert new.x[0] == pytest.approx(lon) and "WKT flag" in shift.said
    assert len(new.vlrs.get("GeoKeyDirectoryVlr") + new.vlrs.get("WktCoordinateSystemVlr")) == 1


@pytest.mark.parametrize(
    ("records", "encoding"),
    [
        (wkt(26914), 0),
        (keys(ZONE_14), 16),
        (keys(ZONE_14) + wkt(26914), 0),
        (keys(ZONE_14) + wkt(pyproj.CRS(26914).to_wkt("WKT1_ESRI")), 16),
        ([(b"liblas", 2112, wkt(26914)[0][2])], 0),
        ([(b"LASF_Projection", 2112, b"''\0"), *keys(ZONE_14)], 16),
        (wkt(pyproj.CRS(26914).to_wkt()), 16),
        (keys({1024: 2, 2048: 4269, 3072: 26914}), 0),
    ],
)
def test_a_crs_that_is_stated_in_one_way_only_is_found(shift, records, encoding):
    new = shift(records, 4269, minor=4, encoding=encoding)
    assert new.x[0] == pytest.approx(-99) and not shift.said


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        (
            keys({1024: 1, 2048: 4269, 3072: 32767, 3073: (34737, 7, 0)}, text=b"County|"),
            'user-defined projection, "County",',
        ),
        (keys({1024: 1, 2048: 4269}), "user-defined projection"),
        (keys({2048: 4269, 3075: 1}), "user-defined projection"),
        (keys({1024: 2, 2048: 32767}), "user-defined geographic CRS"),
        (keys({1024: 3, 2048: 4269}), "geocentric"),
        (keys({1024: 1, 3072: 1234}), "code 1234"),
        (keys(ZONE_14 | {3076: 9102}), "not a known linear unit"),
        (wkt('PROJCS["cut'), "WKT.*cannot be read"),
    ],
)
def test_a_crs_that_cannot_be_used_is_named_and_can_be_overruled(shift, records, cause):
    # These could pass for degrees.
    with pytest.raises(gridshift.ArgumentError, match=f"{cause}.*`from_crs="):
        shift(records, 4269, (10, 50, 0))
    assert shift(records, 4269, from_crs=26914).x[0] == pytest.approx(-99)


@pytest.mark.parametrize("beside_wkt", [False, True])
@pytest.mark.parametrize(
    ("vertical", "to_code", "height"),
    [
        ({4096: 5703, 4099: 9003}, 5703, 1000 * US_FOOT),
        ({4096: 5703, 4099: 9003}, 6360, 1000),
        ({4096: 5703, 4099: 9002}, 5703, 304.8),
        ({4096: 6360}, 5703, 1000 * US_FOOT),
        ({4096: 5103, 4099: 9001}, 6360, 1000 / US_FOOT),
        ({4096: 5103}, 5703, 1000),
        ({4096: 5102, 4099: 9001}, 5702, 1000 / US_FOOT),
        ({4096: 5105, 4099: 9001}, 5612, -1000),
        ({4096: 32767, 4098: 5103, 4099: 9003}, 5703, 1000 * US_FOOT),
        ({4096: 6357}, 5703, -1000),
    ],
)
def test_vertical_keys_say_datum_unit_and_direction(shift, vertical, to_code, height, beside_wkt):
    to_crs = f"EPSG:26914+{to_code}"
    if beside_wkt:
        new = shift(wkt(26914) + keys(vertical), to_crs, minor=4, encoding=16)
        assert wkt_of(new).startswith("COMPD_CS[") and pyproj.CRS(wkt_of(new)) == to_crs
        assert (
            pyproj.CRS(wkt_of(new)).axis_info[2].direction
            == pyproj.CRS(to_crs).axis_info[2].direction
        )
    else:
        new = shift(keys(ZONE_14 | vertical), to_crs)
        unit = 9003 if to_code in (6360, 5702) else 9001
        written = [keys_of(new).get(key) for key in (4096, 4099)]
        assert written in ([to_code, unit], [vertical[4096], unit])
    assert new.z[0] == pytest.approx(height, abs=0.00051) and not shift.said
    assert new.header.maxs[2] == new.header.mins[2] == pytest.approx(new.z[0])


def test_heights_on_one_datum_are_not_relabelled_as_another(shift):
    with pytest.raises(gridshift.ArgumentError):
        shift(keys(ZONE_14 | {4096: 5102}), "EPSG:26914+5703")


@pytest.mark.parametrize("code", [5019, 5030, 5012, 4979])
def test_ellipsoidal_heights_in_keys_are_shifted_in_their_unit(shift, code):
    new = shift(keys(ZONE_14 | {4096: code, 4099: 9003}), 26914, grid=TALL)
    assert new.z[0] == pytest.approx(1000 + 2 / US_FOOT, abs=0.00051)
    assert (keys_of(new)[4096], keys_of(new)[4099]) == (5019, 9003)  # GRS 1980


@pytest.mark.parametrize("to_crs", [ELLIPSOIDAL, pyproj.CRS(6319)])
def test_ellipsoidal_heights_are_written_in_wkt1(shift, to_crs):
    new = shift(wkt(ELLIPSOIDAL.to_wkt()), to_crs, grid=TALL, minor=4, point_format=6, encoding=16)
    written = pyproj.CRS(wkt_of(new))
    assert (
        wkt_of(new).startswith("COMPD_CS[")
        and written.to_2d().to_epsg() == to_crs.to_2d().to_epsg()
    )
    assert written.axis_info[2].name == "Ellipsoidal height" and new.z[0] == pytest.approx(1002)


@pytest.mark.parametrize("vertical", [{4099: 9003}, {4096: 32767, 4099: 9003}])
def test_a_bare_unit_of_heights_is_kept(shift, vertical):
    assert keys_of(shift(keys(ZONE_14 | vertical), 4269)).items() >= vertical.items()
    first = wkt_of(shift(wkt(26914) + keys(vertical), 26914, minor=4, encoding=16))
    assert pyproj.CRS(first).axis_info[2].unit_conversion_factor == pytest.approx(US_FOOT)
    assert wkt_of(shift(wkt(first), 26914, minor=4, encoding=16)).count("VERT_CS") == 1


def test_the_citation_of_unchanged_heights_is_kept(shift):
    records = keys(ZONE_14 | {4096: 5703, 4097: (34737, 9, 0)}, text=b"Geoid12B|")
    assert "Geoid12B|" in shift(records, 4269).vlrs.get("GeoAsciiParamsVlr")[0].strings[0]


def test_a_vertical_crs_in_a_wkt_beside_keys_counts(shift):
    new = shift(keys(ZONE_14) + wkt("26914+6360"), 4269)
    assert (keys_of(new)[4096], keys_of(new)[4099]) == (6360, 9003)


def test_heights_without_a_unit_beside_feet_are_reported(shift):
    feet, point = {1024: 1, 3072: 2264}, (1_500_000, 700_000, 1000)
    assert shift(keys(feet), 32119, point).z[0] == 1000 and "heights state none" in shift.said
    new = shift(keys(feet | {4096: 5103}), "EPSG:32119+5703", point)
    assert new.z[0] == pytest.approx(1000 * US_FOOT, abs=0.00051) and "no unit" in shift.said


@pytest.mark.parametrize("minor", [2, 4])
def test_a_crs_without_a_code_is_written_as_wkt(shift, tmp_path, minor):
    to_crs = "+proj=utm +zone=15 +ellps=GRS80"
    new = shift(keys(ZONE_14), to_crs, minor=minor)
    assert pyproj.CRS(wkt_of(new)).utm_zone == "15N"
    if minor == 4:
        assert new.header.global_encoding.wkt and not new.vlrs.get("GeoKeyDirectoryVlr")
    else:
        assert keys_of(new)[3072] == 32767 and "added as WKT" in shift.said
    with collected_warnings():
        gridshift.transform_file(NOTHING, tmp_path / "a.las", tmp_path / "b.las", to_crs=26914)
    np.testing.assert_allclose(laspy.read(tmp_path / "b.las").xyz[0], POINT, rtol=0, atol=0.002)


def test_a_projection_that_wkt1_lacks_is_written_as_wkt2(shift):
    new = shift(wkt(26914), 8857, minor=4, encoding=16)
    assert pyproj.CRS(wkt_of(new)).to_epsg() == 8857 and "WKT2" in shift.said


@pytest.mark.parametrize("minor", [2, 4])
def test_heights_in_a_unit_without_a_code_come_back(shift, tmp_path, minor):
    vertical = 'VERT_CS["h",VERT_DATUM["North American Vertical Datum 1988",2005],UNIT["u",0.25]]'
    to_crs = f'COMPD_CS["c",{pyproj.CRS(26914).to_wkt("WKT1_GDAL")},{vertical}]'
    assert shift(keys(ZONE_14 | {4096: 5703}), to_crs, minor=minor).z[0] == pytest.approx(4000)
    path = tmp_path / "a.las"
    gridshift.transform_file(NOTHING, path, path, to_crs="EPSG:26914+5703")
    assert laspy.read(path).z[0] == pytest.approx(1000)


@pytest.mark.parametrize("vertical", [{4096: 5102}, {4096: 5703, 4099: 9003}, {4096: 5019}])
def test_a_transformer_for_other_heights_is_refused(tmp_path, vertical):
    (path := tmp_path / "a.las").write_bytes(las(POINT, keys(ZONE_14 | vertical)))
    route = gridshift.Transformer("EPSG:26914+5703", "EPSG:4269+5703", via=NOTHING)
    with pytest.raises(gridshift.ArgumentError, match="the Transformer starts from"):
        gridshift.transform_file(route, path, path)
