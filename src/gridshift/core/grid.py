"""The Grid: trees of sub-grids between two datums, with optional height layers."""

# ruff: noqa: RUF009  (the fields of Grid are properties, not shared defaults)

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, Self, cast, get_args, overload

import numpy as np

from gridshift import old_pickles
from gridshift.core import authoring
from gridshift.core.datum import CrsLike, Datum, as_datum
from gridshift.core.filler import Filler
from gridshift.core.findings import Finding
from gridshift.core.geographic import GeographicTransformation
from gridshift.core.inputs import as_flat_coordinate_arrays
from gridshift.core.kernel import GridKernel, build_kernel, build_vertical_kernel
from gridshift.core.lattice import Bounds, describe_bounds, union_bounds
from gridshift.core.peers import sort_subgrids_by_precedence
from gridshift.core.pickling import (
    PICKLE_VERSION,
    grid_as_plain_data,
    grid_fields_from_plain_data,
    require_known_version,
)
from gridshift.core.shifting import METHODS, Method
from gridshift.core.subgrid import HeightLayer, SubGrid
from gridshift.errors import ArgumentError, check_choice, counted, warn

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


GridKind = Literal["horizontal", "geoid", "vertical"]
GRID_KINDS: tuple[GridKind, ...] = get_args(GridKind)
ByteOrder = Literal["little", "big"]
FillerRule = Literal["exclude", "shift"]
FILLER_RULES: tuple[FillerRule, ...] = get_args(FillerRule)


class _HasTransformMethod(Protocol):
    """An object with a `transform` method, such as a pyproj Transformer."""

    @property
    def transform(self) -> Callable[..., Iterable[ArrayLike]]: ...


class Origin(NamedTuple):
    """What is kept of the file that a grid came from, for its format's writer and validation."""

    format: str = "arrays"
    byte_order: ByteOrder = "little"
    header: Mapping[str, Any] = {}
    findings: tuple[Finding, ...] = ()
    holds_errors: bool = False  # NGS publishes error estimates in the layout of shifts
    unstated: tuple[str, ...] = ()  # "kind" or "unit", where the reader could only assume one


_UNKNOWN_DATUM, _NO_FILE = Datum(), Origin()


@dataclasses.dataclass(frozen=True, eq=False)
class _OpenGridContents:
    """All that a Grid lets go of when it is closed, with what is derived from it on first use."""

    subgrids: tuple[SubGrid, ...]
    heights: tuple[HeightLayer, ...]
    name: str
    method: Method
    source: Datum
    target: Datum
    origin: Origin
    kind: GridKind

    @functools.cached_property
    def has_heights(self) -> bool:
        return bool(self.heights) or any(sub.height for sub in self.subgrids)

    @functools.cached_property
    def ranked(self) -> list[SubGrid]:
        return sort_subgrids_by_precedence(self.subgrids)

    @functools.cached_property
    def kernel(self) -> GridKernel:
        if self.kind == "horizontal":
            kernel = build_kernel(self.subgrids, self.heights)
        else:
            kernel = build_vertical_kernel(self.subgrids, -1 if self.kind == "geoid" else 1)
        if self.origin.holds_errors:
            warn(f"{self.name} holds error estimates, not shifts; applying it gives no datum shift")
        return GridKernel(kernel, self.name, self.method, is_vertical=self.kind != "horizontal")


def _property_requiring_open_grid(field: str) -> Any:
    """Return a read-only property for a field of a Grid's contents."""
    return property(lambda grid: getattr(grid._open_contents(), field))


