import dataclasses
import re
import shutil
import subprocess

import h5py
import numpy as np
import pyproj
import pytest
import shapely
import yaml

import gridshift
from gridshift import LossyError, Status
from tests import ggxf
from tests.heights import wavy_geoid
from tests.support import GCB, apart, collected_warnings, probes, scatter, wavy, wavy_grid

GEOID_ENDS = {"from_crs": 4937, "to_crs": 7837}


@pytest.fixture(params=["a.ggxf", "a.yaml"])
def path(request, tmp_path):
    return tmp_path / request.param


def written(grid, folder, **keywords):
    """As another program's YAML reader has it."""
    gridshift.save(grid, folder / "plain.yaml", **keywords)
    return yaml.safe_load((folder / "plain.yaml").read_bytes())


def assert_same_points(old, new, degrees=1e-12, metres=0):
    points = [axis[:: axis.size // 50_000 + 1] for axis in probes(old, 200)]
    before, after = old.forward(*points, 10.0), new.forward(*points, 10.0)
    assert before.ok.any() and np.array_equal(before.status, after.status)
    assert apart(*([axis[before.ok] for axis in result] for result in (before, after))) <= degrees
    assert np.abs(before.z - after.z)[before.ok].max() <= metres + 1e-9


def faults(path):
    found = gridshift.validate(path).findings
    return [each for each in found if each.code.endswith(("attribute", "check-point"))]


@pytest.mark.filterwarnings("ignore::gridshift.GridShiftWarning")
def test_published_grids_go_there_and_back(data, tmp_path):
    others = [data / GCB, data / "vertical/g2018p0.bin", data / "vertical/egm96_15_downsampled.gtx"]
    sources = [*sorted((data / "ntv2").iterdir()), *others]
    for source in sources:
        if source.name == "test_hgrid_big_endian.gsb":  # it names no datums
            continue
        is_unlisted = source.suffix == ".gtx"
        old = gridshift.open(source, kind="geoid" if is_unlisted else None)
        ends = {"from_crs": 4979, "to_crs": 5773} if is_unlisted else {}
        there, back = tmp_path / "a.ggxf", tmp_path / f"b{source.suffix}"
        gridshift.save(old, there, **ends)
        assert faults(there) == [], source
        gridshift.save(gridshift.open(there), back)
        for new in (there, back):
            assert_same_points(old, gridshift.open(new, kind=old.kind), metres=1e-8)
    assert len(sources) > 15


@pytest.mark.skipif(not shutil.which("ncdump"), reason="needs ncdump")
def test_ncdump_shows_the_structure_of_the_standards_example(data, tmp_path):
    def structure(path):
        text = subprocess.run(["ncdump", "-h", path], capture_output=True, check=True).stdout
        lines = text.decode().splitlines()[1:]
        return [
            re.sub(r"(:\S+) = (.).*?(LL)? ;", lambda m: m[1] + str(m[2] == '"'), n) for n in lines
        ]

    example = data / "ggxf/GGXFspec-E1.ggxf"
    gridshift.save(gridshift.open(example), tmp_path / "a.ggxf")
    theirs, ours = structure(example), structure(tmp_path / "a.ggxf")
    ours = [n for n in ours if not re.search("checkPoints|missing_value|extentDescription", n)]
    start = theirs.index("group: Catalano_Canyon {")
    assert sorted(ours[:start]) == sorted(theirs[:start]) and ours[start:] == theirs[start:]


def test_what_is_written_means_what_the_standard_says(tmp_path):
    grid = wavy_grid(heights=True, lon_accuracy=0.5, lat_accuracy=0.25, from_crs=4314, to_crs=4258)
    document = written(grid, tmp_path)
    crss = [pyproj.CRS(document[f"{end}CrsWkt"]) for end in ("interpolation", "source", "target")]
    assert crss == [pyproj.CRS(4314), pyproj.CRS(4314).to_3d(), pyproj.CRS(4937)]
    (nodes,) = document["ggxfGroups"][0]["grids"]
    i, j = np.indices((nodes["iNodeCount"], nodes["jNodeCount"]))
    lat, lon = (a + b * i + c * j for a, b, c in np.reshape(nodes["affineCoeffs"], (2, 3)))
    expected = {
        "longitudeOffset": wavy(lon, lat)[0],
        "latitudeOffset": wavy(lon, lat)[1],
        "ellipsoidalHeightOffset": np.sin(lon) + 0.1 * lat - 5,
        "longitudeOffsetUncertainty": 0.5,
        "latitudeOffsetUncertainty": 0.25,
        "ellipsoidalHeightOffsetUncertainty": document["parameters"][-1]["noDataFlag"],
    }
    values = np.reshape(nodes["data"], (*i.shape, len(expected)))
    for at, parameter in enumerate(document["parameters"]):
        assert values[..., at] == pytest.approx(expected[parameter["parameterName"]], abs=1e-6)
    (point,) = document["checkPoints"]
    y, x, z = point["sourceCrsCoordinates"]
    gridshift.save(grid, tmp_path / "a.tif")
    proj = pyproj.Transformer.from_pipeline(f"+proj=gridshift +grids={tmp_path / 'a.tif'}")
    x, y, z = proj.transform(x, y, z)
    assert point["targetCrsCoordinates"][:2] == pytest.approx([y, x], abs=2e-9)
    assert point["targetCrsCoordinates"][2] == pytest.approx(z, abs=1e-5)


def test_a_tree_survives_with_all_that_it_holds(path):
    keywords = {"heights": True, "from_crs": 4314, "to_crs": 4258}
    top = wavy_grid((178, 50, 182, 53), lon_accuracy=0.5, lat_accuracy=0.25, **keywords)
    grid = wavy_grid((-179, 51, -178.5, 52), 0.05, add_to=top, method="biquadratic", **keywords)
    gridshift.save(grid, path, byte_order="big")
    again = gridshift.open(path)
    assert_same_points(grid, again)
    assert again.subgrids[1].parent is again.subgrids[0] and faults(path) == []
    assert again.forward(179, 52, accuracy=True).lat_accuracy == 0.25
    assert again.source.epsg == 4314 and again.target.epsg == 4937


def test_a_height_uncertainty_without_data_is_not_reported_as_dropped(path):
    keywords = {"lon_accuracy": 0.5, "lat_accuracy": 0.25, "from_crs": 4314, "to_crs": 4258}
    gridshift.save(wavy_grid(heights=True, **keywords), path)
    document = written(gridshift.open(path), path.parent)  # a warning would fail the test
    document["ggxfGroups"][0]["grids"][0]["data"][5] = 0.1
    path.with_name("b.yaml").write_text(yaml.safe_dump(document), "utf-8")
    with pytest.warns(gridshift.GridShiftWarning, match="HeightOffsetUncertainty.* is dropped"):
        gridshift.save(gridshift.open(path.with_name("b.yaml")), path)


@pytest.mark.filterwarnings("ignore:.*WGS 84 is stated")
@pytest.mark.parametrize(
    ("grid", "ends", "sizes"),
    [
        (wavy_grid(), {"from_crs": 4314, "to_crs": 4258}, [2, 2]),
        (wavy_geoid(), GEOID_ENDS, []),
        (wavy_geoid(kind="vertical"), {"from_crs": 7968, "to_crs": 5703}, []),
    ],
)
def test_netcdf_has_no_check_point_of_a_single_number(tmp_path, grid, ends, sizes):
    """netCDF4 reads one as a scalar, where the schema of OGC's reader asks for a list."""
    gridshift.save(grid, tmp_path / "a.ggxf", **ends)
    with h5py.File(tmp_path / "a.ggxf") as file:
        assert [v.size for key, v in file.attrs.items() if key.endswith("Coordinates")] == sizes
        assert ("checkPoints.count" in file.attrs) == bool(sizes)
    assert len(written(grid, tmp_path, **ends)["checkPoints"]) == 1


def test_tiny_and_huge_numbers_are_numbers_to_any_yaml_reader(tmp_path):
    grid = gridshift.Grid.from_arrays([0, 1], [0, 1], 1e-7, 1e20, unit="seconds")
    document = written(grid, tmp_path, from_crs=4314, to_crs=4258)
    assert document["ggxfGroups"][0]["grids"][0]["data"][:2] == [1e20, 1e-7]


def test_a_scope_becomes_no_data_and_a_polygon(path):
    masked = gridshift.mask(wavy_grid(step=0.05), shapely.Point(12, 51.5).buffer(1.4))
    gridshift.save(masked, path)
    assert gridshift.scope(gridshift.open(path)).equals(gridshift.scope(masked))
    assert gridshift.open(path).forward(10.1, 50.1).status is Status.EXCLUDED


@pytest.mark.parametrize("step", [0.25, 0.005])
def test_the_polygon_bounds_the_scope_closely(tmp_path, step):
    masked = gridshift.mask(wavy_grid(step=step), shapely.Point(12, 51.5).buffer(1.1))
    gridshift.save(masked, tmp_path / "a.yaml")
    text = (tmp_path / "a.yaml").read_text("utf-8").partition("ggxfGroups")[0]
    polygon = shapely.from_wkt(
        yaml.safe_load(text)["contentApplicabilityExtent"]["boundingPolygon"]
    )
    polygon, scope = shapely.transform(polygon, lambda at: at[:, ::-1]), gridshift.scope(masked)
    assert polygon.buffer(1e-8).contains(scope) and polygon.area < 1.05 * scope.area
    assert shapely.get_num_coordinates(polygon) <= 1000


def test_a_gap_of_one_mesh_cannot_be_no_data(path):
    halves = shapely.box(10, 50, 11.9, 53) | shapely.box(12.3, 50, 14, 53)
    with pytest.warns(gridshift.GridShiftWarning, match=r"scope.* 12 .*meshes"):
        gridshift.save(gridshift.mask(wavy_grid(), halves), path)


def test_the_finer_of_overlapping_peers_gets_the_higher_priority(tmp_path):
    grid = wavy_grid((13, 52, 15, 54), 0.1, add_to=wavy_grid())
    coarse, fine = written(grid, tmp_path)["ggxfGroups"][0]["grids"]
    assert fine["gridPriority"] > coarse["gridPriority"]
    with pytest.raises(LossyError, match="ranks with its parent"):
        gridshift.save(wavy_grid((12.5, 52, 13.5, 53), 0.05, add_to=grid), tmp_path / "a.ggxf")


def test_heights_on_some_subgrids_only_would_be_lost(path):
    with pytest.raises(LossyError, match="heights"):
        gridshift.save(wavy_grid((11, 51, 12, 52), add_to=wavy_grid(heights=True)), path)


def test_names_become_identifiers(path):
    grid = wavy_grid((11, 51, 12, 52), name="offset", add_to=wavy_grid(name="1 a/b"))
    with pytest.warns(gridshift.GridShiftWarning, match="identifiers"):
        gridshift.save(grid, path)
    assert [sub.name for sub in gridshift.open(path).subgrids] == ["G1_a_b", "Goffset"]


def test_a_geoid_needs_its_datums_and_closes_round_the_world(path):
    geoid = wavy_geoid((-180, -90, 170, 90), 10)
    with pytest.raises(gridshift.ArgumentError, match="`from_crs="):
        gridshift.save(geoid, path)
    gridshift.save(geoid, path, **GEOID_ENDS)
    again, points = gridshift.open(path), scatter((-180, -90, 180, 90))
    assert again.bounds == (-180, -90, 180, 90) and again.target.epsg == 7837
    assert again.forward(*points, 0).z == pytest.approx(geoid.forward(*points, 0).z, abs=1e-9)


def test_check_points_are_in_the_unit_of_their_crs(tmp_path):
    offsets = wavy_geoid(kind="vertical")
    with pytest.warns(gridshift.GridShiftWarning, match="WGS 84 is stated"):
        (point,) = written(offsets, tmp_path, from_crs=7968, to_crs=6360)["checkPoints"]
    metres = offsets.forward(*point["interpolationCrsCoordinates"][::-1], 100).z
    assert point["sourceCrsCoordinates"] == [100]
    assert point["targetCrsCoordinates"] == pytest.approx([metres * 3937 / 1200], abs=1e-5)


def test_the_publishers_texts_pass_on(path):
    texts = {"title": "1e3", "license": "Köln: «free»\n  # of charge", "partyName": "no"}
    gridshift.save(gridshift.open(ggxf.as_yaml(ggxf.document(**texts))), path)
    assert texts.items() <= gridshift.open(path).origin.header.items()


@pytest.mark.parametrize("ending", [".ggxf", ".tif"])
@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("ntv2/BETA2007.gsb", (4314, 4258)),
        ("ntv2/NA83SCRS.GSB", (4269, 8237)),
        ("ntv2/ntf_r93.gsb", (4275, 4171)),
        ("legacy/ntv1_can.dat", (4267, 4269)),
        ("vertical/g2018p0.bin", (6318, 6641)),
        ("vertical/vertconc.gtx", (7968, 5703)),
        ("vertical/duneht1958-nzvd2016.gtx", (7839, 5761)),
    ],
)
def test_datums_known_by_the_old_name_go_into_the_new_file(data, tmp_path, name, codes, ending):
    with collected_warnings():
        gridshift.save(gridshift.open(data / name), tmp_path / f"site{ending}")
    again = gridshift.open(tmp_path / f"site{ending}")
    ends = [pyproj.CRS(datum.epsg).to_2d().to_epsg() for datum in (again.source, again.target)]
    assert tuple(ends) == codes


def test_datums_that_are_only_suspected_get_no_code(demo, path):
    gridshift.save(dataclasses.replace(demo, name="mine.gsb"), path)
    again = gridshift.open(path)
    assert (again.source.name, again.source.epsg) == (demo.source.name, None)
    assert again.source.semi_minor == pytest.approx(demo.source.semi_minor, abs=1e-6)
