"""`transform` without a grid, and with one projected point."""

import shutil

import pyproj
import pytest

from tests.support import DEMO, run

UTM = "--from-crs", "4258", "--to-crs", "25833"
BERLIN = "{:.4f} {:.4f}".format(*pyproj.Transformer.from_crs(4258, 25833).transform(52.5, 13.4))


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["a.txt", "A.ASC", "a.pnt", "points"])
def test_a_first_argument_that_is_no_grid_is_the_input(tmp_path, name):
    (tmp_path / name).write_text("52.5 13.4")
    assert run("gridshift", "transform", name, *UTM) == (0, BERLIN, "")


@pytest.mark.parametrize("first", [(), ("-",), ("auto",)])
def test_standard_input(first):
    assert run("gridshift", "transform", *first, *UTM, stdin="52.5 13.4") == (0, BERLIN, "")


def test_a_folder(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.txt").write_text("52.5 13.4")
    assert run("gridshift", "transform", "in", "-o", "out", *UTM).status == 0
    assert (tmp_path / "out/a.txt").read_text() == BERLIN


@pytest.mark.parametrize("name", ["demo.txt", "demo.asc", "demo"])
def test_a_grid_is_one_whatever_its_name(name):
    shutil.copy(DEMO, name)
    crss = "--from-crs", "4314", "--to-crs", "4258"
    done = run("gridshift", "transform", name, *crss, stdin="52.5 13.4")
    assert done == run("gridshift", "transform", DEMO, stdin="52.5 13.4")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("a.gsb", *UTM), "not a grid in a known format"),
        (("b.gsb", *UTM), "GRIDSHIFT_DATA"),
        (("b.csv", *UTM), "b.csv: cannot read it"),
        (("a.csv",), "--to-crs"),
        (("a.csv", "b.csv", *UTM), "after -o"),
        (("a.csv", "--inverse", *UTM), "a.csv is not a grid"),
        (("a.csv", "--to-crs", "25833"), "--from-crs"),
    ],
)
def test_a_mistake_is_named(tmp_path, arguments, cause):
    for name in ("a.gsb", "a.csv"):
        (tmp_path / name).write_text("52.5,13.4\n")
    done = run("gridshift", "transform", *arguments, stdin="52.5 13.4")
    assert (done.status, done.out) == (1, "") and cause in done.err


def test_x_is_the_easting_even_where_the_crs_has_the_northing_first():
    done = run(
        "gridshift",
        "transform",
        "--x",
        4595000,
        "--y",
        5820000,
        "--from-crs=31468",
        "--to-crs=4314",
    )
    lat, lon = pyproj.Transformer.from_crs(31468, 4314).transform(5820000, 4595000)
    assert done == (0, f"{lat:.10f} {lon:.10f}\n", "")


def test_a_point_that_does_not_fit_its_projected_crs():
    crss = "--from-crs", "25830", "--to-crs", "4258"
    in_degrees = run("gridshift", "transform", "--lat", 40.4, "--lon", -3.7, *crss)
    assert in_degrees[:2] == (1, "") and "--from-crs" in in_degrees.err
    swapped = run("gridshift", "transform", "--x", 4475000, "--y", 440000, *crss)
    assert swapped.status == 0 and "warning" in swapped.err and "--x" in swapped.err
    near_origin = "--lat", 10, "--lon", 20, "--from-crs", 6677, "--to-crs", 6668
    assert run("gridshift", "transform", *near_origin)[::2] == (0, "")


@pytest.mark.parametrize(
    "arguments",
    [
        (),
        ("--x", 1, *UTM),
        ("--x", 1, "--lat", 2, *UTM),
        ("--x", 1, "--y", 2, "--lon", 1, "--lat", 2, *UTM),
        ("--x", 13.4, "--y", 52.5, *UTM),
        (DEMO, "--download"),
    ],
)
def test_wrong_usage(arguments):
    assert run("gridshift", "transform", *arguments)[:2] == (2, "")
