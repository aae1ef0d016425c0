"""The geometry types in a layer, and the type under which another format can hold them."""

from __future__ import annotations

import dataclasses
import struct
from typing import NamedTuple

import numpy as np

from gridshift.core import _native
from gridshift.data.vector.features import BinaryGeometries, Extent
from gridshift.data.vector.formats import GEOJSON, GEOPACKAGE, VectorFormat
from gridshift.errors import LossyError, warn

_TYPE_NAMES = {
    1: "Point",
    2: "LineString",
    3: "Polygon",
    4: "MultiPoint",
    5: "MultiLineString",
    6: "MultiPolygon",
    7: "GeometryCollection",
}
_SINGLE_TO_MULTI, _COLLECTION = 3, 7
_OLD_Z_FLAG = 1 << 31


class WkbType(NamedTuple):
    """A WKB geometry type: its basic shape, and whether it has Z and M values."""

    base: int  # the code without Z and M, such as 3 for a polygon
    has_z: bool
    has_m: bool

    @classmethod
    def from_wkb(cls, wkb: bytes) -> WkbType:
        """Return the type that the first five bytes of a WKB geometry state."""
        code = int.from_bytes(wkb[1:5], "little" if wkb[0] else "big")
        thousands, base = divmod(code & ~_OLD_Z_FLAG, 1000)
        return cls(base, thousands in (1, 3) or code >= _OLD_Z_FLAG, thousands >= 2)


@dataclasses.dataclass
class GeometryCounts:
    """The number of features and vertices in a layer, with their geometry types and extent."""

    features: int = 0
    vertices: int = 0
    types: set[WkbType] = dataclasses.field(default_factory=set)
    extent: Extent = dataclasses.field(default_factory=Extent)

    def add(self, geometries: list[bytes | None], name: str) -> None:
        """Count more WKB geometries. `name` is their file's, for a message about damage."""
        blobs = [wkb or b"" for wkb in geometries]
        found = BinaryGeometries.join(_native.Layout.WKB, blobs, self.features).read_vertices(
            f"{name}: feature"
        )
        self.features += len(blobs)
        self.vertices += found.x.size
        self.types |= {WkbType.from_wkb(head) for head in {wkb[:5] for wkb in blobs if wkb}}
        self.extent.add_boxes(np.array([*found[:3], *found[:3]]).T)

    @property
    def has_z(self) -> bool:
        """True if any geometry has heights."""
        return any(wkb_type.has_z for wkb_type in self.types)

    @property
    def has_m(self) -> bool:
        """True if any geometry has M values."""
        return any(wkb_type.has_m for wkb_type in self.types)


class LayerType(NamedTuple):
    """The geometry type that an output layer is declared with."""

    name: str  # as pyogrio spells it
    promoted_type: int | None = None  # a single type to be written as its multi type

    def promote(self, wkb: bytes | None) -> bytes | None:
        """Return a WKB geometry, wrapped in its multi type if the layer calls for that."""
        if not wkb or (wkb_type := WkbType.from_wkb(wkb)).base != self.promoted_type:
            return wkb
        code = wkb_type.base + _SINGLE_TO_MULTI + 1000 * wkb_type.has_z + 2000 * wkb_type.has_m
        return struct.pack("<BII", 1, code, 1) + wkb


def choose_layer_type(
    counts: GeometryCounts, stated: str, new: VectorFormat, target: str
) -> LayerType:
    """Return the output layer's geometry type, or raise a LossyError if the format has none.

    `stated` is the input's declared type, which serves a layer without any geometry.
    """
    base = sorted({wkb_type.base for wkb_type in counts.types})
    if not base:
        return LayerType(stated)
    is_pair = (
        len(base) == 2 and base[0] <= _SINGLE_TO_MULTI and base[1] == base[0] + _SINGLE_TO_MULTI
    )
    is_simple = (len(base) == 1 or is_pair) and base[-1] < _COLLECTION
    lost = None
    if base[-1] not in _TYPE_NAMES and new != GEOPACKAGE:
        lost = "curves and surfaces"
    elif counts.has_m and new == GEOJSON:
        lost = "M values"
    elif not is_simple and new not in (GEOPACKAGE, GEOJSON):
        lost = "a layer of " + " and ".join(_TYPE_NAMES[code] for code in base)
    if lost:
        raise LossyError(f"{target}: this format cannot hold {lost}; write a GeoPackage")
    if new == GEOJSON or not is_simple:
        return LayerType("Unknown")
    if counts.has_z and not all(wkb_type.has_z for wkb_type in counts.types):
        if new == GEOPACKAGE:
            return LayerType("Unknown")
        warn(f"{target}: a Shapefile has heights for all shapes or none; those missing become 0")
    name = _TYPE_NAMES[base[-1]]
    if counts.has_m and counts.has_z:
        name = f"Measured 3D {name}"
    elif counts.has_m:
        name = "PointM" if name == "Point" else f"Measured {name}"
    elif counts.has_z:
        name = f"{name} Z"
    return LayerType(name, base[0] if is_pair else None)
