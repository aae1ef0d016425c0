"""The patching of a copy of a GeoPackage: geometries, spatial indexes, extents and CRS rows."""

from __future__ import annotations

import contextlib
import os
import sqlite3
import tempfile
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Floats, Integers
from gridshift.data.job import Job
from gridshift.data.overlap import threaded_map_in_order
from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.data.vector import databases, geopackage_crs, geopackage_metadata
from gridshift.data.vector.databases import quote_sql_name, sqlite_object_type
from gridshift.data.vector.features import (
    BinaryGeometries,
    Extent,
    ShiftedFeatures,
    VertexGroup,
    WrittenLayer,
    preview_first_vertices,
    shift_features,
)
from gridshift.data.vector.geopackage_rows import read_geometry_chunks, store_geometries
from gridshift.data.vector.mirroring import mirrors_plane
from gridshift.data.vector.spatial_index import RTreeCells, SpatialIndex, rtree_cells
from gridshift.errors import FormatError, quoted, warn
from gridshift.io.safe_writing import is_same_file
from gridshift.io.syncing import BackgroundDiskFlusher
from gridshift.progress import Advance, progress_bar


class _GeometryColumn(NamedTuple):
    """A geometry column of a table or a view, as gpkg_geometry_columns lists it."""

    table: str
    name: str
    srs_id: int

    @property
    def feature_noun(self) -> str:
        """The words that stand before a feature's number in a message."""
        return f"layer {quoted(self.table)}, feature"


class _ShiftedTable(NamedTuple):
    """A table that has been shifted, with the new CRS id and extent that its views take over."""

    layer: WrittenLayer
    srs_id: int
    box: Floats


def transform(request: Request, source: str, target: str, progress: bool) -> list[WrittenLayer]:
    """Write a shifted copy of a GeoPackage over `target`, and return its layers."""
    with databases.replacing_database(target) as (path, lock_holder):
        is_in_place = os.path.realpath(source) == os.path.realpath(target)
        if lock_holder and not is_in_place and is_same_file(source, target):
            lock_holder.close()  # a second name of the input, which its lock would shut us out of
        return write_shifted_copy(
            request, source, path, progress, lock_holder if is_in_place else None
        )


def write_shifted_copy(
    request: Request,
    source: str,
    path: str,
    progress: bool,
    lock_holder: sqlite3.Connection | None = None,
    *,
    is_converted: bool = False,
) -> list[WrittenLayer]:
    """Copy a GeoPackage to `path`, shift every layer in the copy, and return the layers.

    `lock_holder` is the connection that has locked `source`, if that is being replaced. If the
    copy `is_converted` afterwards, only its layers matter.
    """
    with (
        databases.translating_sqlite_errors(source),
        databases.editing_database_copy(source, path, lock_holder) as database,
    ):
        columns = _geometry_columns(database, source)
        jobs = _jobs_for_tables(request, database, columns, source)
        counts = (f"SELECT count(*) FROM {quote_sql_name(column.table)}" for column in jobs)
        total = sum(database.execute(query).fetchone()[0] for query in counts) if progress else 0
        with progress_bar(total, " features", wanted=progress) as advance:
            done = {c: _shift_table(database, c, job, path, advance) for c, job in jobs.items()}
        geopackage_metadata.update_resolutions(database, {c.table: jobs[c].plan for c in jobs})
        if not is_converted:
            geopackage_metadata.warn_of_what_stays(database, source)
        layers = [patched.layer for patched in done.values()]
        for view in (column for column in columns if column not in jobs):
            layers += _update_view_crs_and_extent(database, view, done, source)
    return layers


def preview(request: Request, source: str, is_converted: bool) -> Preview | None:
    """Return the first vertices of a GeoPackage, shifted, or None if it has none."""
    with (
        databases.translating_sqlite_errors(source),
        databases.open_database_read_only(source) as database,
    ):
        columns = _geometry_columns(database, source)
        for column, job in _jobs_for_tables(request, database, columns, source).items():
            job.checked_geometry_on_error()
            job.output_crs()  # for its warnings
            chunks = (
                _shift_chunk(job, column, blobs)
                for _, blobs in read_geometry_chunks(database, column.table, column.name)
            )
            if found := preview_first_vertices(chunks):
                return found
    return None


def _jobs_for_tables(
    request: Request, database: sqlite3.Connection, columns: list[_GeometryColumn], source: str
) -> dict[_GeometryColumn, Job]:
    """Return a job for each column that is not a view's. So all CRSs are checked beforehand."""
    jobs = {
        column: Job(
            request,
            source,
            geopackage_crs.stated_crs(database, column.srs_id),
            own_epoch=geopackage_crs.stated_epoch(database, column.srs_id),
        )
        for column in columns
        if sqlite_object_type(database, column.table) != "view"
    }
    if not jobs:
        raise FormatError(f"{source}: it has no layer with geometries")
    return jobs


def _shift_chunk(job: Job, column: _GeometryColumn, blobs: BinaryGeometries) -> ShiftedFeatures:
    vertices = blobs.read_vertices(f"{job.name}: {column.feature_noun}")
    return shift_features(vertices, [VertexGroup(job)])


def count_layers(path: str) -> int:
    """Return the number of layers in a GeoPackage, including tables without geometry."""
    with contextlib.closing(databases.connect_sqlite(path)) as database:
        return int(database.execute("SELECT count(*) FROM gpkg_contents").fetchone()[0])


