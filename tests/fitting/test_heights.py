"""Geoids and vertical grids from levelled points. Expected heights come from formulas or PROJ."""

import numpy as np
import pyproj
import pytest
import shapely
from scipy.interpolate import RBFInterpolator

import gridshift
from gridshift import ArgumentError, Status
from tests import heights
from tests.support import collected_warnings, scatter, wavy_grid

AREA, INNER = (13, 52, 13.6, 52.4), (13.05, 52.05, 13.55, 52.35)
GEOID = {"from_crs": "EPSG:4937", "to_crs": "EPSG:4258+7837"}
US_FOOT = 1200 / 3937


def undulation(lon, lat):
    return 40 - (lon - 13) + 0.1 * np.sin(8 * lon) * np.cos(9 * lat)


def marks(count=80, surface=undulation, noise=0.003, area=AREA, seed=0):
    """The arguments of `fit` for points on hills, whose levelled height is h - N."""
    lon, lat = scatter(area, count, seed)
    random = np.random.default_rng(seed + 1000)
    height = random.uniform(50, 300, count)
    levelled = height - surface(lon, lat) + random.normal(0, noise, count)
    return {"source_x": lon, "source_y": lat, "source_height": height, "target_height": levelled}


def error(grid, surface=undulation, area=INNER):
    lon, lat = scatter(area, 500, seed=9)
    return np.sqrt(np.mean((grid.forward(lon, lat, 100).height - 100 + surface(lon, lat)) ** 2))


def rough_base(west=12.5, step=1 / 60):
    """A geoid with 5 cm of detail at each node, which no few points can show."""
    values = 39 + np.random.default_rng(3).normal(0, 0.05, (100, 100))
    return gridshift.open(heights.gtx(values, west, 51.5, step), kind="geoid")


def raised(base):
    return lambda lon, lat: 0.3 + 0.1 * (lon - 13) - base.forward(lon, lat, 0).height


def fit_with_warnings(**arguments):
    with collected_warnings() as warnings:
        fit = gridshift.fit(**arguments)
    return fit, "\n".join(warnings)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    "base", ["choices/us_noaa_g2012bp0.tif", "vertical/egm96_15_downsampled.gtx"]
)
def test_a_published_geoid_is_recovered_from_200_noisy_points_and_another_geoid(data, base, seed):
    published = pyproj.Transformer.from_pipeline(
        f"+proj=vgridshift +grids={data / 'vertical/us_noaa_g2018p0.tif'} +multiplier=1"
    )
    base, area = gridshift.open(data / base, kind="geoid"), (-67.2, 17.95, -65.6, 18.5)

    def geoid18(lon, lat):
        return published.transform(lon, lat, 0 * lon)[2]

    points = marks(200, geoid18, 0.01, area, seed)
    grid = gridshift.fit(**points, base=base, from_crs=6319, to_crs="6318+6641").grid
    known, fresh = np.array([points["source_x"], points["source_y"]]), scatter(area, 2000, 50)
    result = grid.forward(*fresh, 0, accuracy=True)
    errors = result.height + geoid18(*fresh)
    assert 0.90 <= np.mean(np.abs(errors) <= 2 * result.height_accuracy) <= 0.99

    # The spline gets the base too, and the smoothing that turns out best at the fresh points.
    rest = points["target_height"] - base.forward(*known, points["source_height"]).height
    wanted, level = -geoid18(*fresh) - base.forward(*fresh, 0).height, [np.cos(np.radians(18)), 1]
    for smoothing in (0, *np.logspace(-5, 1, 13)):
        spline = RBFInterpolator(known.T * level, rest, smoothing=smoothing)
        assert np.mean(errors**2) <= np.mean((spline(np.transpose(fresh) * level) - wanted) ** 2)


def test_a_geoid_holds_the_undulations_and_leaves_out_a_blunder():
    points = marks()
    points["target_height"][7] += 0.3
    fit = gridshift.fit(**points, **GEOID)
    grid, sub = fit.grid, fit.grid.subgrids[0]
    assert (grid.kind, grid.source.epsg, grid.target.epsg) == ("geoid", 4937, 7837)
    assert error(grid) < 0.004 and np.nanmean(sub.shifts) == pytest.approx(39.7, abs=0.1)
    assert np.flatnonzero(fit.rejected).tolist() == [7]
    assert fit.residuals[7, 2] == pytest.approx(0.3, abs=0.02)
    assert np.isnan(fit.residuals[:, :2]).all()
    assert 3 < fit.report["cross_validation"]["rms_mm"] < 8
    assert gridshift.validate(grid).findings == ()


