"""`gridshift fit` with heights, a file of targets, and a file of residuals."""

import csv
import json
from pathlib import Path

import numpy as np
import openpyxl
import pyproj
import pytest

import gridshift
from tests import heights
from tests.fitting import test_fit
from tests.fitting.test_heights import INNER, US_FOOT, error, marks, undulation
from tests.support import run, scatter

GEOID = ("--from-crs", "EPSG:4937", "--to-crs", "EPSG:4258+7837")
DHDN = ("--from-crs", "EPSG:4314", "--to-crs", "EPSG:4258")
HEADER = "id,lon,lat,source_height,target_height"
LON, LAT, HEIGHT, LEVELLED = marks(40).values()
IDS = [f"B{n}" for n in range(40)]


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, header, *columns):
    rows = (
        ",".join(cell if isinstance(cell, str) else f"{cell:.9f}" for cell in row)
        for row in zip(*columns, strict=True)
    )
    Path(name).write_text("\n".join([*filter(None, [header]), *rows, ""]), "utf-8")


def fit(*arguments, output="a.tif"):
    return run("gridshift", "fit", "a.csv", output, *arguments)


def read_residuals():
    with open("r.csv", newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("kind", "ending"),
    [("geoid", e) for e in ("tif", "gtx", "bin", "isg", "ggxf", "yaml")]
    + [("vertical", e) for e in ("tif", "gtx", "ggxf", "yaml")],
)
def test_each_format_gives_the_same_heights_to_us_and_to_proj(kind, ending):
    offset, source = (0, "4937") if kind == "geoid" else (40, "4258+5783")
    write("a.csv", HEADER, IDS, LON, LAT, HEIGHT, LEVELLED + offset)
    crss = ("--from-crs", source, "--to-crs", "4258+7837")
    assert fit(*crss, output=f"a.{ending}").status == 0
    grid = gridshift.open(f"a.{ending}", **{"kind": kind} if ending == "gtx" else {})
    points = {"source_height": HEIGHT, "target_height": LEVELLED + offset}
    fitted = gridshift.fit(LON, LAT, **points, from_crs=source, to_crs="4258+7837").grid
    lon, lat = scatter(INNER, 200)
    found = grid.forward(lon, lat, 100, method="bilinear").height
    assert grid.kind == kind and error(grid, lambda *at: undulation(*at) - offset) < 0.006
    assert found == pytest.approx(fitted.forward(lon, lat, 100).height, abs=1e-4)
    if ending in ("tif", "gtx"):
        step = f"+proj=vgridshift +grids=./a.{ending} +multiplier={-1 if kind == 'geoid' else 1}"
        by_proj = pyproj.Transformer.from_pipeline(step).transform(lon, lat, 100 + 0 * lon)[2]
        assert by_proj == pytest.approx(found, abs=1e-5)


def test_a_base_that_states_no_kind_the_report_and_the_picture():
    Path("base.gtx").write_bytes(heights.gtx(np.full((3, 3), 39.0), 12, 51, 1))
    write("a.csv", HEADER, IDS, LON, LAT, HEIGHT, HEIGHT - 39.25 + (np.arange(40) == 7))
    done = fit(*GEOID, "--base", "base.gtx", "--plot", "a.png")
    assert (done.status, done.err) == (0, "")
    assert "B7: 1.000 m off" in done.out and "0.250 m less than base.gtx gives" in done.out
    assert error(gridshift.open("a.tif"), lambda *_: 39.25) < 1e-4
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert "would be lost" in fit(*GEOID, "--base", "base.gtx", output="base.gtx").err


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("id,lon,lat,h,H", ()),
        ("id,lon,lat,Ellipsoidal height (m),Elevation", ()),
        ("id,source_lon,source_lat,from_ellh,to_elevation", ()),
        ("id,a,b,c,d", ("--columns", "a,b,c", "--columns", "d")),
        ("id,a,b,c,d", ("--columns", "a,b,c", "--columns", "a,b,d")),
        ("", ("--columns", "2,3,4", "--columns", "5")),
        ("", ("--layout", "PENZZ")),
        (HEADER, ("--layout", "penhh")),
    ],
)
def test_heights_are_found_by_their_headings_or_by_options(header, options):
    write("a.csv", header, IDS[:2], [13, 13.001], [52, 52], [140, 150], [100, 110])
    assert fit(*GEOID, *options).status == 0
    assert gridshift.open("a.tif").forward(13, 52, 50).height == pytest.approx(10, abs=1e-5)