def _geometry_columns(database: sqlite3.Connection, source: str) -> list[_GeometryColumn]:
    if not sqlite_object_type(database, "gpkg_contents"):
        raise FormatError(f"{source}: it is not a GeoPackage")
    query = (
        "SELECT table_name FROM gpkg_contents "
        "WHERE lower(data_type) NOT IN ('features', 'attributes', 'aspatial')"
    )
    if raster := database.execute(query).fetchone():
        raise FormatError(
            f"{source}: its layer {quoted(str(raster[0]))} is a raster, which cannot be shifted"
        )
    if not sqlite_object_type(database, "gpkg_geometry_columns"):
        return []
    columns: dict[tuple[str, str], _GeometryColumn] = {}  # a column that is listed twice moves once
    query = "SELECT table_name, column_name, srs_id FROM gpkg_geometry_columns"
    for table, name, srs_id in database.execute(query).fetchall():
        if sqlite_object_type(database, str(table)):  # a table that was dropped may still be listed
            column = _GeometryColumn(str(table), str(name), srs_id)
            columns.setdefault((column.table.lower(), column.name.lower()), column)
    return list(columns.values())


def _shift_table(
    database: sqlite3.Connection, column: _GeometryColumn, job: Job, path: str, advance: Advance
) -> _ShiftedTable:
    job.checked_geometry_on_error()
    crs = job.output_crs()
    epoch, is_mirrored = job.output_epoch(crs), mirrors_plane(job.plan)
    srs_id, extent = geopackage_crs.find_or_add_srs_id(database, crs, epoch), Extent()

    def shift_geometry_blobs(
        rows: tuple[Integers, BinaryGeometries],
    ) -> tuple[Integers, BinaryGeometries, ShiftedFeatures, Floats, RTreeCells]:
        ids, blobs = rows
        shifted = _shift_chunk(job, column, blobs)
        boxes = blobs.write_vertices(shifted.new, srs_id)
        if is_mirrored:  # a polygon's holes are known by their place, but a face has an outside
            place = f"{job.name}: {column.feature_noun}"
            blobs = blobs.with_rings_reversed(~shifted.unmoved, place, faces_only=True)
        boxes[shifted.dropped] = np.nan
        return ids, blobs, shifted, boxes, rtree_cells(ids, boxes)

    with (
        tempfile.TemporaryFile(dir=os.path.dirname(path)) as spool,
        BackgroundDiskFlusher() as syncer,
    ):
        index_name = f"rtree_{column.table}_{column.name}"
        has_index = sqlite_object_type(database, index_name) is not None
        index = SpatialIndex(database, index_name, spool)
        chunks = read_geometry_chunks(database, column.table, column.name)
        for ids, blobs, shifted, boxes, cells in threaded_map_in_order(
            shift_geometry_blobs, chunks, job.options.threads
        ):
            shifted.record(blobs.features_before, column.feature_noun)
            store_geometries(database, column.table, column.name, ids, blobs)
            if shifted.dropped.any():
                _delete_rows(database, column.table, ids[shifted.dropped].tolist())
            extent.add_boxes(boxes)
            if has_index:
                index.add(cells)
            advance(len(ids))
        syncer.start(path)
        if has_index:
            index.write()
    patched = _ShiftedTable(
        WrittenLayer(path, column.table, crs, job.summary, epoch, is_mirrored), srs_id, extent.box()
    )
    _store_crs_and_extent(database, column, srs_id, patched.box)
    geopackage_metadata.remove_nga_index(database, column.table)
    return patched


def _delete_rows(database: sqlite3.Connection, table: str, ids: list[int]) -> None:
    """Delete features, update their count as GDAL's triggers would, and delete their metadata."""
    database.executemany(f"DELETE FROM {quote_sql_name(table)} WHERE _rowid_ = ?", zip(ids))
    own = "table_name = ? COLLATE NOCASE"
    if sqlite_object_type(database, "gpkg_ogr_contents"):
        query = f"UPDATE gpkg_ogr_contents SET feature_count = feature_count - ? WHERE {own}"
        database.execute(query, (len(ids), table))
    if sqlite_object_type(database, "gpkg_metadata_reference"):
        query = f"DELETE FROM gpkg_metadata_reference WHERE {own} AND row_id_value = ?"
        database.executemany(query, ((table, rowid) for rowid in ids))


def _store_crs_and_extent(
    database: sqlite3.Connection, column: _GeometryColumn, srs_id: int, box: Floats
) -> None:
    own = "table_name = ? COLLATE NOCASE"
    database.execute(
        f"UPDATE gpkg_geometry_columns SET srs_id = ? WHERE {own} "
        "AND column_name = ? COLLATE NOCASE",
        (srs_id, column.table, column.name),
    )
    database.execute(  # SQLite stores NaN as NULL
        "UPDATE gpkg_contents SET srs_id = ?, min_x = ?, min_y = ?, max_x = ?, max_y = ? "
        f"WHERE {own}",
        (srs_id, *box[[0, 1, 3, 4]].tolist(), column.table),
    )


def _update_view_crs_and_extent(
    database: sqlite3.Connection,
    view: _GeometryColumn,
    done: dict[_GeometryColumn, _ShiftedTable],
    source: str,
) -> list[WrittenLayer]:
    """Give a view the new CRS and extent of the layers that it shows, or warn if there are none."""
    read = databases.columns_read_by_view(database, view.table)
    bases = [
        patched
        for column, patched in done.items()
        # One in another CRS than its table's converts the geometries itself.
        if (column.table.lower(), column.name.lower()) in read and column.srs_id == view.srs_id
    ]
    if not bases:
        warn(
            f"{source}: its view {quoted(view.table)} does not show a layer's geometries in that "
            "layer's CRS, so it keeps its CRS"
        )
        return []
    extent = Extent()
    extent.add_boxes(np.array([base.box for base in bases]))
    _store_crs_and_extent(database, view, bases[0].srs_id, extent.box())
    return [bases[0].layer._replace(name=view.table, summary=Summary())]
