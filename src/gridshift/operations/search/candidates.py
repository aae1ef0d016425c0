"""Decides which CRSs PROJ is asked about, and which of its operations are candidates."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

from gridshift.core.datum import as_crs
from gridshift.core.lattice import Bounds
from gridshift.crs import registry
from gridshift.crs.identity import datum_of_crs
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
    pipeline_text,
    reversed_pipeline,
)
from gridshift.operations.search import names
from gridshift.operations.search.installed import InstalledGrids
from gridshift.operations.search.proj_operations import (
    Candidates,
    list_proj_operations,
    probe_operations_without_grids,
)
from gridshift.operations.search.route import Route

if TYPE_CHECKING:
    import pyproj

_MODEL_ENDINGS = (".json", ".tif", ".tiff")


def crss_to_search(source: ParsedCrs, target: ParsedCrs) -> tuple[ParsedCrs, ParsedCrs]:
    """Return the two CRSs whose routes are wanted. Their `heights` are set only if those change."""
    if source.crs is None or target.crs is None:
        end = "output" if source.crs else "input"
        which = "`to_crs=`" if source.crs else "`from_crs=`"
        raise ArgumentError(f"the CRS of the {end} is not known; name it with {which}")
    if source.heights.ellipsoidal is None and target.heights.ellipsoidal is False:
        raise ArgumentError(
            f"nothing says what heights in {source.name} are, so they cannot be taken to "
            f"{target.heights.surface}; if they are ellipsoidal, add +ellipsoidal to the code in "
            "`from_crs=`, or else give a compound CRS such as EPSG:4258+5709"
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

    `wanted` is the value of `route`. Only routes with those operations are then returned, be they
    superseded or of another authority. It may also be a file that is a whole route by itself.
    """
    if wanted is not None and wanted.lower().endswith(_MODEL_ENDINGS):
        return _route_through_file(wanted, source, target, installed)
    found = list_proj_operations(source, target, installed)
    keeps_heights = source.heights.ellipsoidal is None and _is_3d(source)
    if keeps_heights and (
        not found.routes or any("vgridshift" in r.pipeline for r in found.routes)
    ):
        # PROJ does not see that the two vertical CRSs have one datum, so they are left out.
        source, target = (_with_height_axis(crs, HeightSystem()) for crs in (source, target))
        found = list_proj_operations(source, target, installed)
    registered = None if found.routes else _registry_crss_for(found)
    if registered and any(map(_is_unlike_registrys, (source, target), registered)):
        found = list_proj_operations(*registered, installed)
    if wanted is not None:
        return _select_named_route(wanted, found, installed)
    if any(
        any(successor in route.name for route in found.routes)
        and installed.grid_file(old).paths
        and not (new and installed.grid_file(new).paths)
        for old, successor, new in superseded_grids()
    ):
        current = {route.name for route in found.routes}
        every = list_proj_operations(found.source, found.target, installed, superseded=True).routes
        others = (r for r in every if r.name not in current and r.grids and r.installed)
        found = found._replace(superseded=tuple(others))
    return found


def find_fallbacks(
    found: Candidates, installed: InstalledGrids, near: Bounds | None = None
) -> Iterator[Candidates]:
    """Yield further routes, for points in the CRSs' area that none of those found has served.

    Between projected CRSs PROJ may list only some countries' operations, and leave out one for the
    whole continent that it lists between the geographic CRSs. Those of other places than
    `near` may be left out.
    """
    carries_a_shift = found.source.datum_parameters or found.target.datum_parameters
    ends = None if carries_a_shift else _registry_crss_for(found)
    if ends and (ends[0].crs, ends[1].crs) != (found.source.crs, found.target.crs):
        yield list_proj_operations(*ends, installed, near=near)
    if not any(route.can_run for route in found.routes):
        yield probe_operations_without_grids(found, installed)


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


def _registry_crss_for(found: Candidates) -> tuple[ParsedCrs, ParsedCrs] | None:
    """Return the registry's geographic CRSs on two CRSs' datums, with heights in metres upward."""
    ends = []
    for parsed in (found.source, found.target):
        datum = datum_of_crs(parsed.horizontal)
        code = datum and datum.matches and registry.geographic_crs_code(datum.matches[0].code)
        if not code or parsed.is_geocentric:
            return None
        heights = parsed.heights
        if heights.vertical is not None:
            heights = height_system_of(_vertical_crs_in_metres(heights.vertical))
        ends.append(_with_height_axis(parse_crs(code), heights))
    return ends[0], ends[1]


def _is_unlike_registrys(own: ParsedCrs, registered: ParsedCrs) -> bool:
    """True if a CRS names its datum in a way that PROJ may not recognise, or has other heights.

    The registry lists a vertical datum's operations only for its CRS in metres upward.
    """
    geodetic = [crs.horizontal and crs.horizontal.geodetic_crs for crs in (own, registered)]
    datums = [each and each.datum for each in geodetic]
    return bool(datums[0] != datums[1] or own.heights.vertical != registered.heights.vertical)


def _vertical_crs_in_metres(vertical: pyproj.CRS) -> pyproj.CRS:
    datum = datum_of_crs(vertical)
    codes = registry.vertical_crs_codes(datum.matches[0].code) if datum and datum.matches else []
    return next((v for v in map(as_crs, codes) if height_system_of(v).to_metres_up == 1), vertical)


def _select_named_route(wanted: str, found: Candidates, installed: InstalledGrids) -> Candidates:
    def searches() -> Iterator[Candidates]:
        yield found
        for authority in (None, "any"):
            yield list_proj_operations(found.source, found.target, installed, True, authority)
        yield from find_fallbacks(found, installed)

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
            f"{name}: a file serves as `route=` only if it is a triangulation or a grid in "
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
