"""What the page makes of a file and the user's choices, without a browser."""

import asyncio
import json
import shlex
import threading
import zipfile
from pathlib import Path

import laspy
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import rasterio
import shapely

import gridshift
from gridshift.app import crs_search, transforming
from gridshift.app.choices import Choices, columns_setting, with_role
from gridshift.app.notices import Wording
from gridshift.app.previewing import first_results, look_at
from gridshift.app.work import Worker, attempt
from gridshift.progress import progress_bar
from tests.support import run

BERLIN = 391_000.0, 5_818_000.0  # in EPSG:25833


def write_table(path):
    path.write_text("CRS: EPSG:25833\nid,Easting,Northing\n1,391000,5818000\n")


def write_frame(path):
    frame = pd.DataFrame({"id": ["a"], "Easting": BERLIN[:1], "Northing": BERLIN[1:]})
    frame.to_parquet(path) if path.suffix == ".parquet" else frame.to_excel(path, index=False)


def write_vector(path):
    points = shapely.to_wkb([shapely.Point(BERLIN)])
    pyogrio.raw.write(path, points, [], [], geometry_type="Point", crs="EPSG:25833")


def write_cloud(path):
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.add_crs(pyproj.CRS(25833))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = BERLIN[:1], BERLIN[1:], [30.0]
    cloud.write(path)


def write_dem(path):
    place = {
        "crs": "EPSG:25833+5703",
        "transform": rasterio.Affine(1, 0, BERLIN[0], 0, -1, BERLIN[1]),
    }
    with rasterio.open(path, "w", "GTiff", 2, 2, 1, dtype="float32", **place) as dem:
        dem.write(np.full((1, 2, 2), 30, "f4"))


@pytest.mark.parametrize(
    ("name", "write", "settings"),
    [
        ("-it's a.csv", write_table, {"to_crs": "EPSG:4258", "append": True, "decimals": 0}),
        ("a.xlsx", write_frame, {"from_crs": "EPSG:25833", "to_crs": "EPSG:25832"}),
        ("a.parquet", write_frame, {"from_crs": "25833", "to_crs": "25832", "columns": "2,3"}),
        ("a.geojson", write_vector, {"to_crs": "EPSG:25832"}),
        ("a.shp", write_vector, {"to_crs": "EPSG:25832"}),
        ("a.shp.zip", write_vector, {"to_crs": "EPSG:25832"}),
        ("a.laz", write_cloud, {"to_crs": "EPSG:25832"}),
        ("a.tif", write_dem, {"to_crs": "EPSG:25833", "to_heights": "EPSG:6360"}),
    ],
)
def test_each_file_type_is_shown_and_comes_out_as_from_the_command(
    name, write, settings, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    write(source := tmp_path / name)
    at_first = look_at(Choices(source, name))
    if "from_crs" not in settings:
        assert at_first.own_crs.horizontal == "EPSG:25833"
    assert at_first.notices == []

    view = look_at(choices := Choices(source, name, settings))
    place = pyproj.Transformer.from_crs(25833, 4258, always_xy=True).transform(*BERLIN)
    assert view.places.middle == pytest.approx(place, abs=1e-4)
    assert first_results(view.preview)[1][0][-1] == "OK"
    if view.table:
        assert view.role_names() == {1: "easting", 2: "northing"}
        assert float(view.first_rows()[0][1]) == BERLIN[0]

    (folder := tmp_path / "result").mkdir()
    done, _, warnings = attempt(lambda: transforming.transform(choices, folder))
    assert run(*shlex.split(choices.command())).status == 0
    if name == "a.shp":
        with zipfile.ZipFile(done.result) as archive:
            parts = {part: archive.read(part) for part in archive.namelist()}
        assert parts == {p.name: p.read_bytes() for p in tmp_path.glob("a_EPSG25832.*")}
    else:
        assert done.result.read_bytes() == Path(choices.output_name).read_bytes()
    ours, commands = (json.loads(Path(f, choices.report_name).read_text()) for f in (folder, "."))
    assert len(warnings) == len(ours["warnings"]) == len(commands["warnings"])
    assert done.places.middle == pytest.approx(place, abs=1e-4)


def test_swapped_columns_show_on_the_map_and_an_answer_mends_them(tmp_path):
    (source := tmp_path / "a.csv").write_text("x,y\n5818000,391000\n")
    choices = Choices(source, "a.csv", {"from_crs": "EPSG:25833"})
    view = look_at(choices)
    (doubt,) = view.notices
    assert view.places.middle[1] < 10 and view.preview is None
    assert doubt.text.startswith("a.csv: ") and "`" not in doubt.text
    labels = [answer.label for answer in doubt.answers]
    assert labels == ["Easting in y, northing in x", "Easting in x, northing in y"]
    view = look_at(choices.with_setting(*doubt.answers[0][:2]))
    assert (view.notices, round(view.places.middle[1], 1)) == ([], 52.5)


def test_points_far_from_their_crs_are_warned_of(tmp_path):
    (source := tmp_path / "a.csv").write_text("Easting,Northing\n391000,2000000\n")
    warning, *_ = look_at(Choices(source, "a.csv", {"from_crs": "25833", "to_crs": "4258"})).notices
    assert not warning.is_error and "outside the area of ETRS89 / UTM zone 33N" in warning.text


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "holds no point"), (b"PAR1 cut off", "a.csv"), (b"\0\1\2", "a.csv")],
)
def test_a_file_without_points_gets_an_error(content, words, tmp_path):
    (source := tmp_path / "a.csv").write_bytes(content)
    view = look_at(Choices(source, "a.csv", {"from_crs": "4258", "to_crs": "25833"}))
    assert view.preview is None and view.notices[0].is_error
    assert words in view.notices[0].text and str(tmp_path) not in view.notices[0].text


