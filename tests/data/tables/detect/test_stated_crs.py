import io

import openpyxl
import pandas
import pyproj
import pytest

import gridshift
from gridshift import ArgumentError, GridShiftWarning
from tests.data.tables.generating import EAST, NORTH, grid_of
from tests.data.tables.places import shifted
from tests.data.tables.test_tables import transform
from tests.data.test_missing_heights import GEOID
from tests.support import collected_warnings

GERMANY = grid_of("Germany")
E, N = shifted(3500000, 5500000, 31467, 25832)
GK3, UTM32 = pyproj.CRS(31467), pyproj.CRS(25832)


def in_zone_33(x=700000, y=5500000, source=25832):
    moved = pyproj.Transformer.from_crs(source, 25833, always_xy=True).transform(x, y)
    return "{:.4f},{:.4f}".format(*moved)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("EPSG:31467", "EPSG:25832"),
        ("# epsg:31467", "# epsg:25832"),
        ("# CRS: EPSG:31467", "# CRS: EPSG:25832"),
        ("SRID=31467", "SRID=25832"),
        ("EPSG,31467,", "EPSG,25832,"),
        (f"Coordinate system: {GK3.name}; by Ann", f"Coordinate system: {UTM32.name}; by Ann"),
        ('"Projection: Gauß (EPSG:31467)",', f'"Projection: {UTM32.name} (EPSG:25832)",'),
        (
            f"# CoordinateSystem: {GK3.to_wkt('WKT1_GDAL')}",
            f"# CoordinateSystem: {UTM32.to_wkt('WKT1_GDAL')}",
        ),
        (
            "EPSG:31467\nDatum: DHDN\nDatum: 12.03.2026",
            "EPSG:25832\nDatum: ETRS89\nDatum: 12.03.2026",
        ),
    ],
)
@pytest.mark.parametrize("from_crs", [None, 31467])
def test_a_line_that_names_the_crs_serves_and_is_rewritten(old, new, from_crs):
    result = transform(f"{old}\nE,N\n3500000,5500000\n", GERMANY, from_crs=from_crs, to_crs=25832)
    assert result == f"{new}\nE,N,shift_status\n{E},{N},OK\n"


@pytest.mark.parametrize("line", ["WGS84 UTM 32N", "+proj=utm +zone=32 +datum=WGS84 +x_0=500000.0"])
def test_opendronemap_has_three_forms(line):
    result = transform(f"{line}\n700000 5500000 9 20 30 a.jpg\n", "auto", to_crs=32633)
    assert result == f"EPSG:32633\n{in_zone_33().replace(',', ' ')} 9 20 30 a.jpg\n"


def test_a_crs_without_a_code_is_written_as_a_proj_string():
    own = "+proj=tmerc +lat_0=50 +lon_0=12 +k=1 +x_0=0 +y_0=0 +datum=WGS84 +units=m +no_defs"
    assert transform("EPSG:32632\n700000 5500000\n", "auto", to_crs=own).startswith(f"{own}\n")


def test_a_line_that_contradicts_the_user_gets_a_warning_and_is_rewritten():
    given, crss = "EPSG:31468\n3500000 5500000\n", {"from_crs": 31467, "to_crs": 25832}
    with pytest.warns(GridShiftWarning, match='line 1 says "EPSG:31468", but'):
        transform(given, GERMANY, **crss)
    assert transform(given, GERMANY, trust_crs=True, **crss) == f"EPSG:25832\n{E} {N}\n"


@pytest.mark.parametrize(
    ("line", "remark"),
    [
        ("Marks in Gauss-Krueger (EPSG 31467) of May", "wrong for the output"),
        ("Coordinate System Name: GK3_local", "check that the run starts from"),
    ],
)
def test_a_line_that_cannot_be_rewritten_gets_a_warning(line, remark):
    with pytest.warns(GridShiftWarning, match=f"line 1 says .*{remark}"):
        result = transform(f"{line}\nE,N\n3500000,5500000\n", GERMANY, from_crs=31467, to_crs=25832)
    assert result.startswith(line)


def test_a_crs_that_does_not_fit_a_named_grid_stops_no_run_in_degrees():
    with collected_warnings() as said:
        result = transform("EPSG:4269\n50 9\n", GERMANY)
    assert result == f"EPSG:4258\n{50 + NORTH:.10f} {9 + EAST:.10f}\n"
    assert "goes on without that CRS" in said[0]
    assert transform("EPSG:4314\n50 9\n", GERMANY).startswith("EPSG:4258\n")


def test_a_geoid_leaves_a_line_without_heights_and_is_doubted_on_those_above_sea():
    assert transform("EPSG:4258\n50 9 100\n", GEOID) == "EPSG:4258\n50 9 60.0000\n"
    for crs in (None, 4258):
        with pytest.warns(GridShiftWarning, match="EPSG:4258.5783"):
            transform("EPSG:4258+5783\n50 9 100\n", GEOID, from_crs=crs)
    result = transform("EPSG:4937\n50 9 100\n", GEOID, to_crs="EPSG:4258+5783")
    assert result == "EPSG:4258+5783\n50 9 60.0000\n"


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("epsg", "25832", "25833"),
        ("CRS", "EPSG:25832", "EPSG:25833"),
        ("Coordinate system", UTM32.name, "ETRS89 / UTM zone 33N"),
    ],
)
def test_a_column_that_names_the_crs_serves_and_is_rewritten(name, old, new):
    result = transform(f"E,N,{name}\n700000,5500000,{old}\n,,{old}\n", "auto", to_crs=25833)
    assert result.splitlines()[1:] == [f"{in_zone_33()},{new},OK", f",,{old},INVALID"]


