"""The kind and the sign of the vertical grids that the registry knows, and of their copies."""

import contextlib
import json
import re
import sqlite3
from pathlib import Path

import numpy as np
import pyproj
import pytest
from pyproj.crs import CoordinateOperation

import gridshift
from gridshift.crs import registry
from gridshift.crs.identity import identify_datums
from gridshift.crs.registry_operations import GridOperation, grid_stem
from gridshift.operations.search.installed import InstalledGrids
from tests import heights as build
from tests.support import collected_warnings, run

OFFICIAL, AGENCYS = "ca_nrc_HT2_2010v70_CGG2013a.tif", "HT2_2010v70_CGG2013a.byn"
VALUES, CORNER, POINT = np.full((5, 5), 0.5), (-124.0, 53.0), (-122.75, 53.9, 100.0)
CONVERTED = f"CGVD28 height to CGVD2013a(2010) height. Converted from {AGENCYS} (last modified)"
# PROJ 9.5 has no pipeline for this method. Its later releases add the values.
ADDED_BY_LATER_PROJ = "Vertical Offset by Grid Interpolation (asc)"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def canadian(name=OFFICIAL, text=CONVERTED, source=5713, target=9245):
    codes = {"source_crs_epsg_code": source, "target_crs_epsg_code": target}
    content = build.geotiff(
        VALUES, *CORNER, crs=8252, bands=["vertical_offset"], text=text, **codes
    )
    Path(name).write_bytes(content)
    return name


def height(name, **options):
    return pytest.approx(gridshift.open(name, **options).forward(*POINT).z, abs=1e-6)


def save(grid, name):
    with collected_warnings() as messages:
        gridshift.save(grid, name)
    return " ".join(messages)


def registry_operations():
    """Each live operation with a grid that is not horizontal, with the names of its file."""
    path = Path(pyproj.datadir.get_data_dir(), "proj.db")
    with contextlib.closing(sqlite3.connect(path)) as database:
        rows = database.execute(
            """select op.auth_name, code, method_name, grid_name, proj_grid_name
            from grid_transformation op
            left join grid_alternatives on original_grid_name = grid_name
            where not deprecated and method_name not like 'NTv_' and method_name not like 'NADCON%'
            """
        ).fetchall()
    for authority, code, method, *names in rows:
        operation = CoordinateOperation.from_authority(authority, code)
        yield operation, method, {grid_stem(name) for name in names if name}


def sign_in_proj(operation):
    step = re.search(r"(\+inv )?\+proj=vgridshift .*?multiplier=(\S+)", operation.to_proj4() or "")
    return step and float(step[2]) * (-1 if step[1] else 1)


def test_every_operation_has_the_kind_sign_and_direction_that_proj_gives_it():
    operations = [(*each, sign_in_proj(each[0])) for each in registry_operations()]
    # A file may serve two methods, of which PROJ implements one.
    signs = {stem: sign for _, _, stems, sign in operations if sign for stem in stems}
    seen = set()
    for operation, method, stems, own_sign in operations:
        west, south = operation.area_of_use.bounds[:2]
        ends = operation.to_json_dict()
        is_offset = ends["source_crs"]["type"] == "VerticalCRS"
        for stem in stems:
            path = Path(f"{stem}.gtx")
            path.write_bytes(build.gtx(np.full((2, 2), 2.0), west, south))
            sign = own_sign or signs.get(stem) or (1 if method == ADDED_BY_LATER_PROJ else None)
            seen.add(sign)
            if sign is None:
                with pytest.raises(gridshift.ArgumentError, match="`kind="):
                    gridshift.open(path, unit="m")
                continue
            grid = gridshift.open(path, unit="m")
            found = grid.kind, grid.forward(west + 0.25, south + 0.25, 100.0).z
            assert found == ("vertical" if is_offset else "geoid", 100 + 2 * sign), (method, stem)
            if is_offset:
                start = registry.datum_of_crs_code(
                    "{authority}:{code}".format(**ends["source_crs"]["id"])
                )
                identity = identify_datums(grid)
                assert start in identity.source.matches, (method, stem)
                assert start not in identity.target.matches, (method, stem)
    assert seen == {1, -1, None}


