"""The files and methods that PROJ applies, as steps of a plan."""

import http.server
import json
import os
import pickle
import shlex
import shutil
import threading

import numpy as np
import pyproj
import pytest
import tifffile

import gridshift
from gridshift import FileError, Status, Transformer
from gridshift.operations.search import installed
from tests.operations.search.support import assert_close, auto, by_proj, by_steps, numbers
from tests.support import DEMO, ROOT, collected_warnings, python, run

TRIANGULATION = "choices/fi_nls_ykj_etrs35fin.json"
MODEL, MODEL_GRID = "nz_linz_nzgd2000-20180701.json", "nz_linz_nzgd2000-secular.tif"
EAST_METRES_A_YEAR = 0.05


def test_a_triangulation_serves_both_ways_and_only_on_its_triangles(install):
    (path,) = install(TRIANGULATION)
    transformer = Transformer(2393, 3067)
    moved = transformer.forward([3400000, 3900000], [6750000, 6000000])
    expected = by_steps(f"+proj=tinshift +file={path}", 3400000, 6750000)
    assert_close((moved.x[0], moved.y[0]), expected, 1e-6)
    assert moved.status.tolist() == [Status.OK, Status.OUTSIDE]
    assert_close(transformer.inverse(*expected), (3400000, 6750000), 1e-6)


def test_geocentric_translations(install):
    (path,) = install("choices/fr_ign_gr3df97a.tif")
    steps = (
        f"+proj=cart +ellps=clrk80ign|+proj=xyzgridshift +grids={path} +grid_ref=output_crs "
        "+ellps=GRS80|+inv +proj=cart +ellps=GRS80"
    )
    assert_close(Transformer(4275, 4171).forward(2.5, 47), by_steps(steps, 2.5, 47), 1e-10)


def test_a_projected_grid_that_the_registry_lacks_serves_as_a_route(install):
    (path,) = install("choices/cz_cuzk_table_-y-x_3_v1710.tif")
    given = -718583.33, -949224.47
    expected = by_steps(f"+proj=gridshift +grids={path}", *given)
    advice = run("gridshift", "convert", path, "a.gsb").err.partition("gridshift transform ")[2]
    done = run(
        "gridshift", "transform", *shlex.split(advice)[:7], stdin="{} {}\n0 0\n".format(*given)
    )
    assert done.status == 3
    assert_close(numbers(done.out)[0], expected, 1e-4)
    back = pickle.loads(pickle.dumps(Transformer(5516, 5514, route=path)))
    assert_close(back.forward(*expected), given, 1e-4)
    with pytest.raises(gridshift.ArgumentError, match="EPSG:5516"):
        Transformer(5514, 25833, route=path)


def test_a_triangulation_of_ones_own_serves_as_a_route(install, data):
    shutil.copy(data / TRIANGULATION, "mine.json")
    expected = by_steps("+proj=tinshift +file=./mine.json", 3400000, 6750000)
    assert_close(
        Transformer(2393, 3067, route="mine.json").forward(3400000, 6750000), expected, 1e-6
    )


def test_a_velocity_grid(install):
    (path,) = install("choices/ca_nrc_NAD83v70VG.tif")
    steps = (
        f"+proj=cart +ellps=GRS80|+proj=deformation +dt=13 +grids={path} +ellps=GRS80|"
        "+inv +proj=cart +ellps=GRS80"
    )
    moved = Transformer(8239, 8254).forward(-123, 49.3, 50)  # the epochs 1997 and 2010
    assert_close(moved[:2], by_steps(steps, -123, 49.3, 50)[:2], 1e-10)