def test_heights_are_added_to_the_chosen_or_the_files_own_crs():
    settings = {"from_heights": "ellipsoidal", "to_crs": "EPSG:25832", "to_heights": "EPSG:7837"}
    choices = Choices(Path("a.csv"), "a.csv", settings, own_crs="EPSG:4258")
    assert choices.keywords == {"from_crs": "EPSG:4258+ellipsoidal", "to_crs": "EPSG:25832+7837"}


def test_unknown_heights_are_asked_for_in_the_pages_words(tmp_path):
    (source := tmp_path / "a.csv").write_text("lat,lon,height\n52.5,13.4,30\n")
    settings = {"from_crs": "4258", "to_crs": "4258", "to_heights": "EPSG:7837"}
    (error,) = look_at(Choices(source, "a.csv", settings)).notices
    assert error.text.endswith("set “Heights in the file” under “From”")


def test_an_answer_lapses_with_the_crs_that_it_was_for():
    settings = {"trust_crs": True, "accept_accuracy": 3.0, "route": "a", "layout": "PNE"}
    choices = Choices(Path("a.csv"), "a.csv", settings).with_setting("to_crs", "4258")
    assert choices.keywords == {"to_crs": "4258", "layout": "PNE"}
    assert choices.with_setting("columns", "1,2").keywords == {"to_crs": "4258", "columns": "1,2"}


@pytest.mark.parametrize(
    ("axis", "column", "setting"),
    [(0, 2, "3,2,4"), (0, 0, "1,3,4"), (0, 1, "2,3,4"), (None, 3, "2,3"), (None, 1, None)],
)
def test_a_click_gives_a_column_its_role(axis, column, setting):
    assert columns_setting(with_role({0: 1, 1: 2, 2: 3}, axis, column)) == setting


@pytest.mark.parametrize(
    ("message", "text", "answers"),
    [
        ("give `trust_crs=True`", "Choose “Trust my choice”", [("trust_crs", True)]),
        ("give `accept_accuracy=2`", "Choose “Accept 2 m”", [("accept_accuracy", 2.0)]),
        ('give `columns="LON,LAT"`, or `layout=`', "Set the columns’ roles", []),
        ("give a `from_crs=` in feet", "Choose for “From” a CRS in feet", []),
        ('"`accept_accuracy=x` `report="a"`"', '"your answer --report a"', []),
    ],
)
def test_keywords_become_words_and_buttons(message, text, answers):
    notice = Wording().notice(gridshift.ArgumentError(message))
    assert (notice.text, [answer[:2] for answer in notice.answers]) == (text, answers)


@pytest.mark.parametrize(
    ("words", "kind", "first"),
    [
        ("etrs89 utm 33", "horizontal", ["EPSG:25833"]),
        ("epsg:4258", "horizontal", ["EPSG:4258"]),
        ("25832+7837", "horizontal", ["25832+7837"]),
        ("dhhn2016", "vertical", ["EPSG:7837"]),
        ("", "heights", ["ellipsoidal"]),
        ("qqq", "horizontal", []),
    ],
)
def test_words_find_a_crs(words, kind, first):
    assert [o["value"] for o in crs_search.offers_for(words, kind)[:1]] == first


def test_krueger_is_found_in_each_of_its_spellings():
    for name in ("Krueger", "Krüger", "Kruger"):
        offers = crs_search.offers_for(f"DHDN 3-degree Gauss-{name} zone 4", "horizontal")
        assert "EPSG:31468" in str(offers)


def test_a_cancelled_run_stops_and_leaves_no_file(tmp_path):
    write_table(source := tmp_path / "a.csv")
    (folder := tmp_path / "result").mkdir()
    worker, is_halfway, may_go_on = Worker(), threading.Event(), threading.Event()

    def work():
        with progress_bar(4, "B", wanted=False) as advance:
            advance(2)
        is_halfway.set()
        may_go_on.wait(60)
        return transforming.transform(Choices(source, "a.csv", {"to_crs": "4258"}), folder)

    async def cancel_halfway():
        running = asyncio.create_task(worker.run(work))
        await asyncio.to_thread(is_halfway.wait, 60)
        assert (worker.is_busy, worker.share_done) == (True, 0.5)
        worker.cancel()
        may_go_on.set()
        return await running

    assert asyncio.run(cancel_halfway()) is None
    assert list(folder.iterdir()) == []
