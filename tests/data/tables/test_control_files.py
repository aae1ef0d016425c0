import numpy as np
import openpyxl
import pytest

import gridshift
from gridshift import GridShiftError
from gridshift.crs.parsing import parse_crs
from gridshift.data.options import checked_options
from gridshift.data.tables.control_columns import ControlTable
from gridshift.data.tables.control_file import read_control_points
from tests.fitting.test_fit import controls
from tests.support import run

KEYS = ("source_x", "source_y", "target_x", "target_y")
NAMES = "source_lat,source_lon,target_lat,target_lon"


@pytest.fixture
def read(tmp_path):
    def read(content, crss=(4314, 4258), **options):
        path = tmp_path / ("a.txt" if isinstance(content, str) else "a.xlsx")
        if isinstance(content, str):
            path.write_text(content, "utf-8")
        else:
            content.save(path)
        ends = dict(zip(("source", "target"), map(parse_crs, crss), strict=True))
        return read_control_points(str(path), ControlTable(ends, checked_options(options))).arrays

    return read


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("A 52.5 13.25 52.75 13.5", {"layout": "PNENE"}),
        ("A 52 30 00 N 13 15 00 E 52 45 00 N 13 30 00 E", {"layout": "PNENE"}),
        ("id,a,b,c,d\nA,52.5,13.25,52.75,13.5", {"columns": [["b", "a"], ["d", "c"]]}),
        (f"id,{NAMES}\nA,52.30,13.15,52.45,13.30", {"angles": "packed"}),
        (
            "id,old_lat,min,old_lon,min,new_lat,min,new_lon,min\nA,52,30.0,13,15.0,52,45.0,13,30.0",
            {},
        ),
        (
            "id,from_lat_d,from_lat_m,from_lon_d,from_lon_m,to_lat_d,to_lat_m,to_lon_d,to_lon_m\n"
            "A,52,30.0,13,15.0,52,45.0,13,30.0",
            {},
        ),
        (
            "Point ID  Code  Source Lat  Source Lon  Target Lat  Target Lon\n"
            "--------------------------------------------------------------\n"
            "A                     52.5       13.25       52.75        13.5\n",
            {},
        ),
    ],
)
def test_control_files_take_the_forms_of_tables(read, text, options):
    columns = read(text, **options)
    assert [columns[key][0] for key in ("ids", *KEYS)] == ["A", 13.25, 52.5, 13.5, 52.75]


def test_a_workbook_of_control_points(read):
    book = openpyxl.Workbook()
    book.create_sheet("B").append(NAMES.split(","))
    book["B"].append([52.5, 13.25, "52°45'N", 13.5])
    assert [read(book, sheet="B")[key][0] for key in KEYS] == [13.25, 52.5, 13.5, 52.75]


def test_stated_units_of_heights_and_deviations_are_converted(read):
    columns = read(f"{NAMES},source_h (ft),target_h,sd (mm)\n1,1,1,1,100,7,20\n1,1,1,1,,,\n")
    found = [columns[key] for key in ("source_height", "target_height", "sd")]
    np.testing.assert_allclose(found, [[30.48, np.nan], [7, np.nan], [0.02, np.nan]])


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("source_x (ft),source_y,target_x,target_y\n1,1,1,1", {"crss": (31467, 25832)}, "in feet"),
        (f"{NAMES.replace('lat', 'lat_dms')}\n52.3,13.15,52.45,13.3", {}, "`angles="),
        ("A 52.5 13.25 52.75 13.5", {}, "`layout="),
        ("A 52.5 13.25 52.75 13.5", {"layout": "PNE"}, "`columns=` twice"),
        (f"{NAMES}\n1,1,1,1\n1,1,1,1\n1,1,1,1,1", {}, "line 4: .*uncertain"),
        (f"{NAMES}\n1,1,1,x", {}, r"line 2: .*target_x"),
    ],
)
def test_a_doubtful_control_file_is_refused(read, text, options, cause):
    with pytest.raises(GridShiftError, match=cause):
        read(text, **options)


def test_a_point_without_a_deviation_counts_as_an_ordinary_one():
    points, sd = controls(40), np.resize([0.01, 0.02, 0.02, 0.09], 40)
    known = gridshift.fit(*points, sd=sd).residuals
    sd[1] = np.nan
    np.testing.assert_array_equal(gridshift.fit(*points, sd=sd).residuals, known)
    np.testing.assert_array_equal(
        gridshift.fit(*points, sd=sd * np.nan).residuals, gridshift.fit(*points).residuals
    )


def test_a_dry_run_of_fit(tmp_path):
    (tmp_path / "a.csv").write_text(f"{NAMES}\n52:30:00,13.25,52.75,13.5\n")
    crss = ("--from-crs", "EPSG:4314", "--to-crs", "EPSG:4258")
    done = run("gridshift", "fit", tmp_path / "a.csv", tmp_path / "a.gsb", *crss, "--dry-run")
    assert 'target latitude in "target_lat"' in done.out and "13.25 52.5 13.5 52.75" in done.out
    assert done.status == 0 and not (tmp_path / "a.gsb").exists()
