import numpy as np
import pytest

import gridshift
from gridshift import ArgumentError, Grid, GridShiftWarning
from tests.data.tables.test_tables import transform

GK4_UTM33 = {"from_crs": "EPSG:31468", "to_crs": "EPSG:25833"}


def numbers(text):
    return np.array(text.split(), float)


def test_text_is_latitude_first_in_degrees_and_easting_first_when_projected():
    zero = Grid.from_arrays([0, 20], [0, 60], 0, 0, unit="seconds")
    assert transform("0 9\n", zero, to_crs=25832) == "500000.0000 0.0000\n"
    assert transform("500000 0\n", zero, from_crs=25832, to_crs=4258, decimals=1) == "0.0 9.0\n"
    assert transform("0 9\n", zero, to_crs=25832, order="latlon") == "0.0000 500000.0000\n"
    with pytest.warns(GridShiftWarning, match="easting and northing"):
        assert transform("lat,lon\n0,9\n", zero, to_crs=25832).endswith("0.0000,500000.0000,OK\n")


@pytest.mark.parametrize(
    ("given", "pattern"),
    [
        ("4.595.000,00;5.820.000,00", "{:,.4f}"),
        ("4 595 000,00;5 820 000,00", "{:_.4f}"),
    ],
)
def test_digits_in_groups(demo, given, pattern):
    plain = numbers(transform("4595000 5820000", demo, **GK4_UTM33))
    expected = ";".join(pattern.format(v).translate(str.maketrans(",._", "., ")) for v in plain)
    assert (
        transform(f"Rechtswert;Hochwert\n{given}\n", demo, **GK4_UTM33).splitlines()[1]
        == expected + ";OK"
    )


def test_a_comma_that_could_mark_thousands_is_asked_about(demo):
    with pytest.raises(ArgumentError, match="`decimal="):
        transform("x;y\n595,000;820,000\n", demo, **GK4_UTM33)
    with pytest.raises(gridshift.FormatError, match=r"line 3.*thousands"):
        transform("x;y\n4595000.5;5820000.5\n595,000;820,000\n", demo, **GK4_UTM33)


def test_sexagesimal_notation_is_never_used_for_grads():
    zero = Grid.from_arrays([0, 20], [0, 60], 0, 0, unit="seconds")
    assert transform("45:00:00 2:20:14.025", zero, to_crs=4807, decimals=4) == "50.0000 0.0000"
    assert "INVALID" in transform("lat,lon\n48:36:00,1\n", zero, from_crs=4807, to_crs=4275)
