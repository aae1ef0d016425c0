"""The report of a run. Expected checksums come from hashlib, over the bytes that the test holds."""

import hashlib
import io
import json
import os
import pickle
import shutil
import sys
import threading
import zipfile
from pathlib import Path

import distributed
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

import gridshift
from gridshift.cli import running
from gridshift.data.overlap import threaded_map_in_order
from gridshift.data.report import checksums
from gridshift.errors import collecting_warnings, warn
from gridshift.io.grid_input import user_grid_folder
from gridshift.operations.search import installed
from tests import ggxf, heights
from tests.data.las.builder import las
from tests.data.tables import test_bluebook
from tests.data.vector.building import write
from tests.mirror import SPAIN, made_up_spain
from tests.support import DEMO, collected_warnings, python, run

TABLE = "Nr;Breite;Länge\n7;52,5;13,4\n".encode()
BERLIN = shapely.Point(13.4, 52.5)
ED50 = "--from-crs", 4230, "--to-crs", 4258


@pytest.fixture(autouse=True)
def folder_with_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_bytes(TABLE)


def sha(content):
    return hashlib.sha256(content).hexdigest()


def on_disk(*paths):
    return {Path(path).name: sha(Path(path).read_bytes()) for path in paths}


def listed(files):
    return {Path(file["name"]).name: file["sha256"] for file in files}


def reported(*arguments, stdin=""):
    done = run("gridshift", "transform", *arguments, "--report", "run.json", stdin=stdin)
    return done, json.loads(Path("run.json").read_bytes())


def only_route(report):
    (file,) = report["files"]
    (transformation,) = file["transformations"]
    (route,) = transformation["routes"]
    return route


def grid_in_report(grid, text=b"lat,lon,h\n51,11,0\n"):
    summary = gridshift.transform_file(grid, io.BytesIO(text), io.BytesIO(), report=True)
    (described,) = only_route(summary.report)["grids"]
    return described


def test_a_table_that_replaces_itself_is_reported_as_it_was_and_as_it_is():
    done, report = reported(DEMO, "a.csv", "-o", "a.csv", "--decimals", 0)
    (file,), route = report["files"], only_route(report)
    assert (done.status, report["outcome"], report["statuses"]) == (0, "done", {"OK": 1})
    assert file["input"] == [
        {"name": os.path.abspath("a.csv"), "bytes": len(TABLE), "sha256": sha(TABLE)}
    ]
    assert listed(file["output"]) == on_disk("a.csv") != listed(file["input"])
    assert route["points"] == 1 and listed(route["grids"][0]["files"]) == on_disk(DEMO)
    assert report["versions"]["gridshift"] == gridshift.__version__
    assert report["options"]["decimals"] == 0 and report["warnings"] == []
    assert "Länge" in Path("run.json").read_text("utf-8")
    ends = file["transformations"][0]
    assert "DHDN" in ends["source_crs"]["name"] and "ETRS89" in ends["target_crs"]["name"]


def test_the_summary_holds_the_same_and_pickles(demo):
    summary = gridshift.transform_file(demo, "a.csv", "b.csv", report=Path("run.json"))
    assert pickle.loads(pickle.dumps(summary)).report == json.loads(Path("run.json").read_bytes())
    del summary.report, summary.counts_by_job, summary.columns  # as in an earlier release
    old = pickle.loads(pickle.dumps(summary))
    old.add(old)
    assert (old.report, old.total) == (None, 2)


def test_a_run_without_a_report_loads_none_of_it():
    done = python(
        "print(gridshift.transform_file(gridshift.open(sys.argv[1]), *sys.argv[2:]).report)\n"
        "print([name for name in sys.modules if name.startswith('gridshift.data.report.')])",
        *(DEMO, os.path.abspath("a.csv"), os.path.abspath("b.csv")),
    )
    assert done.stdout.split() == ["None", "[]"], done.stderr


