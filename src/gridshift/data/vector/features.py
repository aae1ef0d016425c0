"""The vertices and boxes of features. Each feature is shifted wholly or not at all."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridshift.core import _native
from gridshift.core.lattice import Booleans, Floats, Integers
from gridshift.data.job import LARGEST_ANGLE, Job, ShiftedPoints
from gridshift.data.preview import Preview
from gridshift.data.summary import Summary
from gridshift.data.tears import mend_tears
from gridshift.errors import ArgumentError, FormatError
from gridshift.limits import MAX_WKB_DEPTH

if TYPE_CHECKING:
    import pyproj
    from numpy.typing import NDArray

CHUNK_BYTES = 1 << 20  # of geometry, unless one feature has more


class Vertices(NamedTuple):
    """The coordinates of all vertices in a chunk of features, and where each feature starts."""

    x: Floats
    y: Floats
    z: Floats  # NaN where there is none
    feature_starts: Integers  # the index of each feature's first vertex, then the total count
    path_starts: Integers | None = None  # the same of each line, ring or single point, if known


class VertexGroup(NamedTuple):
    """Those vertices of a chunk that one job shifts, such as the ones in one CRS."""

    job: Job
    selection: Integers | None = None  # their indexes, or None for all vertices
    is_counted: bool = True  # False if they neither enter the summary nor can fail the run
    wraps_longitudes: bool = False  # longitudes stay within 180, and a vertex may change sides


class ShiftedFeatures(NamedTuple):
    """A chunk's vertices before and after the shift. A feature that failed keeps its old ones."""

    old: Vertices
    new: Vertices
    dropped: Booleans  # True for each feature that is left out of the output
    unmoved: Booleans  # True for each feature that failed, whether it is dropped or kept
    results: list[tuple[VertexGroup, ShiftedPoints]]

    def record(self, features_before: int, noun: str) -> None:
        """Add the vertices to their jobs' summaries, or raise at a failure if the user wants that.

        Args:
            features_before: The number of features in earlier chunks.
            noun: What stands before a feature's number in a message.
        """
        for group, points in self._groups_checked_for_missing_crs():
            number = functools.partial(self._feature_number, group, features_before)
            group.job.record(points, number, group.job.checked_geometry_on_error(), noun)

    def preview(self) -> Preview | None:
        """Return the first group of counted vertices for a dry run, or None if there is none."""
        for group, points in self._groups_checked_for_missing_crs():
            if points.summary.total:
                return Preview(group.job, points)
        return None

    def _feature_number(self, group: VertexGroup, features_before: int, point: int) -> int:
        vertex = point if group.selection is None else group.selection[point]
        return features_before + int(np.searchsorted(self.old.feature_starts, vertex, "right"))

    def _groups_checked_for_missing_crs(self) -> Iterator[tuple[VertexGroup, ShiftedPoints]]:
        """Yield each counted group, after refusing or warning of a CRS or unit that is missing."""
        for group, points in self.results:
            if group.is_counted:
                _check_crs_is_stated(group.job, points)
                group.job.warn_of_unitless_heights(self.old.z)
                yield group, points


def _check_crs_is_stated(job: Job, points: ShiftedPoints) -> None:
    """Refuse projected coordinates that are taken for degrees, or leave a hint in the summary."""
    if not _looks_projected(job, points):
        return
    if job.checked_geometry_on_error() == "fail" or job.plan.source.crs is None:
        raise ArgumentError(
            f"{job.name}: it is not in degrees and states no projected CRS; give `from_crs=` and "
            "`to_crs=`"
        )
    job.summary.set_hint_if_all_fail("if these are not degrees, give `from_crs=` and `to_crs=`")


def _looks_projected(job: Job, points: ShiftedPoints) -> bool:
    """True if a file's first vertices all fail, and are too large for the angles they pass for."""
    if job.summary.total or job.plan.source.is_projected or job.request.has_source_crs:
        return False
    sizes = np.maximum(np.abs(points.given[0]), np.abs(points.given[1]))
    sizes = sizes[np.isfinite(sizes)]
    return bool(points.failed.all() and sizes.size and np.median(sizes) > LARGEST_ANGLE)


