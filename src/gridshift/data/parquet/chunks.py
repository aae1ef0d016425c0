"""The writing of column chunks: old ones as bytes, and new ones from pages that pyarrow encodes."""

from __future__ import annotations

import io
import math
import shutil
import struct
import tempfile
from typing import IO, Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from gridshift.data.parquet.footer import Footer, LeafColumn, read_footer
from gridshift.data.parquet.pages import (
    PAGE_OFFSETS,
    DictionaryPage,
    chunk_start,
    read_dictionary_page,
    walk_pages,
)
from gridshift.data.parquet.spec import (
    MAGIC,
    BloomFilterHeader,
    ColumnChunk,
    ColumnMetaData,
    PageHeader,
    PageLocation,
    PhysicalType,
    RowGroup,
    SchemaElement,
    Statistics,
)
from gridshift.data.parquet.thrift import (
    ThriftError,
    ThriftField,
    ThriftReader,
    ThriftStruct,
    encode_struct,
)

_BLOCK_BYTES = 1 << 20
_BLOOM_HEADER_BYTES = 256  # at most
_FLOAT_FORMATS = {PhysicalType.FLOAT: "<f", PhysicalType.DOUBLE: "<d"}


class EncodedPages(NamedTuple):
    """The encoded Parquet pages for some rows of one leaf column."""

    data: memoryview
    metadata: ThriftStruct
    locations: list[ThriftStruct]  # with offsets into `data`
    rows: int
    levels: tuple[int, int]  # the greatest of definition and repetition
    dictionary: DictionaryPage | None  # if they hold indexes; it is in neither `data` nor its sizes


def encode_pages(field: Any, array: Any, codec: str, *, use_dictionary: bool) -> list[EncodedPages]:
    """Encode an Arrow array as Parquet pages, and return those of each of its leaf columns.

    The pages of many batches make up one chunk, so all of them need the same dictionary or none.
    """
    if not len(array):
        return []
    sink, table = io.BytesIO(), pa.table([array], pa.schema([field.with_type(array.type)]))
    pq.write_table(
        table,
        sink,
        row_group_size=len(array),
        compression=codec,
        use_dictionary=use_dictionary,
        dictionary_pagesize_limit=2**31 - 1,
        store_schema=False,
        write_page_index=True,
    )
    footer, data = Footer(read_footer(sink)), memoryview(sink.getvalue())
    schema, found = pq.read_metadata(sink).schema, []
    for chunk, leaf in zip(footer.groups[0][RowGroup.CHUNKS], schema, strict=True):
        metadata = chunk[ColumnChunk.METADATA]
        start = metadata[ColumnMetaData.DATA_OFFSET]
        if dictionary := read_dictionary_page(sink, metadata) if use_dictionary else None:
            _count_dictionary_in_sizes(metadata, dictionary, -1)
            # Its extremes may be those of stand-ins for the values.
            metadata[ColumnMetaData.STATISTICS].discard(Statistics.MIN, Statistics.MAX)
        index_start, index_bytes = (chunk[place] for place in ColumnChunk.OFFSET_INDEX)
        locations = ThriftReader(bytes(data[index_start:][:index_bytes])).read_struct()[
            PageLocation.LOCATIONS
        ]
        _offset_page_locations(locations, -start)
        levels = leaf.max_definition_level, leaf.max_repetition_level
        found.append(
            EncodedPages(
                data[start:][: metadata[ColumnMetaData.BYTES]],
                metadata,
                locations,
                len(array),
                levels,
                dictionary,
            )
        )
    return found


def _count_dictionary_in_sizes(metadata: ThriftStruct, page: DictionaryPage, sign: int) -> None:
    """Add a dictionary page to a chunk's two sizes, or with a sign of -1 subtract it."""
    header_bytes = len(encode_struct(page.header))
    metadata[ColumnMetaData.BYTES] += sign * (header_bytes + len(page.body))
    unpacked = page.header[PageHeader.UNPACKED_BYTES]
    metadata[ColumnMetaData.UNPACKED_BYTES] += sign * (header_bytes + unpacked)


