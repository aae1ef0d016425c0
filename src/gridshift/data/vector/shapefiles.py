"""The patching of a Shapefile's .shp, .shx and .prj."""

from __future__ import annotations

import contextlib
import os
import shutil
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from gridshift.core import _native
from gridshift.core.lattice import Floats, Integers
from gridshift.data.job import Job
from gridshift.data.overlap import threaded_map_in_order
from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.vector import metadata, shapefile_parts
from gridshift.data.vector.features import (
    CHUNK_BYTES,
    BinaryGeometries,
    Extent,
    ShiftedFeatures,
    VertexGroup,
    WrittenLayer,
    offsets_from_sizes,
    preview_first_vertices,
    shift_features,
)
from gridshift.data.vector.labels import prj_text
from gridshift.data.vector.mirroring import mirrors_plane
from gridshift.data.vector.shapefile_parts import DbfReader, DbfWriter, PartPaths, part_path
from gridshift.errors import FormatError, file_errors
from gridshift.io.syncing import BackgroundDiskFlusher
from gridshift.progress import progress_bar

SIGNATURE = struct.pack(">i", 9994)
_HEADER_BYTES, _LENGTH_AT, _BOX_AT, _HEIGHTS_AT = 100, 24, 36, 68
_ENTRY_BYTES = 8  # of an entry of the .shx, and of a record's own header
_WORD_BYTES = 2  # the bytes in the format's unit of length
_MOST_RECORDS = 16_384
_CHUNKS_PER_SYNC = 4


class _ShapeChunk(NamedTuple):
    """Some consecutive records of a Shapefile, with their attributes."""

    shapes: BinaryGeometries
    rows: bytes  # their rows of the .dbf


def transform(request: Request, source: str, target: str, progress: bool) -> list[WrittenLayer]:
    """Write a shifted copy of a Shapefile over `target`, and return its one layer."""
    parts = shapefile_parts.find_shapefile_parts(source)
    with shapefile_parts.replacing_shapefile(target) as path:
        layer = write_shifted_copy(request, source, parts, path, progress)
        label_with_crs(layer, path, target)
    return [layer]


def label_with_crs(layer: WrittenLayer, path: str, name: str) -> None:
    """Write the layer's CRS, if it has one, as the .prj of the Shapefile at `path`.

    Warn of any description beside it that still gives the old CRS.
    """
    if layer.crs:
        with open(part_path(path, ".prj"), "wb") as file:
            file.write(prj_text(layer.crs, name))
    for ending in shapefile_parts.DESCRIPTION_ENDINGS:
        description = Path(part_path(path, ending))
        if description.exists() and metadata.states_crs_or_extent(description.read_bytes()):
            metadata.warn_of_outdated_description(name, f"its {ending}")


def preview(request: Request, source: str, is_converted: bool) -> Preview | None:
    """Return the first vertices of a Shapefile, shifted, or None if it has none."""
    return preview_shapefile_parts(request, source, shapefile_parts.find_shapefile_parts(source))


def preview_shapefile_parts(request: Request, name: str, parts: PartPaths) -> Preview | None:
    """Return the first vertices of the Shapefile that has these parts, shifted, or None."""
    with contextlib.ExitStack() as stack:
        old = _OpenShapefile(request, name, parts, stack)
        return preview_first_vertices(map(old.shift, old.reader.chunks(old.table)))


def write_shifted_copy(
    request: Request, name: str, parts: PartPaths, path: str, progress: bool
) -> WrittenLayer:
    """Write the shifted .shp to `path`, and beside it all the other parts but the .prj."""
    with contextlib.ExitStack() as stack:

        def create_output_part(ending: str) -> BinaryIO:
            return stack.enter_context(open(part_path(path, ending), "wb"))

        def shift_shape_records(chunk: _ShapeChunk) -> tuple[_ShapeChunk, ShiftedFeatures, Floats]:
            shifted = old.shift(chunk)
            boxes = chunk.shapes.write_vertices(shifted.new)
            if is_mirrored:  # only its direction tells a hole from an outer ring
                shapes = chunk.shapes.with_rings_reversed(~shifted.unmoved, f"{name}: feature")
                chunk = chunk._replace(shapes=shapes)
            return chunk, shifted, boxes

        old = _OpenShapefile(request, name, parts, stack)
        is_mirrored = mirrors_plane(old.job.plan)
        table = DbfWriter(old.table, create_output_part(".dbf")) if old.table else None
        writer = _ShapeWriter(create_output_part(".shp"), create_output_part(".shx"))
        growing = [part_path(path, ending) for ending in (".shp", ".dbf") if ending in parts]
        syncer = stack.enter_context(BackgroundDiskFlusher())
        with progress_bar(old.reader.count, " features", wanted=progress) as advance:
            chunks, threads = old.reader.chunks(old.table), request.options.threads
            for number, (chunk, shifted, boxes) in enumerate(
                threaded_map_in_order(shift_shape_records, chunks, threads), 1
            ):
                shifted.record(chunk.shapes.features_before, "feature")
                writer.write(chunk.shapes, shifted, boxes)
                if table:
                    table.write(chunk.rows, shifted.dropped)
                if number % _CHUNKS_PER_SYNC == 0:
                    syncer.start(*growing)
                advance(len(boxes))
        writer.finish(old.header)
        if table:
            table.finish()
        has_dropped = writer.count < old.reader.count
        for ending in shapefile_parts.COPIED_ENDINGS:
            is_stale = has_dropped and ending in shapefile_parts.ATTRIBUTE_INDEX_ENDINGS
            if ending in parts and not is_stale:
                shutil.copyfileobj(old.open_part(ending), create_output_part(ending))
    epoch = old.job.output_epoch(old.output_crs)
    return WrittenLayer(path, None, old.output_crs, old.job.summary, epoch, is_mirrored)