def shift_features(old: Vertices, groups: Sequence[VertexGroup]) -> ShiftedFeatures:
    """Shift each group of vertices with its job, and return the result. Any thread may call it."""
    new, results = [old.x, old.y, old.z], []
    failed = np.zeros(len(old.feature_starts) - 1, bool)
    dropped = failed.copy()
    for group in groups:
        job, selection = group.job, slice(None) if group.selection is None else group.selection
        heights = old.z[selection] if job.plan.reads_heights else None
        apply = job.apply if group.wraps_longitudes else job.apply_to_vertices
        points = apply(old.x[selection], old.y[selection], heights, threads=1)
        if not group.wraps_longitudes:
            mend_tears(job, points, *_starts_within_group(old, group))
        results.append((group, points))
        for axis, values in enumerate(points.outputs):
            if axis < 2 and not job.plan.moves_points:
                continue
            if group.selection is None:
                new[axis] = values
            else:
                new[axis] = new[axis].copy()
                new[axis][selection] = values
        if points.summary.failed:
            missed = np.arange(old.x.size)[selection][points.failed]
            owners = np.searchsorted(old.feature_starts, missed, "right") - 1
            failed[owners] = True
            dropped[owners] = job.options.on_error == "drop"
    if failed.any():
        is_unmoved = np.repeat(failed, np.diff(old.feature_starts))
        new = [np.where(is_unmoved, *pair) for pair in zip(old[:3], new, strict=True)]
    return ShiftedFeatures(
        old, old._replace(x=new[0], y=new[1], z=new[2]), dropped, failed, results
    )


def _starts_within_group(vertices: Vertices, group: VertexGroup) -> list[Integers]:
    """Return where the features and the paths start among a group's own vertices."""
    paths = vertices.feature_starts if vertices.path_starts is None else vertices.path_starts
    return [
        starts if group.selection is None else np.searchsorted(group.selection, starts)
        for starts in (vertices.feature_starts, paths)
    ]


def preview_first_vertices(chunks: Iterable[ShiftedFeatures]) -> Preview | None:
    """Return the preview of the first chunk that has a vertex, or None. No more are read."""
    return next(filter(None, (chunk.preview() for chunk in chunks)), None)


def boxes_of_vertex_ranges(vertices: Vertices, starts: Integers, stops: Integers) -> Floats:
    """Return the bounding box of each range of vertices, with NaN for an empty range.

    Each row holds the least x, y and z, and then the greatest.
    """
    boxes = np.full((len(starts), 6), np.nan)
    ends = np.column_stack([starts, stops]).ravel()
    for axis, values in enumerate(vertices[:3] if ends.size else ()):
        padded = np.append(values, np.nan)  # so that the last stop is an index
        boxes[:, axis] = np.fmin.reduceat(padded, ends)[::2]
        boxes[:, axis + 3] = np.fmax.reduceat(padded, ends)[::2]
    boxes[starts == stops] = np.nan
    return boxes


class Extent:
    """A bounding box that grows as features are added.

    `west` and `east` are the sides of the input's box. If west is the greater, that box lies across
    longitude 180, and the new one may do so too.
    """

    def __init__(self, west: float = math.nan, east: float = math.nan) -> None:
        self._gap = (west + east) / 2 if west > east else None  # a longitude outside it
        self._box = np.full(6, np.nan)
        self._west = self._east = math.nan

    @property
    def is_across_180(self) -> bool:
        """True if the input's box lies across longitude 180."""
        return self._gap is not None

    def add_boxes(self, boxes: Floats) -> None:
        """Grow to hold these boxes, each a row of the least x, y and z and then the greatest."""
        for axis in range(3):
            self._box[axis] = np.fmin.reduce(boxes[:, axis], initial=self._box[axis])
            self._box[axis + 3] = np.fmax.reduce(boxes[:, axis + 3], initial=self._box[axis + 3])

    def add(self, shifted: ShiftedFeatures, selection: slice | Booleans | None = None) -> None:
        """Grow to hold the selected vertices, by default those of all features not dropped."""
        if selection is None:
            selection = np.repeat(~shifted.dropped, np.diff(shifted.old.feature_starts))
        new = [values[selection] for values in shifted.new[:3]]
        self.add_boxes(np.array(new + new).T)
        if self._gap is not None:
            is_western = shifted.old.x[selection] > self._gap
            self._west = np.fmin.reduce(new[0][is_western], initial=self._west)
            self._east = np.fmax.reduce(new[0][~is_western], initial=self._east)

    def box(self, *, may_cross: bool = False) -> Floats:
        """Return the least x, y and z and then the greatest.

        West exceeds east only if the box `may_cross` longitude 180, which a projected one cannot.
        """
        box = self._box.copy()
        if may_cross and self._west > self._east:
            box[0], box[3] = self._west, self._east
        return box


