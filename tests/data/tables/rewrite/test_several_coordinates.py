import pytest

from gridshift import ArgumentError, Grid, GridShiftWarning
from tests.data.tables.generating import grid_of
from tests.data.tables.places import in_plane
from tests.data.tables.test_tables import TALL, transform
from tests.support import collected_warnings

BOTH = {"columns": [["lon", "lat"], ["end_lon", "end_lat"]], "decimals": 2}
LINES = "lat,lon,end_lat,end_lon\n1,2,3,4\n1,2,,\n1,2,80,4\n,,,\x20\n"


def test_each_pair_is_shifted_and_the_row_gets_the_worst_status():
    assert transform(LINES, **BOTH).splitlines()[1:4] == [
        "0.97,2.06,2.97,4.06,OK",
        "0.97,2.06,,,OK",
        "0.97,2.06,,,OUTSIDE",
    ]
    assert transform(LINES, on_error="keep", **BOTH).splitlines()[3] == "1,2,80,4,OUTSIDE"
    assert transform("7 1.5 2.5 5 3.5 4.5 6", TALL, layout="PNEZNEZ", decimals=2) == (
        "7 1.47 2.56 6.5000 3.47 4.56 7.5000"
    )


@pytest.mark.parametrize(
    "given", [LINES, 'WKT,lat,lon\n"POINT (2 1)",1,2\n', "42.5 19.25 42.6 19.35\n"]
)
def test_coordinates_that_stay_in_the_old_datum_get_a_warning(given):
    with pytest.warns(GridShiftWarning, match="old datum"):
        transform(given)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("POINT (2 1)", "POINT (2.06 0.97)"),
        ("point z(2 1 5)", "point z(2.06 0.97 6.5000)"),
        ("POINT M (2 1 5)", "POINT M (2.06 0.97 5)"),
        (
            "LINESTRING ZM (2 1 5 9,4e0 3 6 9)",
            "LINESTRING ZM (2.06 0.97 6.5000 9,4.06 2.97 7.5000 9)",
        ),
        (
            "GEOMETRYCOLLECTION (POINT EMPTY, MULTIPOINT ((2 1), (-4 3)))",
            "GEOMETRYCOLLECTION (POINT EMPTY, MULTIPOINT ((2.06 0.97), (-3.94 2.97)))",
        ),
        ("POLYGON EMPTY", "POLYGON EMPTY"),
    ],
)
def test_only_the_numbers_of_wkt_change(given, expected):
    assert transform(f'id,shape\n7,"{given}"\n', TALL, decimals=2) == (
        f'id,shape,shift_status\n7,"{expected}",OK\n'
    )
    assert transform(f"WKT\n{given}\n", TALL, decimals=2).splitlines()[1][:-3] == expected


def test_a_geometry_fails_as_a_whole_and_broken_wkt_is_kept():
    given = "WKT;n\nPOINT (2 1);1\nLINESTRING (2 1, 2 80);2\nLINESTRING (2 1, 2;3\nPOINT (4 3);4\n"
    assert transform(given, decimals=0).splitlines()[2:] == [
        ";2;OUTSIDE",
        "LINESTRING (2 1, 2;3;INVALID",
        "POINT (4 3);4;OK",
    ]


def test_wkt_beside_a_pair_is_shifted_when_both_are_named():
    written = transform("g,y,x\nPOINT (2 1),1,2\n", columns=[["x", "y"], ["g"]], decimals=2)
    assert written.endswith("POINT (2.06 0.97),0.97,2.06,OK\n")


def test_a_line_is_not_torn_at_180():
    grid = Grid.from_arrays([170, 190], [-10, 10], 225, 0, unit="seconds")
    assert "(179.56 0.00, 180.06 0.00)" in transform(
        "WKT;n\nLINESTRING (179.5 0, 180 0);1", grid, decimals=2
    )


def test_an_srid_must_be_the_inputs_and_becomes_the_outputs():
    given, grid = "id,geom\n7,SRID=4314;POINT(9 50)\n", grid_of("Germany")
    with pytest.raises(ArgumentError, match='`from_crs="EPSG:4314"`'):
        transform(given, grid)
    assert "7,SRID=4258;POINT(9.0025 49.9988),OK" in transform(
        given.replace("50)", "50.00005)"), grid, from_crs=4314, to_crs=4258, decimals=4
    )


def test_a_later_geometry_in_another_crs_is_invalid():
    given = "id,geom\n" + "7,POINT(9 50)\n" * 300 + "8,SRID=4326;POINT(9 50)\n"
    assert transform(given).endswith("8,SRID=4326;POINT(9 50),INVALID\n")


def test_a_zone_column_that_contradicts_the_crs_however_late():
    rows = "17T,700000,4900000\n" * 300
    with collected_warnings() as said:
        in_plane(f"zone,easting,northing\n{rows}", "Ontario")
        in_plane(f"zone,easting,northing\n{rows}18T,300000,4900000\n", "Ontario")
    assert len(said) == 1 and 'line 302: "zone" says "18T"' in said[0]


@pytest.mark.parametrize(
    ("cells", "crs", "remark"),
    [
        (["NAD27", "WGS84"], {}, 'like those that say "NAD27"'),
        (["WGS 84"], {"from_crs": 4267, "to_crs": 4269}, "as if it were in NAD27"),
        (["Old grid"], {"from_crs": 4267, "to_crs": 4269}, "stays as it is"),
        (["12.03.2026", "2026-03-13"], {}, None),
    ],
)
def test_a_datum_column(cells, crs, remark):
    given = "lat,lon,Datum\n" + "".join(f"40,-100,{cell}\n" for cell in cells)
    with collected_warnings() as said:
        transform(given, grid_of("Carolina"), **crs)
    assert remark in said[-1] if remark else said == []


@pytest.mark.parametrize(
    "given",
    [
        'id,lat,lon,note\n1,1,1,"\n2,2,2,"\n3,3,3,a\n',
        'id,note,lat,lon\n1,",1,1\n2,",2,2\n3,a,3,3\n',
    ],
)
def test_ditto_marks_that_swallow_a_row_get_a_warning(given):
    with pytest.warns(GridShiftWarning, match=r"line 2: .*quote"):
        transform(given)