def test_streams_have_the_checksums_of_what_went_through():
    random = np.random.default_rng(26)
    rows = random.uniform((50, 11), (54, 15), (60_000, 2))  # several chunks, and some outside
    text = "".join(f"{lat:.8f} {lon:.8f}\n" for lat, lon in rows)
    done, report = reported(DEMO, stdin=text)
    (file,), inside = report["files"], int((rows[:, 0] >= 51).sum())
    assert (done.status, report["outcome"]) == (3, "incomplete")
    assert report["statuses"] == {"OK": inside, "OUTSIDE": len(rows) - inside}
    assert only_route(report)["points"] == inside
    assert [file[side][0]["sha256"] for side in ("input", "output")] == [
        sha(text.encode()),
        sha(done.out.encode()),
    ]


@pytest.mark.skipif(sys.platform == "win32", reason="needs named pipes")
def test_named_pipes_have_checksums_too(demo):
    os.mkfifo("in"), os.mkfifo("out")
    received = []
    ends = [
        lambda: Path("in").write_bytes(TABLE),
        lambda: received.append(Path("out").read_bytes()),
    ]
    threads = [threading.Thread(target=end, daemon=True) for end in ends]
    for thread in threads:
        thread.start()
    (file,) = gridshift.transform_file(demo, "in", "out", report=True).report["files"]
    threads[1].join(60)
    assert listed(file["input"] + file["output"]) == {"in": sha(TABLE), "out": sha(received[0])}


def test_an_unbuffered_output_that_takes_a_little_at_a_time_gets_all(demo):
    class Trickle(io.RawIOBase):
        taken = b""

        def writable(self):
            return True

        def write(self, data):
            self.taken += bytes(data[:3])
            return len(data[:3])

    report = gridshift.transform_file(demo, "a.csv", output := Trickle(), report=True).report
    gridshift.transform_file(demo, "a.csv", "b.csv")
    assert output.taken == Path("b.csv").read_bytes()
    assert report["files"][0]["output"][0]["sha256"] == sha(output.taken)


def test_one_point_through_a_chain():
    done, report = reported(DEMO, "--then", f"inverse:{DEMO}", "--lat", "52:30N", "--lon", 13.4)
    (file,) = report["files"]
    assert file["input"][0]["text"] == "--lon 13.4 --lat 52:30N"
    assert file["output"][0]["text"].strip() == done.out.strip()
    assert [grid["direction"] for grid in only_route(report)["grids"]] == ["forward", "inverse"]
    done, report = reported(DEMO, "--lat", 0, "--lon", 0, "--on-error", "fail")
    assert (done.status, report["outcome"]) == (1, "failed") and report["error"] in done.err


def test_other_file_types_list_the_files_that_belong_together(demo):
    write("a.shp", [BERLIN], "EPSG:4314", "Point")
    parts = sorted(set(Path().glob("a.*")) - {Path("a.csv")})
    with zipfile.ZipFile("z.zip", "w") as archive:
        for part in parts:
            archive.write(part)
    pq.write_table(pa.table({"lon": [13.4], "lat": [52.5]}), "a.parquet")
    for source, target, inputs, outputs in [
        ("a.shp", "b.shp", parts, "b.*"),
        ("a.shp", "a.gpkg", parts, "a.gpkg"),
        ("a.gpkg", "a.geojson", ["a.gpkg"], "a.geojson"),
        ("z.zip", "y.zip", ["z.zip"], "y.zip"),
        ("a.parquet", "c.parquet", ["a.parquet"], "c.parquet"),
    ]:
        with collected_warnings():
            report = gridshift.transform_file(
                demo, source, target, from_crs=4314, to_crs=4258, report=True
            ).report
        (file,) = report["files"]
        assert listed(file["input"]) == on_disk(*inputs)
        assert listed(file["output"]) == on_disk(*Path().glob(outputs))
        assert only_route(report)["points"] == 1


def test_a_point_cloud_between_two_projections_has_a_route_without_grids():
    Path("a.las").write_bytes(las(np.array([[391000.0, 5818000.0, 30.0]] * 2)))
    _, report = reported("a.las", "-o", "b.las", "--from-crs", 25833, "--to-crs", 25832)
    assert (only_route(report)["points"], only_route(report)["grids"]) == (2, [])
    assert listed(report["files"][0]["output"]) == on_disk("b.las")


