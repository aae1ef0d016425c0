"""The warnings of columns and metadata that a run leaves in the old CRS."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from typing import Any

from gridshift.data.job import Job
from gridshift.data.parquet.footer import Footer, ParquetColumn
from gridshift.data.parquet.geo_labels import GEO, has_geoarrow_type
from gridshift.data.parquet.library_metadata import LibraryMetadata
from gridshift.data.parquet.spec import PhysicalType, SchemaElement
from gridshift.data.tables.detect.names import heading_mentions, word_set
from gridshift.errors import quoted, warn

_FIELD_PAIRS = [
    word_set(pair)
    for pair in ("x y", "lon lat", "lng lat", "longitude latitude", "xmin ymin", "minx miny")
]
_CODE = re.compile(rb"(?i)(?:EPSG:+|geo(?:metry|graphy)\()(\d+)")
_WKB_WORDS = word_set("wkb geom geometry")
_LIST_WORDS = _WKB_WORDS | word_set("xy xyz xym xyzm coords coordinates position location bbox")


def warn_of_unshifted_coordinates(
    source: str, footer: Footer, metadata: LibraryMetadata, shifted: Collection[int]
) -> None:
    """Warn of each column of points, boxes or geometries whose position is not among `shifted`."""
    for position, column in enumerate(footer.columns):
        field = metadata.field(position)
        is_marked = field is not None and has_geoarrow_type(field)
        if position not in shifted and (is_marked or _looks_like_coordinates(column)):
            warn(
                f"{source}: the coordinates in its column {quoted(column.name)} are left as they "
                "are, in the old CRS"
            )


def warn_of_old_crs_in_metadata(job: Job, footer: Footer, fields: Iterable[Any] = ()) -> None:
    """Warn if other programs' metadata, of the file or of these Arrow fields, has the old code."""
    source, target = job.plan.source.horizontal, job.plan.target.horizontal
    texts = {key: text or b"" for key, text in footer.keys.items() if key != GEO}
    for field in fields:
        texts |= (field.metadata if field is not None else None) or {}
    codes = {key: _CODE.findall(text) for key, text in texts.items()}
    if job.options.append or source is None or source == target or not any(codes.values()):
        return
    old = str(source.to_epsg()).encode()
    for key in (key for key, own in codes.items() if old in own):
        warn(
            f"{job.name}: its metadata {quoted(key.decode(errors='replace'))} is copied as it is, "
            f"so it still names EPSG:{old.decode()}"
        )


def _looks_like_coordinates(column: ParquetColumn) -> bool:
    """True if a column's names and types are those of WKB, or of nested points or boxes."""
    top, *nested = column.elements
    if not nested:
        is_text = any(field in top for field in SchemaElement.ANNOTATIONS)
        is_binary = top.get(SchemaElement.TYPE) == PhysicalType.BYTES and not is_text
        return is_binary and heading_mentions(column.name, _WKB_WORDS)
    numbers = {
        element[SchemaElement.NAME].decode(errors="replace").lower()
        for element in nested
        if element.get(SchemaElement.TYPE) in (PhysicalType.FLOAT, PhysicalType.DOUBLE)
    }
    if len(column.leaves) == 1:
        return bool(numbers) and heading_mentions(column.name, _LIST_WORDS)
    return any(pair <= numbers for pair in _FIELD_PAIRS)
