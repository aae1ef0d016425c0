"""The keeping of a column chunk's dictionary when it loses rows.

Readers take a column's categories and their order from its dictionary, unused ones included.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridshift.data.parquet.editors import with_list_values
from gridshift.data.parquet.pages import DictionaryPage, read_dictionary_page
from gridshift.data.parquet.spec import (
    CODECS,
    ColumnMetaData,
    PageHeader,
    PhysicalType,
    SchemaElement,
)
from gridshift.data.parquet.thrift import ThriftStruct

_WIDTHS = {
    PhysicalType.INT32: 4,
    PhysicalType.INT64: 8,
    PhysicalType.INT96: 12,
    PhysicalType.FLOAT: 4,
    PhysicalType.DOUBLE: 8,
}


class Dictionary(NamedTuple):
    """A column chunk's dictionary, ready to be written before new data pages."""

    page: DictionaryPage
    values: Any  # as an Arrow array of their bytes, so that NaN and -0 are found like all others
    # As many distinct texts. pyarrow writes indexes as they are given only into a dictionary of
    # texts, and its data pages are the same whatever the dictionary holds.
    stand_ins: Any

    def encode(self, array: Any) -> Any:
        """Return a dictionary array with the index of each of these values, and the same nulls."""
        found = pc.index_in(array.view(self.values.type), value_set=self.values)
        # Under a null structure there may be any value.
        indexes = pc.if_else(array.is_valid(), found.fill_null(0), None)
        return pa.DictionaryArray.from_arrays(indexes, self.stand_ins)


def read_dictionary(
    file: IO[bytes], metadata: ThriftStruct, element: ThriftStruct, new_codec: str
) -> Dictionary | None:
    """Return the dictionary of a leaf column's chunk, or None unless it holds all the values."""
    if element[SchemaElement.TYPE] == PhysicalType.BOOLEAN:  # pyarrow reads none of these
        return None
    page = read_dictionary_page(file, metadata)
    if page is None or (codec := CODECS.get(metadata[ColumnMetaData.CODEC])) is None:
        return None
    plain, size = page.body, page.header[PageHeader.UNPACKED_BYTES]
    if codec == "LZ4":
        plain = _decompress_lz4(plain, size)
    elif codec != "NONE":
        plain = pa.decompress(plain, size, codec, asbytes=True)
    body = plain
    if new_codec != "NONE":
        body = pa.compress(plain, "lz4_raw" if new_codec == "LZ4" else new_codec, asbytes=True)
    header = ThriftStruct(page.header | {PageHeader.BYTES: len(body)})
    header.discard(PageHeader.CHECKSUM)
    count = page.header[PageHeader.DICTIONARY][PageHeader.VALUES]
    values = _decode_plain_values(plain, count, element)
    # In files that it began, fastparquet misreads others' indexes of exactly 8 or 16 bits.
    bits = max(len(values) - 1, 0).bit_length()
    stand_ins = np.arange(2**bits + 1 if bits in (8, 16) else max(len(values), 1))
    return Dictionary(DictionaryPage(header, body), values, pa.array(stand_ins).cast(pa.string()))


def _decompress_lz4(body: bytes, size: int) -> bytes:
    """Return a page that is one block of LZ4, or Hadoop's blocks, each after its two sizes."""
    blocks, at = [], 0
    while at + 8 <= len(body):
        unpacked, packed = struct.unpack_from(">2I", body, at)
        blocks.append((body[at + 8 : at + 8 + packed], unpacked))
        at += 8 + packed
    if at != len(body) or sum(unpacked for _, unpacked in blocks) != size:
        blocks = [(body, size)]
    return b"".join(pa.decompress(*block, "lz4_raw", asbytes=True) for block in blocks)


def _decode_plain_values(data: bytes, count: int, element: ThriftStruct) -> Any:
    """Return the values of a page in Parquet's PLAIN encoding, or raise a ValueError."""
    physical = element[SchemaElement.TYPE]
    if not 0 <= count <= len(data):
        raise ValueError("a dictionary page is damaged")
    if physical != PhysicalType.BYTES:
        width = _WIDTHS.get(physical) or element[SchemaElement.TYPE_LENGTH]
        return pa.Array.from_buffers(pa.binary(width), count, [None, pa.py_buffer(data)])
    values, end = [], 0
    for _ in range(count):
        start = end + 4
        end = start + int.from_bytes(data[end:start], "little")
        values.append(data[start:end])
    return pa.array(values, pa.binary())


def with_leaves_as_indexes(array: Any, dictionaries: Iterator[Dictionary | None]) -> Any:
    """Return a column in which each leaf is encoded by the next dictionary, unless that is None."""
    if pa.types.is_struct(array.type):
        children = [
            with_leaves_as_indexes(array.field(n), dictionaries)
            for n in range(array.type.num_fields)
        ]
        fields = [f.with_type(child.type) for f, child in zip(array.type, children, strict=True)]
        return pa.StructArray.from_arrays(children, fields=fields, mask=array.is_null())
    if pa.types.is_list(array.type):
        return with_list_values(array, with_leaves_as_indexes(array.values, dictionaries))
    dictionary = next(dictionaries)
    return dictionary.encode(array) if dictionary else array
