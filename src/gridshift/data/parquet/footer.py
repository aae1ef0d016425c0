"""A Parquet file's footer: its columns, row groups and keys."""

from __future__ import annotations

import os
from collections.abc import Collection
from typing import IO, Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from gridshift.data.parquet.spec import (
    MAGIC,
    About,
    Chunk,
    Element,
    File,
    Group,
    Key,
    Logical,
    Order,
    Physical,
)
from gridshift.data.parquet.thrift import Reader, Struct, ThriftError, encode
from gridshift.limits import MAX_FOOTER_DEPTH

_TAIL_BYTES = 8  # the footer's length, and the magic


class Leaf(NamedTuple):
    element: Struct
    path: list[bytes]


class Column(NamedTuple):
    """One at the top of the schema. A nested one has several leaves, each with its own chunks."""

    name: str
    elements: list[Struct]
    leaves: range


def geometry_type(element: Struct) -> Struct | None:
    logical = element.get(Element.LOGICAL, {})
    found: Struct | None = logical.get(Logical.GEOMETRY, logical.get(Logical.GEOGRAPHY))
    return found


def read_footer(file: IO[bytes]) -> bytes:
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - _TAIL_BYTES, 0))
    tail = file.read(_TAIL_BYTES)
    length = int.from_bytes(tail[:4], "little")
    if tail[4:] == b"PARE":
        raise ValueError("it is encrypted")
    if tail[4:] != MAGIC or length > size - _TAIL_BYTES - len(MAGIC):
        raise ValueError("it does not end as Parquet does, so it is cut short or another format")
    file.seek(size - _TAIL_BYTES - length)
    return file.read(length)


class Footer:
    """Raises ValueError, without the file's name, where it cannot be used."""

    def __init__(self, raw: bytes) -> None:
        self._raw, self.fields = raw, Reader(raw).struct()
        self.groups: list[Struct] = self.fields.get(File.GROUPS, [])
        self.keys: dict[bytes, bytes | None] = {
            key[Key.NAME]: key.get(Key.VALUE) for key in self.fields.get(File.KEYS, [])
        }
        self.columns: list[Column] = []
        self.leaves: list[Leaf] = []
        self._read_schema(self.fields[File.SCHEMA])
        schema = {field: value for field, value in self.fields.items() if field != File.GROUPS}
        self._raw_schema = encode(Struct(schema))
        if File.ENCRYPTION in self.fields:
            raise ValueError("it is encrypted")
        for group in self.groups:
            if len(group[Group.CHUNKS]) != len(self.leaves):
                raise ThriftError("a row group does not have the schema's columns")
            if any(chunk.get(Chunk.OTHER_FILE) for chunk in group[Group.CHUNKS]):
                raise ValueError("it only describes other files, so shift those")

    def _read_schema(self, elements: list[Struct]) -> None:
        """It is a tree, listed depth first, in which each group tells its number of children."""
        remaining = iter(elements[1:])

        def walk(parents: list[bytes]) -> list[Struct]:
            if len(parents) > MAX_FOOTER_DEPTH:
                raise ValueError(f"a column is nested deeper than the limit of {MAX_FOOTER_DEPTH}")
            element = next(remaining, Struct())
            path, found = [*parents, element[Element.NAME]], [element]
            if Element.TYPE in element and not element.get(Element.CHILDREN):
                self.leaves.append(Leaf(element, path))
            for _ in range(element.get(Element.CHILDREN, 0)):
                found += walk(path)
            return found

        for _ in range(elements[0].get(Element.CHILDREN, 0) if elements else 0):
            first, own = len(self.leaves), walk([])
            name = own[0][Element.NAME].decode(errors="replace")
            self.columns.append(Column(name, own, range(first, len(self.leaves))))

    def position_of(self, name: object) -> int | None:
        return next((n for n, column in enumerate(self.columns) if column.name == name), None)

    def add_column(self, name: str, physical: int) -> int:
        """Gives its position."""
        element = Struct(
            {
                Element.TYPE: physical,
                Element.REPETITION: Element.OPTIONAL,
                Element.NAME: name.encode(),
            }
        )
        self.columns.append(Column(name, [element], range(len(self.leaves), len(self.leaves) + 1)))
        self.leaves.append(Leaf(element, [name.encode()]))
        self.fields[File.SCHEMA].append(element)
        self.fields[File.SCHEMA][0][Element.CHILDREN] += 1
        if File.ORDERS in self.fields:
            self.fields[File.ORDERS].append(Struct({Order.OF_THE_TYPE: Struct()}))
        return len(self.columns) - 1

    def encoded(self) -> bytes:
        """As it ends a file."""
        self.fields[File.GROUPS] = self.groups
        self.fields[File.ROWS] = sum(group[Group.ROWS] for group in self.groups)
        self.fields.discard(File.KEYS)
        for name, value in self.keys.items():
            key = Struct({Key.NAME: name} if value is None else {Key.NAME: name, Key.VALUE: value})
            self.fields.setdefault(File.KEYS, []).append(key)
        raw = encode(self.fields)
        return raw + len(raw).to_bytes(4, "little") + MAGIC

    def arrow_schema(self, interpreted: Collection[int]) -> Any:
        """That of `view`, without the cost of the row groups."""
        return Footer(self._raw_schema).view(interpreted).schema.to_arrow_schema()

    def view(self, interpreted: Collection[int]) -> Any:
        """Metadata with which pyarrow reads the old file's values just as they are stored.

        Only the columns at the positions `interpreted` keep their annotations, and each is named
        by its position. So nothing is converted, and writing a column again cannot change it.
        """
        plain = Footer(self._raw)
        plain.keys = {}
        for position, column in enumerate(plain.columns):
            column.elements[0][Element.NAME] = b"%d" % position
            for element in column.elements:
                if position not in interpreted or geometry_type(element) is not None:
                    element.discard(*Element.ANNOTATIONS)
                if element.get(Element.TYPE) == Physical.INT96:  # the same twelve bytes
                    element.update({Element.TYPE: Physical.FIXED_BYTES, Element.TYPE_LENGTH: 12})
        for group in plain.groups:
            for leaf, chunk in zip(plain.leaves, group[Group.CHUNKS], strict=True):
                about = chunk[Chunk.ABOUT]
                about[About.TYPE] = leaf.element[Element.TYPE]
                about.discard(About.STATISTICS, About.GEO_STATISTICS)
        return pq.read_metadata(pa.BufferReader(MAGIC + plain.encoded()))
