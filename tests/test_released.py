"""What a release offered, and the files that it wrote, work in every later one."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

import gridshift
from tests.interface import interface
from tests.support import ROOT

# By commit, 0.1.0 and 0.2.0, with some of the files that the test data must hold of each.
RELEASES = {
    "3b1b43b": {"chain.pickle", "heights.pickle", "scoped.gsb", "heights.tif"},
    "642189b": {"chain.pickle", "geoid.pickle", "transformer.pickle", "geoid.isg", "scoped.ggxf"},
}


@pytest.mark.parametrize(
    "listing", sorted((ROOT / "tests/released").glob("*.txt")), ids=lambda p: p.stem
)
def test_names_parameters_and_flags_stay(listing):
    assert set(listing.read_text().splitlines()) - set(interface()) == set()


@pytest.mark.parametrize("release", RELEASES)
def test_stored_files_and_pickles_give_the_same_points(data, release):
    folder = data / "released" / release
    recorded = json.loads((folder / "points.json").read_text())
    assert RELEASES[release] <= set(recorded)
    for name, rows in recorded.items():
        path, (given, expected) = folder / name, np.hsplit(np.array(rows, float), 2)
        stored = pickle.loads(path.read_bytes()) if "pickle" in name else gridshift.open(path)
        for each in (stored, pickle.loads(pickle.dumps(stored))):
            moved = each.forward(*given.T)
            np.testing.assert_allclose(moved, expected.T, rtol=0, atol=1e-11, err_msg=name)


def test_an_old_pickle_is_a_whole_grid(data, tmp_path):
    folder = data / "released/3b1b43b"
    grid = pickle.loads((folder / "heights.pickle").read_bytes())
    gridshift.save(grid, tmp_path / "a.tif")
    assert gridshift.compare(grid, gridshift.open(tmp_path / "a.tif")).height_max_mm < 1e-3
    assert gridshift.validate(grid).ok and gridshift.crop(grid, grid.bounds).has_heights


SCRIPT = """
import gridshift
grid = gridshift.open("a.gsb")
reveal_type(grid.forward(13.4, 52.5).lon)
reveal_type(gridshift.Transformer(31467, "EPSG:25832", via=(grid, "inverse")).inverse(1, 2).ok)
reveal_type(grid.forward([13.4], [52.5]).lon.shape)
result: gridshift.Result = gridshift.chain(grid).forward(1, 2, on_error="keep")
grid.forward(13.4, 52.5, edge="stirct")
gridshift.transform_file(grid, "a.csv", "b.csv", on_error="drop", columns=["x", "y"])
gridshift.transform_file(grid, "a.csv", "b.csv", on_eror="drop")
"""


def test_a_type_checker_knows_names_results_and_keywords(tmp_path):
    every_name = "".join(f"gridshift.{name}\n" for name in gridshift.__all__)
    (tmp_path / "script.py").write_text(SCRIPT + every_name)
    command = [sys.executable, "-m", "mypy", "--strict", "script.py"]
    lines = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout.split("\n")
    types = [line.split('"')[1].replace("builtins.", "") for line in lines if "Revealed" in line]
    assert types[:2] == ["float", "bool"] and len(types) == 3
    assert [line.split(":")[1] for line in lines if ": error" in line] == ["8", "10"]