def _offset_page_locations(locations: list[ThriftStruct], by_bytes: int, by_rows: int = 0) -> None:
    for location in locations:
        location[PageLocation.OFFSET] += by_bytes
        location[PageLocation.FIRST_ROW] += by_rows


class ColumnChunkBuilder:
    """A column chunk being built. Its pages wait in `spool`, as the file needs them adjacent."""

    def __init__(self, leaf: LeafColumn, folder: str | None) -> None:
        self._leaf, self._rows = leaf, 0
        self.spool = tempfile.SpooledTemporaryFile(_BLOCK_BYTES, dir=folder)  # noqa: SIM115
        self._page_metadata: list[ThriftStruct] = []
        self.locations: list[ThriftStruct] = []
        self.dictionary: DictionaryPage | None = None

    def add(self, pages: EncodedPages) -> None:
        """Append the pages of the next rows."""
        _offset_page_locations(pages.locations, self.spool.tell(), self._rows)
        self.spool.write(pages.data)
        self._page_metadata.append(pages.metadata)
        self.locations += pages.locations
        self._rows += pages.rows
        self.dictionary = pages.dictionary

    def metadata(self) -> ThriftStruct:
        """Return the chunk's ColumnMetaData, with the sizes and statistics of all its pages."""
        encodings = {
            encoding for part in self._page_metadata for encoding in part[ColumnMetaData.ENCODINGS]
        }
        metadata = ThriftStruct(
            {
                ColumnMetaData.TYPE: self._leaf.element[SchemaElement.TYPE],
                ColumnMetaData.ENCODINGS: sorted(encodings),
                ColumnMetaData.PATH: self._leaf.path,
                ColumnMetaData.CODEC: self._page_metadata[0][ColumnMetaData.CODEC],
            }
        )
        for total in (ColumnMetaData.VALUES, ColumnMetaData.UNPACKED_BYTES, ColumnMetaData.BYTES):
            metadata[total] = sum(part[total] for part in self._page_metadata)
        if not self.dictionary:  # from these fastparquet learns not to look for one
            metadata[ColumnMetaData.PAGE_COUNTS] = [
                count for part in self._page_metadata for count in part[ColumnMetaData.PAGE_COUNTS]
            ]
        parts = [part.get(ColumnMetaData.STATISTICS, {}) for part in self._page_metadata]
        if all(Statistics.NULLS in part for part in parts):
            metadata[ColumnMetaData.STATISTICS] = self._merged_statistics(parts)
        return metadata

    def _merged_statistics(self, parts: list[ThriftStruct]) -> ThriftStruct:
        merged = ThriftStruct({Statistics.NULLS: sum(part[Statistics.NULLS] for part in parts)})
        # How other values sort depends on annotations, which pyarrow was not shown.
        if code := _FLOAT_FORMATS.get(self._leaf.element[SchemaElement.TYPE]):
            for side, extreme in ((Statistics.MIN, min), (Statistics.MAX, max)):
                values = [struct.unpack(code, part[side])[0] for part in parts if side in part]
                if numbers := [value for value in values if not math.isnan(value)]:
                    merged[side] = struct.pack(code, extreme(numbers))
        return merged


class _PendingIndexOrBloomFilter(NamedTuple):
    """A page index or Bloom filter that waits to follow all row groups, where readers look."""

    owner: ThriftStruct
    fields: tuple[ThriftField, ThriftField]  # in which the owner has its offset and length
    content: bytes | tuple[int, int]  # or its offset and length in the old file


