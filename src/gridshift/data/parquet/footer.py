"""A Parquet file's footer: its columns, row groups and keys."""

from __future__ import annotations

import os
from collections.abc import Collection
from typing import IO, Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from gridshift.data.parquet.spec import (
    MAGIC,
    ColumnChunk,
    ColumnMetaData,
    ColumnOrder,
    FileMetaData,
    KeyValue,
    LogicalType,
    PhysicalType,
    RowGroup,
    SchemaElement,
)
from gridshift.data.parquet.thrift import ThriftError, ThriftReader, ThriftStruct, encode_struct
from gridshift.limits import MAX_FOOTER_DEPTH

_TAIL_BYTES = 8  # the footer's length, and the magic


class LeafColumn(NamedTuple):
    """A leaf of a Parquet schema, which holds values and has a chunk in each row group."""

    element: ThriftStruct
    path: list[bytes]


class ParquetColumn(NamedTuple):
    """A column at the top of a Parquet schema. A nested one has several leaves."""

    name: str
    elements: list[ThriftStruct]
    leaves: range


def geometry_annotation(element: ThriftStruct) -> ThriftStruct | None:
    """Return a schema element's GEOMETRY or GEOGRAPHY annotation, or None."""
    logical = element.get(SchemaElement.LOGICAL, {})
    found: ThriftStruct | None = logical.get(
        LogicalType.GEOMETRY, logical.get(LogicalType.GEOGRAPHY)
    )
    return found


def read_footer(file: IO[bytes]) -> bytes:
    """Return the bytes of a Parquet file's footer, or raise a ValueError if it has none to read."""
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - _TAIL_BYTES, 0))
    tail = file.read(_TAIL_BYTES)
    length = int.from_bytes(tail[:4], "little")
    if tail[4:] == b"PARE":
        raise ValueError("it is encrypted")
    if tail[4:] != MAGIC or length > size - _TAIL_BYTES - len(MAGIC):
        raise ValueError("it lacks Parquet's end marker, so it is cut short or in another format")
    file.seek(size - _TAIL_BYTES - length)
    return file.read(length)


