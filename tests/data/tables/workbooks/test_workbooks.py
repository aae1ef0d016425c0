import datetime
import zipfile

import openpyxl
import pytest
from openpyxl.chart import Reference, ScatterChart, Series
from openpyxl.worksheet.formula import ArrayFormula
from openpyxl.worksheet.table import Table

import gridshift
from gridshift import ArgumentError, FormatError, GridShiftWarning, Status
from gridshift.data.tables.workbooks import package
from tests.data.tables.generating import grid_of
from tests.data.tables.test_tables import FLAT
from tests.full_disk import assert_a_full_disk_changes_nothing
from tests.support import DEMO

SHEET = "xl/worksheets/sheet1.xml"
MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def parts_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def save_parts(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


@pytest.fixture
def shift(tmp_path):
    def shift(book, grid=FLAT, changes=None, **options):
        book.save(tmp_path / "a.xlsx")
        if changes:
            save_parts(tmp_path / "a.xlsx", parts_of(tmp_path / "a.xlsx") | changes)
        shift.summary = gridshift.transform_file(
            grid, tmp_path / "a.xlsx", tmp_path / "b.xlsx", **options
        )
        shift.book = openpyxl.load_workbook(tmp_path / "b.xlsx")
        return [list(row) for row in shift.book[options.get("sheet", "Sheet")].values]

    return shift


def test_only_the_coordinates_and_the_status_change(shift, tmp_path):
    book = book_of(
        ["Survey"],
        [],
        ["Nr", "Breite", "Länge", "Sum"],
        ["007", 42.5, 19.25, "=B4+C4"],
        ["<8>", 80, 1],
    )
    sheet, chart = book.active, ScatterChart()
    sheet["D3"].font, sheet["B4"].number_format = openpyxl.styles.Font(bold=True), "0.000"
    chart.series.append(Series(Reference(sheet, 2, 4, 2, 5), Reference(sheet, 3, 4, 3, 5)))
    sheet.add_chart(chart, "H2")
    book.create_sheet("Notes")["A1"] = "kept"
    assert shift(book)[2:] == [
        ["Nr", "Breite", "Länge", "Sum", "shift_status"],
        ["007", 42.46875, 19.3125, "=B4+C4", "OK"],
        ["<8>", None, None, None, "OUTSIDE"],
    ]
    assert shift.book.active["E3"].font.b and shift.book.active["B4"].number_format == "0.000"
    assert "row 5" in str(shift.summary)
    before, after = parts_of(tmp_path / "a.xlsx"), parts_of(tmp_path / "b.xlsx")
    assert list(before) == list(after) and "xl/charts/chart1.xml" in after
    assert [name for name in before if before[name] != after[name]] == [SHEET]
    assert openpyxl.load_workbook(tmp_path / "b.xlsx", read_only=True).active.max_column == 5


def test_text_stays_text_in_its_notation(shift):
    rows = shift(
        book_of(["lat", "lon"], ["42°30'00\"N", "19,25"], ["42.5", 19.25], ["x", 1]), decimals=5
    )
    assert rows[1:] == [
        ["42°28'07.5\"N", "19,31250", "OK"],
        ["42.46875", 19.3125, "OK"],
        ["x", None, "INVALID"],
    ]


def test_angles_in_cells_of_their_own_stay_numbers(shift):
    book = book_of(["Latitude", None, None, "Longitude"], [42, 30, 0, 19, 15, 0.5])
    assert shift(book)[1] == [42, 28, 7.5, 19, 18, 45.5, "OK"]


def test_a_sheet_without_a_header_may_start_anywhere(shift):
    assert shift(book_of([], [None, 42.5, 19.25, "a"]))[1] == [None, 42.46875, 19.3125, "a"]
    assert shift(book_of([7, 19.25, 42.5]), layout="PEN") == [[7, 19.3125, 42.46875]]


def test_the_status_goes_beyond_all_that_the_sheet_holds_and_is_updated(shift, monkeypatch):
    monkeypatch.setattr(package, "_BLOCK_BYTES", 1 << 14)  # so that these rows take many blocks
    rows = shift(book_of(["lat", "lon"], *[[1, 1]] * 1500, [1, 1, None, "note"]), decimals=0)
    assert rows[0][4] == "shift_status" and rows[-1] == [1, 1, None, "note", "OK"]
    assert shift.summary.counts == {Status.OK: 1501}
    assert shift(book_of(["lat", "shift_status", "lon"], [80, "OK", 1]), on_error="keep")[1] == [
        80,
        "OUTSIDE",
        1,
    ]


def test_xml_as_other_programs_write_it(shift, tmp_path):
    lat, lon = (
        f'<x:c t="inlineStr"><x:is><x:r><x:t>{name}</x:t></x:r>'
        '<x:rPh sb="0" eb="1"><x:t>y</x:t></x:rPh></x:is></x:c>'
        for name in ("lat", "lon")
    )
    sheet = f"""<x:worksheet xmlns:x='{MAIN}'><x:sheetData>
    <x:row spans='1:2'>{lat}{lon}</x:row><!-- </x:row> --><x:row r='3'/><x:row>
    <x:c><x:v>4.25E1</x:v></x:c> <x:c r='B4' t='n'><x:v>19.250000000000001</x:v></x:c>
    <x:c r='C4' s='0'/><x:c r='F4'><x:f>B4</x:f></x:c></x:row></x:sheetData></x:worksheet>"""
    book = book_of()
    book.calculation.fullCalcOnLoad = None
    assert shift(book, changes={SHEET: sheet})[3] == [
        42.46875,
        19.3125,
        None,
        None,
        None,
        "=B4",
        "OK",
    ]
    assert b'fullCalcOnLoad="1"' in parts_of(tmp_path / "b.xlsx")["xl/workbook.xml"]


def test_units_are_relabelled_but_not_in_an_excel_table(shift):
    book = book_of(["Northing (ft)", "Easting (ft)"], [740000.12, 2100000.34])
    crss = {"grid": grid_of("Carolina"), "from_crs": 32019, "to_crs": 32119}
    assert shift(book, **crss)[0][:2] == ["Northing (m)", "Easting (m)"]
    book.active.add_table(Table(displayName="points", ref="A1:B2"))
    with pytest.warns(GridShiftWarning, match="keeps its name"):
        assert shift(book, **crss)[0][0] == "Northing (ft)"


def test_a_sheet_is_chosen_only_if_no_other_could_be(shift):
    book = book_of(["lat", "lon"], [1, 1])
    book.create_sheet("Costs", 0).append([12.5, 13.5])
    assert shift(book, decimals=2)[1] == [0.97, 1.06, "OK"]
    book.copy_worksheet(book["Sheet"]).title = "More"
    with pytest.raises(ArgumentError, match=r'"Sheet", "More" could each .* `sheet='):
        shift(book)
    assert (
        shift(book, sheet="More", decimals=2)[1][0] == 0.97 and shift.book["Sheet"]["A2"].value == 1
    )
    with pytest.raises(ArgumentError, match='no sheet "Less"'):
        shift(book, sheet="Less")


@pytest.mark.parametrize(
    ("address", "value", "cause"),
    [
        ("B400", "=1+1", r"B400 .*formula"),
        ("A3", ArrayFormula("A3:B3", "=TRANSPOSE(E1:E2)"), r"A3 .*formula"),
        ("B3", datetime.timedelta(hours=42, minutes=30), r"B3 .*time"),
    ],
)
def test_a_coordinate_that_is_no_plain_value_is_refused(shift, tmp_path, address, value, cause):
    book = book_of(["id", "lat", "lon"], *[[7, 1, 1]] * 500)
    book.active[address] = value
    with pytest.raises(FormatError, match=cause):
        shift(book)
    assert not (tmp_path / "b.xlsx").exists()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({SHEET: "<worksheet><sheetData><row>"}, "sheet1.xml.*no element found"),
        ({SHEET: '<!DOCTYPE a [<!ENTITY b "c">]><worksheet/>'}, "entities"),
        ({SHEET: '<a><sheetData><row r="2"/><row r="1"/></sheetData></a>'}, "out of order"),
        ({"_rels/.rels": "<Relationships/>"}, "not an .xlsx workbook"),
    ],
)
def test_a_damaged_workbook(shift, changes, cause):
    with pytest.raises(FormatError, match=cause):
        shift(book_of(["lat", "lon"], [1, 1]), changes=changes)


