"""The similarity transformation that best explains a set of shifts."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gridshift.core.datum import GRS80, Datum, is_plausible_ellipsoid, wrap_longitude
from gridshift.core.lattice import SECONDS_PER_DEGREE, Floats

SemiAxes = tuple[float, float]


class Helmert(NamedTuple):
    """A seven-parameter transformation between two ellipsoids, in position vector convention."""

    translation: Floats  # metres
    rotation: Floats  # radians
    scale: float  # the scale factor minus one
    source: SemiAxes
    target: SemiAxes

    def shifts(self, lon: Floats, lat: Floats) -> Floats:
        """Return the shifts of points on the ellipsoid: degrees east and north, and metres up."""
        point = _geodetic_to_geocentric(lon, lat, 0.0, self.source)
        moved = self.translation + (1 + self.scale) * (point + np.cross(self.rotation, point))
        new_lon, new_lat, height = _geocentric_to_geodetic(moved, self.target)
        return np.stack([wrap_longitude(new_lon - lon), new_lat - lat, height], axis=-1)

    def parameters(self) -> dict[str, float]:
        """Return the parameters as PROJ's helmert names them, in metres, seconds and ppm."""
        seconds = self.rotation * (SECONDS_PER_DEGREE * 180 / math.pi)
        values = (*self.translation, *seconds, self.scale * 1e6)
        return dict(zip(("x", "y", "z", "rx", "ry", "rz", "s"), map(float, values), strict=True))


def fit_helmert(
    lon: Floats,
    lat: Floats,
    shifts: Floats,
    source: Datum,
    target: Datum,
    *,
    height_weight: float = 1,
) -> Helmert:
    """Fit a Helmert transformation to shifts, with little weight on outliers.

    `shifts` is (points, 3): degrees east, degrees north and metres up. Without heights the third
    column is zero. That pins the tilts, which horizontal shifts over a small area leave
    undetermined. A small `height_weight` frees them, for the closest fit.
    """
    ends = _ellipsoid_semi_axes(source), _ellipsoid_semi_axes(target)
    start = _geodetic_to_geocentric(lon, lat, 0.0, ends[0])
    moves = (
        _geodetic_to_geocentric(lon + shifts[:, 0], lat + shifts[:, 1], shifts[:, 2], ends[1])
        - start
    )
    # About the middle of the points, translation and rotation are independent.
    middle = np.median(start, axis=0)
    offsets = start - middle
    size = float(np.median(np.linalg.norm(offsets, axis=1))) or 1.0
    design = np.empty((lon.size, 3, 7))
    design[..., :3] = np.eye(3)
    design[..., 3:6] = np.cross(np.eye(3), offsets[:, None] / size).swapaxes(1, 2)
    design[..., 6] = offsets / size
    solution = np.r_[np.median(moves, axis=0), np.zeros(4)]
    up = _geodetic_to_geocentric(lon, lat, 1.0, ends[0]) - start
    weights = np.eye(3) - (1 - height_weight) * up[:, :, None] * up[:, None, :]
    design, moves = weights @ design, (weights @ moves[..., None])[..., 0]

    for _ in range(30):
        residuals = np.linalg.norm(moves - design @ solution, axis=1)
        roots = 1 / np.hypot(1, residuals / (2 * np.median(residuals) + 1e-6))  # Cauchy's weights
        rows = (design * roots[:, None, None]).reshape(-1, 7)
        step = np.linalg.lstsq(rows.T @ rows, rows.T @ (moves * roots[:, None]).ravel(), rcond=None)
        solution, previous = step[0], solution
        if np.abs(solution - previous).max() < 1e-5:
            break
    rotation, scale = solution[3:6] / size, float(solution[6] / size)
    translation = solution[:3] - np.cross(rotation, middle) - scale * middle
    return Helmert(translation, rotation / (1 + scale), scale, *ends)


def _ellipsoid_semi_axes(datum: Datum) -> SemiAxes:
    """Return a datum's ellipsoid axes, or GRS80's if they are missing or implausible."""
    known = datum if is_plausible_ellipsoid(datum.semi_major, datum.semi_minor) else GRS80
    return known.semi_major or 0.0, known.semi_minor or 0.0


def _geodetic_to_geocentric(
    lon: Floats, lat: Floats, height: Floats | float, axes: SemiAxes
) -> Floats:
    (a, b), lam, phi = axes, np.radians(lon), np.radians(lat)
    normal = a * a / np.hypot(a * np.cos(phi), b * np.sin(phi))
    radius = (normal + height) * np.cos(phi)
    z = (normal * (b / a) ** 2 + height) * np.sin(phi)
    return np.stack([radius * np.cos(lam), radius * np.sin(lam), z], axis=-1)


def _geocentric_to_geodetic(point: Floats, axes: SemiAxes) -> tuple[Floats, Floats, Floats]:
    """Return longitude, latitude and height by Bowring's formula: a micrometre near the surface."""
    (a, b), (x, y, z) = axes, np.moveaxis(point, -1, 0)
    radius, focal = np.hypot(x, y), a * a - b * b
    reduced = np.arctan2(z * a, radius * b)
    phi = np.arctan2(
        z + focal / b * np.sin(reduced) ** 3, radius - focal / a * np.cos(reduced) ** 3
    )
    height = radius * np.cos(phi) + z * np.sin(phi) - np.hypot(a * np.cos(phi), b * np.sin(phi))
    return np.degrees(np.arctan2(y, x)), np.degrees(phi), height
