"""What `forward` and `inverse` share in a grid, a chain and a Transformer."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypedDict, Unpack, get_args, overload

import numpy as np

from gridshift.core.inputs import (
    as_flat_points,
    check_inplace,
    check_threads,
    threads_for,
)
from gridshift.core.lattice import Codes, Floats
from gridshift.core.memory import new_array
from gridshift.core.result import (
    CAUSES,
    LAST_WITH_VALUE,
    NO_HEIGHT,
    STATUSES,
    Point,
    Points,
    Result,
)
from gridshift.errors import PointError, check_choice, warn

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Method = Literal["bilinear", "biquadratic", "bicubic", "natspline"]  # in the kernel's order
Edge = Literal["strict", "taper"]
OnError = Literal["nan", "keep", "raise"]
METHODS: tuple[Method, ...] = get_args(Method)
EDGES: tuple[Edge, ...] = get_args(Edge)
FORWARD, INVERSE, ONE_STEP = range(3)


class ForwardKeywords(TypedDict, total=False):
    method: Method | None
    edge: Edge
    on_error: OnError
    accuracy: bool
    threads: int | None
    inplace: bool


class InverseKeywords(ForwardKeywords, total=False):
    one_step: bool


class Tally:
    """What a caller learns of a route that is chosen point by point."""

    def __init__(self, *, is_probe: bool = False) -> None:
        self.is_probe = is_probe  # the points are only tried, so nothing is said of them
        self.routes: Counter[str] = Counter()


class Batch(NamedTuple):
    """Flat arrays for the kernel. An output may be its input."""

    inputs: list[Floats]
    outputs: list[Floats]
    status: Codes
    accuracies: dict[str, Floats]  # by their names in a Result
    method: str | None
    taper: bool
    keep: bool
    threads: int
    tally: Tally | None = None


def check_options(method: str | None, edge: str, threads: int | None) -> None:
    if method is not None:
        check_choice("method", method, METHODS)
    check_choice("edge", edge, EDGES)
    check_threads(threads)


class Transformation:
    """Turns callers' coordinates into a Batch for `_shift`, and its outcome into a Result."""

    name: str
    _needs_heights: bool
    _accuracy_names: tuple[str, ...]
    _may_stop = False  # on the way, at a point whose grid is missing
    _axes = ("lon", "lat", "height")  # as the caller knows them

    def _shift(self, direction: int, batch: Batch) -> None:
        raise NotImplementedError

    def _shift_point(
        self,
        direction: int,
        lon: float,
        lat: float,
        height: float | None,
        method: str | None,
        edge: str,
        on_error: str,
    ) -> Result | None:
        """A short cut past NumPy. None leaves the point, and any error, to the general way."""
        return None

    def _run(
        self,
        direction: int,
        lon: Any,
        lat: Any,
        height: Any,
        method: str | None,
        edge: str,
        on_error: str,
        accuracy: bool,
        threads: int | None,
        inplace: bool,
        tally: Tally | None = None,
    ) -> Result:
        if (
            isinstance(lon, _NUMBER)
            and isinstance(lat, _NUMBER)
            and (height is None or isinstance(height, _NUMBER))
            and not (accuracy or inplace)
            and (threads is None or threads == 1)
        ):
            result = self._shift_point(direction, lon, lat, height, method, edge, on_error)
            if result is not None:
                return result
        check_options(method, edge, threads)
        check_choice("on_error", on_error, ("nan", "keep", "raise"))
        given = (lon, lat) if height is None else (lon, lat, height)
        if inplace:
            check_inplace(given, self._axes)
        inputs, shape = as_flat_points(given, self._axes)
        count = inputs[0].size
        if height is None and self._needs_heights:
            if count and on_error != "raise":
                warn(f"{self.name}: no point has a value, as all are {NO_HEIGHT}")
            inputs.append(np.full(count, np.nan))
        # Before an error nothing may be written, or the caller's arrays would be half shifted.
        direct = inplace and on_error != "raise" and not self._may_stop
        outputs: list[Floats] = inputs if direct else [new_array(count) for _ in inputs]
        status = new_array(count, np.uint8)
        accuracies = {name: new_array(count) for name in self._accuracy_names if accuracy}
        taper, keep, threads = edge == "taper", on_error == "keep", threads_for(count, threads)
        self._shift(
            direction,
            Batch(inputs, outputs, status, accuracies, method, taper, keep, threads, tally),
        )
        if on_error == "raise":
            self._raise_at_first_failure(inputs, status, shape)

        outputs = outputs[: len(given)]
        if inplace:
            for target, output in zip(given, outputs, strict=True):
                if not np.may_share_memory(target, output):
                    target[...] = output.reshape(shape)
        elif not shape:
            stated = {name: float(array[0]) for name, array in accuracies.items()}
            return _result([float(array[0]) for array in outputs], STATUSES[status[0]], stated)
        shaped = list(given) if inplace else [array.reshape(shape) for array in outputs]
        accuracies = {name: array.reshape(shape) for name, array in accuracies.items()}
        return _result(shaped, status.reshape(shape), accuracies)

    def _raise_at_first_failure(
        self, inputs: list[Floats], status: Codes, shape: tuple[int, ...]
    ) -> None:
        if status.max(initial=0) <= LAST_WITH_VALUE:
            return
        first = int(np.argmax(status > LAST_WITH_VALUE))
        index = ", ".join(str(i) for i in np.unravel_index(first, shape)) if shape else ""
        cause = CAUSES[STATUSES[status[first]]]
        if self._needs_heights and np.isnan(inputs[2][first]):
            cause = NO_HEIGHT
        raise PointError(
            f"{self.name}: {f'point [{index}]' if index else 'the point'} at {self._axes[0]} "
            f"{float(inputs[0][first])}, {self._axes[1]} {float(inputs[1][first])} is "
            f"{cause}"
        )


