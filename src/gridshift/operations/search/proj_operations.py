"""Asks PROJ for its operations between two CRSs, and turns them into routes."""

from __future__ import annotations

import contextlib
import heapq
import re
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridshift.core.datum import wrap_longitude
from gridshift.core.lattice import WORLD, Bounds, intersection
from gridshift.crs.database import area_bounds
from gridshift.crs.identity import have_same_datum
from gridshift.crs.parsing import ParsedCrs, common_area, datum_family
from gridshift.operations.pipelines import (
    PipelineStep,
    files_in,
    parse_pipeline,
    pipeline_text,
)
from gridshift.operations.proj_step import network_off
from gridshift.operations.search import names, ranking
from gridshift.operations.search.height_check import mixes_ellipsoids
from gridshift.operations.search.installed import InstalledGrids
from gridshift.operations.search.route import Route

if TYPE_CHECKING:
    import pyproj
    from pyproj._crs import CoordinateOperation
    from pyproj.aoi import AreaOfInterest

_BALLPARK_OFFSET = re.compile(r"Ballpark geographic offset from (.+) to (.+)")
_PROBES_PER_SIDE = 12
_MARGIN_DEGREES = 0.5
_MIXED_ELLIPSOIDS = (
    "heights on two ellipsoids at once, which would put them tens of metres off; transform in two "
    "runs instead, through EPSG:4979"
)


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


def list_proj_operations(
    source: ParsedCrs,
    target: ParsedCrs,
    installed: InstalledGrids,
    superseded: bool = False,
    authority: str | None = None,
    near: Bounds | None = None,
) -> Candidates:
    """Return the routes that PROJ lists if it may count on every grid, but for the ballparks.

    `near` narrows the search to an area, which can spare PROJ seconds of joining operations.
    """
    from pyproj.exceptions import ProjError
    from pyproj.transformer import TransformerGroup

    assert source.crs is not None and target.crs is not None
    areas = source.area_of_use or WORLD, target.area_of_use or WORLD, near or WORLD
    area = min(areas, key=ranking.spherical_area_of)
    is_narrowed = area not in areas[:2]
    try:
        with network_off(), warnings.catch_warnings(action="ignore"):  # of grids that it lacks
            group = TransformerGroup(
                source.crs,
                target.crs,
                area_of_interest=_area_of_interest_around(area) if is_narrowed else None,  # type: ignore[arg-type]
                allow_superseded=superseded,
                authority=authority,
            )
    except IndexError:  # pyproj's, if even the best operation has a method that PROJ lacks
        return Candidates(source, target, ())
    except ProjError as error:  # it cannot pass over a damaged grid in one of PROJ's own folders
        raise installed.damaged_file_error(str(error)) from None
    # pyproj parts PROJ's one list into the operations whose grids it sees, and the others.
    seen, unseen = (
        [_as_route(operation, source, target, installed) for operation in part]
        for part in (group.transformers, group.unavailable_operations)
    )
    routes = list(heapq.merge(seen, unseen, key=lambda each: _place_in_projs_list(each, area)))
    exact = [each for each in routes if "ballpark" not in each.name.lower()]
    others = [
        each._replace(name=name)
        for each in routes
        if each not in exact and (name := _name_without_realisation_offsets(each))
    ]
    if others and not (have_same_datum(source, target) and source.projects_like(target)):
        others = []
    return Candidates(source, target, (*exact, *others), on_other_realisation=tuple(others))


def _area_of_interest_around(area: Bounds) -> AreaOfInterest:
    """Return an area with a margin, since PROJ would drop the operations that only touch it."""
    from pyproj.aoi import AreaOfInterest

    west, south, east, north = np.add(area, np.array([-1, -1, 1, 1]) * _MARGIN_DEGREES)
    west, east = (-180, 180) if east - west >= 360 else wrap_longitude(np.array([west, east]))
    return AreaOfInterest(west, max(south, -90), east, min(north, 90))


def probe_operations_without_grids(found: Candidates, installed: InstalledGrids) -> Candidates:
    """Return the routes that PROJ falls back on when none that it lists has its grids.

    It then searches again, mostly through WGS 84. pyproj does not show that second list, so points
    are tried: all over the CRSs' area, and in the middle of each listed route's.
    """
    import pyproj

    source, target = found.source, found.target
    west, south, east, north = common_area(source, target) or WORLD
    shares = (np.arange(_PROBES_PER_SIDE) + 0.5) / _PROBES_PER_SIDE
    places = [
        (west + a * (east - west), south + b * (north - south)) for a in shares for b in shares
    ]
    boxes = (route.bounds for route in found.routes if route.bounds)
    places += [((box[0] + box[2]) / 2, (box[1] + box[3]) / 2) for box in boxes]
    lon, lat = np.transpose(places)
    axes = source.from_degrees(wrap_longitude(lon), lat)[:: -1 if source.is_y_first else 1]
    used: dict[str, pyproj.Transformer] = {}
    with network_off(), contextlib.suppress(pyproj.exceptions.ProjError):  # if it has none
        proj = pyproj.Transformer.from_crs(source.crs, target.crs, allow_ballpark=False)
        for point in zip(*axes, strict=True) if not source.is_geocentric else ():
            if np.isfinite(proj.transform(*point)).all():
                last = proj if proj.name == "noop" else proj.get_last_used_operation()
                used.setdefault(last.description, last)
    routes = (_as_route(operation, source, target, installed) for operation in used.values())
    return Candidates(source, target, tuple(route for route in routes if not route.grids))


def _as_route(
    operation: pyproj.Transformer | CoordinateOperation,
    source: ParsedCrs,
    target: ParsedCrs,
    installed: InstalledGrids,
) -> Route:
    import pyproj

    if isinstance(operation, pyproj.Transformer):
        name, text = operation.description, operation.definition
    else:
        name, text = operation.name, operation.to_proj4() or ""
    steps, area = parse_pipeline(text), operation.area_of_use
    if "@" in text and (needed := _without_absent_optional_grids(steps, installed)) != steps:
        steps, text = needed, pipeline_text(needed)
    obstacle = _MIXED_ELLIPSOIDS if mixes_ellipsoids(steps) else None
    projections = source.projection_name, target.projection_name
    return Route(
        " + ".join(names.transformations_in(name, projections)) or name,
        operation.accuracy if operation.accuracy >= 0 else None,
        area.name if area and area.name not in (None, "unknown", "undefined") else "",
        area_bounds(*area.bounds) if area else None,
        installed.grid_files(files_in(steps)),
        obstacle if steps else "a method that PROJ lacks",
        text,
    )


def _without_absent_optional_grids(
    steps: Sequence[PipelineStep], installed: InstalledGrids
) -> list[PipelineStep]:
    """Drop the grids that a list marks as optional with @ and that are missing, if any is left."""
    changed = []
    for step in steps:
        absent = {f"@{name}" for name in files_in([step]) if not installed.grid_file(name).paths}
        kept = [name for name in step.get("grids", "").split(",") if name not in absent]
        shorter = step | {"grids": ",".join(kept)}
        changed.append(shorter if "grids" in step and kept and files_in([shorter]) else step)
    return changed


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
