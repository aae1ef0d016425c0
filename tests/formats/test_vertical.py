import csv
import json
import subprocess

import numpy as np
import pyproj
import pytest

import gridshift
from gridshift import ArgumentError, FormatError
from tests import heights as build
from tests.support import collected_warnings, gsb, ngs_b, run, scatter, subfile

VALUES = np.arange(12).reshape(3, 4) * 0.25 + 5
FILES = {
    "gtx": build.gtx(VALUES),
    "bin": build.ngs_bin(VALUES),
    "bin little": build.ngs_bin(VALUES, order="<"),
    "b": ngs_b(VALUES, 10, 50),
    "byn": build.byn(VALUES),
    "byn short big": build.byn(VALUES, size=2, order=">"),
    "gravsoft": build.gravsoft(VALUES).encode(),
    "isg edges": build.isg(VALUES).encode(),
    "isg nodes": build.isg(VALUES, edges=False).encode(),
    **{
        f"mnt {n}": build.mnt(VALUES, order=n, places=n % 2).encode("latin-1") for n in (1, 2, 3, 4)
    },
}
TEXTS = [build.gravsoft(VALUES), build.isg(VALUES), build.mnt(VALUES)]


def assert_holds_the_values(grid):
    (sub,) = grid.subgrids
    assert sub.bounds == pytest.approx((10, 50, 11.5, 51), abs=1e-12)
    assert np.array_equal(sub.shifts[..., 0], VALUES)


def by_proj(path, lon, lat, multiplier=-1):
    step = f"+proj=vgridshift +grids={path} +multiplier={multiplier}"
    return pyproj.Transformer.from_pipeline(step).transform(lon, lat, np.zeros_like(lon))[2]


@pytest.mark.parametrize("name", FILES)
def test_each_format_puts_its_values_in_place_and_notices_a_cut(name):
    assert_holds_the_values(gridshift.open(FILES[name], kind="geoid"))
    with pytest.raises(FormatError, match="cut off"):
        gridshift.open(FILES[name][:-16], kind="geoid")


@pytest.mark.parametrize("text", TEXTS, ids=["gravsoft", "isg", "mnt"])
@pytest.mark.parametrize(
    "form",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: text.replace(".", ",").encode("cp1252"),
        lambda text: text.replace("00 ", "00\N{NO-BREAK SPACE}\t").encode(),
        lambda text: ("# note\n\n" + text.replace("00\n", "00 # row\n\n")).encode(),
    ],
)
def test_text_is_read_as_editors_save_it(text, form):
    assert_holds_the_values(gridshift.open(form(text), kind="geoid"))


@pytest.mark.parametrize("text", TEXTS, ids=["gravsoft", "isg", "mnt"])
def test_a_mistake_in_text_is_reported_by_line(text):
    lines = text.splitlines()
    with pytest.raises(FormatError, match=f"line {len(lines)}: expected numbers, found .*O"):
        gridshift.open("\n".join([*lines[:-1], lines[-1] + "O\n"]).encode(), kind="geoid")
    with pytest.raises(FormatError, match=r"\d numbers.*lines.* \d"):
        gridshift.open((text + "1.0\n").encode(), kind="geoid")


