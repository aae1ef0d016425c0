"""Hands a grid's nodes to the native kernel, without copying them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridshift.core import _native
from gridshift.core.lattice import Lattice, Nodes
from gridshift.core.subgrid import HeightLayer, SubGrid, packed

if TYPE_CHECKING:
    from gridshift.core._native import _Layer


def by_precedence(subgrids: Sequence[SubGrid]) -> list[SubGrid]:
    """Deepest first, then finest, then in the file's order."""
    return sorted(subgrids, key=lambda sub: (-sub.depth, _mesh_area(sub.lattice)))


def build_kernel(ranked: Sequence[SubGrid], heights: Sequence[HeightLayer]) -> _native.Kernel:
    alike = _in_one_layout(ranked)
    order = alike[0].lon_shift.values.dtype
    horizontal = [
        _layer(
            sub.lattice,
            _arrays_of(sub),
            (sub.lon_shift.scale, sub.lat_shift.scale),
            marks=sub.shift_marks,
            top_level=sub.parent is None,
        )
        for sub in alike
    ]
    height_order = heights[0].shift.values.dtype if heights else order
    vertical = [
        _layer(lattice, [shift.values.astype(height_order, copy=False)], (shift.scale, shift.scale))
        for lattice, shift in sorted(heights, key=lambda layer: _mesh_area(layer.lattice))
    ]
    # PROJ applies a height layer with a spacing of its own as a second step, at the shifted point.
    own_spacing = not {layer.lattice.shape for layer in heights} & {sub.shape for sub in ranked}
    return _native.Kernel(
        horizontal, not order.isnative, vertical, not height_order.isnative, own_spacing
    )


def _mesh_area(lattice: Lattice) -> float:
    """Rounded, so that noise in the steps does not outrank the file's order."""
    return float(f"{lattice.step[0] * lattice.step[1]:.9e}")


def _arrays_of(sub: SubGrid) -> list[Nodes]:
    return [sub.lon_shift.values, sub.lat_shift.values, *(sub.accuracy or ())]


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
    return [packed(sub, with_accuracy=with_accuracy) for sub in subgrids]


def _layer(
    lattice: Lattice,
    arrays: list[Nodes],
    scales: tuple[float, float],
    *,
    marks: bool = False,
    top_level: bool = True,
) -> _Layer:
    west, south, _, _ = lattice.bounds
    as_bytes = [array[..., None].view(np.uint8) for array in arrays]
    return (west, south, *lattice.step, as_bytes, *scales, marks, top_level)
