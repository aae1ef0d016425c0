"""Which datums a grid joins, and which a CRS stands on: known, suspected, or neither."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridshift.core.datum import Datum, is_plausible_ellipsoid
from gridshift.core.grid import Grid, Origin
from gridshift.core.lattice import Bounds, intersects
from gridshift.crs import registry
from gridshift.crs.registry import GridOperation, RegistryDatum

if TYPE_CHECKING:
    import pyproj

_SAME_AXIS_METRES = 0.5  # wider than headers round, narrower than the gap between two ellipsoids
FEW_METRES = 6.0  # NAD83 to WGS 84 and on to a later NAD83, by the registry's accuracies
_REALISATION_METRES = 2.0

# Whether each end of a kind of grid is a vertical datum.
IS_VERTICAL_DATUM = {"horizontal": (False, False), "geoid": (False, True), "vertical": (True, True)}


class IdentifiedDatum(NamedTuple):
    """What can be said of the datum at one end. A grid that serves several pairs has several."""

    stated: Datum
    frames: tuple[RegistryDatum, ...] = ()
    is_known: bool = False  # else the frames are only suspected, from a name

    @property
    def keys(self) -> set[str]:
        return {frame.key for frame in self.frames}

    @property
    def axes(self) -> tuple[float, float] | None:
        return _axes(self.frames[0] if self.frames else self.stated)

    @property
    def name(self) -> str:
        if self.frames:
            return self.frames[0].name
        code = f"EPSG:{self.stated.epsg}" if self.stated.epsg else "an unnamed datum"
        axis = f" [a = {self.axes[0]:.10g} m]" if self.axes else ""
        return (self.stated.name or code) + axis


class GridIdentity(NamedTuple):
    source: IdentifiedDatum
    target: IdentifiedDatum
    entry: GridOperation | None  # the most accurate operation that the registry lists for the file


def _axes(datum: Datum | RegistryDatum) -> tuple[float, float] | None:
    major, minor = datum.semi_major, datum.semi_minor
    return (major, minor) if major and minor and is_plausible_ellipsoid(major, minor) else None


def ellipsoids_differ(
    first: tuple[float, float] | None, second: tuple[float, float] | None
) -> bool:
    """Whether two ellipsoids are known not to be the same."""
    if first is None or second is None:
        return False
    return max(abs(a - b) for a, b in zip(first, second, strict=True)) > _SAME_AXIS_METRES


def _frames(found: Iterable[RegistryDatum | None]) -> tuple[RegistryDatum, ...]:
    return tuple(dict.fromkeys(frame for frame in found if frame))


def datum_of_crs(crs: pyproj.CRS | None) -> IdentifiedDatum | None:
    """For a horizontal or a vertical CRS."""
    datum = crs and (crs if crs.is_vertical else crs.geodetic_crs or crs).datum
    if crs is None or datum is None:
        return None
    ellipsoid = crs.ellipsoid
    axes = (ellipsoid.semi_major_metre, ellipsoid.semi_minor_metre) if ellipsoid else (None, None)
    stated = Datum("" if "unknown" in datum.name.lower() else datum.name, *axes)
    code = datum.to_json_dict().get("id")
    keys = [f"{code['authority']}:{code['code']}"] if code else registry.datums_named(stated.name)
    frames = [
        f for f in _frames(map(registry.frame, keys)) if _could_be(f, stated, crs.is_vertical)
    ]
    return IdentifiedDatum(stated, tuple(frames[:1]), bool(frames))


def _could_be(frame: RegistryDatum, stated: Datum, is_vertical: bool) -> bool:
    return (frame.semi_major is None) == is_vertical and not ellipsoids_differ(
        _axes(frame), _axes(stated)
    )


def identify_datums(grid: Grid) -> GridIdentity:
    """Known from the file's codes or, in the registry, by its name. Else from its header."""
    stated = grid.source, grid.target
    coded = [_frames([registry.frame_of_crs(f"EPSG:{datum.epsg}")]) for datum in stated]
    listed = {}
    # The name of a grid that was computed may end in that of a file that went into it.
    is_from_file = grid.origin.format != Origin().format
    for entry in registry.entries_for(grid.name) if is_from_file else ():
        ends = registry.frame_of_crs(entry.source), registry.frame_of_crs(entry.target)
        if ends[0] and ends[1] and _agrees(grid, entry, ends[0], ends[1]):
            listed[entry] = ends
    named = [_frames(ends[side] for ends in listed.values()) for side in (0, 1)]
    is_turned = _states(stated, coded, named[::-1]) and not _states(stated, coded, named)
    if is_turned or any(
        own and others and not set(own) & set(others) and not metres_apart(own, others, grid.bounds)
        for own, others in zip(coded, named, strict=True)
    ):
        listed, named = {}, [(), ()]  # it only bears another grid's name
    source, target = (
        IdentifiedDatum(datum, frames, True)
        if (frames := _frames(others + own))
        else _suspected(datum, is_vertical)
        for datum, own, others, is_vertical in zip(
            stated, coded, named, IS_VERTICAL_DATUM[grid.kind], strict=True
        )
    )
    return GridIdentity(source, target, next(iter(listed), None))


