"""What a table says beside its coordinates, and that a run contradicts or makes false."""

import openpyxl
import pytest

import gridshift
from gridshift import ArgumentError, GridShiftWarning
from tests.data.tables.generating import grid_of
from tests.data.tables.places import in_plane
from tests.data.tables.test_tables import transform
from tests.data.test_missing_heights import GEOID
from tests.support import collected_warnings


def with_statement(label, text, *, as_column, height="height"):
    if as_column:
        return f"lat,lon,{height},{label}\n50,9,100,{text}\n"
    return f"{label}: {text}\nlat,lon,{height}\n50,9,100\n"


@pytest.mark.parametrize("as_column", [False, True])
@pytest.mark.parametrize(
    ("label", "text"),
    [
        ("Vertical datum", "PRVD02"),
        ("vertical_datum", "Newlyn"),
        ("Height Type", "MSL"),
        ("Höhensystem", "NAP"),
        ("Výškový systém", "Bpv"),
        ("alt_datum_cd", "NGVD29"),
        ("Geoid model", "GEOID18"),
    ],
)
def test_heights_above_sea_are_doubted_before_a_geoid_and_outdated_by_its_inverse(
    label, text, as_column
):
    given = with_statement(label, text, as_column=as_column)
    with pytest.warns(GridShiftWarning, match=f'"{text}", but the heights are taken for ellips'):
        transform(given, GEOID)
    with pytest.warns(GridShiftWarning, match=f'"{text}", which is left as it is'):
        transform(given, GEOID, inverse=True)
    transform(given, GEOID, inverse=True, append=True)
    transform(with_statement(label, text, as_column=as_column, height="HAE"), GEOID, append=True)


@pytest.mark.parametrize(
    ("label", "text"),
    [("Geoid", "47.5"), ("Geoid model", "none"), ("Type", "MSL"), ("Height mode", "RTK")],
)
def test_other_labels_say_nothing_of_the_heights(label, text):
    assert ",60.0000," in transform(with_statement(label, text, as_column=True), GEOID)


def test_another_vertical_datum_than_that_of_the_crs_gets_a_warning():
    crss = {"from_crs": "EPSG:4269+5703", "to_crs": "EPSG:4269+6360", "append": True}
    transform("lat,lon,Elev,VDatum\n40,-100,100,NAVD 88\n", "auto", **crss)
    with pytest.warns(GridShiftWarning, match='"NGVD29", but'):
        transform("lat,lon,Elev,VDatum\n40,-100,100,NGVD29\n", "auto", **crss)


@pytest.mark.parametrize(
    ("title", "column", "found"),
    [
        ("Size:,55 KB,Datum:,DHDN\n", "", "DHDN"),
        ("Souřadnice v dhdn\n", "", "dhdn"),
        ("Time zone:,CET,Zone:,Zone 3\n", "", "Zone 3"),
        ("", "DE_DHDN_3GK3", "DHDN"),
        ("Measured in ETRS89, zone 33\n", "DHDNX", None),
    ],
)
def test_any_mention_of_the_old_datum_or_zone_gets_a_warning(title, column, found):
    with collected_warnings() as said:
        in_plane(f"{title}E,N,Status\n3500000,5500000,{column}\n", "Germany")
    assert [f'has "{found}" in it' in text for text in said] == [True] * bool(found)


def test_a_column_of_units_may_share_the_words_of_the_heights():
    given = "lat,lon,Measure/Value,Measure/UnitCode\n50,9,1000,feet\n"
    assert f",{1000 - 40 / 0.3048:.4f}," in transform(given, GEOID, columns="2,1,3", append=True)


def test_a_z_that_counts_down_is_no_height():
    with pytest.raises(ArgumentError, match="positive down"):
        transform("lat,lon,Z (positive down)\n50,9,100\n", GEOID, inverse=True)


def test_further_coordinates_get_a_warning_but_their_errors_do_not():
    row = "740000.12,2100000.34"
    with pytest.warns(GridShiftWarning, match='"Staked E" and "Staked N" are left'):
        in_plane(f"N,E,Staked N,Staked E\n{row},{row}\n")
    in_plane(f"N,E,Res N,Res E\n{row},0.01,0.02\n")
    with pytest.warns(GridShiftWarning, match='geometries in "geom" are left'):
        transform("lat,lon,h,geom\n50,9,100,POINT Z (9 50 100)\n", GEOID)


