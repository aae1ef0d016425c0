import io
import re

import numpy as np
import pytest

import gridshift
from gridshift import ArgumentError, GridShiftWarning, Status
from tests.data.tables.generating import grid_of, projection
from tests.data.tables.places import E, N, in_plane, shifted
from tests.data.tables.test_tables import FLAT, TALL, transform
from tests.support import DEMO, run


@pytest.mark.parametrize(
    ("given", "layout", "expected"),
    [
        ("101,740000.12,2100000.34,335.2,TREE", "PNEZD", f"101,{N},{E},335.2,TREE"),
        ("101 2100000.34 740000.12 335.2 OLD OAK", "PENZD", f"101 {E} {N} 335.2 OLD OAK"),
        ("BM1;740000,12;2100000,34", "PNE", f"BM1;{N};{E}".replace(".", ",")),
        ("1.01 740000.12 2100000.34", "PNE", f"1.01 {N} {E}"),
        ("7,12,740000.12,2100000.34", "P_NE", f"7,12,{N},{E}"),
        ("740000.12, 2100000.34, 335.2", "NEZ", f"{N}, {E}, 335.2"),
    ],
)
def test_a_doubt_names_the_layout_that_settles_it(given, layout, expected):
    with pytest.raises(ArgumentError, match=rf'`layout="{layout}"`'):
        in_plane(given)
    assert in_plane(given, layout=layout) == in_plane(given, layout=layout.lower()) == expected


@pytest.mark.parametrize(
    "given",
    [
        "70 52.5 13.4\n",
        "1 12.5 19.25\n2 12.6 19.35\n3 12.7 19.45\n",
        "1 12.512345 19.251234\n",
        "7 52 30 10.5 13 24 5.2\n",
        "12:00:00 22.5 19.25\n",
        "P1 42.5 19.25\n102 42.5 19.25\n",
    ],
)
def test_a_point_number_is_no_latitude(given):
    with pytest.raises(ArgumentError, match='`layout="PNE'):
        transform(given)


@pytest.mark.parametrize(
    "given",
    ["12 19 10", "12 19.25 10.5", "12.5 19.25 0", "12 19.25 10.5\n12 19.75 11.5", "12 19 7 9"],
)
def test_the_default_stands_where_nothing_speaks_against_it(given):
    before, after = (np.loadtxt(io.StringIO(text), ndmin=2) for text in (given, transform(given)))
    assert (after - before)[:, :3].tolist() == [[-1 / 32, 1 / 16, 0]] * len(before)


def test_near_the_origin_a_count_gives_the_point_number_away():
    with pytest.raises(ArgumentError, match='`layout="P'):
        in_plane("101 4587 -3305\n102 4590 -3310\n", "Japan")
    assert in_plane("45872 -3305 12", "Japan").split() == [
        *shifted(45872, -3305, 30169, 2451),
        "12",
    ]


def test_an_x_that_is_the_northing_is_noticed_by_the_area_of_use():
    given = "x,y\n740000.12,2100000.34\n"
    with pytest.raises(ArgumentError, match=r'swapped.*`columns="2,1"`'):
        in_plane(given)
    assert in_plane(given, columns="y,x").endswith(f"{N},{E},OK\n")
    with pytest.warns(GridShiftWarning, match="swapped"):
        in_plane(given, columns="x,y")


def test_a_remark_in_brackets_may_turn_x_and_y_round():
    assert transform("X (lat),Y (lon)\n1,2\n", decimals=2).endswith("0.97,2.06,OK\n")


def test_a_swapped_list_that_partly_hits_the_grid_is_refused():
    with pytest.raises(ArgumentError, match=r'swapped.*`layout="EN'):
        transform("19.5 25.5\n19.5 42.5\n19.5 43.5\n")


def test_a_layout_skips_a_header_but_must_agree_with_its_names():
    row = "101,740000.12,2100000.34\n"
    assert in_plane(f"a,b,c\n{row}", layout="PNE") == f"a,b,c,shift_status\n101,{N},{E},OK\n"
    with pytest.raises(ArgumentError, match=r'Easting.*Northing.*`columns="3,2"`'):
        in_plane(f"id,Easting,Northing\n{row}", layout="PNE")


