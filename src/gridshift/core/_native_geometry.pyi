"""The types of the part of `_native` that native/geometry builds. This is no module of its own."""

import enum
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Numbers: TypeAlias = NDArray[np.floating[Any]]  # float64
_Offsets: TypeAlias = NDArray[np.signedinteger[Any]]  # int64
# x, y and z, which is NaN where there is none; then each feature's first vertex, and the total;
# then the same of each line, ring or single point.
_Vertices: TypeAlias = tuple[_Numbers, _Numbers, _Numbers, _Offsets, _Offsets]

class Damage(ValueError):
    """The error for malformed geometry.

    Its arguments are the cause, and the feature's index or, in JSON, the byte's offset.
    """

class Layout(enum.Enum):
    """The binary encoding of a feature's geometry. SHAPE is a record of a .shp file."""

    WKB = 0
    GEOPACKAGE = 1
    SHAPE = 2

def read_vertices(
    layout: Layout, data: NDArray[np.uint8], offsets: _Offsets, max_depth: int, /
) -> _Vertices:
    """Return the vertices of binary features. Feature n is data[offsets[n] : offsets[n + 1]]."""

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
    """Overwrite the vertices of binary features in `data`, and return their bounding boxes.

    Each box is the least x, y and z and then the greatest, with NaN where there are none.
    """

def reverse_rings(
    layout: Layout,
    data: NDArray[np.uint8],
    offsets: _Offsets,
    max_depth: int,
    chosen: NDArray[np.bool_],
    faces_only: bool,
    /,
) -> tuple[NDArray[np.uint8], _Offsets]:
    """Return new data and offsets, in which the rings of the chosen features run the other way.

    With `faces_only`, WKB has only the faces of its polyhedral surfaces and TINs reversed.
    """

class FeatureFinder:
    """A scanner that finds where to cut the "features" of a large GeoJSON text into parts."""
    def __init__(self, piece_bytes: int, max_depth: int, /) -> None: ...
    def feed(self, block: bytes, /) -> None:
        """Scan the next block of the text."""
    @property
    def cuts(self) -> list[int]:
        """The offsets at which to cut "features": after its "[", at some commas, at its "]"."""
    @property
    def is_complete(self) -> bool:
        """True once the end of the "features" array has been scanned."""

class JsonPart(enum.Enum):
    """What a GeoJSON text is: a whole document, or a run of the features in one."""

    DOCUMENT = 0
    FIRST_FEATURES = 1
    MORE_FEATURES = 2  # they start with a comma

class GeoJson:
    """A parsed GeoJSON text, which can be written again with other coordinates."""
    def __init__(self, text: bytes, part: JsonPart, max_depth: int, /) -> None: ...
    @property
    def type(self) -> str:
        """The GeoJSON type of a whole document, in lower case."""
    @property
    def foreign_coordinates(self) -> tuple[int, int]:
        """The start and end of the quoted name of a foreign member with coordinates, or (0, 0)."""
    @property
    def is_json_fg(self) -> bool:
        """True if an object has JSON-FG's "coordRefSys", or a geometry as its "place"."""
    def vertices(self) -> _Vertices:
        """Return the coordinates of all vertices, and where each feature starts among them."""
    def systems(self) -> list[tuple[int, int, int, int, int]]:
        """Return five numbers for each "crs" member in the text.

        They are the start and end of its value, the start and end of its object's vertices, and
        that object's depth.
        """
    def boxes(self) -> tuple[_Offsets, _Numbers]:
        """Return two arrays, each with a pair of numbers for every "bbox" member.

        The first has the start and end of its object's vertices, the second its west and east.
        """
    def write(
        self,
        x: _Numbers,
        y: _Numbers,
        z: _Numbers,
        boxes: _Numbers,
        dropped: NDArray[np.bool_],
        mirrored: NDArray[np.bool_],
        labels: Sequence[str],
        decimals: Sequence[int],
        /,
    ) -> bytes:
        """Return the text with new coordinates, boxes and CRSs, and without dropped features.

        Args:
            x: The new first coordinate of each vertex.
            y: The new second coordinate.
            z: The new height.
            boxes: Six numbers for each "bbox" member. NaN removes the member.
            dropped: Whether to leave out each feature.
            mirrored: For each vertex, whether to reverse the ring that starts there.
            labels: The new JSON value of each "crs" member.
            decimals: The decimals of x, y and z. -1 prints as many as restore the value.
        """
