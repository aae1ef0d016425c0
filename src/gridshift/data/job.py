"""What happens to a chunk of points, whatever kind of file it came from."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gridshift.core.grid import Grid, node_count
from gridshift.core.lattice import Flags, Floats
from gridshift.core.result import CAUSES, LAST_WITH_VALUE, STATUSES, Result, Status
from gridshift.core.transformation import check_options
from gridshift.data.summary import SWAP_HINT, Summary
from gridshift.editing.masking import without_filler
from gridshift.errors import ArgumentError, PointError, check_choice
from gridshift.routes.chain import Chain, Step, steps_of
from gridshift.routes.ends import Ends

ON_ERROR = ("nan", "keep", "drop", "fail")
_DEGREE_DECIMALS, _METRE_DECIMALS, ACCURACY_DECIMALS = 10, 4, 6
_NODES_WORTH_A_SCAN = 4_000_000
_SWAP_SAMPLE = 64


class Options(NamedTuple):
    """The keywords of `transform_file`."""

    inverse: bool = False
    one_step: bool = False
    method: str | None = None
    edge: str = "strict"
    on_error: str | None = None
    threads: int | None = None
    accuracy: bool = False
    from_crs: Any = None
    to_crs: Any = None
    columns: Any = None
    order: str | None = None
    decimals: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None


def checked_options(keywords: dict[str, Any]) -> Options:
    if unknown := keywords.keys() - Options._fields:
        raise ArgumentError(
            f"there is no option {min(unknown)}; there are {', '.join(Options._fields)}"
        )
    options = Options(**keywords)
    check_options(options.method, options.edge, options.threads)
    for name, choices in (
        ("on_error", ON_ERROR),
        ("order", ("latlon", "lonlat")),
        ("decimal", (".", ",")),
    ):
        if keywords.get(name) is not None:
            check_choice(name, keywords[name], choices)
    if options.one_step and not options.inverse:
        raise ArgumentError("one_step is a kind of inverse; give inverse too")
    if options.decimals is not None and options.decimals not in range(18):
        raise ArgumentError(f"decimals must be from 0 to 17, not {options.decimals!r}")
    if options.columns is not None:
        given = options.columns
        columns = [c.strip() for c in given.split(",")] if isinstance(given, str) else list(given)
        if len(columns) not in (2, 3):
            raise ArgumentError(f"columns are LON,LAT or LON,LAT,HEIGHT, not {given!r}")
        options = options._replace(columns=columns)
    return options


class Route:
    """The grids of a run in the direction of travel. One serves all files of a folder."""

    def __init__(self, grid: Grid | Chain, options: Options) -> None:
        if not isinstance(grid, Grid | Chain):
            raise ArgumentError(f"give a grid from gridshift.open, not {type(grid).__name__}")
        self.name = grid.name
        self.steps = steps_of(grid)
        if options.inverse:
            self.steps = tuple(
                Step(step.grid, not step.inverse, step.one_step or options.one_step)
                for step in reversed(self.steps)
            )
        self._is_small = sum(node_count(step.grid) for step in self.steps) <= _NODES_WORTH_A_SCAN

    def __getstate__(self) -> dict[str, Any]:
        cached = ("shift", "_shift_without_filler")
        return {name: value for name, value in vars(self).items() if name not in cached}

    @functools.cached_property
    def shift(self) -> Callable[..., Result]:
        return _shifter(self.steps)

    @functools.cached_property
    def _shift_without_filler(self) -> Callable[..., Result] | None:
        masked = [step._replace(grid=without_filler(step.grid)) for step in self.steps]
        changed = any(new.grid is not old.grid for new, old in zip(masked, self.steps, strict=True))
        return _shifter(masked) if changed else None

    def count_on_filler(self, lon: Floats, lat: Floats, moved: Result, **keywords: Any) -> int:
        # A huge grid is searched for filler only once a point has come back unshifted.
        if not self._is_small and not ((moved.lon == lon) & (moved.lat == lat) & moved.ok).any():
            return 0
        if self._shift_without_filler is None:
            return 0
        masked = self._shift_without_filler(lon, lat, **keywords)
        return int(np.count_nonzero(moved.ok & ~(np.abs(masked.lat - moved.lat) < 1e-11)))


def _shifter(steps: Any) -> Callable[..., Result]:
    if len(steps) > 1:
        return Chain(steps).forward
    grid, inverse, one_step = steps[0]
    return functools.partial(grid.inverse, one_step=one_step) if inverse else grid.forward


@dataclasses.dataclass
class Chunk:
    """Points before and after. Those without a value are NaN in `moved`."""

    given: list[Floats]
    moved: Result
    summary: Summary
    failed: Flags

    @property
    def outputs(self) -> list[Floats]:
        return list(self.moved)

    def failure(self, place: str) -> PointError:
        """The error for the first point without a value, which is at `place`."""
        at = self.first_failed
        x, y = (float(values[at]) for values in self.given[:2])
        hint = f"; {SWAP_HINT}" * self.summary._looks_swapped
        point = f"the point ({x}, {y})" if np.isfinite(x + y) else "the point"
        return PointError(f"{place}: {point} is {CAUSES[STATUSES[self.moved.status[at]]]}{hint}")

    @property
    def first_failed(self) -> int:
        return int(np.argmax(self.failed))


class Pipeline:
    """From the input's CRS to degrees, through the grids, and on to the output's CRS."""

    def __init__(self, route: Route, options: Options, name: str, own_crs: Any = None) -> None:
        self.route, self.options, self.name = route, options, name
        self.ends = Ends(route.steps, options.from_crs, options.to_crs, name, own_crs)
        self.changes_heights = self.ends.height_factor != 1 or self.ends.shifts_heights
        self.summary = Summary()
        usual = _METRE_DECIMALS if self.ends.ends_projected else _DEGREE_DECIMALS
        decimals = usual if options.decimals is None else options.decimals
        self.decimals = (decimals, decimals, _METRE_DECIMALS)  # of x, y and height in text

    def apply(
        self, x: Floats, y: Floats, z: Floats | None = None, *, threads: int | None = None
    ) -> Chunk:
        """A NaN height is no height: the point moves in two dimensions. Safe from any thread."""
        options, ends = self.options, self.ends
        keywords = {
            "method": options.method,
            "edge": options.edge,
            "threads": threads or options.threads,
        }
        lon, lat = ends.to_degrees(x, y)
        height = z * ends.metres_per_height_unit if z is not None and ends.shifts_heights else None
        flat = None if height is None else np.isnan(height)
        moved = self.route.shift(lon, lat, height, accuracy=options.accuracy, **keywords)
        if flat is not None and flat.any():
            again = self.route.shift(lon[flat], lat[flat], accuracy=options.accuracy, **keywords)
            for name in (
                "lon",
                "lat",
                "status",
                *("lon_accuracy", "lat_accuracy") * options.accuracy,
            ):
                getattr(moved, name)[flat] = getattr(again, name)
        summary = Summary()
        summary._on_filler = self.route.count_on_filler(lon, lat, moved, **keywords)
        ends.finish(moved, z)
        failed = moved.status > LAST_WITH_VALUE
        summary._count(moved.status)
        if summary.failed:
            missed = np.flatnonzero(
                failed & (moved.status != Status.EXCLUDED) & np.isfinite(x + y)
            )[:_SWAP_SAMPLE]
            swapped = self.route.shift(*ends.to_degrees(y[missed], x[missed]), **keywords)
            summary._tried_swapped, summary._fit_swapped = missed.size, int(swapped.ok.sum())
        return Chunk([x, y] if z is None else [x, y, z], moved, summary, failed)

    def record(
        self, chunk: Chunk, place: Callable[[int], object], on_error: str, unit: str
    ) -> None:
        """Add a chunk to the summary, in the file's order. `place` numbers a point in `unit`s."""
        if chunk.summary.failed and not self.summary._first_failure:
            chunk.summary._first_failure = f"{unit} {place(chunk.first_failed)}"
            if on_error == "fail":
                error = chunk.failure(f"{self.name}: {chunk.summary._first_failure}")
                raise PointError(f"{error}; --on-error keep or drop would go on")
        self.summary._add(chunk.summary)

    def policy_for_geometry(self) -> str:
        """Geometries and point clouds have no way to say that a coordinate is missing."""
        if self.options.on_error == "nan":
            raise ArgumentError(
                f"{self.name} cannot hold NaN; --on-error must be fail, keep or drop"
            )
        if self.options.accuracy or self.options.columns:
            raise ArgumentError(
                f"{self.name} is no table, so --accuracy and --columns do not apply"
            )
        return self.options.on_error or "fail"
