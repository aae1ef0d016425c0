import numpy as np
import pytest

from gridshift import ArgumentError, Grid, GridShiftWarning
from tests.data.tables.test_tables import TALL, transform
from tests.support import collected_warnings

ZERO = Grid.from_arrays([0, 20], [0, 60], 0, 0, unit="seconds")


# The shift is 1' 52.5" south and 3' 45" east. With 5 decimals of degrees, seconds get one.
@pytest.mark.parametrize(
    ("header", "given", "expected"),
    [
        ("", "42 30 00 19 15 00", "42 28 07.5 19 18 45.0"),
        ("", "42° 30' 00\" N 19° 15' 00\" E 7", "42° 28' 07.5\" N 19° 18' 45.0\" E 7"),
        ("", "N42 30.000 W1 15.000", "N42 28.125 W1 11.250"),
        ("", "N 42 30.0 W 0 01.0", "N 42 28.125 E 0 02.750"),
        ("", "48.0N 1.5 W", "47.96875N 1.43750 W"),
        ("", "19.25E 42.5N", "19.31250E 42.46875N"),
        ("", "A 1 15 00.0 W 42 30 00.0 N", "A 1 11 15.0 W 42 28 07.5 N"),
        ("", "42;30;0,0;-0;1;0,0", "42;28;7,5;0;2;45,0"),
        ("lat,ns,lon,ew", "42.5,N,1.5,W", "42.46875,N,1.43750,W"),
        ("lat,lon,a,b", "0.01,1.5,North,West", "0.02125,1.43750,South,West"),
        ("lat,lon,lon_dir", "48.0,1.5,W", "47.96875,1.43750,W"),
        ("lat,lon,E/W", "48.0,-1.5,W", "47.96875,-1.43750,W"),
        ("id,lat,min,sec,lon,min,sec", "1,52,30,0,13,24,0", "1,52,28,7.5,13,27,45.0"),
        ("lat_d,lon_d,lat_m,lon_m", "52,13,30.0,59.0", "52,14,28.125,02.750"),
        ("Latitude,,,Longitude,,", "52,30,0,13,24,0", "52,28,7.5,13,27,45.0"),
        ("Lat Lon h", "48 5 15.2 2 24 10.1 7", "48 3 22.7 2 27 55.1 7"),
        ("", "42.5 1.5 7 IP W", "42.46875 1.56250 7 IP W"),
        ("", "42 10.5 13 -24.5", "41.96875 10.56250 13 -24.5"),
        ("", "42.5 1.5 N W1", "42.46875 1.56250 N W1"),
        ("lat,lon,code,wind", "42.5,1.5,E,N", "42.46875,1.56250,E,N"),
        ("lat,lon,min", "48,2,30", "47.96875,2.06250,30"),
        ("lat,lon", "37 56 14.1(N),007 53 29.2(W)", "37 54 21.6(N),007 49 44.2(W)"),
        ("", "37 56 14.1(N) 000 01 29.2(W)", "37 54 21.6(N) 000 02 15.8(E)"),
        ("lat,lon", "N100014.1,W0075329.2", "N095821.6,W0074944.2"),
        ("lat,lon", "375614N,0075329W", "375421.5N,0074944.0W"),
        ("", "A W0075329.2 N375614.1", "A W0074944.2 N375421.6"),
        ("LATDD LATMN LATSS LONDD LONMN LONSS", "52 30 0 -1 24 0", "52 28 7.5 -1 20 15.0"),
        ("LATD,LATM,LOND,LONM", "52,30,13,24", "52,28.125,13,27.750"),
        ("Breite,B2,B3,Laenge,L2,L3", "52,30,0,13,24,0", "52,28,7.5,13,27,45.0"),
    ],
)
def test_angles_in_several_cells_come_back_in_them(header, given, expected):
    if header:
        given, expected = f"{header}\n{given}", expected + (",OK" if "," in header else " OK")
    assert transform(given, decimals=5).splitlines()[-1] == expected


@pytest.mark.parametrize("columns", ["d,a", "4,1"])
def test_naming_the_degrees_takes_minutes_and_seconds_along(columns):
    shifted = transform("a,b,c,d,e,f\n52,30,0,13,24,0", columns=columns, decimals=5)
    assert shifted.endswith("52,28,7.5,13,27,45.0,OK")


def test_whole_degrees_before_what_could_be_minutes_are_doubted():
    given = "lat,b,lon,d\n52,30.5,13,24.5"
    with pytest.warns(GridShiftWarning, match='"d" and "b" could hold their minutes'):
        transform(given)
    assert transform(given, angles="decimal", decimals=5).endswith("51.96875,30.5,13.06250,24.5,OK")


