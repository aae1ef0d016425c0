import contextlib
import json
import os
import sqlite3
import subprocess
import time
from unittest import mock

import dask.array
import dask.dataframe
import distributed
import numpy as np
import pandas
import pytest

import gridshift
from gridshift import Status
from gridshift.data.batch import folders
from gridshift.data.file_types import sidecar_file_names
from gridshift.data.vector import shapefile_parts
from gridshift.operations.search import choosing, installed
from tests.data.las.builder import keys, las
from tests.data.tables.test_tables import FLAT, TALL
from tests.support import DEMO, SCRIPTS, collected_warnings, run, scatter, start


def make_files(folder, count, rows):
    (folder / "deeper").mkdir(parents=True)
    lon, lat = scatter((11, 51, 15, 54), rows)
    body = "".join(f"{y:.8f},{x:.8f}\n" for x, y in zip(lon, lat, strict=True))
    for number in range(count):
        (folder / ("deeper" if number % 2 else "") / f"{number}.csv").write_text(
            f"lat,lon\n52,13.{number}\n{body}"
        )


def contents(folder):
    return {
        path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")
    }


def test_a_bad_file_does_not_stop_the_rest_and_resume_finishes(demo, tmp_path):
    source, target = tmp_path / "in", tmp_path / "out"
    make_files(source, 4, 9)
    (source / "bad.csv").write_text("a,b\n1,2\n")
    with pytest.raises(gridshift.GridShiftError, match=r"bad\.csv.*1 of 5 "):
        gridshift.transform_folder(demo, source, target)
    assert len(list(target.rglob("*.csv"))) == 4
    (source / "bad.csv").write_text("lat,lon\n52,13\n0,0\n")
    summary = gridshift.transform_folder(demo, source, target, resume=True)
    assert summary.counts == {Status.OK: 1, Status.OUTSIDE: 1} and "bad.csv, line 3" in str(summary)
    os.utime(source / "0.csv", (time.time() + 9,) * 2)
    with pytest.warns(gridshift.GridShiftWarning, match=r"1 file .*bad\.csv"):
        assert gridshift.transform_folder(demo, source, target, resume=True).total == 10


def test_resume_does_again_what_another_grid_or_option_would_change(tmp_path):
    source, target = tmp_path / "in", tmp_path / "out"
    make_files(source, 2, 0)

    def done(shift=1, **options):
        grid = gridshift.Grid.from_arrays([0, 20], [40, 60], shift, 1, unit="seconds")
        return gridshift.transform_folder(grid, source, target, resume=True, **options).total

    assert [done(), done(), done(threads=1), done(2), done(2)] == [2, 0, 0, 2, 0]
    assert [done(2, inverse=True), done(2, decimals=3), done(2), done(2)] == [2, 2, 2, 0]


def rewrite(path, seconds_later):
    """With the same size."""
    moment = path.stat().st_mtime + seconds_later
    path.write_bytes(path.read_bytes())
    os.utime(path, (moment, moment))


@pytest.mark.parametrize(
    "change",
    [
        lambda folder: rewrite(folder / "in/a.dbf", 1),
        lambda folder: rewrite(folder / "in/a.prj", -1000),
        lambda folder: (folder / "in/a.cpg").write_text("UTF-8"),
        lambda folder: (folder / "out/a.shp").unlink(),
        lambda folder: (folder / "out/a.dbf").unlink(),
        lambda folder: rewrite(folder / "out/a.shp", 1000),
    ],
)
def test_resume_notices_a_change_in_a_file_or_its_companions(demo, tmp_path, change):
    source, target = tmp_path / "in", tmp_path / "out"
    make_files(source, 2, 0)
    (tmp_path / "p.csv").write_text('WKT,n\n"POINT (13 52)",1\n')
    make = ["ogr2ogr", source / "a.shp", tmp_path / "p.csv", "-a_srs", "EPSG:4314"]
    subprocess.run(make, check=True)
    options = {"resume": True, "to_crs": 4258}
    totals = [gridshift.transform_folder(demo, source, target, **options).total for _ in range(2)]
    change(tmp_path)
    assert [*totals, gridshift.transform_folder(demo, source, target, **options).total] == [3, 0, 1]


def test_every_part_that_a_shapefile_keeps_is_a_companion():
    assert {f"a{ending}" for ending in shapefile_parts.ENDINGS} <= {
        "a.shp",
        *sidecar_file_names("a.shp"),
    }


