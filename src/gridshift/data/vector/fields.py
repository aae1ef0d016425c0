"""The conversion of attribute fields to the types that another vector format can hold."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from gridshift.data.vector.formats import GEOJSON, GEOPACKAGE, SHAPEFILE, VectorFormat
from gridshift.data.vector.geometry_types import LayerType
from gridshift.progress import Advance


def unique_name(name: str, taken: Sequence[str]) -> str:
    """Return `name`, with a number appended if it is already taken, ignoring case."""
    choices = itertools.chain([name], (f"{name}_{n}" for n in itertools.count(1)))
    return next(c for c in choices if c.lower() not in {other.lower() for other in taken})


def _as_hex_or_json_text(value: object) -> str | None:
    if value is None:
        return None
    return value.hex() if isinstance(value, bytes) else json.dumps(value, ensure_ascii=False)


def schema_for_output_format(schema: Any, new: VectorFormat, nullable_booleans: set[str]) -> Any:
    """Return an Arrow schema with only field types that the new format has, and without a CRS.

    `nullable_booleans` names the boolean fields with nulls. In a .dbf they become integers, since
    many programs would read a null as "?".
    """
    *fields, geometry = schema
    is_dbf = new.driver == SHAPEFILE.driver
    for n, field in enumerate(fields):
        is_list = pa.types.is_nested(field.type)
        if pa.types.is_dictionary(field.type):  # a coded value, which must not become its meaning
            fields[n] = pa.field(field.name, field.type.index_type)
        elif is_dbf and field.name in nullable_booleans:
            fields[n] = pa.field(field.name, pa.int16())
        elif (is_list and new != GEOJSON) or (field.type == pa.binary() and new != GEOPACKAGE):
            fields[n] = pa.field(field.name, pa.string())
    return pa.schema([*fields, pa.field(unique_name("geom", schema.names[:-1]), geometry.type)])


def _dictionary_column_as_codes(column: Any) -> Any:
    return column.indices if pa.types.is_dictionary(column.type) else column


def convert_record_batches(
    batches: Any, schema: Any, geometry_type: LayerType, advance: Advance
) -> Iterator[Any]:
    """Yield Arrow record batches converted to the output's schema and geometry type."""
    for batch in batches:
        columns = list(map(_dictionary_column_as_codes, batch.columns))
        for n, field in enumerate(schema):
            if field.type == columns[n].type:
                continue
            if field.type == pa.string():
                columns[n] = pa.array(
                    map(_as_hex_or_json_text, columns[n].to_pylist()), pa.string()
                )
            else:
                columns[n] = columns[n].cast(field.type)
        if geometry_type.promoted_type:
            columns[-1] = pa.array(
                map(geometry_type.promote, columns[-1].to_pylist()), columns[-1].type
            )
        yield pa.RecordBatch.from_arrays(columns, schema=schema)
        advance(len(batch))


def fields_changed_in_dbf(old: Any, new: Any) -> list[str]:
    """Return the names of the fields whose values differ between the input and the written .dbf.

    A .dbf has fixed widths, and GDAL cuts and rounds to them, at times in silence.
    """
    names, changed = old.schema.names[:-1], set()
    # Batches may differ in length, so the rows are paired one by one.
    for before, after in zip(_attribute_rows(old), _attribute_rows(new), strict=False):
        for name, a, b in zip(names, before, after, strict=False):
            if a != b and _is_value_changed_in_dbf(a, b):
                changed.add(name)
    return [name for name in names if name in changed]


def _attribute_rows(batches: Any) -> Iterator[tuple[object, ...]]:
    for batch in batches:
        yield from zip(
            *(_dictionary_column_as_codes(column).to_pylist() for column in batch.columns[:-1]),
            strict=True,
        )


def _is_value_changed_in_dbf(old: object, new: object) -> bool:
    if isinstance(old, float):
        is_close = isinstance(new, float) and math.isclose(old, new, rel_tol=1e-12)
        return not (is_close or math.isnan(old))
    if isinstance(old, list | dict | bytes):
        old = _as_hex_or_json_text(old)
    # A .dbf pads text with blanks, and has no other null.
    seen = "" if new is None else str(new)
    return isinstance(old, int | str) and str(old).strip() != seen.strip()
