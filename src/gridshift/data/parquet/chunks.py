"""Writes column chunks: old ones as their bytes, and new ones from pages that pyarrow encodes."""

from __future__ import annotations

import io
import math
import shutil
import struct
import tempfile
from typing import IO, Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from gridshift.data.parquet.footer import Footer, Leaf, read_footer
from gridshift.data.parquet.spec import (
    MAGIC,
    About,
    BloomFilter,
    Chunk,
    Element,
    Group,
    Page,
    Physical,
    Statistics,
)
from gridshift.data.parquet.thrift import Field, Reader, Struct, ThriftError, encode

_BLOCK_BYTES = 1 << 20
_BLOOM_HEADER_BYTES = 256  # at most
_FLOAT_FORMATS = {Physical.FLOAT: "<f", Physical.DOUBLE: "<d"}


class Pages(NamedTuple):
    """Some rows of one leaf."""

    data: memoryview
    about: Struct
    locations: list[Struct]  # with offsets into `data`
    rows: int
    levels: tuple[int, int]  # the greatest of definition and repetition


def encode_pages(field: Any, array: Any, codec: str) -> list[Pages]:
    """For each leaf. Without a dictionary, the pages of many batches can make up one chunk."""
    if not len(array):
        return []
    sink, table = io.BytesIO(), pa.table([array], pa.schema([field.with_type(array.type)]))
    pq.write_table(
        table,
        sink,
        row_group_size=len(array),
        compression=codec,
        use_dictionary=False,
        store_schema=False,
        write_page_index=True,
    )
    footer, data = Footer(read_footer(sink)), memoryview(sink.getvalue())
    schema, found = pq.read_metadata(sink).schema, []
    for chunk, leaf in zip(footer.groups[0][Group.CHUNKS], schema, strict=True):
        about = chunk[Chunk.ABOUT]
        start = about[About.DATA_OFFSET]
        index_start, index_bytes = (chunk[place] for place in Chunk.OFFSET_INDEX)
        locations = Reader(bytes(data[index_start:][:index_bytes])).struct()[Page.LOCATIONS]
        _move(locations, -start)
        levels = leaf.max_definition_level, leaf.max_repetition_level
        found.append(
            Pages(data[start:][: about[About.BYTES]], about, locations, len(array), levels)
        )
    return found


def _move(locations: list[Struct], by_bytes: int, by_rows: int = 0) -> None:
    for location in locations:
        location[Page.OFFSET] += by_bytes
        location[Page.FIRST_ROW] += by_rows


class NewChunk:
    """Its pages wait in `spool`, as those of one chunk must follow each other in the file."""

    def __init__(self, leaf: Leaf, folder: str | None) -> None:
        self._leaf, self._rows = leaf, 0
        self.spool = tempfile.SpooledTemporaryFile(_BLOCK_BYTES, dir=folder)  # noqa: SIM115
        self._abouts: list[Struct] = []
        self.locations: list[Struct] = []

    def add(self, pages: Pages) -> None:
        _move(pages.locations, self.spool.tell(), self._rows)
        self.spool.write(pages.data)
        self._abouts.append(pages.about)
        self.locations += pages.locations
        self._rows += pages.rows

    def about(self) -> Struct:
        encodings = {encoding for part in self._abouts for encoding in part[About.ENCODINGS]}
        about = Struct(
            {
                About.TYPE: self._leaf.element[Element.TYPE],
                About.ENCODINGS: sorted(encodings),
                About.PATH: self._leaf.path,
                About.CODEC: self._abouts[0][About.CODEC],
            }
        )
        for total in (About.VALUES, About.UNPACKED_BYTES, About.BYTES):
            about[total] = sum(part[total] for part in self._abouts)
        parts = [part.get(About.STATISTICS, {}) for part in self._abouts]
        if all(Statistics.NULLS in part for part in parts):
            about[About.STATISTICS] = self._statistics(parts)
        return about

    def _statistics(self, parts: list[Struct]) -> Struct:
        merged = Struct({Statistics.NULLS: sum(part[Statistics.NULLS] for part in parts)})
        # How other values sort depends on annotations, which pyarrow was not shown.
        if code := _FLOAT_FORMATS.get(self._leaf.element[Element.TYPE]):
            for side, extreme in ((Statistics.MIN, min), (Statistics.MAX, max)):
                values = [struct.unpack(code, part[side])[0] for part in parts if side in part]
                if numbers := [value for value in values if not math.isnan(value)]:
                    merged[side] = struct.pack(code, extreme(numbers))
        return merged


