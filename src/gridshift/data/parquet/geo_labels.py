"""The three places in which Parquet may say that a column holds geometry, and in which CRS.

They are GeoParquet's `geo` key, the column's own logical type, and GeoArrow's extension type.
"""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from gridshift.core.lattice import Floats
from gridshift.data.parquet.footer import Footer, geometry_annotation
from gridshift.data.parquet.library_metadata import LibraryMetadata
from gridshift.data.parquet.spec import LogicalType, SchemaElement
from gridshift.data.parquet.thrift import ThriftStruct
from gridshift.data.vector.labels import WGS84_DEGREES, epsg_code, is_wgs84_degrees
from gridshift.errors import quoted

if TYPE_CHECKING:
    import pyproj

GEO = b"geo"
_EXTENSION_NAME, _EXTENSION_METADATA = b"ARROW:extension:name", b"ARROW:extension:metadata"
_GEOMETRY_EXTENSIONS = (b"geoarrow.", b"ogc.wkb")
_UNKNOWN = "srid:0"


def read_geoparquet_metadata(footer: Footer) -> Any:
    """Return GeoParquet's parsed `geo` key, or None. Raise a ValueError if it is damaged."""
    if GEO not in footer.keys:
        return None
    try:
        geo = json.loads(footer.keys[GEO] or "")
        names = [name for name, geo_entry in geo["columns"].items() if geo_entry.keys()]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        names = []
    if not names or len(names) < len(geo["columns"]):
        raise ValueError("its GeoParquet metadata is damaged, or describes no column")
    if missing := [name for name in names if footer.position_of(name) is None]:
        raise ValueError(f"its GeoParquet column {quoted(missing[0])} is missing")
    return geo


def has_geoarrow_type(field: Any) -> bool:
    """True if an Arrow field, or one within it, has one of GeoArrow's types."""
    field = _field_without_extension_type(field)
    if (field.metadata or {}).get(_EXTENSION_NAME, b"").startswith(_GEOMETRY_EXTENSIONS):
        return True
    return any(has_geoarrow_type(field.type.field(n)) for n in range(field.type.num_fields))


def _field_without_extension_type(field: Any) -> Any:
    """Return a field with its extension type turned back into metadata.

    pyarrow makes such types from the metadata if a library has registered GeoArrow's.
    """
    if field is None or not isinstance(field.type, pa.ExtensionType):
        return field
    extension = {
        _EXTENSION_NAME: field.type.extension_name.encode(),
        _EXTENSION_METADATA: field.type.__arrow_ext_serialize__(),
    }
    return field.with_type(field.type.storage_type).with_metadata(
        (field.metadata or {}) | extension
    )


