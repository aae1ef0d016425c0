"""What became of the points of a run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from gridshift.core.lattice import Booleans, Codes
from gridshift.core.result import CAUSES, LAST_WITH_VALUE, NO_HEIGHT, STATUSES, Status

SWAP_HINT = "with the two coordinates swapped the grid would be hit, so check their order"


class Summary:
    """`counts` maps each Status to its number of points.

    If the grids were found, not named, `routes` does so for each route that points took.
    """

    def __init__(self) -> None:
        self.counts: Counter[Status] = Counter()
        self.routes: Counter[str] = Counter()
        self.columns: dict[str, str] = {}  # for each table, which of its columns were taken
        self._first_failure: str | None = None  # its place
        self._if_all_fail: str | None = None  # a hint
        self.without_height = 0  # of the INVALID ones
        self._fit_swapped = 0  # of the points outside; from a sample
        self._tried_swapped = 0

    @property
    def total(self) -> int:
        return self.counts.total()

    @property
    def failed(self) -> int:
        """The points without a value."""
        return sum(count for status, count in self.counts.items() if status > LAST_WITH_VALUE)

    def __repr__(self) -> str:
        counts = ", ".join(f"{status.name}={n}" for status, n in sorted(self.counts.items()))
        return f"<Summary {counts}>"

    def __str__(self) -> str:
        return "; ".join(self._causes()) or f"all {self.total:,} points have a value"

    @classmethod
    def of(cls, status: Codes, routes: Counter[str] | None = None) -> Summary:
        summary = cls()
        summary.routes.update(routes)
        counts = np.bincount(status) if status.any() else [status.size]
        summary.counts.update({STATUSES[code]: int(n) for code, n in enumerate(counts) if n})
        return summary

    def add(self, other: Summary, *, within: str | None = None) -> None:
        """`within` names the file of `other`, among several."""
        self.counts += other.counts
        self.routes += other.routes
        self.columns |= other.columns
        if other._first_failure and not self._first_failure:
            self._first_failure = ", ".join(filter(None, (within, other._first_failure)))
        self._if_all_fail = self._if_all_fail or other._if_all_fail
        self.without_height += other.without_height
        self._fit_swapped += other._fit_swapped
        self._tried_swapped += other._tried_swapped

    def place_first_failure(self, place: str) -> None:
        self._first_failure = place

    def hint_if_all_fail(self, hint: str) -> None:
        self._if_all_fail = hint

    def count_without_height(self, points: Booleans) -> None:
        self.without_height += int(points.sum())

    def count_swapped(self, fit: Booleans) -> None:
        """For some points without a value, whether they have one with x and y swapped."""
        self._tried_swapped += fit.size
        self._fit_swapped += int(fit.sum())

    @property
    def looks_swapped(self) -> bool:
        return self._fit_swapped * 2 > self._tried_swapped

    def _causes(self) -> Iterator[str]:
        causes = Counter({CAUSES[s]: n for s, n in sorted(self.counts.items()) if s != Status.OK})
        causes[CAUSES[Status.INVALID]] -= self.without_height
        causes[NO_HEIGHT] = self.without_height
        for cause, count in (+causes).items():
            yield f"{count:,} of {self.total:,} points {'is' if count == 1 else 'are'} {cause}"
        if self._first_failure:
            yield f"the first without a value is at {self._first_failure}"
        if self.looks_swapped:
            yield SWAP_HINT
        elif self._if_all_fail and 0 < self.failed == self.total:
            yield self._if_all_fail
