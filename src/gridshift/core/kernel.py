"""The bridge to the native kernel, which reads a grid's nodes without copying them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridshift.core import _native
from gridshift.core.lattice import Codes, Floats, Integers, Lattice, Nodes
from gridshift.core.peers import mesh_area, sort_subgrids_by_precedence
from gridshift.core.result import ACCURACY_NAMES, LAST_WITH_VALUE, STATUSES, Result
from gridshift.core.shifting import (
    METHODS,
    ON_ERROR,
    STOPPING,
    Batch,
    Direction,
    Method,
    PointFunction,
    Position,
    ShiftOptions,
)
from gridshift.core.subgrid import HeightLayer, SubGrid, with_interleaved_node_values

if TYPE_CHECKING:
    from gridshift.core._native import Layer


# The numbers by which the native kernel knows the directions, and the options for one point.
_DIRECTION_CODES = {direction: code for code, direction in enumerate(Direction)}
_POINT_OPTIONS: dict[tuple[str, str, str], tuple[int, bool, bool]] = {
    (method, edge, on_error): (number, edge == "taper", on_error == "keep")
    for number, method in enumerate(METHODS)
    for edge in ("strict", "taper")
    for on_error in ON_ERROR
}


class GridKernel:
    """The Shifter of one grid: its native kernel, with the grid's name and default method."""

    axis_names = ("lon", "lat", "height")
    chooses_routes = False

    def __init__(
        self, native: _native.Kernel, name: str, method: Method, *, is_vertical: bool
    ) -> None:
        self._native, self._method = native, method
        self.name, self.needs_heights = name, is_vertical
        self.accuracy_names = accuracy_names_of(is_vertical=is_vertical)

    def locate(self, lons: Floats, lats: Floats) -> Integers:
        """Return the rank of the sub-grid in use at each point, or -1 where there is none."""
        ranks = np.empty(lons.size, np.int32)
        self._native.locate(lons, lats, ranks)
        return ranks

    def shift(self, direction: Direction, batch: Batch) -> None:
        method = METHODS.index(batch.method or self._method)
        accuracies = [batch.accuracies[name] for name in self.accuracy_names if batch.accuracies]
        if self.needs_heights:
            accuracies *= 2  # the kernel writes a pair
        arrays = batch.inputs, batch.outputs, batch.status, accuracies
        code = _DIRECTION_CODES[direction]
        self._native.arrays(code, method, batch.taper, batch.keep, batch.threads, *arrays)

    def shift_one(
        self, direction: Direction, x: float, y: float, z: float | None, options: ShiftOptions
    ) -> Result | None:
        try:
            method = self._method if options.method is None else options.method
            number, taper, keep = _POINT_OPTIONS[method, options.edge, options.on_error]
            code = _DIRECTION_CODES[direction]
            x, y, z, status = self._native.point(code, number, taper, keep, x, y, z)
        except (KeyError, TypeError):
            return None
        if status > LAST_WITH_VALUE and (options.on_error in STOPPING or self.needs_heights):
            return None
        return Result(x, y, z, STATUSES[status])

    def point_function(self, direction: Direction, options: ShiftOptions) -> PointFunction:
        """Return the function that shifts one point as a step of a plan. The options are valid."""
        code, point = _DIRECTION_CODES[direction], self._native.point
        method, taper, _ = _POINT_OPTIONS[options.method or self._method, options.edge, "nan"]

        def shift(x: float, y: float, z: float | None) -> Position | None:
            x, y, z, status = point(code, method, taper, False, x, y, z)
            return None if status else (x, y, z)

        return shift


def accuracy_names_of(*, is_vertical: bool) -> tuple[str, ...]:
    """Return the accuracies that a vertical or a horizontal grid gives, as a Result names them."""
    return ACCURACY_NAMES[2:] if is_vertical else ACCURACY_NAMES[:2]


