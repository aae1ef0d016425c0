"""One file's run: shifting its points, counting them, and choosing the output's CRS."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from gridshift.core.datum import CrsLike
from gridshift.core.lattice import Booleans, Floats
from gridshift.core.result import LAST_WITH_VALUE, NO_HEIGHT, Points, Status, describe_status
from gridshift.core.shifting import FORWARD, ShiftOptions, shift_points
from gridshift.crs.parsing import HeightSystem
from gridshift.data import epochs, geocentric
from gridshift.data.label_warnings import HeightLabelWarnings
from gridshift.data.observing import current_observations
from gridshift.data.options import Policy
from gridshift.data.request import FileCrs, Request
from gridshift.data.summary import SWAP_HINT, Summary
from gridshift.errors import ArgumentError, GridShiftError, PointError, prefixing_messages, warn

if TYPE_CHECKING:
    import pyproj

STATUS_COLUMN = "shift_status"
ACCURACY_DECIMALS = 6
LARGEST_ANGLE = 400  # in degrees or grads
_DEGREE_DECIMALS, _METRE_DECIMALS = 10, 4
HIGHEST_HEIGHT = 100_000  # a greater number is a code, or a mark for a missing height
_SWAP_SAMPLE = 64  # failed points of each chunk that are tried with x and y swapped


@dataclasses.dataclass
class ShiftedPoints:
    """A chunk of points before and after the shift. Those without a value are NaN in `moved`."""

    given: list[Floats]  # x, y and any heights, before the shift
    moved: Points
    summary: Summary
    failed: Booleans  # True for each point without a value
    accuracies: list[Floats]  # one for each of Job.accuracy_columns
    invalid: dict[str, Booleans]  # the INVALID points whose cause is known, by that cause

    @property
    def outputs(self) -> list[Floats]:
        """The shifted x, y and any heights."""
        return list(self.moved)

    def failure(self, place: str) -> PointError:
        """Return the error that describes the first point without a value, which is at `place`."""
        at = self.first_failed_index
        x, y = (float(values[at]) for values in self.given[:2])
        hint = f"; {SWAP_HINT}" if self.summary.looks_swapped else ""
        point = f"the point ({x}, {y})" if np.isfinite(x + y) else "the point"
        cause = describe_status(self.moved.status[at], by_routes=self.summary.by_routes)
        cause = next((own for own, points in self.invalid.items() if points[at]), cause)
        return PointError(f"{place}: {point} is {cause}{hint}")

    @property
    def first_failed_index(self) -> int:
        """The index of the first point without a value, or 0 if all have one."""
        return int(np.argmax(self.failed))


class Job:
    """One file's run: it shifts the file's points, counts them, and names the output's CRS.

    The code of a file type finds the coordinates, passes them to `apply` a chunk at a time, and
    passes each result to `record`.

    Args:
        request: The transformation and the options that the user asked for.
        name: The file's name, for messages.
        own_crs: The CRS that the file states. The user's own choice overrules it.
        is_assumed: True if `own_crs` is only the format's default.
        own_heights: What the file says of its heights beside that CRS, such as their unit.
        own_epoch: The coordinate epoch that the file states, as it stands there.

    Attributes:
        plan: What is done to the points, with the two CRSs and their heights.
        epoch: The decimal year of the coordinates: the user's, or else the file's, or None.
        summary: The count of the points that have been recorded so far.
        part: The layer or the column that the recorded points are in, if the file has such parts.
    """

    def __init__(
        self,
        request: Request,
        name: str,
        own_crs: CrsLike | None = None,
        *,
        is_assumed: bool = False,
        own_heights: HeightSystem | None = None,
        own_epoch: object = None,
    ) -> None:
        self.request, self.options, self.name = request, request.options, name
        epoch = epochs.parse_file_epoch(own_epoch, name)
        file_crs = FileCrs(own_crs, is_assumed, own_heights or HeightSystem(), epoch)
        observations = current_observations()
        observations.file_crs, self._on_points = file_crs, observations.on_points
        with prefixing_messages(name):
            self.plan = request.plan_for(file_crs)
        self.epoch = epochs.choose_user_or_file_epoch(self.plan, epoch, name)
        self.accuracy_columns = self.plan.accuracy_names if self.options.accuracy else ()
        self._warned_topics: set[str] = set()
        self.summary = Summary()
        self.label_warnings = HeightLabelWarnings(self.plan, name)
        default_decimals = _METRE_DECIMALS if self.plan.target.is_projected else _DEGREE_DECIMALS
        decimals = default_decimals if self.options.decimals is None else self.options.decimals
        of_heights = decimals if self.plan.target.is_geocentric else _METRE_DECIMALS
        self.decimals = (decimals, decimals, of_heights)  # of x, y and height in text
        self.part = ""
        if request.jobs is not None:
            request.jobs.append(self)

    def probe(self, x: Floats, y: Floats) -> Booleans:
        """Return, for each point, whether it would get a value. Nothing is counted.

        It means nothing for a geocentric source, where x and y alone are no place.
        """
        heights = np.zeros_like(x) if self.plan.needs_heights else None
        return self._shift_by_plan(x, y, heights, 1, is_probe=True)[0].ok

    def apply(
        self, x: Floats, y: Floats, z: Floats | None = None, *, threads: int | None = None
    ) -> ShiftedPoints:
        """Return the shifted points, without counting them. Any thread may call it.

        A point whose height is NaN moves in two dimensions. Heights that the plan does not change
        are left out of the result, though x and y may depend on them.
        """
        heights = z if self.plan.reads_heights else None
        if not self.plan.changes_heights:
            z = None
            if heights is not None:
                heights = np.where(np.abs(heights) <= HIGHEST_HEIGHT, heights, 0.0)
        if heights is None and self.plan.needs_heights:
            heights = np.full_like(x, np.nan)
        invalid = {}
        if self.plan.needs_heights and heights is not None:
            invalid = self._find_invalid_points(x, y, heights)
        if (is_remote := invalid.get(geocentric.OFF_THE_SURFACE)) is not None:
            moved, routes = self._shift_by_plan(np.where(is_remote, np.nan, x), y, heights, threads)
        else:
            moved, routes = self._shift_by_plan(x, y, heights, threads)
        if z is None:
            moved.height = None
        elif not self.plan.needs_heights and (has_no_height := np.isnan(z)).any():
            without_height, more_routes = self._shift_by_plan(
                x[has_no_height], y[has_no_height], None, threads
            )
            routes += more_routes
            for name in ("lon", "lat", "status", *self.accuracy_columns):
                getattr(moved, name)[has_no_height] = getattr(without_height, name)
        failed, summary = moved.status > LAST_WITH_VALUE, Summary.of(moved.status, routes)
        summary.by_routes = self.plan.chooses_routes
        if self.request.jobs is not None:  # the jobs of a file's layers may share one summary
            for counts in (summary.counts, routes):
                summary.counts_by_job.update({(id(self), key): n for key, n in counts.items()})
        if summary.failed:
            suspect = failed & (moved.status != Status.EXCLUDED) & np.isfinite(x + y)
            for cause, points in invalid.items():
                points &= moved.status == Status.INVALID
                summary.note_why_points_are_invalid(cause, points)
                suspect &= ~points
            if not self.plan.source.is_geocentric:
                missed = np.flatnonzero(suspect)[:_SWAP_SAMPLE]
                summary.note_swapped_axes_trial(self.probe(y[missed], x[missed]))
        accuracies = [getattr(moved, name) for name in self.accuracy_columns]
        given = [x, y] if z is None else [x, y, z]
        return ShiftedPoints(given, moved, summary, failed, accuracies, invalid)

    def _find_invalid_points(self, x: Floats, y: Floats, z: Floats) -> dict[str, Booleans]:
        """Return, by cause, the points that lack a needed height or are not truly geocentric."""
        has_position = np.isfinite(x) & np.isfinite(y)
        lacks_z = has_position & np.isnan(z)
        if not self.plan.source.is_geocentric:
            cause = geocentric.NO_HEIGHT_FOR_XYZ if self.plan.target.is_geocentric else NO_HEIGHT
            return {cause: lacks_z}
        if self.options.trust_crs:
            return {geocentric.NO_Z: lacks_z}
        is_near = geocentric.is_near_earth_surface(x, y, z)
        if geocentric.could_be_projected(x[is_near], y[is_near], z[is_near]):
            self.warn_once("projected", f"{self.name}: {geocentric.MAY_BE_PROJECTED}")
        is_remote = has_position & np.isfinite(z) & ~is_near
        return {geocentric.NO_Z: lacks_z, geocentric.OFF_THE_SURFACE: is_remote}

    def apply_to_vertices(
        self, x: Floats, y: Floats, z: Floats | None = None, *, threads: int | None = None
    ) -> ShiftedPoints:
        """Return shifted vertices, each still on its side of longitude 180, so no line is torn."""
        points = self.apply(x, y, z, threads=threads)
        if self.plan.moves_points and not (
            self.plan.target.is_projected or self.plan.target.meridian
        ):
            turn, lon = 360 / self.plan.target.degrees_per_unit, points.moved.lon
            if (near := np.flatnonzero(np.abs(lon) > 0.49 * turn)).size:
                before = (
                    self.plan.source.to_degrees(x[near], y[near])[0]
                    / self.plan.target.degrees_per_unit
                )
                lon[near] += turn * np.round((before - lon[near]) / turn)
        return points

    def _shift_by_plan(
        self, x: Floats, y: Floats, z: Floats | None, threads: int | None, *, is_probe: bool = False
    ) -> tuple[Points, Counter[str]]:
        """Return the shifted points, and how many took each of the registry's routes."""
        options = ShiftOptions(
            method=self.options.method,
            edge=self.options.edge,
            accuracy=self.options.accuracy,
            threads=threads or self.options.threads,
            is_probe=is_probe,
        )
        try:
            moved, usage = shift_points(self.plan, FORWARD, x, y, z, options)
        except GridShiftError as error:
            error.args = (f"{self.name}: {error.args[0]}",)
            raise
        for topic, message in usage.warnings.items() if usage else ():
            self.warn_once(topic, message)
        return moved, usage.counts if usage else Counter()

    def warn_once(self, topic: str, message: str) -> None:
        """Warn, unless this job has warned of the topic before."""
        if topic not in self._warned_topics:
            self._warned_topics.add(topic)
            warn(message)

    def record(
        self, points: ShiftedPoints, place: Callable[[int], object], on_error: str, noun: str
    ) -> None:
        """Add shifted points to the summary, or raise a PointError if one fails the run.

        Call it in the file's order. `place` turns a point's index into its number in the file, and
        `noun` says what that number counts, such as "line", or 'layer "roads", feature'.
        """
        self.part = noun.rpartition(", ")[0]
        if self._on_points:
            self._on_points(self, points)
        if points.summary.failed and not self.summary.failed:
            first = f"{noun} {place(points.first_failed_index)}"
            if on_error == "fail":
                error = points.failure(f"{self.name}: {first}")
                raise PointError(f'{error}; to go on, give `on_error="keep"` or `on_error="drop"`')
            points.summary.note_first_failure_place(first)
        self.summary.add(points.summary)
        self.label_warnings.warn_if_outside_datum_region(points.moved, points.failed)

    def warn_of_unitless_heights(self, heights: Floats | None = None) -> None:
        """Warn once if x and y get another unit, while heights of no stated unit stay the same."""
        self.label_warnings.warn_of_unitless_heights(heights)

    def checked_geometry_on_error(self) -> Policy:
        """Return the `on_error` policy for geometries or a point cloud, which defaults to "fail".

        Raise an ArgumentError for options that suit only tables, and for "nan", since these files
        cannot say that a coordinate is missing.
        """
        self.refuse_geocentric_crs()
        if self.options.on_error == "nan":
            raise ArgumentError(
                f'{self.name} cannot hold NaN; give `on_error="fail"`, `on_error="keep"` or '
                '`on_error="drop"`'
            )
        self.options.refuse_text_options(self.name)
        if self.options.accuracy or self.options.columns:
            raise ArgumentError(
                f"{self.name} is not a table, so `accuracy=True` and `columns=` do not apply"
            )
        return self.options.on_error or "fail"

    def refuse_geocentric_crs(self) -> None:
        """Raise an ArgumentError if either CRS is geocentric, as only tables and arrays may be."""
        for crs in (self.plan.source, self.plan.target):
            if crs.is_geocentric:
                raise ArgumentError(
                    f"{self.name}: {crs.name} is geocentric here, and X, Y, Z are handled only as "
                    "columns of a table or an array; geometries and point clouds need a geographic "
                    "or projected `from_crs=` and `to_crs=`"
                )

    def output_heights(self) -> HeightSystem:
        """Return the output's height system, with the vertical CRS that the grids name."""
        from gridshift.operations import output_crs

        return output_crs.with_vertical_crs_of_grids(
            self.plan.named_grids, self.plan.target_heights
        )

    def output_epoch(self, crs: pyproj.CRS | None) -> float | None:
        """Return the epoch to state beside the output's CRS, or None unless that CRS is dynamic."""
        return self.epoch if self.epoch and crs and epochs.is_dynamic_crs(crs) else None

    def output_crs(self, *, required: bool = False) -> pyproj.CRS | None:
        """Return the CRS to label the output with, heights included.

        If none is known, warn and return None; or raise an ArgumentError if one is `required`.
        """
        from gridshift.operations import output_crs

        grids, heights = self.plan.named_grids, self.plan.target_heights
        with prefixing_messages(self.name):
            crs = output_crs.output_crs(grids, self.plan.target, heights)
            if crs is not None:
                output_crs.warn_if_crs_is_deprecated(crs)
        self.label_warnings.regions = (
            output_crs.regions_of_output_datum(grids, heights) if crs else None
        )
        if crs is None and required:
            raise ArgumentError(f"{self.name}: the output needs a CRS; give one with `to_crs=`")
        if crs is None:
            warn(
                f"{self.name}: the output has no CRS, as the grid names none; give one with "
                "`to_crs=`"
            )
        return crs