@pytest.mark.parametrize("edges", [False, True])
def test_an_isg_step_that_is_rounded_too_much_to_tell_edges_from_nodes(edges):
    text = build.isg(np.ones((1201, 1201)), step=1 / 60, edges=edges)
    assert gridshift.open(text.encode()).bounds == pytest.approx((10, 50, 30, 70), abs=1e-6)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (build.isg(VALUES, data_format="sparse").encode(), "sparse"),
        (build.isg(VALUES, coord_type="projected").encode(), "projected"),
        (build.isg(VALUES, nrows=7).encode(), "do not agree"),
        (build.byn(VALUES, content=1), "error estimates"),
        (build.byn(VALUES, type=4), "gravity"),
        (build.byn(VALUES, scaled=1), "scales its bounds"),
        (build.mnt(VALUES, places=True).replace(" 2 1 1", " 4 1 1").encode(), "by its header"),
        (build.mnt(VALUES).replace(" 2 0 1 1", " 2 0 3 1").encode(), "geocentric"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_grid_of_heights_is_refused_by_name(content, cause):
    with pytest.raises(FormatError, match=cause):
        gridshift.open(content, kind="geoid")


def test_kind_and_unit_are_never_guessed(tmp_path):
    with pytest.raises(ArgumentError, match="`kind="):
        gridshift.open(FILES["gtx"])
    with pytest.raises(ArgumentError, match="`unit="):
        gridshift.open(build.gtx(VALUES * 1000), kind="vertical")
    assert_holds_the_values(gridshift.open(build.gtx(VALUES * 100), kind="vertical", unit="cm"))
    feet = gridshift.open(build.isg(VALUES, data_units="feet").encode())
    assert feet.forward(10, 50, 0).z == pytest.approx(-5 * 0.3048)
    (tmp_path / "a.gtx").write_bytes(FILES["gtx"])
    assert json.loads(run("gridshift", "info", tmp_path / "a.gtx", "--json").out)[0]["kind"] is None


def test_the_registry_tells_kind_and_unit_unless_the_user_does(data):
    vertcon, dunedin = (data / "vertical" / n for n in ("vertconc.gtx", "duneht1958-nzvd2016.gtx"))
    grid = gridshift.open(vertcon)
    points = scatter(grid.bounds)
    expected = by_proj(vertcon, *points, 0.001)
    moved = grid.forward(*points, 0)
    assert moved.ok.mean() > 0.5 and np.nanmax(np.abs(moved.z - expected)) < 1e-5
    assert gridshift.open(dunedin).kind == "vertical"
    assert gridshift.open(dunedin, kind="geoid").kind == "geoid"


def test_a_geoid_in_an_ntv2_file_moves_no_point(tmp_path):
    axes = {"MAJOR_F": 6378137.0, "MINOR_F": 6356752.314}
    content = gsb(subfile(shift=(3, 25)), SYSTEM_T="AHD_1971", **axes)
    assert tuple(gridshift.open(content).forward(11, 51, 100)) == (11, 51, 75)
    assert gridshift.open(content, kind="horizontal").forward(11, 51).lat > 51
    assert gridshift.open(gsb(subfile(shift=(3, 25))), kind="geoid").forward(11, 51, 100).z == 75
    (tmp_path / "a.gsb").write_bytes(content)
    assert "geoid" in run("ntv2_cvt", tmp_path / "a.gsb", 51, 11).err
    assert run("ntv2_file", "-o", tmp_path / "b.gsb", tmp_path / "a.gsb").status == 0
    assert (tmp_path / "b.gsb").read_bytes() == content


def test_bilinear_results_agree_with_proj_in_every_geotiff_and_gtx(data):
    paths = {*(data / "vertical").glob("*.tif"), *(data / "vertical").glob("*.gtx")}
    for path in paths - {data / "vertical/vertconc.gtx"}:
        grid = gridshift.open(path, kind="geoid")
        for sub in grid.subgrids:
            west, south, east, north = sub.bounds
            lon, lat = scatter((west, south, west + 360 if sub.period else east, north))
            ours = grid.forward(lon, lat, 0, method="bilinear")
            assert ours.ok.any(), path
            assert np.abs(ours.z - by_proj(path, lon, lat))[ours.ok].max() < 1e-5, path
            assert not sub.filler, path
    assert len(paths) > 18


@pytest.mark.parametrize(
    ("name", "twin", "millimetres"),
    [
        ("g2018p0.bin", "us_noaa_g2018p0.tif", 0.055),
        ("g2018p0.gtx", "us_noaa_g2018p0.tif", 1e-3),
        ("duneht1958-nzvd2016.gtx", "nz_linz_duneht1958-nzvd2016.tif", 1e-3),
        ("gg10_smv2.mnt", "fr_ign_gg10_smv2.tif", 1e-3),
        ("example.1.isg", "example.2.isg", 0.01),
    ],
)
def test_an_agencys_file_agrees_with_its_twin(data, name, twin, millimetres):
    first, second = (gridshift.open(data / "vertical" / each) for each in (name, twin))
    points = scatter(second.bounds, 20_000)
    a, b = (grid.forward(*points, 0, method="bilinear").z for grid in (first, second))
    assert np.nanmax(np.abs(a - b)) * 1000 < millimetres


def test_belfasts_geoid_has_its_twins_values_but_the_exact_step(data):
    names = "OSGM15_Belfast.gri", "uk_os_OSGM15_Belfast.tif"
    ours, twin = (gridshift.open(data / "vertical" / name).subgrids[0] for name in names)
    assert np.array_equal(ours.shifts, twin.shifts) and ours.bounds == (-11.5, 51, -5, 56)


def test_publishers_own_results(data):
    folder = data / "vertical"
    rows = list(csv.DictReader((data / "expected/vertcon3_ncat.csv").read_text().splitlines()))
    lon, lat, old, new = np.array(
        [[row[key] for row in rows] for key in ("lon", "lat", "ngvd29_m", "navd88_m")], float
    )
    moved = gridshift.open(next(folder.glob("vertcon_3*.b"))).forward(lon, lat, old)
    np.testing.assert_allclose(moved.z, new, rtol=0, atol=5e-4)
    moved = gridshift.open(folder / "g2018p0.bin").forward(-66.4378, 18.28887, 100)
    assert moved.z == pytest.approx(139.7021, abs=1e-4)


@pytest.mark.parametrize("ending", [".tif", ".gtx", ".bin", ".isg"])
@pytest.mark.parametrize("bounds", [(10, 50, 14, 53), (-68, 17, -65, 19)])
def test_gdal_reads_what_is_written_with_each_value_in_its_place(tmp_path, ending, bounds):
    grid, path = build.wavy_geoid(bounds, 1 / 12), tmp_path / f"a{ending}"
    with collected_warnings():
        gridshift.save(grid, path)
    subprocess.run(["gdal_translate", "-q", "-of", "XYZ", path, tmp_path / "a.xyz"], check=True)
    lon, lat, values = np.loadtxt(tmp_path / "a.xyz").T
    assert values.size == np.prod(grid.subgrids[0].shape)
    np.testing.assert_allclose(values, build.undulation(lon, lat), rtol=0, atol=1e-5)
    assert gridshift.open(path, kind="geoid").bounds == pytest.approx(bounds, abs=1e-11)


@pytest.mark.parametrize(("scale", "metres"), [([], 1), (["-a_scale", "0.125"], 0.125)])
def test_a_byn_file_from_gdal(tmp_path, scale, metres):
    (tmp_path / "a.gtx").write_bytes(build.gtx(np.round(VALUES * 4)))
    command = ["gdal_translate", "-q", "-ot", "Int32", "-of", "BYN", *scale, "a.gtx", "a.byn"]
    subprocess.run(command, cwd=tmp_path, check=True)
    (sub,) = gridshift.open(tmp_path / "a.byn", kind="geoid").subgrids
    assert sub.bounds == (10, 50, 11.5, 51) and np.array_equal(
        sub.shifts[..., 0], VALUES * 4 * metres
    )


@pytest.mark.parametrize("ending", [".tif", ".gtx"])
def test_proj_reads_a_global_grid_that_came_with_a_repeated_column(tmp_path, ending):
    grid, (lon, lat) = build.wavy_geoid((0, -90, 360, 90), 6), scatter((-180, -90, 180, 90))
    gridshift.save(grid, tmp_path / f"a{ending}")
    expected = grid.forward(lon, lat, 0).z
    np.testing.assert_allclose(by_proj(tmp_path / f"a{ending}", lon, lat), expected, atol=1e-5)


def test_a_geotiff_keeps_kind_datums_subgrids_and_gaps(data, tmp_path):
    for name in ("nz_linz_duneht1958-nzvd2016", "test_vgrid_with_subgrid", "test_vgrid_nodata"):
        grid = gridshift.open(data / f"vertical/{name}.tif", kind=None if "nz" in name else "geoid")
        gridshift.save(grid, tmp_path / "a.tif")
        again = gridshift.open(tmp_path / "a.tif")
        assert (again.kind, again.source.epsg, again.target) == (
            grid.kind,
            grid.source.epsg,
            grid.target,
        )
        for old, new in zip(grid.subgrids, again.subgrids, strict=True):
            assert old.depth == new.depth and np.array_equal(old.shifts, new.shifts, equal_nan=True)


def test_a_format_that_would_change_the_meaning_is_refused(tmp_path, demo):
    offsets, geoid = build.wavy_geoid(kind="vertical"), build.wavy_geoid()
    for grid, name in ((offsets, "a.bin"), (offsets, "a.isg"), (geoid, "a.gsb"), (demo, "a.gtx")):
        with pytest.raises(ArgumentError, match="cannot hold"):
            gridshift.save(grid, tmp_path / name, lossy=True)
    gaps = gridshift.open(build.gtx([[1, 2], [3, -88.8888]]), kind="geoid")
    with pytest.raises(gridshift.LossyError, match="without data"):
        gridshift.save(gaps, tmp_path / "a.bin")
    assert not list(tmp_path.iterdir())


def test_vertcon_written_under_its_own_name_stays_in_millimetres(data, tmp_path):
    old = data / "vertical/vertconc.gtx"
    with pytest.warns(gridshift.GridShiftWarning, match="millimetres"):
        gridshift.save(gridshift.open(old), tmp_path / old.name)
    assert (tmp_path / old.name).read_bytes()[40:] == old.read_bytes()[40:]
    heights = [gridshift.open(path).forward(-100, 40, 0).z for path in (old, tmp_path / old.name)]
    assert heights[0] == pytest.approx(heights[1], abs=1e-12)


def test_a_vertical_grid_of_nothing_but_zeros_is_reported():
    values = np.zeros((200, 4))
    values[0, 0] = -88.8888
    assert [found.code for found in gridshift.validate(build.gtx(values, step=0.1)).findings] == [
        "zero-filler"
    ]
    with pytest.warns(gridshift.GridShiftWarning, match=r"all .*zero"):
        gridshift.open(build.gtx(values, step=0.1), kind="geoid")
    values[1, 1] = 0.001
    assert gridshift.open(build.gtx(values, step=0.1), kind="geoid").forward(10.1, 50.15, 0).z < 0