@pytest.mark.parametrize("limit", ["MAX_WORKBOOK_BYTES", "MAX_WORKBOOK_PART_BYTES"])
def test_the_limits_on_unpacked_size(shift, monkeypatch, limit):
    monkeypatch.setattr(package, limit, 1000)
    with pytest.raises(FormatError, match="limit of"):
        shift(book_of(["lat", "lon"], [1, 1]))


def test_what_cannot_be_done_to_a_workbook(shift, tmp_path):
    with pytest.raises(ArgumentError, match="`on_error="):
        shift(book_of(["lat", "lon"], [1, 1]), on_error="drop")
    with pytest.raises(ArgumentError, match=r"ends in \.xlsx"):
        gridshift.transform_file(FLAT, tmp_path / "a.xlsx", tmp_path / "b.csv")
    with pytest.raises(ArgumentError, match="input's ending"):
        gridshift.transform_file(FLAT, tmp_path / "a.xlsx", tmp_path / "b.xlsm")
    (tmp_path / "old.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(99))
    with pytest.raises(FormatError, match=r"save it as \.xlsx"):
        gridshift.transform_file(FLAT, tmp_path / "old.xls", tmp_path / "b.xlsx")


def test_a_full_disk_leaves_the_workbook_whole(tmp_path):
    path = tmp_path / "a.xlsx"
    book_of(["lat", "lon"], *[[52 + n / 999, 13.4] for n in range(500)]).save(path)
    assert_a_full_disk_changes_nothing(tmp_path, "transform", DEMO, path, "-o", path)
