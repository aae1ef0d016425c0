"""`transform_geometry`: shapely geometries, and GeoPandas objects with their CRS."""

from __future__ import annotations

from typing import Any, Literal, TypeVar, get_args

import numpy as np

from gridshift.core.lattice import Booleans
from gridshift.core.shifting import Edge, Method
from gridshift.data.job import Job
from gridshift.data.options import checked_options
from gridshift.data.request import Request, TransformationLike
from gridshift.errors import ArgumentError, check_choice, require_extra

require_extra("geo", "transform_geometry", "shapely")
import shapely  # noqa: E402

Geometries = TypeVar("Geometries")
OnError = Literal["raise", "keep", "nan", "drop"]


def transform_geometry(
    route: TransformationLike,
    geometries: Geometries,
    *,
    inverse: bool = False,
    one_step: bool = False,
    method: Method | None = None,
    edge: Edge = "strict",
    on_error: OnError = "raise",
    threads: int | None = None,
    trust_crs: bool = False,
) -> Geometries:
    """New geometries in the form given: one, a list or array, a GeoSeries or a GeoDataFrame.

    A GeoPandas object must be in the CRS that the route starts from, and gets that of its end.

    Args:
        route: A Transformer, or a grid for geometries in degrees.
        on_error: For a geometry with a vertex that has no value: "raise" a PointError, "keep" it
            as it is, or "drop" it for None. "nan" makes that vertex NaN, and a polygon None.
        trust_crs: Use the route whatever CRS the geometries claim.
        inverse, one_step, method, edge, threads: As for `transform_file`.
    """
    check_choice("on_error", on_error, get_args(OnError))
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
    request, given = Request(route, options), _untyped(geometries)
    if hasattr(given, "crs") and hasattr(given, "columns"):
        given = given.copy()
        for name in given.columns[given.dtypes == "geometry"]:
            given[name] = _series(request, given[name], f"the column {name}", on_error)
    elif hasattr(given, "crs") and hasattr(given, "index"):
        given = _series(request, given, "the series", on_error)
    else:
        moved = _moved(Job(request, "the geometries", getattr(given, "crs", None)), given, on_error)
        given = type(given)(moved) if type(given) in (list, tuple) else moved[()]
    result: Geometries = given
    return result


def _untyped(geometries: object) -> Any:
    return geometries


def _series(request: Request, series: Any, name: str, on_error: OnError) -> Any:
    job = Job(request, name, series.crs)
    crs = job.output_crs() if series.crs or job.plan.target.crs else None
    moved = _moved(job, series.array, on_error)
    return type(series)(moved, index=series.index, name=series.name, crs=crs)


def _moved(job: Job, geometries: Any, on_error: OnError) -> Any:
    shaped = np.array(geometries, object)
    shapes = shaped.reshape(-1)
    if not shapely.is_valid_input(shapes).all():
        raise ArgumentError(f"give shapely geometries, not {type(geometries).__name__}")
    if shapely.has_m(shapes).any():
        raise ArgumentError(f"{job.name}: shapely would lose the M values; use transform_file")
    vertices, owners = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    columns = np.ascontiguousarray(vertices.T)
    job.warn_of_bare_heights(columns[2])
    chunk = job.apply_to_vertices(*columns)
    job.label_warnings.warn_of_other_region(chunk.moved, chunk.failed)
    failed = np.zeros(shapes.size, bool)
    failed[owners[chunk.failed]] = True
    if on_error == "raise" and failed.any():
        raise chunk.failure(f"{job.name}: geometry {owners[chunk.first_failed]}")
    if on_error == "nan":
        failed &= _may_hold_rings(shapes)  # GEOS takes no ring that starts at NaN
    np.copyto(vertices, np.column_stack(chunk.outputs), where=~failed[owners, None])
    shapely.set_coordinates(shapes, vertices)
    if on_error != "keep":
        shapes[failed] = None
    return shaped


def _may_hold_rings(shapes: Any) -> Booleans:
    kinds = shapely.GeometryType
    plain = (kinds.POINT, kinds.LINESTRING, kinds.MULTIPOINT, kinds.MULTILINESTRING)
    return ~np.isin(shapely.get_type_id(shapes), plain)