class _OpenShapefile:
    """An input Shapefile with its readers and its job. `stack` closes its files."""

    def __init__(
        self, request: Request, name: str, parts: PartPaths, stack: contextlib.ExitStack
    ) -> None:
        self._name, self._parts, self._stack = name, parts, stack
        shapes = self.open_part(".shp")
        self.header = _read_header(shapes, ".shp", name)
        self.reader = _ShapeReader(shapes, self.open_part(".shx"), name)
        self.job = Job(request, name, shapefile_parts.stated_crs(parts, name))
        self.job.checked_geometry_on_error()
        self.output_crs = self.job.output_crs()
        self.table = None
        if ".dbf" in parts:
            self.table = DbfReader(self.open_part(".dbf"), self.reader.count, name)

    def open_part(self, ending: str) -> BinaryIO:
        if ending not in self._parts:
            raise FormatError(f"{self._name}: its {ending} is missing")
        with file_errors(self._name, f"read its {ending}"):
            return self._stack.enter_context(open(self._parts[ending], "rb"))

    def shift(self, chunk: _ShapeChunk) -> ShiftedFeatures:
        """Return the shifted vertices of a chunk. Any thread may call it."""
        vertices = chunk.shapes.read_vertices(f"{self._name}: feature")
        groups = [VertexGroup(self.job)]
        if self.table and (deleted := self.table.deleted(chunk.rows)).any():
            # They move with the rest, but no program shows them, so they cannot fail the run.
            is_deleted = np.repeat(deleted, np.diff(vertices.feature_starts))
            groups = [
                VertexGroup(self.job, np.flatnonzero(~is_deleted)),
                VertexGroup(self.job, np.flatnonzero(is_deleted), is_counted=False),
            ]
        return shift_features(vertices, groups)


def _read_header(file: BinaryIO, ending: str, name: str) -> bytes:
    header = file.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES or not header.startswith(SIGNATURE):
        raise FormatError(f"{name}: its {ending} does not start with a Shapefile header")
    return header


def file_size_in_header(header: bytes) -> int:
    """Return the file size in bytes that the header of a .shp or .shx states."""
    return _WORD_BYTES * int.from_bytes(header[_LENGTH_AT : _LENGTH_AT + 4], "big")


