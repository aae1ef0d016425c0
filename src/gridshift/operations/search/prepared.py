"""One of the registry's routes, made ready to run once a point needs it."""

from __future__ import annotations

import dataclasses
import functools
import math
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.datum import wrap_longitude
from gridshift.core.grid import Grid, GridKind
from gridshift.core.grid_copies import with_filler
from gridshift.core.lattice import WORLD, Booleans, Floats, describe_bounds, intersection
from gridshift.core.shifting import FORWARD, INVERSE
from gridshift.crs import registry
from gridshift.crs.countries import is_abroad
from gridshift.crs.parsing import ParsedCrs, common_area
from gridshift.crs.registry_operations import (
    GridOperation,
    grid_stem,
    operations_by_name,
    operations_using,
    run_in_opposite_directions,
)
from gridshift.errors import GridShiftError, warn
from gridshift.io.grid_input import user_grid_folder
from gridshift.operations.pipelines import (
    FILE_KEYS,
    PipelineStep,
    files_in,
    parse_pipeline,
    reversed_pipeline,
    steps_that_need_epoch,
)
from gridshift.operations.proj_step import ProjStep, proj_step
from gridshift.operations.projection import Projection, ProjectionStep
from gridshift.operations.search import names, ranking
from gridshift.operations.search.areas import in_box
from gridshift.operations.search.height_check import adds_its_values
from gridshift.operations.search.installed import InstalledGrids
from gridshift.operations.search.options import RouteOptions, decimal_year
from gridshift.operations.search.proj_operations import Candidates
from gridshift.operations.search.route import GridFile, Route
from gridshift.operations.search.splitting import SplitPipeline, split_off_projections
from gridshift.operations.steps import GridStep, Step


@dataclasses.dataclass(frozen=True, eq=False)
class RouteSearch:
    """The outcome of one search, and all that its routes share."""

    source: Projection  # of the user's CRS, which `candidates.source` may only stand in for
    target: Projection
    candidates: Candidates
    installed: InstalledGrids
    options: RouteOptions
    moves_points: bool


class RunnableRoute(NamedTuple):
    """The steps of a route, or why it has none."""

    alternatives: Sequence[Sequence[Step]] = ()  # several if a grid is published in parts
    warnings: Sequence[str] = ()  # to be given once the route is used
    problem: str | None = None  # with a file that is installed