def test_many_points_are_solved_in_patches():
    assert error(gridshift.fit(**marks(400), **GEOID).grid) < 0.002


@pytest.mark.parametrize(
    ("crss", "kind", "units"),
    [
        (("EPSG:6319", "EPSG:6318+6360"), "geoid", (1, US_FOOT)),
        (("EPSG:6319", "EPSG:6318+6357"), "geoid", (1, -1)),
        (("EPSG:6539+ellipsoidal", "EPSG:6539+6360"), "geoid", (1, US_FOOT)),
        (("EPSG:6318+5702", "EPSG:6318+5703"), "vertical", (US_FOOT, 1)),
        (("EPSG:6539+5702", "EPSG:6539+6358"), "vertical", (US_FOOT, -US_FOOT)),
    ],
)
def test_the_saved_grid_takes_the_source_crss_heights_to_the_targets(tmp_path, crss, kind, units):
    def plane(lon, lat):
        return (-32 if kind == "geoid" else 0.3) + 0.2 * (lon + 74) - 0.1 * (lat - 40.7)

    lon, lat, before, after = marks(20, plane, 0, (-74, 40.6, -73.8, 40.8)).values()
    horizontal = pyproj.CRS(crss[0][:9]).to_2d()
    x, y = pyproj.Transformer.from_crs(6318, horizontal, always_xy=True).transform(lon, lat)
    given = {"source_height": before / units[0], "target_height": after / units[1]}
    grid = gridshift.fit(x, y, **given, from_crs=crss[0], to_crs=crss[1]).grid
    gridshift.save(grid, tmp_path / "a.tif")
    saved = gridshift.open(tmp_path / "a.tif")
    assert saved.kind == kind
    assert saved.forward(lon, lat, before).height == pytest.approx(after, abs=5e-4)
    moved = gridshift.Transformer(*crss, via=saved).forward(x, y, given["source_height"])
    assert moved.height == pytest.approx(given["target_height"], abs=2e-3)


def test_levelled_heights_as_the_source_give_the_same_geoid():
    points = marks(20)
    grid = gridshift.fit(**points, **GEOID).grid
    points["source_height"], points["target_height"] = list(points.values())[:1:-1]
    fit, warnings = fit_with_warnings(**points, from_crs="4258+7837", to_crs=4937)
    assert "`inverse=True`" in warnings
    assert (fit.grid.kind, fit.grid.source, fit.grid.target) == ("geoid", grid.source, grid.target)
    np.testing.assert_array_equal(fit.grid.subgrids[0].shifts, grid.subgrids[0].shifts)


@pytest.mark.parametrize(
    ("arguments", "kind"),
    [
        ({"kind": "geoid"}, "geoid"),
        ({"from_crs": 4937, "to_crs": 4258}, "geoid"),
        ({"from_crs": 4937, "to_crs": 7837}, "geoid"),
        ({"from_crs": 4258, "to_crs": "4258+7837", "kind": "geoid"}, "geoid"),
        ({"from_crs": 4258, "to_crs": 4258, "kind": "vertical"}, "vertical"),
    ],
)
def test_what_the_crss_leave_open_is_settled_by_the_kind(tmp_path, arguments, kind):
    surface = undulation if kind == "geoid" else lambda *at: undulation(*at) - 40
    gridshift.save(gridshift.fit(**marks(40, surface), **arguments).grid, tmp_path / "a.tif")
    grid = gridshift.open(tmp_path / "a.tif")
    assert grid.kind == kind and error(grid, surface) < 0.01


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "`kind="),
        ({"from_crs": 4258, "to_crs": "4258+7837"}, "`kind="),
        ({"from_crs": 4937, "to_crs": 4937}, "both CRSs have ellipsoidal"),
        ({**GEOID, "kind": "vertical"}, "make a geoid"),
        ({"from_crs": 5783, "to_crs": 7837}, "cannot place"),
        ({"from_crs": "4314+5783", "to_crs": 4937}, "another datum"),
        ({**GEOID, "base": wavy_grid()}, "horizontal shifts"),
        ({"from_crs": "4258+5783", "to_crs": "4258+7837", "base": rough_base()}, "is a geoid"),
        ({**GEOID, "base": rough_base(west=20)}, 'no value at "1", "2"'),
        ({**GEOID, "target_height": np.full(20, np.nan)}, "no point has both"),
        ({**GEOID, "target_height": None}, "source_height and target_height"),
        ({"kind": "geoid", "target_x": np.ones(20), "target_y": np.ones(20)}, "heights alone"),
    ],
)
def test_heights_that_make_no_grid_are_refused(arguments, cause):
    with pytest.raises(ArgumentError, match=cause):
        gridshift.fit(**marks(20) | arguments)


