import codecs
import io
import re

import numpy as np
import pytest

import gridshift
from gridshift import ArgumentError, FormatError, Grid, GridShiftError, Status
from gridshift.io import decoding
from tests.support import collected_warnings, scatter

# A sixteenth of a degree east, a thirty-second south and 1.5 m up, from 20 west to 60 north.
FLAT = Grid.from_arrays([-20, 30], [-10, 60], 225, -112.5, unit="seconds")
TALL = Grid.from_arrays([-20, 30], [-10, 60], 225, -112.5, unit="seconds", height_shift=1.5)
CLEAN = "id,lat,lon,note\n007,42.5,19.25,Köln\n8,43,-1.5,\n"
SHIFTED = (
    "id,lat,lon,note,shift_status\n007,42.4687500000,19.3125000000,Köln,OK\n"
    "8,42.9687500000,-1.4375000000,,OK\n"
)


def transform(content, grid=FLAT, **options):
    output = io.BytesIO()
    gridshift.transform_file(
        grid,
        io.BytesIO(content if isinstance(content, bytes) else content.encode()),
        output,
        **options,
    )
    return output.getvalue() if isinstance(content, bytes) else output.getvalue().decode()


def quote_all(text):
    return re.sub(r"\b(?!OK|shift_status)[\w.]+|-[\d.]+", r'"\g<0>"', text)


# Each rewrites the clean input, and the clean result in the same way.
FORMS = {
    "clean": lambda text: text,
    "UTF-8 mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 big": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 bare": lambda text: text.encode("utf-16-le"),
    "cp1252": lambda text: text.encode("cp1252"),
    "cp1250": lambda text: text.replace("Köln", "Łódź").encode("cp1250"),
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "spaces": lambda text: re.sub(r",(?=,|\n)", ",-", text).replace(",", " "),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text),
    "sep line": lambda text: "sep=^\n" + text.replace(",", "^"),
    "title rows": lambda text: "Survey of 2026, lat and lon\n\nBy lat, lon\nSheet 1,,,\n" + text,
    "comments": lambda text: '# "lat,lon\n' + text.replace("\n8", '\n# 1,2,3 "\n8'),
    "empty rows": lambda text: "\n" + text.replace("\n8", "\n,,,\n\n8") + "\n",
    "units row": lambda text: text.replace("\n007", "\n,[deg],degrees_east,\n007"),
    "stray NUL": lambda text: text.replace("Köln", "K\0ln"),
    "all quoted": quote_all,
    "line break in a cell": lambda text: text.replace("Köln", '"a,""b""\n1,2,3\r\n"'),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": lambda text: text.rstrip("\n"),
    "padded": lambda text: re.sub(r",(?=[-\d]|l)", ", ", text),
    "id with a hash": lambda text: text.replace("\n8", "\n#8"),
    **{
        f"{lat} {lon}": lambda text, names=f"{lat},{lon}": text.replace("lat,lon", names)
        for lat, lon in [
            ("LATITUDE", "Longitude"),
            ("Lat", "lng"),
            ("Y", "X"),
            ("Breite", "Länge"),
            ("decimalLatitude", "decimalLongitude"),
            ("lat_dd", "long_dd"),
            ("Lat (°N)", "Lon (°E)"),
            ("POINT_Y", "POINT_X"),
        ]
    },
}


@pytest.mark.parametrize("read_size", [None, 61])
@pytest.mark.parametrize("form", FORMS)
def test_a_table_comes_back_in_its_own_form(form, read_size, monkeypatch):
    if read_size:
        monkeypatch.setattr(
            decoding, "MAX_LINE_BYTES", 2 * read_size if "16" in form else read_size
        )
    assert transform(FORMS[form](CLEAN)) == FORMS[form](SHIFTED)


