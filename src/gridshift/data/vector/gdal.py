"""Transforms GeoPackages and Shapefiles, and converts among these and GeoJSON, through GDAL."""

from __future__ import annotations

import contextlib
import os
import sqlite3
import warnings
from collections.abc import Iterator
from typing import Any

from gridshift.data.job import Job
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.data.vector import labels, shapefiles
from gridshift.data.vector.features import shift_vertices
from gridshift.errors import ArgumentError, FormatError, library_errors, quoted, require_extra, warn
from gridshift.formats.safe_writing import is_same_file, replacing
from gridshift.progress import Advance, progress_bar

require_extra("geo", "a vector file", "pyogrio", "shapely", "pyarrow", "pyproj")
import pyarrow as pa  # noqa: E402
import pyogrio  # noqa: E402
import shapely  # noqa: E402

_SHAPEFILE, _GEOPACKAGE, _GEOJSON = "ESRI Shapefile", "GPKG", "GeoJSON"
_DRIVERS = {".shp": _SHAPEFILE, ".gpkg": _GEOPACKAGE, ".geojson": _GEOJSON, ".json": _GEOJSON}
_FEATURES_AT_ONCE = 16_384


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    reading, driver = (_DRIVERS.get(os.path.splitext(name)[1].lower()) for name in (source, target))
    summary = Summary()
    with (
        replacing(target) as temporary,
        library_errors(
            source, RuntimeError, ValueError, shapely.errors.ShapelyError, sqlite3.Error
        ),
    ):
        layers = _layers(source, target, reading)
        if len(layers) != 1 and driver != _GEOPACKAGE:
            raise ArgumentError(
                f"{source} has {len(layers)} layers, which only a .gpkg output can hold"
            )
        total = sum(max(about["features"], 0) for about in layers.values())
        with progress_bar(total, " features", wanted=progress) as advance:
            for layer, about in layers.items():
                has_geometry = about["geometry_type"] is not None
                job = Job(request, source, about["crs"]) if has_geometry else None
                dropped = _copy_layer(source, temporary, driver, layer, about, job, advance)
                if job:
                    summary.add(job.summary)
        if driver == _SHAPEFILE:
            shapefiles.finish(temporary, source if reading == _SHAPEFILE else None, dropped)
            written = os.listdir(os.path.dirname(temporary))
    if driver == _SHAPEFILE:
        shapefiles.remove_stale_parts(target, written)
    return summary


def _layers(source: str, target: str, driver: str | None) -> dict[str, Any]:
    """What is known of each layer. Refuses what a copy would lose."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        names = [name for name, _ in pyogrio.list_layers(source)]
        layers = {name: pyogrio.read_info(source, layer=name) for name in names}
    if any("Measured" in str(warning.message) for warning in caught):
        raise FormatError(f"{source}: its geometries have M values, which would be lost")
    if driver == _GEOPACKAGE:
        with contextlib.closing(sqlite3.connect(source)) as database:
            query = (
                "SELECT table_name FROM gpkg_contents WHERE data_type NOT IN ('features', "
                "'attributes', 'aspatial')"
            )
            if raster := database.execute(query).fetchone():
                raise FormatError(
                    f"{source}: its layer {quoted(raster[0])} is a raster, which cannot be shifted"
                )
            tables = (
                name
                for (name,) in database.execute(
                    "SELECT name FROM sqlite_master WHERE type = 'table'"
                )
            )
            others = [
                t
                for t in tables
                if t not in layers and not t.startswith(("gpkg_", "rtree_", "sqlite_"))
            ]
        if others and is_same_file(source, target):
            raise FormatError(
                f"{source}: its table {quoted(others[0])} is no layer and would be lost; write to "
                "another file"
            )
        if others:
            warn(
                f"{source}: its tables {', '.join(map(quoted, others))} are no layers, and are not "
                "carried over"
            )
    return layers


def _copy_layer(
    source: str,
    target: str,
    driver: str | None,
    layer: str,
    about: Any,
    job: Job | None,
    advance: Advance,
) -> list[int]:
    """Returns the numbers of the features that were dropped."""
    dropped: list[int] = []
    keeps_ids = driver == _GEOPACKAGE and about["driver"] == _GEOPACKAGE
    layer_options = {"FID": about["fid_column"]} if keeps_ids else {}
    if keeps_ids and job:
        layer_options["GEOMETRY_NAME"] = about["geometry_name"]
    crs = job.output_crs() if job else None
    if job and driver == _GEOJSON:
        labels.crs_member(crs, target)
    failures: list[BaseException] = []
    with pyogrio.raw.open_arrow(
        source,
        layer=layer,
        batch_size=_FEATURES_AT_ONCE,
        return_fids=keeps_ids,
        use_pyarrow=True,
        datetime_as_string=True,
    ) as (meta, reader):
        geometry = (meta["geometry_name"] or "wkb_geometry") if job else None
        schema = reader.schema
        if geometry:  # its metadata holds the old CRS
            schema = schema.set(schema.get_field_index(geometry), pa.field(geometry, pa.binary()))

        def batches() -> Iterator[Any]:
            done = 0
            try:
                for batch in reader:
                    yield (
                        _shifted(batch, schema, geometry, job, layer, done, dropped)
                        if job
                        else batch
                    )
                    done += len(batch)
                    advance(len(batch))
            except BaseException as error:  # GDAL would turn it into text
                failures.append(error)

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.raw.write_arrow(
                pa.RecordBatchReader.from_batches(schema, batches()),
                target,
                layer=layer,
                driver=driver,
                geometry_name=geometry,
                geometry_type=meta["geometry_type"],
                crs=crs and _crs_text(crs),
                layer_options=layer_options,
                layer_metadata=about["layer_metadata"] if keeps_ids else None,
                dataset_metadata=about["dataset_metadata"] if keeps_ids else None,
            )
    if failures:
        raise failures[0]
    return dropped


def _crs_text(crs: Any) -> str:
    code = crs.to_epsg(min_confidence=100)
    return f"EPSG:{code}" if code else str(crs.to_wkt())


def _shifted(
    batch: Any,
    schema: Any,
    geometry: str | None,
    job: Job,
    layer: str,
    done: int,
    all_dropped: list[int],
) -> Any:
    arrays, position = batch.columns, schema.get_field_index(geometry)
    shapes = shapely.from_wkb(arrays[position].to_numpy(zero_copy_only=False))
    if shapely.has_m(shapes).any():
        raise FormatError(f"{job.name}: its geometries have M values, which would be lost")
    vertices, owners = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    moved, dropped = shift_vertices(
        job, vertices, owners, len(batch), f"layer {quoted(layer)}, ", done
    )
    all_dropped += (done + dropped.nonzero()[0]).tolist()
    arrays[position] = pa.array(
        shapely.to_wkb(shapely.set_coordinates(shapes, moved), flavor="iso"), pa.binary()
    )
    return pa.RecordBatch.from_arrays(arrays, schema=schema).filter(~dropped)
