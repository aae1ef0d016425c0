import os
import pty
import subprocess

import openpyxl
import pandas as pd
import pytest

from tests.full_disk import contents
from tests.support import gsb, run, start, subfile

TABLE = "Punkte\nNr;Breite;Länge\n7;51,5;11,25\n"
POINT = '{"type": "Point", "coordinates": [11.25, 51.5]}'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.gsb").write_bytes(gsb(subfile(shift=(225, -450))))  # 1/16 east, 1/8 south
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.csv").write_text(TABLE, "utf-8")


def transform(*arguments, **keywords):
    return run("gridshift", "transform", "a.gsb", *arguments, **keywords)


@pytest.mark.parametrize(
    ("lat", "lon", "more", "out"),
    [
        ("51:30:00", "11.25", [], "51:22:30.0 11.31250"),
        ("51°30'00\"N", "E 11 15.0", [], "51°22'30.0\"N E 11 18.750"),
        ("51,5", "11,25°", [], "51,37500 11,31250°"),
        ("51.3000", "11.15", ["--angles", "packed"], "51.22300 11.18450"),
        ("5130.0N", "01115.0E", ["--angles", "nmea"], "5122.500N 01118.750E"),
    ],
)
def test_one_point_is_answered_in_its_notation(lat, lon, more, out):
    assert transform("--lat", lat, "--lon", lon, "--decimals", 5, *more) == (0, f"{out}\n", "")


@pytest.mark.parametrize("lat", ["11E", "51 61", "51 m"])
def test_what_is_no_latitude_is_wrong_usage(lat):
    done = transform("--lat", lat, "--lon", 11)
    assert done.status == 2 and "--lat" in done.err


def test_columns_may_be_repeated():
    done = transform(
        "--columns", "2,1", "--columns", "4, 3", "--decimals", 3, stdin="51 11 51.5 11.5\n"
    )
    assert done == (0, "50.875 11.062 51.375 11.562\n", "")


@pytest.mark.parametrize("given", ["", "# nothing\n", "lat,lon\n"])
def test_a_run_that_finds_no_point_says_so(given):
    done = transform(stdin=given)
    assert done.status == 0 and "no point" in done.err


def test_a_terminal_is_told_which_columns_were_taken():
    screen, terminal = pty.openpty()
    arguments = ("gridshift", "transform", "a.gsb", "in/a.csv")
    with start(*arguments, stdout=subprocess.DEVNULL, stderr=terminal):
        os.close(terminal)
    last = os.read(screen, 4096).decode().splitlines()[-1]  # a slow run has a progress bar too
    assert last == 'gridshift: in/a.csv: latitude in "Breite", longitude in "Länge"'
    os.close(screen)
    assert transform("in/a.csv").err == ""


def test_a_dry_run_shows_the_reading_the_route_and_the_first_rows(tmp_path):
    before = contents(tmp_path)
    done = transform("in/a.csv", "-o", "b.csv", "--dry-run", "--decimals", 4)
    lines = done.out.splitlines()
    assert done.status == 0 and contents(tmp_path) == before
    assert "semicolons, decimal commas and a header in line 2" in lines[0]
    assert (
        lines[1] == '  latitude in "Breite", longitude in "Länge"' and "a.gsb, forward" in lines[3]
    )
    assert lines[4:] == [
        "Before:",
        "  Nr;Breite;Länge",
        "  7;51,5;11,25",
        "After:",
        "  Nr;Breite;Länge;shift_status",
        "  7;51,3750;11,3125;OK",
    ]


@pytest.mark.parametrize(
    "arguments",
    [
        "--lat 51.5 --lon 11.25",
        "in/b.parquet",
        "in/c.xlsx -o d.xlsx",
        "in/d.geojson -o d.gpkg --trust-crs --to-crs EPSG:4258",
    ],
)
def test_a_dry_run_of_other_kinds_shows_their_points(tmp_path, arguments):
    pd.DataFrame({"lat": [51.5], "lon": [11.25]}).to_parquet("in/b.parquet")
    book = openpyxl.Workbook()
    book.active.append([51.5, 11.25])
    book.save("in/c.xlsx")
    (tmp_path / "in/d.geojson").write_text(POINT)
    before = contents(tmp_path)
    done = transform(*arguments.split(), "--dry-run")
    assert done.status == 0 and contents(tmp_path) == before and "a.gsb, forward" in done.out
    assert "11.2500000000 51.5000000000  ->  11.3125000000 51.3750000000  OK" in done.out


def test_a_dry_run_of_a_folder_tries_every_file(tmp_path):
    (tmp_path / "in/b.txt").write_text("51 11\n")
    (tmp_path / "in/c.txt").write_text("P1 51 11\n")
    before = contents(tmp_path)
    done = transform("in", "-o", "out", "--dry-run")
    assert done.status == 1 and contents(tmp_path) == before and "c.txt" in done.err
    assert "latitude in column 1" in done.out and done.out.count("Before:") == 1