@pytest.mark.parametrize(
    "options",
    [{"layout": "PXYZ"}, {"layout": "PN"}, {"layout": "NE", "columns": "1,2"}, {"sheet": "A"}],
)
def test_options_that_make_no_sense_are_refused(options):
    with pytest.raises(ArgumentError):
        transform("1 1\n", **options)


@pytest.mark.parametrize("row", ["P1 E2100000.34 N740000.12", "P1,x=2100000.3,y=740000.1"])
def test_a_row_is_never_taken_for_a_header(row):
    with pytest.raises(gridshift.GridShiftError, match="`layout="):
        in_plane(f"{row}\n{row}\n")


def test_headings_that_do_not_match_the_words_are_not_trusted():
    with pytest.raises(ArgumentError, match=r"headings.*`layout="):
        in_plane("Mark Label Northing Easting Elev\n101 740000.12 2100000.34 335.2 TREE\n")


def test_a_third_number_that_cannot_be_a_height_is_not_shifted():
    with pytest.raises(ArgumentError, match=r'height.*`layout="NED'):
        transform("42.5 19.25 1700000000\n", TALL)
    assert transform("1 1 1700000000", TALL, layout="NED", decimals=0) == "1 1 1700000000"


@pytest.mark.parametrize("given", ["id,lat,lon\n1,35.78,-78.64\n", "35.78 -78.64\n"])
def test_degrees_under_a_projected_crs(given):
    with pytest.raises(ArgumentError, match=r"degrees.*projected.*`from_crs="):
        in_plane(given)


def test_metres_under_a_crs_in_feet_get_a_warning():
    with pytest.warns(GridShiftWarning, match=r"metres.*`from_crs="):
        in_plane("Northing,Easting\n200000.488,200000.384\n")


@pytest.mark.parametrize(
    ("easting", "crs", "fitting"), [(32500000, 25832, "EPSG:4647"), (4595000, 31467, "EPSG:31468")]
)
def test_the_crs_that_fits_a_zone_prefix_is_named(easting, crs, fitting):
    options = {"from_crs": crs, "to_crs": 4314 if crs == 25832 else 4258, "inverse": crs == 25832}
    with pytest.raises(ArgumentError, match=fitting):
        transform(f"{easting} 5500000\n", grid_of("Germany"), **options)


@pytest.mark.parametrize(
    ("header", "row", "later", "options"),
    [
        ("", "12.5 19.25", "12 12.5 19.25", {}),
        ("", "12.5 19.25", "12 19 30.5 19 15 10.5", {}),
        ("", "12.5,19.25,7", "101,12.5,19.25,7", {}),
        ("", "7 42.5 19.25 10.5 OLD OAK", "42.5 19.25 10.5 OAK", {"layout": "PNEZD"}),
        ("", "7 42.5 19.25 10.5 OAK", "42.5 19.25 100.5 OLD OAK", {"layout": "PNEZD"}),
        ("id,lat,lon,h\n", "7,42.5,19.25,10.5", "42.5,19.25,10.5", {}),
        ("id,lat,lon,h\n", "7,42.5,19.25,10.5", "7,8,42.5,19.25,10.5", {}),
        ("id code lat lon h\n", "7 IP 42.5 19.25 10.5", "7 42.5 19.25 10.5", {}),
        ("id lat lon note\n", "P7 42.5 19.25 a", "P 7 42.5 19.25 a", {}),
        ("", "42.5N 19.25E", "19.25E 42.5N", {}),
    ],
)
def test_a_later_row_of_another_shape_is_invalid_and_kept(header, row, later, options):
    given, output = header + f"{row}\n" * 300 + f"{later}\n{row}\n", io.BytesIO()
    summary = gridshift.transform_file(FLAT, io.BytesIO(given.encode()), output, **options)
    assert summary.counts == {Status.OK: 301, Status.INVALID: 1}
    written = output.getvalue().decode().splitlines()[-2]
    assert re.sub("(,+| )INVALID", "", written) == later


@pytest.mark.parametrize("header", ["E,N,Z\n", ""])
@pytest.mark.parametrize(("before", "after"), [(3, 3), (3, 1000), (1000, 3)])
def test_a_row_that_has_lost_a_cell_is_invalid_wherever_it_stands(header, before, after):
    row, short = "595123.25,5820000.25,30.5\n", "595123.25,30.5"
    crss = "--from-crs", 25832, "--to-crs", 25833
    text = f"{header}{row * before}{short}\n{row * after}"
    done = run("gridshift", "transform", "auto", *crss, "--on-error", "keep", stdin=text)
    assert done.status == 3 and done.out.splitlines()[bool(header) + before].startswith(short)


