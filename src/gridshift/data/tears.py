"""The mending of lines and rings that are torn at the edge of the target's map.

That edge is the meridian opposite the map's centre, most often longitude 180. A vertex that passes
it comes out at the other end of the map. The mend lets the map go on beyond its edge.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from gridshift.core.datum import wrap_longitude
from gridshift.core.lattice import Booleans, Floats, Integers
from gridshift.crs.parsing import ParsedCrs
from gridshift.data.job import Job, ShiftedPoints

_LONG_METRES, _LONG_DEGREES = 300_000, 180  # a tear is wider, unless it is at a pole
_BESIDE_DEGREES = 0.5  # more than a change of datum moves a point
_NO_MOVE_UNITS = 1


class _EndlessMap:
    """A CRS's map, continued beyond its edge. Longitudes count from the CRS's own meridian."""

    def __init__(self, crs: ParsedCrs) -> None:
        self._bounded = endless = dataclasses.replace(crs, meridian=0.0)
        if crs.unproject:
            steps = crs.unproject.definition.replace("proj=pipeline", "proj=pipeline over")
            endless = dataclasses.replace(endless, unproject=crs.unproject.from_pipeline(steps))
        self.to_degrees, self.from_degrees = endless.to_degrees, endless.from_degrees

    def turns_beyond_edge(self, lon: Floats, lat: Floats) -> Floats:
        """Return by how many whole turns eastwards each longitude misses the map."""
        if self._bounded.is_projected:
            inside = self.to_degrees(*self._bounded.from_degrees(lon, lat))[0]
        else:
            inside = wrap_longitude(lon)
        return _whole_turns(lon - inside)

    def is_beside_edge(self, lon: Floats, lat: Floats) -> Booleans:
        """Return, for each point, whether a change of datum can have taken it across the edge."""
        west = self.turns_beyond_edge(lon - _BESIDE_DEGREES, lat)
        return np.not_equal(west, self.turns_beyond_edge(lon + _BESIDE_DEGREES, lat))


def has_long_step(job: Job, old_x: Floats, new_x: Floats) -> Booleans:
    """Return, for each vertex but the last, whether a tear may lie between it and the next."""
    is_long = np.zeros(max(old_x.size - 1, 0), bool)
    for crs, x in ((job.plan.source, old_x), (job.plan.target, new_x)):
        most = _LONG_METRES / crs.unit if crs.is_projected else _LONG_DEGREES / crs.degrees_per_unit
        with np.errstate(all="ignore"):
            if np.fmax.reduce(x, initial=-np.inf) - np.fmin.reduce(x, initial=np.inf) > most:
                is_long |= np.abs(np.diff(x)) > most
    return is_long


def mend_tears(
    job: Job, points: ShiftedPoints, feature_starts: Integers, path_starts: Integers
) -> None:
    """Move the vertices of each torn feature to the side of the map on which its middle lies.

    Warn of a feature that cannot be made whole. A path is a line, a ring or a single point, and
    both arrays of starts end with the number of vertices.
    """
    (old_x, old_y), (x, y) = points.given[:2], points.outputs[:2]
    is_flat = not (job.plan.source.is_geocentric or job.plan.target.is_geocentric)
    if not (job.plan.moves_points and is_flat and (is_long := has_long_step(job, old_x, x)).any()):
        return
    starts_path = np.zeros(x.size + 1, bool)
    starts_path[path_starts] = True
    features = np.repeat(np.arange(len(feature_starts) - 1), np.diff(feature_starts))
    suspects = np.flatnonzero(np.isin(features, features[1:][is_long & ~starts_path[1:-1]]))
    if suspects.size:
        old, new = (old_x[suspects], old_y[suspects]), (x[suspects], y[suspects])
        with np.errstate(all="ignore"):
            moves = _moves_that_mend(job, old, new, features[suspects], starts_path[suspects])
        x[suspects] += moves[0]
        y[suspects] += moves[1]


def _moves_that_mend(
    job: Job,
    old: tuple[Floats, Floats],
    new: tuple[Floats, Floats],
    features: Integers,
    starts_path: Booleans,
) -> Floats:
    """Return what to add to the new x and y of these vertices, which make up whole features."""
    source, target = job.plan.source, _EndlessMap(job.plan.target)
    before = _continuous_longitudes(source, *old) + source.meridian - job.plan.target.meridian
    rough = target.to_degrees(*new)  # PROJ's series for an equal-area map miss by a millimetre
    lon, lat = 2 * np.array(rough) - target.to_degrees(*target.from_degrees(*rough))
    turns = _whole_turns(before - lon)
    # An edge from 179 to -179 in the source is torn there, and a map of the Pacific joins it.
    is_short = np.abs(np.diff(before)) < 180
    is_parted = (np.diff(turns) != 0) & ~starts_path[1:] & np.isfinite(np.diff(lon))
    is_torn = is_parted & is_short
    if (far := np.flatnonzero(is_parted & ~is_short)).size:
        is_torn[far] = target.is_beside_edge(lon[far], lat[far])
        is_torn[far] |= target.is_beside_edge(lon[far + 1], lat[far + 1])

    _, firsts, counts = np.unique(features, return_index=True, return_counts=True)
    whole = lon + 360 * turns
    middles = (np.fmin.reduceat(whole, firsts) + np.fmax.reduceat(whole, firsts)) / 2
    turns -= np.repeat(target.turns_beyond_edge(middles, np.fmin.reduceat(lat, firsts)), counts)
    moves = np.subtract(target.from_degrees(lon + 360 * turns, lat), target.from_degrees(lon, lat))
    # A map without an edge, such as a polar one, has a point in the same place after every turn.
    stays = (turns == 0) | (np.hypot(*moves) < _NO_MOVE_UNITS)
    moves[:, stays | ~np.isin(features, features[1:][is_torn])] = 0

    # A cone's map that goes on too far covers itself, and the point would stand for another place.
    misses = target.to_degrees(*(new + moves))[0] - (lon + 360 * turns)
    is_misplaced = moves.any(axis=0) & np.isfinite(misses) & (np.abs(misses) > _BESIDE_DEGREES)
    is_faulty = is_misplaced | ~np.isfinite(moves).all(axis=0)
    is_faulty[_starts_of_opened_rings(old, moves, starts_path)] = True
    if is_faulty.any():
        moves[:, np.isin(features, features[is_faulty])] = 0
        job.warn_once(
            "torn",
            f"{job.name}: a feature is torn at the edge of the map of {job.plan.target.name}, as "
            "it goes round a pole or far beyond that edge; cut it there first, or give another "
            "`to_crs=`",
        )
    result: Floats = moves
    return result


def _starts_of_opened_rings(
    old: tuple[Floats, Floats], moves: Floats, starts_path: Booleans
) -> Integers:
    """Return the first vertex of each ring whose two ends would move apart, as round a pole."""
    starts = np.flatnonzero(starts_path)
    ends = np.append(starts[1:], starts_path.size) - 1
    is_ring = (old[0][starts] == old[0][ends]) & (old[1][starts] == old[1][ends])
    return starts.compress(is_ring & (moves[:, starts] != moves[:, ends]).any(axis=0))


def _continuous_longitudes(crs: ParsedCrs, x: Floats, y: Floats) -> Floats:
    """Return the longitudes that are met on straight lines from each vertex to the next."""
    plane = _EndlessMap(crs)
    lon = plane.to_degrees(x, y)[0]
    # On a polar map they jump by a turn. A line that really is so long has its middle in between.
    steps = np.diff(lon)
    halfway = plane.to_degrees((x[:-1] + x[1:]) / 2, (y[:-1] + y[1:]) / 2)[0]
    is_between = (halfway - lon[:-1]) * (lon[1:] - halfway) > 0
    lon[1:] -= 360 * np.cumsum(np.where(is_between, 0, _whole_turns(steps)))
    return lon


def _whole_turns(degrees: Floats) -> Floats:
    return np.where(np.isfinite(degrees), np.round(degrees / 360), 0)
