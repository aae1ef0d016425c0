"""Asks PROJ for its operations between the user's two CRSs."""

from __future__ import annotations

import dataclasses
import heapq
import os
import re
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from gridshift.core.datum import as_crs
from gridshift.core.lattice import Bounds, intersection
from gridshift.crs import registry
from gridshift.crs.database import area_bounds
from gridshift.crs.identity import datum_family, datum_of_crs
from gridshift.crs.model_files import can_serve_as_route
from gridshift.crs.parsing import (
    HeightSystem,
    ParsedCrs,
    compound_crs,
    height_system_of,
    heights_at_ends,
    parse_crs,
)
from gridshift.crs.registry_operations import operation_name, superseded_grids
from gridshift.errors import ArgumentError, MissingFileError
from gridshift.formats.models import TRIANGULATION
from gridshift.operations.pipelines import (
    files_in,
    parse_pipeline,
    pipeline_text,
    reversed_pipeline,
)
from gridshift.operations.proj_step import network_off
from gridshift.operations.search import names, ranking
from gridshift.operations.search.installed import InstalledGrids
from gridshift.operations.search.route import WORLD, Route

if TYPE_CHECKING:
    import pyproj

_MODEL_ENDINGS = (".json", ".tif", ".tiff")
_BALLPARK_OFFSET = re.compile(r"Ballpark geographic offset from (.+) to (.+)")


class Candidates(NamedTuple):
    """PROJ's routes, in the order of its own list, and the two CRSs that their pipelines join."""

    source: ParsedCrs
    target: ParsedCrs
    routes: tuple[Route, ...]
    superseded: tuple[Route, ...] = ()  # PROJ would leave these out, but their grids are installed
    on_other_realisation: tuple[Route, ...] = ()  # those of `routes` that PROJ counts as ballparks

    def with_each_route(self, change: Callable[[Route], Route]) -> Candidates:
        """Return a copy in which a function has been applied to every route."""
        return self._replace(
            routes=tuple(map(change, self.routes)),
            superseded=tuple(map(change, self.superseded)),
            on_other_realisation=tuple(map(change, self.on_other_realisation)),
        )


def crss_to_search(source: ParsedCrs, target: ParsedCrs) -> tuple[ParsedCrs, ParsedCrs]:
    """Return the two CRSs whose routes are wanted. Their `heights` are set only if those change."""
    if source.crs is None or target.crs is None:
        which = "--to-crs (to_crs)" if source.crs else "--from-crs (from_crs)"
        raise ArgumentError(f"to find the grids, name the CRS with {which}")
    if source.heights.ellipsoidal is None and target.heights.ellipsoidal is False:
        raise ArgumentError(
            f"nothing says what heights in {source.name} are, so they cannot be taken to "
            f"{target.heights.surface}; if they are ellipsoidal, add +ellipsoidal to the code in "
            "--from-crs (from_crs), or else give a compound CRS such as EPSG:4258+5709"
        )
    before, after = heights_at_ends(source, target)
    if (
        before.surface == after.surface
        and not before.ellipsoidal
        and _carry_same_geoid(source, target)
    ):
        if _is_3d(source) and _is_3d(target):
            return source.with_heights(HeightSystem()), target.with_heights(HeightSystem())
        before = after = HeightSystem()
    return _with_height_axis(source, before), _with_height_axis(target, after)


def find_candidates(
    source: ParsedCrs, target: ParsedCrs, installed: InstalledGrids, wanted: str | None = None
) -> Candidates:
    """Return the routes between two CRSs from `crss_to_search`. None of them is a ballpark.

    `wanted` is the value of --route. Only routes with those operations are then returned, be they
    superseded or of another authority. It may also be a file that is a whole route by itself.
    """
    if wanted is not None and wanted.lower().endswith(_MODEL_ENDINGS):
        return _route_through_file(wanted, source, target, installed)
    found = _list_proj_operations(source, target, installed)
    keeps_heights = source.heights.ellipsoidal is None and _is_3d(source)
    if keeps_heights and (
        not found.routes or any("vgridshift" in r.pipeline for r in found.routes)
    ):
        # PROJ does not see that the two vertical CRSs have one datum, so they are left out.
        source, target = (_with_height_axis(crs, HeightSystem()) for crs in (source, target))
        found = _list_proj_operations(source, target, installed)
    if not found.routes and (registered := _registry_crss_for(source, target)):
        found = _list_proj_operations(*registered, installed)
    if wanted is not None:
        return _select_named_route(wanted, found, installed)
    if any(
        any(successor in route.name for route in found.routes)
        and installed.grid_file(old).paths
        and not (new and installed.grid_file(new).paths)
        for old, successor, new in superseded_grids()
    ):
        current = {route.name for route in found.routes}
        every = _list_proj_operations(found.source, found.target, installed, superseded=True).routes
        others = (r for r in every if r.name not in current and r.grids and r.installed)
        found = found._replace(superseded=tuple(others))
    return found


