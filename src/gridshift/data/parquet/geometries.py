"""The shifting of geometry columns, in GeoParquet and with Parquet's own geometry types."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyarrow as pa

from gridshift.core.lattice import Booleans, Floats
from gridshift.data.job import Job
from gridshift.data.parquet import geo_arrays
from gridshift.data.parquet.editors import Arrays, EditedRows
from gridshift.data.parquet.footer import Footer
from gridshift.data.parquet.geo_labels import GEO, GeometryMetadata, read_geoparquet_metadata
from gridshift.data.parquet.library_metadata import LibraryMetadata
from gridshift.data.parquet.spec import ColumnChunk, ColumnMetaData, GeoStatistics
from gridshift.data.parquet.thrift import ThriftStruct
from gridshift.data.parquet.unshifted import warn_of_old_crs_in_metadata
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.data.vector.features import (
    Extent,
    ShiftedFeatures,
    VertexGroup,
    preview_first_vertices,
    shift_features,
)
from gridshift.data.vector.labels import epsg_code
from gridshift.data.vector.mirroring import mirrors_plane
from gridshift.errors import FormatError, LossyError, quoted


class _GeometryColumnShifter:
    """One geometry column's job, with its growing extent and any column of bounding boxes."""

    def __init__(
        self, request: Request, source: str, labels: GeometryMetadata, summary: Summary
    ) -> None:
        stated, is_assumed = labels.stated_crs()
        self.labels, self.covering = labels, labels.covering()
        epoch = labels.geo_entry.get("epoch")
        self.job = Job(request, source, stated, is_assumed=is_assumed, own_epoch=epoch)
        self.job.checked_geometry_on_error()
        self.job.summary = summary
        self.row_label = f"column {quoted(labels.name)}, row"
        if labels.has_spherical_edges and self.job.plan.target.is_projected:
            raise LossyError(
                f"{source}: the edges of its column {quoted(labels.name)} are spherical, which a "
                "projected CRS cannot hold"
            )
        self.crs = self.job.output_crs()
        self._third_is_measure = labels.third_is_measure
        self._is_mirrored = mirrors_plane(self.job.plan)
        self._srid = epsg_code(self.crs) or 0
        box = labels.stated_box() or [math.nan] * 4
        self.extent, self.group_extent = Extent(box[0], box[len(box) // 2]), Extent()

    def check(self, schema: Any) -> None:
        """Raise a FormatError if the column holds no geometries, or its covering no boxes."""
        name, arrow_type = quoted(self.labels.name), schema.field(self.labels.position).type
        is_wkt = self.labels.extension_name == b"geoarrow.wkt" and arrow_type == pa.string()
        if not (is_wkt or geo_arrays.is_geometry_arrow_type(arrow_type)):
            raise FormatError(
                f"{self.job.name}: its column {name} holds {arrow_type}, not geometries"
            )
        if self.covering:
            arrow_type = schema.field(self.covering[0]).type
            fields = list(arrow_type) if pa.types.is_struct(arrow_type) else []
            sides = [f.name for f in fields if f.type in (pa.float32(), pa.float64())]
            if any(sides.count(side) != 1 for side in self.covering[1]) or not sides:
                raise FormatError(
                    f"{self.job.name}: the covering of {name} holds {arrow_type}, not boxes"
                )

    def edit(self, arrays: Arrays, rows_before: int) -> tuple[ShiftedFeatures, Floats]:
        """Replace the column and its covering in `arrays`. Return its vertices and row boxes."""
        array, place = arrays[self.labels.position], f"{self.job.name}: {self.row_label}"
        shapes: geo_arrays.WkbArray | geo_arrays.WktArray | geo_arrays.GeoArrowArray
        if array.type == pa.binary():
            shapes = geo_arrays.WkbArray(array, place, rows_before)
        elif array.type == pa.string():
            shapes = geo_arrays.WktArray(array, place, rows_before)
        else:
            shapes = geo_arrays.GeoArrowArray(array, third_is_measure=self._third_is_measure)
        # An edge on the sphere takes the short way round, so crossing 180 tears nothing.
        shifted = shift_features(
            shapes.vertices,
            [VertexGroup(self.job, wraps_longitudes=self.labels.has_spherical_edges)],
        )
        array, boxes = shapes.with_vertices(shifted.new, self._srid)
        if self._is_mirrored:
            array = self._with_rings_reversed(array, ~shifted.unmoved, place)
        arrays[self.labels.position] = array
        if self.covering:
            position, sides = self.covering
            arrays[position] = geo_arrays.replace_bounding_boxes(arrays[position], sides, boxes)
        return shifted, boxes

    def _with_rings_reversed(self, array: Any, chosen: Booleans, place: str) -> Any:
        """Return mirrored geometries with the rings reversed whose direction has a meaning."""
        entry = self.labels.geo_entry
        is_oriented = bool(entry.get("orientation"))
        if array.type == pa.binary():  # the face of a solid always has an outside
            return geo_arrays.reverse_wkb_rings(array, chosen, place, faces_only=not is_oriented)
        if is_oriented and entry.get("encoding") in ("polygon", "multipolygon"):
            return geo_arrays.reverse_geoarrow_rings(array, chosen)
        return array


class GeometryEditor:
    """The editor that shifts all geometry columns. A row is dropped if any geometry in it is."""

    def __init__(
        self,
        request: Request,
        source: str,
        footer: Footer,
        metadata: LibraryMetadata,
        geo: Any,
        found: list[GeometryMetadata],
    ) -> None:
        self._footer, self._metadata, self._geo, self.summary = footer, metadata, geo, Summary()
        self._columns = [
            _GeometryColumnShifter(request, source, labels, self.summary) for labels in found
        ]
        coverings = {column.covering[0] for column in self._columns if column.covering}
        self.positions = sorted(coverings | {labels.position for labels in found})
        schema = footer.arrow_schema(self.positions)
        for column in self._columns:
            column.check(schema)
            warn_of_old_crs_in_metadata(column.job, footer)
            if column.covering and column.covering[0] == column.labels.position:
                column.covering = None  # points whose own x and y serve as their boxes

    @classmethod
    def find(
        cls, request: Request, source: str, footer: Footer, metadata: LibraryMetadata
    ) -> GeometryEditor | None:
        """Return an editor for the file's geometry columns, or None if it has none."""
        geo = read_geoparquet_metadata(footer)
        labels = (
            GeometryMetadata(footer, metadata, position, geo)
            for position in range(len(footer.columns))
        )
        found = [each for each in labels if each.is_geometry]
        return cls(request, source, footer, metadata, geo, found) if found else None

    def edit(self, arrays: Arrays, rows_before: int) -> EditedRows:
        """Return a batch with all its geometries shifted. Any thread may call it."""
        edits = [column.edit(arrays, rows_before) for column in self._columns]
        dropped = np.logical_or.reduce([shifted.dropped for shifted, _ in edits])

        def count_vertices() -> None:
            for column, (shifted, boxes) in zip(self._columns, edits, strict=True):
                shifted.record(rows_before, column.row_label)
                column.group_extent.add_boxes(boxes[~dropped])
                if column.extent.is_across_180:
                    column.extent.add(shifted._replace(dropped=dropped))

        return EditedRows(
            arrays,
            dropped,
            count_vertices,
            lambda: preview_first_vertices(shifted for shifted, _ in edits),
        )

    def end_group(self, old_chunks: list[ThriftStruct], new_chunks: list[ThriftStruct]) -> None:
        """Put the row group's new bounding boxes into its geospatial statistics."""
        for column in self._columns:
            box, column.group_extent = column.group_extent.box(), Extent()
            column.extent.add_boxes(box[np.newaxis])
            leaf = self._footer.columns[column.labels.position].leaves[0]
            statistics = old_chunks[leaf][ColumnChunk.METADATA].get(ColumnMetaData.GEO_STATISTICS)
            if statistics is None:
                continue
            # The types and the range of M stay. An edge on the sphere may leave its vertices' box.
            sides = statistics.pop(GeoStatistics.BOX, ThriftStruct())
            sides.discard(*GeoStatistics.SIDES)
            if not (column.labels.is_geography or np.isnan(box[:2]).any()):
                pairs = zip(GeoStatistics.SIDES, box.tolist(), strict=True)
                sides.update((field, side) for field, side in pairs if not math.isnan(side))
                statistics[GeoStatistics.BOX] = sides
            new_chunks[leaf][ColumnChunk.METADATA][ColumnMetaData.GEO_STATISTICS] = statistics

    def finish(self) -> None:
        """Put each geometry column's new CRS and extent into the footer."""
        for column in self._columns:
            box = column.extent.box(may_cross=not column.job.plan.target.is_projected)
            column.labels.write(column.crs, column.job.output_epoch(column.crs), box)
            if column.covering:  # as GeoArrow's boxes, it has a CRS of its own
                boxes = GeometryMetadata(self._footer, self._metadata, column.covering[0], None)
                boxes.write(column.crs, None, box)
        if self._geo:
            self._metadata.set_key(GEO, self._geo)
