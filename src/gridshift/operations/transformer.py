"""The Transformer: the one road that every point takes, from any file or call."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias, Unpack, overload

from gridshift.core.datum import CrsLike
from gridshift.core.lattice import Bounds, eastward
from gridshift.core.result import ACCURACY_NAMES, Point, Points, Result, Status
from gridshift.core.transformation import (
    EDGES,
    FORWARD,
    INVERSE,
    METHODS,
    ONE_STEP,
    Batch,
    Edge,
    ForwardKeywords,
    InverseKeywords,
    Method,
    OnError,
    Transformation,
)
from gridshift.crs.parsing import Heights, System, heights_at_ends, system_of
from gridshift.errors import ArgumentError
from gridshift.operations.chain import Via, steps_of
from gridshift.operations.heights import in_metres, in_own_units, plan_heights, warn_of_assumed_unit
from gridshift.operations.projection import Conversion, Projection, window_among
from gridshift.operations.steps import (
    Flat,
    GridStep,
    HeightsAt,
    HeightScale,
    Step,
    accuracy_names,
    in_direction,
    needs_heights,
    run_point,
    run_steps,
)

if TYPE_CHECKING:
    import pyproj
    from numpy.typing import ArrayLike

    from gridshift.operations.search.choosing import Choice


# Grids as given, or the registry's routes.
Way: TypeAlias = "list[GridStep] | Choice"

_OPTIONS = tuple(itertools.product((None, *METHODS), EDGES, ("nan", "keep", "raise")))


class Transformer(Transformation):
    """Takes points from one CRS to another through grids. x is easting or longitude.

    It is immutable and thread-safe, and it pickles with its grids. `print` shows its steps.

    Args:
        from_crs, to_crs: Anything that pyproj takes for a CRS. With `via`, None stands for
            degrees on the grid's own datum.
        via: A Grid or a Chain, or a pair like (grid, "inverse"). It is applied as given. Without
            it each point takes the registry's most accurate route whose grids are installed, and
            a point that needs a missing grid raises a FileError.
        trust_crs: Do not check that `via` leads from the one datum to the other.
    """

    _axes = ("x", "y", "z")

    def __init__(
        self,
        from_crs: CrsLike | None,
        to_crs: CrsLike | None,
        *,
        via: Via | None = None,
        trust_crs: bool = False,
    ) -> None:
        start, end = system_of(from_crs), system_of(to_crs)
        if via is not None:
            self._lay_out(start, steps_of(via), end, trust_crs)
            return
        from gridshift.operations.search.choosing import choose
        from gridshift.operations.search.routes import terminals

        choice = choose(*terminals(start, end), one_step=False, filler="exclude")
        if choice.routes:
            choice.require_a_route()
        self._lay_out(start, choice, end, trust_crs)

    @classmethod
    def _between(cls, start: System, way: Way, end: System, *, trust_crs: bool) -> Transformer:
        """For files, whose ends may say more of their heights than a CRS does."""
        made = cls.__new__(cls)
        made._lay_out(start, way, end, trust_crs)
        return made

    def _lay_out(self, start: System, way: Way, end: System, trust_crs: bool) -> None:
        self._start, self._way = start, way
        if isinstance(way, list):
            self._end = self._through_grids(start, way, end, trust_crs)
        else:
            self._end = end
            self._through_choice(start, way, end)
        there, back = self._conversions(start, True), self._conversions(self._end, False)
        self._moves_points |= bool(there or back) and not start.places_points_like(self._end)
        middle = self._heights.steps
        if not middle and not (start.is_projected or self._end.is_projected):
            middle = [HeightScale(1.0)]  # or nothing would refuse a latitude beyond 90
        if self._moves_points or not there:
            self._steps = (*there, *middle, *back)
        else:
            self._steps = (HeightsAt(tuple(there), tuple(middle)),)

    def _conversions(self, system: System, to_degrees: bool) -> list[Step]:
        if system.is_greenwich_degrees:
            return []
        return [Conversion(Projection(system, window_among(self._areas())), to_degrees)]

    def _areas(self) -> Iterator[Bounds]:
        """Where the points will mostly be, by one sign or another."""
        crss = [self._start.horizontal, self._end.horizontal]
        if isinstance(self._way, list):
            yield from (step.grid.bounds for step in self._way)
        else:
            crss = [*(end.crs for end in self._way.ends), *crss]
        for crs in crss:
            if crs is not None and (area := crs.area_of_use):
                yield eastward(*area.bounds)

    def _through_grids(
        self, start: System, grids: list[GridStep], end: System, trust_crs: bool
    ) -> System:
        """Returns the end, which heights alone leave as the start."""
        self.name = " then ".join(step.name for step in grids)
        self._moves_points = any(not step.is_vertical for step in grids)
        self._needs_heights, self._accuracy_names = needs_heights(grids), accuracy_names(grids)
        if end.crs is None and not self._moves_points:
            end = dataclasses.replace(start, crs=start.horizontal, heights=Heights())
        if not start.is_degrees and end.crs is None:
            raise ArgumentError(
                f"the points are in {start.name}; name the output's CRS with --to-crs (to_crs)"
            )
        self._heights = plan_heights(start, grids, end)
        if not trust_crs and (start.crs or end.crs):
            from gridshift.operations.datum_checks import (
                check_ends,  # only a run with a CRS pays for it
            )

            check_ends(start, grids, end)
        return end

    def _through_choice(self, start: System, choice: Choice, end: System) -> None:
        self.name, self._may_stop = f"{start.name} to {end.name}", True
        old, new = choice.ends
        self._moves_points = old.crs.to_2d() != new.crs.to_2d()
        takes, gives = heights_at_ends(start, end)
        warn_of_assumed_unit(start, takes)
        self._needs_heights = takes.surface != gives.surface
        self._accuracy_names = ACCURACY_NAMES if self._needs_heights else ACCURACY_NAMES[:2]
        if choice.routes and old.heights.ellipsoidal is not None:
            self._heights = in_metres(start, takes, [choice], gives)
        else:
            self._heights = in_own_units(takes, [Flat(choice)] if choice.routes else [], gives)

    @property
    def from_crs(self) -> pyproj.CRS | None:
        return self._start.crs

    @property
    def to_crs(self) -> pyproj.CRS | None:
        return self._end.crs

    @overload
    def forward(
        self, x: float, y: float, z: float | None = None, **keywords: Unpack[ForwardKeywords]
    ) -> Point: ...
    @overload
    def forward(
        self,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike | None = None,
        **keywords: Unpack[ForwardKeywords],
    ) -> Points: ...
    def forward(
        self,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike | None = None,
        *,
        method: Method | None = None,
        edge: Edge = "strict",
        on_error: OnError = "nan",
        accuracy: bool = False,
        threads: int | None = None,
        inplace: bool = False,
    ) -> Result:
        """From `from_crs` to `to_crs`, in their units. The keywords are those of a Grid."""
        return self._run(FORWARD, x, y, z, method, edge, on_error, accuracy, threads, inplace)

    @overload
    def inverse(
        self, x: float, y: float, z: float | None = None, **keywords: Unpack[InverseKeywords]
    ) -> Point: ...
    @overload
    def inverse(
        self,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike | None = None,
        **keywords: Unpack[InverseKeywords],
    ) -> Points: ...
    def inverse(
        self,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike | None = None,
        *,
        method: Method | None = None,
        edge: Edge = "strict",
        on_error: OnError = "nan",
        accuracy: bool = False,
        threads: int | None = None,
        inplace: bool = False,
        one_step: bool = False,
    ) -> Result:
        """From `to_crs` back to `from_crs`."""
        direction = ONE_STEP if one_step else INVERSE
        return self._run(direction, x, y, z, method, edge, on_error, accuracy, threads, inplace)

    def __repr__(self) -> str:
        return f"<Transformer from {self._start.name} to {self._end.name}>"

    def __str__(self) -> str:
        lines = [f"{n}. {step.describe()}" for n, step in enumerate(self._steps, 1)]
        return "\n  ".join([f"From {self._start.name} to {self._end.name}:", *lines])

    def _shift(self, direction: int, batch: Batch) -> None:
        run_steps(self._steps_by_direction[direction], batch)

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
        if (method, edge, on_error) not in _OPTIONS or (height is None and self._needs_heights):
            return None
        place = float(lon), float(lat), None if height is None else float(height)
        if not math.isfinite(place[0] + place[1] + (place[2] or 0)):
            return None
        moved = run_point(self._steps_by_direction[direction], place, method, edge)
        return None if moved is None else Result(*moved, Status.OK)

    @functools.cached_property
    def _steps_by_direction(self) -> list[Sequence[Step]]:
        return [in_direction(self._steps, way) for way in (FORWARD, INVERSE, ONE_STEP)]

    @property
    def _named_grids(self) -> list[GridStep]:
        return self._way if isinstance(self._way, list) else []
