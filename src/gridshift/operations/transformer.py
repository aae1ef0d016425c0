"""The public Transformer, which takes points from one CRS to another by following a Plan."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Unpack, overload

from gridshift import old_pickles
from gridshift.core.datum import CrsLike
from gridshift.core.pickling import PICKLE_VERSION, require_known_version
from gridshift.core.result import Point, Points, Result
from gridshift.core.shifting import (
    FORWARD,
    INVERSE,
    ONE_STEP,
    Direction,
    Edge,
    ForwardKeywords,
    InverseKeywords,
    Method,
    OnError,
    ShiftOptions,
    shift_points,
)
from gridshift.crs.parsing import parse_crs
from gridshift.crs.user_input import parse_users_crs
from gridshift.errors import collecting_warnings, warn
from gridshift.operations.chain import (
    Via,
    chain,
    grid_steps_of,
    grids_with_directions,
)
from gridshift.operations.plan import Plan, build_plan
from gridshift.operations.search.options import EpochLike, checked_route_options

if TYPE_CHECKING:
    import pyproj
    from numpy.typing import ArrayLike

_ROUTE_KEYWORDS = ("route", "accept_accuracy", "epoch")


class Transformer:
    """Takes points from one CRS to another through grids. x is easting or longitude.

    It is immutable and thread-safe, and it pickles with its grids. `print` shows its steps.

    Args:
        from_crs, to_crs: A CRS each: a code, a name, the path of a .prj file, or anything that
            pyproj takes. With `via`, None stands for degrees on the grid's own datum.
        via: A Grid or a Chain, or a pair like (grid, "inverse"). It is applied as given. Without
            it each point takes the route that PROJ would give it with the same grids installed.
        trust_crs: Do not check that `via` leads from the one datum to the other.
        route: The code or the name of the operation to take, as `gridshift.routes` lists it.
        accept_accuracy: Metres. An installed route that states this accuracy or better may stand
            in for one whose grid is missing.
        epoch: The date of the coordinates, as a decimal year or a date, for routes that need it.

    Raises:
        ArgumentError: A CRS is unknown, `via` does not fit the CRSs, or there is no route.
        FileError: Every route needs a grid that is not installed.

    Examples:
        >>> grid = gridshift.open("examples/demo.gsa")
        >>> print(gridshift.Transformer("EPSG:31468", "EPSG:25833", via=grid))
        From DHDN / 3-degree Gauss-Kruger zone 4 to ETRS89 / UTM zone 33N:
          1. from DHDN / 3-degree Gauss-Kruger zone 4 to degrees
          2. grid demo.gsa, forward: DHDN to ETRS89
          3. from degrees to ETRS89 / UTM zone 33N
    """

    __module__ = "gridshift"  # so that pickles name no private module

    def __init__(
        self,
        from_crs: CrsLike | None,
        to_crs: CrsLike | None,
        *,
        via: Via | None = None,
        trust_crs: bool = False,
        route: str | None = None,
        accept_accuracy: float | None = None,
        epoch: EpochLike | None = None,
    ) -> None:
        source, target = parse_users_crs(from_crs), parse_users_crs(to_crs)
        self._warned_topics: frozenset[str] = frozenset()
        options = checked_route_options(route, accept_accuracy, epoch)
        if via is not None:
            options.require_none_for("via")
            self._plan = build_plan(source, grid_steps_of(via), target, trust_crs=trust_crs)
            return
        # Only a run that searches for routes pays for importing the search.
        from gridshift.operations.search.choosing import find_chooser

        chooser = find_chooser(source, target, options)
        chooser.require_a_route()
        self._plan = build_plan(source, chooser, target, trust_crs=trust_crs)

    @property
    def name(self) -> str:
        """What messages call it: the names of its grids, or else those of its two CRSs."""
        return self._plan.name

    @property
    def from_crs(self) -> pyproj.CRS | None:
        """The CRS of the input, or None for degrees on the grid's own datum."""
        return self._plan.source.crs

    @property
    def to_crs(self) -> pyproj.CRS | None:
        """The CRS of the output, or None for degrees on the grid's own datum."""
        return self._plan.target.crs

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
        """Transform points from `from_crs` to `to_crs`.

        Args:
            x, y: Easting and northing, or longitude and latitude, in the unit of `from_crs`.
                They are numbers, or arrays of any shape.
            z: The heights, in the unit of `from_crs`, or else in metres.
            method, edge, on_error, accuracy, threads, inplace: As for `Grid.forward`.

        Returns:
            A Result in the units of `to_crs`, with a status for each point.

        Raises:
            ArgumentError: The coordinates are not numbers, or a keyword has a wrong value.
            FileError: A point needs a grid that is not installed.
            PointError: A point has no value, and `on_error` is "raise".

        Examples:
            >>> grid = gridshift.open("examples/demo.gsa")
            >>> transformer = gridshift.Transformer("EPSG:31468", "EPSG:25833", via=grid)
            >>> moved = transformer.forward([4595000, 0], [5820000, 0])
            >>> moved.x.round(3), moved.ok
            (array([391237.867, nan]), array([ True, False]))
        """
        options = ShiftOptions(method, edge, on_error, accuracy, threads, inplace)
        return self._shift(FORWARD, x, y, z, options)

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
        """Transform points from `to_crs` back to `from_crs`.

        Args:
            x, y, z: As for `forward`, but in `to_crs`.
            method, edge, on_error, accuracy, threads, inplace, one_step: As for `Grid.inverse`.

        Returns:
            A Result in the units of `from_crs`, with a status for each point.

        Raises:
            ArgumentError, FileError, PointError: As for `forward`.

        Examples:
            >>> grid = gridshift.open("examples/demo.gsa")
            >>> transformer = gridshift.Transformer("EPSG:31468", "EPSG:25833", via=grid)
            >>> x, y = transformer.inverse(391237.8667, 5818401.4638)
            >>> print(f"{x:.3f} {y:.3f}")
            4595000.000 5820000.000
        """
        options = ShiftOptions(method, edge, on_error, accuracy, threads, inplace)
        return self._shift(ONE_STEP if one_step else INVERSE, x, y, z, options)

    def __repr__(self) -> str:
        return f"<Transformer from {self._plan.source.name} to {self._plan.target.name}>"

    def __str__(self) -> str:
        return str(self._plan)

    def __getstate__(self) -> dict[str, Any]:
        state = {"version": PICKLE_VERSION, "from_crs": self.from_crs, "to_crs": self.to_crs}
        if isinstance(datum_change := self._plan.datum_change, tuple):
            return state | {"via": grids_with_directions(datum_change)}
        # With its grids, so that a worker need not find them, and cannot find others.
        options = datum_change.search.options
        keywords = {name: getattr(options, name) for name in _ROUTE_KEYWORDS}
        return state | {"via": None, "found_grids": datum_change.files_to_pickle(), **keywords}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "version" not in state:
            state = old_pickles.transformer_arguments(state)
        require_known_version(state)
        source, target = parse_crs(state["from_crs"]), parse_crs(state["to_crs"])
        self._warned_topics = frozenset()
        with collecting_warnings():  # they were given when it was made
            if state["via"] is not None:
                grids = grid_steps_of(chain(*state["via"], trust_crs=True))
                self._plan = build_plan(source, grids, target, trust_crs=True)
                return
            from gridshift.operations.search.choosing import find_chooser
            from gridshift.operations.search.installed import InstalledGrids

            options = checked_route_options(*map(state.get, _ROUTE_KEYWORDS))
            chooser = find_chooser(source, target, options, InstalledGrids(state["found_grids"]))
            self._plan = build_plan(source, chooser, target, trust_crs=True)

    def _shift(
        self,
        direction: Direction,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike | None,
        options: ShiftOptions,
    ) -> Result:
        options.warned_topics = self._warned_topics
        result, usage = shift_points(self._plan, direction, x, y, z, options)
        if usage:
            for topic, message in usage.warnings.items():
                if topic not in self._warned_topics:
                    self._warned_topics |= {topic}
                    warn(message)
        return result


def plan_of(transformer: Transformer) -> Plan:
    """Return the plan that a Transformer follows."""
    return transformer._plan