class _ShapeReader:
    """A reader of a .shp's records, in the order of the .shx.

    After edits, the .shp itself may be in another order and hold dead records.
    """

    def __init__(self, shapes: BinaryIO, index: BinaryIO, name: str) -> None:
        self._shapes, self._index, self._name = shapes, index, name
        size = file_size_in_header(_read_header(index, ".shx", name))
        if not _HEADER_BYTES <= size <= os.fstat(index.fileno()).st_size:
            raise FormatError(f"{name}: its .shx is damaged or cut short")
        self.count = (size - _HEADER_BYTES) // _ENTRY_BYTES
        self._size = self._unread = os.fstat(shapes.fileno()).st_size

    def chunks(self, table: DbfReader | None) -> Iterator[_ShapeChunk]:
        """Yield the records with their rows of the .dbf, about a megabyte at a time."""
        done = 0
        for starts, sizes in self._places_of_chunks(table.row_bytes if table else 0):
            shapes = self._read_adjacent_records(starts, sizes, done)
            shapes = shapes or self._read_records_one_by_one(starts, done)
            yield _ShapeChunk(shapes, table.read(len(starts)) if table else b"")
            done += len(starts)

    def _places_of_chunks(self, row_bytes: int) -> Iterator[tuple[Integers, Integers]]:
        """Yield the start and the size in bytes of each record of a chunk, as the .shx has them."""
        self._index.seek(_HEADER_BYTES)
        for done in range(0, self.count, _MOST_RECORDS):
            raw = self._index.read(min(self.count - done, _MOST_RECORDS) * _ENTRY_BYTES)
            entries = _WORD_BYTES * np.frombuffer(raw, ">u4").astype(np.int64)
            starts, sizes = entries[::2], entries[1::2] + _ENTRY_BYTES
            cuts = 1 + np.flatnonzero(np.diff(np.cumsum(sizes + row_bytes) // CHUNK_BYTES))
            yield from zip(np.split(starts, cuts), np.split(sizes, cuts), strict=True)

    def _read_adjacent_records(
        self, starts: Integers, sizes: Integers, done: int
    ) -> BinaryGeometries | None:
        """Read the records at once, or return None if they are not back to back as listed."""
        offsets = offsets_from_sizes(sizes)
        fits = starts[0] >= _HEADER_BYTES and starts[0] + offsets[-1] <= self._size
        if not fits or offsets[-1] > self._unread or (starts - starts[0] != offsets[:-1]).any():
            return None
        data = np.empty(offsets[-1], np.uint8)
        self._shapes.seek(starts[0])
        self._shapes.readinto(data)  # type: ignore[attr-defined]
        own_sizes = data[offsets[:-1, None] + np.arange(4, 8)].view(">u4")[:, 0].astype(np.int64)
        if (_WORD_BYTES * own_sizes + _ENTRY_BYTES != sizes).any():
            return None
        self._unread -= data.size
        return BinaryGeometries(_native.Layout.SHAPE, data, offsets, done)

    def _read_records_one_by_one(self, starts: Integers, done: int) -> BinaryGeometries:
        """Read each record by its own length, since some writers overstate that in the .shx."""
        records = []
        for number, start in enumerate(starts.tolist(), done + 1):
            self._shapes.seek(start)
            head = self._shapes.read(_ENTRY_BYTES)
            size = _ENTRY_BYTES + _WORD_BYTES * int.from_bytes(head[4:], "big")
            self._unread -= size  # or records that overlap could multiply the file
            if start < _HEADER_BYTES or start + size > self._size or self._unread < 0:
                raise FormatError(
                    f"{self._name}: feature {number}: the .shp is cut short, or the .shx belongs "
                    "to another file"
                )
            records.append(head + self._shapes.read(size - _ENTRY_BYTES))
        return BinaryGeometries.join(_native.Layout.SHAPE, records, done)


class _ShapeWriter:
    """A writer of a new .shp and its .shx."""

    def __init__(self, shapes: BinaryIO, index: BinaryIO) -> None:
        self._shapes, self._index, self._extent, self.count = shapes, index, Extent(), 0
        for file in (shapes, index):
            file.write(bytes(_HEADER_BYTES))

    def write(self, shapes: BinaryGeometries, shifted: ShiftedFeatures, boxes: Floats) -> None:
        """Append the records that are not dropped, numbered anew if any have been."""
        data, sizes = shapes.data, np.diff(shapes.offsets)
        if shifted.dropped.any():
            kept = ~shifted.dropped
            data, sizes, boxes = data[np.repeat(kept, sizes)], sizes[kept], boxes[kept]
        starts = offsets_from_sizes(sizes)[:-1]
        if self.count + len(sizes) < shapes.features_before + len(
            shifted.dropped
        ):  # some have gone
            numbers = (self.count + 1 + np.arange(len(sizes))).astype(">u4")
            data[starts[:, None] + np.arange(4)] = numbers.view(np.uint8).reshape(-1, 4)
        entries = (
            np.column_stack([self._shapes.tell() + starts, sizes - _ENTRY_BYTES]) // _WORD_BYTES
        )
        self._index.write(entries.astype(">u4").tobytes())
        self._shapes.write(data.data)
        self._extent.add_boxes(boxes)
        self.count += len(sizes)

    def finish(self, old_header: bytes) -> None:
        """Write both headers: the input's, with the new extent and length."""
        header, box = bytearray(old_header), self._extent.box()
        struct.pack_into("<4d", header, _BOX_AT, *np.nan_to_num(box[[0, 1, 3, 4]]))
        if not np.isnan(box[2]):
            struct.pack_into("<2d", header, _HEIGHTS_AT, box[2], box[5])
        for file in (self._shapes, self._index):
            struct.pack_into(">I", header, _LENGTH_AT, file.tell() // _WORD_BYTES)
            file.seek(0)
            file.write(header)