def test_blue_book_records_and_geojson_that_goes_to_a_device():
    position = test_bluebook.position("18300000000N066300000000W")
    text = "\n".join([position, test_bluebook.height("  75001"), ""])
    described = grid_in_report(test_bluebook.grid(east=1), text.encode("latin-1"))
    assert described["files"] == []  # it was made in memory
    write("a.geojson", [BERLIN], "EPSG:4326")
    _, to_file = reported("a.geojson", "--to-crs", 32633, "-o", "b.geojson")
    _, to_device = reported("a.geojson", "--to-crs", 32633, "-o", os.devnull)
    for report in (to_file, to_device):
        assert report["files"][0]["output"][0]["sha256"] == sha(Path("b.geojson").read_bytes())


def test_a_point_that_cannot_be_printed_is_a_failure(monkeypatch):
    def fail(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr(running, "print", fail, raising=False)
    done, report = reported(DEMO, "--lat", 52.5, "--lon", 13.4)
    assert (done.status, report["outcome"], report["files"][0]["output"]) == (1, "failed", [])


def test_each_layer_has_its_own_crs_and_count():
    write("a.gpkg", [BERLIN] * 2, "EPSG:4258", layer="Straßen")
    write("a.gpkg", [shapely.Point(391000, 5818000)], "EPSG:25833", layer="marks, old", append=True)
    _, report = reported("a.gpkg", "-o", "b.gpkg", "--to-crs", 25832)
    found = {
        each["of"]: (each["source_crs"]["code"], each["target_crs"]["code"], each["statuses"])
        for each in report["files"][0]["transformations"]
    }
    assert found == {
        'a.gpkg, layer "Straßen"': ("EPSG:4258", "EPSG:25832", {"OK": 2}),
        'a.gpkg, layer "marks, old"': ("EPSG:25833", "EPSG:25832", {"OK": 1}),
    }


def test_a_grid_lists_its_file_only_if_that_holds_the_nodes_that_were_applied():
    shutil.copy(DEMO, "g.gsa")
    grid = gridshift.open("g.gsa", filler="shift")
    whole = grid_in_report(grid)
    assert listed(whole["files"]) == on_disk("g.gsa")
    with zipfile.ZipFile("g.zip", "w") as archive:
        archive.write("g.gsa", "zipped.gsa")
    with zipfile.ZipFile("g.zip") as archive, archive.open("zipped.gsa") as member:
        zipped = grid_in_report(gridshift.open(member))
    assert (zipped["files"], zipped["nodes_sha256"]) == ([], whole["nodes_sha256"])
    cropped = grid_in_report(gridshift.crop(grid, (11, 51, 12, 52)))
    assert cropped["files"] == [] and cropped["nodes_sha256"] != whole["nodes_sha256"]
    gridshift.save(gridshift.crop(grid, (11, 51, 12, 52)), "g.gsa")
    assert grid_in_report(grid)["files"] == []


def test_a_grid_whose_kind_and_unit_are_given_or_whose_nodes_lie_beside_it():
    Path("g.gtx").write_bytes(heights.gtx(np.full((5, 5), 40.0)))
    geoid = gridshift.open("g.gtx", kind="geoid", unit="ft")
    assert listed(grid_in_report(geoid)["files"]) == on_disk("g.gtx")
    for name, text in zip(("g.yaml", "nodes.csv"), ggxf.with_csv(), strict=True):
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    assert listed(grid_in_report(gridshift.open("g.yaml"))["files"]) == on_disk(
        "g.yaml", "nodes.csv"
    )


@pytest.mark.parametrize("pattern", ["nadcon/prvi.l?s", "nadcon5/*2011.prvi.*.b"])
def test_a_grid_in_several_files_lists_them_all(data, pattern):
    paths = sorted(data.glob(pattern))
    described = grid_in_report(gridshift.open(paths[0]), b"lat,lon,h\n18.2,-66.5,0\n")
    assert len(paths) > 1 and listed(described["files"]) == on_disk(*paths)


def test_a_model_file_has_its_checksum(data):
    model = shutil.copy(data / "choices/fi_nls_ykj_etrs35fin.json", ".")
    _, report = reported("--x", 3400000, "--y", 6800000, "--from-crs", 2393, "--to-crs", 3067)
    (grid,) = only_route(report)["grids"]
    assert grid["kind"] == "model" and listed(grid["files"]) == on_disk(model)


@pytest.mark.parametrize("output", [(), ("-o", "b.txt")])
def test_only_the_attempt_after_a_download_is_reported(mirror, tmp_path, monkeypatch, output):
    monkeypatch.setattr(installed, "grid_folders", lambda: [user_grid_folder()])
    mirror.publish(SPAIN, grid := made_up_spain(tmp_path))
    done, report = reported(*ED50, *output, stdin="40.4 -3.7\n")
    assert (done.status, report["outcome"]) == (1, "failed") and "--download" in report["error"]
    done, report = reported(*ED50, *output, "--download", stdin="40.4 -3.7\n")
    (file,), route = report["files"], only_route(report)
    assert (done.status, report["outcome"], report["error"]) == (0, "done", None)
    assert route["name"] in done.err and listed(route["grids"][0]["files"]) == {SPAIN: sha(grid)}
    assert file["input"][0]["sha256"] == sha(b"40.4 -3.7\n")
    written = Path("b.txt").read_bytes() if output else done.out.encode()
    assert file["output"][0]["sha256"] == sha(written)
    done, report = reported(*ED50, *output, "--download", "--on-error", "fail", stdin="-40 170\n")
    assert (done.status, report["outcome"]) == (1, "failed")


def test_the_warnings_are_those_that_were_printed(mirror, monkeypatch):
    monkeypatch.setattr(installed, "grid_folders", lambda: [user_grid_folder()])
    done, report = reported(*ED50, "--accept-accuracy", 10, "--threads", 2, stdin="40.4 -3.7\n")
    lines = done.err.splitlines()
    printed = [line.partition("warning: ")[2] for line in lines if "warning: " in line]
    assert report["warnings"] == printed and "--accept-accuracy" in printed[0]


def test_the_warnings_of_threads_go_where_the_callers_go():
    with collecting_warnings() as messages:
        list(threaded_map_in_order(warn, "abc", 2))
    assert sorted(messages) == ["a", "b", "c"]


def test_an_input_that_changes_during_the_run_gets_a_warning(demo, monkeypatch):
    def describe_and_append(path, describe=checksums.describe_file):
        described = describe(path)
        if path == "a.csv":
            Path(path).write_bytes(TABLE + b"8;52,5;13,4\n")
        return described

    monkeypatch.setattr(checksums, "describe_file", describe_and_append)
    with pytest.warns(gridshift.GridShiftWarning, match="changed during the run"):
        summary = gridshift.transform_file(demo, "a.csv", "b.csv", report=True)
    assert "changed during the run" in summary.report["warnings"][0]


def test_a_failed_run_replaces_the_earlier_report_and_a_dry_run_does_not():
    _, first = reported(DEMO, "a.csv", "-o", "b.csv")
    done, report = reported(DEMO, "a.csv", "--inverse", "--dry-run")
    assert done.status == 0 and "no report" in done.err and report == first
    done, report = reported(DEMO, "a.csv", "-o", "b.csv", "--columns", "x,y")
    (file,) = report["files"]
    assert (done.status, report["outcome"], file["output"]) == (1, "failed", [])
    assert listed(file["input"]) == on_disk("a.csv") and report["error"] in done.err


@pytest.mark.parametrize("more", [(), ("--dry-run",)])
@pytest.mark.parametrize(
    "place", ["a.csv", "./b.csv", "g.gsa", "link.json", "other.json", "no/r.json", ".", "-", ""]
)
def test_a_report_that_would_destroy_or_cannot_be_written_stops_the_run_first(place, more):
    shutil.copy(DEMO, "g.gsa")
    os.link("a.csv", "link.json")
    Path("other.json").write_text('{"file_type": "triangulation_file"}')
    before = on_disk(*Path().iterdir())
    done = run("gridshift", "transform", "g.gsa", "a.csv", "-o", "b.csv", "--report", place, *more)
    assert done.status == 1 and on_disk(*Path().iterdir()) == before


def test_a_report_is_no_part_of_a_shapefile_and_no_redirected_output(demo):
    with pytest.raises(gridshift.ArgumentError, match="replace the output"):
        gridshift.transform_file(demo, "a.shp", "b.shp", report="b.prj")
    with open("b", "wb") as file, pytest.raises(gridshift.ArgumentError, match="the output"):
        gridshift.transform_file(demo, "a.csv", file, report="b")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a name that is not UTF-8")
def test_a_name_that_is_not_utf8_leaves_valid_json(demo):
    os.rename("a.csv", name := os.fsdecode(b'\xe4"\n.csv'))
    gridshift.transform_file(demo, name, "b.csv", report="run.json")
    assert json.loads(Path("run.json").read_text("utf-8"))["files"][0]["input"][0]["name"].endswith(
        name
    )


def make_folder():
    Path("in").mkdir()
    Path("in/a.csv").write_bytes(TABLE)
    Path("in/b.csv").write_text("lat,lon\n52,13\n0,0\n")


def folder_report(*options):
    place = "out/run.json"
    done = run("gridshift", "transform", DEMO, "in", "-o", "out", "--report", place, *options)
    return done, json.loads(Path(place).read_bytes())


def test_a_resumed_folder_has_the_whole_record():
    make_folder()
    Path("in/c.csv").write_text("a,b\n1,2\n")
    done, first = folder_report()
    assert (done.status, first["outcome"]) == (1, "failed")
    assert [file["outcome"] for file in first["files"]] == ["done", "incomplete", "failed"]
    assert listed(first["files"][2]["input"]) == on_disk("in/c.csv")
    Path("in/c.csv").write_bytes(TABLE)
    shutil.copy("out/run.json", "in/run.json")  # which is no GeoJSON
    _, second = folder_report("--resume")
    assert [file["resumed"] for file in second["files"]] == [True, True, False]
    assert second["files"][0] == first["files"][0] | {"resumed": True}
    assert (second["outcome"], second["statuses"]) == ("incomplete", {"OK": 3, "OUTSIDE": 1})
    time = os.stat("in/a.csv").st_mtime_ns
    Path("in/a.csv").write_bytes(TABLE.replace(b"13,4", b"13,5"))
    os.utime("in/a.csv", ns=(time, time))
    _, third = folder_report("--resume")
    assert [file["resumed"] for file in third["files"]] == [False, True, True]


def test_files_of_a_run_without_a_report_are_skipped_with_their_checksums():
    make_folder()
    run("gridshift", "transform", DEMO, "in", "-o", "out")
    file = folder_report("--resume")[1]["files"][1]
    assert (file["resumed"], file["outcome"], file["statuses"]) == (True, "incomplete", None)
    assert listed(file["output"]) == on_disk("out/b.csv")


@pytest.mark.parametrize("place", ["new", "new/a.csv", "in/a.csv"])
def test_a_folders_report_takes_the_place_of_no_input_or_output(demo, place):
    make_folder()
    with pytest.raises(gridshift.ArgumentError, match="would replace"):
        gridshift.transform_folder(demo, "in", "new", report=place)
    assert not Path("new").exists()


def test_a_cluster_reports_what_a_local_run_does(mirror, tmp_path):
    Path(SPAIN).write_bytes(made_up_spain(tmp_path))
    Path("in").mkdir()
    Path("in/a.csv").write_text("lat,lon\n40.4,-3.7\n")
    arguments = "auto", tmp_path / "in", tmp_path / "out"
    keywords = {"from_crs": 4230, "to_crs": 4258, "report": True}
    local = gridshift.transform_folder(*arguments, **keywords).report
    with distributed.Client(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        set_as_default=False,
    ) as client:
        remote = gridshift.transform_folder(*arguments, scheduler=client, **keywords).report
    assert remote["files"] == local["files"]
    assert listed(only_route(remote)["grids"][0]["files"]) == on_disk(SPAIN)