class PreparedRoute:
    """A route of one search. Its grids are opened, and its steps made, when they are first needed.

    Attributes:
        route: The route as it is listed.
        accuracy: The metres that it can be said to keep. They are infinite if that is unknown.
        box: Its area of use, in degrees.
    """

    def __init__(self, route: Route, search: RouteSearch) -> None:
        self.route, self._search = route, search
        self.box, self.has_grids = route.bounds or WORLD, bool(route.grids)
        self.is_superseded = route in search.candidates.superseded
        self._timed_steps = steps_that_need_epoch(parse_pipeline(route.pipeline))
        self._lacks_epoch = bool(self._timed_steps) and search.options.epoch is None
        self.accuracy = math.inf if self._lacks_epoch else ranking.accuracy_of(route)

    @functools.cached_property
    def title(self) -> str:
        """The route's name with its accuracy and grids, as a run reports it."""
        named = {self._search.installed.grid_file(n).name for n in files_in(self._pipeline)}
        files = [
            os.path.basename((*g.paths, g.name)[0]) for g in self.route.grids if g.name in named
        ]
        stated = "of unknown accuracy" if self.accuracy == math.inf else f"{self.accuracy:g} m"
        if self._timed_steps:
            epoch = self._search.options.epoch
            stated += " without an epoch" if epoch is None else f" at epoch {epoch:.6g}"
        return f"{self.route.name} [{stated}, {', '.join(files) or 'no grid'}]"

    @property
    def area_name(self) -> str:
        """The route's area of use, short enough for a message."""
        name = self.route.area.rstrip(".")
        return (name if len(name) <= 80 else f"{name[:77]}...") or describe_bounds(self.box)

    @functools.cached_property
    def runnable(self) -> RunnableRoute:
        """The route's steps. It has none if a grid is missing or cannot be used."""
        if not self.route.can_run:
            return RunnableRoute()
        try:
            parts = {
                s["grids"]: self._grids_for_step(s) for s in self._split_pipeline.kernel_grid_steps
            }
            alternatives = [
                self._build_steps(
                    {name: grids[min(n, len(grids) - 1)] for name, grids in parts.items()}
                )
                for n in range(max(map(len, parts.values()), default=1))
            ]
        except GridShiftError as error:
            warn(f"passed over {self.route.name}: {error}")
            return RunnableRoute(problem=str(error))
        return RunnableRoute(alternatives, list(self._route_warnings(parts)))

    @functools.cached_property
    def as_one_step(self) -> ProjStep:
        """A route without grids as PROJ runs it, which for a few points is quicker than tiles."""
        return proj_step([each for each in self._pipeline if "omit_fwd" not in each], self._epoch)

    @functools.cached_property
    def shifts_nothing(self) -> bool:
        """True if the route only takes one datum for the other, and changes no coordinate."""
        if self.has_grids or not self.runnable.alternatives:
            return False
        source, target = self._search.source.crs, self._search.target.crs
        if source.is_geocentric or target.is_geocentric:
            return not any("helmert" in step["proj"] for step in self._pipeline)
        given = source.from_degrees(*self._test_points)
        moved = self.as_one_step.transform(*given, np.full(2, 100.0))
        with np.errstate(invalid="ignore"):
            turned = np.subtract(target.to_degrees(moved[0], moved[1]), source.to_degrees(*given))
        has_heights = self._search.candidates.source.heights.ellipsoidal is not None
        lifted = np.abs(moved[2] - 100).max() if has_heights else 0.0
        return bool(np.abs(turned).max() < 1e-8 and lifted < 1e-6)

    @property
    def may_replace_better_route(self) -> bool:
        """True if the route may serve points for which a better one lacks its grid.

        Unless the user states an accuracy, only a route with grids of its own may.
        """
        accepted = self._search.options.accept_accuracy
        # An accuracy that is a sum has rounding errors, and messages print six digits of it.
        return self.has_grids if accepted is None else self.accuracy <= accepted * (1 + 1e-5)

    def outranks(self, later: PreparedRoute) -> bool:
        """True if a point is better served by this route than by one that comes later."""
        is_more_accurate = ranking.accuracy_of(self.route) < ranking.accuracy_of(later.route)
        return self.has_grids and (is_more_accurate or later.is_superseded)

    def why_it_cannot_run(self) -> str:
        """Return a clause that says why the route cannot run, and what would mend that."""
        if self.route.obstacle:
            return f"{self.title} needs {self.route.obstacle}"
        if self.runnable.problem:
            return f"{self.title} is installed, but unusable: {self.runnable.problem}"
        return f"{self.title} lacks a grid; {how_to_get(self.missing_files)}"

    @property
    def missing_files(self) -> tuple[GridFile, ...]:
        """The files that would let the route run: absent ones, or else damaged downloads."""
        if self.route.obstacle:
            return ()
        absent = tuple(file for file in self.route.grids if not file.paths)
        if absent or not self.runnable.problem:
            return absent
        downloads = os.path.abspath(user_grid_folder())
        return tuple(f for f in self.route.grids if f.paths[0] == os.path.join(downloads, f.name))

    @property
    def can_be_fetched(self) -> bool:
        """True if the route lacks grids, and PROJ publishes them all."""
        return bool(self.missing_files) and all(file.url for file in self.missing_files)

    def is_for_another_country(self, lon: Floats, lat: Floats) -> Booleans:
        """Return which points are plainly not in the route's country, although in its box."""
        crs_areas = [end.crs.area_name for end in (self._search.source, self._search.target)]
        return is_abroad(self.route.area, crs_areas, wrap_longitude(lon), lat)

    def may_serve_beyond_its_area(self, lon: Floats, lat: Floats) -> Booleans:
        """Return where the route's grids may be used although its area of use ends before them.

        That is not where its other operations end too, nor where the registry has one of its grids
        lead from or to another datum.
        """
        allowed = np.ones(lon.size, bool)
        known = operations_by_name()
        own = set(map(names.without_inverse, names.operations_in(self.route.name)))
        with_grids = set()
        for file in self.route.grids:
            datums = {each: _datums_of(each) for each in operations_using(file.name)}
            own_datums = {pair for each, pair in datums.items() if each.name in own}
            with_grids |= {each.name for each in datums}
            for operation, pair in datums.items():
                if operation.area and pair not in own_datums:
                    allowed &= ~in_box(operation.area, lon, lat)
        for name in own - with_grids:
            if name in known and (area := known[name].area):
                allowed &= in_box(area, lon, lat)
        return allowed

    def files_to_pickle(self) -> dict[str, Grid | bytes]:
        """Return the files that the route reads, by path, as `InstalledGrids` takes them."""
        if not self.runnable.alternatives:
            return {}
        installed, ours = self._search.installed, self._split_pipeline.kernel_grid_steps
        contents: dict[str, Grid | bytes] = {}
        for step in ours:
            contents |= self._open_grid_files(step)
        our_files = set(map(installed.grid_file, files_in(ours)))
        for file in self.route.grids:
            if file not in our_files:
                contents[file.paths[0]] = installed.content(file.paths[0])
        return contents

    def pipeline_with_paths(self) -> list[PipelineStep]:
        """Return the steps from and to the user's x and y, for a PROJ that has no search path."""
        return [self._with_installed_paths(step) for step in self._pipeline]

    @functools.cached_property
    def _pipeline(self) -> list[PipelineStep]:
        """The route's steps from and to the user's x and y, with heights in metres upward."""
        search, candidates = self._search, self._search.candidates
        return [
            *_steps_to_crs_axes(candidates.source, search.source.crs),
            *parse_pipeline(self.route.pipeline),
            *reversed_pipeline(_steps_to_crs_axes(candidates.target, search.target.crs)),
        ]

    @functools.cached_property
    def _test_points(self) -> Floats:
        area = common_area(self._search.source.crs, self._search.target.crs)
        west, south, east, north = (area and intersection(self.box, area)) or self.box
        shares = np.array([0.49, 0.52])
        return np.array(
            [wrap_longitude(west + shares * (east - west)), south + shares * (north - south)]
        )

    @functools.cached_property
    def _split_pipeline(self) -> SplitPipeline:
        search = self._search
        return split_off_projections(
            self._pipeline, search.source, search.target, self._test_points
        )

    @functools.cached_property
    def _epoch(self) -> float:
        """The user's epoch, or else that of a model. A Helmert step falls back on its own."""
        if self._search.options.epoch is not None:
            return self._search.options.epoch
        installed = self._search.installed
        for step in self._timed_steps:
            if step["proj"] == "deformation":
                return float(step["t_epoch"])
            if step["proj"] == "defmodel":
                date = installed.reference_epoch(installed.grid_file(step["model"]).paths[0])
                return decimal_year(date) if date else math.inf
        return math.inf

    def _build_steps(self, grids: dict[str, Grid]) -> list[Step]:
        steps = self._split_pipeline.as_steps(
            lambda step: self._grid_step(step, grids[step["grids"]]),
            self._with_installed_paths,
            self._epoch,
        )
        if not self._search.moves_points and steps and isinstance(steps[-1], ProjectionStep):
            steps.pop()  # the plan keeps the x and y that it was given
        return steps

    def _open_grid_files(self, step: PipelineStep) -> dict[str, Grid]:
        """Open the first usable file of a grid, with the other parts if it is only a part."""
        installed = self._search.installed
        file = installed.grid_file(files_in([step])[0])
        found: dict[str, Grid] = {}
        errors = []
        for path in file.paths:
            stems = set(map(grid_stem, found))
            stem, whole = grid_stem(path), grid_stem(file.name)
            if found and (stem in stems or whole in {stem, *stems}):
                continue
            try:
                found[path] = installed.open_grid(path, _grid_kind_for_step(step))
            except GridShiftError as error:
                errors.append(error)
        if not found:
            raise errors[0]
        for each in errors:
            warn(f"passed over {each}")
        return found

    def _grids_for_step(self, step: PipelineStep) -> list[Grid]:
        return [
            with_filler(g, self._search.options.filler)
            for g in self._open_grid_files(step).values()
        ]

    def _grid_step(self, step: PipelineStep, grid: Grid) -> GridStep:
        is_inverse = "inv" in step
        if step["proj"] == "vgridshift":
            adds = adds_its_values(step)
            return GridStep(grid, INVERSE if adds == (grid.kind == "geoid") else FORWARD)
        is_inverse ^= run_in_opposite_directions(grid.name, step["grids"])
        is_nadcon5 = step["proj"] == "gridshift"
        inverse = self._search.options.nadcon5_inverse if is_nadcon5 else INVERSE
        shifts_heights = is_nadcon5 and "no_z_transform" not in step
        return GridStep(grid, inverse if is_inverse else FORWARD, shifts_heights)

    def _with_installed_paths(self, step: PipelineStep) -> PipelineStep:
        installed, step = self._search.installed, dict(step)
        for key in step.keys() & set(FILE_KEYS):
            paths = {
                name: installed.path_for_proj(installed.grid_file(name).paths[0])
                for name in files_in([step])
            }
            step[key] = ",".join(paths.get(n.lstrip("@"), n) for n in step[key].split(","))
        return step

    def _route_warnings(self, grids: dict[str, list[Grid]]) -> Iterator[str]:
        if self._lacks_epoch:
            epoch = self._timed_steps[0].get("t_epoch") if self._epoch == math.inf else self._epoch
            yield (
                f"{self.route.name} depends on the date, and is applied for {epoch}; give the "
                "date of the coordinates with `epoch=`"
            )
        candidates = self._search.candidates
        is_ellipsoidal = bool(candidates.source.heights.ellipsoidal)
        has_geoid = is_ellipsoidal or candidates.target.heights.ellipsoidal
        if self.route in candidates.on_other_realisation and has_geoid:
            yield (
                f"{self.title} is for another realisation of the datum, on which ellipsoidal "
                "heights may differ by some centimetres"
            )
        # Ellipsoidal heights should change with the datum, but a 2D step leaves them as they are.
        has_2d_step = False
        for step in self._split_pipeline.middle:
            if step["proj"] == "vgridshift" and step["grids"] in grids:
                is_ellipsoidal = self._grid_step(step, grids[step["grids"]][0]).ends_on_ellipsoid
            elif step.get("grids") in grids:
                ours = self._grid_step(step, grids[step["grids"]][0])
                has_2d_step |= is_ellipsoidal and not (
                    ours.shifts_heights and ours.grid.has_heights
                )
            else:
                has_2d_step |= is_ellipsoidal and "v_3" in step
        if has_2d_step:
            yield f"{self.title} has a 2D step, which does not change ellipsoidal heights"


