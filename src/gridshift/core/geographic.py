"""The public `forward` and `inverse` of everything that shifts longitudes and latitudes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack, overload

from gridshift.core.result import Point, Points, Result
from gridshift.core.shifting import (
    FORWARD,
    INVERSE,
    ONE_STEP,
    Edge,
    ForwardKeywords,
    InverseKeywords,
    Method,
    OnError,
    Shifter,
    ShiftOptions,
    shift_points,
)

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class GeographicTransformation:
    """The `forward` and `inverse` methods of a Grid and a Chain, which work in degrees."""

    @property
    def _shifter(self) -> Shifter:
        raise NotImplementedError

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
                "raise" (also "fail") for a PointError that names the first one.
            accuracy: Also return the interpolated accuracies.
            threads: None uses all cores for big inputs. It never changes a result.
            inplace: Write into the given float64 arrays.

        Returns:
            A Result, which unpacks as `lon, lat`, or `lon, lat, height` if a height was given.

        Raises:
            ArgumentError: If the coordinates are not numbers, their shapes do not broadcast, or a
                keyword has a value that it cannot take.
            PointError: If a point has no value and `on_error` is "raise".

        Examples:
            >>> grid = gridshift.open("examples/demo.gsa")
            >>> lon, lat = grid.forward(13.4, 52.5)
            >>> round(lon, 6), round(lat, 6)
            (13.398258, 52.498595)
            >>> grid.forward([13.4, 2.35], [52.5, 48.85]).ok  # the second is outside
            array([ True, False])
        """
        options = ShiftOptions(method, edge, on_error, accuracy, threads, inplace)
        return shift_points(self._shifter, FORWARD, lon, lat, height, options)[0]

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
        """Shift points from the target datum back to the source datum.

        The result is the point that `forward` takes to the given one, found by iteration.

        Args:
            lon, lat, height: The coordinates on the target datum, in degrees and metres.
            method, edge, on_error, accuracy, threads, inplace: As for `forward`.
            one_step: Subtract the shift at the given point instead of iterating. That is not the
                exact inverse, but it is how NGS computes its official NADCON5 figures.

        Returns:
            A Result, which unpacks as `lon, lat`, or `lon, lat, height` if a height was given.

        Raises:
            ArgumentError: If the coordinates or a keyword are invalid, as for `forward`.
            PointError: If a point has no value and `on_error` is "raise".

        Examples:
            >>> grid = gridshift.open("examples/demo.gsa")
            >>> lon, lat = grid.inverse(*grid.forward(13.4, 52.5))
            >>> round(lon, 10), round(lat, 10)
            (13.4, 52.5)
        """
        direction = ONE_STEP if one_step else INVERSE
        options = ShiftOptions(method, edge, on_error, accuracy, threads, inplace)
        return shift_points(self._shifter, direction, lon, lat, height, options)[0]