@pytest.mark.parametrize(
    ("mistake", "cause", "needs_base"),
    [
        (lambda h, levelled: (h, levelled / 0.3048), "feet", False),
        (lambda h, levelled: (h / 0.3048, levelled), "feet", False),
        (lambda h, levelled: (h, -levelled), "depths", False),
        (lambda h, levelled: (levelled, h), "exchanged", True),
        (lambda h, levelled: (h / 0.3048, levelled / 0.3048), "feet", True),
    ],
)
def test_heights_that_are_not_what_the_crss_say_are_refused(mistake, cause, needs_base):
    base = rough_base()
    points = marks(5, raised(base)) | GEOID | {"base": base if needs_base else None}
    points["source_height"], points["target_height"] = mistake(*list(points.values())[2:4])
    with pytest.raises(ArgumentError, match=f"{cause}.*`trust_crs=True`"):
        gridshift.fit(**points)
    assert fit_with_warnings(**points, trust_crs=True, spacing_seconds=60)[0].grid.kind == "geoid"


def test_without_a_base_an_installed_world_geoid_shows_swapped_heights(tmp_path, monkeypatch):
    (tmp_path / "egm96_15.gtx").write_bytes(heights.gtx(np.full((9, 9), 40.0), 10, 50, 1))
    monkeypatch.setenv("GRIDSHIFT_DATA", str(tmp_path))
    assert not fit_with_warnings(**marks(20), **GEOID)[1]
    swapped = marks(20, lambda lon, lat: -undulation(lon, lat))
    assert "exchanged" in fit_with_warnings(**swapped, **GEOID)[1]


def test_ellipsoidal_heights_that_pass_for_levelled_ones_get_a_warning():
    warnings = fit_with_warnings(**marks(20), from_crs="4258+5783", to_crs="4258+7837")[1]
    assert "differ by 40 m" in warnings


@pytest.mark.parametrize("west", [12.5, 12.507])
def test_the_default_lattice_keeps_the_detail_of_the_base(west):
    base, area = rough_base(west), (13, 52, 13.2, 52.15)
    fit = gridshift.fit(**marks(30, raised(base), area=area), base=base, **GEOID)
    assert error(fit.grid, raised(base), (13.02, 52.02, 13.18, 52.13)) < 0.003  # the noise
    assert (fit.report["subgrids"][0]["step_seconds"][0] >= 30) == (west == 12.5)


def test_a_spacing_that_loses_the_bases_detail_warns_and_states_the_loss():
    base = rough_base()
    points = marks(30, raised(base))
    fit, warnings = fit_with_warnings(**points, base=base, spacing_seconds=300, **GEOID)
    assert "300 seconds is too coarse" in warnings
    stated = fit.grid.forward(*scatter(INNER), 0, accuracy=True).height_accuracy
    assert np.median(stated) == pytest.approx(error(fit.grid, raised(base)), rel=0.3)


def test_points_off_the_base_or_without_a_height_are_named_and_left_out():
    base = rough_base(west=13.1)
    points = marks(30, lambda lon, lat: raised(base)(np.maximum(lon, 13.1), lat))
    points["target_height"][0], off = np.nan, points["source_x"] < 13.1
    fit, warnings = fit_with_warnings(**points, base=base, **GEOID)
    assert 'lack of a height: "1"' in warnings and f'"{np.argmax(off) + 1}"' in warnings
    assert fit.report["used"] == 29 - off.sum() and np.isnan(fit.residuals[off]).all()
    assert not fit.grid.forward(13.09, 52.2, 0).ok
    assert error(fit.grid, raised(base), (13.12, 52.05, 13.5, 52.35)) < 0.003


def test_a_base_for_another_datum_warns(tmp_path):
    gridshift.save(rough_base(), tmp_path / "a.tif", from_crs=4314, to_crs=5783)
    base = gridshift.open(tmp_path / "a.tif")
    assert "is for DHDN" in fit_with_warnings(**marks(9, raised(base)), base=base, **GEOID)[1]


