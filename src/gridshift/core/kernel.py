"""Hands a grid's nodes to the native kernel, without copying them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridshift.core import _native
from gridshift.core.lattice import Codes, Floats, Integers, Lattice, Nodes
from gridshift.core.peers import by_precedence, mesh_area
from gridshift.core.result import ACCURACY_NAMES, LAST_WITH_VALUE, STATUSES, Result
from gridshift.core.shifting import METHODS, Batch, Direction, Method, ShiftOptions
from gridshift.core.subgrid import HeightLayer, SubGrid, interleaved

if TYPE_CHECKING:
    from gridshift.core._native import Layer


# The numbers by which the native kernel knows the directions, and the options for one point.
_DIRECTION_CODES = {direction: code for code, direction in enumerate(Direction)}
_POINT_OPTIONS: dict[tuple[str, str, str], tuple[int, bool, bool]] = {
    (method, edge, on_error): (number, edge == "taper", on_error == "keep")
    for number, method in enumerate(METHODS)
    for edge in ("strict", "taper")
    for on_error in ("nan", "keep", "raise")
}


class GridKernel:
    """The Shifter of one grid: its native kernel, with the grid's name and default method."""

    axis_names = ("lon", "lat", "height")
    may_lack_grids = False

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
        if status > LAST_WITH_VALUE and (options.on_error == "raise" or self.needs_heights):
            return None
        return Result(x, y, z, STATUSES[status])


def accuracy_names_of(*, is_vertical: bool) -> tuple[str, ...]:
    """Return the accuracies that a vertical or a horizontal grid gives, as a Result names them."""
    return ACCURACY_NAMES[2:] if is_vertical else ACCURACY_NAMES[:2]


def build_kernel(subgrids: Sequence[SubGrid], apart: Sequence[HeightLayer]) -> _native.Kernel:
    """For horizontal shifts, with any heights. The kernel numbers the sub-grids by precedence."""
    ranked = by_precedence(subgrids)
    alike = _in_one_layout(ranked)
    order = alike[0].lon_shift.values.dtype
    # In a tree, a sub-grid's heights count only where it is valid, so they fall through with it.
    paired = [
        (HeightLayer(sub.lattice, sub.height), rank if len(ranked) > 1 else -1)
        for rank, sub in enumerate(ranked)
        if sub.height
    ]
    paired += [(layer, -1) for layer in sorted(apart, key=lambda layer: mesh_area(layer.lattice))]
    height_order = paired[0][0].shift.values.dtype if paired else order
    vertical = []
    for (lattice, (values, scale)), _ in paired:
        nodes = _place(lattice, [values.astype(height_order, copy=False)])
        vertical.append((*nodes, scale, scale, math.nan, True, False, math.inf, 0))
    # PROJ applies a height layer with a spacing of its own as a second step, at the shifted point.
    spacings = {mesh_area(layer.lattice) for layer, _ in paired}
    own_spacing = bool(paired) and not spacings & {mesh_area(sub.lattice) for sub in ranked}
    return _native.Kernel(
        [_layer(sub, 1) for sub in alike],
        not order.isnative,
        vertical,
        not height_order.isnative,
        own_spacing,
        [twin for _, twin in paired],
        _judge(ranked),
    )


def build_vertical_kernel(subgrids: Sequence[SubGrid], sign: int) -> _native.Kernel:
    """`sign` is -1 if the values are subtracted from heights."""
    alike = _in_one_layout(by_precedence(subgrids))
    swapped = not alike[0].channels[0].values.dtype.isnative
    layers = [_layer(sub, sign) for sub in alike]
    return _native.Kernel([], False, layers, swapped, False, [-1] * len(layers), _judge(alike))


def _judge(ranked: Sequence[SubGrid]) -> Callable[[int], bool]:
    return lambda rank: bool(ranked[rank].filler)


def _arrays_of(sub: SubGrid) -> list[Nodes]:
    return [*(channel.values for channel in sub.channels), *(sub.accuracy or ())]


def _in_one_layout(subgrids: Sequence[SubGrid]) -> Sequence[SubGrid]:
    """The kernel needs one byte order and one layout. Nodes from one file have that already."""
    layouts, strides_agree = set(), True
    for sub in subgrids:
        arrays = _arrays_of(sub)
        layouts |= {(len(arrays), array.dtype, array.strides[1]) for array in arrays}
        strides_agree &= all(array.strides == arrays[0].strides for array in arrays)
    if strides_agree and len(layouts) == 1:
        return subgrids
    with_accuracy = any(sub.accuracy for sub in subgrids)
    return [interleaved(sub, with_accuracy=with_accuracy) for sub in subgrids]


def _layer(sub: SubGrid, sign: int) -> Layer:
    first, last = sub.channels[0], sub.channels[-1]
    return (
        *_place(sub.lattice, _arrays_of(sub)),
        sign * first.scale,
        sign * last.scale,
        sub.no_data,
        sub.parent is None,
        sub.excludes_filler,
        sub.largest_value,
        sub.period,
    )


def _place(lattice: Lattice, arrays: list[Nodes]) -> tuple[float, float, float, float, list[Codes]]:
    west, south, _, _ = lattice.bounds
    return (west, south, *lattice.step, [array[..., None].view(np.uint8) for array in arrays])
