"""Files of transformations that are no grids: `info` describes them, and the rest refuses them."""

import json
import pickle

import numpy as np
import pytest

import gridshift
from gridshift.console import with_flags
from tests import heights as build
from tests.support import run

EXTENT = {"type": "bbox", "parameters": {"bbox": [165, -48, 180, -32]}}
TRIANGULATION = {
    "vertices": [[0, 0, 1, 1]] * 9000,  # so that the type comes after the head of the file
    "triangles": [[0, 1, 2]],
    "vertices_columns": ["source_x", "source_y", "target_x", "target_y"],
    "file_type": "triangulation_file",
}
MASTER = {
    "file_type": "deformation_model_master_file",
    "description": "A model\nof two lines",
    "source_crs": "EPSG:4959",
    "target_crs": "EPSG:7907",
    "horizontal_offset_unit": "metre",
    "extent": EXTENT,
    "components": [{}, {}],
}


def tiff(type, **header):
    return build.geotiff(np.ones((3, 4)), TYPE=type, bands=["east", "north", "up"], **header)


def described(path):
    assert run("gridshift", "info", path).status == 0
    return json.loads(run("gridshift", "info", path, "--json").out)[0]


@pytest.mark.parametrize(
    ("name", "content", "type", "advice"),
    [
        ("fi_nls_ykj_etrs35fin.json", TRIANGULATION, "triangulation", "2393 --to-crs EPSG:3067"),
        ("mine.json", TRIANGULATION, "triangulation", "no operation"),
        ("nz_linz_nzgd2000-20180701.json", MASTER, "deformation model", "auto --from-crs EPSG:"),
        ("part.tif", tiff("DEFORMATION_MODEL"), "part of a deformation model", "master file"),
        ("ca_nrc_NAD83v70VG.tif", tiff("VELOCITY"), "velocity grid", "auto --from-crs EPSG:"),
        ("fr_ign_gr3df97a.tif", tiff("GEOCENTRIC_TRANSLATION"), "geocentric", "crs EPSG:4275"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_info_describes_what_the_rest_refuses(tmp_path, name, content, type, advice):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    description = described(path)
    assert type in description["type"]
    assert (description["registry"] is not None) == ("transform auto" in description["use"])
    with pytest.raises(gridshift.FormatError, match=type) as caught:
        gridshift.open(path)
    assert advice in with_flags(str(caught.value))
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    assert advice in with_flags(str(gridshift.validate(path).findings[0]))
    for command, *rest in (["transform"], ["convert", tmp_path / "out.tif"], ["compare", path]):
        done = run("gridshift", command, path, *rest, stdin="60 25\n")
        assert (done.status, done.out, done.err.count("\n")) == (1, "", 1)
        assert with_flags(str(caught.value)) in done.err


def test_the_facts_of_a_master_file_and_of_its_part(tmp_path):
    (tmp_path / "master.json").write_text(json.dumps(MASTER))
    master = described(tmp_path / "master.json")
    assert (master["source_crs"], master["target_crs"]) == ("EPSG:4959", "EPSG:7907")
    assert (master["bounds"], master["size"]) == ([165, -48, 180, -32], {"components": 2})
    assert master["bands"] == [{"name": "horizontal_offset", "unit": "metre"}]
    (tmp_path / "part.tif").write_bytes(tiff("DEFORMATION_MODEL", crs=4959))
    part = described(tmp_path / "part.tif")
    assert (part["source_crs"], part["bounds"]) == ("EPSG:4959", [10, 50, 11.5, 51])
    assert part["size"] == {"rows": 3, "columns": 4, "images": 1}


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("choices/fi_nls_ykj_etrs35fin.json", ["triangulation", "EPSG:2393", "ETRS35FIN", "19.24"]),
        ("choices/fr_ign_gr3df97a.tif", ["NTF cartesiennes", "x_translation (metre)", "-5.5"]),
        ("choices/ca_nrc_NAD83v70VG.tif", ["velocity grid", "millimetres per year", "409"]),
        ("choices/cz_cuzk_table_-y-x_3_v1710.tif", ["projected", "EPSG:5514", "x -908000"]),
    ],
)
def test_published_models_are_described(data, name, facts):
    done = run("gridshift", "info", data / name)
    assert (done.status, [fact for fact in facts if fact not in done.out]) == (0, [])


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(MASTER).encode()[:-20],
        json.dumps(MASTER | {"components": 3}).encode(),
        json.dumps(MASTER | {"extent": []}).encode(),
        json.dumps(MASTER | {"extent": {"parameters": {"bbox": [1, None]}}}).encode(),
        json.dumps({"file_type": "triangulation_file"}).encode(),
        b'{"vertices": ' + b"[" * 100_000,
        tiff("VELOCITY")[:-20],
        tiff("VELOCITY")[:200],
    ],
    ids=range(8),
)
def test_a_damaged_model_is_an_error_for_info_too(tmp_path, content):
    (tmp_path / "model").write_bytes(content)
    done = run("gridshift", "info", tmp_path / "model")
    assert (done.status, done.err.count("\n")) == (1, 1)
    assert any(word in done.err for word in ("damaged", "cut off", "lacks"))
