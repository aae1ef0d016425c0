"""Looks at a file as `transform --dry-run` does, and gathers all that the page shows of it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gridshift
from gridshift.app.choices import Choices
from gridshift.app.maps.places import Places, places_of, places_of_points
from gridshift.app.notices import Notice, Wording
from gridshift.app.work import Outcome, attempt
from gridshift.core.grid import Grid
from gridshift.core.result import STATUSES
from gridshift.crs.parsing import ParsedCrs, parse_crs
from gridshift.crs.user_input import parse_users_crs
from gridshift.data.files import preview_requested_file
from gridshift.data.job import Job
from gridshift.data.observing import Observations, observing
from gridshift.data.options import TransformKeywords, checked_options
from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.data.tables.detect.choosing import axis_names_for_messages
from gridshift.data.tables.detect.reading import TableReading, in_area_of_use
from gridshift.data.tables.syntax.table import TableSample
from gridshift.operations.search.route import Route
from gridshift.operations.steps import GridStep

SHOWN_ROWS = 20


class OwnCrs(NamedTuple):
    """The CRS that a file states."""

    name: str
    horizontal: str  # its code, or else its WKT
    is_assumed: bool  # it is only the default of the file's type


class UsedRoute(NamedTuple):
    """A route that some of the points take."""

    route: Route
    points: int
    # Its grids. There are several lists if a grid is published in parts, and each list will do.
    grids: Sequence[Sequence[Grid]]


@dataclasses.dataclass
class FileView:
    """What the page shows of a file under some choices, as far as the library got with it."""

    source_crs: ParsedCrs = dataclasses.field(default_factory=ParsedCrs)
    own_crs: OwnCrs | None = None  # unless the user has named another
    table: TableSample | None = None
    reading: TableReading | None = None
    places: Places | None = None
    preview: Preview | None = None  # only if the run can start
    offered_routes: Sequence[Route] = ()
    used_routes: Sequence[UsedRoute] = ()
    notices: list[Notice] = dataclasses.field(default_factory=list)

    @property
    def axes(self) -> tuple[str, str, str]:
        """The names of the three coordinates."""
        return axis_names_for_messages(self.source_crs)

    @property
    def roles(self) -> dict[int, int]:
        """The first column of each coordinate of a row's first point, by its axis."""
        starts = self.reading.coordinate_start_columns() if self.reading else []
        return dict(reversed(starts))

    @property
    def needed_axes(self) -> set[int]:
        """The axes that must have a column: x and y, and the height if a geoid is applied."""
        return {0, 1, 2} if self.preview and self.preview.job.plan.needs_heights else {0, 1}

    @property
    def has_routes(self) -> bool:
        """True if the run can start, and takes its points from one datum to another."""
        change = self.preview.job.plan.datum_change if self.preview else ()
        return not isinstance(change, tuple) and bool(change.ranked.routes)

    def first_rows(self) -> list[list[str]]:
        """Return the cells of a table's first rows."""
        if self.table is None:
            return []
        rows = [list(row) for row in self.table.rows[:SHOWN_ROWS]]
        if self.table.is_typed and self.preview:  # its sample holds only texts and whole numbers
            given = self.preview.points.given
            rows = rows or [[""] * len(self.table.names) for _ in given[0][:SHOWN_ROWS]]
            for axis, values in enumerate(given):
                for row, value in zip(rows, values, strict=False):
                    row[self.roles[axis]] = str(value)
        return rows

    def role_names(self) -> dict[int, str]:
        """Return the role of each column that has one."""
        if self.reading is None:
            return {}
        return dict.fromkeys(self.reading.geometries, "geometry") | {
            column: name
            for point in self.reading.points
            for name, group in zip(self.axes, point, strict=True)
            for column in group
        }

    def wording(self, *files: Path) -> Wording:
        """Return the wording for notices about this file."""
        return Wording(files, self.axes[:2], self.table.names if self.table else ())