def test_a_layout_of_heights_counts_an_angle_in_several_cells_as_one_letter():
    Path("a.csv").write_text("A 52 30 00.0 N 13 15 00.0 E 140.5 100.25\n")
    done = fit(*GEOID, "--layout", "PNEZZ", "--dry-run")
    assert "13.25 52.5 140.5 100.25 A" in done.out and "make a geoid" in done.out


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("id,lon,lat,source_elevation,target_ellipsoidal_height", "source_elevation"),
        ("id,lon,lat,source_height (orthometric),target_height", "orthometric"),
        ("id,lon,lat,source_height,target_depth", "target_depth"),
        ("id,lon,lat,height,target_height", "source_height"),
        ("target_lon,source_lon,source_lat,source_height,target_height", "target_lat"),
    ],
)
def test_headings_that_contradict_the_crss_or_leave_a_doubt_are_refused(header, cause):
    write("a.csv", header, IDS, LON, LAT, HEIGHT, LEVELLED)
    done = fit(*GEOID)
    assert done.status == 1 and cause in done.err and "--columns" in done.err


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("id,x,y,source_height,target_height", US_FOOT),
        ("id,lon,lat,source_height,target_height", US_FOOT),
        ("id,lon,lat,source_height,target_height (m)", 1),
    ],
)
def test_projected_points_with_levelled_heights_in_feet(header, unit):
    lon, lat = scatter((-74, 40.6, -73.8, 40.8), 9)
    to_plane = pyproj.Transformer.from_crs(6318, 6539, always_xy=True)
    place = (lon, lat) if "lon" in header else to_plane.transform(lon, lat)
    write("a.csv", header, IDS[:9], *place, HEIGHT[:9], (HEIGHT[:9] + 32) / unit)
    assert fit("--from-crs", "6539+ellipsoidal", "--to-crs", "6539+6360").status == 0
    assert gridshift.open("a.tif").forward(lon, lat, 0).height == pytest.approx(32, abs=1e-3)


def test_a_unit_in_a_title_counts_for_both_heights():
    write("a.csv", f"Heights in feet\n{HEADER}", IDS, LON, LAT, HEIGHT / 0.3048, LEVELLED / 0.3048)
    assert fit(*GEOID).status == 0 and error(gridshift.open("a.tif")) < 0.006


@pytest.mark.parametrize(
    ("headers", "columns", "options"),
    [
        (("id,lon,lat,height", "Point,Elevation"), (), ()),
        (("id,lon,lat,height", "id,lon,lat,height"), (LON, LAT), ()),
        (("id,a,b,c", "id,d"), (), ("--columns", "a,b,c", "--columns", "d")),
        (("", ""), (), ("--layout", "PENZPZ")),
        (("", ""), (LON, LAT), ("--layout", "PENZ")),
    ],
)
def test_levelled_heights_come_from_a_file_of_their_own(headers, columns, options):
    write("a.csv", headers[0], IDS, LON, LAT, HEIGHT)
    write("b.csv", headers[1], *(each[:1:-1] for each in (IDS, *columns, LEVELLED)))
    done = fit(*GEOID, "--targets", "b.csv", *options)
    assert done.status == 0 and "Sources without a partner: B0, B1" in done.out
    assert error(gridshift.open("a.tif")) < 0.006


def test_targets_of_a_horizontal_fit_are_joined_by_exact_id_from_a_workbook():
    lon, lat, *moved = test_fit.controls(40)
    x, y = pyproj.Transformer.from_crs(4258, 25833, always_xy=True).transform(*moved)
    write("a.csv", "id,lon,lat,height", ["007", "b1", *IDS[2:]], lon, lat, HEIGHT)
    book = openpyxl.Workbook()
    for row in [
        ("Northing", "Easting", "Name"),
        *zip(y[::-1], x[::-1], [*IDS[:0:-1], 7], strict=True),
    ]:
        book.active.append(row)
    book.save("b.xlsx")
    done = fit(*DHDN[:3], "25833", "--targets", "b.xlsx", "--json", output="a.gsb")
    report = json.loads(done.out)
    assert report["unpaired"] == {"source": ["007", "b1"], "target": ["B1", "7"]}
    assert (report["points"], report["used"]) == (40, 38) and '"007" and "7"' in done.err
    assert test_fit.error(gridshift.open("a.gsb")) < 0.05


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,height\nB1,5.5\nB2,6.5\nB1,7.5\n", 'b.csv: several targets have the id "B1"'),
        ("id,height\nb1,5.5\n", '"B1" and "b1"'),
        ("lon,lat,height\n13.1,52.1,5.5\n", "b.csv: the two files are joined by id"),
        ("id,height\nB1,5.5\nB2,x\n", "b.csv: line 3"),
    ],
)
def test_targets_that_cannot_be_joined_are_refused(text, cause):
    write("a.csv", "id,lon,lat,height", IDS, LON, LAT, HEIGHT)
    Path("b.csv").write_text(text)
    done = fit(*GEOID, "--targets", "b.csv", output="a.ggxf")
    assert done.status == 1 and cause in done.err
    assert "another file" in fit(*GEOID, "--targets", "./a.csv").err