class BinaryGeometries(NamedTuple):
    """A chunk of geometries as WKB, GeoPackage blobs or Shapefile records, in one buffer."""

    layout: _native.Layout
    data: NDArray[np.uint8]
    offsets: Integers  # where each geometry starts in `data`, then the end of the last
    features_before: int  # the number of features in earlier chunks

    @classmethod
    def join(
        cls, layout: _native.Layout, blobs: Sequence[bytes], features_before: int = 0
    ) -> BinaryGeometries:
        """Return a chunk that holds a copy of these geometries, one after the other."""
        data = np.frombuffer(bytearray().join(blobs), np.uint8)
        return cls(
            layout,
            data,
            offsets_from_sizes(np.fromiter(map(len, blobs), np.int64)),
            features_before,
        )

    def read_vertices(self, place: str) -> Vertices:
        """Return all vertices, or raise a FormatError that names `place` and a feature's number."""
        with self._naming_damaged_feature(place):
            found = _native.read_vertices(self.layout, self.data, self.offsets, MAX_WKB_DEPTH)
        return Vertices(*found)

    def with_rings_reversed(
        self, chosen: Booleans, place: str, *, faces_only: bool = False
    ) -> BinaryGeometries:
        """Return a copy in which the rings of the chosen features run the other way.

        WKB keeps its size. With `faces_only`, it has only the faces of polyhedral surfaces and TINs
        reversed. A Shapefile's record grows if it has a strip of an even number of triangles.
        """
        with self._naming_damaged_feature(place):
            data, offsets = _native.reverse_rings(
                self.layout, self.data, self.offsets, MAX_WKB_DEPTH, chosen, faces_only
            )
        return self._replace(data=data, offsets=offsets)

    @contextlib.contextmanager
    def _naming_damaged_feature(self, place: str) -> Iterator[None]:
        try:
            yield
        except _native.Damage as damage:
            cause, index = damage.args
            raise FormatError(f"{place} {self.features_before + index + 1}: {cause}") from None

    def write_vertices(self, new: Vertices, srs_id: int = 0) -> Floats:
        """Overwrite the vertices in the buffer, and return each feature's new bounding box."""
        arguments = (self.layout, self.data, self.offsets, MAX_WKB_DEPTH, new.x, new.y, new.z)
        return _native.write_vertices(*arguments, srs_id).reshape(-1, 6)


def offsets_from_sizes(sizes: Integers | Booleans) -> Integers:
    """Return the offsets of byte strings of these sizes when joined, and then the total size."""
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def round_boxes_out_to_float32(boxes: Floats) -> Floats:
    """Return boxes rounded outwards to float32, so that each still holds its feature."""
    with np.errstate(over="ignore"):
        narrow = boxes.astype(np.float32)
        outwards = np.repeat(np.array([-np.inf, np.inf], np.float32), 3)
        is_inside = np.hstack([narrow[:, :3] > boxes[:, :3], narrow[:, 3:] < boxes[:, 3:]])
        return np.where(is_inside, np.nextafter(narrow, outwards), narrow)


class WrittenLayer(NamedTuple):
    """A layer of features that has been shifted and written, with its CRS and its counts."""

    path: str
    name: str | None  # the layer's, if the file may hold several
    crs: pyproj.CRS | None
    summary: Summary
    epoch: float | None = None  # of the new coordinates, whether or not the format holds it
    is_mirrored: bool = False  # the change of CRS has mirrored the plane
