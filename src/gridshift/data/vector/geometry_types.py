"""What geometries a layer has, and the type under which another format can hold them."""

from __future__ import annotations

import dataclasses
import struct
from typing import NamedTuple

import numpy as np

from gridshift.core import _native
from gridshift.data.vector.features import Extent, Packed
from gridshift.data.vector.formats import GEOJSON, GEOPACKAGE, Format
from gridshift.errors import LossyError, warn

_NAMES = {
    1: "Point",
    2: "LineString",
    3: "Polygon",
    4: "MultiPoint",
    5: "MultiLineString",
    6: "MultiPolygon",
    7: "GeometryCollection",
}
_TO_MULTI, _COLLECTION = 3, 7
_OLD_Z_FLAG = 1 << 31


class WkbType(NamedTuple):
    plain: int
    has_z: bool
    has_m: bool

    @classmethod
    def of(cls, wkb: bytes) -> WkbType:
        code = int.from_bytes(wkb[1:5], "little" if wkb[0] else "big")
        thousands, plain = divmod(code & ~_OLD_Z_FLAG, 1000)
        return cls(plain, thousands in (1, 3) or code >= _OLD_Z_FLAG, thousands >= 2)


@dataclasses.dataclass
class Census:
    features: int = 0
    vertices: int = 0
    types: set[WkbType] = dataclasses.field(default_factory=set)
    extent: Extent = dataclasses.field(default_factory=Extent)

    def add(self, geometries: list[bytes | None], name: str) -> None:
        blobs = [wkb or b"" for wkb in geometries]
        found = Packed.of(_native.Layout.WKB, blobs, self.features).vertices(f"{name}: feature")
        self.features += len(blobs)
        self.vertices += found.x.size
        self.types |= {WkbType.of(head) for head in {wkb[:5] for wkb in blobs if wkb}}
        self.extent.add_boxes(np.array([*found[:3], *found[:3]]).T)

    @property
    def has_z(self) -> bool:
        return any(kind.has_z for kind in self.types)

    @property
    def has_m(self) -> bool:
        return any(kind.has_m for kind in self.types)


class LayerType(NamedTuple):
    name: str  # as pyogrio has it
    promoted: int | None = None  # the single type that becomes its multiple

    def fitted(self, wkb: bytes | None) -> bytes | None:
        if not wkb or (kind := WkbType.of(wkb)).plain != self.promoted:
            return wkb
        code = kind.plain + _TO_MULTI + 1000 * kind.has_z + 2000 * kind.has_m
        return struct.pack("<BII", 1, code, 1) + wkb


def layer_type(census: Census, stated: str, new: Format, target: str) -> LayerType:
    """Refuses what the format cannot hold. `stated` serves a layer without any geometry."""
    plain = sorted({kind.plain for kind in census.types})
    if not plain:
        return LayerType(stated)
    is_pair = len(plain) == 2 and plain[0] <= _TO_MULTI and plain[1] == plain[0] + _TO_MULTI
    is_simple = (len(plain) == 1 or is_pair) and plain[-1] < _COLLECTION
    lost = None
    if plain[-1] not in _NAMES and new != GEOPACKAGE:
        lost = "curves and surfaces"
    elif census.has_m and new == GEOJSON:
        lost = "M values"
    elif not is_simple and new not in (GEOPACKAGE, GEOJSON):
        lost = "a layer of " + " and ".join(_NAMES[code] for code in plain)
    if lost:
        raise LossyError(f"{target}: this format cannot hold {lost}; write a GeoPackage")
    if new == GEOJSON or not is_simple:
        return LayerType("Unknown")
    if census.has_z and not all(kind.has_z for kind in census.types):
        if new == GEOPACKAGE:
            return LayerType("Unknown")
        warn(f"{target}: a Shapefile has heights for all shapes or none; those missing become 0")
    name = _NAMES[plain[-1]]
    if census.has_m and census.has_z:
        name = f"Measured 3D {name}"
    elif census.has_m:
        name = "PointM" if name == "Point" else f"Measured {name}"
    elif census.has_z:
        name = f"{name} Z"
    return LayerType(name, plain[0] if is_pair else None)
