"""`route`, `accept_accuracy` and `epoch` in files, folders, dataframes and on a cluster."""

import dask.dataframe
import numpy as np
import pandas
import pyproj
import pytest

import gridshift
from gridshift.operations.search import installed
from tests.data.batch.test_folders_and_dask import cluster
from tests.data.test_epochs import ETRF2000, expected, make, point_and_epoch


def by_operation(code, x, y):
    """For an operation between geographic CRSs, which has latitude first."""
    return pyproj.Transformer.from_pipeline(code).transform(y, x)[::-1]


def at_epoch(epoch):
    return pyproj.Transformer.from_crs(9000, 9067, always_xy=True).transform(2, 46, 0, epoch)[:2]


@pytest.mark.filterwarnings("ignore:.*accept_accuracy")
@pytest.mark.parametrize(
    ("point", "crss", "option", "values", "wanted"),
    [
        ((2, 46), (9000, 9067), "epoch", (2000, 2025.5), at_epoch(2025.5)),
        (
            (9, 51),
            (4314, 4258),
            "route",
            ("EPSG:1779", "EPSG:1776"),
            by_operation("EPSG:1776", 9, 51),
        ),
        ((-1, 52), (4277, 4326), "accept_accuracy", (3, 2), by_operation("EPSG:1314", -1, 52)),
    ],
)
def test_each_option_counts(point, crss, option, values, wanted, tmp_path, monkeypatch):
    monkeypatch.setattr(installed, "grid_folders", list)
    source, target = tmp_path / "in", tmp_path / "out"
    source.mkdir()
    frame = pandas.DataFrame([point], columns=["lon", "lat"], dtype=float)
    frame.to_csv(source / "a.csv", index=False)
    first, last = ({"from_crs": crss[0], "to_crs": crss[1], option: value} for value in values)
    totals = [
        gridshift.transform_folder("auto", source, target, resume=True, **options).total
        for options in (first, first, last, last)
    ]
    assert totals == [1, 0, 1, 0]
    gridshift.transform_file("auto", source / "a.csv", tmp_path / "b.csv", **last)
    lazy = gridshift.transform_dask("auto", dask.dataframe.from_pandas(frame, 1), **last)
    for new in (*map(pandas.read_csv, (target / "a.csv", tmp_path / "b.csv")), lazy.compute()):
        assert (new.lon[0], new.lat[0]) == pytest.approx(wanted, abs=1e-9, rel=0)


def test_workers_need_neither_a_triangulation_nor_one_epoch(data, tmp_path, monkeypatch):
    model = data / "choices/fi_nls_ykj_etrs35fin.json"
    if not model.exists():
        pytest.skip("needs Finland's triangulation")
    proj = pyproj.Transformer.from_pipeline(f"+proj=tinshift +file={model}")
    wanted = pytest.approx(np.array([proj.transform(3400000, 6750000)]), abs=1e-4, rel=0)
    frame = pandas.DataFrame({"x": [3400000.0], "y": [6750000.0]})
    for name in ("finland", "dated", "grids"):
        (tmp_path / name).mkdir()
    frame.to_csv(tmp_path / "finland/a.csv", index=False)
    for epoch in (2005, 2025):
        make(tmp_path / f"dated/{epoch}.gpkg", epoch)
    copy = tmp_path / "grids" / model.name
    copy.write_bytes(model.read_bytes())
    monkeypatch.setattr(installed, "grid_folders", lambda: [str(copy.parent)])
    options = {
        "from_crs": 2393,
        "to_crs": 3067,
        "route": "PROJ:YKJ_TO_ETRS35FIN",
        "accept_accuracy": 1,
    }
    with cluster(tmp_path) as (client, _):
        # The workers share this disk, so they are made to fail if they use the client's path.
        client.run(exec, _HIDE_GRIDS, {"folder": str(copy.parent)})
        folders = tmp_path / "finland", tmp_path / "out"
        gridshift.transform_folder("auto", *folders, scheduler=client, epoch=2020, **options)
        lazy = gridshift.transform_dask(
            "auto", dask.dataframe.from_pandas(frame, 1), columns="x,y", **options
        )
        for new in (pandas.read_csv(tmp_path / "out/a.csv"), client.compute(lazy).result()):
            assert new[["x", "y"]].to_numpy() == wanted
        folders = tmp_path / "dated", tmp_path / "out"
        gridshift.transform_folder("auto", *folders, scheduler=client, to_crs=ETRF2000)
    for epoch in (2005, 2025):
        assert point_and_epoch(tmp_path / f"out/{epoch}.gpkg")[0] == expected(ETRF2000, epoch)


_HIDE_GRIDS = """
import pyproj
from gridshift.operations.search import installed

installed.grid_folders = list
from_pipeline = pyproj.Transformer.from_pipeline
pyproj.Transformer.from_pipeline = lambda text: from_pipeline(text.replace(folder, "/missing"))
"""