def test_resume_notices_edits_that_wait_beside_a_geopackage(demo, tmp_path):
    (source := tmp_path / "in").mkdir()
    (tmp_path / "p.csv").write_text('WKT,n\n"POINT (13 52)",1\n')
    make = ["ogr2ogr", source / "a.gpkg", tmp_path / "p.csv", "-a_srs", "EPSG:4314"]
    subprocess.run([*make, "-lco", "SPATIAL_INDEX=NO"], check=True)

    def done():
        options = {"resume": True, "to_crs": 4258}
        return gridshift.transform_folder(demo, source, tmp_path / "out", **options).total

    with contextlib.closing(sqlite3.connect(source / "a.gpkg")) as other:
        other.executescript("pragma journal_mode=wal; update p set n = 2")
        assert done() == 1
        other.executescript("insert into p (geom) select geom from p")
        assert done() == 2


def test_a_run_that_is_stopped_leaves_a_true_record(demo, tmp_path, monkeypatch):
    source, target = tmp_path / "in", tmp_path / "out"
    make_files(source, 4, 0)
    gridshift.transform_folder(demo, source, target)
    forward, transform_one = contents(target), folders.transform_requested_file

    def stop_after_the_second(request, source, target, progress):
        summary = transform_one(request, source, target, progress)
        if source.endswith("2.csv"):
            raise KeyboardInterrupt
        return summary

    def stopped(**options):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(folders, "transform_requested_file", stop_after_the_second)
            gridshift.transform_folder(demo, source, target, **options)

    stopped(inverse=True)
    gridshift.transform_folder(demo, source, target, resume=True)
    assert contents(target) == forward
    stopped()
    with open(target / ".gridshift-done", "ab") as ledger:
        ledger.write(b'null\n[1, 2, 3, 4]\n\xff\n["2.csv", "cut o')
    assert gridshift.transform_folder(demo, source, target, resume=True).total == 3
    assert contents(target) == forward


def test_all_that_is_passed_over_is_reported(demo, tmp_path, monkeypatch):
    source, target = tmp_path / "in", tmp_path / "out"
    make_files(source, 2, 0)
    for name in (".DS_Store", "._0.csv", ".hidden.csv", "0.prj", "a.doc", "b.doc", "lone.dbf"):
        (source / name).touch()
    (source / "locked").mkdir()
    os.mkfifo(source / "pipe.csv")
    target.mkdir()
    (target / "old.csv").touch()
    links = {"more": "deeper", "gone.csv": "no", "old.csv": "../out/old.csv", "same.csv": "0.csv"}
    for name, place in links.items():
        (source / name).symlink_to(place)
    scandir = os.scandir

    def guarded(path):  # permissions would not stop root
        if str(path).endswith("locked"):
            raise PermissionError
        return scandir(path)

    monkeypatch.setattr(os, "scandir", guarded)
    with collected_warnings() as messages:
        assert gridshift.transform_folder(demo, source, target).total == 3
    skipped = {
        "hidden": ".hidden.csv",
        "unknown": "0.prj, a.doc, b.doc and 1 more",
        "broken": "gone.csv",
        "read": "locked",
        "to folders": "more",
        "output": "old.csv",
        "pipes": "pipe.csv",
    }
    causes = dict(message.removeprefix(f"{source}: ").split(": ")[::-1] for message in messages)
    assert len(messages) == len(skipped)
    assert all(word in causes[names] for word, names in skipped.items())


def test_an_output_that_links_to_its_input_is_refused(demo, tmp_path):
    make_files(tmp_path / "in", 2, 0)
    before = contents(tmp_path / "in")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/deeper").symlink_to(tmp_path / "in/deeper")
    with pytest.raises(gridshift.ArgumentError, match=r"1\.csv.* link "):
        gridshift.transform_folder(demo, tmp_path / "in", tmp_path / "out")
    assert contents(tmp_path / "in") == before


def test_a_warning_of_many_files_is_given_once(tmp_path):
    for name in "abc":
        (tmp_path / f"{name}.las").write_bytes(las((1, 50, 0), scale=1e-7))
    with collected_warnings() as messages:
        gridshift.transform_folder(FLAT, tmp_path, tmp_path / "out")
    (message,) = messages
    assert "a.las" in message and "no CRS" in message and "3 files" in message


def test_a_folder_is_never_shifted_twice(demo, tmp_path):
    make_files(tmp_path, 2, 1)
    with pytest.raises(gridshift.ArgumentError, match="output folder"):
        gridshift.transform_folder(demo, tmp_path, tmp_path)
    assert [
        gridshift.transform_folder(demo, tmp_path, tmp_path / "out").total for _ in range(2)
    ] == [4, 4]


