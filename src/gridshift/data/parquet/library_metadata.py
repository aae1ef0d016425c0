"""The footer's keys in which Arrow, pandas and Spark keep their own description of the columns."""

from __future__ import annotations

import base64
import contextlib
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from gridshift.data.parquet.footer import Footer
from gridshift.data.parquet.spec import PhysicalType, SchemaElement

_ARROW, _PANDAS = b"ARROW:schema", b"pandas"
_SPARK = b"org.apache.spark.sql.parquet.row.metadata"
# The names that Arrow and Spark have for the types of new columns.
_TYPES = {
    PhysicalType.DOUBLE: ("float64", "double"),
    PhysicalType.INT64: ("int64", "long"),
}


class PandasRangeIndexColumn(NamedTuple):
    """A pandas index that the metadata gave only as a range, and that now becomes a column."""

    position: int
    start: int
    step: int


class LibraryMetadata:
    """An editor that keeps Arrow's, pandas' and Spark's metadata true as the columns change."""

    def __init__(self, footer: Footer) -> None:
        self._footer, self._is_changed = footer, False
        self._schema = None
        if stored := footer.keys.get(_ARROW):
            self._schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stored)))

    def field(self, position: int) -> Any:
        """Return a column's field in the stored Arrow schema, or None if there is none."""
        is_known = self._schema is not None and position < len(self._schema)
        return self._schema.field(position) if self._schema and is_known else None

    def set_field(self, position: int, field: Any) -> None:
        """Replace or append a column's field in the stored Arrow schema, if the file has one."""
        if self._schema is not None and position <= len(self._schema):
            is_new = position == len(self._schema)
            self._schema = (
                self._schema.append(field) if is_new else self._schema.set(position, field)
            )
            self._is_changed = True

    def set_key(self, name: bytes, value: object) -> None:
        """Store a value as JSON in the footer, and in Arrow's copy of that key, read first."""
        text = self._footer.keys[name] = json.dumps(value).encode()
        if self._schema is not None and name in (self._schema.metadata or {}):
            self._schema = self._schema.with_metadata(self._schema.metadata | {name: text})
            self._is_changed = True

    def add_column(self, name: str, physical: int) -> int:
        """Add a nullable column to the footer and to the metadata, and return its position."""
        position = self._footer.add_column(name, physical)
        self.set_field(position, pa.field(name, _TYPES[physical][0]))
        with self._editing_json_key(_SPARK) as spark:
            field = {"name": name, "type": _TYPES[physical][1], "nullable": True, "metadata": {}}
            spark["fields"].append(field)
        return position

    def widen(self, position: int) -> None:
        """Declare a column as float64 everywhere, or its readers would narrow it again."""
        name, (element,), _ = self._footer.columns[position]
        element.discard(*SchemaElement.ANNOTATIONS, SchemaElement.TYPE_LENGTH)
        element[SchemaElement.TYPE] = PhysicalType.DOUBLE
        if field := self.field(position):
            self.set_field(position, field.with_type(pa.float64()))
        with self._editing_json_key(_PANDAS) as pandas:
            for column in pandas["columns"]:
                if column["field_name"] == name:
                    column.update(pandas_type="float64", numpy_type="float64", metadata=None)
        with self._editing_json_key(_SPARK) as spark:
            spark["fields"][position]["type"] = "double"

    def store_range_index(self) -> PandasRangeIndexColumn | None:
        """Add a column for a pandas range index, and return it; or None if none is needed.

        Once rows are dropped, a range would give the others wrong labels.
        """
        labels = None
        with self._editing_json_key(_PANDAS) as pandas:
            (index,) = pandas["index_columns"]
            name, start, step = index["name"], int(index["start"]), int(index["step"])
            if (name, start, step) != (None, 0, 1):  # which only counts the rows
                is_free = isinstance(name, str) and self._footer.position_of(name) is None
                stored = name if is_free else "__index_level_0__"
                column = {"name": name, "field_name": stored, "metadata": None}
                pandas["columns"].append(column | {"pandas_type": "int64", "numpy_type": "int64"})
                pandas["index_columns"] = [stored]
                labels = PandasRangeIndexColumn(
                    self.add_column(stored, PhysicalType.INT64), start, step
                )
        return labels

    def set_row_count(self, rows: int) -> None:
        """Make a pandas range index end at the new number of rows."""
        with self._editing_json_key(_PANDAS) as pandas:
            pandas["index_columns"][0]["stop"] = rows

    def finish(self) -> None:
        """Put the Arrow schema back into the footer, if it has changed."""
        if self._schema is not None and self._is_changed:
            self._footer.keys[_ARROW] = base64.b64encode(self._schema.serialize())

    @contextlib.contextmanager
    def _editing_json_key(self, name: bytes) -> Iterator[Any]:
        """Yield a key's parsed JSON, and store it again if the block changes it.

        A key that is missing, or lacks the form that the block expects, stays as it is.
        """
        entry = None
        with contextlib.suppress(ValueError, RecursionError):
            entry = json.loads(self._footer.keys.get(name) or "null")
        before = json.dumps(entry)
        with contextlib.suppress(LookupError, TypeError, ValueError, AttributeError):
            yield entry
            if json.dumps(entry) != before:
                self.set_key(name, entry)