def write_model(folder):
    """A deformation model in which all of New Zealand moves east at one speed."""
    box = {"type": "bbox", "parameters": {"bbox": [160, -55, 180, -25]}}
    component = {
        "extent": box,
        "displacement_type": "horizontal",
        "uncertainty_type": "none",
        "spatial_model": {
            "type": "GeoTIFF",
            "interpolation_method": "bilinear",
            "filename": MODEL_GRID,
        },
        "time_function": {
            "type": "velocity",
            "parameters": {"reference_epoch": "2000-01-01T00:00:00Z"},
        },
    }
    model = {
        "file_type": "deformation_model_master_file",
        "format_version": "1.0",
        **dict.fromkeys(("source_crs", "definition_crs"), "EPSG:4959"),
        "target_crs": "EPSG:7907",
        "reference_epoch": "2000-01-01T00:00:00Z",
        "extent": box,
        "time_extent": {"first": "1900-01-01T00:00:00Z", "last": "2050-01-01T00:00:00Z"},
        "horizontal_offset_unit": "metre",
        "horizontal_offset_method": "addition",
        "components": [component],
    }
    (folder / MODEL).write_text(json.dumps(model))
    tags = [
        (33550, "d", 3, (20, 30, 0)),
        (33922, "d", 6, (0, 0, 0, 160, -25, 0)),
        (34735, "H", 12, (1, 1, 0, 2, 1024, 0, 1, 2, 1025, 0, 1, 2)),
    ]
    speeds = np.float32([np.full((2, 2), EAST_METRES_A_YEAR), np.zeros((2, 2))])
    options = {"planarconfig": "separate", "photometric": "minisblack", "extratags": tags}
    tifffile.imwrite(folder / MODEL_GRID, speeds, **options)


def metres_east(moved):
    return by_steps("+proj=tmerc +lon_0=174 +lat_0=-41 +ellps=GRS80", *moved[:2])[0]


def test_a_deformation_model_finds_its_grids_in_our_folders(install, tmp_path):
    write_model(tmp_path / "grids")
    transformer = Transformer(4959, 7907, epoch=2020)
    assert metres_east(transformer.forward(174, -41, 0)) == pytest.approx(1, abs=1e-5)
    with collected_warnings() as said:
        assert metres_east(Transformer(4959, 7907).forward(174, -41, 0)) == pytest.approx(0)
    assert "epoch=" in said[0] and "2000" in said[0]
    pickled = pickle.dumps(transformer)
    os.remove(tmp_path / "grids" / MODEL_GRID)
    assert metres_east(pickle.loads(pickled).forward(174, -41, 0)) == pytest.approx(1, abs=1e-5)
    with pytest.raises(FileError, match=MODEL_GRID):
        Transformer(4959, 7907, epoch=2020)


@pytest.mark.parametrize("name", ["My Grids", "a, b", 'say "so"', "Gitter für Höhen"])
def test_proj_reads_a_file_in_any_folder(data, tmp_path, monkeypatch, name):
    (tmp_path / name).mkdir()
    shutil.copy(data / TRIANGULATION, tmp_path / name)
    monkeypatch.setattr(installed, "grid_folders", lambda: [str(tmp_path / name)])
    expected = by_steps(f"+proj=tinshift +file={data / TRIANGULATION}", 3400000, 6750000)
    assert_close(Transformer(2393, 3067).forward(3400000, 6750000), expected, 1e-6)


def test_a_pickle_carries_the_files_that_proj_reads(install):
    (path,) = install(TRIANGULATION)
    transformer = Transformer(2393, 3067)
    expected, pickled = tuple(transformer.forward(3400000, 6750000)), pickle.dumps(transformer)
    os.remove(path)
    assert tuple(pickle.loads(pickled).forward(3400000, 6750000)) == expected


@pytest.mark.parametrize(
    ("name", "crss"),
    [(TRIANGULATION, (2393, 3067)), ("choices/fr_ign_gr3df97a.tif", (27572, 2154))],
)
def test_a_damaged_file_is_named_and_nothing_worse_stands_in(install, name, crss):
    (path,) = install(name)
    os.truncate(path, 3000)
    done = auto("3400000 6750000\n" if crss[0] == 2393 else "600000 2200000\n", *crss)
    assert (done.status, done.out) == (1, "")
    assert os.path.basename(path) in done.err
    assert f"--file {os.path.basename(path)}" not in done.err


def test_an_official_file_with_an_odd_header_serves(install):
    (path,) = install("choices/fr_ign_ggpf02-Bora.tif")
    moved = Transformer("IGNF:RGPFGEO", "IGNF:RGPFG+BORA01").forward(-151.74, -16.5, 10)
    assert_close(moved, by_steps(f"+proj=vgridshift +grids={path}", -151.74, -16.5, 10), 1e-6)


