"""Fits the batches that GDAL reads to what another format's fields can hold."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from gridshift.data.vector.formats import GEOJSON, SHAPEFILE, Format
from gridshift.data.vector.geometry_types import LayerType
from gridshift.errors import quoted, warn
from gridshift.progress import Advance


def unused_name(name: str, taken: Sequence[str]) -> str:
    choices = itertools.chain([name], (f"{name}_{n}" for n in itertools.count(1)))
    return next(c for c in choices if c.lower() not in {other.lower() for other in taken})


def _as_text(value: object) -> str | None:
    if value is None:
        return None
    return value.hex() if isinstance(value, bytes) else json.dumps(value, ensure_ascii=False)


def schema_for(schema: Any, new: Format, undecided: set[int]) -> Any:
    """With the types that the format has, and without the CRS that the geometry's field names."""
    *fields, geometry = schema
    for n, field in enumerate(fields):
        if new.driver == SHAPEFILE.driver and n in undecided:
            fields[n] = pa.field(field.name, pa.int16())
        elif (new.driver == SHAPEFILE.driver and field.type == pa.binary()) or (
            new != GEOJSON and pa.types.is_nested(field.type)
        ):
            fields[n] = pa.field(field.name, pa.string())
    return pa.schema([*fields, pa.field(unused_name("geom", schema.names[:-1]), geometry.type)])


def fitted(batches: Any, schema: Any, kind: LayerType, advance: Advance) -> Iterator[Any]:
    for batch in batches:
        columns = batch.columns
        for n, field in enumerate(schema):
            if field.type == pa.string() != columns[n].type:
                columns[n] = pa.array(map(_as_text, columns[n].to_pylist()), pa.string())
            elif field.type != columns[n].type:
                columns[n] = columns[n].cast(field.type)
        if kind.promoted:
            columns[-1] = pa.array(map(kind.fitted, columns[-1].to_pylist()), columns[-1].type)
        yield pa.RecordBatch.from_arrays(columns, schema=schema)
        advance(len(batch))


def warn_of_changed_values(old: Any, new: Any, target: str) -> None:
    """A .dbf has fixed widths, and GDAL cuts and rounds to them, at times in silence."""
    changed: dict[str, None] = {}
    # Batches may differ in length, so the rows are paired one by one.
    rows = (
        (row for b in batches for row in zip(*(c.to_pylist() for c in b.columns[:-1]), strict=True))
        for batches in (old, new)
    )
    names = old.schema.names[:-1]
    for before, after in zip(*rows, strict=False):
        for name, a, b in zip(names, before, after, strict=False):
            if a != b and _is_changed(a, b):
                changed[name] = None
    if changed:
        warn(f"{target}: a .dbf cuts or rounds values of {', '.join(map(quoted, changed))}")


def _is_changed(old: object, new: object) -> bool:
    if isinstance(old, float):
        return not (
            math.isnan(old) or (isinstance(new, float) and math.isclose(old, new, rel_tol=1e-12))
        )
    if isinstance(old, list | dict | bytes):
        old = _as_text(old)
    # A .dbf pads text with blanks, and has no other null.
    return (
        isinstance(old, int | str) and str(old).strip() != str("" if new is None else new).strip()
    )