def test_units_belong_to_the_headings_that_they_stand_under():
    given = "  Time    Latitude   Longitude    Height Q\n (sec)       (Deg)       (Deg)      (ft)\n"
    result = transform(given + "400.00   50.123456    9.123456   100.000 1\n", GEOID)
    assert f" {100 - 40 / 0.3048:.4f} 1 OK" in result


def test_neither_a_row_of_formats_nor_a_setting_is_a_point():
    given = "site\tdec_lat_va\tdec_long_va\tdec_coord_datum_cd\n15s\t16s\t16s\t10s\n"
    result = transform(given + "04111\t42.5\t-84.5\tNAD27\n", grid_of("Carolina"), decimals=5)
    assert result.endswith("16s\t10s\n04111\t42.49875\t-84.49750\tNAD83\tOK\n")
    settings = "false easting = 500000.000 m; false northing = 0.000 m;\nscale is = 0.9996 m\n"
    assert (
        transform(f"{settings}A 1 42.5 19.25\n", columns="4,3", decimals=2)
        == f"{settings}A 1 42.47 19.31\n"
    )


@pytest.mark.parametrize(
    "title", ["Adjusted Positions (Feet)", "  Adjusted Ellipsoid Heights (ft)"]
)
def test_a_caption_may_end_in_the_unit(title):
    result = transform(f"{title}\n\nlat,lon,h\n50,9,1000\n", GEOID)
    assert f",{1000 - 40 / 0.3048:.4f}," in result
    assert ",960.0000," in transform("Tree diameters (ft)\n\nlat,lon,h\n50,9,1000\n", GEOID)


@pytest.mark.parametrize("footer", ["Units: US survey feet", "Vertical datum: PRVD02"])
def test_a_footer_that_speaks_of_the_heights_gets_a_warning(footer):
    with pytest.warns(GridShiftWarning, match=f'line 4 says "{footer}"'):
        transform(f"lat,lon,h\n50,9,1000\n\n{footer}\n", GEOID)


def test_a_unit_in_the_format_of_a_cell_gets_a_warning(tmp_path):
    for heading in ("h", "h (ft)"):
        book = openpyxl.Workbook()
        for row in (["lat", "lon", heading], [50, 9, 1000]):
            book.active.append(row)
        book.active["C2"].number_format = '0.00" ft"'
        book.save(tmp_path / "a.xlsx")
        with collected_warnings() as said:
            gridshift.transform_file(GEOID, tmp_path / "a.xlsx", tmp_path / "b.xlsx")
        assert ['"h" is formatted as feet' in text for text in said] == [True] * (heading == "h")


@pytest.mark.parametrize("name", ["H (Bpv)", "Height (mOD)", "Z [mAOD]"])
def test_an_unknown_word_after_a_height_is_doubted(name):
    given = f"lat,lon,{name}\n50,9,100\n"
    with pytest.warns(GridShiftWarning, match="is taken for ellipsoidal heights"):
        transform(given, GEOID, append=True)
    transform(given, GEOID, columns="2,1,3", append=True)
    transform(given.replace(name, "Height (GNSS metres)"), GEOID)


@pytest.mark.parametrize(
    "names", ["Rechtswert (GK),Hochwert (GK)", "X Gauss-Kruger,Y Gauss-Kruger"]
)
def test_headings_with_words_of_the_old_crs_get_a_warning(names):
    with pytest.warns(GridShiftWarning, match="is now in ETRS89 / UTM zone 32N"):
        in_plane(f"{names}\n3500000,5500000\n", "Germany")
    in_plane("Position X,Position Y,Scale X,Scale Y\n3500000,5500000,1,1\n", "Germany")


def test_a_height_named_for_an_ellipsoid_is_outdated_by_a_geoid():
    with pytest.warns(GridShiftWarning, match='"ETRS Height" keeps its name'):
        transform("lat,lon,ETRS Height\n50,9,100\n", GEOID)
