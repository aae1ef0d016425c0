"""The walk over the pages of a column chunk, by their headers."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import IO, NamedTuple

from gridshift.data.parquet.spec import DICTIONARY_ENCODINGS, MAGIC, ColumnMetaData, PageHeader
from gridshift.data.parquet.thrift import ThriftError, ThriftReader, ThriftStruct
from gridshift.errors import quoted

PAGE_OFFSETS = (
    ColumnMetaData.DATA_OFFSET,
    ColumnMetaData.INDEX_OFFSET,
    ColumnMetaData.DICTIONARY_OFFSET,
)
_HEADER_BYTES = (1 << 10, 1 << 16, 1 << 24)  # tried in turn, as statistics may hold long values


class Page(NamedTuple):
    """A page's header, and the offsets between which its body lies."""

    header: ThriftStruct
    body_start: int
    end: int


class DictionaryPage(NamedTuple):
    """The page that lists a column chunk's distinct values, with its body as it is stored."""

    header: ThriftStruct
    body: bytes


def read_dictionary_page(file: IO[bytes], metadata: ThriftStruct) -> DictionaryPage | None:
    """Return a column chunk's dictionary, or None unless all its values are indexes into one."""
    pages = walk_pages(file, metadata)
    first = next(pages, None)
    if first is None or PageHeader.DICTIONARY not in first.header:
        return None
    for header, _, _ in pages:
        encoding = header.get(PageHeader.DATA, {}).get(PageHeader.ENCODING)
        encoding = header.get(PageHeader.DATA_V2, {}).get(PageHeader.ENCODING_V2, encoding)
        if encoding not in DICTIONARY_ENCODINGS:
            return None
    file.seek(first.body_start)
    return DictionaryPage(first.header, file.read(first.end - first.body_start))


def chunk_start(metadata: ThriftStruct) -> int:
    """Return the offset of a column chunk's first page, or raise a ThriftError."""
    # Some writers put 0 or -1 for a page that there is not.
    start: int = min((metadata[f] for f in PAGE_OFFSETS if metadata.get(f, 0) > 0), default=-1)
    if start < len(MAGIC):
        raise ThriftError("a column lies outside the file")
    return start


def walk_pages(file: IO[bytes], metadata: ThriftStruct) -> Iterator[Page]:
    """Yield a column chunk's pages until they hold all its values, or raise a ValueError.

    The size in the footer is not used. Before version 1.2.9, parquet-mr left the header of the
    dictionary page out of it (PARQUET-816).
    """
    at, values_left = chunk_start(metadata), metadata[ColumnMetaData.VALUES]
    while values_left:
        page = _read_page_header(file, at)
        if page is None or values_left < 0:
            name = b".".join(metadata[ColumnMetaData.PATH]).decode(errors="replace")
            raise ValueError(f"the pages of its column {quoted(name)} are damaged")
        data = page.header.get(PageHeader.DATA, page.header.get(PageHeader.DATA_V2, {}))
        at, values_left = page.end, values_left - data.get(PageHeader.VALUES, 0)
        yield page


def _read_page_header(file: IO[bytes], start: int) -> Page | None:
    """Return the page that starts at an offset, or None if none does."""
    file_size = file.seek(0, os.SEEK_END)
    for size in _HEADER_BYTES:
        file.seek(min(start, file_size))
        reader = ThriftReader(file.read(size))
        try:
            header = reader.read_struct()
        except ThriftError:
            if reader.at <= size:  # more bytes would not help
                return None
        else:
            body, length = start + reader.at, header.get(PageHeader.BYTES, -1)
            return Page(header, body, body + length) if 0 <= length <= file_size - body else None
    return None
