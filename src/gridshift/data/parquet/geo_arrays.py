"""The reading and replacing of the vertices in Arrow arrays of geometries."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import pyarrow as pa

from gridshift.core import _native
from gridshift.core.lattice import Booleans, Floats
from gridshift.data.parquet.editors import with_list_values
from gridshift.data.tables.syntax import wkt
from gridshift.data.vector.features import (
    BinaryGeometries,
    Vertices,
    boxes_of_vertex_ranges,
    offsets_from_sizes,
    round_boxes_out_to_float32,
)
from gridshift.errors import FormatError


def is_geometry_arrow_type(arrow_type: Any) -> bool:
    """True if an Arrow type is binary, as WKB is, or GeoArrow's points in any depth of lists."""
    if arrow_type == pa.binary():
        return True
    while _is_list_of_points_or_lists(arrow_type):
        arrow_type = arrow_type.value_type
    if not pa.types.is_struct(arrow_type):
        return bool(pa.types.is_list(arrow_type))
    return {"x", "y"} <= {f.name for f in arrow_type} and all(
        f.type == pa.float64() for f in arrow_type
    )


def _is_list_of_points_or_lists(arrow_type: Any) -> bool:
    """True for any list but one of doubles, which is how Parquet stores an interleaved point."""
    return bool(pa.types.is_list(arrow_type) and arrow_type.value_type != pa.float64())


class WkbArray:
    """An Arrow array of WKB geometries, with its vertices."""

    def __init__(self, array: Any, place: str, rows_before: int) -> None:
        self._array = array
        self._packed = _copy_wkb(array, rows_before)
        self.vertices = self._packed.read_vertices(place)

    def with_vertices(self, new: Vertices, srid: int) -> tuple[Any, Floats]:
        """Return the array with new vertices, and each row's bounding box."""
        boxes = self._packed.write_vertices(new, srid)
        return _with_wkb(self._array, self._packed), boxes


def _copy_wkb(array: Any, rows_before: int) -> BinaryGeometries:
    _, offsets, data = array.buffers()
    starts = np.frombuffer(offsets, np.int32, len(array) + 1, 4 * array.offset)
    copy = np.frombuffer(data or b"", np.uint8).copy()
    return BinaryGeometries(_native.Layout.WKB, copy, starts.astype(np.int64), rows_before)


def _with_wkb(array: Any, packed: BinaryGeometries) -> Any:
    """Return an array of WKB with the bytes of its changed copy, and the same nulls."""
    buffers = [*array.buffers()[:2], pa.py_buffer(packed.data)]
    return pa.Array.from_buffers(array.type, len(array), buffers, offset=array.offset)


class WktArray:
    """An Arrow array of WKT geometries, with its vertices."""

    def __init__(self, array: Any, place: str, rows_before: int) -> None:
        self._texts: list[str | None] = array.to_pylist()
        self._geometries = [text and wkt.read_geometry(text.strip()) for text in self._texts]
        for row, geometry in enumerate(self._geometries):
            if self._texts[row] and not geometry:
                raise FormatError(f"{place} {rows_before + row + 1}: its WKT cannot be read")
        each = [geometry.vertices if geometry else [] for geometry in self._geometries]
        x, y, z = np.array([*itertools.chain(*each)], float).reshape(-1, 3).T.copy()
        self.vertices = Vertices(
            x,
            y,
            z,
            *wkt.starts_of_geometries_and_paths(geometry or None for geometry in self._geometries),
        )

    def with_vertices(self, new: Vertices, srid: int) -> tuple[Any, Floats]:
        """Return the array with new vertices, and each row's bounding box."""
        numbers = ([*map(repr, vertex)] for vertex in np.column_stack(new[:3]).tolist())
        texts = [
            geometry.format(numbers, srid) if geometry else text
            for text, geometry in zip(self._texts, self._geometries, strict=True)
        ]
        return pa.array(texts, pa.string()), _boxes_of_features(new)


class GeoArrowArray:
    """An Arrow array of geometries as nested lists of points, with its vertices.

    A point is a structure, or a list of interleaved numbers. The third of those is its height,
    unless `third_is_measure`.
    """

    def __init__(self, array: Any, *, third_is_measure: bool) -> None:
        self._lists, feature_starts = [], np.arange(len(array) + 1)
        path_starts = feature_starts
        while _is_list_of_points_or_lists(array.type):
            self._lists.append(array)
            path_starts = array.offsets.to_numpy()
            feature_starts, array = path_starts[feature_starts], array.values
        self._points = array
        self._axes = _read_axes(array, "xy" if third_is_measure else "xyz")
        x, y = self._axes["x"], self._axes["y"]
        z = self._axes.get("z", np.full(len(x), np.nan))
        self._is_vertex = is_vertex = ~(np.isnan(x) & np.isnan(y))  # not a null or empty point
        is_vertex[: feature_starts[0]] = is_vertex[feature_starts[-1] :] = False
        before = offsets_from_sizes(is_vertex)
        self.vertices = Vertices(
            x[is_vertex], y[is_vertex], z[is_vertex], before[feature_starts], before[path_starts]
        )

    def with_vertices(self, new: Vertices, srid: int) -> tuple[Any, Floats]:
        """Return the array with new vertices, and each row's bounding box."""
        axes = {}
        for (name, old), values in zip(self._axes.items(), new, strict=False):
            axes[name] = old.copy()
            axes[name][self._is_vertex] = values
        is_struct = pa.types.is_struct(self._points.type)
        array = (_replace_struct_fields if is_struct else _replace_interleaved)(self._points, axes)
        for old in reversed(self._lists):
            array = with_list_values(old, array)
        return array, _boxes_of_features(new)


