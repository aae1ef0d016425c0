import json

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely
from scipy.interpolate import RBFInterpolator

import gridshift
from gridshift import ArgumentError, Status
from gridshift.fitting import surface
from tests.support import (
    COUNTRIES,
    DATUMS,
    apart,
    assert_agrees_with_proj,
    collected_warnings,
    probes,
    run,
    scatter,
)

GEOD = pyproj.Geod(ellps="GRS80")
AREA = (12, 52, 13, 52.6)


def metres(start, end):
    """East and north, by pyproj's geodesics."""
    azimuth, _, length = GEOD.inv(*start, *end)
    return (
        np.column_stack([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]) * np.c_[length]
    )


def moved(points, by):
    return GEOD.fwd(*points, np.degrees(np.arctan2(*by.T)), np.hypot(*by.T))[:2]


def rms(vectors):
    return np.sqrt((vectors**2).sum(axis=1).mean())


def truth(lon, lat):
    return moved(
        (lon, lat),
        np.column_stack([-100 + 0.3 * np.sin(6 * lon), 50 + 0.3 * np.cos(5 * lon + 8 * lat)]),
    )


def controls(count=150, noise=0.005, area=AREA):
    source = scatter(area, count)
    return [*source, *moved(truth(*source), np.random.default_rng(1).normal(0, noise, (count, 2)))]


def error(grid, area=(12.1, 52.1, 12.9, 52.5)):
    points = scatter(area, seed=9)
    return rms(metres(tuple(grid.forward(*points)), truth(*points)))


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("country", "name"), [("Germany", "BETA2007.gsb"), ("France", "ntf_r93.gsb")]
)
def test_a_national_grid_is_recovered_from_noisy_points_with_blunders(
    data, tmp_path, country, name, seed
):
    official, random = gridshift.open(data / "ntv2" / name), np.random.default_rng(seed)
    border = shapely.from_wkb(pyogrio.raw.read(data / COUNTRIES, where=f"name = '{country}'")[2][0])
    points = np.array(scatter(official.bounds, 30_000, seed))
    known, fresh = np.split(
        points[:, shapely.contains_xy(border, *points)][:, :7000], [2000], axis=1
    )
    noise, turn = random.normal(0, 0.01, (2000, 2)), random.uniform(0, 2 * np.pi, 20)
    noise[:20] += random.uniform(1, 5, (20, 1)) * np.column_stack([np.sin(turn), np.cos(turn)])
    observed = np.array(moved(tuple(official.forward(*known)), noise))

    fit = gridshift.fit(*known, *observed, from_crs=official.source, to_crs=official.target)
    assert fit.rejected[:20].all() and fit.rejected[20:].sum() <= 2
    assert {str(n) for n in range(1, 21)} <= {point["id"] for point in fit.report["rejected"]}
    true, result = tuple(official.forward(*fresh)), fit.grid.forward(*fresh, accuracy=True)
    errors = metres(true, tuple(result))
    level = np.array([np.cos(np.radians(known[1].mean())), 1])
    spline = RBFInterpolator(
        known.T[20:] * level, (observed - known).T[20:], kernel="thin_plate_spline"
    )
    assert rms(errors) <= rms(metres(true, fresh + spline(fresh.T * level).T))
    assert fit.report["cross_validation"]["rms_mm"] == pytest.approx(1000 * rms(errors), rel=0.3)
    within = (
        np.abs(errors) <= 2 * np.column_stack([result.lon_accuracy, result.lat_accuracy])
    ).mean(axis=0)
    assert (within >= 0.90).all() and (within <= 0.99).all()

    gridshift.save(fit.grid, tmp_path / "a.gsb")
    assert gridshift.validate(tmp_path / "a.gsb").findings == ()
    assert_agrees_with_proj(fit.grid, tmp_path / "a.gsb", *fresh)


