"""`gridshift.routes`."""

from __future__ import annotations

import numpy as np

from gridshift.core.datum import CrsLike, wrap_longitude
from gridshift.core.lattice import check_place, intersects
from gridshift.crs.parsing import common_area
from gridshift.crs.user_input import parse_users_crs
from gridshift.operations.projection import projections_for
from gridshift.operations.search.candidates import crss_to_search, find_candidates
from gridshift.operations.search.installed import InstalledGrids
from gridshift.operations.search.options import RouteOptions
from gridshift.operations.search.prepared import PreparedRoute, RouteSearch
from gridshift.operations.search.ranked_routes import RankedRoutes
from gridshift.operations.search.route import Route


def routes(
    from_crs: CrsLike, to_crs: CrsLike, *, at: tuple[float, float] | None = None
) -> list[Route]:
    """List the registry's routes from one CRS to another, in the order in which points try them.

    Args:
        from_crs, to_crs: A CRS each, as for `Transformer`.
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
    check_place(at)
    source, target = parse_users_crs(from_crs), parse_users_crs(to_crs)
    installed = InstalledGrids()
    found = find_candidates(*crss_to_search(source, target), installed)
    search = RouteSearch(*projections_for(source, target), found, installed, RouteOptions(), True)
    ranked = RankedRoutes(search)
    if at is None:
        listed, in_crs_area = ranked.routes, True
    else:
        area = common_area(source, target)
        listed = _routes_tried_at(ranked, *at)
        in_crs_area = area is not None and intersects(area, (*at, *at))
    if in_crs_area and not any(each.route.can_run for each in listed):
        further = [
            each for each in ranked.fallbacks if at is None or intersects(each.box, (*at, *at))
        ]
        listed = [*listed, *further] or [each for each in ranked.routes if each.shifts_nothing]
    return [each.route for each in listed]


def _routes_tried_at(ranked: RankedRoutes, lon: float, lat: float) -> list[PreparedRoute]:
    """Return the routes whose areas hold a place, in the order in which a run tries them."""
    x, y = ranked.search.source.crs.from_degrees(wrap_longitude(np.array([lon])), np.array([lat]))
    first = ranked.routes_at(float(x[0]), float(y[0]))
    others = (each for each in ranked.routes if intersects(each.box, (lon, lat, lon, lat)))
    return list(dict.fromkeys([*first, *others]))
