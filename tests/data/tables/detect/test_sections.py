import io

import openpyxl
import pytest

import gridshift
from gridshift import FormatError, GridShiftWarning
from gridshift.io import decoding
from tests.data.tables.places import E, N, in_plane
from tests.data.tables.test_tables import FLAT, transform
from tests.support import collected_warnings

HEADER, ROW = "id,lat,lon\n", "A,42.5,19.25\n"
NEW_HEADER, NEW_ROW = "id,lat,lon,shift_status\n", "A,42.47,19.31,OK\n"
SECTIONS = [
    "\nMeasurements\n------------\nid,Hz,V\nT1,13.0632,10.2450\n",  # which would pass for a point
    "Measurements\nid,Hz,V\nT1,13.0632,10.2450\n",
    ",,\nMeasurements,,\nid,Hz,V\nT1,13.0632,10.2450\n",
    "\n[Stations]\nT1,273.0632,90.2450,3.513\nT2,173.0632,90.2450,3.513\n",
    "\nid,lon,lat\nT1,19.25,42.5\n",
]


@pytest.mark.parametrize("section", SECTIONS)
@pytest.mark.parametrize("rows", [1, 100_000])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_another_section_stays_until_the_header_comes_again(section, rows, line_end):
    given = f"{HEADER}{ROW * rows}{section}\nPoints\n{HEADER}{ROW}".replace("\n", line_end)
    line = rows + 2 + section[: section.index("T1")].count("\n")
    with pytest.warns(GridShiftWarning, match=f"line {line} is in another section"):
        result = transform(given, decimals=2)
    expected = f"{NEW_HEADER}{NEW_ROW * rows}{section}\nPoints\n{NEW_HEADER}{NEW_ROW}"
    assert result == expected.replace("\n", line_end)


@pytest.mark.parametrize("size", [30, 37, 64])
def test_a_section_may_span_chunks(monkeypatch, size):
    monkeypatch.setattr(decoding, "MAX_LINE_BYTES", size)
    section = "\nMeasurements\nid,Hz,V\n" + "T1,13.0632,10.2450\n" * 9
    with pytest.warns(GridShiftWarning, match="another section"):
        result = transform(HEADER + ROW * 450 + section, decimals=2)
    assert result == NEW_HEADER + NEW_ROW * 450 + section


@pytest.mark.parametrize("footer", ["\nEnd of report\n", "-----\nChecked, Ann", "Total,85,380.5\n"])
def test_a_footer_is_no_point(footer):
    summary = gridshift.transform_file(
        FLAT, io.BytesIO(f"{HEADER}{ROW}{footer}".encode()), output := io.BytesIO(), decimals=2
    )
    assert output.getvalue().decode() == NEW_HEADER + NEW_ROW + footer
    assert (summary.total, summary.failed) == (1, 0)


@pytest.mark.parametrize(
    "line", ["\nB,,", "\nB,n/a,n/a", "\nB,unknown,unknown", "B,not,measured", "\nBlock two"]
)
def test_a_row_without_a_point_starts_no_section(line):
    result = transform(f"{HEADER}{ROW}{line}\n{ROW}", decimals=2)
    assert result.endswith(f",INVALID\n{NEW_ROW}")


def test_a_point_may_be_named_total_and_a_cell_may_hold_a_report():
    assert transform(f"{HEADER}Total,42.5,19.25\n", decimals=2).endswith("Total,42.47,19.31,OK\n")
    cell = '"see\n\nMeasurements\nid,Hz,V\nx"'
    result = transform(f"{HEADER}{cell},42.5,19.25\n{ROW}", decimals=2)
    assert result == f"{NEW_HEADER}{cell},42.47,19.31,OK\n{NEW_ROW}"


