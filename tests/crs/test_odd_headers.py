"""Official files whose headers disagree with the registry."""

from pathlib import Path

import numpy as np
import pytest

import gridshift
from gridshift.crs.identity import identify_datums
from gridshift.operations.search.installed import InstalledGrids
from tests import heights as build
from tests.support import collected_warnings, run

GEOID, OFFSETS = "VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL", "VERTICAL_OFFSET_VERTICAL_TO_VERTICAL"
NORWAY = "no_kv_CD_above_Ell_ETRS89_v2021a.tif"
AS_PUBLISHED = {"TYPE": OFFSETS, "source_crs_epsg_code": 4937, "target_crs_epsg_code": 9672}
VALUES = np.full((3, 3), 40.0)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, west=5.0, south=60.0, **header):
    Path(name).write_bytes(build.geotiff(VALUES, west, south, **header))
    return name


def transform(grid, source, target, text):
    return run("gridshift", "transform", grid, "--from-crs", source, "--to-crs", target, stdin=text)


@pytest.mark.parametrize("name", [NORWAY, NORWAY.replace("2021a", "2023b")])
@pytest.mark.parametrize(
    ("header", "warns"),
    [
        ({**AS_PUBLISHED, "bands": ["vertical_offset"]}, False),
        ({**AS_PUBLISHED, "bands": ["geoid_undulation"]}, False),
        ({"TYPE": GEOID, "bands": ["vertical_offset", "vertical_offset_accuracy"]}, False),
        ({"TYPE": GEOID, "bands": ["geoid_undulation", "vertical_offset_accuracy"]}, False),
        ({"TYPE": GEOID, "target_crs_epsg_code": 9883}, False),
        ({"TYPE": OFFSETS}, True),
        ({"TYPE": OFFSETS, "source_crs_epsg_code": 5941, "target_crs_epsg_code": 9672}, True),
        ({"bands": ["vertical_offset"]}, True),
    ],
)
def test_norways_chart_datum_is_a_surface_above_the_ellipsoid(name, header, warns):
    done = transform(write(name, **header), "EPSG:4937", "EPSG:9883", "60.5 5.5 30\n")
    assert (done.status, float(done.out.split()[2]), "warning" in done.err) == (0, 10, warns)
    with collected_warnings():
        assert InstalledGrids().open_grid(name, "geoid").kind == "geoid"


def test_a_renamed_copy_is_known_by_its_geographic_source():
    with pytest.warns(gridshift.GridShiftWarning, match="geographic.*`kind="):
        assert gridshift.open(write("copy.tif", **AS_PUBLISHED)).kind == "geoid"
    assert gridshift.open("copy.tif", kind="geoid").forward(5.5, 60.5, 30).z == -10


def test_a_saved_copy_has_the_right_header():
    gridshift.save(gridshift.open(write(NORWAY, **AS_PUBLISHED)), "copy.tif")
    copy = gridshift.open("copy.tif")
    assert (copy.kind, copy.source.epsg, copy.target.epsg) == ("geoid", 4937, 9672)


def test_the_header_stands_elsewhere_and_a_given_kind_overrules_the_registry():
    assert gridshift.open(write(NORWAY, south=10.0, TYPE=OFFSETS)).kind == "vertical"
    offsets = gridshift.open(write(NORWAY, **AS_PUBLISHED), kind="vertical")
    assert offsets.kind == "vertical"
    with pytest.raises(gridshift.ArgumentError, match="another name"):
        gridshift.save(offsets, NORWAY)


def test_a_byn_of_offsets_may_call_itself_a_geoid():
    path = Path("HT2_2010v70_CGG2013a.byn")
    path.write_bytes(build.byn(VALUES / 80, -124, 53, type=1))
    grid = gridshift.open(path)
    assert (grid.kind, grid.forward(-123.5, 53.5, 100).z) == ("vertical", 99.5)


@pytest.mark.parametrize(
    ("source", "target"), [("IGNF:RGPFGEO", "IGNF:RGPFG+BORA01"), ("EPSG:4999", "EPSG:4687+5607")]
)
def test_codes_of_two_authorities_do_not_contradict(source, target):
    header = {"crs": 4687, "TYPE": GEOID, "target_crs_epsg_code": 5607}
    name = write("fr_ign_ggpf02-Bora.tif", -152.0, -17.0, **header)
    identity = identify_datums(gridshift.open(name))
    assert (identity.operation.file, identity.target.matches[0].code) == (name, "EPSG:5202")
    done = transform(name, source, target, "-16.5 -151.74 50\n")
    assert (done.status, float(done.out.split()[2]), "warning" in done.err) == (0, 10, False)
    assert transform(name, source, "EPSG:4687+5601", "-16.5 -151.74 50\n").status == 1


def test_two_epsg_codes_still_contradict():
    grid = gridshift.open(write(NORWAY, TYPE=GEOID, target_crs_epsg_code=5941))
    assert identify_datums(grid).operation is None
