import itertools

import numpy as np
import pyproj
import pytest
import shapely

import gridshift
from gridshift import Grid, GridShiftWarning, LossyError
from tests.support import (
    DATUMS,
    GCB,
    apart,
    assert_agrees_with_proj,
    collected_warnings,
    gcb,
    gsb,
    probes,
    scatter,
    subfile,
    wavy_grid,
)

WRITABLE = ("gsb", "gsa", "gcb", "gca", "tif")


def converted(grid, path, **keywords):
    with collected_warnings() as said:
        gridshift.save(grid, path, **keywords)
    return gridshift.open(path), " | ".join(said)


@pytest.mark.parametrize("bounds", [(10, 50, 14, 53), (178, -20, 182, -17)])
@pytest.mark.parametrize(("first", "second"), list(itertools.product(WRITABLE, repeat=2)))
def test_shifts_survive_from_every_format_to_every_other(tmp_path, first, second, bounds):
    grid = wavy_grid(bounds)
    again, _ = converted(converted(grid, tmp_path / f"a.{first}")[0], tmp_path / f"b.{second}")
    assert (
        apart(again.forward(*probes(grid), method="bilinear"), grid.forward(*probes(grid))) < 1e-13
    )
    assert again.source[:3] == pytest.approx(grid.source[:3], abs=1e-4)


@pytest.mark.parametrize("target", WRITABLE)
@pytest.mark.parametrize(
    "name", ["nadcon/alaska.las", "nadcon5/nadcon5.nad83_2007.nad83_2011.prvi.lat.trn.20160901.b"]
)
def test_the_read_only_formats_convert(data, tmp_path, name, target):
    grid = gridshift.open(data / name)
    again, _ = converted(grid, tmp_path / f"a.{target}", lossy=True, from_crs=4267, to_crs=4269)
    assert (
        apart(again.forward(*probes(grid), method=grid.method), grid.forward(*probes(grid))) < 1e-13
    )


def test_heights_are_not_lost_without_consent(data, tmp_path):
    grid = gridshift.open(data / GCB)
    with pytest.raises(LossyError, match=r"heights.*`lossy="):
        gridshift.save(grid, tmp_path / "a.gsb")
    assert not list(tmp_path.iterdir())
    again, said = converted(grid, tmp_path / "a.gsb", lossy=True)
    assert "bilinear" in said and "heights" in said and "would" not in said
    assert (
        apart(again.forward(*probes(grid)), grid.forward(*probes(grid), method="bilinear")) < 1e-12
    )
    assert_agrees_with_proj(again, tmp_path / "a.gsb", *probes(grid))


def test_subgrids_are_not_lost_without_consent(demo, tmp_path):
    with pytest.raises(LossyError, match="sub-grids"):
        gridshift.save(demo, tmp_path / "a.gcb")
    assert converted(demo, tmp_path / "a.gcb", lossy=True)[0].bounds == demo.bounds


def test_dropping_accuracies_or_shortening_a_name_only_warns(tmp_path):
    grid = wavy_grid(name="Württemberg", lon_accuracy=1, lat_accuracy=1)
    assert "accuracies" in converted(grid, tmp_path / "a.gcb")[1]
    again, said = converted(grid, tmp_path / "a.gsb")
    assert again.subgrids[0].name == "Wurttemb" and "8 ASCII" in said


def test_a_height_layer_of_its_own_is_resampled_for_geocon(data, tmp_path):
    grid = gridshift.open(data / "geotiff/us_noaa_nadcon5_nad83_2007_nad83_2011_alaska.tif")
    again, said = converted(grid, tmp_path / "a.gcb")
    nodes = grid.subgrids[0].lons, grid.subgrids[0].lats[:, None], 0.0
    assert "resampled" in said
    np.testing.assert_allclose(again.forward(*nodes).height, grid.forward(*nodes).height, atol=1e-6)


def test_ellipsoids_come_from_codes_or_are_asked_for(tmp_path):
    bare = Grid.from_arrays([0, 1], [0, 1], 1, 1, unit="seconds")
    for name in ("a.gsb", "a.gcb"):
        with pytest.raises(gridshift.ArgumentError, match="`from_crs="):
            gridshift.save(bare, tmp_path / name)
    coded, _ = converted(bare, tmp_path / "a.tif", from_crs="EPSG:4267", to_crs="EPSG:4269")
    assert converted(coded, tmp_path / "a.gsb")[0].source == pytest.approx(
        ("NAD27", 6378206.4, 6356583.8, None)
    )