def test_a_helmert_transformation_is_recovered_with_its_parameters_and_heights():
    published = {
        "x": 598.1,
        "y": 73.7,
        "z": 418.2,
        "rx": 0.202,
        "ry": 0.045,
        "rz": -2.455,
        "s": 6.7,
    }
    helmert = pyproj.Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=bessel +step +proj=helmert "
        "+convention=position_vector "
        + " ".join(f"+{key}={value}" for key, value in published.items())
        + " +step +inv +proj=cart +ellps=GRS80"
    )
    lon, lat = scatter(AREA, 12)
    x, y, z = helmert.transform(lon, lat, 0 * lon)
    fit = gridshift.fit(
        lon, lat, x, y, source_height=0 * lon, target_height=z, from_crs=4314, to_crs=4258
    )
    assert {key: fit.report["trend"][key] for key in published} == pytest.approx(
        published, abs=0.002
    )
    assert not fit.rejected.any()
    assert tuple(fit.grid.forward(12.5, 52.3, 0)) == pytest.approx(
        helmert.transform(12.5, 52.3, 0), abs=1e-3
    )
    assert apart(fit.grid.forward(12.5, 52.3), helmert.transform(12.5, 52.3)) < 1e-8


@pytest.mark.parametrize("count", [5, 6, 8, 12, 25])
def test_a_few_honest_points_are_all_used(count):
    with collected_warnings() as warnings:
        assert not gridshift.fit(*controls(count)).rejected.any()
    assert any("blunder" in text for text in warnings) == (count < 7)


@pytest.mark.parametrize("degrees", [2e-5, 0.01, 10])
def test_a_blunder_of_any_size_is_listed_and_leaves_no_trace(degrees):
    points = controls()
    points[1][7] += degrees
    fit = gridshift.fit(*points, ids=[f"P{n}" for n in range(150)])
    assert [point["id"] for point in fit.report["rejected"]] == ["P7"]
    assert error(fit.grid) < 0.012 and fit.grid.bounds[3] < 53


def test_duplicates_are_merged_and_conflicts_reported():
    points = [np.r_[axis, axis[:2]] for axis in controls()]
    points[3][-2:] += 1e-7, 1e-5
    report = gridshift.fit(*points).report
    assert (report["merged"], report["conflicts"]) == ([["1", "151"]], [["2", "152"]])
    assert [point["id"] for point in report["rejected"]] == ["152"] and report["used"] == 150


def test_standard_deviations_weigh_the_points():
    source, sd = scatter(AREA, 300), np.tile([0.002, 0.1], 150)
    points = [
        *source,
        *moved(truth(*source), np.random.default_rng(2).normal(size=(300, 2)) * np.c_[sd]),
    ]
    assert error(gridshift.fit(*points, sd=sd).grid) < 0.012 < error(gridshift.fit(*points).grid)


def test_patches_join_without_jumps_even_around_a_dense_cluster(monkeypatch):
    monkeypatch.setattr(surface, "_MAX_TRIAL_PATCHES", 4)  # of 16, as with very many points
    points = np.hstack([controls(700), controls(500, area=(12.4, 52.3, 12.45, 52.33))])
    grid = gridshift.fit(*points, spacing_seconds=5, extent=(12.1, 52.1, 12.9, 52.5)).grid
    assert error(grid) < 0.005
    north = grid.subgrids[0].shifts[..., 1] * 111_300
    assert max(np.abs(np.diff(north, 2, axis=axis)).max() for axis in (0, 1)) < 0.001


def test_children_meet_their_parents_without_a_jump():
    children = [(12.31, 52.21, 12.39, 52.29, 15), (12.2, 52.1, 12.6, 52.4, 60)]
    grid = gridshift.fit(
        *controls(), spacing_seconds=360, extent=AREA, children=children, **DATUMS
    ).grid
    assert [(sub.bounds, sub.depth) for sub in grid.subgrids] == [
        (AREA, 0),
        ((12.2, 52.1, 12.6, 52.4), 1),
        ((12.3, 52.2, 12.4, 52.3), 2),
    ]
    lat = np.linspace(52.2, 52.3, 50)
    for edge in (12.2, 12.3):
        assert apart(grid.forward(edge, lat), grid.forward(edge - 2e-9, lat)) < 2.5e-9
    assert error(grid, (12.3, 52.2, 12.5, 52.3)) < 0.012
    assert gridshift.validate(grid).findings == ()


def test_the_scope_is_near_the_points_or_the_polygon():
    points = np.hstack([controls(area=(12, 52, 12.3, 52.2)), controls(area=(13, 52, 13.3, 52.2))])
    grid = gridshift.fit(*points).grid
    assert (
        grid.forward(*points[:2]).ok.all() and grid.forward(12.65, 52.1).status is Status.EXCLUDED
    )
    grid = gridshift.fit(*points, polygon=shapely.box(12.2, 52, 13.1, 52.2)).grid
    assert list(grid.forward([12.1, 12.65], 52.1).ok) == [False, True]