def test_a_german_spreadsheet_needs_no_options(data):
    given = "Festpunkte\r\nPunkt;Breite;Länge\r\nKöln-7;42,0;19,0\r\n".encode("cp1252")
    expected = (
        "Festpunkte\r\nPunkt;Breite;Länge;shift_status\r\nKöln-7;42,0002996041;18,9949476169;OK\r\n"
    )
    assert transform(given, gridshift.open(data / "ntv2/mne.gsb")) == expected.encode("cp1252")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("42°30'00\"N;19°15'00\"E", "42°28'07.500000\"N;19°18'45.000000\"E"),
        (
            '"42° 30\' 00"" N";"019° 15\' 00"" E"',
            '"42° 28\' 07.500000"" N";"019° 18\' 45.000000"" E"',
        ),
        ("N 42 30 0,5;W 1 30 0", "N 42 28 8,000000;W 1 26 15,000000"),
        ("42:30:00;-1:30:00", "42:28:07.500000;-1:26:15.000000"),
        ("42°30.5'S;1", None),
        ("42d30m00s;19d15m00s", "42d28m07.500000s;19d18m45.000000s"),
        ("42°30.0′n;19°15.0′e", "42°28.12500000′n;19°18.75000000′e"),
        ("0.01N;0.01W", "0.0212500000S;0.0525000000E"),
        ("0:01:00;-0:01:00", "-0:00:52.500000;0:02:45.000000"),
        ("42:01:52.4999999;19.25°", "42:00:00.000000;19.3125000000°"),
        ("42.5;−1.5", "42.4687500000;−1.4375000000"),
        ("\uff14\uff12.5;19.25", "42.4687500000;19.3125000000"),
        ("4.25e1;+19.25", "42.4687500000;19.3125000000"),
    ],
)
def test_angles_keep_their_notation(given, expected):
    row = f"{expected};OK" if expected else ";;OUTSIDE"
    decimal = "," if "," in given else "."
    assert transform(f"lat;lon\n{given}\n", decimal=decimal) == f"lat;lon;shift_status\n{row}\n"


def test_the_degree_sign_stays_in_its_code_page():
    assert transform("lat,lon\n42.5°,19.25°\n".encode("cp1252")).endswith(
        b"42.4687500000\xb0,19.3125000000\xb0,OK\n"
    )


@pytest.mark.parametrize(
    "cell", ["42°61'", "42.5°30'", "-42.5N", "42.5x", "4 2.5.1", "30'", "1e999", "42,5,1", "=A1"]
)
def test_a_cell_that_is_no_angle_stays_as_it_is_and_is_invalid(cell):
    assert transform(f"lat;lon\n1.5;1.5\n{cell};19\n").endswith(f"\n{cell};;INVALID\n")


@pytest.mark.parametrize(
    ("given", "options", "expected"),
    [
        ("42.5 19.25\n", {}, "42.4687500000 19.3125000000\n"),
        ("  42.5\t19.25  10 P1 # x\n", {}, "  42.4687500000\t19.3125000000  10 P1 # x\n"),
        ("42,5 19,25\n", {}, "42,4687500000 19,3125000000\n"),
        ("42.5, 19.25\n", {}, "42.4687500000, 19.3125000000\n"),
        ("42,19\n", {"decimals": 2}, "41.97,19.06\n"),
        ("19.25 42.5\n", {"order": "lonlat"}, "19.3125000000 42.4687500000\n"),
        ("# lon lat\n19.25 42.5\n", {}, "# lon lat\n19.3125000000 42.4687500000\n"),
        ("# lon lat\n19.25 42.5 7 x\n", {}, "# lon lat\n19.3125000000 42.4687500000 7 x\n"),
        ("P1 19.25 42.5\n", {"columns": "2,3"}, "P1 19.3125000000 42.4687500000\n"),
        ("A list of points\n42.5 19.25\n", {}, "A list of points\n42.4687500000 19.3125000000\n"),
        ("nan nan\n80 80 x\nno numbers\n", {}, "nan nan\nnan nan x\nno numbers\n"),
        ("42.46875 19.3125\n", {"inverse": True, "decimals": 3}, "42.500 19.250\n"),
        ("", {}, ""),
        ("# nothing\n", {}, "# nothing\n"),
        ("lat,lon\n", {}, "lat,lon,shift_status\n"),
        ("#,lat,lon,wind\n1,1,1,W\n", {"decimals": 0}, "#,lat,lon,wind,shift_status\n1,1,1,W,OK\n"),
        ("A,1 ?,2\nB,1,2\n", {"columns": "2,3", "decimals": 0}, "A,1 ?,nan\nB,1,2\n"),
        (
            "a,b\n19.25,42.5\n",
            {"columns": ["A", "b"], "decimals": 1},
            "a,b,shift_status\n19.3,42.5,OK\n",
        ),
        (
            "a,b\n19.25,42.5\n",
            {"columns": [1, 2], "decimals": 1},
            "a,b,shift_status\n19.3,42.5,OK\n",
        ),
        (
            "lat,lon,a,b\n42.5,19.25\n",
            {"decimals": 1},
            "lat,lon,a,b,shift_status\n42.5,19.3,,,OK\n",
        ),
        ("lat,shift_status,lon\n80,OK,1\n", {}, "lat,shift_status,lon\n,OUTSIDE,\n"),
    ],
)
def test_plain_text_and_chosen_columns(given, options, expected):
    assert transform(given, **options) == expected


