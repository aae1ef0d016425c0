"""One of the registry's routes, made ready to run once a point needs it."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.datum import wrap_longitude
from gridshift.core.grid import FillerRule, Grid, GridKind
from gridshift.core.lattice import Booleans, Floats
from gridshift.core.shifting import FORWARD, INVERSE, Direction
from gridshift.crs import registry
from gridshift.errors import ArgumentError, GridShiftError, warn
from gridshift.operations.pipelines import PipelineStep, ProjStep, as_steps, parse
from gridshift.operations.search.installed import open_listed
from gridshift.operations.search.routes import GridFile, Route, SearchCrs, area_of
from gridshift.operations.steps import GridStep, Step


class Search(NamedTuple):
    """What the routes between two ends share."""

    start: SearchCrs
    end: SearchCrs
    nadcon5_inverse: Direction  # INVERSE, or ONE_STEP as NGS inverts it
    filler: FillerRule
    opened: dict[str, Grid | None]  # by path; None for a file that will not do


class Ready(NamedTuple):
    ways: list[list[Step]]  # several if the agency publishes the grid in parts
    remarks: list[str]  # to be made once the route is used
    obstacle: str | None = None


class PreparedRoute:
    def __init__(self, candidate: Route, search: Search) -> None:
        self.candidate, self._search = candidate, search
        self.accuracy = math.inf if candidate.accuracy is None else candidate.accuracy
        self.has_grids, self.bounds = bool(candidate.grids), area_of(candidate)

    def __getstate__(self) -> dict[str, object]:
        """With its grids, so that a worker need not find them, and cannot find others."""
        return vars(self) | {"ready": self.ready}

    @property
    def title(self) -> str:
        files = ", ".join(os.path.basename((*g.paths, g.name)[0]) for g in self.candidate.grids)
        stated = "of unknown accuracy" if self.accuracy == math.inf else f"{self.accuracy:g} m"
        return f"{self.candidate.name} [{stated}, {files or 'no grid'}]"

    @property
    def is_only_grids(self) -> bool:
        """Then its grids tell where it has a value. Parameters give one anywhere."""
        ways = self.ready.ways
        return self.has_grids and not any(isinstance(s, ProjStep) for way in ways for s in way)

    def holds(self, lon: Floats, lat: Floats) -> Booleans:
        west, south, east, north = self.bounds
        across = np.abs(lon - (west + east) / 2)
        if (across > 180).any():
            with np.errstate(invalid="ignore"):
                across = np.abs(wrap_longitude(across))
        inside: Booleans = (across <= (east - west) / 2) & (lat >= south) & (lat <= north)
        return inside

    def open_grids(self) -> dict[str, Grid]:
        """Return the installed grids that it uses, by their paths."""
        _ = self.ready  # which opens them
        opened = self._search.opened
        paths = (path for file in self.candidate.grids for path in file.paths)
        return {path: grid for path in paths if (grid := opened.get(path))}

    def lack(self) -> str:
        """What keeps it from running."""
        if obstacle := self.candidate.obstacle or self.ready.obstacle:
            return f"{self.title} needs {obstacle}, which gridshift cannot apply"
        kinds = {self._file(step): self._kind(step) for step in self._words() if "grids" in step}
        missing = [file for file, kind in kinds.items() if not self._grids_of(file, kind)]
        return f"{self.title} needs " + " and ".join(map(_how_to_get, missing))

    @functools.cached_property
    def ready(self) -> Ready:
        """Without ways if it cannot run."""
        if self.candidate.obstacle or not self.candidate.installed:
            return Ready([], [])
        words = self._words()
        grids = {
            step["grids"]: self._grids_of(self._file(step), self._kind(step))
            for step in words
            if "grids" in step
        }
        if not all(grids.values()):
            return Ready([], [])
        west, south, east, north = self.candidate.bounds or (0, 0, 1, 1)
        place = float(wrap_longitude(np.array((west + east) / 2))), (south + north) / 2
        ways = []
        try:
            for part in range(max(map(len, grids.values()), default=1)):
                chosen = {name: found[min(part, len(found) - 1)] for name, found in grids.items()}
                ways.append(as_steps(words, functools.partial(self._step, chosen), place))
        except ArgumentError as error:
            return Ready([], [], f"more than a datum shift ({error})")
        return Ready(ways, list(self._remarks(words, ways[0])))

    def _words(self) -> list[PipelineStep]:
        """The pipeline, from and to longitude first and heights in metres upward."""
        before, after = (_adapters(end) for end in self._search[:2])
        undone = [{"inv": "", **step} for step in reversed(after)]
        return [*before, *parse(self.candidate.pipeline), *undone]

    def _file(self, step: PipelineStep) -> GridFile:
        name = registry.published_grid(step["grids"]).name
        return next(file for file in self.candidate.grids if file.name == name)

    @staticmethod
    def _kind(step: PipelineStep) -> GridKind:
        if step["proj"] != "vgridshift":
            return "horizontal"
        sources = (
            registry.datum_of_crs_code(e.source) for e in registry.operations_using(step["grids"])
        )
        return "geoid" if any(frame and frame.semi_major for frame in sources) else "vertical"

    def _grids_of(self, file: GridFile, kind: GridKind) -> list[Grid]:
        """The first file that will do. Unless that is PROJ's whole grid, also the other parts."""
        opened = self._search.opened
        found: dict[str, Grid] = {}
        for path in file.paths:
            stem = registry.grid_stem(path)
            if found and (stem in found or registry.grid_stem(file.name) in (stem, *found)):
                continue
            if path not in opened:
                try:
                    opened[path] = open_listed(path, kind, self._search.filler)
                except GridShiftError as error:
                    opened[path] = None
                    warn(f"passed over {error}")
            if grid := opened[path]:
                found[stem] = grid
        return list(found.values())

    def _step(self, grids: dict[str, Grid], step: PipelineStep) -> GridStep:
        grid, inverse = grids[step["grids"]], "inv" in step
        if step["proj"] == "vgridshift":
            adds = (float(step.get("multiplier", -1)) > 0) != inverse
            return GridStep(grid, INVERSE if adds == (grid.kind == "geoid") else FORWARD)
        inverse ^= registry.run_in_opposite_directions(grid.name, step["grids"])
        is_nadcon5 = step["proj"] == "gridshift"
        has_heights = is_nadcon5 and "no_z_transform" not in step
        backward = self._search.nadcon5_inverse if is_nadcon5 else INVERSE
        return GridStep(grid, backward if inverse else FORWARD, has_heights)

    def _remarks(self, words: Sequence[PipelineStep], steps: Sequence[Step]) -> list[str]:
        remarks = []
        if epochs := [step["t_epoch"] for step in words if "t_epoch" in step]:
            remarks.append(f"{self.title} depends on the date, and is applied for {epochs[0]}")
        # Ellipsoidal heights should change with the datum, but a 2D step passes them by.
        ellipsoidal, is_flat = self._search.start.heights.ellipsoidal, False
        for step in steps:
            if isinstance(step, GridStep) and not step.is_vertical:
                is_flat |= bool(ellipsoidal) and not (step.shifts_heights and step.grid.has_heights)
            elif isinstance(step, ProjStep):
                is_flat |= bool(ellipsoidal) and "v_3" in step.transformer.definition
            else:
                ellipsoidal = isinstance(step, GridStep) and step.ends_on_ellipsoid
        if is_flat:
            remarks.append(f"{self.title} has a 2D step, which does not change ellipsoidal heights")
        return remarks


def _adapters(end: SearchCrs) -> list[PipelineStep]:
    adapters = [{"proj": "affine", "s33": repr(1 / end.heights.to_metres_up)}]
    if end.crs.axis_info[0].direction == "north":
        adapters.append({"proj": "axisswap", "order": "2,1"})
    return adapters


def _how_to_get(file: GridFile) -> str:
    if file.url is None:
        return f"{file.name}, which only its agency distributes"
    return f"{file.name} from {file.url} (pyproj sync --file {file.name})"