def test_a_name_like_an_angle_without_decimals_stays_a_name():
    assert transform("N123456 42.5 19.25", layout="PNE", decimals=2) == "N123456 42.47 19.31"
    assert transform("id,lat,lon\nN123456,42.5,19.25", decimals=2).endswith("42.47,19.31,OK")


def test_g_after_a_height_is_no_unit():
    shifted = transform("lat,lon,Ht(G)\n42.5,19.25,10\n", TALL, decimals=2)
    assert shifted == "lat,lon,Ht(G),shift_status\n42.47,19.31,11.5000,OK\n"


def test_degrees_minutes_and_seconds_run_together_are_noticed():
    with pytest.raises(ArgumentError, match='`angles="packed"`'):
        transform("lat,lon\n423000.5,191500.5\n")


def test_packed_angles_on_a_small_site_are_doubted():
    seconds = np.random.default_rng(1).uniform(10, 45, (40, 2))
    given = "".join(f"{52.30 + a / 1e4:.8f},{13.24 + b / 1e4:.8f}\n" for a, b in seconds)
    with pytest.warns(GridShiftWarning, match='`angles="packed"`'):
        transform(given)
    assert transform(given, ZERO, angles="decimal", decimals=8) == given


def test_few_sites_in_decimal_degrees_are_taken_for_packed():
    rng = np.random.default_rng(2)
    with collected_warnings() as doubts:
        for size in np.geomspace(1e-4, 1e-2, 100):
            points = rng.uniform(1, 19, 2) + rng.uniform(0, size, (30, 2))
            transform("".join(f"{lat:.8f},{lon:.8f}\n" for lat, lon in points))
    assert len(doubts) <= 5


def test_a_failed_angle_leaves_none_of_its_cells():
    given = "lat,min,lon,min\n42,30.0,1,1.0\n82,30.0,1,1.0\n42,61.0,1,1.0\n"
    assert transform(given).splitlines()[2:] == [",,,,OUTSIDE", "42,61.0,,,INVALID"]


@pytest.mark.parametrize(
    ("angles", "given", "expected"),
    [
        ("packed", "42.3000,19.15", "42.28075,19.18450"),
        ("packed", "42.3000N,0.0100W", "42.28075N,0.02450E"),
        ("packed", "-0.01,-1.3", "-0.02525,-1.26150"),
        ("packed", "423000.0,-11500.0", "422807.5,-11115.0"),
        ("nmea", "4230.00,N,00115.00,W", "4228.125,N,00111.250,W"),
        ("nmea", "4230.0N,1915.0E", "4228.125N,1918.750E"),
    ],
)
def test_packed_angles(angles, given, expected):
    assert transform(given, angles=angles, decimals=5) == expected


def test_angles_and_projected_coordinates_become_each_other():
    assert transform("0 00 00.0 N 9 00 00.0 E 5", ZERO, to_crs=25832).split() == [
        "500000.0000",
        "0.0000",
        "5",
    ]
    crss = {"from_crs": 31467, "to_crs": 4314, "decimals": 5, "trust_crs": True}
    assert transform("3500000 0", ZERO, angles="nmea", **crss) == "0000.000 00900.000"


@pytest.mark.parametrize(
    ("given", "option"),
    [
        ("id,lat_dms,lon_dms\nA,52.3000,13.2400\n", '`angles="packed"`'),
        ("lat,lon\ndd.mmss,dd.mmss\n52.3000,13.2400\n", '`angles="packed"`'),
        ("5230.000,N,01324.000,E\n", '`angles="nmea"`'),
        ("5230.000N,01324.000E\n", '`angles="nmea"`'),
        ("12 13.4 15 7.5\n", "`layout="),
        ("42.5 1.5 W\n", '`angles="decimal"`'),
        ("lat,lon,a,b,c,d\n42.5,1.5,x,y,N,W\n", '`angles="decimal"`'),
        ("lat,lon,lon_hemisphere\n42.5,1.5,+\n", "N, S, E or W"),
    ],
)
def test_angles_that_could_be_read_in_two_ways(given, option):
    with pytest.raises(ArgumentError, match=option):
        transform(given)


def test_many_numbers_that_all_fit_as_packed_angles_are_asked_about():
    parts = np.random.default_rng(0).integers(60, size=(30, 4))
    given = "".join("42.{:02}{:02} 19.{:02}{:02}\n".format(*row) for row in parts)
    with pytest.raises(ArgumentError, match='`angles="packed"`'):
        transform(given)
    assert float(transform(given, angles="decimal").split()[0]) == pytest.approx(
        float(given.split()[0]) - 1 / 32, abs=1e-10
    )
