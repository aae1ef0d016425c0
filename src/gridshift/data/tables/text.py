"""Transforms or previews text from a path or an open file: a table or Blue Book records."""

from __future__ import annotations

import contextlib
import io
import itertools
import os
from typing import BinaryIO

from gridshift.data.file_types import name_of_file
from gridshift.data.job import Job
from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.data.tables import bluebook
from gridshift.data.tables.detect.choosing import PendingJob
from gridshift.data.tables.detect.columns import header_and_row_tests_for_crs
from gridshift.data.tables.rewrite.text_table import TableRewriter, TextRows
from gridshift.errors import ArgumentError, file_errors
from gridshift.io.decoding import TextChunks
from gridshift.io.safe_writing import writing
from gridshift.progress import Advance, progress_bar


class _EmptyTable:
    """Text without a row of data, which is copied as it is."""

    def __init__(self, text: TextChunks, head: bytes, job: Job) -> None:
        self._text, self._head, self.job = text, head, job

    def write(self, output: BinaryIO, advance: Advance) -> None:
        output.write(self._text.encoding.mark + self._text.encoding.restore(self._head))

    def preview(self) -> None:
        return None


def transform(
    request: Request, source: str | BinaryIO, target: str | BinaryIO, progress: bool
) -> Summary:
    """Write the text with its coordinates shifted, and return the count of its points."""
    pending = _make_pending_job(request, source)
    with contextlib.ExitStack() as stack:
        # Entered first, so that the input is closed before the output replaces it.
        output = stack.enter_context(writing(target)) if isinstance(target, str) else target
        stack.enter_context(file_errors(name_of_file(target), "write it"))
        if isinstance(output, io.RawIOBase):  # which may take only a part of what it is given
            output = io.BufferedWriter(output)
            stack.callback(output.detach)
        stream = stack.enter_context(_open_binary_input(source))
        size = os.path.getsize(source) if isinstance(source, str) else None
        advance = stack.enter_context(progress_bar(size, "B", wanted=progress))
        rewriter = _choose_rewriter(stream, pending)
        rewriter.write(output, advance)
        output.flush()
    return rewriter.job.summary


def preview(
    request: Request, source: str | BinaryIO, target: str | BinaryIO | None
) -> Preview | None:
    """Return the text's first points and lines, shifted, or None if it holds no point."""
    pending = _make_pending_job(request, source)
    with _open_binary_input(source) as stream:
        return _choose_rewriter(stream, pending).preview()


def _make_pending_job(request: Request, source: str | BinaryIO) -> PendingJob:
    name = name_of_file(source)
    if request.options.sheet is not None:
        raise ArgumentError(f"{name}: `sheet=` applies to workbooks, and this is text")
    if not isinstance(source, str) and (not hasattr(source, "read") or hasattr(source, "encoding")):
        raise ArgumentError(f"{name}: give a path or a binary file")
    return PendingJob(request, name)


def _open_binary_input(source: str | BinaryIO) -> contextlib.AbstractContextManager[BinaryIO]:
    if not isinstance(source, str):
        return contextlib.nullcontext(source)  # the caller closes its own file
    with file_errors(source, "read it"):
        return open(source, "rb")


def _choose_rewriter(
    stream: BinaryIO, pending: PendingJob
) -> TableRewriter | bluebook.BlueBookRewriter | _EmptyTable:
    """Read the start of the text, and return the rewriter for what it holds."""
    name, options = pending.name, pending.options
    text = TextChunks(stream, name, options.encoding)
    chunks = iter(text)
    if first := next(chunks, b""):
        chunks = itertools.chain([first], chunks)
    if bluebook.is_blue_book(first):
        return bluebook.BlueBookRewriter(text, chunks, pending.release_warnings())
    finder = header_and_row_tests_for_crs(options, pending.users_crs)
    source = TextRows(chunks, name, finder, options.delimiter, from_pipe=not stream.seekable())
    if source.dialect is None:
        return _EmptyTable(text, source.head, pending.release_warnings())
    return TableRewriter(text, source, source.dialect, pending)