def have_same_datum(source: ParsedCrs, target: ParsedCrs) -> bool:
    """True if two CRSs stand on the same geodetic datum, and carry no parameters that differ."""
    bindings = source.datum_parameters, target.datum_parameters
    if all(bindings) and bindings[0] != bindings[1]:
        return False
    datums = [datum_of_crs(crs.horizontal) for crs in (source, target)]
    if datums[0] and datums[1] and datums[0].codes and datums[1].codes:
        # What a CRS carries leads to WGS 84, so there it is a shift on top of the datum.
        is_shifted = registry.WGS84 in datums[0].codes and any(map(any, bindings))
        return datums[0].codes == datums[1].codes and not (is_shifted and not all(bindings))
    old, new = (crs.horizontal and crs.horizontal.geodetic_crs for crs in (source, target))
    return (
        bindings[0] == bindings[1]
        and old is not None
        and new is not None
        and old.datum == new.datum
    )


def common_area(source: ParsedCrs, target: ParsedCrs) -> Bounds | None:
    """Return where the areas of use of two CRSs overlap, or None if they do not."""
    return intersection(source.area_of_use or WORLD, target.area_of_use or WORLD)


def _is_3d(parsed: ParsedCrs) -> bool:
    return parsed.crs is not None and len(parsed.crs.axis_info) > 2


def _carry_same_geoid(source: ParsedCrs, target: ParsedCrs) -> bool:
    """False if both CRSs carry a geoid of their own (+geoidgrids), and not the same one."""
    return len({source.geoid_parameters, target.geoid_parameters} - {()}) < 2


def _with_height_axis(parsed: ParsedCrs, heights: HeightSystem) -> ParsedCrs:
    """Return a CRS with a third axis for these heights, or with none if they are unstated."""
    crs = parsed.crs
    assert crs is not None
    if heights.ellipsoidal is None:
        flat = crs.to_2d() if _is_3d(parsed) else crs
        return dataclasses.replace(parsed, crs=flat, heights=heights)
    if _is_3d(parsed):
        return parsed
    if heights.ellipsoidal:
        return dataclasses.replace(parsed, crs=crs.to_3d(), heights=HeightSystem(True))
    if heights.vertical is None:
        raise ArgumentError("the heights are from a vertical datum, but nothing says from which")
    whole = compound_crs(crs, heights.vertical)
    return dataclasses.replace(parsed, crs=whole, heights=height_system_of(heights.vertical))


def _registry_crss_for(source: ParsedCrs, target: ParsedCrs) -> tuple[ParsedCrs, ParsedCrs] | None:
    """Return the registry's geographic CRSs for two CRSs, or None if they would tell no more.

    Files name datums in ways that PROJ does not recognise, and the registry lists a vertical
    datum's operations only for its CRS in metres upward.
    """
    ends, is_news = [], False
    for parsed in (source, target):
        datum = datum_of_crs(parsed.horizontal)
        code = datum and datum.matches and registry.geographic_crs_code(datum.matches[0].code)
        if not code or parsed.horizontal is None or parsed.is_geocentric:
            return None
        geographic, heights = parse_crs(code), parsed.heights
        is_news |= as_crs(code).datum != (parsed.horizontal.geodetic_crs or parsed.horizontal).datum
        if heights.vertical is not None:
            heights = height_system_of(_vertical_crs_in_metres(heights.vertical))
            is_news |= heights.vertical != parsed.heights.vertical
        ends.append(_with_height_axis(geographic, heights))
    return (ends[0], ends[1]) if is_news else None


def _vertical_crs_in_metres(vertical: pyproj.CRS) -> pyproj.CRS:
    datum = datum_of_crs(vertical)
    codes = registry.vertical_crs_codes(datum.matches[0].code) if datum and datum.matches else []
    return next((v for v in map(as_crs, codes) if height_system_of(v).to_metres_up == 1), vertical)


def _select_named_route(wanted: str, found: Candidates, installed: InstalledGrids) -> Candidates:
    def searches() -> Iterator[Candidates]:
        yield found
        for authority in (None, "any"):
            yield _list_proj_operations(found.source, found.target, installed, True, authority)

    operations = names.operations_in(wanted)
    for candidates in searches():
        routes = [route for route in candidates.routes if route.name == wanted] or [
            route for route in candidates.routes if names.route_includes(route.name, operations)
        ]
        if routes:
            return candidates._replace(routes=tuple(routes))
    name = operation_name(wanted)
    raise ArgumentError(
        f"{wanted}{f' ({name})' if name else ''} is no route from {found.source.name} to "
        f"{found.target.name}; gridshift routes lists those that are, with their codes"
    )