def _boxes_of_features(vertices: Vertices) -> Floats:
    starts = vertices.feature_starts
    return boxes_of_vertex_ranges(vertices, starts[:-1], starts[1:])


def _read_axes(points: Any, interleaved: str) -> dict[str, Floats]:
    """Return the x, y and any z of GeoArrow's points. Of a list, only `interleaved` are read."""
    if pa.types.is_struct(points.type):
        fields = dict(zip((field.name for field in points.type), points.flatten(), strict=True))
        return {n: fields[n].to_numpy(zero_copy_only=False) for n in "xyz" if n in fields}
    offsets = points.offsets.to_numpy()
    starts, sizes = offsets[:-1], np.diff(offsets)
    if not np.isin(sizes, (0, 2, 3, 4)).all():
        raise ValueError("a point among its geometries does not have 2, 3 or 4 numbers")
    numbers = np.append(points.values.to_numpy(zero_copy_only=False), np.nan)
    return {
        name: numbers[np.where(sizes > n, starts + n, -1)] for n, name in enumerate(interleaved)
    }


def _replace_interleaved(points: Any, axes: dict[str, Floats]) -> Any:
    """Return an array of interleaved points with new numbers on their first axes."""
    offsets, old = points.offsets.to_numpy(), points.values
    numbers = old.to_numpy(zero_copy_only=False, writable=True)
    for n, values in enumerate(axes.values()):
        has_axis = np.diff(offsets) > n
        numbers[offsets[:-1][has_axis] + n] = values[has_axis]
    nulls = old.is_null().to_numpy(zero_copy_only=False)
    return with_list_values(points, pa.array(numbers, mask=nulls))


def reverse_wkb_rings(array: Any, chosen: Booleans, place: str, *, faces_only: bool) -> Any:
    """Return an array of WKB in which the rings of the chosen rows run the other way."""
    packed = _copy_wkb(array, 0)
    turned = packed.with_rings_reversed(chosen, place, faces_only=faces_only)
    packed.data[packed.offsets[0] : packed.offsets[-1]] = turned.data
    return _with_wkb(array, packed)


def reverse_geoarrow_rings(array: Any, chosen: Booleans) -> Any:
    """Return an array of polygons in which the rings of the chosen rows run the other way."""
    if not _is_list_of_points_or_lists(array.type):
        return array
    offsets = array.offsets.to_numpy()
    sizes, is_chosen = np.diff(offsets), np.zeros(len(array.values), bool)
    is_chosen[offsets[0] : offsets[-1]] = np.repeat(chosen, sizes)
    if _is_list_of_points_or_lists(array.type.value_type):
        return with_list_values(array, reverse_geoarrow_rings(array.values, is_chosen))
    order = np.arange(len(array.values))
    first_plus_last = np.repeat(offsets[:-1] + offsets[1:].astype(np.int64) - 1, sizes * chosen)
    order[is_chosen] = first_plus_last - order[is_chosen]
    return with_list_values(array, array.values.take(order))


def replace_bounding_boxes(covering: Any, sides: dict[str, int], boxes: Floats) -> Any:
    """Return a covering column with new bounding boxes. A row without vertices stays as it is."""
    fields, narrow = {}, round_boxes_out_to_float32(boxes)
    for name, side in sides.items():
        old = covering.field(name).to_numpy(zero_copy_only=False)
        new = (narrow if old.dtype == np.float32 else boxes)[:, side]
        fields[name] = np.where(np.isnan(new), old, new)
    return _replace_struct_fields(covering, fields)


def _replace_struct_fields(array: Any, fields: dict[str, Floats]) -> Any:
    """Return an array of structures with new numbers in some fields, and the same nulls."""
    children = []
    for n, field in enumerate(array.type):
        child = array.field(n)
        if field.name in fields:
            nulls = child.is_null().to_numpy(zero_copy_only=False) if field.nullable else None
            child = pa.array(fields[field.name], field.type, mask=nulls)
        children.append(child)
    return pa.StructArray.from_arrays(children, fields=list(array.type), mask=array.is_null())