@pytest.mark.parametrize(
    "grids", ["my.gsb", "./my.gsb", "@my.gsb", "my.gsb,@null", "@no.gsb,@my.gsb"]
)
def test_the_grids_that_a_crs_carries_are_applied(install, grids):
    gridshift.save(gridshift.open(DEMO), "my.gsb")
    gridshift.save(gridshift.open(ROOT / "examples/geoid.isg"), "my.gtx")
    own = f"+proj=utm +zone=33 +ellps=bessel +nadgrids={grids} +geoidgrids=my.gtx +vunits=us-ft"
    steps = (
        "+proj=vgridshift +grids=./my.gtx|+inv +proj=hgridshift +grids=./my.gsb|"
        "+proj=utm +zone=33 +ellps=bessel|+proj=unitconvert +z_in=m +z_out=us-ft"
    )
    with collected_warnings():
        moved = Transformer(4979, own).forward(13.4, 52.5, 100)
    assert_close(moved, by_steps(steps, 13.4, 52.5, 100), 1e-4)
    os.remove("my.gsb")
    with pytest.raises(FileError, match=r"my\.gsb"):
        Transformer(4979, own)


@pytest.mark.parametrize("other", [3943, 4326, 4979, 4936, "EPSG:2154+ellipsoidal"])
def test_geocentric_coordinates_at_either_end(install, other):
    given = np.array([[4627000.0, 4201000.0], [200000.0, 168000.0], [4370000.0, 4780000.0]])
    theirs = pyproj.CRS(str(other).removesuffix("+ellipsoidal")).to_3d()
    transformer = Transformer(4978, other)
    moved = transformer.forward(*given)
    assert_close(moved[:2], by_proj(4978, theirs, *given)[:2], 1e-10 if moved.x[0] < 9 else 1e-6)
    assert_close(transformer.inverse(*moved), given, 1e-5)
    assert_close(Transformer(other, 4978).forward(*moved), by_proj(theirs, 4978, *moved), 1e-6)
    with collected_warnings():
        assert not transformer.forward(*given[:2]).ok.any()


def test_geocentric_coordinates_through_a_named_geoid():
    geoid = gridshift.open(ROOT / "examples/geoid.isg")
    given = by_proj(4937, 4936, 13.4, 52.5, 100)
    moved = Transformer(4936, "EPSG:25833+7837", via=geoid).forward(*given)
    assert_close(moved, (*by_proj(4258, 25833, 13.4, 52.5), geoid.forward(13.4, 52.5, 100).z), 1e-6)


def test_ellipsoidal_heights_beside_a_projection(install):
    (path,) = install("vertical/us_noaa_g2018p0.tif")
    x, y = by_proj(6318, 6566, -66.5, 18.2)
    moved = Transformer("EPSG:6566+ellipsoidal", "EPSG:6566+6641").forward(x, y, 100)
    expected = by_steps(f"+proj=vgridshift +grids={path}", -66.5, 18.2, 100)[2]
    assert tuple(moved) == (x, y, pytest.approx(expected, abs=1e-6))
    with pytest.raises(gridshift.ArgumentError, match="ellipsoidal"):
        Transformer("EPSG:6566+6641+ellipsoidal", 6319)


def test_projs_network_stays_off_whatever_the_user_has_set(data, tmp_path, monkeypatch):
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    code = """
import pyproj
for crss in (2393, 3067), (4959, 7907), (4275, 4171), (27700, 4258):
    gridshift.routes(*crss)
moved = gridshift.Transformer(4662, 4749).forward([166], [-21.8])
print(moved.ok, pyproj.network.is_network_enabled())
"""
    shutil.copy(data / "choices/nc_dittt_gr3dnc01b.tif", tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("PROJ_NETWORK_ENDPOINT", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("PROJ_NETWORK", "ON")
        monkeypatch.setenv("PROJ_USER_WRITABLE_DIRECTORY", str(tmp_path))
        done = python(code)
        server.shutdown()
    assert (done.stdout, asked) == ("[ True] True\n", []), done.stderr
