"""The operations that the registry has between two CRSs, and the files that they need."""

from __future__ import annotations

import math
import re
import warnings
from typing import TYPE_CHECKING, NamedTuple

from gridshift.core.datum import CrsLike, as_crs
from gridshift.core.lattice import Bounds, intersects
from gridshift.crs import registry
from gridshift.crs.identity import datum_of_crs
from gridshift.crs.parsing import (
    HeightSystem,
    ParsedCrs,
    compound_crs,
    height_system_of,
    heights_at_ends,
    parse_crs,
)
from gridshift.errors import ArgumentError
from gridshift.operations.pipelines import files_in, obstacle_in, parse
from gridshift.operations.search.installed import InstalledGrids

if TYPE_CHECKING:
    import pyproj

_IDLE = re.compile(r"(Inverse of )?(Null geographic offset|axis order change)")


class GridFile(NamedTuple):
    name: str  # PROJ's, if it distributes the grid
    url: str | None
    paths: tuple[str, ...]  # where it is installed


class Route(NamedTuple):
    """One way from a CRS to another."""

    name: str
    accuracy: float | None  # metres
    area: str
    bounds: Bounds | None
    grids: tuple[GridFile, ...]
    obstacle: str | None  # what it needs that gridshift cannot apply
    pipeline: str  # PROJ's, between the two geographic CRSs

    @property
    def installed(self) -> bool:
        return all(grid.paths for grid in self.grids)


def area_of(candidate: Route) -> Bounds:
    return candidate.bounds or (-180, -90, 180, 90)


class SearchCrs(NamedTuple):
    """What the search needs of one end: a geographic CRS from Greenwich, with its heights."""

    crs: pyproj.CRS
    heights: HeightSystem


def routes(
    from_crs: CrsLike, to_crs: CrsLike, *, at: tuple[float, float] | None = None
) -> list[Route]:
    """List the registry's routes from one CRS to another, the most accurate first.

    Args:
        from_crs, to_crs: Anything that pyproj takes for a CRS.
        at: A longitude and latitude. Only routes whose area of use holds it are listed.

    Returns:
        The routes, of which none is a ballpark. Each has a `name`, an `accuracy` in metres, an
        `area` with its `bounds`, `installed`, an `obstacle` if gridshift cannot apply it, and
        `grids`, each with `name`, `url` and `paths`.

    Raises:
        ArgumentError: A CRS is unknown, or `at` is not a place.

    Examples:
        >>> best = gridshift.routes("EPSG:4314", "EPSG:4258", at=(13.4, 52.5))[0]
        >>> best.name, best.accuracy, best.grids[0].name
        ('DHDN to ETRS89 (8)', 0.9, 'de_adv_BETA2007.tif')
    """
    start, end = parse_crs(from_crs), parse_crs(to_crs)
    if at is None:
        used = (system.horizontal and system.horizontal.area_of_use for system in (start, end))
        areas = [registry.area_bounds(*area.bounds) for area in used if area]
    elif len(at) == 2 and math.isfinite(at[0]) and abs(at[1]) <= 90:
        areas = [(at[0], at[1], at[0], at[1])]
    else:
        raise ArgumentError(f"a place is a longitude and a latitude in degrees, not {at!r}")
    return [
        candidate
        for candidate in find_routes(*search_crss(start, end), InstalledGrids())
        if all(intersects(area, candidate.bounds) for area in areas if area and candidate.bounds)
    ]


def search_crss(start: ParsedCrs, end: ParsedCrs) -> tuple[SearchCrs, SearchCrs]:
    """Heights take part only if they are to change."""
    if start.horizontal is None or end.horizontal is None:
        which = "--to-crs (to_crs)" if start.horizontal else "--from-crs (from_crs)"
        raise ArgumentError(f"to find the grids, name the CRS with {which}")
    if start.heights.ellipsoidal is None and end.heights.ellipsoidal is False:
        raise ArgumentError(
            f"nothing says what heights in {start.name} are, so they cannot be taken to "
            f"{end.heights.surface}; give --from-crs a 3D CRS if they are ellipsoidal, or else a "
            "compound one such as EPSG:4258+5709"
        )
    takes, gives = heights_at_ends(start, end)
    if takes.surface == gives.surface and not takes.ellipsoidal:
        takes = gives = HeightSystem()
    old, new = start.horizontal.geodetic_crs, end.horizontal.geodetic_crs
    if old is not None and old == new and not _listed(start.horizontal):
        return _terminal(old, takes), _terminal(old, gives)  # no datum changes, whatever it is
    return _terminal(_geographic(start), takes), _terminal(_geographic(end), gives)