def _states(
    stated: Iterable[Datum],
    coded: Iterable[tuple[RegistryDatum, ...]],
    ends: Iterable[tuple[RegistryDatum, ...]],
) -> bool:
    """Whether a file gives both those ends by their codes, or by their names as NTv2 cuts them."""

    def is_named(datum: Datum, frame: RegistryDatum) -> bool:
        names = map(registry.plain_name, (frame.name, frame.name[:8]))
        return registry.plain_name(datum.name) in names

    return all(
        any(frame in own if own else is_named(datum, frame) for frame in frames)
        for datum, own, frames in zip(stated, coded, ends, strict=True)
    )


def _agrees(grid: Grid, entry: GridOperation, source: RegistryDatum, target: RegistryDatum) -> bool:
    if entry.area and not intersects(entry.area, grid.bounds):
        return False
    if (source.semi_major is None, target.semi_major is None) != IS_VERTICAL_DATUM[grid.kind]:
        return False
    old, new = _axes(grid.source), _axes(grid.target)
    # NADCON grids turned into NTv2 (guhpgn.gsb) have the target's ellipsoid at both ends.
    left_at_default = bool(old and new) and not ellipsoids_differ(old, new) and _shifts_far(grid)
    return not ellipsoids_differ(new, _axes(target)) and (
        left_at_default or not ellipsoids_differ(old, _axes(source))
    )


def _shifts_far(grid: Grid) -> bool:
    """By over 30 m, which no two datums on a modern ellipsoid do."""
    rows, columns = (slice(size // 2, size // 2 + 1) for size in grid.subgrids[0].shape)
    return bool(np.abs(grid.subgrids[0].shifts_in(rows, columns)).max() > 1 / 3600)


def _suspected(datum: Datum, is_vertical: bool) -> IdentifiedDatum:
    names, name = registry.datum_names() if datum.name else {}, registry.plain_name(datum.name)
    keys = names.get(name, [])
    if not keys and len(datum.name) == 8:  # NTv2 has cut it
        keys = [key for full, some in names.items() if full.startswith(name) for key in some][:20]
    keys = keys or names.get(re.sub(r"(?<=[a-z]{3})\d+$", "", name), [])  # DHDN90
    frames = [f for f in _frames(map(registry.frame, keys)) if _could_be(f, datum, is_vertical)]
    return IdentifiedDatum(datum, tuple(frames))


def metres_apart(
    first: Iterable[RegistryDatum], second: Iterable[RegistryDatum], area: Bounds
) -> float | None:
    """The accuracy with which the registry equates two datums there, if it is a few metres."""
    goals = list(second)
    starts = [a for a in first if not all(ellipsoids_differ(_axes(a), _axes(b)) for b in goals)]
    if not starts:
        return None
    near = [
        link
        for link in registry.links()
        if link.metres <= FEW_METRES and (link.area is None or intersects(link.area, area))
    ]
    reached = {frame.key: 0.0 for frame in starts}
    for _ in range(3):  # the fewest links count: a longer way hides the drift between epochs
        before = dict(reached)
        for link in near:
            for here, there in ((link.first, link.second), (link.second, link.first)):
                metres = before.get(here, np.inf) + link.metres
                if metres <= min(FEW_METRES, reached.get(there, np.inf)):
                    reached[there] = metres
        if found := [max(reached[frame.key], 0.01) for frame in goals if frame.key in reached]:
            return min(found)
    # Some realisations, as NAD83(CSRS) and NAD83(CSRS)v3, are joined by nothing but their names.
    families = [{re.split(r"\(| v\d", f.name)[0].strip() for f in some} for some in (starts, goals)]
    return _REALISATION_METRES if families[0] & families[1] else None
