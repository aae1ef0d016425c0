import io

import geopandas
import laspy
import numpy as np
import pyproj
import pytest
import shapely

import gridshift
from gridshift import ArgumentError, GridShiftWarning, Transformer
from tests.data.tables.test_tables import TALL
from tests.heights import gtx
from tests.support import collected_warnings, run, scatter

US_FOOT = 1200 / 3937
PLACE = -66.4378, 18.28887
N = -39.706849  # there, by PROJ


@pytest.fixture(scope="module")
def geoid(data):
    return gridshift.open(data / "vertical/us_noaa_g2018p0.tif")


def label(grid, start):
    place = PLACE if pyproj.CRS(start).is_geographic else (200_000, 240_000)
    series = geopandas.GeoSeries([shapely.Point(*place, 1)], crs=start)
    return gridshift.transform_geometry(grid, series).crs


def test_gnss_to_the_dutch_system_agrees_with_proj(data):
    paths = [data / f"routes/nl_nsgi_{name}2018.tif" for name in ("nlgeo", "rdtrans")]
    geoid, shifts = map(gridshift.open, paths)
    route = Transformer(4937, "EPSG:28992+5709", via=gridshift.chain(geoid, (shifts, "inverse")))
    plane = "+proj=sterea +lat_0=52.1561605555556 +lon_0=5.38763888888889 +k=0.9999079 +x_0=155000"
    plane += " +y_0=463000 +ellps=bessel"
    proj = pyproj.Transformer.from_pipeline(
        f"+proj=pipeline +step +proj=vgridshift +grids={paths[0]} +step +inv +proj=hgridshift "
        f"+grids={paths[1]} +step {plane}"
    )
    given = *scatter((4, 51, 7, 53)), np.full(2000, 50.0)
    moved = route.forward(*given)
    np.testing.assert_allclose(moved, proj.transform(*given), rtol=0, atol=1e-4)
    np.testing.assert_allclose(route.inverse(*moved), given, rtol=0, atol=1e-9)
    with pytest.raises(ArgumentError, match="on Amersfoort, but"), collected_warnings():
        gridshift.chain((shifts, "inverse"), geoid)
    with pytest.raises(ArgumentError, match="no grid moves them"):
        Transformer(4937, "EPSG:28992+5709", via=geoid)


@pytest.mark.parametrize(("vertical", "height"), [(6360, 70 / US_FOOT), (6357, -70), (5703, 70)])
def test_feet_and_depths_are_honoured(vertical, height):
    flat = gridshift.open(gtx(np.full((2, 2), 30)), kind="geoid")
    route = Transformer(6319, f"EPSG:6318+{vertical}", via=flat)
    assert route.forward(10, 50, 100).z == pytest.approx(height)
    assert route.inverse(10, 50, height).z == pytest.approx(100)


def test_a_geoid_alone_leaves_projected_coordinates_to_the_last_bit(geoid):
    x, y = scatter((150_000, 220_000, 250_000, 260_000))
    moved = Transformer(6566, None, via=geoid).forward(x, y, 0)
    assert np.array_equal([moved.x, moved.y], [x, y])
    degrees = pyproj.Transformer.from_crs(6566, 6318, always_xy=True).transform(x, y)
    np.testing.assert_allclose(moved.z, geoid.forward(*degrees, 0).z, rtol=0, atol=1e-8)


def test_a_3d_grid_shifts_heights_only_while_they_are_ellipsoidal():
    flat = gridshift.open(gtx(np.full((3, 3), 30), 0, 0, 5), kind="geoid")
    assert gridshift.chain(TALL, flat).forward(1, 1, 100).z == pytest.approx(71.5)
    assert gridshift.chain(flat, TALL).forward(1, 1, 100).z == pytest.approx(70)
    assert gridshift.chain(TALL, (flat, "inverse")).forward(1, 1, 70).z == pytest.approx(100)
    with pytest.raises(ArgumentError, match="takes ellipsoidal heights, but the steps before"):
        gridshift.chain(flat, flat)


@pytest.mark.parametrize(
    ("start", "end", "cause"),
    [
        ("6318+6641", "6319", "`inverse="),
        ("6319", "6319", "gives heights from a vertical datum"),
        ("6319", "6318+5703", "North American Vertical Datum 1988, but .* Puerto Rico"),
        ("4139", "4139+6641", "on Puerto Rico, but .* is for NAD83"),
    ],
)
def test_heights_of_another_kind_or_datum_are_refused(geoid, start, end, cause):
    with pytest.raises(ArgumentError, match=cause):
        Transformer(f"EPSG:{start}", f"EPSG:{end}", via=geoid)


def test_the_direction_between_vertical_datums_is_checked(data):
    for name in ("nz_linz_duneht1958-nzvd2016.tif", "duneht1958-nzvd2016.gtx"):
        grid = gridshift.open(data / "vertical" / name)
        route = Transformer("EPSG:4167+7839", "EPSG:4167+5761", via=grid)
        assert route.forward(168.92, -44.42, 50).z == pytest.approx(50.3046, abs=1e-4)
        with pytest.raises(ArgumentError, match="`inverse="):
            Transformer("EPSG:4167+5761", "EPSG:4167+7839", via=grid)
    unnamed = gridshift.open(gtx(np.ones((2, 2))), kind="vertical")
    with pytest.warns(GridShiftWarning, match="nothing confirms"):
        Transformer("EPSG:4167+5761", "EPSG:4167+7839", via=unnamed)