class _Index(NamedTuple):
    """Written after all row groups, where readers look for it."""

    owner: Struct
    fields: tuple[Field, Field]  # in which the owner has its offset and length
    content: bytes | tuple[int, int]  # or its offset and length in the old file


class Output:
    """Written from front to back, so it may be a pipe."""

    def __init__(self, old: IO[bytes], new: IO[bytes]) -> None:
        self._old, self._new, self.size = old, new, 0
        self._indexes: list[_Index] = []
        self._write(MAGIC)

    def copy(self, chunk: Struct) -> Struct:
        about = chunk[Chunk.ABOUT]
        offsets = (About.DATA_OFFSET, About.INDEX_OFFSET, About.DICTIONARY_OFFSET)
        # Some writers put 0 or -1 for a page that there is not.
        about.discard(*(field for field in offsets[1:] if about.get(field, 0) <= 0))
        present = [field for field in offsets if about.get(field, 0) > 0]
        start = min((about[field] for field in present), default=-1)
        distance = self.size - start
        chunk[Chunk.OFFSET] = self.size
        self._copy(start, about[About.BYTES])
        for field in present:
            about[field] += distance
        if place := self._take_place(chunk, Chunk.OFFSET_INDEX):
            index = Reader(self._read(*place)).struct()
            _move(index[Page.LOCATIONS], distance)
            self._indexes.append(_Index(chunk, Chunk.OFFSET_INDEX, encode(index)))
        if place := self._take_place(chunk, Chunk.COLUMN_INDEX):
            self._indexes.append(_Index(chunk, Chunk.COLUMN_INDEX, place))
        if place := self._take_place(about, About.BLOOM_FILTER):
            self._indexes.append(_Index(about, About.BLOOM_FILTER, place))
        return chunk

    def add(self, new: NewChunk, *, is_indexed: bool) -> Struct:
        about = new.about()
        about[About.DATA_OFFSET] = self.size
        chunk = Struct({Chunk.OFFSET: self.size, Chunk.ABOUT: about})
        if is_indexed:
            _move(new.locations, self.size)
            index = encode(Struct({Page.LOCATIONS: new.locations}))
            self._indexes.append(_Index(chunk, Chunk.OFFSET_INDEX, index))
        new.spool.seek(0)
        shutil.copyfileobj(new.spool, self._new, _BLOCK_BYTES)
        self.size += about[About.BYTES]
        return chunk

    def finish(self, footer: Footer) -> None:
        for owner, (offset, length), content in sorted(
            self._indexes, key=lambda i: i.fields, reverse=True
        ):
            owner[offset] = self.size
            if isinstance(content, bytes):
                self._write(content)
            else:
                self._copy(*content)
            owner[length] = self.size - owner[offset]
        self._write(footer.encoded())

    def _take_place(self, owner: Struct, fields: tuple[Field, Field]) -> tuple[int, int] | None:
        start, size = (owner.pop(field, 0) for field in fields)
        if start > 0 and not size and fields == About.BLOOM_FILTER:  # as before Parquet 2.10
            header = Reader(self._read(start, _BLOOM_HEADER_BYTES))
            size = header.struct()[BloomFilter.BYTES] + header.at
        return (start, size) if start > 0 and size > 0 else None

    def _write(self, data: bytes) -> None:
        self._new.write(data)
        self.size += len(data)

    def _read(self, start: int, size: int) -> bytes:
        end = self._old.seek(0, io.SEEK_END)
        return self._old.read(min(size, end - self._old.seek(min(start, end))))

    def _copy(self, start: int, size: int) -> None:
        if start < len(MAGIC) or not 0 <= size <= self._old.seek(0, io.SEEK_END) - start:
            raise ThriftError("a column lies outside the file")
        for done in range(0, size, _BLOCK_BYTES):
            self._write(self._read(start + done, min(size - done, _BLOCK_BYTES)))
