"""Hands a grid's nodes to the native kernel, without copying them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridshift.core import _native
from gridshift.core.lattice import Lattice, Nodes
from gridshift.core.peers import by_precedence, mesh_area
from gridshift.core.subgrid import HeightLayer, SubGrid, packed

if TYPE_CHECKING:
    from gridshift.core._native import _Layer


def build_kernel(subgrids: Sequence[SubGrid], apart: Sequence[HeightLayer]) -> _native.Kernel:
    """The kernel numbers the sub-grids by precedence."""
    ranked = by_precedence(subgrids)
    # In a tree, a sub-grid's heights count only where it is valid, so they fall through with it.
    paired = [
        (HeightLayer(sub.lattice, sub.height), rank if len(ranked) > 1 else -1)
        for rank, sub in enumerate(ranked)
        if sub.height
    ]
    paired += [(layer, -1) for layer in sorted(apart, key=lambda layer: mesh_area(layer.lattice))]
    heights = [layer for layer, _ in paired]
    alike = _in_one_layout(ranked)
    order = alike[0].lon_shift.values.dtype
    horizontal = [
        _layer(
            sub.lattice,
            _arrays_of(sub),
            (sub.lon_shift.scale, sub.lat_shift.scale),
            marks=sub.shift_marks,
            top_level=sub.parent is None,
            filler=sub.excludes_filler,
        )
        for sub in alike
    ]
    height_order = heights[0].shift.values.dtype if heights else order
    vertical = [
        _layer(lattice, [shift.values.astype(height_order, copy=False)], (shift.scale, shift.scale))
        for (lattice, shift), _ in paired
    ]
    # PROJ applies a height layer with a spacing of its own as a second step, at the shifted point.
    own_spacing = bool(heights) and not {mesh_area(layer.lattice) for layer in heights} & {
        mesh_area(sub.lattice) for sub in ranked
    }
    return _native.Kernel(
        horizontal,
        not order.isnative,
        vertical,
        not height_order.isnative,
        own_spacing,
        [twin for _, twin in paired],
        lambda rank: bool(ranked[rank].filler),
    )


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
    filler: bool = False,
) -> _Layer:
    west, south, _, _ = lattice.bounds
    as_bytes = [array[..., None].view(np.uint8) for array in arrays]
    return (west, south, *lattice.step, as_bytes, *scales, marks, top_level, filler)
