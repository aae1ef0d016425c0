"""The writing of row groups: changed columns are encoded anew, and the others copied as bytes."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridshift.core.lattice import Booleans
from gridshift.data.overlap import threaded_map_in_order
from gridshift.data.parquet.chunks import (
    ColumnChunkBuilder,
    EncodedPages,
    ParquetOutput,
    encode_pages,
)
from gridshift.data.parquet.dictionaries import read_dictionary, with_leaves_as_indexes
from gridshift.data.parquet.editors import Arrays, ColumnEditor, EditedRows
from gridshift.data.parquet.footer import Footer
from gridshift.data.parquet.library_metadata import PandasRangeIndexColumn
from gridshift.data.parquet.spec import (
    CODECS,
    ColumnChunk,
    ColumnMetaData,
    PhysicalType,
    RowGroup,
    SchemaElement,
)
from gridshift.data.parquet.thrift import ThriftError, ThriftStruct
from gridshift.data.preview import Preview
from gridshift.errors import quoted
from gridshift.progress import Advance

_BATCH_BYTES, _MOST_ROWS = 2 << 20, 1 << 17
LeafPages = dict[int, EncodedPages]  # by the leaf's number
NewChunks = dict[int, ColumnChunkBuilder]


class _RawValueReader:
    """The input as pyarrow reads it through `Footer.view`, with its values as they are stored."""

    def __init__(self, old: Any, footer: Footer, interpreted: list[int]) -> None:
        metadata = footer.view(interpreted)
        self.file = pq.ParquetFile(old, metadata=metadata, buffer_size=1 << 20, pre_buffer=False)
        self.fields = list(self.file.schema_arrow)
        self.levels = [(c.max_definition_level, c.max_repetition_level) for c in metadata.schema]
        if len(self.levels) > len(footer.leaves) or len(self.fields) > len(footer.columns):
            raise ThriftError("its schema can be read in two ways")


class RowGroupPatcher:
    """The driver that passes each row group through an editor, and writes the result."""

    def __init__(
        self,
        old: Any,
        footer: Footer,
        editor: ColumnEditor,
        range_index: PandasRangeIndexColumn | None,
        spool_folder: str | None,
        threads: int | None,
    ) -> None:
        self._footer, self._editor, self._range_index = footer, editor, range_index
        self._spool_folder, self._threads = spool_folder, threads
        self._old, self._interpreted = old, _RawValueReader(old, footer, editor.positions)

    @functools.cached_property
    def _all_raw_columns_reader(self) -> _RawValueReader:
        """A view that interprets no column, made only if rows are dropped as it may be large."""
        return _RawValueReader(self._old, self._footer, [])

    def preview(self) -> Preview | None:
        """Return the first points of the file, shifted, or None if it has none."""
        done = 0
        for number, group in enumerate(self._footer.groups):
            for batch in self._batches_to_edit(number) if group[RowGroup.ROWS] > 0 else ():
                _, edit, _ = self._shift_and_encode_batch(group, done, batch)
                if found := edit.preview():
                    return found
            done += group[RowGroup.ROWS]
        return None

    def write(self, output: ParquetOutput, advance: Advance) -> None:
        """Write all row groups that keep a row, and list them in the footer."""
        groups: list[ThriftStruct] = []
        done = 0
        for number, group in enumerate(self._footer.groups):
            rows = group[RowGroup.ROWS]
            with self._temporary_chunk_builders() as edited:
                dropped = self._shift_row_group(number, done, edited, advance) if rows > 0 else None
                if edited:  # some rows are left
                    self._write_row_group(output, number, edited, dropped)
                    if RowGroup.ORDINAL in group:
                        group[RowGroup.ORDINAL] = len(groups)
                    groups.append(group)
            done += rows
        self._footer.groups = groups

    @contextlib.contextmanager
    def _temporary_chunk_builders(self) -> Iterator[NewChunks]:
        chunks: NewChunks = {}
        try:
            yield chunks
        finally:
            for chunk in chunks.values():
                chunk.spool.close()

    def _add_pages_to_chunks(self, encoded: LeafPages, chunks: NewChunks) -> None:
        for leaf, pages in encoded.items():
            if leaf not in chunks:
                chunks[leaf] = ColumnChunkBuilder(self._footer.leaves[leaf], self._spool_folder)
            chunks[leaf].add(pages)

    def _shift_row_group(
        self, number: int, rows_before: int, chunks: NewChunks, advance: Advance
    ) -> Booleans | None:
        """Fill `chunks` with the columns that change, and return the rows to drop, or None."""
        group = self._footer.groups[number]
        work = functools.partial(self._shift_and_encode_batch, group, rows_before)
        marks = bytearray()
        for start, edit, encoded in threaded_map_in_order(
            work, self._batches_to_edit(number), self._threads
        ):
            edit.record()
            self._add_pages_to_chunks(encoded, chunks)
            if edit.dropped.any():
                marks += bytes(start - len(marks)) + edit.dropped.tobytes()
            advance(len(edit.dropped))
        return np.frombuffer(marks.ljust(group[RowGroup.ROWS], b"\0"), bool) if marks else None

    def _batches_to_edit(self, number: int) -> Iterator[tuple[int, Arrays]]:
        return self._read_batches(self._interpreted, number, self._editor.positions)

    def _shift_and_encode_batch(
        self, group: ThriftStruct, rows_before: int, batch: tuple[int, Arrays]
    ) -> tuple[int, EditedRows, LeafPages]:
        """Shift and encode a batch of a row group that follows `before` rows, in any thread."""
        start, arrays = batch
        edit = self._editor.edit(arrays, rows_before + start)
        if index := self._range_index:
            rows = rows_before + start + np.arange(len(edit.dropped))
            edit.arrays[index.position] = pa.array(index.start + index.step * rows)
        encoded: LeafPages = {}
        for position, array in edit.arrays.items():
            kept = array.filter(~edit.dropped) if edit.dropped.any() else array
            encoded |= self._encode_column(
                self._interpreted,
                group,
                position,
                kept,
                use_dictionary=pa.types.is_dictionary(array.type),
            )
        return start, edit, encoded

    def _drop_rows_from_column(
        self, number: int, position: int, dropped: Booleans, chunks: NewChunks
    ) -> None:
        """Fill `chunks` with a column that keeps its values, and only loses the dropped rows."""
        group, view = self._footer.groups[number], self._all_raw_columns_reader
        dictionaries = {
            leaf: read_dictionary(
                self._old,
                group[RowGroup.CHUNKS][leaf][ColumnChunk.METADATA],
                self._footer.leaves[leaf].element,
                self._output_codec(group, position),
            )
            for leaf in self._footer.columns[position].leaves
        }

        def encode_kept_rows(batch: tuple[int, Arrays]) -> LeafPages:
            start, arrays = batch
            kept = arrays[position].filter(~dropped[start : start + len(arrays[position])])
            encoded = {}
            if not all(dictionaries.values()):
                encoded = self._encode_column(view, group, position, kept, use_dictionary=False)
            if any(dictionaries.values()):
                indexes = with_leaves_as_indexes(kept, iter(dictionaries.values()))
                indexed = self._encode_column(view, group, position, indexes, use_dictionary=True)
                for leaf, pages in indexed.items():
                    if dictionary := dictionaries[leaf]:
                        encoded[leaf] = pages._replace(dictionary=dictionary.page)
            return encoded

        batches = self._read_batches(view, number, [position])
        for encoded in threaded_map_in_order(encode_kept_rows, batches, self._threads):
            self._add_pages_to_chunks(encoded, chunks)

    def _read_batches(
        self, view: _RawValueReader, number: int, positions: list[int]
    ) -> Iterator[tuple[int, Arrays]]:
        """Yield some columns of a row group in batches, each after its first row's index."""
        group, done = self._footer.groups[number], 0
        leaves = (leaf for position in positions for leaf in self._footer.columns[position].leaves)
        size = sum(
            group[RowGroup.CHUNKS][leaf][ColumnChunk.METADATA][ColumnMetaData.UNPACKED_BYTES]
            for leaf in leaves
        )
        rows = min(_BATCH_BYTES * group[RowGroup.ROWS] // max(size, 1) + 1, _MOST_ROWS)
        names = [str(position) for position in positions]
        for batch in view.file.iter_batches(rows, [number], names, use_threads=False):
            yield done, {position: batch[str(position)] for position in positions}
            done += len(batch)
        if done != group[RowGroup.ROWS]:
            raise ThriftError(f"row group {number + 1} has fewer rows than it says")

    def _encode_column(
        self,
        view: _RawValueReader,
        group: ThriftStruct,
        position: int,
        array: Any,
        *,
        use_dictionary: bool,
    ) -> LeafPages:
        """Return the pages of each leaf of a column, or raise a ValueError if they misfit it."""
        name, _, leaves = self._footer.columns[position]
        is_new = position >= len(view.fields)
        field = pa.field("new", array.type) if is_new else view.fields[position]
        codec = self._output_codec(group, 0 if is_new else position)
        each = encode_pages(field, array, codec, use_dictionary=use_dictionary)
        encoded = dict(zip(leaves, each, strict=False))
        for leaf, pages in encoded.items():
            physical = self._footer.leaves[leaf].element[SchemaElement.TYPE]
            fits = use_dictionary or physical in (
                pages.metadata[ColumnMetaData.TYPE],
                PhysicalType.INT96,
            )
            if not (fits and (is_new or pages.levels == view.levels[leaf])):
                raise ValueError(f"its column {quoted(name)} cannot be written as it is stored")
        return encoded

    def _output_codec(self, group: ThriftStruct, position: int) -> str:
        """Return the codec for a column's new pages, which is that of its first leaf."""
        chunk = group[RowGroup.CHUNKS][self._footer.columns[position].leaves[0]]
        return CODECS.get(chunk[ColumnChunk.METADATA][ColumnMetaData.CODEC], "SNAPPY")

    def _write_row_group(
        self, output: ParquetOutput, number: int, edited: NewChunks, dropped: Booleans | None
    ) -> None:
        group, chunks = self._footer.groups[number], []
        old, group[RowGroup.OFFSET] = group[RowGroup.CHUNKS], output.size
        is_indexed = any(ColumnChunk.OFFSET_INDEX[0] in chunk for chunk in old)
        for position, (_, _, leaves) in enumerate(self._footer.columns):
            with self._temporary_chunk_builders() as shortened:
                if dropped is not None and not edited.keys() >= set(leaves):
                    self._drop_rows_from_column(number, position, dropped, shortened)
                for leaf in leaves:
                    if new := edited.get(leaf) or shortened.get(leaf):
                        chunks.append(output.add(new, is_indexed=is_indexed))
                    else:
                        chunks.append(output.copy(old[leaf]))
        for before, after in zip(old, chunks, strict=False):
            if keys := before[ColumnChunk.METADATA].get(ColumnMetaData.KEYS):
                after[ColumnChunk.METADATA][ColumnMetaData.KEYS] = keys
        self._editor.end_group(old, chunks)
        group[RowGroup.CHUNKS] = chunks
        group[RowGroup.ROWS] -= 0 if dropped is None else int(dropped.sum())
        group[RowGroup.BYTES] = output.size - group[RowGroup.OFFSET]
        group[RowGroup.UNPACKED_BYTES] = sum(
            c[ColumnChunk.METADATA][ColumnMetaData.UNPACKED_BYTES] for c in chunks
        )
        for order in group.pop(RowGroup.SORTING, []):
            if order[RowGroup.SORTED_LEAF] in edited:  # its new values may be in another order
                break
            group.setdefault(RowGroup.SORTING, []).append(order)