@pytest.mark.parametrize(("height", "mark"), [("3,25", ","), ("3.25", "."), ("3,250", ".")])
def test_whole_coordinates_between_tabs_take_the_mark_of_other_cells(height, mark):
    done = run("gridshift", "transform", DEMO, stdin=f"lat\tlon\tnote\n52\t13\t{height}\n")
    assert done.out.splitlines()[1].startswith(f"51{mark}99")


@pytest.mark.parametrize("rest", ["", " 734.2", " 734.2 old pillar"])
def test_a_header_counts_though_the_first_row_has_only_coordinates(rest):
    text = f"lon lat h remark\n13.4 52.5\n13.41 52.51{rest}\n"
    done = run("gridshift", "transform", DEMO, stdin=text)
    expected = gridshift.open(DEMO).forward(13.4, 52.5)
    assert done.status == 0
    assert done.out.splitlines()[1].startswith(f"{expected.lon:.10f} {expected.lat:.10f}")


def test_later_rows_may_lack_a_height_or_gain_a_remark():
    given = "12.5 19.25 3\n" * 300 + "12.5 19.25\n13 19 3 by the gate\n12.75 19.5 3 4.5\n"
    assert transform(given, decimals=5).splitlines()[-3:] == [
        "12.46875 19.31250",
        "12.96875 19.06250 3 by the gate",
        "12.71875 19.56250 3 4.5",
    ]


def test_a_point_that_is_merely_elsewhere_is_outside():
    assert transform("42.5 19.25 3\n" * 300 + "-42.5 42.5 19").endswith("nan nan 19")


def test_a_description_of_several_words_stays_whole_in_run_after_run():
    given = "id lat lon note\n7 1 1 OLD OAK\n8 2 2 IP\n"
    once = transform(given, decimals=0)
    assert once == "id lat lon note shift_status\n7 1 1 OLD OAK OK\n8 2 2 IP OK\n"
    assert transform(once, decimals=0) == once


def in_poland(text, **options):
    return transform(text, "auto", **{"from_crs": 2180, "to_crs": 9702} | options)


def test_x_may_be_the_northing_where_the_crs_says_so():
    given = "Nr,X,Y,H\n1,486000,637000,100\n"
    with pytest.warns(GridShiftWarning, match='`columns="3,2"` if "X" is the northing'):
        in_poland(given)
    lon, lat = projection(2180).transform(637000, 486000, direction="INVERSE")
    assert f"1,{lat:.10f},{lon:.10f},100,OK" in in_poland(given, columns="3,2")
    in_poland(given.replace("X,Y", "X (Northing),Y (Easting)"), to_crs=2178)
    with pytest.warns(GridShiftWarning, match='"x" gets the easting'):
        in_poland("x,y\n21,52.2\n", from_crs=9702, to_crs=2180)


def test_the_area_of_use_settles_which_axis_x_is():
    assert in_plane("X,Y\n3500000,5500000\n", "Germany").endswith("OK\n")
    assert in_plane("X,Y\n3700000,5500000\n", "Germany").endswith("OK\n")  # beyond its zone


def test_advice_to_swap_the_columns_keeps_the_height():
    with pytest.raises(ArgumentError, match='give `columns="2,1,3"`'):
        in_plane("X,Y,Z\n" + "5500000,3500000,10\n" * 200, "Germany")


@pytest.mark.parametrize("height", ["120.0", "20.0"])
def test_advice_does_not_take_heights_for_latitudes_because_they_hit_the_grid(height):
    given = f"A,19.6,-155.1,{height},x\nB,45.1,-100.2,40.0,x\nC,20.1,-100.3,30.0,x\n"
    with pytest.raises(ArgumentError, match='give `layout="PNEZD"`') as caught:
        transform(given, grid_of("Carolina"))
    assert ("P_END" in str(caught.value)) == (height == "20.0")


def test_advice_prefers_columns_that_hit_the_grid_to_those_that_every_row_could_have():
    with pytest.raises(ArgumentError, match='give `layout="PNE'):
        transform("A,40.5,-86.6\nRaw,100,5\n", grid_of("Carolina"))
