import contextlib
import json
import os
import subprocess
import time

import dask.array
import dask.dataframe
import distributed
import numpy as np
import pandas
import pytest

import gridshift
from gridshift import Status
from tests.data.tables.test_tables import FLAT, TALL
from tests.support import DEMO, SCRIPTS, run, scatter, start


def make_tiles(folder, count, rows):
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


def test_a_bad_tile_does_not_stop_the_rest_and_resume_finishes(demo, tmp_path):
    source, target = tmp_path / "in", tmp_path / "out"
    make_tiles(source, 4, 9)
    (source / "bad.csv").write_text("a,b\n1,2\n")
    with pytest.raises(gridshift.GridShiftError, match=r"bad\.csv.*1 of 5 tiles failed"):
        gridshift.transform_folder(demo, source, target)
    assert len(list(target.rglob("*.csv"))) == 4
    (source / "bad.csv").write_text("lat,lon\n52,13\n0,0\n")
    summary = gridshift.transform_folder(demo, source, target, resume=True)
    assert summary.counts == {Status.OK: 1, Status.OUTSIDE: 1} and "bad.csv, line 3" in str(summary)
    os.utime(source / "0.csv", (time.time() + 9,) * 2)
    assert gridshift.transform_folder(demo, source, target, resume=True).total == 10


def test_a_folder_is_never_shifted_twice(demo, tmp_path):
    make_tiles(tmp_path, 2, 1)
    with pytest.raises(gridshift.ArgumentError, match="must not be"):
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
    make_tiles(source, 24, 100_000)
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