def test_heights_move_only_where_there_is_one():
    assert transform("0 0 10\n0 0\n0 0 P1\n0 0 1x\n80 0 10\n", TALL, decimals=2).splitlines() == [
        "-0.03 0.06 11.5000",
        "-0.03 0.06",
        "-0.03 0.06 P1",
        "nan nan 1x",
        "nan nan nan",
    ]
    assert transform(
        "Höhe;lat;lon\n1.234,5 m;0;0\n;0;0\nhigh;0;0\n", TALL, decimals=2
    ).splitlines()[1:] == [
        "1.236,0000 m;-0,03;0,06;OK",
        ";-0,03;0,06;OK",
        "high;;;INVALID",
    ]


def test_accuracies_are_added_as_columns():
    grid = Grid.from_arrays(
        [0, 1], [0, 1], 0, 0, unit="seconds", lon_accuracy=0.5, lat_accuracy=0.25
    )
    options = {"accuracy": True, "decimals": 0}
    assert transform("0,1\n", TALL, **options) == "0,1,,nan,nan\n"
    assert transform("0 1 P # x\n", grid, **options) == "0 1 P 0.500000 0.250000 # x\n"
    assert (
        transform("y,x\n0,1\n5,5\n", grid, **options)
        == "y,x,lon_accuracy,lat_accuracy,shift_status\n0,1,0.500000,0.250000,OK\n,,,,OUTSIDE\n"
    )


@pytest.mark.parametrize(
    ("on_error", "row"), [("nan", "b,,,OUTSIDE\n"), ("keep", "b,80.0,1,OUTSIDE\n"), ("drop", "")]
)
def test_a_failed_row(on_error, row):
    given = "id,lat,lon\na,1,1\nb,80.0,1\nc,2,2\n"
    assert (
        transform(given, on_error=on_error, decimals=0)
        == f"id,lat,lon,shift_status\na,1,1,OK\n{row}c,2,2,OK\n"
    )


def test_failing_names_the_line_and_writes_nothing(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(given := 'id,lat,lon\n"a\nb",1,1\n' + "c,1,1\n" * 400_000 + "d,80,1\n")
    with pytest.raises(gridshift.PointError, match=r"a\.csv: line 400004: .*outside"):
        gridshift.transform_file(FLAT, path, path, on_error="fail")
    assert path.read_text() == given and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("lat,lon,lat2,lon2\n1,2,3,4\n", "could each be .*`columns="),
        ("a,b\n1,2\n", "`columns="),
        ("P1 42.5 19.25\n", "`columns="),
        ("easting,northing\n500000,5000000\n", "`from_crs="),
        ("42,5,19,25\n", "decimal commas.*`delimiter="),
        ("lat,lon\n1.5,2.5\n42,5,19,25\n", "line 3: .*more than the 2 cells"),
        ("name lat lon\nPoint 7 42 19\n", "line 2: .*more than the 3 cells"),
        ("lat,Longitude (W)\n48.0,1.5\n", r"Longitude \(W\).*`columns="),
        ("lat (DD.MMSS),lon\n48.3015,1.5\n", "packed"),
        ("lat,lon\n42.5N,1.5O\n", "line 2: .*German"),
        ('lat,lon,note\n1,1,a\n1,1,"open\n2,2,b\n', r"line 3: .*quote"),
        (b"PK\x03\x04...", "save the sheet as CSV"),
        (b"\xd0\xcf\x11\xe0...", "save the sheet as CSV"),
        (b"\x01\x00\x00\x02\x03\x04" * 9, "not text"),
        (codecs.BOM_UTF16_LE + b"1\0 \0\x00\xd81\0\n\0", "not valid utf-16"),
    ],
)
def test_what_is_ambiguous_gets_a_message(given, cause):
    with pytest.raises((ArgumentError, FormatError), match=cause):
        transform(given)


