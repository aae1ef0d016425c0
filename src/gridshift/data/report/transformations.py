"""What a report says was done to a file's points: the CRSs, the routes and their grids."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import os
import weakref
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from gridshift.core.digest import bytes_of_nodes
from gridshift.core.grid import Grid, GridKind
from gridshift.core.result import LAST_WITH_VALUE, Status
from gridshift.core.shifting import INVERSE
from gridshift.crs.parsing import HeightSystem, ParsedCrs, crs_name
from gridshift.data.job import Job
from gridshift.data.report import Json
from gridshift.data.report.checksums import Checksum, describe_file
from gridshift.data.summary import Summary
from gridshift.errors import GridShiftError, collecting_warnings
from gridshift.formats import detection
from gridshift.io.grid_input import GridInput
from gridshift.operations.output_crs import output_crs
from gridshift.operations.search.choosing import RouteChooser
from gridshift.operations.steps import GridStep, in_direction

# Grids are immutable, and all files of a folder share them.
_node_checksums: weakref.WeakKeyDictionary[Grid, str] = weakref.WeakKeyDictionary()


def describe_transformations(jobs: Sequence[Job], summary: Summary) -> list[Json]:
    """Return an entry for each of a file's jobs whose points are in its summary."""
    described = []
    with collecting_warnings():  # the run has given those that matter
        for job in jobs:
            own = {key: n for (of, key), n in summary.counts_by_job.items() if of == id(job)}
            statuses = Counter({key: n for key, n in own.items() if isinstance(key, Status)})
            routes = Counter({key: n for key, n in own.items() if isinstance(key, str)})
            if job is jobs[-1] and not summary.counts_by_job:  # the file type did its own counting
                statuses, routes = summary.counts, summary.routes
            if statuses:
                described.append(_describe_job(job, statuses, routes))
    return described


def describe_statuses(counts: Mapping[Status, int]) -> dict[str, int]:
    """Return the counts of points by the names of their statuses."""
    return {status.name: count for status, count in sorted(counts.items())}


def _describe_job(job: Job, statuses: Counter[Status], routes: Counter[str]) -> Json:
    plan, grids = job.plan, job.plan.named_grids
    shifted = sum(count for status, count in statuses.items() if status <= LAST_WITH_VALUE)
    if isinstance(chooser := plan.datum_change, tuple) or (shifted and not routes):
        name = ", then ".join(step.describe() for step in plan.steps)
        named = [_describe_grid(step.grid) | {"direction": step.direction.value} for step in grids]
        taken = [{"name": name, "points": shifted, "grids": named}]
    else:
        taken = [
            {"name": title, "points": count, "grids": _grids_of_route(chooser, title)}
            for title, count in routes.most_common()
        ]
    return {
        "of": ", ".join(filter(None, (job.name, job.part))),
        "source_crs": _describe_crs(plan.source, plan.source_heights, in_direction(grids, INVERSE)),
        "target_crs": _describe_crs(plan.target, plan.target_heights, grids),
        "changes_heights": plan.changes_heights,
        "epoch": job.epoch,
        "statuses": describe_statuses(statuses),
        "routes": taken,
    }


def _describe_crs(end: ParsedCrs, heights: HeightSystem, grids: Sequence[GridStep]) -> Json:
    """Describe the CRS at the end of some grids. If none is stated, the grids may name it."""
    crs = end.crs
    with contextlib.suppress(GridShiftError):
        crs = output_crs(grids, end, heights)
    code = crs.to_authority(min_confidence=100) if crs else None
    datums = [step.datums[1].name for step in grids if not step.is_vertical]
    without_crs = f"degrees on {datums[-1]}" if datums and datums[-1] else "degrees"
    return {
        "name": crs_name(crs) if crs else without_crs,
        "code": code and ":".join(code),
        "stated": end.crs is not None,
        "heights_above": None if heights.ellipsoidal is None else heights.surface,
        "height_unit_metres": heights.metres,
        "wkt": crs.to_wkt() if crs else None,
    }


def _grids_of_route(chooser: RouteChooser, title: str) -> list[Json]:
    """Describe the grids and model files of the route under whose title points were counted."""
    found = [route for route in chooser.ranked.routes if title.startswith(route.title)]
    # Only if need be, since finding the fallbacks takes another search.
    found = found or [route for route in chooser.ranked.fallbacks if title.startswith(route.title)]
    return [
        _describe_grid(content)
        if isinstance(content, Grid)
        else {"name": path, "kind": "model", "files": [Checksum(path, content).as_json()]}
        for path, content in found[0].files_to_pickle().items()
    ]


def _describe_grid(grid: Grid) -> Json:
    """Describe a grid as it is in memory. `GridFileFinder` adds its files."""
    return {
        "name": grid.name,
        "kind": grid.kind,
        "default_method": grid.method,
        "nodes_sha256": _checksum_of_nodes(grid),
    }


def _checksum_of_nodes(grid: Grid) -> str:
    if grid not in _node_checksums:
        digest = hashlib.sha256()
        for part in bytes_of_nodes(grid):
            digest.update(part)
        _node_checksums[grid] = digest.hexdigest()
    return _node_checksums[grid]


class GridFileFinder:
    """Adds their files to the grids of a report. It runs on the client, as workers may lack them.

    A grid's name proves nothing: the grid may have been edited, or the file replaced. So the file
    is read again, and counts only if it holds the very nodes that were applied.
    """

    def __init__(self) -> None:
        self._read: dict[tuple[str, GridKind], tuple[str | None, list[Json]]] = {}

    def add_files(self, transformations: Iterable[Json]) -> None:
        """Give `files` to each grid of these entries that has none yet."""
        routes = itertools.chain.from_iterable(each["routes"] for each in transformations)
        for grid in (grid for route in routes for grid in route["grids"] if "files" not in grid):
            if (key := (grid["name"], grid["kind"])) not in self._read:
                self._read[key] = _read_grid_files(*key)
            nodes, files = self._read[key]
            grid["files"] = files if nodes == grid["nodes_sha256"] else []


def _read_grid_files(path: str, kind: GridKind) -> tuple[str | None, list[Json]]:
    """Return the checksum of the nodes of the grid at a path, and its files, if there is one."""
    if os.path.isfile(path):
        with contextlib.suppress(GridShiftError), collecting_warnings():
            file = GridInput(path, kind=kind)
            nodes = _checksum_of_nodes(detection.read(file))
            paths = dict.fromkeys(map(os.path.abspath, (path, *file.parts)))
            return nodes, [describe_file(each) for each in paths]
    return None, []