@pytest.mark.parametrize("mark", ["accuracy", "shift"])
@pytest.mark.parametrize(
    ("first", "second"), list(itertools.product(("gsa", "gcb", "tif"), WRITABLE))
)
def test_a_scope_survives_and_never_becomes_a_shift(tmp_path, first, second, mark):
    with collected_warnings():
        grid = gridshift.mask(wavy_grid(), shapely.Point(12, 51.5).buffer(1), mark=mark)
    again, _ = converted(converted(grid, tmp_path / f"a.{first}")[0], tmp_path / f"b.{second}")
    points = scatter(grid.bounds)
    before, after = grid.forward(*points), again.forward(*points, method="bilinear")
    assert np.array_equal(before.status, after.status) and 0 < before.ok.mean() < 1
    np.testing.assert_allclose(after.lon, before.lon, rtol=0, atol=1e-13)


def test_proj_gets_no_value_from_marked_nodes_in_our_geotiff(tmp_path):
    with pytest.warns(GridShiftWarning):
        grid = gridshift.mask(wavy_grid(), shapely.box(11, 51, 12, 52), mark="shift")
    gridshift.save(grid, tmp_path / "a.tif")
    for operation in ("hgridshift", "gridshift"):
        proj = pyproj.Transformer.from_pipeline(f"+proj={operation} +grids={tmp_path / 'a.tif'}")
        assert (
            not np.isfinite(proj.transform(13.5, 52.5)).any()
            and np.isfinite(proj.transform(11.5, 51.5)).all()
        )


def test_a_hole_of_one_mesh_does_not_fit_geocon(tmp_path):
    holed = shapely.box(10, 50, 14, 53).difference(shapely.box(10.99, 50.99, 11.26, 51.26))
    with pytest.raises(LossyError, match=r"scope.* 1 mesh"):
        gridshift.save(gridshift.mask(wavy_grid(), holed), tmp_path / "a.gcb")


@pytest.mark.parametrize("name", ["a.gsb", "a.tif"])
def test_a_real_shift_does_not_turn_into_a_mark(tmp_path, name):
    grid = Grid.from_arrays([0, 1], [0, 1], 99, -99, unit="seconds", **DATUMS)
    assert (
        apart(converted(grid, tmp_path / name)[0].forward(0.5, 0.5), grid.forward(0.5, 0.5)) < 3e-9
    )


def test_error_estimates_do_not_pass_for_shifts_in_another_format(tmp_path):
    with pytest.raises(LossyError, match="error estimates"):
        gridshift.save(gridshift.open(gcb(np.ones((3, 3, 3)), info="errors")), tmp_path / "a.tif")


def test_an_unknown_extension_is_refused(demo, tmp_path):
    with pytest.raises(gridshift.ArgumentError, match=r"\.gsb"):
        gridshift.save(demo, tmp_path / "a.las")


@pytest.mark.parametrize("extension", ["gsb", "tif"])
@pytest.mark.parametrize(
    "fine",
    [(182, -17, 183, -16), (-178, -17, -177, -16), (189, -17, 191, -16)],
    ids=["child", "other turn", "peer"],
)
def test_proj_chooses_the_same_subgrid_beyond_180_and_among_peers(tmp_path, extension, fine):
    grid = wavy_grid(fine, 0.25, add_to=wavy_grid((170, -20, 190, -10), 1))
    gridshift.save(grid, tmp_path / f"a.{extension}")
    lon, lat = scatter(fine)
    assert_agrees_with_proj(grid, tmp_path / f"a.{extension}", (lon + 180) % 360 - 180, lat)


@pytest.mark.parametrize("target", WRITABLE)
def test_signalling_nans_in_a_file_are_only_missing_values(tmp_path, target):
    junk, real = b"\x01\x00\x80\x7f", np.float32(7).tobytes()
    nodes, sub = np.ones((5, 5, 3)), subfile()
    nodes[0, 0] = sub["nodes"][0, 0] = 7
    for content in (gcb(nodes), gsb(sub)):
        grid = gridshift.open(content.replace(real, junk))
        masked = gridshift.mask(grid, shapely.box(*grid.bounds).buffer(-0.6))
        for each in (grid, masked):
            again, _ = converted(each, tmp_path / f"a.{target}", lossy=True)
            assert not again.subgrids[0].valid.all() and gridshift.compare(each, again).max_mm < 0.1
