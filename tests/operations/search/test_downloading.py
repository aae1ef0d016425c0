"""What a missing grid's message offers, and which grids a download fetches."""

import io
import json
import os
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest

import gridshift
from gridshift.cli import fetching
from gridshift.io.grid_input import user_grid_folder
from gridshift.operations.search import installed
from tests.mirror import SPAIN, made_up_grid, made_up_spain
from tests.operations.search.support import assert_close, auto, by_steps, numbers
from tests.support import run, start

ED50 = "--from-crs", "4230", "--to-crs", "4258"
SHIFT = -4 / 3600  # of the made-up grids
STATES = {"ny": (-81, 39, -70, 46), "nj": (-76, 38, -70, 44), "co": (-111, 35, -100, 43)}
NEW_YORK, NEW_JERSEY, COLORADO = (f"us_noaa_{state}hpgn.tif" for state in STATES)


@pytest.fixture(autouse=True)
def published(mirror, tmp_path, monkeypatch):
    """No grid is installed, and the mirror has made-up ones for Spain and three states."""
    monkeypatch.setattr(installed, "grid_folders", lambda: [user_grid_folder()])
    monkeypatch.chdir(tmp_path)
    mirror.publish(SPAIN, made_up_spain(tmp_path))
    for state, box in STATES.items():
        mirror.publish(f"us_noaa_{state}hpgn.tif", made_up_grid(tmp_path, box, (4269, 4152)), box)


@pytest.mark.parametrize("output", [(), ("-o", "out.txt")])
def test_the_message_is_short_and_nothing_is_fetched_unasked(mirror, output):
    done = auto("40.4 -3.7", 4230, 4258, *output)
    cause, download, accept = done.err.splitlines()
    assert (done.status, done.out, mirror.requests) == (1, "", [])
    assert SPAIN in cause and "0.2 m" in cause and "1.5 m" in cause and "agency" not in done.err
    assert "--download" in download and "--accept-accuracy 1.5" in accept
    assert "\\n" not in cause
    accepted = auto("40.4 -3.7", 4230, 4258, "--accept-accuracy", 1.5)
    assert accepted.status == 0 and SPAIN in accepted.err and "agency" not in accepted.err


def test_python_is_told_what_to_call(mirror):
    with pytest.raises(FileNotFoundError) as caught:
        gridshift.Transformer(4230, 4258).forward(-3.7, 40.4)
    message = str(pickle.loads(pickle.dumps(caught.value)))
    assert "`accept_accuracy=1.5`" in message and "--download" not in message
    eval(re.search(r"`(gridshift\.download.*)`", message)[1])
    moved = gridshift.Transformer(4230, 4258).forward(-3.7, 40.4)
    assert_close(moved, (-3.7 + SHIFT, 40.4 + SHIFT), 1e-9)


@pytest.mark.parametrize(
    ("point", "crs", "grid"),
    [
        ("40.7 -74", 2263, NEW_YORK),  # which New Jersey's box holds too
        ("42.89 -78.88", 26917, NEW_YORK),  # Buffalo
        ("43.65 -79.38", 26917, None),  # Toronto
        ("43.16 -79.24", 32190, None),  # St Catharines, in a CRS for Canada
    ],
)
def test_only_the_grid_for_the_place_is_named_and_fetched(mirror, point, crs, grid):
    refused, wanted = auto(point, 4326, crs), [grid] if grid else []
    assert sorted(set(re.findall(r"\w+\.tif", refused.err))) == wanted
    assert ("--download" in refused.err) == bool(grid) and "--accept-accuracy 4" in refused.err
    assert ("nyhpgn" in auto(point, 4326, crs, "--accept-accuracy", 4).err) == bool(grid)
    assert auto(point, 4326, crs, "--download", "--accept-accuracy", 4).status == 0
    assert mirror.fetched == wanted


def test_a_grid_that_proj_does_not_publish_is_not_offered(mirror):
    for options in ((), ("--download",)):
        done = auto("315000 234000", 29903, 2157, *options)
        assert "tm75_etrs89.gsb" in done.err and "--download" not in done.err
    assert mirror.requests == []