def test_the_output_is_labelled_with_the_grids_vertical_datum(geoid):
    assert [part.to_epsg() for part in label(geoid, 6319).sub_crs_list] == [6318, 6641]
    assert label((geoid, "inverse"), "EPSG:6318+6641").to_epsg() == 6319
    assert label((geoid, "inverse"), "EPSG:6566+6641").to_epsg() == 6566
    in_feet = (
        pyproj.CRS(6319)
        .to_wkt()
        .replace('[3],LENGTHUNIT["metre",1]', '[3],LENGTHUNIT["ft",0.3048]')
    )
    vertical = label(geoid, in_feet).sub_crs_list[1]
    assert (vertical.axis_info[0].unit_name, vertical.datum) == ("foot", pyproj.CRS(6641).datum)


def test_points_in_the_region_of_another_vertical_datum_get_a_warning(geoid, tmp_path):
    st_thomas = geopandas.GeoSeries([shapely.Point(-64.93, 18.34, 1)], crs=6319)
    st_thomas.to_file(path := tmp_path / "a.gpkg")
    message = "labelled with Puerto Rico .* gives Virgin Islands Vertical Datum of 2009;"
    with pytest.warns(GridShiftWarning, match=message):
        gridshift.transform_geometry(geoid, st_thomas)
    with pytest.warns(GridShiftWarning, match=message):
        gridshift.transform_file(geoid, path, tmp_path / "b.gpkg", to_crs=6566)
    gridshift.transform_file(geoid, path, tmp_path / "b.gpkg", to_crs="EPSG:6566+6642")


def test_a_saved_geoid_of_two_regions_says_which_it_records(data, tmp_path):
    convert = "gridshift", "convert", data / "vertical/g2018p0.bin", tmp_path / "site.tif"
    assert "also serves Virgin Islands" in run(*convert).err
    assert run(*convert, "--to-crs", 6642).err == ""
    assert "also serves" not in run(*convert, "--extent", -67, 18, -66, 18.5).err


def test_a_point_cloud_gets_its_heights_and_a_compound_crs(geoid, tmp_path):
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.scales, header.offsets = [1e-8, 1e-8, 1e-3], [-66, 18, 0]
    header.add_crs(pyproj.CRS(6319))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = np.array([[*PLACE, 100]]).T
    cloud.write(tmp_path / "a.las")
    gridshift.transform_file(geoid, tmp_path / "a.las", tmp_path / "b.las", to_crs="EPSG:6566+6641")
    new = laspy.read(tmp_path / "b.las")
    plane = pyproj.Transformer.from_crs(6318, 6566, always_xy=True).transform(*PLACE)
    np.testing.assert_allclose(new.xyz[0], [*plane, 100 - N], rtol=0, atol=6e-4)
    assert [part.to_epsg() for part in new.header.parse_crs().sub_crs_list] == [6566, 6641]


def test_a_height_that_could_not_be_changed_is_not_returned(geoid):
    given, output = io.BytesIO(b"18.2 -66.5 1\n18.2 -66.5\n9 9 9\n"), io.BytesIO()
    summary = gridshift.transform_file(geoid, given, output)
    assert summary.failed == 2 and "1 of 3 points is without a height" in str(summary)
    assert output.getvalue().splitlines()[2].endswith(b"nan")
    done = run("gridshift", "transform", geoid.name, "--lat", 18.2, "--lon", -66.5)
    assert done.status in (1, 3) and "height" in done.err
    with pytest.raises(gridshift.PointError, match="without a height"):
        gridshift.transform_geometry(geoid, shapely.Point(PLACE))


def test_a_geoid_alone_does_not_pass_over_the_shift_of_a_bound_crs(data):
    geoid = gridshift.open(data / "vertical/egm96_15_downsampled.gtx", kind="geoid", unit="m")
    plane = "+proj=tmerc +lon_0=24 +k=0.9996 +x_0=500000 +ellps=GRS80 +towgs84="
    with pytest.warns(GridShiftWarning, match=r"by their \+towgs84 .* no grid moves them"):
        Transformer(4979, plane + "-199.87,74.79,246.62", via=geoid)
    Transformer(4979, plane + "0,0,0", via=geoid)


def test_only_the_geoid_that_is_missing_is_asked_for(data, tmp_path, monkeypatch):
    (tmp_path / "egm96_15.gtx").symlink_to(data / "vertical/egm96_15_downsampled.gtx")
    monkeypatch.setenv("GRIDSHIFT_DATA", str(tmp_path))
    with pytest.raises(gridshift.FileError, match="the grid us_nga_egm08_25") as error:
        Transformer("EPSG:4326+5773", "EPSG:4326+3855")
    assert "us_nga_egm96" not in str(error.value)
