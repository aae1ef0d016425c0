"""Transforms text and tables, changing nothing but the coordinates."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import BinaryIO, NamedTuple, TypeVar

import numpy as np

from gridshift.core import _native
from gridshift.core.inputs import usable_cores
from gridshift.core.result import Status
from gridshift.data.job import ACCURACY_DECIMALS, Chunk, Job
from gridshift.data.tables.layout import Layout, open_table
from gridshift.data.tables.notation import Angle, Length
from gridshift.data.tables.reading import Forms, RowProblem, read_column, refuse_overlong
from gridshift.errors import collecting_warnings
from gridshift.formats.decoding import TextChunks
from gridshift.progress import Advance
from gridshift.routes.crs import Heights

_KEEP, _PRINT = -1, -2  # the actions of Rows.rewrite that are not a text's index
_STATUS_TEXTS = [status.name.encode() for status in Status]
_MISSING = len(_STATUS_TEXTS)

Done = TypeVar("Done")


class _Piece(NamedTuple):
    text: bytes
    rows: _native.Rows
    points: Chunk


def transform_table(
    text: TextChunks,
    chunks: Iterator[bytes],
    output: BinaryIO,
    job: Job,
    advance: Advance,
    *,
    from_pipe: bool,
) -> None:
    reader, layout = open_table(chunks, job)
    if layout and layout.heights_in_feet:  # on a shift, the US survey foot makes no difference
        summary = job.summary
        with collecting_warnings():  # all were given for the first Job
            job = Job(job.request, job.name, own_heights=Heights(metres=0.3048))
        job.summary = summary
    head = text.encoding.mark + text.encoding.restore(layout.head if layout else reader.head)
    on_error = job.options.on_error or "nan"
    if layout:
        # Reading ahead in a pipe would hold back the answer to a line that is already there.
        threads = 1 if from_pipe else job.options.threads or usable_cores()
        try:
            for piece in _in_order(_Rewriter(job, layout, on_error), reader.whole_rows(), threads):
                job.record(piece.points, partial(reader.line_of, piece.rows), on_error, "line")
                output.write(head + text.encoding.restore(piece.text))
                output.flush()
                head = b""
                reader.lines_read += piece.rows.lines
                advance(text.take_progress())
        except RowProblem as problem:
            raise reader.error(problem) from None
    output.write(head)


def _in_order(
    work: Callable[[bytes], Done], chunks: Iterator[bytes], threads: int
) -> Iterator[Done]:
    """Like map, on several threads, with only a few chunks in memory."""
    if threads == 1:
        yield from map(work, chunks)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    threads = min(threads, 16)  # one thread reads and writes, and cannot feed more
    pending: deque[Future[Done]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for chunk in chunks:
                pending.append(pool.submit(work, chunk))
                if len(pending) > threads + 1:
                    yield pending.popleft().result()
        except RowProblem:  # its line counts from the end of all chunks before it
            while pending:
                yield pending.popleft().result()
            raise
        while pending:
            yield pending.popleft().result()


class _Rewriter:
    def __init__(self, job: Job, layout: Layout, on_error: str) -> None:
        self.job, self.layout, self.on_error = job, layout, on_error
        status = [] if layout.status is None else [layout.status]
        self.columns = sorted([*layout.inputs, *layout.accuracies, *status])
        in_degrees = [job.start.is_degrees, job.end.is_degrees]
        self.keeps_notation = all(in_degrees) or (job.start.is_projected and job.end.is_projected)
        # Grads, like metres, are plain numbers.
        self.axes = ("lon", "lat", "length") if in_degrees[0] else ("length",) * 3

    def __call__(self, text: bytes) -> _Piece:
        layout = self.layout
        rows = _native.Rows(text, layout.delimiter, self.columns, layout.width, layout.point)
        if layout.strict_width:
            refuse_overlong(rows, layout.width)
        read = [
            read_column(
                rows,
                self.columns.index(position),
                axis,
                layout.point,
                words_are_absent=not layout.has_header,
            )
            for position, axis in zip(layout.inputs, self.axes, strict=False)
        ]
        points = self.job.apply(*(values for values, _ in read), threads=1)
        return _Piece(self._rewrite(rows, points, [forms for _, forms in read]), rows, points)

    def _rewrite(self, rows: _native.Rows, points: Chunk, forms: list[Forms]) -> bytes:
        layout, failed, slot = self.layout, points.failed, self.columns.index
        actions = np.full((len(self.columns), failed.size), _PRINT, np.int32)
        values, decimals = [points.moved.lon] * len(self.columns), [0] * len(self.columns)
        texts = [*_STATUS_TEXTS, layout.missing]
        for axis, (position, moved) in enumerate(zip(layout.outputs, points.outputs, strict=True)):
            at, given = slot(position), points.given[layout.inputs.index(position)]
            values[at], decimals[at] = moved, self.job.decimals[axis]
            for row, form in forms[axis].items() if self.keeps_notation or axis == 2 else ():
                if not failed[row]:
                    actions[at, row] = len(texts)
                    texts.append(_in_same_form(form, moved[row], decimals[at], rows.cell(at, row)))
            if points.summary.failed:
                actions[at, failed] = _KEEP if self.on_error == "keep" else _MISSING
            if points.summary.failed or axis == 2:  # what was no number is someone's text
                actions[at, ~np.isfinite(given)] = _KEEP
        for position, moved in zip(layout.accuracies, points.accuracies, strict=True):
            values[slot(position)], decimals[slot(position)] = moved, ACCURACY_DECIMALS
            actions[slot(position), np.isnan(moved)] = _MISSING
        if layout.status is not None:
            actions[slot(layout.status)] = points.moved.status
        return rows.rewrite(values, decimals, actions, texts, failed & (self.on_error == "drop"))


def _in_same_form(form: Angle | Length, value: float, decimals: int, old: bytes) -> bytes:
    text = form.written(float(value), decimals)
    if b'""' in old:  # the seconds mark, doubled inside quotes
        text = text.replace('"', '""')
    try:
        old.decode()
    except UnicodeDecodeError:
        return text.encode("cp1252")
    return text.encode()