def test_a_grid_that_the_index_shows_to_end_before_the_point_is_not_fetched(mirror, tmp_path):
    mirror.publish("us_noaa_mihpgn.tif", b"never read", (-91, 41, -82, 48))
    done = auto("48.09 -84.56", 4269, 4326, "--download")
    assert done.status == 1 and "--download" not in done.err and mirror.url in done.err
    assert "--accept-accuracy 4" in done.err and mirror.fetched == []


@pytest.mark.parametrize("output", [(), ("-o", "out.txt"), ("-o", "in.txt")])
def test_a_grid_that_only_the_last_row_needs(mirror, tmp_path, output):
    rows = "43.0 -76.0\n" * 600_000 + "39.7 -105.0\n"
    (tmp_path / "in.txt").write_text(rows)
    crss = "--from-crs", 4269, "--to-crs", 4326
    done = run(
        "gridshift",
        "transform",
        *output[1:] and ["in.txt"],
        *crss,
        "--download",
        *output,
        stdin=rows,
    )
    lines = ((tmp_path / output[1]).read_text() if output else done.out).splitlines()
    assert (done.status, len(lines), mirror.fetched) == (0, 600_001, [NEW_YORK, COLORADO])
    assert_close(numbers(f"{lines[0]} {lines[-1]}"), np.add((43, -76, 39.7, -105), SHIFT), 1e-9)
    assert done.err.count("downloaded") == 2 and "warning" not in done.err


def test_a_folder(mirror, tmp_path):
    (tmp_path / "in").mkdir()
    for name, row in (("a", "43.0,-76.0"), ("b", "39.7,-105.0")):
        (tmp_path / f"in/{name}.csv").write_text(f"lat,lon\n{row}\n")
    crss = "--from-crs", 4269, "--to-crs", 4326
    assert "--download" in run("gridshift", "transform", "in", "-o", "out", *crss).err
    done = run("gridshift", "transform", "in", "-o", "out", *crss, "--download")
    assert (done.status, mirror.kept) == (0, [COLORADO, NEW_YORK]) and "warning" not in done.err
    assert sorted(os.listdir("out"))[-2:] == ["a.csv", "b.csv"]


def test_a_better_grid_is_fetched_although_an_installed_one_would_serve(mirror, tmp_path):
    best = "de_lgl_bw_BWTA2017.tif"
    germany = made_up_grid(tmp_path, (5, 47, 16, 56), (4314, 4258), (1, 1))
    (tmp_path / "de_adv_BETA2007.tif").write_bytes(germany)
    unpublished = auto("48.8 9.2", 4314, 4258, "--download")
    assert unpublished.status == 0 and best in unpublished.err
    mirror.publish(best, made_up_grid(tmp_path, (7, 47, 11, 50), (4314, 4258)))
    assert auto("52.5 13.4", 4314, 4258, "--download").status == 0 and mirror.fetched == []
    assert_close(
        numbers(auto("48.8 9.2", 4314, 4258, "--download").out), np.add((48.8, 9.2), SHIFT), 1e-9
    )


def test_a_damaged_grid_in_the_user_folder_is_fetched_again(mirror):
    (path,) = gridshift.download(SPAIN)
    path.write_bytes(path.read_bytes()[:200])
    assert "--download" in auto("40.4 -3.7", 4230, 4258).err
    done = auto("40.4 -3.7", 4230, 4258, "--download")
    assert_close(numbers(done.out), (40.4 + SHIFT, -3.7 + SHIFT), 1e-9)


@pytest.mark.parametrize(
    ("crss", "at", "names"),
    [
        ((4326, 2263), (-74, 40.7), [NEW_YORK]),
        ((4326, 4269), (-105, 39.7), [COLORADO]),
        ((4326, 4269), None, [COLORADO, NEW_JERSEY, NEW_YORK]),
        ((23030, 25830), None, [SPAIN]),
        ((4326, 25830), (-3.7, 40.4), []),
        ((4326, 4269), (-97, 55), []),
    ],
)
def test_the_grids_for_two_crss(mirror, crss, at, names):
    paths = gridshift.download(from_crs=crss[0], to_crs=crss[1], at=at)
    assert sorted(path.name for path in paths) == sorted(mirror.fetched) == names