@pytest.mark.parametrize(("name", "old"), [("Datum", "NAD 1927"), ("KOORD_SYSTEM", "NAD27")])
def test_a_column_of_datums_gets_the_new_datum(name, old):
    given = f"E,N,{name}\n2100000,740000,{old}\n"
    result = transform(given, grid_of("Carolina"), from_crs=32019, to_crs=2264)
    assert result.endswith(",NAD83,OK\n")
    with pytest.raises(ArgumentError, match="from_crs"):
        transform(given, "auto", to_crs=2264)


@pytest.mark.parametrize("other", ["25831", "4258", "local"])
def test_rows_in_several_crss_are_never_taken_for_one(other):
    header, row, stranger = "x,y,epsg\n", "700000,5500000,25832\n", f"10,50,{other}\n"
    with pytest.raises(ArgumentError, match="from_crs"):
        transform(header + row + stranger, "auto", to_crs=25833)
    with pytest.warns(GridShiftWarning, match=f'line 302: "epsg" says "{other}"'):
        result = transform(header + row * 300 + stranger, "auto", to_crs=25833)
    assert result.endswith(f",25833,OK\n10,50,{other},INVALID\n")


EMLID = (
    "Name,Easting,Northing,Elevation,Longitude,Latitude,Ellipsoidal height,CS name\n"
    "1,700000,5500000,60,11.77,49.62,100,ETRS89 / UTM zone 32N + DHHN2016 height\n"
)


def test_of_two_sets_of_coordinates_auto_takes_the_projected_and_a_grid_the_degrees():
    with pytest.warns(GridShiftWarning, match="left as they are"):
        result = transform(EMLID, "auto", to_crs="EPSG:25833+7837")
    assert f"{in_zone_33()},60,11.77,49.62,100,ETRS89 / UTM zone 33N + DHHN2016 height" in result
    with pytest.warns(GridShiftWarning, match="keeps its name"):
        result = transform(EMLID, GEOID)
    assert ",60,11.77,49.62,60.0000,ETRS89 / UTM zone 32N + DHHN2016 height,OK" in result


def test_heights_may_be_in_a_unit_that_the_registry_lacks_for_their_datum():
    given = "lon,lat,Elevation,CS name\n-66,18,100,NAD83(2011) + PRVD02(GEOID18) height (ftUS)\n"
    result = transform(given, "auto", to_crs="EPSG:6318+6641")
    assert f",{100 * 1200 / 3937:.4f},NAD83(2011) + PRVD02 height,OK" in result


def test_nad83_of_csrs_ppp_is_that_of_canada():
    given = "DIR FRAME STN LATDD LATMN LATSS LONDD LONMN LONSS\nBWD NAD83 A 45 30 0 -75 30 0\n"
    with collected_warnings() as said:
        transform(given, "auto", from_crs=4617, to_crs=2959)
        assert " NAD83 " in transform(given, "auto", to_crs=2959)
    assert not any("NAD83" in message for message in said)


def test_headings_that_name_the_crs_serve_and_get_a_warning():
    with pytest.warns(GridShiftWarning, match='"EPSG25832", which is left as it is'):
        result = transform("x_EPSG25832,y_EPSG25832\n700000,5500000\n", "auto", to_crs=25833)
    assert in_zone_33() in result


def test_a_workbook_has_its_line_and_its_column_rewritten(tmp_path):
    book = openpyxl.Workbook()
    for row in (["CRS:", "EPSG:25832"], [], ["E", "N", "epsg"], [700000, 5500000, 25832]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    gridshift.transform_file("auto", tmp_path / "a.xlsx", tmp_path / "b.xlsx", to_crs=25833)
    rows = list(openpyxl.load_workbook(tmp_path / "b.xlsx").active.values)
    assert rows[0][:2] == ("CRS:", "EPSG:25833")
    assert rows[3] == (*map(float, in_zone_33().split(",")), 25833, "OK")


def test_a_column_of_a_parquet_file_serves_but_stays(tmp_path):
    frame = pandas.read_csv(io.StringIO("E,N,epsg\n700000.0,5500000.0,25832\n"))
    frame.to_parquet(tmp_path / "a.parquet")
    with pytest.warns(GridShiftWarning, match="wrong for the output"):
        gridshift.transform_file(
            "auto", tmp_path / "a.parquet", tmp_path / "b.parquet", to_crs=25833
        )
    assert (
        "{:.4f},{:.4f}".format(*pandas.read_parquet(tmp_path / "b.parquet").iloc[0]) == in_zone_33()
    )


def test_a_line_without_heights_gains_the_vertical_datum_and_loses_it_again():
    once = transform("EPSG:25832\n500000 5500000 100\n", GEOID, to_crs="EPSG:25832+7837")
    assert once == "EPSG:25832+7837\n500000 5500000 60.0000\n"
    with pytest.raises(ArgumentError, match="takes ellipsoidal heights"):
        transform(once, GEOID)
    back = transform(once, GEOID, inverse=True, to_crs="EPSG:25832+ellipsoidal")
    assert back == "EPSG:25832\n500000 5500000 100.0000\n"
