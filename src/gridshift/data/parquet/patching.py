"""Writes the row groups: changed columns anew, a batch at a time, and the others as bytes."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridshift.core.lattice import Booleans
from gridshift.data.overlap import in_order
from gridshift.data.parquet.chunks import NewChunk, Output, Pages, encode_pages
from gridshift.data.parquet.editors import Arrays, Edit, Editor
from gridshift.data.parquet.footer import Footer
from gridshift.data.parquet.notes import RowLabels
from gridshift.data.parquet.spec import CODECS, About, Chunk, Element, Group, Physical
from gridshift.data.parquet.thrift import Struct, ThriftError
from gridshift.errors import quoted
from gridshift.progress import Advance

_BATCH_BYTES, _MOST_ROWS = 2 << 20, 1 << 17
Encoded = dict[int, Pages]  # by the leaf's number
NewChunks = dict[int, NewChunk]


class _View:
    """The old file as pyarrow reads it; see `Footer.view`."""

    def __init__(self, old: Any, footer: Footer, interpreted: list[int]) -> None:
        metadata = footer.view(interpreted)
        self.file = pq.ParquetFile(old, metadata=metadata, buffer_size=1 << 20, pre_buffer=False)
        self.fields = list(self.file.schema_arrow)
        self.levels = [(c.max_definition_level, c.max_repetition_level) for c in metadata.schema]
        if len(self.levels) > len(footer.leaves) or len(self.fields) > len(footer.columns):
            raise ThriftError("its schema can be read in two ways")


class Patcher:
    def __init__(
        self,
        old: Any,
        output: Output,
        footer: Footer,
        editor: Editor,
        labels: RowLabels | None,
        spool_folder: str | None,
        threads: int | None,
    ) -> None:
        self._output, self._footer, self._editor, self._labels = output, footer, editor, labels
        self._spool_folder, self._threads = spool_folder, threads
        self._old, self._interpreted = old, _View(old, footer, editor.positions)

    @functools.cached_property
    def _stored(self) -> _View:
        """It is needed only when rows are dropped, and a footer may be large."""
        return _View(self._old, self._footer, [])

    def run(self, advance: Advance) -> None:
        groups: list[Struct] = []
        done = 0
        for number, group in enumerate(self._footer.groups):
            rows = group[Group.ROWS]
            with self._new_chunks() as edited:
                dropped = self._edit(number, done, edited, advance) if rows > 0 else None
                if edited:  # some rows are left
                    self._write(number, edited, dropped)
                    if Group.ORDINAL in group:
                        group[Group.ORDINAL] = len(groups)
                    groups.append(group)
            done += rows
        self._footer.groups = groups

    @contextlib.contextmanager
    def _new_chunks(self) -> Iterator[NewChunks]:
        chunks: NewChunks = {}
        try:
            yield chunks
        finally:
            for chunk in chunks.values():
                chunk.spool.close()

    def _keep(self, encoded: Encoded, chunks: NewChunks) -> None:
        for leaf, pages in encoded.items():
            if leaf not in chunks:
                chunks[leaf] = NewChunk(self._footer.leaves[leaf], self._spool_folder)
            chunks[leaf].add(pages)

    def _edit(
        self, number: int, before: int, chunks: NewChunks, advance: Advance
    ) -> Booleans | None:
        """Fill `chunks` with the columns that change. Gives the rows to drop, if there are any."""
        group = self._footer.groups[number]

        def work(batch: tuple[int, Arrays]) -> tuple[int, Edit, Encoded]:
            start, arrays = batch
            edit = self._editor.edit(arrays, before + start)
            if labels := self._labels:
                rows = before + start + np.arange(len(edit.dropped))
                edit.arrays[labels.position] = pa.array(labels.start + labels.step * rows)
            return start, edit, self._encode(self._interpreted, group, edit.arrays, edit.dropped)

        marks = bytearray()
        batches = self._batches(self._interpreted, number, self._editor.positions)
        for start, edit, encoded in in_order(work, batches, self._threads):
            edit.record()
            self._keep(encoded, chunks)
            if edit.dropped.any():
                marks += bytes(start - len(marks)) + edit.dropped.tobytes()
            advance(len(edit.dropped))
        return np.frombuffer(marks.ljust(group[Group.ROWS], b"\0"), bool) if marks else None

    def _thin(self, number: int, position: int, dropped: Booleans, chunks: NewChunks) -> None:
        """Fill `chunks` with a column that only loses rows."""

        def work(batch: tuple[int, Arrays]) -> Encoded:
            start, arrays = batch
            own = dropped[start : start + len(arrays[position])]
            return self._encode(self._stored, self._footer.groups[number], arrays, own)

        batches = self._batches(self._stored, number, [position])
        for encoded in in_order(work, batches, self._threads):
            self._keep(encoded, chunks)

    def _batches(
        self, view: _View, number: int, positions: list[int]
    ) -> Iterator[tuple[int, Arrays]]:
        """Each with the number of rows before it in the group."""
        group, done = self._footer.groups[number], 0
        leaves = (leaf for position in positions for leaf in self._footer.columns[position].leaves)
        size = sum(group[Group.CHUNKS][leaf][Chunk.ABOUT][About.UNPACKED_BYTES] for leaf in leaves)
        rows = min(_BATCH_BYTES * group[Group.ROWS] // max(size, 1) + 1, _MOST_ROWS)
        names = [str(position) for position in positions]
        for batch in view.file.iter_batches(rows, [number], names, use_threads=False):
            yield done, {position: batch[str(position)] for position in positions}
            done += len(batch)
        if done != group[Group.ROWS]:
            raise ThriftError(f"row group {number + 1} has fewer rows than it says")

    def _encode(self, view: _View, group: Struct, arrays: Arrays, dropped: Booleans) -> Encoded:
        encoded, chunks = {}, group[Group.CHUNKS]
        for position, array in arrays.items():
            name, _, leaves = self._footer.columns[position]
            is_new = position >= len(view.fields)
            field = pa.field("new", array.type) if is_new else view.fields[position]
            codec = chunks[0 if is_new else leaves[0]][Chunk.ABOUT][About.CODEC]
            kept = array.filter(~dropped) if dropped.any() else array
            for leaf, pages in zip(
                leaves, encode_pages(field, kept, CODECS.get(codec, "SNAPPY")), strict=False
            ):
                physical = self._footer.leaves[leaf].element[Element.TYPE]
                fits = physical in (pages.about[About.TYPE], Physical.INT96)
                if not (fits and (is_new or pages.levels == view.levels[leaf])):
                    raise ValueError(f"its column {quoted(name)} cannot be written as it is stored")
                encoded[leaf] = pages
        return encoded

    def _write(self, number: int, edited: NewChunks, dropped: Booleans | None) -> None:
        group, chunks = self._footer.groups[number], []
        old, group[Group.OFFSET] = group[Group.CHUNKS], self._output.size
        is_indexed = any(Chunk.OFFSET_INDEX[0] in chunk for chunk in old)
        for position, (_, _, leaves) in enumerate(self._footer.columns):
            with self._new_chunks() as thinned:
                if dropped is not None and not edited.keys() >= set(leaves):
                    self._thin(number, position, dropped, thinned)
                for leaf in leaves:
                    if new := edited.get(leaf) or thinned.get(leaf):
                        chunks.append(self._output.add(new, is_indexed=is_indexed))
                    else:
                        chunks.append(self._output.copy(old[leaf]))
        for before, after in zip(old, chunks, strict=False):
            if keys := before[Chunk.ABOUT].get(About.KEYS):
                after[Chunk.ABOUT][About.KEYS] = keys
        self._editor.end_group(old, chunks)
        group[Group.CHUNKS] = chunks
        group[Group.ROWS] -= 0 if dropped is None else int(dropped.sum())
        group[Group.BYTES] = self._output.size - group[Group.OFFSET]
        group[Group.UNPACKED_BYTES] = sum(c[Chunk.ABOUT][About.UNPACKED_BYTES] for c in chunks)
        for order in group.pop(Group.SORTING, []):
            if order[Group.SORTED_LEAF] in edited:  # its new values may be in another order
                break
            group.setdefault(Group.SORTING, []).append(order)
