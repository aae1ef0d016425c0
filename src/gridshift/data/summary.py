"""The count of a run's points by status, and its wording for the user."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridshift.core.lattice import Booleans, Codes
from gridshift.core.result import LAST_WITH_VALUE, STATUSES, Status, describe_status

SWAP_HINT = "with the two coordinates swapped there would be a value, so check their order"


class Summary:
    """The number of points of each status in a transformed file or folder.

    `transform_file` and `transform_folder` return it. As a string, it is a line for the user
    that says why points have no value, and where the first of them is.

    Attributes:
        counts: The number of points of each `Status`.
        total: The number of all points.
        failed: The number of points without a value.
        routes: The number of points that took each of the registry's routes, by its name. It is
            empty if the grids were named, not found.
        columns: For each table, by its name, a description of the columns that were shifted.
        report: What the run's report holds, as `json.load` would return it: checksums, CRSs,
            routes, grids and warnings. It is None unless the run was given `report`.

    Examples:
        >>> import io
        >>> grid = gridshift.open("examples/demo.gsa")
        >>> table = io.BytesIO(b"lat,lon\\n52.5,13.4\\n48.85,2.35\\n")
        >>> summary = gridshift.transform_file(grid, table, io.BytesIO())
        >>> summary.total, summary.failed, summary.counts[gridshift.Status.OUTSIDE]
        (2, 1, 1)
        >>> print(summary)
        1 of 2 points is outside the grid; the first without a value is at line 3
    """

    by_routes = False  # True if the routes were found, and no grid was named

    def __init__(self) -> None:
        self.counts: Counter[Status] = Counter()
        self.routes: Counter[str] = Counter()
        self.columns: dict[str, str] = {}
        self.report: dict[str, Any] | None = None
        # For a report only: the counts of each status and route, by the id of the points' Job.
        self.counts_by_job: Counter[tuple[int, Status | str]] = Counter()
        self._first_failure: str | None = None  # where it is in the file
        self._hint_if_all_fail: str | None = None
        self._invalid_causes: Counter[str] = Counter()  # where more is known than the status says
        # Some failed points are tried again with x and y swapped, and some of them get a value.
        self._tried_swapped = self._valid_if_swapped = 0

    def __setstate__(self, state: dict[str, object]) -> None:
        """Start from the defaults, since an earlier release's pickle lacks some attributes."""
        vars(self).update(vars(Summary()), **state)

    @property
    def total(self) -> int:
        """The number of all points."""
        return self.counts.total()

    @property
    def failed(self) -> int:
        """The number of points without a value."""
        return sum(count for status, count in self.counts.items() if status > LAST_WITH_VALUE)

    def __repr__(self) -> str:
        counts = ", ".join(f"{status.name}={n}" for status, n in sorted(self.counts.items()))
        return f"<Summary {counts}>"

    def __str__(self) -> str:
        return "; ".join(self._report_clauses()) or f"all {self.total:,} points have a value"

    @classmethod
    def of(cls, status: Codes, routes: Counter[str] | None = None) -> Summary:
        """Return the summary of points that have these status codes and took these routes."""
        summary = cls()
        summary.routes.update(routes)
        counts = np.bincount(status) if status.any() else [status.size]
        summary.counts.update({STATUSES[code]: int(n) for code, n in enumerate(counts) if n})
        return summary

    def add(self, other: Summary, *, within: str | None = None) -> None:
        """Add another summary's counts. `within` names its file, if the run has several."""
        self.counts += other.counts
        self.routes += other.routes
        self.counts_by_job.update(other.counts_by_job)
        self.columns |= other.columns
        self.by_routes |= other.by_routes
        if other._first_failure and not self._first_failure:
            self._first_failure = ", ".join(filter(None, (within, other._first_failure)))
        self._hint_if_all_fail = self._hint_if_all_fail or other._hint_if_all_fail
        self._invalid_causes += other._invalid_causes
        self._valid_if_swapped += other._valid_if_swapped
        self._tried_swapped += other._tried_swapped

    def note_first_failure_place(self, place: str) -> None:
        """Note where in the file the first point without a value is, such as "line 3"."""
        self._first_failure = place

    def set_hint_if_all_fail(self, hint: str) -> None:
        """Set a hint that is shown only if no point gets a value."""
        self._hint_if_all_fail = hint

    def note_why_points_are_invalid(self, cause: str, points: Booleans) -> None:
        """Note why the marked points are INVALID, in words that follow "the point is"."""
        self._invalid_causes[cause] += int(points.sum())

    def note_swapped_axes_trial(self, has_value: Booleans) -> None:
        """Note, for a sample of failed points, whether each has a value with x and y swapped."""
        self._tried_swapped += has_value.size
        self._valid_if_swapped += int(has_value.sum())

    @property
    def looks_swapped(self) -> bool:
        """True if most of the sampled failures would get a value with x and y swapped."""
        return self._valid_if_swapped * 2 > self._tried_swapped

    def _report_clauses(self) -> Iterator[str]:
        cause = functools.partial(describe_status, by_routes=self.by_routes)
        causes = Counter({cause(s): n for s, n in sorted(self.counts.items()) if s != Status.OK})
        causes[cause(Status.INVALID)] -= self._invalid_causes.total()
        causes.update(self._invalid_causes)
        for words, count in (+causes).items():
            yield f"{count:,} of {self.total:,} points {'is' if count == 1 else 'are'} {words}"
        if self._first_failure:
            yield f"the first without a value is at {self._first_failure}"
        if self.looks_swapped:
            yield SWAP_HINT
        elif self._hint_if_all_fail and 0 < self.failed == self.total:
            yield self._hint_if_all_fail
