"""A caller can follow a run: its progress, its points, and how far a refused file was read."""

import openpyxl
import pytest

import gridshift
from gridshift.data.observing import Observations, observing
from gridshift.progress import reporting_progress


def test_a_listener_hears_of_every_byte_and_point(demo, tmp_path):
    (source := tmp_path / "a.csv").write_text("lat,lon\n" + "52.5,13.4\n" * 300_000)
    heard, counts = [], []
    seen = Observations(on_points=lambda _, points: counts.append(points.failed.size))
    with reporting_progress(lambda *amounts: heard.append(amounts)), observing(seen):
        gridshift.transform_file(demo, source, tmp_path / "b.csv")
    assert len(heard) > 1 and heard[-1] == (3_000_008, 3_000_008)
    assert sum(counts) == 300_000


def test_a_listener_that_raises_leaves_no_output(demo, tmp_path):
    (source := tmp_path / "a.csv").write_text("lat,lon\n52.5,13.4\n")
    with reporting_progress(lambda *_: 1 / 0), pytest.raises(ZeroDivisionError):
        gridshift.transform_file(demo, source, tmp_path / "b.csv")
    assert list(tmp_path.iterdir()) == [source]


def test_the_rows_and_columns_of_a_refused_table_are_kept(tmp_path):
    (source := tmp_path / "a.csv").write_text("x,y\n5818000,391000\n")
    with observing(seen := Observations()), pytest.raises(gridshift.ArgumentError, match="swapped"):
        gridshift.transform_file("auto", source, tmp_path / "b.csv", from_crs=25833, to_crs=4258)
    assert seen.table.rows == [["5818000", "391000"]]
    assert seen.reading.cells == [0, 1]


def test_an_error_lists_the_sheets_to_choose_from(demo, tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("More")):
        sheet.append(["lat", "lon"])
        sheet.append([52.5, 13.4])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(gridshift.ArgumentError) as caught:
        gridshift.transform_file(demo, tmp_path / "a.xlsx", tmp_path / "b.xlsx")
    assert caught.value.choices == (("sheet", "Sheet"), ("sheet", "More"))