def test_options_settle_it():
    assert transform("42,5,19,25\n", delimiter=",", decimals=0) == "42,5,19,25\n"
    given = "широта;долгота\n1;1\n".encode("cp1251")
    assert transform(given, encoding="cp1251", columns="долгота,широта").endswith(
        b"0,9687500000;1,0625000000;OK\n"
    )
    for wrong in (
        {"encoding": "none"},
        {"columns": "a"},
        {"decimals": 40},
        {"on_error": "stop"},
        {"colums": "a,b"},
        {"delimiter": "ab"},
    ):
        with pytest.raises(GridShiftError):
            transform(CLEAN, **wrong)


def test_columns_that_are_left_alone_are_mentioned():
    with collected_warnings() as said:
        transform("x,y,lat,lon,elevation\n1,2,3,4,5\n", TALL)
    assert len(said) == 2 and '"x" and "y" are left' in said[0] and "ellipsoidal" in said[1]


def test_the_summary_counts_causes_and_notices_swapped_axes(demo):
    summary = gridshift.transform_file(
        demo, io.BytesIO(b"52 13\n13.4 52.5\n13 52\nx y\n"), io.BytesIO()
    )
    assert (
        summary.counts == {Status.OK: 1, Status.OUTSIDE: 2, Status.INVALID: 1}
        and summary.failed == 3
    )
    assert "swapped" in str(summary) and "line 2" in str(summary)
    assert "swapped" not in str(gridshift.transform_file(demo, io.BytesIO(b"0 0\n"), io.BytesIO()))


@pytest.mark.parametrize("threads", [1, 3])
def test_many_chunks_keep_their_order(demo, threads):
    lon, lat = scatter(demo.bounds, 120_000)
    given = "n,lat,lon\n" + "".join(
        f"{n},{y},{x}\n" for n, (x, y) in enumerate(zip(lon, lat, strict=True))
    )
    table = np.loadtxt(
        io.StringIO(transform(given, demo, threads=threads)),
        delimiter=",",
        skiprows=1,
        usecols=(0, 2, 1),
    ).T
    np.testing.assert_allclose(
        table, [np.arange(lon.size), *demo.forward(lon, lat)], rtol=0, atol=5.1e-11
    )


def test_a_point_that_is_taken_for_a_title_gets_a_warning():
    with pytest.warns(gridshift.GridShiftWarning, match=r"line 1 .*title"):
        transform("BM1,52.5,13.4\n52.6,13.5\n")


@pytest.mark.parametrize(("name", "unit"), [("height (ft)", ""), ("h", " ft")])
def test_heights_in_feet(name, unit):
    assert f",{100 + 1.5 / 0.3048:.4f}{unit},OK" in transform(
        f"lat,lon,{name}\n1,1,100{unit}\n", TALL
    )


def test_a_file_is_not_overwritten_with_failures_unless_asked(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("70 52.5 113.4\n")
    with pytest.raises(gridshift.PointError):
        gridshift.transform_file(FLAT, path, path)
    assert path.read_text() == "70 52.5 113.4\n"
    assert "first column is an id" in str(
        gridshift.transform_file(FLAT, path, path, on_error="nan")
    )
