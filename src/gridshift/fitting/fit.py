"""`fit`: builds a grid and its report from control points."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gridshift.core.datum import CrsLike, Datum, as_datum
from gridshift.core.grid import Grid
from gridshift.core.lattice import (
    Bounds,
    Floats,
    Integers,
    as_extent,
    describe_bounds,
    union_bounds,
)
from gridshift.crs.parsing import ParsedCrs
from gridshift.crs.user_input import read_users_crs
from gridshift.editing.masking import Boundary, mask, restrict_scope_to_meshes
from gridshift.errors import ArgumentError, warn
from gridshift.fitting import controls as checks
from gridshift.fitting import crs_checks, gridding, heights, pairing
from gridshift.fitting.height_model import HeightModel
from gridshift.fitting.model import FittedModel, ShiftModel
from gridshift.fitting.patches import LocalPlane
from gridshift.fitting.report import Fit, describe_fit
from gridshift.fitting.residual_file import require_csv_name, write_residuals
from gridshift.io.grid_input import PathLike


def fit(
    source_x: ArrayLike,
    source_y: ArrayLike,
    target_x: ArrayLike | None = None,
    target_y: ArrayLike | None = None,
    *,
    source_height: ArrayLike | None = None,
    target_height: ArrayLike | None = None,
    ids: Iterable[object] | None = None,
    target_ids: Iterable[object] | None = None,
    sd: ArrayLike | None = None,
    from_crs: Datum | CrsLike | None = None,
    to_crs: Datum | CrsLike | None = None,
    base: Grid | None = None,
    kind: Literal["geoid", "vertical"] | None = None,
    trust_crs: bool = False,
    spacing_seconds: float | Sequence[float] | None = None,
    extent: Sequence[float] | None = None,
    children: Sequence[Sequence[float]] = (),
    polygon: Boundary | None = None,
    where: str | None = None,
    layer: str | None = None,
    residuals: PathLike | None = None,
    progress: bool = False,
) -> Fit:
    """Build a grid from points known in two datums, as a trend plus collocation.

    Without `target_x` and `target_y` it is a geoid or a vertical grid, by the CRSs' heights.
    Duplicates are merged and blunders rejected. docs/fitting.md describes the method.

    Args:
        source_x, source_y, target_x, target_y: Longitudes and latitudes in degrees, or eastings
            and northings if the CRSs are projected.
        source_height, target_height: Heights or depths in the CRSs' units, and NaN where unknown.
            For a 3D horizontal grid they are ellipsoidal.
        ids: The points' names in the report; numbers from 1 by default.
        target_ids: The targets' names, if they are a list of their own. Each source then takes
            the target with its id, and points without a partner are named and left out.
        sd: Standard deviations in metres. They weigh the points against each other.
        from_crs, to_crs: A CRS or a Datum each. NTv2 and GEOCON files need them.
        base: A geoid or vertical grid. Only the heights' difference from it is fitted, and the
            new grid holds the sum.
        kind: What to make of heights if the CRSs do not say what they are: a "geoid" from
            ellipsoidal to levelled ones, or a "vertical" grid between levelled ones.
        trust_crs: Skip the checks for swapped CRSs, and for heights that seem swapped or in
            another unit than their CRS has.
        spacing_seconds: The top-level spacing, or those in longitude and latitude. None chooses
            the coarsest that adds little error.
        extent: West, south, east and north in degrees. None covers the points, with a margin.
        children: Finer sub-grids, each as west, south, east, north and spacing in seconds.
        polygon, where, layer: The scope, as for `mask`. By default, the meshes near the points.
        residuals: A .csv file to write, with each point's residuals against the grid, its
            cross-validated ones, and whether it was rejected.
        progress: Show a bar, if standard error is a terminal.

    Returns:
        A Fit, with the grid, a report, and each point's residual.

    Raises:
        ArgumentError: A horizontal fit has fewer than five points, or all on one line; the
            coordinates are not finite, or do not fit the CRSs or the base; nothing says what
            the heights are; an id has several targets; or the extent or a child cannot be used.
        FileError: The file of residuals cannot be written.
        MissingExtraError: SciPy is not installed.

    Examples:
        >>> import numpy as np
        >>> lon, lat = np.random.default_rng(0).uniform((13, 52), (14, 53), (30, 2)).T
        >>> fit = gridshift.fit(lon, lat, lon + 0.001, lat - 0.002)
        >>> [round(degrees, 6) for degrees in fit.grid.forward(13.5, 52.5)]
        [13.501, 52.498]
        >>> heights = {"source_height": 140 + lon, "target_height": np.full(30, 113.5)}
        >>> geoid = gridshift.fit(lon, lat, **heights, from_crs=4937, to_crs="4258+7837").grid
        >>> geoid.kind, round(geoid.forward(13.5, 52.5, 100).height, 3)
        ('geoid', 60.0)
    """
    from_crs, to_crs = (
        crs if crs is None or isinstance(crs, Datum) else read_users_crs(crs)
        for crs in (from_crs, to_crs)
    )
    coordinates = {
        "source_x": source_x,
        "source_y": source_y,
        "target_x": target_x,
        "target_y": target_y,
        "source_height": source_height,
        "target_height": target_height,
    }
    if any(len(child) != 5 for child in children):
        raise ArgumentError(
            "a child is five numbers: west, south, east, north and its spacing in seconds"
        )
    if residuals is not None:
        require_csv_name(residuals)
    if polygon is None and (where or layer):
        raise ArgumentError(
            "`where=` and `layer=` choose features of a polygon file; name one with `polygon=`"
        )
    ends = None
    if _fits_only_heights(coordinates, base or kind):
        ends = heights.settle_height_ends(from_crs, to_crs, kind, base)
        heights.check_height_crss(ends, base)
    crss = ends[1:] if ends else [checks.parse_control_crs(crs) for crs in (from_crs, to_crs)]
    given, rows, unpaired = _paired_points(coordinates | {"sd": sd}, ids, target_ids, crss)
    if ends:
        given = heights.in_direction_of_grid(given, ends)
        usable = np.flatnonzero(heights.usable_height_points(given, base))
        given, rows = given.subset(usable), rows[usable]
        if not trust_crs:
            heights.check_heights(given, ends.kind, base)
    if polygon is not None:
        from gridshift.editing import polygons

        polygon = polygons.read_polygons(polygon, where, layer)
    area = None if extent is None else as_extent(extent)

    plane = LocalPlane.centred_on_points(given.lon, given.lat)
    controls, position, merged, conflicts = checks.merge_duplicate_points(given, plane)
    datums = as_datum(from_crs), as_datum(to_crs)
    model: FittedModel
    if ends:
        model = HeightModel(controls, plane, base, ends.kind == "geoid", progress)
    else:
        model = ShiftModel(controls, plane, *datums, progress)
    coverage = gridding.PointCoverage(model)
    bounds = _bounds_to_cover(coverage, polygon)
    grid = gridding.sample_model(model, coverage, bounds, area, spacing_seconds, children)
    if ends:
        grid = heights.as_vertical_grid(grid, ends, datums)
    else:
        grid = dataclasses.replace(grid, source=datums[0], target=datums[1])
    grid = _with_scope(grid, coverage, polygon)
    if isinstance(model, ShiftModel) and not trust_crs:
        crs_checks.warn_if_crss_seem_swapped(model, grid)
        crs_checks.warn_of_levelled_heights(crss, grid)

    if residuals is not None:
        write_residuals(residuals, grid, given, model.residuals[position], model.rejected[position])
    count = np.size(source_x)
    report = {"points": count, "merged": merged, "conflicts": conflicts, "unpaired": unpaired}
    result = Fit(
        grid,
        report | describe_fit(model, grid),
        np.full((count, 2), np.nan),
        np.full((count, 3), np.nan),
        np.zeros(count, bool),
    )
    result.points[rows] = np.column_stack([given.lon, given.lat])
    result.residuals[rows], result.rejected[rows] = (
        model.residuals[position],
        model.rejected[position],
    )
    return result


def _paired_points(
    columns: dict[str, Any],
    ids: Iterable[object] | None,
    target_ids: Iterable[object] | None,
    crss: Sequence[ParsedCrs],
) -> tuple[checks.ControlPoints, Integers, dict[str, list[str]]]:
    """Return the points that have both ends, their rows among the sources, and the other ids."""
    rows = np.arange(np.size(columns["source_x"]))
    names = [str(name) for name in (rows + 1 if ids is None else ids)]
    if target_ids is None:
        arrays = checks.as_point_arrays(columns, names, "source_x")
        return checks.as_control_points(arrays, names, crss), rows, {"source": [], "target": []}
    if ids is None:
        raise ArgumentError("target_ids are matched with the ids of the sources; give ids too")
    target_names = [str(name) for name in target_ids]
    of_target = {key: columns.pop(key) for key in ("target_x", "target_y", "target_height")}
    first = "target_height" if of_target["target_x"] is None else "target_x"
    sources = checks.as_point_arrays(columns, names, "source_x")
    targets = checks.as_point_arrays(of_target, target_names, first)
    partners = pairing.partner_rows(names, target_names)
    unpaired, rows = pairing.report_unpaired(names, target_names), rows[partners >= 0]
    joined: dict[str, Floats] = {key: values[rows] for key, values in sources.items()}
    joined |= {key: values[partners[rows]] for key, values in targets.items()}
    return checks.as_control_points(joined, [names[row] for row in rows], crss), rows, unpaired


def _bounds_to_cover(coverage: gridding.PointCoverage, polygon: Any) -> Bounds:
    """Return the bounds of the points with a margin, and of any polygons that reach into them."""
    bounds = coverage.padded_bounds()
    if polygon is None:
        return bounds
    from gridshift.editing import polygons

    # Parts elsewhere on the globe must not stretch the grid.
    return union_bounds([bounds, *polygons.bounds_of_polygons_in_area(polygon, bounds)])


def _fits_only_heights(coordinates: dict[str, Any], base_or_kind: object) -> bool:
    """True if the arguments ask for a fit of heights. Raise an ArgumentError if they are mixed."""
    lacking = {name for name, values in coordinates.items() if values is None}
    if lacking == {"target_x", "target_y"}:
        return True
    if lacking - {"source_height", "target_height"}:
        raise ArgumentError(
            "the points need source_x and source_y, and then either target_x and target_y, or "
            "source_height and target_height"
        )
    if base_or_kind:
        raise ArgumentError(
            "`base=` and `kind=` are for a fit of heights alone; leave out target_x and target_y"
        )
    return False


def _with_scope(grid: Grid, coverage: gridding.PointCoverage, polygon: Boundary | None) -> Grid:
    """Return a grid that is valid within the polygon, or else near the control points."""
    mark = "accuracy" if grid.kind == "horizontal" else "shift"
    if polygon is None:
        grid = restrict_scope_to_meshes(grid, coverage.meshes_near_control_points, mark)
        if not grid.subgrids[0].valid.any():
            raise ArgumentError(
                f"the extent ({describe_bounds(grid.bounds)}) is far from all control points"
            )
        return grid
    grid = mask(grid, polygon)
    top = grid.subgrids[0]
    # Most formats of heights drop the accuracies, which would otherwise tell.
    if grid.kind != "horizontal" and top.accuracy:
        beyond = top.valid & ~coverage.meshes_near_control_points(top)
        if beyond.any():
            warn(
                f"{beyond.sum() / top.valid.sum():.0%} of the polygon is far from all points, so "
                "heights are extrapolated there, with standard errors of up to "
                f"{top.accuracy[0][1:, 1:][beyond].max():.2f} m"
            )
    return grid
