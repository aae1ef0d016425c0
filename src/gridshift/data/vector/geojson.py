"""The patching of GeoJSON. All text is kept but the numbers of coordinates and boxes, and `crs`."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridshift.core.lattice import Booleans
from gridshift.crs.parsing import crs_name
from gridshift.data.job import Job
from gridshift.data.overlap import threaded_map_in_order
from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.data.vector import labels, metadata
from gridshift.data.vector.features import (
    CHUNK_BYTES,
    Extent,
    ShiftedFeatures,
    VertexGroup,
    Vertices,
    WrittenLayer,
    boxes_of_vertex_ranges,
    preview_first_vertices,
    shift_features,
)
from gridshift.data.vector.geojson_text import (
    GeoJsonFile,
    JsonChunk,
    insert_json_member,
    split_text_around_features,
)
from gridshift.data.vector.mirroring import mirrors_plane
from gridshift.errors import LossyError, quoted, warn
from gridshift.io.safe_writing import folder_for_temporary_files, writing
from gridshift.progress import Advance, progress_bar

if TYPE_CHECKING:
    import pyproj

_EMPTY_COLLECTION = b'{"type": "FeatureCollection", "features": []}\n'
_SHORTEST_EXACT = -1  # as many decimals as restore the value


class _ChunkWithVertexGroups(NamedTuple):
    """A chunk of GeoJSON whose vertices are grouped by the job that shifts them."""

    chunk: JsonChunk
    vertices: Vertices
    groups: list[VertexGroup]
    labels: list[str]  # the new text of each of the chunk's `crs` members


def transform(request: Request, source: str, target: str, progress: bool) -> list[WrittenLayer]:
    """Write a shifted copy of a GeoJSON file in its own encoding, and return its one layer."""
    with writing(target) as output, contextlib.ExitStack() as stack:
        text = GeoJsonFile(source, request.options.encoding, stack)
        patcher = _GeoJsonPatcher(request, source, text, is_labelled=True)
        mark = text.encoding.mark
        for part in patcher.new_text(folder_for_temporary_files(target), progress):
            output.write(mark + text.encoding.restore(part))
            mark = b""
    return [patcher.layer(target)]


def write_shifted_copy(
    request: Request, source: str, path: str, progress: bool
) -> list[WrittenLayer]:
    """Write a shifted copy of a GeoJSON file for GDAL to convert, and return its one layer.

    The copy is in UTF-8 and names no CRS, as the other format may hold one that GeoJSON cannot.
    """
    with open(path, "wb") as output, contextlib.ExitStack() as stack:
        text = GeoJsonFile(source, request.options.encoding, stack)
        patcher = _GeoJsonPatcher(request, source, text, is_labelled=False)
        output.writelines(patcher.new_text(os.path.dirname(path), progress))
    return [patcher.layer(path)]


def preview(request: Request, source: str, is_converted: bool) -> Preview | None:
    """Return the first vertices of a GeoJSON file, shifted, or None if it has none."""
    with contextlib.ExitStack() as stack:
        text = GeoJsonFile(source, request.options.encoding, stack)
        return _GeoJsonPatcher(request, source, text, is_labelled=not is_converted).preview()


class _GeoJsonPatcher:
    """The producer of one GeoJSON file's new text, with a job for each CRS that the file names.

    A `crs` member holds for all in its object. Each job is made when a vertex first needs it, since
    the default CRS may fit neither the grid nor the file.
    """

    def __init__(
        self, request: Request, source: str, text: GeoJsonFile, *, is_labelled: bool
    ) -> None:
        self._request, self._source, self._text = request, source, text
        self._is_labelled, self._label = is_labelled, "null"
        self._jobs: dict[str | None, Job] = {}
        self._mirroring_jobs: set[Job] = set()
        self._has_warned_of_foreign = False
        self._summary = Summary()
        self._crs: pyproj.CRS | None = None
        outline = text.outline
        members = [outline.text[a:b] for a, b, _, _, depth in outline.json.systems() if depth == 0]
        self._has_member = bool(members)
        self._document_crs = labels.parse_geojson_crs_member(members[0]) if members else None

    def layer(self, path: str) -> WrittenLayer:
        epoch = next((job.output_epoch(self._crs) for job in self._jobs.values()), None)
        return WrittenLayer(path, None, self._crs, self._summary, epoch)

    def preview(self) -> Preview | None:
        """Return the file's first vertices, shifted, or None if it has none."""
        with self._text.locating_errors(), contextlib.closing(self._shifted_chunks()) as chunks:
            if found := preview_first_vertices(shifted for _, shifted, _ in chunks):
                return found
        _, shifted, _ = self._shift_chunk(
            self._group_vertices_by_crs(self._text.outline, needs_label=True)
        )
        return shifted.preview()

    def new_text(self, folder: str | None, progress: bool) -> Iterator[bytes]:
        """Yield the shifted document as UTF-8, in parts that each end between two characters."""
        if not self._text.is_collection:
            yield self._new_text_around_features(None)
            return
        _, sides = self._text.outline.json.boxes()
        extent = Extent(*sides[:2]) if sides.size else None
        with (
            self._text.locating_errors(),
            progress_bar(self._text.size, "B", wanted=progress) as advance,
            tempfile.SpooledTemporaryFile(2 * CHUNK_BYTES, dir=folder) as spool,
            contextlib.closing(self._shifted_features_text(extent, advance)) as features,
        ):
            # Features wait until what may stand before them is known: the CRS and the box.
            sizes = []
            for part in features:
                sizes.append(spool.write(part))
                if self._jobs and not extent:
                    break
            yield split_text_around_features(self._new_text_around_features(extent))[0]
            spool.seek(0)
            yield from map(spool.read, sizes)
            yield from features
            yield split_text_around_features(self._new_text_around_features(extent))[1]

    def _shifted_features_text(
        self, extent: Extent | None, advance: Advance
    ) -> Generator[bytes, None, None]:
        done, is_first = 0, True
        for chunk, shifted, text in self._shifted_chunks():
            shifted.record(done, "feature")
            if extent:
                extent.add(shifted)
            if is_first and text.strip():
                if text.lstrip().startswith(b","):  # those before it were dropped
                    text = text.replace(b",", b"", 1)
                is_first = False
            yield text
            done += len(shifted.dropped)
            advance(len(chunk.text))

    def _shifted_chunks(self) -> Generator[tuple[JsonChunk, ShiftedFeatures, bytes], None, None]:
        threads = self._request.options.threads

        def parse_and_group_chunks() -> Generator[_ChunkWithVertexGroups, None, None]:
            for chunk in threaded_map_in_order(self._text.parse, self._text.spans(), threads):
                yield self._group_vertices_by_crs(chunk)

        # Closed here, or a traceback keeps its threads alive.
        with contextlib.closing(parse_and_group_chunks()) as chunks:
            yield from threaded_map_in_order(self._shift_chunk, chunks, threads)

    def _new_text_around_features(self, extent: Extent | None) -> bytes:
        """Return the new text outside a collection's features, whose extent is given."""
        grouped = self._group_vertices_by_crs(self._text.outline, needs_label=True)
        _, shifted, text = self._shift_chunk(grouped, extent)
        shifted.record(0, "feature")
        if self._text.is_collection:
            plans = [job.plan for job in self._jobs.values()]
            text = metadata.with_resolutions_in_new_units(text, plans)
        if shifted.dropped.any():
            text = _EMPTY_COLLECTION
        elif self._has_member:
            return text
        if self._crs and labels.is_wgs84_degrees(self._crs):  # RFC 7946 wants none then
            return text
        return insert_json_member(text, b'"crs": ' + self._label.encode())

    def _job_for_crs(self, stated: str | None) -> Job:
        if stated not in self._jobs:
            own = stated or labels.WGS84_DEGREES
            job = Job(self._request, self._source, own, is_assumed=stated is None)
            job.checked_geometry_on_error()
            job.summary = self._summary
            crs = job.output_crs(required=self._is_labelled)
            if not self._jobs:
                self._crs, self._may_cross = crs, not job.plan.target.is_projected
                if self._is_labelled:
                    self._label = labels.geojson_crs_member(crs, self._source)
            elif crs and self._crs and crs != self._crs:
                raise LossyError(
                    f"{self._source}: its features would end up in both {crs_name(self._crs)} and "
                    f"{crs_name(crs)}; name one with `to_crs=`"
                )
            self._jobs[stated] = job
            if mirrors_plane(job.plan):
                self._mirroring_jobs.add(job)
        return self._jobs[stated]

    def _check_foreign_members(self, chunk: JsonChunk) -> None:
        """Warn of coordinates that are not shifted, and refuse any that GDAL would convert."""
        if chunk.json.is_json_fg and not self._is_labelled:
            raise LossyError(
                f'{self._source}: it is JSON-FG, whose "place" and "coordRefSys" are not shifted, '
                "so it cannot become another format; convert it with ogr2ogr first"
            )
        start, stop = chunk.json.foreign_coordinates
        if start < stop and not self._has_warned_of_foreign:
            self._has_warned_of_foreign = True
            name = quoted(chunk.text[start + 1 : stop - 1].decode(errors="replace"))
            warn(
                f"{self._source}: its member {name} is not part of GeoJSON, so the coordinates in "
                "it are not shifted"
            )

    def _group_vertices_by_crs(
        self, chunk: JsonChunk, *, needs_label: bool = False
    ) -> _ChunkWithVertexGroups:
        """Group a chunk's vertices by job. Call it in the main thread, as a new job may warn."""
        self._check_foreign_members(chunk)
        vertices, members = Vertices(*chunk.json.vertices()), chunk.json.systems()
        numbers = {self._document_crs: 0}
        owners = np.zeros(vertices.x.size, np.intp)
        named: dict[bytes, str | None] = {}
        for start, stop, first, last, _ in sorted(members, key=lambda member: member[4]):
            member = chunk.text[start:stop]
            if member not in named:
                named[member] = labels.parse_geojson_crs_member(member)
            if named[member] is not None:
                owners[first:last] = numbers.setdefault(named[member], len(numbers))
        groups = []
        for stated, number in numbers.items():
            if (is_own := owners == number).any():
                selection = None if is_own.all() else np.flatnonzero(is_own)
                groups.append(VertexGroup(self._job_for_crs(stated), selection))
        if not self._jobs and (needs_label or len(numbers) > 1):
            self._job_for_crs(list(numbers)[-1])
        texts = [
            self._label if named[chunk.text[a:b]] or (needs_label and depth == 0) else "null"
            for a, b, _, _, depth in members
        ]
        return _ChunkWithVertexGroups(chunk, vertices, groups, texts)

    def _shift_chunk(
        self, grouped: _ChunkWithVertexGroups, extent: Extent | None = None
    ) -> tuple[JsonChunk, ShiftedFeatures, bytes]:
        """Return a chunk with its shifted vertices and its new text. Any thread may call it."""
        json = grouped.chunk.json
        shifted = shift_features(grouped.vertices, grouped.groups)
        runs, sides = json.boxes()
        runs, sides = runs.reshape(-1, 2), sides.reshape(-1, 2)
        boxes = boxes_of_vertex_ranges(shifted.new, runs[:, 0], runs[:, 1])
        for n in np.flatnonzero((sides[:, 0] > sides[:, 1]) & (runs[:, 0] < runs[:, 1])):
            across = Extent(*sides[n])
            across.add(shifted, slice(*runs[n]))
            boxes[n] = across.box(may_cross=self._may_cross)
        if extent:
            boxes[0] = extent.box(may_cross=self._may_cross)
        wanted = self._request.options.decimals
        decimals = (_SHORTEST_EXACT,) * 3 if wanted is None else (wanted, wanted, _SHORTEST_EXACT)
        x, y, z = shifted.new[:3]
        mirrored = self._mirrored_vertices(shifted)
        text = json.write(x, y, z, boxes, shifted.dropped, mirrored, grouped.labels, decimals)
        return grouped.chunk, shifted, text

    def _mirrored_vertices(self, shifted: ShiftedFeatures) -> Booleans:
        """Return, for each vertex, whether its ring must be reversed to keep its direction."""
        mirrored = np.zeros(shifted.old.x.size, bool)
        for group, _ in shifted.results:
            if group.job in self._mirroring_jobs:
                mirrored[slice(None) if group.selection is None else group.selection] = True
        return mirrored & np.repeat(~shifted.unmoved, np.diff(shifted.old.feature_starts))