class GeometryMetadata:
    """What the footer says about one column's geometries: their CRS, edges and boxes.

    `geo_entry` is the column's part of the `geo` key.
    """

    def __init__(self, footer: Footer, metadata: LibraryMetadata, position: int, geo: Any) -> None:
        self._footer, self._metadata, self.position = footer, metadata, position
        self.name, elements, _ = footer.columns[position]
        self.geo_entry: dict[str, Any] = geo["columns"].get(self.name, {}) if geo else {}
        self._logical = geometry_annotation(elements[0])
        if any(geometry_annotation(element) is not None for element in elements[1:]):
            raise ValueError(
                f"its column {quoted(self.name)} has geometries within lists or fields"
            )
        self.is_geography = LogicalType.GEOGRAPHY in elements[0].get(SchemaElement.LOGICAL, {})
        self._field = _field_without_extension_type(metadata.field(position))
        arrow = (self._field and self._field.metadata) or {}
        self._extension: dict[str, Any] | None = None
        self.extension_name = arrow.get(_EXTENSION_NAME, b"")
        if self.extension_name.startswith(_GEOMETRY_EXTENSIONS):
            entry = json.loads(arrow.get(_EXTENSION_METADATA) or "{}")
            self._extension = entry if isinstance(entry, dict) else {}

    @property
    def is_geometry(self) -> bool:
        """True if the `geo` key, the logical type or GeoArrow marks the column as geometries."""
        is_marked = self._extension is not None and self.extension_name != b"geoarrow.box"
        return bool(self.geo_entry) or self._logical is not None or is_marked

    @property
    def third_is_measure(self) -> bool:
        """True if the column's interleaved points are x, y and M. Only a field's name says so."""
        field = self._field
        while field is not None and field.type.num_fields == 1:
            field = field.type.field(0)
        leaf = self._footer.columns[self.position].elements[-1][SchemaElement.NAME]
        return leaf == b"xym" or (field is not None and field.name == "xym")

    @property
    def has_spherical_edges(self) -> bool:
        """True if the lines between vertices follow the globe, and are not straight in x and y."""
        edges = (entry.get("edges") for entry in (self.geo_entry, self._extension or {}))
        return self.is_geography or any(edge not in (None, "planar") for edge in edges)

    def _crs_text_in_logical_type(self) -> str:
        return str(
            (self._logical or ThriftStruct()).get(LogicalType.CRS, b"").decode(errors="replace")
        )

    def stated_crs(self) -> tuple[str | None, bool]:
        """Return the column's CRS, or None, and whether that is only the format's default."""
        if "crs" in self.geo_entry:
            stated = self.geo_entry["crs"]
        elif text := self._crs_text_in_logical_type():
            scheme, _, name = text.partition(":")
            stated = f"EPSG:{name}" if scheme == "srid" else text
            if scheme == "projjson":
                stated = (self._footer.keys.get(name.encode()) or b"").decode() or text
            if text == _UNKNOWN:
                stated = None
        elif self.geo_entry or self._logical is not None:
            return WGS84_DEGREES, True
        else:
            stated = (self._extension or {}).get("crs")
        return (stated if stated is None or isinstance(stated, str) else json.dumps(stated)), False

    def stated_box(self) -> list[float]:
        """Return the column's `bbox` from the `geo` key, or an empty list if none is valid."""
        box = self.geo_entry.get("bbox")
        is_box = isinstance(box, list) and len(box) in (4, 6, 8)
        return box if box and is_box and all(isinstance(side, float | int) for side in box) else []

    def covering(self) -> tuple[int, dict[str, int]] | None:
        """Return the position of the column that holds each row's bounding box, or None.

        With it comes each of its fields' index among xmin, ymin, zmin, xmax, ymax and zmax.
        """
        if not self.geo_entry.get("covering"):
            return None
        sides = ("xmin", "ymin", "zmin", "xmax", "ymax", "zmax")
        try:
            paths = self.geo_entry["covering"]["bbox"]
            (name,) = {paths[side][0] for side in paths}
            fields = {
                field: sides.index(side) for side, (_, field) in paths.items() if side in sides
            }
        except (ValueError, LookupError, TypeError, AttributeError):
            name, fields = None, {}
        if (position := self._footer.position_of(name)) is None:
            raise ValueError(
                f"the bounding-box covering of its column {quoted(self.name)} is not understood"
            )
        return position, fields

    def write(self, crs: pyproj.CRS | None, epoch: float | None, box: Floats) -> None:
        """Put the output's CRS, epoch and box into each place that described the input's."""
        described = crs.to_json_dict() if crs else None
        is_default = crs is not None and is_wgs84_degrees(crs)
        if self.geo_entry and ("crs" in self.geo_entry or not is_default):
            is_wkt = isinstance(self.geo_entry.get("crs"), str)  # as before GeoParquet 0.4
            self.geo_entry["crs"] = crs.to_wkt() if crs and is_wkt else described
        if self.geo_entry and epoch:  # the other two places cannot hold one
            self.geo_entry["epoch"] = epoch
        else:
            self.geo_entry.pop("epoch", None)
        if (old := self.stated_box()) and np.isfinite(box[[0, 1, 3, 4]]).all():
            axes = len(old) // 2
            for corner, axis in np.ndindex(2, min(axes, 3)):
                if np.isfinite(side := box[3 * corner + axis]):
                    old[axes * corner + axis] = float(side)
        else:
            self.geo_entry.pop("bbox", None)
        if self._logical is not None and (self._crs_text_in_logical_type() or not is_default):
            self._logical[LogicalType.CRS] = self._new_crs_for_logical_type(crs).encode()
        if self._extension is not None:
            entry = {key: value for key, value in self._extension.items() if "crs" not in key}
            if described:
                entry |= {"crs": described, "crs_type": "projjson"}
            metadata = self._field.metadata | {_EXTENSION_METADATA: json.dumps(entry).encode()}
            self._metadata.set_field(self.position, self._field.with_metadata(metadata))

    def _new_crs_for_logical_type(self, crs: pyproj.CRS | None) -> str:
        """Return the CRS for the logical type, in the input's form, which its readers know."""
        if crs is None:
            return _UNKNOWN
        old = self._crs_text_in_logical_type()
        scheme, _, name = old.partition(":")
        if scheme == "projjson":
            self._metadata.set_key(name.encode(), crs.to_json_dict())
            return old
        if scheme in ("srid", "EPSG") and (code := epsg_code(crs)):
            return f"{scheme}:{code}"
        return crs.to_json()
