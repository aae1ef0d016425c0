"""The reading and replacing of the vertices in Arrow arrays of geometries."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from gridshift.core import _native
from gridshift.core.lattice import Floats
from gridshift.data.parquet.editors import with_list_values
from gridshift.data.vector.features import (
    BinaryGeometries,
    Vertices,
    boxes_of_vertex_ranges,
    offsets_from_sizes,
    round_boxes_out_to_float32,
)


def is_geometry_arrow_type(arrow_type: Any) -> bool:
    """True if an Arrow type is binary, as WKB is, or GeoArrow's points in any depth of lists."""
    if arrow_type == pa.binary():
        return True
    while pa.types.is_list(arrow_type):
        arrow_type = arrow_type.value_type
    if not pa.types.is_struct(arrow_type):
        return False
    return {"x", "y"} <= {f.name for f in arrow_type} and all(
        f.type == pa.float64() for f in arrow_type
    )


class WkbArray:
    """An Arrow array of WKB geometries, with its vertices."""

    def __init__(self, array: Any, place: str, rows_before: int) -> None:
        self._array = array
        _, offsets, data = array.buffers()
        starts = np.frombuffer(offsets, np.int32, len(array) + 1, 4 * array.offset)
        copy = np.frombuffer(data or b"", np.uint8).copy()
        self._packed = BinaryGeometries(
            _native.Layout.WKB, copy, starts.astype(np.int64), rows_before
        )
        self.vertices = self._packed.read_vertices(place)

    def with_vertices(self, new: Vertices, srid: int) -> tuple[Any, Floats]:
        """Return the array with new vertices, and each row's bounding box."""
        boxes, old = self._packed.write_vertices(new, srid), self._array
        buffers = [*old.buffers()[:2], pa.py_buffer(self._packed.data)]
        return pa.Array.from_buffers(old.type, len(old), buffers, offset=old.offset), boxes


class GeoArrowArray:
    """An Arrow array of geometries as nested lists of points, with its vertices."""

    def __init__(self, array: Any) -> None:
        self._lists, feature_starts = [], np.arange(len(array) + 1)
        while pa.types.is_list(array.type):
            self._lists.append(array)
            feature_starts, array = array.offsets.to_numpy()[feature_starts], array.values
        self._points = array
        fields = dict(zip((field.name for field in array.type), array.flatten(), strict=True))
        self._axes = {
            name: fields[name].to_numpy(zero_copy_only=False) for name in "xyz" if name in fields
        }
        x, y = self._axes["x"], self._axes["y"]
        z = self._axes.get("z", np.full(len(x), np.nan))
        self._is_vertex = is_vertex = ~(
            np.isnan(x) & np.isnan(y)
        )  # the others are null or empty points
        is_vertex[: feature_starts[0]] = is_vertex[feature_starts[-1] :] = False
        self.vertices = Vertices(
            x[is_vertex], y[is_vertex], z[is_vertex], offsets_from_sizes(is_vertex)[feature_starts]
        )

    def with_vertices(self, new: Vertices, srid: int) -> tuple[Any, Floats]:
        """Return the array with new vertices, and each row's bounding box."""
        fields = {}
        for (name, old), values in zip(self._axes.items(), new, strict=False):
            fields[name] = old.copy()
            fields[name][self._is_vertex] = values
        array = _replace_struct_fields(self._points, fields)
        for old in reversed(self._lists):
            array = with_list_values(old, array)
        return array, boxes_of_vertex_ranges(new, new.feature_starts[:-1], new.feature_starts[1:])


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
