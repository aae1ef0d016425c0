"""Turns callers' coordinates into a Batch, has it shifted, and returns the outcome as a Result."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Callable, Set
from enum import StrEnum
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias, TypedDict, get_args

import numpy as np

from gridshift.core.inputs import (
    as_flat_coordinate_arrays,
    check_arrays_writable_in_place,
    check_threads,
    choose_thread_count,
)
from gridshift.core.lattice import Codes, Floats
from gridshift.core.result import LAST_WITH_VALUE, NO_HEIGHT, STATUSES, Result, describe_status
from gridshift.errors import PointError, check_choice, warn

Method = Literal["bilinear", "biquadratic", "bicubic", "natspline"]  # in the kernel's order
Edge = Literal["strict", "taper"]
OnError = Literal["nan", "keep", "raise", "fail"]
ON_ERROR: tuple[OnError, ...] = get_args(OnError)
STOPPING = ("raise", "fail")  # both words stop at a point without a value
METHODS: tuple[Method, ...] = get_args(Method)
EDGES: tuple[Edge, ...] = get_args(Edge)
_NUMBER = (float, int)
Position: TypeAlias = tuple[float, float, float | None]  # x, y and any height of one point
# Shifts one point without NumPy, if its status is OK. None leaves it to the code for arrays.
PointFunction: TypeAlias = Callable[[float, float, float | None], Position | None]


class Direction(StrEnum):
    """Which way a grid or a plan is applied. The values are the words that users write."""

    FORWARD = "forward"
    INVERSE = "inverse"
    ONE_STEP = "one-step"  # the inverse as NGS computes it, without iterating

    def reversed(self, inverse: Direction) -> Direction:
        """Return the direction that undoes this one. `inverse` is INVERSE or ONE_STEP."""
        return inverse if self is FORWARD else FORWARD


FORWARD, INVERSE, ONE_STEP = Direction


class ForwardKeywords(TypedDict, total=False):
    """The keywords of `forward`, for type checkers."""

    method: Method | None
    edge: Edge
    on_error: OnError
    accuracy: bool
    threads: int | None
    inplace: bool


class InverseKeywords(ForwardKeywords, total=False):
    """The keywords of `inverse`, for type checkers."""

    one_step: bool


@dataclasses.dataclass(slots=True)
class ShiftOptions:
    """How the points of one call are to be shifted. The first six are the keywords of `forward`."""

    method: Method | None = None
    edge: Edge = "strict"
    on_error: OnError = "nan"
    accuracy: bool = False
    threads: int | None = None
    inplace: bool = False
    # A probe only asks where points would have a value, so a missing grid does not stop it.
    is_probe: bool = False
    # The topics of a RouteUsage's warnings that the caller has already passed on.
    warned_topics: Set[str] = frozenset()


class Batch(NamedTuple):
    """Points as flat arrays, with room for their results. An output may be its input."""

    inputs: list[Floats]
    outputs: list[Floats]
    status: Codes
    accuracies: dict[str, Floats]  # by their names in a Result
    method: str | None
    taper: bool
    keep: bool  # a point without a value keeps its input, instead of becoming NaN
    threads: int
    is_probe: bool = False
    warned_topics: Set[str] = frozenset()


class RouteUsage(NamedTuple):
    """Which routes the points of a batch took, where a route is chosen for each point."""

    counts: Counter[str]  # of points, by the title of their route
    warnings: dict[str, str]  # by topic; the user is to get one warning on each


class Shifter(Protocol):
    """What does the arithmetic for `shift_points`: a grid's kernel, or a plan of steps."""

    @property
    def name(self) -> str:
        """What messages call it."""

    @property
    def axis_names(self) -> tuple[str, str, str]:
        """What messages call the coordinates."""

    @property
    def needs_heights(self) -> bool:
        """True if a point without a height has no value."""

    @property
    def accuracy_names(self) -> tuple[str, ...]:
        """The accuracies that it can give, by their names in a Result."""

    @property
    def chooses_routes(self) -> bool:
        """True if it chooses a route for each point, and so may stop at a missing grid."""

    def shift(self, direction: Direction, batch: Batch) -> RouteUsage | None:
        """Write the batch's outputs, status and accuracies."""

    def shift_one(
        self, direction: Direction, x: float, y: float, z: float | None, options: ShiftOptions
    ) -> Result | None:
        """Shift one point without NumPy. None leaves the point, and any error, to `shift`."""