class InDegrees(Transformation):
    """The `forward` and `inverse` of a Grid and a Chain."""

    @overload
    def forward(
        self,
        lon: float,
        lat: float,
        height: float | None = None,
        **keywords: Unpack[ForwardKeywords],
    ) -> Point: ...
    @overload
    def forward(
        self,
        lon: ArrayLike,
        lat: ArrayLike,
        height: ArrayLike | None = None,
        **keywords: Unpack[ForwardKeywords],
    ) -> Points: ...
    def forward(
        self,
        lon: ArrayLike,
        lat: ArrayLike,
        height: ArrayLike | None = None,
        *,
        method: Method | None = None,
        edge: Edge = "strict",
        on_error: OnError = "nan",
        accuracy: bool = False,
        threads: int | None = None,
        inplace: bool = False,
    ) -> Result:
        """Shift points from the source datum to the target datum.

        Args:
            lon, lat: Degrees east and north; numbers, or arrays of any shape.
            height: Metres. A horizontal grid without a height layer passes it through. For a
                geoid or vertical grid, a point without one has no value.
            method: "bilinear", "biquadratic", "bicubic" or "natspline". None is the format's own.
            edge: "strict", or "taper" to fade the shift out over one mesh beyond the grid.
            on_error: What a point without a value becomes: "nan", "keep" (its input), or
                "raise" for a PointError that names the first one.
            accuracy: Also return the interpolated accuracies.
            threads: None uses all cores for big inputs. It never changes a result.
            inplace: Write into the given float64 arrays.
        """
        return self._run(
            FORWARD, lon, lat, height, method, edge, on_error, accuracy, threads, inplace
        )

    @overload
    def inverse(
        self,
        lon: float,
        lat: float,
        height: float | None = None,
        **keywords: Unpack[InverseKeywords],
    ) -> Point: ...
    @overload
    def inverse(
        self,
        lon: ArrayLike,
        lat: ArrayLike,
        height: ArrayLike | None = None,
        **keywords: Unpack[InverseKeywords],
    ) -> Points: ...
    def inverse(
        self,
        lon: ArrayLike,
        lat: ArrayLike,
        height: ArrayLike | None = None,
        *,
        method: Method | None = None,
        edge: Edge = "strict",
        on_error: OnError = "nan",
        accuracy: bool = False,
        threads: int | None = None,
        inplace: bool = False,
        one_step: bool = False,
    ) -> Result:
        """Find the points that `forward` takes to these. The arguments are the same.

        `one_step` subtracts the shift at the given point instead. That is not the exact inverse,
        but it is how NGS computes its official NADCON5 figures.
        """
        direction = ONE_STEP if one_step else INVERSE
        return self._run(
            direction, lon, lat, height, method, edge, on_error, accuracy, threads, inplace
        )


_NUMBER = (float, int)


def _result(coordinates: list[Any], status: Any, accuracies: dict[str, Any]) -> Result:
    lon, lat, *height = coordinates
    return Result(lon, lat, height[0] if height else None, status, **accuracies)