class ParquetOutput:
    """A Parquet file that is being written from front to back, so it may be a pipe."""

    def __init__(self, old: IO[bytes], new: IO[bytes]) -> None:
        self._old, self._new, self.size = old, new, 0
        self._indexes: list[_PendingIndexOrBloomFilter] = []
        self._append_bytes(MAGIC)

    def copy(self, chunk: ThriftStruct) -> ThriftStruct:
        """Copy a column chunk's bytes from the input, and return its entry with new offsets."""
        metadata = chunk[ColumnChunk.METADATA]
        start = chunk_start(metadata)
        end = max((page.end for page in walk_pages(self._old, metadata)), default=start)
        for size in (ColumnMetaData.UNPACKED_BYTES, ColumnMetaData.BYTES):
            metadata[size] += max(end - start - metadata[ColumnMetaData.BYTES], 0)
        distance = self.size - start
        chunk[ColumnChunk.OFFSET] = self.size
        self._copy_from_input(start, metadata[ColumnMetaData.BYTES])
        for field in PAGE_OFFSETS:
            if metadata.get(field, 0) > 0:
                metadata[field] += distance
            elif field != ColumnMetaData.DATA_OFFSET:
                metadata.discard(field)
        if place := self._pop_index_location(chunk, ColumnChunk.OFFSET_INDEX):
            index = ThriftReader(self._read_input(*place)).read_struct()
            _offset_page_locations(index[PageLocation.LOCATIONS], distance)
            self._indexes.append(
                _PendingIndexOrBloomFilter(chunk, ColumnChunk.OFFSET_INDEX, encode_struct(index))
            )
        if place := self._pop_index_location(chunk, ColumnChunk.COLUMN_INDEX):
            self._indexes.append(_PendingIndexOrBloomFilter(chunk, ColumnChunk.COLUMN_INDEX, place))
        if place := self._pop_index_location(metadata, ColumnMetaData.BLOOM_FILTER):
            self._indexes.append(
                _PendingIndexOrBloomFilter(metadata, ColumnMetaData.BLOOM_FILTER, place)
            )
        return chunk

    def add(self, new: ColumnChunkBuilder, *, is_indexed: bool) -> ThriftStruct:
        """Write a new column chunk, and return its entry for the footer."""
        metadata = new.metadata()
        chunk = ThriftStruct({ColumnChunk.OFFSET: self.size, ColumnChunk.METADATA: metadata})
        if new.dictionary:
            metadata[ColumnMetaData.DICTIONARY_OFFSET] = self.size
            _count_dictionary_in_sizes(metadata, new.dictionary, 1)
            self._append_bytes(encode_struct(new.dictionary.header) + new.dictionary.body)
        metadata[ColumnMetaData.DATA_OFFSET] = self.size
        if is_indexed:
            _offset_page_locations(new.locations, self.size)
            index = encode_struct(ThriftStruct({PageLocation.LOCATIONS: new.locations}))
            self._indexes.append(_PendingIndexOrBloomFilter(chunk, ColumnChunk.OFFSET_INDEX, index))
        new.spool.seek(0)
        shutil.copyfileobj(new.spool, self._new, _BLOCK_BYTES)
        self.size += new.spool.tell()
        return chunk

    def finish(self, footer: Footer) -> None:
        """Write the page indexes, the Bloom filters and the footer."""
        for owner, (offset, length), content in sorted(
            self._indexes, key=lambda i: i.fields, reverse=True
        ):
            owner[offset] = self.size
            if isinstance(content, bytes):
                self._append_bytes(content)
            else:
                self._copy_from_input(*content)
            owner[length] = self.size - owner[offset]
        self._append_bytes(footer.encoded())

    def _pop_index_location(
        self, owner: ThriftStruct, fields: tuple[ThriftField, ThriftField]
    ) -> tuple[int, int] | None:
        """Remove an index's offset and length from its owner, and return them, or None."""
        start, size = (owner.pop(field, 0) for field in fields)
        if (
            start > 0 and not size and fields == ColumnMetaData.BLOOM_FILTER
        ):  # as before Parquet 2.10
            header = ThriftReader(self._read_input(start, _BLOOM_HEADER_BYTES))
            size = header.read_struct()[BloomFilterHeader.BYTES] + header.at
        return (start, size) if start > 0 and size > 0 else None

    def _append_bytes(self, data: bytes) -> None:
        self._new.write(data)
        self.size += len(data)

    def _read_input(self, start: int, size: int) -> bytes:
        end = self._old.seek(0, io.SEEK_END)
        return self._old.read(min(size, end - self._old.seek(min(start, end))))

    def _copy_from_input(self, start: int, size: int) -> None:
        if start < len(MAGIC) or not 0 <= size <= self._old.seek(0, io.SEEK_END) - start:
            raise ThriftError("a column lies outside the file")
        for done in range(0, size, _BLOCK_BYTES):
            self._append_bytes(self._read_input(start + done, min(size - done, _BLOCK_BYTES)))
