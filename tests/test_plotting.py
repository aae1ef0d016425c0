import numpy as np
import pyproj
import pytest
import shapely
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver

import gridshift
from gridshift import Grid
from tests.support import wavy_grid


def drawn(grid, **keywords):
    ax = Figure().add_subplot()
    assert gridshift.plot(grid, ax, **keywords) is ax
    ax.figure.draw_without_rendering()
    return ax


def test_colours_are_metres_arrows_point_the_way_and_the_aspect_is_true():
    ax = drawn(Grid.from_arrays([10, 10.1], [60, 60.01], -2, 1, unit="seconds"))
    azimuth, _, metres = pyproj.Geod(ellps="GRS80").inv(10, 60, 10 - 2 / 3600, 60 + 1 / 3600)
    np.testing.assert_allclose(ax.images[0].get_array(), metres, rtol=1e-3)
    (arrows,) = (each for each in ax.collections if isinstance(each, Quiver))
    np.testing.assert_allclose(np.degrees(np.arctan2(arrows.U, arrows.V)), azimuth, atol=0.05)
    assert ax.get_aspect() == pytest.approx(2, rel=1e-3)


def test_the_legend_names_scope_subgrids_and_boundary(demo):
    boundary = shapely.box(12, 52, 14, 53)
    ax = drawn(gridshift.mask(demo, boundary), boundary=boundary)
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "Outside the validity scope",
        "Sub-grid",
        "Boundary",
    ]
    assert ax.images[0].get_array().mask[0, 0] and not ax.images[1].get_array().mask[0, 0]


def test_a_helmert_grid_has_no_distortion(demo):
    assert drawn(demo, show="distortion").images[0].get_array().max() < 0.02


def test_heights_and_accuracies_are_shown_only_if_there_are_any(demo):
    grid = wavy_grid(heights=True, lon_accuracy=3, lat_accuracy=4)
    np.testing.assert_allclose(drawn(grid, show="accuracy").images[0].get_array(), 5)
    assert drawn(grid, show="height").images[0].get_array()[0, 0] == pytest.approx(
        np.sin(10), abs=0.01
    )
    for show in ("accuracy", "height"):
        with pytest.raises(gridshift.ArgumentError, match="to draw"):
            drawn(demo, show=show)


def test_names_are_not_read_as_formulas():
    grid = wavy_grid((11, 51, 13, 52), 0.125, name=r"$\b{$", add_to=wavy_grid(name=r"$\a{$"))
    assert r"$\a{$" in drawn(grid).get_title()