def look_at(choices: Choices) -> FileView:
    """Return the view of a file under some choices. Either CRS may still be lacking."""
    source, keywords = choices.source, choices.keywords
    seen, outcome = _preview(source, keywords)
    view = FileView(table=seen.table, reading=seen.reading, preview=outcome.value)
    if "from_crs" in keywords:
        view.source_crs = (
            attempt(lambda: parse_users_crs(keywords["from_crs"])).value or ParsedCrs()
        )
    elif stated := seen.file_crs:
        view.source_crs = attempt(lambda: parse_crs(stated.crs)).value or ParsedCrs()
        view.own_crs = _describe_own_crs(view.source_crs, stated.is_assumed)
    crs, target, placed = view.source_crs.crs, keywords.get("to_crs"), outcome.value
    only_asks_for_crss = seen.file_crs is not None and (crs is None or target is None)
    if placed is None and seen.reading is None and crs is not None:
        # A run into the same CRS needs no route, and so shows the columns and points without one.
        unmoved: TransformKeywords = {
            "to_crs": crs,
            "route": None,
            "accept_accuracy": None,
            "epoch": None,
        }
        seen, in_place = _preview(source, keywords | unmoved)
        view.table, view.reading, placed = seen.table, seen.reading, in_place.value
        if only_asks_for_crss and view.table and in_place.error:
            outcome, only_asks_for_crss = in_place, False
    view.places = places_of_points(placed.job, placed.points) if placed else _places_of_rows(view)
    if not only_asks_for_crss:
        is_empty = outcome.value is None and outcome.error is None
        error = gridshift.FormatError("the file holds no point") if is_empty else outcome.error
        view.notices = view.wording(source).notices(error, outcome.warnings)
    is_told = any(each.is_error or "outside the area" in each.text for each in view.notices)
    if not is_told and (doubt := _doubt_about_area(view)):
        view.notices.insert(0, view.wording().notice(doubt))
    if view.preview:
        view.used_routes = routes_used(view.preview.job, view.preview.points.summary)
    if crs and target:
        at = view.places.middle if view.places else None
        view.offered_routes = attempt(lambda: gridshift.routes(crs, target, at=at)).value or ()
    return view


def routes_used(job: Job, summary: Summary) -> list[UsedRoute]:
    """Return the routes that a job's points took, the most used first."""
    if isinstance(chooser := job.plan.datum_change, tuple) or not summary.routes:
        return []
    by_title = {each.title: each for each in chooser.ranked.routes}
    if summary.routes.keys() - by_title.keys():
        by_title |= {each.title: each for each in chooser.ranked.fallbacks}
    used = []
    for title, count in summary.routes.most_common():
        if prepared := by_title.get(title):
            grids = [
                [step.grid for step in steps if isinstance(step, GridStep)]
                for steps in prepared.runnable.alternatives
            ]
            accuracy = prepared.accuracy if np.isfinite(prepared.accuracy) else None
            route = prepared.route._replace(accuracy=accuracy)
            used.append(UsedRoute(route, count, list(filter(None, grids))))
    return used


def first_results(preview: Preview) -> tuple[list[str], list[list[str]]]:
    """Return the headings and the rows of a table of the first points, before and after."""
    job, points = preview.job, preview.points
    plan, count = job.plan, len(points.given)
    old, new = (axis_names_for_messages(crs)[:count] for crs in (plan.source, plan.target))
    headings = [*(name.capitalize() for name in old), *(f"New {name}" for name in new), "Status"]
    given_decimals = (4 if plan.source.is_projected or plan.source.is_geocentric else 10,) * 2
    decimals = (*(*given_decimals, 4)[:count], *job.decimals)
    columns = list(zip([*points.given, *points.outputs], decimals, strict=False))
    rows = [
        [f"{values[n]:z.{places}f}" if np.isfinite(values[n]) else "" for values, places in columns]
        + [STATUSES[points.moved.status[n]].name]
        for n in range(min(SHOWN_ROWS, points.failed.size))
    ]
    return headings, rows


def _preview(
    source: Path, keywords: TransformKeywords
) -> tuple[Observations, Outcome[Preview | None]]:
    def preview() -> Preview | None:
        return preview_requested_file(Request("auto", checked_options(keywords)), str(source), None)

    with observing(seen := Observations()):
        return seen, attempt(preview)


def _describe_own_crs(crs: ParsedCrs, is_assumed: bool) -> OwnCrs | None:
    if crs.horizontal is None:
        return None
    code = crs.horizontal.to_authority(min_confidence=100)
    return OwnCrs(crs.name, ":".join(code) if code else crs.horizontal.to_wkt(), is_assumed)


def _places_of_rows(view: FileView) -> Places | None:
    """Return where a table's first rows would lie, if the columns that are in doubt were right."""
    reading = view.reading
    if reading is None or not reading.points or view.source_crs.is_geocentric:
        return None
    x, y = reading.contexts[0].read_sample_xy(reading.table, reading.points[0])
    return places_of(view.source_crs, x.values, y.values, np.zeros(x.values.size, bool))


def _doubt_about_area(view: FileView) -> str | None:
    """Return a warning if most of the points lie over a degree beyond the area of their CRS."""
    places, crs = view.places, view.source_crs
    if places is None or in_area_of_use(crs, places.lon, places.lat, margin=1).mean() >= 0.5:
        return None
    and_columns = " and `columns=`" * (view.table is not None)
    return f"most points lie outside the area of {crs.name}; check `from_crs=`{and_columns}"