def check_options(method: str | None, edge: str, threads: int | None) -> None:
    """Raise an ArgumentError if one of these keywords has a value that it cannot take."""
    if method is not None:
        check_choice("method", method, METHODS)
    check_choice("edge", edge, EDGES)
    check_threads(threads)


def shift_points(
    shifter: Shifter, direction: Direction, x: Any, y: Any, z: Any, options: ShiftOptions
) -> tuple[Result, RouteUsage | None]:
    """Shift numbers or arrays. Return them in the form given, with the routes that they took."""
    if (
        isinstance(x, _NUMBER)
        and isinstance(y, _NUMBER)
        and (z is None or isinstance(z, _NUMBER))
        and not (options.accuracy or options.inplace)
        and (options.threads is None or options.threads == 1)
        and (result := shifter.shift_one(direction, x, y, z, options)) is not None
    ):
        return result, None
    check_options(options.method, options.edge, options.threads)
    check_choice("on_error", options.on_error, ON_ERROR)
    given = (x, y) if z is None else (x, y, z)
    if options.inplace:
        check_arrays_writable_in_place(given, shifter.axis_names)
    inputs, shape = as_flat_coordinate_arrays(given, shifter.axis_names)
    if z is None and shifter.needs_heights:
        if inputs[0].size and options.on_error not in STOPPING:
            warn(f"{shifter.name}: no point has a value, as all are {NO_HEIGHT}")
        inputs.append(np.full(inputs[0].size, np.nan))
    batch = _allocate_batch(shifter, inputs, options)
    usage = shifter.shift(direction, batch)
    if options.on_error in STOPPING:
        _raise_at_first_failure(shifter, batch, shape)
    return _batch_as_result(batch, given, shape, options.inplace), usage


def _allocate_batch(shifter: Shifter, inputs: list[Floats], options: ShiftOptions) -> Batch:
    count = inputs[0].size
    # Before an error nothing may be written, or the caller's arrays would be half shifted.
    may_raise = options.on_error in STOPPING or shifter.chooses_routes
    return Batch(
        inputs,
        inputs if options.inplace and not may_raise else [np.empty(count) for _ in inputs],
        np.empty(count, np.uint8),
        {name: np.empty(count) for name in shifter.accuracy_names if options.accuracy},
        options.method,
        options.edge == "taper",
        options.on_error == "keep",
        choose_thread_count(count, options.threads),
        options.is_probe,
        options.warned_topics,
    )


def _raise_at_first_failure(shifter: Shifter, batch: Batch, shape: tuple[int, ...]) -> None:
    if batch.status.max(initial=0) <= LAST_WITH_VALUE:
        return
    first = int(np.argmax(batch.status > LAST_WITH_VALUE))
    index = ", ".join(str(i) for i in np.unravel_index(first, shape)) if shape else ""
    cause = describe_status(batch.status[first], by_routes=shifter.chooses_routes)
    if shifter.needs_heights and np.isnan(batch.inputs[2][first]):
        cause = NO_HEIGHT
    x, y = (f"{shifter.axis_names[axis]} {float(batch.inputs[axis][first])}" for axis in (0, 1))
    point = f"point [{index}]" if index else "the point"
    raise PointError(f"{shifter.name}: {point} at {x}, {y} is {cause}")


def _batch_as_result(
    batch: Batch, given: tuple[Any, ...], shape: tuple[int, ...], inplace: bool
) -> Result:
    """Return a shifted batch in the shape of the coordinates that the caller gave."""
    outputs = batch.outputs[: len(given)]
    if inplace:
        for target, output in zip(given, outputs, strict=True):
            if not np.may_share_memory(target, output):
                target[...] = output.reshape(shape)
    elif not shape:
        stated = {name: float(array[0]) for name, array in batch.accuracies.items()}
        return _make_result(
            [float(array[0]) for array in outputs], STATUSES[batch.status[0]], stated
        )
    shaped = list(given) if inplace else [array.reshape(shape) for array in outputs]
    accuracies = {name: array.reshape(shape) for name, array in batch.accuracies.items()}
    return _make_result(shaped, batch.status.reshape(shape), accuracies)


def _make_result(coordinates: list[Any], status: Any, accuracies: dict[str, Any]) -> Result:
    lon, lat, *height = coordinates
    return Result(lon, lat, height[0] if height else None, status, **accuracies)