def test_a_method_of_unknown_sign_is_not_guessed(monkeypatch):
    method = "Vertical Offset by Grid Interpolation (new)"
    operation = GridOperation("new", method, "EPSG:5713", "EPSG:9245", 1, None, "new.gtx")
    monkeypatch.setattr("gridshift.crs.registry_operations.operations_using", lambda _: [operation])
    with pytest.raises(gridshift.ArgumentError, match="`kind="):
        gridshift.open(build.gtx(VALUES))


def test_the_published_file_gives_british_columbias_value(data):
    grid = gridshift.open(data / "choices" / OFFICIAL, extent=(-123, 53, -122, 54))
    assert grid.forward(-122.75, 53.917, 100).z == pytest.approx(100.506, abs=1e-4)


def test_the_agencys_own_file_is_subtracted():
    Path(AGENCYS).write_bytes(build.byn(VALUES, *CORNER, type=0))
    assert height(AGENCYS) == 99.5


def test_a_renamed_copy_is_known_by_its_description():
    assert height(canadian("site.tif")) == 99.5


@pytest.mark.parametrize("second", ["again.tif", "again.yaml", OFFICIAL])
@pytest.mark.parametrize("stem", ["copy", Path(OFFICIAL).stem, Path(AGENCYS).stem])
@pytest.mark.parametrize("ending", [".tif", ".gtx", ".ggxf", ".yaml"])
def test_copies_of_copies_give_the_same_heights(stem, ending, second):
    notes = save(gridshift.open(canadian(), extent=(-123, 53.5, -122, 54)), stem + ending)
    keeps_sign = stem != "copy" and ending in (".tif", ".gtx")
    assert ("opposite" in notes) != keeps_sign
    options = {"kind": "vertical"} if stem + ending == "copy.gtx" else {}
    assert height(stem + ending, **options) == 99.5
    if stem != "copy":  # a found route subtracts, as PROJ's pipeline does
        assert InstalledGrids().open_grid(stem + ending, "vertical").forward(*POINT).z == 100.5
    if not (options and second == "again.yaml"):  # GGXF needs datums
        save(gridshift.open(stem + ending, **options), second)
        assert height(second) == 99.5


@pytest.mark.parametrize(("saved", "renamed"), [("a.tif", OFFICIAL), (OFFICIAL, "a.tif")])
def test_a_saved_geotiff_may_be_renamed(saved, renamed):
    Path(AGENCYS).write_bytes(build.byn(VALUES, *CORNER, type=0))
    save(gridshift.open(AGENCYS), saved)
    assert height(Path(saved).rename(renamed)) == 99.5


@pytest.mark.parametrize(("direction", "expected"), [("forward", 99.5), ("inverse", 100.5)])
@pytest.mark.parametrize("name", ["baked.tif", "baked.ggxf", "baked.gtx"])
def test_a_baked_grid_keeps_the_sign(direction, expected, name):
    prefix = "inverse:" if direction == "inverse" else ""
    assert run("gridshift", "bake", prefix + canadian(), name).status == 0
    assert height(name, kind="vertical" if name == "baked.gtx" else None) == expected


@pytest.mark.parametrize("codes", [(5713, 9245), (9245, 5713)])
def test_another_file_between_those_datums_is_in_doubt(codes):
    name = canadian("mine.tif", None, *codes)
    with pytest.warns(gridshift.GridShiftWarning, match=OFFICIAL):
        assert height(name) == 100.5
    assert height(name, kind="vertical") == 100.5


def test_a_renamed_byn_is_in_doubt():
    with pytest.warns(gridshift.GridShiftWarning, match="NRCan"):
        assert height(build.byn(VALUES, *CORNER, type=0), kind="vertical") == 100.5


def test_no_given_kind_turns_the_sign_round():
    with pytest.warns(gridshift.GridShiftWarning, match='subtracted.*`kind="vertical"`'):
        assert height(canadian(), kind="vertical") == 99.5
    assert height(OFFICIAL, kind="geoid") == 99.5


def test_the_name_alone_subtracts_nothing_elsewhere():
    Path(OFFICIAL).write_bytes(build.geotiff(VALUES, bands=["vertical_offset"]))
    assert gridshift.open(OFFICIAL).forward(11, 51, 100).z == 100.5


def test_info_tells_the_sign():
    assert "subtracted" in run("gridshift", "info", canadian()).out
    save(gridshift.open(OFFICIAL), "copy.tif")
    described = json.loads(run("gridshift", "info", OFFICIAL, "copy.tif", "--json").out)
    assert [each["values_subtracted"] for each in described] == [True, False]
