"""A grid on the map: its values as colours, its scope and its filler, or only what it covers."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageColor

from gridshift.analysis import sampling
from gridshift.app.maps.tiles import Tile
from gridshift.core.datum import shifts_in_metres
from gridshift.core.grid import Grid
from gridshift.core.grid_copies import with_filler
from gridshift.core.lattice import Booleans, Codes, Floats
from gridshift.core.result import Status
from gridshift.errors import collecting_warnings

QUANTITIES = {
    "shift": "Horizontal shift",
    "east": "Shift to the east",
    "north": "Shift to the north",
    "height": "Added to heights",
    "geoid": "Geoid height",
}
# From the least value to the greatest. They grow lighter throughout, for all kinds of sight.
SCALE_COLOURS = ("#32307a", "#2a6a9b", "#239b8f", "#7cc960", "#f6e64b")
EXCLUDED_COLOUR, FILLER_COLOUR, COVERED_COLOUR = "#8d8d8d", "#e39ac4", "#3f9d5b"
_OPACITY = 190  # of 255, so that the map shows through
_OVERVIEW_PIXELS = 200


class GridSample(NamedTuple):
    """What a grid has at some places."""

    status: Codes
    is_filler: Booleans
    metres: dict[str, Floats]  # by quantity


def quantities_of(grid: Grid) -> list[str]:
    """Return the keys of the QUANTITIES that a grid has."""
    if grid.kind != "horizontal":
        return ["geoid" if grid.kind == "geoid" else "height"]
    return ["shift", "east", "north", *["height"] * grid.has_heights]


class GridSampler:
    """Asks a grid for its values at places, by shifting points there."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    @functools.cached_property
    def _applying_filler(self) -> Grid:
        return with_filler(self.grid, "shift")

    def sample(self, lon: Floats, lat: Floats) -> GridSample:
        """Return the statuses and the values at some places."""
        height = 0.0 if self.grid.has_heights else None
        with collecting_warnings():  # of places without a value, which the map itself shows
            moved = self.grid.forward(lon, lat, height, threads=1)
            is_filler = moved.status == Status.EXCLUDED
            if is_filler.any():
                is_filler &= self._applying_filler.forward(lon, lat, height, threads=1).ok
        shifts = shifts_in_metres(sampling.displacement_in_degrees(moved, lon, lat), lat)
        east, north = shifts[..., 0], shifts[..., 1]
        metres = {"shift": np.hypot(east, north), "east": east, "north": north}
        if moved.height is not None:
            metres |= {"height": moved.height, "geoid": -moved.height}
        return GridSample(moved.status, is_filler, metres)


class GridValues:
    """A layer with one of a grid's quantities as colours, and stripes where it has no value.

    Attributes:
        low, high: The metres at the ends of the scale. A few extreme values lie beyond them.
    """

    def __init__(self, sampler: GridSampler, quantity: str) -> None:
        self.sampler, self.quantity = sampler, quantity
        overview = sampler.sample(*sampling.pixel_centres(sampler.grid.bounds, _OVERVIEW_PIXELS))
        values = overview.metres[quantity]
        known = values[np.isfinite(values)]
        ends = np.percentile(known if known.size else 0, (0.5, 99.5))
        self.low = float(ends[0])
        self.high = max(float(ends[1]), self.low + 0.001)  # or rounding would colour an even grid

    def draw(self, tile: Tile) -> Image.Image:
        sample = self.sampler.sample(*tile.pixel_centres())
        values, stops = sample.metres[self.quantity], np.linspace(self.low, self.high, 5)
        bands = np.transpose([ImageColor.getrgb(colour) for colour in SCALE_COLOURS])
        known = np.nan_to_num(values)
        channels = [
            *(np.interp(known, stops, band) for band in bands),
            np.isfinite(values) * _OPACITY,
        ]
        pixels = np.stack(channels, axis=-1).astype(np.uint8)
        is_stripe = np.add(*np.indices(values.shape)) % 8 < 2
        for colour, where in (
            (EXCLUDED_COLOUR, sample.status == Status.EXCLUDED),
            (FILLER_COLOUR, sample.is_filler),
        ):
            pixels[where] = *ImageColor.getrgb(colour), 90
            pixels[where & is_stripe, 3] = _OPACITY
        return Image.fromarray(pixels)


class Coverage:
    """A layer that tints the places at which all the grids of any one list have a value."""

    def __init__(self, grid_lists: Sequence[Sequence[Grid]]) -> None:
        self._grid_lists = grid_lists

    def draw(self, tile: Tile) -> Image.Image:
        lon, lat = tile.pixel_centres()
        pixels = np.zeros((lat.size, lon.size, 4), np.uint8)
        with collecting_warnings():
            for grids in self._grid_lists:
                served = [grid.forward(lon, lat, 0.0, threads=1).ok for grid in grids]
                pixels[np.all(served, axis=0)] = *ImageColor.getrgb(COVERED_COLOUR), 56
        return Image.fromarray(pixels)
