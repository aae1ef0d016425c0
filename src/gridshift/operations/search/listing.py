"""`gridshift.routes`."""

from __future__ import annotations

import math

from gridshift.core.datum import CrsLike
from gridshift.core.lattice import intersects
from gridshift.crs.parsing import parse_crs
from gridshift.errors import ArgumentError
from gridshift.operations.search import ranking
from gridshift.operations.search.candidates import crss_to_search, find_candidates
from gridshift.operations.search.installed import InstalledGrids
from gridshift.operations.search.route import Route


def routes(
    from_crs: CrsLike, to_crs: CrsLike, *, at: tuple[float, float] | None = None
) -> list[Route]:
    """List the registry's routes from one CRS to another, in the order in which points try them.

    Args:
        from_crs, to_crs: Anything that pyproj takes for a CRS.
        at: A longitude and latitude. Only routes whose area of use holds it are listed.

    Returns:
        The routes, of which none is a ballpark. Each has a `name`, the `codes` of its operations,
        an `accuracy` in metres, an `area` with its `bounds`, `installed`, an `obstacle` if it
        cannot run, PROJ's `pipeline`, and `grids`, each with `name`, `url` and `paths`.

    Raises:
        ArgumentError: A CRS is unknown, or `at` is not a place.

    Examples:
        >>> best = gridshift.routes("EPSG:4314", "EPSG:4258", at=(13.4, 52.5))[0]
        >>> best.name, best.codes, best.accuracy, best.grids[0].name
        ('DHDN to ETRS89 (8)', ('EPSG:15948',), 0.9, 'de_adv_BETA2007.tif')
    """
    if at is not None and not (len(at) == 2 and math.isfinite(at[0]) and abs(at[1]) <= 90):
        raise ArgumentError(f"a place is a longitude and a latitude in degrees, not {at!r}")
    ends = crss_to_search(parse_crs(from_crs), parse_crs(to_crs))
    found = find_candidates(*ends, InstalledGrids())
    ranked = ranking.ranked_boxes(found.routes, found.superseded)
    if at is not None:
        ranked = [each for each in ranked if intersects(each.box, (*at, *at))]
        # The offshore routes that yield to another one here are tried last.
        usable = {each.route for each in ranked if each.route.installed}
        ranked.sort(key=lambda each: bool(usable.intersection(each.yields_to)))
    return list(dict.fromkeys(each.route for each in ranked))