def test_points_on_both_sides_of_180():
    lon, lat = scatter((179.5, -17, 180.5, -16), 40)
    lon = np.where(lon > 180, lon - 360, lon)
    grid = gridshift.fit(lon, lat, *moved((lon, lat), np.full((40, 2), 30.0))).grid
    assert 179 < grid.bounds[0] < grid.bounds[2] < 181
    points = np.array([[179.9999, -179.9], [-16.5, -16.5]])
    assert rms(metres(points, tuple(grid.forward(*points))) - 30) < 0.002


LINE = np.linspace(0, 1, 30)


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        (controls(4), "too few"),
        ([axis[[0, 1, 2] * 3] for axis in controls()], "too few"),
        ([12 + LINE, 52 + LINE / 2, 12.001 + LINE, 52 + LINE / 2], "one line"),
        ([12 + 9 * LINE, 52 + 0 * LINE, 12.001 + 9 * LINE, 52 + 0 * LINE], "one line"),
        ([controls()[n] for n in (1, 0, 2, 3)], "swapped"),
        ([controls()[n] for n in (0, 1, 3, 2)], "swapped"),
        ([*controls()[:2], controls()[2] + 3, controls()[3]], "too far apart"),
        ([*controls()[:3], np.r_[np.nan, controls()[3][1:]]], '"1".*target_y.*nan'),
        ([*controls()[:3], [1.0]], "target_y.* 1 .*source_x.* 150"),
    ],
)
def test_unusable_points_get_a_message_that_names_the_cause(points, cause):
    with pytest.raises(ArgumentError, match=cause):
        gridshift.fit(*points)


def test_the_command_reads_a_projected_german_table_and_writes_heights_where_it_can(tmp_path):
    lon, lat, new_lon, new_lat = controls()
    source = pyproj.Transformer.from_crs(4314, 31468, always_xy=True).transform(lon, lat)
    target = pyproj.Transformer.from_crs(4258, 25833, always_xy=True).transform(new_lon, new_lat)
    rows = np.column_stack([*source, *target, 0 * lon, 40 + lon])
    rows[4, 2] += 3
    body = "".join(
        f"Kö{n:03};" + ";".join(f"{v:.4f}" for v in row).replace(".", ",") + "\r\n"
        for n, row in enumerate(rows)
    )
    path = tmp_path / "c.csv"
    path.write_bytes(
        f"Passpunkte\r\nID;source_x;source_y;target_x;target_y;source_height;target_height\r\n{body}".encode(
            "cp1252"
        )
    )
    crss = ("--from-crs", "EPSG:31468", "--to-crs", "EPSG:25833")

    done = run(
        "gridshift", "fit", path, tmp_path / "a.tif", *crss, "--json", "--plot", tmp_path / "a.png"
    )
    assert [point["id"] for point in json.loads(done.out)["rejected"]] == ["Kö004"]
    grid = gridshift.open(tmp_path / "a.tif")
    assert error(grid) < 0.012 and grid.forward(12.5, 52.3, 0).height == pytest.approx(
        52.5, abs=0.002
    )
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    inner = probes(gridshift.crop(grid, (12.2, 52.2, 12.8, 52.4)))
    assert_agrees_with_proj(grid, tmp_path / "a.tif", *inner, "gridshift")

    done = run(
        "gridshift", "fit", path, tmp_path / "a.gsb", *crss, "--child", 12.4, 52.2, 12.6, 52.4, 15
    )
    assert done.status == 0 and "Kö004: 3.0" in done.out and "holds no heights" in done.err
    assert len(gridshift.open(tmp_path / "a.gsb").subgrids) == 2

    path.write_text("source_lon,source_lat,target_lon,target_lat\n1,2,3,4\n1,2,x,4\n")
    message = run("gridshift", "fit", path, tmp_path / "a.gsb", *crss).err
    assert all(fact in message for fact in ("line 3", "target_x", '"x"'))


def test_the_default_extent_covers_the_polygon_but_not_its_parts_overseas():
    lease = shapely.MultiPolygon([shapely.box(11.5, 52, 13, 53), shapely.box(-54, 2, -52, 5)])
    grid = gridshift.fit(*controls(40), polygon=lease).grid
    assert grid.forward(11.5, 53).ok and grid.bounds[0] > 11