def build_kernel(
    subgrids: Sequence[SubGrid], height_layers: Sequence[HeightLayer]
) -> _native.Kernel:
    """Return the native kernel of a horizontal grid. It numbers the sub-grids by precedence.

    `height_layers` are the heights that lie on lattices of their own.
    """
    ranked = sort_subgrids_by_precedence(subgrids)
    uniform = _with_uniform_memory_layout(ranked)
    order = uniform[0].lon_shift.values.dtype
    # In a tree, a sub-grid's heights count only where it is valid, so they fall through with it.
    ranked_heights = [
        (HeightLayer(sub.lattice, sub.height), rank if len(ranked) > 1 else -1)
        for rank, sub in enumerate(ranked)
        if sub.height
    ]
    ranked_heights += [
        (layer, -1) for layer in sorted(height_layers, key=lambda layer: mesh_area(layer.lattice))
    ]
    height_order = ranked_heights[0][0].shift.values.dtype if ranked_heights else order
    vertical = []
    for (lattice, (values, scale)), _ in ranked_heights:
        nodes = _lattice_as_native_tuple(lattice, [values.astype(height_order, copy=False)])
        vertical.append((*nodes, scale, scale, math.nan, True, False, math.inf, 0))
    # PROJ applies a height layer with a spacing of its own as a second step, at the shifted point.
    spacings = {mesh_area(layer.lattice) for layer, _ in ranked_heights}
    own_spacing = bool(ranked_heights) and not spacings & {mesh_area(sub.lattice) for sub in ranked}
    return _native.Kernel(
        [_subgrid_as_native_tuple(sub, 1) for sub in uniform],
        not order.isnative,
        vertical,
        not height_order.isnative,
        own_spacing,
        [rank for _, rank in ranked_heights],
        _filler_callback(ranked),
    )


def build_vertical_kernel(subgrids: Sequence[SubGrid], sign: int) -> _native.Kernel:
    """Return the native kernel of a vertical grid. `sign` is -1 if its values are subtracted."""
    uniform = _with_uniform_memory_layout(sort_subgrids_by_precedence(subgrids))
    swapped = not uniform[0].channels[0].values.dtype.isnative
    layers = [_subgrid_as_native_tuple(sub, sign) for sub in uniform]
    return _native.Kernel(
        [], False, layers, swapped, False, [-1] * len(layers), _filler_callback(uniform)
    )


def _filler_callback(ranked: Sequence[SubGrid]) -> Callable[[int], bool]:
    """Return the function through which the kernel asks whether a sub-grid's zeros are filler."""
    return lambda rank: bool(ranked[rank].filler)


def _value_and_accuracy_arrays(sub: SubGrid) -> list[Nodes]:
    return [*(channel.values for channel in sub.channels), *(sub.accuracy or ())]


def _with_uniform_memory_layout(subgrids: Sequence[SubGrid]) -> Sequence[SubGrid]:
    """Return the sub-grids in one byte order and memory layout, as the kernel needs them.

    Nodes from one file have that already, and are not copied.
    """
    layouts, strides_agree = set(), True
    for sub in subgrids:
        arrays = _value_and_accuracy_arrays(sub)
        layouts |= {(len(arrays), array.dtype, array.strides[1]) for array in arrays}
        strides_agree &= all(array.strides == arrays[0].strides for array in arrays)
    if strides_agree and len(layouts) == 1:
        return subgrids
    with_accuracy = any(sub.accuracy for sub in subgrids)
    return [with_interleaved_node_values(sub, with_accuracy=with_accuracy) for sub in subgrids]


def _subgrid_as_native_tuple(sub: SubGrid, sign: int) -> Layer:
    """Return a sub-grid as the tuple that the native kernel takes."""
    first, last = sub.channels[0], sub.channels[-1]
    return (
        *_lattice_as_native_tuple(sub.lattice, _value_and_accuracy_arrays(sub)),
        sign * first.scale,
        sign * last.scale,
        sub.no_data,
        sub.parent is None,
        sub.excludes_filler,
        sub.largest_value,
        sub.period,
    )


def _lattice_as_native_tuple(
    lattice: Lattice, arrays: list[Nodes]
) -> tuple[float, float, float, float, list[Codes]]:
    """Return the south-western node, the spacing, and each array viewed as bytes."""
    west, south, _, _ = lattice.bounds
    return (west, south, *lattice.step, [array[..., None].view(np.uint8) for array in arrays])
