import dask.dataframe
import numpy as np
import openpyxl
import pandas
import pytest

import gridshift
from gridshift import ArgumentError, GridShiftWarning
from tests.data.tables.generating import grid_of
from tests.data.tables.places import E, N, in_plane
from tests.data.tables.test_tables import FLAT, TALL, transform
from tests.data.test_missing_heights import GEOID
from tests.support import DEMO, run

NEW = "lat_shifted,lon_shifted,shift_status"


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("lat,lon,x\n42.5,19.25,a", f"lat,lon,x,{NEW}\n42.5,19.25,a,42.47,19.31,OK"),
        ("lat,lon,x\n42.5,19.25", f"lat,lon,x,{NEW}\n42.5,19.25,,42.47,19.31,OK"),
        ("lat,lon\n42°30'N,19°15'E", f"lat,lon,{NEW}\n42°30'N,19°15'E,42.47,19.31,OK"),
        ("lat,m,lon,m\n42,30,19,15", f"lat,m,lon,m,{NEW}\n42,30,19,15,42.47,19.31,OK"),
        (
            "lat,lon\n1,1\n82,19\nx,19",
            f"lat,lon,{NEW}\n1,1,0.97,1.06,OK\n82,19,,,OUTSIDE\nx,19,,,INVALID",
        ),
        ("42.5 19.25 7 # a\n82.5 19.5 7", "42.5 19.25 7 42.47 19.31 # a\n82.5 19.5 7 nan nan"),
        (
            "#id,lat,lon\n#\nA,42.5,19.25",
            "#id,lat,lon,lat_shifted,lon_shifted\n#\nA,42.5,19.25,42.47,19.31",
        ),
        ("42,5;19,25;a", "42,5;19,25;a;42,47;19,31"),
        (
            'id,WKT\n1,"LINESTRING (1 2,3 4)"\n2,',
            'id,WKT,WKT_shifted,shift_status\n1,"LINESTRING (1 2,3 4)",'
            '"LINESTRING (1.06 1.97,3.06 3.97)",OK\n2,,,INVALID',
        ),
        (
            "lat,lon,lat_shifted,shift_status\n1,1,5,OUTSIDE",
            "lat,lon,lat_shifted,shift_status,lat_shifted_2,lon_shifted_2\n1,1,5,OK,0.97,1.06",
        ),
    ],
)
@pytest.mark.parametrize("on_error", ["nan", "keep"])
def test_the_cells_stay_and_the_results_follow(given, expected, on_error):
    assert transform(given, append=True, decimals=2, on_error=on_error) == expected


def test_names_tell_the_crs_and_what_names_the_old_one_stays_true():
    given = "CRS: EPSG:32019\nN (ft),E (ft),lat,lon,Datum\n740000.12,2100000.34,35,-78,NAD27\n"
    assert in_plane(given, append=True).splitlines() == [
        "CRS: EPSG:32019",
        "N (ft),E (ft),lat,lon,Datum,northing_EPSG2264,easting_EPSG2264,shift_status",
        f"740000.12,2100000.34,35,-78,NAD27,{N},{E},OK",
    ]


def test_it_ends_the_warning_that_a_column_keeps_its_name():
    given = "lat,lon,Ellipsoidal height (ft)\n50,9,1000\n50,9,\n"
    with pytest.warns(GridShiftWarning, match="keeps its name.*`append=True`"):
        transform(given, GEOID)
    assert transform(given, GEOID, append=True).splitlines() == [
        "lat,lon,Ellipsoidal height (ft),height_above_sea_ft,shift_status",
        f"50,9,1000,{1000 - 40 / 0.3048:.4f},OK",
        "50,9,,,INVALID",
    ]


def test_a_later_run_takes_the_columns_of_its_crs():
    crss = {"from_crs": "EPSG:25832+ellipsoidal", "to_crs": "EPSG:4647+7837", "trust_crs": True}
    first = transform("E,N,Elevation,HAE\n500000,5500000,1,100\n", GEOID, append=True, **crss)
    assert "easting_EPSG4647,northing_EPSG4647,height_DHHN2016,shift_status" in first
    back = {"from_crs": crss["to_crs"], "to_crs": crss["from_crs"], "trust_crs": True}
    second = transform(first, GEOID, inverse=True, append=True, **back)
    assert second.endswith(",OK,500000.0000,5500000.0000,100.0000\n")


def test_an_aligned_report_stays_aligned():
    given = "Point ID    Lat    Lon\n--------  -----  -----\nS 1       42.50  19.25\n"
    assert transform(given, append=True).splitlines() == [
        "Point ID    Lat    Lon  lat_shifted      lon_shifted      shift_status",
        "--------  -----  -----  ---------------  ---------------  ------------",
        "S 1       42.50  19.25  42.4687500000    19.3125000000    OK",
    ]


def test_a_workbook_gains_numbers(tmp_path):
    book = openpyxl.Workbook()
    for row in (["lat", "lon"], [42.5, 19.25], [82.5, 19.25]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    gridshift.transform_file(FLAT, tmp_path / "a.xlsx", tmp_path / "b.xlsx", append=True)
    assert list(openpyxl.load_workbook(tmp_path / "b.xlsx", read_only=True).active.values) == [
        ("lat", "lon", *NEW.split(",")),
        (42.5, 19.25, 42.46875, 19.3125, "OK"),
        (82.5, 19.25, None, None, "OUTSIDE"),
    ]


def test_parquet_files_and_dataframes_keep_their_columns_and_types(tmp_path):
    frame = pandas.DataFrame({"lon": [19, 19, 19], "lat": [42, 82, 42], "h": [1, 2, -9999]})
    frame.to_parquet(tmp_path / "a.parquet")
    gridshift.transform_file(TALL, tmp_path / "a.parquet", tmp_path / "b.parquet", append=True)
    lazy = gridshift.transform_dask(TALL, dask.dataframe.from_pandas(frame, 2), append=True)
    for result in (pandas.read_parquet(tmp_path / "b.parquet"), lazy.compute(scheduler="sync")):
        pandas.testing.assert_frame_equal(result.iloc[:, :3], frame)
        assert list(result.columns[3:5]) == ["lon_shifted", "lat_shifted"]
        expected = [[19.0625, 41.96875, 2.5], [np.nan] * 3, [19.0625, 41.96875, np.nan]]
        np.testing.assert_array_equal(result.iloc[:, 3:6], expected)


def test_it_is_refused_where_there_are_no_columns(tmp_path):
    (tmp_path / "a.geojson").write_text('{"type": "Point", "coordinates": [9, 50]}')
    with pytest.raises(ArgumentError, match="`append=` does not apply"):
        gridshift.transform_file(
            grid_of("Germany"),
            tmp_path / "a.geojson",
            tmp_path / "b.geojson",
            append=True,
            from_crs=4314,
        )
    result = run("gridshift", "transform", DEMO, "--lat", "52.5", "--lon", "13.4", "--append")
    assert result.status and "--append" in result.err