@pytest.mark.parametrize("content", [b"", b"<html>"])
def test_a_grid_that_proj_cannot_open_is_named(mirror, content):
    mirror.user_folder.mkdir()
    (mirror.user_folder / SPAIN).write_bytes(content)
    process = start("gridshift", "transform", *ED50)  # PROJ reads its folder's name only once
    said = process.communicate(b"40.4 -3.7")[1].decode()
    assert process.returncode == 1 and said.count("\n") == 1 and SPAIN in said


def test_a_download_that_cannot_help_says_why():
    swapped = run("gridshift", "download", *ED50, "--at", 40.4, -3.7)
    assert swapped.status == 1 and "longitude first" in swapped.err
    absent = run("gridshift", "download", "--from-crs=27700", "--to-crs=4258", "--at", -1, 52)
    assert absent.status == 1 and "OSTN15" in absent.err and "--accept" not in absent.err


def test_a_deformation_model_brings_its_grids(mirror):
    name, part = "nz_linz_nzgd2000-20180701.json", "nz_linz_nzgd2000-ndm-grid02.tif"
    model = {"file_type": "deformation_model_master_file"}
    model["components"] = [{"spatial_model": {"filename": part}}]
    mirror.publish(name, json.dumps(model).encode())
    mirror.publish(part, b"a grid")
    assert [path.name for path in gridshift.download(name)] == [name, part]


@pytest.mark.parametrize(
    "arguments", [(), (SPAIN, "--at", 1, 2), ("--from-crs", 4230), (SPAIN, *ED50)]
)
def test_download_takes_names_or_two_crss(mirror, arguments):
    assert run("gridshift", "download", *arguments).status == 2 and mirror.requests == []


def test_the_real_grid_gives_projs_result(mirror, data):
    mirror.publish(SPAIN, (data / "choices" / SPAIN).read_bytes())
    steps = "+inv +proj=utm +zone=30 +ellps=intl|+proj=hgridshift +grids={}|+proj=utm +zone=30"
    expected = by_steps(steps.format(data / "choices" / SPAIN), 440000, 4475000)
    assert_close(numbers(auto("440000 4475000", 23030, 25830, "--download").out), expected, 2e-4)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("answer", ["y", "n", ""])
def test_a_terminal_is_offered_the_download(mirror, tmp_path, answer):
    (tmp_path / "in.csv").write_text("lat,lon\n40.4,-3.7\n")
    ours, theirs = os.openpty()
    with open("out.csv", "wb") as output:
        streams = {"stdin": theirs, "stdout": output, "stderr": theirs}
        process = start("gridshift", "transform", "in.csv", *ED50, **streams)
    said = b""
    while b"[y/N]" not in said:
        said += os.read(ours, 4096)
    assert SPAIN.encode() in said and mirror.requests == []
    os.write(ours, f"{answer}\n".encode())
    try:
        status = process.wait(60)
    except subprocess.TimeoutExpired:
        process.kill()
        raise
    finally:
        os.close(ours), os.close(theirs)
    expected = f"lat,lon,shift_status\n{40.4 + SHIFT:.10f},{-3.7 + SHIFT:.10f},OK\n"
    outcome = status, (tmp_path / "out.csv").read_text(), mirror.fetched
    assert outcome == ((0, expected, [SPAIN]) if answer == "y" else (1, "", []))


@pytest.mark.parametrize("answers", ["y\ny\n", "y\nn\n"])
def test_a_large_download_is_confirmed_with_its_size(mirror, monkeypatch, capsys, answers):
    mirror.publish(SPAIN, bytes(12_300_000))
    with pytest.raises(FileNotFoundError) as caught:
        gridshift.Transformer(4230, 4258).forward(-3.7, 40.4)
    monkeypatch.setattr(sys, "stdin", io.StringIO(answers))
    assert fetching.offer_download(caught.value) == ("n" not in answers) == bool(mirror.fetched)
    assert "It is 12.3 MB" in capsys.readouterr().err
