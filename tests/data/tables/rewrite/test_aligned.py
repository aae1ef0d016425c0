import io

import pytest

import gridshift
from gridshift import Status
from tests.data.tables.places import E, N, in_plane
from tests.data.tables.test_tables import FLAT, transform

REPORT = """\
Control of the north field

Point ID  Code   Latitude  Longitude  Description
                    (deg)      (deg)
--------  -----  --------  ---------  -----------
101       TREE       42.5      19.25  OLD OAK
BM 12                 4.5      -1.25
103       Köln       80.0       1.00  far away
"""
SHIFTED = """\
Control of the north field

Point ID  Code    Latitude  Longitude  Description  shift_status
                     (deg)      (deg)
--------  -----  ---------  ---------  -----------  ------------
101       TREE   42.468750  19.312500  OLD OAK      OK
BM 12             4.468750  -1.187500               OK
103       Köln         nan        nan  far away     OUTSIDE
"""


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_report_stays_aligned(encoding, end):
    given, expected = (text.replace("\n", end).encode(encoding) for text in (REPORT, SHIFTED))
    assert transform(given, decimals=6) == expected


def test_its_output_can_be_shifted_back():
    back = transform(SHIFTED, decimals=6, inverse=True, on_error="drop").splitlines()
    assert back[2] == SHIFTED.splitlines()[2] and back[5:] == [
        "101       TREE   42.500000  19.250000  OLD OAK      OK",
        "BM 12             4.500000  -1.250000               OK",
    ]


@pytest.mark.parametrize(
    "header",
    [
        "Point ID    Northing     Easting      Elev",
        "Point  Northing (ft)  Easting (ft)  Elev (ft)",
        "Survey mark Northing     Easting      Elev",
        "Point #     Northing     Easting      Elev",
        "Point ID Northing (US ft) Easting (US ft) Elev",
    ],
)
def test_headings_of_several_words(header):
    written = in_plane(f"{header}\n101       740000.120  2100000.340   335.200\n").splitlines()
    assert written[0].split() == [*header.split(), "shift_status"]
    assert written[1].split() == ["101", N, E, "335.200", "OK"]


def test_an_empty_cell_and_a_second_word_do_not_cancel_out():
    given = (
        "Point  Code  Lat   Lon    Note\n"
        "1      IP    42.5  19.25  a\n"
        "2            12.5  19.25  7 b\n"
    )
    assert transform(given, decimals=2).splitlines()[2] == "2            12.47  19.31  7 b   OK"


def test_fixed_widths_without_a_header():
    given = "101  TREE  42.5  19.25  7\n102        12.5  19.25  8\n"
    assert transform(given, layout="PCNEZ", decimals=2) == (
        "101  TREE  42.47  19.31  7\n102        12.47  19.31  8\n"
    )


def test_pages_repeat_the_header_and_a_row_out_of_line_is_invalid():
    header, row = "Point ID   Lat    Lon  Elev\n", "101       42.5  19.25    10\n"
    later = f"\f\n{header}-----------\n{row}"
    later += "a name that runs on 12.5 19.25 10\n7       4 12.5  19.25    10\n"
    output = io.BytesIO()
    given = io.BytesIO((header + row * 300 + later).encode())
    summary = gridshift.transform_file(FLAT, given, output, decimals=3)
    assert summary.counts == {Status.OK: 301, Status.INVALID: 2}
    lines = output.getvalue().decode().split("\n")
    assert lines[301:303] == ["\f", lines[0]] and lines[304] == lines[1]
    assert lines[305].startswith("a name that runs on 12.5 19.25 10") and "4 12.5" in lines[306]


def test_a_footer_keeps_its_numbers():
    given = "Point    Lat  Lon\n=====  =====  ===\nA       42.5  1.0\nTotal:     1  row\n"
    assert transform(given, decimals=1).splitlines()[-1] == "Total:     1  row"
