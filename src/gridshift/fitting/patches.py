"""Divides control points into overlapping patches, so that the work grows only linearly."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gridshift.core.datum import GRS80_SEMI_MAJOR, wrap_longitude
from gridshift.core.lattice import Floats, Integers

_MAX_POINTS_UNDIVIDED = 320  # up to this many points are solved together
_MAX_OWN_POINTS = 128
_OVERLAP = 0.15  # of a patch's size, to each side
_NEIGHBOURS = 14


class LocalPlane(NamedTuple):
    """A stereographic projection about the points' middle. It is conformal, which suffices."""

    lon: float
    lat: float

    @classmethod
    def centred_on_points(cls, lon: Floats, lat: Floats) -> LocalPlane:
        """Return the plane that is centred on the median of these positions."""
        unwrapped = lon[0] + wrap_longitude(lon - lon[0])
        return cls(float(np.median(unwrapped)), float(np.median(lat)))

    def project(self, lon: Floats, lat: Floats) -> Floats:
        """Return positions on the plane, as (..., 2) metres east and north."""
        lam, phi, phi0 = np.radians(lon - self.lon), np.radians(lat), math.radians(self.lat)
        along = np.cos(phi) * np.cos(lam)
        factor = (
            2
            * GRS80_SEMI_MAJOR
            / (1 + 1e-12 + math.sin(phi0) * np.sin(phi) + math.cos(phi0) * along)
        )
        north = math.cos(phi0) * np.sin(phi) - math.sin(phi0) * along
        return np.stack([factor * np.cos(phi) * np.sin(lam), factor * north], axis=-1)


class Patch(NamedTuple):
    """A box of the plane, and the control points that are solved together to predict in it."""

    low: Floats  # corners of its own box. Boxes cover the plane, so outer ones are infinite.
    high: Floats
    margin: Floats
    members: Integers  # its own points first, then neighbours
    own_count: int  # how many of the members lie in its own box

    def blending_weights(self, places: Floats) -> Floats:
        """Return the patch's blending weights: 1 well inside its box, and 0 a margin beyond it."""
        inward = np.minimum(places - self.low, self.high - places)
        t = np.clip((inward / self.margin + 1) / 2, 0, 1)
        weights: Floats = (t * t * (3 - 2 * t)).prod(axis=1)
        return weights


def split_points_into_patches(points: Floats) -> list[Patch]:
    """Return patches whose boxes cover the plane. Each has its own points and some neighbours."""
    everything, endless = np.arange(len(points)), np.full(2, np.inf)
    if len(points) <= _MAX_POINTS_UNDIVIDED:
        return [Patch(-endless, endless, np.ones(2), everything, len(points))]
    tree, patches = KDTree(points), []
    for low, high, own in _split_into_boxes(points, everything, -endless, endless):
        first, last = np.maximum(low, tree.mins), np.minimum(high, tree.maxes)
        margin = _OVERLAP * np.maximum(last - first, 1e-3)
        # Support on every side, also where a dense cluster is the nearest thing on one of them.
        probes = np.stack(np.meshgrid(*np.linspace(first - margin, last + margin, 7).T), axis=-1)
        near = tree.query(np.vstack([probes.reshape(-1, 2), points[own]]), _NEIGHBOURS)[1]
        members = np.concatenate([own, np.setdiff1d(near, own)])
        patches.append(Patch(low, high, margin, members, own.size))
    return patches


def _split_into_boxes(
    points: Floats, own: Integers, low: Floats, high: Floats
) -> Iterator[tuple[Floats, Floats, Integers]]:
    """Halve a box until each part has few points. Yield each part's corners and point indices."""
    if own.size <= _MAX_OWN_POINTS:
        yield low, high, own
        return
    axis = int(np.argmax(np.ptp(points[own], axis=0)))
    own, half = own[np.argsort(points[own, axis], kind="stable")], own.size // 2
    cut = points[own[half - 1 : half + 1], axis].mean()
    yield from _split_into_boxes(points, own[:half], low, np.where(np.arange(2) == axis, cut, high))
    yield from _split_into_boxes(points, own[half:], np.where(np.arange(2) == axis, cut, low), high)