def test_a_dataframe_is_shifted_lazily_with_the_grid_in_the_graph_once():
    frame = pandas.DataFrame({"id": range(6), "lat": [1, 2, 3, 4, 5, 80], "lon": 1.0, "h": 10.0})
    lazy = gridshift.transform_dask(TALL, dask.dataframe.from_pandas(frame, npartitions=3))
    assert sum("gridshift-grid" in str(key) for key in lazy.optimize().dask) == 1
    result = lazy.compute(scheduler="sync")
    np.testing.assert_array_equal(
        result[["lat", "lon", "h"]][:5],
        frame[["lat", "lon", "h"]][:5] + np.array([-0.03125, 0.0625, 1.5]),
    )
    assert list(result.shift_status) == ["OK"] * 5 + ["OUTSIDE"] and result.lat.isna()[5]
    assert result.dtypes.equals(lazy.dtypes) and frame.lon[0] == 1
    failing = gridshift.transform_dask(
        TALL, dask.dataframe.from_pandas(frame, npartitions=3), on_error="fail"
    )
    with pytest.raises(gridshift.PointError):
        failing.compute(scheduler="sync")


@pytest.mark.parametrize(
    ("grid", "shift"), [(FLAT, (0.0625, -0.03125, 0)), (TALL, (0.0625, -0.03125, 1.5))]
)
def test_an_array_has_its_coordinates_on_the_last_axis(grid, shift):
    points = np.arange(24).reshape(2, 4, 3)
    lazy = gridshift.transform_dask(grid, dask.array.from_array(points, chunks=(1, 3, 1)))
    np.testing.assert_array_equal(lazy.compute(scheduler="sync"), points + shift)


@contextlib.contextmanager
def cluster(folder):
    """A real scheduler and two worker processes, all on loopback."""

    def launch(*arguments):
        local = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            folder / "dask.json",
        ]
        return subprocess.Popen(
            [SCRIPTS / "dask", *arguments, *local], stderr=subprocess.DEVNULL, cwd=folder
        )

    processes = [launch("scheduler", "--port", "0")]
    try:
        processes += [launch("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        with distributed.Client(
            scheduler_file=folder / "dask.json", timeout=120, set_as_default=False
        ) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_result_even_if_a_worker_is_killed(demo, tmp_path):
    source, local, whole, wounded = (
        tmp_path / name for name in ("in", "local", "whole", "wounded")
    )
    make_files(source, 24, 100_000)
    assert run("gridshift", "transform", DEMO, source, "-o", local).status == 0
    with cluster(tmp_path) as (client, workers):
        address = json.loads((tmp_path / "dask.json").read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        assert (
            gridshift.transform_folder(demo, source, whole, scheduler=client).total == 24 * 100_001
        )
        assert contents(whole) == contents(local)
        transfers = client.run(
            lambda dask_worker: [
                key for entry in dask_worker.transfer_incoming_log for key in entry["keys"]
            ]
        )
        assert (
            sum(key.startswith("gridshift-grid") for keys in transfers.values() for key in keys)
            == 1
        )

        with start(
            "gridshift", "transform", DEMO, source, "-o", wounded, "--scheduler", address
        ) as command:
            while (
                command.poll() is None
                and len(list(wounded.glob("*.csv")) + list(wounded.glob("deeper/*.csv"))) < 3
            ):
                time.sleep(0.002)
            workers[0].kill()
            assert not all((wounded / name).exists() for name in contents(local))
            assert command.wait(120) == 0, command.stderr.read()
    assert contents(wounded) == contents(local)


def test_routes_are_chosen_on_the_client_once_for_each_crs(data, tmp_path, monkeypatch):
    source = tmp_path / "in"
    source.mkdir()
    for n, (code, x) in enumerate([(31468, 4_595_000), (31469, 5_400_000)] * 4):
        (source / f"{n}.las").write_bytes(las((x, 5_820_000, n), keys({1024: 1, 3072: code})))
    grid = gridshift.open(data / "ntv2/BETA2007.gsb")
    gridshift.transform_folder(grid, source, tmp_path / "local", to_crs=25833)
    # Only this process finds the grid.
    monkeypatch.setattr(installed, "grid_folders", lambda: [str(data / "ntv2")])
    with cluster(tmp_path) as (client, _):
        client.run(
            exec, "from gridshift.operations.search import installed; installed.grid_folders = list"
        )
        with mock.patch.object(choosing, "find_chooser", wraps=choosing.find_chooser) as choose:
            summary = gridshift.transform_folder(
                "auto", source, tmp_path / "far", scheduler=client, to_crs=25833
            )
    for file in source.iterdir():
        far, local = ((tmp_path / name / file.name).read_bytes() for name in ("far", "local"))
        assert far == local
    assert (choose.call_count, summary.routes.total()) == (2, summary.total)
