"""`fit`: builds a grid and its report from control points."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from gridshift.core.datum import CrsLike, Datum, as_datum
from gridshift.core.grid import Grid
from gridshift.core.lattice import Bounds, as_extent, describe_bounds, union_bounds
from gridshift.crs.user_input import read_users_crs
from gridshift.editing.masking import Boundary, mask, restrict_scope_to_meshes
from gridshift.errors import ArgumentError
from gridshift.fitting import controls as checks
from gridshift.fitting import gridding
from gridshift.fitting.model import ShiftModel
from gridshift.fitting.patches import LocalPlane
from gridshift.fitting.report import Fit, residual_statistics


def fit(
    source_x: ArrayLike,
    source_y: ArrayLike,
    target_x: ArrayLike,
    target_y: ArrayLike,
    *,
    source_height: ArrayLike | None = None,
    target_height: ArrayLike | None = None,
    ids: Iterable[object] | None = None,
    sd: ArrayLike | None = None,
    from_crs: Datum | CrsLike | None = None,
    to_crs: Datum | CrsLike | None = None,
    spacing_seconds: float | Sequence[float] | None = None,
    extent: Sequence[float] | None = None,
    children: Sequence[Sequence[float]] = (),
    polygon: Boundary | None = None,
    where: str | None = None,
    layer: str | None = None,
    progress: bool = False,
) -> Fit:
    """Build a grid from points known in two datums, as a Helmert trend plus collocation.

    Duplicates are merged and blunders rejected. docs/fitting.md describes the method.

    Args:
        source_x, source_y, target_x, target_y: Longitudes and latitudes in degrees, or eastings
            and northings if the CRSs are projected.
        source_height, target_height: Ellipsoidal heights, for a 3D grid. NaN where unknown.
        ids: The points' names in the report; numbers from 1 by default.
        sd: Standard deviations in metres. They weigh the points against each other.
        from_crs, to_crs: A CRS or a Datum each. NTv2 and GEOCON files need them.
        spacing_seconds: The top-level spacing, or those in longitude and latitude. None chooses
            the coarsest that adds little error.
        extent: West, south, east and north in degrees. None covers the points, with a margin.
        children: Finer sub-grids, each as west, south, east, north and spacing in seconds.
        polygon, where, layer: The scope, as for `mask`. By default, the meshes near the points.
        progress: Show a bar, if standard error is a terminal.

    Returns:
        A Fit, with the grid, a report, and each point's residual.

    Raises:
        ArgumentError: There are fewer than five points, they lie on one line, their coordinates
            are not finite or do not fit the CRSs, or the extent or a child cannot be used.
        MissingExtraError: SciPy is not installed.

    Examples:
        >>> import numpy as np
        >>> lon, lat = np.random.default_rng(0).uniform((13, 52), (14, 53), (30, 2)).T
        >>> fit = gridshift.fit(lon, lat, lon + 0.001, lat - 0.002)
        >>> [round(degrees, 6) for degrees in fit.grid.forward(13.5, 52.5)]
        [13.501, 52.498]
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
    given = checks.as_control_points(
        coordinates, None if ids is None else list(ids), sd, (from_crs, to_crs)
    )
    if any(len(child) != 5 for child in children):
        raise ArgumentError(
            "a child is five numbers: west, south, east, north and its spacing in seconds"
        )
    if polygon is None and (where or layer):
        raise ArgumentError(
            "`where=` and `layer=` choose features of a polygon file; name one with `polygon=`"
        )
    if polygon is not None:
        from gridshift.editing import polygons

        polygon = polygons.read_polygons(polygon, where, layer)
    area = None if extent is None else as_extent(extent)
    plane = LocalPlane.centred_on_points(given.lon, given.lat)
    controls, position, merged, conflicts = checks.merge_duplicate_points(given, plane)
    model = ShiftModel(controls, plane, as_datum(from_crs), as_datum(to_crs), progress)

    kept = ~model.rejected
    coverage = gridding.PointCoverage(plane, controls.lon[kept], controls.lat[kept])
    bounds = coverage.padded_bounds()
    if polygon is not None:  # its parts elsewhere on the globe must not stretch the grid
        bounds = union_bounds([bounds, *polygons.bounds_of_polygons_in_area(polygon, bounds)])
    grid = _grid_from_model(model, coverage, bounds, area, spacing_seconds, children)
    if polygon is not None:
        grid = mask(grid, polygon)
    else:
        grid = restrict_scope_to_meshes(grid, coverage.meshes_near_control_points, "accuracy")
        if not grid.subgrids[0].valid.any():
            raise ArgumentError(
                f"the extent ({describe_bounds(grid.bounds)}) is far from all control points"
            )

    used = np.where(kept[:, None], model.residuals, np.nan)
    residual_metres = np.sqrt(np.nansum(model.residuals**2, axis=1))
    report = {
        "points": len(given.ids),
        "used": int(kept.sum()),
        "merged": merged,
        "conflicts": conflicts,
        "rejected": [
            {"id": controls.ids[n], "residual_m": float(residual_metres[n])}
            for n in np.flatnonzero(~kept)
        ],
        "trend": {
            "convention": "position_vector",
            **model.trend.parameters(),
            "rms_mm": model.trend_rms * 1000,
        },
        "model": {
            **model.horizontal.covariance_model._asdict(),
            "noise_mm": model.horizontal.noise * 1000,
        },
        "cross_validation": residual_statistics(controls.ids, used[:, :2]),
        "height_cross_validation": residual_statistics(controls.ids, used[:, 2:]),
        "subgrids": [
            {
                "name": sub.name,
                "bounds": sub.bounds,
                "shape": sub.shape,
                "step_seconds": [round(s * 3600, 9) for s in sub.step],
            }
            for sub in grid.subgrids
        ],
    }
    return Fit(
        grid,
        report,
        np.column_stack([given.lon, given.lat]),
        model.residuals[position],
        model.rejected[position],
    )


def _grid_from_model(
    model: ShiftModel,
    coverage: gridding.PointCoverage,
    bounds: Bounds,
    extent: Bounds | None,
    spacing: float | Sequence[float] | None,
    children: Sequence[Sequence[float]],
) -> Grid:
    """Return the model sampled on a top-level lattice and its children, without a scope.

    `bounds` is the area to cover if the user gave no `extent`.
    """
    bounds = extent or bounds
    # The coarsest first, so that a finer one inside it becomes its child.
    children = sorted(children, key=lambda child: -child[4])
    if spacing is None:
        error = math.sqrt((model.horizontal.residuals**2).sum(axis=1).mean())
        spacing = gridding.default_spacing(model, coverage, bounds, error)
        if children and children[0][4] > 0:
            spacing = children[0][4] * max(math.floor(spacing / children[0][4] + 1e-9), 2)
    source, target = model.datums
    extent = extent or gridding.round_extent_outward(bounds, spacing)
    grid = gridding.sample_model_as_grid(
        model, extent, spacing, name="FIT", from_crs=source, to_crs=target
    )
    for child in children:
        grid = gridding.with_finer_subgrid(grid, model, child)
    return grid
