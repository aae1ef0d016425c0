"""`bake`: checks that one grid can replace the given grids, and makes it."""

from __future__ import annotations

from collections.abc import Sequence

from gridshift.core.datum import Datum
from gridshift.core.grid import Grid, GridKind, Origin
from gridshift.core.grid_copies import map_subgrids
from gridshift.core.shifting import METHODS, Method
from gridshift.core.subgrid import SubGrid
from gridshift.editing.baking.layout import Spacing, choose_output_lattices
from gridshift.editing.baking.measuring import Bake, measure_baking_error
from gridshift.editing.baking.nodes import sample_subgrid
from gridshift.editing.baking.shift_field import ShiftField
from gridshift.editing.datums import datums_with_registry_codes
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
    """Make one forward, bilinear grid that replaces an inverse or a chain, and measure its error.

    Args:
        via: A grid, a chain, or a pair like (grid, "inverse").
        inverse: Whether to bake the inverse of `via`.
        spacing_seconds: The spacing of the nodes, or those in longitude and latitude. None seeks
            the coarsest with an error under 1 mm.
        extent: The part to bake: west, south, east and north in degrees.
        method: How the grids of `via` are interpolated. None uses each one's own method.
        heights: False leaves out the height shifts of horizontal grids, which NTv2 cannot hold.

    Returns:
        A Bake, with the new grid and its error against `via`.

    Raises:
        ArgumentError: No one grid can do what `via` does, its grids and the extent have no area
            in common, or the spacing is not positive or gives too many nodes.

    Examples:
        >>> grid = gridshift.open("examples/demo.gsa", extent=(11, 51, 12, 52))
        >>> back = gridshift.bake(grid, inverse=True, spacing_seconds=300).grid
        >>> back.source.name, back.target.name
        ('ETRS89', 'DHDN')
        >>> [round(degrees, 7) for degrees in back.forward(*grid.forward(11.5, 51.5))]
        [11.5, 51.5]
    """
    field = combined_shift_field(via, inverse=inverse, method=method, heights=heights)
    return measure_baking_error(field, grid_sampled_from_field(field, spacing_seconds, extent))


def combined_shift_field(
    via: Via, *, inverse: bool, method: Method | None, heights: bool
) -> ShiftField:
    """Return the shifts that `via` applies. Raise an ArgumentError if no one grid can hold them."""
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
                f"{name}: a single grid cannot both move points and change their vertical datum; "
                "bake the horizontal and the vertical grids separately"
            )
    if last.ends_on_ellipsoid:
        raise ArgumentError(
            f"{name}: no kind of grid gives ellipsoidal heights when it runs forward; bake the "
            "other direction, and apply that with `inverse=True`"
        )
    has_heights = any(step.grid.has_heights for step in steps)
    return ShiftField(tuple(steps), method, first.is_vertical or (heights and has_heights))


def grid_sampled_from_field(
    field: ShiftField, spacing: Spacing | None, extent: Sequence[float] | None
) -> Grid:
    """Return a new grid whose nodes hold the field's shifts."""
    chain, first = Chain(field.steps), field.steps[0]
    kind: GridKind = "horizontal"
    if field.is_vertical:
        kind = "geoid" if first.starts_on_ellipsoid else "vertical"
    template, lattices, fields = choose_output_lattices(field, spacing, extent)

    def resample_subgrid(sub: SubGrid) -> SubGrid:
        return sample_subgrid(sub, lattices[sub], fields[sub], field, kind)

    subgrids = map_subgrids(template, resample_subgrid).subgrids
    if not any(sub.valid.any() for sub in subgrids):
        raise ArgumentError(f"{chain.name}: there is no whole mesh in which it has values")
    # The CRS in which a vertical grid is looked up. A geoid has it for its source.
    interpolation_crs = first.grid.origin.header.get("interpolation_epsg", first.grid.source.epsg)
    header = (
        {"interpolation_epsg": interpolation_crs}
        if kind == "vertical" and interpolation_crs
        else {}
    )
    (source, _), (_, target) = (
        _source_and_target_datums(first),
        _source_and_target_datums(field.steps[-1]),
    )
    return Grid(
        subgrids,
        name=f"baked {chain.name}",
        source=source,
        target=target,
        origin=Origin(header=header),
        kind=kind,
    )


def _source_and_target_datums(step: GridStep) -> list[Datum]:
    """Return a step's source and target datums, with any codes that the registry has for them.

    The registry knows grids by their names, so it could not supply them for the baked grid later.
    """
    datums = datums_with_registry_codes(step.grid)
    return datums[::-1] if step.is_inverse else datums
