"""The tiles show things where they are. PROJ's Web Mercator says where that is."""

import numpy as np
import pyproj
import pytest
from PIL import ImageColor

import gridshift
from gridshift.app import grid_editing, grid_facts
from gridshift.app.maps import grid_layers
from gridshift.app.maps.base_map import BaseMap
from gridshift.app.maps.places import FAILED_COLOUR, POINT_COLOUR, places_of
from gridshift.app.maps.tiles import PIXELS, Outlines, Tile, ring_of
from gridshift.crs.parsing import ParsedCrs
from gridshift.errors import collecting_warnings
from tests.support import DATUMS, ROOT

TO_MERCATOR = pyproj.Transformer.from_crs(4326, 3857, always_xy=True)
EQUATOR = 2 * np.pi * 6378137


def tile_and_shares(lon, lat, zoom):
    x, y = TO_MERCATOR.transform(lon, lat)
    (column, across), (row, down) = (divmod((0.5 + v / EQUATOR) * 2**zoom, 1) for v in (x, -y))
    return Tile(zoom, int(column), int(row)), (across, down)


def colour_at(layer, lon, lat, zoom=6):
    """Return the colour as "#rrggbb", or None where the layer is transparent."""
    tile, shares = tile_and_shares(lon, lat, zoom)
    picture = layer.draw(tile).convert("RGBA")
    *colour, opacity = picture.getpixel([int(share * picture.width) for share in shares])
    return "#" + bytes(colour).hex() if opacity else None


def test_tiles_agree_with_proj():
    random = np.random.default_rng(0)
    for lon, lat, zoom in random.uniform((-180, -85, 0), (180, 85, 20), (200, 3)):
        tile, shares = tile_and_shares(lon, lat, int(zoom))
        pixels = tile.pixels_at(np.array([lon]), np.array([lat]))[0]
        assert pixels == pytest.approx(np.multiply(shares, PIXELS), abs=1e-3)
        assert tile.degrees_at(*shares) == pytest.approx((lon, lat), abs=1e-9)


@pytest.mark.parametrize("zoom", [2, 5, 9, 19])
def test_the_base_map_tells_land_from_water(zoom):
    sahara, australia, atlantic, caspian = (
        colour_at(BaseMap(), *place, zoom) for place in ((3, 27), (123, -25), (-40, 30), (51, 39))
    )
    assert sahara == australia != atlantic == caspian


def test_a_rare_failure_among_many_points_is_marked():
    lon, lat, failed = np.full(100_001, 179.5), np.full(100_001, -17.0), np.zeros(100_001, bool)
    lon[777], failed[777] = -179.5, True
    places = places_of(ParsedCrs(), lon, lat, failed)
    assert places.lon.size == 10_001 and places.bounds == (179.5, -17, 180.5, -17)
    assert [colour_at(places, at, -17) for at in (179.5, -179.5, 178)] == [
        POINT_COLOUR,
        FAILED_COLOUR,
        None,
    ]


@pytest.fixture(scope="module")
def sampler():
    """A grid across 180 with filler in its west, and a scope that ends at 4 degrees north."""
    lons, lats = np.arange(170, 191), np.arange(0, 9)
    east = np.where(lons > 173, 10 + lons / 100, 0) + 0 * lats[:, None]
    grid = gridshift.Grid.from_arrays(lons, lats, east, 0, unit="seconds", name="A", **DATUMS)
    edits = grid_editing.GridEdits(polygon=[(169, -1), (191, -1), (191, 3.5), (169, 3.5)])
    return grid_layers.GridSampler(grid_editing.apply_edits(grid, edits).grid)


def test_a_grid_shows_its_values_scope_and_filler(sampler):
    values = grid_layers.GridValues(sampler, "east")
    assert colour_at(values, 171.5, 2) == grid_layers.FILLER_COLOUR
    assert colour_at(values, 177, 4.2) == grid_layers.EXCLUDED_COLOUR
    assert colour_at(values, 169, 2) is None
    lesser, greater = (ImageColor.getrgb(colour_at(values, lon, 3.8)) for lon in (175, -171))
    assert sum(lesser) < sum(greater)
    coverage = grid_layers.Coverage([[sampler.grid]])
    assert [bool(colour_at(coverage, lon, 2)) for lon in (171.5, 177, -175)] == [False, True, True]
    assert colour_at(Outlines([ring_of(sampler.grid.bounds)], "#ff0000"), -170, 2) == "#ff0000"


def test_a_place_has_its_shift_in_metres(sampler):
    facts = dict(grid_facts.facts_at(sampler, -175, 0))
    metres = 11.85 / 3600 / 360 * EQUATOR
    assert (facts["Sub-grid"], facts["Shift to the east"]) == ("A", f"{metres:.3f} m")
    assert grid_facts.facts_at(sampler, 171.5, 2)[0] == ("Status", "EXCLUDED: on zero filler")


@pytest.mark.parametrize("name", ["demo.gsa", "geoid.isg"])
def test_a_grid_is_saved_in_every_format_that_is_offered(name, tmp_path):
    grid = gridshift.open(ROOT / "examples" / name)
    crss = ("EPSG:4314", "EPSG:4258") if grid.kind == "horizontal" else ("EPSG:4937", "EPSG:7837")
    for ending in grid_editing.endings_for(grid):
        (folder := tmp_path / ending).mkdir()
        keywords = {"lossy": True, "from_crs": crss[0], "to_crs": crss[1]}
        with collecting_warnings():
            saved = grid_editing.save(grid, folder / f"a{ending}", **keywords)
            moved = gridshift.open(saved, kind=grid.kind).forward(12.0, 53.0, 0.0)
        assert tuple(moved) == pytest.approx(tuple(grid.forward(12.0, 53.0, 0.0)), abs=1e-3)