def _route_through_file(
    name: str, source: ParsedCrs, target: ParsedCrs, installed: InstalledGrids
) -> Candidates:
    """Return the route through a triangulation or a projected grid, which names its own CRSs."""
    file = installed.grid_file(name)
    if not file.paths:
        raise MissingFileError(f"{name}: there is no such file")
    model = installed.describe(file.paths[0])
    if model is None or not can_serve_as_route(model):
        raise ArgumentError(
            f"{name}: a file serves as --route only if it is a triangulation or a grid in "
            "projected coordinates that gives the codes of its CRSs; see gridshift info"
        )
    ends = [parse_crs(model.source_crs), parse_crs(model.target_crs)]
    is_triangulation = model.type == TRIANGULATION
    steps = [
        {"proj": "tinshift", "file": name}
        if is_triangulation
        else {"proj": "gridshift", "grids": name}
    ]
    if not source.places_points_like(ends[0]):
        ends, steps = ends[::-1], reversed_pipeline(steps)
    fits = source.places_points_like(ends[0]) and target.places_points_like(ends[1])
    if not fits or any(end.heights.ellipsoidal is not None for end in (source, target, *ends)):
        raise ArgumentError(
            f"{name} leads from x and y in {model.source_crs} to {model.target_crs} or back, not "
            f"from {source.name} to {target.name}"
        )
    swap = [{"proj": "axisswap", "order": "2,1"}]  # the file has x first, whatever the CRS has
    pipeline = pipeline_text(swap * source.is_y_first + steps + swap * target.is_y_first)
    route = Route(os.path.basename(name), None, "", None, (file,), None, pipeline)
    return Candidates(source, target, (route,))


def _list_proj_operations(
    source: ParsedCrs,
    target: ParsedCrs,
    installed: InstalledGrids,
    superseded: bool = False,
    authority: str | None = None,
) -> Candidates:
    from pyproj.transformer import TransformerGroup

    assert source.crs is not None and target.crs is not None
    try:
        with network_off(), warnings.catch_warnings(action="ignore"):  # of grids that it lacks
            group = TransformerGroup(
                source.crs, target.crs, allow_superseded=superseded, authority=authority
            )
    except IndexError:  # pyproj's, if even the best operation has a method that PROJ lacks
        return Candidates(source, target, ())
    projections = {crs.projection_name for crs in (source, target)}

    def route(name: str, accuracy: float, area: Any, text: str) -> Route:
        steps = parse_pipeline(text)
        area_name = area.name if area and area.name not in ("unknown", "undefined") else None
        return Route(
            " + ".join(names.transformations_in(name, projections)) or name,
            accuracy if accuracy >= 0 else None,
            area_name or "",
            area_bounds(*area.bounds) if area else None,
            installed.grid_files(files_in(steps)),
            None if steps else "a method that PROJ lacks",
            text,
        )

    # pyproj parts PROJ's one list into the operations whose grids it sees, and the others.
    seen = [
        route(t.description, t.accuracy, t.area_of_use, t.definition) for t in group.transformers
    ]
    unseen = [
        route(op.name, op.accuracy, op.area_of_use, op.to_proj4() or "")
        for op in group.unavailable_operations
    ]
    area = min(
        (source.area_of_use or WORLD, target.area_of_use or WORLD), key=ranking.spherical_area_of
    )
    routes = list(heapq.merge(seen, unseen, key=lambda each: _place_in_projs_list(each, area)))
    exact = [each for each in routes if "ballpark" not in each.name.lower()]
    sisters = [
        each._replace(name=name)
        for each in routes
        if (name := _name_without_realisation_offsets(each))
    ]
    if sisters and not (have_same_datum(source, target) and source.projects_like(target)):
        sisters = []
    return Candidates(source, target, (*exact, *sisters), on_other_realisation=tuple(sisters))


def _place_in_projs_list(route: Route, crs_area: Bounds) -> tuple[float, ...]:
    """Return a key by which PROJ's list is sorted, as its documentation of the search tells."""
    shared = intersection(route.bounds or WORLD, crs_area)
    return (
        "ballpark" in route.name.lower(),
        route.accuracy is None,
        route.accuracy is None and not route.grids,
        -ranking.spherical_area_of(shared) if shared else 0,
        ranking.accuracy_of(route),
        bool(route.grids),
        route.name.count(" + "),
    )


def _name_without_realisation_offsets(route: Route) -> str | None:
    """Return a ballpark's name without its offsets, if those only join realisations of a datum.

    A vertical grid can be read on any of them, as long as x and y stay.
    """
    operations = names.operations_in(route.name)
    offsets = [_BALLPARK_OFFSET.fullmatch(names.without_inverse(each)) for each in operations]
    rest = " + ".join(each for each, offset in zip(operations, offsets, strict=True) if not offset)
    are_sisters = [datum_family(m[1]) == datum_family(m[2]) for m in offsets if m]
    is_exact = "vgridshift" in route.pipeline and "ballpark" not in rest.lower()
    return rest if are_sisters and all(are_sisters) and is_exact else None