def test_an_aligned_report_keeps_its_other_sections():
    rest = (
        "\nMeasurements\n------------\nPoint ID      Hz          V\nT1       13.0632    10.2450\n"
    )
    given = "Points\n------\nPoint ID     Lat     Lon\n--------  ------  ------\n"
    given += "S 1        42.50   19.25\n"
    with pytest.warns(GridShiftWarning, match="line 10 is in another section"):
        result = transform(given + rest, decimals=2)
    assert result.endswith(f"S 1        42.47   19.31  OK\n{rest}")


def test_joined_files_get_the_new_crs_and_header_each_time():
    part = "\nEPSG:25832\nE (m),N (m)\n500000,5500000\n"
    with collected_warnings() as said:
        result = transform(part * 2, "auto", to_crs=4647, decimals=0)
        assert result == "\nEPSG:4647\nE (m),N (m),shift_status\n32500000,5500000,OK\n" * 2
        assert not said
    with collected_warnings(), pytest.raises(FormatError, match='line 6 says "EPSG:25833"'):
        transform(part + part.replace("25832", "25833"), "auto", to_crs=4647)


def test_rows_under_a_new_title_get_a_warning_unless_it_is_a_page_number():
    with pytest.warns(GridShiftWarning, match='line 5: the rows under "Zone 33" are shifted'):
        transform(f"Zone 32\n{HEADER}{ROW}\nZone 33\n{HEADER}{ROW}")
    result = transform(f"Page 1\n{HEADER}{ROW}\nPage 2\n{HEADER}{ROW}", decimals=2)
    assert result.endswith(f"Page 2\n{NEW_HEADER}{NEW_ROW}")


def test_the_same_headings_may_stand_over_the_errors_of_the_points():
    errors = "\nStandard deviations\n\nid,E,N\nA,0.0012,0.0013\n"
    with pytest.warns(GridShiftWarning, match="line 7 is in another section"):
        result = in_plane("id,E,N\nA,2100000.34,740000.12\n" + errors)
    assert result.endswith(f"A,{E},{N},OK\n{errors}")


def test_a_footer_that_names_a_crs_gets_a_warning():
    with pytest.warns(GridShiftWarning, match='line 4 says "CRS: EPSG:4314"'):
        transform(f"{HEADER}{ROW}\nCRS: EPSG:4314\n")


def shift_sheet(tmp_path, *rows):
    book = openpyxl.Workbook()
    for row in (["id", "lat", "lon", "length"], ["A", 42.5, 19.25, 3], *rows):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    summary = gridshift.transform_file(FLAT, tmp_path / "a.xlsx", tmp_path / "b.xlsx")
    return summary.total, list(openpyxl.load_workbook(tmp_path / "b.xlsx").active.values)[2:]


@pytest.mark.parametrize(
    "row",
    [
        ("Total", None, None, 3),
        ("Total", 425, 192.5, 3),
        (None, None, None, "=SUM(D2:D2)"),
        ("Mean", "=AVERAGE(B2:B2)", "=AVERAGE(C$2:C$2)", None),
        ("All", None, None, "=SUBTOTAL(109,Marks[length])"),
    ],
)
def test_a_row_of_totals_in_a_workbook_is_no_point(tmp_path, row):
    assert shift_sheet(tmp_path, row) == (1, [(*row, None)])


def test_a_running_total_is_a_point_and_other_formulas_are_still_refused(tmp_path):
    assert shift_sheet(tmp_path, ("B", 42.5, 19.25, "=SUM(D2:D2)"))[0] == 2
    with pytest.raises(FormatError, match="B3 computes a coordinate"):
        shift_sheet(tmp_path, ("B", "=B2+1", "=C2", "=SUM(D2:D2)"))


def test_another_section_of_a_sheet_stays(tmp_path):
    rows = [(None,) * 4, ("id", "Hz", "V", "SD"), ("T1", 13.06, 10.24, 3.5)]
    with pytest.warns(GridShiftWarning, match="row 5 is in another section"):
        assert shift_sheet(tmp_path, *rows) == (1, [(*row, None) for row in rows])