def _steps_to_crs_axes(searched: ParsedCrs, users: ParsedCrs) -> list[PipelineStep]:
    """Return the steps from the user's x, y and metres upward to the axes of a searched CRS."""
    steps = [{"proj": "affine", "s33": repr(1 / searched.heights.to_metres_up)}]
    if searched.horizontal is not users.horizontal:  # the registry's, in degrees from Greenwich
        steps += parse_pipeline(users.unproject.definition) if users.unproject else []
        scale = repr(users.degrees_per_unit)
        steps.append({"proj": "affine", "s11": scale, "s22": scale, "xoff": repr(users.meridian)})
    return [*steps, {"proj": "axisswap", "order": "2,1"}] if searched.is_y_first else steps


def _grid_kind_for_step(step: PipelineStep) -> GridKind:
    if step["proj"] != "vgridshift":
        return "horizontal"
    sources = [registry.datum_of_crs_code(o.source) for o in operations_using(step["grids"])]
    return "geoid" if not sources or any(d and d.semi_major for d in sources) else "vertical"


def _datums_of(operation: GridOperation) -> frozenset[registry.RegistryDatum | None]:
    """Return an operation's two datums. That of a compound CRS is None."""
    return frozenset(map(registry.datum_of_crs_code, (operation.source, operation.target)))


def how_to_get(files: Sequence[GridFile]) -> str:
    """Return a clause that says how to install some grids."""
    files = list(dict.fromkeys(files))
    if by_hand := " and ".join(file.name for file in files if not file.url):
        is_registered = any(operations_using(file.name) for file in files if not file.url)
        way = f"put {by_hand} into the working folder, or into one that GRIDSHIFT_DATA names"
        return way + " (only its agency distributes it)" * is_registered
    call = ", ".join(f'"{file.name}"' for file in files)
    if len(files) > 1:
        return f"to fetch them, use `gridshift.download({call})`"
    return f"to fetch it, use `gridshift.download({call})` (or pyproj sync --file {files[0].name})"