class Footer:
    """A parsed Parquet footer, which can be changed and encoded again.

    If it cannot be used, a ValueError is raised, without the file's name.
    """

    def __init__(self, raw: bytes) -> None:
        self._raw, self.fields = raw, ThriftReader(raw).read_struct()
        self.groups: list[ThriftStruct] = self.fields.get(FileMetaData.GROUPS, [])
        self.keys: dict[bytes, bytes | None] = {
            key[KeyValue.NAME]: key.get(KeyValue.VALUE)
            for key in self.fields.get(FileMetaData.KEYS, [])
        }
        self.columns: list[ParquetColumn] = []
        self.leaves: list[LeafColumn] = []
        self._read_schema(self.fields[FileMetaData.SCHEMA])
        schema = {
            field: value for field, value in self.fields.items() if field != FileMetaData.GROUPS
        }
        self._raw_schema = encode_struct(ThriftStruct(schema))
        if FileMetaData.ENCRYPTION in self.fields:
            raise ValueError("it is encrypted")
        for group in self.groups:
            if len(group[RowGroup.CHUNKS]) != len(self.leaves):
                raise ThriftError("a row group does not have the schema's columns")
            if any(chunk.get(ColumnChunk.OTHER_FILE) for chunk in group[RowGroup.CHUNKS]):
                raise ValueError("it only describes other files, so shift those")

    def _read_schema(self, elements: list[ThriftStruct]) -> None:
        """List the columns and leaves of a schema, which is a tree written out depth first."""
        remaining = iter(elements[1:])

        def read_schema_subtree(parents: list[bytes]) -> list[ThriftStruct]:
            if len(parents) > MAX_FOOTER_DEPTH:
                raise ValueError(f"a column is nested deeper than the limit of {MAX_FOOTER_DEPTH}")
            element = next(remaining, ThriftStruct())
            path, found = [*parents, element[SchemaElement.NAME]], [element]
            if SchemaElement.TYPE in element and not element.get(SchemaElement.CHILDREN):
                self.leaves.append(LeafColumn(element, path))
            for _ in range(element.get(SchemaElement.CHILDREN, 0)):
                found += read_schema_subtree(path)
            return found

        for _ in range(elements[0].get(SchemaElement.CHILDREN, 0) if elements else 0):
            first, own = len(self.leaves), read_schema_subtree([])
            name = own[0][SchemaElement.NAME].decode(errors="replace")
            self.columns.append(ParquetColumn(name, own, range(first, len(self.leaves))))

    def position_of(self, name: object) -> int | None:
        """Return the position of the top-level column with this name, or None."""
        return next((n for n, column in enumerate(self.columns) if column.name == name), None)

    def add_column(self, name: str, physical: int) -> int:
        """Append a nullable column to the schema, and return its position."""
        element = ThriftStruct(
            {
                SchemaElement.TYPE: physical,
                SchemaElement.REPETITION: SchemaElement.OPTIONAL,
                SchemaElement.NAME: name.encode(),
            }
        )
        self.columns.append(
            ParquetColumn(name, [element], range(len(self.leaves), len(self.leaves) + 1))
        )
        self.leaves.append(LeafColumn(element, [name.encode()]))
        self.fields[FileMetaData.SCHEMA].append(element)
        self.fields[FileMetaData.SCHEMA][0][SchemaElement.CHILDREN] += 1
        if FileMetaData.ORDERS in self.fields:
            self.fields[FileMetaData.ORDERS].append(
                ThriftStruct({ColumnOrder.TYPE_DEFINED: ThriftStruct()})
            )
        return len(self.columns) - 1

    def encoded(self) -> bytes:
        """Return the bytes that end a Parquet file: the footer, its length and the magic number."""
        self.fields[FileMetaData.GROUPS] = self.groups
        self.fields[FileMetaData.ROWS] = sum(group[RowGroup.ROWS] for group in self.groups)
        self.fields.discard(FileMetaData.KEYS)
        for name, value in self.keys.items():
            key = ThriftStruct(
                {KeyValue.NAME: name}
                if value is None
                else {KeyValue.NAME: name, KeyValue.VALUE: value}
            )
            self.fields.setdefault(FileMetaData.KEYS, []).append(key)
        raw = encode_struct(self.fields)
        return raw + len(raw).to_bytes(4, "little") + MAGIC

    def arrow_schema(self, interpreted: Collection[int]) -> Any:
        """Return the Arrow schema that `view` would give, without the cost of the row groups."""
        return Footer(self._raw_schema).view(interpreted).schema.to_arrow_schema()

    def view(self, interpreted: Collection[int]) -> Any:
        """Return metadata with which pyarrow reads the input's values just as they are stored.

        Only the columns at the positions `interpreted` keep their annotations, and each is named by
        its position. So nothing is converted, and writing a column again cannot change it.
        """
        plain = Footer(self._raw)
        plain.keys = {}
        for position, column in enumerate(plain.columns):
            column.elements[0][SchemaElement.NAME] = b"%d" % position
            for element in column.elements:
                if position not in interpreted or geometry_annotation(element) is not None:
                    element.discard(*SchemaElement.ANNOTATIONS)
                if element.get(SchemaElement.TYPE) == PhysicalType.INT96:  # the same twelve bytes
                    element.update(
                        {
                            SchemaElement.TYPE: PhysicalType.FIXED_BYTES,
                            SchemaElement.TYPE_LENGTH: 12,
                        }
                    )
        for group in plain.groups:
            for leaf, chunk in zip(plain.leaves, group[RowGroup.CHUNKS], strict=True):
                metadata = chunk[ColumnChunk.METADATA]
                metadata[ColumnMetaData.TYPE] = leaf.element[SchemaElement.TYPE]
                metadata.discard(ColumnMetaData.STATISTICS, ColumnMetaData.GEO_STATISTICS)
        return pq.read_metadata(pa.BufferReader(MAGIC + plain.encoded()))
