"""What a transformation returns."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from typing import Any


class Status(IntEnum):
    """What became of a point, from best to worst. The first three have a value."""

    OK = 0
    TAPERED = 1
    INEXACT = 2
    OUTSIDE = 3
    EXCLUDED = 4
    NOT_CONVERGED = 5
    INVALID = 6


STATUSES = tuple(Status)
LAST_WITH_VALUE = int(Status.INEXACT)

CAUSES = {
    Status.TAPERED: "in the taper band beyond the grid",
    Status.INEXACT: "in a gap at a seam of the grid, so inverted to the closest point within 1 m",
    Status.OUTSIDE: "outside the grid",
    Status.EXCLUDED: "outside the grid's validity scope",
    Status.NOT_CONVERGED: "without a source within 1 m",
    Status.INVALID: "missing or not a valid coordinate",
}


class Result:
    """Shifted points. Unpacks as `lon, lat`, or `lon, lat, height` if a height was given.

    For one point the attributes are floats and a Status. For arrays they are arrays, and
    `status` holds Status values as uint8. What was not asked for is None.
    """

    __slots__ = ("height", "lat", "lat_accuracy", "lon", "lon_accuracy", "status")

    def __init__(
        self,
        lon: Any,
        lat: Any,
        height: Any,
        status: Any,
        lon_accuracy: Any = None,
        lat_accuracy: Any = None,
    ) -> None:
        self.lon = lon
        self.lat = lat
        self.height = height
        self.status = status
        self.lon_accuracy = lon_accuracy
        self.lat_accuracy = lat_accuracy

    @property
    def ok(self) -> Any:
        """True where the point has a value: OK, TAPERED or INEXACT."""
        return self.status <= LAST_WITH_VALUE

    def __iter__(self) -> Iterator[Any]:
        if self.height is None:
            return iter((self.lon, self.lat))
        return iter((self.lon, self.lat, self.height))

    def __repr__(self) -> str:
        names = ("lon", "lat", "height", "status", "lon_accuracy", "lat_accuracy")
        values = ((name, getattr(self, name)) for name in names)
        return f"Result({', '.join(f'{n}={v!r}' for n, v in values if v is not None)})"
