import pytest

from gridshift import ArgumentError, Grid, GridShiftWarning
from tests.data.tables.places import E, N, in_plane, shifted
from tests.data.tables.test_tables import transform

ROW = "740000.12,2100000.34\n"


@pytest.mark.parametrize(
    "given",
    [
        f"Northing (m),Easting (m)\n{ROW}",
        f"northing_m,easting_m\n{ROW}",
        f"NorthingMeters,EastingMeters\n{ROW}",
        f"Northing [intl ft],Easting [intl ft]\n{ROW}",
        f"Northing,Easting\nkm,km\n{ROW}",
        "Northing,Easting\n740000.12 m,2100000.34 m\n",
        "2100000.34 m 740000.12 m\n",
    ],
)
def test_a_stated_unit_must_be_that_of_the_crs(given):
    with pytest.raises(ArgumentError, match=r"US survey feet.*`from_crs="):
        in_plane(given)
    assert N in in_plane(given, trust_crs=True)


@pytest.mark.parametrize(
    "given",
    ["Lat (gon),Lon (gon)\n48.5,2.5", "lat,lon\ngrad,grad\n48.5,2.5", "lat,lon\n1 gon,2 gon"],
)
def test_gon_are_not_degrees(given):
    with pytest.raises(ArgumentError, match="in gon"):
        transform(given)


def test_a_german_grad_is_a_degree():
    assert transform("Breite (grad),Länge (Grad)\n1,1\n", decimals=0).endswith("1,1,OK\n")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (
            "Northing (ft),Easting [US ft]\n{y},{x}",
            "Northing (m),Easting [m],shift_status\n{y},{x},OK",
        ),
        ("n_feet_north,eastFt\n{y},{x}", "n_m_north,eastM,shift_status\n{y},{x},OK"),
        ("N,E,Z\nft,ft,ft\n{y},{x},1", "N,E,Z,shift_status\nm,m,ft\n{y},{x},1,OK"),
        ("N,E\n{y} ft,{x}usft", "N,E,shift_status\n{y} m,{x}m,OK"),
        ("{x} ft {y} ft", "{x} m {y} m"),
    ],
)
def test_units_are_relabelled_when_they_change(given, expected):
    x, y = shifted(2100000.34, 740000.12, target=32119)
    assert in_plane(given.format(x=2100000.34, y=740000.12), to_crs=32119) == expected.format(
        x=x, y=y
    )


def test_degrees_are_relabelled_as_gon_and_metres_as_feet():
    zero = Grid.from_arrays([-80, 20], [0, 60], 0, 0, unit="seconds")
    assert transform(
        "y (deg),x (°)\n45,2.33722917\n", zero, from_crs=4275, to_crs=4807, decimals=2
    ) == ("y (gon),x (gon),shift_status\n50.00,0.00,OK\n")
    assert transform(
        "y_m,x (m)\n60960,304800\n", zero, from_crs=32118, to_crs=2263, decimals=1
    ) == ("y_ftUS,x (US ft),shift_status\n199999.6,999998.0,OK\n")


def test_one_cell_in_another_unit_spoils_its_row():
    written = in_plane(f"N,E\n{ROW * 3}740000.12 m,2100000.34 m\n").splitlines()
    assert written[-2:] == [f"{N},{E},OK", "740000.12 m,2100000.34 m,INVALID"]


def test_a_column_of_units_that_contradicts_the_crs():
    with pytest.warns(GridShiftWarning, match=r'"units".*"m".*North Carolina'):
        in_plane(f"units,N,E\nm,{ROW}")


@pytest.mark.parametrize(
    ("head", "cause"),
    [
        ("Angle units: DD.MMSS\nLat,Lon", '`angles="packed"`'),
        ("# Coordinates in degrees minutes seconds\nLat,Lon", '`angles="packed"`'),
        ("Angular unit = gon\nLat,Lon", "in gon"),
        ("Lat (gr),Lon (gr)", "in gon"),
        ("lat_gr,lon_gr", "in gon"),
        ("Lat,Lon\ngr,gr", "in gon"),
    ],
)
def test_angles_that_are_said_not_to_be_decimal_degrees(head, cause):
    with pytest.raises(ArgumentError, match=cause):
        transform(f"{head}\n52.3015,13.2400\n")


@pytest.mark.parametrize("head", ["Breite (Gr),Länge (Gr)", "Units: metres\nLat,Lon"])
def test_labels_that_leave_degrees_degrees(head):
    assert transform(f"{head}\n1,1\n").endswith("0.9687500000,1.0625000000,OK\n")


def test_a_title_states_the_unit_of_a_plane():
    with pytest.raises(ArgumentError, match=r'"Units: metres".*`from_crs='):
        in_plane(f"Units: metres\nNorthing,Easting\n{ROW}")
    assert f"{N},{E}" in in_plane(f"Units: US survey feet\nNorthing,Easting\n{ROW}")


@pytest.mark.parametrize("head", ["N_ft,E_ft", "n_usft,e_usft", "N ftUS,E ftUS"])
def test_a_letter_and_a_unit_name_a_coordinate(head):
    assert in_plane(f"{head}\n{ROW}") == f"{head},shift_status\n{N},{E},OK\n"
