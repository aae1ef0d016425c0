import enum
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Numbers: TypeAlias = NDArray[np.floating[Any]]  # float64
_Offsets: TypeAlias = NDArray[np.signedinteger[Any]]  # int64
# x, y, z (NaN without one); each feature's first vertex, then their number.
_Vertices: TypeAlias = tuple[_Numbers, _Numbers, _Numbers, _Offsets]

class Damage(ValueError):
    """Its arguments are the cause, and the index of the feature or, in JSON, of the byte."""

class Layout(enum.Enum):
    WKB = 0
    GEOPACKAGE = 1
    SHAPE = 2

def read_vertices(
    layout: Layout, data: NDArray[np.uint8], offsets: _Offsets, max_depth: int, /
) -> _Vertices:
    """Feature n is data[offsets[n] : offsets[n + 1]]."""

def write_vertices(
    layout: Layout,
    data: NDArray[np.uint8],
    offsets: _Offsets,
    max_depth: int,
    x: _Numbers,
    y: _Numbers,
    z: _Numbers,
    srs_id: int,
    /,
) -> _Numbers:
    """Patches `data`. Gives each feature's least x, y and z and then its greatest, or NaN."""

class FeatureFinder:
    def __init__(self, piece_bytes: int, max_depth: int, /) -> None: ...
    def feed(self, block: bytes, /) -> None: ...
    @property
    def cuts(self) -> list[int]:
        """In the top-level "features": after its "[", at some commas, and at its "]"."""
    @property
    def is_complete(self) -> bool: ...

class JsonPart(enum.Enum):
    DOCUMENT = 0
    FIRST_FEATURES = 1
    MORE_FEATURES = 2  # they start with a comma

class GeoJson:
    def __init__(self, text: bytes, part: JsonPart, max_depth: int, /) -> None: ...
    @property
    def type(self) -> str:
        """Of a document, in lower case."""
    def vertices(self) -> _Vertices: ...
    def systems(self) -> list[tuple[int, int, int, int, int]]:
        """Each crs: its value's span, its object's run of vertices, and that object's depth."""
    def boxes(self) -> tuple[_Offsets, _Numbers]:
        """In pairs for each bbox: its object's run of vertices, and its west and east."""
    def write(
        self,
        x: _Numbers,
        y: _Numbers,
        z: _Numbers,
        boxes: _Numbers,  # (count, 6); NaN removes one
        dropped: NDArray[np.bool_],
        labels: Sequence[str],  # for each crs
        decimals: Sequence[int],  # of x, y and z; -1 is as many as restore the value
        /,
    ) -> bytes: ...
