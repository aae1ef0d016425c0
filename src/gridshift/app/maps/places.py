"""The points of a user's file on the map."""

from __future__ import annotations

import dataclasses

import numpy as np
from PIL import Image, ImageDraw

from gridshift.app.maps.tiles import PIXELS, Tile, empty_picture
from gridshift.core.datum import wrap_longitude
from gridshift.core.lattice import Booleans, Bounds, Floats
from gridshift.crs.parsing import ParsedCrs
from gridshift.data.job import Job, ShiftedPoints

POINT_COLOUR, FAILED_COLOUR = "#1d5fa8", "#c62828"
_MOST_OF_EACH_KIND = 10_000  # of points with a value, and of points without
_MOST_OF_A_LATER_CHUNK = 1000


@dataclasses.dataclass(frozen=True, eq=False)
class Places:
    """A layer of points in degrees: dots for those with a value, and crosses for the others."""

    lon: Floats
    lat: Floats
    failed: Booleans

    @property
    def middle(self) -> tuple[float, float]:
        """The longitude and latitude of a point in the midst of the others."""
        at = np.argsort(self.lon)[self.lon.size // 2]
        return float(self.lon[at]), float(self.lat[at])

    @property
    def bounds(self) -> Bounds:
        """The box around the points. East exceeds 180 if they lie on both sides of that line."""
        lon = self.lon % 360 if np.ptp(self.lon % 360) < 180 < np.ptp(self.lon) else self.lon
        return float(lon.min()), float(self.lat.min()), float(lon.max()), float(self.lat.max())

    def draw(self, tile: Tile) -> Image.Image:
        picture = empty_picture()
        pen, pixels = ImageDraw.Draw(picture), np.round(tile.pixels_at(self.lon, self.lat))
        is_near = (np.abs(pixels - PIXELS / 2) < PIXELS / 2 + 16).all(axis=1)
        radius, rim = (9, 2) if self.lon.size < 1000 else (4, 0)
        for x, y in np.unique(pixels[is_near & ~self.failed], axis=0).tolist():
            box = x - radius, y - radius, x + radius, y + radius
            pen.ellipse(box, POINT_COLOUR, "white", rim)
        for x, y in np.unique(pixels[is_near & self.failed], axis=0).tolist():
            for down in (-radius - 1, radius + 1):
                pen.line((x - abs(down), y - down, x + abs(down), y + down), FAILED_COLOUR, 3 + rim)
        return picture


def places_of(
    crs: ParsedCrs, x: Floats, y: Floats, failed: Booleans, most: int = _MOST_OF_EACH_KIND
) -> Places | None:
    """Return a sample of the points that are places on the Earth, or None if there is none."""
    some = _thinned(failed, most)
    with np.errstate(all="ignore"):
        lon, lat = crs.to_degrees(x[some], y[some])
        is_place = (np.abs(lon) <= 360) & (np.abs(lat) <= 90)
    if not is_place.any():
        return None
    return Places(wrap_longitude(lon[is_place]), lat[is_place], failed[some][is_place])


def places_of_points(
    job: Job, points: ShiftedPoints, most: int = _MOST_OF_EACH_KIND
) -> Places | None:
    """Return a sample of a job's points, where its input has them."""
    source = job.plan.source
    if not source.is_geocentric:
        return places_of(source, points.given[0], points.given[1], points.failed, most)
    if job.plan.target.is_geocentric:  # X and Y alone are no place
        return None
    return places_of(job.plan.target, points.moved.x, points.moved.y, points.failed, most)


class PlaceSample:
    """Gathers points from all chunks of a run.

    Attributes:
        job: The job of the last chunk.
    """

    def __init__(self) -> None:
        self.job: Job | None = None
        self._parts: list[Places] = []

    def add(self, job: Job, points: ShiftedPoints) -> None:
        """Keep some of the points of one chunk."""
        self.job = job
        most = _MOST_OF_A_LATER_CHUNK if self._parts else _MOST_OF_EACH_KIND
        if places := places_of_points(job, points, most):
            self._parts.append(places)

    def places(self) -> Places | None:
        """Return the sample, or None if no point is a place."""
        if not self._parts:
            return None
        parts = ((part.lon, part.lat, part.failed) for part in self._parts)
        lon, lat, failed = map(np.concatenate, zip(*parts, strict=True))
        some = _thinned(failed, _MOST_OF_EACH_KIND)
        return Places(lon[some], lat[some], failed[some])


def _thinned(failed: Booleans, most: int) -> list[int]:
    """Return evenly spread indices: up to `most` of failed points, and as many of the others."""
    kinds = np.flatnonzero(~failed), np.flatnonzero(failed)
    return [n for kind in kinds for n in kind[:: (kind.size - 1) // most + 1 or 1].tolist()]