def _listed(crs: pyproj.CRS | None) -> str | None:
    end = datum_of_crs(crs)
    return registry.geographic_crs_code(end.matches[0].code) if end and end.matches else None


def _geographic(system: ParsedCrs) -> pyproj.CRS:
    code = _listed(system.horizontal)
    if code is None:
        raise ArgumentError(
            f"{system.name} names no datum that the registry knows, so any route would be a "
            "ballpark; give an EPSG code, or name a grid"
        )
    return as_crs(code)


def _terminal(geographic: pyproj.CRS, heights: HeightSystem) -> SearchCrs:
    if heights.ellipsoidal is None:
        return SearchCrs(geographic, HeightSystem())
    if heights.ellipsoidal:
        return SearchCrs(geographic.to_3d(), HeightSystem(True))
    if heights.vertical is None:
        raise ArgumentError("the heights are from a vertical datum, but nothing says from which")
    # Operations are listed for a datum's CRS in metres upward, if it has one.
    end = datum_of_crs(heights.vertical)
    others = map(
        as_crs, registry.vertical_crs_codes(end.matches[0].code) if end and end.matches else []
    )
    vertical = next((v for v in others if height_system_of(v).to_metres_up == 1), heights.vertical)
    return SearchCrs(compound_crs(geographic, vertical), height_system_of(vertical))


def find_routes(start: SearchCrs, end: SearchCrs, installed: InstalledGrids) -> list[Route]:
    """A superseded operation counts only if the user has its grids."""
    from pyproj.transformer import TransformerGroup

    with warnings.catch_warnings(action="ignore"):  # of grids that pyproj does not see
        group = TransformerGroup(start.crs, end.crs, allow_ballpark=False, allow_superseded=True)
    usable = [(t.description, t.accuracy, t.area_of_use, t.definition) for t in group.transformers]
    others = [
        (op.name, op.accuracy, op.area_of_use, op.to_proj4() or "")
        for op in group.unavailable_operations
    ]
    found = []
    for name, accuracy, area, pipeline in (*usable, *others):
        steps = parse(pipeline)
        files = (registry.published_grid(file) for file in files_in(steps))
        candidate = Route(
            " + ".join(part for part in name.split(" + ") if not _IDLE.match(part)) or name,
            accuracy if accuracy >= 0 else None,
            (area.name or "") if area else "",
            registry.area_bounds(*area.bounds) if area else None,
            tuple(GridFile(file.name, file.url, installed.find(file.names)) for file in files),
            obstacle_in(steps),
            pipeline,
        )
        if not _successors(candidate) or (candidate.grids and candidate.installed):
            found.append(candidate)
    return sorted(found, key=_rank)


def _successors(candidate: Route) -> list[float]:
    """The accuracies of the operations that have replaced any of its parts."""
    name = f"+ {candidate.name} ".replace("Inverse of ", "")
    return [
        accuracy
        for old, accuracy in registry.superseded_accuracies().items()
        if f"+ {old} " in name
    ]


def _rank(candidate: Route) -> tuple[float, int, float]:
    """Among equals: a grid that is there, parameters, a missing grid, a superseded one."""
    west, south, east, north = area_of(candidate)
    is_usable = candidate.installed and not candidate.obstacle
    successors = _successors(candidate)
    return (
        max([math.inf if candidate.accuracy is None else candidate.accuracy, *successors]),
        3 if successors else 2 if not is_usable else 0 if candidate.grids else 1,
        (east - west) * (north - south),
    )
