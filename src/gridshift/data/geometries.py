"""The transformation of shapely geometries, and of GeoPandas objects with their CRS."""

from __future__ import annotations

from typing import Any, Literal, TypeVar, get_args

import numpy as np

from gridshift.core.lattice import Booleans, Integers
from gridshift.core.shifting import STOPPING, Edge, Method
from gridshift.data.job import Job
from gridshift.data.options import checked_options
from gridshift.data.request import Request, TransformationLike
from gridshift.data.tears import has_long_step, mend_tears
from gridshift.data.vector.features import offsets_from_sizes
from gridshift.errors import ArgumentError, check_choice, require_extra

require_extra("geo", "transform_geometry", "shapely")
import shapely  # noqa: E402

GeometriesT = TypeVar("GeometriesT")
GeometryPolicy = Literal["raise", "fail", "keep", "nan", "drop"]


def transform_geometry(
    route: TransformationLike,
    geometries: GeometriesT,
    *,
    inverse: bool = False,
    one_step: bool = False,
    method: Method | None = None,
    edge: Edge = "strict",
    on_error: GeometryPolicy = "raise",
    threads: int | None = None,
    trust_crs: bool = False,
) -> GeometriesT:
    """Return shifted copies of shapely geometries or of a GeoPandas object.

    A GeoPandas object must be in the transformation's source CRS, and gets its target CRS.

    Args:
        route: A Transformer, or a grid for geometries in degrees.
        geometries: A geometry, a list, tuple or array of them, a GeoSeries or a GeoDataFrame.
        inverse: Apply the transformation backwards.
        one_step, method, edge, threads: As for `Grid.inverse`.
        on_error: What to do with a geometry if one of its vertices has no value: "raise" or
            "fail" with a PointError, "keep" it as it is, or "drop" it and leave None. "nan" makes
            that vertex NaN, and a polygon None.
        trust_crs: Apply the transformation whatever CRS the geometries state.

    Returns:
        The new geometries, in the same form as those given.

    Raises:
        PointError: A vertex has no value, and `on_error` is "raise".
        ArgumentError: They are not shapely geometries, have M values, or are in another CRS.
        MissingExtraError: shapely is not installed.

    Examples:
        >>> import shapely
        >>> grid = gridshift.open("examples/demo.gsa")
        >>> berlin, paris = shapely.Point(13.4, 52.5), shapely.Point(2.35, 48.85)
        >>> gridshift.transform_geometry(grid, berlin)
        <POINT (13.398 52.499)>
        >>> gridshift.transform_geometry(grid, [berlin, paris, None], on_error="drop")
        [<POINT (13.398 52.499)>, None, None]
    """
    check_choice("on_error", on_error, get_args(GeometryPolicy))
    options = checked_options(
        {
            "inverse": inverse,
            "one_step": one_step,
            "method": method,
            "edge": edge,
            "threads": threads,
            "trust_crs": trust_crs,
        }
    )
    request, given = Request(route, options), _cast_to_any(geometries)
    if hasattr(given, "crs") and hasattr(given, "columns"):
        given = given.copy()
        for name in given.columns[given.dtypes == "geometry"]:
            given[name] = _shift_geoseries(request, given[name], f"the column {name}", on_error)
    elif hasattr(given, "crs") and hasattr(given, "index"):
        given = _shift_geoseries(request, given, "the series", on_error)
    else:
        moved = _shift_geometry_array(
            Job(request, "the geometries", getattr(given, "crs", None)), given, on_error
        )
        given = type(given)(moved) if type(given) in (list, tuple) else moved[()]
    result: GeometriesT = given
    return result


def _cast_to_any(geometries: object) -> Any:
    """Return the argument as it is, with a type on which mypy allows any attribute."""
    return geometries


def _shift_geoseries(request: Request, series: Any, name: str, on_error: GeometryPolicy) -> Any:
    job = Job(request, name, series.crs)
    crs = job.output_crs() if series.crs or job.plan.target.crs else None
    moved = _shift_geometry_array(job, series.array, on_error)
    return type(series)(moved, index=series.index, name=series.name, crs=crs)


def _shift_geometry_array(job: Job, geometries: Any, on_error: GeometryPolicy) -> Any:
    job.refuse_geocentric_crs()
    shaped = np.array(geometries, object)
    shapes = shaped.reshape(-1)
    if not shapely.is_valid_input(shapes).all():
        raise ArgumentError(f"give shapely geometries, not {type(geometries).__name__}")
    if shapely.has_m(shapes).any():
        raise ArgumentError(f"{job.name}: shapely would lose the M values; use transform_file")
    vertices, owners = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    columns = np.ascontiguousarray(vertices.T)
    job.warn_of_unitless_heights(columns[2])
    points = job.apply_to_vertices(*columns)
    if (has_long_step(job, columns[0], points.moved.lon) & (np.diff(owners) == 0)).any():
        mend_tears(job, points, *_starts_of_geometries_and_paths(shapes))
    job.label_warnings.warn_if_outside_datum_region(points.moved, points.failed)
    failed = np.zeros(shapes.size, bool)
    failed[owners[points.failed]] = True
    if on_error in STOPPING and failed.any():
        raise points.failure(f"{job.name}: geometry {owners[points.first_failed_index]}")
    if on_error == "nan":
        failed &= _may_hold_polygon_rings(shapes)  # GEOS takes no ring that starts at NaN
    moved = np.column_stack(points.outputs)
    np.copyto(vertices[:, : moved.shape[1]], moved, where=~failed[owners, None])
    if on_error == "nan":
        vertices[points.failed & ~failed[owners]] = np.nan  # with a height that is not shifted
    shapely.set_coordinates(shapes, vertices)
    if on_error != "keep":
        shapes[failed] = None
    return shaped


def _starts_of_geometries_and_paths(shapes: Any) -> tuple[Integers, Integers]:
    """Return where each geometry starts among all vertices, and where each line or ring does."""
    geometry_starts = offsets_from_sizes(shapely.get_num_coordinates(shapes))
    path_starts, parts, starts = [geometry_starts], shapes, geometry_starts[:-1]
    while parts.size:  # one level of nesting at a time
        is_collection = shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT
        members = shapely.get_parts(np.where(is_collection, parts, None), return_index=True)
        parts, owners = np.hstack([members, shapely.get_rings(parts, return_index=True)])
        owners = owners.astype(np.intp)
        ends = offsets_from_sizes(shapely.get_num_coordinates(parts))
        _, firsts, numbers = np.unique(owners, return_index=True, return_inverse=True)
        starts = starts[owners] + ends[:-1] - ends[firsts[numbers]]
        path_starts.append(starts)
    return geometry_starts, np.unique(np.concatenate(path_starts))


def _may_hold_polygon_rings(shapes: Any) -> Booleans:
    types = shapely.GeometryType
    plain = (types.POINT, types.LINESTRING, types.MULTIPOINT, types.MULTILINESTRING)
    return ~np.isin(shapely.get_type_id(shapes), plain)
