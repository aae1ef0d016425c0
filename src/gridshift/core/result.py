"""What a transformation returns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar, overload

from gridshift.core.lattice import Booleans, Codes, Floats

if TYPE_CHECKING:
    import typing_extensions

    # With defaults, a plain `Result` is a complete annotation that fits one point or many.
    Value = typing_extensions.TypeVar("Value", default=Any)
    Code = typing_extensions.TypeVar("Code", default=Any)
    Flag = typing_extensions.TypeVar("Flag", default=Any)
else:
    Value, Code, Flag = TypeVar("Value"), TypeVar("Code"), TypeVar("Flag")


class Status(IntEnum):
    """What became of a point, from best to worst. The first three have a value.

    Attributes:
        OK: It was shifted.
        TAPERED: It lies in the band beyond the grid, and got part of a shift by `edge="taper"`.
        INEXACT: No point shifts exactly to it, so the inverse gave the closest, within 1 m.
        OUTSIDE: It lies in no sub-grid.
        EXCLUDED: It lies outside the grid's scope, on zero filler or on nodes without data.
        NOT_CONVERGED: The inverse found no point within 1 m.
        INVALID: A coordinate is missing or infinite, or the latitude is beyond 90 degrees.

    Examples:
        >>> grid = gridshift.open("examples/demo.gsa")
        >>> grid.forward(2.35, 48.85).status
        <Status.OUTSIDE: 3>
        >>> grid.forward([13.4, 2.35], [52.5, 48.85]).status == gridshift.Status.OUTSIDE
        array([False,  True])
    """

    OK = 0
    TAPERED = 1
    INEXACT = 2
    OUTSIDE = 3
    EXCLUDED = 4
    NOT_CONVERGED = 5
    INVALID = 6


ACCURACY_NAMES = ("lon_accuracy", "lat_accuracy", "height_accuracy")
NO_HEIGHT = "without a height, which this transformation needs"
STATUSES = tuple(Status)
LAST_WITH_VALUE = int(Status.INEXACT)

# For messages, after "the point is".
_CAUSES = {
    Status.TAPERED: "in the taper band beyond the grid",
    Status.INEXACT: "in a gap at a seam of the grid, so inverted to the closest point within 1 m",
    Status.OUTSIDE: "outside the grid",
    Status.EXCLUDED: "outside the grid's validity scope, or on its zero filler",
    Status.NOT_CONVERGED: "without a source within 1 m",
    Status.INVALID: "missing or not a valid coordinate",
}


def describe_status(status: int, *, by_routes: bool) -> str:
    """Return a message's words for a point status other than OK. A route may have no grid."""
    if by_routes and status == Status.OUTSIDE:
        return "outside the area that the routes cover"
    return _CAUSES[STATUSES[status]]


class Result(Sequence[Value], Generic[Value, Code, Flag]):
    """Shifted points: a sequence of `lon, lat`, or of `lon, lat, height` if a height was given.

    For one point the attributes are floats and a Status. For arrays they are arrays of the input's
    shape. What was not asked for is None.

    Attributes:
        lon, lat, height: The coordinates. `x`, `y` and `z` are other names for them.
        status: What became of each point. An array holds Status values as uint8.
        lon_accuracy, lat_accuracy, height_accuracy: The grid's accuracies, with `accuracy=True`.

    Examples:
        >>> result = gridshift.open("examples/demo.gsa").forward(13.4, 52.5, 34.0)
        >>> lon, lat, height = result
        >>> round(result.x, 6), height, result.ok
        (13.398258, 34.0, True)
    """

    __slots__ = (
        "height",
        "height_accuracy",
        "lat",
        "lat_accuracy",
        "lon",
        "lon_accuracy",
        "status",
    )

    def __init__(
        self,
        lon: Value,
        lat: Value,
        height: Value | None,
        status: Code,
        lon_accuracy: Value | None = None,
        lat_accuracy: Value | None = None,
        height_accuracy: Value | None = None,
    ) -> None:
        self.lon = lon
        self.lat = lat
        self.height = height
        self.status = status
        self.lon_accuracy = lon_accuracy
        self.lat_accuracy = lat_accuracy
        self.height_accuracy = height_accuracy

    @property
    def x(self) -> Value:
        """The easting or longitude: another name for `lon`."""
        return self.lon

    @property
    def y(self) -> Value:
        """The northing or latitude: another name for `lat`."""
        return self.lat

    @property
    def z(self) -> Value | None:
        """The height, or None if none was given: another name for `height`."""
        return self.height

    @property
    def ok(self) -> Flag:
        """True where the point has a value: OK, TAPERED or INEXACT."""
        return self.status <= LAST_WITH_VALUE  # type: ignore[operator, return-value]

    def __iter__(self) -> Iterator[Value]:
        if self.height is None:
            return iter((self.lon, self.lat))
        return iter((self.lon, self.lat, self.height))

    def __len__(self) -> int:
        return 2 if self.height is None else 3

    @overload
    def __getitem__(self, index: int) -> Value: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Value, ...]: ...
    def __getitem__(self, index: int | slice) -> Value | tuple[Value, ...]:
        return tuple(self)[index]

    def __repr__(self) -> str:
        names = ("lon", "lat", "height", "status", *ACCURACY_NAMES)
        values = ((name, getattr(self, name, None)) for name in names)
        return f"Result({', '.join(f'{n}={v!r}' for n, v in values if v is not None)})"


Point: TypeAlias = Result[float, Status, bool]
Points: TypeAlias = "Result[Floats, Codes, Booleans]"