def test_a_vertical_base_must_run_the_way_of_the_fit(tmp_path):
    offsets = gridshift.open(heights.gtx(np.full((3, 3), 0.1), 12, 51, 1), kind="vertical")
    gridshift.save(offsets, tmp_path / "a.tif", from_crs=7837, to_crs=5783)
    base = gridshift.open(tmp_path / "a.tif")
    points = marks(9, lambda *_: 0.12, 0) | {"from_crs": "4258+5783", "to_crs": "4258+7837"}
    with pytest.raises(ArgumentError, match="bake` with `inverse=True`"):
        gridshift.fit(**points, base=base)
    fit = gridshift.fit(**points, base=gridshift.bake(base, inverse=True).grid)
    assert fit.report["trend"]["offset_m"] == pytest.approx(-0.02, abs=1e-6)
    assert fit.grid.forward(13.3, 52.2, 0).height == pytest.approx(-0.12, abs=1e-6)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 6])
def test_few_points_give_a_constant_or_a_plane_and_say_so(count):
    points = marks(count)
    fit, warnings = fit_with_warnings(**points, **GEOID)
    surface = "constant" if count < 3 else "plane"
    assert surface in warnings and fit.report["model"]["surface"] == surface
    lon, lat, height, levelled = points.values()
    terms = np.column_stack([lon**0, lon - 13, lat - 52])[:, : 1 if count < 3 else 3]
    expected = height + terms @ np.linalg.lstsq(terms, levelled - height, rcond=None)[0]
    assert fit.grid.forward(lon, lat, height).height == pytest.approx(expected, abs=0.002)
    assert np.isnan(fit.residuals[:, 2]).all() == (count in (1, 3))
    assert not fit.grid.forward(15, 52.2, 0).ok


@pytest.mark.parametrize("count", [4, 40])
def test_points_along_a_road_give_no_slope_across_it(count):
    def along(lon, lat):
        return undulation(lon, 52.0) if count > 6 else 40 - (lon - 13)

    points = marks(count, along, area=(13, 52, 13.2, 52.00005))
    fit, warnings = fit_with_warnings(**points, **GEOID)
    assert "line" in warnings and not fit.rejected.any()
    lat = 52 + np.array([0, -0.004, 0.004])
    result = fit.grid.forward(13.1, lat, 0, accuracy=True)
    assert result.height == pytest.approx(-along(13.1, 52), abs=0.006)
    assert (result.height_accuracy[1:] > np.maximum(result.height_accuracy[0], 0.01)).all()


def test_the_scope_is_near_the_points_and_a_wider_polygon_warns():
    west, east = (marks(40, area=(lon, 52, lon + 0.1, 52.1)) for lon in (13, 13.5))
    points = {key: np.r_[west[key], east[key]] for key in west} | GEOID
    grid = gridshift.fit(**points).grid
    assert grid.forward(points["source_x"], points["source_y"], 0).ok.all()
    assert grid.forward(13.3, 52.05, 0).status is Status.EXCLUDED
    fit, warnings = fit_with_warnings(**points, polygon=shapely.box(13, 52, 13.6, 52.1))
    assert fit.grid.forward(13.3, 52.05, 0).ok and "extrapolated" in warnings


def test_a_child_refines_a_geoid_without_a_jump():
    child = (13.2, 52.1, 13.4, 52.3, 15)
    grid = fit_with_warnings(**marks(), **GEOID, spacing_seconds=360, children=[child])[0].grid
    lat = np.linspace(52.1, 52.3, 20)
    inside, outside = (grid.forward(13.2 + step, lat, 0).height for step in (1e-8, -1e-8))
    assert len(grid.subgrids) == 2 and inside == pytest.approx(outside, abs=1e-5)
    assert error(grid, area=(13.29, 52.19, 13.31, 52.21)) < 0.004


def test_a_geoid_on_both_sides_of_180():
    points = marks(20, lambda lon, lat: 55 + lon - 180, 0, (179.8, -17, 180.2, -16.7))
    points["source_x"] = (points["source_x"] + 180) % 360 - 180
    grid = fit_with_warnings(**points, kind="geoid")[0].grid
    assert grid.forward([179.9, -179.9], -16.85, 0).height == pytest.approx(
        [-54.9, -55.1], abs=1e-3
    )


@pytest.mark.parametrize("crs", [25833, 32633, 5514])
def test_swapped_projected_coordinates_get_a_warning(crs):
    points = marks(10, area=(14.5, 49.6, 14.7, 49.8))
    project = pyproj.Transformer.from_crs(4258, crs, always_xy=True).transform
    x, y = project(points.pop("source_x"), points.pop("source_y"))
    points |= {"from_crs": f"{crs}+ellipsoidal", "to_crs": f"{crs}+8357", "trust_crs": True}
    assert "x and y" in fit_with_warnings(source_x=y, source_y=x, **points)[1]
    assert "x and y" not in fit_with_warnings(source_x=x, source_y=y, **points)[1]