@dataclasses.dataclass(init=False, eq=False, repr=False)  # for dataclasses.replace
class Grid(GeographicTransformation):
    """A grid of shifts between two datums.

    Get one from `gridshift.open`, `from_arrays` or `from_function`. It is immutable and
    thread-safe, it pickles with its nodes, and a `with` block closes it.

    Attributes:
        name: The file's path, or the name that it was made with.
        kind: What `forward` does. "horizontal" shifts longitude and latitude, and perhaps
            ellipsoidal heights. "geoid" takes those to heights above it, and "vertical" takes
            heights from one vertical datum to another.
        subgrids: Every SubGrid, in the file's order.
        method: The interpolation that is used unless a call names another.
        source, target: The Datum that `forward` starts from, and the one that it leads to.
        origin: Its `header` holds the fields of the file's header, by name.

    Examples:
        >>> grid = gridshift.open("examples/demo.gsa")
        >>> grid
        <Grid 'examples/demo.gsa': 2 sub-grids, longitude 11 to 15, latitude 51 to 54>
        >>> grid.kind, grid.source.name, grid.target.name
        ('horizontal', 'DHDN', 'ETRS89')
    """

    __module__ = "gridshift"  # so that pickles name no private module

    subgrids: tuple[SubGrid, ...] = _property_requiring_open_grid("subgrids")
    heights: tuple[HeightLayer, ...] = _property_requiring_open_grid(
        "heights"
    )  # on lattices of their own
    name: str = cast(str, property(lambda grid: grid._name))
    method: Method = _property_requiring_open_grid("method")
    source: Datum = _property_requiring_open_grid("source")
    target: Datum = _property_requiring_open_grid("target")
    origin: Origin = _property_requiring_open_grid("origin")
    kind: GridKind = _property_requiring_open_grid("kind")

    def __init__(
        self,
        subgrids: tuple[SubGrid, ...],
        heights: tuple[HeightLayer, ...] = (),
        name: str = "grid",
        method: Method = "bilinear",
        source: Datum = _UNKNOWN_DATUM,
        target: Datum = _UNKNOWN_DATUM,
        origin: Origin = _NO_FILE,
        kind: GridKind = "horizontal",
    ) -> None:
        self._name = name
        self._contents: _OpenGridContents | None = _OpenGridContents(
            subgrids, heights, name, method, source, target, origin, kind
        )
        for sub in subgrids:
            if sub.filler.lacks_evidence:
                # A copy, since a circle of references would keep a mapped file open.
                nodes = dataclasses.replace(sub, filler=Filler(False))
                sub.filler.set_evidence(nodes, source, target)

    @classmethod
    def from_arrays(
        cls,
        lons: ArrayLike,
        lats: ArrayLike,
        lon_shift: ArrayLike,
        lat_shift: ArrayLike,
        *,
        unit: Literal["seconds", "minutes", "degrees"],
        height_shift: ArrayLike | None = None,
        lon_accuracy: ArrayLike | None = None,
        lat_accuracy: ArrayLike | None = None,
        name: str | None = None,
        method: Method | None = None,
        from_crs: Datum | CrsLike | None = None,
        to_crs: Datum | CrsLike | None = None,
        add_to: Grid | None = None,
        filler: FillerRule = "exclude",
    ) -> Grid:
        """Make a horizontal grid from the shifts at its nodes.

        Args:
            lons, lats: Evenly spaced degrees east and north, rising or falling.
            lon_shift, lat_shift: Target minus source, positive east and north, as one number or
                with the shape (len(lats), len(lons)). NaN excludes the meshes around a node.
            unit: The unit of those shifts: "seconds", "minutes" or "degrees".
            height_shift: The shifts of ellipsoidal heights, in metres.
            lon_accuracy, lat_accuracy: The accuracies in metres. Give both or neither.
            name: The name of the new sub-grid.
            method: The interpolation to use by default; bilinear unless given.
            from_crs, to_crs: A Datum each, or a CRS such as "EPSG:4314".
            add_to: A grid to extend. The new sub-grid becomes a child of the deepest one that
                holds it, or else another top-level one.
            filler: Where zeros only fill the rectangle, "exclude" gives points no value, and
                "shift" applies the zeros.

        Returns:
            A new grid. `add_to` is left as it is.

        Raises:
            ArgumentError: If the axes are uneven or off the globe, an array has another shape,
                or `add_to` is not a horizontal grid.

        Examples:
            >>> east = [[3.6, 3.6], [3.6, 7.2]]
            >>> grid = gridshift.Grid.from_arrays([10, 11], [50, 51], east, 0, unit="seconds")
            >>> round(grid.forward(11, 51).lon, 9)
            11.002
        """
        base = add_to or cls(())
        require_grids(base)
        if base.kind != "horizontal":
            raise ArgumentError(f"{base.name} holds heights, so it takes no horizontal shifts")
        sub = authoring.subgrid_from_arrays(
            base.subgrids,
            (lons, lats),
            (lon_shift, lat_shift, height_shift),
            (lon_accuracy, lat_accuracy),
            unit,
            name,
        )
        check_choice("method", method or base.method, METHODS)
        check_choice("filler", filler, FILLER_RULES)
        sub = dataclasses.replace(sub, excludes_filler=filler == "exclude")
        return dataclasses.replace(
            base,
            subgrids=(*base.subgrids, sub),
            name=base.name if add_to else sub.name,
            method=method or base.method,
            source=base.source if from_crs is None else as_datum(from_crs),
            target=base.target if to_crs is None else as_datum(to_crs),
        )

    @classmethod
    def from_function(
        cls,
        function: Callable[..., Iterable[ArrayLike]] | _HasTransformMethod,
        extent: Sequence[float],
        spacing_seconds: float | tuple[float, float],
        *,
        heights: bool = False,
        name: str | None = None,
        method: Method | None = None,
        from_crs: Datum | CrsLike | None = None,
        to_crs: Datum | CrsLike | None = None,
        add_to: Grid | None = None,
        filler: FillerRule = "exclude",
    ) -> Grid:
        """Make a horizontal grid by sampling a transformation at evenly spaced nodes.

        Args:
            function: Takes arrays `lon, lat` in degrees and returns the transformed `lon, lat`.
                A pyproj Transformer made with `always_xy=True` serves as it is. Nodes for which
                it returns NaN or infinity are outside the scope.
            extent: West, south, east, north. East and north move outward to a whole step.
            spacing_seconds: The distance between nodes, or a pair for longitude and latitude.
            heights: Also pass heights of zero, and keep the third result as a height layer.
            name, method, from_crs, to_crs, add_to, filler: As for `from_arrays`.

        Returns:
            A new grid.

        Raises:
            ArgumentError: If the extent or spacing is invalid or gives too many nodes, or the
                function moves a node by over 3 degrees or takes latitude first.

        Examples:
            >>> def shift(lon, lat):
            ...     return lon + 0.001, lat
            >>> grid = gridshift.Grid.from_function(shift, (10, 50, 12, 51), 1800)
            >>> grid.subgrids[0].shape
            (3, 5)
        """
        lons, lats, shifts = authoring.sample_shifts(function, extent, spacing_seconds, heights)
        return cls.from_arrays(
            lons,
            lats,
            shifts[0],
            shifts[1],
            unit="seconds",
            height_shift=shifts[2] if heights else None,
            name=name,
            method=method,
            from_crs=from_crs,
            to_crs=to_crs,
            add_to=add_to,
            filler=filler,
        )

    @property
    def bounds(self) -> Bounds:
        """The west, south, east and north edges in degrees. East exceeds 180 across that line."""
        west, south, east, north = union_bounds(sub.bounds for sub in self.subgrids)
        return (
            (west, south, east, north) if west >= -180 else (west + 360, south, east + 360, north)
        )

    @property
    def has_heights(self) -> bool:
        """True if the grid changes heights: it is vertical, or has a height layer."""
        return self._open_contents().has_heights

    @overload
    def locate(self, lon: float, lat: float) -> SubGrid | None: ...
    @overload
    def locate(self, lon: ArrayLike, lat: ArrayLike) -> NDArray[np.object_]: ...
    def locate(self, lon: ArrayLike, lat: ArrayLike) -> SubGrid | NDArray[np.object_] | None:
        """Find the sub-grid that `forward` uses at a point.

        Args:
            lon, lat: Degrees east and north; numbers, or arrays of any shape.

        Returns:
            A SubGrid, or None where none serves the point. For arrays, an array of these.

        Raises:
            ArgumentError: If the coordinates are not numbers, or their shapes do not broadcast.

        Examples:
            >>> grid = gridshift.open("examples/demo.gsa")
            >>> grid.locate(13.4, 52.5).name, grid.locate(2.35, 48.85)
            ('BERLIN', None)
        """
        (lons, lats), shape = as_flat_coordinate_arrays((lon, lat), GridKernel.axis_names)
        contents = self._open_contents()
        found = np.array([*contents.ranked, None], object)[contents.kernel.locate(lons, lats)]
        return found.reshape(shape) if shape else found[0]

    def close(self) -> None:
        """Let go of the nodes, and so of a mapped file. Closing twice is harmless.

        Afterwards, any use of the grid but its `name` raises an ArgumentError.

        Examples:
            >>> grid = gridshift.open("examples/demo.gsa")
            >>> grid.close()
            >>> grid
            <Grid 'examples/demo.gsa': closed>
        """
        self._contents = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        if self._contents is None:
            return f"<Grid {self.name!r}: closed>"
        count = counted(len(self.subgrids), "sub-grid")
        return f"<Grid {self.name!r}: {count}, {describe_bounds(self.bounds)}>"

    def __getstate__(self) -> dict[str, Any]:
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {"version": PICKLE_VERSION, **grid_as_plain_data(fields)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "version" not in state:
            state = old_pickles.grid_data(grid_as_plain_data(state))
        require_known_version(state)
        fields = grid_fields_from_plain_data(state)
        Grid.__init__(self, **fields | {"origin": Origin(**fields["origin"])})

    @property
    def _shifter(self) -> GridKernel:
        return self._open_contents().kernel

    def _open_contents(self) -> _OpenGridContents:
        if (contents := self._contents) is None:
            raise ArgumentError(f"{self.name}: the grid is closed; open it again")
        return contents


def kernel_of(grid: Grid) -> GridKernel:
    """Return the kernel that applies a grid to points. It is built on first use."""
    return grid._shifter


def require_grids(*grids: object) -> None:
    """Raise an ArgumentError if any argument is not a Grid."""
    for grid in grids:
        if not isinstance(grid, Grid):
            raise ArgumentError(
                f"expected a Grid, as from gridshift.open, not {type(grid).__name__}"
            )


def node_count(grid: Grid) -> int:
    """Return the number of nodes in all sub-grids. Height layers are not counted."""
    return sum(sub.lattice.rows * sub.lattice.columns for sub in grid.subgrids)


def height_layers(grid: Grid) -> list[HeightLayer]:
    """Return all of a grid's heights: its sub-grids', then those on lattices of their own."""
    linked = [HeightLayer(sub.lattice, sub.height) for sub in grid.subgrids if sub.height]
    return [*linked, *grid.heights]
