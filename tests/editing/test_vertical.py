import numpy as np
import pytest
import shapely

import gridshift
from tests.heights import gtx, undulation, wavy_geoid
from tests.support import run, scatter

WORLD = wavy_geoid((0, -90, 354, 90), 6)


@pytest.mark.parametrize("extent", [(-20, 40, 10, 60), (350, 0, 359, 9), (170, 0, -170, 9)])
def test_a_crop_across_the_seam_of_a_global_grid(extent):
    part, (west, south, east, north) = gridshift.crop(WORLD, extent), extent
    points = scatter((west, south, west + (east - west) % 360, north))
    assert np.abs(part.forward(*points, 0).z - WORLD.forward(*points, 0).z).max() < 1e-11
    assert part.subgrids[0].shape[1] <= 7


@pytest.mark.parametrize("ending", [".tif", ".gtx", ".isg"])
def test_a_mask_takes_the_data_outside_and_every_format_keeps_that(tmp_path, ending):
    gridshift.save(gridshift.mask(WORLD, shapely.box(-10, 1, 10, 11)), tmp_path / f"a{ending}")
    masked = gridshift.open(tmp_path / f"a{ending}", kind="geoid")
    assert gridshift.scope(masked).equals(shapely.box(-12, 0, 12, 12))
    assert masked.forward(-3, 5, 0).z == pytest.approx(WORLD.forward(-3, 5, 0).z, abs=1e-11)


def test_the_scope_of_a_global_grid_is_the_world():
    assert gridshift.scope(WORLD).equals(shapely.box(-180, -90, 180, 90))


@pytest.mark.parametrize(
    ("where", "value", "codes"),
    [
        ((0, 0), -88.8888, []),
        ((5, 5), 47, ["spike"]),
        (slice(3), 0, ["zero-filler"]),
        (slice(None), 4000, ["large-shift"]),
    ],
)
def test_validation(where, value, codes):
    values = undulation(np.arange(11) / 4, np.arange(11)[:, None] / 4)
    values[where] = value
    assert [found.code for found in gridshift.validate(gtx(values)).findings] == codes


def test_published_grids_have_no_findings(data):
    for name in ("us_noaa_g2018p0.tif", "jp_gsi_gsigeo2011.tif", "vertconc.gtx", "RAR07_bl.gtx"):
        assert gridshift.validate(data / "vertical" / name).findings == ()


def test_compare_and_plot(tmp_path, demo):
    for name, corner in (("a.gtx", 30), ("b.gtx", 30.25)):
        (tmp_path / name).write_bytes(gtx([[30, 30], [30, corner]]))
    a, b = (gridshift.open(tmp_path / name, kind="geoid") for name in ("a.gtx", "b.gtx"))
    found = gridshift.compare(a, b)
    assert (found.max_mm, found.height_max_mm, found.lon, found.lat) == (250, 250, 10.5, 50.5)
    assert found.rms_mm == pytest.approx(250 / 3, rel=0.01)
    with pytest.raises(gridshift.ArgumentError, match="horizontal one"):
        gridshift.compare(a, demo)
    drawn = gridshift.plot(b).images[0].get_array()
    assert drawn.min() >= 30 and drawn.max() == pytest.approx(30.25, abs=1e-3)
    picture = tmp_path / "a.png"
    assert run("gridshift", "plot", tmp_path / "b.gtx", picture, "--kind", "geoid").status == 0
