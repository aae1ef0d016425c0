"""A square of a web map, and the drawing of lines and areas on it."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from gridshift.core.lattice import Bounds, Floats

PIXELS = 512  # twice the size on the page, which smooths the lines
MOST_ZOOM = 19
_MARGIN_PIXELS = 24  # beyond a tile, for what reaches into it
_MOST_LATITUDE = 89.9


class Tile(NamedTuple):
    """One of the 2**zoom by 2**zoom squares of Web Mercator, counted from the north-west."""

    zoom: int
    column: int
    row: int

    def degrees_at(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the longitudes and latitudes at shares of the tile's width and height."""
        across, down = (self.column + x) / 2**self.zoom, (self.row + y) / 2**self.zoom
        return 360 * across - 180, np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * down))))

    def pixels_at(self, lon: Floats, lat: Floats) -> Floats:
        """Return the (count, 2) pixels at some places, from the tile's upper left corner."""
        north = np.arcsinh(np.tan(np.radians(np.clip(lat, -_MOST_LATITUDE, _MOST_LATITUDE))))
        shares = np.column_stack([(lon + 180) / 360, (1 - north / np.pi) / 2])
        pixels: Floats = (shares * 2**self.zoom - (self.column, self.row)) * PIXELS
        return pixels

    def pixel_centres(self) -> tuple[Floats, Floats]:
        """Return a row of longitudes and a column of latitudes, at the page's own resolution."""
        shares = (np.arange(PIXELS // 2) + 0.5) / (PIXELS // 2)
        return self.degrees_at(shares[None, :], shares[:, None])

    @property
    def bounds(self) -> Bounds:
        """The west, south, east and north edges in degrees, with a margin."""
        ends = np.array([-_MARGIN_PIXELS, PIXELS + _MARGIN_PIXELS]) / PIXELS
        (west, east), (north, south) = self.degrees_at(ends, ends)
        return west, south, east, north

    def parts_of(self, geometries: NDArray[np.object_]) -> list[list[float]]:
        """Return the pixels of each line or outer ring of some geometries, cut to this tile."""
        parts = shapely.get_parts(shapely.clip_by_rect(geometries, *self.bounds))
        is_area = shapely.get_dimensions(parts) == 2
        parts[is_area] = shapely.get_exterior_ring(parts[is_area])
        places, owners = shapely.get_coordinates(parts, return_index=True)
        pixels = np.split(self.pixels_at(*places.T), np.flatnonzero(np.diff(owners)) + 1)
        return [part.ravel().tolist() for part in pixels if len(part) > 1]


class Layer(Protocol):
    """Something that a map shows."""

    def draw(self, tile: Tile) -> Image.Image:
        """Return the picture of one tile. Any thread may call it."""


class Outlines:
    """A layer of lines in one colour, such as the borders of sub-grids. They may pass 180."""

    def __init__(self, lines: Sequence[Floats], colour: str) -> None:
        turned = [line + np.array([turn, 0]) for line in lines for turn in (-360, 0, 360)]
        self._lines = shapely.STRtree([shapely.LineString(line) for line in turned])
        self._colour = colour

    def draw(self, tile: Tile) -> Image.Image:
        picture, (west, _, east, _) = empty_picture(), tile.bounds
        near = self._lines.geometries[self._lines.query(shapely.box(*tile.bounds))]
        # A line that is straight in degrees is bent on the map.
        pieces = shapely.segmentize(shapely.clip_by_rect(near, *tile.bounds), (east - west) / 32)
        pen = ImageDraw.Draw(picture)
        for line in tile.parts_of(pieces):
            pen.line(line, self._colour, 3, "curve")
        return picture


def ring_of(bounds: Bounds) -> Floats:
    """Return the (5, 2) corners of a box, with the first repeated."""
    west, south, east, north = bounds
    return np.array([(west, south), (east, south), (east, north), (west, north), (west, south)])


def empty_picture() -> Image.Image:
    """Return a transparent tile."""
    return Image.new("RGBA", (PIXELS, PIXELS))


def as_png(picture: Image.Image) -> bytes:
    """Return a picture as PNG, barely compressed, as it only crosses loopback."""
    if picture.getbbox() is None:  # most tiles of most layers are empty
        picture = Image.new("RGBA", (1, 1))
    picture.save(buffer := io.BytesIO(), "PNG", compress_level=1)
    return buffer.getvalue()
