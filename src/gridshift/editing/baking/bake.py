"""`bake`: checks that one grid can stand for the route, and makes it."""

from __future__ import annotations

from collections.abc import Sequence

from gridshift.core.datum import Datum
from gridshift.core.grid import Grid, GridKind, Origin
from gridshift.core.grid_copies import map_subgrids
from gridshift.core.shifting import METHODS, Method
from gridshift.core.subgrid import SubGrid
from gridshift.editing.baking.layout import Spacing, plan
from gridshift.editing.baking.measuring import Bake, measure_error
from gridshift.editing.baking.nodes import sampled
from gridshift.editing.baking.shift_field import ShiftField
from gridshift.editing.datums import known_datums
from gridshift.errors import ArgumentError, check_choice
from gridshift.operations.chain import Chain, Via, grid_steps_of
from gridshift.operations.steps import GridStep


def bake(
    via: Via,
    *,
    inverse: bool = False,
    spacing_seconds: Spacing | None = None,
    extent: Sequence[float] | None = None,
    method: Method | None = None,
    heights: bool = True,
) -> Bake:
    """Make one forward, bilinear grid that does what a route does, and measure how well.

    Args:
        via: A grid, a chain, or a pair like (grid, "inverse").
        inverse: Turn all of it round.
        spacing_seconds: One step, or those of longitude and latitude. None seeks the coarsest
            with an error under 1 mm.
        extent: West, south, east, north of the part to bake.
        method: How the route's grids are interpolated. None is each one's own.
        heights: False leaves out the height shifts of horizontal grids, which NTv2 cannot hold.
    """
    route = shift_field_of(via, inverse=inverse, method=method, heights=heights)
    return measure_error(route, baked_grid(route, spacing_seconds, extent))


def shift_field_of(via: Via, *, inverse: bool, method: Method | None, heights: bool) -> ShiftField:
    steps = grid_steps_of(via)
    if inverse:
        steps = grid_steps_of((Chain(steps), "inverse"))
    if method is not None:
        check_choice("method", method, METHODS)
    name, first, last = Chain(steps).name, steps[0], steps[-1]
    for step in steps:
        if step.grid.origin.holds_errors:
            raise ArgumentError(f"{step.grid.name}: it holds error estimates, not shifts to bake")
        if step.is_vertical != first.is_vertical:
            raise ArgumentError(
                f"{name}: no one grid both moves points and changes their vertical datum; bake "
                "the horizontal and the vertical grids apart"
            )
    if last.ends_on_ellipsoid:
        raise ArgumentError(
            f"{name}: no kind of grid gives ellipsoidal heights when it runs forward; bake the "
            "other direction, and apply that with --inverse"
        )
    has_heights = any(step.grid.has_heights for step in steps)
    return ShiftField(tuple(steps), method, first.is_vertical or (heights and has_heights))


def baked_grid(route: ShiftField, spacing: Spacing | None, extent: Sequence[float] | None) -> Grid:
    chain, first = Chain(route.steps), route.steps[0]
    kind: GridKind = "horizontal"
    if route.is_vertical:
        kind = "geoid" if first.starts_on_ellipsoid else "vertical"
    model, lattices, routes = plan(route, spacing, extent)

    def resampled(sub: SubGrid) -> SubGrid:
        return sampled(sub, lattices[sub], routes[sub], route, kind)

    subgrids = map_subgrids(model, resampled).subgrids
    if not any(sub.valid.any() for sub in subgrids):
        raise ArgumentError(f"{chain.name}: there is no whole mesh in which it has values")
    # The CRS in which a vertical grid is looked up. A geoid has it for its source.
    places = first.grid.origin.header.get("interpolation_epsg", first.grid.source.epsg)
    header = {"interpolation_epsg": places} if kind == "vertical" and places else {}
    (source, _), (_, target) = _known_ends(first), _known_ends(route.steps[-1])
    return Grid(
        subgrids,
        name=f"baked {chain.name}",
        source=source,
        target=target,
        origin=Origin(header=header),
        kind=kind,
    )


def _known_ends(step: GridStep) -> list[Datum]:
    """The result bears no name by which the registry could tell them later."""
    datums = known_datums(step.grid)
    return datums[::-1] if step.is_inverse else datums