def test_the_deviations_of_both_files_add_up():
    source_sd, target_sd = np.resize([0.003, 0.03], 40), np.resize([0.004, 0.004, 0.04], 40)
    write("a.csv", "id,lon,lat,height,sd", IDS, LON, LAT, HEIGHT, source_sd)
    write("b.csv", "id,height,sd", IDS[::-1], LEVELLED[::-1], target_sd[::-1])
    report = json.loads(fit(*GEOID, "--targets", "b.csv", "--json").out)
    points = marks(40) | {"ids": IDS, "sd": np.hypot(source_sd, target_sd)}
    expected = gridshift.fit(**points, from_crs=4937, to_crs=7837).report["cross_validation"]
    assert report["cross_validation"] == pytest.approx(expected, abs=1e-3)


def test_the_residuals_of_a_horizontal_fit():
    points = test_fit.controls(60)
    points[3][5] += 1e-5
    write("a.csv", "source_lon,source_lat,target_lon,target_lat", *points)
    assert fit(*DHDN, "--residuals", "r.csv").status == 0
    rows = read_residuals()
    assert [row["id"] for row in rows if row["rejected"] == "true"] == ["6"]
    plain, left_out = (
        np.array([[float(row[f"{what}_{axis}_m"]) for axis in ("east", "north")] for row in rows])
        for what in ("residual", "cross_validated")
    )
    gridded = tuple(gridshift.open("a.tif").forward(*points[:2]))
    assert plain == pytest.approx(test_fit.metres(gridded, points[2:]), abs=2e-4)
    assert left_out == pytest.approx(gridshift.fit(*points).residuals[:, :2], abs=5e-3)


def test_the_residuals_of_a_plane_are_those_of_least_squares_and_ids_stay_text():
    ids = ["007", "=1+1", 'a,"b"', "Kö", "-5", "@A1"]
    points = marks(6, lambda lon, lat: 40 - lon / 10, noise=0.02)
    with pytest.warns(gridshift.GridShiftWarning):
        gridshift.fit(**points, ids=ids, kind="geoid", residuals="r.csv")
    rows = read_residuals()
    assert [row["id"] for row in rows] == ["007", "'=1+1", 'a,"b"', "Kö", "-5", "'@A1"]
    assert Path("r.csv").read_bytes().startswith(b"\xef\xbb\xbfid,lon,lat,residual_height_m,")
    lon, lat, height, levelled = points.values()
    terms, rises = np.column_stack([lon**0, lon, lat]), levelled - height
    for n, row in enumerate(rows):
        for key, used in (("residual", np.arange(6) < 6), ("cross_validated", np.arange(6) != n)):
            plane = np.linalg.lstsq(terms[used], rises[used], rcond=None)[0]
            expected = rises[n] - terms[n] @ plane
            assert float(row[f"{key}_height_m"]) == pytest.approx(expected, abs=1e-3)


def test_the_residuals_replace_no_input_and_appear_only_with_the_grid():
    write("a.csv", "id,lon,lat,height", IDS, LON, LAT, HEIGHT)
    write("b.csv", "id,height", IDS, LEVELLED)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for residuals, output in (
        ("./a.csv", "a.tif"),
        ("b.csv", "a.tif"),
        ("r.xlsx", "a.tif"),
        ("r.csv", "a.gsb"),
        ("missing/r.csv", "a.tif"),
    ):
        done = fit(*GEOID, "--targets", "b.csv", "--residuals", residuals, output=output)
        assert done.status == 1
        assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("codes", "area", "evidence"),
    [((4314, 4258), test_fit.AREA, "ppm"), ((4283, 7844), (149, -35.5, 149.4, -35), "registry")],
)
def test_swapped_crss_warn(codes, area, evidence):
    lon, lat = scatter(area, 12)
    group = pyproj.transformer.TransformerGroup
    with test_fit.collected_warnings():  # of grids that PROJ lacks
        found = group(*codes, always_xy=True, allow_ballpark=False).transformers
    helmert = next(each for each in found if "helmert" in each.definition)
    write(
        "a.csv",
        "source_lon,source_lat,target_lon,target_lat",
        lon,
        lat,
        *helmert.transform(lon, lat),
    )
    assert fit("--from-crs", codes[0], "--to-crs", codes[1]).err == ""
    swapped = ("--from-crs", codes[1], "--to-crs", codes[0])
    done = fit(*swapped)
    assert done.status == 0 and "seem swapped" in done.err and evidence in done.err
    assert fit(*swapped, "--trust-crs").err == ""


def test_levelled_heights_in_a_horizontal_fit_warn_and_kind_fits_them():
    header = "source_lon,source_lat,target_lon,target_lat,source_height,target_height"
    write("a.csv", header, LON, LAT, LON, LAT, HEIGHT, LEVELLED)
    assert "--kind" in fit(*GEOID).err and gridshift.open("a.tif").kind == "horizontal"
    assert fit(*GEOID, "--kind", "geoid").err == "" and error(gridshift.open("a.tif")) < 0.006
